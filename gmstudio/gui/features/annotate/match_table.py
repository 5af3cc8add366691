"""A sortable table of the matches, which shares its selection with the images."""

import math
from typing import Any

import numpy as np
from PySide6.QtCore import QAbstractTableModel, QItemSelection, QItemSelectionModel, QModelIndex, Qt, QTimer
from PySide6.QtGui import QHideEvent, QShowEvent
from PySide6.QtWidgets import QHeaderView, QTableView

from gmstudio.gui.canvas.truth import GroundTruth
from gmstudio.gui.canvas.warp import WarpView
from gmstudio.gui.canvas.widget import Canvas
from gmstudio.gui.features.annotate.review import Review
from gmstudio.project.document.pairing import Link
from gmstudio.project.edits.image_files import natural_key

_COLUMNS = {
    "A": "{}",
    "B": "{}",
    "State": "{}",
    "Confidence": "{:.0%}",
    "Residual (px)": "{:.2f}",
    "Truth": "{}",
}
_TIPS = {
    "Confidence": "A ranking from the solver's margins and the agreement with neighbours; not a probability.",
    "Residual (px)": "The distance in B from where the transform of the Check tab expects the point.",
}
_FORMATS = list(_COLUMNS.values())
_Role = Qt.ItemDataRole


def _sort_key(value: str | float) -> str | float:
    if isinstance(value, str):
        return natural_key(value)
    return -math.inf if math.isnan(value) else value


class _Matches(QAbstractTableModel):
    def __init__(self) -> None:
        super().__init__()
        self.rows: list[tuple[Link, tuple[Any, ...]]] = []
        self._order = 3, False

    def fill(self, rows: list[tuple[Link, tuple[Any, ...]]]) -> None:
        column, descending = self._order
        self.beginResetModel()
        self.rows = sorted(rows, key=lambda row: _sort_key(row[1][column]), reverse=descending)
        self.endResetModel()

    def sort(self, column: int, order: Qt.SortOrder = Qt.SortOrder.AscendingOrder) -> None:
        self._order = column, order == Qt.SortOrder.DescendingOrder
        self.fill(self.rows)

    def rowCount(self, parent: Any = None) -> int:
        return len(self.rows)

    def columnCount(self, parent: Any = None) -> int:
        return len(_COLUMNS)

    def headerData(self, section: int, orientation: Qt.Orientation, role: int = _Role.DisplayRole) -> Any:
        if orientation != Qt.Orientation.Horizontal or role not in (_Role.DisplayRole, _Role.ToolTipRole):
            return None
        name = list(_COLUMNS)[section]
        return name if role == _Role.DisplayRole else _TIPS.get(name)

    def data(self, index: Any, role: int = _Role.DisplayRole) -> Any:
        if role != _Role.DisplayRole:
            return None
        value = self.rows[index.row()][1][index.column()]
        return "" if value != value else _FORMATS[index.column()].format(value)  # NaN is left blank


class MatchTable(QTableView):
    def __init__(self, canvas: Canvas, warp: WarpView, truth: GroundTruth, review: Review) -> None:
        super().__init__()
        self._canvas, self._state, self._warp, self._truth = canvas, canvas.state, warp, truth
        self.matches = _Matches()
        self._syncing = False
        self._soon = QTimer(self, singleShot=True, interval=0)  # once per burst of changes
        self._soon.timeout.connect(self._refresh)
        self.setModel(self.matches)
        self.setSelectionBehavior(QTableView.SelectionBehavior.SelectRows)
        self.setAlternatingRowColors(True)
        self.setTabKeyNavigation(False)
        self.setShowGrid(False)
        self.setWordWrap(False)
        self.verticalHeader().hide()
        self.verticalHeader().setDefaultSectionSize(self.fontMetrics().height() + 5)
        header = self.horizontalHeader()
        header.setSectionResizeMode(QHeaderView.ResizeMode.Stretch)
        header.setDefaultAlignment(Qt.AlignmentFlag.AlignLeft)
        header.setHighlightSections(False)
        header.setSortIndicator(3, Qt.SortOrder.AscendingOrder)
        self.setSortingEnabled(True)
        self.matches.modelReset.connect(self._take_selection)
        self.selectionModel().selectionChanged.connect(self._give_selection)
        self.doubleClicked.connect(lambda index: review.zoom_to(self.matches.rows[index.row()][0]))
        self._state.selection_changed.connect(self._take_selection)
        for signal in (self._state.changed, warp.changed, truth.changed):
            signal.connect(self._soon.start)

    def showEvent(self, event: QShowEvent) -> None:
        self._warp.watch(self)
        self._refresh()

    def hideEvent(self, event: QHideEvent) -> None:
        self._warp.watchers.discard(self)

    def _refresh(self) -> None:
        if not self.isVisible():
            return
        state, fit, verdict = self._state, self._warp.fit, self._truth.verdict
        pairing, rows = state.pairing, []
        lengths = np.linalg.norm(fit.residuals, axis=1).tolist() if fit else []
        residual = dict(zip(self._warp.links, lengths, strict=False))
        if state.pair:
            implied = pairing.pins - state.project.stored(state.pair).pins
            guessed = state.project.guessed_links(state.pair)
            a, b = (picture.points.labels for picture in state.pictures)
            for link, (i, k) in zip(
                pairing.links, state.project.rows(state.pair, pairing.links).tolist(), strict=True
            ):
                status = (
                    "pinned"
                    if link in pairing.pins
                    else "proposed"
                    if link in pairing.proposed
                    else "suggested"
                )
                status = "not found" if link in guessed else status
                status += " by its track" * (link in implied)
                names = a[i] or f"#{link[0]}", b[k] or f"#{link[1]}"
                truth = verdict and ("right" if link in verdict.right else "wrong")
                rows.append(
                    (
                        link,
                        (
                            *names,
                            status,
                            pairing.suggestions.get(link, 1.0),
                            residual.get(link, math.nan),
                            truth or "",
                        ),
                    )
                )
        self.setColumnHidden(5, verdict is None)
        scrolled = self.verticalScrollBar().value()
        self.matches.fill(rows)
        self.verticalScrollBar().setValue(scrolled)

    def _give_selection(self) -> None:
        if self._syncing:
            return
        spans = (range(span.top(), span.bottom() + 1) for span in self.selectionModel().selection())  # type: ignore[attr-defined]
        links = [self.matches.rows[row][0] for span in spans for row in span]
        links = [link for link in links if self._state.pairing.link_of(0, link[0]) == link]
        self._syncing = True
        self._state.select((0, link[0]) for link in links)
        self._syncing = False
        if len(links) == 1:  # bring it into view, at the zoom that the user has
            for side, view in enumerate(self._canvas.views):
                if not view.shows(place := self._canvas.place_of((side, links[0][side]))):
                    view.look_at(view.to_image(place), view.scale)
            self._canvas.redraw()

    def _take_selection(self) -> None:
        if self._syncing or not self.isVisible():
            return
        chosen, selection = set(self._state.selected_links()), QItemSelection()
        rows = np.array([n for n, (link, _) in enumerate(self.matches.rows) if link in chosen], int)
        first = QModelIndex()
        for run in np.split(rows, np.flatnonzero(np.diff(rows) > 1) + 1) if len(rows) else []:
            selection.select(self.matches.index(run[0], 0), self.matches.index(run[-1], len(_COLUMNS) - 1))
            first = self.matches.index(rows[0], 0)
        self._syncing = True
        self.selectionModel().setCurrentIndex(first, QItemSelectionModel.SelectionFlag.NoUpdate)
        self.selectionModel().select(selection, QItemSelectionModel.SelectionFlag.ClearAndSelect)
        self._syncing = False
