"""A smooth map from one image to another, fitted to matches of which many are wrong."""

from dataclasses import dataclass, field
from typing import NamedTuple

import cv2
import numpy as np

from gmstudio.core.arrays import Array, squared_distances
from gmstudio.geometry.neighbours import nearest_points

_ROUNDS = 4  # of fitting and weighing anew
_PULLING = 12  # known places that act on any one place
_MOST_KNOTS = 18  # along each side of the matches' box


class Stiffness(NamedTuple):
    """What a fit assumes. ``noise`` and ``bend`` are in pixels of B, and ``length`` in pixels of A."""

    noise: float  # of a right match
    bend: float  # how far the map typically departs from a flat one
    length: float  # over which that departure changes


@dataclass(frozen=True, eq=False)
class SmoothMap:
    """An affine map, plus Gaussian bumps of one width that fade away from the matches."""

    matrix: Array = field(default_factory=lambda: np.eye(3))
    knots: Array = field(default_factory=lambda: np.empty((0, 2)))
    heights: Array = field(default_factory=lambda: np.empty((0, 2)))
    width: float = 1.0

    def __call__(self, xy: Array) -> Array:
        flat = xy.reshape(-1, 2)
        mapped = flat @ self.matrix[:2, :2].T + self.matrix[:2, 2]
        mapped += _bumps(flat, self.knots, self.width) @ self.heights
        return mapped.reshape(xy.shape)

    def followed_by(self, affine: Array) -> "SmoothMap":
        return SmoothMap(affine @ self.matrix, self.knots, self.heights @ affine[:2, :2].T, self.width)

    def linear(self, xy: Array) -> Array:
        """The (n, 2, 2) derivatives at (n, 2) places."""
        return np.stack([self(xy + step) - self(xy - step) for step in np.eye(2) / 2], axis=2)

    def scale(self, xy: Array) -> float:
        """How many pixels of B one of A typically spans around these places."""
        return float(np.sqrt(np.median(np.abs(np.linalg.det(self.linear(xy)))))) + 1e-9


def _bumps(xy: Array, knots: Array, width: float) -> Array:
    return np.exp(-squared_distances(xy, knots) / (2 * width**2))


def consensus(p: Array, q: Array, tolerance: float) -> Array:
    """The mask of the matches p -> q that one affine map explains, by RANSAC with a fixed seed."""
    if len(p) < 4:
        return np.ones(len(p), bool)
    matrix, inliers = cv2.estimateAffine2D(p, q, ransacReprojThreshold=tolerance, maxIters=600)
    return np.zeros(len(p), bool) if matrix is None else inliers.ravel() > 0


def fit_affine(p: Array, q: Array, weight: Array, shear_ridge: float = 1e-3) -> Array:
    """Weighted least squares as a 3 x 3 matrix. The ridge draws it towards a similarity."""
    share = weight / weight.sum()
    centre_p = share @ p
    centre_q = share @ q
    x, y = (p - centre_p).T
    spread = float(share @ (x * x + y * y))
    if spread < 1e-12:
        linear = np.eye(2)
    else:
        # The unknowns are a turn (a, b) and a shear (c, d): the matrix is [[a + c, d - b], [b + d, a - c]].
        rows = np.concatenate([np.column_stack([x, -y, x, y]), np.column_stack([y, x, -y, x])])
        weighted = rows.T * np.tile(share, 2)
        ridge = np.diag([0, 0, 1, 1]) * shear_ridge * spread
        a, b, c, d = np.linalg.solve(weighted @ rows + ridge, weighted @ (q - centre_q).T.ravel())
        linear = np.array([[a + c, d - b], [b + d, a - c]])
    return np.vstack([np.column_stack([linear, centre_q - linear @ centre_p]), (0, 0, 1)])


def fit_smooth_map(
    p: Array, q: Array, weight: Array, stiffness: Stiffness, start: Array | None = None
) -> SmoothMap:
    """Fit matches p -> q by reweighted least squares, beginning with those under the mask ``start``."""
    knots = _knots(p, stiffness.length)
    bumps = _bumps(p, knots, stiffness.length)
    prior = np.eye(len(knots)) * (bumps**2).sum(axis=1).mean() * (stiffness.noise / stiffness.bend) ** 2
    trust = weight if start is None else weight * (start + 1e-6)
    for _ in range(_ROUNDS):
        matrix = fit_affine(p, q, trust)
        rest = q - SmoothMap(matrix)(p)
        weighted = bumps.T * trust
        heights = np.linalg.solve(weighted @ bumps + prior, weighted @ rest)
        miss = np.linalg.norm(rest - bumps @ heights, axis=1)
        trust = weight / (1 + (miss / (2 * stiffness.noise)) ** 2) ** 2 + 1e-9
    return SmoothMap(matrix, knots, heights, stiffness.length)


def pull_of_known(xy: Array, known: Array, miss: Array, extent: float) -> Array:
    """The shifts at ``xy`` that make a map pass through the ``known`` places, where it is off by ``miss``.

    Their pull fades with the distance, and is halved at an eighth of the ``extent``.
    """
    if not len(known):
        return np.zeros_like(xy)
    distance, index = nearest_points(known, xy, _PULLING)
    weight = 1 / ((distance / extent) ** 2 + 1e-9)
    return np.einsum("nk,nki->ni", weight, miss[index]) / (weight.sum(axis=1, keepdims=True) + 8**2)


def _knots(p: Array, length: float) -> Array:
    low = p.min(axis=0) - length / 2
    high = p.max(axis=0) + length / 2
    counts = np.clip(np.ceil((high - low) / length).astype(int) + 1, 2, _MOST_KNOTS)
    axes = [np.linspace(low[n], high[n], counts[n]) for n in range(2)]
    return np.stack(np.meshgrid(*axes), axis=-1).reshape(-1, 2)
