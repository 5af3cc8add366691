"""An answer on the images: each neighbour's share, or what the alternative would change."""

from collections.abc import Iterable

import numpy as np
from PySide6.QtCore import Qt
from PySide6.QtGui import QColor, QPainter, QPainterPath, QPen

from gmstudio.core.arrays import Array
from gmstudio.gui.canvas.scene import backdrop
from gmstudio.gui.canvas.widget import Canvas
from gmstudio.gui.features.why.explainer import Answer
from gmstudio.gui.widgets.painting import GREEN, PINK, RED, WHITE, draw_lines, draw_names, draw_ring, pen
from gmstudio.problem.multi import SetLink
from gmstudio.project.analysis.explanation_text import is_within, signed

FOR, AGAINST = GREEN, RED
_MOST_SHARES, _MOST_NAMED, _MOST_CHANGES = 40, 10, 120
_CAPTION = np.array([(x, y) for x in range(10, 100, 12) for y in (-26, -14)] + [(0, 0)])  # of the selection
_SHADE = QColor(20, 20, 20, 110)
_Style = Qt.PenStyle


def paint_under(canvas: Canvas, painter: QPainter, answer: Answer, changes: bool, picked: int) -> None:
    """Below the selection: a veil over the other matches, and the shares. ``picked`` is one, or -1."""
    if not len(own := _places(canvas, answer, [answer.link])):
        return
    if not canvas.dimmed:
        _paint_veil(canvas, painter)
    if not changes:
        _paint_shares(canvas, painter, answer, own[0], picked)


def _paint_veil(canvas: Canvas, painter: QPainter) -> None:
    veil, around = backdrop(), QPainterPath()
    veil.setAlphaF(0.45)
    around.addRect(canvas.rect())
    for view in canvas.views:
        painter.fillRect(view.image_rect(), _SHADE)
        around.addRect(view.image_rect())
    painter.fillPath(around, veil)


def paint_over(canvas: Canvas, painter: QPainter, answer: Answer, changes: bool) -> None:
    """Above the selection: what the alternative changes, or else the expected pair and the shares' values."""
    if changes and answer.alternative:
        _paint_links(canvas, painter, answer, answer.alternative.lost, pen(RED, 3, style=_Style.DotLine))
        _paint_links(canvas, painter, answer, answer.alternative.gained, pen(GREEN, 3))
        return
    if not answer.inquiry.case.holds(answer.link):
        _paint_links(canvas, painter, answer, [answer.link], pen(PINK, 3, style=_Style.DashLine))
    shares = answer.breakdown.shares[:_MOST_NAMED]
    ends = _places(canvas, answer, [answer.link, *(share.neighbour for share in shares)])[:, 0]
    if len(ends) == len(shares) + 1:  # in A alone, since B has the numbers of the next-best partners
        names = [signed(share.cost, 2) for share in shares] + [""] * len(_CAPTION)
        colours = np.array([AGAINST if share.cost > 0 else FOR for share in shares] + [FOR] * len(_CAPTION))
        draw_names(painter, np.vstack([ends[1:], ends[0] + _CAPTION]), names, colours, canvas.views[0].rect)


def _places(canvas: Canvas, answer: Answer, links: Iterable[SetLink]) -> Array:
    """(links, side, xy) in the widget, of those whose two points are on show."""
    state, places = canvas.state, []
    for link in links if (pair := state.pair) else ():
        if pair and is_within(answer.inquiry, link, pair):
            side_points = sorted((pair.index(key), point) for key, point in map(answer.inquiry.member, link))
            if all(point in state.pictures[side].points.id_set for side, point in side_points):
                places.append([canvas.place_of(side_point) for side_point in side_points])
    return np.reshape(places, (-1, 2, 2))


def _paint_shares(canvas: Canvas, painter: QPainter, answer: Answer, own: Array, picked: int) -> None:
    shares = answer.breakdown.shares
    shown = list(shares[:_MOST_SHARES]) + [shares[picked]] * (picked >= _MOST_SHARES) if shares else []
    ends = _places(canvas, answer, [share.neighbour for share in shown])
    if not shown or len(ends) != len(shown):
        return
    colours = np.array([AGAINST if share.cost > 0 else FOR for share in shown])
    largest = abs(shown[0].cost) or 1
    for side, view in enumerate(canvas.views):
        painter.setClipRect(view.rect)
        for share, end, colour in list(zip(shown, ends[:, side], colours, strict=True))[::-1]:
            style = _Style.DashLine if share.cost > 0 else _Style.SolidLine
            stroke = pen(colour, 1.2 + 3.3 * abs(share.cost) / largest, style=style)
            step = end - own[side]
            step = step * min(1 / 3, 8 / (float(np.linalg.norm(step)) or 1))
            draw_lines(painter, (own[side] + step)[None], (end - step)[None], stroke, outlined=True)
        if picked >= 0:
            draw_ring(painter, ends[min(picked, _MOST_SHARES), side], 11, pen(WHITE, 2.5))
    painter.setClipping(False)


def _paint_links(
    canvas: Canvas, painter: QPainter, answer: Answer, links: Iterable[SetLink], stroke: QPen
) -> None:
    """An end that is out of view is held at its pane's border."""
    pair, views = canvas.state.pair, canvas.views
    here = [link for link in links if pair and is_within(answer.inquiry, link, pair)][:_MOST_CHANGES]
    solid = QPen(stroke.color(), 2)
    for ends in _places(canvas, answer, here):
        a, b = (view.clamp(end)[None] for view, end in zip(views, ends, strict=True))
        draw_lines(painter, a, b, stroke, outlined=True)
        for view, end in zip(views, ends, strict=True):
            if view.shows(end):
                draw_ring(painter, end, 7, solid)
