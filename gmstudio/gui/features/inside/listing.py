"""A short table whose rows stand for points in the images."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from PySide6.QtCore import Qt, Signal
from PySide6.QtGui import QBrush, QIcon, QPixmap
from PySide6.QtWidgets import QHeaderView, QTreeWidget, QTreeWidgetItem

from gmstudio.core.arrays import Array
from gmstudio.gui.features.inside.scale import heat_colour
from gmstudio.gui.widgets.theme import tooltip

_MOST_LISTED = 40
_SWATCH_SIZE = 10


class Row(NamedTuple):
    """One line of a Listing."""

    cells: tuple[str, ...]
    points: tuple[int, ...] = ()  # that a click selects
    strength: float | None = None  # on the colour scale
    highlighted: bool = False  # by the selection


def indices_to_list(highlighted: Array) -> Array:
    """Return which items of a long ranking get a row: the first ones, and the first highlighted ones."""
    first = np.arange(min(len(highlighted), _MOST_LISTED))
    return np.union1d(first, np.flatnonzero(highlighted)[:_MOST_LISTED])


def _swatch(strength: float | None) -> QIcon:
    if strength is None:
        return QIcon()
    pixmap = QPixmap(_SWATCH_SIZE, _SWATCH_SIZE)
    pixmap.fill(heat_colour(strength))
    return QIcon(pixmap)


class Listing(QTreeWidget):
    """Shows Rows, and reports the points of the one that is clicked."""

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
        """Show other rows. The items are reused, so that the list stays where it is scrolled to."""
        previous = self.rows
        self.rows = list(rows)
        while self.topLevelItemCount() > len(rows):
            self.takeTopLevelItem(len(rows))
        for n, row in enumerate(rows):
            if n >= len(previous) or row != previous[n]:
                self._write(self.topLevelItem(n) or QTreeWidgetItem(self), row)
        for column in range(1, self.columnCount()):
            self.resizeColumnToContents(column)
        self._scroll_to_new_highlight(previous)

    def _scroll_to_new_highlight(self, previous: list[Row]) -> None:
        indices = [n for n, row in enumerate(self.rows) if row.highlighted]
        points = {self.rows[n].points for n in indices}
        previous_points = {row.points for row in previous if row.highlighted}
        if indices and points != previous_points and not self.underMouse():
            item = self.topLevelItem(indices[0])
            if item:
                self.scrollToItem(item)

    def _write(self, item: QTreeWidgetItem, row: Row) -> None:
        tint = self.palette().highlight().color()
        tint.setAlpha(80)
        item.setIcon(0, _swatch(row.strength))
        item.setToolTip(0, tooltip(row.cells[0]))
        for column, text in enumerate(row.cells):
            item.setText(column, text)
            item.setBackground(column, QBrush(tint) if row.highlighted else QBrush())
            if column:
                item.setTextAlignment(column, Qt.AlignmentFlag.AlignRight | Qt.AlignmentFlag.AlignVCenter)

    def _pick(self, item: QTreeWidgetItem) -> None:
        points = self.rows[self.indexOfTopLevelItem(item)].points
        if points:
            self.picked.emit(points)
