"""Chooses the entries of a comparison, and their parameters."""

from PySide6.QtCore import QSignalBlocker, QSize, Qt
from PySide6.QtGui import QShowEvent
from PySide6.QtWidgets import (
    QCheckBox,
    QDialog,
    QHBoxLayout,
    QListWidget,
    QListWidgetItem,
    QMenu,
    QVBoxLayout,
    QWidget,
)

from gmstudio.core.parameters import Parameters
from gmstudio.gui.features.compare.comparison import SolverList
from gmstudio.gui.features.compare.looks import swatch
from gmstudio.gui.session.state import AppState
from gmstudio.gui.widgets.buttons import button
from gmstudio.gui.widgets.forms import ParameterForm
from gmstudio.gui.widgets.scrolling import scrolling
from gmstudio.gui.widgets.theme import plain_label, tooltip
from gmstudio.project.analysis.comparison import Entry
from gmstudio.project.document.settings import fitting
from gmstudio.solvers.registry import SET_SOLVERS, SOLVERS, Solver


class SolverListEditor(QWidget):
    """Lists the solvers to compare, above a form for the parameters of the selected one."""

    def __init__(self, state: AppState, solver_list: SolverList) -> None:
        super().__init__()
        self._state = state
        self._solver_list = solver_list
        self.whole = QCheckBox("The whole set, not just the pair on show")
        self.list = QListWidget()
        self.list.setAccessibleName("Solvers to compare")
        self.list.setHorizontalScrollBarPolicy(Qt.ScrollBarPolicy.ScrollBarAlwaysOff)
        self.list.setIconSize(QSize(16, 16))
        self.list.setMinimumHeight(84)
        self.add = button("Add", "Add a solver. Add it twice to compare its settings.")
        menu = QMenu(self.add)
        self.add.setMenu(menu)
        menu.setToolTipsVisible(True)
        self.duplicate = button("Duplicate", "Add this solver again, to try it with other values.")
        self.remove = button("Remove", "Leave this solver out.")
        self.form = ParameterForm()
        self._summary = plain_label(wrap=True, muted=True)
        self._lay_out()
        self.form.unfold(True)
        menu.aboutToShow.connect(self._fill_menu)
        menu.triggered.connect(lambda action: self._insert(Entry(action.text()), self.list.count()))
        self.duplicate.clicked.connect(self._duplicate)
        self.remove.clicked.connect(self._remove)
        self.list.currentRowChanged.connect(self._show_entry)
        self.form.edited.connect(self._change_parameters)
        self.whole.clicked.connect(solver_list.set_whole_set)
        solver_list.changed.connect(self._refresh)
        state.changed.connect(self._refresh)
        self._refresh()

    def _lay_out(self) -> None:
        buttons = QHBoxLayout()
        for list_button in (self.add, self.duplicate, self.remove):
            buttons.addWidget(list_button)
        content = QWidget()
        details = QVBoxLayout(content)
        details.setContentsMargins(0, 0, 0, 0)
        details.addWidget(self._summary)
        details.addWidget(self.form)
        details.addStretch()
        scroll = scrolling(content)
        content.setAutoFillBackground(False)
        scroll.viewport().setAutoFillBackground(False)
        column = QVBoxLayout(self)
        column.setContentsMargins(0, 0, 0, 0)
        column.addWidget(self.whole)
        column.addWidget(self.list, 2)
        column.addLayout(buttons)
        column.addWidget(scroll, 3)

    @property
    def _row(self) -> int:
        return max(self.list.currentRow(), 0)

    @property
    def _solvers(self) -> dict[str, Solver]:
        return dict(SET_SOLVERS if self._solver_list.multi else SOLVERS)

    def _fill_menu(self) -> None:
        menu = self.add.menu()
        menu.clear()
        for name, solver in self._solvers.items():
            menu.addAction(name).setToolTip(tooltip(solver.summary))

    def _insert(self, entry: Entry, row: int) -> None:
        entries = self._solver_list.entries
        self._solver_list.set_entries([*entries[:row], entry, *entries[row:]])
        self.list.setCurrentRow(row)

    def _duplicate(self) -> None:
        self._insert(self._solver_list.entries[self._row], self._row + 1)

    def _remove(self) -> None:
        entries = list(self._solver_list.entries)
        del entries[self._row]
        self._solver_list.set_entries(entries)

    def _change_parameters(self, params: Parameters) -> None:
        entries = list(self._solver_list.entries)
        entries[self._row] = Entry.of(entries[self._row].solver, params)
        self._solver_list.set_entries(entries)

    def _refresh(self) -> None:
        entries = self._solver_list.entries
        row = self._row
        self.whole.setVisible(self._state.project.is_set)
        self.whole.setChecked(self._solver_list.whole_set)
        with QSignalBlocker(self.list):
            self.list.clear()
            for index, entry in enumerate(entries):
                item = QListWidgetItem(swatch(index), entry.label, self.list)
                item.setToolTip(tooltip(entry.label))
            self.list.setCurrentRow(min(row, len(entries) - 1))
        self.remove.setEnabled(len(entries) > 1)
        self._show_entry()

    def _show_entry(self) -> None:
        entry = self._solver_list.entries[self._row]
        solver = self._solvers.get(entry.solver)
        self._summary.setText(solver.summary if solver else "This solver is not loaded.")
        self.form.show_values(fitting(solver.parameters if solver else Parameters, entry.values))


class SolverListDialog(QDialog):
    """Edits the solver list and the limits of every run. Its Run button accepts the dialog."""

    def __init__(self, parent: QWidget, state: AppState, solver_list: SolverList) -> None:
        super().__init__(parent)
        self._solver_list = solver_list
        self.editor = SolverListEditor(state, solver_list)
        self.limits = ParameterForm()
        self.limits.unfold(True)
        self.limits.edited.connect(solver_list.set_params)
        self.run = button("Run", "Run them one after another.")
        close = button("Close", "Keep this choice.")
        bottom = QHBoxLayout()
        bottom.addStretch()
        bottom.addWidget(self.run)
        bottom.addWidget(close)
        layout = QVBoxLayout(self)
        for part in (self.editor, plain_label("For every run:"), self.limits):
            layout.addWidget(part)
        layout.addLayout(bottom)
        self.run.clicked.connect(self.accept)
        close.clicked.connect(self.reject)
        self.setWindowTitle("Solvers to compare")
        self.resize(340, 520)

    def showEvent(self, event: QShowEvent) -> None:
        self.limits.show_values(self._solver_list.params)
        super().showEvent(event)
