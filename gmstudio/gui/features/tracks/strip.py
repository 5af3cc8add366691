"""The selected track's crop in every image, side by side, so that a stray stands out."""

import math

import numpy as np
from PySide6.QtCore import QRectF, Qt
from PySide6.QtGui import (
    QColor,
    QFontMetrics,
    QMouseEvent,
    QPainter,
    QPaintEvent,
    QPen,
    QResizeEvent,
    QWheelEvent,
)

from gmstudio.gui.canvas.overlay import track_colours, track_looks
from gmstudio.gui.features.tracks.cells import CAPTION, MORE, Cell, CellView
from gmstudio.gui.features.tracks.marks import draw_caption, draw_frame, draw_picture
from gmstudio.gui.session.previews import Previews
from gmstudio.gui.session.track_state import TrackState, chain
from gmstudio.gui.widgets.painting import COLOURS, RED, WHITE, draw_badge, draw_markers, draw_ring, pen
from gmstudio.gui.widgets.theme import small_font
from gmstudio.gui.widgets.viewport import Viewport, position
from gmstudio.project.document.grouping import PointRef
from gmstudio.project.document.tracks import Track

_GAP = 5
_TITLE = 112  # the width of the text before the crops
_SMALLEST, _ROOMY = (
    30,
    44,
)  # a crop's side: below the first the strip scrolls, below the second it has no badge
_SPAN = (0.06, 0.18)  # of an image's longer side: the least and most that a crop shows
_IDLE = "Select a point or a track to compare its look in all images."


class CropStrip(CellView):
    """It wraps into rows when it is tall enough. While a broken cycle is selected, it shows its points."""

    def __init__(self, track_state: TrackState, previews: Previews) -> None:
        super().__init__(track_state, previews)
        self._side, self._columns = _SMALLEST, 1
        self._names: list[str] = []  # of all images
        self._entries: list[tuple[int, int | None]] = []  # an image, and a point unless it is a gap
        self.setVerticalScrollBarPolicy(Qt.ScrollBarPolicy.ScrollBarAlwaysOff)
        self.setMinimumHeight(_ROOMY + CAPTION + 2 * _GAP + 14)
        self.setAccessibleName("The selected track in every image")
        track_state.changed.connect(self._lay_out)
        track_state.selection_changed.connect(self._lay_out)
        track_state.rewound.connect(self._lay_out)

    def cells(self) -> list[Cell]:
        step, left = self._side + _GAP, self.horizontalScrollBar().value()
        first, last = left // step, (left + self.width() - _TITLE) // step + 1
        last = last if self.horizontalScrollBar().maximum() else len(self._entries)
        cells = []
        for n, (key, point) in enumerate(self._entries[first:last], first):
            picture = self.track_state.state.project.pictures[key]
            row, column = divmod(n, self._columns)
            corner = _TITLE + column * step - left, _GAP + row * (step + CAPTION)
            view = Viewport(picture.size, QRectF(*corner, self._side, self._side))
            if point is not None:
                span = max(picture.size) * np.clip(1 / np.sqrt(len(picture.points)), *_SPAN)
                span *= 2 if picture.blank else 1
                view.centre, view.scale = picture.points.xy[picture.points.row(point)], self._side / span
            cells.append(Cell(key, view, point))
        return cells

    def hint(self, cell: Cell, point: int | None) -> str:
        if point is None:
            name = self.track_state.state.project.pictures[cell.key].path.name
            return f"The track has no point in {name}.\nClick to open that image, and link one."
        return f"{self.track_state.describe((cell.key, point))}\nClick to open, double-click to look closely."

    @property
    def _track(self) -> Track | None:
        """The selected point's, as it was in the iteration on show."""
        chosen = self.track_state.chosen
        return self.track_state.drawn_tracks.of(chosen[-1]) if chosen else None

    def _lay_out(self) -> None:
        track_state = self.track_state
        if track_state.cycle:
            self._entries = [*chain(track_state.cycle)]
        elif track := self._track:
            points = {key: point.id for key, point in track.points.items()}
            self._entries = [(key, points.get(key)) for key in track_state.images]
        else:
            self._entries = list(track_state.chosen[-1:])
        bar, room, count = self.horizontalScrollBar(), self.width() - _TITLE, max(1, len(self._entries))
        rows = {columns: math.ceil(count / columns) for columns in range(1, count + 1)}
        self._side, self._columns = max(
            (min(room // columns, (self.height() - 1) // rows[columns] - CAPTION) - _GAP, columns)
            for columns in rows
        )
        if self._side < _SMALLEST:
            self._side, self._columns = self.height() - 1 - CAPTION - _GAP - bar.sizeHint().height(), count
        widest = QFontMetrics(small_font(self)).horizontalAdvance(max(track_state.stems, key=len, default=""))
        self._names = track_state.stems if widest < self._side else track_state.image_names
        step = self._side + _GAP
        bar.setRange(0, max(0, self._columns * step - room))
        bar.setPageStep(room)
        bar.setSingleStep(step)
        if track_state.chosen and track_state.chosen[-1] in self._entries:
            left = self._entries.index(track_state.chosen[-1]) * step
            bar.setValue(min(left, max(bar.value(), left + step - room)))
        self.viewport().update()

    def _title(self) -> tuple[str, str]:
        track_state = self.track_state
        if track_state.cycle:
            return (
                "Broken cycle",
                "It ends at another point" if track_state.cycle.end else "Its ends are unmatched",
            )
        if (track := self._track) is None:
            key, point = track_state.chosen[-1]
            return track_state.state.project.points(key).name(point), "in no track"
        return track.name, f"in {len(track.points)} of {len(track_state.images)} images"

    def resizeEvent(self, event: QResizeEvent) -> None:
        self._lay_out()

    def paintEvent(self, event: QPaintEvent) -> None:
        with QPainter(self.viewport()) as painter:
            painter.setRenderHint(QPainter.RenderHint.Antialiasing)
            if not self._entries:
                painter.setPen(self.palette().placeholderText().color())
                painter.drawText(self.viewport().rect(), Qt.AlignmentFlag.AlignCenter, _IDLE)
                return
            self._paint_title(painter)
            painter.setClipRect(self.viewport().rect().adjusted(_TITLE - 2, 0, 0, 0))
            chosen = self.track_state.chosen
            for cell in self.cells():
                self._paint_cell(painter, cell, chosen)

    def _paint_title(self, painter: QPainter) -> None:
        track_state, (name, remark) = self.track_state, self._title()
        if (track := self._track) or track_state.cycle:
            colour = COLOURS[
                track_colours(track_state.drawn_tracks, track.index)
                if track and not track_state.cycle
                else RED
            ]
            painter.fillRect(QRectF(4, _GAP, 4, self._side), QColor(colour))
        flags = Qt.AlignmentFlag.AlignLeft | Qt.TextFlag.TextWordWrap
        area = QRectF(13, _GAP, _TITLE - 18, 2 * painter.fontMetrics().height())
        painter.setFont(small_font(self, bold=True))
        painter.setPen(self.palette().text().color())
        name = painter.fontMetrics().elidedText(name, Qt.TextElideMode.ElideRight, int(1.6 * area.width()))
        painter.drawText(area, flags, name)
        area.translate(0, min(area.height(), painter.boundingRect(area, flags, name).height()) + 2)
        painter.setFont(small_font(self))
        painter.setPen(self.palette().placeholderText().color())
        painter.drawText(area, flags, remark)

    def _paint_cell(self, painter: QPainter, cell: Cell, chosen: list[PointRef]) -> None:
        track_state, tracks, rect = self.track_state, self.track_state.drawn_tracks, cell.view.rect
        picture, shown = track_state.state.project.pictures[cell.key], track_state.state.shown
        painter.setFont(small_font(self))
        if cell.point is None:
            painter.setBrush(Qt.BrushStyle.NoBrush)
            painter.setPen(QPen(self.palette().placeholderText().color(), 1, Qt.PenStyle.DashLine))
            painter.drawRect(rect.adjusted(0.5, 0.5, -0.5, -0.5))
            painter.drawText(rect, Qt.AlignmentFlag.AlignCenter, "gap")
        else:
            draw_picture(painter, self.previews, picture, cell.view)
            shapes, colours = track_looks(tracks, cell.key)
            if picture.blank:  # its neighbours are all that there is to see
                near = cell.view.shows(places := cell.view.to_screen(picture.points.xy))
                draw_markers(painter, places[near], shapes[near], colours[near], 2.5)
            draw_ring(painter, position(rect.center()), 5, pen(WHITE, 1.2))
            own = [picture.points.row(cell.point)]
            draw_markers(painter, position(rect.bottomRight())[None] - 8, shapes[own], colours[own], 3.5)
            if track_state.cycle and (cell.key, cell.point) in (
                chain(track_state.cycle)[0],
                chain(track_state.cycle)[-1],
            ):
                draw_frame(painter, rect, QColor(COLOURS[RED]))
            elif not track_state.cycle and (cell.key, cell.point) in chosen:
                draw_frame(painter, rect, self.palette().accent().color())
        if cell.key in shown and self._side >= _ROOMY:
            draw_badge(painter, position(rect.topLeft()) + 10, "AB"[shown.index(cell.key)], WHITE)
        bold = cell.key in shown and self._side < _ROOMY
        draw_caption(painter, self, cell.caption, self._names[track_state.column[cell.key]], bold)

    def mousePressEvent(self, event: QMouseEvent) -> None:
        cell, point = self.hit(event.position())
        if cell is None or event.button() != Qt.MouseButton.LeftButton or event.position().x() < _TITLE:
            return
        if point is not None and event.modifiers() & MORE:
            self.track_state.pick((cell.key, point), more=True)
        else:
            self.track_state.open(cell.key, point)

    def wheelEvent(self, event: QWheelEvent) -> None:
        bar, turn = self.horizontalScrollBar(), event.angleDelta()
        bar.setValue(bar.value() - (turn.x() + turn.y()) * bar.singleStep() // 60)
