"""The model for placed landmarks: any scale, some clutter.

The sets are first aligned, which gives the scale, and shows how rigid they are. Where a close fit is
found, at any rotation, the tolerances shrink to its noise. Otherwise the sets are taken to be upright,
the tolerances are wide, and mostly the edges that both graphs share count. A match has a price, which
only agreeing neighbours and a similar appearance can pay, so clutter stays unmatched.
"""

import math
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from gmstudio.core.arrays import Array, as_complex, as_xy, unique_pairs, unit_rows
from gmstudio.core.parameters import parameter, weight_parameter
from gmstudio.geometry.alignment import CONVINCING, Alignment, plain_alignment, search_alignment, spacing
from gmstudio.geometry.neighbours import nearest_descriptors, nearest_points
from gmstudio.models.base import Counts, Learnable, ProblemSize, Scene
from gmstudio.models.candidates import neighbouring_pairs, predicted_by_pins, rows_to_pairs
from gmstudio.models.triangles import ModelParameters
from gmstudio.problem.problem import Problem

# Noises are measured in spacings: the typical distance between neighbouring points of B.
_RIGID_UP_TO = 0.10  # the noise up to which a fit is rigid
_LOOSE_FROM = 0.17  # the noise from which it is not rigid at all
_LEAST_NOISE = 0.03
_LOOSE_NOISE = 0.4  # is allowed for where no close fit is found
# A set's noise is measured on many pairs, so it is trusted: these noises are allowed for by these factors.
# Shapes that bend have a few points far off; rigid ones do not, and the other pairs carry a doubtful match.
_SET_NOISES = 0.10, 0.22
_SET_FACTORS = 0.6, 1.9
_RIGID_SAVING = 0.6  # the share of the candidates that a rigid fit does without
_EXTRA_CANDIDATES = 3  # by descriptor, and by the pins' prediction
_HALF_REWARD_DISTANCE = 3  # noises from the aligned position
_CHANCE_DIRECTION = 0.34  # the mean reward for the direction between unrelated points
_SHARED_EDGE_WEIGHT = 2.0  # an edge counts once for each graph that has it
_LEAST_REWARD = 0.02  # a pair of candidates that earns less gets no cost


@dataclass(frozen=True)
class LandmarkParameters(ModelParameters):
    match_cost: float = parameter(
        0.2,
        "Match cost",
        "The price of a match. Higher leaves more points unmatched; below zero nearly all get a partner.",
        low=-100,
        high=100,
    )
    appearance: float = weight_parameter(
        0.5, "Appearance", "The reward for similar descriptors.", advanced=False
    )
    direction: float = weight_parameter(
        0.6, "Direction", "The reward for similar angles, where points have them."
    )
    position: float = weight_parameter(
        0.2, "Position", "The reward for lying at the same place in the shape."
    )
    one_sided: float = weight_parameter(
        0.0,
        "One-sided edges",
        "How much neighbours count that only one graph joins, unless the fit is rigid.",
    )
    tolerance: float = parameter(
        1.0,
        "Tolerance",
        "How much the step to a neighbour may differ, in units of the estimated noise.",
        low=0.01,
        high=100,
        advanced=True,
    )
    flexibility: float = weight_parameter(
        1.1, "Flexibility", "Further tolerance, growing with the step's length."
    )
    candidates: int = parameter(
        24,
        "Candidates",
        "How many nearby points each point may be matched to; fewer where the fit is rigid.",
        low=1,
        high=1000,
        advanced=True,
    )


@dataclass(frozen=True, eq=False)
class LandmarkLayout:
    """Everything about a scene that the weights do not change."""

    scene: Scene
    candidates: Array  # (m, 2)
    rigidity: float  # 0 to 1
    # Rewards per candidate, each about 0 for unrelated points:
    appearance: Array
    direction: Array
    position: Array
    # Per pair of neighbouring candidates:
    first: Array
    second: Array
    miss: Array  # how far the step in B is from the aligned step in A, in units of the noise
    length: Array  # of the step, in spacings
    shared: Array  # whether both graphs join the pair

    def costs(self, params: LandmarkParameters) -> tuple[Array, Array]:
        """Return the cost of each candidate, and of each pair of neighbouring candidates."""
        scene = self.scene
        unary = params.match_cost - params.appearance * self.appearance
        unary -= params.direction * self.direction + params.position * self.position
        if not len(scene.edges_a) or not len(scene.edges_b):  # no neighbour could pay the price
            unary -= self.position * max(params.match_cost, 0)

        allowed = params.tolerance + params.flexibility * self.length
        reward = np.exp(-((self.miss / allowed) ** 2))
        one_sided = params.one_sided + (1 - params.one_sided) * self.rigidity
        reward *= np.where(self.shared, _SHARED_EDGE_WEIGHT, one_sided)
        degree = max(1.0, len(scene.edges_a) / len(scene.a) + len(scene.edges_b) / len(scene.b))
        return unary, np.where(reward > _LEAST_REWARD, -reward / degree, 0.0)

    def problem(self, params: LandmarkParameters) -> Problem:
        unary, pair = self.costs(params)
        keep = pair != 0
        return self.scene.problem(self.candidates, unary, (self.first[keep], self.second[keep], pair[keep]))

    def restricted(self, labeling: Array) -> "LandmarkLayout":
        """Keep only a labeling's matches and the pairs among them, whose costs then sum to its energy."""
        chosen = labeling[self.candidates[:, 0]] == self.candidates[:, 1]
        both_chosen = chosen[self.first] & chosen[self.second]
        return replace(
            self,
            appearance=self.appearance[chosen],
            direction=self.direction[chosen],
            position=self.position[chosen],
            miss=self.miss[both_chosen],
            length=self.length[both_chosen],
            shared=self.shared[both_chosen],
        )


class _Fit(NamedTuple):
    """How A lies on B."""

    alignment: Alignment
    rigidity: float  # 0 to 1
    noise: float  # that is allowed for, in pixels of B


def landmarks(scene: Scene, params: LandmarkParameters) -> Problem:
    return lay_out_landmarks(scene, params).problem(params)


def least_landmarks_size(params: LandmarkParameters, points: Counts, edges: Counts) -> ProblemSize:
    """Estimate the problem of a rigid fit, which has the fewest candidates."""
    per_point = min(points[1], (1 - _RIGID_SAVING) * params.candidates)
    return ProblemSize(points[0] * per_point, edges[0] * per_point**2)


def unpinned_alignment(scene: Scene) -> Alignment:
    """Align the pair by its points alone, without its pins or the rest of a set."""
    return scene.once("alignment", lambda: search_alignment(scene.a.xy, scene.b.xy, scene.pins[:0]))


def fits_closely(scene: Scene, params: LandmarkParameters) -> bool:
    """Tell whether the two sets of points, with the pins, lie on each other too well for chance."""
    return _pinned_alignment(scene).evidence >= CONVINCING


def _pinned_alignment(scene: Scene) -> Alignment:
    alignment = unpinned_alignment(scene)
    if not len(scene.pins):
        return alignment
    return search_alignment(scene.a.xy, scene.b.xy, scene.pins, alignment)


def _rigidity(noise: float) -> float:
    """Turn a noise in spacings into a rigidity from 0 to 1."""
    return float(np.clip((_LOOSE_FROM - noise) / (_LOOSE_FROM - _RIGID_UP_TO), 0, 1))


def _fit_in_set(alignment: Alignment, spacing_b: float) -> _Fit:
    noise = alignment.noise / spacing_b
    factor = float(np.interp(noise, _SET_NOISES, _SET_FACTORS))
    allowed = min(max(noise * factor, _LEAST_NOISE), _LOOSE_NOISE)
    return _Fit(alignment, _rigidity(noise), allowed * spacing_b)


def _fit(scene: Scene, spacing_b: float) -> _Fit:
    if scene.context.alignment:
        return _fit_in_set(scene.context.alignment, spacing_b)
    alignment = _pinned_alignment(scene)
    rigidity = _rigidity(alignment.noise / spacing_b)
    if alignment.evidence < CONVINCING:
        alignment = plain_alignment(scene.a.xy, scene.b.xy, scene.pins)
        rigidity = 0.0
    rigid_noise = max(alignment.noise, _LEAST_NOISE * spacing_b)
    noise = rigidity * rigid_noise + (1 - rigidity) * _LOOSE_NOISE * spacing_b
    return _Fit(alignment, rigidity, noise)


def _candidates(scene: Scene, aligned: Array, count: int, descriptors: tuple[Array, Array] | None) -> Array:
    """Offer each point the ``count`` nearest to its aligned place, and a few by descriptor and by pins."""
    offers = [nearest_points(scene.b.xy, as_xy(aligned), count)[1]]
    if descriptors is not None:
        (_, most_similar), _ = nearest_descriptors(*descriptors, _EXTRA_CANDIDATES)
        offers.append(most_similar)
    if len(scene.pins) > 1:
        offers.append(predicted_by_pins(scene, _EXTRA_CANDIDATES))
    return unique_pairs(np.concatenate([rows_to_pairs(np.hstack(offers)), scene.pins]))


def _appearance_reward(candidates: Array, descriptors: tuple[Array, Array] | None) -> Array:
    """Return per candidate 1 for equal descriptors, and 0 for those at the mean distance."""
    if descriptors is None:
        return np.zeros(len(candidates))
    left, right = candidates.T
    distance = np.linalg.norm(descriptors[0][left] - descriptors[1][right], axis=1)
    return np.maximum(1 - distance / max(distance.mean(), 1e-9), -1.0).astype(np.float64)


def _direction_reward(scene: Scene, candidates: Array, fit: _Fit) -> Array:
    """Compare the angles of each candidate's points modulo pi, since a contour's normal has no sign."""
    if scene.a.angle is None or scene.b.angle is None:
        return np.zeros(len(candidates))
    left, right = candidates.T
    turn = scene.b.angle[right] - scene.a.angle[left] - fit.rigidity * np.angle(fit.alignment.turn)
    return np.exp(-2 * np.abs(np.sin(turn))) - _CHANCE_DIRECTION


def lay_out_landmarks(scene: Scene, params: LandmarkParameters) -> LandmarkLayout:
    """Align the points, choose the candidates, and measure all that the costs are made of."""
    spacing_b = spacing(scene.b.xy)
    fit = _fit(scene, spacing_b)
    aligned_a = fit.alignment.apply(as_complex(scene.a.xy))
    points_b = as_complex(scene.b.xy)
    descriptors = scene.descriptors()
    if descriptors is not None:
        descriptors = unit_rows(descriptors[0]), unit_rows(descriptors[1])

    count = math.ceil(params.candidates * (1 - _RIGID_SAVING * fit.rigidity))
    candidates = _candidates(scene, aligned_a, count, descriptors)
    left, right = candidates.T
    appearance = _appearance_reward(candidates, descriptors)
    distance = np.abs(aligned_a[left] - points_b[right])

    first, second, shared = neighbouring_pairs(scene, candidates, either=params.one_sided + fit.rigidity > 0)
    step_a = aligned_a[left[second]] - aligned_a[left[first]]
    step_b = points_b[right[second]] - points_b[right[first]]
    return LandmarkLayout(
        scene=scene,
        candidates=candidates,
        rigidity=fit.rigidity,
        appearance=appearance,
        direction=_direction_reward(scene, candidates, fit),
        position=1 / (1 + (distance / (_HALF_REWARD_DISTANCE * fit.noise)) ** 2),
        first=first,
        second=second,
        miss=np.abs(step_b - step_a) / fit.noise,
        length=(np.abs(step_a) + np.abs(step_b)) / (2 * spacing_b),
        shared=shared,
    )


LANDMARKS_LEARNABLE = Learnable(
    lay_out_landmarks,
    positive=("match_cost", "appearance", "direction", "position", "tolerance", "flexibility"),
    shares=("one_sided",),
)
