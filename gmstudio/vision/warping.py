"""Resampling one image into the frame of another: quickly for a view, or exactly for a result."""

from collections.abc import Iterator
from itertools import product

import cv2
import numpy as np

from gmstudio.core.arrays import Array
from gmstudio.core.threads import in_order
from gmstudio.geometry.dense_map import dense_map
from gmstudio.geometry.transforms import PointMap
from gmstudio.vision.pyramid import Pyramid

_TILE = 512
_MOST_SAMPLES = 1 << 20  # that are taken at once
_LONGEST_SIDE = 32_000  # of a part of the source; cv2.remap counts in 16 bits
_SHRINK_SLACK = 0.25  # a pixel takes one more sample only if it covers this much of one more source pixel
_MOST_SAMPLES_ACROSS = 1024  # one pixel of the result
_SURVEY_STRIDE = 61  # the shrinking is measured at one pixel in so many
_STEP_PERCENTILE = 90
_REMAP_TYPES = (np.uint8, np.uint16, np.int16, np.float32, np.float64)


def warp_view(
    source: Pyramid,
    transform: PointMap,
    origin: Array,
    scale: float,
    size: tuple[int, int],
    cell: int = 12,
) -> tuple[Array, Array]:
    """Pixels whose (x, y) shows B at ``transform(origin + (x, y) / scale)``, and which of them lie in B.

    The transform is evaluated every ``cell`` pixels and interpolated in between.
    """
    nodes = np.indices((size[1] // cell + 3, size[0] // cell + 3))[::-1].transpose(1, 2, 0)
    coarse = np.clip(transform(origin + (nodes * cell - cell / 2 - 0.5) / scale), -1e6, 1e6)
    fine = cv2.resize(coarse.astype(np.float32), None, fx=cell, fy=cell, interpolation=cv2.INTER_LINEAR)
    fine = fine[cell : cell + size[1], cell : cell + size[0]]
    inside = cv2.inRange(fine, (-0.5, -0.5), (source.size[0] - 0.5, source.size[1] - 0.5)) > 0
    apart = float(np.median(np.linalg.norm(np.diff(coarse, axis=1), axis=2))) / cell
    return source.sample(fine, 1 / max(apart, 1e-6)), inside


class Warp:
    """Resamples (height, width, channels) samples of any type and size, tile by tile.

    Pixel (x, y) of the result shows the source at ``to_source((x, y))``, and where it covers several source
    pixels, their mean. Outside the source it is ``no_data``, or else 0. Samples that are NaN or ``no_data``
    are not mixed into others, and with ``nearest`` none are.
    """

    def __init__(
        self, source: Array, to_source: PointMap, nearest: bool = False, no_data: float | None = None
    ) -> None:
        self.shows_source = False  # whether any pixel has been filled from it
        self._source = source
        self._to_source = to_source
        self._nearest = nearest
        self._no_data = no_data
        self._size = np.array(source.shape[1::-1])
        self._working_type = next(kind for kind in _REMAP_TYPES if np.can_cast(source.dtype, kind))

    def iter_fill(self, result: Array) -> Iterator[float]:
        """Fill a (height, width, channels) array, and yield the share that is done after each tile."""
        height, width = result.shape[:2]
        corners = list(product(range(0, height, _TILE), range(0, width, _TILE)))

        def fill_tile(corner: tuple[int, int]) -> None:
            top, left = corner
            self._fill(result[top : top + _TILE, left : left + _TILE], np.array([left, top]))

        for done, _ in enumerate(in_order(fill_tile, corners), 1):
            yield done / len(corners)

    def _fill(self, tile: Array, corner: Array) -> None:
        """Fill a part of the result, whose first pixel is ``corner``."""
        height, width = tile.shape[:2]
        # One more row and column show how far apart the places lie, even in a tile of one pixel.
        wider = dense_map(lambda xy: self._to_source(corner + xy), (width + 1, height + 1))
        x, y = wider[:, :-1, :-1]
        inside = (x >= -0.5) & (x < self._size[0] - 0.5) & (y >= -0.5) & (y < self._size[1] - 0.5)
        if inside.any():
            self.shows_source = True
            self._resample(tile, corner, wider, inside)
        if not inside.all():
            tile[~inside] = self._no_data or 0

    def _resample(self, tile: Array, corner: Array, wider: Array, inside: Array) -> None:
        height, width = inside.shape
        places = wider[:, :-1, :-1]
        if self._nearest:
            columns, rows = np.floor(self._clipped(places) + 0.5).astype(np.intp)
            tile[...] = self._source[rows, columns]
            return
        counts = _sample_counts(wider, inside)
        if inside.size * counts.prod() > _MOST_SAMPLES:
            self._fill_halves(tile, corner)
            return
        if counts.prod() > 1:
            size = (int(width * counts[0]), int(height * counts[1]))
            places = dense_map(lambda xy: self._to_source(corner + (xy + 0.5) / counts - 0.5), size)
        places = self._clipped(places)
        if np.ptp(places, axis=(1, 2)).max() <= _LONGEST_SIDE:
            self._interpolate(tile, places)
        elif inside.size > 1:
            self._fill_halves(tile, corner)
        else:  # one pixel that covers more than cv2.remap can see
            self._interpolate(tile, self._clipped(wider[:, :1, :1]))

    def _fill_halves(self, tile: Array, corner: Array) -> None:
        height, width = tile.shape[:2]
        if height > width:
            self._fill(tile[: height // 2], corner)
            self._fill(tile[height // 2 :], corner + np.array([0, height // 2]))
        else:
            self._fill(tile[:, : width // 2], corner)
            self._fill(tile[:, width // 2 :], corner + np.array([width // 2, 0]))

    def _clipped(self, places: Array) -> Array:
        clipped: Array = places.clip(0, self._size[:, None, None] - 1)
        return clipped

    def _interpolate(self, tile: Array, places: Array) -> None:
        """Fill a tile from (2, rows, columns) places in the source, of which each pixel has equally many."""
        left, top = places.min(axis=(1, 2)).astype(int)
        right, bottom = places.max(axis=(1, 2)).astype(int) + 2
        x = (places[0] - left).astype(np.float32)
        y = (places[1] - top).astype(np.float32)

        def sample(plane: Array) -> Array:
            samples = cv2.remap(plane, x, y, cv2.INTER_LINEAR, borderMode=cv2.BORDER_REPLICATE)
            if samples.shape == tile.shape[:2]:
                return samples
            return cv2.resize(samples, tile.shape[1::-1], interpolation=cv2.INTER_AREA)

        for channel in range(tile.shape[2]):
            plane = np.ascontiguousarray(self._source[top:bottom, left:right, channel], self._working_type)
            missing = _missing(plane, self._no_data)
            if missing is None:
                tile[..., channel] = _rounded_for(sample(plane), tile.dtype)
                continue
            # A pixel is missing if most of what it shows is, and otherwise the mean of the rest.
            known_share = sample((~missing).astype(np.float64))
            mean = sample(np.where(missing, 0, plane).astype(np.float64)) / np.maximum(known_share, 0.5)
            tile[..., channel] = _rounded_for(mean, tile.dtype)
            tile[..., channel][known_share < 0.5] = np.nan if self._no_data is None else self._no_data


def _sample_counts(wider: Array, inside: Array) -> Array:
    """Return how many samples a pixel needs along x and y, so that they pass over no source pixel."""
    rows, columns = np.divmod(np.flatnonzero(inside)[::_SURVEY_STRIDE], inside.shape[1])
    here = wider[:, rows, columns]
    neighbours = (wider[:, rows, columns + 1], wider[:, rows + 1, columns])
    steps = [np.percentile(np.linalg.norm(there - here, axis=0), _STEP_PERCENTILE) for there in neighbours]
    counts: Array = np.ceil(np.subtract(steps, _SHRINK_SLACK)).clip(1, _MOST_SAMPLES_ACROSS)
    return counts


def _missing(plane: Array, no_data: float | None) -> Array | None:
    """Return a mask of the samples that are NaN or ``no_data``, or None if there are none."""
    if plane.dtype.kind != "f" and no_data is None:
        return None
    missing: Array = np.isnan(plane)
    if no_data is not None:
        missing |= plane == no_data
    return missing if missing.any() else None


def _rounded_for(samples: Array, dtype: np.dtype) -> Array:
    if samples.dtype.kind != "f" or dtype.kind == "f":
        return samples
    limits = np.iinfo(dtype)
    # The largest integer of 64 bits would be rounded up, and then overflow.
    highest = limits.max if float(limits.max) == limits.max else np.nextafter(float(limits.max), 0)
    rounded: Array = np.rint(samples).clip(limits.min, highest)
    return rounded
