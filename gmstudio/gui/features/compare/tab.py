"""The Compare tab's widgets: buttons, the table, and the plot."""

from PySide6.QtCore import QEvent, Qt
from PySide6.QtWidgets import QComboBox, QHBoxLayout, QSplitter, QVBoxLayout, QWidget

from gmstudio.gui.features.compare.plots import ABSCISSAE, RacePlot
from gmstudio.gui.features.compare.table import AnswerTable
from gmstudio.gui.widgets.buttons import button
from gmstudio.gui.widgets.theme import is_presenting, plain_label, tooltip


class CompareTab(QWidget):
    def __init__(self) -> None:
        super().__init__()
        self.run = button("Run", "Run the solvers one after another (Ctrl+Shift+C)")
        self.solvers = button("Solvers…", "Choose the solvers, their parameters and a time limit.")
        self.adopt = button("Use answer", "Make the selected answer the project's matches. It can be undone.")
        self.copy = button("Copy", "Copy the table, for a spreadsheet.")
        self.export = button("CSV…", "Save the table.")
        self.sweep = button("Sweep…", "Plot the solvers against one parameter (Ctrl+Shift+U)")
        self.status, self.against = plain_label(wrap=True), QComboBox()
        self.status.setMinimumWidth(1)
        self.against.addItems(ABSCISSAE)
        self.against.setAccessibleName("Plot against")
        self.against.setToolTip(tooltip("What the energies (solid) and bounds (dashed) are plotted against."))
        self.table, self.plot = AnswerTable(), RacePlot()
        top, left = QHBoxLayout(), QVBoxLayout(listing := QWidget())
        for each in (self.run, self.solvers, self.adopt, self.copy, self.export, self.sweep):
            each.setMinimumWidth(1)
            top.addWidget(each, len(each.text()) + 4)
        self.against.setMinimumWidth(1)
        top.addWidget(self.against, 14)
        left.setContentsMargins(4, 3, 0, 0)
        left.setSpacing(2)
        top.setSpacing(4)
        left.addLayout(top)
        left.addWidget(self.table, 1)
        self.table.setMinimumHeight(40)
        self.status.setContentsMargins(8, 3, 8, 3)
        self.plot.column.insertWidget(0, self.status)
        self._splitter = splitter = QSplitter(Qt.Orientation.Horizontal)
        splitter.addWidget(listing)
        splitter.addWidget(self.plot)
        self._share_width()
        layout = QVBoxLayout(self)
        layout.setContentsMargins(0, 0, 0, 0)
        layout.addWidget(splitter)

    def _share_width(self) -> None:
        self._splitter.setSizes([7000, 3000] if is_presenting() else [5400, 4600])

    def changeEvent(self, event: QEvent) -> None:
        if event.type() == QEvent.Type.FontChange:
            self._share_width()
