"""The Tracks tab: a row per track and a column per image, which shows the gaps."""

from functools import cache
from typing import Any

import numpy as np
from PySide6.QtCore import (
    QAbstractTableModel,
    QItemSelection,
    QItemSelectionModel,
    QPoint,
    QPointF,
    Qt,
    Signal,
)
from PySide6.QtGui import QColor, QPainter, QPaintEvent, QPixmap, QResizeEvent, QShowEvent
from PySide6.QtWidgets import QHeaderView, QTableView

from gmstudio.gui.canvas.overlay import track_colours
from gmstudio.gui.session.track_state import TrackState
from gmstudio.gui.widgets.painting import WHITE, Shape, draw_markers, pen
from gmstudio.gui.widgets.theme import tooltip
from gmstudio.project.document.grouping import PointRef
from gmstudio.project.document.project import Project
from gmstudio.project.edits.image_files import natural_key

_Role = Qt.ItemDataRole
_FIXED = {"Track": 130, "Images": 78, "Weakest": 80}  # the columns before the images', and their widths
_NARROWEST, _WORDY, _WIDEST = 28, 62, 120
_ROLES = {_Role.DisplayRole, _Role.DecorationRole, _Role.BackgroundRole, _Role.ToolTipRole}
_EMPTY = "No tracks yet. Press Match, or place landmarks in the reference and press Transfer."
_GAP_TINT = QColor(213, 94, 0, 60)


@cache
def _marker(shape: int, colour: int, ratio: float) -> QPixmap:
    pixmap = QPixmap(int(14 * ratio), int(14 * ratio))
    pixmap.setDevicePixelRatio(ratio)
    pixmap.fill(Qt.GlobalColor.transparent)
    with QPainter(pixmap) as painter:
        painter.setRenderHint(QPainter.RenderHint.Antialiasing)
        painter.setPen(pen(WHITE, 1.5, 0.8))  # a halo, for a selected row
        painter.drawEllipse(QPointF(7, 7), 5.2, 5.2)
        draw_markers(painter, np.array([[7.0, 7.0]]), np.array([shape]), np.array([colour]), 4.5)
    return pixmap


class _Rows(QAbstractTableModel):
    """Keeps the project that it was filled from, since a hidden table is not kept up to date."""

    def __init__(self, track_state: TrackState) -> None:
        super().__init__()
        self._track_state, self.project = track_state, Project()
        self.tracks, self._headings = self.project.tracks, list(_FIXED)
        self.order = np.empty(0, int)  # the track in each row
        self.wordy, self.ratio = True, 1.0
        self._sorting = 1, True

    def fill(self) -> None:
        self.beginResetModel()
        self.project = self._track_state.state.project if self._track_state.active else Project()
        self.tracks = tracks = self.project.tracks
        self._headings = [*_FIXED, *self._track_state.image_names]
        column, descending = self._sorting
        by_name = np.argsort([natural_key(tracks.name(n)) for n in range(len(tracks))], kind="stable")
        if column == 0 or column >= self.columnCount():
            values = np.argsort(by_name)
        elif column < len(_FIXED):
            values = tracks.sizes if column == 1 else tracks.least_confidence
        else:  # gaps, then suggestions, then what is confirmed
            key, values = tracks.images[column - len(_FIXED)], np.full(len(tracks) + 1, -1.0)
            values[tracks.indices(key)] = tracks.confidence(key) + tracks.confirmed(key)
            values = values[:-1]
        self.order = by_name[np.argsort(values[by_name] * (-1 if descending else 1), kind="stable")]
        self.endResetModel()

    def sort(self, column: int, order: Qt.SortOrder = Qt.SortOrder.AscendingOrder) -> None:
        self._sorting = column, order == Qt.SortOrder.DescendingOrder
        self.fill()

    def rowCount(self, parent: Any = None) -> int:
        return len(self.order)

    def columnCount(self, parent: Any = None) -> int:
        return len(_FIXED) + len(self.tracks.images)

    def headerData(self, section: int, orientation: Qt.Orientation, role: int = _Role.DisplayRole) -> Any:
        if orientation != Qt.Orientation.Horizontal or section >= self.columnCount():
            return None
        if role == _Role.DisplayRole:
            return self._headings[section]
        if role == _Role.ToolTipRole and section >= len(_FIXED):
            return tooltip(self.project.pictures[self.tracks.images[section - len(_FIXED)]].path.name)
        weakest = role == _Role.ToolTipRole and section == len(_FIXED) - 1
        return "The least confidence among the track's points" if weakest else None

    def data(self, index: Any, role: int = _Role.DisplayRole) -> Any:
        if role not in _ROLES:
            return None
        tracks, column = self.tracks, index.column() - len(_FIXED)
        track = tracks[self.order[index.row()]]
        if column < 0:
            least = tracks.least_confidence[track.index]
            done = tracks.confirmed_counts[track.index] == len(track.points)
            texts = (
                track.name,
                f"{len(track.points)} of {len(tracks.images)}",
                "confirmed" if done else f"{least:.0%}",
            )
            return texts[index.column()] if role == _Role.DisplayRole else None
        if (point := track.points.get(key := tracks.images[column])) is None:
            return {_Role.BackgroundRole: _GAP_TINT, _Role.DisplayRole: "gap" if self.wordy else "-"}.get(
                _Role(role)
            )
        guessed = tracks.unfound(key)[point.row]
        if role == _Role.DisplayRole and guessed:
            return "not found" if self.wordy else None
        if role == _Role.DisplayRole:
            return f"{point.confidence:.0%}" if self.wordy and not point.confirmed else None
        if role == _Role.DecorationRole:
            shape = Shape.SQUARE if point.confirmed else Shape.QUERY if guessed else Shape.DISC
            return _marker(shape, int(track_colours(tracks, track.index)), self.ratio)
        return tooltip(self._track_state.describe((key, point.id))) if role == _Role.ToolTipRole else None


class TrackTable(QTableView):
    naming_wanted = Signal()
    menu_wanted = Signal(QPoint)

    def __init__(self, track_state: TrackState) -> None:
        super().__init__()
        self._track_state, self.rows = track_state, _Rows(track_state)
        self._syncing = False
        self._revealed: PointRef | None = None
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
        header.setMinimumSectionSize(_NARROWEST)
        header.setDefaultAlignment(Qt.AlignmentFlag.AlignLeft)
        header.setTextElideMode(Qt.TextElideMode.ElideLeft)
        header.setHighlightSections(False)
        header.setSortIndicator(1, Qt.SortOrder.DescendingOrder)
        self.setSortingEnabled(True)
        self.setContextMenuPolicy(Qt.ContextMenuPolicy.CustomContextMenu)
        self.customContextMenuRequested.connect(
            lambda at: self.menu_wanted.emit(self.viewport().mapToGlobal(at))
        )
        self.rows.modelReset.connect(self._take_selection)
        self.selectionModel().selectionChanged.connect(self._give_selection)
        self.selectionModel().currentColumnChanged.connect(self._give_selection)
        self.clicked.connect(self._open)
        self.doubleClicked.connect(self._look)
        track_state.changed.connect(self._refresh)
        track_state.selection_changed.connect(self._take_selection)

    def sorted_tracks(self) -> list[int]:
        """In the order of the rows, also while they are hidden."""
        if self.rows.tracks is not self._track_state.tracks:
            self.rows.fill()
        return list(self.rows.order.tolist())

    def showEvent(self, event: QShowEvent) -> None:
        self._refresh()
        self._size_columns()
        self._take_selection()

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
        if self.isVisible() and self.rows.tracks is not self._track_state.tracks:
            bars = {bar: bar.value() for bar in (self.verticalScrollBar(), self.horizontalScrollBar())}
            self.rows.fill()
            self._size_columns()
            for bar, value in bars.items():
                bar.setValue(value)

    def _size_columns(self) -> None:
        room = self.width() - sum(_FIXED.values()) - self.verticalScrollBar().sizeHint().width() - 4
        width = int(np.clip(room // max(1, len(self.rows.tracks.images)), _NARROWEST, _WIDEST))
        self.rows.wordy, self.rows.ratio = width >= _WORDY, self.devicePixelRatioF()
        self.horizontalHeader().setDefaultSectionSize(width)
        for column, fixed in enumerate(_FIXED.values()):
            self.setColumnWidth(column, fixed)

    def _image_at(self, index: Any) -> int | None:
        return (
            self.rows.tracks.images[index.column() - len(_FIXED)] if index.column() >= len(_FIXED) else None
        )

    def _member(self, row: int, key: int | None) -> PointRef:
        """The track's point in an image, or else the one that stands for the track."""
        track = int(self.rows.order[row])
        point = None if key is None else self._track_state.point(track, key)
        return self._track_state.representative(track) if key is None or point is None else (key, point)

    def _give_selection(self) -> None:
        if self._syncing or self.rows.tracks is not self._track_state.tracks:
            return
        current = self.currentIndex()
        spans = (range(span.top(), span.bottom() + 1) for span in self.selectionModel().selection())  # type: ignore[attr-defined]
        rows = sorted({row for span in spans for row in span}, key=lambda row: (row == current.row(), row))
        self._syncing = True
        self._track_state.choose([self._member(row, self._image_at(current)) for row in rows])
        self._syncing = False

    def _take_selection(self) -> None:
        track_state = self._track_state
        if self._syncing or not self.isVisible() or self.rows.tracks is not track_state.tracks:
            return
        selection, last = QItemSelection(), self.rows.columnCount() - 1
        rows = np.flatnonzero(np.isin(self.rows.order, track_state.selected))
        for run in np.split(rows, np.flatnonzero(np.diff(rows) > 1) + 1) if len(rows) else []:
            selection.select(self.rows.index(run[0], 0), self.rows.index(run[-1], last))
        self._syncing = True
        if track_state.track >= 0:
            row = int(np.flatnonzero(self.rows.order == track_state.track)[0])
            current = self.rows.index(row, max(0, self.currentIndex().column()))
            self.selectionModel().setCurrentIndex(current, QItemSelectionModel.SelectionFlag.NoUpdate)
            if (
                track_state.state.member != self._revealed
            ):  # a solver's next answer must not undo the user's scrolling
                self.scrollTo(current)
        self._revealed = track_state.state.member
        self.selectionModel().select(selection, QItemSelectionModel.SelectionFlag.ClearAndSelect)
        self._syncing = False

    def _open(self, index: Any) -> None:
        if (key := self._image_at(index)) is not None and len(self._track_state.selected) == 1:
            self._track_state.open(key, self._track_state.point(self._track_state.track, key))

    def _look(self, index: Any) -> None:
        if index.column() == 0:
            self.naming_wanted.emit()
        elif (member := self._member(index.row(), self._image_at(index)))[0] == self._image_at(index):
            self._track_state.inspect(member)
