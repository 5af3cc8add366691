"""Fitting a model to confirmed matches by nonlinear inverse optimisation (Torresani et al., section 4.1).

The gap G is the energy of the confirmed matching less the least energy, summed over the pairs. Where a pair
is only partly annotated, the confirmed matching is the best one that agrees with the annotation. G falls by
gradient descent with a line search; the gradient is taken with the matchings held fixed.

G also vanishes when the costs stop telling matchings apart, as with a huge variance. The confirmed matches
are therefore asked to win by a margin: each costs that much more while G is measured.
"""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from gmstudio.core.arrays import Array
from gmstudio.core.errors import InputError
from gmstudio.core.parameters import Parameters
from gmstudio.models.base import Scene
from gmstudio.models.landmarks import lay_out_landmarks
from gmstudio.models.torresani import lay_out_torresani
from gmstudio.problem.problem import Problem
from gmstudio.solvers.driver import collect, run

_HOLD_OUT_FROM = 6  # pairs; a third of them is then held out
_SOLVER = "hbp", {"max_iterations": 60, "root_iterations": 15}  # approximate, and the same on every machine
_FIRST_STEP, _SMALLEST_STEP = 0.5, 0.03  # in the logarithms of the parameters
_MARGIN = 0.4  # per confirmed match; a match is worth about 1 to 2 in both models at their defaults


class Learnable(NamedTuple):
    lay_out: Callable[[Scene, Any], Any]
    positive: tuple[str, ...]  # fitted as logarithms
    shares: tuple[str, ...] = ()  # fitted as log-odds
    fixed_sum: tuple[str, ...] = ()  # positive ones that keep their sum, like the paper's softmax


_WEIGHTS = ("appearance", "occlusion", "geometry", "coherence")
LEARNABLE = {
    "torresani": Learnable(
        lay_out_torresani, (*_WEIGHTS, "length_variance", "angle_variance"), ("eta",), _WEIGHTS
    ),
    "landmarks": Learnable(
        lay_out_landmarks,
        ("match_cost", "appearance", "direction", "position", "tolerance", "flexibility"),
        ("one_sided",),
    ),
}


def learnable_presets() -> list[str]:
    """The names of the presets whose parameters can be learned."""
    return list(LEARNABLE)


class Example(NamedTuple):
    """A scene without pins, and what the user has confirmed about it, in rows of points."""

    scene: Scene
    pins: Array  # -1 on one side for "no partner"
    forbids: Array


@dataclass(frozen=True)
class LearningStep:
    """The state after one iteration. Accuracy is the share of confirmed matches found without help."""

    losses: tuple[float, ...]
    parameters: Parameters  # the most accurate so far on the training pairs
    before: float
    after: float
    trained_on: int
    held_out: int  # the pairs on which accuracy is measured; at 0 it is measured on the training pairs


class _Pair:
    def __init__(self, example: Example, layout: Any) -> None:
        self.example, self.layout = example, layout
        self.links = example.pins[(example.pins >= 0).all(axis=1)]

    def solve(self, problem: Problem, start: Array | None = None) -> Array:
        return collect(problem, run(problem, *_SOLVER, start=start)).labeling

    def found(self, labeling: Array) -> int:
        return int((labeling[self.links[:, 0]] == self.links[:, 1]).sum())

    def confirmed(self, problem: Problem) -> Array:
        """The best matching that agrees with the annotation, as far as the candidates allow."""
        pins = self.example.pins
        possible = (problem.find(pins) >= 0) | (pins < 0).any(axis=1)
        return self.solve(
            replace(problem, complete=False).constrained(
                pins[possible].tolist(), self.example.forbids.tolist()
            )
        )

    def handicapped(self, problem: Problem) -> Problem:
        index, unary = problem.find(self.links), problem.costs.unary.copy()
        unary[index[index >= 0]] += _MARGIN
        return replace(problem, costs=problem.costs._replace(unary=unary))


def _energy(parts: list[Any], params: Parameters) -> float:
    return float(sum(costs.sum() for part in parts for costs in part.costs(params)))


class _Coordinates:
    """Unconstrained coordinates for the parameters that are fitted."""

    def __init__(self, learnable: Learnable, initial: Parameters) -> None:
        self._learnable, self._initial = learnable, initial
        values = initial.values()
        # A weight that the user has set to zero stays there.
        self._names = [name for name in learnable.positive if values[name] > 0]
        shares = np.clip([values[name] for name in learnable.shares], 0.02, 0.98)
        self.start = np.log([*(values[name] for name in self._names), *(shares / (1 - shares))])

    def parameters(self, point: Array) -> Parameters:
        raw, specs = np.exp(np.clip(point, -30, 30)).tolist(), self._initial.specs()
        values = dict(zip(self._names, raw, strict=False))
        values |= {
            name: odds / (1 + odds)
            for name, odds in zip(self._learnable.shares, raw[len(values) :], strict=True)
        }
        if summed := [name for name in self._learnable.fixed_sum if name in values]:
            factor = sum(getattr(self._initial, name) for name in summed) / sum(
                values[name] for name in summed
            )
            values |= {name: factor * values[name] for name in summed}
        return replace(
            self._initial,
            **{name: min(max(v, specs[name].low), specs[name].high) for name, v in values.items()},
        )


def _accuracy(pairs: list[_Pair], params: Parameters) -> float:
    found = sum(pair.found(pair.solve(pair.layout.problem(params))) for pair in pairs)
    return found / sum(len(pair.links) for pair in pairs)


def _loss_near(pairs: list[_Pair], centre: Parameters) -> Callable[[Parameters], float]:
    """G per pair as a function of the parameters, with the matchings that are best at ``centre``."""
    confirmed, best, missed = [], [], 0
    for pair in pairs:
        problem = pair.handicapped(pair.layout.problem(centre))
        own = pair.confirmed(problem)
        rival = pair.solve(problem, start=own)
        confirmed.append(pair.layout.restricted(own))
        best.append(pair.layout.restricted(rival))
        missed += pair.found(own) - pair.found(rival)
    return lambda params: (_energy(confirmed, params) - _energy(best, params) + _MARGIN * missed) / len(pairs)


def learn(
    preset: str, initial: Parameters, examples: Sequence[Example], iterations: int = 25
) -> Iterator[LearningStep]:
    """Yields the start, and then each iteration."""
    if preset not in LEARNABLE:
        raise InputError(f"the preset {preset} has nothing to learn; choose {' or '.join(LEARNABLE)}")
    usable = [
        example
        for example in examples
        if (example.pins >= 0).all(axis=1).any() and min(example.scene.sizes) > 1
    ]
    if not usable:
        raise InputError("there are no confirmed matches to learn from; accept or link some first")
    coordinates = _Coordinates(LEARNABLE[preset], initial)
    inside = coordinates.parameters(
        coordinates.start
    )  # no share is zero there, so the layouts leave nothing out
    pairs = [_Pair(example, LEARNABLE[preset].lay_out(example.scene, inside)) for example in usable]
    held_out = pairs[2::3] if len(pairs) >= _HOLD_OUT_FROM else []
    training = [pair for pair in pairs if pair not in held_out]

    point, step = coordinates.start, _FIRST_STEP
    loss, accuracy = _loss_near(training, initial), _accuracy(training, initial)
    before = _accuracy(held_out, initial) if held_out else accuracy
    yield (lesson := LearningStep((loss(initial),), initial, before, before, len(training), len(held_out)))
    for _ in range(iterations):
        nudges = 1e-4 * np.eye(len(point))
        gradient = np.array(
            [
                loss(coordinates.parameters(point + n)) - loss(coordinates.parameters(point - n))
                for n in nudges
            ]
        )
        while step >= _SMALLEST_STEP and gradient.any():
            params = coordinates.parameters(moved := point - step * gradient / np.linalg.norm(gradient))
            if (value := (candidate := _loss_near(training, params))(params)) < lesson.losses[-1]:
                break
            step /= 2
        else:
            return
        point, loss, step = moved, candidate, min(1.0, 1.5 * step)
        lesson = replace(lesson, losses=(*lesson.losses, value))
        if (reached := _accuracy(training, params)) > accuracy:
            accuracy = reached
            lesson = replace(
                lesson, parameters=params, after=_accuracy(held_out, params) if held_out else accuracy
            )
        yield lesson
