"""How far each match can be trusted, and which partners come next."""

from typing import NamedTuple

import numpy as np

from gmstudio.core.arrays import Array
from gmstudio.geometry.local_affine import local_maps
from gmstudio.geometry.neighbours import nearest_others
from gmstudio.problem.problem import Problem
from gmstudio.solvers.move_kernels import State, load_state, move_costs

_SOFTNESS = 0.2  # rivals within this share of a typical match's worth add up
_CERTAIN = 1.5  # a margin of this many typical matches is as good as any larger one


class Margins(NamedTuple):
    """Estimates from single moves and swaps, which leave all other matches as they are."""

    change: Array  # per candidate: the rise in energy if its point took it; infinite for the chosen ones
    support: Array  # per left point: the energy that its match saves


def margins(problem: Problem, labeling: Array) -> Margins:
    costs, chosen = problem.costs, problem.chosen(labeling)
    state = State(chosen, np.empty(problem.n_right, np.int64), np.empty(len(costs.unary)))
    load_state(costs, problem.adjacency, state)
    change = np.empty(len(costs.unary))
    move_costs(costs, problem.adjacency, state, problem.complete, change)
    matched = chosen >= 0
    support = np.zeros(problem.n_left)
    support[matched] = -state.field[chosen[matched]]
    change[chosen[matched]] = np.inf
    return Margins(change, support)


def confidence(problem: Problem, labeling: Array, found: Margins | None = None) -> Array:
    """Per left point, 0 to 1: a ranking of how safe its match (or its lack of one) is, not a probability.

    It combines the point's margin over its rivals, its neighbours' margins (errors come in patches), and
    how far the partner lies from where the other matches predict. Pinned points get 1.
    """
    found = found or margins(problem, labeling)
    matched = labeling >= 0
    worth = np.abs(found.support[matched])
    worth = worth[worth > 0] if worth.any() else np.abs(problem.costs.unary)
    unit = _SOFTNESS * (float(np.median(worth)) if worth.any() else 1.0) + 1e-300

    def odds(rise: Array) -> Array:
        return np.exp(-np.clip(rise / unit, -50, 50))

    rivals = np.bincount(problem.costs.left, odds(found.change), problem.n_left).astype(float)
    if not problem.complete:
        rivals[matched] += odds(found.support[matched])
    margin = np.minimum(-_SOFTNESS * np.log(rivals + 1e-30), _CERTAIN)
    pinned = problem.pins[problem.pins[:, 0] >= 0, 0]
    margin[pinned] = _CERTAIN

    score = 2 * margin
    if problem.positions is not None and matched.sum() > 4:
        p, q = problem.positions[0][matched], problem.positions[1][labeling[matched]]
        own = margin[matched]
        predicted = local_maps(p, q, p, leave_out=True, trust=np.maximum(own, 0.01) ** 2).target
        miss = np.linalg.norm(predicted - q, axis=1)
        typical = np.median(miss) + 1e-6 * np.ptp(q) + 1e-300
        score[matched] = own + own[nearest_others(p, 4)].mean(axis=1) - 0.35 * np.log(miss / typical + 0.5)
    result = 1 / (1 + np.exp(-2.5 * (score - 0.3)))
    result[pinned] = 1.0
    return result
