"""How landmarks look to the network, and where in another specimen it sees the same.

A landmark is described by the features at its place and on two rings around it. Features are compared after
whitening by their covariance over the examples, which makes the comparison a linear discriminant between the
landmark and the rest of the specimen.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import cv2
import numpy as np

from gmstudio.core.arrays import Array, as_xy, unit_rows
from gmstudio.core.cancelling import checkpoint
from gmstudio.geometry.smooth_map import SmoothMap
from gmstudio.models.prediction.views import View
from gmstudio.vision.network.feature_grid import FeatureGrid
from gmstudio.vision.network.forward import WIDTH

_RING = as_xy(np.exp(2j * np.pi * np.arange(8) / 8))
_PROBES = np.concatenate([[(0, 0)], 0.04 * _RING, 0.1 * _RING])  # from a landmark, as shares of the extent
_PROBES_PER_GROUP = 1, len(_RING), len(_RING)
_NEAR_PROBES = slice(0, 1 + len(_RING))


class _Metric(NamedTuple):
    """One way to compare features."""

    damped: int  # how many of the features' strongest directions are evened out
    weights: tuple[float, float, float]  # log-odds per unit of cosine: at the place, and on each ring


_METRICS = _Metric(8, (0.0, 8.5, 7.0)), _Metric(100, (10.0, 8.0, 0.0))


class NetworkSample(NamedTuple):
    """What the network sees in one example."""

    features: Array  # (n, probes, 384); zero for a landmark that is not given
    mean: Array  # (384,) over the whole view
    moments: Array  # (384, 384): the mean outer product over the whole view


def sample_network(view: View, pose: Array, xy: Array, extent: float) -> NetworkSample:
    """Describe the landmarks at these (n, 2) places of the frame."""
    grid = _grid_of(view)
    features = _probe(view, pose, np.nan_to_num(xy), extent).astype(np.float16)
    moments = grid.features.T @ grid.features / len(grid.features)
    return NetworkSample(features, grid.features.mean(axis=0), moments)


def _grid_of(view: View) -> FeatureGrid:
    assert view.grid is not None
    return view.grid


def _probe(view: View, pose: Array, xy: Array, extent: float) -> Array:
    places = SmoothMap(view.into_grid @ pose)(xy[:, None] + extent * _PROBES)
    return _grid_of(view).at(places.reshape(-1, 2)).reshape(len(xy), len(_PROBES), WIDTH)


@dataclass(frozen=True, eq=False)
class NetworkLook:
    """The mean look of n landmarks. It is shorter, and so counts less, where the examples disagree."""

    centre: Array  # (384,)
    whitenings: Array  # (metrics, 384, 384)
    templates: Array  # (metrics, n, probes, 384)
    agreement: Array  # (n,): the mean likeness of two examples; NaN where there are fewer
    extent: float

    @classmethod
    def learn(cls, samples: Sequence[NetworkSample], visible: Array, extent: float) -> "NetworkLook":
        """Average the examples. ``visible`` is (m, n), and says which of their landmarks count."""
        centre = np.mean([sample.mean for sample in samples], axis=0)
        covariance = sum(sample.moments for sample in samples) / len(samples) - np.outer(centre, centre)
        variances, directions = np.linalg.eigh(covariance)
        variances = np.abs(variances) + 1e-7
        whitenings = np.array([directions / np.sqrt(variances + variances[-m.damped]) for m in _METRICS])
        templates = np.zeros((len(_METRICS), *samples[0].features.shape), np.float32)
        for sample, rows in zip(samples, visible, strict=True):
            checkpoint()
            for template, whitening in zip(templates, whitenings, strict=True):
                template[rows] += _whiten(sample.features[rows], centre, whitening)
        votes = visible.sum(axis=0)
        squares = (templates[0, :, _NEAR_PROBES] ** 2).sum(axis=2).mean(axis=1)
        pairs = np.where(votes > 1, votes * (votes - 1), np.nan)
        templates /= np.maximum(votes, 1)[:, None, None]
        return cls(centre, whitenings, templates, (squares - votes) / pairs, extent)

    def log_odds(self, view: View, pose: Array, places: Array) -> Array:
        """Return the (n, height, width) log-odds of each landmark at a (height, width, 2) grid of places."""
        grid = _grid_of(view)
        into_grid = SmoothMap(view.into_grid @ pose)
        scores = np.zeros((*self.templates.shape[1:3], len(grid.features)), np.float32)
        for metric, whitening, template in zip(_METRICS, self.whitenings, self.templates, strict=True):
            weights = np.repeat(np.divide(metric.weights, _PROBES_PER_GROUP), _PROBES_PER_GROUP)
            cosines = template.reshape(-1, WIDTH) @ _whiten(grid.features, self.centre, whitening).T
            scores += weights[:, None] * cosines.reshape(scores.shape)
        maps = np.zeros((len(scores), *places.shape[:2]), np.float32)
        for probe, offset in enumerate(self.extent * _PROBES):
            checkpoint()
            cells = grid.cells(into_grid(places + offset)).astype(np.float32)
            for total, score in zip(maps, scores[:, probe].reshape(-1, *grid.shape), strict=True):
                total += cv2.remap(score, cells, None, cv2.INTER_CUBIC, borderMode=cv2.BORDER_REPLICATE)
        return maps

    def likeness(self, view: View, pose: Array, xy: Array) -> Array:
        """Return the mean cosine between each of (n, 2) places of the frame and its landmark's examples."""
        features = _probe(view, pose, xy, self.extent)[:, _NEAR_PROBES]
        whitened = _whiten(features, self.centre, self.whitenings[0])
        return (whitened * self.templates[0, :, _NEAR_PROBES]).sum(axis=2).mean(axis=1)


def _whiten(features: Array, centre: Array, whitening: Array) -> Array:
    centred = (features.reshape(-1, WIDTH) - centre).astype(np.float32, copy=False)
    return unit_rows(centred @ whitening).reshape(features.shape)
