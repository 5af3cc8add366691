"""Message passing for one pair of graphs (Swoboda et al. 2019, sections 3.3 to 3.5)."""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from gmstudio.core.arrays import Array
from gmstudio.core.parameters import Parameters, parameter
from gmstudio.problem.problem import Problem
from gmstudio.solvers.assignment import Assignment
from gmstudio.solvers.base import Incumbent, Setup, Step, iteration_limit
from gmstudio.solvers.hbp.kernels import make_scratch
from gmstudio.solvers.two_sided import kernels
from gmstudio.solvers.two_sided.factors import build_factors

_COUPLED_PART = 0.05  # of the slack, per sweep; handing over all of it makes the ascent stall
_PATIENCE = 10  # iterations over which the gain is measured


@dataclass(frozen=True)
class MpParameters(Parameters):
    max_iterations: int = iteration_limit(1000)
    couple: bool = parameter(
        True,
        "Couple pairs",
        "Let the two factors that share a pair cost exchange it. The paper keeps half in each, "
        "which bounds less tightly.",
    )
    min_gain: float = parameter(
        1e-7,
        "Least gain",
        "Stop when ten iterations raise the bound by less than this share of it.",
        low=0,
        high=1,
        advanced=True,
    )


class PairMessages:
    """The matching and quadratic subproblems of one pair, and their reparametrised costs."""

    def __init__(self, problem: Problem) -> None:
        self.problem, costs = problem, problem.costs
        self.factors = factors = build_factors(problem, evenly=True)
        tables, nodes = factors.tables, problem.n_left + problem.n_right
        self.theta = np.where(factors.candidate >= 0, costs.unary[factors.candidate] / 2, 0.0)
        self.taken, self.scratch = np.zeros(tables.message_start[-1]), make_scratch(tables.start)
        ends = np.argsort(tables.edges.ravel(), kind="stable")
        self._incident = np.searchsorted(tables.edges.ravel()[ends], np.arange(nodes + 1)), ends
        self._order = np.roll(np.arange(nodes), problem.n_right)  # columns, then rows
        self._cap = 4 * float(np.abs(costs.unary).max() + np.abs(costs.pair).max(initial=0.0))
        self._assignment, self._beliefs = Assignment(problem), np.empty(len(self.theta))

    def sweep(self, forward: bool) -> None:
        order = self._order if forward else self._order[::-1].copy()
        kernels.sweep(self.factors, self.scratch, self._incident, (self.theta, self.taken), order, self._cap)

    def bound(self) -> float:
        state = self.theta, self.taken
        return self.problem.constant + kernels.lower_bound(self.factors, self.scratch, state, self._beliefs)

    def round(self) -> Array:
        """One linear assignment on the beliefs that ``bound`` left."""
        factors, beliefs, start = self.factors, self._beliefs, self.factors.tables.start
        left = slice(start[factors.n_left])  # these slots are the assignment's labels
        cost, real = beliefs[left].copy(), factors.twin[left] >= 0
        last = start[factors.tables.column[left][real] + 1] - 1
        cost[real] += beliefs[factors.twin[left][real]] - np.where(factors.twin[last] < 0, beliefs[last], 0.0)
        self._assignment.solve(cost)
        return self._assignment.chosen


def message_passing(problem: Problem, params: MpParameters, setup: Setup) -> Iterator[Step]:
    messages, best = PairMessages(problem), Incumbent(problem, setup.start)
    earlier = -math.inf
    for iteration in range(1, params.max_iterations + 1):
        for forward in (True, False):
            messages.sweep(forward)
            if params.couple:
                kernels.couple(messages.factors, messages.scratch, messages.taken, forward, _COUPLED_PART)
        bound = messages.bound()
        best.offer(messages.round())
        yield Step(best, bound)
        if iteration % _PATIENCE == 0:
            if bound - earlier <= params.min_gain * abs(bound):
                return
            earlier = bound
