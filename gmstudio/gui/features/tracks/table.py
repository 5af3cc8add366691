"""The Tracks tab: a row per track and a column per image, which shows the gaps."""

import numpy as np
from PySide6.QtCore import QItemSelection, QItemSelectionModel, QModelIndex, QPoint, Qt, Signal
from PySide6.QtGui import QPainter, QPaintEvent, QResizeEvent, QShowEvent
from PySide6.QtWidgets import QHeaderView, QTableView

from gmstudio.gui.features.tracks.table_model import NAME_COLUMN, SIZE_COLUMN, WEAKEST_COLUMN, TrackTableModel
from gmstudio.gui.session.track_state import TrackState
from gmstudio.project.document.grouping import PointRef

_SUMMARY_WIDTHS = {NAME_COLUMN: 130, SIZE_COLUMN: 78, WEAKEST_COLUMN: 80}
_LEAST_COLUMN_WIDTH = 28
_LEAST_WIDTH_FOR_TEXT = 62
_MOST_COLUMN_WIDTH = 120
_EMPTY = "No tracks yet. Press Match, or place landmarks in the reference and press Transfer."


class TrackTable(QTableView):
    """Lists the tracks, and keeps its selected rows in step with the selection of the other views."""

    naming_wanted = Signal()
    menu_wanted = Signal(QPoint)

    def __init__(self, track_state: TrackState) -> None:
        super().__init__()
        self.rows = TrackTableModel(track_state)
        self._track_state = track_state
        self._syncing = False  # while the selection is passed on, so that it does not echo back
        self._scrolled_to: PointRef | None = None
        self._set_up_view()
        self.customContextMenuRequested.connect(self._ask_for_menu)
        self.rows.modelReset.connect(self._show_selection)
        self.selectionModel().selectionChanged.connect(self._publish_selection)
        self.selectionModel().currentColumnChanged.connect(self._publish_selection)
        self.clicked.connect(self._open_image)
        self.doubleClicked.connect(self._name_or_inspect)
        track_state.changed.connect(self._refresh)
        track_state.selection_changed.connect(self._show_selection)

    def _set_up_view(self) -> None:
        self.setModel(self.rows)
        self.setSelectionBehavior(QTableView.SelectionBehavior.SelectRows)
        self.setAlternatingRowColors(True)
        self.setTabKeyNavigation(False)
        self.setShowGrid(False)
        self.setWordWrap(False)
        self.setAccessibleName("Tracks by images")
        self.verticalHeader().hide()
        self.verticalHeader().setMinimumSectionSize(1)
        self.verticalHeader().setDefaultSectionSize(self.fontMetrics().height() + 4)
        header = self.horizontalHeader()
        header.setSectionResizeMode(QHeaderView.ResizeMode.Interactive)
        header.setMinimumSectionSize(_LEAST_COLUMN_WIDTH)
        header.setDefaultAlignment(Qt.AlignmentFlag.AlignLeft)
        header.setTextElideMode(Qt.TextElideMode.ElideLeft)
        header.setHighlightSections(False)
        header.setSortIndicator(SIZE_COLUMN, Qt.SortOrder.DescendingOrder)
        self.setSortingEnabled(True)
        self.setContextMenuPolicy(Qt.ContextMenuPolicy.CustomContextMenu)

    @property
    def _outdated(self) -> bool:
        return self.rows.tracks is not self._track_state.tracks

    def sorted_tracks(self) -> list[int]:
        """Return the tracks in the order of the rows, also while the table is hidden."""
        if self._outdated:
            self.rows.fill()
        return list(self.rows.order.tolist())

    def showEvent(self, event: QShowEvent) -> None:
        self._refresh()
        self._size_columns()
        self._show_selection()

    def paintEvent(self, event: QPaintEvent) -> None:
        super().paintEvent(event)
        if not self.rows.rowCount():
            with QPainter(self.viewport()) as painter:
                painter.setPen(self.palette().placeholderText().color())
                painter.drawText(self.viewport().rect(), Qt.AlignmentFlag.AlignCenter, _EMPTY)

    def resizeEvent(self, event: QResizeEvent) -> None:
        super().resizeEvent(event)
        self._size_columns()

    def _refresh(self) -> None:
        if not (self.isVisible() and self._outdated):
            return
        scrolled_down = self.verticalScrollBar().value()
        scrolled_across = self.horizontalScrollBar().value()
        self.rows.fill()
        self._size_columns()
        self.verticalScrollBar().setValue(scrolled_down)
        self.horizontalScrollBar().setValue(scrolled_across)

    def _size_columns(self) -> None:
        room = self.width() - sum(_SUMMARY_WIDTHS.values()) - self.verticalScrollBar().sizeHint().width() - 4
        image_count = max(1, len(self.rows.tracks.images))
        width = int(np.clip(room // image_count, _LEAST_COLUMN_WIDTH, _MOST_COLUMN_WIDTH))
        self.rows.has_room_for_text = width >= _LEAST_WIDTH_FOR_TEXT
        self.rows.pixel_ratio = self.devicePixelRatioF()
        self.horizontalHeader().setDefaultSectionSize(width)
        for column, summary_width in _SUMMARY_WIDTHS.items():
            self.setColumnWidth(column, summary_width)

    def _member(self, row: int, key: int | None) -> PointRef:
        """Return the point of a row's track in an image, or else the point that stands for the track."""
        track = int(self.rows.order[row])
        if key is not None:
            point = self._track_state.point(track, key)
            if point is not None:
                return key, point
        return self._track_state.representative(track)

    def _publish_selection(self) -> None:
        """Choose the tracks of the selected rows. The current row comes last, so its track is on show."""
        if self._syncing or self._outdated:
            return
        selected_rows: set[int] = set()
        for span in self.selectionModel().selection():  # type: ignore[attr-defined]
            selected_rows.update(range(span.top(), span.bottom() + 1))
        current = self.currentIndex()
        rows = sorted(selected_rows, key=lambda row: (row == current.row(), row))
        key = self.rows.image_in(current.column())
        self._syncing = True
        self._track_state.choose([self._member(row, key) for row in rows])
        self._syncing = False

    def _show_selection(self) -> None:
        """Select the rows of the tracks that were chosen in any view."""
        if self._syncing or not self.isVisible() or self._outdated:
            return
        track_state = self._track_state
        selection = self._selection_of(track_state.selected)
        self._syncing = True
        if track_state.track >= 0:
            row = int(np.flatnonzero(self.rows.order == track_state.track)[0])
            current = self.rows.index(row, max(0, self.currentIndex().column()))
            self.selectionModel().setCurrentIndex(current, QItemSelectionModel.SelectionFlag.NoUpdate)
            # Only a new selection scrolls: a solver's next answer must not undo the user's scrolling.
            if track_state.state.member != self._scrolled_to:
                self.scrollTo(current)
        self._scrolled_to = track_state.state.member
        self.selectionModel().select(selection, QItemSelectionModel.SelectionFlag.ClearAndSelect)
        self._syncing = False

    def _selection_of(self, tracks: list[int]) -> QItemSelection:
        """Return the tracks' rows, with one range for each run of adjacent rows."""
        selection = QItemSelection()
        rows = np.flatnonzero(np.isin(self.rows.order, tracks))
        if len(rows) == 0:
            return selection
        last_column = self.rows.columnCount() - 1
        run_starts = np.flatnonzero(np.diff(rows) > 1) + 1
        for run in np.split(rows, run_starts):
            selection.select(self.rows.index(run[0], 0), self.rows.index(run[-1], last_column))
        return selection

    def _ask_for_menu(self, at: QPoint) -> None:
        self.menu_wanted.emit(self.viewport().mapToGlobal(at))

    def _open_image(self, index: QModelIndex) -> None:
        track_state = self._track_state
        key = self.rows.image_in(index.column())
        if key is not None and len(track_state.selected) == 1:
            track_state.open(key, track_state.point(track_state.track, key))

    def _name_or_inspect(self, index: QModelIndex) -> None:
        if index.column() == NAME_COLUMN:
            self.naming_wanted.emit()
            return
        key = self.rows.image_in(index.column())
        member = self._member(index.row(), key)
        if member[0] == key:
            self._track_state.inspect(member)
