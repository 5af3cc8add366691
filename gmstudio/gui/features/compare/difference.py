"""Draws on the images where two answers differ."""

from typing import NamedTuple

import numpy as np
from PySide6.QtCore import Qt
from PySide6.QtGui import QColor, QPainter

from gmstudio.gui.canvas.scene import MOST_LINES
from gmstudio.gui.canvas.widget import Canvas
from gmstudio.gui.widgets.painting import ORANGE, SKY, Shape, draw_lines, draw_markers, draw_tag, pen
from gmstudio.gui.widgets.viewport import position
from gmstudio.project.document.pairing import Link

_LOOKS = (
    (ORANGE, Qt.PenStyle.SolidLine, Shape.DISC, 5.0, "solid"),
    (SKY, Qt.PenStyle.DashLine, Shape.RING, 10.0, "dashed"),
)


class Difference(NamedTuple):
    names: tuple[str, str]
    links: tuple[list[Link], list[Link]]  # that only the one has, and only the other
    shared: int


def paint_difference(canvas: Canvas, painter: QPainter, difference: Difference) -> None:
    """All that the two agree on steps back behind a veil."""
    views, state = canvas.views, canvas.state
    if state.pair is None:
        return
    tags = []
    if any(difference.links) and not canvas.dimmed:
        for view in views:
            painter.fillRect(view.image_rect(), QColor(0, 0, 0, 110))
    for name, links, (colour, style, shape, radius, word) in zip(
        difference.names, difference.links, _LOOKS, strict=True
    ):
        ends = [
            view.to_screen(xy) for view, xy in zip(views, state.project.ends(state.pair, links), strict=True)
        ]
        seen = [view.shows(at) for view, at in zip(views, ends, strict=True)]
        both = np.flatnonzero(seen[0] & seen[1])
        drawn = both[:: 2 * len(both) // MOST_LINES + 1]
        draw_lines(painter, ends[0][drawn], ends[1][drawn], pen(colour, 2.0, 1.0, style), outlined=True)
        at = np.concatenate([ends[0][seen[0]], ends[1][seen[1]]])
        size = radius if len(at) <= MOST_LINES else radius / 2
        draw_markers(painter, at, np.full(len(at), shape), np.full(len(at), colour), size)
        thinned = f", {len(drawn)} drawn" * (len(drawn) < len(both))
        tags.append((f"{len(links):,} only in {name} ({word}{thinned})", colour))
    for n, (text, colour) in enumerate(reversed(tags) if any(difference.links) else ()):
        corner = position(views[1].rect.bottomLeft()) + np.array(
            [6, -(n + 1) * (painter.fontMetrics().height() + 6)]
        )
        draw_tag(painter, corner, text, views[1].rect, colour)
