"""Reduced copies of images, made in the background for whatever is being painted."""

import time
from collections import OrderedDict
from typing import NamedTuple

import cv2
from PySide6.QtCore import QObject, QTimer, Signal
from PySide6.QtGui import QImage

from gmstudio.core.errors import InputError
from gmstudio.gui.qimage import to_qimage
from gmstudio.gui.session.state import AppState
from gmstudio.gui.session.workers import Workers, explain
from gmstudio.project.document.picture import Picture
from gmstudio.vision.pyramid import adjust

_SIDES = (160, 320, 640, 1280)  # of the longer side, in pixels
_BUDGET = 128e6  # bytes
_BATCH_SECONDS = 0.08

_Key = tuple[str, float, float, int]  # digest, brightness, contrast and side


def _key(picture: Picture, side: int) -> _Key:
    return picture.pixels_digest, picture.brightness, picture.contrast, side


def error_key(picture: Picture) -> tuple[str, str]:
    """Return the key under which a failure to read a picture is kept. Another path gets another try."""
    return picture.pixels_digest, str(picture.path)


class _Batch(NamedTuple):
    """The thumbnails that one job has made, and the reasons for those that it could not."""

    images: dict[_Key, QImage]
    errors: dict[tuple[str, str], str]


class Thumbnails(QObject):
    """A cache of reduced images. Views ask for them while they paint, and paint again on ``changed``.

    Each batch is short and drops the requests that it did not get to, so what has scrolled out of sight is
    never loaded.
    """

    changed = Signal()
    refused = Signal()  # an image could not be read

    def __init__(self, state: AppState, workers: Workers, errors: dict[tuple[str, str], str]) -> None:
        super().__init__(state)
        self._state = state
        self._errors = errors
        self.budget = _BUDGET
        self._images: OrderedDict[_Key, QImage] = OrderedDict()
        self._wanted: dict[_Key, Picture] = {}
        self._in_use: set[_Key] = set()
        self._worker = workers.new(self)
        self._worker.failed.connect(state.failed)
        self._soon = QTimer(self, singleShot=True, interval=0)
        self._soon.timeout.connect(self._start)
        state.replaced.connect(self._forget)

    @property
    def busy(self) -> bool:
        return self._worker.busy or bool(self._wanted)

    @property
    def bytes(self) -> int:
        return sum(image.sizeInBytes() for image in self._images.values())

    def get(self, picture: Picture, longer_side: float) -> QImage | None:
        """Return a copy of about ``longer_side`` pixels; until that is made, another size or None."""
        enough = min(longer_side, max(picture.size))
        side = next((side for side in _SIDES if side >= enough), _SIDES[-1])
        key = _key(picture, side)
        if key in self._images:
            self._images.move_to_end(key)
            self._in_use.add(key)
            return self._images[key]
        if error_key(picture) not in self._errors:
            self._wanted[key] = picture
            self._soon.start()
        return self.largest_cached(picture)

    def largest_cached(self, picture: Picture) -> QImage | None:
        """Return the largest copy that is made already."""
        for side in reversed(_SIDES):
            image = self._images.get(_key(picture, side))
            if image is not None:
                return image
        return None

    def _forget(self) -> None:
        self._worker.cancel()
        self._images.clear()
        self._wanted = {}

    def _start(self) -> None:
        if self._wanted and not self._worker.busy:
            wanted = self._wanted
            self._wanted = {}
            self._worker.call(lambda: self._make(wanted), self._keep)

    def _make(self, wanted: dict[_Key, Picture]) -> _Batch:
        """Make thumbnails until the batch's time is up. Each picture is read once for all its sizes."""
        batch = _Batch({}, {})
        began = time.perf_counter()
        distinct = {(each.pixels_digest, each.brightness, each.contrast): each for each in wanted.values()}
        for picture in distinct.values():
            sides = [side for side in reversed(_SIDES) if _key(picture, side) in wanted]
            try:
                pixels = self._state.cache.coarse_pixels(picture, sides[0] / max(picture.size))
            except (InputError, MemoryError) as error:
                batch.errors[error_key(picture)] = explain(error)
                continue
            for side in sides:  # each is reduced from the one before
                factor = min(1.0, side / max(picture.size))
                size = [max(1, round(factor * length)) for length in picture.size]
                pixels = cv2.resize(pixels, size, interpolation=cv2.INTER_AREA)
                adjusted = adjust(pixels, picture.brightness, picture.contrast)
                batch.images[_key(picture, side)] = to_qimage(adjusted)
            if time.perf_counter() - began > _BATCH_SECONDS:
                break
        return batch

    def _keep(self, batch: _Batch) -> None:
        self._worker.cancel()
        self._errors.update(batch.errors)
        self._images.update(batch.images)
        self._in_use.update(batch.images)
        self._evict()
        self._wanted = {}
        self._in_use = set()
        if batch.errors:
            self.refused.emit()
        self.changed.emit()

    def _evict(self) -> None:
        """Drop the oldest copies beyond the budget. Those in use stay, or they would be loaded forever."""
        excess = self.bytes - self.budget
        unused = [key for key in self._images if key not in self._in_use]
        for key in unused:
            if excess <= 0:
                break
            excess -= self._images.pop(key).sizeInBytes()
