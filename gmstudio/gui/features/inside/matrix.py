"""Beliefs or the soft assignment as a heat map, and a selected point's candidates on the other image."""

import numpy as np
from PySide6.QtCore import Qt
from PySide6.QtGui import QColor
from PySide6.QtWidgets import QComboBox

from gmstudio.core.arrays import Array
from gmstudio.gui.features.inside.heat_map import Cells, HeatMap, spent_colour
from gmstudio.gui.features.inside.listing import Row
from gmstudio.gui.features.inside.overlay_painter import OverlayPainter
from gmstudio.gui.features.inside.view import View
from gmstudio.gui.features.inside.view_data import ViewData
from gmstudio.gui.features.progress.curves import Curves
from gmstudio.gui.session.timeline import Timeline
from gmstudio.solvers.insight import Insight
from gmstudio.solvers.registry import SOLVERS

ORDERS = ("Points in their order", "Matches on the diagonal", "Each point's candidates, best first")
_CROWDED = 150  # points, from which sparse candidates are shown packed
_MOST_LINES, _MOST_TAGS, _MOST_ROWS = 12, 6, 60
_RESIDUAL, _LEAST_RESIDUAL = "#00C8E0", 1e-3
_ZERO = 1e-3  # of the mean share


class MatrixView(View):
    title, subject = "Matrix", "beliefs or soft assignment"
    solvers = tuple(SOLVERS)
    set_solvers = ("mp", "mp-t", "auto")
    columns = ("Candidate", "Belief", "Unary")

    def __init__(self, timeline: Timeline) -> None:
        super().__init__(timeline)
        self.map, self.order = HeatMap(), QComboBox()
        self.curves = Curves(timeline, ("sparsity", "constraint residual"))
        self.order.addItems(ORDERS)
        self.order.setFocusPolicy(Qt.FocusPolicy.TabFocus)
        self.order.setAccessibleName("Order of the heat map")
        self.arrange(
            self.order, (self.map, 5), self.legend, self.summary, (self.curves, 2), (self.listing, 2)
        )
        self.links = np.empty((0, 2), int)  # per cell, its points in A and B
        self.values = self._strengths = np.empty(0)
        self.focus = np.empty(0, int)  # the cells of the selected point, best first
        self._side, self._soft, self._ordered = 0, False, False
        self._sight: ViewData | None = None
        self.order.activated.connect(self._reorder)
        self.map.picked.connect(lambda cell: self.picked.emit(tuple(self.links[cell].tolist())))

    @staticmethod
    def suits(insight: Insight) -> bool:
        return insight.beliefs is not None or insight.soft is not None

    def display(self, view_data: ViewData) -> None:
        frame, insight, before = view_data.frame, view_data.insight, self._sight
        self._sight, self._soft = view_data, insight.soft is not None
        values = insight.soft if self._soft else insight.beliefs
        assert values is not None
        spans = [frame.span(key) for key in view_data.shown]
        low, high = sorted(span.start for span in spans), sorted(span.stop for span in spans)
        own = np.flatnonzero(((frame.candidates >= low) & (frame.candidates < high)).all(axis=1))
        links, self.values = frame.candidates[own], values[own]
        self.links, matched = (
            links[:, ::-1] if spans[0].start > spans[1].start else links,
            view_data.matched(links),
        )
        sizes = [span.stop - span.start for span in spans]
        if not self._ordered and (before is None or before.frame is not frame):
            self.order.setCurrentIndex(2 * (max(sizes) > _CROWDED and 4 * len(own) < sizes[0] * sizes[1]))
        self._rate()
        self.map.show_cells(self._cells(view_data, spans, matched))
        self._list(view_data, frame.unary[own], matched)
        self._summarise(view_data)

    def paint(self, overlay: OverlayPainter, view_data: ViewData) -> None:
        if len(self.focus) and not overlay.grid:
            overlay.dim()
            cells, strengths = self.focus, np.maximum(self._strengths[self.focus], 0)
            others, living = self.links[cells, 1 - self._side], self._strengths[cells] >= 0
            overlay.links(self.links[cells[living]][:_MOST_LINES], strengths[living][:_MOST_LINES])
            overlay.rings(others[~living], np.full((~living).sum(), 6), QColor("#9a9ea6"))
            overlay.discs(others[living], strengths[living])
            overlay.tags(zip(others[living][:_MOST_TAGS].tolist(), map(self._text, cells), strict=False))
        if (residual := view_data.insight.residual) is not None:
            points = np.flatnonzero(np.abs(residual) > _LEAST_RESIDUAL)
            radii = 7 + 14 * np.sqrt(np.minimum(np.abs(residual[points]), 1))
            overlay.rings(points, radii, QColor(_RESIDUAL))

    def _reorder(self) -> None:
        self._ordered = True
        if self._sight:
            self.display(self._sight)

    def _rate(self) -> None:
        """Strengths, with the legend and the reading aid that go with them."""
        values, keys = self.values, [("●", "", "best matching"), ("□", "", "no candidate")]
        if self._soft:
            zero = values <= _ZERO * values.sum() / max(len(values), 1)
            self._strengths = np.where(zero, -1.0, np.sqrt(np.clip(values, 0, 1)))
            keys.append(("■", spent_colour().name(), "next to zero"))
            if self._sight and self._sight.insight.residual is not None:
                keys.append(("○", _RESIDUAL, "a point that misses its sum"))
            self.legend.explain(("0", "share 0.25", "1"), keys)
            self.aid.setText("Each point spreads a share of 1 over its candidates. Brighter is more.")
            return
        positive = values[np.isfinite(values) & (values > 1e-9)]
        middle = float(f"{np.quantile(positive, 0.2):.1g}") if len(positive) else 1.0
        self._strengths = np.where(np.isfinite(values), middle / (middle + np.maximum(values, 0)), -1.0)
        keys.append(("■", spent_colour().name(), "ruled out"))
        self.legend.explain(("far more", f"costs {middle:g} more", "the best"), keys)
        self.aid.setText("A belief is what a candidate costs above its point's best. Brighter is cheaper.")

    def _cells(self, view_data: ViewData, spans: list[slice], matched: Array) -> Cells:
        rows, columns = (self.links[:, n] - spans[n].start for n in range(2))
        down, across = (np.arange(span.stop - span.start) for span in spans)  # the point at each place
        if packed := self.order.currentIndex() == 2:
            by_row = np.lexsort((-self._strengths, rows))
            columns = np.empty_like(rows)
            columns[by_row] = np.arange(len(rows)) - np.searchsorted(rows[by_row], rows[by_row])
            rivalry = np.bincount(rows[columns == 1], 2 + self._strengths[columns == 1], len(down))
            first = np.bincount(rows[columns == 0], 2 + self._strengths[columns == 0], len(down))
            down, across = np.lexsort((-first, -rivalry)), np.arange(columns.max(initial=0) + 1)
        elif self.order.currentIndex() == 1:
            down = np.append(rows[matched], np.setdiff1d(down, rows[matched]))
            across = np.append(columns[matched], np.setdiff1d(across, columns[matched]))
        orders = across, down
        starts = spans[1].start, spans[0].start
        lit = [np.flatnonzero(np.isin(orders[n] + starts[n], view_data.selected)) for n in range(2)]

        def name(axis: int, n: int) -> str:
            return str(n + 1) if packed and not axis else view_data.frame.name(starts[axis] + orders[axis][n])

        def describe(cell: int) -> str:
            return " and ".join(map(view_data.describe, self.links[cell].tolist())) + f": {self._text(cell)}"

        places = np.column_stack([np.argsort(across)[columns], np.argsort(down)[rows]])
        if packed:  # a point of B is in no one column, so the rows that have it are lit
            lit = [lit[0][:0], lit[1] if len(lit[1]) else places[view_data.touches(self.links), 1]]
        titles = "rank; the closest contests on top" if packed else "points of B", "of A"
        extent = len(across), len(down)
        return Cells(places, self._strengths, matched, extent, (lit[0], lit[1]), titles, name, describe)

    def _list(self, view_data: ViewData, unary: Array, matched: Array) -> None:
        """The candidates of the first selected point. One of B stays first while its own list is tried."""
        chosen = np.isin(self.links, view_data.selected)
        if not (self._side and chosen[:, 1].any() and self.listing.underMouse()):
            self._side = int(not chosen[:, 0].any())
        points = self.links[:, self._side]
        cells = np.flatnonzero(np.isin(points, points[chosen[:, self._side]][:1]))
        self.focus = cells = cells[np.argsort(-self._strengths[cells], kind="stable")]
        whose = f"Candidates of {view_data.describe(points[cells[0]])}" if len(cells) else "Candidate"
        self.listing.setHeaderLabels([whose, "Share" if self._soft else "Belief", "Unary"])
        rows = []
        for cell in cells[:_MOST_ROWS].tolist():
            name = view_data.frame.name(self.links[cell, 1 - self._side]) + "  ●" * bool(matched[cell])
            texts = name, self._text(cell), f"{unary[cell]:.3g}"
            strength = float(self._strengths[cell]) if self._strengths[cell] >= 0 else None
            rows.append(Row(texts, tuple(self.links[cell].tolist()), strength, bool(chosen[cell].all())))
        self.listing.fill(rows or [Row(("Select a point to see its own.", "", ""))])

    def _summarise(self, view_data: ViewData) -> None:
        spent, count = int((self._strengths < 0).sum()), len(self.values)
        text = f"{spent:,} of {count:,} candidates are {'next to zero' if self._soft else 'ruled out'}."
        if (residual := view_data.insight.residual) is not None:
            text += f" Sums are off by {np.abs(residual).max(initial=0):.2g} at most."
        self.summary.setText(text if count else "The run had no candidates between these two images.")
        self.curves.setVisible(self._soft and not len(self.focus))
        self.listing.setVisible(not self._soft or bool(len(self.focus)))

    def _text(self, cell: int) -> str:
        value = self.values[cell]
        if self._soft:
            return f"{value:.3g}"
        return f"+{value:.3g}" if np.isfinite(value) else "ruled out"
