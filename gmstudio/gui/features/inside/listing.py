"""A short table whose rows stand for points in the images."""

from collections.abc import Sequence
from typing import NamedTuple

from PySide6.QtCore import Qt, Signal
from PySide6.QtGui import QBrush, QIcon, QPixmap
from PySide6.QtWidgets import QHeaderView, QTreeWidget, QTreeWidgetItem

from gmstudio.gui.features.inside.scale import heat_colour
from gmstudio.gui.widgets.theme import tooltip


class Row(NamedTuple):
    cells: tuple[str, ...]
    points: tuple[int, ...] = ()  # that a click selects
    strength: float | None = None  # on the colour scale
    lit: bool = False  # by the selection


class Listing(QTreeWidget):
    picked = Signal(tuple)  # of points

    def __init__(self, *titles: str) -> None:
        super().__init__()
        self.rows: list[Row] = []
        self.setHeaderLabels(titles)
        self.setRootIsDecorated(False)
        self.setUniformRowHeights(True)
        self.setMinimumHeight(64)
        self.setFocusPolicy(Qt.FocusPolicy.NoFocus)  # the keys stay with the images
        self.setSelectionMode(QTreeWidget.SelectionMode.NoSelection)
        self.setTextElideMode(Qt.TextElideMode.ElideMiddle)
        self.header().setStretchLastSection(False)
        self.header().setSectionResizeMode(0, QHeaderView.ResizeMode.Stretch)
        self.itemPressed.connect(self._pick)

    def fill(self, rows: Sequence[Row]) -> None:
        """The items are kept, so that the list stays where it is scrolled to."""
        before, self.rows = self.rows, list(rows)
        while self.topLevelItemCount() > len(rows):
            self.takeTopLevelItem(len(rows))
        for n, row in enumerate(rows):
            if n >= len(before) or row != before[n]:
                self._write(self.topLevelItem(n) or QTreeWidgetItem(self), row)
        for column in range(1, self.columnCount()):
            self.resizeColumnToContents(column)
        lit = [n for n, row in enumerate(rows) if row.lit]
        news = {rows[n].points for n in lit} != {row.points for row in before if row.lit}
        if lit and news and not self.underMouse() and (item := self.topLevelItem(lit[0])):
            self.scrollToItem(item)

    def _write(self, item: QTreeWidgetItem, row: Row) -> None:
        tint, swatch = self.palette().highlight().color(), QPixmap(10, 10)
        tint.setAlpha(80)
        swatch.fill(Qt.GlobalColor.transparent if row.strength is None else heat_colour(row.strength))
        item.setIcon(0, QIcon() if row.strength is None else QIcon(swatch))
        item.setToolTip(0, tooltip(row.cells[0]))
        for column, text in enumerate(row.cells):
            item.setText(column, text)
            item.setBackground(column, QBrush(tint) if row.lit else QBrush())
            if column:
                item.setTextAlignment(column, Qt.AlignmentFlag.AlignRight | Qt.AlignmentFlag.AlignVCenter)

    def _pick(self, item: QTreeWidgetItem) -> None:
        if points := self.rows[self.indexOfTopLevelItem(item)].points:
            self.picked.emit(points)
