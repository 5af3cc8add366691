"""The odds of each landmark's places in one image: coarse over the specimen, and fine near the likeliest."""

from dataclasses import dataclass
from typing import NamedTuple

import cv2
import numpy as np

from gmstudio.core.arrays import Array
from gmstudio.vision.correlation import offsets
from gmstudio.vision.peaks import find_peaks

_PEAKS = 6  # per landmark, from each set of maps


class Candidates(NamedTuple):
    """Possible places of landmarks, as parallel arrays."""

    landmark: Array
    xy: Array  # in the frame
    log_odds: Array


@dataclass(frozen=True, eq=False)
class Maps:
    """A square of log-odds for each of n landmarks."""

    middles: Array  # (n, 2) in the frame
    step: float
    log_odds: Array  # (n, span, span)

    @property
    def reach(self) -> int:
        """The number of steps from a square's middle to its border."""
        return int(self.log_odds.shape[1]) // 2

    def places(self, row: int) -> Array:
        """Return the (span, span, 2) places of a landmark's square."""
        return self.middles[row] + self.step * offsets(self.reach)

    def covers(self, rows: Array | int, xy: Array) -> Array:
        """Tell for each place whether it lies in the square of its landmark."""
        distance = np.abs(xy - self.middles[rows])
        return np.maximum(distance[..., 0], distance[..., 1]) <= self.step * self.reach

    def at(self, row: int, places: Array) -> Array:
        """Return a landmark's log-odds at a (height, width, 2) grid of places."""
        cells = ((places - self.middles[row]) / self.step + self.reach).astype(np.float32)
        return cv2.remap(self.log_odds[row], cells, None, cv2.INTER_CUBIC, borderMode=cv2.BORDER_REPLICATE)

    def peaks(self) -> Candidates:
        """Return the highest peaks of each square."""
        peaks = find_peaks(self.log_odds, _PEAKS)
        return Candidates(peaks.owner, self.middles[peaks.owner] + self.step * peaks.shift, peaks.score)

    def subset(self, rows: Array) -> "Maps":
        """Return the maps of these landmarks alone."""
        return Maps(self.middles[rows], self.step, self.log_odds[rows])


@dataclass(frozen=True, eq=False)
class Evidence:
    """What one image says of n landmarks. Where there is a fine map, it takes the coarse one's place."""

    pose: Array
    has_look: Array  # (n,): the maps of a landmark that no example shows say nothing
    coarse: Maps
    fine: Maps | None = None

    @property
    def nbytes(self) -> int:
        return self.coarse.log_odds.nbytes + (self.fine.log_odds.nbytes if self.fine else 0)

    def subset(self, rows: Array) -> "Evidence":
        """Return the evidence for these landmarks alone."""
        fine = self.fine.subset(rows) if self.fine else None
        return Evidence(self.pose, self.has_look[rows], self.coarse.subset(rows), fine)

    def candidates(self) -> Candidates:
        """Return the peaks of all landmarks. One whose maps are flat has none."""
        coarse = self.coarse.peaks()
        if self.fine is None:
            return coarse
        beyond = ~self.fine.covers(coarse.landmark, coarse.xy)
        pairs = zip(self.fine.peaks(), coarse, strict=True)
        return Candidates(*(np.concatenate([near, far[beyond]]) for near, far in pairs))

    def samples(self, row: int) -> tuple[Array, Array]:
        """Return (s, 2) places that cover a landmark's maps, and the log of each one's odds times area."""
        places = self.coarse.places(row).reshape(-1, 2)
        log_mass = self.coarse.log_odds[row].ravel()
        if self.fine is None:
            return places, log_mass
        beyond = ~self.fine.covers(row, places)
        fine_mass = self.fine.log_odds[row].ravel() + 2 * np.log(self.fine.step / self.coarse.step)
        fine_places = self.fine.places(row).reshape(-1, 2)
        return np.concatenate([fine_places, places[beyond]]), np.concatenate([fine_mass, log_mass[beyond]])
