"""Colours the matches by the ground truth."""

import numpy as np
from PySide6.QtCore import QObject, Signal

from gmstudio.gui.canvas.widget import Canvas
from gmstudio.gui.session.timeline import Timeline
from gmstudio.gui.widgets.painting import RED, SKY, YELLOW, Shape
from gmstudio.project.analysis.accuracy import Accuracy, judge, set_accuracy
from gmstudio.project.document.project import Project

ABSENT = (
    "There is no ground truth: give corresponding points equal labels, or use File > Load true homography."
)


class GroundTruth(QObject):
    changed = Signal()

    def __init__(self, canvas: Canvas, timeline: Timeline) -> None:
        super().__init__(canvas)
        self._canvas = canvas
        self._timeline = timeline
        self.enabled = False
        self.verdict: Accuracy | None = None
        self._rated: tuple[Project, tuple[float, float] | None] | None = None
        canvas.overlay_built.connect(self._restyle)

    @property
    def set_accuracy(self) -> tuple[float, float] | None:
        """Precision and recall of a whole set, in the present."""
        project = self._canvas.state.project
        if not (self.enabled and project.is_set) or self._timeline.past:
            return None
        if self._rated is None or self._rated[0] is not project:
            self._rated = project, set_accuracy(project)
        return self._rated[1]

    def enable(self, enabled: bool) -> None:
        self.enabled = enabled
        self._canvas.rebuild()
        self.changed.emit()
        if enabled and self.verdict is None and self.set_accuracy is None:
            self._canvas.state.noticed.emit(ABSENT)

    def _restyle(self) -> None:
        state, overlay, before = self._canvas.state, self._canvas.overlay, self.verdict
        project, pair, links = state.project, state.pair, self._timeline.shown_links
        self.verdict = verdict = judge(project, pair, links) if self.enabled and pair else None
        if pair and verdict:
            right, wrong, missed = (project.rows(pair, sorted(part)) for part in vars(verdict).values())
            overlay.missed = missed
            for n, side in enumerate(overlay.sides):
                side.colours[missed[:, n]] = YELLOW
                side.colours[right[:, n]], side.colours[wrong[:, n]] = SKY, RED
                side.shapes[np.setdiff1d(wrong[:, n], np.flatnonzero(side.shapes == Shape.SQUARE))] = (
                    Shape.TRIANGLE
                )
        if verdict != before:
            self.changed.emit()
