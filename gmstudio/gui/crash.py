"""What follows an unexpected exception on any thread: an autosave, an entry in the log, and one dialog."""

import contextlib
import sys
import threading
import time
import traceback
from collections.abc import Hashable
from pathlib import Path
from types import TracebackType

from PySide6.QtCore import QObject, Qt, Signal
from PySide6.QtGui import QFontDatabase
from PySide6.QtWidgets import QApplication, QDialog, QDialogButtonBox, QPlainTextEdit, QVBoxLayout, QWidget

from gmstudio.core.log import details, log_unexpected, summary
from gmstudio.gui.session.state import AppState
from gmstudio.gui.widgets.theme import plain_label
from gmstudio.project.document.project import Project
from gmstudio.project.io.autosave import Autosave

_MOST_SHOWN = 10  # errors in one dialog
_QUIET_SECONDS = 5.0  # since its last time, for a known error to be mentioned again
_IDENTIFYING_FRAMES = 3  # errors of one type whose innermost frames agree are the same fault


class CrashDialog(QDialog):
    """Shows the details of unexpected errors, and says whether the work was saved."""

    def __init__(self, parent: QWidget) -> None:
        super().__init__(parent, modal=True)  # so that it answers above any other dialog
        self.setWindowTitle("Unexpected error")
        self.work = plain_label(wrap=True)
        self.log = plain_label(wrap=True)
        self.log.setTextInteractionFlags(Qt.TextInteractionFlag.TextSelectableByMouse)
        self.details = QPlainTextEdit(readOnly=True, tabChangesFocus=True)
        self.details.setAccessibleName("Details")
        self.details.setFont(QFontDatabase.systemFont(QFontDatabase.SystemFont.FixedFont))
        self._errors: list[str] = []
        heading = plain_label("GM Studio met an unexpected error.")
        bold = heading.font()
        bold.setBold(True)
        heading.setFont(bold)
        buttons = QDialogButtonBox()
        self.copy_button = buttons.addButton("&Copy details", QDialogButtonBox.ButtonRole.ActionRole)
        self.continue_button = buttons.addButton("Continue", QDialogButtonBox.ButtonRole.AcceptRole)
        self.copy_button.clicked.connect(lambda: QApplication.clipboard().setText(self.details.toPlainText()))
        buttons.accepted.connect(self.accept)
        layout = QVBoxLayout(self)
        layout.setSpacing(10)
        for widget in (heading, self.work, self.details, self.log, buttons):
            layout.addWidget(widget)
        self.resize(720, 440)

    def report(self, text: str, work: str, log: Path | None) -> None:
        """Show an error, below any that are showing already."""
        if not self.isVisible():
            self._errors = []
        if len(self._errors) < _MOST_SHOWN:
            self._errors.append(text)
        self.details.setPlainText("\n\n".join(self._errors))
        self.work.setText(f"{work} You can continue; if the error returns, save and start GM Studio again.")
        self.log.setText(f"Log file: {log}" if log else "The log file could not be written.")
        self.continue_button.setDefault(True)
        self.continue_button.setFocus()
        self.show()


class CrashGuard(QObject):
    """Catches the exceptions that nothing else does, autosaves, and reports them.

    Each fault opens the dialog only once, because one in a paint event returns whenever the dialog closes.
    """

    _met = Signal(str, str, object)
    _met_again = Signal(str)

    def __init__(self, window: QWidget, state: AppState, autosave: Autosave) -> None:
        super().__init__(window)
        self._window = window
        self._state = state
        self._autosave = autosave
        self.dialog: CrashDialog | None = None
        self._last_met: dict[Hashable, float] = {}
        self._saved_project: Project | None = None
        self._saved_generation = 0
        self._lock = threading.RLock()
        # Queued also on the window's thread, which may be in the middle of painting.
        self._met.connect(self._show, Qt.ConnectionType.QueuedConnection)
        self._met_again.connect(self._mention, Qt.ConnectionType.QueuedConnection)

    def install(self) -> None:
        sys.excepthook = self._catch
        threading.excepthook = lambda args: self._catch(args.exc_type, args.exc_value, args.exc_traceback)

    def _catch(
        self, kind: type[BaseException], error: BaseException | None, trace: TracebackType | None
    ) -> None:
        if error is None or not isinstance(error, Exception):
            return
        places = [(frame.f_code.co_filename, line) for frame, line in traceback.walk_tb(trace)]
        fault = (kind, *places[-_IDENTIFYING_FRAMES:])
        now = time.monotonic()
        with self._lock, contextlib.suppress(RuntimeError):  # the window is gone
            last = self._last_met.get(fault)
            self._last_met[fault] = now
            work = self._keep_work()
            if last is None:
                self._met.emit(f"{summary(error)}\n\n{details(error)}", work, log_unexpected(error))
            elif now - last > _QUIET_SECONDS:
                log_unexpected(error)
                self._met_again.emit(summary(error))
        traceback.clear_frames(trace)  # Qt crashes if a frame keeps a painter beyond its paint event

    def _keep_work(self) -> str:
        """Autosave, and say how that went."""
        try:
            document = self._state.document
            generation = self._autosave.generation
            if not document.modified:
                return "There were no unsaved changes."
            project = document.project
            if project is not self._saved_project or generation != self._saved_generation:
                self._autosave.write(project, document.path, generation)
                self._saved_project = project
                self._saved_generation = generation
        except Exception as error:  # the fault may lie in the project itself
            return f"Your work could not be autosaved, so save it now ({summary(error)})."
        return "Your work has been autosaved."

    def _show(self, text: str, work: str, log: Path | None) -> None:
        if self.dialog is None:
            self.dialog = CrashDialog(self._window)
        self.dialog.report(text, work, log)

    def _mention(self, cause: str) -> None:
        if not (self.dialog and self.dialog.isVisible()):
            self._state.failed.emit(f"The unexpected error has returned ({cause}).")
