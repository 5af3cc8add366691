"""Each solver's own quantities by iteration, from the recording: the Details tab, and parts of the views."""

from collections.abc import Sequence

import numpy as np
import pyqtgraph as pg
from PySide6.QtCore import Qt
from PySide6.QtGui import QShowEvent
from PySide6.QtWidgets import QBoxLayout, QWidget

from gmstudio.core.arrays import Array
from gmstudio.gui.session.timeline import Timeline
from gmstudio.gui.widgets.plots import ThemedPlot
from gmstudio.gui.widgets.theme import plain_label, type_scale
from gmstudio.solvers.convention import describe_amount
from gmstudio.solvers.insight import RESTART

RESTART_COLOUR = "#D55E00"
_MOST_PLOTS, _MOST_ROWS, _MOST_MARKS = 4, 1000, 200
_LOGARITHMIC = ("residual", "step size", "change")


class _Plot(ThemedPlot):
    def __init__(self) -> None:
        super().__init__("iteration", "")
        ink = "#2E9BDA"
        self.curve = self.plot.plot(pen=pg.mkPen(ink, width=2), symbolBrush=ink, symbolSize=5, symbolPen=None)
        self.restarts = self.plot.plot(
            pen=None, symbol="t1", symbolSize=9, symbolBrush=RESTART_COLOUR, symbolPen=None
        )
        self.now = pg.InfiniteLine(pen=pg.mkPen("#8a8f98", width=1.5, style=Qt.PenStyle.DashLine))
        self.plot.addItem(self.now, ignoreBounds=True)
        self.plot.setMouseEnabled(False, False)
        self.plot.hideButtons()
        self.plot.getAxis("bottom").showLabel(False)
        self.caption = plain_label()  # has the whole width, which an axis's label has not
        self.caption.setAlignment(Qt.AlignmentFlag.AlignCenter)
        self.caption.setMinimumWidth(1)
        self.column.addWidget(self.caption)
        self.setMinimumSize(60, 90)

    def draw(self, iterations: Array, values: Array, restarts: Array, logarithmic: bool) -> None:
        rows = np.flatnonzero(values > 0 if logarithmic else np.isfinite(values))
        restarts = np.intersect1d(restarts, rows)
        restarts = restarts[:: len(restarts) // _MOST_MARKS + 1]
        rows = np.union1d(rows[:: len(rows) // _MOST_ROWS + 1], [*restarts, *rows[-1:]]).astype(int)
        if logarithmic != self.plot.getAxis("left").logMode:
            self.curve.setData([], [])
            self.restarts.setData([], [])
            self.plot.setLogMode(y=logarithmic)
        self.curve.setSymbol("o" if len(rows) < 30 else None)
        self.curve.setData(iterations[rows], values[rows])
        self.restarts.setData(iterations[restarts], values[restarts])


class Curves(QWidget):
    """The named curves, or the first few, with a line at the moment on show. A click rewinds."""

    def __init__(self, timeline: Timeline, names: Sequence[str] = (), upright: bool = False) -> None:
        super().__init__()
        self.plots: list[_Plot] = []  # made when first needed, which keeps the start quick
        self._timeline = timeline
        self._names = names
        self._drawn: tuple[object, int] | None = None
        self._hint = plain_label(
            "" if names else "Solvers such as mpgm and dd plot their objective, sparsity or step size here.",
            muted=True,
        )
        direction = QBoxLayout.Direction.TopToBottom if upright else QBoxLayout.Direction.LeftToRight
        self._layout = QBoxLayout(direction, self)
        self._layout.setContentsMargins(0 if names else 6, 0, 0, 0)
        self._layout.setSpacing(2)
        self._layout.addWidget(self._hint)
        timeline.redraw_due.connect(self._draw)

    def showEvent(self, event: QShowEvent) -> None:
        self._draw()

    def _add_plot(self) -> None:
        self.plots.append(plot := _Plot())
        self._layout.addWidget(plot, 1)
        plot.view.scene().sigMouseClicked.connect(
            lambda click: self._timeline.seek(round(plot.plot.vb.mapSceneToView(click.scenePos()).x()))
        )

    def _draw(self) -> None:
        if not self.isVisible():
            return
        recording, snapshot = self._timeline.recording, self._timeline.snapshot
        curves = recording.curves
        names = [name for name in self._names or curves if name in curves][:_MOST_PLOTS] if snapshot else []
        while len(self.plots) < len(names):
            self._add_plot()
        self._hint.setVisible(not names and not self._names)
        for n, plot in enumerate(self.plots):
            plot.setVisible(n < len(names))
        if snapshot is None:
            return
        before, self._drawn = self._drawn, (recording, int(recording.rows[-1, 0]))
        for name, plot in zip(names, self.plots, strict=False):
            if before != self._drawn:
                logarithmic = any(word in name for word in _LOGARITHMIC) and bool((curves[name] > 0).any())
                plot.draw(recording.rows[:, 0], curves[name], recording.rows_with(RESTART), logarithmic)
            value = (snapshot.progress.curves or {}).get(name)
            if self._names:  # there is little room
                plot.plot.getAxis("left").setWidth(46 * type_scale())
            brief = name.replace("constraint ", "") if self._names else name
            plot.caption.setText(brief if value is None else f"{brief}: {describe_amount(value)}")
            plot.now.setPos(snapshot.progress.iteration)
