"""The review loop: jump to what is doubtful, show the next-best partners, and flash what a repair changed."""

import time

import numpy as np
from PySide6.QtCore import QObject, Qt, QTimer, Signal
from PySide6.QtGui import QPainter

from gmstudio.gui.canvas.widget import Canvas, Layer
from gmstudio.gui.session.session import Session
from gmstudio.gui.session.state import SidePoint
from gmstudio.gui.widgets.painting import GREEN, WHITE, YELLOW, draw_badge, draw_lines, draw_ring, pen
from gmstudio.gui.widgets.viewport import position
from gmstudio.project.analysis.review import most_doubtful, most_doubtful_in_set, next_best, reviews_whole_set
from gmstudio.project.document.grouping import PointRef
from gmstudio.project.document.pairing import Link, Pair
from gmstudio.project.document.project import Project
from gmstudio.project.solve.pair import prepare
from gmstudio.project.solve.task import Task
from gmstudio.solvers.confidence import Margins, margins

_FLASH_SECONDS = 1.5
_MOST_FLASHES = 200
_CONTEXT = 6  # points that stay in view around the one under review


class Review(QObject):
    changed = Signal()

    def __init__(self, session: Session, canvas: Canvas) -> None:
        super().__init__(canvas)
        runner = session.runner
        self._canvas = canvas
        self._state = session.state
        self._runner = runner
        self._editor = session.editor
        self.alternatives: list[Link] = []
        self.flashing: list[Link] = []
        self._flashed_at = 0.0
        self._seen: set[int] = set()
        self._seen_in_set: set[PointRef] = set()
        self._shown = self._state.shown
        self._assessed: tuple[Project, Task, Margins] | None = None
        self._worker = session.workers.new(self)
        self._fade = QTimer(self, interval=40)
        self._fade.timeout.connect(self._fade_out)
        canvas.add_overlay(self._paint_flashes, Layer.OVER_SELECTION)
        canvas.add_overlay(self._paint_alternatives, Layer.OVER_SELECTION)
        for signal in (self._state.changed, self._state.selection_changed, runner.changed):
            signal.connect(self._refresh)
        self._state.replaced.connect(self._forget)
        self._state.replaced.connect(self._seen_in_set.clear)
        runner.solved.connect(self._on_solved)

    @property
    def side_point(self) -> SidePoint | None:
        """The point under review: the only selected one."""
        return next(iter(self._state.selection)) if len(self._state.selection) == 1 else None

    def next_doubtful(self) -> None:
        """Go to the least confident suggestion that this round has not shown yet."""
        pairing, pair = self._state.pairing, self._state.pair
        if pair and reviews_whole_set(self._state.project, pair) and self._next_in_set():
            return
        if (link := most_doubtful(pairing, self._seen)) is None:
            self._seen.clear()
            link = most_doubtful(pairing)
        if link is None:
            self._state.noticed.emit("No suggestion is left to review.")
            return
        self._seen.add(link[0])
        self._state.select([(0, link[0])])
        self.zoom_to(link)

    def _next_in_set(self) -> bool:
        """The same through all images: B is the doubtful point's image, and A that of its track's hub."""
        state = self._state
        if (found := most_doubtful_in_set(state.project, self._seen_in_set)) is None:
            self._seen_in_set.clear()
            found = most_doubtful_in_set(state.project)
        if found:
            hub, member = found
            self._seen_in_set.add(member)
            if state.shown != (hub[0], member[0]):
                state.show_images([hub[0], member[0]])
            state.select([(0, hub[1])])
            self.zoom_to((hub[1], member[1]))
        return bool(found)

    def zoom_to(self, link: Link) -> None:
        """Centre both views on a match, near enough to judge it and far enough to see its neighbours."""
        views, sides = self._canvas.views, self._canvas.overlay.sides
        centres = [side.xy[side.points.row(point)] for side, point in zip(sides, link, strict=True)]
        zoom = []
        for view, side, centre in zip(views, sides, centres, strict=True):
            reach = np.sort(np.abs(side.xy - centre).max(axis=1))[: _CONTEXT + 1][-1]
            zoom.append(0.45 * min(view.rect.width(), view.rect.height()) / max(reach, 40) / view.fit_scale)
        for view, centre in zip(views, centres, strict=True):
            view.look_at(centre, max(1.5, min(zoom)) * view.fit_scale)
        self._canvas.redraw()

    def choose(self, number: int) -> None:
        """Pin the next-best partner with this number, from 1."""
        if self._canvas.dimmed:
            self._state.noticed.emit("The view on the right hides the numbered partners. Alt+0 closes it.")
        elif number <= len(self.alternatives):
            self._editor.pin([self.alternatives[number - 1]], "Choose partner")

    def _forget(self) -> None:
        self._seen, self.flashing, self._assessed = set(), [], None

    def _on_solved(self, new: list[Link]) -> None:
        solution = self._runner.solution
        if solution and solution.margins and solution.task.images == self._state.pair:
            self._assessed = solution.project, solution.task, solution.margins
        if new and self._runner.repairing:
            self.flashing, self._flashed_at = new[:_MOST_FLASHES], time.monotonic()
            self._fade.start()

    def _refresh(self) -> None:
        state, side_point, before = self._state, self.side_point, self.alternatives
        if state.shown != self._shown:
            self._shown = state.shown
            self._forget()
        self.alternatives, project, pair = [], state.project, state.pair
        if side_point and pair and self._assessed and self._assessed[0].same_work(project):
            self.alternatives = next_best(*self._assessed[1:], *side_point)
        elif self._runner.busy and not self._runner.solving_set:  # it will bring margins of its own
            self._worker.cancel()
        elif side_point and pair and state.pairing.suggestions and not self._worker.busy:
            self._worker.call(lambda: self._assess(project, pair), self._on_assessed, delay=0.05)
        if self.alternatives != before:
            self.changed.emit()
            self._canvas.update()

    def _assess(self, project: Project, pair: Pair) -> tuple[Project, Task, Margins]:
        """Margins for matches that came from a file or from an undo."""
        task = prepare(project, self._state.cache, pair)
        return project, task, margins(task.problem, task.current_labeling())

    def _on_assessed(self, assessed: tuple[Project, Task, Margins]) -> None:
        self._worker.cancel()
        if assessed[1].images == self._state.pair:
            self._assessed = assessed
        self._refresh()

    def _fade_out(self) -> None:
        if time.monotonic() - self._flashed_at > _FLASH_SECONDS:
            self.flashing = []
            self._fade.stop()
        self._canvas.update()

    def _paint_flashes(self, painter: QPainter) -> None:
        if not self.flashing or not self._state.pair:
            return
        left = max(0.0, 1 - (time.monotonic() - self._flashed_at) / _FLASH_SECONDS)
        links = [link for link in self.flashing if link in self._state.pairing.suggestions]
        for view, xy in zip(
            self._canvas.views, self._state.project.ends(self._state.pair, links), strict=True
        ):
            for place in (places := view.to_screen(xy))[view.shows(places)]:
                draw_ring(painter, place, 9 + 8 * left, pen(GREEN, 3, min(1.0, 2 * left)))

    def _paint_alternatives(self, painter: QPainter) -> None:
        if not (side_point := self.side_point) or not self.alternatives or self._canvas.dimmed:
            return
        canvas, other = self._canvas, 1 - side_point[0]
        view, start = canvas.views[other], canvas.views[side_point[0]].clamp(canvas.place_of(side_point))
        for number, link in enumerate(self.alternatives, 1):
            place = canvas.place_of((other, link[other]))
            if view.shows(place) and self._state.explaining:  # clear of what that draws
                draw_badge(painter, place - 15, str(number), YELLOW)
            elif view.shows(place):
                draw_lines(painter, start[None], place[None], pen(WHITE, 1, 0.6, Qt.PenStyle.DashLine))
                draw_ring(painter, place, 8, pen(YELLOW, 1.4))
                draw_badge(painter, place + 13, str(number), YELLOW)
            else:  # a hollow badge at the border, in its direction
                outward = place - position(view.rect.center())
                room = np.array([view.rect.width(), view.rect.height()]) / 2 - (14, 40)
                place = position(view.rect.center()) + outward * (room / (np.abs(outward) + 1e-9)).min()
                draw_badge(painter, place, str(number), YELLOW, filled=False)
