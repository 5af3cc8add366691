"""What the examples teach together, and how it is applied to one view of a specimen."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import cv2
import numpy as np

from gmstudio.core.arrays import Array
from gmstudio.geometry.smooth_map import SmoothMap
from gmstudio.models.prediction.edge_look import EdgeLook, EdgeSample, sample_edges
from gmstudio.models.prediction.evidence import Evidence, Maps
from gmstudio.models.prediction.examples import Frame
from gmstudio.models.prediction.network_look import NetworkLook, NetworkSample, sample_network
from gmstudio.models.prediction.placing import place_landmarks
from gmstudio.models.prediction.shape import Shape, fit_pose, into_frame, is_mirrored, shifted_pose
from gmstudio.models.prediction.views import View
from gmstudio.vision.correlation import offsets

_COARSE_REACH = 32  # steps
_COARSE_RADIUS = 0.7  # of the extent
_FINE_REACH = 24  # steps
_FINE_RADIUS = 4.0  # spreads of the shape, but within the next shares of the extent
_FINE_RADII = 0.04, 0.1
_NETWORK_WEIGHT = 1.25
_NETWORK_BLUR = 0.65  # coarse steps: the network sees a place only to a part of its patch
_OUTSIDE_COST = 4.0  # log-odds, for a place beyond the image's border
_ASSUMED_AGREEMENT = 0.7  # the likeness of two specimens, until two examples show it
_LEAST_AGREEMENT = 0.15
_FEWEST_POSING = 3  # landmarks from which a pose is fitted anew
_POSING_SPAN = 0.3  # of the extent, which those must span


class Sample(NamedTuple):
    """The look of one example's landmarks."""

    edges: EdgeSample
    network: NetworkSample | None

    @classmethod
    def take(cls, view: View, pose: Array, xy: Array, extent: float) -> "Sample":
        """Describe the landmarks at these (n, 2) places of the image."""
        in_frame = into_frame(pose, xy)
        network = sample_network(view, pose, in_frame, extent) if view.grid else None
        return cls(sample_edges(view, pose, in_frame, extent), network)

    @property
    def nbytes(self) -> int:
        return sum(array.nbytes for array in (*self.edges, *(self.network or ())))


class Hints(NamedTuple):
    """What the user has said of the image that is predicted."""

    size: tuple[int, int]
    known: Array  # (n, 2) in pixels; NaN where a landmark is not known
    present: Array  # the rows of the landmarks that are not missing


class Sighting(NamedTuple):
    """The specimen as the network finds it in one view."""

    pose: Array  # fitted to the landmarks
    xy: Array  # (n, 2) in pixels
    likeness: float  # to the examples; about 1 for a specimen that is as like them as they are alike


@dataclass(frozen=True, eq=False)
class Model:
    """The shape and the look of n landmarks, each of which some example has."""

    frame: Frame
    shape: Shape
    edges: EdgeLook
    network: NetworkLook | None
    has_look: Array  # (n,): whether the landmark is visible in some example

    @classmethod
    def learn(cls, frame: Frame, shape: Shape, samples: Sequence[Sample], visible: Array) -> "Model":
        """Average the examples' looks. ``visible`` is (m, n), and says which of their landmarks count."""
        edges = EdgeLook.learn([sample.edges for sample in samples], visible, shape.extent)
        by_network = [sample.network for sample in samples if sample.network]
        network = NetworkLook.learn(by_network, visible, shape.extent) if by_network else None
        return cls(frame, shape, edges, network, visible.sum(axis=0) > 0)

    def sight(self, view: View, pose: Array, hints: Hints) -> Sighting:
        """Find the landmarks roughly, in a view that shows the specimen at about this pose."""
        in_frame = self.shape.mean.copy()
        if self.network is None:
            return Sighting(pose, SmoothMap(pose)(in_frame), 1.0)
        coarse = self._coarse_maps(view, pose, hints.size)
        evidence = Evidence(pose, self.has_look, coarse).subset(hints.present)
        known = into_frame(pose, hints.known[hints.present])
        in_frame[hints.present] = place_landmarks(self.shape.subset(hints.present), evidence, known).xy
        xy = SmoothMap(pose)(in_frame)
        fitted = _refit_pose(self.shape.subset(hints.present), pose, xy[hints.present])
        likeness = self.likeness(view, pose, in_frame)[hints.present[self.has_look[hints.present]]]
        return Sighting(fitted, xy, float(likeness.mean()) if len(likeness) else 0.0)

    def gather_evidence(self, view: View, sighting: Sighting, size: tuple[int, int]) -> Evidence:
        """Return the odds of all landmarks' places, with a close look around those that were sighted."""
        pose = sighting.pose
        coarse = self._coarse_maps(view, pose, size)
        radius = np.clip(_FINE_RADIUS * self.shape.spread, *np.multiply(_FINE_RADII, self.shape.extent))
        step = float(radius) / _FINE_REACH
        middles = into_frame(pose, sighting.xy)
        fine = Maps(middles, step, self.edges.log_odds(view, pose, middles, step, _FINE_REACH))
        for row, log_odds in enumerate(fine.log_odds):
            # The edges at a typical place count as nothing, like the unexamined ones beyond the square.
            log_odds -= np.median(log_odds)
            log_odds += coarse.at(row, fine.places(row))
        return Evidence(pose, self.has_look, coarse, fine)

    def likeness(self, view: View, pose: Array, xy: Array) -> Array:
        """Return how like its landmark each of (n, 2) places of the frame is: about 1 for a true one."""
        if self.network is None:
            return self.edges.likeness(view, pose, xy) / _ASSUMED_AGREEMENT
        agreement = np.nan_to_num(self.network.agreement, nan=_ASSUMED_AGREEMENT)
        return self.network.likeness(view, pose, xy) / np.maximum(agreement, _LEAST_AGREEMENT)

    def _coarse_maps(self, view: View, pose: Array, size: tuple[int, int]) -> Maps:
        low, high = self.frame.outline.box(0)
        middles = np.tile((low + high) / 2, (len(self.has_look), 1))
        step = _COARSE_RADIUS * self.shape.extent / _COARSE_REACH
        places = middles[0] + step * offsets(_COARSE_REACH)
        if self.network is None:
            return Maps(middles, step, np.zeros((len(middles), *places.shape[:2]), np.float32))
        in_image = SmoothMap(pose)(places)
        beyond = np.maximum(-in_image, in_image - size).max(axis=2) / np.linalg.norm(pose[:2, 0])
        log_odds = _NETWORK_WEIGHT * _blurred(self.network.log_odds(view, pose, places))
        log_odds -= _OUTSIDE_COST * np.clip(beyond / step - 1, 0, 1)
        return Maps(middles, step, log_odds)


def _blurred(log_odds: Array) -> Array:
    """Return (n, span, span) log-odds whose odds are blurred, which flattens the tops of their peaks."""
    odds = np.exp(log_odds - log_odds.max(axis=(1, 2), keepdims=True), dtype=float)
    blurred = [cv2.GaussianBlur(square, (0, 0), _NETWORK_BLUR) for square in odds]
    return np.log(blurred).astype(np.float32)


def _refit_pose(shape: Shape, pose: Array, xy: Array) -> Array:
    """Return the pose of the landmarks at (n, 2) places of an image. Few of them only shift the old pose."""
    if len(xy) >= _FEWEST_POSING and np.ptp(shape.mean, axis=0).max() > _POSING_SPAN * shape.extent:
        fitted = fit_pose(shape.mean, xy, is_mirrored(pose))
        if fitted is not None:
            return fitted
    return shifted_pose(pose, shape.mean, xy)
