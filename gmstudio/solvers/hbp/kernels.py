"""Edge messages of Hungarian-BP, for minimisation and sparse tables.

A label's *cost* is its unary cost plus its incoming messages (c in eq. 9). Its *belief* is that less its
column's dual (eq. 11; the row's dual is a constant that no message needs). A label that is ruled out has
infinite cost. Two labels with the same column exclude each other, and unlisted pairs cost zero.
"""

from typing import NamedTuple

import numpy as np

from gmstudio.core.arrays import Array
from gmstudio.core.jit import ZERO, kernel


class Tables(NamedTuple):
    start: Array  # the labels of point i
    column: Array  # per label
    edges: Array
    edge_start: Array
    first: Array  # per pair cost: the label's position within the edge's first point
    second: Array
    pair: Array
    has_positive: Array  # per edge
    message_start: Array  # per edge: messages to its first point, followed by those to its second
    first_spare: int  # columns from this one on stand for "unmatched", which is a point's last label


class Scratch(NamedTuple):
    """Each array has room for the labels of two points."""

    rest: Array  # beliefs without this edge's message
    least: Array  # min over the other point's labels of pair cost + rest
    order: Array
    rank: Array
    listed: Array


def make_scratch(start: Array) -> Scratch:
    room = 2 * int((start[1:] - start[:-1]).max())
    order, rank, listed = np.empty((3, room), np.int64)
    return Scratch(np.empty(room), np.empty(room), order, rank, listed)


@kernel
def _zeros_under_negatives(column: Array, rest: Array, least: Array, to: tuple, source: tuple) -> None:
    """Start ``least`` from the zero entries when no listed cost is positive.

    A listed entry then only undercuts the zero that is assumed in its place, so the two best labels
    of the other point suffice. ``to`` and ``source`` are (first label, place in scratch, count).
    """
    values, out, columns = (
        rest[source[1] : source[1] + source[2]],
        least[to[1] :],
        column[to[0] : to[0] + to[2]],
    )
    best, runner_up, at = np.inf, np.inf, 0
    for b in range(len(values)):
        value = values[b]
        larger = value if value > best else best
        runner_up = larger if larger < runner_up else runner_up
        at = b if value < best else at
        best = value if value < best else best
    best_column = column[source[0] + at]
    for a in range(len(columns)):
        out[a] = runner_up if columns[a] == best_column else best


@kernel
def _zeros_exactly(
    column: Array, scratch: Scratch, own: Array, other: Array, to: tuple, source: tuple
) -> None:
    """Start ``least`` from each label's best partner that is not listed.

    The partners are ranked; a bit mask per label marks the listed ones, 62 ranks at a time.
    """
    rest, least, order, rank, listed = scratch
    for b in range(source[2]):
        at = b
        while at > 0 and rest[source[1] + order[at - 1]] > rest[source[1] + b]:
            order[at] = order[at - 1]
            at -= 1
        order[at] = b
    for r in range(source[2]):
        rank[order[r]] = r
    for a in range(to[2]):
        least[to[1] + a] = np.inf
    for base in range(0, source[2], 62):
        for a in range(to[2]):
            listed[a] = 0
        for p in range(len(own)):
            bit = rank[other[p]] - base
            if 0 <= bit < 62:
                listed[own[p]] |= 1 << bit
        done = True
        for a in range(to[2]):
            for r in range(base, min(base + 62, source[2])):
                if not (listed[a] >> (r - base)) & 1 and column[source[0] + order[r]] != column[to[0] + a]:
                    least[to[1] + a] = min(least[to[1] + a], rest[source[1] + order[r]])
                    break
            done = done and least[to[1] + a] < np.inf
        if done:
            break


@kernel
def _zeros_in_full_table(tables: Tables, scratch: Scratch, one: tuple, two: tuple, listed: int) -> bool:
    """Start ``least`` if every two candidates have a listed cost, so that only "unmatched" has zeros."""
    column, rest, least = tables.column, scratch.rest, scratch.least
    spare = (
        int(column[one[0] + one[2] - 1] >= tables.first_spare),
        int(column[two[0] + two[2] - 1] >= tables.first_spare),
    )
    a, b, pairs = 0, 0, (one[2] - spare[0]) * (two[2] - spare[1])
    if listed < pairs - min(one[2], two[2]):
        return False
    while a < one[2] and b < two[2]:  # the columns ascend
        step = column[one[0] + a] - column[two[0] + b]
        a, b, pairs = a + (step <= 0), b + (step >= 0), pairs - (step == 0)
    if listed < pairs:
        return False
    for to, source, own, other in ((one, two, spare[0], spare[1]), (two, one, spare[1], spare[0])):
        for a in range(to[2]):
            least[to[1] + a] = rest[source[1] + source[2] - 1] if other else np.inf
        for b in range(source[2] * own):
            least[to[1] + to[2] - 1] = min(least[to[1] + to[2] - 1], rest[source[1] + b])
    return True


@kernel
def edge_minima(tables: Tables, scratch: Scratch, e: int) -> None:
    """For each label of edge e's two points, the least sum of a pair cost and the other label's ``rest``."""
    start, column, rest, least = tables.start, tables.column, scratch.rest, scratch.least
    i, j = tables.edges[e, 0], tables.edges[e, 1]
    one = (start[i], np.int64(0), start[i + 1] - start[i])
    two = (start[j], one[2], start[j + 1] - start[j])
    low, high = tables.edge_start[e], tables.edge_start[e + 1]
    first, second, pair = tables.first[low:high], tables.second[low:high], tables.pair[low:high]
    if not tables.has_positive[e]:
        _zeros_under_negatives(column, rest, least, one, two)
        _zeros_under_negatives(column, rest, least, two, one)
    elif not _zeros_in_full_table(tables, scratch, one, two, len(pair)):
        _zeros_exactly(column, scratch, first, second, one, two)
        _zeros_exactly(column, scratch, second, first, two, one)
    rest_j, least_j, half = rest[one[2] :], least[one[2] :], (len(pair) + 1) // 2
    for n in range(half):  # two streams, so that one minimum need not wait for the last; one may repeat
        for p in (np.uint64(n), np.uint64(len(pair) - 1 - n)):
            x, y = first[p], second[p]
            forth, back, old_x, old_y = pair[p] + rest_j[y], pair[p] + rest[x], least[x], least_j[y]
            least[x], least_j[y] = forth if forth < old_x else old_x, back if back < old_y else old_y


@kernel
def update_edges(
    tables: Tables, scratch: Scratch, belief: Array, message: Array, low: int, high: int
) -> None:
    """Update both messages of each edge from ``low`` to ``high`` (eq. 12), in O(pair costs + labels).

    Afterwards the least reparametrised cost of each of these edges is zero (proposition 2).
    """
    start = tables.start
    for e in range(low, high):
        sent, at = message[tables.message_start[e] : tables.message_start[e + 1]], 0
        for end in range(2):
            own = belief[start[tables.edges[e, end]] : start[tables.edges[e, end] + 1]]
            rest, old, at = scratch.rest[at:], sent[at:], at + len(own)
            for a in range(len(own)):
                rest[a] = own[a] - old[a]
        edge_minima(tables, scratch, e)
        at = 0
        for end in range(2):
            own = belief[start[tables.edges[e, end]] : start[tables.edges[e, end] + 1]]
            rest, least, new, at = scratch.rest[at:], scratch.least[at:], sent[at:], at + len(own)
            for a in range(len(own)):
                own[a] = half = 0.5 * (least[a] + rest[a])
                new[a] = half - rest[a] if half < np.inf else 0.0


@kernel
def pass_messages(tables: Tables, scratch: Scratch, cost: Array, message: Array, column_dual: Array) -> None:
    """Update every edge, on the beliefs that the costs and the columns' duals give."""
    for a in range(len(cost)):
        cost[a] -= column_dual[tables.column[a]]
    update_edges(tables, scratch, cost, message, ZERO, len(tables.edges))
    for a in range(len(cost)):
        cost[a] += column_dual[tables.column[a]]


@kernel
def add_messages(tables: Tables, cost: Array, message: Array) -> None:
    """Turn unary costs per label into costs that include the messages."""
    at = 0
    for e in range(len(tables.edges)):
        for side in range(2):
            i = tables.edges[e, side]
            for a in range(tables.start[i], tables.start[i + 1]):
                cost[a] += message[at]
                at += 1


@kernel
def most_fractional(tables: Tables, cost: Array, column_dual: Array, taken: Array, temperature: float) -> int:
    """The point whose decoded label has the least share of softmax(-belief / temperature).

    Returns -1 if no point has a second label left.
    """
    point, most = -1, -1.0
    for i in range(len(taken)):
        own = cost[taken[i]] - column_dual[tables.column[taken[i]]]
        others, has_choice = 0.0, False
        for a in range(tables.start[i], tables.start[i + 1]):
            if a != taken[i] and cost[a] < np.inf:
                others += np.exp(min(0.0, own - cost[a] + column_dual[tables.column[a]]) / temperature)
                has_choice = True
        if has_choice and others > most:
            point, most = i, others
    return point
