"""Work off the window's thread."""

import contextlib
import sys
import threading
import time
from collections import deque
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from typing import Any, TypeVar

from PySide6.QtCore import QObject, Qt, QTimer, Signal

from gmstudio.core.cancelling import Cancelled, checkpoint, supervised
from gmstudio.core.errors import InputError
from gmstudio.core.log import summary
from gmstudio.vision.network.weights import without_download

T = TypeVar("T")

_THREAD_NAME = "gmstudio job"
_REFRESH_MS = 40
_FRUGAL_MS = 1000  # a redraw takes about 25 ms, much of it with the GIL


def work_is_running() -> bool:
    return any(thread.name == _THREAD_NAME for thread in threading.enumerate())


def explain(error: Exception) -> str:
    """An error in words for the window. An unexpected one is also passed on, for the dialog of crash.py."""
    if isinstance(error, InputError):
        return str(error)
    if isinstance(error, MemoryError):
        return "Out of memory. Use fewer points or a sparser graph."
    sys.excepthook(type(error), error, error.__traceback__)
    return f"Unexpected error ({summary(error)})."


@dataclass(eq=False)
class _Job:
    receive: Callable[[list[Any]], None]
    urgent: tuple[type, ...]
    items: deque[Any] = field(default_factory=deque)
    error: Exception | None = None
    ended: bool = False
    cancelled: bool = False


class Worker(QObject):
    """Runs one job at a time on a thread. A new job cancels the last, which is never heard from again.

    A job is a generator. What it yields reaches the window's thread in batches, and it is cancelled by
    no longer being read, or at its next ``checkpoint``.
    """

    failed = Signal(str)
    busy_changed = Signal()
    _woken = Signal()

    def __init__(self, parent: QObject) -> None:
        super().__init__(parent)
        self._job: _Job | None = None
        self.throttled = False  # deliver seldom, since drawing takes the GIL from the job
        self._timer = QTimer(self, interval=_REFRESH_MS)
        self._timer.timeout.connect(self.deliver)
        self._woken.connect(self.deliver, Qt.ConnectionType.QueuedConnection)

    @property
    def busy(self) -> bool:
        return self._job is not None

    def stream(
        self,
        work: Callable[[], Iterable[Any]],
        receive: Callable[[list[Any]], None],
        urgent: tuple[type, ...] = (),
    ) -> None:
        """Items of an ``urgent`` type are handed over at once."""
        if self._job:
            self._job.cancelled = True
        self._job = _Job(receive, urgent)
        threading.Thread(target=self._work, args=(self._job, work), name=_THREAD_NAME, daemon=True).start()
        self._timer.start(_REFRESH_MS)
        self.busy_changed.emit()

    def call(self, work: Callable[[], T], receive: Callable[[T], None], delay: float = 0.0) -> None:
        """A job with a single result. With a ``delay`` in seconds, it lets more urgent work go first."""

        def delayed() -> Iterable[T]:
            time.sleep(delay)
            return [work()] if self._job and self._job.receive is pass_on else []

        def pass_on(items: list[T]) -> None:
            receive(items[0])

        self.stream(delayed, pass_on)

    def cancel(self) -> None:
        if self._job:
            self._job.cancelled, self._job = True, None
            self._timer.stop()
            self.busy_changed.emit()

    def deliver(self) -> None:
        """Hand over whatever the job has yielded so far."""
        if (job := self._job) is None:
            return
        began, ended = time.perf_counter(), job.ended
        self._timer.stop()  # a receiver may open a dialog, whose event loop must not come back here
        if items := [job.items.popleft() for _ in range(len(job.items))]:
            try:
                job.receive(items)
            except Exception as error:  # the lane must not stay busy for ever
                if job is not self._job:
                    raise
                job.error, ended = error, True
        if job is not self._job:
            return
        if ended:
            self.cancel()
            if job.error:
                self.failed.emit(explain(job.error))
            return
        # A slow receiver is called less often, so that input still gets through.
        interval = max(_REFRESH_MS, 4000 * (time.perf_counter() - began))
        self._timer.start(int(max(interval, _FRUGAL_MS * self.throttled)))

    def _work(self, job: _Job, work: Callable[[], Iterable[Any]]) -> None:
        try:
            with supervised(lambda: job.cancelled), without_download():  # the window asks first
                for item in work():
                    checkpoint()
                    job.items.append(item)
                    if isinstance(item, job.urgent):
                        self._wake()
        except Cancelled:
            return
        except Exception as error:
            job.error = error
        job.ended = True
        if not job.cancelled:
            self._wake()

    def _wake(self) -> None:
        with contextlib.suppress(RuntimeError):  # the window is gone
            self._woken.emit()
