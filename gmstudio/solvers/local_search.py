"""Improving a matching by single moves and swaps."""

import numpy as np

from gmstudio.core.arrays import Array
from gmstudio.problem.problem import Problem
from gmstudio.solvers.move_kernels import State, descend, load_state


class LocalSearch:
    def __init__(self, problem: Problem) -> None:
        self._problem, adjacency = problem, problem.adjacency
        count = len(problem.costs.unary)
        self.state = State(
            np.empty(problem.n_left, np.int64), np.empty(problem.n_right, np.int64), np.empty(count)
        )
        self.lowest = np.zeros(count)
        filled = np.diff(adjacency.start) > 0
        self.lowest[filled] = np.minimum(np.minimum.reduceat(adjacency.cost, adjacency.start[:-1][filled]), 0)

    def improve(self, chosen: Array) -> Array:
        """The local optimum below a matching. The next call overwrites it."""
        problem = self._problem
        self.state.chosen[:] = chosen
        load_state(problem.costs, problem.adjacency, self.state)
        descend(problem.costs, problem.adjacency, self.state, problem.complete, self.lowest)
        return self.state.chosen
