"""A paint device that hands what is drawn on it to another painter, in plain page coordinates.

Plots draw in their data's coordinates, with pens that ignore the scale. Qt's SVG would keep that form, at six
digits and with an attribute that many programs lack; and in a dense PNG such pens would come out thin.
"""

from typing import Any

from PySide6.QtCore import QLineF, QPointF, QRect, QRectF, QSize, Qt
from PySide6.QtGui import (
    QFont,
    QFontInfo,
    QPaintDevice,
    QPaintEngine,
    QPaintEngineState,
    QPainter,
    QPainterPath,
    QPolygonF,
    QTextItem,
    QTransform,
)

_Metric = QPaintDevice.PaintDeviceMetric
_PLAIN_BRUSHES = Qt.BrushStyle.NoBrush, Qt.BrushStyle.SolidPattern


class _Engine(QPaintEngine):
    """Repeats each drawing call on the target painter."""

    def __init__(self, target: QPainter) -> None:
        super().__init__(QPaintEngine.PaintEngineFeature.AllFeatures)
        self._target = target
        self.within = QRect()

    def begin(self, device: QPaintDevice) -> bool:
        return True

    def end(self) -> bool:
        return True

    def type(self) -> QPaintEngine.Type:
        return QPaintEngine.Type.User

    def updateState(self, state: QPaintEngineState) -> None:
        """The state is read from the painter when something is drawn."""

    def drawPath(self, path: QPainterPath, filled: bool = True) -> None:
        source = self.painter()
        target = self._target
        pen = source.pen()
        brush = source.brush()
        transform = self._copy_clip_and_opacity()
        pen_ignores_scale = pen.isCosmetic() or pen.style() == Qt.PenStyle.NoPen
        if pen_ignores_scale and brush.style() in _PLAIN_BRUSHES:
            path = transform.map(path)
            transform = QTransform()
            pen.setWidthF(pen.widthF() or 1.0)
            pen.setCosmetic(False)
        target.setTransform(transform)
        target.setPen(pen)
        target.setBrush(brush if filled else Qt.BrushStyle.NoBrush)
        target.drawPath(path)

    def drawLines(self, lines: Any) -> None:
        """Draw lines as one path, in which a line continues the last one if it starts at its end."""
        path = QPainterPath()
        end = None
        for line in map(QLineF, lines):
            if end != (line.x1(), line.y1()):
                path.moveTo(line.p1())
            path.lineTo(line.p2())
            end = line.x2(), line.y2()
        self.drawPath(path, filled=False)

    def drawPolygon(self, points: Any, mode: QPaintEngine.PolygonDrawMode) -> None:
        path = QPainterPath()
        closed = mode != QPaintEngine.PolygonDrawMode.PolylineMode
        path.addPolygon(QPolygonF(points))
        if closed:
            path.closeSubpath()
        self.drawPath(path, closed)

    def drawPixmap(self, place: Any, pixmap: Any, part: Any) -> None:
        self._target.setTransform(self._copy_clip_and_opacity())
        pixmap = pixmap.copy(QRectF(part).toAlignedRect())  # an SVG would get the whole
        self._target.drawPixmap(QRectF(place), pixmap, QRectF(pixmap.rect()))

    def drawTextItem(self, at: Any, item: QTextItem) -> None:
        self._target.setTransform(self._copy_clip_and_opacity())
        self._target.setPen(self.painter().pen().color())
        given = item.font()  # the target would replace all that counts as inherited in it
        font = QFont(QFontInfo(given).family(), -1, given.weight(), given.italic())
        font.setPixelSize(QFontInfo(given).pixelSize())
        self._target.setFont(font)
        self._target.drawText(QPointF(at), item.text())

    def _copy_clip_and_opacity(self) -> QTransform:
        """Give the target the source's clip and opacity, and return the source's transform to the page."""
        source = self.painter()
        target = self._target
        clip = QRectF(self.within)
        transform = source.deviceTransform()
        if source.hasClipping():
            clip &= transform.mapRect(source.clipBoundingRect())
        target.resetTransform()
        if not target.hasClipping() or target.clipBoundingRect() != clip:
            target.setClipRect(clip)
        target.setOpacity(source.opacity())
        return transform


class FlatDevice(QPaintDevice):
    """A page of ``size`` pixels. What is painted on it goes to the ``target`` painter."""

    def __init__(self, target: QPainter, size: QSize, dpi: int) -> None:
        super().__init__()
        self._engine = _Engine(target)
        self._metrics = {
            _Metric.PdmWidth: size.width(),
            _Metric.PdmHeight: size.height(),
            _Metric.PdmDepth: 32,
            _Metric.PdmDevicePixelRatio: 1,
            _Metric.PdmDevicePixelRatioScaled: int(self.devicePixelRatioFScale()),
            _Metric.PdmDpiX: dpi,
            _Metric.PdmDpiY: dpi,
            _Metric.PdmPhysicalDpiX: dpi,
            _Metric.PdmPhysicalDpiY: dpi,
        }

    def confine(self, area: QRect) -> None:
        """Clip all later drawing to an area of the page."""
        self._engine.within = area

    def paintEngine(self) -> QPaintEngine:
        return self._engine

    def metric(self, metric: QPaintDevice.PaintDeviceMetric) -> int:
        return self._metrics.get(metric, 0)
