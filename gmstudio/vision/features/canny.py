"""A detector of evenly spaced points along edges (Canny 1986)."""

import cv2
import numpy as np

from gmstudio.core.arrays import Array
from gmstudio.vision.features.base import Detections

_LEAST_SPACING = 3  # pixels
_SPACING_DECAY = 0.93  # from one pass over the edge pixels to the next


def find_canny(grey: Array, limit: int) -> Detections:
    """Choose edge pixels in farthest-point order, so that the first n are evenly spaced for every n."""
    edge = _edge_mask(grey)
    pixels = np.argwhere(edge)[:, ::-1]
    clearance = np.where(edge, np.inf, 0).astype(np.float32)  # from each edge pixel to a chosen point
    chosen: list[Array] = []
    spacing = float(max(grey.shape))
    while len(chosen) < limit and spacing >= _LEAST_SPACING:
        for x, y in pixels[clearance[pixels[:, 1], pixels[:, 0]] >= spacing]:
            if clearance[y, x] >= spacing:
                chosen.append(np.array([x, y]))
                _reduce_clearance(clearance, x, y, int(spacing) + 1)
        spacing *= _SPACING_DECAY
    return Detections.at(np.array(chosen))


def _edge_mask(grey: Array) -> Array:
    smooth = cv2.GaussianBlur(grey, (0, 0), 1.4)
    strength = np.hypot(cv2.Sobel(smooth, cv2.CV_32F, 1, 0), cv2.Sobel(smooth, cv2.CV_32F, 0, 1))
    high = max(float(np.percentile(strength, 90)), 0.2 * float(strength.max()), 1.0)
    return cv2.Canny(smooth, 0.4 * high, high, L2gradient=True) > 0


def _reduce_clearance(clearance: Array, x: int, y: int, radius: int) -> None:
    """Lower the clearance around a newly chosen point to the distance from it, in place."""
    top = max(0, y - radius)
    left = max(0, x - radius)
    window = clearance[top : y + radius, left : x + radius]
    rows, columns = np.ogrid[: window.shape[0], : window.shape[1]]
    np.minimum(window, np.hypot(rows + top - y, columns + left - x), out=window)
