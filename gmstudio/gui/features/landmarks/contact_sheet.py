"""One landmark in all images, the most doubtful first. Its points can be dragged here."""

import math

import numpy as np
from PySide6.QtCore import QPointF, QRectF, Qt, Signal
from PySide6.QtGui import QMouseEvent, QPainter, QPaintEvent, QResizeEvent, QShowEvent
from PySide6.QtWidgets import QAbstractScrollArea, QFrame

from gmstudio.core.arrays import Array
from gmstudio.gui.canvas.scene import backdrop
from gmstudio.gui.features.landmarks.cursor import Cursor
from gmstudio.gui.features.landmarks.editor import LandmarkEditor
from gmstudio.gui.features.landmarks.marks import colour_of, crop_view, draw_crop, fit_names, symbol
from gmstudio.gui.session.previews import Previews
from gmstudio.gui.widgets.gestures import CLICK_SLACK, GRAB_RADIUS
from gmstudio.gui.widgets.painting import YELLOW, draw_ring, pen
from gmstudio.gui.widgets.viewport import Viewport, position
from gmstudio.project.document.slots import Slot, SlotState

_LEAST_SIDE = 175  # pixels, of a crop
_GAP = 6
_RING_RADIUS = 6
_ZOOM_RANGE = 0.25, 8.0
_WIDEST_STATE = "  ? 100%"


def _doubt(slot: Slot) -> tuple[int, float]:
    """Sort predictions first, by confidence; then the placed ones; then those without a place."""
    if slot.state is SlotState.PREDICTED:
        return 0, slot.confidence
    return (1, 0.0) if slot.placed else (2, 0.0)


class ContactSheet(QAbstractScrollArea):
    """The order and the crops stay while the user corrects, so that nothing jumps under the mouse."""

    opened = Signal(int)  # an image's id

    def __init__(self, cursor: Cursor, editor: LandmarkEditor, previews: Previews) -> None:
        super().__init__()
        self.keys: list[int] = []
        self._cursor = cursor
        self._editor = editor
        self._previews = previews
        self._landmark: int | None = None
        self._zoom = 1.0
        self._fixed: dict[int, tuple[Array, float]] = {}  # centre and scale of the crops that were dragged in
        self._hovered: int | None = None
        self._drag: tuple[int, Array, Array] | None = None  # the image, and where the mouse began and is
        self._names: tuple[object, dict[int, str]] = None, {}
        self.setFrameShape(QFrame.Shape.NoFrame)
        self.setVerticalScrollBarPolicy(Qt.ScrollBarPolicy.ScrollBarAlwaysOn)
        self.setAccessibleName("The current landmark in all images")
        self.viewport().setMouseTracking(True)
        cursor.changed.connect(self._follow)
        previews.thumbnails.changed.connect(self.viewport().update)

    def under_cursor(self, key: int) -> list[int]:
        """List the landmarks of an image that the user may be reaching for."""
        pointed = self._drag[0] if self._drag else self._hovered
        return [self._landmark] if key == pointed and self._landmark is not None and self.isVisible() else []

    def zoom(self, factor: float) -> None:
        self._zoom = float(np.clip(self._zoom * factor, *_ZOOM_RANGE))
        self._fixed = {}
        self.viewport().update()

    def fit(self) -> None:
        self.zoom(1 / self._zoom)

    def step(self) -> None:
        """Make the next crop's image the current one, and scroll to it."""
        if self._cursor.key is None or self._cursor.key not in self.keys:
            return
        key = self.keys[(self.keys.index(self._cursor.key) + 1) % len(self.keys)]
        self._cursor.show_image(key, self._landmark)
        cell = self.cell(key)
        if cell.top() < 0 or cell.bottom() > self.viewport().height():
            bar = self.verticalScrollBar()
            bar.setValue(bar.value() + int(cell.top()) - _GAP)

    def cell(self, key: int) -> QRectF:
        row, column = divmod(self.keys.index(key), self._columns())
        side = self._side()
        top = _GAP + row * self._row_height() - self.verticalScrollBar().value()
        return QRectF(_GAP + column * (side + _GAP), top, side, side)

    def crop(self, key: int) -> Viewport | None:
        if self._landmark is None:
            return None
        view = crop_view(self._cursor.state.project, key, self._landmark, self.cell(key), self._zoom)
        if view and key in self._fixed:
            view.centre, view.scale = self._fixed[key]
        return view

    def showEvent(self, event: QShowEvent) -> None:
        self._landmark = None
        self._follow()

    def resizeEvent(self, event: QResizeEvent) -> None:
        self._size_scroll_bar()

    def mousePressEvent(self, event: QMouseEvent) -> None:
        key = self._key_at(event.position())
        self._drag = None
        if key is None or event.button() != Qt.MouseButton.LeftButton:
            return
        self._cursor.show_image(key, self._landmark)
        view = self.crop(key)
        at = position(event.position())
        if view and np.linalg.norm(self._place(key, view) - at) <= GRAB_RADIUS:
            self._fixed[key] = view.centre, view.scale
            self._drag = key, at, at

    def mouseMoveEvent(self, event: QMouseEvent) -> None:
        self._hovered = self._key_at(event.position())
        if self._drag:
            key, start, _ = self._drag
            self._drag = key, start, position(event.position())
            self.viewport().update()

    def mouseReleaseEvent(self, event: QMouseEvent) -> None:
        if self._drag is None:
            return
        key, start, end = self._drag
        view = self.crop(key)
        if view and self._landmark is not None and np.abs(end - start).sum() > CLICK_SLACK:
            xy = view.to_image(self._place(key, view))
            self._drag = None
            self._editor.move(key, self._landmark, xy)
        self._drag = None
        self.viewport().update()

    def mouseDoubleClickEvent(self, event: QMouseEvent) -> None:
        key = self._key_at(event.position())
        if key is not None:
            self.opened.emit(key)

    def paintEvent(self, event: QPaintEvent) -> None:
        with QPainter(self.viewport()) as painter:
            painter.setRenderHint(QPainter.RenderHint.Antialiasing)
            if self._landmark is None:
                painter.drawText(
                    self.viewport().rect(), Qt.AlignmentFlag.AlignCenter, "There are no landmarks yet."
                )
                return
            names = self._short_names()
            for key in self._keys_in_sight():
                self._paint_cell(painter, key, self._landmark, names[key])

    def _follow(self) -> None:
        if not self.isVisible():
            return
        project = self._cursor.state.project
        landmark = self._cursor.landmark
        if landmark is None:
            landmark = (
                self._landmark
                if self._landmark in project.template
                else next(iter(project.template.ids), None)
            )
        if landmark != self._landmark or set(self.keys) != project.pictures.keys():
            self._sort(landmark)
        self.viewport().update()

    def _sort(self, landmark: int | None) -> None:
        pictures = self._cursor.state.project.pictures
        self._landmark = landmark
        self.keys = list(pictures)
        if landmark is not None:
            self.keys.sort(key=lambda key: _doubt(pictures[key].slot(landmark)))
        self._fixed = {}
        self._drag = None
        self._size_scroll_bar()
        self.verticalScrollBar().setValue(0)

    def _columns(self) -> int:
        return max(1, (self.viewport().width() - _GAP) // (_LEAST_SIDE + _GAP))

    def _side(self) -> float:
        return (self.viewport().width() - _GAP) / self._columns() - _GAP

    def _row_height(self) -> float:
        return self._side() + self.fontMetrics().height() + _GAP

    def _size_scroll_bar(self) -> None:
        height = _GAP + math.ceil(len(self.keys) / self._columns()) * self._row_height()
        bar = self.verticalScrollBar()
        bar.setRange(0, max(0, math.ceil(height) - self.viewport().height()))
        bar.setPageStep(self.viewport().height())
        bar.setSingleStep(_LEAST_SIDE // 4)

    def _keys_in_sight(self) -> list[int]:
        top = self.verticalScrollBar().value()
        first_row = int(top // self._row_height())
        last_row = int((top + self.viewport().height()) // self._row_height())
        return self.keys[first_row * self._columns() : (last_row + 1) * self._columns()]

    def _key_at(self, at: QPointF) -> int | None:
        return next((key for key in self._keys_in_sight() if self.cell(key).contains(at)), None)

    def _place(self, key: int, view: Viewport) -> Array:
        """Return where the landmark is in a crop, or where the mouse has dragged it."""
        project = self._cursor.state.project
        row = 0 if self._landmark is None else project.template.row(self._landmark)
        place = view.to_screen(project.landmark_xy(key)[row])
        if self._drag and self._drag[0] == key:
            _, start, end = self._drag
            return view.clamp(place + end - start)
        return place

    def _short_names(self) -> dict[int, str]:
        pictures = self._cursor.state.project.pictures
        names = [picture.specimen_name for picture in pictures.values()]
        width = int(self._side()) - self.fontMetrics().horizontalAdvance(_WIDEST_STATE)
        if self._names[0] != (list(pictures), names, width):
            fitted = dict(zip(pictures, fit_names(names, self.fontMetrics(), width), strict=True))
            self._names = (list(pictures), names, width), fitted
        return self._names[1]

    def _paint_cell(self, painter: QPainter, key: int, landmark: int, name: str) -> None:
        picture = self._cursor.state.project.pictures[key]
        slot = picture.slot(landmark)
        cell = self.cell(key)
        view = self.crop(key)
        painter.setPen(self.palette().text().color())
        if view:
            draw_crop(painter, self._previews, picture, view)
        else:
            painter.fillRect(cell, backdrop())
            painter.drawText(cell, Qt.AlignmentFlag.AlignCenter, str(slot.state))
        caption = QRectF(cell.left(), cell.bottom(), cell.width(), self.fontMetrics().height())
        state = f"{symbol(slot)} {slot.confidence:.0%}" if slot.state is SlotState.PREDICTED else symbol(slot)
        painter.drawText(caption, Qt.AlignmentFlag.AlignLeft, name)
        painter.drawText(caption, Qt.AlignmentFlag.AlignRight, state)
        if view and view.shows(self._place(key, view)):
            draw_ring(painter, self._place(key, view), _RING_RADIUS, pen(colour_of(slot), 2.0))
        if key == self._cursor.key:
            painter.setBrush(Qt.BrushStyle.NoBrush)
            painter.setPen(pen(YELLOW, 2.0))
            painter.drawRect(cell)
