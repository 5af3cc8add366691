"""Repeats a comparison of solvers for each value of one parameter, and for several seeds."""

import math
import re
from collections.abc import Generator, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from gmstudio.core.arrays import Array
from gmstudio.core.errors import InputError
from gmstudio.core.parameters import Parameters, Spec
from gmstudio.models.presets import find_preset
from gmstudio.models.synthetic import SyntheticParameters
from gmstudio.models.synthetic_sets import FreeSetParameters
from gmstudio.project.analysis.comparison import (
    Answer,
    Entry,
    cross_checked,
    describe_value,
    iter_attempt,
    prepare_task,
    rehearse,
)
from gmstudio.project.document.cache import ProjectCache
from gmstudio.project.document.pairing import Pair
from gmstudio.project.document.project import Project
from gmstudio.project.document.settings import RunParameters
from gmstudio.project.edits.synthetic import synthetic_project, synthetic_set_project
from gmstudio.project.solve.task import Task
from gmstudio.solvers.registry import SET_SOLVERS, SOLVERS
from gmstudio.vision.graphs import GraphParameters

# An axis is named "group.parameter". These are the groups.
SYNTHETIC = "synthetic"
MODEL = "model"
GRAPH = "graph"
SOLVER = "solver"

MOST_VALUES = 100
_ROUNDING_SLACK = 1e-9  # lets FROM:TO:STEP reach TO in spite of rounding
_MOST_QUOTED = 40  # characters of a wrong word that an error message repeats
_FACTORS_OF_DEFAULT = (0.25, 0.5, 1, 2, 4)
_VALUES_FOR_ZERO_DEFAULT = (0, 1, 2, 4)
_USUAL_VALUES: dict[str, tuple[float, ...]] = {
    "synthetic.noise": (0, 0.02, 0.04, 0.06, 0.08, 0.1),
    "synthetic.outliers": (0, 2, 4, 6, 8, 10),
    "synthetic.inliers": (10, 15, 20, 25, 30),
    "synthetic.density": (0.2, 0.4, 0.6, 0.8, 1),
    "synthetic.graphs": (4, 6, 8, 10),
}


def synthetic_kind(multi: bool) -> type[Parameters]:
    """Return the class of the parameters of a synthetic set, or of a synthetic pair."""
    return FreeSetParameters if multi else SyntheticParameters


def _preset_name(project: Project, pair: Pair | None) -> str:
    return project.preset_for(pair) if pair else project.set_preset


def _solver_specs(solver: str, pair: Pair | None) -> Mapping[str, Spec]:
    """Return the parameters of a solver for a pair, or for the set. An unknown solver has none."""
    solvers = SOLVERS if pair else SET_SOLVERS
    return solvers[solver].parameters.specs() if solver in solvers else {}


def axes(project: Project, pair: Pair | None, entries: Sequence[Entry]) -> dict[str, Spec]:
    """Return the parameters that can be swept, by the names of their axes. No pair means the whole set."""
    groups: list[tuple[str, Mapping[str, Spec]]] = [(SYNTHETIC, synthetic_kind(pair is None).specs())]
    if project.pictures:
        for entry in entries:
            groups.append((SOLVER, _solver_specs(entry.solver, pair)))
    if project.pictures and not project.problem:
        preset = find_preset(_preset_name(project, pair))
        groups.append((MODEL, preset.parameters.specs()))
        groups.append((GRAPH, GraphParameters.specs()))

    found: dict[str, Spec] = {}
    for group, specs in groups:
        for name, spec in specs.items():
            found.setdefault(f"{group}.{name}", spec)
    del found[f"{SYNTHETIC}.seed"]  # the sweep sets it
    return found


def usual_values(axis: str, spec: Spec) -> str:
    """Return a text of values to start from: all choices, or numbers around the default."""
    values: Sequence[Any]
    if isinstance(spec.default, bool):
        values = (False, True)
    elif spec.choices:
        values = spec.choices
    elif axis in _USUAL_VALUES:
        values = _USUAL_VALUES[axis]
    else:
        values = _around_default(spec)
    return ", ".join(map(describe_value, values))


def _around_default(spec: Spec) -> list[float]:
    values: Sequence[float] = _VALUES_FOR_ZERO_DEFAULT
    if spec.default:
        values = [spec.default * factor for factor in _FACTORS_OF_DEFAULT]
    allowed = [min(max(value, spec.low), spec.high) for value in values]
    number_type = type(spec.default)
    return sorted({number_type(value) for value in allowed})


def parse_values(text: str, spec: Spec) -> tuple[Any, ...]:
    """Read values that commas, semicolons or spaces separate. FROM:TO:STEP stands for a range of numbers."""
    words: list[Any] = []
    for word in re.findall(r"[^\s,;]+", text):
        if ":" in word:
            words.extend(_parse_range(word))
        else:
            words.append(word)
    converted = [spec.convert(spec.label, word) for word in words]
    values = list(dict.fromkeys(converted))  # without repeats
    if not 0 < len(values) <= MOST_VALUES:
        raise InputError(f"Give 1 to {MOST_VALUES} values, such as 0, 0.5, 1 or 0:1:0.25")
    return tuple(values if spec.choices else sorted(values))


def _parse_range(word: str) -> list[float]:
    try:
        low, high, step = map(float, word.split(":"))
        count = math.floor((high - low) / step + _ROUNDING_SLACK) + 1
    except (ValueError, ArithmeticError):
        count = 0
    if not 0 < count <= MOST_VALUES:
        raise InputError(f"{word[:_MOST_QUOTED]} is not FROM:TO:STEP with 1 to {MOST_VALUES} values")
    # Twelve digits turn 0.30000000000000004 into 0.3.
    return [float(f"{low + n * step:.12g}") for n in range(count)]


@dataclass(frozen=True)
class Sweep:
    """The plan of a sweep: every entry runs for every value of the axis, and for every seed."""

    axis: str
    values: tuple[Any, ...]
    entries: tuple[Entry, ...]
    params: RunParameters
    seeds: int = 1  # each draws another synthetic problem, or else is the solvers' seed
    synthetic: Mapping[str, Any] | None = None  # the synthetic problem's other parameters

    @property
    def runs(self) -> int:
        return len(self.values) * len(self.entries) * self.seeds

    @property
    def group(self) -> str:
        """The group of the swept parameter, such as SOLVER."""
        return self.axis.partition(".")[0]

    @property
    def parameter(self) -> str:
        """The name of the swept parameter within its group."""
        return self.axis.partition(".")[2]


class Trial(NamedTuple):
    """The answer of one run of a sweep, without its labeling and its history."""

    value: Any
    seed: int
    entry: int  # the index in the sweep's entries
    answer: Answer


def iter_sweep(
    sweep: Sweep, project: Project, cache: ProjectCache, pair: Pair | None
) -> Iterator[Trial | None]:
    """Yield each trial, and None now and then so that the reader can cancel. No pair means the whole set.

    The seeds are the outer loop, so that whole curves come early. A solver that lacks the swept parameter
    runs once per seed, and makes a level line.
    """
    shared_task = prepare_task(project, cache, pair) if sweep.group == SOLVER else None
    rehearsed: set[str] = set()
    for seed in range(sweep.params.seed, sweep.params.seed + sweep.seeds):
        params = replace(sweep.params, seed=seed)
        answers: dict[int, Answer] = {}  # the latest of each entry, by its index
        for value in sweep.values:
            try:
                task = shared_task or _task_for(sweep, value, seed, project, cache, pair)
            except InputError as error:
                for index, entry in enumerate(sweep.entries):
                    yield Trial(value, seed, index, Answer(entry, finished=True, error=str(error)))
                continue
            _fill_caches(task)

            for index, entry in enumerate(sweep.entries):
                if sweep.group == SOLVER:
                    if sweep.parameter in _solver_specs(entry.solver, pair):
                        entry = replace(entry, values={**entry.values, sweep.parameter: value})
                    elif index in answers:
                        continue
                answers[index] = yield from _iter_run(task, entry, params, rehearsed)

            for index, answer in enumerate(cross_checked(list(answers.values()), task.is_set)):
                yield Trial(value, seed, index, _without_arrays(answer))


def _task_for(
    sweep: Sweep, value: Any, seed: int, project: Project, cache: ProjectCache, pair: Pair | None
) -> Task:
    """Build the task for one value of a parameter of the model, the graph or the synthetic problem."""
    if sweep.group != SYNTHETIC:
        settings = project.settings.with_values(_preset_name(project, pair), {sweep.axis: value})
        return prepare_task(replace(project, settings=settings), cache, pair)
    values = dict(sweep.synthetic or {})
    values[sweep.parameter] = value
    values["seed"] = seed
    if pair:
        return prepare_task(synthetic_project(SyntheticParameters(**values)), ProjectCache(), (0, 1))
    return prepare_task(synthetic_set_project(FreeSetParameters(**values)), ProjectCache(), None)


def _fill_caches(task: Task) -> None:
    """Compute what a problem caches on first use, which would otherwise count as the first solver's time."""
    for problem in task.pairs.values():
        _ = problem.adjacency


def _iter_run(
    task: Task, entry: Entry, params: RunParameters, rehearsed: set[str]
) -> Generator[None, None, Answer]:
    """Run one entry and return its answer. A solver that is not in ``rehearsed`` is rehearsed and added."""
    if entry.solver not in rehearsed:
        rehearse(task, entry)
        rehearsed.add(entry.solver)
    for answer in iter_attempt(task, entry, params):
        latest = answer
        yield None
    return latest


def _without_arrays(answer: Answer) -> Answer:
    """Drop an answer's labeling and history, since a sweep keeps many answers."""
    progress = replace(answer.progress, labeling=None) if answer.progress else None
    return replace(answer, progress=progress, history=np.empty((0, 4)))


def curve(sweep: Sweep, trials: Sequence[Trial], entry: int, measure: str) -> tuple[Array, Array]:
    """Return one entry's mean over the seeds, and its standard error, with an element per swept value.

    ``measure`` names a field of ``Answer``. The mean is NaN for a value without a finite measurement.
    """
    samples_by_value: dict[Any, list[float]] = {value: [] for value in sweep.values}
    for trial in trials:
        if trial.entry != entry:
            continue
        sample = getattr(trial.answer, measure)
        if math.isfinite(sample):
            samples_by_value[trial.value].append(sample)
    means = [np.mean(samples) if samples else math.nan for samples in samples_by_value.values()]
    errors = [_standard_error(samples) for samples in samples_by_value.values()]
    return np.array(means), np.array(errors)


def _standard_error(samples: list[float]) -> float:
    if len(samples) < 2:
        return 0.0
    return float(np.std(samples, ddof=1)) / math.sqrt(len(samples))
