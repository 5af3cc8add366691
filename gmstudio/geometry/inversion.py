"""The inverse of a transform. A spline has none in closed form, so each point is solved for."""

import numpy as np

from gmstudio.core.arrays import Array, as_complex, as_xy
from gmstudio.geometry.transforms import PointMap, Transform

# These lengths are shares of the extent of a spline's controls.
_DIFFERENCE_STEP = 1e-6
_LONGEST_FIRST_STEP = 0.1
_CONVERGED = 1e-10
_ACCEPTED = 1e-6  # controls that nearly coincide leave this much rounding noise

_GUIDES_ACROSS = 40  # a grid of so many points each way, with the controls, gives the starting places
_GUIDE_MARGIN = 0.5  # how far that grid reaches beyond the controls, as a share of their extent
# The guides that are tried, by their nearness. At a fold, the nearest all lie on its wrong side.
_START_RANKS = np.unique(np.geomspace(1, _GUIDES_ACROSS**2, 24).astype(int)).tolist()
_MOST_STEPS = 60
_STEP_GROWTH = 1.1  # of the longest step, so that far places are reached too


def inverse_map(transform: Transform) -> PointMap:
    """Return the map from B back to A. Where a spline folds, it gives one of the places that lead there."""
    if transform.controls is None:
        return Transform(transform.kind, np.linalg.inv(transform.matrix))
    return _SplineInverse(transform, transform.controls)


def local_linear(point_map: PointMap, xy: Array, step: float = 0.25) -> Array:
    """Return the (n, 2, 2) matrices by which a map stretches and turns the surroundings of (n, 2) points."""
    offsets = step * np.eye(2)
    differences = point_map(xy[:, None] + offsets) - point_map(xy[:, None] - offsets)
    linear: Array = differences.swapaxes(1, 2) / (2 * step)
    return linear


class _SplineInverse:
    """Newton's method, from the known points that the spline takes nearest to the target."""

    def __init__(self, spline: Transform, controls: Array) -> None:
        from scipy.spatial import KDTree  # slow to import

        self._spline = spline
        self._extent = float(np.ptp(controls, axis=0).max()) or 1.0
        margin = _GUIDE_MARGIN * self._extent
        axes = np.linspace(controls.min(axis=0) - margin, controls.max(axis=0) + margin, _GUIDES_ACROSS)
        grid = np.stack(np.meshgrid(*axes.T), axis=-1).reshape(-1, 2)
        self._guides = np.vstack([controls, grid])
        self._mapped_guides = KDTree(spline(self._guides))

    def __call__(self, xy: Array) -> Array:
        targets = xy.reshape(-1, 2)
        found = np.full(targets.shape, np.nan)
        unsolved = np.flatnonzero(np.isfinite(targets).all(axis=1))
        for rank in _START_RANKS:
            if not len(unsolved):
                break
            _, nearest = self._mapped_guides.query(targets[unsolved], k=[rank])
            found[unsolved] = self._solve(self._guides[nearest[:, 0]], targets[unsolved])
            unsolved = unsolved[np.isnan(found[unsolved, 0])]
        return found.reshape(xy.shape)

    def _solve(self, places: Array, targets: Array) -> Array:
        """Move (n, 2) places until the spline takes them to their targets. Those that fail become NaN."""
        errors = self._spline(places) - targets
        active = np.arange(len(places))
        # A step need not lessen the error, or the search would end at the crease of a fold.
        for count in range(_MOST_STEPS):
            active = active[np.linalg.norm(errors[active], axis=1) > _CONVERGED * self._extent]
            if not len(active):
                break
            steps = self._newton_steps(places[active], errors[active] + targets[active], errors[active])
            longest = _LONGEST_FIRST_STEP * self._extent * _STEP_GROWTH**count
            lengths = np.linalg.norm(steps, axis=1, keepdims=True)
            places[active] += steps * longest / np.maximum(lengths, longest)
            errors[active] = self._spline(places[active]) - targets[active]
        solved = np.linalg.norm(errors, axis=1) <= _ACCEPTED * self._extent
        return np.where(solved[:, None], places, np.nan)

    def _newton_steps(self, places: Array, mapped: Array, errors: Array) -> Array:
        """Return the steps that would cancel the errors if the spline were linear, by Cramer's rule."""
        step = _DIFFERENCE_STEP * self._extent
        nearby = self._spline(places[:, None] + step * np.eye(2))
        along_x, along_y = as_complex(nearby - mapped[:, None]).T / step
        wanted = -as_complex(errors)
        determinant = _cross(along_x, along_y)
        determinant[determinant == 0] = np.inf
        return as_xy(_cross(wanted, along_y) + 1j * _cross(along_x, wanted)) / determinant[:, None]


def _cross(one: Array, other: Array) -> Array:
    return (one.conj() * other).imag
