"""The commands that write figures, plots, runs and problems."""

from collections.abc import Callable, Iterator
from contextlib import nullcontext
from functools import partial
from pathlib import Path

from PySide6.QtCore import QObject, Qt
from PySide6.QtWidgets import QProgressDialog, QWidget

from gmstudio.core.errors import InputError
from gmstudio.formats.drawing import Drawing, figure_suffix
from gmstudio.formats.trace import write_trace
from gmstudio.gui.session.session import Session
from gmstudio.gui.session.workers import Worker
from gmstudio.gui.shell.frame import Shell
from gmstudio.gui.widgets import dialogs
from gmstudio.gui.widgets.snapshot import HasPictureMode, save_view
from gmstudio.project.analysis.explanation import is_joint
from gmstudio.project.io.export_other import export_problem
from gmstudio.project.io.figures import Figures, Film, Look

_PICTURES = "PNG image (*.png);;SVG drawing (*.svg)"


class Exports(QObject):
    def __init__(self, session: Session, shell: Shell) -> None:
        super().__init__(shell)
        self._session = session
        self._shell = shell
        self._state = session.state
        self._runner = session.runner
        self._timeline = session.timeline
        self._add_commands()

    def _add_commands(self) -> None:
        state = self._state
        commands = self._shell.commands

        def recorded() -> bool:
            return bool(self._runner.run and len(self._timeline.recording))

        add = partial(commands.add, commands.add_submenu("File/export", "Export picture"))
        add("export figure", "Matches…", "Ctrl+Alt+F", self.export_figure, lambda: state.pair)
        add("export set figure", "All images, with tracks…", "Ctrl+Alt+A", self.export_set, self._is_set)
        images = partial(self.export_view, self._shell.canvas, "images")
        add("export images", "The images as on show…", "Ctrl+Alt+W", images, lambda: state.shown)
        add("export plot", "The tab on show…", "Ctrl+Alt+P", self.export_tab, lambda: state.shown)
        add("export view", "The inside view…", "Ctrl+Alt+V", self.export_inside, lambda: state.shown)
        add("export animation", "The run, animated…", "Ctrl+Alt+G", self.export_animation, recorded)
        add = partial(commands.add, "File/export")
        add("export trace", "Export trace…", "Ctrl+Alt+C", self.export_trace, recorded)
        add("export problem", "Export problem…", "Ctrl+Alt+B", self.export_problem, lambda: state.pair)

    def export_figure(self) -> None:
        """The pair on show, with the matches and layers on show."""
        if (path := self._ask_picture("Export figure", "matches")) and (pair := self._state.pair):
            links = self._timeline.shown_links
            self._draw(partial(self._figures().of_pair, pair, links), path)

    def export_set(self) -> None:
        if not (path := self._ask_picture("Export all images", "tracks")):
            return
        run, past = self._runner.run, self._timeline.past
        if past and run and run.task.is_set:
            task = run.task
            figures = Figures(task.project, self._state.cache, self._look())
            self._draw(partial(figures.of_labeling, task.problem, past.labeling), path)
        else:
            self._draw(self._figures().of_set, path)

    def export_tab(self) -> None:
        panel = self._shell.current_tab()
        if panel is None:
            raise InputError("No tab is on show. Choose one in View > Panels first.")
        self.export_view(panel.content, panel.objectName())

    def export_inside(self) -> None:
        panel = self._shell.docks.panels["inside"]
        if not panel.in_front:
            raise InputError("No inside view is on show. Choose one in the Inspect menu first.")
        self.export_view(panel.content, panel.objectName())

    def export_view(self, view: QWidget, name: str) -> None:
        path = self._ask_picture("Export view", name)
        if path:
            with view.as_picture() if isinstance(view, HasPictureMode) else nullcontext():
                save_view(view, path)
            self._state.noticed.emit(f"Wrote {path}.")

    def export_trace(self) -> None:
        if path := dialogs.ask_target(self._shell, "Export trace", "CSV (*.csv)", "trace.csv"):
            write_trace(path, rows := self._timeline.recording.rows.tolist())
            self._state.noticed.emit(f"Wrote {len(rows):,} iterations to {path}.")

    def export_problem(self) -> None:
        path = dialogs.ask_target(self._shell, "Export problem", "Problems (*.dd *.gz *.xz)", "problem.dd")
        project, cache, pair = self._state.project, self._state.cache, self._state.pair
        if path and pair:
            own = None if is_joint(project, pair) else pair
            what = f"the {'pair' if own else 'set'}'s problem"

            def write() -> str:
                self._session.kernels.wait()
                return f"Wrote {what}, with {export_problem(project, cache, own, path)}, to {path}."

            self._worker().call(write, self._state.noticed.emit)

    def export_animation(self) -> None:
        path = dialogs.ask_target(self._shell, "Export animation", "Animated GIF (*.gif)", "run.gif")
        if not (path and (run := self._runner.run) and len(self._timeline.recording)):
            return
        if path.suffix.lower() != ".gif":
            raise InputError(f"{path}: the name must end in .gif")
        film, look, worker = Film.of(run.task, self._timeline.recording), self._look(), self._worker()
        count = len(film.moments)
        dialog = QProgressDialog("Drawing the frames…", "Cancel", 0, count + 1, self._shell)
        dialog.setWindowTitle("Export animation")
        dialog.setWindowModality(Qt.WindowModality.NonModal)
        dialog.setMinimumDuration(1500)
        dialog.canceled.connect(worker.cancel)

        def work() -> Iterator[int | str]:
            yield from film.iter_write(self._state.cache, look, path)
            yield f"Wrote {count} frame{'s' * (count > 1)} to {path}."

        def receive(items: list[int | str]) -> None:
            self._state.noticed.emit(last) if isinstance(last := items[-1], str) else dialog.setValue(last)

        worker.stream(work, receive)
        worker.busy_changed.connect(dialog.deleteLater)

    def _is_set(self) -> bool:
        return self._state.project.is_set

    def _worker(self) -> Worker:
        return self._session.workers.once(self._state.failed.emit)

    def _look(self) -> Look:
        layers = self._shell.canvas.layers
        return Look(layers.points, layers.lines, layers.graphs, layers.labels, self._shell.truth.enabled)

    def _figures(self) -> Figures:
        return Figures(self._state.project, self._state.cache, self._look())

    def _ask_picture(self, title: str, name: str) -> Path | None:
        if path := dialogs.ask_target(self._shell, title, _PICTURES, f"{name}.png"):
            figure_suffix(path)
        return path

    def _draw(self, draw: Callable[[], Drawing], path: Path) -> None:
        self._worker().call(lambda: draw().save(path), lambda _: self._state.noticed.emit(f"Wrote {path}."))
