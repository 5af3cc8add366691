"""Array type names and small helpers."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

Array = NDArray[Any]


def unit_rows(rows: Array) -> Array:
    """Each row divided by its length; zero rows stay zero."""
    return rows / np.maximum(np.linalg.norm(rows, axis=1, keepdims=True), 1e-12)


def squared_distances(one: Array, other: Array) -> Array:
    """From each of (n, 2) points to each of (m, 2) others, as (n, m)."""
    return (one[:, :1] - other[:, 0]) ** 2 + (one[:, 1:] - other[:, 1]) ** 2


def as_complex(xy: Array) -> Array:
    """Points as x + iy, so that one product rotates and scales."""
    return xy[..., 0] + 1j * xy[..., 1]


def as_xy(z: Array) -> Array:
    return np.stack([z.real, z.imag], axis=-1)


def wrap_angle(angle: Array) -> Array:
    """The size of a turn, in [0, pi]."""
    return np.abs((angle + np.pi) % (2 * np.pi) - np.pi)


def scattered(ids: Array, preferred: Array, count: int) -> Array:
    """Indices of up to ``count`` items: the preferred first, then an even scatter fixed by their ids."""
    return np.argsort((ids * 0.6180339887) % 1 - preferred)[:count]


def unique_pairs(pairs: Array) -> Array:
    """The distinct rows of an (m, 2) array of non-negative integers, sorted."""
    pairs = np.asarray(pairs, np.int64).reshape(-1, 2)
    keys = np.sort(pairs[:, 0] << 32 | pairs[:, 1])
    keys = keys[np.diff(keys, prepend=-1) != 0]
    return np.column_stack([keys >> 32, keys & 0xFFFFFFFF])
