"""Decides in which row and column of the heat map each candidate stands."""

from enum import IntEnum
from typing import NamedTuple

import numpy as np

from gmstudio.core.arrays import Array


class Order(IntEnum):
    """The ways to arrange the heat map, as numbered in the view's chooser."""

    POINTS = 0
    DIAGONAL = 1
    PACKED = 2


class MatrixLayout(NamedTuple):
    """An arrangement of m candidates. Points are numbered within their images."""

    places: Array  # (m, 2) each candidate's column and row
    across: Array  # the point of B in each column, or the rank if the layout is packed
    down: Array  # the point of A in each row


def lay_out_matrix(
    order: Order, links: Array, sizes: tuple[int, int], strengths: Array, matched: Array
) -> MatrixLayout:
    """Arrange the (m, 2) candidates between two images that have ``sizes`` points."""
    rows, columns = links.T
    down = np.arange(sizes[0])
    across = np.arange(sizes[1])
    if order == Order.DIAGONAL:
        down = np.append(rows[matched], np.setdiff1d(down, rows[matched]))
        across = np.append(columns[matched], np.setdiff1d(across, columns[matched]))
    elif order == Order.PACKED:
        columns = _ranks_within_rows(rows, strengths)
        down = _closest_contests_first(rows, columns, strengths, sizes[0])
        across = np.arange(columns.max(initial=0) + 1)
    places = np.column_stack([np.argsort(across)[columns], np.argsort(down)[rows]])
    return MatrixLayout(places, across, down)


def _ranks_within_rows(rows: Array, strengths: Array) -> Array:
    """Return each candidate's rank among those of its row. The strongest has the rank 0."""
    by_row = np.lexsort((-strengths, rows))
    row_starts = np.searchsorted(rows[by_row], rows[by_row])
    ranks = np.empty_like(rows)
    ranks[by_row] = np.arange(len(rows)) - row_starts
    return ranks


def _closest_contests_first(rows: Array, ranks: Array, strengths: Array, row_count: int) -> Array:
    """Sort the rows by the strength of their runner-up, and then by that of their best candidate."""
    positive = 2 + strengths  # so that a candidate that has dropped out, at -1, comes before none at all
    best = np.bincount(rows[ranks == 0], positive[ranks == 0], row_count)
    runner_up = np.bincount(rows[ranks == 1], positive[ranks == 1], row_count)
    return np.asarray(np.lexsort((-best, -runner_up)))
