"""A sortable table of the matches, which shares its selection with the images."""

import math
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
from PySide6.QtCore import QAbstractTableModel, QItemSelection, QItemSelectionModel, QModelIndex, Qt, QTimer
from PySide6.QtGui import QHideEvent, QShowEvent
from PySide6.QtWidgets import QHeaderView, QTableView

from gmstudio.gui.canvas.truth import GroundTruth
from gmstudio.gui.canvas.warp import WarpView
from gmstudio.gui.canvas.widget import Canvas
from gmstudio.gui.features.annotate.review import Review
from gmstudio.project.document.pairing import Link, Pair, Pairing
from gmstudio.project.edits.image_files import natural_key


class _Column(NamedTuple):
    """The heading of a column, and how its values are written."""

    title: str
    template: str = "{}"
    tip: str | None = None


_COLUMNS = (
    _Column("A"),
    _Column("B"),
    _Column("State"),
    _Column(
        "Confidence",
        "{:.0%}",
        "A ranking from the solver's margins and the agreement with neighbours; not a probability.",
    ),
    _Column(
        "Residual (px)",
        "{:.2f}",
        "The distance in B from where the transform of the Check tab expects the point.",
    ),
    _Column("Truth"),
)
_CONFIDENCE_COLUMN = 3
_TRUTH_COLUMN = 5
_ROW_PADDING = 5  # pixels

_Role = Qt.ItemDataRole
_Row = tuple[Link, tuple[str | float, ...]]  # a match, and its value in each column


class _MatchModel(QAbstractTableModel):
    """Holds the rows of the table, in the order that the user has chosen."""

    def __init__(self) -> None:
        super().__init__()
        self.rows: list[_Row] = []
        self._sort_column = _CONFIDENCE_COLUMN
        self._descending = False

    def fill(self, rows: list[_Row]) -> None:
        self.beginResetModel()
        self.rows = sorted(rows, key=self._sort_key, reverse=self._descending)
        self.endResetModel()

    def link_at(self, row: int) -> Link:
        link, _ = self.rows[row]
        return link

    def sort(self, column: int, order: Qt.SortOrder = Qt.SortOrder.AscendingOrder) -> None:
        self._sort_column = column
        self._descending = order == Qt.SortOrder.DescendingOrder
        self.fill(self.rows)

    def rowCount(self, parent: Any = None) -> int:
        return len(self.rows)

    def columnCount(self, parent: Any = None) -> int:
        return len(_COLUMNS)

    def headerData(self, section: int, orientation: Qt.Orientation, role: int = _Role.DisplayRole) -> Any:
        if orientation != Qt.Orientation.Horizontal:
            return None
        if role == _Role.DisplayRole:
            return _COLUMNS[section].title
        if role == _Role.ToolTipRole:
            return _COLUMNS[section].tip
        return None

    def data(self, index: Any, role: int = _Role.DisplayRole) -> Any:
        if role != _Role.DisplayRole:
            return None
        _, values = self.rows[index.row()]
        value = values[index.column()]
        if not isinstance(value, str) and math.isnan(value):
            return ""
        return _COLUMNS[index.column()].template.format(value)

    def _sort_key(self, row: _Row) -> str | float:
        _, values = row
        value = values[self._sort_column]
        if isinstance(value, str):
            return natural_key(value)
        return -math.inf if math.isnan(value) else value


class MatchTable(QTableView):
    """Lists the matches of the pair on show. It is kept up to date only while it is visible."""

    def __init__(self, canvas: Canvas, warp: WarpView, truth: GroundTruth, review: Review) -> None:
        super().__init__()
        self.matches = _MatchModel()
        self._canvas = canvas
        self._state = canvas.state
        self._warp = warp
        self._truth = truth
        self._syncing = False  # while one selection is copied to the other, which must not echo back
        self._refresh_timer = QTimer(self, singleShot=True, interval=0)  # once per burst of changes
        self._refresh_timer.timeout.connect(self._refresh)
        self.setModel(self.matches)
        self._set_up_view()
        self.matches.modelReset.connect(self._select_rows_from_images)
        self.selectionModel().selectionChanged.connect(self._select_points_from_rows)
        self.doubleClicked.connect(lambda index: review.zoom_to(self.matches.link_at(index.row())))
        self._state.selection_changed.connect(self._select_rows_from_images)
        for signal in (self._state.changed, warp.changed, truth.changed):
            signal.connect(self._refresh_timer.start)

    def showEvent(self, event: QShowEvent) -> None:
        self._warp.watch(self)
        self._refresh()

    def hideEvent(self, event: QHideEvent) -> None:
        self._warp.watchers.discard(self)

    def _set_up_view(self) -> None:
        self.setSelectionBehavior(QTableView.SelectionBehavior.SelectRows)
        self.setAlternatingRowColors(True)
        self.setTabKeyNavigation(False)
        self.setShowGrid(False)
        self.setWordWrap(False)
        self.verticalHeader().hide()
        self.verticalHeader().setDefaultSectionSize(self.fontMetrics().height() + _ROW_PADDING)
        header = self.horizontalHeader()
        header.setSectionResizeMode(QHeaderView.ResizeMode.Stretch)
        header.setDefaultAlignment(Qt.AlignmentFlag.AlignLeft)
        header.setHighlightSections(False)
        header.setSortIndicator(_CONFIDENCE_COLUMN, Qt.SortOrder.AscendingOrder)
        self.setSortingEnabled(True)

    def _refresh(self) -> None:
        if not self.isVisible():
            return
        pair = self._state.pair
        rows = list(self._iter_rows(pair)) if pair else []
        self.setColumnHidden(_TRUTH_COLUMN, self._truth.verdict is None)
        scroll_position = self.verticalScrollBar().value()
        self.matches.fill(rows)
        self.verticalScrollBar().setValue(scroll_position)

    def _iter_rows(self, pair: Pair) -> Iterator[_Row]:
        project = self._state.project
        pairing = self._state.pairing
        verdict = self._truth.verdict
        residuals = self._residual_lengths()
        implied_pins = pairing.pins - project.stored(pair).pins
        guessed = project.guessed_links(pair)
        labels_a, labels_b = (picture.points.labels for picture in self._state.pictures)
        point_rows = project.rows(pair, pairing.links).tolist()
        for link, (row_a, row_b) in zip(pairing.links, point_rows, strict=True):
            name_a = labels_a[row_a] or f"#{link[0]}"
            name_b = labels_b[row_b] or f"#{link[1]}"
            status = "not found" if link in guessed else _status_of(link, pairing)
            if link in implied_pins:
                status += " by its track"
            confidence = pairing.suggestions.get(link, 1.0)
            residual = residuals.get(link, math.nan)
            truth = ""
            if verdict:
                truth = "right" if link in verdict.right else "wrong"
            yield link, (name_a, name_b, status, confidence, residual, truth)

    def _residual_lengths(self) -> dict[Link, float]:
        fit = self._warp.fit
        if not fit:
            return {}
        lengths = np.linalg.norm(fit.residuals, axis=1).tolist()
        return dict(zip(self._warp.links, lengths, strict=False))

    def _select_points_from_rows(self) -> None:
        if self._syncing:
            return
        links = []
        for span in self.selectionModel().selection():  # type: ignore[attr-defined]
            for row in range(span.top(), span.bottom() + 1):
                link = self.matches.link_at(row)
                if self._state.pairing.link_of(0, link[0]) == link:  # the rows may be outdated
                    links.append(link)
        self._syncing = True
        self._state.select((0, point_a) for point_a, _ in links)
        self._syncing = False
        if len(links) == 1:
            self._bring_into_view(links[0])

    def _bring_into_view(self, link: Link) -> None:
        """Pan each image that hides its end of the match, and keep the zoom."""
        for side, view in enumerate(self._canvas.views):
            place = self._canvas.place_of((side, link[side]))
            if not view.shows(place):
                view.look_at(view.to_image(place), view.scale)
        self._canvas.redraw()

    def _select_rows_from_images(self) -> None:
        if self._syncing or not self.isVisible():
            return
        selected = set(self._state.selected_links())
        rows = [row for row, (link, _) in enumerate(self.matches.rows) if link in selected]
        selection = QItemSelection()
        for first, last in _consecutive_spans(rows):  # Qt is slow with one range for each row
            selection.select(self.matches.index(first, 0), self.matches.index(last, len(_COLUMNS) - 1))
        current = self.matches.index(rows[0], 0) if rows else QModelIndex()
        self._syncing = True
        self.selectionModel().setCurrentIndex(current, QItemSelectionModel.SelectionFlag.NoUpdate)
        self.selectionModel().select(selection, QItemSelectionModel.SelectionFlag.ClearAndSelect)
        self._syncing = False


def _status_of(link: Link, pairing: Pairing) -> str:
    if link in pairing.pins:
        return "pinned"
    if link in pairing.proposed:
        return "proposed"
    return "suggested"


def _consecutive_spans(rows: list[int]) -> list[tuple[int, int]]:
    """Return the first and last row of each unbroken stretch of these ascending rows."""
    if not rows:
        return []
    breaks = np.flatnonzero(np.diff(rows) > 1) + 1
    return [(int(span[0]), int(span[-1])) for span in np.split(np.array(rows), breaks)]
