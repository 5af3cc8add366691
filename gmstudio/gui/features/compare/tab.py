"""The Compare tab's widgets: buttons, the table, and the plot."""

from PySide6.QtCore import QEvent, Qt
from PySide6.QtWidgets import QComboBox, QHBoxLayout, QSplitter, QVBoxLayout, QWidget

from gmstudio.gui.features.compare.plots import X_AXES, ComparisonPlot
from gmstudio.gui.features.compare.table import AnswerTable
from gmstudio.gui.widgets.buttons import button
from gmstudio.gui.widgets.theme import is_presenting, plain_label, tooltip

# The table's and the plot's shares of the width. They are large, so that no minimum width distorts them.
_USUAL_SHARES = [5400, 4600]
_PRESENTING_SHARES = [7000, 3000]


class CompareTab(QWidget):
    """Lays out the buttons, the table and the plot. ComparePanel fills and connects them."""

    def __init__(self) -> None:
        super().__init__()
        self.run = button("Run", "Run the solvers one after another (Ctrl+Shift+C)")
        self.solvers = button("Solvers…", "Choose the solvers, their parameters and a time limit.")
        self.adopt = button("Use answer", "Make the selected answer the project's matches. It can be undone.")
        self.copy = button("Copy", "Copy the table, for a spreadsheet.")
        self.export = button("CSV…", "Save the table.")
        self.sweep = button("Sweep…", "Plot the solvers against one parameter (Ctrl+Shift+U)")
        self.status = plain_label(wrap=True)
        self.against = QComboBox()
        self.against.addItems(X_AXES)
        self.against.setAccessibleName("Plot against")
        self.against.setToolTip(tooltip("What the energies (solid) and bounds (dashed) are plotted against."))
        self.table = AnswerTable()
        self.plot = ComparisonPlot()
        self._splitter = QSplitter(Qt.Orientation.Horizontal)
        self._lay_out()

    def _lay_out(self) -> None:
        left = QWidget()
        column = QVBoxLayout(left)
        column.setContentsMargins(4, 3, 0, 0)
        column.setSpacing(2)
        column.addLayout(self._button_row())
        column.addWidget(self.table, 1)
        self.table.setMinimumHeight(40)
        self.status.setMinimumWidth(1)
        self.status.setContentsMargins(8, 3, 8, 3)
        self.plot.column.insertWidget(0, self.status)
        self._splitter.addWidget(left)
        self._splitter.addWidget(self.plot)
        self._share_width()
        layout = QVBoxLayout(self)
        layout.setContentsMargins(0, 0, 0, 0)
        layout.addWidget(self._splitter)

    def _button_row(self) -> QHBoxLayout:
        """Lay out the buttons so that they shrink with the tab, in proportion to their texts."""
        row = QHBoxLayout()
        row.setSpacing(4)
        for row_button in (self.run, self.solvers, self.adopt, self.copy, self.export, self.sweep):
            row_button.setMinimumWidth(1)
            row.addWidget(row_button, stretch=len(row_button.text()) + 4)
        self.against.setMinimumWidth(1)
        row.addWidget(self.against, stretch=14)
        return row

    def _share_width(self) -> None:
        self._splitter.setSizes(_PRESENTING_SHARES if is_presenting() else _USUAL_SHARES)

    def changeEvent(self, event: QEvent) -> None:
        if event.type() == QEvent.Type.FontChange:
            self._share_width()
