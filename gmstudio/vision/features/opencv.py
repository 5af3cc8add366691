"""Conversions between our arrays and OpenCV's keypoints."""

from collections.abc import Iterable

import cv2
import numpy as np

from gmstudio.core.arrays import Array
from gmstudio.vision.features.base import Detections


def from_opencv(found: Iterable[cv2.KeyPoint]) -> Detections:
    """Sort keypoints by strength, and break ties by position so that the order is always the same."""
    rows = np.array([(-point.response, *point.pt, point.angle, point.size) for point in found]).reshape(-1, 5)
    rows = rows[np.lexsort(rows.T[::-1])]
    return Detections(rows[:, 1:3], np.radians(rows[:, 3]), rows[:, 4])


def to_opencv(xy: Array, degrees: Array, size: Array, octave: Array) -> list[cv2.KeyPoint]:
    """Make keypoints whose ``class_id`` is their row, since OpenCV may drop or reorder them."""
    rows = zip(xy.tolist(), size.tolist(), degrees.tolist(), octave.tolist(), strict=True)
    return [
        cv2.KeyPoint(x, y, diameter, angle, 0, level, row)
        for row, ((x, y), diameter, angle, level) in enumerate(rows)
    ]
