"""Loading the user's own solvers. Only a command does that, or the start; never a project."""

from collections.abc import Sequence
from functools import partial
from pathlib import Path

from PySide6.QtCore import QObject, QTimer

from gmstudio.core.errors import InputError
from gmstudio.gui.session.session import Session
from gmstudio.gui.shell.frame import Shell
from gmstudio.gui.widgets import dialogs
from gmstudio.solvers import plugins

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
    def __init__(self, session: Session, shell: Shell) -> None:
        super().__init__(shell)
        self.files: list[Path] = []  # those that failed too, so that a mended one reloads
        self._shell = shell
        self._state = session.state
        self._troubles: list[str] = []
        self._start_worker = session.workers.new(self)
        self._worker = session.workers.new(self)
        self._worker.failed.connect(self._state.failed)
        add = partial(shell.commands.add, "Solve/solvers")
        add("load solver", "Load a solver…", "Ctrl+Alt+O", self.ask)
        add("reload solvers", "Reload own solvers", "Ctrl+Alt+R", self.reload, lambda: self.files)
        self._state.replaced.connect(lambda: QTimer.singleShot(0, self, self._ask_for_missing))

    def load_at_start(self, files: Sequence[Path]) -> None:
        """Load the installed solvers, and those in the command line's --plugin files."""
        self.files = list(files)
        self._shell.commands.refresh()
        self._start_worker.call(lambda: (plugins.load_installed(), _load(files)), self._started)

    def ask(self) -> None:
        if file := dialogs.ask_file(self._shell, "Load a solver (runs the file)", "Python files (*.py)"):
            self.load(file)

    def load(self, file: Path) -> None:
        self.files = list(dict.fromkeys([*self.files, file]))
        self._shell.commands.refresh()
        self._worker.call(lambda: _load([file]), self._loaded)

    def reload(self) -> None:
        self._worker.call(lambda: _load(self.files), self._loaded)

    def _started(self, result: tuple[list[str], _Loaded]) -> None:
        self._state.solvers_changed.emit()
        if troubles := result[0] + result[1][1]:
            self._troubles = troubles
            self._state.failed.emit("\n".join(troubles[:3]))
        elif self._state.project.settings.missing_solvers():
            self._ask_for_missing()

    def _loaded(self, result: _Loaded) -> None:
        self._state.solvers_changed.emit()
        if troubles := result[1]:
            self._state.failed.emit("\n".join(troubles[:3]))
        else:
            names = ", ".join(name + " (for sets)" * multi for name, multi in result[0])
            self._state.noticed.emit(f"Loaded {names}. Choose it in step 4, or add it to a comparison.")

    def _ask_for_missing(self) -> None:
        if self._start_worker.busy:
            return
        if self._troubles:  # the files of the command line open after the start, which clears the banner
            self._state.failed.emit("\n".join(self._troubles[:3]))
            self._troubles = []
        if missing := self._state.project.settings.missing_solvers():
            self._shell.banner.show_request(
                f"This project uses the solver {missing[0][:40]}, which is not loaded. Its matches and "
                "settings are kept. To match again, load its file, or choose another solver in step 4.",
                "Load…",
                self.ask,
            )
