"""What the five views have in common."""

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
    """A reading aid, pictures with a legend, a line of figures, and a list."""

    picked = Signal(tuple)  # points to select
    repainted = Signal()  # what it draws on the images has changed

    title = ""
    subject = ""  # what a solver may not have
    solvers: tuple[str, ...] = ()  # that have it for pairs, ...
    set_solvers: tuple[str, ...] = ()  # ... and for sets
    columns: tuple[str, ...] = ()

    def __init__(self, timeline: Timeline) -> None:
        super().__init__()
        self.aid, self.summary = plain_label(wrap=True, muted=True), plain_label(wrap=True)
        self.legend, self.listing = Legend(), Listing(*self.columns)
        self.listing.picked.connect(self.picked)
        self.column = QVBoxLayout(self)
        self.column.setContentsMargins(0, 0, 0, 0)
        self.column.setSpacing(5)
        self.column.addWidget(self.aid)

    def arrange(self, *parts: QWidget | tuple[QWidget, int]) -> None:
        """Under the reading aid; some with their share of the free height."""
        for part in parts:
            self.column.addWidget(*part if isinstance(part, tuple) else (part, 0))

    @staticmethod
    def suits(insight: Insight) -> bool:
        raise NotImplementedError

    def display(self, view_data: ViewData) -> None:
        raise NotImplementedError

    def paint(self, overlay: OverlayPainter, view_data: ViewData) -> None:
        """On the images, after ``display``."""
        raise NotImplementedError
