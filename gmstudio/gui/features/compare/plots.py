"""The plot of a comparison's runs, and the plot of a sweep."""

import html
import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pyqtgraph as pg
from PySide6.QtCore import QEvent, Qt
from PySide6.QtGui import QResizeEvent

from gmstudio.core.arrays import Array
from gmstudio.gui.features.compare.looks import colour, symbol
from gmstudio.gui.widgets.plots import ThemedPlot
from gmstudio.project.analysis.comparison import Answer, describe_value
from gmstudio.project.analysis.sweep import SOLVER, Sweep, Trial, curve


class Measure(NamedTuple):
    """Something that a sweep can plot."""

    field: str  # of Answer
    factor: int  # from the field's unit to the axis' unit
    axis_label: str


MEASURES = {
    "Accuracy": Measure("accuracy", 100, "accuracy (%)"),
    "Precision": Measure("precision", 100, "precision (%)"),
    "Energy": Measure("energy", 1, "energy"),
    "Lower bound": Measure("lower_bound", 1, "lower bound"),
    "Time": Measure("seconds", 1000, "milliseconds"),
}
X_AXES = ("log time", "time", "iterations")

_ITERATION, _SECONDS, _ENERGY, _BOUND = range(4)  # the columns of Answer.history
_LEAST_X = 1e-6  # a logarithmic axis cannot show 0
_MOST_DECADES_FOR_ALL_TICKS = 0.8
_MOST_DECADES_FOR_SOME_TICKS = 3
_MOST_NAME_LENGTH = 40
_LEGEND_SAMPLE_WIDTH = 60  # pixels that a legend's item needs besides its text


def _marker_style(index: int, size: int = 9) -> dict[str, object]:
    return {"symbol": symbol(index), "symbolSize": size, "symbolBrush": colour(index), "symbolPen": None}


def _labelled_digits(decades: float) -> str:
    """Return the leading digits of the ticks that have room for a label, on an axis of this length."""
    if decades < _MOST_DECADES_FOR_ALL_TICKS:
        return "123456789"
    if decades < _MOST_DECADES_FOR_SOME_TICKS:
        return "125"
    return "1"


def _use_plain_log_ticks(plot: ThemedPlot, side: str) -> None:
    """Label a logarithmic axis with plain numbers, such as 200, in place of powers."""
    axis = plot.plot.getAxis(side)

    def tick_labels(exponents: list[float], scale: float, spacing: float) -> list[str]:
        digits = _labelled_digits(abs(axis.range[1] - axis.range[0]))
        labels = [f"{10**exponent:.6g}" for exponent in exponents]
        return [label if label.lstrip("0.")[:1] in digits else "" for label in labels]

    axis.logTickStrings = tick_labels


def _staircase(x: Array, y: Array) -> tuple[Array, Array]:
    """Return the corners of a curve that holds each y until the next x."""
    return np.repeat(x, 2)[1:], np.repeat(y, 2)[:-1]


class ComparisonPlot(ThemedPlot):
    """Plots each run's energy as a solid line that ends in its marker, and its bound as a dashed line."""

    def __init__(self) -> None:
        super().__init__("milliseconds", "energy")
        self.curves: dict[int, tuple[pg.PlotDataItem, pg.PlotDataItem]] = {}  # energy and bound, by row
        _use_plain_log_ticks(self, "bottom")

    def show_answers(self, answers: Sequence[Answer], against: str, selected: Sequence[int]) -> None:
        """Plot the answers against one of X_AXES, with thicker lines for the selected rows."""
        self.plot.clear()
        self.curves = {}
        column = _SECONDS
        factor = 1
        if against == "iterations":
            column = _ITERATION
            x_label = "iterations"
        elif any(answer.seconds >= 1 for answer in answers):
            x_label = "seconds"
        else:
            factor = 1000
            x_label = "milliseconds"
        self.label_axes(x_label, "energy")
        self.plot.setLogMode(x=against == "log time")
        for index, answer in enumerate(answers):
            if len(answer.history):
                x = np.maximum(answer.history[:, column], _LEAST_X) * factor
                self._plot_run(index, x, answer.history, line_width=3 if index in selected else 2)
        self.plot.enableAutoRange()
        self._zoom_to_ends([answer for answer in answers if len(answer.history)])

    def _plot_run(self, index: int, x: Array, history: Array, line_width: int) -> None:
        energies = history[:, _ENERGY]
        bounds = history[:, _BOUND]
        has_bound = np.isfinite(bounds)
        solid = pg.mkPen(colour(index), width=line_width, style=Qt.PenStyle.SolidLine)
        dashed = pg.mkPen(colour(index), width=line_width, style=Qt.PenStyle.DashLine)
        energy_curve = self.plot.plot(*_staircase(x, energies), pen=solid)
        bound_curve = self.plot.plot(*_staircase(x[has_bound], bounds[has_bound]), pen=dashed)
        self.curves[index] = (energy_curve, bound_curve)
        self.plot.plot(x[-1:], energies[-1:], pen=None, **_marker_style(index, size=11))

    def _zoom_to_ends(self, answers: list[Answer]) -> None:
        """Fit the energy axis to where the runs end, since early energies and bounds may be far off."""
        if not answers:
            return
        ends = np.array([(answer.energy, answer.lower_bound) for answer in answers])
        ends = ends[np.isfinite(ends)]
        values = np.concatenate([answer.history[:, [_ENERGY, _BOUND]] for answer in answers])
        values = values[np.isfinite(values)]
        spread = np.ptp(ends)
        if spread:
            low = max(values.min(), ends.min() - spread)
            high = min(values.max(), ends.max() + spread)
            self.plot.setYRange(low, high, padding=0.12)


class SweepPlot(ThemedPlot):
    """Plots a curve per entry: the mean over the seeds, with bars for its standard error."""

    def __init__(self) -> None:
        super().__init__("", "")
        self.curves: list[pg.PlotDataItem] = []
        self.legend = self._legend_above()
        self.plot.legend = self.legend
        _use_plain_log_ticks(self, "left")

    def _legend_above(self) -> pg.LegendItem:
        """Build a legend in the title's place, where it covers no curve."""
        legend = pg.LegendItem(
            horSpacing=10,
            labelTextColor=self.legend.labelTextColor(),
            labelTextSize=self.legend.labelTextSize(),
        )
        self.plot.layout.removeItem(self.plot.titleLabel)
        self.plot.layout.addItem(legend, 0, 1, Qt.AlignmentFlag.AlignHCenter)
        return legend

    def show_trials(self, sweep: Sweep, trials: Sequence[Trial], measure_name: str, x_label: str) -> None:
        """Plot one of MEASURES against the swept parameter."""
        measure = MEASURES[measure_name]
        logarithmic = measure.field == "seconds"
        self.plot.clear()
        self.curves = []
        self.label_axes(html.escape(x_label), measure.axis_label)
        self.plot.setLogMode(y=logarithmic)
        categorical = isinstance(sweep.values[0], str | bool)
        if categorical:
            x = np.arange(len(sweep.values), dtype=float)
            labels = [describe_value(value) for value in sweep.values]
            ticks = [list(zip(x, labels, strict=True))]
        else:
            x = np.array(sweep.values, float)
            ticks = None
        self.plot.getAxis("bottom").setTicks(ticks)
        swept_parameter = sweep.axis.removeprefix(f"{SOLVER}.")
        for index, entry in enumerate(sweep.entries):
            mean, error = (measure.factor * values for values in curve(sweep, trials, index, measure.field))
            known = np.isfinite(mean)
            self._plot_mean(index, entry.without(swept_parameter).label, x[known], mean[known])
            has_bar = known & (error > 0)
            if has_bar.any():
                self._plot_error_bars(index, x[has_bar], mean[has_bar], error[has_bar], logarithmic)
        self._fit_legend()
        self.plot.enableAutoRange()
        if x[-1] > x[0]:
            self.plot.setXRange(x[0], x[-1], padding=0.2 if categorical else 0.04)

    def _plot_mean(self, index: int, label: str, x: Array, mean: Array) -> None:
        name = html.escape(label[:_MOST_NAME_LENGTH])
        pen = pg.mkPen(colour(index), width=2)
        self.curves.append(
            self.plot.plot(x, mean, name=name, pen=pen, antialias=True, **_marker_style(index))
        )

    def _plot_error_bars(self, index: int, x: Array, mean: Array, error: Array, logarithmic: bool) -> None:
        low = mean - error
        if logarithmic:  # such an axis cannot show 0, so a bar reaches down one decade at most
            low = np.maximum(low, mean / 10)
        ends = np.column_stack([low, mean + error]).ravel()
        self.plot.plot(np.repeat(x, 2), ends, connect="pairs", pen=pg.mkPen(colour(index), width=1))

    def _legend_columns(self, names: list[str]) -> int:
        """Return as many columns as fit. A wider legend would push the plot out of sight."""
        metrics = self.fontMetrics()
        room = self.width() - self.plot.getAxis("left").width() - 20
        widths = [metrics.horizontalAdvance(html.unescape(name)) + _LEGEND_SAMPLE_WIDTH for name in names]
        for columns in range(len(widths), 1, -1):
            column_widths = [max(widths[column::columns]) for column in range(columns)]
            if sum(column_widths) <= room:
                return columns
        return 1

    def _fit_legend(self) -> None:
        items = [(sample.item, label.text) for sample, label in self.legend.items]
        if not items:
            return
        columns = self._legend_columns([name for _, name in items])
        self.legend.clear()
        self.legend.setColumnCount(columns)
        for item, name in items:
            self.legend.addItem(item, name)
        rows = math.ceil(len(items) / columns)
        self.plot.layout.setRowFixedHeight(0, (self.fontMetrics().height() + 8) * rows + 14)
        self.plot.setGeometry(self.view.range)

    def resizeEvent(self, event: QResizeEvent) -> None:
        self._fit_legend()

    def changeEvent(self, event: QEvent) -> None:
        super().changeEvent(event)
        if event.type() == QEvent.Type.FontChange:
            self._fit_legend()
