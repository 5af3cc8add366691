"""The shape context descriptor (Belongie et al. 2002), which needs no image."""

import numpy as np

from gmstudio.core.arrays import Array, as_complex, unit_rows

_RINGS = 5
_SECTORS = 12
_CONTEXT_POINTS = 500  # of more points, only about so many are counted
_BLOCK = 1000  # points described at once


def shape_context(xy: Array) -> Array:
    """Return (n, 60) shape histograms under the Hellinger kernel, which is close to the usual chi-squared."""
    return unit_rows(np.sqrt(_histograms(xy))).astype(np.float32)


def _histograms(xy: Array) -> Array:
    """Return each point's log-polar histogram of the other points, which sums to 1 or 0.

    The rings end at 1/8 to 2 times the mean distance, so the result does not depend on scale.
    """
    points = as_complex(xy)
    context = points[:: max(1, len(points) // _CONTEXT_POINTS)]
    bins = _RINGS * _SECTORS
    histograms = np.zeros((len(points), bins))
    mean = np.abs(context[:, None] - context).sum() / max(1, len(context) * (len(context) - 1))
    limits = mean * np.geomspace(1 / 8, 2, _RINGS)
    for first in range(0, len(points), _BLOCK):
        offset = context - points[first : first + _BLOCK, None]
        ring = np.searchsorted(limits, np.abs(offset))
        sector = np.floor(np.angle(offset) * _SECTORS / (2 * np.pi) + 1e-9).astype(int) % _SECTORS
        cell = np.arange(len(offset))[:, None] * bins + ring * _SECTORS + sector
        counts = np.bincount(cell[(ring < _RINGS) & (offset != 0)], minlength=len(offset) * bins)
        histograms[first : first + _BLOCK] = counts.reshape(-1, bins)
    return histograms / np.maximum(histograms.sum(axis=1, keepdims=True), 1)
