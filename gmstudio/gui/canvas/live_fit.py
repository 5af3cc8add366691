"""A fit that follows its points while they are dragged, or until the next fit arrives."""

import contextlib

import numpy as np

from gmstudio.core.arrays import Array
from gmstudio.core.errors import InputError
from gmstudio.geometry.transforms import SPLINE, Fit, SplineRefit, fit_transform
from gmstudio.project.analysis.registration import Matches

_MOST_REFITTED = 200  # matches of a spline that is fitted from scratch for each frame, with its residuals
_MOST_MOVING = 100  # matches of a larger spline that can move while it follows


class LiveFit:
    """Holds a fit, and gives another at once for its matches at other places."""

    def __init__(self, matches: Matches, fit: Fit) -> None:
        self.matches = matches
        self.fit = fit
        self._last_places = np.hstack([matches.fixed_xy, matches.moving_xy])
        self._last_fit = fit
        self._refit: tuple[Array, SplineRefit] | None = None  # with the mask of the matches that it moves

    def at(self, fixed_xy: Array, moving_xy: Array) -> Fit:
        """Return the fit for the matches at these (n, 2) places, or the last one if they fix none."""
        places = np.hstack([fixed_xy, moving_xy])
        if not np.array_equal(places, self._last_places):
            self._last_places = places
            with contextlib.suppress(InputError):
                self._last_fit = self._fit_again(fixed_xy, moving_xy)
        return self._last_fit

    def _fit_again(self, fixed_xy: Array, moving_xy: Array) -> Fit:
        matches = self.matches
        moved = ((fixed_xy != matches.fixed_xy) | (moving_xy != matches.moving_xy)).any(axis=1)
        kind = self.fit.transform.kind
        if not moved.any():
            return self.fit
        if kind != SPLINE or len(moved) <= _MOST_REFITTED or moved.sum() > _MOST_MOVING:
            return fit_transform(kind, fixed_xy, moving_xy, matches.trusted)
        if self._refit is None or (moved & ~self._refit[0]).any():
            self._refit = moved, SplineRefit(*matches, moving=moved)
        return Fit(self._refit[1].transform(fixed_xy, moving_xy), self.fit.residuals)
