"""Highlights the match under the mouse, and the selection."""

import numpy as np
from PySide6.QtGui import QPainter

from gmstudio.core.arrays import Array
from gmstudio.gui.canvas.scene import MOST_LINES
from gmstudio.gui.canvas.widget import Canvas
from gmstudio.gui.session.state import SidePoint
from gmstudio.gui.widgets.painting import (
    WHITE,
    YELLOW,
    Shape,
    draw_lines,
    draw_markers,
    draw_ring,
    draw_tag,
    pen,
)

_LINE_REACH = 4.0
_RINGS = 40  # larger selections are drawn as plain markers


def hovered_point(canvas: Canvas) -> SidePoint | None:
    """The point within reach of the mouse, or else the A end of the line under it, if lines are few."""
    if (at := canvas.pointer) is None:
        return None
    rows = canvas.overlay.matches
    if at.side_point or not canvas.layers.lines or not 0 < len(rows) <= MOST_LINES:
        return at.side_point
    a, b = (view.to_screen(canvas.overlay.sides[n].xy[rows[:, n]]) for n, view in enumerate(canvas.views))
    distance = distance_to_segments(at.screen, a, b)
    distance[~(canvas.views[0].shows(a) & canvas.views[1].shows(b))] = np.inf
    point = canvas.overlay.sides[0].points.ids[rows[distance.argmin(), 0]]
    return (0, int(point)) if distance.min() <= _LINE_REACH else None


def distance_to_segments(point: Array, starts: Array, ends: Array) -> Array:
    step = ends - starts
    along = np.clip(((point - starts) * step).sum(axis=1) / ((step**2).sum(axis=1) + 1e-12), 0, 1)
    return np.linalg.norm(starts + along[:, None] * step - point, axis=1)


def paint_highlights(canvas: Canvas, painter: QPainter) -> None:
    selection = canvas.state.selection
    if len(selection) <= _RINGS:
        for side_point in selection:
            _paint_match(canvas, painter, side_point, YELLOW, named=len(selection) <= 2)
    else:
        for n, (view, side) in enumerate(zip(canvas.views, canvas.overlay.sides, strict=True)):
            at = view.to_screen(side.xy[side.points.rows([point for on, point in selection if on == n])])
            at = at[view.shows(at)]
            draw_markers(painter, at, np.full(len(at), Shape.RING), np.full(len(at), YELLOW), 7)
    if (hovered := hovered_point(canvas)) and hovered not in selection:
        _paint_match(canvas, painter, hovered, WHITE, named=True)


def _paint_match(canvas: Canvas, painter: QPainter, side_point: SidePoint, colour: int, named: bool) -> None:
    sides, views = canvas.overlay.sides, canvas.views
    own = sides[side_point[0]]
    ends = [side_point]
    if (partner := own.partner[own.points.row(side_point[1])]) >= 0:
        ends.append((1 - side_point[0], int(sides[1 - side_point[0]].points.ids[partner])))
    places = [canvas.place_of(end) for end in ends]
    if len(ends) == 2:
        # An end that is out of view is held at its pane's border, so the line still points the way.
        a, b = (views[end[0]].clamp(at) for end, at in zip(ends, places, strict=True))
        gap = 10 * (b - a) / max(float(np.linalg.norm(b - a)), 1.0)
        draw_lines(painter, (a + gap)[None], (b - gap)[None], pen(colour, 2.0), outlined=True)
    for end, at in zip(ends, places, strict=True):
        if views[end[0]].shows(at):
            chosen = colour if end == side_point or end in canvas.state.selection else WHITE
            draw_ring(painter, at, 10, pen(chosen, 2.0))
            if named:
                draw_tag(painter, at + np.array([10, -30]), _caption(canvas, end), views[end[0]].rect)


def _caption(canvas: Canvas, side_point: SidePoint) -> str:
    pairing, side = canvas.state.pairing, canvas.overlay.sides[side_point[0]]
    row = side.points.row(side_point[1])
    name, label = side.label(row) or side.points.name(side_point[1]), side.points.labels[row]
    name += f" ({label})" if label not in ("", name) else ""
    link = pairing.link_of(*side_point)
    if link is None or side_point[0] == 1:
        return name
    return (
        f"{name}  ·  {pairing.suggestions[link]:.0%}" if link in pairing.suggestions else f"{name}  ·  pinned"
    )
