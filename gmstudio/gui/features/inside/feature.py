"""Keeps the view on show in step with the run, the selection and the images."""

from collections.abc import Callable, Mapping
from functools import partial

from PySide6.QtCore import QObject, Signal
from PySide6.QtGui import QPainter

from gmstudio.gui.canvas.widget import Layer
from gmstudio.gui.features.inside.dissent import DissentView
from gmstudio.gui.features.inside.factors import FactorsView
from gmstudio.gui.features.inside.gap import GapView
from gmstudio.gui.features.inside.matrix import MatrixView
from gmstudio.gui.features.inside.overlay_painter import OverlayPainter
from gmstudio.gui.features.inside.panel import InsidePanel
from gmstudio.gui.features.inside.tree import TreeView
from gmstudio.gui.features.inside.view import View
from gmstudio.gui.features.inside.view_data import RunPoints, ViewData
from gmstudio.gui.session.session import Session
from gmstudio.gui.shell.frame import Shell
from gmstudio.gui.widgets.viewport import Viewport

_KINDS: dict[str, tuple[type[View], str]] = {
    "matrix": (MatrixView, "Beliefs or soft assignment"),
    "gap": (GapView, "Gap on the graphs"),
    "tree": (TreeView, "Branch-and-bound tree"),
    "dissent": (DissentView, "Dissent of subproblems"),
    "factors": (FactorsView, "Cycle and third-order factors"),
}
_WIDTH = 350


class InsideViews(QObject):
    """Shows one view at a time in the Inside panel, and lets it draw on the images."""

    changed = Signal()

    def __init__(self, session: Session, shell: Shell) -> None:
        super().__init__(shell)
        self.views: dict[str, View] = {}  # made when first shown
        self.view_data: ViewData | None = None  # of the view on show, if it has something
        self.panel = InsidePanel([kind.title for kind, _ in _KINDS.values()])
        self._shell = shell
        self._state = session.state
        self._runner = session.runner
        self._timeline = session.timeline
        self._track_state = session.track_state
        self._frame: RunPoints | None = None
        self._dock = shell.add_side_panel(self.panel, "Inside", order=20, width=_WIDTH)
        for index, (name, (_, text)) in enumerate(_KINDS.items()):
            keys = f"Alt+{index + 1}"
            action = shell.commands.add(
                "Inspect/inside", f"inside {name}", text, keys, partial(self.open, name)
            )
            self.panel.bar.setTabToolTip(index, action.toolTip())
        shell.add_overlay(self._paint_pair, Layer.OVER_POINTS)
        shell.add_grid_overlay(self._paint_grid)
        self._dock.front_changed.connect(self._switch)
        self.panel.bar.currentChanged.connect(self._switch)
        self.panel.notice.solver_chosen.connect(self._match_with)
        self._state.changed.connect(self._refresh)
        self._track_state.selection_changed.connect(self._refresh)
        self._timeline.redraw_due.connect(self._refresh)
        self._timeline.replay_changed.connect(self._follow_replay)

    @property
    def current(self) -> str | None:
        """The name of the view on show."""
        return list(_KINDS)[self.panel.bar.currentIndex()] if self._dock.in_front else None

    def open(self, name: str) -> None:
        self.panel.bar.setCurrentIndex(list(_KINDS).index(name))
        self._dock.bring_up()

    def _switch(self) -> None:
        self._timeline.want_insight(self, self._dock.in_front)
        self._show(None)
        self._refresh()
        self._shell.canvas.setFocus()
        self.changed.emit()

    def _view(self, name: str) -> View:
        if name not in self.views:
            view = self.views[name] = _KINDS[name][0](self._timeline)
            view.picked.connect(self._select)
            view.repainted.connect(self._shell.redraw_images)
            view.repainted.connect(self.changed)
            self.panel.pages.addWidget(view)
        return self.views[name]

    def _follow_replay(self) -> None:
        if not self._timeline.fetching:
            self._refresh()

    def _refresh(self) -> None:
        if (name := self.current) is None:
            self._frame = None
            return
        view, snapshot, state = self._view(name), self._timeline.snapshot, self._state
        if snapshot is None:
            self._frame = None
            return self._excuse(view, "Press Match, or step through a run, to see inside its solver.")
        if self._frame is None or self._frame.task is not snapshot.task:
            self._frame = RunPoints(snapshot.task)
        frame, progress = self._frame, snapshot.progress
        if (insight := progress.insight) is None:
            if not (self._timeline.fetching or self._runner.moving):
                return self._excuse(view, "The state of this iteration was not recorded.")
            if (
                self.view_data and self.view_data.frame is frame
            ):  # the last picture stays, so that nothing flickers
                return self.panel.heading.setText(
                    f"{frame.solver}, going to iteration {progress.iteration:,}…"
                )
            return self._excuse(view, f"Repeating the run up to iteration {progress.iteration:,}…", False)
        if len(state.shown) < 2 or not set(state.shown) <= set(frame.keys):
            return self._excuse(view, "The last run was on other images. Press Match for these.", False)
        if not view.suits(insight):
            known = frame.solver in (view.set_solvers if snapshot.task.is_set else view.solvers)
            when = " at this iteration" * known
            return self._excuse(view, f"{frame.solver} has no {view.subject}{when}.")
        members = [(state.shown[side], point) for side, point in state.selection]
        selected = frame.numbers(members + self._track_state.chosen)
        view.display(view_data := ViewData(frame, progress, insight, state.shown, selected))
        self.panel.heading.setText(f"{frame.solver}, iteration {progress.iteration:,}")
        self.panel.pages.setCurrentWidget(view)
        self._show(view_data)

    def _excuse(self, view: View, text: str, offer: bool = True) -> None:
        solvers = view.set_solvers if self._state.project.is_set else view.solvers
        if offer:
            text += f"\n\nThis view is for {', '.join(view.solvers)}"
            text += f"; in sets, for {', '.join(view.set_solvers)}." if view.set_solvers else ", on pairs."
        self.panel.notice.say(text, solvers if offer and self._state.pair else ())
        self.panel.heading.setText("")
        self.panel.pages.setCurrentWidget(self.panel.notice)
        self._show(None)

    def _show(self, view_data: ViewData | None) -> None:
        before, self.view_data = self.view_data, view_data
        if before or view_data:
            self._shell.redraw_images()

    def _match_with(self, solver: str) -> None:
        self._state.choose_solver(solver)
        self._shell.commands["match"].trigger()

    def _select(self, points: tuple[int, ...]) -> None:
        """In a set, their images come on show."""
        state, pictures = self._state, self._state.project.pictures
        members = map(self.view_data.frame.member, points) if self.view_data else ()
        there = [(key, n) for key, n in members if key in pictures and n in pictures[key].points.id_set]
        keys = list(dict.fromkeys(key for key, _ in there))
        if len(set(keys) & set(state.shown)) < min(len(keys), 2):
            state.show_images(list(dict.fromkeys([keys[0], keys[-1], *state.shown]))[:2])
        if len(keys) > 2:
            self._track_state.choose(there)
        else:
            state.select((state.shown.index(key), point) for key, point in there)

    def _paint_pair(self, painter: QPainter) -> None:
        if self.view_data and self.current:
            views = dict(zip(self._state.shown, self._shell.canvas.views, strict=True))
            overlay = OverlayPainter(painter, self.view_data.frame, self._state.project, views, grid=False)
            self.views[self.current].paint(overlay, self.view_data)
            self._shell.canvas.dimmed = overlay.dimmed

    def _paint_grid(self, painter: QPainter, viewports: Callable[[], Mapping[int, Viewport]]) -> None:
        if self.view_data and self.current and self.view_data.frame.task.is_set:
            views = viewports()
            overlay = OverlayPainter(painter, self.view_data.frame, self._state.project, views, grid=True)
            self.views[self.current].paint(overlay, self.view_data)


def install(session: Session, shell: Shell) -> InsideViews:
    return InsideViews(session, shell)
