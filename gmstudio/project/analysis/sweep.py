"""A comparison repeated for each value of one parameter, and for several seeds."""

import math
import re
from collections.abc import Iterator, Mapping, Sequence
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
    attempt,
    cross_checked,
    describe_value,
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

SYNTHETIC, MODEL, GRAPH, SOLVER = "synthetic", "model", "graph", "solver"
MOST_VALUES = 100
_USUAL: dict[str, tuple[float, ...]] = {
    "synthetic.noise": (0, 0.02, 0.04, 0.06, 0.08, 0.1),
    "synthetic.outliers": (0, 2, 4, 6, 8, 10),
    "synthetic.inliers": (10, 15, 20, 25, 30),
    "synthetic.density": (0.2, 0.4, 0.6, 0.8, 1),
    "synthetic.graphs": (4, 6, 8, 10),
}


def synthetic_kind(multi: bool) -> type[Parameters]:
    return FreeSetParameters if multi else SyntheticParameters


def _preset(project: Project, pair: Pair | None) -> str:
    return project.preset_for(pair) if pair else project.set_preset


def axes(project: Project, pair: Pair | None, entries: Sequence[Entry]) -> dict[str, Spec]:
    """What can be swept, as "group.name". No pair means the whole set."""
    solvers = SOLVERS if pair else SET_SOLVERS
    kinds = [(SYNTHETIC, synthetic_kind(pair is None))]
    if project.pictures:
        kinds += [(SOLVER, solvers[entry.solver].parameters) for entry in entries if entry.solver in solvers]
    if project.pictures and not project.problem:
        kinds += [(MODEL, find_preset(_preset(project, pair)).parameters), (GRAPH, GraphParameters)]
    found: dict[str, Spec] = {}
    for group, kind in kinds:
        for name, spec in kind.specs().items():
            found.setdefault(f"{group}.{name}", spec)
    del found[f"{SYNTHETIC}.seed"]
    return found


def usual_values(axis: str, spec: Spec) -> str:
    """A text to start from: all choices, or numbers around the default."""
    values: Sequence[Any] = spec.choices or _USUAL.get(axis, ())
    if isinstance(spec.default, bool):
        values = (False, True)
    elif not values:
        kind = type(spec.default)
        around = [spec.default * factor for factor in (0.25, 0.5, 1, 2, 4)] if spec.default else [0, 1, 2, 4]
        values = sorted({kind(min(max(value, spec.low), spec.high)) for value in around})
    return ", ".join(map(describe_value, values))


def parse_values(text: str, spec: Spec) -> tuple[Any, ...]:
    """Words apart by commas or spaces. FROM:TO:STEP stands for a row of numbers."""
    words: list[Any] = []
    for word in re.findall(r"[^\s,;]+", text):
        words += _span(word) if ":" in word else [word]
    values = list(dict.fromkeys(spec.convert(spec.label, word) for word in words))
    if not 0 < len(values) <= MOST_VALUES:
        raise InputError(f"Give 1 to {MOST_VALUES} values, such as 0, 0.5, 1 or 0:1:0.25")
    return tuple(values if spec.choices else sorted(values))


def _span(word: str) -> list[float]:
    try:
        low, high, step = map(float, word.split(":"))
        count = math.floor((high - low) / step + 1e-9) + 1
    except (ValueError, ArithmeticError):
        count = 0
    if not 0 < count <= MOST_VALUES:
        raise InputError(f"{word[:40]} is not FROM:TO:STEP with 1 to {MOST_VALUES} values")
    return [float(f"{low + n * step:.12g}") for n in range(count)]


@dataclass(frozen=True)
class Sweep:
    axis: str
    values: tuple[Any, ...]
    entries: tuple[Entry, ...]
    params: RunParameters
    seeds: int = 1  # each draws another synthetic problem, or else is the solvers' seed
    synthetic: Mapping[str, Any] | None = None  # the synthetic problem's other parameters

    @property
    def runs(self) -> int:
        return len(self.values) * len(self.entries) * self.seeds


class Trial(NamedTuple):
    value: Any
    seed: int
    entry: int  # its place in the sweep
    answer: Answer


def iter_sweep(
    sweep: Sweep, project: Project, cache: ProjectCache, pair: Pair | None
) -> Iterator[Trial | None]:
    """Yields each trial, and None now and then. Seeds are outermost, so that whole curves come early.

    A solver that lacks the swept parameter runs once per seed, and makes a level line.
    """
    group, _, name = sweep.axis.partition(".")
    solvers, rehearsed = SOLVERS if pair else SET_SOLVERS, set()
    same = prepare_task(project, cache, pair) if group == SOLVER else None
    for seed in range(sweep.params.seed, sweep.params.seed + sweep.seeds):
        params, answers = replace(sweep.params, seed=seed), dict[int, Answer]()
        for value in sweep.values:
            try:
                task = same or _task(sweep, value, seed, project, cache, pair)
            except InputError as error:
                for n, entry in enumerate(sweep.entries):
                    yield Trial(value, seed, n, Answer(entry, finished=True, error=str(error)))
                continue
            for problem in getattr(task.problem, "pairs", {0: task.problem}).values():
                len(problem.adjacency)  # cached, and else charged to the first solver
            for n, entry in enumerate(sweep.entries):
                if same and entry.solver in solvers and name in solvers[entry.solver].parameters.specs():
                    entry = replace(entry, values={**entry.values, name: value})
                elif same and n in answers:
                    continue
                if entry.solver not in rehearsed:
                    rehearse(task, entry)
                    rehearsed.add(entry.solver)
                for answers[n] in attempt(task, entry, params):
                    yield None
            for n, answer in enumerate(cross_checked(list(answers.values()), pair is None)):
                progress = answer.progress and replace(answer.progress, labeling=None)
                yield Trial(value, seed, n, replace(answer, progress=progress, history=np.empty((0, 4))))


def _task(
    sweep: Sweep, value: Any, seed: int, project: Project, cache: ProjectCache, pair: Pair | None
) -> Task:
    group, _, name = sweep.axis.partition(".")
    if group != SYNTHETIC:
        settings = project.settings.with_values(_preset(project, pair), {sweep.axis: value})
        return prepare_task(replace(project, settings=settings), cache, pair)
    values = {**(sweep.synthetic or {}), name: value, "seed": seed}
    if pair:
        return prepare_task(synthetic_project(SyntheticParameters(**values)), ProjectCache(), (0, 1))
    return prepare_task(synthetic_set_project(FreeSetParameters(**values)), ProjectCache(), None)


def curve(sweep: Sweep, trials: Sequence[Trial], entry: int, measure: str) -> tuple[Array, Array]:
    """Per value, the mean over the seeds of a field of Answer, and its standard error. NaN without any."""
    found: dict[Any, list[float]] = {value: [] for value in sweep.values}
    for trial in trials:
        if trial.entry == entry and math.isfinite(number := getattr(trial.answer, measure)):
            found[trial.value].append(number)
    mean = [np.mean(own) if own else math.nan for own in found.values()]
    error = [np.std(own, ddof=1) / math.sqrt(len(own)) if len(own) > 1 else 0.0 for own in found.values()]
    return np.array(mean), np.array(error)
