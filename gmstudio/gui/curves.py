"""The Details tab: each solver's own quantities, by iteration."""

import numpy as np
import pyqtgraph as pg
from PySide6.QtGui import QShowEvent
from PySide6.QtWidgets import QHBoxLayout, QWidget

from gmstudio.gui.matcher import Matcher
from gmstudio.gui.plots import ThemedPlot
from gmstudio.gui.studio import Studio
from gmstudio.gui.theme import plain_label
from gmstudio.solvers.driver import Progress

_MOST_PLOTS, _MOST_ROWS = 4, 2000
_LOGARITHMIC = ("residual", "step size", "change")


class CurvesPanel(QWidget):
    def __init__(self, studio: Studio, matcher: Matcher) -> None:
        super().__init__()
        self.rows: list[Progress] = []
        self.plots: list[ThemedPlot] = []  # made when first needed, which keeps the start quick
        self._hint = plain_label(
            "Solvers such as mpgm and dd plot their objective, sparsity or step size here.", muted=True
        )
        self._layout = QHBoxLayout(self)
        self._layout.setContentsMargins(6, 0, 0, 0)
        self._layout.addWidget(self._hint)
        matcher.began.connect(self._clear)
        studio.replaced.connect(self._clear)
        matcher.progressed.connect(self._extend)

    def showEvent(self, event: QShowEvent) -> None:
        self._draw()

    def _clear(self) -> None:
        self.rows = []
        self._draw()

    def _extend(self, items: list[Progress]) -> None:
        self.rows += [item for item in items if item.curves]
        if len(self.rows) > _MOST_ROWS:
            self.rows = self.rows[::-2][::-1]
        self._draw()

    def _draw(self) -> None:
        if not self.isVisible():
            return
        names = list(self.rows[-1].curves or ())[:_MOST_PLOTS] if self.rows else []
        while len(self.plots) < len(names):
            self.plots.append(plot := ThemedPlot("iteration", ""))
            plot.plot.plot(
                pen=pg.mkPen("#2E9BDA", width=2), symbolBrush="#2E9BDA", symbolSize=5, symbolPen=None
            )
            self._layout.addWidget(plot)
        self._hint.setVisible(not names)
        for n, plot in enumerate(self.plots):
            plot.setVisible(n < len(names))
        for name, plot in zip(names, self.plots, strict=False):
            values = np.array([(row.curves or {}).get(name, np.nan) for row in self.rows], float)
            logarithmic = any(word in name for word in _LOGARITHMIC) and bool((values > 0).any())
            plot.label_axes(f"{name}, by iteration", "")
            plot.plot.setLogMode(y=logarithmic)
            curve = plot.plot.listDataItems()[0]
            curve.setSymbol("o" if len(values) < 30 else None)
            curve.setData(
                [row.iteration for row in self.rows], np.where(logarithmic & (values <= 0), np.nan, values)
            )
