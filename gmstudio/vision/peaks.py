"""The local maxima of small square maps of scores."""

from typing import NamedTuple

import cv2
import numpy as np

from gmstudio.core.arrays import Array


class Peaks(NamedTuple):
    """Parallel arrays. The peaks of each map are together, the best first."""

    owner: Array  # the number of the map
    shift: Array  # (x, y) from the map's middle, to a fraction of a sample
    score: Array


def find_peaks(maps: Array, count: int) -> Peaks:
    """Up to ``count`` peaks in each of (n, span, span) maps. A maximum on a map's border is no peak."""
    span = maps.shape[1]
    if not len(maps):
        return Peaks(np.empty(0, int), np.empty((0, 2)), np.empty(0))
    highest = np.array([cv2.dilate(scores, np.ones((5, 5), np.uint8)) for scores in maps])
    is_peak = (maps >= highest) & (maps > maps.min(axis=(1, 2), keepdims=True))
    owner, y, x = np.nonzero(is_peak[:, 1:-1, 1:-1])
    order = np.lexsort((-maps[owner, y + 1, x + 1], owner))
    order = order[np.arange(len(order)) - np.searchsorted(owner, owner) < count]
    owner, y, x = owner[order], y[order] + 1, x[order] + 1
    score = maps[owner, y, x].astype(float)

    def vertex(before: Array, after: Array) -> Array:
        return 0.5 * (after - before) / np.maximum(2 * score - before - after, 1e-9)

    across = x + vertex(maps[owner, y, x - 1], maps[owner, y, x + 1])
    down = y + vertex(maps[owner, y - 1, x], maps[owner, y + 1, x])
    return Peaks(owner, np.column_stack([across, down]) - span // 2, score)
