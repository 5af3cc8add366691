"""The integer projected fixed point method."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from gmstudio.core.parameters import Parameters, parameter
from gmstudio.problem.problem import Problem
from gmstudio.solvers.base import Setup, Step, iteration_limit
from gmstudio.solvers.relaxed.affinity import Affinity
from gmstudio.solvers.relaxed.kernels import line_towards
from gmstudio.solvers.relaxed.spectral import leading_eigenvector


@dataclass(frozen=True)
class IpfpParameters(Parameters):
    start: str = parameter(
        "uniform",
        "Start",
        "Begin with all matches equally likely, or with sm's matching.",
        choices=("uniform", "sm"),
    )
    max_iterations: int = iteration_limit(50)


def ipfp(problem: Problem, params: IpfpParameters, setup: Setup) -> Iterator[Step]:
    """Move towards the matching that is best for W x, as far as the objective rises."""
    affinity = Affinity(problem, setup)
    if params.start == "sm":
        affinity.step(leading_eigenvector(affinity))
        x = affinity.vertex(affinity.best.chosen)
    else:
        x = affinity.uniform()
    state = np.array([x, affinity.times(x)])
    for _ in range(params.max_iterations):
        vertex = affinity.vertex(affinity.round(state[1]))
        t, gain, objective = line_towards(affinity.matrix, affinity.support, state, vertex)
        yield Step(affinity.best, curves={"objective": objective, "step": t})
        if gain <= 1e-4 * objective:
            return
