"""Several solvers, or settings of one, on one problem: one after another, so that their times compare."""

import math
import time
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from itertools import islice
from typing import Any

import numpy as np

from gmstudio.core.arrays import Array
from gmstudio.core.errors import InputError
from gmstudio.core.jit import loading_seconds
from gmstudio.core.log import log_unexpected
from gmstudio.core.parameters import Parameters
from gmstudio.project.analysis.accuracy import accuracy
from gmstudio.project.document.cache import ProjectCache
from gmstudio.project.document.pairing import Link, Pair
from gmstudio.project.document.project import Project
from gmstudio.project.document.settings import RunParameters
from gmstudio.project.solve.pair import prepare
from gmstudio.project.solve.set import SetTask, prepare_set
from gmstudio.project.solve.task import Task
from gmstudio.solvers.auto import solver as pair_auto
from gmstudio.solvers.driver import Progress, run
from gmstudio.solvers.known import note_labeling
from gmstudio.solvers.registry import find_solver
from gmstudio.solvers.sets import auto as set_auto
from gmstudio.solvers.user_solver import UserSolver, exceeds

COLUMNS = (
    "solver",
    "parameters",
    "energy",
    "lower_bound",
    "optimal",
    "seconds",
    "iterations",
    "accuracy",
    "precision",
    "note",
)
_REPORT_INTERVAL = 0.25  # seconds between the reports of a run that goes on
_MOST_ROWS = 2000  # of a run's history
_REHEARSAL_STEPS, _REHEARSAL_SECONDS = 20, 0.1


def describe_value(value: Any) -> str:
    if isinstance(value, bool):
        return str(value).lower()
    return f"{value:.6g}" if isinstance(value, float) else str(value)


@dataclass(frozen=True)
class Entry:
    """A solver, and those of its parameters that differ from the defaults."""

    solver: str
    values: Mapping[str, Any] = field(default_factory=dict)

    @classmethod
    def of(cls, solver: str, params: Parameters) -> "Entry":
        specs = params.specs()
        return cls(solver, {name: own for name, own in params.values().items() if own != specs[name].default})

    def without(self, name: str) -> "Entry":
        return Entry(self.solver, {key: value for key, value in self.values.items() if key != name})

    @property
    def settings(self) -> str:
        return " ".join(f"{name}={describe_value(value)}" for name, value in self.values.items())

    @property
    def label(self) -> str:
        return f"{self.solver} {self.settings}".strip()


def _no_rows() -> Array:
    return np.empty((0, 4))


@dataclass(frozen=True, eq=False)
class Answer:
    """What one entry has found so far. One that failed has an ``error``, and no progress."""

    entry: Entry
    progress: Progress | None = None
    history: Array = field(default_factory=_no_rows)  # rows of iteration, seconds, energy and lower bound
    finished: bool = False
    error: str = ""
    accuracy: float = math.nan  # the share of the true matches that it has
    precision: float = math.nan  # the share of its matches that are true

    @property
    def energy(self) -> float:
        return self.progress.energy if self.progress else math.nan

    @property
    def lower_bound(self) -> float:
        return self.progress.lower_bound if self.progress else -math.inf

    @property
    def seconds(self) -> float:
        return self.progress.seconds if self.progress else math.nan

    def row(self) -> list[object]:
        """Under COLUMNS."""
        last = self.progress
        return [
            self.entry.solver,
            self.entry.settings,
            self.energy,
            self.lower_bound,
            describe_value(bool(last.optimal)) if last else "",
            self.seconds,
            last.iteration if last else "",
            self.accuracy,
            self.precision,
            self.error or ("" if self.finished else "stopped" if last else "not run"),
        ]


def prepare_task(project: Project, cache: ProjectCache, pair: Pair | None) -> Task:
    """The problem of a pair or, for None, of the whole set."""
    if pair:
        return prepare(project, cache, pair)
    return prepare_set(replace(project, settings=replace(project.settings, set_solver="auto")), cache)


def same_problem(one: Project, other: Project) -> bool:
    """Whether the points, the decisions, the model and the ground truth are the same."""

    def posed(project: Project) -> object:
        settings = project.settings
        decisions = {
            pair: decided
            for pair, own in project.pairings.items()
            if any(decided := (own.pins, own.forbids, own.proposed, own.homography))
        }
        pictures = [(key, id(picture.points), picture.digest) for key, picture in project.pictures.items()]
        model = settings.detector, settings.graph, settings.preset, settings.models, settings.sets
        return (
            pictures,
            decisions,
            model,
            project.problem,
            settings.sets.pairs == "reference" and project.reference,
        )

    return one is other or posed(one) == posed(other)


def rehearse(task: Task, entry: Entry) -> None:
    """Load the solver's code and fill the problem's caches, which would count against whoever comes first."""
    if entry.solver == "auto":
        (set_auto if task.is_set else pair_auto).load_kernels()
    with suppress(Exception):  # the run itself will say so
        for _ in islice(run(task.problem, entry.solver, entry.values, _REHEARSAL_SECONDS), _REHEARSAL_STEPS):
            pass


def attempt(task: Task, entry: Entry, params: RunParameters) -> Iterator[Answer]:
    """One run: now and then its answer so far, and last the finished one. The reader's time is free."""
    rows: list[tuple[float, ...]] = []
    away, loaded, stride, due = 0.0, loading_seconds(), 1, _REPORT_INTERVAL

    def idle() -> float:
        return away

    def so_far() -> Answer:
        last = replace(progress, seconds=max(seconds, 0.0))
        return Answer(
            entry, last, np.array([*rows, (last.iteration, last.seconds, last.energy, last.lower_bound)])
        )

    try:
        limit = params.time_limit or None
        for progress in run(task.problem, entry.solver, entry.values, limit, params.seed, idle=idle):
            seconds = progress.seconds - (loading_seconds() - loaded)
            if (progress.iteration - 1) % stride == 0:
                rows.append((progress.iteration, seconds, progress.energy, progress.lower_bound))
            if len(rows) > _MOST_ROWS:  # the start, where most happens, stays whole
                rows[_MOST_ROWS // 4 :], stride = rows[_MOST_ROWS // 4 :: 2], 2 * stride
            if seconds > due:
                left, due = time.perf_counter(), seconds + _REPORT_INTERVAL
                yield so_far()
                away += time.perf_counter() - left
        answer = rated(task, replace(so_far(), finished=True))
    except Exception as error:
        if not isinstance(error, InputError):  # the other solvers' runs go on
            log_unexpected(error)
        cause = str(error) if isinstance(error, InputError) else f"{type(error).__name__}: {error}"
        answer = Answer(entry, finished=True, error=cause)
    yield answer


def rated(task: Task, answer: Answer) -> Answer:
    """With its accuracy, where there is ground truth."""
    if answer.progress is None:
        return answer
    shares = accuracy(task, answer.progress, task.project)
    return replace(answer, precision=shares[0], accuracy=shares[1]) if shares else answer


def cross_checked(answers: Sequence[Answer], multi: bool) -> list[Answer]:
    """An answer whose bound is above another's energy becomes a failure."""
    best = min((one for one in answers if one.progress), key=lambda one: one.energy, default=None)
    checked = list(answers)
    for n, answer in enumerate(answers):
        if best and exceeds(answer.lower_bound, best.energy):
            guest = find_solver(answer.entry.solver, multi).function
            error = (
                f"The solver {answer.entry.solver} failed: its lower bound {answer.lower_bound:.8g} is above "
                f"the energy {best.energy:.8g} that {best.entry.label} found"
            )
            place = f" ({guest.place})" if isinstance(guest, UserSolver) else ""
            checked[n] = Answer(answer.entry, finished=True, error=error + place)
    return checked


def compare(task: Task, entries: Sequence[Entry], params: RunParameters) -> Iterator[list[Answer]]:
    """Yields an answer per entry, again and again as they come. To cancel, stop reading."""
    answers = [Answer(entry) for entry in entries]
    note_labeling(task.problem, task.current_labeling())
    for n, entry in enumerate(entries):
        rehearse(task, entry)
        for answers[n] in attempt(task, entry, params):
            if answers[n].finished:
                answers[:] = cross_checked(answers, task.is_set)
            yield list(answers)


def differences(one: Iterable[Link], other: Iterable[Link]) -> tuple[list[Link], list[Link]]:
    """The links that only the one has, and those that only the other has."""
    first, second = set(one), set(other)
    return sorted(first - second), sorted(second - first)


def set_differences(task: SetTask, one: Progress, other: Progress) -> dict[Pair, int]:
    """For the pairs of images where two answers differ: how many points of the first have another partner."""
    keys = list(task.project.pictures)
    counts = {pair: int((labels != other.labeling[pair]).sum()) for pair, labels in one.labeling.items()}
    return {(keys[p], keys[q]): count for (p, q), count in counts.items() if count}


def adopted(project: Project, task: Task, answer: Answer) -> Project:
    """The project with an answer as its suggestions. Its choice of solver stays."""
    if answer.progress is None or not same_problem(project, task.project):
        raise InputError("This answer is outdated. Run the comparison again.")
    name = answer.entry.solver
    credited = replace(project, settings=replace(project.settings, solver=name, set_solver=name))
    solution = task.for_project(credited).conclude(answer.progress)
    return replace(solution.project, settings=project.settings)
