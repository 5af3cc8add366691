"""What the left mouse button does: select, add, link, edit edges, or detect in a region."""

from collections.abc import Callable

import numpy as np
from PySide6.QtCore import QPointF, QRectF, Qt
from PySide6.QtGui import QColor, QPainter

from gmstudio.core.arrays import Array
from gmstudio.gui.canvas.highlight import distance_to_segments, hovered_point
from gmstudio.gui.canvas.widget import Canvas, Pointer, Tool
from gmstudio.gui.session.editor import Editor
from gmstudio.gui.session.state import SidePoint
from gmstudio.gui.widgets.painting import YELLOW, draw_lines, draw_ring, pen
from gmstudio.project.edits.matches import oriented

_EXTEND = Qt.KeyboardModifier.ShiftModifier | Qt.KeyboardModifier.ControlModifier
_EDGE_REACH = 5.0
_ON_POINT = 6.0  # adding needs a closer aim than grabbing, so that points can be placed near each other


class EditingTool(Tool):
    """Draws a box or a rubber band while one is being made."""

    def __init__(self, canvas: Canvas, editor: Editor) -> None:
        self.canvas, self.editor, self.state = canvas, editor, canvas.state
        self.box: tuple[Pointer, Pointer] | None = None
        self._anchor: tuple[tuple[int, ...], SidePoint] | None = None
        self.state.replaced.connect(self.cancel)

    @property
    def anchor(self) -> SidePoint | None:
        """The point that waits for a second one, as long as it is on show."""
        shown, side_point = self._anchor or ((), (0, 0))
        return (
            side_point
            if shown and shown == self.state.shown and side_point[1] in self._ids(side_point[0])
            else None
        )

    @anchor.setter
    def anchor(self, side_point: SidePoint | None) -> None:
        self._anchor = side_point and (self.state.shown, side_point)

    def _ids(self, side: int) -> frozenset[int]:
        return self.state.pictures[side].points.id_set

    def take_box(self) -> tuple[Array, Array]:
        corners = np.array([at.xy for at in self.box or ()])
        self.box = None
        return corners.min(axis=0), corners.max(axis=0)

    def link(self, one: SidePoint, other: SidePoint) -> None:
        self.anchor = None
        self.editor.pin([oriented(*one, other[1])], "Link")
        self.state.select([one])

    def cancel(self) -> None:
        self.box = self.anchor = None

    def paint(self, painter: QPainter) -> None:
        dashed = pen(YELLOW, 1.5, style=Qt.PenStyle.DashLine)
        if self.box:
            view = self.canvas.views[self.box[0].side]
            painter.setPen(dashed)
            painter.setBrush(QColor(240, 228, 66, 35))
            painter.drawRect(
                QRectF(*(QPointF(*view.clamp(view.to_screen(at.xy))) for at in self.box)).normalized()
            )
        if (anchor := self.anchor) and (at := self.canvas.pointer):
            draw_ring(painter, place := self.canvas.place_of(anchor), 10, pen(YELLOW, 2))
            draw_lines(painter, place[None], at.screen[None], dashed, outlined=True)


class SelectTool(EditingTool):
    """Click to select, drag a point to move it or across to link it, Shift-drag for a box."""

    moves_points = True

    def __init__(self, canvas: Canvas, editor: Editor, rename: Callable[[], None]) -> None:
        super().__init__(canvas, editor)
        self._rename = rename
        self._moving: tuple[int, Array] | None = None
        canvas.overlay_built.connect(self._preview)

    def press(self, at: Pointer) -> bool:
        return bool(at.side_point or at.modifiers & _EXTEND)

    def click(self, at: Pointer) -> None:
        hit = {side_point} if (side_point := hovered_point(self.canvas)) else set()
        self.state.select(self.state.selection ^ hit if at.modifiers & _EXTEND else hit)

    def double_click(self, at: Pointer) -> bool:
        if at.side_point:
            self.state.select([at.side_point])
            self._rename()
        return bool(at.side_point)

    def drag(self, start: Pointer, at: Pointer) -> None:
        if start.modifiers & _EXTEND or not start.side_point:
            self.box = start, at
            return
        if start.side_point not in self.state.selection:
            self.state.select([start.side_point])
        across = self.canvas.pane(1 - start.side).contains(QPointF(*at.screen))
        self.anchor, self._moving = (
            (start.side_point, None) if across else (None, (start.side, at.xy - start.xy))
        )
        self.canvas.rebuild()

    def drop(self, start: Pointer, at: Pointer) -> None:
        anchor, moving = self.anchor, self._moving
        if self.box:
            (low, high), points = self.take_box(), self.state.pictures[start.side].points
            inside = points.ids[((points.xy >= low) & (points.xy <= high)).all(axis=1)].tolist()
            self.state.select(self.state.selection | {(start.side, point) for point in inside})
        self.cancel()
        if moving:
            self.editor.move_selection(moving[1].round(3), moving[0])
        elif anchor and at.side_point and at.side != start.side:
            self.link(anchor, at.side_point)

    def cancel(self) -> None:
        super().cancel()
        if self._moving:
            self._moving = None
            self.canvas.rebuild()

    def _preview(self) -> None:
        if self._moving:
            n, shift = self._moving
            side = self.canvas.overlay.sides[n]
            moved = np.isin(side.points.ids, [point for on, point in self.state.selection if on == n])
            side.xy = side.xy + moved[:, None] * shift


class AddTool(SelectTool):
    """Click to place a point. A click in the other image then places its partner instead of the proposal."""

    cursor = Qt.CursorShape.CrossCursor
    _waiting: tuple[tuple[int, ...], SidePoint, int] | None = (
        None  # and the other image's next id at that time
    )

    def click(self, at: Pointer) -> None:
        state, waiting, self._waiting = self.state, self._waiting, None
        near = (
            at.side_point
            if at.side_point and np.linalg.norm(self.canvas.place_of(at.side_point) - at.screen) < _ON_POINT
            else None
        )
        if not self.canvas.views[at.side].image_rect().contains(QPointF(*at.screen)):
            return
        if waiting and self._awaits_partner(*waiting[:2], at.side):
            placed = (
                near and state.pictures[at.side].points.placed[state.pictures[at.side].points.row(near[1])]
            )
            self.editor.place_partner(waiting[1], at.xy, waiting[2], near[1] if near and placed else None)
        elif near:
            state.select([near])
        else:
            next_id = state.pictures[1 - at.side].points.next_id if state.pair else 0
            self._waiting = state.shown, self.editor.add_point(at.side, at.xy), next_id

    def _awaits_partner(self, shown: tuple[int, ...], side_point: SidePoint, side: int) -> bool:
        state = self.state
        fresh = shown == state.shown and side_point in state.selection and side_point[0] != side
        return (
            fresh and self.editor.proposing and state.pairing.link_of(*side_point) not in state.pairing.pins
        )


class LinkTool(EditingTool):
    """Click a point in each image, or drag from one to the other. Clicking beside all points places one."""

    cursor = Qt.CursorShape.PointingHandCursor

    def press(self, at: Pointer) -> bool:
        return bool(at.side_point)

    def drag(self, start: Pointer, at: Pointer) -> None:
        self.anchor = start.side_point

    def drop(self, start: Pointer, at: Pointer) -> None:
        self.click(at)

    def click(self, at: Pointer) -> None:
        anchor = self.anchor
        if not anchor or anchor[0] == at.side:
            self.anchor = at.side_point
            self.state.select([at.side_point] if at.side_point else [])
        elif at.side_point:
            self.link(anchor, at.side_point)
        elif self.canvas.views[at.side].image_rect().contains(QPointF(*at.screen)):
            self.anchor = None
            self.editor.place_partner(anchor, at.xy, self.state.pictures[at.side].points.next_id, None)


class EdgeTool(LinkTool):
    """Click two points of one image to join or part them, or click an edge to remove it."""

    def click(self, at: Pointer) -> None:
        anchor, self.anchor = self.anchor, None
        side = self.canvas.overlay.sides[at.side]
        if anchor and at.side_point and anchor[0] == at.side:
            ends = anchor[1], at.side_point[1]
            joined = (side.edges == np.sort(side.points.rows(ends))).all(axis=1).any()
            self.editor.set_edge(at.side, ends, not joined)
        elif at.side_point:
            self.anchor = at.side_point
        elif len(side.edges):
            places = self.canvas.views[at.side].to_screen(side.xy)
            distance = distance_to_segments(at.screen, places[side.edges[:, 0]], places[side.edges[:, 1]])
            if distance.min() <= _EDGE_REACH:
                one, other = side.points.ids[side.edges[distance.argmin()]].tolist()
                self.editor.set_edge(at.side, (one, other), False)


class RegionTool(EditingTool):
    """Drag a box to detect points inside it."""

    cursor = Qt.CursorShape.CrossCursor

    def press(self, at: Pointer) -> bool:
        return True

    def drag(self, start: Pointer, at: Pointer) -> None:
        self.box = start, at

    def drop(self, start: Pointer, at: Pointer) -> None:
        (left, top), (right, bottom) = self.take_box()
        self.editor.runner.detect((start.side,), (left, top, right, bottom))
