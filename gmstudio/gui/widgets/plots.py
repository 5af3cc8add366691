"""A pyqtgraph plot in the window's colours, whose type, lines and markers follow presentation mode."""

from typing import Any

import pyqtgraph as pg
from PySide6.QtCore import QEvent
from PySide6.QtGui import QPen
from PySide6.QtWidgets import QVBoxLayout, QWidget

from gmstudio.gui.widgets.theme import line_scale, marker_scale, type_scale


def _scaled(item: Any, current: Any, scale: float) -> Any:
    """A pen or a size at this scale. The item remembers what its owner last gave it."""
    given, made, made_at = getattr(item, "presented", (None, None, 1.0))
    if current is not made:
        given = current
    elif made_at == scale:
        return made
    if isinstance(given, QPen):
        made = QPen(given)
        made.setWidthF(given.widthF() * scale)
    else:
        made = given and given * scale
    item.presented = given, made, scale
    return made


def _present(item: Any, thickness: float) -> None:
    if isinstance(item, pg.PlotDataItem):
        _present(item.curve, thickness)
        _present(item.scatter, thickness)
    elif isinstance(item, pg.PlotCurveItem):
        item.opts["pen"] = _scaled(item, item.opts["pen"], thickness)
    elif isinstance(item, pg.InfiniteLine):
        hovered, item.pen = item.currentPen is not item.pen, _scaled(item, item.pen, thickness)
        item.currentPen = item.currentPen if hovered else item.pen
    elif isinstance(item, pg.ScatterPlotItem):
        size = _scaled(item, item.opts["size"], marker_scale())
        if size is not item.opts["size"]:
            item.setSize(size)


class ThemedPlot(QWidget):
    def __init__(self, bottom: str, left: str) -> None:
        super().__init__()
        self.view = pg.PlotWidget(enableMenu=False)
        self.plot = self.view.getPlotItem()
        self.plot.showGrid(x=True, y=True, alpha=0.12)
        for axis in ("bottom", "left"):
            self.plot.getAxis(axis).enableAutoSIPrefix(False)
        self.label_axes(bottom, left)
        self.legend = self.plot.addLegend(offset=(-10, -1), colCount=4)
        self.column = QVBoxLayout(self)
        self.column.setContentsMargins(0, 0, 0, 0)
        self.column.setSpacing(0)
        self.column.addWidget(self.view)
        self._presented = self._beside = False
        self.view.scene().sigPrepareForPaint.connect(self._thicken)
        self._recolour()
        self._resize_type()

    def label_axes(self, bottom: str, left: str) -> None:
        self.plot.setLabel("bottom", bottom)
        self.plot.setLabel("left", left)

    def put_legend_beside(self) -> None:
        """In a margin on the right, where it covers no curve."""
        self._beside = True
        self.legend.setColumnCount(1)
        self.legend.layout.setContentsMargins(0, 0, 0, 0)
        self.legend.setParentItem(self.plot)
        self.legend.anchor((1, 0), (1, 0), (-2, 0))

    def fit_legend_beside(self) -> None:
        """Make that margin as wide as the legend's entries."""
        widths = [self.fontMetrics().horizontalAdvance(label.text) + 48 for _, label in self.legend.items]
        self.plot.layout.setContentsMargins(1, 1, max(widths, default=1), 1)
        self.legend.resize(0, 0)

    def changeEvent(self, event: QEvent) -> None:
        if event.type() == QEvent.Type.PaletteChange:
            self._recolour()
        elif event.type() == QEvent.Type.FontChange:
            self._resize_type()

    def _thicken(self) -> None:
        """Just before each painting, so that it holds for whatever was added or restyled since."""
        thickness = line_scale() * self.devicePixelRatioF()  # pyqtgraph's pens count the device's pixels
        if thickness != 1 or self._presented:
            self._presented = thickness != 1
            for item in self.plot.items:
                _present(item, thickness)

    def _resize_type(self) -> None:
        font = self.font()
        for name in ("bottom", "left"):
            axis = self.plot.getAxis(name)
            axis.label.setFont(font)
            axis.setTickFont(font)
            axis.resizeEvent()
        self.plot.getAxis("left").setWidth(72 * type_scale())
        self.legend.setLabelTextSize(size := f"{self.fontInfo().pointSizeF():.0f}pt")
        for _, label in self.legend.items:
            label.setText(label.text, size=size)
        if self._beside:
            self.fit_legend_beside()

    def _recolour(self) -> None:
        text = self.palette().text().color()
        self.view.setBackground(self.palette().base().color())
        self.legend.setLabelTextColor(text)
        for _, label in self.legend.items:
            label.setText(label.text)
        for axis in ("bottom", "left"):
            self.plot.getAxis(axis).setPen(text)
            self.plot.getAxis(axis).setTextPen(text)
