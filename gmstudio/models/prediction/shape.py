"""The examples' mean shape, and how specimens depart from it.

Shapes are compared in one frame: the pixels of a reference example. A pose is a 3 x 3 similarity, perhaps
mirrored, from that frame into an image.
"""

import statistics
from dataclasses import dataclass

import numpy as np

from gmstudio.core.arrays import Array, as_complex, squared_distances
from gmstudio.core.memory import require_memory

_POSE_ROUNDS = 8  # of fitting and weighing anew
_POSE_NOISE = 0.01  # of the extent: a landmark that misses by less keeps its full weight
_MIRROR_HANDICAP = 2.0  # how many times closer a mirror image must fit
_FEWEST_VOTES = 3  # examples of a landmark among which a wrong one can be told
_OUTLYING = 4.5  # typical departures from the median shape
_LEAST_OUTLYING = 0.04  # of the extent
_ASSUMED_SPREAD = 0.04  # of the extent, per coordinate, before a second example shows the true one
_ASSUMED_SPREAD_WEIGHT = 0.15  # in examples
_SMOOTHNESS_WEIGHT = 3.0  # in examples: how long smooth bending is expected beside what the examples show
_LENGTHS = np.array([0.5, 0.15])  # of the extent: over which the parts of a specimen move together
_SMOOTH_SHARES = (0.0, 1.2, 0.4, 0.2)  # of the variance: common to all, per length, and a landmark's alone
_LEARNED_SHARES = (0.4, 0.3, 0.15, 0.15)  # the same, for how far the examples' covariance is believed
_BYTES_PER_PAIR = 250  # of landmarks, while the covariance is made and inverted
_POSE_SPREAD = 0.08  # how far a pose may be off: in radians, in scale, and as a share of the extent


@dataclass(frozen=True, eq=False)
class Shape:
    """A Gaussian model of n landmarks in the frame. Its covariance includes small changes of the pose."""

    mean: Array  # (n, 2)
    covariance: Array  # (n, 2, n, 2)
    extent: float  # of the specimen
    spread: float  # how far a coordinate typically departs from the mean

    def subset(self, rows: Array) -> "Shape":
        """Return the model of these landmarks alone."""
        return Shape(self.mean[rows], self.covariance[rows][:, :, rows], self.extent, self.spread)


def is_given(xy: Array) -> Array:
    """Tell for each point of a (..., 2) array whether it has a place."""
    return np.isfinite(xy[..., 0]) & np.isfinite(xy[..., 1])


def scale_of(pose: Array) -> float:
    """Return how many pixels of the image one unit of the frame spans."""
    return float(np.sqrt(abs(np.linalg.det(pose[:2, :2]))))


def is_mirrored(pose: Array) -> bool:
    return bool(np.linalg.det(pose[:2, :2]) < 0)


def into_frame(pose: Array, xy: Array) -> Array:
    """Return the frame's places for (n, 2) places of the image."""
    return (xy - pose[:2, 2]) @ np.linalg.inv(pose[:2, :2]).T


def shifted_pose(pose: Array, in_frame: Array, in_image: Array) -> Array:
    """Return the pose with the shift that best fits these (n, 2) pairs."""
    shifted = pose.copy()
    shifted[:2, 2] = np.mean(in_image - in_frame @ pose[:2, :2].T, axis=0)
    return shifted


def fit_pose(in_frame: Array, in_image: Array, mirrored: bool | None = None) -> Array | None:
    """Return the pose that most of these (n, 2) pairs agree on, or None if they fix none.

    Pairs with a NaN are left out. Unless ``mirrored`` says which it is, a mirror image is tried too.
    """
    paired = is_given(in_frame) & is_given(in_image)
    p = in_frame[paired]
    q = in_image[paired]
    if len(p) < 2 or np.ptp(p, axis=0).max() < 1 or np.ptp(q, axis=0).max() < 1:
        return None
    if mirrored is not None:
        pose, _ = _fit_similarity(p, q, mirrored)
    else:
        pose, miss = _fit_similarity(p, q, False)
        mirror_pose, mirror_miss = _fit_similarity(p, q, True)
        if _MIRROR_HANDICAP * mirror_miss < miss:
            pose = mirror_pose
    return pose if scale_of(pose) * np.ptp(p, axis=0).max() >= 1 else None


def _fit_similarity(p: Array, q: Array, mirrored: bool) -> tuple[Array, float]:
    """Fit p -> q by reweighted least squares. Also return the typical miss in pixels."""
    flip = -1 if mirrored else 1
    z = as_complex(p * (1, flip))
    w = as_complex(q)
    noise = _POSE_NOISE * np.ptp(q, axis=0).max()
    weight = np.ones(len(p))
    for _ in range(_POSE_ROUNDS):
        weight /= weight.sum()
        centred = z - weight @ z
        factor = weight @ (w * centred.conj()) / (weight @ np.abs(centred) ** 2)
        shift = weight @ (w - factor * z)
        miss = np.abs(factor * z + shift - w)
        weight = 1 / (1 + (miss / (2 * statistics.median(miss.tolist()) + noise)) ** 2)
    pose = np.array(
        [[factor.real, -flip * factor.imag, shift.real], [factor.imag, flip * factor.real, shift.imag]]
    )
    return np.vstack([pose, (0, 0, 1)]), float(weight @ miss / weight.sum() + noise)


def median_shape(shapes: Array) -> Array:
    """Return the (n, 2) median of (m, n, 2) shapes, with NaN for a landmark that none has."""
    median: Array = np.ma.median(np.ma.masked_invalid(shapes), axis=0).filled(np.nan)
    return median


def find_outliers(shapes: Array, extent: float) -> Array:
    """Tell for each landmark of (m, n, 2) shapes whether it lies far from where the other shapes have it."""
    departure = np.ma.masked_invalid(np.linalg.norm(shapes - median_shape(shapes), axis=2))
    typical = np.ma.maximum(np.ma.median(departure, axis=0), np.ma.median(departure))
    is_far = departure > np.ma.maximum(_OUTLYING * typical, _LEAST_OUTLYING * extent)
    outliers: Array = is_far.filled(False) & (departure.count(axis=0) >= _FEWEST_VOTES)
    return outliers & ~np.all(outliers | ~is_given(shapes), axis=0)


def learn_shape(shapes: Array, extent: float) -> Shape:
    """Fit the model to (m, n, 2) shapes in the frame. They may have NaN, but each landmark is in one."""
    count = shapes.shape[1]
    require_memory(_BYTES_PER_PAIR * count**2, f"the shape of {count:,} landmarks")
    votes = is_given(shapes).sum(axis=0)
    mean = np.nanmean(shapes, axis=0)
    departures = np.nan_to_num(shapes - mean)
    freedom = votes - 1
    assumed = _ASSUMED_SPREAD_WEIGHT * (_ASSUMED_SPREAD * extent) ** 2
    # Fitting an example's pose takes up the departures of two landmarks.
    observed = freedom.mean() * max(0.0, 1 - 2 / count)
    variance = (assumed + (departures**2).sum() / (2 * count)) / (_ASSUMED_SPREAD_WEIGHT + observed)

    apart = squared_distances(mean, mean) / extent**2
    nearness = [np.ones_like(apart), *(np.exp(-apart / (2 * length**2)) for length in _LENGTHS)]
    kernels = np.array([*nearness, np.eye(count)])
    smooth = np.einsum("ij,ab->iajb", variance * np.tensordot(_SMOOTH_SHARES, kernels, 1), np.eye(2))
    learned = np.tensordot(departures, departures, (0, 0))
    learned *= np.tensordot(_LEARNED_SHARES, kernels, 1)[:, None, :, None]
    # The mean of few examples is itself uncertain, which widens each landmark's deviation.
    gain = np.sqrt((1 + 1 / votes) / (_SMOOTHNESS_WEIGHT + freedom))
    bending = (_SMOOTHNESS_WEIGHT * smooth + learned) * np.outer(gain, gain)[:, None, :, None]
    return Shape(mean, bending + _pose_covariance(mean, extent), extent, float(np.sqrt(variance)))


def _pose_covariance(mean: Array, extent: float) -> Array:
    """Return the (n, 2, n, 2) covariance of small shifts, turns and changes of size."""
    centred = mean - mean.mean(axis=0)
    shifts = extent * np.broadcast_to(np.eye(2)[:, None], (2, *mean.shape))
    motions = _POSE_SPREAD * np.array([*shifts, centred, centred[:, ::-1] * (-1, 1)])
    return np.tensordot(motions, motions, (0, 0))
