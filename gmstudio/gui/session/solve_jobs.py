"""The Matcher's jobs, which run off the window's thread.

They yield the name of a stage, a Notice, an edited Project, a Run, Progress, Held, and solutions.
A solve with a Gate starts afresh and can be paused; one without is a repair.
"""

import time
from collections.abc import Collection, Generator, Iterable, Iterator, Sequence
from typing import Any, NamedTuple

from gmstudio.core.errors import InputError
from gmstudio.core.jit import loading_seconds
from gmstudio.gui.session.kernels import KernelLoader, SetKernels
from gmstudio.gui.session.pause import PauseControl, PlaybackOptions
from gmstudio.gui.session.replay import Run
from gmstudio.gui.session.state import AppState
from gmstudio.project.document.pairing import Pair
from gmstudio.project.document.project import Project
from gmstudio.project.document.settings import INDEPENDENT
from gmstudio.project.edits.transfer import Proposed, propose_partners, transferable
from gmstudio.project.solve.choosing import Trying, iter_prepare
from gmstudio.project.solve.pair import prepare
from gmstudio.project.solve.recording import size_of
from gmstudio.project.solve.set import PairCache, SetTask, chosen_pairs, iter_prepare_set, without_results
from gmstudio.project.solve.task import Solution, Task
from gmstudio.solvers.driver import Progress, collect
from gmstudio.vision.network.weights import WeightsMissing

_WAITING_BYTES = 8 * 2**20
_FIRST_ANSWER = 0.015  # seconds after which a repair shows what it has, and searches on
_ANSWER_INTERVAL = 0.25  # the least seconds between a set's answers
_REPAIR_PATIENCE = 1.5  # seconds without a gain, after which a set's repair ends
_COMPILING = "The solver is being compiled for this computer, once. Matching begins by itself after that."
_COMPILING_SETS = (
    "Sets have a solver of their own, which is compiled last. Matching begins by itself after that."
)

Job = Generator[Any, None, Project]  # returns the project as it leaves it


class Notice(NamedTuple):
    text: str


class RunCleared:
    """A run begins that has no progress of its own to plot."""


class Ended:
    """The solver has made its last iteration, and its state can still be inspected."""


class Flush:
    """Many labelings wait for the window, which should take them now."""


class Finished(NamedTuple):
    """A job has ended by itself."""

    name: str | None  # of its edit
    whole_set: bool
    completed: bool  # it is not, if it could do nothing without the network
    unfound: int  # landmarks that it could not find
    trouble: WeightsMissing | None  # why it could not use the network


def is_matched(project: Project, pair: Pair) -> bool:
    pairing = project.pairing(pair)
    return bool(pairing.pins or pairing.suggestions or pairing.forbids)


def repair_covers_set(project: Project) -> bool:
    """Whether a repair reaches beyond the pair on show."""
    if project.settings.set_solver == INDEPENDENT:
        return project.is_set and not project.set_result
    return bool(project.set_result)


def with_tracks(project: Project) -> Project:
    """Work out a project's tracks now, which spares the window's thread."""
    len(project.tracks)
    return project


def solution_of(task: Task, progress: Progress, keep_pairs: bool) -> Solution:
    solution = task.conclude(progress, keep_pairs)
    if task.is_set:
        with_tracks(solution.project)
    return solution


def finishing(items: Iterable[Any], name: str | None, whole_set: bool) -> Iterator[Any]:
    """Passes a job's items on, but for what it could not find or use. That is summed up in a last item."""
    completed, unfound, trouble = True, 0, None
    try:
        for item in items:
            if isinstance(item, Proposed):
                unfound += item.unfound
                trouble = trouble or item.trouble
            elif isinstance(item, WeightsMissing):
                trouble = item
            else:
                yield item
    except WeightsMissing as error:
        completed, trouble = False, error
    yield Finished(name, whole_set, completed, unfound, trouble)


def flushing(items: Iterable[Any]) -> Iterator[Any]:
    """Bounds the memory of what waits between two deliveries."""
    labeling, waiting = None, 0
    for item in items:
        yield item
        if isinstance(item, Progress) and item.labeling is not labeling:
            labeling = item.labeling
            if (waiting := waiting + size_of(labeling)) > _WAITING_BYTES:
                waiting = 0
                yield Flush()


class Jobs:
    def __init__(self, studio: AppState, kernels: KernelLoader, pace: PlaybackOptions) -> None:
        self._cache, self._kernels, self._pace = studio.cache, kernels, pace
        self._set_kernels = SetKernels(studio, kernels)
        self._kept = PairCache()

    def forget(self) -> None:
        self._kept = PairCache()

    def proposing(self, project: Project, pair: Pair, side: int, ids: Collection[int]) -> Job:
        yield "Looking for partners"
        self._kernels.wait()
        proposed = propose_partners(project, self._cache, pair, side, ids)
        yield proposed
        yield proposed.project
        return proposed.project

    def preparing(self, project: Project, keys: Sequence[int]) -> Job:
        """Detect points where that is needed, and let automatic choose its preset."""
        steps = iter_prepare(project, self._cache, keys)
        while True:
            try:
                step = next(steps)
            except StopIteration as end:
                project = end.value
                return project
            if isinstance(step, Trying):
                yield from self._awaiting_kernels()
                yield f"Trying {step.preset}"
            else:
                yield step

    def transferring(self, project: Project, reference: int, others: list[int]) -> Job:
        """Carry the reference's landmarks onto other images. One that cannot be read is passed over."""
        troubles = []
        self._cache.image(project.pictures[reference])
        for n, key in enumerate(others, 1):
            yield f"Looking for the landmarks in {project.pictures[key].path.name} ({n} of {len(others)})"
            self._kernels.wait()
            try:
                wanted = transferable(project, pair := (reference, key), 0)
                proposed = propose_partners(project, self._cache, pair, 0, wanted)
                project = proposed.project
                yield proposed
            except InputError as error:
                troubles.append(str(error))
            yield with_tracks(project)
        count = f"{len(others) - len(troubles)} of {len(others)} image{'s' * (len(others) > 1)}"
        done = f"The landmarks are proposed in {count}."
        yield Notice(
            " ".join([done, *troubles[:1], "Space goes to the most doubtful, and Enter accepts it."])
        )
        return project

    def repairing(self, project: Project, pair: Pair) -> Iterator[Any]:
        """Solve again from the current matches: the pair, if they are its own, and the rest of a set."""
        jointly = repair_covers_set(project) and project.set_result
        if project.problem and project.is_set:  # a file has each pair's costs in one order only
            pair = min(pair), max(pair)
        if project.stored(pair).independent if jointly else is_matched(project, pair):
            project = yield from self.solving_pair(project, pair)
        if jointly:
            yield from self.solving_set(project)
        elif repair_covers_set(project):
            outdated = [key for key, own in project.pairings.items() if own.independent and not own.outcome]
            yield from self._solving_each(project, outdated, None)

    def solving_pair(self, project: Project, pair: Pair, gate: PauseControl | None = None) -> Job:
        yield from self._awaiting_kernels()
        yield "Building the model"
        task = prepare(project, self._cache, pair)
        yield (run := Run(task, warm=gate is None))
        answered = not run.warm
        for progress in self._progress(run, gate):
            if not answered and progress.seconds > _FIRST_ANSWER and not progress.optimal:
                answered = True
                yield task.conclude(progress)
            yield progress
            if gate and gate.holds(progress.events) and not progress.optimal:
                yield from gate.holding(progress)
        yield Ended()
        yield (solution := task.conclude(progress))
        return solution.project

    def solving_set(self, project: Project, gate: PauseControl | None = None) -> Iterator[Any]:
        """Better answers reach the document as they come, but take little of the solver's time."""
        yield from self._awaiting_kernels()
        if project.settings.set_solver == INDEPENDENT:
            yield RunCleared()
            pairs = chosen_pairs(project, self._cache)
            yield from self._solving_each(without_results(project), pairs, gate)
            return
        yield "Building the model"
        for step in iter_prepare_set(project, self._cache, self._kept):
            if isinstance(step, SetTask):
                task = step
            else:
                yield f"Building the model ({step:.0%})"
        if self._set_kernels.compiling:
            yield Notice(_COMPILING_SETS)
            yield "Compiling the solver for sets, on this first start only"
            self._set_kernels.wait()
        yield from self._searching_tracks(task, gate)

    def _searching_tracks(self, task: SetTask, gate: PauseControl | None) -> Iterator[Any]:
        warm = gate is None
        shown, due, gained = None, _FIRST_ANSWER, 0.0

        def answering(progress: Progress) -> Iterator[Solution]:
            nonlocal shown, due, gained
            if progress.labeling is not shown:
                began, shown, gained = (
                    time.perf_counter() - loading_seconds(),
                    progress.labeling,
                    progress.seconds,
                )
                yield solution_of(task, progress, keep_pairs=warm)
                spent = time.perf_counter() - loading_seconds() - began
                due = gained + max(_ANSWER_INTERVAL, (5 if warm else 40) * spent)

        yield (run := Run(task, warm))
        for progress in self._progress(run, gate):
            yield progress
            if progress.optimal:
                break
            if gate and gate.holds(progress.events):
                yield from gate.holding(progress, answering(progress))
            elif progress.labeling is not shown and progress.seconds >= due:
                yield from answering(progress)
            elif warm and progress.labeling is shown and progress.seconds > 2 * gained + _REPAIR_PATIENCE:
                break
        yield Ended()
        yield solution_of(task, progress, keep_pairs=warm)

    def _progress(self, run: Run, gate: PauseControl | None) -> Iterator[Progress]:
        gate = gate or PauseControl(self._pace)
        return run.task.solve(run.time_limit, run.warm, gate.watch, gate.idle)

    def _solving_each(self, project: Project, pairs: list[Pair], gate: PauseControl | None) -> Iterator[Any]:
        """Each pair on its own, as one step. They share the time limit, and none learns from another."""
        solved, due = project, time.perf_counter() + _ANSWER_INTERVAL
        for n, pair in enumerate(pairs, 1):
            yield f"Matching pair {n} of {len(pairs)}"
            task = prepare(project, self._cache, pair)
            limit = project.settings.run.time_limit / len(pairs) or None
            result = collect(task.problem, task.solve(limit, warm=gate is None))
            solved = solved.with_pairing(pair, task.conclude(result).project.stored(pair))
            if gate and gate.holds() and n < len(pairs):
                yield Solution(task, with_tracks(solved))
                yield from gate.holding()
            elif (began := time.perf_counter()) > due or n == len(pairs):
                yield Solution(task, with_tracks(solved))
                due = began + max(_ANSWER_INTERVAL, 5 * (time.perf_counter() - began))

    def _awaiting_kernels(self) -> Iterable[str | Notice]:
        if self._kernels.compiling:
            yield Notice(_COMPILING)
            yield "Compiling the solver, on this first start only"
            self._kernels.wait()
