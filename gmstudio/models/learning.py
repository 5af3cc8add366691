"""Fitting a model to confirmed matches by nonlinear inverse optimisation (Torresani et al., section 4.1).

The gap G is the energy of the confirmed matching less the least energy, summed over the pairs. Where a pair
is only partly annotated, the confirmed matching is the best one that agrees with the annotation. G falls by
gradient descent with a line search; the gradient is taken with the matchings held fixed.

G also vanishes when the costs stop telling matchings apart, as with a huge variance. The confirmed matches
are therefore asked to win by a margin: each costs that much more while G is measured.
"""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from gmstudio.core.arrays import Array
from gmstudio.core.errors import InputError
from gmstudio.core.parameters import Parameters
from gmstudio.models.base import Layout, Learnable, Scene
from gmstudio.models.presets import PRESETS, find_preset
from gmstudio.problem.problem import Problem
from gmstudio.solvers.driver import collect, run

Loss = Callable[[Parameters], float]

_HOLD_OUT_FROM = 6  # pairs; a third of them is then held out
_SOLVER = "hbp"
_SOLVER_VALUES = {"max_iterations": 60, "root_iterations": 15}  # approximate, and the same on every machine
_MARGIN = 0.4  # per confirmed match; a match is worth about 1 to 2 in both models at their defaults
_SHARE_RANGE = 0.02, 0.98  # for a share at the start, so that its log-odds are finite
_LARGEST_COORDINATE = 30

# Steps are measured in the logarithms of the parameters.
_FIRST_STEP = 0.5
_SMALLEST_STEP = 0.03
_LARGEST_STEP = 1.0
_STEP_GROWTH = 1.5
_DIFFERENCE_STEP = 1e-4


def learnable_presets() -> list[str]:
    """Name the presets whose parameters can be learned."""
    return [name for name, preset in PRESETS.items() if preset.learnable]


class Example(NamedTuple):
    """A scene without pins, and what the user has confirmed about it, as (m, 2) rows of points."""

    scene: Scene
    pins: Array  # -1 on one side for "no partner"
    forbids: Array

    @property
    def matches(self) -> Array:
        """The pins that link two points."""
        return self.pins[(self.pins >= 0).all(axis=1)]


@dataclass(frozen=True)
class LearningStep:
    """The state after one iteration. Accuracy is the share of confirmed matches found without help."""

    losses: tuple[float, ...]
    parameters: Parameters  # the most accurate so far on the training pairs
    before: float  # the accuracy with the initial parameters
    after: float  # the accuracy with ``parameters``
    trained_on: int
    held_out: int  # the pairs on which accuracy is measured; at 0 it is measured on the training pairs


def _solve(problem: Problem, start: Array | None = None) -> Array:
    return collect(problem, run(problem, _SOLVER, _SOLVER_VALUES, start=start)).labeling


class _Pair:
    """An example with the model's layout of its scene."""

    def __init__(self, example: Example, layout: Layout) -> None:
        self.example = example
        self.layout = layout
        self.matches = example.matches

    def count_found(self, labeling: Array) -> int:
        """Count the confirmed matches that a labeling has."""
        return int((labeling[self.matches[:, 0]] == self.matches[:, 1]).sum())

    def confirmed_labeling(self, problem: Problem) -> Array:
        """Find the best matching that agrees with the annotation, as far as the candidates allow."""
        pins = self.example.pins
        possible = (problem.find(pins) >= 0) | (pins < 0).any(axis=1)
        partial_matching = replace(problem, complete=False)
        return _solve(partial_matching.constrained(pins[possible].tolist(), self.example.forbids.tolist()))

    def problem_with_margin(self, params: Parameters) -> Problem:
        """Build the problem in which each confirmed match costs the margin more."""
        problem = self.layout.problem(params)
        index = problem.find(self.matches)
        unary = problem.costs.unary.copy()
        unary[index[index >= 0]] += _MARGIN
        return replace(problem, costs=problem.costs._replace(unary=unary))


class _Coordinates:
    """Unconstrained coordinates of the fitted parameters: first logarithms, and then log-odds."""

    def __init__(self, learnable: Learnable, initial: Parameters) -> None:
        self._learnable = learnable
        self._initial = initial
        values = initial.values()
        # A weight that the user has set to zero stays there.
        self._positive = [name for name in learnable.positive if values[name] > 0]
        weights = [values[name] for name in self._positive]
        shares = np.clip([values[name] for name in learnable.shares], *_SHARE_RANGE)
        self.start: Array = np.log([*weights, *(shares / (1 - shares))])

    def parameters(self, point: Array) -> Parameters:
        """Return the parameters at a point, each held within its range."""
        numbers = np.exp(np.clip(point, -_LARGEST_COORDINATE, _LARGEST_COORDINATE)).tolist()
        count = len(self._positive)
        values = dict(zip(self._positive, numbers[:count], strict=True))
        for name, odds in zip(self._learnable.shares, numbers[count:], strict=True):
            values[name] = odds / (1 + odds)

        summed = [name for name in self._learnable.fixed_sum if name in values]
        if summed:
            initial_sum = sum(getattr(self._initial, name) for name in summed)
            factor = initial_sum / sum(values[name] for name in summed)
            for name in summed:
                values[name] *= factor

        specs = self._initial.specs()
        for name, value in values.items():
            values[name] = min(max(value, specs[name].low), specs[name].high)
        return replace(self._initial, **values)


def _accuracy(pairs: list[_Pair], params: Parameters) -> float:
    found = sum(pair.count_found(_solve(pair.layout.problem(params))) for pair in pairs)
    return found / sum(len(pair.matches) for pair in pairs)


def _total_cost(layouts: list[Layout], params: Parameters) -> float:
    return float(sum(costs.sum() for layout in layouts for costs in layout.costs(params)))


def _loss_near(pairs: list[_Pair], centre: Parameters) -> Loss:
    """Return G per pair as a function of the parameters, with the matchings that are best at ``centre``."""
    confirmed_layouts = []
    best_layouts = []
    missed = 0
    for pair in pairs:
        problem = pair.problem_with_margin(centre)
        confirmed = pair.confirmed_labeling(problem)
        best = _solve(problem, start=confirmed)
        confirmed_layouts.append(pair.layout.restricted(confirmed))
        best_layouts.append(pair.layout.restricted(best))
        missed += pair.count_found(confirmed) - pair.count_found(best)

    def loss(params: Parameters) -> float:
        gap = _total_cost(confirmed_layouts, params) - _total_cost(best_layouts, params)
        return (gap + _MARGIN * missed) / len(pairs)

    return loss


class _Descent:
    """Gradient descent on G. ``value`` is G at the current ``parameters``."""

    def __init__(self, pairs: list[_Pair], coordinates: _Coordinates, initial: Parameters) -> None:
        self._pairs = pairs
        self._coordinates = coordinates
        self._point = coordinates.start
        self._step = _FIRST_STEP
        self._loss = _loss_near(pairs, initial)
        self.parameters = initial
        self.value = self._loss(initial)

    def advance(self) -> bool:
        """Move downhill, halving the step until G falls. Return whether it did."""
        gradient = self._gradient()
        while self._step >= _SMALLEST_STEP and gradient.any():
            point = self._point - self._step * gradient / np.linalg.norm(gradient)
            params = self._coordinates.parameters(point)
            loss = _loss_near(self._pairs, params)
            value = loss(params)
            if value < self.value:
                self._point = point
                self._step = min(_LARGEST_STEP, _STEP_GROWTH * self._step)
                self._loss = loss
                self.parameters = params
                self.value = value
                return True
            self._step /= 2
        return False

    def _gradient(self) -> Array:
        """Return central differences, which are in proportion to the gradient."""
        differences = []
        for nudge in _DIFFERENCE_STEP * np.eye(len(self._point)):
            ahead = self._loss(self._coordinates.parameters(self._point + nudge))
            behind = self._loss(self._coordinates.parameters(self._point - nudge))
            differences.append(ahead - behind)
        return np.array(differences)


def learn(
    preset: str, initial: Parameters, examples: Sequence[Example], iterations: int = 25
) -> Iterator[LearningStep]:
    """Fit a preset's parameters to examples. Yield the start, and then the state after each iteration."""
    learnable = find_preset(preset).learnable
    if learnable is None:
        choices = " or ".join(learnable_presets())
        raise InputError(f"the preset {preset} has nothing to learn; choose {choices}")
    usable = [example for example in examples if len(example.matches) and min(example.scene.sizes) > 1]
    if not usable:
        raise InputError("there are no confirmed matches to learn from; accept or link some first")
    coordinates = _Coordinates(learnable, initial)
    # No share is zero at the start of the descent, so layouts that are made there leave nothing out.
    at_start = coordinates.parameters(coordinates.start)
    pairs = [_Pair(example, learnable.lay_out(example.scene, at_start)) for example in usable]
    held_out = pairs[2::3] if len(pairs) >= _HOLD_OUT_FROM else []
    training = [pair for pair in pairs if pair not in held_out]

    descent = _Descent(training, coordinates, initial)
    best_accuracy = _accuracy(training, initial)
    before = _accuracy(held_out, initial) if held_out else best_accuracy
    state = LearningStep((descent.value,), initial, before, before, len(training), len(held_out))
    yield state
    for _ in range(iterations):
        if not descent.advance():
            return
        state = replace(state, losses=(*state.losses, descent.value))
        accuracy = _accuracy(training, descent.parameters)
        if accuracy > best_accuracy:
            best_accuracy = accuracy
            after = _accuracy(held_out, descent.parameters) if held_out else accuracy
            state = replace(state, parameters=descent.parameters, after=after)
        yield state
