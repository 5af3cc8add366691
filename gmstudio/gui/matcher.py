"""Runs detection and matching in the background, and drops whatever an edit has outdated."""

import time
from collections.abc import Callable, Collection, Generator, Iterator
from typing import Any

from PySide6.QtCore import QObject, Signal

from gmstudio.gui.jobs import Lane
from gmstudio.gui.kernels import KernelLoader
from gmstudio.gui.studio import Studio
from gmstudio.project.detection import detect_points, needs_detection
from gmstudio.project.matching import Solution, Task, prepare
from gmstudio.project.pairing import Link
from gmstudio.project.proposals import propose_partners
from gmstudio.project.state import Pair, Project
from gmstudio.solvers.driver import Progress
from gmstudio.vision.detectors import Region

_ROW_INTERVAL = 0.002  # seconds between the rows of a long run that reach the plot
_FIRST_ANSWER = 0.015  # seconds after which a repair shows what it has, and searches on


def _is_matched(project: Project, pair: Pair) -> bool:
    pairing = project.pairing(pair)
    return bool(pairing.pins or pairing.suggestions or pairing.forbids)


class Matcher(QObject):
    """Its jobs yield a stage's name, an edited Project, a Task, Progress, and Solutions."""

    changed = Signal()
    began = Signal()
    progressed = Signal(list)  # of Progress
    solved = Signal(list)  # the links that are new

    def __init__(self, studio: Studio, kernels: KernelLoader) -> None:
        super().__init__(studio)
        self._studio, self._kernels = studio, kernels
        self._lane = Lane(self)
        self._base, self._shown = studio.project, studio.shown  # what the running job works on
        self._edit: tuple[str, object] | None = None  # name and merge key; None amends the last edit
        self._task: Task | None = None
        self.stage = ""
        self.progress: Progress | None = None
        self.live_links: list[Link] | None = None
        self.solution: Solution | None = None  # the last one, which may be outdated
        self._lane.failed.connect(studio.failed)
        self._lane.busy_changed.connect(self._on_busy)
        studio.changed.connect(self._drop_outdated)

    @property
    def busy(self) -> bool:
        return self._lane.busy

    @property
    def stoppable(self) -> bool:
        return self.busy and bool(self.stage)

    @property
    def repairing(self) -> bool:
        """Whether the job continues an edit of the user's."""
        return self.busy and self._edit is None

    def detect(self, sides: tuple[int, ...] = (0, 1), region: Region | None = None) -> None:
        keys = [key for side, key in enumerate(self._studio.shown) if side in sides]
        pair = self._studio.pair

        def work(project: Project) -> Iterator[Any]:
            project = yield from self._detecting(project, keys, region)
            if pair and region:
                yield from self._repairing(project, pair)

        self.start("Detect", work)

    def match(self) -> None:
        """All four steps; detection only where it is needed."""
        if (pair := self._studio.pair) is None:
            return

        def work(project: Project) -> Iterator[Any]:
            project = yield from self._detecting(project, needs_detection(project, pair), None)
            yield from self._solving(project, pair, warm=False)

        self.start("Match", work)

    def repair(self) -> None:
        """Solve again from the current matches, as part of the last edit."""
        if (pair := self._studio.pair) and _is_matched(self._studio.project, pair):
            self.start(None, lambda project: self._repairing(project, pair))

    def propose(self, name: str | None, side: int, ids: Collection[int]) -> None:
        """Find these points of one side in the other image, and then repair."""
        if (pair := self._studio.pair) is None:
            return

        def work(project: Project) -> Iterator[Any]:
            yield "Looking for partners"
            self._kernels.wait()
            project = propose_partners(project, self._studio.workspace, pair, side, ids)
            yield project
            yield from self._repairing(project, pair)

        self.start(name, work)

    def stop(self) -> None:
        """End the run at once, and keep the best matching so far."""
        self._lane.deliver()
        task, progress = self._task, self.progress
        if not self.stoppable:
            return
        self.stage = ""
        if task and progress:
            self._lane.stream(lambda: [task.conclude(progress)], self._receive)
        else:
            self._lane.cancel()

    def start(self, name: str | None, work: Callable[[Project], Iterator[Any]]) -> None:
        """Run a job on the current project. All that it changes undoes as one edit of this name."""
        base = self._base = self._studio.project
        self._shown, self._edit = self._studio.shown, (name, object()) if name else None
        self._task = self.progress = self.live_links = None
        self.stage = "Starting"
        self._lane.stream(lambda: work(base), self._receive, urgent=(Project, Solution))

    def _detecting(
        self, project: Project, keys: list[int], region: Region | None
    ) -> Generator[Any, None, Project]:
        for key in keys:
            yield f"Detecting points in {project.pictures[key].path.name}"
            project = detect_points(project, self._studio.workspace, key, region)
            yield project
        return project

    def _repairing(self, project: Project, pair: Pair) -> Iterator[Any]:
        return self._solving(project, pair, warm=True) if _is_matched(project, pair) else iter(())

    def _solving(self, project: Project, pair: Pair, warm: bool) -> Iterator[Any]:
        if self._kernels.compiling:
            yield "Waiting for the solver to compile"
            self._kernels.wait()
        yield "Building the model"
        task = prepare(project, self._studio.workspace, pair)
        yield task
        sent, due, answered = None, 0.0, not warm
        for progress in task.solve(project.settings.run.time_limit or None, warm):
            if not answered and progress.seconds > _FIRST_ANSWER and not progress.optimal:
                answered = True
                yield task.conclude(progress)
            if progress.iteration < 200 or time.perf_counter() > due:
                sent, due = progress, time.perf_counter() + _ROW_INTERVAL
                yield progress
        if sent is not progress:
            yield progress
        yield task.conclude(progress)

    def _receive(self, items: list[Any]) -> None:
        rows, solution = [], None
        for item in items:
            match item:
                case str():
                    self.stage = item
                case Project():
                    self._commit(item)
                case Task():
                    self._task, self.stage = item, "Solving"
                    self._announce(item)
                case Progress():
                    rows.append(item)
                case Solution():
                    solution = item
        if rows and self._task:
            if self._edit and (self.progress is None or rows[-1].labeling is not self.progress.labeling):
                self.live_links = self._task.links(rows[-1].labeling)
            self.progress = rows[-1]
            self.progressed.emit(rows)
        if solution:
            before, self.solution, self.live_links = self._studio.pairing.links, solution, None
            self._commit(solution.project)
            self.solved.emit(sorted(set(self._studio.pairing.links).difference(before)))
        self.changed.emit()

    def _announce(self, task: Task) -> None:
        empty = [p.path.name for p in self._studio.pictures if not len(p.points)]
        notices = [f"No points were found in {name}. Try another detector." for name in empty]
        if self._edit and (notices or task.notices):
            self._studio.noticed.emit(" ".join(notices or task.notices))
        self.began.emit()

    def _commit(self, project: Project) -> None:
        base = self._studio.project  # the job's own, but for brightness and contrast
        self._base = project = project.displayed_like(base)
        if self._edit:
            self._studio.document.edit(self._edit[0], project, self._edit[1])
        else:
            self._studio.document.amend(base, project)

    def _drop_outdated(self) -> None:
        if not self._studio.project.same_work(self._base) or self._studio.shown != self._shown:
            self._lane.cancel()

    def _on_busy(self) -> None:
        if not self.busy:
            self.stage, self._task, self.progress, self.live_links = "", None, None, None
        self.changed.emit()
