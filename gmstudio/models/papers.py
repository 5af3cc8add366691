"""The models of Zhang et al. (2016), section 4: every edge of one graph against every edge of the other.

The paper maximises, and counts each pair of edges in both directions (eq. 2). A pair cost is therefore
minus twice the affinity. The smaller side is matched completely.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from gmstudio.core.arrays import Array, as_complex, wrap_angle
from gmstudio.core.parameters import Parameters, parameter
from gmstudio.models.base import Scene
from gmstudio.problem.problem import Problem
from gmstudio.vision.graphs import both_directions

Affinity = Callable[[Array, Array], Array]  # of edges as complex vectors, a column against a row


def edge_by_edge(scene: Scene, affinity: Affinity, unary: Callable[[], Array] | None = None) -> Problem:
    n_left, n_right = scene.sizes
    scene.require_room(n_left * n_right, 2 * len(scene.edges_a) * len(scene.edges_b))
    (i, j), (k, m) = scene.edges_a.T, both_directions(scene.edges_b).T
    p, q = as_complex(scene.a.xy), as_complex(scene.b.xy)
    cost = -2 * affinity((p[j] - p[i])[:, None], q[m] - q[k])
    first, second = i[:, None] * n_right + k, j[:, None] * n_right + m
    own = unary().ravel() if unary else np.zeros(n_left * n_right)
    pairs = first.ravel(), second.ravel(), cost.ravel()
    return scene.problem(scene.all_candidates(), own, pairs, complete=True)


@dataclass(frozen=True)
class CmuParameters(Parameters):
    variance: float = parameter(
        2500.0, "Variance", "How much two edges may differ in length, in squared pixels.", low=1e-9, high=1e9
    )


def cmu(scene: Scene, params: CmuParameters) -> Problem:
    return edge_by_edge(scene, lambda u, v: np.exp(-((np.abs(u) - np.abs(v)) ** 2) / params.variance))


def _turn(u: Array, v: Array) -> Array:
    return wrap_angle(np.angle(u) - np.angle(v))


def characters(scene: Scene, params: Parameters) -> Problem:
    def relative_length(edges: Array) -> Array:
        return np.abs(edges) / np.abs(edges).max(initial=1e-12)

    return edge_by_edge(
        scene, lambda u, v: np.exp(-(np.abs(relative_length(u) - relative_length(v)) + _turn(u, v)) / 2)
    )


def pascal(scene: Scene, params: Parameters) -> Problem:
    """The unary term compares the points' angles, unwrapped as published; without angles there is none."""

    def affinity(u: Array, v: Array) -> Array:
        one, other = np.abs(u), np.abs(v)
        return np.exp(-(np.abs(one - other) / np.maximum(np.minimum(one, other), 1e-12) + _turn(u, v)) / 2)

    angle_a, angle_b = scene.a.angle, scene.b.angle
    if angle_a is None or angle_b is None:
        return edge_by_edge(scene, affinity)
    return edge_by_edge(scene, affinity, lambda: -np.exp(-np.abs(angle_a[:, None] - angle_b)))
