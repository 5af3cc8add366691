"""The parts of a match's cost, as a list of bars."""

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
from gmstudio.gui.features.why.painting import AGAINST, FOR
from gmstudio.gui.widgets.painting import COLOURS
from gmstudio.gui.widgets.theme import tooltip
from gmstudio.project.analysis.explanation_text import name_link, signed
from gmstudio.project.document.pairing import Pair

_LENGTH = Qt.ItemDataRole.UserRole  # from -1 to 1
_MOST_SHARES = 200


class _Bar(QStyledItemDelegate):
    def paint(
        self, painter: QPainter, option: QStyleOptionViewItem, index: QModelIndex | QPersistentModelIndex
    ) -> None:
        super().paint(painter, option, index)
        cell, length = QRectF(option.rect).adjusted(4, 0, -4, 0), index.data(_LENGTH)
        middle, height = cell.center().x(), cell.height()
        bar = QRectF(middle, cell.top() + height / 5, length * cell.width() / 2, height * 3 / 5)
        painter.fillRect(bar.normalized(), QColor(COLOURS[AGAINST if length > 0 else FOR]))
        painter.fillRect(QRectF(middle, cell.top(), 1, height), option.palette.placeholderText())


class ShareList(QTreeWidget):
    def __init__(self) -> None:
        super().__init__()
        self._shares = 0
        self.setHeaderLabels(["Share of", "Cost", "for | against"])
        self.headerItem().setTextAlignment(2, Qt.AlignmentFlag.AlignCenter)
        self.setRootIsDecorated(False)
        self.setUniformRowHeights(True)
        self.setItemDelegateForColumn(2, _Bar(self))
        self.header().setStretchLastSection(False)
        for column, mode in enumerate(("Stretch", "ResizeToContents", "ResizeToContents")):
            self.header().setSectionResizeMode(column, QHeaderView.ResizeMode[mode])
        self.setAccessibleName("The parts of the match's cost")
        self.setFocusPolicy(Qt.FocusPolicy.ClickFocus)

    @property
    def picked(self) -> int:
        """The index of the selected neighbour's share, or -1."""
        row = self.currentIndex().row() - 1
        return row if 0 <= row < self._shares else -1

    def show_answer(self, answer: Answer | None, pair: Pair | None) -> None:
        self.clear()
        self._shares = 0
        if answer is None or pair is None:
            return
        inquiry, parts = answer.inquiry, answer.breakdown
        shares, rest = parts.shares[:_MOST_SHARES], parts.shares[_MOST_SHARES:]
        rows = [("itself (unary)", parts.unary, "")] * (parts.candidate and answer.compared)
        for share in shares:
            split = f"Pair cost {signed(share.pairwise)}, half of its triangles {signed(share.triangles)}"
            rows.append(
                (name_link(inquiry, share.neighbour, pair), share.cost, split * bool(share.triangles))
            )
        if rest:
            rows.append((f"{len(rest):,} more", sum(share.cost for share in rest), ""))
        for image, cost in sorted(parts.elsewhere.items()):
            name = inquiry.project.pictures[inquiry.keys[image]].path.name
            rows.append((f"via {name}", cost, "What the two points' matches in that image add to the energy"))
        largest, self._shares = max((abs(cost) for _, cost, _ in rows), default=0) or 1, len(shares)
        for name, cost, note in rows:
            item = QTreeWidgetItem(self, [name, signed(cost), ""])
            item.setToolTip(0, tooltip(f"{name}\n{note}".strip()))
            item.setTextAlignment(1, Qt.AlignmentFlag.AlignRight | Qt.AlignmentFlag.AlignVCenter)
            item.setData(2, _LENGTH, cost / largest)
