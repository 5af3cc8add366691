"""The runs of a comparison over each other, and a sweep's curves."""

import html
from collections.abc import Sequence

import numpy as np
import pyqtgraph as pg
from PySide6.QtCore import QEvent, Qt
from PySide6.QtGui import QResizeEvent

from gmstudio.gui.features.compare.looks import colour, symbol
from gmstudio.gui.widgets.plots import ThemedPlot
from gmstudio.project.analysis.comparison import Answer, describe_value
from gmstudio.project.analysis.sweep import SOLVER, Sweep, Trial, curve

ABSCISSAE = ("log time", "time", "iterations")
MEASURES = {  # the field of Answer, its factor, and the axis' label
    "Accuracy": ("accuracy", 100, "accuracy (%)"),
    "Precision": ("precision", 100, "precision (%)"),
    "Energy": ("energy", 1, "energy"),
    "Lower bound": ("lower_bound", 1, "lower bound"),
    "Time": ("seconds", 1000, "milliseconds"),
}


def _look(n: int, size: int = 9) -> dict[str, object]:
    return {"symbol": symbol(n), "symbolSize": size, "symbolBrush": colour(n), "symbolPen": None}


def _plain_log_ticks(plot: ThemedPlot, side: str) -> None:
    """Plain numbers at powers of ten, and between those only while there is room."""
    axis = plot.plot.getAxis(side)

    def strings(values: list[float], scale: float, spacing: float) -> list[str]:
        span, texts = abs(axis.range[1] - axis.range[0]), [f"{10**value:.6g}" for value in values]
        leading = "123456789" if span < 0.8 else "125" if span < 3 else "1"
        return [text if text.lstrip("0.")[:1] in leading else "" for text in texts]

    axis.logTickStrings = strings


class RacePlot(ThemedPlot):
    """Energies are solid and end in the entry's marker; bounds are dashed."""

    def __init__(self) -> None:
        super().__init__("milliseconds", "energy")
        self.curves: dict[int, tuple[pg.PlotDataItem, pg.PlotDataItem]] = {}
        _plain_log_ticks(self, "bottom")

    def show_answers(self, answers: Sequence[Answer], against: str, chosen: Sequence[int]) -> None:
        self.plot.clear()
        self.curves = {}
        brief = not any(answer.seconds >= 1 for answer in answers)
        column, unit = (0, 1) if against == "iterations" else (1, 1000 if brief else 1)
        self.label_axes(against if column == 0 else "milliseconds" if brief else "seconds", "energy")
        self.plot.setLogMode(x=against == "log time")
        for n, answer in enumerate(answers):
            if not len(rows := answer.history):
                continue
            x, bounded = np.maximum(rows[:, column], 1e-6) * unit, np.isfinite(rows[:, 3])
            width = 3 if n in chosen else 2
            solid, dashed = (
                pg.mkPen(colour(n), width=width, style=style)
                for style in (Qt.PenStyle.SolidLine, Qt.PenStyle.DashLine)
            )
            self.curves[n] = (
                self.plot.plot(np.repeat(x, 2)[1:], np.repeat(rows[:, 2], 2)[:-1], pen=solid),
                self.plot.plot(np.repeat(x[bounded], 2)[1:], np.repeat(rows[bounded, 3], 2)[:-1], pen=dashed),
            )
            self.plot.plot(x[-1:], rows[-1:, 2], pen=None, **_look(n, 11))
        self.plot.enableAutoRange()
        self._frame([answer for answer in answers if len(answer.history)])

    def _frame(self, answers: list[Answer]) -> None:
        """First answers and first bounds may be far off, and would flatten where the runs end."""
        if not answers:
            return
        ends = np.array([(answer.energy, answer.lower_bound) for answer in answers])
        everything = np.concatenate([answer.history[:, 2:] for answer in answers])
        ends, everything = ends[np.isfinite(ends)], everything[np.isfinite(everything)]
        if spread := np.ptp(ends):
            low, high = max(everything.min(), ends.min() - spread), min(everything.max(), ends.max() + spread)
            self.plot.setYRange(low, high, padding=0.12)


class SweepPlot(ThemedPlot):
    """A curve per entry: the mean over the seeds, with bars for its standard error."""

    def __init__(self) -> None:
        super().__init__("", "")
        self.curves: list[pg.PlotDataItem] = []
        self.plot.legend = self.legend = self._legend_above()
        _plain_log_ticks(self, "left")

    def _legend_above(self) -> pg.LegendItem:
        """In the title's place, where it covers no curve."""
        legend = pg.LegendItem(
            horSpacing=10,
            labelTextColor=self.legend.labelTextColor(),
            labelTextSize=self.legend.labelTextSize(),
        )
        self.plot.layout.removeItem(self.plot.titleLabel)
        self.plot.layout.addItem(legend, 0, 1, Qt.AlignmentFlag.AlignHCenter)
        return legend

    def show_trials(self, sweep: Sweep, trials: Sequence[Trial], measure: str, label: str) -> None:
        field, factor, title = MEASURES[measure]
        self.plot.clear()
        self.curves, logarithmic = [], field == "seconds"
        self.label_axes(html.escape(label), title)
        self.plot.setLogMode(y=logarithmic)
        named = isinstance(sweep.values[0], str | bool)
        x = np.arange(len(sweep.values), dtype=float) if named else np.array(sweep.values, float)
        ticks = [list(zip(x, map(describe_value, sweep.values), strict=True))]
        self.plot.getAxis("bottom").setTicks(ticks if named else None)
        for n, entry in enumerate(sweep.entries):
            mean, error = (factor * values for values in curve(sweep, trials, n, field))
            has = np.isfinite(mean)
            name = html.escape((entry.without(sweep.axis.removeprefix(f"{SOLVER}."))).label[:40])
            pen = pg.mkPen(colour(n), width=2)
            self.curves.append(
                self.plot.plot(x[has], mean[has], name=name, pen=pen, antialias=True, **_look(n))
            )
            if (has := has & (error > 0)).any():
                ends = np.column_stack([mean - error, mean + error])[has].ravel()
                ends = np.maximum(ends, np.repeat(mean[has], 2) / 10) if logarithmic else ends
                self.plot.plot(np.repeat(x[has], 2), ends, connect="pairs", pen=pg.mkPen(colour(n), width=1))
        self._fit_legend()
        self.plot.enableAutoRange()
        if x[-1] > x[0]:
            self.plot.setXRange(x[0], x[-1], padding=0.2 if named else 0.04)

    def _fit_legend(self) -> None:
        """As many columns as there is room for: a wider legend would push the plot out of sight."""
        if not (labels := [label for _, label in self.legend.items]):
            return
        metrics, room = self.fontMetrics(), self.width() - self.plot.getAxis("left").width() - 20
        widths = [metrics.horizontalAdvance(html.unescape(label.text)) + 60 for label in labels]
        fitting = (n for n in range(len(widths), 0, -1) if sum(max(widths[k::n]) for k in range(n)) <= room)
        columns, items = next(fitting, 1), [(sample.item, label.text) for sample, label in self.legend.items]
        self.legend.clear()
        self.legend.setColumnCount(columns)
        for item, name in items:
            self.legend.addItem(item, name)
        self.plot.layout.setRowFixedHeight(0, (metrics.height() + 8) * -(-len(labels) // columns) + 14)
        self.plot.setGeometry(self.view.range)

    def resizeEvent(self, event: QResizeEvent) -> None:
        self._fit_legend()

    def changeEvent(self, event: QEvent) -> None:
        super().changeEvent(event)
        if event.type() == QEvent.Type.FontChange:
            self._fit_legend()
