"""A branch-and-bound tree as a picture, with the root on top."""

from collections.abc import Callable

import numpy as np
from PySide6.QtCore import QLineF, QPointF, QRectF, Qt, Signal
from PySide6.QtGui import QColor, QPainter, QPaintEvent, QPen

from gmstudio.core.arrays import Array
from gmstudio.gui.features.inside.chart import Chart
from gmstudio.gui.widgets.painting import draw_lines
from gmstudio.gui.widgets.theme import line_scale, marker_scale, small_font
from gmstudio.solvers.insight import NodeState, SearchTree

LOOKS = {  # a character like the mark, its colour, and its name
    NodeState.SPLIT: ("●", "#8a8f98", "split"),
    NodeState.OPEN: ("○", "#2E9BDA", "open"),
    NodeState.ACTIVE: ("■", "#E69F00", "at work"),
    NodeState.PRUNED: ("✕", "#D55E00", "pruned"),
}
PINNED, FORBIDDEN, LIT = "#009E73", "#CC79A7", "#00C8E0"
_REACH = 12.0
_MOST_LABELS = 150


def lay_out(parent: Array) -> Array:
    """Each leaf gets a column, and each node the middle of its leaves. Parents come before their children."""
    parents = parent.tolist()
    leaves = [0] * len(parents)
    for node in range(len(parents) - 1, -1, -1):
        leaves[node] = leaves[node] or 1
        if node:
            leaves[parents[node]] += leaves[node]
    left, free, depth = ([0] * len(parents) for _ in range(3))
    for node, above in enumerate(parents[1:], 1):
        left[node] = free[node] = free[above]
        free[above] += leaves[node]
        depth[node] = depth[above] + 1
    return np.column_stack([np.add(left, np.divide(leaves, 2)), np.add(depth, 0.5)])


def path_to(tree: SearchTree, node: int) -> list[int]:
    """The nodes whose decisions hold in a node, from the top; the root decides nothing."""
    path = []
    while node > 0:
        path.append(node)
        node = int(tree.parent[node])
    return path[::-1]


class TreeChart(Chart):
    picked = Signal(int)  # a node, or -1

    def __init__(self, describe: Callable[[int], str]) -> None:
        super().__init__()
        self.tree: SearchTree | None = None
        self.places = np.empty((0, 2))
        self._node, self._lit, self._describe = 0, np.empty(0, int), describe
        self.setAccessibleName("Branch-and-bound tree")

    def show_tree(self, tree: SearchTree, node: int, lit: Array) -> None:
        if self.tree is None or not np.array_equal(tree.parent, self.tree.parent):
            self.places = lay_out(tree.parent)
            self.extent = np.array([2 * self.places[0, 0], max(self.places[:, 1].max() + 0.5, 3)])
        self.tree, self._node, self._lit = tree, node, lit
        self.update()

    def area(self) -> QRectF:
        margin = 10 * marker_scale()
        return QRectF(self.rect()).adjusted(margin, margin, -margin, -margin)

    def node_at(self, at: Array) -> int:
        distance = np.linalg.norm(self.to_screen(self.places) - at, axis=1)
        return int(distance.argmin()) if distance.min(initial=np.inf) <= _REACH else -1

    def click(self, at: Array) -> None:
        self.picked.emit(self.node_at(at))

    def hint(self, at: Array) -> str:
        return self._describe(node) if (node := self.node_at(at)) >= 0 else ""

    def paintEvent(self, event: QPaintEvent) -> None:
        if (tree := self.tree) is None:
            return
        at, scale = self.to_screen(self.places), line_scale()
        seen = np.flatnonzero(((at > -5) & (at < (self.width() + 5, self.height() + 5))).all(axis=1))
        radius = float(np.clip(0.33 * np.sqrt(self.unit.prod()), 1.5, 5 * marker_scale()))
        path = np.array(path_to(tree, self._node), int)
        with QPainter(self) as painter:
            painter.fillRect(self.rect(), self.palette().base())
            painter.setRenderHint(QPainter.RenderHint.Antialiasing)
            for nodes, width in ((np.arange(1, len(at)), 1.2 * scale * (len(seen) < 500)), (path, 3 * scale)):
                for pinned, colour in ((True, PINNED), (False, FORBIDDEN)):
                    own = nodes[tree.pinned[nodes] == pinned]
                    style = Qt.PenStyle.SolidLine if pinned or len(seen) > 500 else Qt.PenStyle.DotLine
                    draw_lines(painter, at[tree.parent[own]], at[own], QPen(QColor(colour), width, style))
            for state in LOOKS:
                self._paint_nodes(painter, at[seen[tree.state[seen] == state]], state, radius)
            painter.setBrush(Qt.BrushStyle.NoBrush)
            for ringed, ink in ((self._lit, QColor(LIT)), ([self._node], self.palette().text().color())):
                painter.setPen(QPen(ink, 1.8 * scale))
                for x, y in at[ringed].tolist():
                    painter.drawEllipse(QPointF(x, y), radius + 4, radius + 4)
            self._paint_bounds(painter, tree, at, seen, radius)

    def _paint_nodes(self, painter: QPainter, places: Array, state: NodeState, r: float) -> None:
        colour = QColor(LOOKS[state][1])
        painter.setPen(QPen(colour, max(1.0, r / 2.6)))
        painter.setBrush(self.palette().base() if state == NodeState.OPEN else colour)
        for x, y in places.tolist():
            if state == NodeState.PRUNED:
                painter.drawLines([QLineF(x - r, y - r, x + r, y + r), QLineF(x - r, y + r, x + r, y - r)])
            elif state == NodeState.ACTIVE:
                painter.drawRect(QRectF(x - r, y - r, 2 * r, 2 * r))
            else:
                painter.drawEllipse(QPointF(x, y), 0.8 * r, 0.8 * r)

    def _paint_bounds(self, painter: QPainter, tree: SearchTree, at: Array, seen: Array, r: float) -> None:
        """Beside or under each node, where that covers nothing."""
        painter.setFont(small_font(self))
        painter.setPen(self.palette().text().color())
        metrics, plate = painter.fontMetrics(), self.palette().base().color()
        plate.setAlpha(190)
        finite = tree.bound[np.isfinite(tree.bound)]
        spread = np.ptp(finite) if len(finite) else 0
        digits = int(np.clip(2.5 + np.log10(np.abs(finite).max() / spread), 4, 7)) if spread else 5
        taken = np.hstack([at[seen] - r, at[seen] + r])
        for node in dict.fromkeys([self._node, *seen[:_MOST_LABELS].tolist()]):
            text = f"{tree.bound[node]:.{digits}g}".replace("inf", "∞")
            (x, y), width, height = at[node], metrics.horizontalAdvance(text) + 2, metrics.height() - 2
            for left, top in (
                (x + r + 5, y - height / 2),
                (x - r - 5 - width, y - height / 2),
                (x - width / 2, y + r + 2),
            ):
                box, rect = (
                    np.array([left, top, left + width, top + height]),
                    QRectF(left, top, width, height),
                )
                covers = ((taken[:, :2] < box[2:]) & (taken[:, 2:] > box[:2])).all(axis=1).any()
                if QRectF(self.rect()).contains(rect) and not covers:
                    taken = np.vstack([taken, box])
                    painter.fillRect(rect, plate)
                    painter.drawText(rect, Qt.AlignmentFlag.AlignCenter, text)
                    break
