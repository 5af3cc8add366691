"""Wires the comparison into the window: its tab, its commands, and the differences on the images."""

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
        self._plotted: object = None
        self._dock = shell.add_tab(self, "Compare", order=80)
        shell.add_overlay(self._paint, Layer.UNDER_SELECTION)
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
        self._dock.bring_up()
        return self.tab or self._build()

    def run(self, entries: Sequence[Entry] = ()) -> None:
        """These entries, or else those that are chosen."""
        commit_typing()
        if entries:
            self.solver_list.set_entries(entries)
        self.open().table.clearSelection()
        self.comparison.run()

    def select(self, *rows: int) -> None:
        table, flags = self.open().table, QItemSelectionModel.SelectionFlag
        table.clearSelection()
        for row in rows:
            table.selectionModel().select(table.model().index(row, 0), flags.Select | flags.Rows)

    def adopt(self) -> None:
        task, answer = self.comparison.task, self._adoptable()
        if task is None or answer is None:
            return

        def work(project: Project) -> Iterator[Event]:
            yield RunCleared()
            yield Edited(adopt_answer(project, task, answer))

        self._session.runner.start(f"Use the answer of {answer.entry.solver}", work, whole_set=True)

    def choose_solvers(self) -> SolverListDialog:
        if self.chooser is None:
            self.chooser = SolverListDialog(self._shell, self._state, self.solver_list)
            self.chooser.accepted.connect(self._shell.commands["compare"].trigger)
        self.chooser.show()
        self.chooser.activateWindow()
        return self.chooser

    def open_sweep(self) -> SweepWindow:
        self.sweep = self.sweep or SweepWindow(self._session, self._shell, self.solver_list)
        self.sweep.show()
        self.sweep.activateWindow()
        return self.sweep

    def _follow_solvers(self) -> None:
        """The user's own solvers were loaded anew."""
        if any(answer.entry.solver not in BUILT_IN for answer in self.comparison.answers):
            self.comparison.outdate()
        if self.sweep:
            self.sweep.follow_solvers()
        self.solver_list.changed.emit()

    def showEvent(self, event: QShowEvent) -> None:
        if self.tab is None:
            self._build()
        self._refresh()

    def hideEvent(self, event: QHideEvent) -> None:
        self._show_difference(None)

    def changeEvent(self, event: QEvent) -> None:
        if event.type() in (QEvent.Type.PaletteChange, QEvent.Type.FontChange) and self.isVisible():
            QTimer.singleShot(0, self, self._refresh)

    def _build(self) -> CompareTab:
        self.tab = tab = CompareTab()
        layout = QVBoxLayout(self)
        layout.setContentsMargins(0, 0, 0, 0)
        layout.addWidget(tab)
        tab.show()
        tab.run.clicked.connect(lambda: self.comparison.stop() if self.comparison.busy else self.run())
        tab.solvers.clicked.connect(self.choose_solvers)
        tab.adopt.clicked.connect(self.adopt)
        tab.copy.clicked.connect(self._copy)
        tab.table.copy_wanted.connect(self._copy)
        tab.export.clicked.connect(self._export)
        tab.sweep.clicked.connect(self.open_sweep)
        tab.against.currentIndexChanged.connect(self._refresh)
        tab.table.itemSelectionChanged.connect(self._follow_selection)
        return tab

    def _rows(self) -> list[list[object]]:
        return [answer.row() for answer in self.comparison.answers]

    def _copy(self) -> None:
        copy_rows(COLUMNS, self._rows())

    def _export(self) -> None:
        if path := dialogs.ask_target(self, "Save the comparison", "CSV (*.csv)", "comparison.csv"):
            try:
                write_table(path, COLUMNS, self._rows())
            except InputError as error:
                self._state.failed.emit(str(error))

    def _chosen(self) -> list[int]:
        return [
            row for row in (self.tab.table.chosen if self.tab else ()) if row < len(self.comparison.answers)
        ]

    def _adoptable(self) -> Answer | None:
        rows, comparison = self._chosen(), self.comparison
        usable = len(rows) == 1 and comparison.answers[rows[0]].progress and not comparison.outdated
        return comparison.answers[rows[0]] if usable else None

    def _refresh(self) -> None:
        if (tab := self.tab) is None or not self.isVisible():
            return
        comparison, results = self.comparison, bool(self.comparison.answers)
        answers = comparison.answers or [Answer(entry) for entry in self.solver_list.entries]
        with QSignalBlocker(tab.table):
            tab.table.show_answers(answers, comparison.busy, results and comparison.outdated)
        tab.run.setText("Stop" if comparison.busy else "Run")
        tab.run.setEnabled(self._state.pair is not None)
        tab.copy.setEnabled(results)
        tab.export.setEnabled(results)
        self._follow_selection()

    def _follow_selection(self) -> None:
        if (tab := self.tab) is None:
            return
        rows, answers = self._chosen(), self.comparison.answers
        tab.adopt.setEnabled(self._adoptable() is not None)
        if (plotted := (answers, tab.against.currentText(), rows)) != self._plotted:
            self._plotted = plotted
            tab.plot.show_answers(*plotted)
        self._show_difference(self._differ(rows) if self.isVisible() else None)
        tab.status.setText(text := self._status(rows))
        tab.status.setToolTip(tooltip(text))
        if len(rows) == 1 and answers[rows[0]].error and tab.table.hasFocus():
            self._shell.banner.show_error(answers[rows[0]].error)

    def _differ(self, rows: list[int]) -> Difference | None:
        """Between two answers, or between one and the project's matches."""
        sides = [(self.comparison.answers[row].entry.label, self.comparison.links(row)) for row in rows]
        sides += [("the project", self._state.pairing.links)] * (len(rows) == 1)
        if len(sides) != 2 or (one := sides[0][1]) is None or (other := sides[1][1]) is None:
            return None
        only = differences(one, other)
        return Difference((sides[0][0], sides[1][0]), only, len(one) - len(only[0]))

    def _status(self, rows: list[int]) -> str:
        comparison, difference = self.comparison, self.difference
        if comparison.busy:
            done = sum(answer.finished for answer in comparison.answers)
            return f"{comparison.status_text} ({done} of {len(comparison.answers)} done)…"
        if not comparison.answers:
            return "Press Run to try these solvers on the current problem, one after another."
        if comparison.outdated:
            return "Outdated: the problem or a solver has changed. Press Run."
        if difference:
            (one, other), (first, second) = difference.names, map(len, difference.links)
            text = f"{difference.shared:,} in common, {first:,} only in {one}, {second:,} only in {other}."
            if not first + second:
                text = f"{one} and {other} agree on these {difference.shared:,} matches."
            return text + self._elsewhere(rows)
        if 0 < len(rows) <= 2 and all(comparison.answers[row].progress for row in rows):
            return "These answers are for other images than those on show."
        return f"{comparison.remark} Select a row, or two with Ctrl, to see where answers differ.".strip()

    def _elsewhere(self, rows: list[int]) -> str:
        """Where to look in the rest of a set."""
        task, lasts = (
            self.comparison.task,
            [last for row in rows if (last := self.comparison.answers[row].progress)],
        )
        if not isinstance(task, SetTask) or len(lasts) != 2:
            return ""
        if not (counts := set_differences(task, lasts[0], lasts[1])):
            return " So they do in all pairs."
        a, b = (task.project.pictures[key].path.stem for key in max(counts, key=counts.__getitem__))
        return f" They differ in {len(counts)} of {len(task.problem.pairs)} pairs, most in {a} and {b}."

    def _show_difference(self, difference: Difference | None) -> None:
        if difference != self.difference:
            self.difference = difference
            self._shell.canvas.update()

    def _paint(self, painter: QPainter) -> None:
        if self.difference:
            paint_difference(self._shell.canvas, painter, self.difference)


def install(session: Session, shell: Shell) -> ComparePanel:
    return ComparePanel(session, shell)
