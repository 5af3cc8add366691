"""The live plot: the energy falls, the bound rises, and the gap between them is shaded."""

import math
from collections.abc import Iterator, Mapping
from contextlib import contextmanager

import numpy as np
import pyqtgraph as pg
from PySide6.QtCore import Qt, Signal
from PySide6.QtGui import QShowEvent
from PySide6.QtWidgets import QComboBox, QGridLayout

from gmstudio.core.arrays import Array
from gmstudio.gui.canvas.truth import ABSENT
from gmstudio.gui.features.progress.accuracy import AccuracyCurve
from gmstudio.gui.features.progress.chart import (
    Chart,
    accuracy_chart,
    bounds_chart,
    drawn_rows,
    gap_chart,
    stairs,
)
from gmstudio.gui.features.progress.cursor import PlotCursor
from gmstudio.gui.session.session import Session
from gmstudio.gui.widgets.plots import ThemedPlot
from gmstudio.gui.widgets.theme import plain_label, tooltip
from gmstudio.project.document.settings import INDEPENDENT
from gmstudio.project.solve.describe import describe_verdict, paper_convention
from gmstudio.solvers.convention import ENERGY, Convention, describe_amount
from gmstudio.solvers.driver import Progress
from gmstudio.solvers.insight import CYCLE_FACTORS, THIRD_ORDER_FACTORS

_IDLE = "Press Match to see the energy and its lower bound close in on each other."
_APART = "Pairs that are matched apart have no common bound. Shift+M plots the pair on show."
_CAVEAT = ". No matching has less energy under this model; the model itself can still be wrong."
_ACROSS = {"time": "by time", "iterations": "by iteration"}
_QUANTITIES = {"energy": "Energy", "paper": "Paper's sign", "gap": "Gap, log scale", "accuracy": "Accuracy"}
_COLOURS = ("#D55E00", "#2E9BDA")
_CUTS = {CYCLE_FACTORS: ("t1", "#009E73"), THIRD_ORDER_FACTORS: ("d", "#CC79A7")}  # symbol and colour
_MOST_MARKS = 200


class BoundsPlot(ThemedPlot):
    sought = Signal(int)  # the cursor was dragged to this iteration

    def __init__(self, session: Session) -> None:
        super().__init__("milliseconds", "energy")
        state = session.state
        runner = session.runner
        self._state = state
        self._runner = runner
        self._timeline = session.timeline
        self._accuracy = AccuracyCurve(session)
        self._drawn: object = None  # what the curves were drawn from
        self._look: object = None  # and the labels
        self._zoomed = False
        self.caption, self.terms = plain_label(_IDLE, wrap=True), plain_label()
        self.quantity = self._chooser(_QUANTITIES, "What to plot (Ctrl+F8)")
        self.across = self._chooser(_ACROSS, "The solver's time without pauses, or its iterations (Ctrl+F7)")
        self._lay_out()
        self.put_legend_beside()
        dashed = pg.mkPen(_COLOURS[1], width=2, style=Qt.PenStyle.DashLine)
        self.energy = self.plot.plot(pen=pg.mkPen(_COLOURS[0], width=2))
        self.bound = self.plot.plot(pen=dashed)
        self._ceiling = pg.PlotDataItem()  # the energy, from when there is a bound
        self._shade = pg.FillBetweenItem(self._ceiling, self.bound, brush=(128, 128, 128, 45))
        self._ends = [pg.ScatterPlotItem(size=7, pen=None, brush=colour) for colour in _COLOURS]
        self.marks = {
            name: pg.ScatterPlotItem(symbol=symbol, size=10, pen=None, brush=colour)
            for name, (symbol, colour) in _CUTS.items()
        }
        for item in (self._shade, *self._ends, *self.marks.values()):
            self.plot.addItem(item)
        self.slider = PlotCursor(self.view)
        self.slider.dragged.connect(self._seek)
        self.plot.disableAutoRange()
        self.plot.getViewBox().sigRangeChangedManually.connect(lambda _: self._zoom(True))
        self.plot.autoBtn.clicked.connect(lambda _: self._zoom(False))
        self._timeline.changed.connect(self._follow)
        runner.began.connect(self._begin)
        runner.solved.connect(lambda _: self._show_terms(runner.solution.terms if runner.solution else {}))
        state.replaced.connect(self._begin)
        state.changed.connect(lambda: self._renew() if self._choice == "accuracy" else None)
        self._accuracy.changed.connect(self._renew)

    @property
    def rows(self) -> Array:
        """Seconds, energy and lower bound."""
        return self._timeline.recording.rows[:, 1:]

    def choose(self, x: str | None = None, y: str | None = None) -> None:
        """``x`` is time or iterations; ``y`` is energy, paper, gap or accuracy."""
        for box, name in ((self.across, x), (self.quantity, y)):
            if name:
                box.setCurrentIndex(box.findData(name))

    def choose_next(self, box: QComboBox) -> None:
        box.setCurrentIndex((box.currentIndex() + 1) % box.count())

    @contextmanager
    def as_picture(self) -> Iterator[None]:
        """Hide the cursor meanwhile, if it stands at the end of the run, where it says nothing."""
        if not self._timeline.past:
            self.slider.place(None)
        try:
            yield
        finally:
            self.draw()

    def showEvent(self, event: QShowEvent) -> None:
        self.draw()

    def draw(self) -> None:
        """Bring it up to date, which happens by itself while it is in sight."""
        runner, recording = self._runner, self._timeline.recording
        x = self._x()
        if (inputs := (recording, recording.last, runner.moving)) != self._drawn:
            self._drawn = inputs
            self._draw_curves(x)
        if (shown := self._timeline.past or recording.last) is None:
            self.slider.place(None)
            project = self._state.project
            apart = project.is_set and project.settings.set_solver == INDEPENDENT
            self.caption.setText(_APART if apart else _IDLE)
            for dot in self._ends:
                dot.clear()
            return
        index = recording.rows[:, :1].ravel().searchsorted([shown.iteration])
        values = self._chart(index).values[0]
        for dot, value in zip(self._ends, values, strict=True):
            dot.setData(*((x[index], [value]) if np.isfinite(value) else ([], [])))
        self.slider.place(float(x[index[0]]), float(x[-1]))
        self.caption.setText(self._describe(shown, values))
        self.terms.setEnabled(not self._timeline.past)

    @property
    def _choice(self) -> str:
        return str(self.quantity.currentData())

    @property
    def _convention(self) -> Convention:
        run = self._runner.run
        return paper_convention(run.task) if run and self._choice == "paper" else ENERGY

    @property
    def _unit(self) -> str:
        if self.across.currentData() == "iterations":
            return "iteration"
        last = self._timeline.recording.last
        return "seconds" if last and last.seconds >= 1 else "milliseconds"

    def _x(self) -> Array:
        rows, unit = self._timeline.recording.rows, self._unit
        return rows[:, 0] if unit == "iteration" else rows[:, 1] if unit == "seconds" else 1000 * rows[:, 1]

    def _chart(self, indices: Array) -> Chart:
        rows = self._timeline.recording.rows[indices]
        if self._choice == "accuracy":
            return accuracy_chart(self._accuracy.at(rows[:, 0]))
        return gap_chart(rows) if self._choice == "gap" else bounds_chart(rows, self._convention)

    def _draw_curves(self, x: Array) -> None:
        indices = drawn_rows(x, self.plot.viewRange()[0] if self._zoomed else None)
        chart, at = self._chart(indices), x[indices]
        first, second = chart.values.T
        self.energy.setData(*stairs(at, first))
        self._shade.setVisible(chart.shaded)
        self._ceiling.setData(*stairs(at, np.where(np.isnan(second), np.nan, first)))
        self.bound.setData(*stairs(at, second))
        entries = list(zip((self.energy, self.bound), chart.names, strict=True))
        if len(second) and np.isnan(second).all():  # as for a solver without a bound
            entries.pop()
        for name, marks in self.marks.items():
            cuts = self._timeline.recording.rows_with(name)
            if len(cuts := cuts[:: len(cuts) // _MOST_MARKS + 1]):
                places = np.column_stack([x[cuts], self._chart(cuts).values[:, chart.marked]])
                marks.setData(pos=places[~np.isnan(places[:, 1])])
                entries.append((marks, f"{name} added"))
            elif len(marks.data):
                marks.clear()
        if (look := (self._unit, [name for _, name in entries])) != self._look:
            self._look = look
            self.label_axes(self._unit, chart.label)
            self.plot.getAxis("left").setLogMode(chart.logarithmic)
            self.legend.clear()
            for item, name in entries:
                self.legend.addItem(item, name)
            self.fit_legend_beside()
        if not self._zoomed:
            self._fit(at, chart)

    def _fit(self, x: Array, chart: Chart) -> None:
        """A running solver gets room to grow into, since redrawing the axes takes time from it."""
        values = chart.values[~np.isnan(chart.values)]
        low, high = (values.min(), values.max()) if len(values) else (0.0, 1.0)
        if self._choice == "accuracy":
            low, high = 0.0, 100.0
        elif chart.shaded and self._state.project.is_set and len(x):
            # A set's first answers cover few images, and their energy would flatten all the rest.
            best = chart.values[-1, 0]
            if (gap := np.fmax.reduce(np.abs(chart.values[:, 1] - best))) > 0:
                low, high = max(low, best - gap), min(high, best + gap)
        room = high - low or max(0.01 * abs(high), 1e-3)
        start, end = (x[0], max(x[-1], 1e-3)) if len(x) else (0.0, 1.0)
        if self._runner.moving:
            end = 1.3 ** math.ceil(math.log(end, 1.3))
        whole = self._unit == "iteration" and end < 30
        ticks = [[(n, str(n)) for n in range(math.ceil(end) + 1)]] if whole else None
        margin = 0.015 * (end - start) or 0.5 * end
        wanted = (start - margin, end + margin), (low - 0.1 * room, high + 0.1 * room)
        if not np.allclose(wanted, self.plot.viewRange(), rtol=0, atol=[[0.1 * margin], [0.02 * room]]):
            self.plot.getAxis("bottom").setTicks(ticks)
            self.plot.setRange(xRange=wanted[0], yRange=wanted[1], padding=0)

    def _describe(self, shown: Progress, values: Array) -> str:
        convention = self._convention
        text = convention.describe(shown)
        if self._choice == "accuracy":
            if self._accuracy.absent:
                return ABSENT
            text = (
                text
                if np.isnan(values[0])
                else f"precision {values[0]:.1f}%, recall {values[1]:.1f}%, {text}"
            )
        elif self._choice == "gap" and not math.isfinite(shown.lower_bound):
            text += ", and so no gap to plot"
        elif self._choice == "paper":
            verb = "maximised" if convention.sign < 0 else "minimised"
            text += f"; {verb}, as in {convention.source}" if convention.source else "; minimised"
        elif shown.optimal:
            text += _CAVEAT
        if self._timeline.past or self._runner.paused:
            events = f" ({', '.join(shown.events)})" if shown.events else ""
            return f"Iteration {shown.iteration:,}{events}: {text}"
        text = text[0].upper() + text[1:]
        doubt = "" if self._runner.busy else describe_verdict(self._state.project, self._state.pair)
        return f"{doubt}. {text}" if doubt else text

    def _seek(self, place: float) -> None:
        if len(x := self._x()) and not self._runner.repairing:
            self.sought.emit(int(self._timeline.recording.rows[np.abs(x - place).argmin(), 0]))

    def _zoom(self, zoomed: bool) -> None:
        self._zoomed = zoomed
        if not zoomed:
            self.plot.disableAutoRange()
        self.plot.getAxis("bottom").setTicks(None)
        self._renew()

    def _begin(self) -> None:
        self.terms.hide()
        self._zoom(False)

    def _renew(self) -> None:
        self._drawn = None
        self._follow()

    def _follow(self) -> None:
        if self.isVisible():
            self.draw()

    def _show_terms(self, terms: Mapping[str, float]) -> None:
        self.terms.setText(
            "Energy = " + " + ".join(f"{name} {describe_amount(value, 4)}" for name, value in terms.items())
        )
        self.terms.setVisible(bool(terms))

    def _chooser(self, choices: dict[str, str], tip: str) -> QComboBox:
        box = QComboBox()
        for name, text in choices.items():
            box.addItem(text, name)
        box.setToolTip(tooltip(tip))
        box.setAccessibleName(tip)
        box.setFocusPolicy(Qt.FocusPolicy.NoFocus)
        box.currentIndexChanged.connect(lambda _: self._zoom(False))
        return box

    def _lay_out(self) -> None:
        head = QGridLayout()
        head.setContentsMargins(8, 2, 4, 2)
        head.setSpacing(2)
        for row, label in enumerate((self.caption, self.terms)):
            label.setMinimumWidth(1)
            head.addWidget(label, row, 0)
        for column, box in enumerate((self.quantity, self.across), 1):
            head.addWidget(box, 0, column, 2, 1, Qt.AlignmentFlag.AlignTop)
        head.setColumnStretch(0, 1)
        self.column.insertLayout(0, head)
        self.terms.hide()
