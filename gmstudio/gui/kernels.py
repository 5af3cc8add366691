"""Gets the solver's kernels ready while the user is still choosing images."""

import gc
import subprocess
import sys
import threading

from PySide6.QtCore import QObject, Signal

from gmstudio.gui.jobs import Lane
from gmstudio.project import warmup


class KernelLoader(QObject):
    """On the first start, other processes compile the kernels; after that they load from the cache."""

    changed = Signal()

    def __init__(self, parent: QObject) -> None:
        super().__init__(parent)
        self.compiling = False
        self._compiled = threading.Event()
        self._compiled.set()
        self._processes: list[subprocess.Popen[bytes]] = []
        self._lane = Lane(self)

    @property
    def busy(self) -> bool:
        return self._lane.busy

    def start(self) -> None:
        if not warmup.is_compiled():
            self.compiling = True
            self._compiled.clear()
            self._processes = [
                subprocess.Popen(
                    [sys.executable, "-P", "-m", warmup.__name__, part],
                    stdin=subprocess.DEVNULL,
                    stdout=subprocess.DEVNULL,
                    stderr=subprocess.DEVNULL,
                )
                for part in warmup.PARTS
            ]
            self.changed.emit()
        self._lane.call(self._load, self._loaded)

    def wait(self) -> None:
        """Block a worker until the cache is filled, so that it does not compile the same again."""
        self._compiled.wait()

    def close(self) -> None:
        self._lane.cancel()
        for process in self._processes:
            process.kill()

    def _load(self) -> None:
        statuses = [process.wait() for process in self._processes]
        self._compiled.set()
        if statuses and not any(statuses):
            warmup.mark_compiled()
        if self._lane.busy:
            warmup.warm_up()

    def _loaded(self, _: None) -> None:
        gc.freeze()  # the libraries' objects stay for good; scanning them would stall the window
        self.compiling = False
        self.changed.emit()
