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
    price: Array
    settled: Array


def make_search(columns: int) -> Search:
    via, reached, heap, place = np.empty((4, columns), np.int64)
    distance, price, settled = np.full((3, columns), np.inf)
    return Search(distance, via, reached, heap, place, price, settled)


@kernel
def lay_out_labels(
    start: Array, right: Array, graph: Bipartite, label_of: Array, candidate_of: Array
) -> None:
    """Each row's candidates and then, if ``graph`` has room for it, an entry in a column of its own."""
    rows, columns, column_start = len(start) - 1, len(graph.column_start) - 1, graph.column_start
    extra = int(len(graph.row) > len(right))
    for i in range(rows + 1):
        graph.start[i] = start[i] + extra * i
    for i in range(rows):
        for a in range(start[i], start[i + 1] + extra):
            label, real = a + extra * i, a < start[i + 1]
            graph.row[label], graph.column[label] = i, right[a] if real else columns - rows + i
            candidate_of[label] = a if real else -1
            column_start[graph.column[label] + 1] += 1
            if real:
                label_of[a] = label
    total = 0
    for k in range(1, columns + 1):
        column_start[k], total = total, total + column_start[k]
    for label in range(len(graph.row)):
        graph.by_column[column_start[graph.column[label] + 1]] = label
        column_start[graph.column[label] + 1] += 1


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
    distance, via, reached, heap, place = search[:5]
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
def _augment_full(cost: Array, matching: Matching, search: Search, root: int) -> bool:
    """``_augment`` where every row has an entry in every column: plain scans, which vectorise."""
    taken, owner, row_dual, column_dual = matching
    distance, via, reached, price, width = (
        search.distance,
        search.via,
        search.reached,
        search.price,
        len(owner),
    )
    for k in range(width):
        price[k] = column_dual[k]
    count, i, length = 0, root, 0.0
    while True:
        base, own = length - row_dual[i], cost[i * width : (i + 1) * width]
        for k in range(width):
            through = base + own[k] - price[k]
            closer = through < distance[k]
            distance[k], via[k] = through if closer else distance[k], i if closer else via[k]
        end, length = 0, np.inf
        for k in range(width):
            if distance[k] < length:
                end, length = k, distance[k]
        if length == np.inf or owner[end] < 0:
            break
        # A settled column is priced out of the scans. Its distance waits in ``settled``.
        reached[count], search.settled[count], price[end], distance[end] = end, length, -np.inf, np.inf
        count, i = count + 1, owner[end]
    for k in range(width):
        distance[k] = np.inf
    if length == np.inf:
        return False
    for n in range(count):
        column_dual[reached[n]] -= length - search.settled[n]
        row_dual[owner[reached[n]]] += length - search.settled[n]
    row_dual[root] += length
    while True:
        i = via[end]
        previous = taken[i]
        taken[i], owner[end] = i * width + end, i
        if i == root:
            return True
        end = previous - i * width


@kernel
def _release(graph: Bipartite, cost: Array, matching: Matching, search: Search, root: int) -> None:
    """Repair a free column whose dual is below zero, as a warm start can leave it.

    The search runs backwards. Either the dual rises to zero, or the column takes a row and the path
    frees another column whose dual has reached zero.
    """
    row, column = graph.row, graph.column
    taken, owner, row_dual, column_dual = matching
    distance, via, reached, heap, place = search[:5]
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
    full = len(cost) == len(taken) * len(owner)
    for i in range(len(taken)):
        if taken[i] < 0 and not (
            _augment_full(cost, matching, search, i) if full else _augment(graph, cost, matching, search, i)
        ):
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
