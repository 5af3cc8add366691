"""The plot of all shapes after Procrustes alignment, with a list of the specimens that stand out."""

import numpy as np
from PySide6.QtCore import QEvent, QRectF, Qt, Signal
from PySide6.QtGui import QMouseEvent, QPainter, QPaintEvent, QShowEvent
from PySide6.QtWidgets import QListWidget, QVBoxLayout, QWidget

from gmstudio.core.arrays import Array
from gmstudio.gui.features.landmarks.cursor import Cursor
from gmstudio.gui.features.landmarks.marks import skeleton_ends
from gmstudio.gui.widgets.painting import (
    RED,
    TRACK_COLOURS,
    YELLOW,
    Shape,
    draw_lines,
    draw_markers,
    draw_names,
    draw_ring,
    draw_tag,
    pen,
)
from gmstudio.gui.widgets.theme import plain_label
from gmstudio.gui.widgets.viewport import position
from gmstudio.project.analysis.shapes import FEWEST_LANDMARKS, Oddity, Shapes, align_shapes
from gmstudio.project.document.project import Project

_MARGIN = 40  # pixels
_REACH = 8.0
_FARTHEST = 1.0  # radii beyond the mean shape that the plot covers; a point farther out lies on its border
_MOST_RINGS = 30
_LIST_HEIGHT = 90


def describe_oddity(project: Project, oddity: Oddity) -> str:
    template = project.template
    title = template.title(template.ids[oddity.row])
    if oddity.mirrored:
        remark = "seems to be a mirror image of the others"
    elif oddity.exchanged_with is not None:
        other = template.title(template.ids[oddity.exchanged_with])
        remark = f"landmarks {title} and {other} seem to be exchanged"
    else:
        remark = f"landmark {title} is {oddity.excess:.0f} times as far off as usual"
    return f"{project.pictures[oddity.key].specimen_name}: {remark}"


class _Cloud(QWidget):
    """A dot for each landmark of each specimen, in the landmark's colour."""

    opened = Signal(int, int)  # the ids of an image and of a landmark

    def __init__(self, cursor: Cursor) -> None:
        super().__init__()
        self.shapes: Shapes | None = None
        self._cursor = cursor
        self._mouse: Array | None = None
        self.setMouseTracking(True)
        self.setAccessibleName("All shapes, aligned")

    def to_screen(self, shapes: Shapes, xy: Array) -> Array:
        low = np.fmax(np.nanmin(shapes.xy, axis=(0, 1)), np.nanmin(shapes.mean, axis=0) - _FARTHEST)
        high = np.fmin(np.nanmax(shapes.xy, axis=(0, 1)), np.nanmax(shapes.mean, axis=0) + _FARTHEST)
        size = np.array([self.width(), self.height()])
        scale = (np.maximum(size - 2 * _MARGIN, 1) / np.maximum(high - low, 1e-6)).min()
        places: Array = (np.clip(xy, low, high) - (low + high) / 2) * scale + size / 2
        return places

    def mouseMoveEvent(self, event: QMouseEvent) -> None:
        self._mouse = position(event.position())
        self.update()

    def leaveEvent(self, event: QEvent) -> None:
        self._mouse = None
        self.update()

    def mouseReleaseEvent(self, event: QMouseEvent) -> None:
        self._mouse = position(event.position())
        pointed = self._pointed()
        if self.shapes and pointed and event.button() == Qt.MouseButton.LeftButton:
            image, row = pointed
            self.opened.emit(self.shapes.keys[image], self._cursor.state.project.template.ids[row])

    def paintEvent(self, event: QPaintEvent) -> None:
        with QPainter(self) as painter:
            painter.fillRect(self.rect(), self.palette().base())
            painter.setRenderHint(QPainter.RenderHint.Antialiasing)
            if self.shapes is None:
                text = f"A shape needs {FEWEST_LANDMARKS} landmarks."
                painter.drawText(self.rect(), Qt.AlignmentFlag.AlignCenter, text)
                return
            self._paint_shapes(painter, self.shapes)

    def _pointed(self) -> tuple[int, int] | None:
        """Return the dot under the mouse, as its indices into the shapes."""
        if self.shapes is None or self._mouse is None:
            return None
        places = self.to_screen(self.shapes, self.shapes.xy)
        distance = np.nan_to_num(np.linalg.norm(places - self._mouse, axis=2), nan=np.inf)
        image, row = np.unravel_index(distance.argmin(), distance.shape)
        return (int(image), int(row)) if distance.min() <= _REACH else None

    def _paint_shapes(self, painter: QPainter, shapes: Shapes) -> None:
        project = self._cursor.state.project
        template = project.template
        area = QRectF(self.rect())
        places = self.to_screen(shapes, shapes.xy)
        mean = self.to_screen(shapes, shapes.mean)
        colours = TRACK_COLOURS[np.arange(len(mean)) % len(TRACK_COLOURS)]
        known = np.isfinite(mean[:, 0])
        draw_lines(painter, *skeleton_ends(template, mean), pen(YELLOW, 1.0, 0.6))
        for oddity in shapes.oddities[:_MOST_RINGS]:
            rows = [oddity.row] if oddity.exchanged_with is None else [oddity.row, oddity.exchanged_with]
            odd_places = places[shapes.keys.index(oddity.key), rows]
            draw_lines(painter, mean[rows], odd_places, pen(RED, 1.2, 0.8, Qt.PenStyle.DashLine))
            for place in odd_places:
                draw_ring(painter, place, 7, pen(RED, 1.6))
        present = np.isfinite(places[..., 0])
        dot_colours = np.broadcast_to(colours, present.shape)[present]
        draw_markers(painter, places[present], np.full(len(dot_colours), Shape.DISC), dot_colours, 3.0)
        titles = [template.title(template.ids[row]) for row in np.flatnonzero(known)]
        draw_names(painter, mean[known] + (8, -14), titles, colours[known], area)
        pointed = self._pointed()
        if pointed:
            image, row = pointed
            for place in places[image, present[image]]:
                draw_ring(painter, place, 5, pen(YELLOW, 1.6))
            text = (
                f"{project.pictures[shapes.keys[image]].specimen_name}: {template.title(template.ids[row])}"
            )
            draw_tag(painter, places[image, row] + (10, 10), text, area)


class ShapePlot(QWidget):
    """A click on a dot, or on a row of the list, opens that image at that landmark."""

    opened = Signal(int, int)  # the ids of an image and of a landmark

    def __init__(self, cursor: Cursor) -> None:
        super().__init__()
        self.cloud = _Cloud(cursor)
        self.verdict = plain_label()
        self.verdict.setContentsMargins(6, 2, 2, 2)
        self.oddities = QListWidget()
        self.oddities.setAccessibleName("Specimens that stand out")
        self.oddities.setFocusPolicy(Qt.FocusPolicy.NoFocus)
        self.oddities.setFixedHeight(_LIST_HEIGHT)
        self._cursor = cursor
        self._shown: Project | None = None
        self.setFocusPolicy(Qt.FocusPolicy.StrongFocus)
        column = QVBoxLayout(self)
        column.setContentsMargins(0, 0, 0, 0)
        column.setSpacing(0)
        column.addWidget(self.cloud, 1)
        column.addWidget(self.verdict)
        column.addWidget(self.oddities)
        self.cloud.opened.connect(self.opened)
        self.oddities.itemClicked.connect(lambda item: self._open_oddity(self.oddities.row(item)))
        cursor.changed.connect(self._refresh)

    def showEvent(self, event: QShowEvent) -> None:
        self._refresh()

    def _open_oddity(self, index: int) -> None:
        if self.cloud.shapes:
            oddity = self.cloud.shapes.oddities[index]
            self.opened.emit(oddity.key, self._cursor.state.project.template.ids[oddity.row])

    def _refresh(self) -> None:
        project = self._cursor.state.project
        if not self.isVisible() or project is self._shown:
            return
        self._shown = project
        shapes = align_shapes(project)
        oddities = shapes.oddities if shapes else []
        count = len(shapes.keys) if shapes else 0
        self.cloud.shapes = shapes
        self.cloud.update()
        self.oddities.clear()
        self.oddities.addItems([describe_oddity(project, oddity) for oddity in oddities])
        self.oddities.setVisible(bool(oddities))
        self.verdict.setText(f"Shapes: {count:,}, with the predictions. Standing out: {len(oddities):,}.")
