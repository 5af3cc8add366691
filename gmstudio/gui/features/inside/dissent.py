"""Dual decomposition: where the subproblems disagree, the step size and the restarts."""

import numpy as np

from gmstudio.gui.features.inside.listing import Row
from gmstudio.gui.features.inside.overlay_painter import OverlayPainter
from gmstudio.gui.features.inside.view import View
from gmstudio.gui.features.inside.view_data import ViewData
from gmstudio.gui.features.progress.curves import RESTART_COLOUR, Curves
from gmstudio.gui.session.timeline import Timeline
from gmstudio.solvers.insight import Insight

_MOST_ROWS = 40


class DissentView(View):
    title, subject = "Dissent", "subproblems that could disagree"
    solvers = ("dd",)
    columns = ("Point", "Dissent")

    def __init__(self, timeline: Timeline) -> None:
        super().__init__(timeline)
        self.aid.setText("Subproblems match the same points on their own. Each step nudges them to agree.")
        self.curves = Curves(timeline, ("step size", "disagreement"), upright=True)
        self.arrange((self.curves, 3), self.legend, self.summary, (self.listing, 2))
        self.points, self.shares = np.empty(0, int), np.empty(0)  # the most disputed first

    @staticmethod
    def suits(insight: Insight) -> bool:
        return insight.disagreement is not None

    def display(self, view_data: ViewData) -> None:
        shares, curves = view_data.insight.disagreement, view_data.progress.curves or {}
        assert shares is not None
        self.points = np.argsort(-shares, kind="stable")[: np.count_nonzero(shares)]
        self.shares = shares[self.points]
        keys = ("●", "", "on the images: subproblems that dissent"), ("▲", RESTART_COLOUR, "restart")
        self.legend.explain(("none", "half", "all"), keys)
        lit = np.isin(self.points, view_data.selected)
        listed = np.union1d(np.arange(len(lit))[:_MOST_ROWS], np.flatnonzero(lit)[:_MOST_ROWS])
        self.listing.fill(
            [
                Row((view_data.describe(point), f"{share:.0%}"), (point,), share, on)
                for point, share, on in zip(
                    *(own[listed].tolist() for own in (self.points, self.shares, lit)), strict=True
                )
            ]
        )
        text = f"They disagree on {len(lit):,} of {len(shares):,} points." if len(lit) else "All agree."
        if "step size" in curves:
            restarts = int(curves.get("restarts", 0))
            text += (
                f" The step is {curves['step size']:.3g}, after {restarts} restart{'s' * (restarts != 1)}."
            )
        self.summary.setText(text)

    def paint(self, overlay: OverlayPainter, view_data: ViewData) -> None:
        if len(self.points):
            overlay.dim()
            overlay.discs(self.points, self.shares)
