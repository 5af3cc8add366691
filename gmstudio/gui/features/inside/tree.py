"""The branch-and-bound tree, and the constraints of one node."""

import numpy as np
from PySide6.QtCore import Qt
from PySide6.QtGui import QColor, QPen

from gmstudio.gui.features.inside.listing import Row
from gmstudio.gui.features.inside.overlay_painter import OverlayPainter
from gmstudio.gui.features.inside.tree_chart import FORBIDDEN, LIT, LOOKS, PINNED, TreeChart, path_to
from gmstudio.gui.features.inside.view import View
from gmstudio.gui.features.inside.view_data import ViewData
from gmstudio.gui.session.timeline import Timeline
from gmstudio.gui.widgets.theme import line_scale
from gmstudio.solvers.base import gap_is_closed
from gmstudio.solvers.insight import Insight, NodeState

_MOST_ROWS = 200
_FATES = {
    NodeState.OPEN: "It waits for its turn.",
    NodeState.ACTIVE: "It is being worked on.",
    NodeState.SPLIT: "That proved too little, so it was split.",
}


class TreeView(View):
    title, subject = "Tree", "branch-and-bound tree"
    solvers, set_solvers = ("hbp", "auto"), ("auto",)
    columns = ("Constraints", "Bound")

    def __init__(self, timeline: Timeline) -> None:
        super().__init__(timeline)
        self.aid.setText("Each split tries a match both ways. Click a node for its constraints.")
        self.chart = TreeChart(self._describe)
        self.arrange((self.chart, 5), self.legend, self.summary, (self.listing, 2))
        branches = ("━", PINNED, "must match"), ("┅", FORBIDDEN, "must not")
        self.legend.explain((), [*LOOKS.values(), *branches, ("○", LIT, "decides on the selection")])
        self.node = -1  # the clicked one; without it, the view follows the one at work
        self.links, self.pinned = np.empty((0, 2), int), np.empty(0, bool)  # its constraints
        self._sight: ViewData | None = None
        self.listing.setTextElideMode(Qt.TextElideMode.ElideRight)
        self.chart.picked.connect(self.choose)

    @staticmethod
    def suits(insight: Insight) -> bool:
        return insight.tree is not None and len(insight.tree.parent) > 0

    def choose(self, node: int) -> None:
        self.node = node
        if self._sight:
            self.display(self._sight)
            self.repainted.emit()

    def display(self, view_data: ViewData) -> None:
        if self._sight and self._sight.frame is not view_data.frame:
            self.node = -1
            self.chart.fit()
        self._sight, tree = view_data, view_data.insight.tree
        assert tree is not None
        active = np.flatnonzero(tree.state == NodeState.ACTIVE)
        node = self.node if 0 <= self.node < len(tree.parent) else int(active.max(initial=0))
        alone = np.full(len(tree.parent), -1) if tree.point is None else tree.point
        decided = np.where(
            tree.candidate[:, None] >= 0, view_data.frame.candidates[tree.candidate], alone[:, None]
        )
        decided[0] = -1
        lit = view_data.touches(decided)
        self.chart.show_tree(tree, node, np.flatnonzero(lit))
        path = [n for n in path_to(tree, node) if decided[n, 0] >= 0]
        self.links, self.pinned = decided[path], tree.pinned[path].astype(bool)
        rows = []
        for n in path[-_MOST_ROWS:]:
            one, other = points = tuple(decided[n].tolist())
            must = "Must" if tree.pinned[n] else "Must not"  # first, where it is never cut short
            text = f"{must} match: {view_data.describe(one)}, {view_data.describe(other)}"
            if one == other:
                text = f"{must} stay unmatched: {view_data.describe(one)}"
            rows.append(Row((text, f"{tree.bound[n]:.6g}"), points, None, bool(lit[n])))
        self.listing.fill(rows or [Row(("None: the root holds every matching.", ""))])
        counts = np.bincount(tree.state, minlength=len(NodeState))
        text = f"{counts[NodeState.PRUNED]:,} pruned and {counts[NodeState.OPEN]:,} open"
        if tree.total > len(tree.parent):
            text = f"{tree.total:,} nodes; of the first {len(tree.parent):,}, {text}."
        elif tree.total > 1:
            text = f"{tree.total:,} nodes, {text}."
        else:
            text = "The proof needed no branching." if view_data.progress.optimal else "No branching so far."
        self.summary.setText(f"{text}\n{self._describe(node)}")

    def _describe(self, node: int) -> str:
        assert self._sight is not None
        tree, energy = self._sight.insight.tree, self._sight.progress.energy
        assert tree is not None
        name, bound = f"Node {node}" if node else "The root", float(tree.bound[node])
        if bound == np.inf:
            return f"{name} holds no matching, so it is pruned."
        if bound == -np.inf:
            return f"{name} has no bound yet."
        pruned = f"It cannot beat the best, {energy:.6g}, so it is pruned."
        if not gap_is_closed(energy, bound):
            pruned = "It holds nothing better, so it is pruned."
        return f"{name} has the bound {bound:.6g}. {_FATES.get(NodeState(tree.state[node]), pruned)}"

    def paint(self, overlay: OverlayPainter, view_data: ViewData) -> None:
        if not len(self.links):
            return
        overlay.dim()
        for own, colour, style in (
            (~self.pinned, FORBIDDEN, Qt.PenStyle.DotLine),
            (self.pinned, PINNED, Qt.PenStyle.SolidLine),
        ):
            ink = QColor(colour).lighter(125)
            overlay.strokes(self.links[own], QPen(ink, 2.6 * line_scale(), style))
            overlay.rings(points := self.links[own].ravel(), np.full(len(points), 8), ink)
        tags = []
        for (one, other), pinned in zip(self.links[::-1][:4].tolist(), self.pinned[::-1], strict=False):
            fate = f": {'unmatched' if pinned else 'matched'}" * (one == other)
            tags += [(point, view_data.frame.name(point) + fate) for point in (one, other)]
        overlay.tags(tags)
