"""The Compare panel, which connects a comparison to its tab, its dialogs and the images."""

from collections.abc import Iterator, Sequence
from functools import partial

from PySide6.QtCore import QEvent, QItemSelectionModel, QSignalBlocker, QTimer
from PySide6.QtGui import QHideEvent, QPainter, QShowEvent
from PySide6.QtWidgets import QVBoxLayout, QWidget

from gmstudio.core.errors import InputError
from gmstudio.formats.table import write_table
from gmstudio.gui.canvas.widget import Layer
from gmstudio.gui.features.compare.comparison import Comparison, SolverList
from gmstudio.gui.features.compare.difference import Difference, paint_difference
from gmstudio.gui.features.compare.solver_list_editor import SolverListDialog
from gmstudio.gui.features.compare.sweep_window import SweepWindow
from gmstudio.gui.features.compare.tab import CompareTab
from gmstudio.gui.features.compare.table import copy_rows
from gmstudio.gui.session.events import Edited, Event, RunCleared
from gmstudio.gui.session.session import Session
from gmstudio.gui.shell.frame import Shell
from gmstudio.gui.widgets import dialogs
from gmstudio.gui.widgets.forms import commit_typing
from gmstudio.gui.widgets.plots import ThemedPlot
from gmstudio.gui.widgets.theme import tooltip
from gmstudio.project.analysis.comparison import (
    COLUMNS,
    Answer,
    Entry,
    adopt_answer,
    differences,
    set_differences,
)
from gmstudio.project.document.project import Project
from gmstudio.project.solve.set import SetTask
from gmstudio.solvers.registry import BUILT_IN


class ComparePanel(QWidget):
    """Runs comparisons, shows their answers, and draws where the selected answers differ."""

    def __init__(self, session: Session, shell: Shell) -> None:
        super().__init__()
        state = session.state
        self._session = session
        self._shell = shell
        self._state = state
        self.solver_list = SolverList(state)
        self.comparison = Comparison(session, self.solver_list)
        self.tab: CompareTab | None = None  # these three are built when they are first shown
        self.chooser: SolverListDialog | None = None
        self.sweep: SweepWindow | None = None
        self.difference: Difference | None = None
        self._plotted: object = None  # what the plot was drawn from, to skip needless redraws
        self._dock = shell.add_tab(self, "Compare", order=80)
        shell.add_overlay(self._paint_difference, Layer.UNDER_SELECTION)
        add = partial(shell.commands.add, "Inspect/compare")
        add("compare tab", "Comparison", "Alt+7", self.open, lambda: state.shown)
        add("compare", "Run comparison", "Ctrl+Shift+C", self.run, lambda: state.pair)
        add("sweep", "Sweep a parameter…", "Ctrl+Shift+U", self.open_sweep)
        state.solvers_changed.connect(self._follow_solvers)
        for signal in (self.comparison.changed, self.solver_list.changed, state.changed):
            signal.connect(self._refresh)

    @property
    def plot(self) -> ThemedPlot | None:
        return self.tab.plot if self.tab else None

    def open(self) -> CompareTab:
        """Bring the tab to the front, and return it."""
        self._dock.bring_up()
        return self.tab or self._build_tab()

    def run(self, entries: Sequence[Entry] = ()) -> None:
        """Compare the given entries, or else those of the solver list."""
        commit_typing()
        if entries:
            self.solver_list.set_entries(entries)
        self.open().table.clearSelection()
        self.comparison.run()

    def select(self, *rows: int) -> None:
        """Select these rows of the table, and no others."""
        table = self.open().table
        flags = QItemSelectionModel.SelectionFlag.Select | QItemSelectionModel.SelectionFlag.Rows
        table.clearSelection()
        for row in rows:
            table.selectionModel().select(table.model().index(row, 0), flags)

    def adopt(self) -> None:
        """Make the selected answer the project's matches."""
        task = self.comparison.task
        answer = self._adoptable_answer()
        if task is None or answer is None:
            return

        def iter_work(project: Project) -> Iterator[Event]:
            yield RunCleared()
            yield Edited(adopt_answer(project, task, answer))

        self._session.runner.start(f"Use the answer of {answer.entry.solver}", iter_work, whole_set=True)

    def choose_solvers(self) -> SolverListDialog:
        if self.chooser is None:
            self.chooser = SolverListDialog(self._shell, self._state, self.solver_list)
            self.chooser.accepted.connect(self._shell.commands["compare"].trigger)
        self.chooser.show()
        self.chooser.activateWindow()
        return self.chooser

    def open_sweep(self) -> SweepWindow:
        if self.sweep is None:
            self.sweep = SweepWindow(self._session, self._shell, self.solver_list)
        self.sweep.show()
        self.sweep.activateWindow()
        return self.sweep

    def _follow_solvers(self) -> None:
        """Mark results as outdated if they came from the user's solvers, which were just loaded anew."""
        if any(answer.entry.solver not in BUILT_IN for answer in self.comparison.answers):
            self.comparison.outdate()
        if self.sweep:
            self.sweep.follow_solvers()
        self.solver_list.changed.emit()

    def showEvent(self, event: QShowEvent) -> None:
        if self.tab is None:
            self._build_tab()
        self._refresh()

    def hideEvent(self, event: QHideEvent) -> None:
        self._show_difference(None)

    def changeEvent(self, event: QEvent) -> None:
        if event.type() in (QEvent.Type.PaletteChange, QEvent.Type.FontChange) and self.isVisible():
            QTimer.singleShot(0, self, self._refresh)

    def _build_tab(self) -> CompareTab:
        tab = CompareTab()
        self.tab = tab
        layout = QVBoxLayout(self)
        layout.setContentsMargins(0, 0, 0, 0)
        layout.addWidget(tab)
        tab.show()
        tab.run.clicked.connect(self._run_or_stop)
        tab.solvers.clicked.connect(self.choose_solvers)
        tab.adopt.clicked.connect(self.adopt)
        tab.copy.clicked.connect(self._copy)
        tab.table.copy_wanted.connect(self._copy)
        tab.export.clicked.connect(self._export)
        tab.sweep.clicked.connect(self.open_sweep)
        tab.against.currentIndexChanged.connect(self._refresh)
        tab.table.itemSelectionChanged.connect(self._follow_selection)
        return tab

    def _run_or_stop(self) -> None:
        if self.comparison.busy:
            self.comparison.stop()
        else:
            self.run()

    def _table_rows(self) -> list[list[object]]:
        return [answer.row() for answer in self.comparison.answers]

    def _copy(self) -> None:
        copy_rows(COLUMNS, self._table_rows())

    def _export(self) -> None:
        path = dialogs.ask_target(self, "Save the comparison", "CSV (*.csv)", "comparison.csv")
        if not path:
            return
        try:
            write_table(path, COLUMNS, self._table_rows())
        except InputError as error:
            self._state.failed.emit(str(error))

    def _selected_rows(self) -> list[int]:
        """Return the selected rows that have an answer. Before a run, the table only lists the solvers."""
        if self.tab is None:
            return []
        return [row for row in self.tab.table.selected_rows if row < len(self.comparison.answers)]

    def _adoptable_answer(self) -> Answer | None:
        rows = self._selected_rows()
        if len(rows) != 1:
            return None
        answer = self.comparison.answers[rows[0]]
        return answer if answer.progress and not self.comparison.outdated else None

    def _refresh(self) -> None:
        tab = self.tab
        if tab is None or not self.isVisible():
            return
        comparison = self.comparison
        has_results = bool(comparison.answers)
        answers = comparison.answers or [Answer(entry) for entry in self.solver_list.entries]
        with QSignalBlocker(tab.table):
            tab.table.show_answers(answers, comparison.busy, has_results and comparison.outdated)
        tab.run.setText("Stop" if comparison.busy else "Run")
        tab.run.setEnabled(self._state.pair is not None)
        tab.copy.setEnabled(has_results)
        tab.export.setEnabled(has_results)
        self._follow_selection()

    def _follow_selection(self) -> None:
        tab = self.tab
        if tab is None:
            return
        rows = self._selected_rows()
        answers = self.comparison.answers
        tab.adopt.setEnabled(self._adoptable_answer() is not None)
        to_plot = (answers, tab.against.currentText(), rows)
        if to_plot != self._plotted:
            self._plotted = to_plot
            tab.plot.show_answers(*to_plot)
        self._show_difference(self._difference_of(rows) if self.isVisible() else None)
        status = self._status_text(rows)
        tab.status.setText(status)
        tab.status.setToolTip(tooltip(status))
        if len(rows) == 1 and answers[rows[0]].error and tab.table.hasFocus():
            self._shell.banner.show_error(answers[rows[0]].error)

    def _difference_of(self, rows: list[int]) -> Difference | None:
        """Compare the answers in two rows, or the answer in one row with the project's matches."""
        if len(rows) not in (1, 2):
            return None
        names = [self.comparison.answers[row].entry.label for row in rows]
        links = [self.comparison.links(row) for row in rows]
        if len(rows) == 1:
            names.append("the project")
            links.append(self._state.pairing.links)
        first, second = links
        if first is None or second is None:
            return None
        only_first, only_second = differences(first, second)
        return Difference((names[0], names[1]), (only_first, only_second), len(first) - len(only_first))

    def _status_text(self, rows: list[int]) -> str:
        comparison = self.comparison
        if comparison.busy:
            done = sum(answer.finished for answer in comparison.answers)
            return f"{comparison.status_text} ({done} of {len(comparison.answers)} done)…"
        if not comparison.answers:
            return "Press Run to try these solvers on the current problem, one after another."
        if comparison.outdated:
            return "Outdated: the problem or a solver has changed. Press Run."
        if self.difference:
            return self.difference.describe() + self._describe_other_pairs(rows)
        if len(rows) in (1, 2) and all(comparison.answers[row].progress for row in rows):
            return "These answers are for other images than those on show."
        return f"{comparison.remark} Select a row, or two with Ctrl, to see where answers differ.".strip()

    def _describe_other_pairs(self, rows: list[int]) -> str:
        """Say in how many pairs of a set two answers differ, and in which pair most."""
        task = self.comparison.task
        if not isinstance(task, SetTask) or len(rows) != 2:
            return ""
        first, second = (self.comparison.answers[row].progress for row in rows)
        if first is None or second is None:
            return ""
        counts = set_differences(task, first, second)
        if not counts:
            return " So they do in all pairs."
        worst_pair = max(counts, key=lambda pair: counts[pair])
        names = " and ".join(task.project.pictures[key].path.stem for key in worst_pair)
        return f" They differ in {len(counts)} of {len(task.problem.pairs)} pairs, most in {names}."

    def _show_difference(self, difference: Difference | None) -> None:
        if difference != self.difference:
            self.difference = difference
            self._shell.canvas.update()

    def _paint_difference(self, painter: QPainter) -> None:
        if self.difference:
            paint_difference(self._shell.canvas, painter, self.difference)
