"""The gap, painted on the graphs: which points and edges hold it open."""

import numpy as np

from gmstudio.gui.features.inside.listing import Row
from gmstudio.gui.features.inside.overlay_painter import OverlayPainter
from gmstudio.gui.features.inside.view import View
from gmstudio.gui.features.inside.view_data import ViewData
from gmstudio.gui.session.timeline import Timeline
from gmstudio.solvers.base import gap_is_closed
from gmstudio.solvers.convention import describe_amount
from gmstudio.solvers.insight import Insight

_MOST_ROWS, _MOST_TAGS = 40, 4
_NOISE = 1e-9  # of the energy


class GapView(View):
    title, subject = "Gap", "bound that splits into points and edges"
    solvers, set_solvers = ("auto", "hbp", "mp", "mp-t", "dd"), ("mp", "mp-t", "auto")
    columns = ("Largest parts", "Part", "Share")

    def __init__(self, timeline: Timeline) -> None:
        super().__init__(timeline)
        self.aid.setText("Bright points and edges would rather match otherwise, and so hold the gap open.")
        self.arrange(self.legend, self.summary, (self.listing, 1))
        self.ends = np.empty((0, 2), int)  # of the parts, largest first; a point is both of its ends
        self.parts = self._strengths = np.empty(0)

    @staticmethod
    def suits(insight: Insight) -> bool:
        return insight.gap is not None

    def display(self, view_data: ViewData) -> None:
        gap, progress = view_data.insight.gap, view_data.progress
        assert gap is not None
        ends = np.concatenate([np.arange(len(gap.points)).repeat(2).reshape(-1, 2), gap.edges])
        parts = np.concatenate([gap.points, gap.edge_parts])
        order = np.flatnonzero(parts > _NOISE * max(1.0, abs(progress.energy)))
        order = order[np.argsort(-parts[order], kind="stable")]
        self.ends, self.parts = ends[order], parts[order]
        largest = self.parts.max(initial=0)
        self._strengths = np.sqrt(self.parts / (largest or 1))
        keys = ("●", "", "a point's part"), ("━", "", "an edge's part")
        self.legend.explain(
            ("0", describe_amount(largest / 4, 2), describe_amount(largest)) if largest else (), keys
        )
        self.listing.fill(self._rows(view_data))

        points, edges = (
            float(own[own > 0].sum()) if largest else 0.0 for own in (gap.points, gap.edge_parts)
        )
        difference = progress.energy - gap.bound if largest else 0.0
        lines = [
            f"Points {points:.5g} + edges {edges:.5g} = {points + edges:.5g}",
            f"Energy {progress.energy:.6g} − bound {gap.bound:.6g} = {difference:.5g}",  # noqa: RUF001
        ]
        if gap_is_closed(progress.energy, gap.bound):
            lines.append("The gap is closed. Rewind on the bounds plot to see what held it open.")
        elif not gap_is_closed(progress.lower_bound, gap.bound):
            lines.append(
                f"That is the bound of the present messages. Branching or another iteration has proved "
                f"{progress.lower_bound:.6g}, which leaves "
                f"{describe_amount(progress.energy - progress.lower_bound)}."
            )
        elif not gap_is_closed(gap.bound, progress.lower_bound):
            lines.append(f"These messages are ahead of the reported bound, {progress.lower_bound:.6g}.")
        if len(view_data.selected) and largest:
            held = self.parts[view_data.touches(self.ends)].sum()
            lines.append(f"At the selection: {describe_amount(held)}, with its edges.")
        self.summary.setText("\n".join(lines))

    def _rows(self, view_data: ViewData) -> list[Row]:
        """The largest parts, those of the selection, and the rest as one, so that the column adds up."""
        lit, total = view_data.touches(self.ends), self.parts.sum()
        listed = np.union1d(np.arange(len(lit))[:_MOST_ROWS], np.flatnonzero(lit)[:_MOST_ROWS])
        rows = []
        for n in listed.tolist():
            points = tuple(dict.fromkeys(self.ends[n].tolist()))
            cells = (
                view_data.describe(*points),
                describe_amount(self.parts[n], 4),
                f"{self.parts[n] / total:.1%}",
            )
            rows.append(Row(cells, points, float(self._strengths[n]), bool(lit[n])))
        if len(rest := np.delete(self.parts, listed)):
            rows.append(
                Row(
                    (
                        f"{len(rest):,} smaller parts",
                        describe_amount(rest.sum(), 4),
                        f"{rest.sum() / total:.1%}",
                    )
                )
            )
        return rows

    def paint(self, overlay: OverlayPainter, view_data: ViewData) -> None:
        if not len(self.parts):
            return
        alone = self.ends[:, 0] == self.ends[:, 1]
        points, parts = self.ends[alone, 0], self.parts[alone]
        overlay.dim()
        overlay.edges(self.ends[~alone], self._strengths[~alone])
        overlay.discs(points, self._strengths[alone])
        named = np.flatnonzero(overlay.present[points] & (self._strengths[alone] > 0.5))[:_MOST_TAGS]
        overlay.tags((points[n], describe_amount(parts[n], 2)) for n in named)
