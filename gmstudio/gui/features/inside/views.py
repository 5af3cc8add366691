"""Keeps the view on show in step with the run, the selection and the images."""

from functools import partial
from typing import TYPE_CHECKING

from PySide6.QtCore import QObject, Qt, Signal
from PySide6.QtGui import QPainter
from PySide6.QtWidgets import QSplitter, QTabWidget

from gmstudio.gui.features.inside.dissent import DissentView
from gmstudio.gui.features.inside.factors import FactorsView
from gmstudio.gui.features.inside.gap import GapView
from gmstudio.gui.features.inside.matrix import MatrixView
from gmstudio.gui.features.inside.overlay_painter import OverlayPainter
from gmstudio.gui.features.inside.panel import InsidePanel
from gmstudio.gui.features.inside.tree import TreeView
from gmstudio.gui.features.inside.view import View
from gmstudio.gui.features.inside.view_data import RunPoints, ViewData
from gmstudio.gui.widgets.theme import type_scale

if TYPE_CHECKING:
    from gmstudio.gui.window import MainWindow

_KINDS: dict[str, tuple[type[View], str]] = {
    "matrix": (MatrixView, "Beliefs or soft assignment"),
    "gap": (GapView, "Gap on the graphs"),
    "tree": (TreeView, "Branch-and-bound tree"),
    "dissent": (DissentView, "Dissent of subproblems"),
    "factors": (FactorsView, "Cycle and third-order factors"),
}
_WIDTH = 350


class InsideViews(QObject):
    """The views share the column of the steps, so that the bounds plot stays in sight beside them."""

    changed = Signal()

    def __init__(self, window: "MainWindow") -> None:
        super().__init__(window)
        self._window, self._studio, self._playback = window, window.studio, window.playback
        self.views: dict[str, View] = {}  # made when first shown
        self.sight: ViewData | None = None  # of the view on show, if it has something
        self._frame: RunPoints | None = None
        self.panel = InsidePanel([kind.title for kind, _ in _KINDS.values()])
        self.column = QTabWidget()
        self._widths = [0, 0]  # of the column, by tab
        self._install()
        for n, (name, (_, text)) in enumerate(_KINDS.items(), 1):
            window.commands.add("Inspect", f"inside {name}", text, f"Alt+{n}", partial(self.open, name))
            self.panel.bar.setTabToolTip(n - 1, window.commands[f"inside {name}"].toolTip())
        window.commands.add("Inspect", "steps", "Back to the steps", "Alt+0", partial(self.open, None))
        window.commands.separate("Inspect")
        window.canvas.toppings.append(self._paint_pair)
        window.sets.grid.toppings.append(self._paint_grid)
        self.column.currentChanged.connect(self._switch)
        self.panel.bar.currentChanged.connect(self._switch)
        self.panel.notice.solver_chosen.connect(self._match_with)
        self._studio.changed.connect(self._refresh)
        window.sets.state.selection_changed.connect(self._refresh)
        window.curves.feed.changed.connect(self._refresh)
        self._playback.replay_changed.connect(self._follow_replay)

    @property
    def current(self) -> str | None:
        return list(_KINDS)[self.panel.bar.currentIndex()] if self.column.currentIndex() else None

    def open(self, name: str | None) -> None:
        """A view, or the steps."""
        if name:
            self.panel.bar.setCurrentIndex(list(_KINDS).index(name))
            self.column.show()
        self.column.setCurrentIndex(bool(name))

    def _install(self) -> None:
        steps = self._window.steps
        splitter = steps.parentWidget()
        assert isinstance(splitter, QSplitter)
        self._splitter, self._tab = splitter, 0
        splitter.replaceWidget(splitter.indexOf(steps), self.column)
        self.column.setDocumentMode(True)
        self.column.tabBar().setFocusPolicy(Qt.FocusPolicy.TabFocus)
        self.column.addTab(steps, "Steps")
        self.column.addTab(self.panel, "Inside")
        self._make_room(False)
        splitter.setSizes([900, 262])

    def _make_room(self, wanted: bool) -> None:
        """Behind the steps, the views ask for none."""
        for part in (self.panel.bar, self.panel.pages):
            part.setVisible(wanted)

    def _switch(self) -> None:
        if (tab := self.column.currentIndex()) != self._tab:
            self._make_room(bool(tab))
            *_, self._widths[self._tab] = sizes = self._splitter.sizes()
            self._tab, width = tab, self._widths[tab] or max(sizes[-1], round(_WIDTH * type_scale()))
            self._splitter.setSizes([sum(sizes) - width, width])
        self._playback.want(self, bool(tab))
        self._show(None)
        self._refresh()
        self._window.canvas.setFocus()
        self.changed.emit()

    def _view(self, name: str) -> View:
        if name not in self.views:
            view = self.views[name] = _KINDS[name][0](self._window.curves.feed)
            view.picked.connect(self._select)
            view.repainted.connect(self._repaint)
            view.repainted.connect(self.changed)
            self.panel.pages.addWidget(view)
        return self.views[name]

    def _follow_replay(self) -> None:
        if not self._playback.fetching:
            self._refresh()

    def _refresh(self) -> None:
        if (name := self.current) is None:
            self._frame = None
            return
        view, moment, studio = self._view(name), self._playback.moment, self._studio
        if moment is None:
            self._frame = None
            return self._excuse(view, "Press Match, or step through a run, to see inside its solver.")
        if self._frame is None or self._frame.task is not moment.task:
            self._frame = RunPoints(moment.task)
        frame, progress = self._frame, moment.progress
        if (insight := progress.insight) is None:
            if not (self._playback.fetching or self._window.matcher.moving):
                return self._excuse(view, "The state of this iteration was not recorded.")
            if self.sight and self.sight.frame is frame:  # the last picture stays, so that nothing flickers
                return self.panel.heading.setText(
                    f"{frame.solver}, going to iteration {progress.iteration:,}…"
                )
            return self._excuse(view, f"Repeating the run up to iteration {progress.iteration:,}…", False)
        if len(studio.shown) < 2 or not set(studio.shown) <= set(frame.keys):
            return self._excuse(view, "The last run was on other images. Press Match for these.", False)
        if not view.suits(insight):
            known = frame.solver in (view.set_solvers if moment.task.is_set else view.solvers)
            when = " at this iteration" * known
            return self._excuse(view, f"{frame.solver} has no {view.subject}{when}.")
        members = [(studio.shown[side], point) for side, point in studio.selection]
        selected = frame.numbers(members + self._window.sets.state.chosen)
        view.display(sight := ViewData(frame, progress, insight, studio.shown, selected))
        self.panel.heading.setText(f"{frame.solver}, iteration {progress.iteration:,}")
        self.panel.pages.setCurrentWidget(view)
        self._show(sight)

    def _excuse(self, view: View, text: str, offer: bool = True) -> None:
        solvers = view.set_solvers if self._studio.project.is_set else view.solvers
        if offer:
            text += f"\n\nThis view is for {', '.join(view.solvers)}"
            text += f"; in sets, for {', '.join(view.set_solvers)}." if view.set_solvers else ", on pairs."
        self.panel.notice.say(text, solvers if offer and self._studio.pair else ())
        self.panel.heading.setText("")
        self.panel.pages.setCurrentWidget(self.panel.notice)
        self._show(None)

    def _show(self, sight: ViewData | None) -> None:
        before, self.sight = self.sight, sight
        if before or sight:
            self._repaint()

    def _repaint(self) -> None:
        self._window.canvas.redraw()
        self._window.sets.grid.viewport().update()

    def _match_with(self, solver: str) -> None:
        steps = self._window.steps
        (steps.set_solvers if self._studio.project.is_set else steps.solvers).box.textActivated.emit(solver)
        self._window.commands["match"].trigger()

    def _select(self, points: tuple[int, ...]) -> None:
        """In a set, their images come on show."""
        studio, pictures = self._studio, self._studio.project.pictures
        members = map(self.sight.frame.member, points) if self.sight else ()
        there = [(key, n) for key, n in members if key in pictures and n in pictures[key].points.id_set]
        keys = list(dict.fromkeys(key for key, _ in there))
        if len(set(keys) & set(studio.shown)) < min(len(keys), 2):
            studio.show_images(list(dict.fromkeys([keys[0], keys[-1], *studio.shown]))[:2])
        if len(keys) > 2:
            self._window.sets.state.choose(there)
        else:
            studio.select((studio.shown.index(key), point) for key, point in there)

    def _paint_pair(self, painter: QPainter) -> None:
        if self.sight and self.current:
            views = dict(zip(self._studio.shown, self._window.canvas.views, strict=True))
            stage = OverlayPainter(painter, self.sight.frame, self._studio.project, views, grid=False)
            self.views[self.current].paint(stage, self.sight)
            self._window.canvas.dimmed = stage.dimmed

    def _paint_grid(self, painter: QPainter) -> None:
        if self.sight and self.current and self.sight.frame.task.is_set:
            views = {key: self._window.sets.grid.cell(key).view for key in self._window.sets.state.images}
            stage = OverlayPainter(painter, self.sight.frame, self._studio.project, views, grid=True)
            self.views[self.current].paint(stage, self.sight)
