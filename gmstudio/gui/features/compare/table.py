"""The table of a comparison's answers."""

import math
from collections.abc import Iterable, Sequence

from PySide6.QtCore import QEvent, Qt, Signal
from PySide6.QtGui import QKeyEvent, QKeySequence
from PySide6.QtWidgets import QAbstractItemView, QApplication, QHeaderView, QTableWidget, QTableWidgetItem

from gmstudio.formats.table import guarded_cell
from gmstudio.gui.features.compare.looks import swatch
from gmstudio.gui.widgets.theme import tooltip
from gmstudio.project.analysis.comparison import Answer
from gmstudio.project.solve.describe import describe_seconds
from gmstudio.solvers.convention import describe_amount
from gmstudio.solvers.user_solver import exceeds

_COLUMNS = {
    "Solver": "The solver, and the parameters that differ from its defaults.",
    "Energy": "Lower is better. The lowest is bold.",
    "Bound": "No matching has less energy than this.",
    "Time": "The solver's own, without building the model or loading code.",
    "Accuracy": "The share of the true matches that were found.",
    "Precision": "The share of the matches that are true.",
    "Result": "Optimal speaks of the model, and not of the truth.",
}
_ACCURACY, _PRECISION, _RESULT = 4, 5, 6


def copy_rows(header: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    """With tabs, as spreadsheets paste them."""
    lines = ("\t".join(" ".join(str(guarded_cell(cell)).split()) for cell in row) for row in (header, *rows))
    QApplication.clipboard().setText("\n".join(lines) + "\n")


def _result(answer: Answer, running: bool, waiting: str) -> str:
    if answer.error:
        return f"failed: {answer.error.removeprefix(f'The solver {answer.entry.solver} failed: ')}"
    if not answer.finished:
        return "running…" if running else "stopped" if answer.progress else waiting
    if answer.progress and answer.progress.optimal:
        return "optimal"
    gap = answer.energy - answer.lower_bound
    return f"gap {describe_amount(gap)}" if math.isfinite(gap) else "no bound"


class AnswerTable(QTableWidget):
    copy_wanted = Signal()

    def __init__(self) -> None:
        super().__init__(0, len(_COLUMNS))
        self.setAccessibleName("Comparison")
        for column, (name, tip) in enumerate(_COLUMNS.items()):
            self.setHorizontalHeaderItem(column, item := QTableWidgetItem("  " * (column == _RESULT) + name))
            item.setToolTip(tooltip(tip))
            item.setTextAlignment(self._alignment(column))
        self.setEditTriggers(QAbstractItemView.EditTrigger.NoEditTriggers)
        self.setSelectionBehavior(QAbstractItemView.SelectionBehavior.SelectRows)
        self.setWordWrap(False)
        self.setShowGrid(False)
        self.setAlternatingRowColors(True)
        self.setTabKeyNavigation(False)
        self.verticalHeader().hide()
        self.verticalHeader().setMinimumSectionSize(1)
        header = self.horizontalHeader()
        header.setHighlightSections(False)
        header.setMaximumSectionSize(900)
        header.setSectionResizeMode(QHeaderView.ResizeMode.ResizeToContents)
        header.setSectionResizeMode(_RESULT, QHeaderView.ResizeMode.Stretch)

    @staticmethod
    def _alignment(column: int) -> Qt.AlignmentFlag:
        side = Qt.AlignmentFlag.AlignRight if 0 < column < _RESULT else Qt.AlignmentFlag.AlignLeft
        return side | Qt.AlignmentFlag.AlignVCenter

    @property
    def chosen(self) -> list[int]:
        return sorted(index.row() for index in self.selectionModel().selectedRows())

    def show_answers(self, answers: Sequence[Answer], busy: bool, outdated: bool) -> None:
        self.clearSpans()
        self.setRowCount(len(answers))
        self.verticalHeader().setDefaultSectionSize(self.fontMetrics().height() + 4)
        room = min(22 * self.fontMetrics().averageCharWidth(), 170)
        running = next((answer for answer in answers if busy and not answer.finished), None)
        lowest = min((answer.energy for answer in answers if answer.progress), default=0.0)
        for row, answer in enumerate(answers):
            rated = math.isfinite(answer.accuracy)
            cells = [
                self.fontMetrics().elidedText(answer.entry.label, Qt.TextElideMode.ElideMiddle, room),
                f"{answer.energy:.7g}" if answer.progress else "",
                f"{answer.lower_bound:.7g}" if math.isfinite(answer.lower_bound) else "",
                describe_seconds(answer.seconds) if answer.progress else "",
                f"{answer.accuracy:.1%}" if rated else "",
                f"{answer.precision:.1%}" if rated else "",
                _result(answer, answer is running, "waiting" if busy else "not run"),
            ]
            tips = {0: answer.entry.label, _RESULT: cells[_RESULT]}
            if answer.error:  # across the row
                cells = [cells[0], cells[_RESULT]] + [""] * (_RESULT - 1)
                self.setSpan(row, 1, 1, _RESULT)
            for column, text in enumerate(cells):
                self.setItem(row, column, item := QTableWidgetItem("  " * (column == _RESULT) + text))
                item.setTextAlignment(self._alignment(0 if answer.error else column))
                if tip := answer.error or tips.get(column):
                    item.setToolTip(tooltip(tip))
                font = self.font()
                font.setBold(column == 1 and not answer.error and not exceeds(answer.energy, lowest))
                font.setItalic(outdated)
                item.setFont(font)
                if outdated:
                    item.setForeground(self.palette().placeholderText())
                if column == 0:
                    item.setIcon(swatch(row))
        self.setColumnHidden(_PRECISION, not any(abs(one.accuracy - one.precision) > 0 for one in answers))
        self.setColumnHidden(_ACCURACY, not any(math.isfinite(answer.accuracy) for answer in answers))

    def event(self, event: QEvent) -> bool:
        """Copy and Select all are the table's while it has the focus, and not the images'."""
        if isinstance(event, QKeyEvent) and event.type() == QEvent.Type.ShortcutOverride:
            keys = QKeySequence.StandardKey
            arrow = event.key() in (Qt.Key.Key_Up, Qt.Key.Key_Down)
            if arrow or event.matches(keys.Copy) or event.matches(keys.SelectAll):
                event.accept()
                return True
        return super().event(event)

    def keyPressEvent(self, event: QKeyEvent) -> None:
        if event.matches(QKeySequence.StandardKey.Copy):
            self.copy_wanted.emit()
        else:
            super().keyPressEvent(event)
