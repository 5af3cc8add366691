"""The commands that write figures, plots, runs and problems."""

from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING

from PySide6.QtCore import QObject, Qt
from PySide6.QtWidgets import QMenu, QProgressDialog, QWidget

from gmstudio.core.errors import InputError
from gmstudio.formats.drawing import Drawing, figure_suffix
from gmstudio.formats.trace import write_trace
from gmstudio.gui.session.workers import Worker
from gmstudio.gui.widgets import dialogs
from gmstudio.gui.widgets.snapshot import save_view
from gmstudio.project.analysis.explanation import is_joint
from gmstudio.project.io.export_other import export_problem
from gmstudio.project.io.figures import Figures, Film, Look

if TYPE_CHECKING:
    from gmstudio.gui.window import MainWindow

_PICTURES = "PNG image (*.png);;SVG drawing (*.svg)"


class Exports(QObject):
    def __init__(self, window: "MainWindow") -> None:
        super().__init__(window)
        self._window, self._studio, self._matcher = window, window.studio, window.matcher
        studio, commands = window.studio, window.commands
        menu = commands.menus["File"]
        place = menu.actions()[menu.actions().index(commands["export transform"]) + 1]
        pictures = QMenu("Export picture", menu)
        menu.insertMenu(place, pictures)

        def recorded() -> bool:
            return bool(window.matcher.run and len(window.matcher.recording))

        add = partial(commands.add, pictures)
        add("export figure", "Matches…", "Ctrl+Alt+F", self.export_figure, lambda: studio.pair)
        add("export set figure", "All images, with tracks…", "Ctrl+Alt+A", self.export_set, self._is_set)
        images = partial(self.export_view, window.canvas, "images")
        add("export images", "The images as on show…", "Ctrl+Alt+W", images, lambda: studio.shown)
        add("export plot", "The tab on show…", "Ctrl+Alt+P", self.export_tab, lambda: studio.shown)
        add("export view", "The inside view…", "Ctrl+Alt+V", self.export_inside, lambda: studio.shown)
        add("export animation", "The run, animated…", "Ctrl+Alt+G", self.export_animation, recorded)
        for action in (
            commands.add(menu, "export trace", "Export trace…", "Ctrl+Alt+C", self.export_trace, recorded),
            commands.add(
                menu,
                "export problem",
                "Export problem…",
                "Ctrl+Alt+B",
                self.export_problem,
                lambda: studio.pair,
            ),
        ):
            menu.insertAction(place, action)

    def export_figure(self) -> None:
        """The pair on show, with the matches and layers on show."""
        if (path := self._ask_picture("Export figure", "matches")) and (pair := self._studio.pair):
            live = self._matcher.live_links
            links = self._studio.pairing.links if live is None else live
            self._draw(partial(self._figures().of_pair, pair, links), path)

    def export_set(self) -> None:
        if not (path := self._ask_picture("Export all images", "tracks")):
            return
        run, past = self._matcher.run, self._matcher.past
        if past and run and run.task.is_set:
            task = run.task
            figures = Figures(task.project, self._studio.cache, self._look())
            self._draw(partial(figures.of_labeling, task.problem, past.labeling), path)
        else:
            self._draw(self._figures().of_set, path)

    def export_tab(self) -> None:
        tabs = self._window.tabs
        if view := tabs.currentWidget():
            self.export_view(view, tabs.tabText(tabs.currentIndex()).lower())

    def export_inside(self) -> None:
        column = self._window.inside.column
        if (view := column.currentWidget()) is None or column.currentIndex() == 0:
            raise InputError("No inside view is on show. Choose one in the Inspect menu first.")
        self.export_view(view, "inside")

    def export_view(self, view: QWidget, name: str) -> None:
        if path := self._ask_picture("Export view", name):
            bounds = self._window.bounds
            if view is bounds and not self._matcher.past:  # at the end of a run the cursor says nothing
                bounds.slider.place(None)
            try:
                save_view(view, path)
            finally:
                if view is bounds:
                    self._window.bounds.draw()
            self._studio.noticed.emit(f"Wrote {path}.")

    def export_trace(self) -> None:
        if path := dialogs.ask_target(self._window, "Export trace", "CSV (*.csv)", "trace.csv"):
            write_trace(path, rows := self._matcher.recording.rows.tolist())
            self._studio.noticed.emit(f"Wrote {len(rows):,} iterations to {path}.")

    def export_problem(self) -> None:
        path = dialogs.ask_target(self._window, "Export problem", "Problems (*.dd *.gz *.xz)", "problem.dd")
        project, cache, pair = self._studio.project, self._studio.cache, self._studio.pair
        if path and pair:
            own = None if is_joint(project, pair) else pair
            what = f"the {'pair' if own else 'set'}'s problem"

            def write() -> str:
                self._window.kernels.wait()
                return f"Wrote {what}, with {export_problem(project, cache, own, path)}, to {path}."

            self._lane().call(write, self._studio.noticed.emit)

    def export_animation(self) -> None:
        path = dialogs.ask_target(self._window, "Export animation", "Animated GIF (*.gif)", "run.gif")
        if not (path and (run := self._matcher.run) and len(self._matcher.recording)):
            return
        if path.suffix.lower() != ".gif":
            raise InputError(f"{path}: the name must end in .gif")
        film, look, lane = Film.of(run.task, self._matcher.recording), self._look(), self._lane()
        count = len(film.moments)
        dialog = QProgressDialog("Drawing the frames…", "Cancel", 0, count + 1, self._window)
        dialog.setWindowTitle("Export animation")
        dialog.setWindowModality(Qt.WindowModality.NonModal)
        dialog.setMinimumDuration(1500)
        dialog.canceled.connect(lane.cancel)

        def work() -> Iterator[int | str]:
            yield from film.writing(self._studio.cache, look, path)
            yield f"Wrote {count} frame{'s' * (count > 1)} to {path}."

        def receive(items: list[int | str]) -> None:
            self._studio.noticed.emit(last) if isinstance(last := items[-1], str) else dialog.setValue(last)

        lane.stream(work, receive)
        lane.busy_changed.connect(dialog.deleteLater)

    def _is_set(self) -> bool:
        return self._studio.project.is_set

    def _lane(self) -> Worker:
        """An idle one, since an export must not cancel another."""
        lane = next((lane for lane in self.findChildren(Worker) if not lane.busy), None)
        if lane is None:
            lane = Worker(self)
            lane.failed.connect(self._studio.failed)
        return lane

    def _look(self) -> Look:
        layers = self._window.canvas.layers
        return Look(layers.points, layers.lines, layers.graphs, layers.labels, self._window.truth.enabled)

    def _figures(self) -> Figures:
        return Figures(self._studio.project, self._studio.cache, self._look())

    def _ask_picture(self, title: str, name: str) -> Path | None:
        if path := dialogs.ask_target(self._window, title, _PICTURES, f"{name}.png"):
            figure_suffix(path)
        return path

    def _draw(self, draw: Callable[[], Drawing], path: Path) -> None:
        self._lane().call(lambda: draw().save(path), lambda _: self._studio.noticed.emit(f"Wrote {path}."))
