"""The network's features over a box of an image."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from gmstudio.core.arrays import Array, unit_rows
from gmstudio.vision.image import Image
from gmstudio.vision.network.feature_cache import patch_features
from gmstudio.vision.network.forward import PATCH, WIDTH
from gmstudio.vision.region import Hull
from gmstudio.vision.warping import warp_view

OBJECT_PATCHES = 500  # for a close look at an object
OBJECT_MARGIN = 0.2  # around it, as a share of its extent
_MOST_ALONG = 80  # patches along one side, however long and thin the box is


@dataclass(frozen=True, eq=False)
class FeatureGrid:
    """Square patches in rows. Places are in the coordinates in which the box was given."""

    features: Array  # (rows * columns, 384), each of unit length
    inside: Array  # per patch: whether its middle lies in the image
    corner: Array  # of the first patch
    cell: float  # a patch's side
    shape: tuple[int, int]  # rows and columns

    @cached_property
    def xy(self) -> Array:
        """The middle of each patch."""
        return self.corner + (np.indices(self.shape)[::-1].reshape(2, -1).T + 0.5) * self.cell

    def cells(self, xy: Array) -> Array:
        """Places as fractional (column, row), whole at the middles of patches."""
        return (xy - self.corner) / self.cell - 0.5

    def at(self, xy: Array) -> Array:
        """Features of unit length at any (n, 2) places, interpolated between patches."""
        cells = np.clip(self.cells(xy), 0, np.subtract(self.shape[::-1], 1.001))
        column, row = cells.astype(int).T
        across, down = (cells % 1).astype(np.float32).T[..., None]
        grid = self.features.reshape(*self.shape, WIDTH)
        upper = grid[row, column] * (1 - across) + grid[row, column + 1] * across
        lower = grid[row + 1, column] * (1 - across) + grid[row + 1, column + 1] * across
        return unit_rows(upper * (1 - down) + lower * down)


def look_at(
    image: Image, box: tuple[Array, Array], patches: int, mapping: Callable[[Array], Array] = np.asarray
) -> FeatureGrid:
    """About so many patches over a box, whose places ``mapping`` sends into the image."""
    low, high = box
    cell = max(float(np.sqrt((high - low).prod() / patches)), float((high - low).max()) / _MOST_ALONG)
    counts = np.maximum(np.ceil((high - low) / cell - 0.2).astype(int), 2)
    corner = (low + high - counts * cell) / 2
    columns, rows = counts.tolist()
    scale = PATCH / cell
    pixels, inside = warp_view(
        image.pyramid, mapping, corner + 0.5 / scale, scale, (columns * PATCH, rows * PATCH)
    )
    rgb = pixels if pixels.ndim == 3 else np.dstack([pixels] * 3)
    features = unit_rows(patch_features(rgb).reshape(-1, WIDTH))
    middles = slice(PATCH // 2, None, PATCH)
    return FeatureGrid(features, inside[middles, middles].ravel(), corner, cell, (rows, columns))


def describe_points(image: Image, xy: Array) -> Array:
    """The features at these points, from a close look at the part of the image that they mark."""
    return look_at(image, Hull.of_object(xy, image.size).box(OBJECT_MARGIN), OBJECT_PATCHES).at(xy)
