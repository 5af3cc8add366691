"""Wires the comparison into the window: its tab, its commands, and the differences on the images."""

from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING, Any

from PySide6.QtCore import QEvent, QItemSelectionModel, QSignalBlocker, QTimer
from PySide6.QtGui import QHideEvent, QPainter, QShowEvent
from PySide6.QtWidgets import QVBoxLayout, QWidget

from gmstudio.core.errors import InputError
from gmstudio.formats.table import write_table
from gmstudio.gui.features.compare.comparison import Comparison, SolverList
from gmstudio.gui.features.compare.difference import Difference, paint_difference
from gmstudio.gui.features.compare.solver_list_editor import SolverListDialog
from gmstudio.gui.features.compare.sweep_window import SweepWindow
from gmstudio.gui.features.compare.tab import CompareTab
from gmstudio.gui.features.compare.table import copy_rows
from gmstudio.gui.session.solve_jobs import RunCleared
from gmstudio.gui.widgets import dialogs
from gmstudio.gui.widgets.forms import commit_typing
from gmstudio.gui.widgets.plots import ThemedPlot
from gmstudio.gui.widgets.theme import tooltip
from gmstudio.project.analysis.comparison import COLUMNS, Answer, Entry, adopted, differences, set_differences
from gmstudio.project.document.project import Project
from gmstudio.project.solve.set import SetTask
from gmstudio.solvers.registry import BUILT_IN

if TYPE_CHECKING:
    from gmstudio.gui.window import MainWindow


class ComparePanel(QWidget):
    def __init__(self, window: "MainWindow") -> None:
        super().__init__()
        self._window, self._studio = window, window.studio
        self.lineup = SolverList(window.studio)
        self.session = Comparison(window, self.lineup)
        self.tab: CompareTab | None = None  # these three are built when they are first shown
        self.chooser: SolverListDialog | None = None
        self.sweep: SweepWindow | None = None
        self.difference: Difference | None = None
        self._plotted: object = None
        window.tabs.addTab(self, "Compare")
        window.canvas.decorations.insert(0, self._paint)
        commands, studio = window.commands, window.studio
        commands.separate("Inspect")
        commands.add("Inspect", "compare tab", "Comparison", "Alt+7", self.open, lambda: studio.shown)
        commands.add("Inspect", "compare", "Run comparison", "Ctrl+Shift+C", self.run, lambda: studio.pair)
        commands.add("Inspect", "sweep", "Sweep a parameter…", "Ctrl+Shift+U", self.open_sweep)
        for signal in (self.session.changed, self.lineup.changed, studio.changed):
            signal.connect(self._refresh)

    @property
    def plot(self) -> ThemedPlot | None:
        return self.tab.plot if self.tab else None

    def open(self) -> CompareTab:
        self._window.tabs.setCurrentWidget(self)
        return self.tab or self._build()

    def run(self, entries: Sequence[Entry] = ()) -> None:
        """These entries, or else those that are chosen."""
        commit_typing()
        if entries:
            self.lineup.set_entries(entries)
        self.open().table.clearSelection()
        self.session.run()

    def select(self, *rows: int) -> None:
        table, flags = self.open().table, QItemSelectionModel.SelectionFlag
        table.clearSelection()
        for row in rows:
            table.selectionModel().select(table.model().index(row, 0), flags.Select | flags.Rows)

    def adopt(self) -> None:
        task, answer = self.session.task, self._adoptable()
        if task is None or answer is None:
            return

        def work(project: Project) -> Iterator[Any]:
            yield RunCleared()
            yield adopted(project, task, answer)

        self._window.matcher.start(f"Use the answer of {answer.entry.solver}", work, whole=True)

    def choose_solvers(self) -> SolverListDialog:
        if self.chooser is None:
            self.chooser = SolverListDialog(self._window, self._studio, self.lineup)
            self.chooser.accepted.connect(self._window.commands["compare"].trigger)
        self.chooser.show()
        self.chooser.activateWindow()
        return self.chooser

    def open_sweep(self) -> SweepWindow:
        self.sweep = self.sweep or SweepWindow(self._window, self.lineup)
        self.sweep.show()
        self.sweep.activateWindow()
        return self.sweep

    def follow_solvers(self) -> None:
        """The user's own solvers were loaded anew."""
        if any(answer.entry.solver not in BUILT_IN for answer in self.session.answers):
            self.session.outdate()
        if self.sweep:
            self.sweep.follow_solvers()
        self.lineup.changed.emit()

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
        tab.run.clicked.connect(lambda: self.session.stop() if self.session.busy else self.run())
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
        return [answer.row() for answer in self.session.answers]

    def _copy(self) -> None:
        copy_rows(COLUMNS, self._rows())

    def _export(self) -> None:
        if path := dialogs.ask_target(self, "Save the comparison", "CSV (*.csv)", "comparison.csv"):
            try:
                write_table(path, COLUMNS, self._rows())
            except InputError as error:
                self._studio.failed.emit(str(error))

    def _chosen(self) -> list[int]:
        return [row for row in (self.tab.table.chosen if self.tab else ()) if row < len(self.session.answers)]

    def _adoptable(self) -> Answer | None:
        rows, session = self._chosen(), self.session
        usable = len(rows) == 1 and session.answers[rows[0]].progress and not session.outdated
        return session.answers[rows[0]] if usable else None

    def _refresh(self) -> None:
        if (tab := self.tab) is None or not self.isVisible():
            return
        session, results = self.session, bool(self.session.answers)
        answers = session.answers or [Answer(entry) for entry in self.lineup.entries]
        with QSignalBlocker(tab.table):
            tab.table.show_answers(answers, session.busy, results and session.outdated)
        tab.run.setText("Stop" if session.busy else "Run")
        tab.run.setEnabled(self._studio.pair is not None)
        tab.copy.setEnabled(results)
        tab.export.setEnabled(results)
        self._follow_selection()

    def _follow_selection(self) -> None:
        if (tab := self.tab) is None:
            return
        rows, answers = self._chosen(), self.session.answers
        tab.adopt.setEnabled(self._adoptable() is not None)
        if (plotted := (answers, tab.against.currentText(), rows)) != self._plotted:
            self._plotted = plotted
            tab.plot.show_answers(*plotted)
        self._show_difference(self._differ(rows) if self.isVisible() else None)
        tab.status.setText(text := self._status(rows))
        tab.status.setToolTip(tooltip(text))
        if len(rows) == 1 and answers[rows[0]].error and tab.table.hasFocus():
            self._window.banner.show_error(answers[rows[0]].error)

    def _differ(self, rows: list[int]) -> Difference | None:
        """Between two answers, or between one and the project's matches."""
        sides = [(self.session.answers[row].entry.label, self.session.links(row)) for row in rows]
        sides += [("the project", self._studio.pairing.links)] * (len(rows) == 1)
        if len(sides) != 2 or (one := sides[0][1]) is None or (other := sides[1][1]) is None:
            return None
        only = differences(one, other)
        return Difference((sides[0][0], sides[1][0]), only, len(one) - len(only[0]))

    def _status(self, rows: list[int]) -> str:
        session, difference = self.session, self.difference
        if session.busy:
            done = sum(answer.finished for answer in session.answers)
            return f"{session.stage} ({done} of {len(session.answers)} done)…"
        if not session.answers:
            return "Press Run to try these solvers on the current problem, one after another."
        if session.outdated:
            return "Outdated: the problem or a solver has changed. Press Run."
        if difference:
            (one, other), (first, second) = difference.names, map(len, difference.links)
            text = f"{difference.shared:,} in common, {first:,} only in {one}, {second:,} only in {other}."
            if not first + second:
                text = f"{one} and {other} agree on these {difference.shared:,} matches."
            return text + self._elsewhere(rows)
        if 0 < len(rows) <= 2 and all(session.answers[row].progress for row in rows):
            return "These answers are for other images than those on show."
        return f"{session.remark} Select a row, or two with Ctrl, to see where answers differ.".strip()

    def _elsewhere(self, rows: list[int]) -> str:
        """Where to look in the rest of a set."""
        task, lasts = (
            self.session.task,
            [last for row in rows if (last := self.session.answers[row].progress)],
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
            self._window.canvas.update()

    def _paint(self, painter: QPainter) -> None:
        if self.difference:
            paint_difference(self._window.canvas, painter, self.difference)
