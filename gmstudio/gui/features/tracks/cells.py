"""A scrolling view with one cell per image, or per point of a track: what the grid and the strip share."""

from dataclasses import dataclass

import numpy as np
from PySide6.QtCore import QEvent, QPointF, QRectF, Qt, Signal
from PySide6.QtGui import QContextMenuEvent, QHelpEvent, QMouseEvent
from PySide6.QtWidgets import QAbstractScrollArea, QFrame, QToolTip

from gmstudio.gui.session.previews import Previews
from gmstudio.gui.session.track_state import TrackState
from gmstudio.gui.widgets.theme import tooltip
from gmstudio.gui.widgets.viewport import Viewport

CAPTION = 16  # the height of the line under a picture
MORE = Qt.KeyboardModifier.ShiftModifier | Qt.KeyboardModifier.ControlModifier


@dataclass(frozen=True, eq=False)
class Cell:
    key: int
    view: Viewport
    point: int | None = None  # that a crop is centred on

    @property
    def caption(self) -> QRectF:
        rect = self.view.rect
        return QRectF(rect.left(), rect.bottom() + 1, rect.width(), CAPTION)


class CellView(QAbstractScrollArea):
    menu_wanted = Signal(int, object)  # an image, and a place on the screen

    def __init__(self, track_state: TrackState, previews: Previews) -> None:
        super().__init__()
        self.track_state, self.previews = track_state, previews
        self.setFrameShape(QFrame.Shape.NoFrame)
        self.setFocusPolicy(Qt.FocusPolicy.NoFocus)
        self.viewport().setMouseTracking(True)
        for signal in (track_state.changed, track_state.selection_changed, previews.thumbnails.changed):
            signal.connect(self.viewport().update)

    def cells(self) -> list[Cell]:
        """Those in sight."""
        raise NotImplementedError

    def point_at(self, cell: Cell, at: QPointF) -> int | None:
        return cell.point

    def hint(self, cell: Cell, point: int | None) -> str:
        raise NotImplementedError

    def hit(self, at: QPointF) -> tuple[Cell | None, int | None]:
        cell = next((cell for cell in self.cells() if cell.view.rect.united(cell.caption).contains(at)), None)
        return cell, self.point_at(cell, at) if cell else None

    def place_of(self, cell: Cell, point: int) -> np.ndarray:
        points = self.track_state.state.project.points(cell.key)
        return cell.view.to_screen(points.xy[points.row(point)])

    def mouseDoubleClickEvent(self, event: QMouseEvent) -> None:
        cell, point = self.hit(event.position())
        if cell and point is not None and event.button() == Qt.MouseButton.LeftButton:
            self.track_state.inspect((cell.key, point))

    def contextMenuEvent(self, event: QContextMenuEvent) -> None:
        cell, point = self.hit(QPointF(event.pos()))
        if cell:
            if point is not None and (cell.key, point) not in self.track_state.chosen:
                self.track_state.choose([(cell.key, point)])
            self.menu_wanted.emit(cell.key, event.globalPos())

    def viewportEvent(self, event: QEvent) -> bool:
        if not (isinstance(event, QHelpEvent) and event.type() == QEvent.Type.ToolTip):
            return super().viewportEvent(event)
        cell, point = self.hit(QPointF(event.pos()))
        QToolTip.showText(event.globalPos(), tooltip(self.hint(cell, point)) if cell else "", self)
        return True
