"""What two whole images say about where the points of one lie in the other."""

from abc import ABC, abstractmethod

import cv2
import numpy as np

from gmstudio.core.arrays import Array
from gmstudio.geometry.smooth_map import SmoothMap
from gmstudio.vision.image import Image, rescale_points, shrink

Anchors = tuple[Array, Array]  # places in A, and the same places in B
NO_ANCHORS: Anchors = np.empty((0, 2)), np.empty((0, 2))

_CORNER_PIXELS = 600**2
_MOST_CORNERS = 20_000


class Guide(ABC):
    """A smooth map from image A to image B, with the evidence around it. It holds no image."""

    mapping: SmoothMap
    reliable: bool  # whether the images agree with the map far better than chance would have it
    spread: float  # how far a true partner typically lies from where the map puts it, in pixels of B

    @abstractmethod
    def covers(self, xy: Array) -> Array:
        """Which of (n, 2) places of A show something that B shows too."""

    @abstractmethod
    def keypoints(self, a: Image, count: int) -> Array:
        """Up to ``count`` well spread places of A that are worth matching."""

    @abstractmethod
    def partners(self, a: Image, b: Image, xy: Array, count: int) -> Array:
        """The places of B that look like these of A: up to ``count`` for each, near where the map puts it."""

    @abstractmethod
    def similarity(self, p: Array, q: Array) -> Array:
        """For rows of places in A and B: about 1 for a typical true match, and 0 for an unrelated place."""

    def _corners(self, a: Image, spacing: float, count: int) -> Array:
        """The strongest corners among the covered places, at least ``spacing`` pixels apart."""
        grey, factor = shrink(a.grey, _CORNER_PIXELS)
        apart = max(spacing / factor.mean(), 3.0)
        found = cv2.goodFeaturesToTrack(grey, _MOST_CORNERS, 1e-4, apart, blockSize=7)
        if found is None:
            return np.empty((0, 2))
        xy = rescale_points(found.reshape(-1, 2).astype(float), factor)
        return xy[self.covers(xy)][:count]
