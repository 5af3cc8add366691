"""The oriented structure of an image, at any size and through any map."""

from collections.abc import Callable

import cv2
import numpy as np

from gmstudio.core.arrays import Array
from gmstudio.vision.image import Image, rescale_points
from gmstudio.vision.pyramid import Pyramid
from gmstudio.vision.region import Hull
from gmstudio.vision.structure import DETAIL, TEXTURE, Emphasis, structure_field
from gmstudio.vision.warping import warp_view

_MASK_SIDE = 700  # pixels
_MASK_STEP = 2  # the mask is resampled at only every so many samples
_DARK = 14  # the brightest level that still counts as a black surround
_LEAST_SURROUND = 0.01  # of the image's area, for each of its parts
_MOST_SURROUND = 0.65  # with more, the black is a dark-field background, whose outline tells much
_OBJECT_MARGIN = 0.28  # of an object's extent


class StructureView:
    """Only the image's content counts: not a black surround, nor what lies outside the ``focus``."""

    def __init__(self, image: Image, focus: Hull | None = None) -> None:
        scale = min(1.0, _MASK_SIDE / image.side)
        size = max(1, round(image.size[0] * scale)), max(1, round(image.size[1] * scale))
        small = image.pyramid.view(np.full(2, 0.5 / scale - 0.5), scale, size)
        mask = _content_mask(small)
        if focus:
            mask &= focus.mask(mask.shape, np.full(2, 1 / scale), _OBJECT_MARGIN)
        left, top, width, height = cv2.boundingRect(mask)
        self.emphasis = DETAIL if focus else TEXTURE  # for aligning it with another view
        self._pixels = image.pyramid
        self._mask = Pyramid(mask)
        self._mask_scale = scale
        self.corner = np.array([left, top]) / scale - 0.5  # of the box around the content, in pixels
        self.size = np.array([width, height]) / scale  # of that box
        self.side = float(np.sqrt(np.count_nonzero(mask))) / scale  # of a square with the content's area

    def field(
        self,
        origin: Array,
        step: float,
        size: tuple[int, int],
        emphasis: Emphasis,
        mapping: Callable[[Array], Array] = np.asarray,
    ) -> Array:
        """The field whose sample (x, y) shows the image at ``mapping(origin + step * (x, y))``."""

        def into_mask(xy: Array) -> Array:
            return rescale_points(mapping(xy), self._mask_scale)

        pixels, inside = warp_view(self._pixels, mapping, origin, 1 / step, size, cell=16)
        coarse_size = size[0] // _MASK_STEP + 1, size[1] // _MASK_STEP + 1
        coarse_origin = origin + step * (_MASK_STEP - 1) / 2
        mask = warp_view(self._mask, into_mask, coarse_origin, 1 / step / _MASK_STEP, coarse_size, cell=16)[0]
        mask = cv2.resize(mask, None, fx=_MASK_STEP, fy=_MASK_STEP)[: size[1], : size[0]]
        return structure_field(pixels, inside & (mask > 250), emphasis)


def _content_mask(pixels: Array) -> Array:
    """255 where the image shows something, and 0 on a black surround such as a lens or a turn leaves."""
    brightest = pixels if pixels.ndim == 2 else np.maximum.reduce(cv2.split(pixels))
    dark = (cv2.medianBlur(brightest, 3) <= _DARK).astype(np.uint8)
    _, parts, statistics, _ = cv2.connectedComponentsWithStats(dark, connectivity=4)
    on_border = np.unique(np.concatenate([parts[0], parts[-1], parts[:, 0], parts[:, -1]]))
    is_surround = np.zeros(len(statistics), bool)
    is_surround[on_border] = statistics[on_border, cv2.CC_STAT_AREA] > _LEAST_SURROUND * dark.size
    is_surround[0] = False  # the part with the number 0 is all that is not dark
    surround = is_surround[parts]
    if surround.mean() > _MOST_SURROUND:
        return np.full(dark.shape, 255, np.uint8)
    return np.where(surround, 0, 255).astype(np.uint8)
