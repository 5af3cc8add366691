"""A smooth map between two grids of the network's features that show an object in about the same pose."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from gmstudio.core.arrays import Array, squared_distances, unit_rows
from gmstudio.geometry.smooth_map import SmoothMap, Stiffness, fit_smooth_map
from gmstudio.vision.network.feature_grid import FeatureGrid

_DAMPED_DIRECTIONS = 8  # of the features; the strongest mostly tell the object from its background
_TEMPERATURE = 0.03  # differences in similarity that count as much as one deviation of the prior
_CROWDING = 0.5  # how much a patch of B loses for being like some other patch of A
_OUTSIDE_COST = 0.1  # for a patch beyond B's border
_CLARITY_GAIN = 4.0  # the log of a match's weight, per unit of similarity above the median, ...
_FULL_CLARITY = 0.1  # ... up to so much above it
_SECOND_BEST_LOSS = 10.0  # the same, per unit by which a farther patch is more alike
_AVERAGED = 1.6  # patches around the best one, whose places are averaged
_NOISE = 0.35  # of a round's reach


class Round(NamedTuple):
    """All are shares of the object's extent."""

    reach: float  # the deviation of the prior around the last map
    bend: float
    length: float


ROUNDS = Round(0.4, 0.03, 0.5), Round(0.2, 0.05, 0.3), Round(0.12, 0.05, 0.2), Round(0.08, 0.05, 0.15)


def _whitened(a: FeatureGrid, b: FeatureGrid, on_object: Array) -> tuple[FeatureGrid, FeatureGrid]:
    """With the features' strongest directions damped, so that nearby parts of the object differ more."""
    samples = np.concatenate([a.features[on_object], b.features[on_object]])
    samples -= samples.mean(axis=0)
    variances, directions = np.linalg.eigh(samples.T @ samples)
    whitening = directions / np.sqrt(np.abs(variances) + abs(variances[-_DAMPED_DIRECTIONS]) + 1e-6)
    whitened_a, whitened_b = (replace(grid, features=unit_rows(grid.features @ whitening)) for grid in (a, b))
    return whitened_a, whitened_b


def uncrowded(similarity: Array, a: FeatureGrid, b: FeatureGrid) -> Array:
    """Similarities to B's patches, less a share of each one's best, which keeps matches from piling up."""
    crowding = (a.features @ b.features.T).max(axis=0)
    return (similarity - _CROWDING * crowding - _OUTSIDE_COST * ~b.inside).astype(np.float32)


def fit_flow(
    a: FeatureGrid, b: FeatureGrid, on_object: Array, extent: float, rounds: Sequence[Round]
) -> SmoothMap:
    """Match each patch near where the last map puts it, fit the map anew, and narrow the search."""
    a, b = _whitened(a, b, on_object)
    p = a.xy[on_object]
    similarity = uncrowded(a.features[on_object] @ b.features.T, a, b)
    best = similarity.max(axis=1)
    clarity = np.exp(_CLARITY_GAIN * np.minimum(best - np.median(best), _FULL_CLARITY))
    flow = SmoothMap()
    for reach, bend, length in rounds:
        log_odds = similarity / _TEMPERATURE - squared_distances(flow(p), b.xy) / (2 * (reach * extent) ** 2)
        chosen = log_odds.argmax(axis=1)
        odds = np.exp(log_odds - log_odds.max(axis=1, keepdims=True))
        odds *= squared_distances(b.xy[chosen], b.xy) < (_AVERAGED * b.cell) ** 2
        q = odds @ b.xy / odds.sum(axis=1, keepdims=True)
        weight = clarity * np.exp(_SECOND_BEST_LOSS * (similarity[np.arange(len(p)), chosen] - best))
        noise = max(_NOISE * reach * extent, b.cell / 2)
        flow = fit_smooth_map(p, q, weight, Stiffness(noise, bend * extent, length * extent))
    return flow
