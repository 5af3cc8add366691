"""Chooses where to draw the points of a problem file, and which edges to draw between them."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np
import scipy

from gmstudio.core.arrays import Array
from gmstudio.geometry.embedding import embed_distances, embed_graph, levelled, turned_onto
from gmstudio.problem.multi import ImagePair
from gmstudio.problem.problem import Problem

# A graph is drawn whole if it has few edges per point. How few depends on its size, between two limits,
# so that a small graph which is nearly complete is thinned out too.
_ALWAYS_SPARSE = 2  # edges per point
_NEVER_SPARSE = 5  # edges per point
_POINTS_PER_SPARSE_EDGE = 3  # between the limits, each three points allow one more edge per point
_STRONGEST_EDGES = 3  # how many of each point's edges are drawn in a denser graph

_WEAKEST_EDGE_LENGTH = 2  # where the strongest edge has the length 1
_HIDDEN_EDGE_STRETCH = 3  # an edge that is not drawn is this many times as long
_LEAST_STRENGTH = 1e-300  # avoids dividing by zero

_DETOUR_TOLERANCE = 1.05  # a distance may exceed the shortest detour by this factor, as after rounding
_POSITIVE_SHARE_WEIGHT = 0.5  # distances are all positive, whereas many flows are zero

_Side = tuple[Problem, int]  # a problem, and the side that an image has in it


class Layout(NamedTuple):
    xy: Array  # (n, 2), in any unit
    edges: Array  # (m, 2) rows of ``xy``
    meaning: str = ""  # for a QAPLIB matrix: "distances" or "flows"


def lay_out_costs(sizes: Sequence[int], pairs: Mapping[ImagePair, Problem]) -> list[Layout]:
    """Lay out each image of a problem, at the positions that the file gives if there are any.

    Otherwise a point lies near those with which it shares the largest pair costs, and the layout is turned
    so that its points lie like their likely partners in an earlier image.
    """
    layouts: list[Layout] = []
    for image, count in enumerate(sizes):
        sides = [(problem, pair.index(image)) for pair, problem in pairs.items() if image in pair]
        edges, strength = _edges_from_costs(count, sides)
        xy = _given_positions(count, sides)
        if xy is None:
            xy, drawn_edges = _lay_out_by_strength(count, edges, strength)
            xy = _turned_like_earlier(xy, image, pairs, layouts)
        else:
            drawn_edges = _edges_to_draw(count, edges, strength)
        layouts.append(Layout(xy, drawn_edges))
    return layouts


def lay_out_matrices(matrices: Array) -> list[Layout]:
    """Lay out QAPLIB's (2, n, n) matrices: distances as a map, and flows as a graph with heavy flows short.

    Files have the two in either order, so the one that is more like a metric counts as the distances.
    """
    off_diagonal = 1 - np.eye(matrices.shape[1])
    first, second = np.abs(matrices + matrices.transpose(0, 2, 1)) * off_diagonal
    if _likeness_to_metric(second) >= _likeness_to_metric(first):
        return [_lay_out_flows(first), _lay_out_distances(second)]
    return [_lay_out_distances(first), _lay_out_flows(second)]


def _lay_out_distances(distances: Array) -> Layout:
    # Two places are joined unless a third is nearer to both: the relative neighbourhood graph.
    nearest_third = np.array([np.maximum(row[:, None], distances).min(axis=0) for row in distances])
    edges = np.argwhere(np.triu(nearest_third >= distances, 1))
    strength = -distances[edges[:, 0], edges[:, 1]]
    xy = levelled(embed_distances(distances))
    return Layout(xy, _edges_to_draw(len(distances), edges, strength), "distances")


def _lay_out_flows(flows: Array) -> Layout:
    edges = np.argwhere(np.triu(flows) > 0)
    strength = flows[edges[:, 0], edges[:, 1]]
    xy, drawn_edges = _lay_out_by_strength(len(flows), edges, strength)
    return Layout(xy, drawn_edges, "flows")


def _likeness_to_metric(matrix: Array) -> float:
    """Score a symmetric matrix by its share of positive entries that obey the triangle inequality."""
    shortest_detour = np.array([(row[:, None] + matrix).min(axis=0) for row in matrix])
    is_positive = matrix > 0
    is_direct = matrix <= shortest_detour * _DETOUR_TOLERANCE
    return float((is_positive & is_direct).mean() + _POSITIVE_SHARE_WEIGHT * is_positive.mean())


def _given_positions(count: int, sides: list[_Side]) -> Array | None:
    """Return the first (n, 2) positions that a problem gives for an image, unless they all coincide."""
    for problem, side in sides:
        if problem.positions:
            xy = problem.positions[side]
            is_spread_out = np.ptp(xy, axis=0).any()
            return xy if count == 1 or is_spread_out else None
    return None


def _edges_from_costs(count: int, sides: list[_Side]) -> tuple[Array, Array]:
    """Return the (m, 2) pairs of an image's points that share pair costs, and the (m,) sums of |cost|."""
    total = scipy.sparse.csr_matrix((count, count))
    for problem, side in sides:
        costs = problem.costs
        point_of_candidate = costs.left if side == 0 else costs.right
        one = point_of_candidate[costs.first]
        other = point_of_candidate[costs.second]
        upper_cells = (np.minimum(one, other), np.maximum(one, other))
        total += scipy.sparse.csr_matrix((np.abs(costs.pair), upper_cells), (count, count))
    entries = total.tocoo()
    edges = np.column_stack([entries.row, entries.col]).astype(np.int64)
    return edges, entries.data


def _edges_to_draw(count: int, edges: Array, strength: Array) -> Array:
    return edges[_is_drawn(count, edges, strength)]


def _is_drawn(count: int, edges: Array, strength: Array) -> Array:
    """Return a mask over the edges: all of a sparse graph, or else the strongest of each point."""
    most_per_point = np.clip(count / _POINTS_PER_SPARSE_EDGE, _ALWAYS_SPARSE, _NEVER_SPARSE)
    if len(edges) <= most_per_point * count:
        return np.ones(len(edges), bool)
    ends = edges.ravel()  # edge i has the ends 2i and 2i + 1
    order = np.lexsort((-np.repeat(strength, 2), ends))  # by point, and then the strongest first
    sorted_ends = ends[order]
    rank_at_point = np.arange(len(ends)) - np.searchsorted(sorted_ends, sorted_ends)
    strongest = order[rank_at_point < _STRONGEST_EDGES] // 2
    return np.isin(np.arange(len(edges)), strongest)


def _lay_out_by_strength(count: int, edges: Array, strength: Array) -> tuple[Array, Array]:
    """Return (n, 2) positions at which strong edges are short, and the (m, 2) edges to draw."""
    is_drawn = _is_drawn(count, edges, strength)
    relative_strength = strength / strength.max(initial=_LEAST_STRENGTH)
    stretch = np.where(is_drawn, 1, _HIDDEN_EDGE_STRETCH)
    xy = embed_graph(count, edges, (_WEAKEST_EDGE_LENGTH - relative_strength) * stretch)
    if len(edges):
        xy = levelled(xy)
    return xy, edges[is_drawn]


def _turned_like_earlier(
    xy: Array, image: int, pairs: Mapping[ImagePair, Problem], layouts: list[Layout]
) -> Array:
    """Turn an image's positions onto the layout of the first earlier image that it has candidates with."""
    for (earlier, later), problem in pairs.items():
        if later == image and len(problem.costs.unary):
            earlier_rows, rows = _likely_matches(problem).T
            return turned_onto(xy, xy[rows], layouts[earlier].xy[earlier_rows])
    return xy


def _likely_matches(problem: Problem) -> Array:
    """Return (m, 2) candidates: for each left point, that with the least unary and negative pair costs."""
    costs = problem.costs
    rewards = np.minimum(costs.pair, 0)
    score = costs.unary.copy()
    score += np.bincount(costs.first, weights=rewards, minlength=len(score))
    score += np.bincount(costs.second, weights=rewards, minlength=len(score))
    order = np.lexsort((score, costs.left))  # by left point, and then the lowest score first
    _, first_per_point = np.unique(costs.left[order], return_index=True)
    return problem.candidates[order[first_per_point]]
