"""The view for dual decomposition: where the subproblems disagree, the step size and the restarts."""

import numpy as np

from gmstudio.gui.features.inside.listing import Row, indices_to_list
from gmstudio.gui.features.inside.overlay_painter import OverlayPainter
from gmstudio.gui.features.inside.scale import Key
from gmstudio.gui.features.inside.view import View
from gmstudio.gui.features.inside.view_data import ViewData
from gmstudio.gui.features.progress.curves import RESTART_COLOUR, Curves
from gmstudio.gui.session.timeline import Timeline
from gmstudio.solvers.insight import Insight

_KEYS = (Key("●", "on the images: subproblems that dissent"), Key("▲", "restart", RESTART_COLOUR))


class DissentView(View):
    """Lists and marks the points that the subproblems match differently."""

    title = "Dissent"
    subject = "subproblems that could disagree"
    solvers = ("dd",)
    columns = ("Point", "Dissent")

    def __init__(self, timeline: Timeline) -> None:
        super().__init__(timeline)
        self.aid.setText("Subproblems match the same points on their own. Each step nudges them to agree.")
        self.curves = Curves(timeline, ("step size", "disagreement"), upright=True)
        self.column.addWidget(self.curves, 3)
        self.add_legend_and_summary()
        self.column.addWidget(self.listing, 2)
        self.points = np.empty(0, int)  # the most disputed first
        self.shares = np.empty(0)  # of each point's subproblems, those that dissent

    @staticmethod
    def suits(insight: Insight) -> bool:
        return insight.disagreement is not None

    def display(self, view_data: ViewData) -> None:
        shares = view_data.insight.disagreement
        assert shares is not None
        self.points = np.argsort(-shares, kind="stable")[: np.count_nonzero(shares)]
        self.shares = shares[self.points]
        self.legend.explain(("none", "half", "all"), _KEYS)
        self.listing.fill(self._rows(view_data))
        self.summary.setText(self._summary_text(view_data, len(shares)))

    def paint(self, overlay: OverlayPainter, view_data: ViewData) -> None:
        if len(self.points):
            overlay.dim()
            overlay.discs(self.points, self.shares)

    def _rows(self, view_data: ViewData) -> list[Row]:
        highlighted = np.isin(self.points, view_data.selected)
        rows = []
        for n in indices_to_list(highlighted).tolist():
            point = int(self.points[n])
            share = float(self.shares[n])
            cells = (view_data.describe(point), f"{share:.0%}")
            rows.append(Row(cells, (point,), share, bool(highlighted[n])))
        return rows

    def _summary_text(self, view_data: ViewData, point_count: int) -> str:
        text = "All agree."
        if len(self.points):
            text = f"They disagree on {len(self.points):,} of {point_count:,} points."
        curves = view_data.progress.curves or {}
        if "step size" in curves:
            restarts = int(curves.get("restarts", 0))
            noun = "restart" if restarts == 1 else "restarts"
            text += f" The step is {curves['step size']:.3g}, after {restarts} {noun}."
        return text
