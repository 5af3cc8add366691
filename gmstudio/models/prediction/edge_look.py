"""The edges and lines around landmarks at several sizes, which place them more finely than the network can.

Each landmark's mean patch is divided by the examples' power spectrum, as in a correlation filter
(MOSSE). That damps a long straight edge, along which a point could slide, and lifts what meets it.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import cv2
import numpy as np
import scipy

from gmstudio.core.arrays import Array
from gmstudio.core.cancelling import checkpoint
from gmstudio.geometry.smooth_map import SmoothMap
from gmstudio.models.prediction.views import View
from gmstudio.vision.correlation import PERFECT, local_structure, offsets

_RADIUS = 20  # of a patch, in samples
_SPAN = 2 * _RADIUS + 1
_TAPER = np.outer(*[np.hanning(_SPAN + 2)[1:-1]] * 2)[..., None].astype(np.float32)
_FINEST_STEP = 0.5  # pixels of the reference
_FAINT = 0.3  # the length of a patch below which it is mostly noise
_DAMPING = 10.0  # frequencies with more than so many times the mean power are evened out


class _Cue(NamedTuple):
    """One kind of patch."""

    samples: int  # along the specimen
    kind: str  # a field of LocalStructure
    weight: float  # of its log-odds


_CUES = (
    _Cue(480, "gradients", 1.6),
    _Cue(480, "orientations", 3.7),
    _Cue(480, "lines", 3.1),
    _Cue(240, "orientations", 4.8),
    _Cue(240, "lines", 2.4),
    _Cue(120, "orientations", 3.6),
    _Cue(60, "orientations", 3.7),
)

EdgeSample = tuple[Array, ...]  # per cue, (n, span, span, channels) tapered patches of at most unit length


def sample_edges(view: View, pose: Array, xy: Array, extent: float) -> EdgeSample:
    """Describe the landmarks at these (n, 2) places of the frame. A NaN row gets arbitrary patches."""
    by_landmark = []
    for place in np.nan_to_num(xy):
        checkpoint()
        by_landmark.append([_tapered(window) for window in _cut_windows(view, pose, place, extent, 0)])
    return tuple(np.array(patches, np.float16) for patches in zip(*by_landmark, strict=True))


def _tapered(window: Array) -> Array:
    patch = _TAPER * (window - window.mean(axis=(0, 1)))
    return patch / np.hypot(np.linalg.norm(patch), _FAINT)


def _lengths(patches: Array) -> Array:
    """Return the (n,) lengths of (n, span, span, channels) patches, which are never quite zero."""
    return np.sqrt((patches**2).sum(axis=(1, 2, 3))) + 1e-9


def _step(samples: int, extent: float) -> float:
    return max(extent / samples, _FINEST_STEP)


def _cut_windows(view: View, pose: Array, middle: Array, extent: float, reach: float) -> list[Array]:
    """Return each cue's patch around a place of the frame, with room to shift it by ``reach``."""
    into_crop = view.into_crop @ pose
    centre = SmoothMap(into_crop)(middle)
    structures = {}
    for samples in {cue.samples for cue in _CUES}:
        step = _step(samples, extent)
        radius = _RADIUS + int(np.ceil(reach / step))
        structures[samples] = local_structure(view.crop, centre, step * into_crop[:2, :2], radius)
    return [getattr(structures[cue.samples], cue.kind) for cue in _CUES]


@dataclass(frozen=True, eq=False)
class EdgeLook:
    """The look of n landmarks. Its patches are shorter, and so count less, where the examples disagree."""

    means: tuple[Array, ...]  # per cue, (n, span, span, channels)
    filters: tuple[Array, ...]  # the same, sharpened
    extent: float

    @classmethod
    def learn(cls, samples: Sequence[EdgeSample], visible: Array, extent: float) -> "EdgeLook":
        """Average the examples. ``visible`` is (m, n), and says which of their landmarks count."""
        shares = (visible / np.maximum(visible.sum(axis=0), 1)).astype(np.float32)
        learned = [_learn_cue(patches, shares) for patches in zip(*samples, strict=True)]
        means, filters = zip(*learned, strict=True)
        return cls(means, filters, extent)

    def log_odds(self, view: View, pose: Array, middles: Array, step: float, reach: int) -> Array:
        """Return (n, span, span) log-odds on squares of ``reach`` steps around (n, 2) places of the frame."""
        shifts = (step * offsets(reach)).astype(np.float32)
        maps = np.zeros((len(middles), *shifts.shape[:2]), np.float32)
        for row, middle in enumerate(middles):
            checkpoint()
            windows = _cut_windows(view, pose, middle, self.extent, step * reach)
            for cue, filters, window in zip(_CUES, self.filters, windows, strict=True):
                correlation = cv2.matchTemplate(window, filters[row], cv2.TM_CCOEFF_NORMED)
                correlation *= np.linalg.norm(filters[row])
                places = shifts / np.float32(_step(cue.samples, self.extent)) + len(correlation) // 2
                log_odds = -cue.weight * np.log(PERFECT - correlation)
                maps[row] += cv2.remap(log_odds, places, None, cv2.INTER_CUBIC, None, cv2.BORDER_REPLICATE)
        return maps

    def likeness(self, view: View, pose: Array, xy: Array) -> Array:
        """Return how well each of (n, 2) places of the frame correlates with its landmark's mean patches."""
        sample = sample_edges(view, pose, xy, self.extent)
        pairs = zip(sample, self.means, strict=True)
        return np.mean(
            [(patches * means).sum(axis=(1, 2, 3)) / _lengths(means) for patches, means in pairs], 0
        )


def _learn_cue(examples: Sequence[Array], shares: Array) -> tuple[Array, Array]:
    """Return the mean patches and the filters of one cue. ``shares`` is (m, n), and weighs the examples."""
    mean = np.zeros(examples[0].shape, np.float32)
    power = np.zeros((len(mean), _SPAN, _RADIUS + 1, 1), np.float32)
    for patches, share in zip(examples, shares[..., None, None, None], strict=True):
        checkpoint()
        mean += share * patches
        spectrum = scipy.fft.rfft2(patches.astype(np.float32), axes=(1, 2))
        power += share * (np.abs(spectrum) ** 2).mean(axis=3, keepdims=True)
    damping = power + _DAMPING * power.mean(axis=(1, 2), keepdims=True) + 1e-9
    sharpened = scipy.fft.irfft2(scipy.fft.rfft2(mean, axes=(1, 2)) / damping, (_SPAN, _SPAN), axes=(1, 2))
    sharpened *= np.sqrt(_TAPER)
    sharpened *= (_lengths(mean) / _lengths(sharpened))[:, None, None, None]
    return mean, np.ascontiguousarray(sharpened, np.float32)
