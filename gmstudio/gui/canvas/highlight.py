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
    draw_equal_markers,
    draw_lines,
    draw_ring,
    draw_tag,
    pen,
)

RING_RADIUS = 10  # pixels, around a highlighted point
_LINE_REACH = 4.0
_MOST_RINGS = 40  # larger selections are drawn as plain markers
_MOST_NAMED = 2
_MARKER_RADIUS = 7
_TAG_OFFSET = np.array([10, -30])


def hovered_point(canvas: Canvas) -> SidePoint | None:
    """Return the point near the mouse, or else the A end of the line under it, if lines are few."""
    pointer = canvas.pointer
    if pointer is None:
        return None
    if pointer.side_point:
        return pointer.side_point
    matches = canvas.overlay.matches
    if not canvas.layers.lines or not 0 < len(matches) <= MOST_LINES:
        return None
    view_a, view_b = canvas.views
    side_a, side_b = canvas.overlay.sides
    starts = view_a.to_screen(side_a.xy[matches[:, 0]])
    ends = view_b.to_screen(side_b.xy[matches[:, 1]])
    drawn = view_a.shows(starts) & view_b.shows(ends)
    distance = distance_to_segments(pointer.screen, starts, ends)
    distance[~drawn] = np.inf
    if distance.min() <= _LINE_REACH:
        row = matches[distance.argmin(), 0]
        return 0, int(side_a.points.ids[row])
    return None


def distance_to_segments(point: Array, starts: Array, ends: Array) -> Array:
    """Return the (n,) distances from a point to the segments between the (n, 2) starts and ends."""
    step = ends - starts
    squared_length = (step**2).sum(axis=1) + 1e-12
    along = ((point - starts) * step).sum(axis=1) / squared_length
    nearest = starts + np.clip(along, 0, 1)[:, None] * step
    return np.linalg.norm(nearest - point, axis=1)


def paint_highlights(canvas: Canvas, painter: QPainter) -> None:
    """Paint the selection in yellow, and the match under the mouse in white."""
    selection = canvas.state.selection
    if len(selection) <= _MOST_RINGS:
        for side_point in selection:
            _paint_match(canvas, painter, side_point, YELLOW, named=len(selection) <= _MOST_NAMED)
    else:
        _paint_large_selection(canvas, painter)
    hovered = hovered_point(canvas)
    if hovered and hovered not in selection:
        _paint_match(canvas, painter, hovered, WHITE, named=True)


def _paint_large_selection(canvas: Canvas, painter: QPainter) -> None:
    for n, (view, side) in enumerate(zip(canvas.views, canvas.overlay.sides, strict=True)):
        rows = side.points.rows(canvas.state.selected_ids(n))
        places = view.to_screen(side.xy[rows])
        draw_equal_markers(painter, places[view.shows(places)], Shape.RING, YELLOW, _MARKER_RADIUS)


def _match_ends(canvas: Canvas, side_point: SidePoint) -> list[SidePoint]:
    """Return a point, followed by its partner if it has one."""
    n, point = side_point
    side = canvas.overlay.sides[n]
    partner_row = side.partner[side.points.row(point)]
    if partner_row < 0:
        return [side_point]
    partner = int(canvas.overlay.sides[1 - n].points.ids[partner_row])
    return [side_point, (1 - n, partner)]


def _paint_match(canvas: Canvas, painter: QPainter, side_point: SidePoint, colour: int, named: bool) -> None:
    views = canvas.views
    ends = _match_ends(canvas, side_point)
    places = [canvas.place_of(end) for end in ends]
    if len(ends) == 2:
        # An end that is out of view is held at its pane's border, so the line still points the way.
        start = views[side_point[0]].clamp(places[0])
        stop = views[1 - side_point[0]].clamp(places[1])
        length = max(float(np.linalg.norm(stop - start)), 1.0)
        gap = RING_RADIUS * (stop - start) / length
        draw_lines(painter, (start + gap)[None], (stop - gap)[None], pen(colour, 2.0), outlined=True)
    for end, place in zip(ends, places, strict=True):
        view = views[end[0]]
        if not view.shows(place):
            continue
        ring_colour = colour if end == side_point or end in canvas.state.selection else WHITE
        draw_ring(painter, place, RING_RADIUS, pen(ring_colour, 2.0))
        if named:
            draw_tag(painter, place + _TAG_OFFSET, _caption(canvas, end), view.rect)


def _caption(canvas: Canvas, side_point: SidePoint) -> str:
    """Name a point. In image A, add the confidence of its match, or that it is pinned."""
    n, point = side_point
    side = canvas.overlay.sides[n]
    row = side.points.row(point)
    name = side.label(row) or side.points.name(point)
    label = side.points.labels[row]
    if label not in ("", name):
        name += f" ({label})"
    pairing = canvas.state.pairing
    link = pairing.link_of(n, point)
    if link is None or n == 1:
        return name
    if link in pairing.suggestions:
        return f"{name}  ·  {pairing.suggestions[link]:.0%}"
    return f"{name}  ·  pinned"
