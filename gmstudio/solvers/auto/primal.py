"""The search for better matchings that runs beside the bound."""

from collections.abc import Iterator

import numpy as np

from gmstudio.core.arrays import Array
from gmstudio.problem.problem import Problem
from gmstudio.solvers.auto.primal_kernels import anneal, regrow
from gmstudio.solvers.local_search import LocalSearch
from gmstudio.solvers.move_kernels import descend, move_to

_TABLE_ENTRIES = 4_000_000
_ACCEPTED = 0.04  # the share of moves that an annealing run should make at its start
_COOLING = 0.2  # over one run
_LONGEST_RUN = 300  # moves per candidate


class Explorer:
    """Alternates between regrowing and annealing, in slices of fixed work. It has a state of its own."""

    def __init__(self, problem: Problem, swaps: LocalSearch, seed: int) -> None:
        costs, count = problem.costs, len(problem.costs.unary)
        self._moves, self._state = swaps.moves, swaps.new_state()
        self._dense = count**2 <= min(_TABLE_ENTRIES, 24 * len(costs.pair))
        if self._dense:  # then the table is no larger than a few times the lists
            table = np.zeros((count, count))
            table[costs.first, costs.second] = table[costs.second, costs.first] = costs.pair
            self._moves = self._moves._replace(table=table)
        self._annealed = swaps.new_state()
        self._seed = np.random.default_rng(seed).integers(2**63, size=1, dtype=np.uint64)
        self._scratch = np.empty((2, problem.n_left), np.int64)
        self._degree = 2 * len(costs.pair) / count
        self._schedule: Iterator[Array] | None = None
        self._start, self._steps, self._credit = self._state.chosen, 1, 0.0

    def explore(self, best: Array, hint: Array, work: float) -> list[Array]:
        """Matchings found from the best one, in about ``work`` elementary steps."""
        moves, state, count = self._moves, self._state, len(hint)
        move_to(moves, state, best)
        share = 0.3 if self._dense else 0.75
        per_round = 12 * count + 2 * min(len(best), 60) * self._degree
        self._credit += share * work / per_round
        regrow(moves, state, self._seed, hint, int(self._credit), self._scratch)
        self._credit %= 1
        self._start, self._steps = best, max(1, int((1 - share) * work / (10 + self._degree / 24)))
        self._schedule = self._schedule or self._anneal()
        return [state.chosen, next(self._schedule)]

    def _anneal(self) -> Iterator[Array]:
        """Runs of growing length. The starting temperature adapts from run to run."""
        moves, state, found = self._moves, self._annealed, np.empty(len(self._start), np.int64)
        move_to(moves, state, self._start)
        hot, length = float(np.abs(state.field[self._start]).mean()) / 20 + 1e-300, 4.0 * len(state.field)
        while True:
            move_to(moves, state, self._start)
            done, cooling = 0, _COOLING ** (1 / length)
            while done < length:
                steps = min(self._steps, int(length / 4) + 1)
                made = anneal(moves, state, self._seed, hot * cooling**done, cooling, steps, found)
                if not done:
                    rate = made
                if (done := done + steps) >= length:
                    move_to(moves, state, found)
                    descend(moves, state)
                    found[:] = state.chosen
                if done >= length or steps == self._steps:
                    yield found
            hot *= float(np.clip((_ACCEPTED / (rate + 1e-4)) ** 0.4, 0.5, 2.0))
            length = min(1.3 * length, _LONGEST_RUN * len(state.field))
