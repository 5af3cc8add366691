"""Improving a matching by single moves and swaps."""

import numpy as np

from gmstudio.core.arrays import Array
from gmstudio.problem.problem import Problem
from gmstudio.solvers.move_kernels import Moves, State, descend, move_to

_NO_TABLE = np.empty((0, 0))


class LocalSearch:
    """Keeps its state between calls, so that a matching near the last one is quick to load."""

    def __init__(self, problem: Problem) -> None:
        costs, adjacency = problem.costs, problem.adjacency
        lowest, filled = np.zeros(len(costs.unary)), adjacency.start[1:] > adjacency.start[:-1]
        lowest[filled] = np.minimum(np.minimum.reduceat(adjacency.cost, adjacency.start[:-1][filled]), 0)
        largest = max(np.abs(costs.unary).max(), -lowest.min(), costs.pair.max(initial=0.0))
        self.moves = Moves(costs, adjacency, lowest, _NO_TABLE, problem.complete, 1e-12 * float(largest))
        self.state = self.new_state()

    def new_state(self) -> State:
        """The empty matching."""
        costs = self.moves.costs
        return State(
            np.full(len(costs.start) - 1, -1), np.full(costs.right.max() + 1, -1), costs.unary.copy()
        )

    def improve(self, chosen: Array) -> Array:
        """The local optimum below a matching. The next call overwrites it."""
        move_to(self.moves, self.state, chosen)
        descend(self.moves, self.state)
        return self.state.chosen
