"""Maps from image A to image B, fitted to matches. Points are (n, 2) arrays of x and y in pixels."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import cv2
import numpy as np

from gmstudio.core.arrays import Array, scattered, squared_distances
from gmstudio.core.cancelling import checkpoint
from gmstudio.core.errors import InputError

SPLINE = "thin-plate spline"
KINDS = {"similarity": 2, "affine": 3, "homography": 4, SPLINE: 3}  # and the matches that each needs

PointMap = Callable[[Array], Array]  # from (..., 2) points to as many; NaN where a point has no image

_LEAST_EXTENT = 1e-9  # points that spread less than this coincide
_LEAST_THICKNESS = 1e-6  # points whose breadth is less than this share of their length lie on a line
_LEAST_DIVISOR = 1e-12  # keeps a point on a homography's horizon finite
_HOMOGRAPHY_FREEDOMS = 8

# A match is an outlier if the transform misses it by more than some medians and a margin.
_OUTLIER_MEDIANS = 4
_OUTLIER_MARGIN = 1  # pixels
_MOST_REFITS = 3
_LEAST_REDUNDANCY = 2  # a refit keeps this many times the matches that its kind needs

_MOST_CONTROLS = 1200  # a spline's system is dense
_MOST_DISTANCES = 50_000  # from points to controls at once, so that they stay in the processor's cache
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
                checkpoint()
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
    require_fixing(kind, xy_a, xy_b)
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


def require_fixing(kind: str, xy_a: Array, xy_b: Array) -> None:
    """Raise an InputError if these matches are too few for this kind of transform, or lie on a line."""
    if len(xy_a) < KINDS[kind]:
        there = "is 1" if len(xy_a) == 1 else f"are {len(xy_a)}"
        raise InputError(f"the {kind} transform needs {KINDS[kind]} matches, and there {there}")
    if not (_spread_enough(kind, xy_a) and _spread_enough(kind, xy_b)):
        raise _degenerate_error(kind)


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
    if matrix is None or not np.isfinite(matrix).all() or not _fix_homography(xy_a, xy_b):
        raise InputError("these matches fix no homography; add some that do not lie on one line")
    return matrix


def _fix_homography(*point_sets: Array) -> bool:
    """Tell whether each set's points fix a homography. They do not if all but one lie on a line."""
    for xy in point_sets:
        x, y = ((xy - xy.mean(axis=0)) / np.ptp(xy, axis=0).max()).T
        plane = np.column_stack([x, y, np.ones(len(xy))])
        # These are the equations of the maps that leave every point in place. Only the identity may.
        equations = np.block(
            [[plane, 0 * plane, -x[:, None] * plane], [0 * plane, plane, -y[:, None] * plane]]
        )
        if np.linalg.matrix_rank(equations, rtol=_LEAST_THICKNESS) < _HOMOGRAPHY_FREEDOMS:
            return False
    return True


_MATRIX_FITS = {"similarity": _fit_similarity, "affine": _fit_affine, "homography": _fit_homography}


class _SplineSystem:
    """The equations of a spline. Centring and scaling the controls keeps them well conditioned."""

    def __init__(self, controls: Array) -> None:
        self._centre = controls.mean(axis=0)
        self._extent = float(np.ptp(controls, axis=0).max())

    def bending(self, controls: Array) -> Array:
        return _radial_basis(controls, controls) / self._extent**2 + _SMOOTHING * np.eye(len(controls))

    def rows(self, xy: Array, controls: Array) -> Array:
        """Return what each of k weights and three affine terms adds at each of n points, as (n, k + 3)."""
        return np.hstack([_radial_basis(xy, controls) / self._extent**2, self._plane(xy)])

    def inverse(self, controls: Array) -> Array:
        """Return the (k + 3, k + 3) matrix that turns the controls' targets into weights and affine terms."""
        plane = self._plane(controls)
        return np.linalg.inv(np.block([[self.bending(controls), plane], [plane.T, np.zeros((3, 3))]]))

    def transform(self, controls: Array, solution: Array) -> Transform:
        linear = solution[-3:-1].T / self._extent
        shift = solution[-1] - linear @ self._centre
        return Transform(SPLINE, _affine_matrix(linear, shift), controls, solution[:-3] / self._extent**2)

    def _plane(self, xy: Array) -> Array:
        return np.column_stack([(xy - self._centre) / self._extent, np.ones(len(xy))])


def _spline_controls(trusted: Array) -> Array:
    """Return the indices of the matches that a spline passes through."""
    return np.sort(scattered(np.arange(len(trusted)), trusted, _MOST_CONTROLS))


def _fit_spline(xy_a: Array, xy_b: Array, trusted: Array) -> Fit:
    # scikit-image's spline fails on controls that coincide, and gives no leave-one-out residuals.
    chosen = _spline_controls(trusted)
    controls = xy_a[chosen]
    count = len(controls)
    system = _SplineSystem(controls)
    inverse = system.inverse(controls)
    solution = inverse[:, :count] @ xy_b[chosen]
    weights = solution[:count]
    transform = system.transform(controls, solution)

    residuals = np.empty_like(xy_b)
    others = np.setdiff1d(np.arange(len(xy_a)), chosen)
    residuals[others] = transform(xy_a[others]) - xy_b[others]
    # Rippa's formula. A control without which no spline is fixed has no residual.
    diagonal = inverse.diagonal()[:count, None]
    residuals[chosen] = -weights / np.where(diagonal > _LEAST_DIAGONAL, diagonal, np.nan)
    return Fit(transform, residuals)


class SplineRefit:
    """Fits a spline again and again while a few matches move, in a time that grows only with k².

    The equations of the resting matches are inverted once. The moving ones join by a Schur complement.
    """

    def __init__(self, xy_a: Array, xy_b: Array, trusted: Array, moving: Array) -> None:
        """``trusted`` and ``moving`` are (n,) masks."""
        chosen = _spline_controls(trusted)
        self._moving_rows = chosen[moving[chosen]]
        resting_rows = chosen[~moving[chosen]]
        self._resting = xy_a[resting_rows]
        if len(resting_rows) < KINDS[SPLINE] or not _spread_enough(SPLINE, self._resting):
            raise _degenerate_error(SPLINE)
        self._system = _SplineSystem(xy_a[chosen])
        self._inverse = self._system.inverse(self._resting)
        self._resting_solution = self._inverse[:, :-3] @ xy_b[resting_rows]

    def transform(self, xy_a: Array, xy_b: Array) -> Transform:
        """Return what ``fit_transform`` gives for all n matches, of which only the moving have changed."""
        added = xy_a[self._moving_rows]
        coupling = self._system.rows(added, self._resting)
        influence = self._inverse @ coupling.T
        complement = self._system.bending(added) - coupling @ influence
        misses = xy_b[self._moving_rows] - coupling @ self._resting_solution
        added_weights = np.linalg.lstsq(complement, misses, rcond=None)[0]
        solution = np.vstack([added_weights, self._resting_solution - influence @ added_weights])
        return self._system.transform(np.vstack([added, self._resting]), solution)


def _radial_basis(xy: Array, controls: Array) -> Array:
    """Return ``r² log r`` for the distance r from each of n points to each of k controls, as (n, k)."""
    squared = squared_distances(xy, controls)
    squared += _TINY
    basis: Array = np.log(squared)
    basis *= squared
    basis *= 0.5
    return basis


def _affine_matrix(linear: Array, shift: Array) -> Array:
    matrix = np.eye(3)
    matrix[:2, :2] = linear
    matrix[:2, 2] = shift
    return matrix
