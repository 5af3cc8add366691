"""Maps from image A to image B, fitted to matches. Points are (n, 2) arrays of x and y in pixels."""

from dataclasses import dataclass
from typing import NamedTuple

import cv2
import numpy as np

from gmstudio.core.arrays import Array, scattered, squared_distances
from gmstudio.core.errors import InputError

SPLINE = "thin-plate spline"
KINDS = {"similarity": 2, "affine": 3, "homography": 4, SPLINE: 3}  # and the matches that each needs

_LEAST_EXTENT = 1e-9  # points that spread less than this coincide
_LEAST_THICKNESS = 1e-6  # points whose breadth is less than this share of their length lie on a line
_LEAST_DIVISOR = 1e-12  # keeps a point on a homography's horizon finite

# A match is an outlier if the transform misses it by more than some medians and a margin.
_OUTLIER_MEDIANS = 4
_OUTLIER_MARGIN = 1  # pixels
_MOST_REFITS = 3
_LEAST_REDUNDANCY = 2  # a refit keeps this many times the matches that its kind needs

_MOST_CONTROLS = 1200  # a spline's system is dense
_MOST_DISTANCES = 200_000  # from points to controls, in memory at once
_SMOOTHING = 1e-9  # lets control points coincide
_LEAST_DIAGONAL = 1e-6  # below this, the other controls fix no spline
_TINY = 1e-300  # keeps the logarithm of zero finite


@dataclass(frozen=True, eq=False)
class Transform:
    """The map ``matrix @ (x, y, 1)``. A spline adds the sum of ``weights * r² log r`` over its controls."""

    kind: str
    matrix: Array  # (3, 3)
    controls: Array | None = None  # (k, 2), in image A
    weights: Array | None = None  # (k, 2)

    def __call__(self, xy: Array) -> Array:
        """Map (..., 2) points of image A to image B."""
        points = xy.reshape(-1, 2)
        homogeneous = points @ self.matrix[:, :2].T + self.matrix[:, 2]
        divisors = homogeneous[:, 2:]
        divisors = np.where(np.abs(divisors) < _LEAST_DIVISOR, _LEAST_DIVISOR, divisors)
        mapped = homogeneous[:, :2] / divisors
        if self.controls is not None:
            batch_size = max(1, _MOST_DISTANCES // len(self.controls))
            for first in range(0, len(points), batch_size):
                batch = slice(first, first + batch_size)
                mapped[batch] += _radial_basis(points[batch], self.controls) @ self.weights
        return mapped.reshape(xy.shape)


class Fit(NamedTuple):
    """A transform, and how far it misses the matches that it was fitted to."""

    transform: Transform
    residuals: Array  # (n, 2): per match, from its point in B to where the transform expects it


def fit_transform(kind: str, xy_a: Array, xy_b: Array, trusted: Array | None = None) -> Fit:
    """Fit a transform from ``xy_a`` to ``xy_b`` by least squares.

    Gross outliers are left out, unless the (n,) mask ``trusted`` holds them. A spline passes through its
    matches, so each of its residuals is for the spline without that match.
    """
    if len(xy_a) < KINDS[kind]:
        raise InputError(f"a {kind} transform needs {KINDS[kind]} matches, and there are {len(xy_a)}")
    if not _spread_enough(kind, xy_a):
        raise _degenerate_error(kind)
    if trusted is None:
        trusted = np.zeros(len(xy_a), bool)
    if kind == SPLINE:
        return _fit_spline(xy_a, xy_b, trusted)

    fit_matrix = _MATRIX_FITS[kind]
    transform = Transform(kind, fit_matrix(xy_a, xy_b))
    for _ in range(_MOST_REFITS):
        misses = np.linalg.norm(transform(xy_a) - xy_b, axis=1)
        kept = trusted | (misses <= _OUTLIER_MEDIANS * np.median(misses) + _OUTLIER_MARGIN)
        too_few = kept.sum() < _LEAST_REDUNDANCY * KINDS[kind]
        if kept.all() or too_few or not _spread_enough(kind, xy_a[kept]):
            break
        transform = Transform(kind, fit_matrix(xy_a[kept], xy_b[kept]))
    return Fit(transform, transform(xy_a) - xy_b)


def _spread_enough(kind: str, xy: Array) -> bool:
    """Tell whether points can fix this kind of transform. Only a similarity is fixed by points on a line."""
    length, breadth = np.linalg.svd(xy - xy.mean(axis=0), compute_uv=False)
    if length <= _LEAST_EXTENT:
        return False
    return kind == "similarity" or bool(breadth > _LEAST_THICKNESS * length)


def _degenerate_error(kind: str) -> InputError:
    return InputError(f"the matched points coincide or lie on one line, which fixes no {kind} transform")


def _fit_similarity(xy_a: Array, xy_b: Array) -> Array:
    from skimage.transform import estimate_transform  # slow to import, and only this fit needs it

    similarity = estimate_transform("similarity", xy_a, xy_b)
    # A failed estimate is false from scikit-image 0.26 on, and holds NaN before that.
    if not similarity or not np.isfinite(similarity.params).all():
        raise _degenerate_error("similarity")
    return similarity.params


def _fit_affine(xy_a: Array, xy_b: Array) -> Array:
    # scikit-image's affine and projective fits minimise an algebraic error, and not the distances in image
    # B that the residuals show. Their time and memory also grow with the square of the number of matches.
    centre_a = xy_a.mean(axis=0)
    centre_b = xy_b.mean(axis=0)
    linear = np.linalg.lstsq(xy_a - centre_a, xy_b - centre_b, rcond=None)[0].T
    return _affine_matrix(linear, centre_b - linear @ centre_a)


def _fit_homography(xy_a: Array, xy_b: Array) -> Array:
    matrix, _ = cv2.findHomography(xy_a, xy_b)  # unlike scikit-image, it minimises the distances in B
    if matrix is None or not np.isfinite(matrix).all():
        raise InputError("these matches fix no homography; add some that do not lie on one line")
    return matrix


_MATRIX_FITS = {"similarity": _fit_similarity, "affine": _fit_affine, "homography": _fit_homography}


def _fit_spline(xy_a: Array, xy_b: Array, trusted: Array) -> Fit:
    # scikit-image's spline fails on controls that coincide, and gives no leave-one-out residuals.
    indices = np.arange(len(xy_a))
    chosen = np.sort(scattered(indices, trusted, _MOST_CONTROLS))
    controls = xy_a[chosen]
    count = len(controls)

    # Centring and scaling the controls keeps the system well conditioned.
    centre = controls.mean(axis=0)
    extent = float(np.ptp(controls, axis=0).max())
    plane = np.column_stack([(controls - centre) / extent, np.ones(count)])
    bending = _radial_basis(controls, controls) / extent**2 + _SMOOTHING * np.eye(count)
    inverse = np.linalg.inv(np.block([[bending, plane], [plane.T, np.zeros((3, 3))]]))
    solution = inverse[:, :count] @ xy_b[chosen]
    weights = solution[:count]
    linear = solution[count:-1].T / extent
    shift = solution[-1] - linear @ centre
    transform = Transform(SPLINE, _affine_matrix(linear, shift), controls, weights / extent**2)

    residuals = np.empty_like(xy_b)
    others = np.setdiff1d(indices, chosen)
    residuals[others] = transform(xy_a[others]) - xy_b[others]
    # Rippa's formula. A control without which no spline is fixed has no residual.
    diagonal = inverse.diagonal()[:count, None]
    residuals[chosen] = -weights / np.where(diagonal > _LEAST_DIAGONAL, diagonal, np.nan)
    return Fit(transform, residuals)


def _radial_basis(xy: Array, controls: Array) -> Array:
    """Return ``r² log r`` for the distance r from each of n points to each of k controls, as (n, k)."""
    squared = squared_distances(xy, controls)
    return 0.5 * squared * np.log(squared + _TINY)


def _affine_matrix(linear: Array, shift: Array) -> Array:
    matrix = np.eye(3)
    matrix[:2, :2] = linear
    matrix[:2, 2] = shift
    return matrix
