"""Splits the cost of one match into its unary cost and the shares of the other matches."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from gmstudio.core.arrays import Array
from gmstudio.problem.multi import ImagePair, SetLink
from gmstudio.problem.problem import Problem


class Share(NamedTuple):
    """What another match adds to the cost of the one in question."""

    neighbour: SetLink
    pairwise: float
    triangles: float  # half of each third-order cost; the triangle's third match has the other half

    @property
    def cost(self) -> float:
        return self.pairwise + self.triangles


@dataclass(frozen=True)
class Breakdown:
    """The costs of matching two points, given the other matches."""

    candidate: bool  # whether the model offers this match at all
    unary: float = 0.0
    shares: tuple[Share, ...] = ()  # the largest first
    # In a set: by the place of each third image, the cost of the two points' matches with that image.
    elsewhere: Mapping[int, float] = field(default_factory=dict)

    @property
    def total(self) -> float:
        """What the match adds to the energy of its pair of images."""
        return self.unary + sum(share.cost for share in self.shares)


def break_down(problem: Problem, labels: Array, images: ImagePair, match: tuple[int, int]) -> Breakdown:
    """Split the cost of a match, which is a left and a right row, given an (n_left,) labeling.

    ``images`` has the places of the problem's two images, by which the shares name their matches.
    """
    candidate = int(problem.find(np.array([match]))[0])
    if candidate < 0:
        return Breakdown(candidate=False)
    costs = problem.costs
    # Matches that exclude this one may stay chosen, since they share no costs with it.
    chosen = labels[costs.left] == costs.right
    chosen[candidate] = True
    pairwise = _pairwise_shares(problem, chosen, candidate)
    triangles = _triangle_shares(problem, chosen, candidate)

    shares = []
    for i in np.flatnonzero((pairwise != 0) | (triangles != 0)).tolist():
        neighbour = ((images[0], i), (images[1], int(labels[i])))
        shares.append(Share(neighbour, float(pairwise[i]), float(triangles[i])))
    shares.sort(key=lambda share: -abs(share.cost))
    return Breakdown(candidate=True, unary=float(costs.unary[candidate]), shares=tuple(shares))


def _pairwise_shares(problem: Problem, chosen: Array, candidate: int) -> Array:
    """Return, per left point, the pairwise cost between its chosen candidate and this one."""
    costs = problem.costs
    shares = np.zeros(problem.n_left)
    for this_end, other_end in ((costs.first, costs.second), (costs.second, costs.first)):
        touching = np.flatnonzero(this_end == candidate)
        paid = touching[chosen[other_end[touching]]]
        shares[costs.left[other_end[paid]]] += costs.pair[paid]
    return shares


def _triangle_shares(problem: Problem, chosen: Array, candidate: int) -> Array:
    """Return, per left point, half of the third-order costs that its chosen candidate has with this one."""
    shares = np.zeros(problem.n_left)
    if problem.triples:
        corners, cost = problem.triples
        left = problem.costs.left
        paid = (corners == candidate).any(axis=1) & chosen[corners].all(axis=1)
        np.add.at(shares, left[corners[paid]], cost[paid, None] / 2)
        shares[left[candidate]] = 0  # the candidate is a corner too, but not its own neighbour
    return shares
