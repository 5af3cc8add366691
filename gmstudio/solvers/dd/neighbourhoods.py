"""Which points make up each local subproblem."""

import numpy as np

from gmstudio.core.arrays import Array
from gmstudio.geometry.neighbours import nearest_others
from gmstudio.problem.problem import Problem

Group = tuple[int, tuple[int, ...]]  # a side, and some of its points
_LARGEST = 4  # K^d = min(K, 4) in section 4.2
_SMALL = 2


def neighbourhoods(problem: Problem, count: int) -> list[Group]:
    """Each point of either image with its ``count`` nearest.

    At 0, the count is the least that covers every pair cost, or 2 if 4 do not.
    """
    ranked = [_nearest(problem, side, max(count, _LARGEST)) for side in range(2)]

    def groups(size: int) -> list[Group]:
        members = (
            (side, sorted({p, *row[:size]})) for side in range(2) for p, row in enumerate(ranked[side])
        )
        return list(dict.fromkeys((side, tuple(points)) for side, points in members))

    if count:
        return groups(count)
    options = (groups(size) for size in range(1, _LARGEST + 1))
    return next((found for found in options if covered(problem, found).all()), groups(_SMALL))


def covered(problem: Problem, groups: list[Group]) -> Array:
    """Per pair cost: whether some group holds both of its candidates."""
    costs, inside = problem.costs, np.zeros(len(problem.costs.pair), bool)
    for side, points in enumerate((costs.left, costs.right)):
        keys = [p << 32 | q for on, members in groups if on == side for p in members for q in members]
        inside |= np.isin(points[costs.first].astype(np.int64) << 32 | points[costs.second], keys)
    return inside


def _nearest(problem: Problem, side: int, count: int) -> list[list[int]]:
    """By position, or without positions by the total size of the pair costs between two points."""
    if problem.positions is not None:
        return list(nearest_others(problem.positions[side], count).tolist())
    costs, points = problem.costs, (problem.costs.left, problem.costs.right)[side].astype(np.int64)
    one, other = points[costs.first], points[costs.second]
    keys, pair = np.unique(np.append(one << 32 | other, other << 32 | one), return_inverse=True)
    strength = np.bincount(pair, np.tile(np.abs(costs.pair), 2))
    ranked: list[list[int]] = [[] for _ in range((problem.n_left, problem.n_right)[side])]
    for key in keys[np.argsort(-strength, kind="stable")].tolist():
        if len(row := ranked[key >> 32]) < count:
            row.append(key & 0xFFFFFFFF)
    return ranked
