"""The factor graph with a node for every point of both images."""

from typing import NamedTuple

import numpy as np

from gmstudio.core.arrays import Array
from gmstudio.core.jit import kernel
from gmstudio.core.memory import require_memory
from gmstudio.problem.kernels import Costs
from gmstudio.problem.problem import Problem
from gmstudio.solvers.hbp.kernels import Tables

_LOPSIDED = 3  # a pair cost goes wholly to the factor that holds this many times more than the other
_FEWEST = 4  # and never to a right factor with fewer, unless that holds more than the left one


class Factors(NamedTuple):
    """Nodes are the left points, then the right ones. A *slot* is one label of one node.

    A candidate has a slot on each side, and a point that may stay unmatched has a last slot for that. In
    ``tables``, a slot's column is the node at its other end, or a number of its own beyond the nodes.
    """

    tables: Tables
    candidate: Array  # per slot, or -1
    twin: Array  # per slot: the same candidate's slot on the other side, or -1
    n_left: int
    left_edges: int  # the edges between left nodes come first
    mirror: Array  # per pair cost: its other share, in the other side's factor, or -1


@kernel
def _fill_slots(
    costs: Costs, spare: tuple[int, int], start: Array, out: tuple[Array, Array, Array], place: Array
) -> None:
    """``place`` gets each candidate's position within its left and its right node."""
    column, candidate, twin = out
    n, nodes = len(costs.start) - 1, len(start) - 1
    for a in range(len(costs.left)):
        place[0, a], place[1, a] = a - costs.start[costs.left[a]], start[n + costs.right[a] + 1]
        start[costs.left[a] + 1] += 1
        start[n + costs.right[a] + 1] += 1
    for node in range(nodes):
        start[node + 1] += start[node] + spare[int(node >= n)]
        if spare[int(node >= n)]:
            last = start[node + 1] - 1
            column[last], candidate[last], twin[last] = nodes + node, -1, -1
    for a in range(len(costs.left)):
        one, other = start[costs.left[a]] + place[0, a], start[n + costs.right[a]] + place[1, a]
        column[one], candidate[one], twin[one] = n + costs.right[a], a, other
        column[other], candidate[other], twin[other] = costs.left[a], a, one


@kernel
def _group_by_right(costs: Costs, n_right: int, group: Array, ends: Array, size: Array) -> int:
    """Number the pairs of right points that have pair costs. Returns how many there are."""
    right, first, second = costs.right, costs.first, costs.second
    width = 16
    while width < 2 * min(len(first), n_right * n_right):
        width *= 2
    table, count = np.zeros(width, np.int32), 0
    for p in range(len(first)):
        one, other = right[np.uint32(first[p])], right[np.uint32(second[p])]
        low, high = min(one, other), max(one, other)
        at = (low * (n_right if n_right * n_right <= width else 2654435761) + high) & (width - 1)
        while table[at] and (ends[table[at] - 1, 0] != low or ends[table[at] - 1, 1] != high):
            at = (at + 1) & (width - 1)
        if not table[at]:
            ends[count, 0], ends[count, 1], size[count], count = low, high, 0, count + 1
            table[at] = count
        group[p] = table[at] - 1
        size[table[at] - 1] += 1
    return count


@kernel
def _fill_tables(
    costs: Costs, place: Array, grouping: tuple[Array, Array, Array], evenly: bool, out: Tables, mirror: Array
) -> tuple[int, int]:
    """Deal the pair costs to the factors. Returns the numbers of left edges and of all edges."""
    group, ends, size = grouping
    n, first, second, pair = len(costs.start) - 1, costs.first, costs.second, costs.pair
    share, cursor, kept_at = np.empty(len(pair)), np.zeros(len(size), np.int64), np.empty(len(pair), np.int32)
    edges, at = 0, 0
    for e in range(len(costs.edges)):
        own, positive = costs.edge_start[e + 1] - costs.edge_start[e], False
        for p in range(costs.edge_start[e], costs.edge_start[e + 1]):
            other = size[group[p]]
            share[p] = 0.5
            if not evenly and (own > _LOPSIDED * other or (other < _FEWEST and other <= own)):
                share[p] = 0.0
            elif not evenly and (other > _LOPSIDED * own or own < _FEWEST):
                share[p] = 1.0
            cursor[group[p]] += share[p] > 0
            kept_at[p] = at if share[p] < 1 else -1
            if share[p] < 1:
                mirror[at] = -1
                out.first[at], out.second[at] = place[0, first[p]], place[0, second[p]]
                out.pair[at], positive, at = pair[p] * (1 - share[p]), positive or pair[p] > 0, at + 1
        if at > out.edge_start[edges]:
            out.edges[edges, 0], out.edges[edges, 1] = costs.edges[e, 0], costs.edges[e, 1]
            out.has_positive[edges], out.edge_start[edges + 1], edges = positive, at, edges + 1
    left_edges = edges
    for g in range(len(size)):
        cursor[g], at = at, at + cursor[g]
        if at > cursor[g]:
            out.edges[edges, 0], out.edges[edges, 1] = n + ends[g, 0], n + ends[g, 1]
            out.has_positive[edges], out.edge_start[edges + 1], edges = False, at, edges + 1
            size[g] = edges - 1
    for p in range(len(pair)):
        if share[p] > 0:
            a, b, g = first[p], second[p], group[p]
            if costs.right[a] > costs.right[b]:
                a, b = b, a
            out.first[cursor[g]], out.second[cursor[g]], out.pair[cursor[g]] = (
                place[1, a],
                place[1, b],
                pair[p] * share[p],
            )
            out.has_positive[size[g]] |= pair[p] > 0
            mirror[cursor[g]] = kept_at[p]
            if kept_at[p] >= 0:
                mirror[kept_at[p]] = cursor[g]
            cursor[g] += 1
    for e in range(edges):
        i, j = out.edges[e, 0], out.edges[e, 1]
        out.message_start[e + 1] = (
            out.message_start[e] + out.start[i + 1] - out.start[i] + out.start[j + 1] - out.start[j]
        )
    return left_edges, edges


def empty_tables(start: Array, column: Array, edges: int, pairs: int) -> Tables:
    ends, flags = np.empty((edges, 2), np.int32), np.empty(edges, bool)
    entries = np.empty(pairs, np.uint32), np.empty(pairs, np.uint32), np.empty(pairs)
    return Tables(
        start,
        column,
        ends,
        np.zeros(edges + 1, np.int64),
        *entries,
        flags,
        np.zeros(edges + 1, np.int64),
        len(start) - 1,
    )


def trimmed(tables: Tables, edges: int) -> Tables:
    """Without the room that was not used."""
    start, column, ends, edge_start, first, second, pair, flags, message_start, first_spare = tables
    used, bounds = slice(edge_start[edges]), slice(edges + 1)
    return Tables(
        start,
        column,
        ends[:edges],
        edge_start[bounds],
        first[used],
        second[used],
        pair[used],
        flags[:edges],
        message_start[bounds],
        first_spare,
    )


def build_factors(problem: Problem, evenly: bool) -> Factors:
    """``evenly`` gives half of each pair cost to each graph, as the paper does.

    Otherwise that is done only where both factors are about as full. A cost that joins neighbours in one
    graph alone would be alone in the other's factor, where it takes time and tightens nothing.
    """
    costs, n, m = problem.costs, problem.n_left, problem.n_right
    spare = int(not problem.complete), int(not problem.complete or n < m)
    count, pairs = len(costs.unary), len(costs.pair)
    start, place = np.zeros(n + m + 1, np.int64), np.empty((2, count), np.uint32)
    column, candidate, twin = np.empty((3, 2 * count + spare[0] * n + spare[1] * m), np.int64)
    _fill_slots(costs, spare, start, (column, candidate, twin), place)
    most = min(pairs, m * m)
    group, ends, size = np.empty(pairs, np.uint32), np.empty((most, 2), np.int32), np.empty(most, np.int64)
    groups = _group_by_right(costs, m, group, ends, size)
    tables = empty_tables(start, column, len(costs.edges) + groups, 2 * pairs)
    mirror = np.empty(2 * pairs, np.int32)
    left_edges, edges = _fill_tables(costs, place, (group, ends, size[:groups]), evenly, tables, mirror)
    require_memory(
        24 * tables.message_start[edges], "the problem's table of messages", "Use a sparser graph."
    )
    return Factors(trimmed(tables, edges), candidate, twin, n, left_edges, mirror[: tables.edge_start[edges]])
