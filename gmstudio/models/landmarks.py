"""The model for placed landmarks: any scale, some clutter.

The sets are first aligned, which gives the scale, and shows how rigid they are. Where a close fit is
found, at any rotation, the tolerances shrink to its noise. Otherwise the sets are taken to be upright,
the tolerances are wide, and mostly the edges that both graphs share count. A match has a price, which
only agreeing neighbours and a similar appearance can pay, so clutter stays unmatched.
"""

import math
from dataclasses import dataclass, replace

import numpy as np

from gmstudio.core.arrays import Array, as_complex, as_xy, unique_pairs, unit_rows
from gmstudio.core.parameters import parameter, weight_parameter
from gmstudio.geometry.alignment import CONVINCING, Alignment, plain_alignment, search_alignment, spacing
from gmstudio.geometry.neighbours import nearest_descriptors, nearest_points
from gmstudio.models.base import Scene
from gmstudio.models.candidates import neighbouring_pairs, predicted_by_pins, rows_to_pairs
from gmstudio.models.triangles import ModelParameters
from gmstudio.problem.problem import Problem

_RIGID, _LOOSE = 0.10, 0.17  # noise, in spacings, up to which a fit is rigid and from which it is not
_LEAST_NOISE, _LOOSE_NOISE = 0.03, 0.4  # in spacings
# A set's noise is measured on many pairs, so it is trusted: these noises are allowed for by these factors.
# Shapes that bend have a few points far off; rigid ones do not, and the other pairs carry a doubtful match.
_SET_ALLOWANCE = (0.10, 0.22), (0.6, 1.9)
RIGID_SAVING = 0.6  # the share of the candidates that a rigid fit does without
_EXTRA_CANDIDATES = 3  # by descriptor, and by the pins' prediction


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
    candidates: Array
    appearance: Array  # per candidate, each about 0 for unrelated points
    direction: Array
    position: Array
    first: Array  # per pair of neighbouring candidates
    second: Array
    miss: Array  # in units of the noise
    length: Array  # in spacings
    shared: Array  # whether both graphs join the pair
    rigidity: float

    def costs(self, params: LandmarkParameters) -> tuple[Array, Array]:
        unary = params.match_cost - params.appearance * self.appearance
        unary -= params.direction * self.direction + params.position * self.position
        scene = self.scene
        degree = max(1.0, len(scene.edges_a) / len(scene.a) + len(scene.edges_b) / len(scene.b))
        if not len(scene.edges_a) or not len(scene.edges_b):  # no neighbour could pay the price
            unary -= self.position * max(params.match_cost, 0)
        one_sided = params.one_sided + (1 - params.one_sided) * self.rigidity
        reward = np.exp(-((self.miss / (params.tolerance + params.flexibility * self.length)) ** 2))
        reward *= np.where(self.shared, 2.0, one_sided)
        return unary, np.where(reward > 0.02, -reward / degree, 0.0)

    def problem(self, params: LandmarkParameters) -> Problem:
        unary, pair = self.costs(params)
        keep = pair != 0
        return self.scene.problem(self.candidates, unary, (self.first[keep], self.second[keep], pair[keep]))

    def restricted(self, labeling: Array) -> "LandmarkLayout":
        """Only a labeling's matches and the pairs among them, so that its energy is the sum of all costs."""
        on = labeling[self.candidates[:, 0]] == self.candidates[:, 1]
        both = on[self.first] & on[self.second]
        own = {name: getattr(self, name)[on] for name in ("appearance", "direction", "position")}
        return replace(
            self, **own, **{name: getattr(self, name)[both] for name in ("miss", "length", "shared")}
        )


def landmarks(scene: Scene, params: LandmarkParameters) -> Problem:
    return lay_out_landmarks(scene, params).problem(params)


def own_alignment(scene: Scene) -> Alignment:
    """Of the pair alone, without its pins."""
    return scene.once("alignment", lambda: search_alignment(scene.a.xy, scene.b.xy, scene.pins[:0]))


def fits_closely(scene: Scene, params: LandmarkParameters) -> bool:
    """Whether the two sets of points, with the pins, lie on each other too well for chance."""
    return _searched(scene).evidence >= CONVINCING


def _searched(scene: Scene) -> Alignment:
    alignment = own_alignment(scene)
    return search_alignment(scene.a.xy, scene.b.xy, scene.pins, alignment) if len(scene.pins) else alignment


def _rigidity(noise: float) -> float:
    return float(np.clip((_LOOSE - noise) / (_LOOSE - _RIGID), 0, 1))


def _fit(scene: Scene, room: float) -> tuple[Alignment, float, float]:
    """The alignment, how rigid it is from 0 to 1, and the noise that is allowed for."""
    if alignment := scene.context.alignment:
        noise = alignment.noise / room
        allowed = min(max(noise * float(np.interp(noise, *_SET_ALLOWANCE)), _LEAST_NOISE), _LOOSE_NOISE)
        return alignment, _rigidity(noise), allowed * room
    alignment, a, b = _searched(scene), scene.a.xy, scene.b.xy
    rigidity = _rigidity(alignment.noise / room)
    if alignment.evidence < CONVINCING:
        alignment, rigidity = plain_alignment(a, b, scene.pins), 0.0
    noise = rigidity * max(alignment.noise, _LEAST_NOISE * room) + (1 - rigidity) * _LOOSE_NOISE * room
    return alignment, rigidity, noise


def lay_out_landmarks(scene: Scene, params: LandmarkParameters) -> LandmarkLayout:
    a, b, room = scene.a, scene.b, spacing(scene.b.xy)
    alignment, rigidity, noise = _fit(scene, room)
    p, q = alignment.apply(as_complex(a.xy)), as_complex(b.xy)

    descriptors = scene.descriptors()
    count = math.ceil(params.candidates * (1 - RIGID_SAVING * rigidity))
    proposals = [nearest_points(b.xy, as_xy(p), count)[1]]
    if descriptors is not None:
        descriptors = unit_rows(descriptors[0]), unit_rows(descriptors[1])
        proposals.append(nearest_descriptors(*descriptors, _EXTRA_CANDIDATES)[0][1])
    if len(scene.pins) > 1:
        proposals.append(predicted_by_pins(scene, _EXTRA_CANDIDATES))
    candidates = unique_pairs(np.concatenate([rows_to_pairs(np.hstack(proposals)), scene.pins]))
    i, k = candidates.T

    appearance, direction = np.zeros(len(i)), np.zeros(len(i))
    if descriptors is not None:
        distance = np.linalg.norm(descriptors[0][i] - descriptors[1][k], axis=1)
        appearance = np.maximum(1 - distance / max(distance.mean(), 1e-9), -1.0).astype(np.float64)
    if a.angle is not None and b.angle is not None:  # modulo pi, since a contour's normal has no sign
        turn = b.angle[k] - a.angle[i] - rigidity * np.angle(alignment.turn)
        direction = np.exp(-2 * np.abs(np.sin(turn))) - 0.34
    position = 1 / (1 + (np.abs(p[i] - q[k]) / (3 * noise)) ** 2)

    first, second, shared = neighbouring_pairs(scene, candidates, either=params.one_sided + rigidity > 0)
    expected, seen = p[i[second]] - p[i[first]], q[k[second]] - q[k[first]]
    miss, length = np.abs(seen - expected) / noise, (np.abs(expected) + np.abs(seen)) / (2 * room)
    return LandmarkLayout(
        scene, candidates, appearance, direction, position, first, second, miss, length, shared, rigidity
    )
