"""The SIFT detector (Lowe 2004) and the RootSIFT descriptor (Arandjelovic and Zisserman 2012)."""

import cv2
import numpy as np

from gmstudio.core.arrays import Array
from gmstudio.core.memory import require_memory
from gmstudio.vision.features.base import Detections
from gmstudio.vision.features.opencv import from_opencv, to_opencv

_BYTES_PER_PIXEL = 235  # 11 layers of floats an octave, from twice the width and height


def _make_sift() -> cv2.SIFT:
    # Without the precise upscale every point is 0.23 px off. The low threshold serves dim images;
    # the limit on the count does the choosing.
    return cv2.SIFT.create(contrastThreshold=0.01, enable_precise_upscale=True)


def find_sift(grey: Array, limit: int) -> Detections:
    """Find blobs at all scales."""
    require_memory(_BYTES_PER_PIXEL * grey.size, f"the search for {limit:,} points", "Ask for fewer.")
    return from_opencv(_make_sift().detect(grey))


def describe_rootsift(grey: Array, xy: Array, degrees: Array, size: Array) -> Array:
    """Return SIFT's histograms of gradients under the Hellinger kernel, as (n, 128)."""
    # OpenCV reads the pyramid level from `octave`: size = 3.2 * 2 ** (octave + layer / 3), layer 1 to 3.
    level = np.maximum(np.rint(3 * np.log2(size / 3.2)).astype(int), -2)
    octave = (level - 1) // 3
    layer = level - 3 * octave
    packed = (octave & 255) | layer << 8
    raw = _make_sift().compute(grey, to_opencv(xy, degrees, size, packed))[1]
    return np.sqrt(raw / np.maximum(raw.sum(axis=1, keepdims=True), 1e-9))
