"""Colours the matches by the ground truth."""

from PySide6.QtCore import QObject, Signal

from gmstudio.gui.canvas.widget import Canvas
from gmstudio.gui.session.timeline import Timeline
from gmstudio.gui.widgets.painting import RED, SKY, YELLOW, Shape
from gmstudio.project.analysis.accuracy import Accuracy, judge, set_accuracy
from gmstudio.project.document.pairing import Pair
from gmstudio.project.document.project import Project

ABSENT = (
    "There is no ground truth: give corresponding points equal labels, or use File > Load true homography."
)


class GroundTruth(QObject):
    """While enabled, judges the matches on show and recolours them as right, wrong or missed."""

    changed = Signal()

    def __init__(self, canvas: Canvas, timeline: Timeline) -> None:
        super().__init__(canvas)
        self._canvas = canvas
        self._timeline = timeline
        self.enabled = False
        self.verdict: Accuracy | None = None
        self._rated_project: Project | None = None
        self._set_accuracy: tuple[float, float] | None = None  # of that project
        canvas.overlay_built.connect(self._restyle)

    @property
    def set_accuracy(self) -> tuple[float, float] | None:
        """The precision and recall of a whole set, or None while its run is rewound."""
        project = self._canvas.state.project
        if not (self.enabled and project.is_set) or self._timeline.past:
            return None
        if project is not self._rated_project:
            self._set_accuracy = set_accuracy(project)
            self._rated_project = project
        return self._set_accuracy

    def enable(self, enabled: bool) -> None:
        self.enabled = enabled
        self._canvas.rebuild()
        self.changed.emit()
        if enabled and self.verdict is None and self.set_accuracy is None:
            self._canvas.state.noticed.emit(ABSENT)

    def _restyle(self) -> None:
        state = self._canvas.state
        pair = state.pair
        before = self.verdict
        self.verdict = None
        if self.enabled and pair:
            self.verdict = judge(state.project, pair, self._timeline.shown_links)
            if self.verdict:
                self._recolour(pair, self.verdict)
        if self.verdict != before:
            self.changed.emit()

    def _recolour(self, pair: Pair, verdict: Accuracy) -> None:
        project = self._canvas.state.project
        overlay = self._canvas.overlay
        right = project.rows(pair, sorted(verdict.right))
        wrong = project.rows(pair, sorted(verdict.wrong))
        overlay.missed = project.rows(pair, sorted(verdict.missed))
        for n, side in enumerate(overlay.sides):
            side.colours[overlay.missed[:, n]] = YELLOW
            side.colours[right[:, n]] = SKY
            wrong_rows = wrong[:, n]
            side.colours[wrong_rows] = RED
            unpinned = side.shapes[wrong_rows] != Shape.SQUARE
            side.shapes[wrong_rows[unpinned]] = Shape.TRIANGLE
