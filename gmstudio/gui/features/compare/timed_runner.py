"""Runs timed solves with the machine to themselves."""

import threading
import time
from collections.abc import Callable, Generator, Iterable, Iterator
from typing import Any

from PySide6.QtCore import QObject, QTimer, Signal

from gmstudio.gui.session.events import Edited, Notice, StatusText
from gmstudio.gui.session.session import Session
from gmstudio.project.analysis.comparison import same_problem
from gmstudio.project.document.cache import ProjectCache
from gmstudio.project.document.pairing import Pair
from gmstudio.project.document.project import Project
from gmstudio.project.edits.points import replace_points
from gmstudio.project.solve.choosing import prepare_images

_BATCH_SECONDS = 0.2
_DRAWING_MS = 15  # for the window to paint what it was given
_JOIN_SECONDS = 0.2
_PATIENCE = 10.0  # seconds for other work to end; a user's solver may never


class _Batch(list[Any]):
    """The worker rests until the window has drawn it, since drawing takes the GIL from a solver."""

    def __init__(self, items: Iterable[Any]) -> None:
        super().__init__(items)
        self.drawn = threading.Event()


def iter_detect(project: Project, cache: ProjectCache, pair: Pair | None) -> Generator[Any, None, Project]:
    """As for Match: only where it is needed."""
    yield StatusText("Detecting points")
    ready = prepare_images(project, cache, pair or list(project.pictures), lambda step: None)
    if ready is not project:
        yield Edited(ready)
    return ready


class TimedRunner(QObject):
    """A job yields a StatusText, a Notice, an Edited with detected points, or items for ``receive``.

    Starting one stops any other solve; another solve, or an edit of the problem, stops it.
    """

    changed = Signal()

    def __init__(self, session: Session) -> None:
        super().__init__(session.state)
        self.state = session.state
        self.base: Project | None = None  # what the results are of, unless they are of no project
        self.status_text = ""
        self.remark = ""
        self._session = session
        self._reloaded = False
        self._worker = session.workers.exclusive(self)
        self._worker.failed.connect(self._fail)
        self._worker.busy_changed.connect(self.changed)
        session.workers.interrupted.connect(self.stop)
        session.state.changed.connect(self._follow_project)
        session.runner.changed.connect(self._follow_runner)

    @property
    def busy(self) -> bool:
        return self._worker.busy

    @property
    def outdated(self) -> bool:
        return self._reloaded or (self.base is not None and not same_problem(self.base, self.state.project))

    def outdate(self) -> None:
        self._reloaded = True
        self.stop("Stopped, since a solver was loaded anew.")

    def stop(self, remark: str = "Stopped.") -> None:
        if self.busy:
            self.remark = remark
            self._worker.cancel()
        self.changed.emit()

    def launch(
        self,
        work: Callable[[Project], Iterator[Any]],
        receive: Callable[[Any], None],
        of_project: bool = True,
    ) -> None:
        self._session.runner.stop()
        self._session.workers.interrupted.emit("Stopped for another comparison, so that times stay fair.")
        project = self.state.project
        self.base, self._reloaded = project if of_project else None, False
        self.status_text, self.remark = "Starting", ""

        def deliver(batches: list[_Batch]) -> None:
            for batch in batches:
                for item in batch:
                    self._take(item, receive)
                QTimer.singleShot(_DRAWING_MS, self, batch.drawn.set)
            self.changed.emit()

        self._worker.stream(lambda: self._paced(work(project)), deliver, urgent=(_Batch,))

    def _take(self, item: Any, receive: Callable[[Any], None]) -> None:
        if isinstance(item, StatusText):
            self.status_text = item.text
        elif isinstance(item, Notice):
            self.remark = item.text
        elif isinstance(item, Edited):
            current = self.state.project
            detected = current
            for key, picture in item.project.pictures.items():
                if picture.points is not current.points(key):
                    detected = replace_points(detected, key, picture.points).with_picture(key, picture)
            self.base = detected = detected.displayed_like(current)
            self.state.document.edit("Detect", detected)
        else:
            receive(item)

    def _paced(self, items: Iterator[Any]) -> Iterator[_Batch]:
        """On the worker's thread."""
        passed_over: set[threading.Thread] = set()
        yield from self._iter_await_quiet(passed_over)
        waiting, due = [], 0.0
        for item in items:
            waiting += [] if item is None else [item]
            if isinstance(item, StatusText | Edited) or time.perf_counter() > due:
                yield (batch := _Batch(waiting))
                batch.drawn.wait(2.0)
                yield from self._iter_await_quiet(passed_over)
                waiting, due = [], time.perf_counter() + _BATCH_SECONDS
        yield _Batch(waiting)

    def _iter_await_quiet(self, passed_over: set[threading.Thread]) -> Iterator[_Batch]:
        """Wait until all other jobs' threads have ended. One that does not is passed over from then on."""
        ignored = {threading.current_thread()}
        began = time.perf_counter()
        status_before = None
        while True:
            others = self._session.workers.threads.alive() - ignored - passed_over
            if not others:
                break
            if self._session.kernels.compiling:
                began = time.perf_counter()
            elif time.perf_counter() > began + _PATIENCE:
                passed_over |= others
                yield _Batch([Notice("Other work was running, so times may be too long.")])
            status_before = status_before or self.status_text
            yield _Batch([StatusText("Waiting for other work to end")])
            others.pop().join(_JOIN_SECONDS)
        if status_before:
            yield _Batch([StatusText(status_before)])

    def _fail(self, message: str) -> None:
        self.remark = message
        self.state.failed.emit(message)
        self.changed.emit()

    def _follow_project(self) -> None:
        if self.busy and self.outdated:
            self.stop("Stopped by an edit.")
        elif self.base is not None:
            self.changed.emit()

    def _follow_runner(self) -> None:
        if self.busy and self._session.runner.stoppable:
            self.stop("Stopped for another solve, so that times stay fair.")
