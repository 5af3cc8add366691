"""The models whose evidence comes from aligning the whole images: ``multimodal`` and ``semantic``.

A guide (vision/guide.py) says roughly where each point of A lies in B, and how alike two places look. The
points of B near that place are the candidates. A match has a price, which its likeness, its nearness to the
prediction, and neighbours that depart from their predictions in the same way must pay.
"""

from dataclasses import dataclass

import numpy as np

from gmstudio.core.arrays import Array, unique_pairs
from gmstudio.core.errors import InputError
from gmstudio.core.parameters import parameter, weight_parameter
from gmstudio.geometry.alignment import spacing
from gmstudio.geometry.neighbours import nearest_points
from gmstudio.geometry.smooth_map import pull_of_known
from gmstudio.models.base import Scene
from gmstudio.models.candidates import across_edges, count_across_edges, rows_to_pairs
from gmstudio.models.triangles import ModelParameters
from gmstudio.problem.problem import Problem
from gmstudio.vision.guide import Guide
from gmstudio.vision.image_pair import ImagePair

_REACH = 5.0  # noises from the prediction, beyond which a point is no candidate
_PLACED_NOISE = 0.3  # in spacings; clicks are not exact, and a placed point seldom has a close rival
_PLACED_DISCOUNT = 0.4  # of the match cost; most placed points have a partner
_LEAST_REWARD = 0.02  # a pair of candidates that earns less gets no cost
_LIKENESS_RANGE = -0.5, 1.5  # a typical match has 1


@dataclass(frozen=True)
class GuidedParameters(ModelParameters):
    match_cost: float = parameter(
        2.3,
        "Match cost",
        "The price of a match. Higher gives fewer matches and fewer mistakes.",
        low=-100,
        high=100,
    )
    appearance: float = weight_parameter(1.0, "Appearance", "The reward for looking alike.", advanced=False)
    geometry: float = weight_parameter(
        1.5, "Geometry", "The reward for agreeing with all neighbours.", advanced=False
    )
    position: float = weight_parameter(
        0.5, "Position", "The reward for lying where the images' alignment predicts."
    )
    tolerance: float = parameter(
        1.0,
        "Tolerance",
        "How far a point may lie from where it is expected, in units of the estimated noise.",
        low=0.01,
        high=100,
        advanced=True,
    )
    flexibility: float = weight_parameter(
        0.02,
        "Flexibility",
        "Further tolerance, as a share of the distance to a neighbour. Raise it for things that bend.",
    )
    candidates: int = parameter(
        5, "Candidates", "How many nearby points each point may be matched to.", low=1, high=50, advanced=True
    )


def structure_guide(scene: Scene) -> Guide | None:
    """Align the whole images by their structure, obeying the pins."""
    return _require_images(scene, "multimodal").structure(None, scene.pinned_places)


def semantic_guide(scene: Scene) -> Guide | None:
    """Align the images, or the object that A's points mark, by the network's features."""
    return _require_images(scene, "semantic").semantic(scene.focus, scene.pinned_places)


def multimodal(scene: Scene, params: GuidedParameters) -> Problem:
    return _guided_problem(scene, structure_guide(scene), params)


def semantic(scene: Scene, params: GuidedParameters) -> Problem:
    return _guided_problem(scene, semantic_guide(scene), params)


def _require_images(scene: Scene, preset: str) -> ImagePair:
    if scene.images is None:
        raise InputError(f"the {preset} preset needs two images, and these points have none; use landmarks")
    return scene.images


def _predict(scene: Scene, guide: Guide) -> Array:
    """Return where A's points lie in B by the guide, bent to pass through the pins, as (n, 2) pixels."""
    xy = scene.a.xy
    pinned_a, pinned_b = scene.pinned_places
    extent = float(np.ptp(xy, axis=0).max()) + 1.0
    return guide.mapping(xy) + pull_of_known(xy, pinned_a, pinned_b - guide.mapping(pinned_a), extent)


def _guided_problem(scene: Scene, guide: Guide | None, params: GuidedParameters) -> Problem:
    if guide is None:
        return scene.without_candidates()
    xy_a = scene.a.xy
    xy_b = scene.b.xy
    spread = guide.spread
    price = params.match_cost
    if scene.focus is not None:  # the points were placed
        spread = max(spread, _PLACED_NOISE * spacing(xy_b))
        price *= _PLACED_DISCOUNT
    noise = params.tolerance * spread
    predicted = _predict(scene, guide)

    distance, nearest = nearest_points(xy_b, predicted, params.candidates)
    within_reach = rows_to_pairs(nearest, distance < _REACH * noise)
    candidates = unique_pairs(np.concatenate([within_reach, scene.pins]))
    left, right = candidates.T
    departure = xy_b[right] - predicted[left]
    nearness = 1 / (1 + (departure**2).sum(axis=1) / noise**2)
    likeness = np.clip(guide.similarity(xy_a[left], xy_b[right]), *_LIKENESS_RANGE)
    unary = price - params.appearance * likeness - params.position * nearness

    # Only A's graph counts, since most neighbours of a point in B are its rivals for the same partner.
    scene.require_room(len(candidates), count_across_edges(left, len(xy_a), scene.edges_a))
    first, second = across_edges(left, len(xy_a), scene.edges_a)
    step = np.linalg.norm(predicted[left[first]] - predicted[left[second]], axis=1)
    allowed = noise + params.flexibility * step
    strain = np.linalg.norm(departure[first] - departure[second], axis=1) / allowed
    reward = np.exp(-(strain**2) / 2)
    agree = (reward > _LEAST_REWARD) & (right[first] != right[second])
    edges_per_point = max(len(scene.edges_a) / len(xy_a), 1.0)
    pair = -params.geometry * reward[agree] / edges_per_point
    return scene.problem(candidates, unary, (first[agree], second[agree], pair))
