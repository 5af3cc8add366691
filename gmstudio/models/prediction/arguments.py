"""Checking the images and landmarks that a caller of ``gm.predict_points`` gives."""

import os
from collections.abc import Iterable, Mapping
from functools import partial
from typing import Any

import numpy as np

from gmstudio.core.arrays import Array
from gmstudio.core.errors import InputError
from gmstudio.core.limits import require_coordinates, require_images, require_points
from gmstudio.models.prediction.examples import Example, ImageSource
from gmstudio.models.prediction.shape import is_given
from gmstudio.vision.image import image_from_array, load_image
from gmstudio.vision.image_header import read_header


def image_source(image: Any, name: str) -> ImageSource:
    """Return the source of an image file, or of an array of pixels. ``name`` begins an error's message."""
    if isinstance(image, str | os.PathLike):
        size, digest = read_header(image)
        return ImageSource(digest, size, partial(load_image, image))
    if not isinstance(image, np.ndarray):
        raise InputError(f"{name} must be a file's path or an array of pixels, not {type(image).__name__}")
    converted = image_from_array(image, name)
    return ImageSource(converted.digest, converted.size, lambda: converted)


def checked_examples(examples: Any) -> list[Example]:
    """Return the examples for pairs of an image and its (n, 2) landmarks."""
    if not isinstance(examples, Iterable) or isinstance(examples, str | bytes):
        raise InputError(f"examples must be a list of (image, xy) pairs, not {type(examples).__name__}")
    pairs = list(examples)
    require_images(len(pairs), "examples")
    checked: list[Example] = []
    for number, pair in enumerate(pairs):
        name = f"examples[{number}]"
        if not isinstance(pair, tuple | list) or len(pair) != 2:
            raise InputError(f"{name} must be a pair (image, xy)")
        xy = _landmarks(pair[1], f"xy of {name}")
        if checked and len(xy) != len(checked[0].xy):
            raise InputError(
                f"{name} has {len(xy)} landmarks, but examples[0] has {len(checked[0].xy)}; "
                "give a row of NaN for one that is missing"
            )
        checked.append(Example(image_source(pair[0], f"the image of {name}"), xy, np.zeros(len(xy), bool)))
    if not checked:
        raise InputError("examples is empty; give at least one (image, xy) pair")
    return checked


def checked_known(known: Any, count: int) -> Array:
    """Return (count, 2) places with NaN rows, from such an array, a mapping of rows to places, or None."""
    if known is not None and not isinstance(known, Mapping):
        xy = _landmarks(known, "known")
        if len(xy) != count:
            raise InputError(f"known has {len(xy)} rows, but the examples have {count} landmarks")
        return xy
    xy = np.full((count, 2), np.nan)
    for row, place in (known or {}).items():
        if not isinstance(row, int | np.integer) or not 0 <= row < count:
            raise InputError(f"known names the point {row!r}, but there are only rows 0 to {count - 1}")
        xy[row] = _landmarks([place], "the places in known")[0]
    return xy


def _landmarks(values: Any, name: str) -> Array:
    try:
        xy = np.array(values, float)
    except (TypeError, ValueError, OverflowError):
        raise InputError(f"{name} must be an array of numbers") from None
    if xy.shape == (0,):
        return np.empty((0, 2))
    if xy.ndim != 2 or xy.shape[1] != 2:
        raise InputError(f"{name} must have the shape (n, 2), not {xy.shape}")
    require_points(len(xy), name)
    malformed = np.flatnonzero(~is_given(xy) & ~np.isnan(xy).all(axis=1))
    if len(malformed):
        raise InputError(f"{name}: row {malformed[0]} must be two finite numbers, or NaN twice if missing")
    require_coordinates(xy[is_given(xy)], name)
    return xy
