"""The best matching by unary costs alone."""

import math
from collections.abc import Iterator

from gmstudio.core.parameters import Parameters
from gmstudio.problem.problem import Problem
from gmstudio.solvers.assignment import Assignment
from gmstudio.solvers.base import Incumbent, Setup, Step


def hungarian(problem: Problem, params: Parameters, setup: Setup) -> Iterator[Step]:
    """One linear assignment. Its value is a bound only if no pair cost is negative."""
    assignment = Assignment(problem)
    value = problem.constant + assignment.solve(assignment.per_label(problem.costs.unary))
    best = Incumbent(problem)
    best.energy = math.inf  # the assignment is the answer even where matching nothing has less energy
    best.offer(assignment.chosen)
    yield Step(best, value if problem.costs.pair.min(initial=0.0) >= 0 else -math.inf)
