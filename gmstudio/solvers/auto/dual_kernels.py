"""The two-sided dual: Hungarian-BP's edge messages on both graphs, around one linear assignment.

A candidate's whole cost, with its messages from both sides, is kept in its left slot.
"""

from typing import NamedTuple

import numpy as np

from gmstudio.core.arrays import Array
from gmstudio.core.jit import ZERO, kernel
from gmstudio.solvers.assignment_kernels import Bipartite, Matching, Search, centre_duals, solve_assignment
from gmstudio.solvers.hbp.kernels import Scratch, edge_minima, update_edges
from gmstudio.solvers.two_sided.factors import Factors
from gmstudio.solvers.two_sided.kernels import hand_over


class Dual(NamedTuple):
    factors: Factors
    unary: Array  # per slot; a candidate's is in its left slot, or in both after pairs have been folded in
    message: Array
    cost: Array  # per slot: unary plus messages
    graph: Bipartite  # its entries are the left slots
    matching: Matching


class Work(NamedTuple):
    """Scratch space that all nodes of the search share."""

    scratch: Scratch
    search: Search
    belief: Array  # per slot
    reduced: Array


@kernel
def _idle(dual: Dual, node: int) -> float:
    """What a right node costs while it is unmatched; 0 if it cannot be."""
    start = dual.factors.tables.start
    return dual.cost[start[node + 1] - 1] if dual.factors.twin[start[node + 1] - 1] < 0 else 0.0


@kernel
def reassign(dual: Dual, work: Work) -> float:
    """Solve the assignment on the current costs, and leave each left slot's reduced cost.

    Returns the bound.
    """
    factors, cost, matching = dual.factors, dual.cost, dual.matching
    start, n = factors.tables.start, factors.n_left
    reduced, total = work.reduced[: start[n]], 0.0
    for slot in range(start[n]):
        reduced[slot] = cost[slot]
    for node in range(n, len(start) - 1):
        idle = _idle(dual, node)
        if idle != 0:
            if idle == np.inf:  # its neighbour has no label left
                return np.inf
            total += idle
            for slot in range(start[node], start[node + 1] - 1):
                reduced[factors.twin[slot]] -= idle
    total += solve_assignment(dual.graph, reduced, matching, work.search)
    if total < np.inf:
        centre_duals(dual.graph, reduced, matching, 1)
        for i in range(n):
            for slot in range(start[i], start[i + 1]):
                reduced[slot] -= matching.row_dual[i] + matching.column_dual[dual.graph.column[slot]]
    return total


@kernel
def pass_side(dual: Dual, work: Work, right: bool) -> None:
    """Update one side's edges. Beliefs are the reduced costs, which then follow the change."""
    factors, cost, belief, reduced = dual.factors, dual.cost, work.belief, work.reduced
    tables, twin, n = factors.tables, factors.twin, factors.n_left
    start, nodes = tables.start, len(tables.start) - 1
    for node in range(n if right else 0, nodes if right else n):
        for slot in range(start[node], start[node + 1]):
            spare = right and twin[slot] < 0
            belief[slot] = (
                -dual.matching.column_dual[node - n] if spare else reduced[twin[slot] if right else slot]
            )
    low, high = (factors.left_edges, len(tables.edges)) if right else (ZERO, factors.left_edges)
    update_edges(tables, work.scratch, belief, dual.message, low, high)
    for e in range(low, high):
        hand_over(factors, dual.message, e, 0.0, 1.0)
    for node in range(n if right else 0, nodes if right else n):
        least = np.inf
        for slot in range(start[node], start[node + 1]):
            least = min(least, belief[slot])
        for slot in range(start[node], start[node + 1]):
            if right and twin[slot] < 0:
                cost[slot] += belief[slot] + dual.matching.column_dual[node - n]
            else:
                own = twin[slot] if right else slot
                cost[own] = cost[own] + belief[slot] - reduced[own] if belief[slot] < np.inf else np.inf
                reduced[own] = belief[slot] - least if least < np.inf else np.inf


@kernel
def penalties(dual: Dual, work: Work, penalty: Array) -> None:
    """Per left slot, how much the bound would at least rise if it were chosen. Call after ``ascend``.

    That is its reduced cost plus, for each neighbour on one side, the least sum of the edge's cost and the
    neighbour's reduced cost. Both sides would count the same reduced costs, so the larger sum is taken.
    """
    factors, reduced, belief, scratch = dual.factors, work.reduced, work.belief, work.scratch
    tables, twin, n = factors.tables, factors.twin, factors.n_left
    start = tables.start
    for node in range(len(start) - 1):
        for slot in range(start[node], start[node + 1]):
            penalty[slot], spare = 0.0, node >= n and twin[slot] < 0
            belief[slot] = (
                -dual.matching.column_dual[node - n] if spare else reduced[slot if node < n else twin[slot]]
            )
    for e in range(len(tables.edges)):
        sent, at = dual.message[tables.message_start[e] : tables.message_start[e + 1]], 0
        for node in tables.edges[e]:
            for slot in range(start[node], start[node + 1]):
                scratch.rest[at], at = belief[slot] - sent[at], at + 1
        edge_minima(tables, scratch, e)
        at = 0
        for node in tables.edges[e]:
            for slot in range(start[node], start[node + 1]):
                penalty[slot], at = penalty[slot] + scratch.least[at] - sent[at], at + 1
    for slot in range(start[n]):
        penalty[slot] = reduced[slot] + max(penalty[slot], penalty[twin[slot]] if twin[slot] >= 0 else 0.0)
