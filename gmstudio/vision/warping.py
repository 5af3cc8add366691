"""Resampling image B into the frame of image A."""

from collections.abc import Callable

import cv2
import numpy as np

from gmstudio.core.arrays import Array
from gmstudio.geometry.transforms import Transform
from gmstudio.vision.pyramid import Pyramid

_TILE = 1024


def warp_view(
    source: Pyramid,
    transform: Callable[[Array], Array],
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


def warp_whole(source: Pyramid, transform: Transform, size: tuple[int, int]) -> Array:
    """The full-size warped image, black where B has no pixels."""
    cell = 4 if transform.controls is None else 2 * max(2, round(np.sqrt(size[0] * size[1]) / 600))
    rows = []
    for top in range(0, size[1], _TILE):
        tiles = []
        for left in range(0, size[0], _TILE):
            part = min(_TILE, size[0] - left), min(_TILE, size[1] - top)
            pixels, inside = warp_view(source, transform, np.array([left, top]), 1.0, part, cell)
            pixels[~inside] = 0
            tiles.append(pixels)
        rows.append(np.hstack(tiles))
    return np.vstack(rows)
