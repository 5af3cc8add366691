"""The cycle and third-order factors, as they are added."""

import numpy as np
from PySide6.QtGui import QColor

from gmstudio.core.arrays import Array
from gmstudio.gui.features.inside.listing import Row
from gmstudio.gui.features.inside.overlay_painter import OverlayPainter
from gmstudio.gui.features.inside.view import View
from gmstudio.gui.features.inside.view_data import ViewData
from gmstudio.gui.features.progress.curves import Curves
from gmstudio.gui.session.timeline import Timeline
from gmstudio.solvers.insight import CYCLE_FACTORS, THIRD_ORDER_FACTORS, Insight

_MOST_ROWS = 40  # of a kind
_MOST_DRAWN, _MOST_ON_GRID = 24, 6
_NONE = np.empty((0, 3), int)


def _newest(view_data: ViewData, factors: Array, among: Array | bool, most: int) -> tuple[Array, Array]:
    """Those at the selection if there is one, oldest first, and their places on a logarithmic scale."""
    own = np.full(len(factors), True) & among
    if len(view_data.selected):
        own &= view_data.touches(factors)
    kept = np.flatnonzero(own)[-most:]
    return factors[kept], 1 - np.log(len(factors) - kept) / np.log(len(factors) + 1)


class FactorsView(View):
    title, subject = "Factors", "cycle or third-order factors"
    solvers, set_solvers = ("mp-t",), ("mp", "mp-t", "auto")
    columns = ("Newest factors", "Kind")

    def __init__(self, timeline: Timeline) -> None:
        super().__init__(timeline)
        self.aid.setText("A factor is added where three points contradict each other, to raise the bound.")
        self.curves = Curves(timeline, (CYCLE_FACTORS, THIRD_ORDER_FACTORS))
        self.arrange((self.curves, 1), self.legend, self.summary, (self.listing, 2))
        self.cycles = self.triangles = _NONE

    @staticmethod
    def suits(insight: Insight) -> bool:
        return insight.cycles is not None or insight.triangles is not None

    def display(self, view_data: ViewData) -> None:
        cycles, triangles = view_data.insight.cycles, view_data.insight.triangles
        self.cycles, self.triangles = (_NONE if own is None else own for own in (cycles, triangles))
        keys = [("━", "", "cycle, across images")] * (cycles is not None)
        keys += [("▲", "", "third-order, in one image")] * (triangles is not None)
        self.legend.explain(("added first", "", "added last"), keys)
        rows = []
        for kind, factors in (("cycle", self.cycles), ("third-order", self.triangles)):
            listed, ages = _newest(view_data, factors, True, _MOST_ROWS)
            for corners, age in zip(listed[::-1].tolist(), ages[::-1].tolist(), strict=True):
                points = tuple(point for point in corners if point >= 0)
                text = (
                    " → ".join(map(view_data.describe, points))
                    if kind == "cycle"
                    else view_data.describe(*points)
                )
                lit = bool(np.isin(points, view_data.selected).all())
                rows.append(Row((text.replace(" in image ", " in "), kind), points, age, lit))
        self.listing.setHeaderLabels(
            ["Newest at the selection" if len(view_data.selected) else "Newest", "Kind"]
        )
        self.listing.fill(rows)
        counts = [
            f"{len(own):,} {kind} factor{'s' * (len(own) != 1)}"
            for kind, own in (("cycle", cycles), ("third-order", triangles))
            if own is not None and len(own)
        ]
        text = "None so far: they are added once the messages alone gain little."
        if counts:
            text = " and ".join(counts) + " so far. The images show the newest, or a selected point's."
        elif view_data.frame.solver == "mp" and len(view_data.frame.keys) == 2:
            text = "mp adds none for a pair. mp-t adds third-order ones; in sets, both add cycle factors."
        elif view_data.progress.optimal:
            text = "The proof needed none."
        self.summary.setText(text)

    def paint(self, overlay: OverlayPainter, view_data: ViewData) -> None:
        if not (len(self.cycles) or len(self.triangles)):
            return
        overlay.dim()
        chosen = [
            own[np.isin(own, [*view_data.selected, -1]).all(axis=1)] for own in (self.cycles, self.triangles)
        ]
        cycles, triangles = chosen if any(map(len, chosen)) else (self.cycles, self.triangles)
        shown = overlay.present[triangles].all(axis=1)
        overlay.triangles(*_newest(view_data, triangles, shown, _MOST_DRAWN * (4 if overlay.grid else 1)))
        shown = (overlay.present[cycles] & (cycles >= 0)).sum(axis=1) >= 2
        cycles, ages = _newest(view_data, cycles, shown, _MOST_ON_GRID if overlay.grid else _MOST_DRAWN)
        sides, ages = cycles[:, [0, 1, 1, 2, 2, 0]].reshape(-1, 2), ages.repeat(3)
        real = (sides >= 0).all(axis=1) & overlay.present[sides].all(axis=1)
        overlay.links(sides[real], ages[real])
        overlay.rings(ends := sides[real].ravel(), np.full(len(ends), 6), QColor("white"))
