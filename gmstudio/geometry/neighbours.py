"""Nearest neighbours, among points and among descriptors."""

import numpy as np
import scipy

from gmstudio.core.arrays import Array
from gmstudio.core.jit import kernel

_BLOCK = 1 << 21  # descriptor products held at once
_FEW = 4096  # up to this many distances, a tree costs more than it saves


def nearest_points(points: Array, queries: Array, k: int) -> tuple[Array, Array]:
    """Distances and indices, each (queries, min(k, points)), nearest first."""
    k = min(k, len(points))
    if len(points) * len(queries) <= _FEW:
        distance = np.linalg.norm(queries[:, None] - points, axis=2)
        index = np.argsort(distance, axis=1, kind="stable")[:, :k]
        return np.take_along_axis(distance, index, axis=1), np.ascontiguousarray(index)
    distance, index = scipy.spatial.KDTree(points).query(queries, k)
    return distance.reshape(-1, k), index.reshape(-1, k)


def nearest_others(points: Array, k: int) -> Array:
    """Each point's min(k, n - 1) nearest other points, also where points coincide."""
    index = nearest_points(points, points, k + 1)[1]
    itself_last = np.argsort(index == np.arange(len(points))[:, None], axis=1, kind="stable")
    return np.take_along_axis(index, itself_last[:, :-1], axis=1)


@kernel
def _insert(values: Array, index: Array, row: int, value: float, found: int) -> None:
    at = values.shape[1] - 1
    while at > 0 and values[row, at - 1] > value:
        values[row, at], index[row, at] = values[row, at - 1], index[row, at - 1]
        at -= 1
    values[row, at], index[row, at] = value, found


@kernel
def _keep_nearest(products: Array, offset: int, norms: tuple, forward: tuple, backward: tuple) -> None:
    (values_a, index_a), (values_b, index_b) = forward, backward
    norm_a, norm_b = norms
    worst_b = np.empty(len(norm_b), np.float32)
    for k in range(len(norm_b)):
        worst_b[k] = values_b[k, -1]
    for row in range(len(products)):
        i = row + offset
        worst, own = values_a[i, -1], norm_a[i]
        for k in range(len(norm_b)):
            squared = own + norm_b[k] - (products[row, k] + products[row, k])
            if squared < worst:
                _insert(values_a, index_a, i, squared, k)
                worst = values_a[i, -1]
            if squared < worst_b[k]:
                _insert(values_b, index_b, k, squared, i)
                worst_b[k] = values_b[k, -1]


def nearest_descriptors(a: Array, b: Array, k: int) -> tuple[tuple[Array, Array], tuple[Array, Array]]:
    """Exact (distances, indices) of the k nearest rows of b for each of a, and the other way round."""
    forward, backward = (
        (np.full(shape, np.inf, np.float32), np.zeros(shape, np.int64))
        for shape in ((len(a), min(k, len(b))), (len(b), min(k, len(a))))
    )
    norms = (a * a).sum(axis=1), (b * b).sum(axis=1)
    rows = max(1, _BLOCK // len(b))
    for offset in range(0, len(a), rows):
        _keep_nearest(a[offset : offset + rows] @ b.T, offset, norms, forward, backward)
    for squared, _ in (forward, backward):
        np.sqrt(np.maximum(squared, 0), out=squared)
    return forward, backward
