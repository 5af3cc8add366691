"""The models whose evidence comes from aligning the whole images: ``multimodal`` and ``semantic``.

A guide (vision/guide.py) says roughly where each point of A lies in B, and how alike two places look. The
points of B near that place are the candidates. A match has a price, which its likeness, its nearness to the
prediction, and neighbours that depart from their predictions in the same way must pay.
"""

from dataclasses import dataclass

import numpy as np

from gmstudio.core.arrays import unique_pairs
from gmstudio.core.errors import InputError
from gmstudio.core.parameters import parameter, weight_parameter
from gmstudio.geometry.alignment import spacing
from gmstudio.geometry.neighbours import nearest_points
from gmstudio.geometry.smooth_map import pull_of_known
from gmstudio.models.base import Scene
from gmstudio.models.candidates import across_edges, rows_to_pairs
from gmstudio.models.triangles import ModelParameters
from gmstudio.problem.problem import Problem
from gmstudio.vision.guide import Guide
from gmstudio.vision.image_pair import ImagePair

_REACH = 5.0  # noises from the prediction, beyond which a point is no candidate
_PLACED_NOISE = 0.3  # in spacings; clicks are not exact, and a placed point seldom has a close rival
_PLACED_DISCOUNT = 0.4  # of the match cost; most placed points have a partner
_LEAST_REWARD = 0.02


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
    return _images(scene, "multimodal").structure(None, scene.pinned_places)


def semantic_guide(scene: Scene) -> Guide | None:
    return _images(scene, "semantic").semantic(scene.focus, scene.pinned_places)


def multimodal(scene: Scene, params: GuidedParameters) -> Problem:
    return _guided(scene, structure_guide(scene), params)


def semantic(scene: Scene, params: GuidedParameters) -> Problem:
    return _guided(scene, semantic_guide(scene), params)


def _images(scene: Scene, preset: str) -> ImagePair:
    if scene.images is None:
        raise InputError(f"the {preset} preset needs two images, and these points have none; use landmarks")
    return scene.images


def _guided(scene: Scene, guide: Guide | None, params: GuidedParameters) -> Problem:
    if guide is None:
        return scene.without_candidates()
    p, q = scene.a.xy, scene.b.xy
    placed = scene.focus is not None
    noise = params.tolerance * max(guide.spread, _PLACED_NOISE * spacing(q) if placed else 0.0)
    pinned_a, pinned_b = scene.pinned_places
    extent = float(np.ptp(p, axis=0).max()) + 1.0
    predicted = guide.mapping(p) + pull_of_known(p, pinned_a, pinned_b - guide.mapping(pinned_a), extent)

    distance, nearest = nearest_points(q, predicted, params.candidates)
    candidates = unique_pairs(np.concatenate([rows_to_pairs(nearest, distance < _REACH * noise), scene.pins]))
    left, right = candidates.T
    departure = q[right] - predicted[left]
    nearness = 1 / (1 + (departure**2).sum(axis=1) / noise**2)
    likeness = np.clip(guide.similarity(p[left], q[right]), -0.5, 1.5)
    price = params.match_cost * (_PLACED_DISCOUNT if placed else 1.0)
    unary = price - params.appearance * likeness - params.position * nearness

    # Only A's graph counts, since most neighbours of a point in B are its own rivals.
    per_point = np.bincount(left, minlength=len(p))
    scene.require_room(len(candidates), per_point[scene.edges_a].prod(axis=1).sum())
    first, second = across_edges(left, len(p), scene.edges_a)
    step = np.linalg.norm(predicted[left[first]] - predicted[left[second]], axis=1)
    strain = np.linalg.norm(departure[first] - departure[second], axis=1) / (
        noise + params.flexibility * step
    )
    reward = np.exp(-(strain**2) / 2)
    agree = (reward > _LEAST_REWARD) & (right[first] != right[second])
    edges_per_point = max(len(scene.edges_a) / len(p), 1.0)
    pair = -params.geometry * reward[agree] / edges_per_point
    return scene.problem(candidates, unary, (first[agree], second[agree], pair))
