"""Local subproblems by pruned search, and the projected subgradient step.

A *variable* is a candidate or a pair cost. ``theta`` holds every subproblem's *copies* of its variables.
"""

from typing import NamedTuple

import numpy as np

from gmstudio.core.arrays import Array
from gmstudio.core.jit import kernel


class Locals(NamedTuple):
    """Each local subproblem has a few points of one image, its *members*, with all their candidates.

    Its part of theta is the members' unary costs, followed by a dense table for each two members.
    """

    member_start: Array  # per subproblem
    required: Array  # per subproblem: whether its members must be matched
    label_start: Array  # per member, into ``candidate`` and ``partner``
    unary_at: Array  # per member: where its unary costs are in theta
    table_at: Array  # per member and later member: where their table is
    candidate: Array
    partner: Array  # the point in the other image


class Copies(NamedTuple):
    variable: Array  # per place in theta, or -1 for a table's entry that is no pair cost and stays zero
    start: Array  # per variable, into ``places``
    places: Array


@kernel
def fill_tables(locals_: Locals, rows: tuple[Array, Array, Array], variable: Array) -> None:
    """Record which variable each place of the locals is. ``rows`` lists each candidate's pair variables."""
    start, other, pair_variable = rows
    label_start, candidate = locals_.label_start, locals_.candidate
    label_of = np.full(len(start), -1, np.int64)
    for s in range(len(locals_.required)):
        for q in range(locals_.member_start[s], locals_.member_start[s + 1]):
            width = label_start[q + 1] - label_start[q]
            for b in range(width):
                variable[locals_.unary_at[q] + b] = candidate[label_start[q] + b]
                label_of[candidate[label_start[q] + b]] = b
            for p in range(locals_.member_start[s], q):
                for a in range(label_start[p + 1] - label_start[p]):
                    own, row = candidate[label_start[p] + a], locals_.table_at[p, q - p] + a * width
                    for n in range(start[own], start[own + 1]):
                        if label_of[other[n]] >= 0:
                            variable[row + label_of[other[n]]] = pair_variable[n]
            for b in range(width):
                label_of[candidate[label_start[q] + b]] = -1


@kernel
def solve_locals(locals_: Locals, theta: Array, picks: Array, values: Array, active: Array) -> int:
    """Minimise every local subproblem. ``picks`` has each member's label or -1, and is also the first guess.

    The search is that of appendix A. A branch is pruned when its cost, plus for each later member the least
    that any of its labels could still add, is no better than the best. The places of theta that the
    solutions switch on are listed in ``active``; their number is returned.
    """
    member_start, required, label_start, unary_at, table_at, _, partner = locals_
    depth_limit, widest = table_at.shape[1], 1
    for p in range(len(picks)):
        widest = max(widest, label_start[p + 1] - label_start[p])
    own = np.empty((depth_limit, depth_limit, widest))  # [depth, member, label]: cost given the earlier picks
    hope = np.empty((depth_limit, widest))  # the least that the tables with later members can add
    spent, beyond = np.empty(depth_limit), np.empty(depth_limit)
    trial, widths, count = np.empty(depth_limit, np.int64), np.empty(depth_limit, np.int64), 0
    for s in range(len(required)):
        base, size = member_start[s], member_start[s + 1] - member_start[s]
        idle = np.inf if required[s] else 0.0
        best = 0.0
        for p in range(size):
            widths[p] = label_start[base + p + 1] - label_start[base + p]
        for p in range(size):
            for a in range(widths[p]):
                own[0, p, a], hope[p, a] = theta[unary_at[base + p] + a], 0.0
            best += own[0, p, picks[base + p]] if picks[base + p] >= 0 else idle
            for q in range(p + 1, size):
                at = table_at[base + p, q - p]
                if picks[base + p] >= 0 and picks[base + q] >= 0:
                    best += theta[at + picks[base + p] * widths[q] + picks[base + q]]
                for a in range(widths[p]):
                    least = idle
                    for value in theta[at + a * widths[q] : at + (a + 1) * widths[q]]:
                        least = min(least, value)
                    hope[p, a] += least

        depth, spent[0], trial[0], beyond[0] = 0, 0.0, -2, -np.inf if size > 1 else 0.0
        while depth >= 0:
            trial[depth] += 1
            a = trial[depth]
            if a >= widths[depth]:
                depth -= 1
                continue
            cost = spent[depth] + (own[depth, depth, a] if a >= 0 else idle)
            if not cost + (hope[depth, a] if a >= 0 else 0.0) + beyond[depth] < best:
                continue
            clash = False
            for p in range(depth):
                taken = partner[label_start[base + p] + trial[p]] if trial[p] >= 0 else -1
                clash = clash or (a >= 0 and taken == partner[label_start[base + depth] + a])
            if clash:
                continue
            if depth == size - 1:
                best = cost
                for p in range(size):
                    picks[base + p] = trial[p]
                continue
            nearest, further = 0.0, 0.0
            for q in range(depth + 1, size):
                row, least = table_at[base + depth, q - depth] + a * widths[q], idle
                for b in range(widths[q]):
                    own[depth + 1, q, b] = own[depth, q, b] + (theta[row + b] if a >= 0 else 0.0)
                    least = min(least, own[depth + 1, q, b] + hope[q, b])
                nearest, further = (least, further) if q == depth + 1 else (nearest, further + least)
            if cost + nearest + further < best:
                depth += 1
                spent[depth], trial[depth], beyond[depth] = cost, -2, further if depth < size - 1 else 0.0
        values[s] = best

        for p in range(base, base + size):
            for q in range(p, base + size if picks[p] >= 0 else p):
                if picks[q] >= 0:
                    at = unary_at[p] if q == p else table_at[p, q - p] + picks[p] * widths[q - base]
                    active[count] = at + picks[q]
                    count += 1
    return count


@kernel
def build_primal(
    locals_: Locals, picks: Array, left: Array, right: Array, chosen: Array, used: Array
) -> None:
    """Section 3.4: take the locals' matches in a fixed order, wherever both points are still free."""
    for p in range(len(picks)):
        if picks[p] >= 0:
            a = locals_.candidate[locals_.label_start[p] + picks[p]]
            if chosen[left[a]] < 0 and not used[right[a]]:
                chosen[left[a]], used[right[a]] = a, True


@kernel
def subgradient_step(
    copies: Copies, theta: Array, active: Array, x: Array, gain: float, total: Array
) -> tuple[float, float]:
    """Step by ``gain`` over the projected subgradient's squared length. Returns that length and the step.

    The subgradient is ``x`` at the ``active`` places. Projection takes off its mean over a variable's
    copies, which keeps their sum. ``total`` is zeros, per variable, before and after.
    """
    variable, start, places = copies
    squared = 0.0
    for n in range(len(active)):
        if variable[active[n]] >= 0:
            total[variable[active[n]]] += x[n]
    for n in range(len(active)):
        v = variable[active[n]]
        if v >= 0:
            squared += x[n] * (x[n] - total[v] / (start[v + 1] - start[v]))
    step = gain / squared if squared > 1e-9 else 0.0
    for n in range(len(active)):
        v = variable[active[n]]
        if v >= 0:
            theta[active[n]] += step * x[n]
            if total[v] != 0:
                for place in places[start[v] : start[v + 1]]:
                    theta[place] -= step * total[v] / (start[v + 1] - start[v])
                total[v] = 0.0
    return squared, step
