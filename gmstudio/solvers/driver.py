"""Runs any solver in the same way.

The driver checks the arguments, takes the pins out of a pair's problem, computes each labeling's energy
itself, and stops the run when it is proven optimal or its time is up.
"""

import math
import numbers
import time
from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass, field
from functools import cached_property, partial
from typing import Any

import numpy as np

from gmstudio.core.arrays import Array
from gmstudio.core.errors import InputError
from gmstudio.core.jit import loading_seconds
from gmstudio.core.parameters import Parameters
from gmstudio.problem.multi import ImagePair, MultiProblem, SetLabeling
from gmstudio.problem.problem import Problem
from gmstudio.problem.reduction import Reduction, reduce
from gmstudio.problem.tracks import join
from gmstudio.solvers.assignment import Assignment
from gmstudio.solvers.base import Incumbent, Setup, Step, gap_is_closed
from gmstudio.solvers.confidence import confidence, set_confidence
from gmstudio.solvers.insight import BETTER, STALL, Insight, lift_insight
from gmstudio.solvers.registry import Solver, find_solver
from gmstudio.solvers.sets.base import SetIncumbent

# A run has stalled when, for so many iterations, neither energy nor bound moves by this share of the energy.
_STALL_ITERATIONS = 10
_STALL_GAIN = 1e-4

# The assignment costs that turn an earlier labeling into a feasible start.
_KEPT_MATCH_COST = -1.0
_NEW_MATCH_COST = 1e-3

# A lift translates an insight about the problem that the solver saw into one about the caller's problem.
_Lift = Callable[[Insight], Insight]
# An answer is a solver's step, its labeling of the caller's problem, and the lift for its insight.
# The labeling stays the same object until it changes.
_Answer = tuple[Step, Any, _Lift]


@dataclass(frozen=True, eq=False)
class Progress:
    """The best labeling so far, its energy, and the best lower bound (minus infinity for none)."""

    labeling: Any  # an array or, for a set, a dict of one per pair of images
    energy: float
    lower_bound: float
    iteration: int
    seconds: float
    curves: Mapping[str, float] | None = field(default=None, kw_only=True, repr=False)
    events: tuple[str, ...] = field(default=(), kw_only=True, repr=False)
    insight: Insight | None = field(default=None, kw_only=True, repr=False)
    # In a watched run this makes the insight on request. It works until the next progress is read.
    inspect: Callable[[], Insight] | None = field(default=None, kw_only=True, repr=False)

    @property
    def optimal(self) -> bool:
        """Whether the lower bound proves that no labeling is better."""
        return gap_is_closed(self.energy, self.lower_bound)


@dataclass(frozen=True, eq=False)
class Result(Progress):
    """The last progress of a run, with one row (seconds, energy, lower bound) per iteration."""

    history: Array = field(repr=False)
    problem: Problem | MultiProblem = field(repr=False)

    @cached_property
    def confidence(self) -> Any:
        """A number per left point, from 0 (doubtful) to 1. A set has a dict of one such array per pair."""
        if isinstance(self.problem, MultiProblem):
            return _confidence_by_pair(self.problem, self.labeling)
        return confidence(self.problem, self.labeling)


def _confidence_by_pair(problem: MultiProblem, labeling: SetLabeling) -> dict[ImagePair, Array]:
    """Rate each left point of each pair. A match is as confident as the less confident of its points."""
    by_point = set_confidence(problem, problem.tracks(labeling))
    by_image = np.split(by_point, problem.offsets[1:-1])
    by_pair = {}
    for (p, q), labels in labeling.items():
        matched = labels >= 0
        values = by_image[p].copy()
        values[matched] = np.minimum(values[matched], by_image[q][labels[matched]])
        by_pair[p, q] = values
    return by_pair


def run(
    problem: Problem | MultiProblem,
    solver: str = "auto",
    params: Mapping[str, Any] | None = None,
    time_limit: float | None = None,
    seed: int = 0,
    start: Any = None,
    watch: Callable[[int], bool] | None = None,
    idle: Callable[[], float] = float,
) -> Iterator[Progress]:
    """Check the arguments and return the stream of progress. To stop, stop reading it.

    ``start`` is an earlier labeling; whatever of it is still allowed becomes the first incumbent.
    ``time_limit`` is in seconds, and does not count the compiling or loading of kernels. The stream has
    at least one progress, however short the limit is.
    ``watch(iteration)`` says whether that iteration's progress gets an insight.
    ``idle()`` returns the seconds for which the reader has paused so far.
    Neither insights nor pauses count as the solver's time.
    """
    entry = find_solver(solver, isinstance(problem, MultiProblem))
    parameters = entry.parameters.from_values(params or {}, f"the solver {solver}")
    _check_arguments(problem, time_limit, seed)
    if not entry.third_order and _has_triples(problem):
        raise InputError(f"the solver {solver} cannot take third-order (triangle) costs; choose mp-t")

    limit = math.inf if time_limit is None else time_limit
    setup = Setup(int(seed), start, timed=math.isfinite(limit))
    if isinstance(problem, MultiProblem):
        answers = _iter_set_answers(problem, entry, parameters, setup)
    else:
        answers = _iter_pair_answers(problem, entry, parameters, setup)
    return _iter_progress(problem, answers, limit, watch, idle)


def collect(problem: Problem | MultiProblem, stream: Iterable[Progress]) -> Result:
    """Read a stream of progress to its end, and return the last progress with the run's history."""
    rows = []
    for last in stream:
        rows.append((last.seconds, last.energy, last.lower_bound))
    history = np.array(rows)
    return Result(
        last.labeling, last.energy, last.lower_bound, last.iteration, last.seconds, history, problem
    )


def _check_arguments(problem: object, time_limit: float | None, seed: int) -> None:
    if not isinstance(problem, Problem | MultiProblem):
        raise InputError(
            f"expected a problem from build_problem or read_problem, not {type(problem).__name__}"
        )
    if time_limit is not None and not (isinstance(time_limit, numbers.Real) and time_limit >= 0):
        raise InputError(f"the time limit must be 0 or more seconds, not {time_limit!r}")
    if not isinstance(seed, numbers.Integral) or seed < 0:
        raise InputError(f"the seed must be a whole number from 0 up, not {seed!r}")


def _has_triples(problem: Problem | MultiProblem) -> bool:
    pairs = problem.pairs.values() if isinstance(problem, MultiProblem) else [problem]
    return any(pair.triples for pair in pairs)


class _StallDetector:
    """Remembers when the energy or the bound last moved noticeably."""

    def __init__(self) -> None:
        self._iteration = 0
        self._energy = math.inf
        self._bound = -math.inf

    def stalls_at(self, iteration: int, energy: float, bound: float) -> bool:
        """Take note of an iteration, and return whether it is the one at which a stall is reported."""
        least_gain = _STALL_GAIN * abs(energy)
        if self._energy - energy > least_gain or bound - self._bound > least_gain:
            self._iteration = iteration
            self._energy = energy
            self._bound = bound
        return iteration == self._iteration + _STALL_ITERATIONS


def _iter_progress(
    problem: Problem | MultiProblem,
    answers: Iterator[_Answer],
    time_limit: float,
    watch: Callable[[int], bool] | None,
    idle: Callable[[], float],
) -> Iterator[Progress]:
    """Yield a progress for each of the solver's answers, until one is optimal or the time is up."""
    began = time.perf_counter()
    loading_before = loading_seconds()
    stall = _StallDetector()
    previous_labeling = None
    energy = math.inf
    bound = -math.inf
    for iteration, (step, labeling, lift) in enumerate(answers, 1):
        events = step.events
        if labeling is not previous_labeling:
            previous_labeling = labeling
            previous_energy = energy
            energy = float(problem.energy(labeling))
            if energy < previous_energy:
                events += (BETTER,)
        if step.lower_bound > bound:
            bound = float(step.lower_bound)
        if bound > energy:  # rounding may carry a bound past the energy
            bound = energy
        if stall.stalls_at(iteration, energy, bound):
            events += (STALL,)

        now = time.perf_counter()
        seconds = now - began - idle()
        insight = None
        if watch and watch(iteration):
            loading_until_now = loading_seconds()
            insight = _insight_of(step, lift)
            # Both clocks' starts move on, so that the insight's time is not the solver's.
            began += time.perf_counter() - now
            loading_before += loading_seconds() - loading_until_now

        yield Progress(
            labeling,
            energy,
            bound,
            iteration,
            seconds,
            curves=step.curves,
            events=events,
            insight=insight,
            inspect=partial(_insight_of, step, lift) if watch else None,
        )

        if gap_is_closed(energy, bound):
            return
        elapsed = time.perf_counter() - began - idle()
        loading = loading_seconds() - loading_before
        if elapsed - loading >= time_limit:
            return


def _insight_of(step: Step, lift: _Lift) -> Insight:
    return lift(step.inspect()) if step.inspect else Insight()


def _iter_pair_answers(
    problem: Problem, entry: Solver, params: Parameters, setup: Setup
) -> Iterator[_Answer]:
    """Run a solver on what the pins leave of a pair's problem, and put the pins back into its answers."""
    reduction = reduce(problem)
    free = reduction.problem
    steps: Iterable[Step]
    if len(free.costs.unary):
        start = None if setup.start is None else _feasible_start(reduction, setup.start)
        steps = entry.run(free, params, setup._replace(start=start))
    else:  # without candidates, the empty matching is the only one
        empty = Incumbent(free, np.full(free.n_left, -1))
        steps = [Step(empty, free.constant)]

    lift = partial(lift_insight, reduction=reduction, problem=problem)
    chosen = None
    for step in steps:
        if step.best.chosen is not chosen:
            chosen = step.best.chosen
            labeling = reduction.lift(free.labeling(chosen))
        yield step, labeling, lift


def _iter_set_answers(
    problem: MultiProblem, entry: Solver, params: Parameters, setup: Setup
) -> Iterator[_Answer]:
    """Run a solver on a set's problem, and turn its tracks into labelings."""
    steps: Iterable[Step]
    if any(len(pair.costs.unary) for pair in problem.pairs.values()):
        earlier: Any = setup.start  # still the caller's labeling, which has an array per pair
        start = None if earlier is None else join(problem, problem.links(earlier))
        steps = entry.run(problem, params, setup._replace(start=start))
    else:  # without candidates, the empty matching is the only one
        empty = SetIncumbent(problem)
        steps = [Step(empty, empty.energy)]

    tracks = None
    for step in steps:
        if step.best.tracks is not tracks:
            tracks = step.best.tracks
            labeling = problem.labeling(tracks)
        yield step, labeling, _unchanged


def _unchanged(insight: Insight) -> Insight:
    """A set's solver sees the caller's problem, so its insights need no lift."""
    return insight


def _feasible_start(reduction: Reduction, labeling: Array) -> Array:
    """Return the feasible matching that keeps most of an earlier labeling, as a candidate per left point."""
    free = reduction.problem
    earlier = free.find(reduction.lower(labeling))
    costs = np.full(len(free.costs.unary), _NEW_MATCH_COST)
    costs[earlier[earlier >= 0]] = _KEPT_MATCH_COST
    return Assignment(free).cheapest(costs)
