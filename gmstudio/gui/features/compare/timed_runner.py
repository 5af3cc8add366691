"""Runs timed solves with the machine to themselves."""

import threading
import time
from collections.abc import Callable, Generator, Iterable, Iterator
from typing import TYPE_CHECKING, Any, NamedTuple

from PySide6.QtCore import QObject, QTimer, Signal

from gmstudio.gui.session.workers import Worker
from gmstudio.project.analysis.comparison import same_problem
from gmstudio.project.document.cache import ProjectCache
from gmstudio.project.document.pairing import Pair
from gmstudio.project.document.project import Project
from gmstudio.project.edits.points import replace_points
from gmstudio.project.solve.choosing import prepared

if TYPE_CHECKING:
    from gmstudio.gui.window import MainWindow

_BATCH_SECONDS = 0.2
_DRAWING_MS = 15  # for the window to paint what it was given
_PATIENCE = 10.0  # seconds for other work to end; a user's solver may never


class _Remark(NamedTuple):
    text: str


class _Batch(list[Any]):
    """The worker rests until the window has drawn it, since drawing takes the GIL from a solver."""

    def __init__(self, items: Iterable[Any]) -> None:
        super().__init__(items)
        self.drawn = threading.Event()


def detecting(project: Project, cache: ProjectCache, pair: Pair | None) -> Generator[Any, None, Project]:
    """As for Match: only where it is needed."""
    yield "Detecting points"
    ready = prepared(project, cache, pair or list(project.pictures), lambda step: None)
    if ready is not project:
        yield ready
    return ready


class TimedRunner(QObject):
    """A job yields the name of a stage, a Project with detected points, or items for ``receive``.

    Starting one stops any other solve; another solve, or an edit of the problem, stops it.
    """

    changed = Signal()

    def __init__(self, window: "MainWindow") -> None:
        super().__init__(window)
        self._window, self.studio = window, window.studio
        self._lane = Worker(self)
        self.base: Project | None = None  # what the results are of, unless they are of no project
        self.stage = self.remark = ""
        self._reloaded = False
        self._lane.failed.connect(self._fail)
        self._lane.busy_changed.connect(self.changed)
        self._lane.busy_changed.connect(window.commands.refresh)
        window.commands["stop"].triggered.connect(lambda: self.stop())
        self.studio.changed.connect(self._follow_project)
        window.matcher.changed.connect(self._follow_matcher)

    @property
    def busy(self) -> bool:
        return self._lane.busy

    @property
    def outdated(self) -> bool:
        return self._reloaded or (self.base is not None and not same_problem(self.base, self.studio.project))

    def outdate(self) -> None:
        self._reloaded = True
        self.stop("Stopped, since a solver was loaded anew.")

    def stop(self, remark: str = "Stopped.") -> None:
        if self.busy:
            self.remark = remark
            self._lane.cancel()
        self.changed.emit()

    def launch(
        self,
        work: Callable[[Project], Iterator[Any]],
        receive: Callable[[Any], None],
        of_project: bool = True,
    ) -> None:
        self._window.matcher.stop()
        for other in self._window.findChildren(TimedRunner):
            other.stop("Stopped for another comparison, so that times stay fair.")
        project = self.studio.project
        self.base, self._reloaded = project if of_project else None, False
        self.stage, self.remark = "Starting", ""

        def deliver(batches: list[_Batch]) -> None:
            for batch in batches:
                for item in batch:
                    self._take(item, receive)
                QTimer.singleShot(_DRAWING_MS, self, batch.drawn.set)
            self.changed.emit()

        self._lane.stream(lambda: self._paced(work(project)), deliver, urgent=(_Batch,))

    def _take(self, item: Any, receive: Callable[[Any], None]) -> None:
        if isinstance(item, str):
            self.stage = item
        elif isinstance(item, _Remark):
            self.remark = item.text
        elif isinstance(item, Project):
            current = self.studio.project
            detected = current
            for key, picture in item.pictures.items():
                if picture.points is not current.points(key):
                    detected = replace_points(detected, key, picture.points).with_picture(key, picture)
            self.base = detected = detected.displayed_like(current)
            self.studio.document.edit("Detect", detected)
        else:
            receive(item)

    def _paced(self, items: Iterator[Any]) -> Iterator[_Batch]:
        """On the worker's thread."""
        passed_over: set[threading.Thread] = set()
        yield from self._awaiting_quiet(passed_over)
        waiting, due = [], 0.0
        for item in items:
            waiting += [] if item is None else [item]
            if isinstance(item, str | Project) or time.perf_counter() > due:
                yield (batch := _Batch(waiting))
                batch.drawn.wait(2.0)
                yield from self._awaiting_quiet(passed_over)
                waiting, due = [], time.perf_counter() + _BATCH_SECONDS
        yield _Batch(waiting)

    def _awaiting_quiet(self, passed_over: set[threading.Thread]) -> Iterator[_Batch]:
        """Until the other lanes' threads have ended. One that does not is passed over from then on."""
        own, began, stage = threading.current_thread(), time.perf_counter(), None
        while others := {t for t in threading.enumerate() if t.name == own.name} - {own} - passed_over:
            if self._window.kernels.compiling:
                began = time.perf_counter()
            elif time.perf_counter() > began + _PATIENCE:
                passed_over |= others
                yield _Batch([_Remark("Other work was running, so times may be too long.")])
            stage = stage or self.stage
            yield _Batch(["Waiting for other work to end"])
            if (other := others.pop()).is_alive():
                other.join(0.2)
            else:  # it is listed from just before it starts, and cannot be joined yet
                time.sleep(0.01)
        if stage:
            yield _Batch([stage])

    def _fail(self, message: str) -> None:
        self.remark = message
        self.studio.failed.emit(message)
        self.changed.emit()

    def _follow_project(self) -> None:
        if self.busy and self.outdated:
            self.stop("Stopped by an edit.")
        elif self.base is not None:
            self.changed.emit()

    def _follow_matcher(self) -> None:
        if self.busy and self._window.matcher.stoppable:
            self.stop("Stopped for another solve, so that times stay fair.")
