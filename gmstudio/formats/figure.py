"""A picture of two images side by side with their matches. Needs no display."""

import cv2
import numpy as np
from PIL import ImageColor

from gmstudio.core.arrays import Array
from gmstudio.core.files import PathLike, write_atomically
from gmstudio.vision.colours import PALETTE, match_colours
from gmstudio.vision.image import Image, rescale_points

_HEIGHT, _WIDTH, _GAP = 800, 1400, 16  # the most for one image
_LINES = 150  # beyond this many, lines would hide the images; the colours show the rest
_FRACTION_BITS = 4


def write_match_figure(path: PathLike, images: tuple[Image, Image], ends: tuple[Array, Array]) -> None:
    """Write a PNG. Row i of ``ends[0]`` matches row i of ``ends[1]``."""
    panels, places, left = [], [], 0
    for image, xy in zip(images, ends, strict=True):
        scale = min(_HEIGHT / image.size[1], _WIDTH / image.size[0])
        width, height = (max(1, round(scale * side)) for side in image.size)
        method = cv2.INTER_AREA if scale < 1 else cv2.INTER_LINEAR
        panel = np.full((_HEIGHT, width + _GAP, 3), 255, np.uint8)
        panel[:height, :width] = np.atleast_3d(
            cv2.resize(image.pixels, (width, height), interpolation=method)
        )
        panels.append(panel)
        places.append(
            np.rint((rescale_points(xy, scale) + np.array([left, 0])) * 2**_FRACTION_BITS)
            .astype(int)
            .tolist()
        )
        left += width + _GAP
    sheet = np.ascontiguousarray(np.hstack(panels)[:, :-_GAP])

    colours = [ImageColor.getrgb(PALETTE[n]) for n in match_colours(ends[0], images[0].size)]
    for a, b, colour in list(zip(*places, colours, strict=True))[:: len(colours) // _LINES + 1]:
        cv2.line(sheet, a, b, colour, 1, cv2.LINE_AA, _FRACTION_BITS)
    radius = 5 if len(colours) <= _LINES else 3
    for side in places:
        for centre, colour in zip(side, colours, strict=True):
            for size, fill in ((radius + 1, (0, 0, 0)), (radius, colour)):
                cv2.circle(sheet, centre, size << _FRACTION_BITS, fill, -1, cv2.LINE_AA, _FRACTION_BITS)
    write_atomically(path, cv2.imencode(".png", sheet[..., ::-1])[1].tobytes())
