"""Random point sets with ground truth (Jiang et al. 2017, section 6.1)."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from gmstudio.core.arrays import Array, as_xy
from gmstudio.core.parameters import Parameters, parameter

UNIT = 1000.0  # pixels along the side of the unit square
# The paper's affinity exp(-(d - d')² / 0.0015) between all points is the cmu model with these values.
MODEL = {"variance": 0.0015 * UNIT**2, "graph": "complete"}
_MARGIN = 0.05  # to the image's top and left, as a share of the side
_LARGEST_SHIFT = 0.1  # beyond that margin


@dataclass(frozen=True)
class SyntheticParameters(Parameters):
    inliers: int = parameter(20, "Inliers", "Points that have a partner.", low=1, high=200)
    outliers: int = parameter(0, "Outliers", "Further points at random places, in each set.", low=0, high=200)
    noise: float = parameter(
        0.02, "Noise", "The standard deviation, as a share of the square's side.", low=0, high=1
    )
    rotation: float = parameter(
        180.0, "Rotation", "The second set is turned by up to this many degrees.", low=0, high=180
    )
    seed: int = parameter(0, "Seed", "The same seed gives the same points.", low=0)


class PointSets(NamedTuple):
    a: Array  # (n, 2) in pixels
    b: Array
    truth: Array  # per point of a: its row in b, or -1


def synthetic_points(params: SyntheticParameters) -> PointSets:
    """Draw uniform points in a square, and a turned, shifted and noisy copy. The rows are shuffled."""
    rng = np.random.default_rng(params.seed)
    inliers = params.inliers
    count = inliers + params.outliers
    a = rng.random(count) + 1j * rng.random(count)
    b = rng.random(count) + 1j * rng.random(count)
    b[:inliers] = a[:inliers] + params.noise * rng.normal(size=(inliers, 2)) @ (1, 1j)
    b = b * np.exp(1j * np.radians(params.rotation) * rng.uniform(-1, 1))

    order_a = rng.permutation(count)
    order_b = rng.permutation(count)
    xy_a = _shifted_pixels(a[order_a], rng)
    xy_b = _shifted_pixels(b[order_b], rng)
    row_in_b = np.argsort(order_b)
    return PointSets(xy_a, xy_b, np.where(order_a < inliers, row_in_b[order_a], -1))


def _shifted_pixels(points: Array, rng: np.random.Generator) -> Array:
    """Turn complex points into (n, 2) pixels, at a random distance from the image's corner."""
    xy = as_xy(points)
    return UNIT * (xy - xy.min(axis=0) + _MARGIN + _LARGEST_SHIFT * rng.random(2))
