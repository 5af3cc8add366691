"""Loading the user's own solvers. Only a command does that, or the start; never a project."""

from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING

from PySide6.QtCore import QObject, QTimer, Signal

from gmstudio.core.errors import InputError
from gmstudio.gui.session.workers import Worker
from gmstudio.gui.widgets import dialogs
from gmstudio.solvers import plugins

if TYPE_CHECKING:
    from gmstudio.gui.window import MainWindow

AT_START: list[Path] = []  # the command line's --plugin files

_Loaded = tuple[list[tuple[str, bool]], list[str]]  # the solvers, and what went wrong


def _load(files: Sequence[Path]) -> _Loaded:
    names, troubles = [], []
    for file in files:
        try:
            names += plugins.load_file(file)
        except InputError as error:
            troubles.append(str(error))
    return names, troubles


class Plugins(QObject):
    changed = Signal()

    def __init__(self, window: "MainWindow") -> None:
        super().__init__(window)
        self._window, self._studio = window, window.studio
        self.files = list(AT_START)  # those that failed too, so that a mended one reloads
        self._troubles: list[str] = []
        self._lane, self._start_lane = Worker(self), Worker(self)
        self._lane.failed.connect(window.studio.failed)
        commands = window.commands
        commands.separate("Solve")
        commands.add("Solve", "load solver", "Load a solver…", "Ctrl+Alt+O", self.ask)
        commands.add(
            "Solve", "reload solvers", "Reload own solvers", "Ctrl+Alt+R", self.reload, lambda: self.files
        )
        self.changed.connect(window.steps.refresh)
        self.changed.connect(window.compare.follow_solvers)
        window.studio.replaced.connect(lambda: QTimer.singleShot(0, self, self._ask_for_missing))
        self._start_lane.call(lambda: (plugins.load_installed(), _load(AT_START)), self._started)

    def ask(self) -> None:
        if file := dialogs.ask_file(self._window, "Load a solver (runs the file)", "Python files (*.py)"):
            self.load(file)

    def load(self, file: Path) -> None:
        self.files = list(dict.fromkeys([*self.files, file]))
        self._window.commands.refresh()
        self._lane.call(lambda: _load([file]), self._loaded)

    def reload(self) -> None:
        self._lane.call(lambda: _load(self.files), self._loaded)

    def _started(self, result: tuple[list[str], _Loaded]) -> None:
        self.changed.emit()
        if troubles := result[0] + result[1][1]:
            self._troubles = troubles
            self._studio.failed.emit("\n".join(troubles[:3]))
        elif self._studio.project.settings.missing_solvers():
            self._ask_for_missing()

    def _loaded(self, result: _Loaded) -> None:
        self.changed.emit()
        if troubles := result[1]:
            self._studio.failed.emit("\n".join(troubles[:3]))
        else:
            names = ", ".join(name + " (for sets)" * multi for name, multi in result[0])
            self._studio.noticed.emit(f"Loaded {names}. Choose it in step 4, or add it to a comparison.")

    def _ask_for_missing(self) -> None:
        if self._start_lane.busy:
            return
        if self._troubles:  # the files of the command line open after the start, which clears the banner
            self._studio.failed.emit("\n".join(self._troubles[:3]))
            self._troubles = []
        if missing := self._studio.project.settings.missing_solvers():
            self._window.banner.show_request(
                f"This project uses the solver {missing[0][:40]}, which is not loaded. Its matches and "
                "settings are kept. To match again, load its file, or choose another solver in step 4.",
                "Load…",
                self.ask,
            )
