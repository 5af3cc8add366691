"""A pyqtgraph plot in the window's colours."""

import pyqtgraph as pg
from PySide6.QtCore import QEvent
from PySide6.QtWidgets import QVBoxLayout, QWidget


class ThemedPlot(QWidget):
    def __init__(self, bottom: str, left: str) -> None:
        super().__init__()
        self.view = pg.PlotWidget(enableMenu=False)
        self.plot = self.view.getPlotItem()
        self.plot.showGrid(x=True, y=True, alpha=0.12)
        self.plot.getAxis("left").setWidth(72)
        for axis in ("bottom", "left"):
            self.plot.getAxis(axis).enableAutoSIPrefix(False)
        self.label_axes(bottom, left)
        self.legend = self.plot.addLegend(offset=(-10, -1), colCount=4)
        self.column = QVBoxLayout(self)
        self.column.setContentsMargins(0, 0, 0, 0)
        self.column.setSpacing(0)
        self.column.addWidget(self.view)
        self._recolour()

    def label_axes(self, bottom: str, left: str) -> None:
        self.plot.setLabel("bottom", bottom)
        self.plot.setLabel("left", left)

    def changeEvent(self, event: QEvent) -> None:
        if event.type() == QEvent.Type.PaletteChange:
            self._recolour()

    def _recolour(self) -> None:
        text = self.palette().text().color()
        self.view.setBackground(self.palette().base().color())
        self.legend.setLabelTextColor(text)
        for _, label in self.legend.items:
            label.setText(label.text)
        for axis in ("bottom", "left"):
            self.plot.getAxis(axis).setPen(text)
            self.plot.getAxis(axis).setTextPen(text)
