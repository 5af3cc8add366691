"""The base of the heat map and the tree: a picture that zooms with the wheel and pans by dragging."""

import numpy as np
from PySide6.QtCore import QEvent, QRectF, Qt
from PySide6.QtGui import QHelpEvent, QMouseEvent, QWheelEvent
from PySide6.QtWidgets import QToolTip, QWidget

from gmstudio.core.arrays import Array
from gmstudio.gui.widgets.gestures import CLICK_SLACK, wheel_zoom
from gmstudio.gui.widgets.theme import tooltip
from gmstudio.gui.widgets.viewport import position

_FEWEST_CELLS = 6  # in view along an axis, at the closest zoom
_ZOOM_PER_NOTCH = 0.7
_NEARLY_SQUARE = 1.5  # the largest ratio of a cell's sides at which both axes zoom in
_USAGE = "The wheel zooms, dragging pans, and a double click shows all."


class Chart(QWidget):
    """A picture whose coordinates run from 0 to ``extent``, across and down.

    ``xy`` is a place in these coordinates, and ``pixel`` is one in the widget.
    """

    def __init__(self) -> None:
        super().__init__()
        self.extent = np.ones(2)
        # The part that is in view, in fractions of the extent.
        self._view_corner = np.zeros(2)
        self._view_size = np.ones(2)
        self._held_at: Array | None = None  # the mouse's pixel, while a button is down
        self._dragged = False
        self.setMinimumHeight(120)

    def area(self) -> QRectF:
        """Return the part of the widget that the picture fills."""
        raise NotImplementedError

    def click(self, pixel: Array) -> None:
        raise NotImplementedError

    def hint(self, pixel: Array) -> str:
        """Return the tooltip for what lies at a pixel, or an empty text."""
        raise NotImplementedError

    @property
    def cell_size(self) -> Array:
        """The pixels of one step across and one step down."""
        area = self.area()
        pixels = np.array([area.width(), area.height()])
        return np.asarray(pixels / (self.extent * self._view_size))

    def to_screen(self, xy: Array) -> Array:
        origin = position(self.area().topLeft())
        return np.asarray((xy - self._view_corner * self.extent) * self.cell_size + origin)

    def from_screen(self, pixel: Array) -> Array:
        origin = position(self.area().topLeft())
        return np.asarray((pixel - origin) / self.cell_size + self._view_corner * self.extent)

    def fit(self) -> None:
        self._view_corner = np.zeros(2)
        self._view_size = np.ones(2)
        self.update()

    def reveal(self, xy: Array) -> None:
        """Pan to a place that is out of view."""
        fraction = xy / self.extent
        outside = (fraction < self._view_corner) | (fraction > self._view_corner + self._view_size)
        self._pan_to(np.where(outside, fraction - self._view_size / 2, self._view_corner))

    def _pan_to(self, corner: Array) -> None:
        self._view_corner = np.clip(corner, 0, 1 - self._view_size)
        self.update()

    def wheelEvent(self, event: QWheelEvent) -> None:
        anchor = self.from_screen(position(event.position())) / self.extent
        old_size = self._view_size
        factor = wheel_zoom(event, _ZOOM_PER_NOTCH)
        # The crowded direction zooms in first, until the cells are about square.
        crowded = self.cell_size <= _NEARLY_SQUARE * self.cell_size.min()
        wanted_size = np.where(crowded | (factor > 1), old_size * factor, old_size)
        self._view_size = np.clip(wanted_size, np.minimum(1, _FEWEST_CELLS / self.extent), 1)
        self._pan_to(anchor - (anchor - self._view_corner) * self._view_size / old_size)

    def mousePressEvent(self, event: QMouseEvent) -> None:
        self._held_at = position(event.position())
        self._dragged = False

    def mouseMoveEvent(self, event: QMouseEvent) -> None:
        if self._held_at is None:
            return
        shift = position(event.position()) - self._held_at
        if self._dragged or np.abs(shift).sum() > CLICK_SLACK:
            self._held_at = self._held_at + shift
            self._dragged = True
            self._pan_to(self._view_corner - shift / self.cell_size / self.extent)

    def mouseReleaseEvent(self, event: QMouseEvent) -> None:
        pixel = self._held_at
        self._held_at = None
        if pixel is not None and not self._dragged and event.button() == Qt.MouseButton.LeftButton:
            self.click(pixel)

    def mouseDoubleClickEvent(self, event: QMouseEvent) -> None:
        self.fit()

    def event(self, event: QEvent) -> bool:
        if not (isinstance(event, QHelpEvent) and event.type() == QEvent.Type.ToolTip):
            return super().event(event)
        text = self.hint(np.array([event.x(), event.y()], float))
        QToolTip.showText(event.globalPos(), tooltip(f"{text}\n{_USAGE}".strip()), self)
        return True
