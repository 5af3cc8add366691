"""Paints the large image of the Landmarks workspace: its pixels, its landmarks and the ruler."""

import numpy as np
from PySide6.QtCore import Qt
from PySide6.QtGui import QPainter, QPixmap
from PySide6.QtWidgets import QWidget

from gmstudio.core.arrays import Array
from gmstudio.gui.canvas.scene import backdrop, draw_picture, draw_reduced
from gmstudio.gui.features.landmarks.marks import colour_of, draw_slots, skeleton_ends
from gmstudio.gui.session.previews import Previews
from gmstudio.gui.widgets.painting import (
    WHITE,
    YELLOW,
    Shape,
    draw_equal_markers,
    draw_lines,
    draw_names,
    draw_ring,
    draw_tag,
    pen,
)
from gmstudio.gui.widgets.viewport import Viewport
from gmstudio.project.document.picture import Picture
from gmstudio.project.document.slots import Slot
from gmstudio.project.document.template import Template

_CAPTION_CORNER = np.array([6, 6])
_TITLE_OFFSET = np.array([12, -34])  # from the current landmark


class Background:
    """An image as a widget shows it. It is drawn again only when the image or the view has changed."""

    def __init__(self, widget: QWidget, previews: Previews) -> None:
        self._widget = widget
        self._previews = previews
        self._inputs: object = None
        self._pixmap = QPixmap()

    def pixmap(self, picture: Picture, view: Viewport) -> QPixmap:
        widget = self._widget
        ratio = widget.devicePixelRatioF()
        pyramid = self._previews.pyramids.get(picture.pixels_digest)
        reduced = None if pyramid else self._previews.thumbnails.largest_cached(picture)
        error = self._previews.error(picture)
        look = picture.pixels_digest, picture.brightness, picture.contrast
        pixels = look, pyramid is None, reduced is None, error
        inputs = pixels, view.centre.tolist(), view.scale, widget.size(), ratio, backdrop()
        if inputs == self._inputs:
            return self._pixmap
        pixmap = QPixmap(widget.size() * ratio)
        pixmap.setDevicePixelRatio(ratio)
        pixmap.fill(backdrop())
        with QPainter(pixmap) as painter:
            if pyramid:
                draw_picture(painter, picture, pyramid, view, ratio)
            elif reduced and not error:
                draw_reduced(painter, reduced, view)
            else:
                painter.setPen(widget.palette().text().color())
                flags = Qt.AlignmentFlag.AlignCenter | Qt.TextFlag.TextWordWrap
                painter.drawText(view.rect, flags, error or "Loading…")
        self._inputs = inputs
        self._pixmap = pixmap
        return pixmap


def draw_caption(painter: QPainter, view: Viewport, picture: Picture) -> None:
    parts = [picture.specimen_name]
    if picture.specimen:
        parts.append(picture.path.name)
    if picture.scale:
        parts.append(f"1 px = {picture.scale.per_pixel:.4g} {picture.scale.unit}".strip())
    parts.append(f"{view.scale:.0%}")
    draw_tag(painter, _CAPTION_CORNER, "  ·  ".join(parts), view.rect)


def draw_landmarks(
    painter: QPainter,
    view: Viewport,
    template: Template,
    slots: list[Slot],
    places: Array,
    current: int | None,
    with_names: bool,
) -> None:
    """Draw the skeleton and the landmarks at their (n, 2) widget ``places``, and ring the current."""
    draw_lines(painter, *skeleton_ends(template, places), pen(WHITE, 1.0, 0.7), outlined=True)
    draw_slots(painter, places, slots)
    rows = np.flatnonzero(view.shows(places)).tolist()
    tags = []
    for row in rows:
        landmark = template.ids[row]
        tag = template.title(landmark) if with_names else str(row + 1)
        tags.append("" if landmark == current else tag)  # that one has a larger tag
    draw_names(painter, places[rows], tags, np.array([colour_of(slots[row]) for row in rows]), view.rect)
    if current is not None and template.row(current) in rows:
        place = places[template.row(current)]
        draw_ring(painter, place, 12, pen(YELLOW, 2.0))
        draw_tag(painter, place + _TITLE_OFFSET, template.title(current), view.rect, YELLOW)


def draw_ruler(painter: QPainter, ends: Array, mouse: Array | None) -> None:
    """Draw a ruler's one or two ends, given in the widget. With only one, its line leads to the mouse."""
    far_end = ends[-1] if len(ends) == 2 or mouse is None else mouse
    draw_lines(painter, ends[:1], far_end[None], pen(YELLOW, 1.5), outlined=True)
    draw_equal_markers(painter, ends, Shape.CROSS, YELLOW, 5)
