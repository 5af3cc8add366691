"""Which part of an image a pane shows."""

from dataclasses import dataclass, field

import numpy as np
from PySide6.QtCore import QPointF, QRectF

from gmstudio.core.arrays import Array

_MOST_ZOOM = 64.0
_LEAST_SCALE = 1e-6  # for a pane without area
_FITTED_SHARE = 0.97  # of the pane, that a fitted image takes
_MOST_SHRINKING = 4  # times smaller than the fitted image


def position(point: QPointF) -> Array:
    """Return a Qt point as a (2,) array."""
    return np.array([point.x(), point.y()])


@dataclass(eq=False)
class Viewport:
    """Maps image pixels to the widget's. It keeps the image fitted until the user zooms or pans.

    ``size`` is the image's width and height, ``rect`` the pane in the widget, ``centre`` the place in
    the image at the pane's middle, and ``scale`` the widget's pixels per image pixel. Places are (..., 2).
    """

    size: tuple[int, int]
    rect: QRectF = field(default_factory=lambda: QRectF(0, 0, 1, 1))
    centre: Array = field(default_factory=lambda: np.zeros(2))
    scale: float = 1.0
    fitted: bool = True

    @property
    def fit_scale(self) -> float:
        width, height = self.size
        filling_scale = min(self.rect.width() / width, self.rect.height() / height)
        return max(_LEAST_SCALE, _FITTED_SHARE * filling_scale)

    def place(self, rect: QRectF) -> None:
        self.rect = rect
        if self.fitted:
            self.fit()

    def fit(self) -> None:
        self.centre = np.divide(self.size, 2) - 0.5
        self.scale = self.fit_scale
        self.fitted = True

    def look_at(self, centre: Array, scale: float) -> None:
        """Centre on a place of the image at a scale, both held within their limits."""
        least_scale = min(1.0, self.fit_scale / _MOST_SHRINKING)
        most_scale = max(_MOST_ZOOM, self.fit_scale)
        self.scale = float(np.clip(scale, least_scale, most_scale))
        self.centre = np.clip(centre, -0.5, np.subtract(self.size, 0.5))
        self.fitted = False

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
        """Tell for each place in the widget whether it lies in the pane."""
        low = position(self.rect.topLeft())
        high = position(self.rect.bottomRight())
        return np.asarray(((screen >= low) & (screen <= high)).all(axis=-1))

    def image_rect(self) -> QRectF:
        """Return the visible part of the image, in the widget's pixels."""
        corners = self.to_screen(np.array([(0, 0), self.size]) - 0.5)
        return QRectF(QPointF(*corners[0]), QPointF(*corners[1])).intersected(self.rect)

    def on_image(self, screen: Array) -> bool:
        """Tell whether one place in the widget lies on the visible part of the image."""
        return self.image_rect().contains(QPointF(*screen))

    def clamp(self, screen: Array) -> Array:
        """Move places in the widget to the nearest ones in the pane."""
        return np.clip(screen, position(self.rect.topLeft()), position(self.rect.bottomRight()))
