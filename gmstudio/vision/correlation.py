"""Finding a point again near a predicted place in another image, by correlating gradients."""

from typing import NamedTuple

import cv2
import numpy as np

from gmstudio.core.arrays import Array
from gmstudio.core.threads import in_order
from gmstudio.vision.image import Image

WIDE = (7, 14, 26)  # radii of the patches whose correlations are averaged, in samples
NARROW = (8, 14)
_BLANK = 0.05  # a patch with weaker gradients than this says nothing
_FAINT_EDGE = 0.5  # gradients this weak are not raised to full contrast
_FAINT_LINE = 0.1  # the same for the Laplacian
_BORDER = 4  # samples that the smoothing spoils
PERFECT = 1.03  # the correlation whose log-odds would be infinite


class _Scale(NamedTuple):
    """Patches of the radii ``WIDE``, and how much each counts with and without the gradient's sign."""

    samples: int  # along the object
    finest_step: float  # pixels
    signed: tuple[float, ...]
    unsigned: tuple[float, ...]


_SCALES = _Scale(480, 0.5, (1, 1, 1), (1, 1, 1)), _Scale(160, 1.0, (0, 0, 0), (1, 1, 1))


class Search(NamedTuple):
    """A square of places in B for each of n points of A."""

    middles: Array  # (n, 2)
    linear: Array  # (n, 2, 2): the derivative of the map from A to B
    step: float  # pixels of A between samples
    reach: int  # samples from the middle to the border

    @property
    def distances(self) -> Array:
        """Of each sample from the middle, in pixels of A."""
        return np.linalg.norm(offsets(self.reach), axis=2) * self.step

    def grids(self) -> Array:
        """All places, (n, span, span, 2)."""
        return self.middles[:, None, None] + np.einsum(
            "nij,yxj->nyxi", self.linear * self.step, offsets(self.reach)
        )

    def places(self, points: Array, shifts: Array) -> Array:
        """The places that lie so many samples from the middles of these points' squares."""
        return self.middles[points] + np.einsum("nij,nj->ni", self.linear[points], shifts * self.step)


def offsets(radius: int) -> Array:
    """The (x, y) of each sample of a square, from its middle."""
    return np.mgrid[-radius : radius + 1, -radius : radius + 1][::-1].transpose(1, 2, 0)


def _smooth_patch(image: Image, centre: Array, axes: Array, radius: int) -> Array:
    step = np.sqrt(abs(np.linalg.det(axes))) + 1e-9
    samples = image.grey_pyramid.sample(centre + offsets(radius + _BORDER) @ axes.T, 1 / step)
    return cv2.GaussianBlur(samples.astype(np.float32), (0, 0), 1.8)


def _gradients(smooth: Array) -> Array:
    both = np.dstack([cv2.Sobel(smooth, cv2.CV_32F, 1, 0), cv2.Sobel(smooth, cv2.CV_32F, 0, 1)])
    return both[_BORDER:-_BORDER, _BORDER:-_BORDER]


def _saturated(gradients: Array, typical: float) -> Array:
    """Strong edges are capped. Otherwise a faint line that ends on one would slide along it."""
    return gradients / np.sqrt(typical**2 + gradients[..., :1] ** 2 + gradients[..., 1:] ** 2)


def _unsigned(gradients: Array) -> Array:
    """With each angle doubled, so that an edge is the same whichever side is the brighter."""
    values = gradients.view(np.complex64)
    return (values * values / (np.abs(values) + np.float32(1e-6))).view(np.float32)


class LocalStructure(NamedTuple):
    """Three descriptions of one patch, each (span, span, channels). Its contrast hardly changes them."""

    gradients: Array
    orientations: Array  # the gradients without their sign
    lines: Array  # positive on a dark line, and negative on a bright one


def local_structure(image: Image, centre: Array, axes: Array, radius: int) -> LocalStructure:
    """Describe the patch around a place. The columns of ``axes`` are the steps between its samples."""
    smooth = _smooth_patch(image, centre, axes, radius)
    gradients = _gradients(smooth)
    gradients = _saturated(gradients, float(np.sqrt(2 * (gradients**2).mean())) + _FAINT_EDGE)
    lines = cv2.Laplacian(smooth, cv2.CV_32F)[_BORDER:-_BORDER, _BORDER:-_BORDER, None]
    lines = lines / np.sqrt(lines**2 + (lines**2).mean() + _FAINT_LINE**2)
    return LocalStructure(gradients, _unsigned(gradients), lines)


class _Patches(NamedTuple):
    template: Array
    window: Array
    contrast: float  # the template's typical gradient, before both were saturated

    @classmethod
    def cut(
        cls,
        a: Image,
        b: Image,
        point: Array,
        guess: tuple[Array, Array],
        step: float,
        radius: int,
        reach: int,
    ) -> "_Patches":
        template = _gradients(_smooth_patch(a, point, step * np.eye(2), radius))
        window = _gradients(_smooth_patch(b, guess[0], guess[1] * step, radius + reach))
        contrast = float(np.sqrt(2 * (template**2).mean())) + 1e-3
        return cls(_saturated(template, contrast), _saturated(window, contrast), contrast)

    def unsigned(self) -> "_Patches":
        return _Patches(_unsigned(self.template), _unsigned(self.window), self.contrast)

    def correlation(self, radius: int) -> Array:
        """Of the template's middle, at each shift. It is zero if that is blank."""
        trimmed = len(self.template) // 2 - radius
        inner = slice(trimmed, -trimmed or None)
        template = self.template[inner, inner]
        if self.contrast * template.std() <= _BLANK:
            return np.zeros((len(self.window) - len(self.template) + 1,) * 2, np.float32)
        return cv2.matchTemplate(self.window[inner, inner], template, cv2.TM_CCOEFF_NORMED)


def correlate(a: Image, b: Image, xy: Array, search: Search, radii: tuple[int, ...] = WIDE) -> Array:
    """Normalised correlations, (n, span, span), for two views that look alike. They are at most 1."""
    span = 2 * search.reach + 1

    def of_point(n: int) -> Array:
        guess = search.middles[n], search.linear[n]
        patches = _Patches.cut(a, b, xy[n], guess, search.step, max(radii), search.reach)
        return np.mean([patches.correlation(radius) for radius in radii], axis=0)

    return np.array(list(in_order(of_point, range(len(xy))))).reshape(-1, span, span)


def evidence_maps(a: Image, b: Image, xy: Array, search: Search, extent: float) -> Array:
    """Log-odds, (n, span, span), that each point lies at each place of its search, whatever the modality.

    ``extent`` is the size of the object in A, which sets the sizes of the patches.
    """
    span = 2 * search.reach + 1

    def of_point(n: int) -> Array:
        total = np.zeros((span, span), np.float32)
        for scale in _SCALES:
            step = max(extent / scale.samples, scale.finest_step)
            reach = int(search.reach * search.step / step) + 2
            signed = _Patches.cut(a, b, xy[n], (search.middles[n], search.linear[n]), step, max(WIDE), reach)
            log_odds = np.zeros((2 * reach + 1, 2 * reach + 1), np.float32)
            for patches, weights in ((signed, scale.signed), (signed.unsigned(), scale.unsigned)):
                for radius, weight in zip(WIDE, weights, strict=True):
                    if weight:
                        log_odds -= weight * np.log(PERFECT - patches.correlation(radius))
            places = (offsets(search.reach) * search.step / step + reach).astype(np.float32)
            total += cv2.remap(log_odds, places, None, cv2.INTER_CUBIC, borderMode=cv2.BORDER_REPLICATE)
        return total

    return np.array(list(in_order(of_point, range(len(xy))))).reshape(-1, span, span)
