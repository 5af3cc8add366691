"""Aligning one scene across modalities: a pose, and then a bending map, at finer and finer sizes."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import cv2
import numpy as np

from gmstudio.core.arrays import Array
from gmstudio.core.cancelling import checkpoint
from gmstudio.core.threads import at_once
from gmstudio.geometry.smooth_map import SmoothMap, Stiffness, consensus, fit_smooth_map
from gmstudio.vision.guide import Guide
from gmstudio.vision.image import Image
from gmstudio.vision.peaks import find_peaks
from gmstudio.vision.pose_search import Pose
from gmstudio.vision.structure import CELL, OUTLINE, correlate_fields
from gmstudio.vision.structure_view import StructureView


class _Level(NamedTuple):
    samples: int  # along the side of the overlap
    reach: int  # the largest shift that is tried, in samples
    window: float  # the deviation of the Gaussian windows, in samples
    bend: float  # how far the map may depart from an affine one, as a share of the overlap's side
    length: float  # over which share of that side it may do so


_FIRST = _Level(128, 10, 10, 0.02, 0.3)
_COARSE = _Level(160, 8, 10, 0.02, 0.2), _Level(160, 8, 10, 0.02, 0.12), _Level(256, 8, 12, 0.015, 0.1)
_JUDGED = _Level(400, 12, 16, 0.01, 0.1)
_FINE = _Level(760, 6, 18, 0.01, 0.08)
_FINEST_STEP = 0.8  # pixels of the coarser image between samples
_MOST_SAMPLES = 3  # times a level's own count, however long and thin A is
_AGREEING = 2.0  # samples between a window's best shift and the map
_FEWEST_WINDOWS = 6
_RIVALS = 4  # further poses that are tried when the best does not stand out
_STANDS_OUT = 1.5  # the best pose's score over that of the last rival; unrelated images reach 1.4
_CHANCE_AGREEMENT = 0.1
_LEAST_SURPLUS = 2.0  # over that share, times the root of the windows' count; unrelated images reach 1.4
_FINE_AGREES = 0.4  # the share of agreeing windows from which the judged level is kept
_FINER_HELPS = 0.6  # the share of agreeing windows from which a finer level is tried, and kept
_KEYPOINTS_ACROSS = 30  # along the side of the overlap
_PARTNER_REACH = 8  # samples
_LEAST_SCORE = 0.3  # of the typical one, for a partner
_RIVAL_SCORE = 0.55  # of a point's best, for its further partners


@dataclass(frozen=True, eq=False)
class _Volume:
    """The correlation of each window of A with B, for each shift away from a map."""

    scores: Array  # (rows, columns, shifts down, shifts across)
    covered: Array  # (rows, columns): whether both images have content there
    first: Array  # the middle of the first cell, in pixels of A
    step: float  # pixels of A between samples

    def cells(self, xy: Array) -> tuple[Array, Array]:
        """The rows and columns of the cells nearest to these places."""
        last = np.subtract(self.covered.shape[::-1], 1)
        column, row = np.clip(np.rint((xy - self.first) / (CELL * self.step)), 0, last).astype(int).T
        return row, column

    def maps(self, xy: Array) -> Array:
        """The (n, span, span) scores of the windows there."""
        return self.scores[self.cells(xy)].astype(np.float32)


class _Fit(NamedTuple):
    mapping: SmoothMap
    agreement: float  # the share of the windows whose best shift agreed with the map, before it was refitted
    windows: float  # how many of them would fit side by side
    support: float  # the summed scores of the windows that agree with the new map


@dataclass(frozen=True, eq=False)
class StructureGuide(Guide):
    mapping: SmoothMap
    reliable: bool
    spread: float
    agreement: float  # the share of the windows that confirm the map
    _volume: _Volume
    _typical: float  # the score of a typical true match

    def covers(self, xy: Array) -> Array:
        return self._volume.covered[self._volume.cells(xy)]

    def keypoints(self, a: Image, count: int) -> Array:
        side = np.sqrt(self._volume.covered.sum()) * CELL * self._volume.step
        spacing = max(side / min(_KEYPOINTS_ACROSS, np.sqrt(count)), CELL * self._volume.step)
        return self._corners(a, spacing, count)

    def partners(self, a: Image, b: Image, xy: Array, count: int) -> Array:
        xy = xy[self.covers(xy)]
        peaks = find_peaks(self._volume.maps(xy), count)
        best = peaks.score[np.searchsorted(peaks.owner, peaks.owner)]
        good = (peaks.score >= _RIVAL_SCORE * best) & (peaks.score > _LEAST_SCORE * self._typical)
        return self.mapping(xy[peaks.owner] + peaks.shift * self._volume.step)[good]

    def similarity(self, p: Array, q: Array) -> Array:
        miss = (q - self.mapping(p))[..., None]
        shift = (np.linalg.pinv(self.mapping.linear(p)) @ miss)[..., 0] / self._volume.step
        middles = np.clip(shift + _PARTNER_REACH, 0, 2 * _PARTNER_REACH).tolist()
        maps = zip(self._volume.maps(p), middles, strict=True)
        scores = np.array([cv2.getRectSubPix(own, (1, 1), middle)[0, 0] for own, middle in maps])
        scores[np.abs(shift).max(axis=1, initial=0) > _PARTNER_REACH] = 0
        return scores / self._typical * self.covers(p)


def guide_from_poses(a: StructureView, b: StructureView, poses: Sequence[Pose]) -> StructureGuide | None:
    """Refine the best of a search's poses. If it does not stand out, its rivals are looked at too."""
    if len(poses) <= _RIVALS:
        return None
    prominence = poses[0].score / max(poses[_RIVALS].score, 1e-9)
    tried = poses[:1] if prominence > _STANDS_OUT else poses[:_RIVALS]
    return refine(a, b, [SmoothMap(pose.matrix) for pose in tried], prominence)


def refine(
    a: StructureView, b: StructureView, starts: Sequence[SmoothMap], prominence: float = 1.0
) -> StructureGuide | None:
    """Bend the best of these maps until the structures meet. None if they overlap too little."""
    fits = [fit for start in starts if (fit := _refit(a, b, start, _FIRST))]
    fit = max(fits, key=lambda fit: fit.support, default=None)
    for level in _COARSE:
        fit = fit and _refit(a, b, fit.mapping, level)
    judged = fit and _refit(a, b, fit.mapping, _JUDGED)
    if fit is None or judged is None:
        return None
    # Two sections of one tissue differ in their fine structure, so there the coarse level is the better.
    if judged.agreement > _FINE_AGREES:
        fit, level = judged, _JUDGED
    has_finer_detail = _step(a, b, fit.mapping, _FINE) < 0.85 * _step(a, b, fit.mapping, _JUDGED)
    if judged.agreement > _FINER_HELPS and has_finer_detail:
        finer = _refit(a, b, fit.mapping, _FINE)
        if finer and finer.agreement > _FINER_HELPS:
            fit, level = finer, _FINE
    # Where the images agree less, wider windows make up for it.
    window = level.window * float(np.interp(fit.agreement, (0.3, 0.8), (1.4, 0.9)))
    volume = _correlate(a, b, fit.mapping, level._replace(reach=_PARTNER_REACH, window=window))
    if not volume.covered.any():
        return None
    typical = max(float(np.median(volume.scores[volume.covered].max(axis=(1, 2)))), 1e-3)
    spread = _AGREEING * volume.step * fit.mapping.scale(a.corner + a.size[None] / 2)
    compact = _Volume(volume.scores.astype(np.float16), volume.covered, volume.first, volume.step)
    reliable = _is_reliable(judged, prominence)
    return StructureGuide(fit.mapping, reliable, spread, judged.agreement, compact, typical)


def overall_correlation(a: StructureView, b: StructureView, mapping: SmoothMap) -> float:
    """Of the strong edges of all that both views show, up to 1."""
    if not a.side:
        return 0.0
    step = _step(a, b, mapping, _FIRST)
    width, height = np.ceil(a.size / step).astype(int).tolist()
    fixed = a.field(a.corner, step, (width, height), OUTLINE)
    moving = b.field(a.corner, step, (width, height), OUTLINE, mapping)
    both = fixed.any(axis=0) & moving.any(axis=0)
    one, other = fixed[:, both].ravel(), moving[:, both].ravel()
    return float(one @ other / (np.linalg.norm(one) * np.linalg.norm(other) + 1e-9))


def _is_reliable(fit: _Fit, prominence: float) -> bool:
    """Either the pose stands out from all others, or far more windows agree than a fit to noise achieves."""
    surplus = (fit.agreement - _CHANCE_AGREEMENT) * np.sqrt(fit.windows)
    stands_out = prominence > _STANDS_OUT and fit.windows >= _FEWEST_WINDOWS
    return bool(stands_out or surplus > _LEAST_SURPLUS)


def _overlap_side(a: StructureView, b: StructureView, mapping: SmoothMap) -> tuple[float, float]:
    """The side of the overlap, at most, in pixels of A; and the pixels of B per pixel of A."""
    scale = SmoothMap(mapping.matrix).scale(a.corner[None])
    return min(a.side, b.side / scale), scale


def _step(a: StructureView, b: StructureView, mapping: SmoothMap, level: _Level) -> float:
    side, scale = _overlap_side(a, b, mapping)
    side = max(side, float(np.sqrt(a.size.prod())) / _MOST_SAMPLES)
    return max(side / level.samples, _FINEST_STEP * max(1.0, 1 / scale))


def _correlate(a: StructureView, b: StructureView, mapping: SmoothMap, level: _Level) -> _Volume:
    checkpoint()
    step = _step(a, b, mapping, level)
    width, height = (CELL * np.ceil(a.size / step / CELL).astype(int)).tolist()
    origin = a.corner + step / 2
    reach = level.reach
    fixed, moving = at_once(
        partial(a.field, origin, step, (width, height), a.emphasis),
        partial(
            b.field, origin - reach * step, step, (width + 2 * reach, height + 2 * reach), a.emphasis, mapping
        ),
    )
    checkpoint()
    both = fixed.any(axis=0) & moving[:, reach:-reach, reach:-reach].any(axis=0)
    share = cv2.blur(both.astype(np.float32), (2 * CELL, 2 * CELL))[CELL // 2 :: CELL, CELL // 2 :: CELL]
    first = origin + (CELL - 1) / 2 * step
    return _Volume(correlate_fields(fixed, moving, level.window), share > 0.6, first, step)


def _refit(a: StructureView, b: StructureView, mapping: SmoothMap, level: _Level) -> _Fit | None:
    """Find each window's best shift, and fit the map to those."""
    volume = _correlate(a, b, mapping, level)
    stride = round(level.window / CELL)
    cells = np.argwhere(volume.covered[::stride, ::stride]) * stride
    maps = volume.scores[cells[:, 0], cells[:, 1]]
    peaks = find_peaks(maps, 1)
    clear = (peaks.score >= maps.max(axis=(1, 2), initial=0)[peaks.owner]) & (peaks.score > 0)
    if clear.sum() < _FEWEST_WINDOWS:
        return None
    shift, score = peaks.shift[clear], peaks.score[clear]
    p = volume.first + cells[peaks.owner[clear], ::-1] * CELL * volume.step
    q = mapping(p + shift * volume.step)

    side, scale = _overlap_side(a, b, mapping)
    sample = volume.step * scale  # in pixels of B
    distance = np.linalg.norm(shift, axis=1)
    start = consensus(p, q, 2.5 * sample) if level is _FIRST else distance < 2 * _AGREEING
    stiffness = Stiffness(sample, level.bend * side * scale, level.length * side)
    fitted = fit_smooth_map(p, q, np.minimum(score / np.median(score), 2), stiffness, start)
    if not _is_plausible(fitted.matrix @ np.linalg.inv(mapping.matrix)):
        return None
    agreeing = np.linalg.norm(fitted(p) - q, axis=1) < _AGREEING * sample
    windows = len(cells) * (stride * CELL) ** 2 / (4 * np.pi * level.window**2)
    return _Fit(
        fitted, float((distance < _AGREEING).sum() / len(cells)), windows, float(score[agreeing].sum())
    )


def _is_plausible(change: Array) -> bool:
    """Whether a refit kept about the size and the handedness of the map."""
    stretch = np.linalg.svd(change[:2, :2], compute_uv=False)
    return bool(np.linalg.det(change) > 0 and stretch[0] < 2 and stretch[1] > 0.5)
