"""The messages of Swoboda et al. (2019), Table 2, and their Algorithm 1.

``theta`` holds each slot's cost. ``taken`` is what each pair factor has handed to its two nodes, so the
factor's own costs are its table less that.
"""

import numpy as np

from gmstudio.core.arrays import Array
from gmstudio.core.jit import kernel
from gmstudio.solvers.hbp.kernels import Scratch, edge_minima
from gmstudio.solvers.two_sided.factors import Factors


@kernel
def min_marginals(factors: Factors, scratch: Scratch, taken: Array, e: int) -> None:
    """Pair factor e's least cost for each label of its two nodes, in ``scratch.least``."""
    own = taken[factors.tables.message_start[e] : factors.tables.message_start[e + 1]]
    for n in range(len(own)):
        scratch.rest[n] = -own[n]
    edge_minima(factors.tables, scratch, e)
    for n in range(len(own)):
        scratch.least[n] -= own[n]


@kernel
def hand_over(factors: Factors, taken: Array, e: int, least: float, part: float) -> None:
    """Move ``part`` of what pair factor e's costs have above its ``least`` to the other side's shares.

    This couples the two factors that hold a pair cost: the least cost stays, and the other side's only
    rise. A negative cost keeps both shares at or below zero, which the quick messages rely on.
    """
    tables, mirror = factors.tables, factors.mirror
    first, second, pair = tables.first, tables.second, tables.pair
    of_i = taken[tables.message_start[e] :]
    of_j = of_i[tables.start[tables.edges[e, 0] + 1] - tables.start[tables.edges[e, 0]] :]
    for p in range(np.uint64(tables.edge_start[e]), np.uint64(tables.edge_start[e + 1])):
        if mirror[p] >= 0:
            own, other = pair[p], pair[np.uint32(mirror[p])]
            slack = part * (own - of_i[first[p]] - of_j[second[p]] - least)
            slack = slack if slack > 0 else 0.0
            slack = slack if (slack < -other) | (own + other > 0) else -other
            pair[p], pair[np.uint32(mirror[p])] = own - slack, other + slack


@kernel
def couple(factors: Factors, scratch: Scratch, taken: Array, right: bool, part: float) -> None:
    """Hand over the slack of all pair factors of one side."""
    tables = factors.tables
    for e in range(factors.left_edges if right else 0, len(tables.edges) if right else factors.left_edges):
        min_marginals(factors, scratch, taken, e)
        least = np.inf
        for value in scratch.least[: tables.message_start[e + 1] - tables.message_start[e]]:
            least = min(least, value)
        hand_over(factors, taken, e, least, part)


@kernel
def matching_message(factors: Factors, theta: Array, slot: int, cap: float) -> float:
    """What a slot's node tells its twin: its cost less the node's least other cost, within +-cap."""
    node, rival = factors.tables.column[factors.twin[slot]], np.inf
    for other in range(factors.tables.start[node], factors.tables.start[node + 1]):
        if other != slot and theta[other] < rival:
            rival = theta[other]
    return max(theta[slot] - rival, -cap)


@kernel
def sweep(
    factors: Factors,
    scratch: Scratch,
    incident: tuple[Array, Array],
    state: tuple[Array, Array],
    order: Array,
    cap: float,
) -> None:
    """Visit the nodes in ``order``, which is ascending or descending on each side.

    A node receives from the other side and from its pair factors with earlier nodes. It then shares its
    costs equally among its pair factors with later nodes and the other side. ``incident`` lists each
    node's edges as 2 * edge + end, and ``cap`` stands in for infinite messages.
    """
    tables, twin = factors.tables, factors.twin
    (listed, ends), (theta, taken) = incident, state
    visited = np.zeros(len(tables.start) - 1, np.bool_)
    for node in order:
        low, count, recipients = tables.start[node], tables.start[node + 1] - tables.start[node], 1
        for slot in range(low, low + count):
            if twin[slot] >= 0:
                delta = matching_message(factors, theta, twin[slot], cap)
                theta[slot] += delta
                theta[twin[slot]] -= delta
        for end in ends[listed[node] : listed[node + 1]]:
            e = end >> 1
            if not visited[tables.edges[e, 1 - (end & 1)]]:
                recipients += 1
                continue
            at = (end & 1) * (tables.message_start[e + 1] - tables.message_start[e] - count)
            min_marginals(factors, scratch, taken, e)
            for n in range(count):
                delta = cap if scratch.least[at + n] == np.inf else scratch.least[at + n]
                theta[low + n] += delta
                taken[tables.message_start[e] + at + n] += delta

        best, runner_up, share = np.inf, np.inf, scratch.rest
        for value in theta[low : low + count]:
            best, runner_up = min(best, value), min(runner_up, max(best, value))
        for n in range(count):
            share[n] = (theta[low + n] - best) / recipients
        for end in ends[listed[node] : listed[node + 1]]:
            if not visited[tables.edges[end >> 1, 1 - (end & 1)]]:
                at = tables.message_start[(end >> 1) + (end & 1)] - (end & 1) * count
                for n in range(count):
                    theta[low + n] -= share[n]
                    taken[at + n] -= share[n]
        # One message for the whole other side: measured from between the two best labels, the parts of
        # it cannot work against each other.
        middle = min((runner_up - best) / 2, cap) / recipients
        for n in range(count):
            if twin[low + n] >= 0:
                theta[low + n] -= share[n] - middle
                theta[twin[low + n]] += share[n] - middle
        visited[node] = True


@kernel
def lower_bound(factors: Factors, scratch: Scratch, state: tuple[Array, Array], beliefs: Array) -> float:
    """Eq. 23. ``beliefs`` gets each slot's cost plus its pair factors' min-marginals, for rounding."""
    tables, (theta, taken), total = factors.tables, state, 0.0
    for node in range(len(tables.start) - 1):
        least = np.inf
        for slot in range(tables.start[node], tables.start[node + 1]):
            beliefs[slot], least = theta[slot], min(least, theta[slot])
        total += least
    for e in range(len(tables.edges)):
        min_marginals(factors, scratch, taken, e)
        least, at = np.inf, 0
        for node in tables.edges[e]:
            for slot in range(tables.start[node], tables.start[node + 1]):
                beliefs[slot] += scratch.least[at]
                least, at = min(least, scratch.least[at]), at + 1
        total += least
    return total
