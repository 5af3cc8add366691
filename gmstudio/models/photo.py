"""The model for detected points in photographs: many points, most of them clutter.

1. Descriptors propose a few candidates per point.
2. Distinctive matches that their neighbours confirm, and the pins, become *anchors*. They give a local
   affine map around every point, which makes the model independent of rotation and scale, and brings
   in the candidates that lie where it predicts.
3. Neighbouring candidates are rewarded when the step between them in B is the mapped step in A.
"""

from dataclasses import dataclass, replace
from weakref import WeakKeyDictionary

import numpy as np

from gmstudio.core.arrays import Array, as_complex, unique_pairs, unit_rows
from gmstudio.core.errors import InputError
from gmstudio.core.parameters import parameter
from gmstudio.geometry.local_affine import LocalMaps, affine_support, local_maps
from gmstudio.geometry.neighbours import nearest_descriptors, nearest_points
from gmstudio.models.base import Context, Scene
from gmstudio.models.candidates import neighbouring_pairs, rows_to_pairs
from gmstudio.models.triangles import ModelParameters
from gmstudio.problem.problem import Problem
from gmstudio.vision.keypoints import Keypoints

_SURE_RATIO = 0.7  # Lowe's ratio below which a match needs no support
_ANCHOR_RATIO = 0.95
_GROWTH_ROUNDS = 2
_PLENTY = 150  # anchors; with fewer, the pins help to find more
_FEW_POINTS = 40  # too few to confirm each other
_RELIABLE_ANCHORS = 60  # that make a pair reliable; ...
_RELIABLE_SHARE = 0.15  # ... or of fewer points, this share; ...
_FEWEST_RELIABLE = 6  # ... but no fewer than these
_PIN_TRUST = 5.0
_UNIT_DESCRIPTORS = WeakKeyDictionary[Keypoints, Array]()


@dataclass(frozen=True)
class PhotoParameters(ModelParameters):
    candidates: int = parameter(
        3, "Candidates", "How many of the most similar points each point may be matched to.", low=1, high=50
    )
    unmatched_cost: float = parameter(
        0.85,
        "Unmatched cost",
        "The price of leaving a point without a partner. Higher gives more matches and more mistakes.",
        low=0,
        high=100,
    )
    geometry: float = parameter(
        5.0, "Geometry", "The reward for a match that agrees with all its neighbours.", low=0, high=100
    )
    tolerance: float = parameter(
        2.0,
        "Tolerance",
        "How far a point may lie from where a neighbour expects it, in pixels of an image of up to one "
        "megapixel; it grows with larger images.",
        low=0.01,
        high=1000,
        advanced=True,
    )
    flexibility: float = parameter(
        0.03,
        "Flexibility",
        "Further tolerance, as a share of the distance to the neighbour. Raise it for things that bend.",
        low=0,
        high=2,
        advanced=True,
    )


def _unit_descriptors(side: Keypoints) -> Array:
    """One copy for all the pairs of a set."""
    assert side.descriptors is not None
    if (rows := _UNIT_DESCRIPTORS.get(side)) is None:
        rows = _UNIT_DESCRIPTORS[side] = unit_rows(side.descriptors)
    return rows


class _Appearance:
    """Nearest descriptors in both directions."""

    def __init__(self, a: Keypoints, b: Keypoints, count: int) -> None:
        self._one, self._other = _unit_descriptors(a), _unit_descriptors(b)
        (forward, self.nearest), (backward, back) = nearest_descriptors(self._one, self._other, max(2, count))
        self._second = forward[:, :2].max(axis=1), backward[:, :2].max(axis=1)
        best = rows_to_pairs(self.nearest[:, :1])
        self.mutual = best[(back[best[:, 1], 0] == best[:, 0]) & (self.dissimilarity(best) < _ANCHOR_RATIO)]

    def dissimilarity(self, pairs: Array) -> Array:
        """Distance over that of the runners-up: Lowe's ratio for a best match, and above 1 for the rest."""
        i, k = pairs.T
        second = np.sqrt(self._second[0][i] * self._second[1][k])
        return np.linalg.norm(self._one[i] - self._other[k], axis=1) / np.maximum(second, 0.05)


def _noise(xy: Array, params: PhotoParameters) -> float:
    return params.tolerance * max(1.0, float(np.sqrt(np.ptp(xy, axis=0).prod())) / 1000)


def confirmed_matches(a: Keypoints, b: Keypoints) -> Array:
    """The first anchors alone, as pairs of indices."""
    if a.descriptors is None or b.descriptors is None or not len(a) or not len(b):
        return np.empty((0, 2), np.int64)
    mutual = _Appearance(a, b, 2).mutual
    return _confirmed(mutual, a.xy, b.xy, _noise(b.xy, PhotoParameters()))


def _appearance(scene: Scene, params: PhotoParameters) -> _Appearance:
    if scene.descriptors() is None:
        raise InputError("the photo preset needs descriptors; choose one, or use the landmarks preset")
    return scene.once(
        ("appearance", params.candidates), lambda: _Appearance(scene.a, scene.b, params.candidates)
    )


def own_anchors(scene: Scene, params: PhotoParameters) -> Array:
    """Of the pair alone, without its pins."""
    appearance, noise = _appearance(scene, params), _noise(scene.b.xy, params)
    alone = replace(scene, pins=scene.pins[:0], context=Context())
    return scene.once(("anchors", noise), lambda: _grow_anchors(alone, appearance, noise))


def has_many_anchors(scene: Scene, params: PhotoParameters) -> bool:
    """Whether enough distinctive matches confirm each other to carry the whole pair.

    A few dozen are often right, but mostly lie in one corner, and say nothing about the rest.
    """
    if scene.descriptors() is None:
        return False
    needed = float(np.clip(_RELIABLE_SHARE * min(scene.sizes), _FEWEST_RELIABLE, _RELIABLE_ANCHORS))
    if len(own_anchors(scene, params)) < needed:
        return False
    mutual, noise = _appearance(scene, params).mutual, _noise(scene.b.xy, params)
    first = scene.once(("first anchors", noise), lambda: _confirmed(mutual, scene.a.xy, scene.b.xy, noise))
    return len(first) >= needed / 4


def judge_photo(scene: Scene, params: PhotoParameters, rows: Array) -> bool:
    """Pins may carry a pair whose descriptors alone do not, which then shows in the count of matches."""
    if len(scene.pins) and len(rows) - len(scene.pins) >= _RELIABLE_ANCHORS:
        return True
    return has_many_anchors(scene, params)


def photo(scene: Scene, params: PhotoParameters) -> Problem:
    p, q, appearance, implied = scene.a.xy, scene.b.xy, _appearance(scene, params), scene.context.implied
    noise, nearest, dissimilarity = _noise(q, params), appearance.nearest, appearance.dissimilarity
    anchors = own_anchors(scene, params)
    if len(scene.pins) and len(anchors) < _PLENTY:
        anchors = _grow_anchors(scene, appearance, noise)
    if len(anchors) < min(len(implied), _PLENTY):
        anchors = _confirmed(_one_to_one(np.concatenate([anchors, implied])), p, q, noise)
    maps = _maps_from_anchors(scene, anchors)
    predicted = _predicted(q, maps, noise) if maps else scene.pins

    similar = rows_to_pairs(nearest[:, : params.candidates])
    candidates = unique_pairs(np.concatenate([similar, predicted, implied, scene.pins]))
    ratio = dissimilarity(candidates)
    unary = np.minimum(ratio, 1 + 0.25 * (ratio - 1)) / _SURE_RATIO - params.unmatched_cost
    first, second, shared = neighbouring_pairs(scene, candidates)
    agreement = _agreement(scene, candidates[first], candidates[second], maps, noise, params.flexibility)
    degree = (len(scene.edges_a) / len(p) + len(scene.edges_b) / len(q)) * 2
    agree = agreement > 0
    pair = -params.geometry * (agreement * (1 + shared))[agree] / max(degree, 1.0)
    return scene.problem(candidates, unary, (first[agree], second[agree], pair))


def _grow_anchors(scene: Scene, appearance: _Appearance, noise: float) -> Array:
    """Confirmed best matches, and then the confirmed matches that those predict."""
    p, q, best = scene.a.xy, scene.b.xy, appearance.mutual
    anchors = _confirmed(best, p, q, noise)
    if len(anchors) < 3 and min(scene.sizes) < _FEW_POINTS:
        anchors = best[appearance.dissimilarity(best) < _SURE_RATIO]
    for _ in range(_GROWTH_ROUNDS):
        if (maps := _maps_from_anchors(scene, anchors)) is None:
            break
        predicted = _predicted(q, maps, noise)
        ratio = appearance.dissimilarity(predicted)
        likely = np.concatenate([best, predicted[np.argsort(ratio)][np.sort(ratio) < 1.1]])
        grown = _confirmed(_one_to_one(likely), p, q, noise)
        anchors = grown if len(grown) > 1 else anchors
    return anchors


def _predicted(q: Array, maps: LocalMaps, noise: float) -> Array:
    miss, near = nearest_points(q, maps.target, 3)
    return rows_to_pairs(near, miss < 5 * noise)


def _one_to_one(pairs: Array) -> Array:
    """Drop each pair that shares a point with an earlier one."""
    for side in range(2):
        pairs = pairs[np.sort(np.unique(pairs[:, side], return_index=True)[1])]
    return pairs


def _confirmed(pairs: Array, p: Array, q: Array, noise: float) -> Array:
    return pairs[affine_support(p[pairs[:, 0]], q[pairs[:, 1]], noise) >= 3]


def _maps_from_anchors(scene: Scene, anchors: Array) -> LocalMaps | None:
    pairs = _one_to_one(np.concatenate([scene.pins, anchors]))
    if len(pairs) < 2:
        return None
    trust = np.where(np.arange(len(pairs)) < len(scene.pins), _PIN_TRUST, 1.0)
    p, q = scene.a.xy, scene.b.xy
    return local_maps(p[pairs[:, 0]], q[pairs[:, 1]], p, leave_out=True, trust=trust)


def _agreement(
    scene: Scene, one: Array, other: Array, maps: LocalMaps | None, noise: float, flexibility: float
) -> Array:
    """For rows of two candidates: 1 where they agree exactly, falling through 0 at the tolerance."""
    p, q = as_complex(scene.a.xy), as_complex(scene.b.xy)
    i, j = one[:, 0], other[:, 0]
    step, seen = p[j] - p[i], q[other[:, 1]] - q[one[:, 1]]
    if maps is None:
        expected = step * _frame_change(scene, one)
    else:
        along_x, along_y = as_complex(maps.linear[:, :, 0]), as_complex(maps.linear[:, :, 1])
        expected = ((along_x[i] + along_x[j]) * step.real + (along_y[i] + along_y[j]) * step.imag) / 2
    return 1 - (np.abs(seen - expected) / (noise + flexibility * np.abs(expected))) ** 2


def _frame_change(scene: Scene, pairs: Array) -> Array | float:
    """Without anchors: the rotation and scale between the two keypoints' own frames, where known."""
    a, b, (i, k) = scene.a, scene.b, pairs.T
    turn = 1.0 if a.angle is None or b.angle is None else np.exp(1j * (b.angle[k] - a.angle[i]))
    return turn if a._size is None or b._size is None else turn * b._size[k] / a._size[i]
