"""Any view as a PNG or an SVG: what it shows, without its buttons."""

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
from gmstudio.formats.drawing import figure_suffix, valid_xml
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
_MARGIN, _INCH = 6, 0.0254
_DENSITY = 3  # pixels of a PNG per pixel of the window


@runtime_checkable
class HasPictureMode(Protocol):
    """A view that looks different in an exported picture, such as without its cursor."""

    def as_picture(self) -> AbstractContextManager[None]: ...


def save_view(view: QWidget, path: PathLike) -> None:
    """The name's ending gives the format. A widget with the property "control" is left out too."""
    suffix, parts, box = figure_suffix(path), list(_parts(view, view)), QRect()
    for _, area in parts:
        box |= area
    if box.isEmpty():
        raise InputError("This view shows nothing yet.")
    data, box = QBuffer(), box.adjusted(-_MARGIN, -_MARGIN, _MARGIN, _MARGIN)
    if suffix == ".png":
        image = QImage(box.size() * _DENSITY, QImage.Format.Format_RGB32)
        image.setDevicePixelRatio(_DENSITY)
        image.setDotsPerMeterX(dots := round(view.logicalDpiY() / _INCH))
        image.setDotsPerMeterY(dots)
        with QPainter(image) as painter:
            _paint(painter, view, parts, box)
        image.save(data, "PNG")  # type: ignore[call-overload]
        write_atomically(path, bytes(data.data().data()))
        return
    generator = QSvgGenerator(QSvgGenerator.SvgVersion.Svg11)
    generator.setOutputDevice(data)
    generator.setSize(box.size())
    generator.setViewBox(QRect(QPoint(), box.size()))
    generator.setResolution(view.logicalDpiY())
    generator.setTitle("GM Studio")
    generator.setDescription(view.accessibleName())
    with QPainter(generator) as painter:
        _paint(painter, view, parts, box)
    write_atomically(path, _tidied(bytes(data.data().data()).decode("utf-8", "replace")).encode())


def _tidied(svg: str) -> str:
    """Without the empty groups that Qt leaves, and with a fallback for a font that the reader lacks."""
    for _ in range(2):
        svg = re.sub(r"<g [^>]*>\s*</g>\s*", "", svg)
    return valid_xml(re.sub(r'(font-family="[^"<>]*)(" font-size)', r"\1, sans-serif\2", svg))


def _parts(widget: QWidget, root: QWidget) -> Iterator[tuple[QWidget, QRect]]:
    """The widgets that draw, each with the part of the root in which it is seen."""
    if isinstance(widget, _CONTROLS) or widget.property("control") or not widget.isVisibleTo(root.window()):
        return
    area, above = QRect(widget.mapTo(root, QPoint()), widget.size()), widget
    while above is not root and (parent := above.parentWidget()):
        area, above = area & QRect(parent.mapTo(root, QPoint()), parent.size()), parent
    children = [child for child in widget.children() if isinstance(child, QWidget) and not child.isWindow()]
    if isinstance(widget, QGraphicsView) or not children:
        yield widget, area
    elif widget.layout() is None and type(widget) is not QWidget and not hasattr(widget, "viewport"):
        yield widget, area  # it draws itself, under whatever floats on it
    if not isinstance(widget, QGraphicsView):
        for child in children:
            yield from _parts(child, root)


def _paint(target: QPainter, view: QWidget, parts: list[tuple[QWidget, QRect]], box: QRect) -> None:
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
    """pyqtgraph draws from pixmaps for speed, unless it is told of an export."""
    items = view.items()
    cached = {item: item.cacheMode() for item in items if item.cacheMode() != QGraphicsItem.CacheMode.NoCache}
    told = [item for item in items if hasattr(item, "setExportMode")]
    buttons = [item for item in items if isinstance(item, pg.ButtonItem) and item.isVisible()]
    try:
        for item in cached:
            item.setCacheMode(QGraphicsItem.CacheMode.NoCache)
        for item in told:
            item.setExportMode(True, {"antialias": True, "resolutionScale": 1.0})
        for item in buttons:
            item.hide()
        painter.setRenderHint(QPainter.RenderHint.Antialiasing)
        area = view.viewport().rect()
        QGraphicsView.render(view, painter, QRectF(area), area, Qt.AspectRatioMode.IgnoreAspectRatio)
    finally:
        for item, mode in cached.items():
            item.setCacheMode(mode)
        for item in told:
            item.setExportMode(False)
        for item in buttons:
            item.show()
