"""The part of an image that is compared with another image."""

from dataclasses import dataclass
from functools import cached_property

import cv2
import numpy as np

from gmstudio.core.arrays import Array

_SMALLEST_OBJECT = 0.08  # of the image's side; a smaller one is taken with its surroundings
_SNAPS = 12  # corners snap to a grid with about this many steps along the region, or up to twice as many


@dataclass(frozen=True)
class Hull:
    """A convex polygon in pixels. It is a value, so that it can be part of a cache's key."""

    corners: tuple[tuple[float, float], ...]

    @classmethod
    def around(cls, xy: Array, least_extent: float) -> "Hull":
        """The hull of some points, widened to ``least_extent``. A small move of a point seldom changes it."""
        extent = float(np.ptp(xy, axis=0).max())
        widening = max(least_extent - extent, 0.0) / 2
        step = 2 ** np.floor(np.log2(max(extent, least_extent) / _SNAPS))
        square = widening * np.array([(-1, -1), (-1, 1), (1, -1), (1, 1)])
        snapped = np.rint((xy[:, None] + square).reshape(-1, 2) / step) * step
        corners = cv2.convexHull(snapped.astype(np.float32)).reshape(-1, 2)
        return cls(tuple((x, y) for x, y in corners.tolist()))

    @classmethod
    def of_object(cls, xy: Array, size: tuple[int, int]) -> "Hull":
        """The part that these points mark, of an image of this size."""
        inside = np.clip(xy, -0.5, np.subtract(size, 0.5))
        return cls.around(inside, _SMALLEST_OBJECT * np.sqrt(np.prod(size)) + 1)

    @classmethod
    def of_image(cls, size: tuple[int, int]) -> "Hull":
        right, bottom = size[0] - 0.5, size[1] - 0.5
        return cls(((-0.5, -0.5), (right, -0.5), (right, bottom), (-0.5, bottom)))

    @cached_property
    def xy(self) -> Array:
        return np.array(self.corners)

    @property
    def extent(self) -> float:
        """The longer side of the box around it."""
        return float(np.ptp(self.xy, axis=0).max())

    def box(self, margin: float) -> tuple[Array, Array]:
        """The low and high corners of that box, with a margin that is a share of the extent."""
        return self.xy.min(axis=0) - margin * self.extent, self.xy.max(axis=0) + margin * self.extent

    def holds(self, xy: Array, margin: float) -> Array:
        """Which of (n, 2) places lie inside, or outside by at most a share ``margin`` of the extent."""
        outline = self.xy.astype(np.float32)
        depths = [cv2.pointPolygonTest(outline, place, True) for place in xy.tolist()]
        return np.array(depths) >= -margin * self.extent

    def mask(self, shape: tuple[int, ...], factor: Array, margin: float) -> Array:
        """The same for each pixel of a copy of the image that is ``factor`` times smaller: 255 or 0."""
        outline = np.rint((self.xy + 0.5) / factor - 0.5).astype(np.int32)
        mask = np.zeros(shape[:2], np.uint8)
        cv2.fillConvexPoly(mask, outline, 255)
        thickness = int(np.clip(2 * margin * self.extent / factor.mean(), 1, 2 * max(shape)))
        cv2.polylines(mask, [outline], True, 255, thickness)
        return mask
