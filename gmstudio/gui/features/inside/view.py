"""The base class of the views in the Inside panel."""

from PySide6.QtCore import Signal
from PySide6.QtWidgets import QVBoxLayout, QWidget

from gmstudio.gui.features.inside.listing import Listing
from gmstudio.gui.features.inside.overlay_painter import OverlayPainter
from gmstudio.gui.features.inside.scale import Legend
from gmstudio.gui.features.inside.view_data import ViewData
from gmstudio.gui.session.timeline import Timeline
from gmstudio.gui.widgets.theme import plain_label
from gmstudio.solvers.insight import Insight


class View(QWidget):
    """Shows one part of a solver's state, in the panel and on the images.

    ``column`` starts with the reading aid. A subclass adds its charts, the legend, the summary and the list.
    """

    picked = Signal(tuple)  # points to select
    repainted = Signal()  # what it draws on the images has changed

    title = ""
    subject = ""  # completes the notice "This solver has no ..."
    solvers: tuple[str, ...] = ()  # that fill the view for a pair
    set_solvers: tuple[str, ...] = ()  # that fill it for a set
    columns: tuple[str, ...] = ()  # of the list

    def __init__(self, timeline: Timeline) -> None:
        super().__init__()
        self.aid = plain_label(wrap=True, muted=True)
        self.summary = plain_label(wrap=True)
        self.legend = Legend()
        self.listing = Listing(*self.columns)
        self.listing.picked.connect(self.picked)
        self.column = QVBoxLayout(self)
        self.column.setContentsMargins(0, 0, 0, 0)
        self.column.setSpacing(5)
        self.column.addWidget(self.aid)

    def add_legend_and_summary(self) -> None:
        self.column.addWidget(self.legend)
        self.column.addWidget(self.summary)

    @staticmethod
    def suits(insight: Insight) -> bool:
        """Return whether an insight has what this view shows."""
        raise NotImplementedError

    def display(self, view_data: ViewData) -> None:
        """Fill the view's widgets from an insight that suits it."""
        raise NotImplementedError

    def paint(self, overlay: OverlayPainter, view_data: ViewData) -> None:
        """Draw on the images. ``display`` has been called with the same data."""
        raise NotImplementedError
