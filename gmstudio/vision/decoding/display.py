"""Turns samples of any depth and any number of channels into the 8-bit pixels that are shown and matched."""

import math

import cv2
import numpy as np

from gmstudio.core.arrays import Array
from gmstudio.vision.decoding.contents import RGB, Colour, Samples, full_scale, strips

_PROBED_SAMPLES = 1e6
_STRETCHED_PERCENTILES = (0.1, 99.9)  # so that a hot pixel does not darken the rest
_RED, _GREEN, _BLUE = (255, 0, 0), (0, 255, 0), (0, 0, 255)
_CYAN, _MAGENTA, _YELLOW = (0, 255, 255), (255, 0, 255), (255, 255, 0)
_COLOURS_OF_TWO = (_MAGENTA, _GREEN)  # they add up to white, and the colour-blind can tell them apart
_COLOURS_OF_MORE = (_RED, _GREEN, _BLUE, _CYAN, _MAGENTA, _YELLOW)


def shown_pixels(samples: Samples, channel: int | None = None) -> Array:
    """Return (height, width) grey or (height, width, 3) RGB bytes: of one channel, or else of all together.

    Together, transparency is laid over white, and an RGB image leaves out its further bands.
    """
    array = samples.array
    channels = samples.channels
    if channel is not None:
        return _stretched(array[..., channel], samples.no_data)
    if channels.is_merged:
        pixels = _merged(samples)
    else:
        pixels = _stretched(array[..., : len(RGB)] if channels.is_rgb else array[..., 0], samples.no_data)
    return pixels if channels.alpha is None else _over_white(pixels, array[..., channels.alpha])


def _merged(samples: Samples) -> Array:
    """Stretch each channel by itself and tint it. The brightest of them gives red, green and blue."""
    channels = samples.channels
    shown = [channel for channel in range(len(channels.names)) if channel != channels.alpha]
    primaries = [np.zeros(samples.array.shape[:2], np.uint8) for _ in RGB]
    for channel, colour in zip(shown, _tints(channels.colours, len(shown)), strict=False):
        grey = _stretched(samples.array[..., channel], samples.no_data)
        for primary, strength in zip(primaries, colour, strict=True):
            if strength:
                tinted = grey if strength == 255 else cv2.convertScaleAbs(grey, alpha=strength / 255)
                np.maximum(primary, tinted, out=primary)
    return cv2.merge(primaries)


def _tints(stated: tuple[Colour, ...], count: int) -> tuple[Colour, ...]:
    """Return a colour for each channel: the file's own, unless they hide a channel or tell none apart."""
    if len(set(stated)) > 1 and all(map(any, stated)):
        return stated
    if count == len(_COLOURS_OF_TWO):
        return _COLOURS_OF_TWO
    return _COLOURS_OF_MORE * math.ceil(count / len(_COLOURS_OF_MORE))


def _over_white(pixels: Array, alpha: Array) -> Array:
    result = np.array(pixels, order="C")
    opaque = full_scale(alpha.dtype)
    for rows in strips(result):
        if alpha[rows].min() == opaque:
            continue
        opacity = np.clip(np.nan_to_num(alpha[rows] / np.float32(opaque)), 0, 1)
        colour = np.atleast_3d(result[rows])
        colour[:] = np.rint(255 - (255 - colour) * opacity[..., None])
    return result


def _stretched(values: Array, no_data: float | None) -> Array:
    """Map the range of the values onto 0..255, unless they are bytes. Missing values become black."""
    if values.dtype == np.uint8:
        return values
    low, high = _value_range(values, no_data)
    table = _scaled(np.arange(2**16), low, high, no_data) if values.dtype == np.uint16 else None
    pixels = np.empty(values.shape, np.uint8)
    for rows in strips(values):
        pixels[rows] = (
            _scaled(values[rows], low, high, no_data) if table is None else table.take(values[rows])
        )
    return pixels


def _scaled(values: Array, low: float, high: float, no_data: float | None) -> Array:
    scaled = np.subtract(values, low, dtype=np.float64)
    scaled *= 255 / (high - low) if high > low else 0.0
    if no_data is not None:
        scaled[values == no_data] = 0
    return np.rint(np.clip(np.nan_to_num(scaled, copy=False), 0, 255)).astype(np.uint8)


def _value_range(values: Array, no_data: float | None) -> tuple[float, float]:
    """Return the values that become black and white."""
    step = max(1, int(np.sqrt(values.size / _PROBED_SAMPLES)))
    probe = _known(values[::step, ::step], no_data).astype(np.float64)
    low, high = np.percentile(probe, _STRETCHED_PERCENTILES) if probe.size else (0.0, 0.0)
    if high > low:
        return low, high
    # The image is flat but for a few spots, which the probe may have missed.
    extremes = []
    for rows in strips(values):
        known = _known(values[rows], no_data)
        if known.size:
            extremes += [float(known.min()), float(known.max())]
    return min(extremes, default=0.0), max(extremes, default=0.0)


def _known(values: Array, no_data: float | None) -> Array:
    """Return the finite values that are not missing, as a flat array."""
    is_known = np.isfinite(values)
    if no_data is not None:
        is_known &= values != no_data
    return values[is_known]
