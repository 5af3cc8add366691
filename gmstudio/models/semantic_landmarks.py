"""The ``semantic`` preset on placed points: the landmarks model, led by the network's features.

Placed points mark out their object, so each image is described on its own, and no guide is needed.
"""

import math

import numpy as np

from gmstudio.core.arrays import Array, unit_rows
from gmstudio.core.errors import InputError
from gmstudio.models.base import Scene
from gmstudio.models.guided import GuidedParameters
from gmstudio.models.landmarks import LandmarkParameters, landmarks
from gmstudio.problem.problem import Problem

# What the default parameters of ``semantic`` stand for. Other values scale these.
_USUAL = LandmarkParameters(appearance=3.0, tolerance=2.0)
_ALIKE = 0.36  # the mean cosine of partners; it was over 0.39 for objects of one kind, and else under 0.32


def semantic_landmarks(scene: Scene, params: GuidedParameters) -> Problem:
    if scene.descriptors() is None:
        raise InputError(
            "the semantic preset needs images or descriptors, and these points have none; use landmarks"
        )
    return landmarks(scene, _as_landmark_parameters(params))


def _as_landmark_parameters(params: GuidedParameters) -> LandmarkParameters:
    defaults = GuidedParameters().values()
    factors = {name: value / (defaults[name] or 1) for name, value in params.values().items()}
    geometry = max(factors["geometry"], 0.05)  # the landmarks model measures all weights against this one
    values = {name: factors[name] / geometry for name in ("match_cost", "appearance", "position")}
    values |= {name: factors[name] for name in ("tolerance", "flexibility", "candidates")}
    values["direction"] = 1 / geometry
    specs = LandmarkParameters.specs()
    scaled = {
        name: min(max(factor * getattr(_USUAL, name), specs[name].low), specs[name].high)
        for name, factor in values.items()
    }
    scaled["candidates"] = math.ceil(scaled["candidates"])
    return LandmarkParameters.from_values(scaled, "semantic")


def _cosines(scene: Scene) -> Array:
    descriptors = scene.descriptors()
    if descriptors is None:
        return np.zeros(scene.sizes)
    return unit_rows(descriptors[0]) @ unit_rows(descriptors[1]).T


def look_alike(scene: Scene, params: GuidedParameters) -> bool:
    """Whether the points of the smaller side have look-alikes in the other."""
    cosines = _cosines(scene)
    return bool(cosines.max(axis=1 if len(scene.a) < len(scene.b) else 0).mean() > _ALIKE)


def judge_likeness(scene: Scene, params: GuidedParameters, rows: Array) -> bool:
    return bool(_cosines(scene)[rows[:, 0], rows[:, 1]].mean() > _ALIKE)
