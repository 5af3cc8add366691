"""Random sets of graphs with ground truth: the four kinds of Swoboda et al. (2019), section 4.1.

The protocol is that of Yan et al. (2016). Every graph is a noisy copy of one reference, with outliers added
and edges dropped at random, and two edges of weights w and w' have the affinity ``exp(-(w - w')² / 0.05)``.
The weights are either drawn freely, as in the paper's figures, or are distances between random points,
which can be shown and edited.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from gmstudio.core.arrays import Array
from gmstudio.core.parameters import Parameters, Spec, parameter
from gmstudio.models.pairings import choose_pairs
from gmstudio.problem.multi import MultiProblem
from gmstudio.problem.problem import Problem
from gmstudio.vision.graphs import both_directions

_VARIANCE = 0.05
_UNIT = 200.0  # pixels per standard deviation of the points
_MARGIN = 50.0  # pixels
SET_MODEL = {"variance": _VARIANCE * _UNIT**2}  # with these values, the cmu model has that affinity


class Kind(NamedTuple):
    """How the graphs of a set differ from their reference."""

    inliers: int
    outliers: int
    noise: float
    density: float  # the share of the edges that each graph keeps


KINDS = {
    "complete": Kind(10, 0, 0.05, 1.0),
    "density": Kind(10, 0, 0.0, 0.5),
    "deform": Kind(10, 0, 0.15, 0.9),
    "outlier": Kind(6, 4, 0.0, 1.0),
}


@dataclass(frozen=True)
class SyntheticSetParameters(Parameters):
    kind: str = parameter(
        "deform",
        "Kind",
        "Each graph has 10 points. complete: all edges, little noise. density: half the edges. "
        "deform: strong noise. outlier: 4 of the points have no partner.",
        choices=tuple(KINDS),
    )
    graphs: int = parameter(8, "Graphs", "How many graphs the set has.", low=4, high=16)
    seed: int = parameter(0, "Seed", "The same seed gives the same graphs.", low=0)

    @property
    def recipe(self) -> Kind:
        return KINDS[self.kind]


@dataclass(frozen=True)
class FreeSetParameters(SyntheticSetParameters):
    """A set of no fixed kind, for sweeps."""

    graphs: int = parameter(6, "Graphs", "How many graphs the set has.", low=3, high=32)
    inliers: int = parameter(10, "Inliers", "Points that every graph has.", low=2, high=50)
    outliers: int = parameter(
        0, "Outliers", "Further points at random places, in each graph.", low=0, high=50
    )
    noise: float = parameter(
        0.05, "Noise", "The standard deviation, as a share of the points' own.", low=0, high=10
    )
    density: float = parameter(1.0, "Density", "The share of the edges that each graph keeps.", low=0, high=1)

    @classmethod
    def specs(cls) -> dict[str, Spec]:
        return {name: spec for name, spec in super().specs().items() if name != "kind"}

    @property
    def recipe(self) -> Kind:
        return Kind(self.inliers, self.outliers, self.noise, self.density)


class SyntheticGraph(NamedTuple):
    xy: Array  # (n, 2) in pixels
    edges: Array  # (e, 2)
    landmark: Array  # per point: which of the reference's it is, or -1 for an outlier


class _WeightedGraph(NamedTuple):
    edges: Array  # (e, 2)
    weights: Array  # (e,)


def _draw_structure(kind: Kind, rng: np.random.Generator) -> tuple[Array, Array, Array]:
    """Draw an order of one graph's points and the edges that it keeps. Also return the points' landmarks."""
    order = rng.permutation(kind.inliers + kind.outliers)
    all_edges = np.column_stack(np.triu_indices(len(order), 1))
    edges = all_edges[rng.random(len(all_edges)) < kind.density]
    landmark = np.where(order < kind.inliers, order, -1)
    return order, edges, landmark


def synthetic_set(params: SyntheticSetParameters) -> list[SyntheticGraph]:
    """Draw graphs of normally distributed points, for the cmu model with ``SET_MODEL``."""
    kind = params.recipe
    rng = np.random.default_rng(params.seed)
    reference = rng.normal(size=(kind.inliers, 2))
    graphs = []
    for _ in range(params.graphs):
        inliers = reference + kind.noise * rng.normal(size=reference.shape)
        outliers = rng.normal(size=(kind.outliers, 2))
        xy = np.concatenate([inliers, outliers])
        order, edges, landmark = _draw_structure(kind, rng)
        graphs.append(SyntheticGraph(_UNIT * xy[order], edges, landmark))
    corner = np.min([graph.xy.min(axis=0) for graph in graphs], axis=0) - _MARGIN
    return [graph._replace(xy=graph.xy - corner) for graph in graphs]


def weighted_set(params: SyntheticSetParameters) -> tuple[MultiProblem, list[Array]]:
    """Draw graphs with uniform edge weights. Return their problem, and each graph's landmarks."""
    kind = params.recipe
    rng = np.random.default_rng(params.seed)
    count = kind.inliers + kind.outliers
    reference = rng.random((kind.inliers, kind.inliers))
    graphs = []
    landmarks = []
    for _ in range(params.graphs):
        weights = rng.random((count, count))
        weights[: kind.inliers, : kind.inliers] = reference
        upper = np.triu(weights + kind.noise * rng.normal(size=weights.shape), 1)
        symmetric = upper + upper.T
        order, edges, landmark = _draw_structure(kind, rng)
        graphs.append(_WeightedGraph(edges, symmetric[order[edges[:, 0]], order[edges[:, 1]]]))
        landmarks.append(landmark)
    pairs = {(p, q): _weighted_pair(count, graphs[p], graphs[q]) for p, q in choose_pairs(params.graphs)}
    return MultiProblem.from_pairs([count] * params.graphs, pairs), landmarks


def _weighted_pair(count: int, a: _WeightedGraph, b: _WeightedGraph) -> Problem:
    """Build a pair's problem as in the paper's files: edges count in both directions, and a match gains 1."""
    start_a, end_a = a.edges.T
    start_b, end_b = both_directions(b.edges).T
    cost = -2 * np.exp(-((a.weights[:, None] - np.tile(b.weights, 2)) ** 2) / _VARIANCE)
    first = start_a[:, None] * count + start_b
    second = end_a[:, None] * count + end_b
    pairs = first.ravel(), second.ravel(), cost.ravel()
    candidates = np.indices((count, count)).reshape(2, -1).T
    return Problem.from_costs((count, count), candidates, -np.ones(count * count), pairs)
