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
from gmstudio.gui.widgets.theme import plain_label
from gmstudio.gui.widgets.view_export import save_view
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

_SYNTHETIC_TIME_LIMIT = 0.5  # seconds; on noisy points a proof takes far longer than the answer
_SYNTHETIC_SEEDS = 5
_MOST_SEEDS = 1000


class SweepWindow(QDialog):
    """Runs the listed solvers for each value of one parameter, and plots the results."""

    def __init__(self, session: Session, window: QWidget, solver_list: SolverList) -> None:
        super().__init__(window)
        self._state = session.state
        self._solver_list = solver_list
        self.timed_runner = TimedRunner(session)
        self.sweep: Sweep | None = None
        self.trials: list[Trial] = []
        self._axes: dict[str, Spec] = {}  # the parameters that can be swept
        self._axis_label = ""
        # The parameters of the synthetic problem, for a pair (False) and for a set (True).
        self._synthetic_params = {multi: synthetic_kind(multi)() for multi in (False, True)}
        self._limits: RunParameters | None = None  # once the user has set them
        self._plotted: object = None  # what the plot was drawn from, to skip needless redraws
        self.axis = QComboBox()
        self.axis.setMaxVisibleItems(25)
        self.values = QLineEdit()
        self.seeds = QSpinBox()
        self.seeds.setRange(1, _MOST_SEEDS)
        self.synthetic = ParameterForm()
        self.editor = SolverListEditor(session.state, solver_list)
        self.limits = ParameterForm()
        self.limits.unfold(True)
        self._note = plain_label(wrap=True, muted=True)
        self.pages = QTabWidget()
        self.status = plain_label(wrap=True)
        self.plot = SweepPlot()
        self.measure = QComboBox()
        self.measure.addItems(list(MEASURES))
        self.measure.setAccessibleName("What to plot")
        self.run_button = button("Run", "Run every solver for every value and seed, one after another.")
        self.copy = button("Copy", "Copy a row per run, for a spreadsheet.")
        self.export = button("CSV…", "Save a row per run.")
        self.picture = button("Picture…", "Save the plot as PNG or SVG.")
        self._lay_out()
        self._connect_signals()

    def _connect_signals(self) -> None:
        self.axis.currentIndexChanged.connect(self._follow_axis)
        self.synthetic.edited.connect(self._set_synthetic_params)
        self.limits.edited.connect(self._set_limits)
        self.measure.currentIndexChanged.connect(self._show_results)
        self.run_button.clicked.connect(self._run_or_stop)
        self.copy.clicked.connect(lambda: copy_rows(*self._table()))
        self.export.clicked.connect(self._export)
        self.picture.clicked.connect(self._save_picture)
        self.timed_runner.changed.connect(self._show_results)
        self._solver_list.changed.connect(self._list_axes)
        self._state.changed.connect(self._list_axes)

    def _lay_out(self) -> None:
        layout = QHBoxLayout(self)
        layout.addLayout(self._settings_column())
        layout.addLayout(self._results_column(), 1)
        self.run_button.setDefault(True)
        self.setWindowTitle("Sweep a parameter")
        self.resize(QSize(1000, 560).boundedTo(self.screen().availableSize()))

    def _sweep_page(self) -> QWidget:
        fields = QWidget()
        form = form_layout(fields)
        add_row(form, "Parameter", self.axis, "What changes along the plot.")
        add_row(form, "Values", self.values, "A list such as 0, 0.05, 0.1, or FROM:TO:STEP such as 0:10:2.")
        add_row(
            form,
            "Seeds",
            self.seeds,
            "How often each run is repeated, with seeds counted up from Seed. The plot shows the mean.",
        )
        page = QWidget()
        column = QVBoxLayout(page)
        for part in (fields, self.limits, self._note, self.synthetic):
            column.addWidget(part)
        column.addStretch()
        return page

    def _settings_column(self) -> QVBoxLayout:
        self.pages.addTab(self._sweep_page(), "What to sweep")
        self.pages.addTab(self.editor, "Solvers")
        self.editor.setContentsMargins(9, 9, 9, 9)
        self.pages.setFixedWidth(48 * self.fontMetrics().averageCharWidth() + 40)
        self.run_button.setMinimumHeight(32)
        column = QVBoxLayout()
        column.addWidget(self.pages)
        column.addWidget(self.run_button)
        return column

    def _results_column(self) -> QVBoxLayout:
        top = QHBoxLayout()
        top.addWidget(self.measure)
        top.addStretch()
        for output_button in (self.copy, self.export, self.picture):
            top.addWidget(output_button)
        column = QVBoxLayout()
        column.addLayout(top)
        column.addWidget(self.plot, 1)
        column.addWidget(self.status)
        return column

    @property
    def busy(self) -> bool:
        return self.timed_runner.busy

    def choose(self, axis: str) -> None:
        """Choose the parameter to sweep, by a name such as "synthetic.noise"."""
        self.axis.setCurrentIndex(self.axis.findData(axis))

    def run(self) -> None:
        commit_typing()
        axis = self.axis.currentData()
        try:
            values = parse_values(self.values.text(), self._axes[axis])
        except InputError as error:
            self.status.setText(f"{error}.")
            self.pages.setCurrentIndex(0)
            self.values.setFocus()
            return
        entries = tuple(self._solver_list.entries)
        synthetic = self._synthetic_params[self._solver_list.multi].values()
        self._start(Sweep(axis, values, entries, self._run_parameters(), self.seeds.value(), synthetic))

    def _start(self, sweep: Sweep) -> None:
        cache = self._state.cache
        pair = self._solver_list.pair
        uses_project = sweep.group != SYNTHETIC

        def iter_work(project: Project) -> Iterator[Any]:
            if uses_project:
                project = yield from iter_detect(project, cache, pair)
            yield StatusText("Solving")
            yield from iter_sweep(sweep, project, cache, pair)

        self.sweep = sweep
        self.trials = []
        self._axis_label = self._axes[sweep.axis].label.lower()
        self._plotted = None
        self.timed_runner.launch(iter_work, self.trials.append, of_project=uses_project)

    def _run_or_stop(self) -> None:
        if self.busy:
            self.timed_runner.stop()
        else:
            self.run()

    def follow_solvers(self) -> None:
        """Mark the results as outdated if they came from the user's solvers, which were just loaded anew."""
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

    def _set_synthetic_params(self, params: Parameters) -> None:
        self._synthetic_params[self._solver_list.multi] = params

    def _run_parameters(self) -> RunParameters:
        if self._limits:
            return self._limits
        if self.axis.currentData().startswith(SYNTHETIC):
            return RunParameters(_SYNTHETIC_TIME_LIMIT)
        return self._solver_list.params

    def _list_axes(self) -> None:
        """Offer the parameters of the current problem and solvers, and keep the chosen one if it remains."""
        if not self.isVisible():
            return
        old_axis = self.axis.currentData()
        old_axes = self._axes
        project = self._state.project if self._state.pair else Project()
        self._axes = axes(project, self._solver_list.pair, self._solver_list.entries)
        if self._axes == old_axes:
            return
        with QSignalBlocker(self.axis):
            self.axis.clear()
            for axis, spec in self._axes.items():
                group = axis.partition(".")[0]
                self.axis.addItem(f"{group.capitalize()}: {spec.label}", axis)
            self.choose(old_axis if old_axis in self._axes else f"{SYNTHETIC}.noise")
        if self.axis.currentData() != old_axis or self._axes[old_axis] is not old_axes[old_axis]:
            self._follow_axis()

    def _follow_axis(self) -> None:
        """Fill the fields with the usual values for the chosen parameter."""
        axis = self.axis.currentData()
        group, _, swept_name = axis.partition(".")
        is_synthetic = group == SYNTHETIC
        self.values.setText(usual_values(axis, self._axes[axis]))
        self.values.setCursorPosition(0)
        self.seeds.setValue(_SYNTHETIC_SEEDS if is_synthetic else 1)
        self.limits.show_values(self._run_parameters())
        self.synthetic.show_values(self._synthetic_params[self._solver_list.multi])
        self.synthetic.setVisible(is_synthetic)
        for name, editor in self.synthetic.editors.items():
            self.synthetic.show_row(name, name != "seed")
            editor.setEnabled(name != swept_name)
        where = "Runs on the current problem."
        if is_synthetic:
            where = "Each seed draws a new synthetic problem, with these values. The project is not used."
        self._note.setText(f"{self._axes[axis].help}\n\n{where}")

    def _show_results(self) -> None:
        if not self.isVisible():
            return
        self.run_button.setText("Stop" if self.busy else "Run")
        for output_button in (self.copy, self.export, self.picture):
            output_button.setEnabled(bool(self.trials))
        measure_name = self.measure.currentText()
        to_plot = (self.sweep, len(self.trials), measure_name)
        if self.sweep and to_plot != self._plotted:
            self._plotted = to_plot
            self.plot.show_trials(self.sweep, self.trials, measure_name, self._axis_label)
        self.status.setText(self._status_text())

    def _status_text(self) -> str:
        sweep = self.sweep
        if sweep is None:
            return "Choose a parameter and its values, and press Run."
        sentences = []
        if self.timed_runner.outdated:
            sentences.append("Outdated: the problem or a solver has changed.")
        if self.busy:
            sentences.append(f"{self.timed_runner.status_text}…")
        sentences.append(self.timed_runner.remark)
        sentences.append(f"{len(self.trials)} of {sweep.runs} runs.")
        if sweep.seeds > 1:
            sentences.append(f"Means over {sweep.seeds} seeds, with standard errors.")
        if sweep.params.time_limit:
            sentences.append(f"At most {sweep.params.time_limit:g} s each.")
        sentences.append(self._describe_missing_results())
        return " ".join(sentence for sentence in sentences if sentence)

    def _describe_missing_results(self) -> str:
        """Say why the plot lacks some runs or all of them, if it does."""
        answers = [trial.answer for trial in self.trials]
        errors = [answer.error for answer in answers if answer.error]
        if errors:
            return f"{len(errors)} failed, and are left out. {errors[0]}"
        field = MEASURES[self.measure.currentText()].field
        if answers and not any(math.isfinite(getattr(answer, field)) for answer in answers):
            return "No solver has a bound." if field == "lower_bound" else "There is no ground truth."
        return ""

    def _table(self) -> tuple[list[str], list[list[object]]]:
        """Return the header, and a row per run."""
        header = [self.sweep.axis if self.sweep else "value", "seed", *COLUMNS]
        rows = []
        for trial in self.trials:
            value = describe_value(trial.value) if isinstance(trial.value, bool) else trial.value
            rows.append([value, trial.seed, *trial.answer.row()])
        return header, rows

    def _export(self) -> None:
        path = dialogs.ask_target(self, "Save the sweep", "CSV (*.csv)", "sweep.csv")
        if not path:
            return
        try:
            write_table(path, *self._table())
        except InputError as error:
            self.status.setText(str(error))

    def _save_picture(self) -> None:
        path = dialogs.ask_target(self, "Save the plot", "PNG or SVG (*.png *.svg)", "sweep.png")
        if not path:
            return
        try:
            save_view(self.plot, path)
        except InputError as error:
            self.status.setText(str(error))
