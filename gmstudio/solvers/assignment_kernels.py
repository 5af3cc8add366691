"""Sparse, warm-started shortest augmenting paths (Jonker and Volgenant 1987), with duals.

Every row takes one of its entries, and a column serves at most one row. The duals satisfy
``row_dual[i] + column_dual[k] <= cost`` on every entry, with equality on the taken ones.
"""

from typing import NamedTuple

import numpy as np

from gmstudio.core.arrays import Array
from gmstudio.core.jit import kernel


class Bipartite(NamedTuple):
    start: Array  # the entries of row i are start[i]:start[i + 1]
    row: Array  # per entry
    column: Array  # per entry
    column_start: Array
    by_column: Array  # entries, grouped by column


class Matching(NamedTuple):
    """The solution, which is also the next call's warm start."""

    taken: Array  # per row: its entry, or -1
    owner: Array  # per column: its row, or -1
    row_dual: Array
    column_dual: Array


class Search(NamedTuple):
    """Scratch space of Dijkstra's search, per column. ``distance`` is infinite between searches."""

    distance: Array
    via: Array
    reached: Array
    heap: Array
    place: Array  # in the heap; -1 once the column is settled


@kernel
def _lower_key(heap: Array, place: Array, distance: Array, k: int, at: int) -> None:
    while at > 0:
        parent = heap[(at - 1) >> 1]
        if distance[parent] <= distance[k]:
            break
        heap[at], place[parent] = parent, at
        at = (at - 1) >> 1
    heap[at], place[k] = k, at


@kernel
def _pop(heap: Array, place: Array, distance: Array, size: int) -> int:
    """Take out the nearest column; ``size`` is the heap's size afterwards."""
    top, last, at = heap[0], heap[size], 0
    while 2 * at + 1 < size:
        child = 2 * at + 1
        if child + 1 < size and distance[heap[child + 1]] < distance[heap[child]]:
            child += 1
        if distance[heap[child]] >= distance[last]:
            break
        heap[at], place[heap[child]] = heap[child], at
        at = child
    heap[at], place[last] = last, at
    place[top] = -1
    return top


@kernel
def _augment(graph: Bipartite, cost: Array, matching: Matching, search: Search, root: int) -> bool:
    """Match the free row ``root`` along a shortest path to a free column, if there is one."""
    start, row, column = graph.start, graph.row, graph.column
    taken, owner, row_dual, column_dual = matching
    distance, via, reached, heap, place = search
    size, count, i, travelled, length, end = 0, 0, root, 0.0, np.inf, -1
    while True:
        base = travelled - row_dual[i]
        for a in range(start[i], start[i + 1]):
            k = column[a]
            through = base + cost[a] - column_dual[k]
            if through >= length or through >= distance[k]:
                continue
            if owner[k] < 0:
                length, end = through, a
                continue
            if distance[k] == np.inf:
                reached[count], place[k] = k, size
                count += 1
                size += 1
            if place[k] >= 0:
                distance[k], via[k] = through, a
                _lower_key(heap, place, distance, k, place[k])
        if size == 0 or distance[heap[0]] >= length:
            break
        size -= 1
        k = _pop(heap, place, distance, size)
        i, travelled = owner[k], distance[k]

    for n in range(count):
        k = reached[n]
        if end >= 0 and place[k] < 0:
            column_dual[k] -= length - distance[k]
            row_dual[owner[k]] += length - distance[k]
        distance[k] = np.inf
    if end < 0:
        return False
    row_dual[root] += length
    while True:
        i = row[end]
        previous = taken[i]
        taken[i], owner[column[end]] = end, i
        if i == root:
            return True
        end = via[column[previous]]


@kernel
def _release(graph: Bipartite, cost: Array, matching: Matching, search: Search, root: int) -> None:
    """Repair a free column whose dual is below zero, as a warm start can leave it.

    The search runs backwards. Either the dual rises to zero, or the column takes a row and the path
    frees another column whose dual has reached zero.
    """
    row, column = graph.row, graph.column
    taken, owner, row_dual, column_dual = matching
    distance, via, reached, heap, place = search
    size, count, k, length, end = 0, 1, root, np.inf, root
    distance[root], reached[0], place[root] = 0.0, root, -1
    while True:
        base = distance[k] - column_dual[k]
        if base < length:
            length, end = base, k
        for n in range(graph.column_start[k], graph.column_start[k + 1]):
            a = graph.by_column[n]
            other = column[taken[row[a]]]
            through = base + cost[a] - row_dual[row[a]]
            if through >= length or through >= distance[other]:
                continue
            if distance[other] == np.inf:
                reached[count], place[other] = other, size
                count += 1
                size += 1
            if place[other] >= 0:
                distance[other], via[other] = through, a
                _lower_key(heap, place, distance, other, place[other])
        if size == 0 or distance[heap[0]] >= length:
            break
        size -= 1
        k = _pop(heap, place, distance, size)

    for n in range(count):
        k = reached[n]
        if place[k] < 0:
            column_dual[k] = min(0.0, column_dual[k] + length - distance[k])
            if k != root:
                row_dual[owner[k]] -= length - distance[k]
        distance[k] = np.inf
    column_dual[end], owner[end] = 0.0, -1
    while end != root:
        a = via[end]
        end = column[a]
        taken[row[a]], owner[end] = a, row[a]


@kernel
def solve_assignment(graph: Bipartite, cost: Array, matching: Matching, search: Search) -> float:
    """Solve in place from the given column duals. Returns the sum of the duals, infinite if infeasible."""
    start, column = graph.start, graph.column
    taken, owner, row_dual, column_dual = matching
    for k in range(len(owner)):
        owner[k] = -1
    for i in range(len(taken)):
        least, best = np.inf, -1
        for a in range(start[i], start[i + 1]):
            reduced = cost[a] - column_dual[column[a]]
            if reduced < least or (reduced == least and a == taken[i]):
                least, best = reduced, a
        if least == np.inf:
            return np.inf
        row_dual[i], taken[i] = least, -1
        if owner[column[best]] < 0:
            taken[i], owner[column[best]] = best, i
    for i in range(len(taken)):
        if taken[i] < 0 and not _augment(graph, cost, matching, search, i):
            return np.inf
    total = 0.0
    for k in range(len(owner)):
        if owner[k] < 0 and column_dual[k] < 0.0:
            _release(graph, cost, matching, search, k)
    for value in row_dual:
        total += value
    for value in column_dual:
        total += value
    return total


@kernel
def centre_duals(graph: Bipartite, cost: Array, matching: Matching, sweeps: int) -> None:
    """Move optimal duals towards the interior of the optimal face. Their sum stays the same.

    Shortest paths end on a vertex, where many entries tie with the taken ones. Each matched column
    here splits the slack evenly between the rivals in its row and those in its column.
    """
    start, row, column = graph.start, graph.row, graph.column
    taken, _, row_dual, column_dual = matching
    for _sweep in range(sweeps):
        for i in range(len(taken)):
            k = column[taken[i]]
            down, up = np.inf, np.inf
            for a in range(start[i], start[i + 1]):
                if a != taken[i]:
                    down = min(down, cost[a] - column_dual[column[a]])
            for n in range(graph.column_start[k], graph.column_start[k + 1]):
                a = graph.by_column[n]
                if a != taken[i]:
                    up = min(up, cost[a] - row_dual[row[a]])
            down -= row_dual[i]
            up -= column_dual[k]
            if down < np.inf and up < np.inf:
                step = min(0.5 * (up - down), -column_dual[k])
                column_dual[k] += step
                row_dual[i] -= step
