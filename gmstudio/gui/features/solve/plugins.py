"""Loads the user's solvers, on a command or at the start. Opening a project never loads one."""

from collections.abc import Sequence
from functools import partial
from pathlib import Path
from typing import NamedTuple

from PySide6.QtCore import QObject, QTimer

from gmstudio.core.errors import InputError
from gmstudio.gui.session.session import Session
from gmstudio.gui.shell.frame import Shell
from gmstudio.gui.widgets import dialogs
from gmstudio.solvers import plugins

_MOST_ERRORS = 3  # shown at once
_MOST_NAME_LENGTH = 40


class _Loaded(NamedTuple):
    """What came of loading some files."""

    solvers: list[tuple[str, bool]]  # each one's name, and whether it is for sets
    errors: list[str]


def _load(files: Sequence[Path]) -> _Loaded:
    loaded = _Loaded([], [])
    for file in files:
        try:
            loaded.solvers.extend(plugins.load_file(file))
        except InputError as error:
            loaded.errors.append(str(error))
    return loaded


def _load_installed_and(files: Sequence[Path]) -> list[str]:
    """Load the installed solvers and then the files, and return the errors."""
    return plugins.load_installed() + _load(files).errors


class Plugins(QObject):
    """Loads and reloads solver files in the background, and asks for a solver that a project lacks."""

    def __init__(self, session: Session, shell: Shell) -> None:
        super().__init__(shell)
        self.files: list[Path] = []  # those that failed too, so that a mended one reloads
        self._shell = shell
        self._state = session.state
        self._start_errors: list[str] = []
        self._start_worker = session.workers.new(self)
        self._worker = session.workers.new(self)
        self._worker.failed.connect(self._state.failed)
        add = partial(shell.commands.add, "Solve/solvers")
        add("load solver", "Load a solver…", "Alt+Shift+O", self.ask)
        add("reload solvers", "Reload own solvers", "Alt+Shift+R", self.reload, lambda: self.files)
        self._state.replaced.connect(lambda: QTimer.singleShot(0, self, self._ask_for_missing))

    def load_at_start(self, files: Sequence[Path]) -> None:
        """Load the installed solvers, and those in the command line's --plugin files."""
        self.files = list(files)
        self._shell.commands.refresh()
        self._start_worker.call(lambda: _load_installed_and(files), self._finish_start)

    def ask(self) -> None:
        file = dialogs.ask_file(self._shell, "Load a solver (runs the file)", "Python files (*.py)")
        if file:
            self.load(file)

    def load(self, file: Path) -> None:
        self.files = list(dict.fromkeys([*self.files, file]))
        self._shell.commands.refresh()
        self._worker.call(lambda: _load([file]), self._finish_loading)

    def reload(self) -> None:
        self._worker.call(lambda: _load(self.files), self._finish_loading)

    def _finish_start(self, errors: list[str]) -> None:
        self._state.solvers_changed.emit()
        if errors:
            self._start_errors = errors
            self._report(errors)
        elif self._state.project.settings.missing_solvers():
            self._ask_for_missing()

    def _finish_loading(self, loaded: _Loaded) -> None:
        self._state.solvers_changed.emit()
        if loaded.errors:
            self._report(loaded.errors)
            return
        names = ", ".join(f"{name} (for sets)" if for_sets else name for name, for_sets in loaded.solvers)
        self._state.noticed.emit(f"Loaded {names}. Choose it in step 4, or add it to a comparison.")

    def _report(self, errors: list[str]) -> None:
        self._state.failed.emit("\n".join(errors[:_MOST_ERRORS]))

    def _ask_for_missing(self) -> None:
        if self._start_worker.busy:
            return
        if self._start_errors:  # the files of the command line open after the start, which clears the banner
            self._report(self._start_errors)
            self._start_errors = []
        missing = self._state.project.settings.missing_solvers()
        if missing:
            name = missing[0][:_MOST_NAME_LENGTH]
            self._shell.banner.show_request(
                f"This project uses the solver {name}, which is not loaded. Its matches and "
                "settings are kept. To match again, load its file, or choose another solver in step 4.",
                "Load…",
                self.ask,
            )
