"""The parts of a match's cost, as a list of bars."""

from typing import NamedTuple

from PySide6.QtCore import QModelIndex, QPersistentModelIndex, QRectF, Qt
from PySide6.QtGui import QColor, QPainter
from PySide6.QtWidgets import (
    QHeaderView,
    QStyledItemDelegate,
    QStyleOptionViewItem,
    QTreeWidget,
    QTreeWidgetItem,
)

from gmstudio.gui.features.why.explainer import Answer
from gmstudio.gui.features.why.painting import cost_colour
from gmstudio.gui.widgets.painting import COLOURS
from gmstudio.gui.widgets.theme import tooltip
from gmstudio.project.analysis.explanation_text import name_link, signed
from gmstudio.project.document.pairing import Pair

_BAR_LENGTH_ROLE = Qt.ItemDataRole.UserRole  # holds a number from -1 to 1
_NAME_COLUMN, _COST_COLUMN, _BAR_COLUMN = range(3)
_MOST_SHARES = 200


class _Part(NamedTuple):
    """One row of the list."""

    name: str
    cost: float
    note: str = ""  # for the tooltip


def _has_unary(answer: Answer) -> bool:
    return bool(answer.breakdown.candidate and answer.compared)


def _parts_of(answer: Answer, pair: Pair) -> list[_Part]:
    """Return the link's unary cost, its neighbours' shares, and what other images add."""
    inquiry = answer.inquiry
    breakdown = answer.breakdown
    parts = []
    if _has_unary(answer):
        parts.append(_Part("itself (unary)", breakdown.unary))
    for share in breakdown.shares[:_MOST_SHARES]:
        note = ""
        if share.triangles:
            note = f"Pair cost {signed(share.pairwise)}, half of its triangles {signed(share.triangles)}"
        parts.append(_Part(name_link(inquiry, share.neighbour, pair), share.cost, note))
    rest = breakdown.shares[_MOST_SHARES:]
    if rest:
        parts.append(_Part(f"{len(rest):,} more", sum(share.cost for share in rest)))
    for image, cost in sorted(breakdown.elsewhere.items()):
        name = inquiry.project.pictures[inquiry.keys[image]].path.name
        parts.append(
            _Part(f"via {name}", cost, "What the two points' matches in that image add to the energy")
        )
    return parts


class _BarDelegate(QStyledItemDelegate):
    """Draws a bar from the middle of a cell: to the left for a match, and to the right against it."""

    def paint(
        self, painter: QPainter, option: QStyleOptionViewItem, index: QModelIndex | QPersistentModelIndex
    ) -> None:
        super().paint(painter, option, index)
        cell = QRectF(option.rect).adjusted(4, 0, -4, 0)
        length = index.data(_BAR_LENGTH_ROLE)
        middle = cell.center().x()
        height = cell.height()
        bar = QRectF(middle, cell.top() + height / 5, length * cell.width() / 2, height * 3 / 5)
        painter.fillRect(bar.normalized(), QColor(COLOURS[cost_colour(length)]))
        painter.fillRect(QRectF(middle, cell.top(), 1, height), option.palette.placeholderText())


class ShareList(QTreeWidget):
    """Lists the parts of an answer's cost, each with a bar."""

    def __init__(self) -> None:
        super().__init__()
        self._share_count = 0
        self._first_share_row = 0
        self.setHeaderLabels(["Share of", "Cost", "for | against"])
        self.headerItem().setTextAlignment(_BAR_COLUMN, Qt.AlignmentFlag.AlignCenter)
        self.setRootIsDecorated(False)
        self.setUniformRowHeights(True)
        self.setItemDelegateForColumn(_BAR_COLUMN, _BarDelegate(self))
        header = self.header()
        header.setStretchLastSection(False)
        header.setSectionResizeMode(_NAME_COLUMN, QHeaderView.ResizeMode.Stretch)
        header.setSectionResizeMode(_COST_COLUMN, QHeaderView.ResizeMode.ResizeToContents)
        header.setSectionResizeMode(_BAR_COLUMN, QHeaderView.ResizeMode.ResizeToContents)
        self.setAccessibleName("The parts of the match's cost")
        self.setFocusPolicy(Qt.FocusPolicy.ClickFocus)

    @property
    def picked(self) -> int:
        """The index of the selected neighbour's share, or -1."""
        index = self.currentIndex().row() - self._first_share_row
        return index if 0 <= index < self._share_count else -1

    def show_answer(self, answer: Answer | None, pair: Pair | None) -> None:
        self.clear()
        self._share_count = 0
        if answer is None or pair is None:
            return
        parts = _parts_of(answer, pair)
        self._first_share_row = int(_has_unary(answer))
        self._share_count = min(len(answer.breakdown.shares), _MOST_SHARES)
        largest = max((abs(part.cost) for part in parts), default=0) or 1
        for part in parts:
            item = QTreeWidgetItem(self, [part.name, signed(part.cost), ""])
            item.setToolTip(_NAME_COLUMN, tooltip(f"{part.name}\n{part.note}".strip()))
            item.setTextAlignment(_COST_COLUMN, Qt.AlignmentFlag.AlignRight | Qt.AlignmentFlag.AlignVCenter)
            item.setData(_BAR_COLUMN, _BAR_LENGTH_ROLE, part.cost / largest)
