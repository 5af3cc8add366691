"""Which part of an image a pane shows."""

from dataclasses import dataclass, field

import numpy as np
from PySide6.QtCore import QPointF, QRectF

from gmstudio.core.arrays import Array

_MOST_ZOOM = 64.0
_MARGIN = 0.97


def position(point: QPointF) -> Array:
    return np.array([point.x(), point.y()])


@dataclass(eq=False)
class Viewport:
    """Maps image pixels to the widget's. It keeps the image fitted until the user zooms or pans."""

    size: tuple[int, int]
    rect: QRectF = field(default_factory=lambda: QRectF(0, 0, 1, 1))
    centre: Array = field(default_factory=lambda: np.zeros(2))
    scale: float = 1.0
    fitted: bool = True

    @property
    def fit_scale(self) -> float:
        return max(1e-6, _MARGIN * min(self.rect.width() / self.size[0], self.rect.height() / self.size[1]))

    def place(self, rect: QRectF) -> None:
        self.rect = rect
        if self.fitted:
            self.fit()

    def fit(self) -> None:
        self.centre, self.scale, self.fitted = np.divide(self.size, 2) - 0.5, self.fit_scale, True

    def look_at(self, centre: Array, scale: float) -> None:
        self.scale = float(np.clip(scale, min(1.0, self.fit_scale / 4), max(_MOST_ZOOM, self.fit_scale)))
        self.centre, self.fitted = np.clip(centre, -0.5, np.subtract(self.size, 0.5)), False

    def zoom(self, factor: float, about: Array) -> None:
        """Zoom, leaving in place what lies under the widget position ``about``."""
        anchor = self.to_image(about)
        self.look_at(self.centre, self.scale * factor)
        self.pan(about - self.to_screen(anchor))

    def pan(self, shift: Array) -> None:
        self.look_at(self.centre - shift / self.scale, self.scale)

    def to_screen(self, xy: Array) -> Array:
        return (xy - self.centre) * self.scale + position(self.rect.center())

    def to_image(self, screen: Array) -> Array:
        return (screen - position(self.rect.center())) / self.scale + self.centre

    def shows(self, screen: Array) -> Array:
        low, high = position(self.rect.topLeft()), position(self.rect.bottomRight())
        return np.asarray(((screen >= low) & (screen <= high)).all(axis=-1))

    def image_rect(self) -> QRectF:
        """The visible part of the image, in the widget."""
        corners = self.to_screen(np.array([(0, 0), self.size]) - 0.5)
        return QRectF(QPointF(*corners[0]), QPointF(*corners[1])).intersected(self.rect)

    def clamp(self, screen: Array) -> Array:
        return np.clip(screen, position(self.rect.topLeft()), position(self.rect.bottomRight()))
