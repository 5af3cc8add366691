"""Edge messages of Hungarian-BP, for minimisation and sparse tables.

A label's *cost* is its unary cost plus its incoming messages (c in eq. 9). Its *belief* is that less its
column's dual (eq. 11; the row's dual is a constant that no message needs). A label that is ruled out has
infinite cost. Two labels with the same column exclude each other, and unlisted pairs cost zero.
"""

from typing import NamedTuple

import numpy as np

from gmstudio.core.arrays import Array
from gmstudio.core.jit import kernel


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


class Scratch(NamedTuple):
    """Each array has room for the labels of two points."""

    rest: Array  # beliefs without this edge's message
    least: Array  # min over the other point's labels of pair cost + rest
    order: Array
    rank: Array
    listed: Array


@kernel
def _zeros_under_negatives(column: Array, rest: Array, least: Array, to: tuple, source: tuple) -> None:
    """Start ``least`` from the zero entries when no listed cost is positive.

    A listed entry then only undercuts the zero that is assumed in its place, so the two best labels
    of the other point suffice. ``to`` and ``source`` are (first label, place in scratch, count).
    """
    best, runner_up, best_column = np.inf, np.inf, -1
    for b in range(source[2]):
        value = rest[source[1] + b]
        if value < runner_up:
            if value < best:
                best, runner_up, best_column = value, best, column[source[0] + b]
            else:
                runner_up = value
    for a in range(to[2]):
        least[to[1] + a] = runner_up if column[to[0] + a] == best_column else best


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
def pass_messages(tables: Tables, scratch: Scratch, cost: Array, message: Array, column_dual: Array) -> None:
    """Update both messages of every edge in turn (eq. 12), in O(pair costs + labels) per edge.

    Afterwards the least reparametrised cost of every edge is zero (proposition 2).
    """
    start, column, rest, least = tables.start, tables.column, scratch.rest, scratch.least
    for a in range(len(cost)):
        cost[a] -= column_dual[column[a]]
    for e in range(len(tables.edges)):
        i, j = tables.edges[e, 0], tables.edges[e, 1]
        one = (start[i], np.int64(0), start[i + 1] - start[i])
        two = (start[j], one[2], start[j + 1] - start[j])
        sent = message[tables.message_start[e] : tables.message_start[e + 1]]
        for label, at, count in (one, two):
            for a in range(count):
                rest[np.uint64(at + a)] = cost[np.uint64(label + a)] - sent[np.uint64(at + a)]

        low, high = tables.edge_start[e], tables.edge_start[e + 1]
        first, second, pair = tables.first[low:high], tables.second[low:high], tables.pair[low:high]
        if tables.has_positive[e]:
            _zeros_exactly(column, scratch, first, second, one, two)
            _zeros_exactly(column, scratch, second, first, two, one)
        else:
            _zeros_under_negatives(column, rest, least, one, two)
            _zeros_under_negatives(column, rest, least, two, one)
        offset = np.uint64(one[2])  # unsigned indices spare numba its check for negative ones
        for p in range(len(pair)):
            x, y = np.uint64(first[p]), second[p] + offset
            least[x] = min(least[x], pair[p] + rest[y])
            least[y] = min(least[y], pair[p] + rest[x])

        for label, at, count in (one, two):
            for a in range(count):
                x = np.uint64(at + a)
                belief = 0.5 * (least[x] + rest[x])
                sent[x] = belief - rest[x] if belief < np.inf else 0.0
                cost[np.uint64(label + a)] = belief
    for a in range(len(cost)):
        cost[a] += column_dual[column[a]]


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
