"""The geometric blur descriptor (Berg and Malik 2001)."""

import cv2
import numpy as np

from gmstudio.core.arrays import Array, as_complex, as_xy, unit_rows
from gmstudio.vision.image import rescale_points, shrink

_RINGS = ((0.0, 1), (0.08, 8), (0.16, 8), (0.32, 10), (0.64, 12), (1.0, 12))  # share of the radius, samples
_RADIUS_PER_SIZE = 12
_LARGEST_RADIUS = 40  # pixels; the image is reduced until the radius is no larger


def describe_geometric_blur(grey: Array, xy: Array, degrees: Array, size: Array) -> Array:
    """Return oriented edge energy as (n, 204), sampled on rings and blurred more the farther out.

    One radius serves all points. It is in proportion to their median size.
    """
    radius = _RADIUS_PER_SIZE * float(np.median(size))
    turn = np.radians(degrees)
    small, factor = shrink(grey, grey.size * min(1.0, (_LARGEST_RADIUS / radius) ** 2))
    xy = rescale_points(xy, 1 / factor)
    radius = radius / factor.mean()
    smooth = cv2.GaussianBlur(small.astype(np.float32), (0, 0), 1.0)
    gradient = cv2.Sobel(smooth, cv2.CV_32F, 1, 0) + 1j * cv2.Sobel(smooth, cv2.CV_32F, 0, 1)
    # Edge strength and the doubled direction: blurring these blurs every orientation's channel at once.
    doubled = np.abs(gradient) * np.exp(2j * np.angle(gradient))
    edges = np.dstack([np.abs(gradient), doubled.real, doubled.imag]).astype(np.float32)
    channels = np.exp(-2j * (turn[:, None, None] + np.arange(4) * np.pi / 4))
    parts = []
    for share, count in _RINGS:
        blurred = cv2.GaussianBlur(edges, (0, 0), 1 + 0.25 * share * radius)
        ring = share * radius * np.exp(1j * (turn[:, None] + 2 * np.pi * np.arange(count) / count))
        places = np.rint(as_xy(as_complex(xy)[:, None] + ring)).astype(int)
        x, y = np.clip(places, 0, np.subtract(small.shape[::-1], 1)).transpose(2, 0, 1)
        strength = blurred[y, x, :1]
        direction = blurred[y, x, 1:2] + 1j * blurred[y, x, 2:]
        parts.append(np.maximum(strength + (direction * channels).real, 0).reshape(len(xy), -1))
    return unit_rows(np.sqrt(np.hstack(parts))).astype(np.float32)
