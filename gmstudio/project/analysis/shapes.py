"""All specimens' shapes on top of each other, and those that stand out."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from gmstudio.core.arrays import Array, as_complex, as_xy
from gmstudio.project.document.project import Project

FEWEST_LANDMARKS = 3  # fewer have no shape
_FEWEST_FOR_OUTLIERS = 4  # specimens
_ROUNDS = 6
_OUTLYING = 5.0  # times the usual distance of a landmark from the mean shape
_LEAST_SPREAD = (
    0.004  # of the shape's radius, so that near-identical shapes don't make every pixel an outlier
)
_MUCH_NEARER = 0.5  # exchanged or mirrored, the points must be at most this share as far off


class Oddity(NamedTuple):
    """What is unusual about one specimen."""

    key: int
    row: int  # of the landmark that is farthest off
    excess: float  # its distance from the mean shape, in multiples of the usual
    exchanged_with: int | None = None  # the row of a landmark whose place it seems to have
    mirrored: bool = False


@dataclass(frozen=True, eq=False)
class Shapes:
    """The shapes after Procrustes alignment, in units of the mean shape's radius."""

    keys: list[int]
    xy: Array  # (images, landmarks, 2), with NaN where a landmark has no place
    mean: Array  # (landmarks, 2): the median of each, which one bad specimen does not move
    oddities: list[Oddity]  # the worst first


def align_shapes(project: Project) -> Shapes | None:
    """Turn, scale and shift each specimen onto the common shape. None if no image has enough landmarks."""
    if len(project.template) < FEWEST_LANDMARKS:
        return None
    points = np.array([as_complex(project.landmark_xy(key)) for key in project.pictures])
    counts = np.isfinite(points).sum(axis=1)
    usable = counts >= FEWEST_LANDMARKS
    if not usable.any():
        return None
    keys = [key for key, use in zip(project.pictures, usable, strict=True) if use]
    points = points[usable]
    mean = _normalised(points[counts[usable].argmax()])
    weights = np.ones(points.shape)
    for _ in range(_ROUNDS):
        aligned = _fit(points, mean, weights)
        mean = _normalised(_median(aligned.real) + 1j * _median(aligned.imag))
        distance = np.abs(aligned - mean)
        # A stray landmark gets little say in its specimen's alignment, so that it stands out alone.
        weights = 1 / (1 + (distance / (2 * _usual_distance(distance))) ** 2)
    aligned = _fit(points, mean, weights)
    oddities = _oddities(keys, points, aligned, mean) if len(keys) >= _FEWEST_FOR_OUTLIERS else []
    return Shapes(keys, as_xy(aligned), as_xy(mean), oddities)


def _median(values: Array) -> Array:
    """Return each column's median without its NaNs, or NaN if it has nothing else."""
    median: Array = np.ma.median(np.ma.masked_invalid(values), axis=0).filled(np.nan)
    return median


def _normalised(shape: Array) -> Array:
    known = shape[np.isfinite(shape)]
    if not len(known):
        return shape
    radius = np.sqrt(np.mean(np.abs(known - known.mean()) ** 2))
    centred: Array = (shape - known.mean()) / (radius or 1.0)
    return centred


def _fit(points: Array, mean: Array, weights: Array) -> Array:
    """Map each row of complex ``points`` onto the mean shape, by the weighted least-squares similarity."""
    shared = np.isfinite(points) & np.isfinite(mean)
    weights = np.where(shared, np.nan_to_num(weights, nan=1.0), 0.0)
    weights /= np.maximum(weights.sum(axis=1, keepdims=True), np.finfo(float).tiny)
    source = np.where(shared, points, 0)
    target = np.where(shared, mean, 0)
    source_centre = (weights * source).sum(axis=1, keepdims=True)
    target_centre = (weights * target).sum(axis=1, keepdims=True)
    source = source - source_centre
    variance = (weights * np.abs(source) ** 2).sum(axis=1, keepdims=True)
    covariance = (weights * source.conj() * (target - target_centre)).sum(axis=1, keepdims=True)
    factor = np.divide(covariance, variance, out=np.zeros_like(covariance), where=variance > 0)
    fitted: Array = factor * (points - source_centre) + target_centre
    return fitted


def _usual_distance(distance: Array) -> Array:
    """Return each landmark's median distance from the mean, but no less than that of all landmarks."""
    overall = float(np.nanmedian(distance)) if np.isfinite(distance).any() else 0.0
    usual: Array = np.fmax(_median(distance), max(overall, _LEAST_SPREAD))
    return usual


def _oddities(keys: list[int], points: Array, aligned: Array, mean: Array) -> list[Oddity]:
    distance = np.abs(aligned - mean)
    excess = np.nan_to_num(distance / _usual_distance(distance))
    mirrored_distance = np.abs(_fit(points.conj(), mean, np.ones(points.shape)) - mean)
    oddities = []
    for n in np.flatnonzero(excess.max(axis=1) > _OUTLYING).tolist():
        row = int(excess[n].argmax())
        mirrored = np.nansum(mirrored_distance[n]) < _MUCH_NEARER * np.nansum(distance[n])
        partner = None if mirrored else _exchanged_with(aligned[n], mean, row)
        oddities.append(Oddity(keys[n], row, float(excess[n, row]), partner, bool(mirrored)))
    return sorted(oddities, key=lambda oddity: -oddity.excess)


def _exchanged_with(shape: Array, mean: Array, row: int) -> int | None:
    """Return the landmark with which an exchange would bring both much nearer to their usual places."""
    as_given = np.abs(shape - mean) + np.abs(shape[row] - mean[row])
    exchanged = np.abs(shape - mean[row]) + np.abs(shape[row] - mean)
    share = np.nan_to_num(exchanged / as_given, nan=np.inf)
    best = int(share.argmin())
    return best if share[best] < _MUCH_NEARER else None
