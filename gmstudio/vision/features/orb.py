"""The ORB detector and descriptor (Rublee et al. 2011)."""

import cv2
import numpy as np

from gmstudio.core.arrays import Array
from gmstudio.vision.features.base import Detections
from gmstudio.vision.features.opencv import from_opencv, to_opencv

_PATCH_PER_SIZE = 6.0  # ORB's patch, in units of SIFT's keypoint size
_PATCH = 31  # pixels at the finest level of OpenCV's pyramid
_LEVEL_SCALE = 1.2
_LEVELS = 14
_BORDER = 32  # OpenCV drops the points that lie nearer to the edge


def find_orb(grey: Array, limit: int) -> Detections:
    """Find corners at several scales."""
    orb = cv2.ORB.create(4 * limit + 5000, edgeThreshold=16, fastThreshold=7)
    xy, angle, patch = from_opencv(orb.detect(grey))
    # OpenCV scales a pyramid level's coordinates about the corner, and not about the pixel's centre.
    return Detections(xy + (patch[:, None] / _PATCH - 1) / 2, angle, patch / _PATCH_PER_SIZE)


def describe_orb(grey: Array, xy: Array, degrees: Array, size: Array) -> Array:
    """Return ORB's bits as (n, 256) values of +-1/16: squared distance then follows Hamming distance."""
    patch = size * _PATCH_PER_SIZE
    level = np.clip(np.rint(np.log(patch / _PATCH) / np.log(_LEVEL_SCALE)), 0, _LEVELS - 1).astype(int)
    padded = np.pad(grey, _BORDER, mode="edge")
    orb = cv2.ORB.create(nlevels=_LEVELS)
    kept, raw = orb.compute(padded, to_opencv(xy + _BORDER, degrees, patch, level))
    rows = np.zeros((len(xy), 256), np.float32)
    rows[[point.class_id for point in kept]] = np.unpackbits(raw, axis=1) / 8 - 1 / 16
    return rows
