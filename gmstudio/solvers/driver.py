"""Runs a solver: pins, time limit, stopping, honest energies and history."""

import math
import numbers
import time
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np

from gmstudio.core.arrays import Array
from gmstudio.core.errors import InputError
from gmstudio.core.jit import loading_seconds
from gmstudio.problem.problem import Problem
from gmstudio.problem.reduction import Reduction, reduce
from gmstudio.solvers.assignment import Assignment
from gmstudio.solvers.base import Incumbent, Setup, Step, gap_is_closed
from gmstudio.solvers.confidence import confidence
from gmstudio.solvers.registry import find_solver


@dataclass(frozen=True, eq=False)
class Progress:
    """The best labeling so far, its energy, and the best lower bound (minus infinity for none)."""

    labeling: Array
    energy: float
    lower_bound: float
    iteration: int
    seconds: float
    curves: Mapping[str, float] | None = field(default=None, kw_only=True, repr=False)

    @property
    def optimal(self) -> bool:
        return gap_is_closed(self.energy, self.lower_bound)


@dataclass(frozen=True, eq=False)
class Result(Progress):
    """The last progress of a run, with one row (seconds, energy, lower bound) per iteration."""

    history: Array = field(repr=False)
    problem: Problem = field(repr=False)

    @cached_property
    def confidence(self) -> Array:
        """Per left point, from 0 (doubtful) to 1."""
        return confidence(self.problem, self.labeling)


def run(
    problem: Problem,
    solver: str = "auto",
    params: Mapping[str, Any] | None = None,
    time_limit: float | None = None,
    seed: int = 0,
    start: Array | None = None,
) -> Iterator[Progress]:
    """Check the arguments and return the stream of progress. To stop, stop reading it.

    ``start`` is an earlier labeling; whatever of it is still allowed becomes the first incumbent. The
    time limit does not count the compiling or loading of kernels, and there is always one progress.
    """
    entry = find_solver(solver)
    parameters = entry.parameters.from_values(params or {}, f"the solver {solver}")
    if not isinstance(problem, Problem):
        raise InputError(
            f"expected a problem from build_problem or read_problem, not {type(problem).__name__}"
        )
    if time_limit is not None and not (isinstance(time_limit, numbers.Real) and time_limit >= 0):
        raise InputError(f"the time limit must be 0 or more seconds, not {time_limit!r}")
    if not isinstance(seed, numbers.Integral) or seed < 0:
        raise InputError(f"the seed must be a whole number from 0 up, not {seed!r}")
    limit = math.inf if time_limit is None else time_limit

    def stream() -> Iterator[Progress]:
        began, loaded = time.perf_counter(), loading_seconds()
        reduction = reduce(problem)
        free = reduction.problem
        steps: Iterable[Step] = [Step(Incumbent(free, np.full(free.n_left, -1)), free.constant)]
        if len(free.costs.unary):
            first = None if start is None else _feasible_start(reduction, start)
            steps = entry.run(free, parameters, Setup(int(seed), first, math.isfinite(limit)))
        chosen, bound = None, -math.inf
        for iteration, step in enumerate(steps, 1):
            if step.best.chosen is not chosen:
                chosen = step.best.chosen
                labeling = reduction.lift(free.labeling(chosen))
                energy = float(problem.energy(labeling))
            bound = min(
                max(bound, float(step.lower_bound)), energy
            )  # rounding may carry a bound past the energy
            progress = Progress(
                labeling, energy, bound, iteration, time.perf_counter() - began, curves=step.curves
            )
            yield progress
            if progress.optimal or time.perf_counter() - began - (loading_seconds() - loaded) >= limit:
                return

    return stream()


def collect(problem: Problem, stream: Iterable[Progress]) -> Result:
    """Read a stream to its end."""
    rows = []
    for last in stream:
        rows.append((last.seconds, last.energy, last.lower_bound))
    return Result(
        last.labeling, last.energy, last.lower_bound, last.iteration, last.seconds, np.array(rows), problem
    )


def _feasible_start(reduction: Reduction, labeling: Array) -> Array:
    """The feasible matching that keeps most of an earlier one."""
    free = reduction.problem
    kept = free.find(reduction.lower(labeling))
    wish = np.full(len(free.costs.unary), 1e-3)
    wish[kept[kept >= 0]] = -1.0
    return Assignment(free).cheapest(wish)
