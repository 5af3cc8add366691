"""Where the views draw on images: the pair on show, or the grid of a set."""

from collections.abc import Iterable, Iterator, Mapping

import numpy as np
from PySide6.QtCore import QPointF, Qt
from PySide6.QtGui import QColor, QPainter, QPen, QPolygonF

from gmstudio.core.arrays import Array
from gmstudio.gui.features.inside.scale import heat_colour
from gmstudio.gui.features.inside.view_data import RunPoints
from gmstudio.gui.widgets.painting import draw_lines, draw_tag
from gmstudio.gui.widgets.theme import line_scale
from gmstudio.gui.widgets.viewport import Viewport
from gmstudio.project.document.project import Project

_LEVELS = 12  # of the scale, each drawn in one call
_MOST_MARKS = 3000


def _levels(strengths: Array) -> Iterator[tuple[float, Array]]:
    """The weakest first, so that the strongest end up on top."""
    kept = np.argsort(-strengths, kind="stable")[:_MOST_MARKS]
    levels = np.rint(np.clip(strengths[kept], 0, 1) * _LEVELS)
    for level in np.unique(levels).tolist():
        yield level / _LEVELS, kept[levels == level]


class OverlayPainter:
    """Takes points by the solver's numbers, and passes over those that are deleted or not on show."""

    def __init__(
        self, painter: QPainter, frame: RunPoints, project: Project, views: Mapping[int, Viewport], grid: bool
    ) -> None:
        self.painter, self.grid, self._frame, self._views = painter, grid, frame, views
        self.dimmed = False
        self.at = np.full((len(frame.ids), 2), np.nan)
        self._held = self.at.copy()  # within their panes, so that a line still points the way
        for key, view in views.items():
            span, points = frame.span(key), project.points(key)
            rows = points.rows(frame.ids[span])
            self.at[span][rows >= 0] = view.to_screen(points.xy[rows[rows >= 0]])
            self._held[span] = view.clamp(self.at[span])
        self.present = np.isfinite(self.at[:, 0])
        self._seen = (self.at == self._held).all(axis=1)
        crowd = np.interp(self._seen.sum() / max(len(views), 1), (60, 1000), (1.0, 0.45))
        self._size = line_scale() * float(crowd) * (0.5 if grid else 1.0)

    def dim(self) -> None:
        """The images and their matches step back."""
        self.dimmed = True
        for view in self._views.values():
            self.painter.fillRect(view.rect, QColor(10, 10, 14, 135))

    def discs(self, points: Array, strengths: Array) -> None:
        """Larger and brighter with their strength."""
        seen = self._seen[points]
        self.painter.setPen(QPen(QColor(255, 255, 255, 200), 1))
        for strength, group in _levels(strengths[seen]):
            radius = self._size * (4 + 5 * strength)
            self.painter.setBrush(heat_colour(strength))
            for x, y in self.at[points[seen][group]].tolist():
                self.painter.drawEllipse(QPointF(x, y), radius, radius)

    def rings(self, points: Array, radii: Array, colour: QColor) -> None:
        self.painter.setBrush(Qt.BrushStyle.NoBrush)
        self.painter.setPen(QPen(colour, 1.5 * line_scale()))
        seen = self._seen[points]
        for (x, y), radius in zip(self.at[points[seen]].tolist(), self._size * radii[seen], strict=True):
            self.painter.drawEllipse(QPointF(x, y), radius, radius)

    def edges(self, ends: Array, strengths: Array) -> None:
        """Each within one image; thicker and brighter with their strength."""
        for own in self._by_image(ends):
            self._lines(self.at[ends[own]], strengths[own], 3.5)

    def links(self, ends: Array, strengths: Array) -> None:
        """From one image to another."""
        own = self.present[ends].all(axis=1)
        self._lines(self._held[ends[own]], strengths[own], 1.6)

    def strokes(self, ends: Array, stroke: QPen) -> None:
        places = self._held[ends[self.present[ends].all(axis=1)]]
        draw_lines(self.painter, places[:, 0], places[:, 1], stroke, outlined=True)

    def triangles(self, corners: Array, strengths: Array) -> None:
        """Each within one image."""
        for own in self._by_image(corners):
            for places, strength in zip(self.at[corners[own]].tolist(), strengths[own].tolist(), strict=True):
                self.painter.setPen(QPen(colour := heat_colour(strength), 1.6 * self._size))
                colour.setAlpha(20)
                self.painter.setBrush(colour)
                self.painter.drawPolygon(QPolygonF([QPointF(x, y) for x, y in places]))

    def tags(self, tags: Iterable[tuple[int, str]]) -> None:
        """To the lower left of their points; the first ones where they would overlap."""
        metrics, taken = self.painter.fontMetrics(), np.empty((0, 3))
        for point, text in () if self.grid else tags:
            width = metrics.horizontalAdvance(text) + 10
            x, y = self.at[point] + (-width / 2, 9 * line_scale())
            close = (abs(taken[:, 0] - x) < (taken[:, 2] + width) / 2) & (
                abs(taken[:, 1] - y) < metrics.height() + 3
            )
            if self._seen[point] and not close.any():
                taken = np.vstack([taken, (x, y, width)])
                pane = self._views[self._frame.member(point)[0]].rect
                draw_tag(self.painter, np.array([max(x - width / 2, pane.left()), y]), text, pane)

    def _by_image(self, rows: Array) -> Iterator[Array]:
        """The rows of each image, while painting is clipped to its pane."""
        shown = np.flatnonzero(self.present[rows].all(axis=1))
        images = self._frame.image[rows[shown, 0]]
        for image in np.unique(images).tolist():
            self.painter.setClipRect(self._views[self._frame.keys[image]].rect)
            yield shown[images == image]
        self.painter.setClipping(False)

    def _lines(self, places: Array, strengths: Array, widest: float) -> None:
        for strength, group in _levels(strengths):
            width = self._size * (1 + widest * strength)
            stroke = QPen(heat_colour(strength), width if len(places) < 600 or strength > 0.3 else 0)
            draw_lines(self.painter, places[group, 0], places[group, 1], stroke)
