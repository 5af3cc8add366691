"""What the bounds plot draws of a recording, as plain arrays."""

from typing import NamedTuple

import numpy as np

from gmstudio.core.arrays import Array
from gmstudio.solvers.base import OPTIMALITY_TOLERANCE
from gmstudio.solvers.convention import Convention

_MOST_DRAWN = 700  # rows, about one per pixel and a half


class Chart(NamedTuple):
    """Up to two curves, with NaN where there is nothing to draw."""

    label: str
    names: tuple[str, str]
    values: Array  # (n, 2)
    marked: int = 1  # the curve that bears the marks of cutting planes
    shaded: bool = False  # between the two
    logarithmic: bool = False  # the values are powers of ten


def bounds_chart(rows: Array, convention: Convention) -> Chart:
    values = np.where(np.isfinite(rows[:, 2:]), convention.sign * rows[:, 2:], np.nan)
    return Chart(convention.value, (convention.value, convention.bound), values, shaded=True)


def gap_chart(rows: Array) -> Chart:
    """A closed gap rests on the line below which the matching counts as optimal."""
    floor = OPTIMALITY_TOLERANCE * np.maximum(1, np.abs(rows[:, 2]))
    values = np.log10(np.column_stack([np.maximum(rows[:, 2] - rows[:, 3], floor), floor]))
    values[~np.isfinite(values[:, 0])] = np.nan
    return Chart("gap", ("gap", "proven optimal"), values, marked=0, logarithmic=True)


def accuracy_chart(rates: Array) -> Chart:
    return Chart("percent", ("precision", "recall"), 100 * rates, marked=0)


def drawn_rows(x: Array, within: tuple[float, float] | None) -> Array:
    """The indices of as many rows as can be told apart, between both ends of the run."""
    if len(x) <= _MOST_DRAWN:
        return np.arange(len(x))
    start, end = within or (x[0], x[-1])
    places = np.linspace(start, end, _MOST_DRAWN)
    return np.union1d(np.minimum(x.searchsorted(places), len(x) - 1), [0, len(x) - 1])


def stairs(x: Array, y: Array) -> tuple[Array, Array]:
    """The corners of a curve that keeps each value until the next."""
    known = ~np.isnan(y)
    x, y = x[known], y[known]
    turns = np.ones(len(y), bool)
    turns[1:-1] = y[1:-1] != y[:-2]
    return np.repeat(x[turns], 2)[1:], np.repeat(y[turns], 2)[:-1]
