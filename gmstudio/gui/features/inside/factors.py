"""The view of the cycle and third-order factors, as they are added."""

import numpy as np
from PySide6.QtGui import QColor

from gmstudio.core.arrays import Array
from gmstudio.gui.features.inside.listing import Row
from gmstudio.gui.features.inside.overlay_painter import OverlayPainter
from gmstudio.gui.features.inside.scale import Key
from gmstudio.gui.features.inside.view import View
from gmstudio.gui.features.inside.view_data import ViewData
from gmstudio.gui.features.progress.curves import Curves
from gmstudio.gui.session.timeline import Timeline
from gmstudio.solvers.insight import CYCLE_FACTORS, THIRD_ORDER_FACTORS, Insight

_MOST_ROWS = 40  # of each kind
_MOST_DRAWN_ON_PAIR = 24  # of each kind
_MOST_TRIANGLES_ON_GRID = 96
_MOST_CYCLES_ON_GRID = 6
_RING_RADIUS = 6
_NO_FACTORS = np.empty((0, 3), int)
_CYCLE = "cycle"
_THIRD_ORDER = "third-order"


def _newest(view_data: ViewData, factors: Array, eligible: Array, most: int) -> tuple[Array, Array]:
    """Return the newest of the eligible (n, 3) factors, oldest first, and how new each is.

    With a selection, only its factors count. Newness runs from 0 to 1, on a logarithmic scale.
    """
    if len(view_data.selected):
        eligible = eligible & view_data.touches(factors)
    kept = np.flatnonzero(eligible)[-most:]
    newness = 1 - np.log(len(factors) - kept) / np.log(len(factors) + 1)
    return factors[kept], newness


def _fully_selected(view_data: ViewData, factors: Array) -> Array:
    """Return the factors whose points are all selected. A cycle's missing middle, -1, does not count."""
    return np.asarray(factors[np.isin(factors, [*view_data.selected, -1]).all(axis=1)])


def _rows(view_data: ViewData, kind: str, factors: Array) -> list[Row]:
    """Return the rows of one kind of factor, newest first."""
    listed, newness = _newest(view_data, factors, np.ones(len(factors), bool), _MOST_ROWS)
    rows = []
    for corners, strength in zip(listed.tolist(), newness.tolist(), strict=True):
        points = tuple(point for point in corners if point >= 0)
        text = " → ".join(map(view_data.describe, points)) if kind == _CYCLE else view_data.describe(*points)
        highlighted = bool(np.isin(points, view_data.selected).all())
        rows.append(Row((text.replace(" in image ", " in "), kind), points, strength, highlighted))
    return rows[::-1]


def _paint_triangles(overlay: OverlayPainter, view_data: ViewData, triangles: Array) -> None:
    shown = overlay.present[triangles].all(axis=1)
    most = _MOST_TRIANGLES_ON_GRID if overlay.grid else _MOST_DRAWN_ON_PAIR
    triangles, newness = _newest(view_data, triangles, shown, most)
    overlay.triangles(triangles, newness)


def _paint_cycles(overlay: OverlayPainter, view_data: ViewData, cycles: Array) -> None:
    shown_corners = (overlay.present[cycles] & (cycles >= 0)).sum(axis=1)
    most = _MOST_CYCLES_ON_GRID if overlay.grid else _MOST_DRAWN_ON_PAIR
    cycles, newness = _newest(view_data, cycles, shown_corners >= 2, most)
    sides = cycles[:, [0, 1, 1, 2, 2, 0]].reshape(-1, 2)
    shown = (sides >= 0).all(axis=1) & overlay.present[sides].all(axis=1)
    overlay.links(sides[shown], newness.repeat(3)[shown])
    overlay.rings(sides[shown].ravel(), _RING_RADIUS, QColor("white"))


class FactorsView(View):
    """Lists and draws the newest factors that were added to raise the bound."""

    title = "Factors"
    subject = "cycle or third-order factors"
    solvers = ("mp-t",)
    set_solvers = ("mp", "mp-t", "auto")
    columns = ("Newest factors", "Kind")

    def __init__(self, timeline: Timeline) -> None:
        super().__init__(timeline)
        self.aid.setText("A factor is added where three points contradict each other, to raise the bound.")
        self.curves = Curves(timeline, (CYCLE_FACTORS, THIRD_ORDER_FACTORS))
        self.column.addWidget(self.curves, 1)
        self.add_legend_and_summary()
        self.column.addWidget(self.listing, 2)
        self.cycles = _NO_FACTORS
        self.triangles = _NO_FACTORS

    @staticmethod
    def suits(insight: Insight) -> bool:
        return insight.cycles is not None or insight.triangles is not None

    def display(self, view_data: ViewData) -> None:
        insight = view_data.insight
        self.cycles = _NO_FACTORS if insight.cycles is None else insight.cycles
        self.triangles = _NO_FACTORS if insight.triangles is None else insight.triangles
        keys = []
        if insight.cycles is not None:
            keys.append(Key("━", "cycle, across images"))
        if insight.triangles is not None:
            keys.append(Key("▲", "third-order, in one image"))
        self.legend.explain(("added first", "", "added last"), keys)
        heading = "Newest at the selection" if len(view_data.selected) else "Newest"
        self.listing.setHeaderLabels([heading, "Kind"])
        rows = _rows(view_data, _CYCLE, self.cycles) + _rows(view_data, _THIRD_ORDER, self.triangles)
        self.listing.fill(rows)
        self.summary.setText(self._summary_text(view_data))

    def paint(self, overlay: OverlayPainter, view_data: ViewData) -> None:
        if not (len(self.cycles) or len(self.triangles)):
            return
        overlay.dim()
        # A click on a row selects its points, and then that factor is drawn alone.
        cycles = _fully_selected(view_data, self.cycles)
        triangles = _fully_selected(view_data, self.triangles)
        if not (len(cycles) or len(triangles)):
            cycles = self.cycles
            triangles = self.triangles
        _paint_triangles(overlay, view_data, triangles)
        _paint_cycles(overlay, view_data, cycles)

    def _summary_text(self, view_data: ViewData) -> str:
        counts = []
        for kind, factors in ((_CYCLE, self.cycles), (_THIRD_ORDER, self.triangles)):
            if len(factors):
                noun = "factor" if len(factors) == 1 else "factors"
                counts.append(f"{len(factors):,} {kind} {noun}")
        if counts:
            return " and ".join(counts) + " so far. The images show the newest, or a selected point's."
        if view_data.run_points.solver == "mp" and len(view_data.run_points.keys) == 2:
            return "mp adds none for a pair. mp-t adds third-order ones; in sets, both add cycle factors."
        if view_data.progress.optimal:
            return "The proof needed none."
        return "None so far: they are added once the messages alone gain little."
