"""A picture that zooms with the wheel and pans by dragging: what the heat map and the tree share."""

import numpy as np
from PySide6.QtCore import QEvent, QRectF, Qt
from PySide6.QtGui import QHelpEvent, QMouseEvent, QWheelEvent
from PySide6.QtWidgets import QToolTip, QWidget

from gmstudio.core.arrays import Array
from gmstudio.gui.widgets.theme import tooltip
from gmstudio.gui.widgets.viewport import position

_CLICK_SLACK = 4
_FEWEST = 6  # cells across, at the closest


class Chart(QWidget):
    """Its coordinates run from 0 to ``extent``, across and down."""

    def __init__(self) -> None:
        super().__init__()
        self.extent = np.ones(2)
        self._corner, self._share = np.zeros(2), np.ones(2)  # what is in view, as parts of the extent
        self._pressed: Array | None = None
        self._dragged = False
        self.setMinimumHeight(120)

    def area(self) -> QRectF:
        raise NotImplementedError

    def click(self, at: Array) -> None:
        raise NotImplementedError

    def hint(self, at: Array) -> str:
        raise NotImplementedError

    @property
    def unit(self) -> Array:
        """The pixels of one step across and one down."""
        area = self.area()
        return np.asarray(np.array([area.width(), area.height()]) / (self.extent * self._share))

    def to_screen(self, xy: Array) -> Array:
        return np.asarray((xy - self._corner * self.extent) * self.unit + position(self.area().topLeft()))

    def from_screen(self, at: Array) -> Array:
        return np.asarray((at - position(self.area().topLeft())) / self.unit + self._corner * self.extent)

    def fit(self) -> None:
        self._corner, self._share = np.zeros(2), np.ones(2)
        self.update()

    def reveal(self, xy: Array) -> None:
        """Pan to a place that is out of view."""
        part = xy / self.extent
        outside = (part < self._corner) | (part > self._corner + self._share)
        self._move(np.where(outside, part - self._share / 2, self._corner))

    def _move(self, corner: Array) -> None:
        self._corner = np.clip(corner, 0, 1 - self._share)
        self.update()

    def wheelEvent(self, event: QWheelEvent) -> None:
        anchor, before = self.from_screen(position(event.position())) / self.extent, self._share
        # The crowded direction zooms first, until the cells are about square.
        factor, crowded = 0.7 ** (event.angleDelta().y() / 120), self.unit <= 1.5 * self.unit.min()
        wanted = np.where(crowded | (factor > 1), before * factor, before)
        self._share = np.clip(wanted, np.minimum(1, _FEWEST / self.extent), 1)
        self._move(anchor - (anchor - self._corner) * self._share / before)

    def mousePressEvent(self, event: QMouseEvent) -> None:
        self._pressed, self._dragged = position(event.position()), False

    def mouseMoveEvent(self, event: QMouseEvent) -> None:
        if self._pressed is not None:
            shift = position(event.position()) - self._pressed
            if self._dragged or np.abs(shift).sum() > _CLICK_SLACK:
                self._pressed, self._dragged = self._pressed + shift, True
                self._move(self._corner - shift / self.unit / self.extent)

    def mouseReleaseEvent(self, event: QMouseEvent) -> None:
        at, self._pressed = self._pressed, None
        if at is not None and not self._dragged and event.button() == Qt.MouseButton.LeftButton:
            self.click(at)

    def mouseDoubleClickEvent(self, event: QMouseEvent) -> None:
        self.fit()

    def event(self, event: QEvent) -> bool:
        if not (isinstance(event, QHelpEvent) and event.type() == QEvent.Type.ToolTip):
            return super().event(event)
        text = self.hint(np.array([event.x(), event.y()], float))
        how = "The wheel zooms, dragging pans, and a double click shows all."
        QToolTip.showText(event.globalPos(), tooltip(f"{text}\n{how}".strip()), self)
        return True
