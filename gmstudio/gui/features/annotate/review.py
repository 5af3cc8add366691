"""The review loop: jump to what is doubtful, find the next-best partners, and flash what a repair changed."""

import time
from functools import partial
from typing import NamedTuple

import numpy as np
from PySide6.QtCore import QObject, QTimer, Signal

from gmstudio.gui.canvas.widget import Canvas
from gmstudio.gui.session.session import Session
from gmstudio.gui.session.state import SidePoint
from gmstudio.project.analysis.review import most_doubtful, most_doubtful_in_set, next_best, reviews_whole_set
from gmstudio.project.document.grouping import PointRef
from gmstudio.project.document.pairing import Link, Pair
from gmstudio.project.document.project import Project
from gmstudio.project.solve.pair import prepare
from gmstudio.project.solve.task import Task
from gmstudio.solvers.confidence import Margins, margins

_FLASH_SECONDS = 1.5
_FLASH_FRAME_MS = 40
_MOST_FLASHES = 200
_ASSESS_DELAY_SECONDS = 0.05  # lets more urgent work go first

_NEIGHBOURS_IN_VIEW = 6  # points that stay in view around the one under review
_NEIGHBOUR_REACH = 0.45  # the farthest of them is this share of the view's shorter side from its centre
_LEAST_RADIUS = 40  # pixels of the image that stay in view around the point
_LEAST_ZOOM = 1.5  # times the scale at which the image fits


class _Assessment(NamedTuple):
    """The margins of a project's matches, which rank the other partners of each point."""

    project: Project
    task: Task
    margins: Margins


class Review(QObject):
    """Leads the user from one doubtful match to the next. ``review_overlay`` draws what it offers."""

    changed = Signal()  # the alternatives

    def __init__(self, session: Session, canvas: Canvas) -> None:
        super().__init__(canvas)
        self.alternatives: list[Link] = []  # the next-best matches of the point under review, best first
        self.flashing: list[Link] = []  # the matches that a repair has just made
        self._canvas = canvas
        self._state = session.state
        self._runner = session.runner
        self._editor = session.editor
        self._shown = self._state.shown
        self._seen: set[int] = set()  # the points of A that this round has shown
        self._seen_in_set: set[PointRef] = set()
        self._assessment: _Assessment | None = None
        self._worker = session.workers.new(self)
        self._flashed_at = 0.0
        self._flash_timer = QTimer(self, interval=_FLASH_FRAME_MS)
        self._flash_timer.timeout.connect(self._advance_flash)
        for signal in (self._state.changed, self._state.selection_changed, self._runner.changed):
            signal.connect(self._refresh)
        self._state.replaced.connect(self._forget_pair)
        self._state.replaced.connect(self._seen_in_set.clear)
        self._runner.solved.connect(self._on_solved)

    @property
    def side_point(self) -> SidePoint | None:
        """The point under review: the only selected one."""
        selection = self._state.selection
        return next(iter(selection)) if len(selection) == 1 else None

    @property
    def flash_remaining(self) -> float:
        """The share of the flash that is still to come, from 1 down to 0."""
        elapsed = time.monotonic() - self._flashed_at
        return max(0.0, 1 - elapsed / _FLASH_SECONDS)

    def next_doubtful(self) -> None:
        """Go to the least confident suggestion that this round has not shown yet."""
        pair = self._state.pair
        if pair and reviews_whole_set(self._state.project, pair) and self._go_to_next_in_set():
            return
        link = most_doubtful(self._state.pairing, self._seen)
        if link is None:  # begin another round
            self._seen.clear()
            link = most_doubtful(self._state.pairing)
        if link is None:
            self._state.noticed.emit("No suggestion is left to review.")
            return
        self._seen.add(link[0])
        self._go_to(link)

    def zoom_to(self, link: Link) -> None:
        """Centre both views on a match, near enough to judge it and far enough to see its neighbours."""
        views = self._canvas.views
        centres = []
        zooms = []
        for view, side, point in zip(views, self._canvas.overlay.sides, link, strict=True):
            centre = side.xy[side.points.row(point)]
            reach = _NEIGHBOUR_REACH * min(view.rect.width(), view.rect.height())
            scale = reach / _neighbourhood_radius(side.xy, centre)
            centres.append(centre)
            zooms.append(scale / view.fit_scale)
        zoom = max(_LEAST_ZOOM, min(zooms))
        for view, centre in zip(views, centres, strict=True):
            view.look_at(centre, zoom * view.fit_scale)
        self._canvas.redraw()

    def choose(self, number: int) -> None:
        """Pin the next-best partner with this number, from 1."""
        if self._canvas.dimmed:
            self._state.noticed.emit("The view on the right hides the numbered partners. Alt+0 closes it.")
        elif number <= len(self.alternatives):
            self._editor.pin([self.alternatives[number - 1]], "Choose partner")

    def _go_to(self, link: Link) -> None:
        self._state.select([(0, link[0])])
        self.zoom_to(link)

    def _go_to_next_in_set(self) -> bool:
        """Show the set's next doubtful point as B, and its track's hub as A. Return whether there is one."""
        state = self._state
        found = most_doubtful_in_set(state.project, self._seen_in_set)
        if found is None:  # begin another round
            self._seen_in_set.clear()
            found = most_doubtful_in_set(state.project)
        if found is None:
            return False
        hub, member = found
        hub_image, hub_point = hub
        member_image, member_point = member
        self._seen_in_set.add(member)
        if state.shown != (hub_image, member_image):
            state.show_images([hub_image, member_image])
        self._go_to((hub_point, member_point))
        return True

    def _forget_pair(self) -> None:
        self._seen = set()
        self.flashing = []
        self._assessment = None

    def _on_solved(self, new_links: list[Link]) -> None:
        solution = self._runner.solution
        if solution and solution.margins and solution.task.images == self._state.pair:
            self._assessment = _Assessment(solution.project, solution.task, solution.margins)
        if new_links and self._runner.repairing:
            self.flashing = new_links[:_MOST_FLASHES]
            self._flashed_at = time.monotonic()
            self._flash_timer.start()

    def _advance_flash(self) -> None:
        if self.flash_remaining == 0:
            self.flashing = []
            self._flash_timer.stop()
        self._canvas.update()

    def _refresh(self) -> None:
        if self._state.shown != self._shown:
            self._shown = self._state.shown
            self._forget_pair()
        before = self.alternatives
        self.alternatives = []
        side_point = self.side_point
        assessment = self._assessment
        if (
            side_point
            and self._state.pair
            and assessment
            and assessment.project.same_work(self._state.project)
        ):
            side, point = side_point
            self.alternatives = next_best(assessment.task, assessment.margins, side, point)
        else:
            self._request_assessment()
        if self.alternatives != before:
            self.changed.emit()
            self._canvas.update()

    def _request_assessment(self) -> None:
        """Work out margins in the background, for matches that came from a file or from an undo."""
        state = self._state
        if self._runner.busy and not self._runner.solving_set:  # the solver will bring margins
            self._worker.cancel()
        elif self.side_point and state.pair and state.pairing.suggestions and not self._worker.busy:
            assess = partial(self._assess, state.project, state.pair)
            self._worker.call(assess, self._on_assessed, delay=_ASSESS_DELAY_SECONDS)

    def _assess(self, project: Project, pair: Pair) -> _Assessment:
        task = prepare(project, self._state.cache, pair)
        return _Assessment(project, task, margins(task.problem, task.current_labeling()))

    def _on_assessed(self, assessment: _Assessment) -> None:
        self._worker.cancel()  # so that it is free at once, if this assessment is outdated
        if assessment.task.images == self._state.pair:
            self._assessment = assessment
        self._refresh()


def _neighbourhood_radius(xy: np.ndarray, centre: np.ndarray) -> float:
    """Return half the side of the square about ``centre`` (2,) that holds its neighbours in ``xy`` (n, 2)."""
    distances = np.abs(xy - centre).max(axis=1)
    nearest = np.sort(distances)[: _NEIGHBOURS_IN_VIEW + 1]  # the first is the centre itself
    return max(float(nearest[-1]), _LEAST_RADIUS)
