"""A map's value at every pixel, from far fewer evaluations where it is smooth."""

import numpy as np

from gmstudio.core.arrays import Array
from gmstudio.geometry.transforms import PointMap

_WIDEST_CELL = 64  # pixels; a power of two
_TOLERANCE = 0.05  # pixels, by which a cell may miss the map before it is halved a last time
_FAR = 1e12  # stands for a place that the map does not give


def dense_map(point_map: PointMap, size: tuple[int, int]) -> Array:
    """Return the x and y that the pixels of an image of this size are mapped to, as (2, height, width).

    The map is evaluated on a coarse grid. A cell is halved until interpolation agrees with the map at the
    new nodes, within a small part of a pixel of either image.
    """
    width, height = size
    cell = _WIDEST_CELL
    while cell > max(size):
        cell //= 2
    node_counts = [max(2, -(-(side - 1) // cell) + 1) for side in (height, width)]
    rows, columns = np.indices(node_counts)
    grid = _evaluate(point_map, cell * columns, cell * rows)
    magnification = float(np.median(np.linalg.norm(np.diff(grid, axis=2), axis=0))) / cell
    tolerance = _TOLERANCE * min(1.0, magnification)

    doubtful: Array | None = np.ones(np.subtract(node_counts, 1), bool)  # cells
    while cell > 1:
        cell //= 2
        grid = _halved(grid)
        if doubtful is None:
            continue
        rows, columns = np.nonzero(_new_nodes(doubtful))
        exact = _evaluate(point_map, cell * columns, cell * rows)
        missed = np.zeros(grid.shape[1:], bool)
        missed[rows, columns] = np.abs(exact - grid[:, rows, columns]).max(axis=0) > tolerance
        grid[:, rows, columns] = exact
        doubtful = _cells_beside(missed) if missed.any() else None
    return grid[:, :height, :width]


def _evaluate(point_map: PointMap, x: Array, y: Array) -> Array:
    mapped = point_map(np.stack([x, y], axis=-1).astype(float))
    return np.moveaxis(np.nan_to_num(mapped, nan=_FAR).clip(-_FAR, _FAR), -1, 0)


def _halved(grid: Array) -> Array:
    """Return a (2, rows, columns) grid with an interpolated node between each two."""
    _, rows, columns = grid.shape
    fine = np.empty((2, 2 * rows - 1, 2 * columns - 1))
    old_rows = fine[:, ::2]
    old_rows[:, :, ::2] = grid
    old_rows[:, :, 1::2] = 0.5 * (grid[:, :, :-1] + grid[:, :, 1:])
    np.add(old_rows[:, :-1], old_rows[:, 1:], out=fine[:, 1::2])
    fine[:, 1::2] *= 0.5
    return fine


def _new_nodes(cells: Array) -> Array:
    """Return a mask of the nodes that halving adds to these cells: their centres and the sides' middles."""
    rows, columns = cells.shape
    nodes = np.zeros((2 * rows + 1, 2 * columns + 1), bool)
    nodes[1::2, 1::2] = cells
    for side in (nodes[:-1:2, 1::2], nodes[2::2, 1::2], nodes[1::2, :-1:2], nodes[1::2, 2::2]):
        side |= cells
    return nodes


def _cells_beside(nodes: Array) -> Array:
    """Return a mask of the cells that have one of these nodes as a corner."""
    cells: Array = nodes[:-1, :-1] | nodes[:-1, 1:] | nodes[1:, :-1] | nodes[1:, 1:]
    return cells
