"""All images of a set, with each track in its colour."""

import math
from collections.abc import Sequence

import numpy as np
from PySide6.QtCore import QEvent, QPointF, QRectF, Qt, Signal
from PySide6.QtGui import QMouseEvent, QPainter, QPaintEvent, QResizeEvent

from gmstudio.core.arrays import Array, scattered
from gmstudio.gui.canvas.overlay import track_looks
from gmstudio.gui.features.tracks.cells import CAPTION, MORE, Cell, CellView
from gmstudio.gui.features.tracks.marks import draw_arrows, draw_break, draw_caption, draw_frame, draw_picture
from gmstudio.gui.session.previews import Previews
from gmstudio.gui.session.track_state import TrackState, chain
from gmstudio.gui.shell.frame import GridOverlay
from gmstudio.gui.widgets.painting import (
    RED,
    WHITE,
    YELLOW,
    draw_badge,
    draw_markers,
    draw_names,
    draw_ring,
    draw_tag,
    pen,
)
from gmstudio.gui.widgets.theme import small_font
from gmstudio.gui.widgets.viewport import Viewport, position
from gmstudio.project.analysis.pair_quality import BrokenCycle
from gmstudio.project.document.grouping import PointRef
from gmstudio.project.document.tracks import Tracks

_GAP = 5
_NARROWEST = 104  # a cell's width; the grid scrolls rather than go below
_ROOMY = 190  # its width where a scrolling grid has the choice
_NAME_ROOM = 2000  # square pixels per track from which all are named
_REACH = 6.0
_ROOM = 260  # square pixels that each drawn point needs
_MOST_CYCLES, _MOST_RINGS = 3, 12


class ImageGrid(CellView):
    pair_wanted = Signal()

    def __init__(self, track_state: TrackState, previews: Previews, overlays: Sequence[GridOverlay]) -> None:
        super().__init__(track_state, previews)
        self._columns, self._size = 1, (1.0, 1.0)  # of a picture, without gap and caption
        self._hovered = -1
        self._overlays = overlays  # painted over all cells
        self._shown = track_state.state.shown
        self.setHorizontalScrollBarPolicy(Qt.ScrollBarPolicy.ScrollBarAlwaysOff)
        self.setAccessibleName("All images")
        track_state.changed.connect(self._follow)
        track_state.selection_changed.connect(self._reveal_cycle)
        track_state.surveyed.connect(self.viewport().update)
        track_state.rewound.connect(self.viewport().update)

    @property
    def tracks(self) -> Tracks:
        """Those that are drawn."""
        return self.track_state.drawn_tracks

    def cells(self) -> list[Cell]:
        step, top = self._size[1] + CAPTION + _GAP, self.verticalScrollBar().value()
        first, last = (int(y // step) * self._columns for y in (top, top + self.height() + step))
        return [self.cell(key) for key in self.track_state.images[first:last]]

    def cell(self, key: int) -> Cell:
        (row, column), (width, height) = divmod(self.track_state.column[key], self._columns), self._size
        left = (self.viewport().width() - self._columns * (width + _GAP) + _GAP) // 2
        top = _GAP + row * (height + CAPTION + _GAP) - self.verticalScrollBar().value()
        view = Viewport(self.track_state.state.project.pictures[key].size)
        view.place(QRectF(left + column * (width + _GAP), top, width, height))
        view.scale = min(width / view.size[0], height / view.size[1])
        return Cell(key, view)

    def _viewports(self) -> dict[int, Viewport]:
        return {key: self.cell(key).view for key in self.track_state.images}

    def point_at(self, cell: Cell, at: QPointF) -> int | None:
        points, rows = self.track_state.state.project.points(cell.key), self._drawn_rows(cell)
        distance = np.linalg.norm(cell.view.to_screen(points.xy[rows]) - position(at), axis=1)
        return int(points.ids[rows[distance.argmin()]]) if len(rows) and distance.min() <= _REACH else None

    def hint(self, cell: Cell, point: int | None) -> str:
        if point is not None:
            about = self.track_state.describe((cell.key, point))
            return f"{about}\nClick to select, double-click to look closely."
        picture = self.track_state.state.project.pictures[cell.key]
        facts = f"{picture.size[0]} x {picture.size[1]}, {len(picture.points):,} points"
        facts += ". ★ marks the reference." * (cell.key == self.track_state.state.reference)
        return f"{self.previews.error(picture) or picture.path}\n{facts}\nClick for B, Shift+click for A."

    def _follow(self) -> None:
        self._hovered = -1
        self._lay_out()
        before, self._shown = self._shown, self.track_state.state.shown
        if self.track_state.active and before != self._shown:
            self._reveal(self._shown[0 if before[1:] == self._shown[1:] else 1])

    def _reveal_cycle(self) -> None:
        if self.track_state.cycle:
            self._reveal(chain(self.track_state.cycle)[0][0])

    def _reveal(self, key: int) -> None:
        cell, bar = self.cell(key), self.verticalScrollBar()
        above, below = cell.view.rect.top() - _GAP, cell.caption.bottom() - self.viewport().height()
        bar.setValue(bar.value() + int(min(above, max(below, 0))))

    def _lay_out(self) -> None:
        """The largest cells that show all images at once, if those are not too small."""
        if not self.track_state.active:
            return
        sizes = np.array([picture.size for picture in self.track_state.state.project.pictures.values()])
        aspect = float(np.clip(np.median(sizes[:, 1] / sizes[:, 0]), 0.5, 1.5))
        across, down, count = self.width() - _GAP, self.height() - _GAP, len(sizes)
        width, columns = max(
            (min(across / n - _GAP, (down / math.ceil(count / n) - CAPTION - _GAP) / aspect), n)
            for n in range(1, count + 1)
        )
        if width < _NARROWEST:
            across -= self.verticalScrollBar().sizeHint().width()
            columns = max(1, across // (_NARROWEST + _GAP))
            columns = min(columns, max(2, across // _ROOMY))
            width = across / columns - _GAP
        self._columns, self._size = columns, (int(width), int(width * aspect))
        bar, step = self.verticalScrollBar(), int(width * aspect) + CAPTION + _GAP
        bar.setRange(0, max(0, math.ceil(count / columns) * step - down))
        bar.setPageStep(down)
        bar.setSingleStep(step // 3)

    def _drawn_rows(self, cell: Cell) -> Array:
        """As many points as leave the picture visible, those of the longest tracks first."""
        points, area = self.track_state.state.project.points(cell.key), cell.view.image_rect()
        most = int(area.width() * area.height() / _ROOM)
        tracks, ids, sizes = self.tracks, points.ids.copy(), np.zeros(len(points))
        inside = (own := tracks.indices(cell.key)) >= 0
        ids[inside], sizes[inside] = (
            tracks.colours[own[inside]],
            tracks.sizes[own[inside]],
        )  # alike in all images
        return scattered(ids, sizes, min(most, 400))[::-1]

    def _cycles_to_draw(self) -> list[BrokenCycle]:
        """A few of the broken ones: those through the selected track, or else any."""
        track_state, cycles = self.track_state, self.track_state.cycles
        if track_state.chosen:
            points = track_state.tracks[track_state.track].points if track_state.track >= 0 else {}
            own = {*track_state.chosen, *((key, point.id) for key, point in points.items())}
            cycles = [cycle for cycle in cycles if not own.isdisjoint(chain(cycle))]
        return cycles[:_MOST_CYCLES]

    def resizeEvent(self, event: QResizeEvent) -> None:
        self._lay_out()

    def paintEvent(self, event: QPaintEvent) -> None:
        with QPainter(self.viewport()) as painter:
            painter.setRenderHint(QPainter.RenderHint.Antialiasing)
            cells = self.cells()
            for cell in cells:
                self._paint_cell(painter, cell)
            for paint in self._overlays:
                paint(painter, self._viewports)
            track_state = self.track_state
            for cycle in [track_state.cycle] if track_state.cycle else self._cycles_to_draw():
                self._paint_cycle(painter, cycle, bold=cycle is track_state.cycle)
            selected, chosen = track_state.selected[-_MOST_RINGS:], track_state.chosen[-_MOST_RINGS:]
            for cell in cells if not track_state.cycle else []:
                self._paint_highlights(painter, cell, selected, chosen)

    def _paint_cell(self, painter: QPainter, cell: Cell) -> None:
        state, tracks, view = self.track_state.state, self.tracks, cell.view
        picture, shown = state.project.pictures[cell.key], cell.key in state.shown
        draw_picture(painter, self.previews, picture, view)
        star = "★ " * (cell.key == state.reference)
        draw_caption(painter, self, cell.caption, star + picture.path.stem, bold=shown)
        rows, (shapes, colours) = self._drawn_rows(cell), track_looks(tracks, cell.key)
        places = view.to_screen(picture.points.xy[rows])
        radius = float(np.interp(view.rect.width() / math.sqrt(len(rows) + 1), (10, 28, 60), (2, 3, 4.5)))
        painter.setClipRect(view.rect)
        draw_markers(painter, places, shapes[rows], colours[rows], radius)
        own, room = tracks.indices(cell.key)[rows], view.rect.width() * view.rect.height()
        if room >= _NAME_ROOM * max(12, (own >= 0).sum()) and not self.track_state.cycle:
            painter.setFont(small_font(self))
            draw_names(
                painter, places, [tracks.name(n) if n >= 0 else "" for n in own], colours[rows], view.rect
            )
        painter.setClipping(False)
        if shown:
            draw_frame(painter, view.rect, self.palette().accent().color())
            painter.setFont(small_font(self))
            draw_badge(painter, position(view.rect.topLeft()) + 11, "AB"[state.shown.index(cell.key)], WHITE)

    def _paint_highlights(
        self, painter: QPainter, cell: Cell, selected: list[int], chosen: list[PointRef]
    ) -> None:
        track_state, tracks = self.track_state, self.track_state.tracks
        if track_state.past is not None:  # the chosen points' tracks, as they were then
            for member in chosen:
                then = track_state.past.of(member)
                points = {key: own.id for key, own in then.points.items()} if then else dict([member])
                if cell.key in points:
                    draw_ring(painter, self.place_of(cell, points[cell.key]), 7, pen(YELLOW, 2))
            return
        lit = dict.fromkeys(selected, YELLOW)
        if self._hovered >= 0:
            lit.setdefault(self._hovered, WHITE)
        painter.setFont(small_font(self))
        for track, colour in lit.items():
            if (point := track_state.point(track, cell.key)) is not None:
                draw_ring(painter, place := self.place_of(cell, point), 7, pen(colour, 2))
                if track == self._hovered:
                    draw_tag(painter, place + np.array([6, -24]), tracks.name(track), cell.view.rect)
            elif len(selected) == 1 and colour == YELLOW:
                draw_tag(painter, position(cell.view.rect.bottomRight()), "gap", cell.view.rect, YELLOW)
        for key, point in chosen:
            if key == cell.key and track_state.track_of((key, point)) < 0:
                draw_ring(painter, self.place_of(cell, point), 7, pen(YELLOW, 2))

    def _paint_cycle(self, painter: QPainter, cycle: BrokenCycle, bold: bool) -> None:
        places = np.array([self.place_of(self.cell(key), point) for key, point in chain(cycle)])
        draw_arrows(painter, places, pen(YELLOW, 2.0 if bold else 1.0), bend=0.15)
        draw_break(painter, places[0], places[-1], 2.5 if bold else 1.5)
        for place in places[[0, -1]]:
            draw_ring(painter, place, 6, pen(RED, 2))

    def mousePressEvent(self, event: QMouseEvent) -> None:
        cell, point = self.hit(event.position())
        if cell is None or event.button() != Qt.MouseButton.LeftButton:
            return
        more = bool(event.modifiers() & MORE)
        if point is not None:
            self.track_state.pick((cell.key, point), more)
        elif more or cell.key not in self.track_state.state.shown:
            self.track_state.state.show_image(0 if more else 1, cell.key)

    def mouseDoubleClickEvent(self, event: QMouseEvent) -> None:
        cell, point = self.hit(event.position())
        if cell and point is None:
            self.pair_wanted.emit()
        else:
            super().mouseDoubleClickEvent(event)

    def mouseMoveEvent(self, event: QMouseEvent) -> None:
        cell, point = self.hit(event.position())
        self._hover(self.track_state.track_of((cell.key, point)) if cell and point is not None else -1)

    def leaveEvent(self, event: QEvent) -> None:
        self._hover(-1)

    def _hover(self, track: int) -> None:
        if track != self._hovered:
            self._hovered = track
            self.viewport().update()
