"""The corner detectors of Harris and Stephens (1988), and of Shi and Tomasi (1994)."""

import cv2
import numpy as np

from gmstudio.core.arrays import Array
from gmstudio.vision.features.base import Detections

_LEAST_DISTANCE = 4  # pixels between two corners
_SMALLEST_REFINED_SIDE = 12  # pixels that OpenCV's subpixel window needs


def find_harris(grey: Array, limit: int) -> Detections:
    return _find_corners(grey, limit, quality=1e-4, harris=True)


def find_shi_tomasi(grey: Array, limit: int) -> Detections:
    return _find_corners(grey, limit, quality=5e-3, harris=False)


def _find_corners(grey: Array, limit: int, quality: float, harris: bool) -> Detections:
    """Find the corners that have at least ``quality`` times the strength of the strongest."""
    found = cv2.goodFeaturesToTrack(
        grey, 4 * limit, quality, _LEAST_DISTANCE, blockSize=5, useHarrisDetector=harris
    )
    if found is None:
        return Detections.at([])
    if min(grey.shape) >= _SMALLEST_REFINED_SIDE:
        found = cv2.cornerSubPix(grey, found, (3, 3), (-1, -1), (cv2.TERM_CRITERIA_COUNT, 10, 0))
    return Detections.at(np.clip(found.reshape(-1, 2), 0, np.subtract(grey.shape[::-1], 1)))
