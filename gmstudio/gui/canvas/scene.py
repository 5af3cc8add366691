"""Paints what changes only with the project or the view: images, graphs, matches and points."""

from dataclasses import dataclass

import numpy as np
from PySide6.QtCore import QPointF, QRectF, Qt
from PySide6.QtGui import QColor, QImage, QPainter

from gmstudio.core.arrays import Array, scattered
from gmstudio.gui.canvas.overlay import Overlay, Side
from gmstudio.gui.qimage import to_qimage
from gmstudio.gui.widgets.painting import (
    RED,
    SKY,
    YELLOW,
    Shape,
    draw_lines,
    draw_markers,
    draw_tag,
    pen,
)
from gmstudio.gui.widgets.theme import is_dark, is_presenting
from gmstudio.gui.widgets.viewport import Viewport, position

MOST_LINES = 120  # more would hide the images; colours and hovering show the rest
_MOST_EDGES = 8000
_MOST_LABELS = 80
_OUTLINED = 60
_THICKENED = 400  # more edges than this stay thin in presentation mode


@dataclass
class Layers:
    points: bool = True
    graphs: bool = True
    lines: bool = True
    labels: bool = False


@dataclass(frozen=True)
class Raster:
    """The device pixels that a view's image covers: pixel (x, y) shows ``origin + (x, y) / scale``."""

    corner: QPointF
    origin: Array
    scale: float
    size: tuple[int, int]
    ratio: float

    @classmethod
    def of(cls, view: Viewport, ratio: float) -> "Raster | None":
        rect = view.image_rect()
        low, high = (np.rint(position(corner) * ratio) for corner in (rect.topLeft(), rect.bottomRight()))
        width, height = (high - low).astype(int).tolist()
        origin = view.to_image((low + 0.5) / ratio)
        return (
            cls(QPointF(*low / ratio), origin, view.scale * ratio, (width, height), ratio)
            if width and height
            else None
        )

    def draw(self, painter: QPainter, pixels: Array) -> None:
        image = to_qimage(pixels)
        image.setDevicePixelRatio(self.ratio)
        painter.drawImage(self.corner, image)


def backdrop() -> QColor:
    return QColor("#17181a" if is_dark() else "#d4d6d9")


def draw_reduced(painter: QPainter, image: QImage, view: Viewport) -> None:
    """What a view shows, from a copy of its image at another size."""
    target, factor = view.image_rect(), np.divide((image.width(), image.height()), view.size)
    corner = (view.to_image(position(target.topLeft())) + 0.5) * factor
    extent = np.array([target.width(), target.height()]) / view.scale * factor
    painter.setRenderHint(QPainter.RenderHint.SmoothPixmapTransform)
    painter.drawImage(target, image, QRectF(*corner, *extent))


def _marker_radius(view: Viewport, visible: int) -> float:
    """Smaller where points crowd."""
    area = view.image_rect()
    spacing = np.sqrt(area.width() * area.height() / max(visible, 1))
    return float(np.interp(spacing, (8, 18, 45), (1.5, 3.0, 5.0)))


def paint_overlay(
    painter: QPainter, overlay: Overlay, views: list[Viewport], layers: Layers
) -> tuple[int, int]:
    """Returns how many match lines were drawn, and how many have both ends in view."""
    places = [view.to_screen(side.xy) for view, side in zip(views, overlay.sides, strict=True)]
    visible = [view.shows(at) for view, at in zip(views, places, strict=True)]
    sides = list(zip(views, overlay.sides, places, visible, strict=True))
    for view, side, at, seen in sides if layers.graphs else []:
        painter.setClipRect(view.rect)
        _paint_graph(painter, side.edges, at, seen)
    painter.setClipping(False)
    counts = _paint_lines(painter, overlay, places, visible) if layers.lines and len(views) == 2 else (0, 0)
    for view, side, at, seen in sides if layers.points else []:
        painter.setClipRect(view.rect)
        _paint_points(painter, view, side, at, np.flatnonzero(seen), layers.labels)
    painter.setClipping(False)
    return counts


def _paint_graph(painter: QPainter, edges: Array, at: Array, seen: Array) -> None:
    edges = edges[seen[edges].any(axis=1)]
    edges = edges[:: len(edges) // _MOST_EDGES + 1]
    alpha = float(np.interp(len(edges), (200, 3000), (0.65, 0.22)))
    width = 0.9 if is_presenting() and len(edges) <= _THICKENED else 0
    draw_lines(painter, at[edges[:, 0]], at[edges[:, 1]], pen(SKY, width, alpha))


def _paint_lines(painter: QPainter, overlay: Overlay, at: list[Array], seen: list[Array]) -> tuple[int, int]:
    def in_view(rows: Array) -> Array:
        return rows[seen[0][rows[:, 0]] & seen[1][rows[:, 1]]]

    side, rows = overlay.sides[0], in_view(overlay.matches)
    total = len(rows)
    if total > MOST_LINES:  # pins first, then a scatter that stays the same while the view moves
        rows = rows[scattered(side.points.ids[rows[:, 0]], side.shapes[rows[:, 0]] != Shape.DISC, MOST_LINES)]
    few = len(rows) <= _OUTLINED
    looks = np.column_stack([side.shapes[rows[:, 0]], side.colours[rows[:, 0]]])
    for shape, colour in np.unique(looks, axis=0):
        group = rows[(looks == (shape, colour)).all(axis=1)]
        width = 2.4 if shape == Shape.SQUARE and few else 1.0
        style = Qt.PenStyle.DashLine if shape == Shape.TRIANGLE else Qt.PenStyle.SolidLine
        stroke = pen(colour, width if few or is_presenting() else 0, 1.0 if few else 0.7, style)
        draw_lines(painter, at[0][group[:, 0]], at[1][group[:, 1]], stroke, outlined=few)

    missed = in_view(overlay.missed)[:MOST_LINES]
    draw_lines(
        painter, at[0][missed[:, 0]], at[1][missed[:, 1]], pen(YELLOW, 1.2, 0.9, Qt.PenStyle.DashDotLine)
    )
    rejected = in_view(overlay.rejected)[:MOST_LINES]
    starts, ends = at[0][rejected[:, 0]], at[1][rejected[:, 1]]
    draw_lines(painter, starts, ends, pen(RED, 1.4, 0.9, Qt.PenStyle.DotLine))
    draw_markers(
        painter, (starts + ends) / 2, np.full(len(starts), Shape.CROSS), np.full(len(starts), RED), 3.5
    )
    return len(rows), total


def _paint_points(
    painter: QPainter, view: Viewport, side: Side, at: Array, rows: Array, labels: bool
) -> None:
    radius = _marker_radius(view, len(rows))
    decided = np.isin(side.shapes[rows], (Shape.SQUARE, Shape.CROSS))
    guessed = side.shapes[rows] == Shape.QUERY
    plain = rows[~decided & ~guessed]
    plain = plain[np.argsort(side.shapes[plain], kind="stable")]
    for group, size in ((plain, radius), (rows[decided], max(radius, 3.5)), (rows[guessed], 7.0)):
        draw_markers(painter, at[group], side.shapes[group], side.colours[group], size)
    tracked = np.zeros(len(at), bool) if side.track is None else side.track >= 0
    named = [row for row in rows.tolist() if tracked[row] or side.points.labels[row]] if labels else []
    for row in named if len(named) <= _MOST_LABELS else []:
        draw_tag(painter, at[row] + radius, side.label(row), view.rect)
