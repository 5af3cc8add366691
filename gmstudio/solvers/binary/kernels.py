"""Kernels of the fusion and belief propagation baselines."""

from typing import NamedTuple

from gmstudio.core.arrays import Array
from gmstudio.core.jit import kernel
from gmstudio.problem.kernels import Adjacency, Costs


@kernel
def icm_pass(
    costs: Costs, adjacency: Adjacency, order: Array, by_point: bool, chosen: Array, used: Array
) -> None:
    """One pass of iterated conditional modes from the empty matching.

    Each candidate in ``order`` is switched on if it is free and lowers the energy. ``by_point`` instead
    gives its point the cheapest free candidate, whatever that costs.
    """
    field = costs.unary.copy()
    for a in order:
        i, best = costs.left[a], -1
        if chosen[i] >= 0:
            continue
        if by_point:
            for b in range(costs.start[i], costs.start[i + 1]):
                if not used[costs.right[b]] and (
                    best < 0 or field[b] < field[best] or (b == a and field[b] == field[best])
                ):
                    best = b
        elif not used[costs.right[a]] and field[a] < 0:
            best = a
        if best >= 0:
            chosen[i], used[costs.right[best]] = best, True
            for p in range(adjacency.start[best], adjacency.start[best + 1]):
                field[adjacency.other[p]] += adjacency.cost[p]


@kernel
def restrict(
    adjacency: Adjacency, free: Array, role: Array, unary: Array, out: tuple[Array, Array, Array]
) -> int:
    """The costs among ``free`` candidates.

    ``role`` is their number, -1 for one that is on, and -2 for off.
    """
    first, second, pair = out
    count = 0
    for n in range(len(free)):
        for p in range(adjacency.start[free[n]], adjacency.start[free[n] + 1]):
            other = role[adjacency.other[p]]
            if other == -1:
                unary[n] += adjacency.cost[p]
            elif other > n:
                first[count], second[count], pair[count] = n, other, adjacency.cost[p]
                count += 1
    return count


class Beliefs(NamedTuple):
    """Messages and beliefs are the cost of "on" less that of "off". Neighbours ascend within a row."""

    start: Array
    other: Array
    cost: Array  # infinite between candidates that exclude each other
    reverse: Array  # the same edge in the other's row
    message: Array  # received from ``other``
    unary: Array


@kernel
def max_product_sweep(beliefs: Beliefs, damping: float, on: Array) -> float:
    """Send messages forwards and then backwards, and decode. Returns the largest change of a message."""
    start, other, cost, reverse, message, unary = beliefs
    n, change = len(unary), 0.0
    for visit in range(2 * n):
        forward = visit < n
        a = visit if forward else 2 * n - 1 - visit
        belief = unary[a]
        for p in range(start[a], start[a + 1]):
            belief += message[p]
        for p in range(start[a], start[a + 1]):
            if (other[p] > a) == forward:
                rest = belief - message[p]
                step = (1 - damping) * (min(0.0, rest + cost[p]) - min(0.0, rest) - message[reverse[p]])
                message[reverse[p]] += step
                change = max(change, abs(step))
    for a in range(n):  # each variable is decided given the earlier ones, so the result is a matching
        belief = unary[a]
        for p in range(start[a], start[a + 1]):
            belief += message[p] if other[p] > a else cost[p] if on[other[p]] else 0.0
        on[a] = belief < 0
    return change
