"""The edges around landmarks at several sizes, which place them more finely than the network can."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import cv2
import numpy as np

from gmstudio.core.arrays import Array
from gmstudio.core.cancelling import checkpoint
from gmstudio.geometry.smooth_map import SmoothMap
from gmstudio.models.prediction.views import View
from gmstudio.vision.correlation import PERFECT, edge_patches, offsets

_RADIUS = 14  # of the largest patch, in samples
_FINEST_STEP = 0.5  # pixels of the reference
_FAINT = 0.5  # the length of a patch of gradients below which it is mostly noise


class _Cue(NamedTuple):
    """One kind of patch."""

    samples: int  # along the specimen
    radius: int  # in samples
    signed: bool  # whether it matters which side of an edge is the brighter
    weight: float  # of its log-odds


_CUES = (
    _Cue(480, 7, True, 0.7),
    _Cue(480, 14, False, 1.4),
    _Cue(240, 7, True, 0.25),
    _Cue(240, 14, False, 0.9),
    _Cue(120, 7, False, 0.55),
    _Cue(60, 7, False, 0.45),
    _Cue(60, 14, False, 1.0),
)

EdgeSample = tuple[Array, ...]  # per cue, (n, span, span, 2) patches of about unit length


def sample_edges(view: View, pose: Array, xy: Array, extent: float) -> EdgeSample:
    """Describe the landmarks at these (n, 2) places of the frame. A NaN row gets blank patches."""
    sample = tuple(np.zeros((len(xy), 2 * c.radius + 1, 2 * c.radius + 1, 2), np.float16) for c in _CUES)
    for row in np.flatnonzero(np.isfinite(xy[:, 0])):
        checkpoint()
        for patches, window in zip(sample, _cut_windows(view, pose, xy[row], extent, 0), strict=True):
            centred = window - window.mean(axis=(0, 1))
            patches[row] = centred / np.hypot(np.linalg.norm(centred), _FAINT)
    return sample


def _step(samples: int, extent: float) -> float:
    return max(extent / samples, _FINEST_STEP)


def _cut_windows(view: View, pose: Array, middle: Array, extent: float, reach: float) -> list[Array]:
    """Return each cue's patch around a place of the frame, with room to shift it by ``reach``."""
    into_crop = view.into_crop @ pose
    centre = SmoothMap(into_crop)(middle)
    by_size = {}
    windows = []
    for cue in _CUES:
        if cue.samples not in by_size:
            step = _step(cue.samples, extent)
            radius = _RADIUS + int(np.ceil(reach / step))
            by_size[cue.samples] = edge_patches(view.crop, centre, step * into_crop[:2, :2], radius)
        signed, unsigned = by_size[cue.samples]
        trimmed = _RADIUS - cue.radius
        inner = slice(trimmed, -trimmed or None)
        windows.append((signed if cue.signed else unsigned)[inner, inner])
    return windows


@dataclass(frozen=True, eq=False)
class EdgeLook:
    """The mean patches of n landmarks. One product with them gives the mean correlation over all examples."""

    templates: tuple[Array, ...]  # per cue, (n, span, span, 2)
    extent: float

    @classmethod
    def learn(cls, samples: Sequence[EdgeSample], visible: Array, extent: float) -> "EdgeLook":
        """Average the examples. ``visible`` is (m, n), and says which of their landmarks count."""
        shares = (visible / np.maximum(visible.sum(axis=0), 1)).astype(np.float32)
        templates = tuple(np.zeros(patches.shape, np.float32) for patches in samples[0])
        for sample, share in zip(samples, shares, strict=True):
            for template, patches in zip(templates, sample, strict=True):
                template += share[:, None, None, None] * patches
        return cls(templates, extent)

    def log_odds(self, view: View, pose: Array, middles: Array, step: float, reach: int) -> Array:
        """Return (n, span, span) log-odds on squares of ``reach`` steps around (n, 2) places of the frame."""
        shifts = (step * offsets(reach)).astype(np.float32)
        maps = np.zeros((len(middles), *shifts.shape[:2]), np.float32)
        for row, middle in enumerate(middles):
            checkpoint()
            windows = _cut_windows(view, pose, middle, self.extent, step * reach)
            for cue, templates, window in zip(_CUES, self.templates, windows, strict=True):
                correlation = _correlate(window, templates[row])
                places = shifts / np.float32(_step(cue.samples, self.extent)) + len(correlation) // 2
                log_odds = -cue.weight * np.log(PERFECT - correlation)
                maps[row] += cv2.remap(log_odds, places, None, cv2.INTER_CUBIC, None, cv2.BORDER_REPLICATE)
        return maps

    def likeness(self, view: View, pose: Array, xy: Array) -> Array:
        """Return how well each of (n, 2) places of the frame correlates with its landmark's mean patches."""
        sample = sample_edges(view, pose, xy, self.extent)
        cosines = []
        for patches, templates in zip(sample, self.templates, strict=True):
            lengths = np.sqrt((templates**2).sum(axis=(1, 2, 3))) + 1e-6
            cosines.append((patches * templates).sum(axis=(1, 2, 3)) / lengths)
        return np.mean(cosines, axis=0)


def _correlate(window: Array, template: Array) -> Array:
    """Return at each shift the mean correlation with the patches whose mean the template is."""
    return cv2.matchTemplate(window, template, cv2.TM_CCOEFF_NORMED) * float(np.linalg.norm(template))
