"""Runs detection and matching in the background, and drops whatever an edit has outdated."""

from collections.abc import Callable, Collection, Iterator
from typing import Any

from PySide6.QtCore import QObject, Signal

from gmstudio.gui.session.kernels import KernelLoader
from gmstudio.gui.session.pause import PauseControl, Paused, PlaybackOptions
from gmstudio.gui.session.replay import Run
from gmstudio.gui.session.solve_jobs import (
    Ended,
    Finished,
    Flush,
    Jobs,
    Notice,
    RunCleared,
    finishing,
    flushing,
    is_matched,
    repair_covers_set,
    solution_of,
)
from gmstudio.gui.session.state import AppState
from gmstudio.gui.session.workers import Worker
from gmstudio.project.document.pairing import Link
from gmstudio.project.document.project import Project
from gmstudio.project.edits.transfer import newcomers
from gmstudio.project.solve.choosing import iter_detect, iter_detect_anew
from gmstudio.project.solve.recording import Recording
from gmstudio.project.solve.task import Solution, Task
from gmstudio.solvers.driver import Progress
from gmstudio.vision.detectors import Region

_SAMPLE = 100  # of the rows of one delivery; the recording has them all


class SolveRunner(QObject):
    changed = Signal()
    began = Signal()
    progressed = Signal(list)  # of Progress: a sample of the new ones, with the last
    solved = Signal(list)  # the links of the pair on show that are new
    finished = Signal(object)  # a Finished

    def __init__(self, studio: AppState, kernels: KernelLoader) -> None:
        super().__init__(studio)
        self.pace = PlaybackOptions()
        self._studio, self._jobs = studio, Jobs(studio, kernels, self.pace)
        self._lane = Worker(self)
        self._base = studio.project  # what the running job works on
        self._shown: tuple[int, ...] | None = studio.shown  # None if it concerns the whole set
        self._edit: tuple[str, object] | None = None  # name and merge key; None amends the last edit
        self._task: Task | None = None
        self._again: Callable[[], None] | None = None
        self.stage = ""
        self.progress: Progress | None = None
        self.run: Run | None = None  # the last one, which the recording is of
        self.recording = Recording()
        self.past: Progress | None = None  # what a rewind shows
        self.inspected: Progress | None = None  # the newest with an insight, while they are taken
        self.ended = False  # whether the solver was left at the recording's last iteration
        self._held = Paused()
        self._past_of = studio.project  # an edit of it returns to the present
        self._gate: PauseControl | None = None  # of a job that can be paused
        self._live: tuple[object, object, list[Link] | None] = None, None, None  # by labeling and pair
        self.solution: Solution | None = None  # the last one if it was a pair's; it may be outdated
        self._lane.failed.connect(studio.failed)
        self._lane.busy_changed.connect(self._on_busy)
        studio.changed.connect(self._drop_outdated)
        studio.replaced.connect(self._jobs.forget)
        studio.replaced.connect(self._forget_run)
        studio.replaced.connect(self._forget_job)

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

    @property
    def solving_set(self) -> bool:
        """Whether the run in progress, or the rewound one, is a set's."""
        task = self.run.task if self.run and self.past else self._task
        return task is not None and task.is_set

    @property
    def pausable(self) -> bool:
        return self._gate is not None

    @property
    def paused(self) -> bool:
        return self._gate is not None and self._gate.paused

    @property
    def resting(self) -> bool:
        """Whether a pause has taken effect, and all that came before it has arrived."""
        return self._gate is not None and self._gate.version == self._held.resting

    @property
    def paused_on(self) -> tuple[str, ...]:
        return self._held.events

    @property
    def moving(self) -> bool:
        """Whether the recording is about to grow."""
        return self._task is not None and bool(self.stage) and not (self.resting or self.ended)

    @property
    def live_links(self) -> list[Link] | None:
        """The solver's matches in the pair on show, now or in the past, if they are not the document's."""
        progress = self.past or (self.progress if self._edit and not self.solving_set else None)
        if not (progress and self.run and (pair := self._studio.pair)):
            return None
        if self._live[0] is not progress.labeling or self._live[1] != pair:
            links = self.run.task.pair_links(progress.labeling, pair)
            in_a, in_b = (picture.points.id_set for picture in self._studio.pictures)
            self._live = (
                progress.labeling,
                pair,
                links and [(a, b) for a, b in links if a in in_a and b in in_b],
            )
        return self._live[2]

    def set_pace(self, **choices: Any) -> None:
        """Change fields of the Pace, for the run in progress too."""
        if any(getattr(self.pace, name) != value for name, value in choices.items()):
            vars(self.pace).update(choices)
            self.inspected = self.inspected if self.pace.inspecting else None
            if self._gate:
                self._gate.wake()
            self._announce_change()

    def pause(self, paused: bool = True, steps: int = 0) -> None:
        """Hold the run after its iteration and so many further ones, or let it go on."""
        if self._gate and (steps or paused != self._gate.paused):
            self._gate.pause(paused, steps)
            self._announce_change()

    def show_past(self, progress: Progress | None) -> None:
        """Show an iteration of the recording in place of the present. The document stays as it is."""
        if progress is not self.past:
            if self.past is None:  # points may have gone since the links were worked out
                self._live = None, None, None
            self.past, self._past_of = progress, self._studio.project
            self.changed.emit()

    def detect(self, sides: tuple[int, ...] | None = None, region: Region | None = None) -> None:
        """On the given sides, or else in all images."""
        studio, jobs, pair = self._studio, self._jobs, self._studio.pair
        keys = (
            [key for side, key in enumerate(studio.shown) if side in sides]
            if sides
            else [*studio.project.pictures]
        )

        def work(project: Project) -> Iterator[Any]:
            if not (sides or region):
                yield from iter_detect_anew(project, studio.cache, keys)
                return
            project = yield from iter_detect(project, studio.cache, keys, region)
            if pair and region:
                yield from jobs.repairing(project, pair)

        self.start("Detect", work, whole=studio.project.is_set)

    def match(self, paused: bool = False) -> None:
        """All four steps, for all images; detection only where it is needed."""
        if not self._studio.project.is_set:
            return self.match_pair(paused)
        gate = PauseControl(self.pace, paused)

        def work(project: Project) -> Iterator[Any]:
            if project.reference is not None and (empty := newcomers(project)):
                project = yield from self._jobs.transferring(project, project.reference, empty)
            project = yield from self._jobs.preparing(project, list(project.pictures))
            yield from self._jobs.solving_set(project, gate)

        self.start("Match", work, whole=True, gate=gate)
        self._again = self.match

    def match_pair(self, paused: bool = False) -> None:
        """The same for the two images on show, on their own."""
        if (pair := self._studio.pair) is None:
            return
        gate = PauseControl(self.pace, paused)

        def work(project: Project) -> Iterator[Any]:
            project = yield from self._jobs.preparing(project, pair)
            yield from self._jobs.solving_pair(project, pair, gate)

        self.start("Match", work, gate=gate)
        self._again = self.match_pair

    def repair(self) -> None:
        """Solve again from the current matches, as part of the last edit."""
        whole = repair_covers_set(self._studio.project)
        if (pair := self._studio.pair) and (whole or is_matched(self._studio.project, pair)):
            self.start(None, lambda project: self._jobs.repairing(project, pair), whole)

    def propose(self, name: str | None, side: int, ids: Collection[int]) -> None:
        """Find these points of one side in the other image, and then repair."""
        if (pair := self._studio.pair) is None:
            return

        def work(project: Project) -> Iterator[Any]:
            project = yield from self._jobs.proposing(project, pair, side, ids)
            yield from self._jobs.repairing(project, pair)

        def again() -> None:
            if self._studio.pair == pair:
                self.propose(name or "Transfer", side, ids)

        self.start(name, work, repair_covers_set(self._studio.project))
        self._again = again

    def transfer_set(self, reference: int) -> None:
        """Find this image's landmarks in all others, and then repair the set's solution if it has one."""

        def work(project: Project) -> Iterator[Any]:
            others = [key for key in project.pictures if key != reference]
            project = yield from self._jobs.transferring(project.with_reference(reference), reference, others)
            if project.set_result and repair_covers_set(project):
                yield from self._jobs.solving_set(project)

        def again() -> None:
            if reference in self._studio.project.pictures:
                self.transfer_set(reference)

        self.start("Transfer", work, whole=True)
        self._again = again

    def repeat(self) -> None:
        """Run the last Match or Transfer again, unless another job has been started since."""
        if self._again and not self.stoppable:
            self._again()

    def stop(self) -> None:
        """End the run at once, and keep the best matching so far."""
        self._lane.deliver()
        task, progress, repairing = self._task, self.progress, self.repairing
        if not self.stoppable:
            return
        self.stage, self.ended = "", self.ended or self.resting
        if task and progress:
            self._lane.stream(lambda: [solution_of(task, progress, repairing)], self._receive)
        else:
            self._lane.cancel()
        self._use_gate(None)
        self.past = None
        self._announce_change()

    def start(
        self,
        name: str | None,
        work: Callable[[Project], Iterator[Any]],
        whole: bool = False,
        gate: PauseControl | None = None,
    ) -> None:
        """Run a job on the current project. All that it changes undoes as one edit of this name.

        A job on the ``whole`` set goes on while other images are shown.
        """
        base = self._base = self._studio.project
        self._shown, self._edit = None if whole else self._studio.shown, (name, object()) if name else None
        self._task = self.progress = self.past = None
        self.stage, self._again = "Starting", None
        urgent = Project, Solution, Paused, Flush
        self._lane.stream(lambda: flushing(finishing(work(base), name, whole)), self._receive, urgent)
        self._use_gate(gate)
        self._announce_change()

    def _use_gate(self, gate: PauseControl | None) -> None:
        if self._gate:
            self._gate.close()
        self._gate, self._held = gate, Paused()

    def _receive(self, items: list[Any]) -> None:
        rows: list[Progress] = []
        solution = None
        for item in items:
            if isinstance(item, Progress):
                rows.append(item)
            elif isinstance(item, Solution):
                solution = item
            else:  # a new stage, so the last one's results go first
                self._show_results(rows, solution)
                rows, solution = [], None
                self._enter(item)
        self._show_results(rows, solution)
        self._announce_change()

    def _enter(self, item: Any) -> None:
        match item:
            case str():
                self.stage, self._task, self.progress = item, None, None
            case Notice():
                self._studio.noticed.emit(item.text)
            case RunCleared():
                self._forget_run()
                self.began.emit()
            case Project():
                self._commit(item)
            case Paused():
                self._held = item
                if item.insight and self.progress:
                    self.recording.keep_insight(self.progress.iteration, item.insight)
                    self.inspected = self.recording.last
            case Ended():
                self.ended = True
            case Finished():
                self.finished.emit(item)
            case Run():
                self._forget_run()
                self.run, self._task, self.stage = item, item.task, "Solving"
                self._announce(item.task)

    def _forget_job(self) -> None:
        self._again = None

    def _forget_run(self) -> None:
        self.run, self.recording, self.past, self.inspected = None, Recording(), None, None
        self.ended = False

    def _show_results(self, rows: list[Progress], solution: Solution | None) -> None:
        if rows and self._task:
            self.recording.extend(rows)
            self.progress = rows[-1]
            if self.pace.inspecting:
                self.inspected = next((row for row in reversed(rows) if row.insight), self.inspected)
            self.progressed.emit(rows[:: -(len(rows) // _SAMPLE + 1)][::-1])
        if solution:
            before = self._studio.pairing.links
            self.solution = solution
            self._commit(solution.project)
            self.solved.emit(sorted(set(self._studio.pairing.links).difference(before)))

    def _announce(self, task: Task) -> None:
        pictures = task.project.pictures
        keys = task.images
        empty = [pictures[key].path.name for key in keys if not len(pictures[key].points)]
        notices = [f"No points were found in {name}. Try another detector." for name in empty]
        if self._edit and (notices or task.notices):
            self._studio.noticed.emit(" ".join((notices or task.notices)[:3]))
        self.began.emit()

    def _commit(self, project: Project) -> None:
        base = self._studio.project  # the job's own, but for brightness, contrast and names
        self._base = self._past_of = project = project.displayed_like(base)
        if self._edit:
            self._studio.document.edit(self._edit[0], project, self._edit[1])
        else:
            self._studio.document.amend(base, project)

    def _drop_outdated(self) -> None:
        if not self._studio.project.same_work(self._base) or self._shown not in (None, self._studio.shown):
            self._lane.cancel()
        if self.run is None:  # perhaps since another project was opened
            if self._task:
                self._lane.cancel()
            self.changed.emit()
        elif self.past and not (
            self._studio.project.same_work(self._past_of) and self.live_links is not None
        ):
            self.show_past(None)

    def _on_busy(self) -> None:
        if not self.busy:
            self.stage, self._task, self.progress = "", None, None
            self._use_gate(None)
        self._announce_change()

    def _announce_change(self) -> None:
        self._lane.throttled = bool(
            self._gate and self._gate.free and self.progress and not self.pace.inspecting
        )
        self.changed.emit()
