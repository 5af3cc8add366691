"""The review loop: jump to what is doubtful, show the next-best partners, and flash what a repair changed."""

import time
from collections.abc import Callable

import numpy as np
from PySide6.QtCore import QObject, Qt, QTimer, Signal
from PySide6.QtGui import QPainter

from gmstudio.gui.canvas.widget import Canvas
from gmstudio.gui.session.editor import Editor
from gmstudio.gui.session.runner import SolveRunner
from gmstudio.gui.session.state import SidePoint
from gmstudio.gui.session.workers import Worker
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

    def __init__(self, canvas: Canvas, matcher: SolveRunner, editor: Editor) -> None:
        super().__init__(canvas)
        self._canvas, self._studio, self._matcher, self._editor = canvas, canvas.studio, matcher, editor
        self.alternatives: list[Link] = []
        self.flashing: list[Link] = []
        self.explained: Callable[[], object] = bool  # whether an explanation is drawn on the images
        self._flashed_at = 0.0
        self._seen: set[int] = set()
        self._seen_in_set: set[PointRef] = set()
        self._shown = self._studio.shown
        self._assessed: tuple[Project, Task, Margins] | None = None
        self._lane = Worker(self)
        self._fade = QTimer(self, interval=40)
        self._fade.timeout.connect(self._fade_out)
        canvas.decorations += [self._paint_flashes, self._paint_alternatives]
        for signal in (self._studio.changed, self._studio.selection_changed, matcher.changed):
            signal.connect(self._refresh)
        self._studio.replaced.connect(self._forget)
        self._studio.replaced.connect(self._seen_in_set.clear)
        matcher.solved.connect(self._on_solved)

    @property
    def spot(self) -> SidePoint | None:
        """The point under review: the only selected one."""
        return next(iter(self._studio.selection)) if len(self._studio.selection) == 1 else None

    def next_doubtful(self) -> None:
        """Go to the least confident suggestion that this round has not shown yet."""
        pairing, pair = self._studio.pairing, self._studio.pair
        if pair and reviews_whole_set(self._studio.project, pair) and self._next_in_set():
            return
        if (link := most_doubtful(pairing, self._seen)) is None:
            self._seen.clear()
            link = most_doubtful(pairing)
        if link is None:
            self._studio.noticed.emit("No suggestion is left to review.")
            return
        self._seen.add(link[0])
        self._studio.select([(0, link[0])])
        self.zoom_to(link)

    def _next_in_set(self) -> bool:
        """The same through all images: B is the doubtful point's image, and A that of its track's hub."""
        studio = self._studio
        if (found := most_doubtful_in_set(studio.project, self._seen_in_set)) is None:
            self._seen_in_set.clear()
            found = most_doubtful_in_set(studio.project)
        if found:
            hub, member = found
            self._seen_in_set.add(member)
            if studio.shown != (hub[0], member[0]):
                studio.show_images([hub[0], member[0]])
            studio.select([(0, hub[1])])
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
            self._studio.noticed.emit("The view on the right hides the numbered partners. Alt+0 closes it.")
        elif number <= len(self.alternatives):
            self._editor.pin([self.alternatives[number - 1]], "Choose partner")

    def _forget(self) -> None:
        self._seen, self.flashing, self._assessed = set(), [], None

    def _on_solved(self, new: list[Link]) -> None:
        solution = self._matcher.solution
        if solution and solution.margins and solution.task.images == self._studio.pair:
            self._assessed = solution.project, solution.task, solution.margins
        if new and self._matcher.repairing:
            self.flashing, self._flashed_at = new[:_MOST_FLASHES], time.monotonic()
            self._fade.start()

    def _refresh(self) -> None:
        studio, spot, before = self._studio, self.spot, self.alternatives
        if studio.shown != self._shown:
            self._shown = studio.shown
            self._forget()
        self.alternatives, project, pair = [], studio.project, studio.pair
        if spot and pair and self._assessed and self._assessed[0].same_work(project):
            self.alternatives = next_best(*self._assessed[1:], *spot)
        elif self._matcher.busy and not self._matcher.solving_set:  # it will bring margins of its own
            self._lane.cancel()
        elif spot and pair and studio.pairing.suggestions and not self._lane.busy:
            self._lane.call(lambda: self._assess(project, pair), self._on_assessed, delay=0.05)
        if self.alternatives != before:
            self.changed.emit()
            self._canvas.update()

    def _assess(self, project: Project, pair: Pair) -> tuple[Project, Task, Margins]:
        """Margins for matches that came from a file or from an undo."""
        task = prepare(project, self._studio.cache, pair)
        return project, task, margins(task.problem, task.current_labeling())

    def _on_assessed(self, assessed: tuple[Project, Task, Margins]) -> None:
        self._lane.cancel()
        if assessed[1].images == self._studio.pair:
            self._assessed = assessed
        self._refresh()

    def _fade_out(self) -> None:
        if time.monotonic() - self._flashed_at > _FLASH_SECONDS:
            self.flashing = []
            self._fade.stop()
        self._canvas.update()

    def _paint_flashes(self, painter: QPainter) -> None:
        if not self.flashing or not self._studio.pair:
            return
        left = max(0.0, 1 - (time.monotonic() - self._flashed_at) / _FLASH_SECONDS)
        links = [link for link in self.flashing if link in self._studio.pairing.suggestions]
        for view, xy in zip(
            self._canvas.views, self._studio.project.ends(self._studio.pair, links), strict=True
        ):
            for place in (places := view.to_screen(xy))[view.shows(places)]:
                draw_ring(painter, place, 9 + 8 * left, pen(GREEN, 3, min(1.0, 2 * left)))

    def _paint_alternatives(self, painter: QPainter) -> None:
        if not (spot := self.spot) or not self.alternatives or self._canvas.dimmed:
            return
        canvas, other = self._canvas, 1 - spot[0]
        view, start = canvas.views[other], canvas.views[spot[0]].clamp(canvas.place_of(spot))
        for number, link in enumerate(self.alternatives, 1):
            place = canvas.place_of((other, link[other]))
            if view.shows(place) and self.explained():  # clear of what that draws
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
