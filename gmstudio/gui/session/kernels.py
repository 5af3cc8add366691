"""Gets the solver's kernels ready while the user is still choosing images."""

import gc
import subprocess
import sys
import threading

from PySide6.QtCore import QObject, Signal

from gmstudio.gui.session.state import AppState
from gmstudio.gui.session.workers import Worker
from gmstudio.project.solve import warmup


class KernelLoader(QObject):
    """On the first start, other processes compile the kernels; after that they load from the cache."""

    changed = Signal()

    def __init__(self, parent: QObject) -> None:
        super().__init__(parent)
        self.compiling = False
        self._compiled = threading.Event()
        self._compiled.set()
        self._processes: list[subprocess.Popen[bytes]] = []
        self._lane = Worker(self)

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


class SetKernels(QObject):
    """On the first start, other processes compile them. They are loaded once a set is open."""

    def __init__(self, studio: AppState, kernels: KernelLoader) -> None:
        super().__init__(studio)
        self._studio, self._kernels = studio, kernels
        self._compiled = threading.Event()
        self._compiled.set()
        self._processes: list[subprocess.Popen[bytes]] = []
        self._begun = self._loaded = False
        self._lane = Worker(self)
        self._lane.busy_changed.connect(self._on_busy)
        kernels.changed.connect(self._follow_pairs)
        studio.changed.connect(self._load)

    @property
    def compiling(self) -> bool:
        return not self._compiled.is_set()

    def wait(self) -> None:
        """Block a worker until the cache is filled."""
        self._compiled.wait()

    def _follow_pairs(self) -> None:
        if self._begun:
            return
        if not (compiled := warmup.is_compiled("sets")):
            self._compiled.clear()
        if self._kernels.compiling:
            return
        self._begun, quiet = True, subprocess.DEVNULL
        if compiled:
            return self._load()
        commands = [[sys.executable, "-P", "-m", warmup.__name__, part] for part in warmup.SET_PARTS]
        self._processes = [subprocess.Popen(n, stdin=quiet, stdout=quiet, stderr=quiet) for n in commands]
        self._lane.call(lambda: [process.wait() for process in self._processes], self._on_compiled)

    def _on_compiled(self, statuses: list[int]) -> None:
        if not any(statuses):
            warmup.mark_compiled("sets")
        self._compiled.set()
        self._load()

    def _load(self) -> None:
        if self._begun and not (self._loaded or self.compiling) and self._studio.project.is_set:
            self._loaded = True
            self._lane.call(warmup.warm_sets, lambda _: None)

    def _on_busy(self) -> None:
        if not self._lane.busy:  # done, or the window closes
            self._compiled.set()
            for process in self._processes:
                process.kill()
