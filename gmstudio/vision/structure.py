"""Oriented structure: which way the edges run at each pixel, whichever of their sides is the brighter.

Two stains, sensors or seasons disagree about brightness, and mostly agree about this. A *field* is a
(2, height, width) array that holds the cosine and sine of twice the edges' angle, times their clarity.
"""

from typing import NamedTuple

import cv2
import numpy as np

from gmstudio.core.arrays import Array
from gmstudio.core.jit import kernel

CELL = 8  # pixels along the side of the squares whose correlations are summed
_FAINT = 0.03  # of the most structure in any window; a window with less cannot score fully
_PIXEL_BLUR = 0.7  # pixels, as are the next two
_ANGLE_BLUR = 1.0
_CONTRAST_BLUR = 3.0


class Emphasis(NamedTuple):
    """Which edges count."""

    grain: int  # a direction that prevails over so many pixels says nothing about the place, and is taken out
    faint: float  # edges weaker than this share of the mean gradient count less


TEXTURE = Emphasis(45, 0.1)  # for bending one scene onto another
DETAIL = Emphasis(21, 0.1)  # for bending one object onto another
OUTLINE = Emphasis(61, 1.0)  # for finding an object


def structure_field(pixels: Array, inside: Array, emphasis: Emphasis) -> Array:
    """The field of grey or colour pixels. It is zero where the boolean mask ``inside`` is false."""
    smooth = cv2.GaussianBlur(pixels.astype(np.float32), (0, 0), _PIXEL_BLUR)
    across = cv2.Sobel(smooth, cv2.CV_32F, 1, 0, scale=1 / 8)
    down = cv2.Sobel(smooth, cv2.CV_32F, 0, 1, scale=1 / 8)
    xx, yy, xy = (_mean_of_colours(product) for product in (across * across, down * down, across * down))
    usable = cv2.erode(inside.astype(np.uint8), np.ones((5, 5), np.uint8)).astype(np.float32)
    strength = np.sqrt(xx + yy)
    weight = usable / (strength + 1e-3)
    contrast = cv2.GaussianBlur(strength * usable, (0, 0), _CONTRAST_BLUR)
    contrast += emphasis.faint * float(contrast.sum()) / max(float(usable.sum()), 1.0) + 0.02
    field = np.empty((2, *usable.shape), np.float32)
    for channel, doubled in zip(field, (xx - yy, 2 * xy), strict=True):
        clarity = cv2.GaussianBlur(doubled * weight, (0, 0), _ANGLE_BLUR) / contrast
        channel[:] = (clarity - cv2.blur(clarity, (emphasis.grain, emphasis.grain))) * usable
    return field


def _mean_of_colours(values: Array) -> Array:
    if values.ndim == 2:
        return values
    return cv2.transform(values, np.full((1, 3), 1 / 3, np.float32))


@kernel
def _sum_products(fixed: Array, moving: Array, sums: Array) -> None:
    """``sums[row, column, y, x]`` correlates a cell of ``fixed`` with ``moving`` shifted by (x, y)."""
    rows, columns, span, _ = sums.shape
    width = columns * CELL
    line = np.empty(width, np.float32)
    for row in range(rows):
        for shift_y in range(span):
            for shift_x in range(span):
                for x in range(width):
                    line[x] = 0
                for y in range(row * CELL, (row + 1) * CELL):
                    for channel in range(2):
                        own = fixed[channel, y]
                        other = moving[channel, y + shift_y, shift_x:]
                        for x in range(width):
                            line[x] += own[x] * other[x]
                for column in range(columns):
                    total = np.float32(0)
                    for x in range(CELL):
                        total += line[column * CELL + x]
                    sums[row, column, shift_y, shift_x] = total


def correlate_fields(fixed: Array, moving: Array, window: float) -> Array:
    """Normalised correlations in a Gaussian window around each cell of ``fixed``, for every shift.

    ``moving`` is larger by the same margin on all sides, and that margin is the largest shift. ``window``
    is the Gaussian's deviation in pixels. The result is (rows, columns, shifts down, shifts across).
    """
    reach = (moving.shape[1] - fixed.shape[1]) // 2
    rows = fixed.shape[1] // CELL
    columns = fixed.shape[2] // CELL
    span = 2 * reach + 1
    products = np.empty((rows, columns, span, span), np.float32)
    _sum_products(np.ascontiguousarray(fixed), np.ascontiguousarray(moving), products)
    norm = np.ones((rows, columns, 1), np.float32)
    for field in (fixed, moving[:, reach:, reach:]):
        squares = (field[:, : rows * CELL, : columns * CELL] ** 2).sum(axis=0)
        energy = squares.reshape(rows, CELL, columns, CELL).sum(axis=(1, 3))
        energy = _windowed(energy[..., None], window)
        norm *= np.sqrt(energy + _FAINT * energy.max() + 1e-6)
    scores = _windowed(products.reshape(rows, columns, -1), window) / norm
    return scores.reshape(products.shape)


def _windowed(cells: Array, window: float) -> Array:
    """Gaussian sums over the first two of three axes."""

    def weights(count: int) -> Array:
        apart = CELL * (np.arange(count)[:, None] - np.arange(count))
        gaussian = np.exp(-0.5 * (apart / window) ** 2)
        return np.where(gaussian > 1e-3, gaussian, 0).astype(np.float32)

    return weights(cells.shape[1]) @ np.tensordot(weights(cells.shape[0]), cells, 1)
