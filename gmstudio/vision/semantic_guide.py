"""Aligning two objects of one kind, by the network's features.

The features change when an object turns far or is much smaller. So a first look at all of B only says where
the object may be. B is then resampled to show it as A does, and a close look gives the map.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import cv2
import numpy as np

from gmstudio.core.arrays import Array
from gmstudio.geometry.smooth_map import SmoothMap, fit_affine
from gmstudio.vision.correlation import Search, evidence_maps
from gmstudio.vision.feature_flow import ROUNDS, Round, fit_flow, uncrowded
from gmstudio.vision.guide import Guide
from gmstudio.vision.image import Image
from gmstudio.vision.network.feature_grid import (
    OBJECT_MARGIN,
    OBJECT_PATCHES,
    FeatureGrid,
    look_at,
)
from gmstudio.vision.object_search import common_part, vote_poses
from gmstudio.vision.peaks import find_peaks
from gmstudio.vision.pose_search import Pose, handicapped
from gmstudio.vision.region import Hull

_WHOLE_PATCHES = 450
_GLANCE_PATCHES = 170  # for trying a pose
_POSES_TRIED = 4
_CONVINCING = 0.6  # the likeness at a glance from which no further pose is tried
_SETTLED = 0.12  # the change of scale or angle below which a pose needs no further glance
_OUTLINE = 0.1  # of the extent: so far around its points the object is taken to reach
_KEYPOINTS_ACROSS = 18  # along the object
_KEYPOINT_SIMILARITY = 0.8  # of a typical match's
_EVIDENCE_WEIGHT = 24.0  # log-odds per unit of similarity
_PARTNER_SAMPLES = 200  # along the object
_PARTNER_REACH = 16  # samples
_RIVAL_ODDS = 2.0  # log-odds below a point's best place, down to which others are offered too
_SPREADS = (0.6, 0.85), (0.05, 0.0125)  # at these likenesses, a partner lies so far off, in extents
_LEAST_LIKENESS = 0.4  # of a reliable look; this and the next two are fields of _Look
_LEAST_GAIN = 0.15  # two blank images are alike everywhere
_LEAST_MUTUAL = 0.35
_SMALLEST_COMMON = 0.36  # of the image's side
_SMALL_BUT_ALIKE = 0.3  # the gain that a smaller part needs


@dataclass(frozen=True, eq=False)
class _Look:
    """The object in A, and B resampled through a pose. Both grids are in A's coordinates."""

    a: FeatureGrid
    b: FeatureGrid
    pose: Array
    flow: SmoothMap  # from the grid of A to that of B
    likeness: float  # the mean cosine between the object's patches and their places in B
    gain: float  # the same, less their mean cosine with all of B's grid
    mutual: float  # the share of them whose nearest patch in all of B's grid lies at that place


@dataclass(frozen=True, eq=False)
class SemanticGuide(Guide):
    mapping: SmoothMap
    reliable: bool
    spread: float
    spread_in_a: float  # the same in pixels of A
    focus: Hull
    look: _Look

    def covers(self, xy: Array) -> Array:
        return self.focus.holds(xy, _OUTLINE)

    def keypoints(self, a: Image, count: int) -> Array:
        """Corners on the object that look as they do in B, which leaves out most of the background."""
        spacing = self.focus.extent / min(_KEYPOINTS_ACROSS, 2 * np.sqrt(count))
        xy = self._corners(a, spacing, 4 * count)
        return xy[self.similarity(xy, self.mapping(xy)) > _KEYPOINT_SIMILARITY][:count]

    def partners(self, a: Image, b: Image, xy: Array, count: int) -> Array:
        xy = xy[self.covers(xy)]
        step = self.focus.extent / _PARTNER_SAMPLES
        search = Search(self.mapping(xy), self.mapping.linear(xy), step, _PARTNER_REACH)
        log_odds = evidence_maps(a, b, xy, search, self.focus.extent) + self.evidence(xy, search)
        peaks = find_peaks(log_odds - search.distances / (self.spread_in_a / 2), count)
        best = peaks.score[np.searchsorted(peaks.owner, peaks.owner)]
        return search.places(peaks.owner, peaks.shift)[peaks.score > best - _RIVAL_ODDS]

    def similarity(self, p: Array, q: Array) -> Array:
        look = self.look
        in_frame = SmoothMap(np.linalg.inv(look.pose))(q)
        own = look.a.at(p)
        gain = (own * look.b.at(in_frame)).sum(axis=1) - own @ look.b.features.mean(axis=0)
        return gain / max(look.gain, _LEAST_GAIN)

    def evidence(self, xy: Array, search: Search) -> Array:
        """Log-odds, (n, span, span), that each place of A lies at each place of its search."""
        look = self.look
        similarity = uncrowded(look.a.at(xy) @ look.b.features.T, look.a, look.b)
        cells = look.b.cells(SmoothMap(np.linalg.inv(look.pose))(search.grids())).astype(np.float32)
        maps = np.empty(cells.shape[:3], np.float32)
        for n, own in enumerate(similarity.reshape(-1, *look.b.shape)):
            maps[n] = cv2.remap(own, cells[n], None, cv2.INTER_CUBIC, borderMode=cv2.BORDER_REPLICATE)
        return _EVIDENCE_WEIGHT * maps


def align_objects(
    a: Image, b: Image, focus: Hull | None, hints: Sequence[Array] = (), trusted: bool = False
) -> SemanticGuide | None:
    """The guide for the object in the ``focus`` of A, or else for whatever both images show.

    ``hints`` are 3 x 3 poses from other evidence. If they are ``trusted``, no other pose is sought.
    None comes back if the images have nothing in common.
    """
    if trusted and focus:
        return _guide(a, b, focus, hints[0])
    if focus is None:
        return _align_common_part(a, b, _whole(b), hints, trusted)
    return _guide(a, b, focus, find_object(a, b, focus, hints))


def find_object(a: Image, b: Image, focus: Hull, hints: Sequence[Array] = ()) -> Array:
    """Return the likeliest 3 x 3 affine pose in B of the object in the ``focus`` of A, at a few glances."""
    whole_b = _whole(b)
    glance = look_at(a, focus.box(OBJECT_MARGIN), _GLANCE_PATCHES)
    close = look_at(a, focus.box(OBJECT_MARGIN), OBJECT_PATCHES)
    on_object = focus.holds(close.xy, _OUTLINE / 2)
    voted = [
        pose.matrix
        for pose in vote_poses(close.xy[on_object], close.features[on_object], whole_b, _POSES_TRIED)
    ]
    looks: list[_Look] = []
    for pose in [*voted[:1], *hints, *voted[1:]]:
        looks.append(_compare(glance, b, focus, pose, _GLANCE_PATCHES, ROUNDS[:2]))
        if looks[-1].likeness > _CONVINCING:
            break
    best = max(looks, key=lambda look: handicapped(Pose(look.likeness, look.pose)).score)
    for _ in range(2):
        correction = _correction(best, focus)
        if np.abs(correction[:2, :2] - np.eye(2)).max() < _SETTLED:
            break
        again = _compare(glance, b, focus, best.pose @ correction, _GLANCE_PATCHES, ROUNDS[:2])
        if again.likeness < best.likeness:
            break
        best = again
    return best.pose @ _correction(best, focus)


def _align_common_part(
    a: Image, b: Image, whole_b: FeatureGrid, hints: Sequence[Array], trusted: bool
) -> SemanticGuide | None:
    common = common_part(_whole(a), whole_b)
    if common is None and not trusted:
        return None
    focus = Hull.of_image(a.size) if common is None else Hull.of_object(common, a.size)
    guide = align_objects(a, b, focus, hints, trusted)
    # Any two images have some small part in common, such as a dark corner or a piece of an edge.
    if guide and focus.extent < _SMALLEST_COMMON * a.side and guide.look.gain < _SMALL_BUT_ALIKE:
        return replace(guide, reliable=False)
    return guide


def _correction(look: _Look, focus: Hull) -> Array:
    """The change of pose that takes up most of a look's flow. It shears little, since that distorts B."""
    xy = look.a.xy[focus.holds(look.a.xy, _OUTLINE)]
    return fit_affine(xy, look.flow(xy), np.ones(len(xy)), shear_ridge=1.0)


def _whole(image: Image) -> FeatureGrid:
    return look_at(image, Hull.of_image(image.size).box(0), _WHOLE_PATCHES)


def _guide(a: Image, b: Image, focus: Hull, pose: Array) -> SemanticGuide:
    close = look_at(a, focus.box(OBJECT_MARGIN), OBJECT_PATCHES)
    look = _compare(close, b, focus, pose, OBJECT_PATCHES, ROUNDS)
    reliable = look.likeness > _LEAST_LIKENESS and look.gain > _LEAST_GAIN and look.mutual > _LEAST_MUTUAL
    spread_in_a = focus.extent * float(np.interp(look.likeness, *_SPREADS))
    spread = spread_in_a * SmoothMap(pose).scale(focus.xy)
    return SemanticGuide(look.flow.followed_by(pose), reliable, spread, spread_in_a, focus, look)


def _compare(
    a: FeatureGrid, image_b: Image, focus: Hull, pose: Array, patches: int, rounds: Sequence[Round]
) -> _Look:
    b = look_at(image_b, focus.box(OBJECT_MARGIN), patches, SmoothMap(pose))
    on_object = focus.holds(a.xy, _OUTLINE)
    flow = fit_flow(a, b, on_object, focus.extent, rounds)
    landed = flow(a.xy[on_object])
    own = a.features[on_object]
    likeness = float((own * b.at(landed)).sum(axis=1).mean())
    nearest = b.xy[(own @ b.features.T).argmax(axis=1)]
    mutual = float((np.linalg.norm(nearest - landed, axis=1) < _OUTLINE * focus.extent).mean())
    gain = likeness - float(own.mean(axis=0) @ b.features.mean(axis=0))
    return _Look(a, b, pose, flow, likeness, gain, mutual)
