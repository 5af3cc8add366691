"""The sparse product, Sinkhorn's scaling, and the loops that would be slow in Python."""

from typing import NamedTuple

import numpy as np

from gmstudio.core.arrays import Array
from gmstudio.core.jit import kernel
from gmstudio.problem.kernels import Costs, chosen_energy
from gmstudio.solvers.assignment_kernels import Bipartite, Matching, Search, solve_assignment


class Support(NamedTuple):
    """The entries of the padded assignment matrix, and what its rows and columns must sum to."""

    row: Array
    column: Array
    row_mass: Array
    column_mass: Array


class Matrix(NamedTuple):
    """W = diag(diagonal) + scale * (sparse pair costs) + a constant on each shifted edge's block."""

    diagonal: Array
    first: Array
    second: Array
    cost: Array
    scale: float
    shifted: Array  # (m, 2) rows of the assignment matrix
    shift: Array


class Rounding(NamedTuple):
    """The linear assignment over a problem's labels."""

    costs: Costs
    graph: Bipartite
    candidate_of: Array
    matching: Matching
    search: Search
    cost: Array  # scratch, per label


@kernel
def multiply(matrix: Matrix, support: Support, x: Array, out: Array) -> None:
    first, second, cost = matrix.first, matrix.second, matrix.cost
    for a in range(len(x)):
        out[a] = 0.0
    half = len(cost) // 2
    for p in range(half):  # two streams, so that one sum need not wait for the last
        for q in (np.uint64(p), np.uint64(p + half)):
            one, other = np.uint32(first[q]), np.uint32(second[q])
            out[one] += cost[q] * x[other]
            out[other] += cost[q] * x[one]
    for p in range(2 * half, len(cost)):
        out[first[p]] += cost[p] * x[second[p]]
        out[second[p]] += cost[p] * x[first[p]]
    for a in range(len(x)):
        out[a] = matrix.scale * out[a] + matrix.diagonal[a] * x[a]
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
def lanczos(matrix: Matrix, support: Support, basis: Array, projected: Array) -> int:
    """Extend the unit vector ``basis[0]`` to a Krylov basis, and fill the lower triangle of W in that basis.

    Returns how many vectors there are; ``projected`` has one more row, for the last residual.
    """
    for n in range(len(basis) - 1):
        own, previous, new = basis[n], basis[max(n - 1, 0)], basis[n + 1]
        multiply(matrix, support, own, new)
        along, back, length = 0.0, projected[n, n - 1] if n else 0.0, 0.0
        for a in range(len(own)):
            along += own[a] * new[a]
        for a in range(len(own)):
            new[a] -= along * own[a] + back * previous[a]
            length += new[a] * new[a]
        projected[n, n], projected[n + 1, n] = along, np.sqrt(length)
        if projected[n + 1, n] <= 1e-9 * abs(projected[0, 0]):
            return n + 1
        for a in range(len(own)):
            new[a] *= 1 / projected[n + 1, n]
    return len(basis) - 1


@kernel
def best_matching(rounding: Rounding, scores: Array, chosen: Array) -> None:
    """The matching whose soft assignment has the greatest product with ``scores``, as candidates."""
    graph, candidate_of, cost = rounding.graph, rounding.candidate_of, rounding.cost
    labels, count = len(cost), len(rounding.costs.unary)
    for label in range(labels):
        a = candidate_of[label]
        cost[label] = -scores[a if a >= 0 else count + graph.row[label]]
        if (
            a >= 0 and len(scores) > labels
        ):  # a matched right point gives up its dummy, which frees two dummies
            cost[label] += scores[labels + graph.column[label]] - (scores[-1] if labels > count else 0.0)
    solve_assignment(graph, cost, rounding.matching, rounding.search)
    for i in range(len(chosen)):
        chosen[i] = candidate_of[rounding.matching.taken[i]]


@kernel
def fill_vertex(rounding: Rounding, chosen: Array, x: Array) -> None:
    """A matching as a soft assignment."""
    labels, count, matched = len(rounding.cost), len(rounding.costs.unary), 0
    for a in range(len(x)):
        x[a] = a >= labels
    for i in range(len(chosen)):
        x[chosen[i] if chosen[i] >= 0 else count + i] = 1.0
        if chosen[i] >= 0 and len(x) > labels:
            x[labels + rounding.costs.right[chosen[i]]], matched = 0.0, matched + 1
    if labels > count:
        x[-1] = matched


@kernel
def ipfp_steps(
    matrix: Matrix, support: Support, rounding: Rounding, state: Array, best: Array, steps: int
) -> tuple[float, bool]:
    """Up to ``steps`` iterations on the rows (x, W x). Returns the objective, and whether it has settled.

    ``best`` gets the best of their matchings.
    """
    chosen, vertex, least, objective = np.empty(len(best), np.int64), np.empty(state.shape[1]), np.inf, 0.0
    for done in range(steps):
        best_matching(rounding, state[1], chosen)
        fill_vertex(rounding, chosen, vertex)
        distance = 0.0
        for a in range(len(vertex)):
            distance += abs(vertex[a] - state[0, a])
        if done and distance < 1e-9:  # a fixed point
            return objective, True
        energy = chosen_energy(rounding.costs, chosen)
        if energy < least:
            least = energy
            for i in range(len(best)):
                best[i] = chosen[i]
        gain, objective = _line_towards(matrix, support, state, vertex)
        if gain <= 1e-4 * objective:
            return objective, True
    return objective, False


@kernel
def _line_towards(matrix: Matrix, support: Support, state: Array, vertex: Array) -> tuple[float, float]:
    """Move the rows (x, W x) towards a vertex as far as x W x rises. Returns the gain and the objective."""
    x, product, image = state[0], state[1], np.empty(len(vertex))
    multiply(matrix, support, vertex, image)
    before, slope, curvature = 0.0, 0.0, 0.0
    for a in range(len(x)):
        before += product[a] * x[a]
        slope += 2 * product[a] * (vertex[a] - x[a])
        curvature += (image[a] - product[a]) * (vertex[a] - x[a])
    t = best_step(slope, curvature)
    for a in range(len(x)):
        x[a] += t * (vertex[a] - x[a])
        product[a] += t * (image[a] - product[a])
    return t * (slope + t * curvature), before + t * (slope + t * curvature)


@kernel
def best_step(slope: float, curvature: float) -> float:
    """The t in [0, 1] that maximises slope * t + curvature * t²."""
    if curvature < 0:
        return min(1.0, max(0.0, -slope / (2 * curvature)))
    return 1.0 if slope + curvature > 0 else 0.0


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
