"""Turns the ways in which a TIFF may store colour into grey or RGB, with zero for black."""

from collections.abc import Callable
from typing import Any

import numpy as np
import PIL.Image

from gmstudio.core.arrays import Array
from gmstudio.vision.decoding.contents import full_scale, strips

# The values of the tag PhotometricInterpretation.
WHITE_IS_ZERO = 0
BLACK_IS_ZERO = 1
RGB_COLOUR = 2
PALETTE = 3
CMYK = 5
YCBCR = 6
CIELAB = 8
# How many of a pixel's samples give its colour. Any other interpretation is taken as bands of grey.
COLOUR_SAMPLES = {RGB_COLOUR: 3, PALETTE: 1, CMYK: 4, YCBCR: 3, CIELAB: 3}

_LUMA = (299, 1000, 587, 1000, 114, 1000)  # the default of the tag YCbCrCoefficients, as fractions


def fill_type(samples: Array, bits: int) -> None:
    """Scale unsigned samples of fewer bits than their type has to its whole range, in place."""
    factor = full_scale(samples.dtype) / (2**bits - 1)
    for rows in strips(samples):
        samples[rows] = np.rint(samples[rows] * factor)


def inverted(samples: Array, bits: int) -> Array:
    """Exchange black and white in place, without losing precision."""
    if samples.dtype.kind == "f":
        return np.negative(samples, out=samples)
    if samples.dtype.kind == "i":
        return np.invert(samples, out=samples)
    return np.subtract(2**bits - 1, samples, out=samples)


def undo_premultiplication(colour: Array, alpha: Array) -> None:
    """Divide (height, width, n) colours by their (height, width) opacity, in place."""
    white = full_scale(colour.dtype)
    for rows in strips(colour):
        opacity = alpha[rows, :, None] / white
        straight = colour[rows] / np.where(opacity > 0, opacity, 1)
        colour[rows] = straight if colour.dtype.kind == "f" else np.rint(straight).clip(max=white)


def as_rgb(samples: Array, photometric: int, keyframe: Any) -> Array:
    """Return RGB in place of the samples that give the colour, followed by the other samples."""
    count = COLOUR_SAMPLES[photometric]
    convert = _CONVERSIONS[photometric]
    dtype = np.uint8 if photometric == PALETTE and samples.shape[2] == count else samples.dtype
    result = np.empty((*samples.shape[:2], samples.shape[2] - count + 3), dtype)
    white = full_scale(result.dtype)
    for rows in strips(samples):
        rgb = convert(samples[rows, :, :count], keyframe).clip(0, 1) * white
        result[rows, :, :3] = rgb if result.dtype.kind == "f" else np.rint(rgb)
    result[..., 3:] = samples[..., count:]
    return result


def _shares(samples: Array) -> Array:
    return samples / full_scale(samples.dtype)


def _from_palette(indices: Array, keyframe: Any) -> Array:
    if keyframe.colormap is None:
        raise ValueError("its palette is missing")
    table = keyframe.colormap.T
    # Some programs write 8-bit colours into the 16-bit table, and others leave the low byte empty.
    table = table if table.max() < 256 else table >> 8
    return (table / 255)[indices[..., 0]]


def _from_cmyk(samples: Array, keyframe: Any) -> Array:
    clear = 1 - _shares(samples)
    return clear[..., :3] * clear[..., 3:]


def _from_ycbcr(samples: Array, keyframe: Any) -> Array:
    """Follow section 21 of TIFF 6.0."""
    levels = full_scale(samples.dtype) + 1
    red_share, green_share, blue_share = _fractions(keyframe.tags.valueof("YCbCrCoefficients", _LUMA))
    whole_range = (0, 1, levels - 1, 1) + (levels // 2, 1, levels - 1, 1) * 2
    black, white = _fractions(keyframe.tags.valueof("ReferenceBlackWhite", whole_range)).reshape(3, 2).T
    chroma_range = (levels / 2 - 1) / (levels - 1)
    shares = (samples - black) / (white - black) * (1, chroma_range, chroma_range)
    luma, blue_chroma, red_chroma = np.moveaxis(shares, -1, 0)
    red = luma + red_chroma * (2 - 2 * red_share)
    blue = luma + blue_chroma * (2 - 2 * blue_share)
    green = (luma - red_share * red - blue_share * blue) / green_share
    return np.dstack([red, green, blue])


def _fractions(numbers: tuple[int, ...]) -> Array:
    return np.divide(numbers[::2], numbers[1::2])


def _from_cielab(samples: Array, keyframe: Any) -> Array:
    """Convert with Pillow's colour management, which takes 8 bits."""
    high_bytes = (samples >> 8 * (samples.itemsize - 1)).astype(np.uint8)
    picture = PIL.Image.frombytes("LAB", samples.shape[1::-1], high_bytes.tobytes())
    return np.asarray(picture.convert("RGB")) / 255


# Each gives RGB from 0 to 1.
_CONVERSIONS: dict[int, Callable[[Array, Any], Array]] = {
    PALETTE: _from_palette,
    CMYK: _from_cmyk,
    YCBCR: _from_ycbcr,
    CIELAB: _from_cielab,
}
