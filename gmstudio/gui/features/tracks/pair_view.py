"""What a set adds to the pair view: the broken cycle on show, and zooming to a track."""

import numpy as np
from PySide6.QtGui import QColor, QPainter

from gmstudio.gui.canvas.widget import Canvas
from gmstudio.gui.features.tracks.marks import draw_arrows, draw_break
from gmstudio.gui.session.track_state import TrackState
from gmstudio.gui.widgets.painting import RED, YELLOW, draw_ring, draw_tag, pen
from gmstudio.project.edits.conflicts import describe_point

_ZOOM = 3.0  # times the scale that fits


def zoom_to_selection(canvas: Canvas, track_state: TrackState) -> None:
    state = track_state.state
    points = {key: point.id for key, point in state.track.points.items()} if state.track else {}
    points |= dict(track_state.chosen[-1:])
    for key, view, picture in zip(state.shown, canvas.views, state.pictures, strict=True):
        if key in points:
            view.look_at(picture.points.xy[picture.points.row(points[key])], _ZOOM * view.fit_scale)
    canvas.redraw()


def paint_cycle(canvas: Canvas, track_state: TrackState, painter: QPainter) -> None:
    """The way from A through a third image to B, and how far from its start it comes back."""
    cycle, shown = track_state.cycle, track_state.state.shown
    if cycle is None or shown != (cycle.path[0][0], cycle.path[-1][0]):
        return
    (a, b), project = canvas.views, track_state.state.project
    painter.fillRect(canvas.rect(), QColor(0, 0, 0, 120))  # the other matches step back
    start = a.clamp(canvas.place_of((0, cycle.path[0][1])))
    last = b.clamp(canvas.place_of((1, cycle.path[-1][1])))
    end = a.clamp(canvas.place_of((0, cycle.end[1]))) if cycle.end else last
    through = np.array([canvas.width() / 2, canvas.height() - 26])
    draw_arrows(painter, np.array([start, through, last, *[end] * bool(cycle.end)]), pen(YELLOW, 2))
    draw_break(painter, start, end, 2.5)
    below = start[1] >= end[1]
    for place, text, low in (
        (start, "start", below),
        (end, "end" if cycle.end else "no way back", not below),
    ):
        draw_ring(painter, place, 12, pen(RED, 2.5))
        draw_tag(painter, place + np.array([-20, 16 if low else -36]), text, a.rect.united(b.rect))
    text = f"through {describe_point(project, cycle.path[1])}"
    corner = through - (painter.fontMetrics().horizontalAdvance(text) / 2 + 5, 0)
    draw_tag(painter, corner, text, a.rect.united(b.rect), YELLOW)
