"""Local moves on a matching: a point takes another candidate, and whoever held its partner swaps."""

from typing import NamedTuple

import numpy as np

from gmstudio.core.arrays import Array
from gmstudio.core.jit import kernel
from gmstudio.problem.kernels import Adjacency, Costs


class State(NamedTuple):
    chosen: Array  # per left point: a candidate, or -1
    owner: Array  # per right point: a left point, or -1
    field: Array  # per candidate: its unary cost plus its pair costs with the chosen ones


@kernel
def _spread(adjacency: Adjacency, field: Array, a: int, sign: float) -> None:
    other, cost = adjacency.other, adjacency.cost
    for p in range(adjacency.start[a], adjacency.start[a + 1]):
        field[other[p]] += sign * cost[p]


@kernel
def load_state(costs: Costs, adjacency: Adjacency, state: State) -> None:
    """Derive the owners and the field from ``chosen``."""
    for k in range(len(state.owner)):
        state.owner[k] = -1
    for a in range(len(state.field)):
        state.field[a] = costs.unary[a]
    for i in range(len(state.chosen)):
        if state.chosen[i] >= 0:
            state.owner[costs.right[state.chosen[i]]] = i
            _spread(adjacency, state.field, state.chosen[i], 1.0)


@kernel
def _search(values: Array, low: int, high: int, wanted: int) -> int:
    """The place of ``wanted`` in the ascending values[low:high], or -1."""
    end = high
    while low < high:
        middle = (low + high) >> 1
        if values[middle] < wanted:
            low = middle + 1
        else:
            high = middle
    return low if low < end and values[low] == wanted else -1


@kernel
def move_costs(costs: Costs, adjacency: Adjacency, state: State, complete: bool, change: Array) -> None:
    """Per candidate, the change in energy if its point took it; infinite where that is infeasible.

    The point that loses its partner takes the freed one, another free one, or none: whichever is best.
    ``complete`` here says that the number of matches must not fall.
    """
    start, right = costs.start, costs.right
    row, other, cost = adjacency
    chosen, owner, field = state
    refuge = np.empty(len(chosen))
    for j in range(len(chosen)):
        refuge[j] = np.inf if complete else 0.0
        for c in range(start[j], start[j + 1]):
            if owner[right[c]] < 0:
                refuge[j] = min(refuge[j], field[c])
    for i in range(len(chosen)):
        old = chosen[i]
        saved = field[old] if old >= 0 else 0.0
        for new in range(start[i], start[i + 1]):
            j = owner[right[new]]
            change[new] = field[new] - saved
            if j < 0 or j == i:
                continue
            lost, landing = chosen[j], refuge[j]
            if old < 0:
                landing = min(landing, 0.0)
            else:
                p = _search(other, row[old], row[old + 1], lost)
                change[new] += cost[p] if p >= 0 else 0.0
                swap = _search(right, start[j], start[j + 1], right[old] + 0)
                if swap >= 0:
                    p = _search(other, row[new], row[new + 1], swap)
                    landing = min(landing, field[swap] + (cost[p] if p >= 0 else 0.0))
            change[new] += landing - field[lost]


@kernel
def _assign(costs: Costs, adjacency: Adjacency, state: State, i: int, new: int) -> None:
    old = state.chosen[i]
    if old >= 0:
        _spread(adjacency, state.field, old, -1.0)
        if state.owner[costs.right[old]] == i:
            state.owner[costs.right[old]] = -1
    if new >= 0:
        _spread(adjacency, state.field, new, 1.0)
        state.owner[costs.right[new]] = i
    state.chosen[i] = new


@kernel
def descend(costs: Costs, adjacency: Adjacency, state: State, complete: bool, lowest: Array) -> None:
    """Make improving moves and swaps until there is none.

    ``lowest`` is each candidate's least pair cost, or zero; it spares most look-ups.
    """
    start, right = costs.start, costs.right
    row, other, cost = adjacency
    chosen, owner, field = state
    noise = 0.0
    for value in field:
        noise = max(noise, 1e-11 * abs(value))
    for _ in range(100):
        improved = False
        for i in range(len(chosen)):
            old = chosen[i]
            saved = field[old] if old >= 0 else 0.0
            gain, best, best_swap = noise, old, -1
            if not complete and saved > gain:
                gain, best = saved, -1
            for new in range(start[i], start[i + 1]):
                j, change, swap = owner[right[new]], field[new] - saved, -1
                if j == i:
                    continue
                if j >= 0:
                    lost, landing = chosen[j], np.inf if complete else 0.0
                    change -= field[lost]
                    if old >= 0:
                        swap = start[j] + right[old]  # where it is if every pair is a candidate
                        if swap >= start[j + 1] or right[swap] != right[old]:
                            swap = _search(right, start[j], start[j + 1], right[old] + 0)
                        hope = min(landing, field[swap] + lowest[new]) if swap >= 0 else landing
                        if change + lowest[old] + hope >= -gain:
                            continue
                        p = _search(other, row[old], row[old + 1], lost)
                        change += cost[p] if p >= 0 else 0.0
                    if swap >= 0:
                        p = _search(other, row[new], row[new + 1], swap)
                        value = field[swap] + (cost[p] if p >= 0 else 0.0)
                        landing, swap = (value, swap) if value < landing else (landing, -1)
                    change += landing
                if change < -gain:
                    gain, best, best_swap = -change, new, swap
            if best != old:
                if best >= 0 and owner[right[best]] >= 0:
                    _assign(costs, adjacency, state, owner[right[best]], best_swap)
                _assign(costs, adjacency, state, i, best)
                improved = True
        if not improved:
            break
