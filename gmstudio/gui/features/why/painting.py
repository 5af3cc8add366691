"""Draws an answer on the images: each neighbour's share, or what the alternative would change."""

from collections.abc import Iterable, Sequence

import numpy as np
from PySide6.QtCore import Qt
from PySide6.QtGui import QColor, QPainter, QPainterPath, QPen

from gmstudio.core.arrays import Array
from gmstudio.gui.canvas.scene import backdrop
from gmstudio.gui.canvas.widget import Canvas
from gmstudio.gui.features.why.explainer import Answer
from gmstudio.gui.widgets.painting import GREEN, PINK, RED, WHITE, draw_lines, draw_names, draw_ring, pen
from gmstudio.problem.multi import SetLink
from gmstudio.project.analysis.breakdown import Share
from gmstudio.project.analysis.explanation_text import is_within, signed

_MOST_SHARES = 40
_MOST_LABELLED_SHARES = 10
_MOST_CHANGES = 120
_SHADE = QColor(20, 20, 20, 110)
_VEIL_OPACITY = 0.45
_END_GAP = 8  # pixels between a share's line and its points ...
_LARGEST_END_GAP = 1 / 3  # ... but no more than this part of its length
# Offsets in pixels that cover the selected point and its caption. Labels keep clear of them.
_CAPTION_OFFSETS = np.array([(x, y) for x in range(10, 100, 12) for y in (-26, -14)] + [(0, 0)])


def cost_colour(cost: float) -> int:
    """Return red for a cost that speaks against a match, and green for one that speaks for it."""
    return RED if cost > 0 else GREEN


def paint_under(canvas: Canvas, painter: QPainter, answer: Answer, shows_changes: bool, picked: int) -> None:
    """Draw what lies below the selection: a veil over the other matches, and the shares.

    ``picked`` is the index of the share that is selected in the list, or -1.
    """
    link_ends = _pixels_of(canvas, answer, [answer.link])
    if not len(link_ends):
        return
    if not canvas.dimmed:
        _paint_veil(canvas, painter)
    if not shows_changes:
        _paint_shares(canvas, painter, answer, link_ends[0], picked)


def paint_over(canvas: Canvas, painter: QPainter, answer: Answer, shows_changes: bool) -> None:
    """Draw what lies above the selection: the alternative's changes, or the link and the shares' values."""
    if shows_changes and answer.alternative:
        _paint_links(canvas, painter, answer, answer.alternative.lost, pen(RED, 3, style=Qt.PenStyle.DotLine))
        _paint_links(canvas, painter, answer, answer.alternative.gained, pen(GREEN, 3))
        return
    if not answer.inquiry.case.holds(answer.link):
        _paint_links(canvas, painter, answer, [answer.link], pen(PINK, 3, style=Qt.PenStyle.DashLine))
    _paint_share_values(canvas, painter, answer)


def _pixels_of(canvas: Canvas, answer: Answer, links: Iterable[SetLink]) -> Array:
    """Return the (links, side, xy) pixels of those links whose two points are on show."""
    state = canvas.state
    pair = state.pair
    if pair is None:
        return np.empty((0, 2, 2))
    pixels = []
    for link in links:
        if not is_within(answer.inquiry, link, pair):
            continue
        members = map(answer.inquiry.member, link)
        side_points = sorted((pair.index(key), point) for key, point in members)
        if all(point in state.pictures[side].points.id_set for side, point in side_points):
            pixels.append([canvas.place_of(side_point) for side_point in side_points])
    return np.reshape(pixels, (-1, 2, 2))


def _paint_veil(canvas: Canvas, painter: QPainter) -> None:
    around_images = QPainterPath()
    around_images.addRect(canvas.rect())
    for view in canvas.views:
        painter.fillRect(view.image_rect(), _SHADE)
        around_images.addRect(view.image_rect())
    veil = backdrop()
    veil.setAlphaF(_VEIL_OPACITY)
    painter.fillPath(around_images, veil)


def _shares_to_draw(shares: Sequence[Share], picked: int) -> list[Share]:
    """Return the largest shares, followed by the picked one if it is not among them."""
    drawn = list(shares[:_MOST_SHARES])
    if drawn and picked >= _MOST_SHARES:
        drawn.append(shares[picked])
    return drawn


def _paint_shares(canvas: Canvas, painter: QPainter, answer: Answer, link_ends: Array, picked: int) -> None:
    """In each image, draw a line from the link's point to each neighbour, as wide as its share is large."""
    shares = _shares_to_draw(answer.breakdown.shares, picked)
    ends = _pixels_of(canvas, answer, [share.neighbour for share in shares])
    if not shares or len(ends) != len(shares):
        return
    largest = abs(shares[0].cost) or 1
    for side, view in enumerate(canvas.views):
        painter.setClipRect(view.rect)
        start = link_ends[side]
        for share, end in zip(shares[::-1], ends[::-1, side], strict=True):  # the largest end up on top
            style = Qt.PenStyle.DashLine if share.cost > 0 else Qt.PenStyle.SolidLine
            stroke = pen(cost_colour(share.cost), 1.2 + 3.3 * abs(share.cost) / largest, style=style)
            length = float(np.linalg.norm(end - start)) or 1
            gap = (end - start) * min(_LARGEST_END_GAP, _END_GAP / length)
            draw_lines(painter, (start + gap)[None], (end - gap)[None], stroke, outlined=True)
        if picked >= 0:
            draw_ring(painter, ends[min(picked, _MOST_SHARES), side], 11, pen(WHITE, 2.5))
    painter.setClipping(False)


def _paint_share_values(canvas: Canvas, painter: QPainter, answer: Answer) -> None:
    """Write the largest shares in A alone, since B has the numbers of the next-best partners."""
    shares = answer.breakdown.shares[:_MOST_LABELLED_SHARES]
    links = [answer.link, *(share.neighbour for share in shares)]
    in_a = _pixels_of(canvas, answer, links)[:, 0]
    if len(in_a) != len(links):
        return
    blanks = len(_CAPTION_OFFSETS)
    places = np.vstack([in_a[1:], in_a[0] + _CAPTION_OFFSETS])
    names = [signed(share.cost, 2) for share in shares] + [""] * blanks
    colours = np.array([cost_colour(share.cost) for share in shares] + [GREEN] * blanks)
    draw_names(painter, places, names, colours, canvas.views[0].rect)


def _paint_links(
    canvas: Canvas, painter: QPainter, answer: Answer, links: Iterable[SetLink], stroke: QPen
) -> None:
    """Draw links with a ring at each end. An end that is out of view is held at its pane's border."""
    pair = canvas.state.pair
    views = canvas.views
    in_pair = [link for link in links if pair and is_within(answer.inquiry, link, pair)]
    ring_pen = QPen(stroke.color(), 2)
    for ends in _pixels_of(canvas, answer, in_pair[:_MOST_CHANGES]):
        in_a = views[0].clamp(ends[0])
        in_b = views[1].clamp(ends[1])
        draw_lines(painter, in_a[None], in_b[None], stroke, outlined=True)
        for view, end in zip(views, ends, strict=True):
            if view.shows(end):
                draw_ring(painter, end, 7, ring_pen)
