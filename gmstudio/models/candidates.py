"""Sparse candidates, and the pairs of them that a graph joins."""

import numpy as np

from gmstudio.core.arrays import Array
from gmstudio.geometry.local_affine import local_maps
from gmstudio.geometry.neighbours import nearest_points
from gmstudio.models.base import Scene


def rows_to_pairs(index: Array, keep: Array | None = None) -> Array:
    """(row, index[row, n]) for every entry, or for the kept ones."""
    rows = np.broadcast_to(np.arange(len(index))[:, None], index.shape)
    pairs = np.stack([rows, index], axis=-1)
    return pairs.reshape(-1, 2) if keep is None else pairs[keep]


def predicted_by_pins(scene: Scene, count: int) -> Array:
    """For each point of A, the ``count`` points of B nearest to where the pins around it send it."""
    p, q = scene.a.xy, scene.b.xy
    return nearest_points(q, local_maps(p[scene.pins[:, 0]], q[scene.pins[:, 1]], p).target, count)[1]


def members(groups: Array, wanted: Array) -> tuple[Array, Array]:
    """All (n, m) with ``wanted[n] == groups[m]``, as two arrays that ascend in n."""
    order = np.argsort(groups, kind="stable")
    low, high = (np.searchsorted(groups[order], wanted, side) for side in ("left", "right"))
    sizes = high - low
    row = np.repeat(np.arange(len(wanted)), sizes)
    return row, order[np.arange(len(row)) + (high - np.cumsum(sizes))[row]]


def across_edges(points: Array, count: int, edges: Array) -> tuple[Array, Array]:
    """All pairs of candidates whose ``points`` an edge joins."""
    order = np.argsort(points, kind="stable")
    start = np.searchsorted(points[order], np.arange(count + 1))
    per_point = np.diff(start)
    i, j = edges.T
    sizes = per_point[i] * per_point[j]
    edge = np.repeat(np.arange(len(edges)), sizes)
    row, column = np.divmod(np.arange(len(edge)) - (np.cumsum(sizes) - sizes)[edge], per_point[j][edge])
    return order[start[i][edge] + row], order[start[j][edge] + column]


def joined(one: Array, other: Array, count: int, edges: Array) -> Array:
    if not len(edges):
        return np.zeros(len(one), bool)
    if count**2 <= 16 * len(one):  # a table is the quicker
        table = np.zeros((count, count), bool)
        table[edges[:, 0], edges[:, 1]] = table[edges[:, 1], edges[:, 0]] = True
        return table.ravel()[one * count + other]
    keys = edges[:, 0] * count + edges[:, 1]
    wanted = np.minimum(one, other) * count + np.maximum(one, other)
    return keys[np.minimum(np.searchsorted(keys, wanted), len(keys) - 1)] == wanted


def neighbouring_pairs(scene: Scene, candidates: Array, either: bool = True) -> tuple[Array, Array, Array]:
    """Indices of the candidate pairs that are neighbours in either graph, and whether they are in both.

    Without ``either``, only those in both.
    """
    sides = list(zip(candidates.T, scene.sizes, (scene.edges_a, scene.edges_b), strict=True))
    total = sum(np.bincount(points, minlength=n)[edges].prod(axis=1).sum() for points, n, edges in sides)
    scene.require_room(len(candidates), 1.5 * total)
    (left, right), (n_left, n_right) = candidates.T, scene.sizes
    first, second = across_edges(left, n_left, scene.edges_a)
    shared = joined(right[first], right[second], n_right, scene.edges_b)
    if not either:
        return first[shared], second[shared], shared[shared]
    one, other = across_edges(right, n_right, scene.edges_b)
    new = ~joined(left[one], left[other], n_left, scene.edges_a)
    return np.append(first, one[new]), np.append(second, other[new]), np.pad(shared, (0, new.sum()))
