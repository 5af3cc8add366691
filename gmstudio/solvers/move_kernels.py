"""Local moves on a matching: a point takes another candidate, and whoever held its partner swaps."""

from typing import NamedTuple

import numpy as np

from gmstudio.core.arrays import Array
from gmstudio.core.jit import NONE, kernel
from gmstudio.problem.kernels import Adjacency, Costs


class State(NamedTuple):
    chosen: Array  # per left point: a candidate, or -1
    owner: Array  # per right point: a left point, or -1
    field: Array  # per candidate: its unary cost plus its pair costs with the chosen ones


class Moves(NamedTuple):
    """What evaluating a move needs."""

    costs: Costs
    adjacency: Adjacency
    lowest: Array  # per candidate: its least pair cost, or zero; this spares most look-ups
    table: Array  # all pair costs as a dense matrix, for small dense problems; otherwise empty
    complete: bool
    noise: float  # gains below this are rounding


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
def assign(moves: Moves, state: State, i: int, new: int) -> float:
    """Give point i a free candidate, or none. Returns the change in energy."""
    old, change, right = state.chosen[i], 0.0, moves.costs.right
    if old >= 0:
        change -= state.field[old]
        _spread(moves.adjacency, state.field, old, -1.0)
        state.owner[right[old]] = -1
    if new >= 0:
        change += state.field[new]
        _spread(moves.adjacency, state.field, new, 1.0)
        state.owner[right[new]] = i
    state.chosen[i] = new
    return change


@kernel
def apply_move(moves: Moves, state: State, i: int, new: int, swap: int) -> float:
    """Point i takes ``new``, and the point that held its partner takes ``swap``."""
    j = state.owner[moves.costs.right[new]] if new >= 0 else -1
    if j < 0:
        return assign(moves, state, i, new)
    return assign(moves, state, j, NONE) + assign(moves, state, i, new) + assign(moves, state, j, swap)


@kernel
def _pair_cost(moves: Moves, a: int, b: int) -> float:
    if len(moves.table):
        return moves.table[a, b]
    start, other, cost = moves.adjacency
    p = _search(other, start[a], start[a + 1], b)
    return cost[p] if p >= 0 else 0.0


@kernel
def try_move(moves: Moves, state: State, i: int, new: int, limit: float) -> tuple[float, int]:
    """The change if point i took ``new``, and what the displaced point would take.

    Exact only below ``limit``.
    """
    start, right, field = moves.costs.start, moves.costs.right, state.field
    old, j = state.chosen[i], state.owner[right[new]]
    change, swap = field[new] - (field[old] if old >= 0 else 0.0), -1
    if j < 0 or j == i:
        return change, swap
    lost, landing = state.chosen[j], np.inf if moves.complete else 0.0
    change -= field[lost]
    if old >= 0:
        swap = start[j] + right[old]  # where it is if every pair is a candidate
        if swap >= start[j + 1] or right[swap] != right[old]:
            swap = _search(right, start[j], start[j + 1], right[old] + 0)
        hope = min(landing, field[swap] + moves.lowest[new]) if swap >= 0 else landing
        if change + moves.lowest[old] + hope >= limit:
            return np.inf, -1
        change += _pair_cost(moves, old, lost)
    if swap >= 0:
        value = field[swap] + _pair_cost(moves, new, swap)
        landing, swap = (value, swap) if value < landing else (landing, -1)
    return change + landing, swap


@kernel
def descend(moves: Moves, state: State) -> float:
    """Make improving moves and swaps until there is none. Returns the change in energy."""
    start, chosen, total, quiet = moves.costs.start, state.chosen, 0.0, 0
    for visit in range(100 * len(chosen)):
        i = visit % len(chosen)
        least, best, best_swap = -moves.noise, chosen[i], -1
        if not moves.complete and best >= 0 and -state.field[best] < least:
            least, best = -state.field[best], -1
        for new in range(start[i], start[i + 1]):
            change, swap = try_move(moves, state, i, new, least)
            if change < least:
                least, best, best_swap = change, new, swap
        quiet = quiet + 1 if best == chosen[i] else 0
        if quiet == len(chosen):
            break
        if not quiet:
            total += apply_move(moves, state, i, best, best_swap)
    return total


@kernel
def move_to(moves: Moves, state: State, chosen: Array) -> float:
    """Change the state to another matching, touching only the points that differ."""
    change = 0.0
    for i in range(len(chosen)):
        if state.chosen[i] != chosen[i]:
            change += assign(moves, state, i, NONE)
    for i in range(len(chosen)):
        if state.chosen[i] != chosen[i]:
            change += assign(moves, state, i, chosen[i])
    return change
