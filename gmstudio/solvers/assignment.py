"""The linear assignment over a problem's candidates."""

import numpy as np

from gmstudio.core.arrays import Array
from gmstudio.problem.problem import Problem
from gmstudio.solvers.assignment_kernels import Bipartite, Matching, Search, centre_duals, solve_assignment


class Assignment:
    """A linear assignment that is solved again and again, each time from its last duals.

    It works on *labels*: each left point's candidates, followed by "unmatched" unless the problem is
    complete. That label is an entry in a column which the point has to itself.
    """

    def __init__(self, problem: Problem) -> None:
        self._problem = problem
        costs, rows = problem.costs, problem.n_left
        extra = 0 if problem.complete else 1
        columns = problem.n_right + extra * rows
        start = costs.start + extra * np.arange(rows + 1)
        row = np.repeat(np.arange(rows), np.diff(start))
        self.label_of = np.arange(len(costs.left)) + extra * costs.left.astype(np.int64)
        self.candidate_of = np.full(start[-1], -1, np.int64)
        self.candidate_of[self.label_of] = np.arange(len(costs.left))
        column = problem.n_right + row
        column[self.label_of] = costs.right
        by_column = np.argsort(column, kind="stable")
        column_start = np.searchsorted(column[by_column], np.arange(columns + 1))
        self.graph = Bipartite(start, row, column, column_start, by_column)
        self.matching = Matching(np.full(rows, -1), np.full(columns, -1), np.zeros(rows), np.zeros(columns))
        self._search = Search(np.full(columns, np.inf), *(np.empty(columns, np.int64) for _ in range(4)))

    def per_label(self, per_candidate: Array) -> Array:
        """Costs per label from costs per candidate; unmatched costs nothing."""
        cost = np.zeros(len(self.candidate_of))
        cost[self.label_of] = per_candidate
        return cost

    def solve(self, cost: Array) -> float:
        """The least total of the costs per label, from the duals; infinite if there is no matching."""
        return solve_assignment(self.graph, cost, self.matching, self._search)

    def centre(self, cost: Array, sweeps: int = 1) -> None:
        """Replace the duals of the last solve by equally good ones with fewer ties."""
        centre_duals(self.graph, cost, self.matching, sweeps)

    @property
    def chosen(self) -> Array:
        """The last solution, as a candidate (or -1) per left point."""
        return self.candidate_of[self.matching.taken]

    def cheapest(self, per_candidate: Array) -> Array:
        """The matching with the least total of the given costs, whatever was solved before."""
        self.matching.column_dual[:] = 0.0
        self.solve(self.per_label(per_candidate))
        return self.chosen

    def completed(self, chosen: Array) -> Array:
        """The matching itself or, if the problem demands more, the feasible one that keeps most of it."""
        if not self._problem.complete or chosen.min() >= 0:
            return chosen
        unary = self._problem.costs.unary
        wish = unary / (2 * len(chosen) * np.abs(unary).max() + 1e-300)
        wish[chosen[chosen >= 0]] -= 1.0
        return self.cheapest(wish)
