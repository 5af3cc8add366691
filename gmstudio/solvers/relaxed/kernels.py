"""The sparse product, Sinkhorn's scaling, and the loops that would be slow in Python."""

from typing import NamedTuple

import numpy as np

from gmstudio.core.arrays import Array
from gmstudio.core.jit import kernel


class Support(NamedTuple):
    """The entries of the padded assignment matrix, and what its rows and columns must sum to."""

    row: Array
    column: Array
    row_mass: Array
    column_mass: Array


class Matrix(NamedTuple):
    """W = diag(diagonal) + scale * (sparse pair costs) + a constant on each shifted edge's block."""

    diagonal: Array
    start: Array
    other: Array
    cost: Array
    scale: float
    shifted: Array  # (m, 2) rows of the assignment matrix
    shift: Array


@kernel
def multiply(matrix: Matrix, support: Support, x: Array, out: Array) -> None:
    start, other, cost = matrix.start, matrix.other, matrix.cost
    for a in range(len(x)):
        out[a] = matrix.diagonal[a] * x[a]
    for a in range(len(start) - 1):
        even, odd, p, end = 0.0, 0.0, np.uint64(start[a]), np.uint64(start[a + 1])
        one, two = np.uint64(1), np.uint64(2)
        while p + one < end:  # two sums, so that one need not wait for the other
            even += cost[p] * x[other[p]]
            odd += cost[p + one] * x[other[p + one]]
            p += two
        if p < end:
            even += cost[p] * x[other[p]]
        out[a] += matrix.scale * (even + odd)
    if len(matrix.shift):
        sums, added = np.zeros(len(support.row_mass)), np.zeros(len(support.row_mass))
        for a in range(len(x)):
            sums[support.row[a]] += x[a]
        for e in range(len(matrix.shift)):
            i, j = matrix.shifted[e, 0], matrix.shifted[e, 1]
            added[i] += matrix.shift[e] * sums[j]
            added[j] += matrix.shift[e] * sums[i]
        for a in range(len(x)):
            out[a] += added[support.row[a]]


@kernel
def sinkhorn(support: Support, x: Array, sweeps: int, tolerance: float) -> float:
    """Scale rows and columns in turn, in place. Returns the largest relative error that was last seen."""
    row, column, row_mass, column_mass = support
    rows, columns, error = np.zeros(len(row_mass)), np.zeros(len(column_mass)), 0.0
    for a in range(len(x)):
        x[a] = max(x[a], 1e-150)
        rows[row[a]] += x[a]
    for _ in range(sweeps):
        for i in range(len(rows)):
            rows[i] = row_mass[i] / rows[i]
        for a in range(len(x)):
            x[a] *= rows[row[a]]
            columns[column[a]] += x[a]
        error = 0.0
        for k in range(len(columns)):
            if columns[k] > 0:
                error = max(error, abs(columns[k] / column_mass[k] - 1))
                columns[k] = column_mass[k] / columns[k]
        for i in range(len(rows)):
            rows[i] = 0.0
        for a in range(len(x)):
            x[a] = max(x[a] * columns[column[a]], 1e-150)  # far from the slow subnormal numbers
            rows[row[a]] += x[a]
        for k in range(len(columns)):
            columns[k] = 0.0
        if error < tolerance:
            break
    return error


@kernel
def power_steps(
    matrix: Matrix, support: Support, x: Array, steps: int, tolerance: float
) -> tuple[float, bool]:
    """Replace x by W x / |W x|, up to ``steps`` times. Returns the eigenvalue, and whether x has settled."""
    product, length = np.empty(len(x)), 0.0
    for _ in range(steps):
        multiply(matrix, support, x, product)
        length, moved = 0.0, 0.0
        for value in product:
            length += value * value
        if length == 0:
            return 0.0, True
        length = np.sqrt(length)
        for a in range(len(x)):
            moved += (product[a] / length - x[a]) ** 2
            x[a] = product[a] / length
        if moved < tolerance * tolerance:
            return length, True
    return length, False


@kernel
def fit_multipliers(support: Support, x: Array, gradient: Array, multipliers: Array) -> None:
    """Solve eq. 24 and 25 of Jiang et al. for the rows' and then the columns' multipliers, in place.

    They are the least-squares fit of the gradient, weighted by x. The system is singular, so conjugate
    gradients start from the last solution and stay near it where the fit leaves a choice.
    """
    row, column, rows, size = support.row, support.column, len(support.row_mass), len(multipliers)
    weight, residual = np.zeros(size), np.zeros(size)
    scaled, direction, image, enough = np.empty(size), np.zeros(size), np.empty(size), 0.0
    for a in range(len(x)):
        i, k = row[a], rows + column[a]
        miss = x[a] * (gradient[a] - multipliers[i] - multipliers[k])
        weight[i] += x[a]
        weight[k] += x[a]
        residual[i] += miss
        residual[k] += miss
        enough += 1e-14 * x[a] * gradient[a] ** 2
    previous = 1.0
    for _ in range(40):
        current = 0.0
        for n in range(size):
            scaled[n] = residual[n] / weight[n] if weight[n] > 0 else 0.0
            current += scaled[n] * residual[n]
        if current <= enough:
            break
        for n in range(size):
            direction[n], image[n] = scaled[n] + current / previous * direction[n], 0.0
        curvature = 0.0
        for a in range(len(x)):
            both = direction[row[a]] + direction[rows + column[a]]
            image[row[a]] += x[a] * both
            image[rows + column[a]] += x[a] * both
            curvature += x[a] * both * both
        if curvature <= 0:
            break
        for n in range(size):
            multipliers[n] += current / curvature * direction[n]
            residual[n] -= current / curvature * image[n]
        previous = current
