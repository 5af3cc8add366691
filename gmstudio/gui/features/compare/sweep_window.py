"""The tool window that plots solvers against one parameter."""

import math
from collections.abc import Iterator
from typing import Any

from PySide6.QtCore import QSignalBlocker, QSize
from PySide6.QtGui import QHideEvent, QShowEvent
from PySide6.QtWidgets import (
    QComboBox,
    QDialog,
    QHBoxLayout,
    QLineEdit,
    QSpinBox,
    QTabWidget,
    QVBoxLayout,
    QWidget,
)

from gmstudio.core.errors import InputError
from gmstudio.core.parameters import Parameters, Spec
from gmstudio.formats.table import write_table
from gmstudio.gui.features.compare.comparison import SolverList
from gmstudio.gui.features.compare.plots import MEASURES, SweepPlot
from gmstudio.gui.features.compare.solver_list_editor import SolverListEditor
from gmstudio.gui.features.compare.table import copy_rows
from gmstudio.gui.features.compare.timed_runner import TimedRunner, iter_detect
from gmstudio.gui.session.events import StatusText
from gmstudio.gui.session.session import Session
from gmstudio.gui.widgets import dialogs
from gmstudio.gui.widgets.buttons import button
from gmstudio.gui.widgets.forms import ParameterForm, add_row, commit_typing, form_layout
from gmstudio.gui.widgets.snapshot import save_view
from gmstudio.gui.widgets.theme import plain_label
from gmstudio.project.analysis.comparison import COLUMNS, describe_value
from gmstudio.project.analysis.sweep import (
    SYNTHETIC,
    Sweep,
    Trial,
    axes,
    iter_sweep,
    parse_values,
    synthetic_kind,
    usual_values,
)
from gmstudio.project.document.project import Project
from gmstudio.project.document.settings import RunParameters
from gmstudio.solvers.registry import BUILT_IN

_SYNTHETIC_LIMIT = 0.5  # seconds; on noisy points a proof takes far longer than the answer


class SweepWindow(QDialog):
    def __init__(self, session: Session, window: QWidget, solver_list: SolverList) -> None:
        super().__init__(window)
        self._state, self._solver_list = session.state, solver_list
        self.timed_runner = TimedRunner(session)
        self.sweep: Sweep | None = None
        self.trials: list[Trial] = []
        self._axes: dict[str, Spec] = {}
        self._label = ""
        self._synthetic: dict[bool, Parameters] = {multi: synthetic_kind(multi)() for multi in (False, True)}
        self.axis, self.values, self.seeds = QComboBox(), QLineEdit(), QSpinBox()
        self.axis.setMaxVisibleItems(25)
        self.seeds.setRange(1, 1000)
        self.synthetic, self.editor = ParameterForm(), SolverListEditor(session.state, solver_list)
        self.limits = ParameterForm()
        self.limits.unfold(True)
        self._limits: RunParameters | None = None  # once the user has set them
        self._plotted: object = None
        self._note, self.status = plain_label("", True, True), plain_label(wrap=True)
        self.measure, self.plot = QComboBox(), SweepPlot()
        self.measure.addItems(list(MEASURES))
        self.measure.setAccessibleName("What to plot")
        self.run_button = button("Run", "Run every solver for every value and seed, one after another.")
        self.copy = button("Copy", "Copy a row per run, for a spreadsheet.")
        self.export = button("CSV…", "Save a row per run.")
        self.picture = button("Picture…", "Save the plot as PNG or SVG.")
        self._lay_out()
        self.axis.currentIndexChanged.connect(self._follow_axis)
        self.synthetic.edited.connect(lambda params: self._synthetic.update({solver_list.multi: params}))
        self.limits.edited.connect(self._set_limits)
        self.measure.currentIndexChanged.connect(self._show_results)
        self.run_button.clicked.connect(lambda: self.timed_runner.stop() if self.busy else self.run())
        self.copy.clicked.connect(lambda: copy_rows(*self._table()))
        self.export.clicked.connect(self._export)
        self.picture.clicked.connect(self._save_picture)
        self.timed_runner.changed.connect(self._show_results)
        solver_list.changed.connect(self._list_axes)
        session.state.changed.connect(self._list_axes)

    def _lay_out(self) -> None:
        form = form_layout(fields := QWidget())
        add_row(form, "Parameter", self.axis, "What changes along the plot.")
        add_row(form, "Values", self.values, "A list such as 0, 0.05, 0.1, or FROM:TO:STEP such as 0:10:2.")
        add_row(
            form,
            "Seeds",
            self.seeds,
            "How often each run is repeated, with seeds counted up from Seed. The plot shows the mean.",
        )
        what = QVBoxLayout(page := QWidget())
        for part in (fields, self.limits, self._note, self.synthetic):
            what.addWidget(part)
        what.addStretch()
        self.pages = QTabWidget()
        self.pages.addTab(page, "What to sweep")
        self.pages.addTab(self.editor, "Solvers")
        self.editor.setContentsMargins(9, 9, 9, 9)
        self.pages.setFixedWidth(48 * self.fontMetrics().averageCharWidth() + 40)
        left, top, right, layout = QVBoxLayout(), QHBoxLayout(), QVBoxLayout(), QHBoxLayout(self)
        left.addWidget(self.pages)
        left.addWidget(self.run_button)
        self.run_button.setMinimumHeight(32)
        self.run_button.setDefault(True)
        top.addWidget(self.measure)
        top.addStretch()
        for each in (self.copy, self.export, self.picture):
            top.addWidget(each)
        right.addLayout(top)
        right.addWidget(self.plot, 1)
        right.addWidget(self.status)
        layout.addLayout(left)
        layout.addLayout(right, 1)
        self.setWindowTitle("Sweep a parameter")
        self.resize(QSize(1000, 560).boundedTo(self.screen().availableSize()))

    @property
    def busy(self) -> bool:
        return self.timed_runner.busy

    def choose(self, axis: str) -> None:
        self.axis.setCurrentIndex(self.axis.findData(axis))

    def run(self) -> None:
        commit_typing()
        solver_list, axis, cache = self._solver_list, self.axis.currentData(), self._state.cache
        try:
            values = parse_values(self.values.text(), self._axes[axis])
        except InputError as error:
            self.status.setText(f"{error}.")
            self.pages.setCurrentIndex(0)
            self.values.setFocus()
            return
        pair, own = solver_list.pair, not axis.startswith(SYNTHETIC)
        others = self._synthetic[solver_list.multi].values()
        sweep = Sweep(
            axis, values, tuple(solver_list.entries), self._run_parameters(), self.seeds.value(), others
        )

        def work(project: Project) -> Iterator[Any]:
            if own:
                project = yield from iter_detect(project, cache, pair)
            yield StatusText("Solving")
            yield from iter_sweep(sweep, project, cache, pair)

        self.sweep, self.trials, self._label = sweep, [], self._axes[axis].label.lower()
        self._plotted = None
        self.timed_runner.launch(work, self.trials.append, of_project=own)

    def follow_solvers(self) -> None:
        if self.sweep and any(entry.solver not in BUILT_IN for entry in self.sweep.entries):
            self.timed_runner.outdate()

    def showEvent(self, event: QShowEvent) -> None:
        self._list_axes()
        self._show_results()

    def hideEvent(self, event: QHideEvent) -> None:
        if not event.spontaneous():  # closed, and not just minimised
            self.timed_runner.stop()

    def _set_limits(self, params: RunParameters) -> None:
        self._limits = params

    def _run_parameters(self) -> RunParameters:
        synthetic = self.axis.currentData().startswith(SYNTHETIC)
        return self._limits or (RunParameters(_SYNTHETIC_LIMIT) if synthetic else self._solver_list.params)

    def _list_axes(self) -> None:
        if not self.isVisible():
            return
        solver_list, chosen = self._solver_list, self.axis.currentData()
        project = self._state.project if self._state.pair else Project()
        before, self._axes = self._axes, axes(project, solver_list.pair, solver_list.entries)
        if before == self._axes:
            return
        with QSignalBlocker(self.axis):
            self.axis.clear()
            for name, spec in self._axes.items():
                self.axis.addItem(f"{name.partition('.')[0].capitalize()}: {spec.label}", name)
            self.choose(chosen if chosen in self._axes else f"{SYNTHETIC}.noise")
        if self.axis.currentData() != chosen or self._axes[chosen] is not before[chosen]:
            self._follow_axis()

    def _follow_axis(self) -> None:
        axis = self.axis.currentData()
        group, _, name = axis.partition(".")
        self.values.setText(usual_values(axis, self._axes[axis]))
        self.values.setCursorPosition(0)
        self.seeds.setValue(5 if group == SYNTHETIC else 1)
        self.limits.show_values(self._run_parameters())
        self.synthetic.show_values(self._synthetic[self._solver_list.multi])
        self.synthetic.setVisible(group == SYNTHETIC)
        for key, editor in self.synthetic.editors.items():
            self.synthetic.show_row(key, key != "seed")
            editor.setEnabled(key != name)
        where = "Runs on the current problem."
        if group == SYNTHETIC:
            where = "Each seed draws a new synthetic problem, with these values. The project is not used."
        self._note.setText(f"{self._axes[axis].help}\n\n{where}")

    def _show_results(self) -> None:
        if not self.isVisible():
            return
        self.run_button.setText("Stop" if self.busy else "Run")
        for each in (self.copy, self.export, self.picture):
            each.setEnabled(bool(self.trials))
        plotted = self.sweep, len(self.trials), self.measure.currentText()
        if self.sweep and plotted != self._plotted:
            self._plotted = plotted
            self.plot.show_trials(self.sweep, self.trials, self.measure.currentText(), self._label)
        self.status.setText(self._status())

    def _status(self) -> str:
        if (sweep := self.sweep) is None:
            return "Choose a parameter and its values, and press Run."
        timed_runner, field = self.timed_runner, MEASURES[self.measure.currentText()][0]
        parts = ["Outdated: the problem or a solver has changed."] * timed_runner.outdated
        parts += [f"{timed_runner.status_text}…"] * self.busy + [
            timed_runner.remark,
            f"{len(self.trials)} of {sweep.runs} runs.",
        ]
        parts += [f"Means over {sweep.seeds} seeds, with standard errors."] * (sweep.seeds > 1)
        parts += [f"At most {sweep.params.time_limit:g} s each."] * bool(sweep.params.time_limit)
        if errors := [trial.answer.error for trial in self.trials if trial.answer.error]:
            parts.append(f"{len(errors)} failed, and are left out. {errors[0]}")
        elif self.trials and not any(math.isfinite(getattr(trial.answer, field)) for trial in self.trials):
            parts.append("No solver has a bound." if field == "lower_bound" else "There is no ground truth.")
        return " ".join(part for part in parts if part)

    def _table(self) -> tuple[list[str], list[list[object]]]:
        header = [self.sweep.axis if self.sweep else "value", "seed", *COLUMNS]
        return header, [
            [describe_value(value) if isinstance(value, bool) else value, seed, *answer.row()]
            for value, seed, _, answer in self.trials
        ]

    def _export(self) -> None:
        if path := dialogs.ask_target(self, "Save the sweep", "CSV (*.csv)", "sweep.csv"):
            try:
                write_table(path, *self._table())
            except InputError as error:
                self.status.setText(str(error))

    def _save_picture(self) -> None:
        if path := dialogs.ask_target(self, "Save the plot", "PNG or SVG (*.png *.svg)", "sweep.png"):
            try:
                save_view(self.plot, path)
            except InputError as error:
                self.status.setText(str(error))
