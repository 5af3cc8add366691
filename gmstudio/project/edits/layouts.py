"""Where to draw the points of a problem file, and which edges."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np
import scipy

from gmstudio.core.arrays import Array
from gmstudio.geometry.embedding import embed_distances, embed_graph, levelled, turned_onto
from gmstudio.problem.multi import ImagePair
from gmstudio.problem.problem import Problem

_SPARSE = 5  # edges per point, up to which a graph is drawn whole unless it is nearly complete
_STRONGEST = 3  # of each point's edges, in a denser one


class Layout(NamedTuple):
    xy: Array
    edges: Array
    meaning: str = ""


def lay_out_costs(sizes: Sequence[int], pairs: Mapping[ImagePair, Problem]) -> list[Layout]:
    """Points lie at their given positions, or else near those with which they share the largest pair costs.

    Each such layout is turned so that likely partners lie as in an earlier image.
    """
    layouts: list[Layout] = []
    for image, count in enumerate(sizes):
        sides = [(own, key.index(image)) for key, own in pairs.items() if image in key]
        edges, strength = _ties(count, sides)
        given = [own.positions[side] for own, side in sides if own.positions]
        if given and (count == 1 or np.ptp(given[0], axis=0).any()):
            layouts.append(Layout(given[0], edges[_drawn(count, edges, strength)]))
            continue
        xy, edges = _by_strength(count, edges, strength)
        earlier = next((key for key, own in pairs.items() if key[1] == image and len(own.costs.unary)), None)
        if earlier:
            left, right = _likely_matches(pairs[earlier]).T
            xy = turned_onto(xy, xy[right], layouts[earlier[0]].xy[left])
        layouts.append(Layout(xy, edges))
    return layouts


def lay_out_matrices(matrices: Array) -> list[Layout]:
    """QAPLIB's distances become a map, and its flows a graph in which heavy flows are short.

    Files have the two in either order, so the one that is more like a metric counts as the distances.
    """
    count = matrices.shape[1]
    both = np.abs(matrices + matrices.transpose(0, 2, 1)) * (1 - np.eye(count))
    distances, layouts = int(_metricity(both[1]) >= _metricity(both[0])), []
    for side, matrix in enumerate(both):
        if side == distances:
            # Two places are joined unless a third is nearer to both.
            detour = np.array([np.maximum(row[:, None], matrix).min(axis=0) for row in matrix])
            edges = np.argwhere(np.triu(detour >= matrix, 1))
            edges = edges[_drawn(count, edges, -matrix[tuple(edges.T)])]
            layouts.append(Layout(levelled(embed_distances(matrix)), edges, "distances"))
        else:
            edges = np.argwhere(np.triu(matrix) > 0)
            layouts.append(Layout(*_by_strength(count, edges, matrix[tuple(edges.T)]), "flows"))
    return layouts


def _metricity(matrix: Array) -> float:
    """The share of entries that are positive, and no longer than any detour."""
    shortest = np.array([(row[:, None] + matrix).min(axis=0) for row in matrix])
    return float(((matrix > 0) & (matrix <= shortest * 1.05)).mean() + 0.5 * (matrix > 0).mean())


def _ties(count: int, sides: list[tuple[Problem, int]]) -> tuple[Array, Array]:
    """The pairs of one image's points that share pair costs, and the sum of those costs' sizes."""
    total = scipy.sparse.csr_matrix((count, count))
    for own, side in sides:
        ends = (own.costs.left, own.costs.right)[side]
        one, other = ends[own.costs.first], ends[own.costs.second]
        places = np.minimum(one, other), np.maximum(one, other)
        total += scipy.sparse.csr_matrix((np.abs(own.costs.pair), places), (count, count))
    ties = total.tocoo()
    return np.column_stack([ties.row, ties.col]).astype(np.int64), ties.data


def _drawn(count: int, edges: Array, strength: Array) -> Array:
    """A mask of all edges of a sparse graph, or of each point's strongest."""
    if len(edges) <= min(_SPARSE, max(count / 3, 2)) * count:
        return np.ones(len(edges), bool)
    ends = edges.ravel()
    order = np.lexsort((-np.repeat(strength, 2), ends))
    rank = np.arange(len(ends)) - np.searchsorted(ends[order], ends[order])
    return np.isin(np.arange(len(edges)), order[rank < _STRONGEST] // 2)


def _by_strength(count: int, edges: Array, strength: Array) -> tuple[Array, Array]:
    """Places, and the edges to draw. The weakest edge is twice as long as the strongest, if all are drawn."""
    drawn = _drawn(count, edges, strength)
    lengths = (2 - strength / strength.max(initial=1e-300)) * np.where(drawn, 1, 3)
    xy = embed_graph(count, edges, lengths)
    return levelled(xy) if len(edges) else xy, edges[drawn]


def _likely_matches(problem: Problem) -> Array:
    """Per left point, the candidate with the least unary cost and the most support."""
    costs = problem.costs
    score, support = costs.unary.copy(), np.minimum(costs.pair, 0)
    for end in (costs.first, costs.second):
        score += np.bincount(end, support, len(score))
    order = np.lexsort((score, costs.left))
    return problem.candidates[order[np.unique(costs.left[order], return_index=True)[1]]]
