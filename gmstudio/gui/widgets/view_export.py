"""Saves what a view shows, without its buttons, as a PNG or an SVG."""

import re
from collections.abc import Iterator
from contextlib import AbstractContextManager
from typing import Protocol, runtime_checkable

import pyqtgraph as pg
from PySide6.QtCore import QBuffer, QPoint, QRect, QRectF, Qt
from PySide6.QtGui import QImage, QPainter, QRegion
from PySide6.QtSvg import QSvgGenerator
from PySide6.QtWidgets import (
    QAbstractButton,
    QAbstractSlider,
    QAbstractSpinBox,
    QComboBox,
    QGraphicsItem,
    QGraphicsView,
    QLineEdit,
    QProgressBar,
    QSplitterHandle,
    QTabBar,
    QWidget,
)

from gmstudio.core.errors import InputError
from gmstudio.core.files import PathLike, write_atomically
from gmstudio.formats.pictures.drawing import figure_suffix, valid_xml
from gmstudio.gui.widgets.flat_device import FlatDevice

_CONTROLS = (
    QAbstractButton,
    QAbstractSlider,
    QAbstractSpinBox,
    QComboBox,
    QLineEdit,
    QProgressBar,
    QSplitterHandle,
    QTabBar,
)
_MARGIN = 6  # pixels
_METRES_PER_INCH = 0.0254
_DENSITY = 3  # pixels of a PNG per pixel of the window

_Part = tuple[QWidget, QRect]  # a widget that draws, and the area of the view in which it is seen


@runtime_checkable
class HasPictureMode(Protocol):
    """A view that looks different in an exported picture, such as without its cursor."""

    def as_picture(self) -> AbstractContextManager[None]: ...


def save_view(view: QWidget, path: PathLike) -> None:
    """Save a view in the format of the path's ending. Widgets with the property "control" are left out."""
    suffix = figure_suffix(path)
    parts = list(_iter_parts(view, view))
    box = QRect()
    for _, area in parts:
        box |= area
    if box.isEmpty():
        raise InputError("This view shows nothing yet.")
    box.adjust(-_MARGIN, -_MARGIN, _MARGIN, _MARGIN)
    render = _render_png if suffix == ".png" else _render_svg
    write_atomically(path, render(view, parts, box))


def _render_png(view: QWidget, parts: list[_Part], box: QRect) -> bytes:
    image = QImage(box.size() * _DENSITY, QImage.Format.Format_RGB32)
    image.setDevicePixelRatio(_DENSITY)
    dots_per_metre = round(view.logicalDpiY() / _METRES_PER_INCH)
    image.setDotsPerMeterX(dots_per_metre)
    image.setDotsPerMeterY(dots_per_metre)
    with QPainter(image) as painter:
        _paint(painter, view, parts, box)
    buffer = QBuffer()
    image.save(buffer, "PNG")  # type: ignore[call-overload]
    return bytes(buffer.data().data())


def _render_svg(view: QWidget, parts: list[_Part], box: QRect) -> bytes:
    buffer = QBuffer()
    generator = QSvgGenerator(QSvgGenerator.SvgVersion.Svg11)
    generator.setOutputDevice(buffer)
    generator.setSize(box.size())
    generator.setViewBox(QRect(QPoint(), box.size()))
    generator.setResolution(view.logicalDpiY())
    generator.setTitle("GM Studio")
    generator.setDescription(view.accessibleName())
    with QPainter(generator) as painter:
        _paint(painter, view, parts, box)
    svg = bytes(buffer.data().data()).decode("utf-8", "replace")
    return _tidied(svg).encode()


def _tidied(svg: str) -> str:
    """Remove the empty groups that Qt leaves, and name a fallback for a font that the reader lacks."""
    for _ in range(2):  # a group may hold nothing but empty groups
        svg = re.sub(r"<g [^>]*>\s*</g>\s*", "", svg)
    return valid_xml(re.sub(r'(font-family="[^"<>]*)(" font-size)', r"\1, sans-serif\2", svg))


def _iter_parts(widget: QWidget, root: QWidget) -> Iterator[_Part]:
    """Yield the widgets that draw, from ``widget`` down, each with its visible area in the root."""
    if isinstance(widget, _CONTROLS) or widget.property("control") or not widget.isVisibleTo(root.window()):
        return
    if isinstance(widget, QGraphicsView):
        yield widget, _visible_area(widget, root)
        return
    children = [child for child in widget.children() if isinstance(child, QWidget) and not child.isWindow()]
    if not children or _draws_under_children(widget):
        yield widget, _visible_area(widget, root)
    for child in children:
        yield from _iter_parts(child, root)


def _draws_under_children(widget: QWidget) -> bool:
    """Tell a widget on which its children float from a mere container or a scroll area."""
    return widget.layout() is None and type(widget) is not QWidget and not hasattr(widget, "viewport")


def _visible_area(widget: QWidget, root: QWidget) -> QRect:
    """Return the widget's rectangle in the root, clipped by each of its ancestors."""
    area = QRect(widget.mapTo(root, QPoint()), widget.size())
    parent = widget.parentWidget()
    if widget is root or parent is None:
        return area
    return area & _visible_area(parent, root)


def _paint(target: QPainter, view: QWidget, parts: list[_Part], box: QRect) -> None:
    target.fillRect(QRect(QPoint(), box.size()), view.palette().base())
    target.setRenderHint(QPainter.RenderHint.Antialiasing)
    device = FlatDevice(target, box.size(), view.logicalDpiY())
    for widget, area in parts:
        corner = widget.mapTo(view, QPoint())
        device.confine(area.translated(-box.topLeft()))
        with QPainter(device) as painter:
            if isinstance(widget, QGraphicsView):
                painter.translate(corner - box.topLeft())
                _paint_scene(painter, widget)
            elif not area.isEmpty():
                seen = QRegion(area.translated(-corner))
                widget.render(painter, area.topLeft() - box.topLeft(), seen, QWidget.RenderFlag(0))


def _paint_scene(painter: QPainter, view: QGraphicsView) -> None:
    """Paint a plot as vectors. For speed, pyqtgraph draws from pixmaps unless it is told of an export."""
    items = view.items()
    cached = {item: item.cacheMode() for item in items if item.cacheMode() != QGraphicsItem.CacheMode.NoCache}
    exportable = [item for item in items if hasattr(item, "setExportMode")]
    buttons = [item for item in items if isinstance(item, pg.ButtonItem) and item.isVisible()]
    try:
        for item in cached:
            item.setCacheMode(QGraphicsItem.CacheMode.NoCache)
        for item in exportable:
            item.setExportMode(True, {"antialias": True, "resolutionScale": 1.0})
        for item in buttons:
            item.hide()
        painter.setRenderHint(QPainter.RenderHint.Antialiasing)
        area = view.viewport().rect()
        QGraphicsView.render(view, painter, QRectF(area), area, Qt.AspectRatioMode.IgnoreAspectRatio)
    finally:
        for item, mode in cached.items():
            item.setCacheMode(mode)
        for item in exportable:
            item.setExportMode(False)
        for item in buttons:
            item.show()
