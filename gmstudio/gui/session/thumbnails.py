"""Reduced copies of images, made in the background for whatever is being painted."""

import time
from collections import OrderedDict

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
    return picture.digest, picture.brightness, picture.contrast, side


class Thumbnails(QObject):
    """Views ask while they paint, and paint again on ``changed``.

    Each batch is short and forgets the wishes that it did not get to, so what has scrolled out of sight is
    never loaded.
    """

    changed = Signal()
    refused = Signal()  # an image could not be read

    def __init__(self, state: AppState, workers: Workers, errors: dict[tuple[str, str], str]) -> None:
        super().__init__(state)
        self._state, self._errors = state, errors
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
        """The image with about this many pixels along; until that is made, another size or None."""
        enough = min(longer_side, max(picture.size))
        side = next((side for side in _SIDES if side >= enough), _SIDES[-1])
        if (key := _key(picture, side)) in self._images:
            self._images.move_to_end(key)
            self._in_use.add(key)
            return self._images[key]
        if (picture.digest, str(picture.path)) not in self._errors:
            self._wanted[key] = picture
            self._soon.start()
        return self.at_hand(picture)

    def at_hand(self, picture: Picture) -> QImage | None:
        """The largest copy that is made already."""
        others = (self._images.get(_key(picture, other)) for other in _SIDES[::-1])
        return next((image for image in others if image is not None), None)

    def _forget(self) -> None:
        self._worker.cancel()
        self._images.clear()
        self._wanted = {}

    def _start(self) -> None:
        if self._wanted and not self._worker.busy:
            wanted, self._wanted = self._wanted, {}
            self._worker.call(lambda: self._make(wanted), self._keep)

    def _make(self, wanted: dict[_Key, Picture]) -> list[tuple[_Key, Picture, QImage | str]]:
        made: list[tuple[_Key, Picture, QImage | str]] = []
        began = time.perf_counter()
        for picture in {key[:3]: picture for key, picture in wanted.items()}.values():
            sides = [side for side in _SIDES[::-1] if _key(picture, side) in wanted]
            try:
                pixels = self._state.cache.coarse_pixels(picture, sides[0] / max(picture.size))
            except (InputError, MemoryError) as error:
                made.append((_key(picture, 0), picture, explain(error)))
                continue
            for side in sides:
                factor = min(1.0, side / max(picture.size))
                size = [max(1, round(factor * length)) for length in picture.size]
                pixels = cv2.resize(pixels, size, interpolation=cv2.INTER_AREA)
                image = to_qimage(adjust(pixels, picture.brightness, picture.contrast))
                made.append((_key(picture, side), picture, image))
            if time.perf_counter() - began > _BATCH_SECONDS:
                break
        return made

    def _keep(self, made: list[tuple[_Key, Picture, QImage | str]]) -> None:
        self._worker.cancel()
        for key, picture, image in made:
            if isinstance(image, str):
                self._errors[picture.digest, str(picture.path)] = image
            else:
                self._images[key] = image
                self._in_use.add(key)
        excess = self.bytes - self.budget
        for key in [key for key in self._images if key not in self._in_use]:  # or it would be loaded forever
            if excess > 0:
                excess -= self._images.pop(key).sizeInBytes()
        self._wanted, self._in_use = {}, set()
        if any(isinstance(image, str) for _, _, image in made):
            self.refused.emit()
        self.changed.emit()
