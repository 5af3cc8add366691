"""Predicting landmarks from examples, and repairing a prediction after a correction."""

import threading
from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from cachetools import LRUCache

from gmstudio.core.arrays import Array
from gmstudio.core.cancelling import checkpoint
from gmstudio.models.transfer import Transferred, transfer
from gmstudio.vision.guide import NO_ANCHORS
from gmstudio.vision.image import Image
from gmstudio.vision.image_pair import ImagePair
from gmstudio.vision.network.weights import WeightsMissing

_TRANSFERS = 3  # per landmark
_KEPT_TRANSFERS = 5000


@dataclass(frozen=True)
class ImageSource:
    """An image whose pixels are loaded on demand."""

    digest: str
    size: tuple[int, int]
    load: Callable[[], Image]


@dataclass(frozen=True, eq=False)
class Example:
    """The landmarks that the user has confirmed in one image."""

    image: ImageSource
    xy: Array  # (n, 2); NaN rows are not given
    hidden: Array  # (n,): placed but not visible, so an example of the shape and not of the look


class Prediction(NamedTuple):
    """Where the landmarks lie in one image."""

    xy: Array  # (n, 2) inside the image; NaN where no example has the landmark
    confidence: Array  # (n,) from 0 to 1
    trouble: WeightsMissing | None  # why the network could not help


class LandmarkPredictor:
    """Predicts landmarks and keeps what it has seen of each image. Two threads may call it at once."""

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._transfers: LRUCache[Hashable, Transferred] = LRUCache(_KEPT_TRANSFERS)

    def predict(
        self,
        examples: Sequence[Example],
        target: ImageSource,
        known: Array | None = None,
        missing: Array | None = None,
    ) -> Prediction:
        """Predict the target's landmarks. ``known`` ones stay, and ``missing`` ones come back as NaN."""
        places = np.full((len(examples), *examples[0].xy.shape), np.nan)
        confidence = np.zeros(places.shape[1])
        trouble = None
        for number, example in enumerate(examples):
            checkpoint()
            given = np.isfinite(example.xy[:, 0])
            if (given & (np.isfinite(places[..., 0]).sum(axis=0) < _TRANSFERS)).any():
                carried = self._transfer(example, given, target)
                places[number, given] = carried.xy
                confidence[given] = np.maximum(confidence[given], carried.confidence * carried.found)
                trouble = trouble or carried.trouble
        xy = np.ma.median(np.ma.masked_invalid(places), axis=0).filled(np.nan)
        return _obeying(Prediction(xy, confidence, trouble), known, missing)

    def repair(
        self,
        examples: Sequence[Example],
        target: ImageSource,
        known: Array,
        current: Array,
        missing: Array | None = None,
    ) -> Prediction:
        """Adapt the ``current`` predictions to the ``known`` landmarks, without looking at any image."""
        return _obeying(Prediction(current, np.full(len(current), 0.5), None), known, missing)

    def _transfer(self, example: Example, given: Array, target: ImageSource) -> Transferred:
        xy = example.xy[given]
        key = example.image.digest, xy.tobytes(), target.digest
        with self._lock:
            carried = self._transfers.get(key)
        if carried is None or carried.trouble:
            carried = transfer(ImagePair(example.image.load, target.load), xy, xy, NO_ANCHORS)
            with self._lock:
                self._transfers[key] = carried
        return carried


def _obeying(prediction: Prediction, known: Array | None, missing: Array | None) -> Prediction:
    xy = prediction.xy.copy()
    confidence = prediction.confidence.copy()
    if known is not None:
        placed = np.isfinite(known[:, 0])
        xy[placed] = known[placed]
        confidence[placed] = 1
    if missing is not None:
        xy[missing] = np.nan
    confidence[np.isnan(xy[:, 0])] = 0
    return Prediction(xy, confidence, prediction.trouble)
