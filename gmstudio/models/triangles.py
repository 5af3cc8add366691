"""Third-order costs from the angles of triangles, for any preset (the hypergraph case).

Each Delaunay triangle of A is compared with the small triangles of B whose corners are candidates of its own,
and only the most similar are kept. Angles do not change with rotation or scale (Duchenne et al. 2011).
"""

from dataclasses import dataclass

import numpy as np

from gmstudio.core.arrays import Array, as_complex
from gmstudio.core.parameters import Parameters, parameter
from gmstudio.models.base import Scene
from gmstudio.models.candidates import equal_entries, joined
from gmstudio.problem.problem import Problem
from gmstudio.vision.graphs import GraphParameters, build_graph, tidy_edges

_NEIGHBOURS = 8  # beside its Delaunay neighbours, so that a triangle of B may enclose clutter
_LEAST_SIMILARITY = 0.05
_BLOCK = 500_000  # comparisons held at once


@dataclass(frozen=True, kw_only=True)
class ModelParameters(Parameters):
    """The parameters that every preset has."""

    triangles: float = parameter(
        0.0,
        "Triangles",
        "The reward for three matches that keep a triangle's angles. Such costs need the solver mp-t.",
        low=0,
        high=1000,
        advanced=True,
        zero_means="off",
    )
    triangle_tolerance: float = parameter(
        15.0,
        "Triangle tolerance",
        "How much those angles may differ, in degrees.",
        low=0.1,
        high=180,
        advanced=True,
    )
    triangle_matches: int = parameter(
        20,
        "Triangle matches",
        "How many of the most similar triangles each triangle is rewarded for.",
        low=1,
        high=1000,
        advanced=True,
    )


def _triangles(xy: Array, edges: Array) -> Array:
    """Return the (t, 3) corners of the graph's triangles that have an area, all turning the same way."""
    edge, next_edge = equal_entries(edges[:, 0], edges[:, 1])
    paths = np.column_stack([edges[edge], edges[next_edge, 1]])
    corners = paths[joined(paths[:, 0], paths[:, 2], len(xy), edges)]
    points = as_complex(xy)[corners]
    area = ((points[:, 1] - points[:, 0]).conj() * (points[:, 2] - points[:, 0])).imag
    oriented = np.where(area[:, None] > 0, corners, corners[:, ::-1])
    return oriented[area != 0]


def _angles(xy: Array, corners: Array) -> Array:
    """Return the (t, 3) angles at the triangles' corners, in degrees."""
    points = as_complex(xy)[corners]
    to_previous = np.roll(points, 1, axis=1) - points
    to_next = np.roll(points, -1, axis=1) - points
    return np.degrees(np.abs(np.angle(to_previous / to_next)))


def _compared_triangles(scene: Scene) -> tuple[Array, Array]:
    """Return A's triangles and B's. Each of B's is listed three times, starting from each corner."""
    delaunay = GraphParameters()
    delaunay_b = build_graph(scene.b.xy, delaunay).edges
    nearest_b = build_graph(scene.b.xy, GraphParameters("knn", _NEIGHBOURS)).edges
    triangles_b = _triangles(scene.b.xy, tidy_edges(np.concatenate([delaunay_b, nearest_b])))
    triangles_a = _triangles(scene.a.xy, build_graph(scene.a.xy, delaunay).edges)
    return triangles_a, np.concatenate([np.roll(triangles_b, n, axis=1) for n in range(3)])


def _most_similar(triangle: Array, similarity: Array, count: int) -> Array:
    """Return the indices of the ``count`` most similar entries of each triangle. ``triangle`` ascends."""
    order = np.lexsort((-similarity, triangle))
    rank = np.arange(len(triangle)) - np.searchsorted(triangle, triangle)
    return order[rank < count]


def with_triangles(problem: Problem, scene: Scene, params: ModelParameters) -> Problem:
    """Add a reward for each three candidates that map a triangle of A onto a similar one of B."""
    triangles_a, triangles_b = scene.once("triangles", lambda: _compared_triangles(scene))
    if not len(triangles_a) or not len(triangles_b):
        return problem
    angles_a = _angles(scene.a.xy, triangles_a)
    angles_b = _angles(scene.b.xy, triangles_b)
    left = problem.costs.left
    right = problem.costs.right
    comparisons = len(triangles_a) * len(left) / problem.n_left * len(triangles_b) / problem.n_right
    triples = []
    costs = []
    for block in np.array_split(np.arange(len(triangles_a)), 1 + int(comparisons / _BLOCK)):
        # The triangles in_a[n] and in_b[n] are compared because their first corners are a candidate.
        row, candidate = equal_entries(left, triangles_a[block, 0])
        entry, in_b = equal_entries(triangles_b[:, 0], right[candidate])
        in_a = block[row[entry]]
        squared_error = ((angles_a[in_a] - angles_b[in_b]) ** 2).mean(axis=1)
        similarity = np.exp(-squared_error / params.triangle_tolerance**2)

        similar = np.flatnonzero(similarity > _LEAST_SIMILARITY)
        corner_pairs = np.stack([triangles_a[in_a[similar]], triangles_b[in_b[similar]]], axis=-1)
        found = problem.find(corner_pairs.reshape(-1, 2)).reshape(-1, 3)
        all_are_candidates = (found >= 0).all(axis=1)
        found = found[all_are_candidates]
        similar = similar[all_are_candidates]

        kept = _most_similar(in_a[similar], similarity[similar], params.triangle_matches)
        triples.append(found[kept])
        costs.append(-params.triangles * similarity[similar[kept]])
    return problem.with_triples(np.concatenate(triples), np.concatenate(costs))
