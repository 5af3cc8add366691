"""Spectral matching, without and with the one-to-one constraints."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np
import scipy

from gmstudio.core.arrays import Array
from gmstudio.core.parameters import Parameters, parameter
from gmstudio.problem.problem import Problem
from gmstudio.solvers.base import Setup, Step, iteration_limit
from gmstudio.solvers.relaxed.affinity import Affinity
from gmstudio.solvers.relaxed.kernels import power_steps

_TOLERANCE = 1e-4


@dataclass(frozen=True)
class SpectralParameters(Parameters):
    max_iterations: int = iteration_limit(50)
    round_every: int = parameter(
        25, "Round every", "How many iterations pass between two roundings and reports.", low=1, advanced=True
    )


@dataclass(frozen=True)
class SmacParameters(Parameters):
    max_iterations: int = iteration_limit(200)


def leading_eigenvector(affinity: Affinity) -> Array:
    """Where ``sm`` ends at its defaults, for the methods that start there."""
    x = np.full(affinity.size, affinity.size**-0.5)
    power_steps(affinity.matrix, affinity.support, x, SpectralParameters.max_iterations, _TOLERANCE)
    return x


def spectral_matching(problem: Problem, params: SpectralParameters, setup: Setup) -> Iterator[Step]:
    """Round the leading eigenvector of W, found by power iteration."""
    affinity = Affinity(problem, setup)
    x = np.full(affinity.size, affinity.size**-0.5)
    for done in range(0, params.max_iterations, params.round_every):
        steps = min(params.round_every, params.max_iterations - done)
        eigenvalue, settled = power_steps(affinity.matrix, affinity.support, x, steps, _TOLERANCE)
        yield affinity.step(x, eigenvalue=eigenvalue)
        if settled:
            return


def constraint_projector(affinity: Affinity) -> Callable[[Array], Array]:
    """The orthogonal projection onto the x whose row and column sums are right up to one common factor."""
    row, column, row_mass, column_mass = affinity.support
    entries = np.tile(np.arange(affinity.size), 2)
    shape = len(row_mass) + len(column_mass), affinity.size
    sums = scipy.sparse.csr_matrix(
        (np.ones(len(entries)), (np.append(row, len(row_mass) + column), entries)), shape
    )
    spread = sums.T.tocsr()
    # One constraint follows from the others; the small ridge picks the least-norm solution.
    gram = (sums @ spread + 1e-9 * scipy.sparse.identity(shape[0])).tocsc()
    solve = scipy.sparse.linalg.splu(gram, "MMD_AT_PLUS_A", diag_pivot_thresh=0).solve
    feasible = spread @ solve(np.append(row_mass, column_mass))
    feasible /= np.linalg.norm(feasible)
    return lambda x: x - spread @ solve(sums @ x) + feasible * (feasible @ x)


def smac(problem: Problem, params: SmacParameters, setup: Setup) -> Iterator[Step]:
    """Round the leading eigenvector of P W P, where P projects onto the affine constraints."""
    affinity = Affinity(problem, setup)
    project = constraint_projector(affinity)
    x = project(affinity.uniform())
    x /= np.linalg.norm(x)
    for _ in range(params.max_iterations):
        product = project(affinity.times(x))
        eigenvalue = float(x @ product)
        product += (0.25 * abs(eigenvalue) + 1e-12) * x  # keeps a negative eigenvalue from winning
        previous, x = x, product / np.linalg.norm(product)
        yield affinity.step(x if x.sum() > 0 else -x, eigenvalue=eigenvalue)
        if np.linalg.norm(x - previous) < _TOLERANCE:
            return
