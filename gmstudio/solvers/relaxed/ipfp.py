"""The integer projected fixed point method."""

from collections.abc import Iterator
from dataclasses import dataclass

from gmstudio.core.parameters import Parameters, parameter
from gmstudio.problem.problem import Problem
from gmstudio.solvers.base import Setup, Step, iteration_limit
from gmstudio.solvers.relaxed.affinity import Affinity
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


def best_step(slope: float, curvature: float) -> float:
    """The t in [0, 1] that maximises slope * t + curvature * t²."""
    if curvature < 0:
        return min(1.0, max(0.0, -slope / (2 * curvature)))
    return 1.0 if slope + curvature > 0 else 0.0


def ipfp(problem: Problem, params: IpfpParameters, setup: Setup) -> Iterator[Step]:
    """Move towards the matching that is best for W x, as far as the objective rises."""
    affinity = Affinity(problem, setup)
    if params.start == "sm":
        affinity.step(leading_eigenvector(affinity))
        x = affinity.vertex(affinity.best.chosen)
    else:
        x = affinity.uniform()
    product = affinity.times(x)
    for _ in range(params.max_iterations):
        direction = affinity.vertex(affinity.round(product)) - x
        change = affinity.times(direction)
        slope, curvature = 2 * float(product @ direction), float(change @ direction)
        t = best_step(slope, curvature)
        x += t * direction
        product += t * change
        objective = float(x @ product)
        yield Step(affinity.best, curves={"objective": objective, "step": t})
        if t * (slope + t * curvature) <= 1e-4 * objective:
            return
