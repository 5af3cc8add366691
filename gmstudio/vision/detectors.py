"""Keypoint detectors."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import cv2
import numpy as np
from numpy.typing import ArrayLike

from gmstudio.core.arrays import Array
from gmstudio.core.memory import require_memory
from gmstudio.core.parameters import Parameters, parameter
from gmstudio.geometry.neighbours import nearest_points
from gmstudio.vision.image import Image, rescale_points, shrink

Region = tuple[float, float, float, float]  # left, top, right, bottom

ORB_PATCH_PER_SIZE = 6.0  # ORB's patch, in units of SIFT's keypoint size
_SAME_PLACE = 1.0  # pixels
_SMALLEST_SIDE = 8
_SIFT_BYTES_PER_PIXEL = 235  # 11 layers of floats an octave, from twice the width and height


@dataclass(frozen=True)
class DetectorParameters(Parameters):
    detector: str = parameter(
        "sift",
        "Detector",
        "sift: blobs at any scale, best for photographs. orb: quick corners at several scales. "
        "harris, shi-tomasi: corners. canny: evenly spaced points along edges, for drawings.",
        choices=("sift", "orb", "harris", "shi-tomasi", "canny"),
    )
    max_points: int = parameter(2000, "Points", "The most points to keep per image.", low=1, high=100_000)
    spread: float = parameter(
        0.25,
        "Spread",
        "The share of the points that is handed out evenly over the image; the rest are the strongest.",
        low=0,
        high=1,
        advanced=True,
    )
    descriptor: str = parameter(
        "rootsift",
        "Descriptor",
        "How the surroundings of a point are compared: by gradients (rootsift), by brightness tests (orb), "
        "by blurred edges (geometric-blur), by the layout of the other points (shape-context), "
        "by a pretrained network that knows the parts of objects (dinov2), or not at all.",
        choices=("rootsift", "orb", "geometric-blur", "shape-context", "dinov2", "none"),
        advanced=True,
    )


class Detections(NamedTuple):
    """Points, strongest first. Angles (radians) and sizes are NaN where the detector has none."""

    xy: Array
    angle: Array
    size: Array

    @classmethod
    def at(cls, xy: ArrayLike) -> "Detections":
        """Bare positions."""
        places = np.array(xy, np.float64).reshape(-1, 2)
        return cls(places, np.full(len(places), np.nan), np.full(len(places), np.nan))


def working_pixels(points: int) -> float:
    """The size to which a large image is reduced: finer detail than this only yields weaker points."""
    return max(1.5e6, 400.0 * points)


def detect(image: Image, params: DetectorParameters, region: Region | None = None) -> Detections:
    """Find at most ``max_points`` distinct points, in the whole image or inside a region."""
    grey, corner = image.grey, np.zeros(2)
    if region is not None:
        margin = 40  # context for the points near the region's border
        left, top, right, bottom = (max(0, round(v)) for v in np.add(region, [-margin] * 2 + [margin] * 2))
        grey, corner = grey[top:bottom, left:right], np.array([left, top], float)
    if min(grey.shape) < _SMALLEST_SIDE:
        return Detections.at([])
    small, factor = shrink(grey, working_pixels(params.max_points))
    xy, angle, size = _DETECTORS[params.detector](small, params.max_points)

    keep = _distinct(xy)
    xy = rescale_points(xy, factor) + corner
    if region is not None:
        keep = keep[((xy[keep] >= region[:2]) & (xy[keep] <= region[2:])).all(axis=1)]
    spread = 0.0 if params.detector == "canny" else params.spread  # edge points come evenly spaced
    keep = keep[_spread_out(xy[keep], params.max_points, spread)]
    return Detections(xy[keep], angle[keep], size[keep] * factor.mean())


def make_sift() -> cv2.SIFT:
    # Without the precise upscale every point is 0.23 px off. The low threshold serves dim images;
    # the limit on the count does the choosing.
    return cv2.SIFT.create(contrastThreshold=0.01, enable_precise_upscale=True)


def _from_opencv(found: list[cv2.KeyPoint]) -> Detections:
    rows = np.array([(-p.response, *p.pt, p.angle, p.size) for p in found]).reshape(-1, 5)
    rows = rows[np.lexsort(rows.T[::-1])]
    return Detections(rows[:, 1:3], np.radians(rows[:, 3]), rows[:, 4])


def _sift(grey: Array, limit: int) -> Detections:
    require_memory(_SIFT_BYTES_PER_PIXEL * grey.size, f"the search for {limit:,} points", "Ask for fewer.")
    return _from_opencv(list(make_sift().detect(grey)))


def _orb(grey: Array, limit: int) -> Detections:
    orb = cv2.ORB.create(4 * limit + 5000, edgeThreshold=16, fastThreshold=7)
    xy, angle, size = _from_opencv(list(orb.detect(grey)))
    # OpenCV scales a pyramid level's coordinates about the corner, and not about the pixel's centre.
    return Detections(xy + (size[:, None] / 31 - 1) / 2, angle, size / ORB_PATCH_PER_SIZE)


def _corners(grey: Array, limit: int, harris: bool) -> Detections:
    quality = 1e-4 if harris else 5e-3
    found = cv2.goodFeaturesToTrack(grey, 4 * limit, quality, 4, blockSize=5, useHarrisDetector=harris)
    if found is None:
        return Detections.at([])
    if min(grey.shape) > 11:
        found = cv2.cornerSubPix(grey, found, (3, 3), (-1, -1), (cv2.TERM_CRITERIA_COUNT, 10, 0))
    return Detections.at(np.clip(found.reshape(-1, 2), 0, np.subtract(grey.shape[::-1], 1)))


def _canny(grey: Array, limit: int) -> Detections:
    """Edge pixels in farthest-point order, so that every prefix is evenly spaced."""
    smooth = cv2.GaussianBlur(grey, (0, 0), 1.4)
    strength = np.hypot(cv2.Sobel(smooth, cv2.CV_32F, 1, 0), cv2.Sobel(smooth, cv2.CV_32F, 0, 1))
    high = max(float(np.percentile(strength, 90)), 0.2 * float(strength.max()), 1.0)
    edge = cv2.Canny(smooth, 0.4 * high, high, L2gradient=True) > 0
    pixels = np.argwhere(edge)[:, ::-1]
    room = np.where(edge, np.inf, 0).astype(np.float32)  # distance from each edge pixel to a chosen point
    chosen: list[Array] = []
    spacing = float(max(grey.shape))
    while len(chosen) < limit and spacing >= 3:
        for x, y in pixels[room[pixels[:, 1], pixels[:, 0]] >= spacing]:
            if room[y, x] >= spacing:
                chosen.append(np.array([x, y]))
                r = int(spacing) + 1
                top, left = max(0, y - r), max(0, x - r)
                window = room[top : y + r, left : x + r]
                rows, columns = np.ogrid[: window.shape[0], : window.shape[1]]
                np.minimum(window, np.hypot(rows + top - y, columns + left - x), out=window)
        spacing *= 0.93
    return Detections.at(np.array(chosen))


_DETECTORS: dict[str, Callable[[Array, int], Detections]] = {
    "sift": _sift,
    "orb": _orb,
    "harris": lambda grey, limit: _corners(grey, limit, harris=True),
    "shi-tomasi": lambda grey, limit: _corners(grey, limit, harris=False),
    "canny": _canny,
}


def _distinct(xy: Array) -> Array:
    """Indices of the points that have no stronger one at the same place."""
    distance, index = nearest_points(xy, xy, 8)
    stronger = index < np.arange(len(xy))[:, None]
    return np.flatnonzero(~(stronger & (distance < _SAME_PLACE)).any(axis=1))


def _spread_out(xy: Array, limit: int, share: float) -> Array:
    """Deal ``share`` of the places round a grid of cells, strongest first, and the rest by strength."""
    if len(xy) <= limit:
        return np.arange(len(xy))
    side = int(np.clip(np.sqrt(share * limit / 2), 2, 64))
    column, row = (side * (xy - xy.min(axis=0)) / (np.ptp(xy, axis=0) + 1)).astype(int).T
    cell = row * side + column
    by_cell = np.argsort(cell, kind="stable")
    rank = np.empty(len(xy), int)
    rank[by_cell] = np.arange(len(xy)) - np.searchsorted(cell[by_cell], cell[by_cell])
    later = np.ones(len(xy), bool)
    later[np.argsort(rank, kind="stable")[: round(share * limit)]] = False
    return np.sort(np.argsort(later, kind="stable")[:limit])
