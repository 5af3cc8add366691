"""Random point sets with ground truth (Jiang et al. 2017, section 6.1)."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from gmstudio.core.arrays import Array, as_xy
from gmstudio.core.parameters import Parameters, parameter

UNIT = 1000.0  # pixels along the side of the unit square
# The paper's affinity exp(-(d - d')² / 0.0015) between all points is the cmu model with these values.
MODEL = {"variance": 0.0015 * UNIT**2, "graph": "complete"}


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
    a: Array
    b: Array
    truth: Array  # per point of a: its row in b, or -1


def synthetic_points(params: SyntheticParameters) -> PointSets:
    """Uniform points in a square, and a turned, shifted and noisy copy. Rows are shuffled."""
    rng, count = np.random.default_rng(params.seed), params.inliers + params.outliers
    a, b = (rng.random(count) + 1j * rng.random(count) for _ in range(2))
    b[: params.inliers] = a[: params.inliers] + params.noise * rng.normal(size=(params.inliers, 2)) @ (1, 1j)
    b = b * np.exp(1j * np.radians(params.rotation) * rng.uniform(-1, 1))
    order_a, order_b = rng.permutation(count), rng.permutation(count)
    xy_a, xy_b = as_xy(a[order_a]), as_xy(b[order_b])
    xy_a, xy_b = (UNIT * (xy - xy.min(axis=0) + 0.05 + 0.1 * rng.random(2)) for xy in (xy_a, xy_b))
    return PointSets(xy_a, xy_b, np.where(order_a < params.inliers, np.argsort(order_b)[order_a], -1))
