"""Finding a point again near a predicted place in another image, by correlating gradients."""

from typing import NamedTuple

import cv2
import numpy as np

from gmstudio.core.arrays import Array
from gmstudio.vision.image import Image

WIDE = (7, 14, 26)  # radii of the patches whose correlations are averaged, in samples
NARROW = (8, 14)
_BLANK = 0.05  # a patch with weaker gradients than this says nothing
_BORDER = 4  # samples that the smoothing spoils


class Peaks(NamedTuple):
    xy: Array  # in image b, the best first
    score: Array  # normalised correlation, up to 1


def _grid(radius: int) -> Array:
    return np.mgrid[-radius : radius + 1, -radius : radius + 1][::-1].transpose(1, 2, 0)


def _gradients(image: Image, centre: Array, axes: Array, radius: int) -> Array:
    step = np.sqrt(abs(np.linalg.det(axes))) + 1e-9
    samples = image.grey_pyramid.sample(centre + _grid(radius + _BORDER) @ axes.T, 1 / step)
    smooth = cv2.GaussianBlur(samples.astype(np.float32), (0, 0), 1.8)
    both = np.dstack([cv2.Sobel(smooth, cv2.CV_32F, 1, 0), cv2.Sobel(smooth, cv2.CV_32F, 0, 1)])
    return both[_BORDER:-_BORDER, _BORDER:-_BORDER]


def _saturated(gradients: Array, typical: float) -> Array:
    """Strong edges are capped. Otherwise a faint line that ends on one would slide along it."""
    return gradients / np.sqrt(typical**2 + gradients[..., :1] ** 2 + gradients[..., 1:] ** 2)


def correlate(
    a: Image,
    b: Image,
    point: Array,
    guess: tuple[Array, Array],
    step: float,
    reach: int,
    radii: tuple[int, ...] = WIDE,
    count: int = 1,
) -> Peaks:
    """The best places for ``point`` within ``reach`` samples of a guess, to a fraction of a sample.

    ``guess`` is a place in b and the 2 x 2 derivative of the map there, through which b is resampled.
    Samples are ``step`` pixels of a apart. Without any peak the guess itself comes back, with score 0.
    """
    target, axes, outer = guess[0], guess[1] * step, max(radii)
    template, window = (
        _gradients(a, point, step * np.eye(2), outer),
        _gradients(b, target, axes, outer + reach),
    )
    typical = float(np.sqrt(2 * (template**2).mean())) + 1e-3
    template, window = _saturated(template, typical), _saturated(window, typical)
    score = np.zeros((2 * reach + 1, 2 * reach + 1), np.float32)
    for radius in radii:
        inner = slice(outer - radius, radius - outer or None)
        if typical * template[inner, inner].std() > _BLANK:
            score += cv2.matchTemplate(window[inner, inner], template[inner, inner], cv2.TM_CCOEFF_NORMED)
    score /= len(radii)

    is_peak = (score >= cv2.dilate(score, np.ones((5, 5), np.uint8))) & (score > 0)
    y, x = np.nonzero(is_peak[1:-1, 1:-1])
    if not len(x):
        return Peaks(target[None], np.zeros(1))
    best = np.argsort(-score[y + 1, x + 1], kind="stable")[:count]
    y, x = y[best] + 1, x[best] + 1
    top = score[y, x].astype(float)
    offsets = []
    for at, before, after in ((x, score[y, x - 1], score[y, x + 1]), (y, score[y - 1, x], score[y + 1, x])):
        offsets.append(at - reach + 0.5 * (after - before) / np.maximum(2 * top - before - after, 1e-9))
    return Peaks(target + np.column_stack(offsets) @ axes.T, top)
