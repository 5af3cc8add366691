"""Saving, autosaving, recovering, and asking before work would be lost."""

from datetime import datetime
from pathlib import Path

from PySide6.QtCore import QObject, Qt, QTimer
from PySide6.QtWidgets import QMessageBox, QWidget

from gmstudio.core.errors import InputError
from gmstudio.gui.session.session import Session
from gmstudio.gui.widgets import dialogs
from gmstudio.gui.widgets.preferences import Preferences
from gmstudio.project.document.project import Project
from gmstudio.project.io.autosave import Autosave, abandoned_copies, read_copy, remove_copy
from gmstudio.project.io.project_file import PROJECT_SUFFIX, save_project
from gmstudio.project.io.samples import is_sample

_AUTOSAVE_MS = 1500  # after the first unsaved change; later ones do not put it off
_NO_LOSS = {"Open images", "Load points", "Import", "Change settings", "Detect"}  # quick to do again
_Role = QMessageBox.ButtonRole


class Saver(QObject):
    def __init__(self, session: Session, window: QWidget) -> None:
        super().__init__(window)
        self._state = session.state
        self._window = window
        self.autosave = Autosave()
        self._worker = session.workers.new(self)
        self._worker.failed.connect(self._warn)
        self._timer = QTimer(self, singleShot=True, interval=_AUTOSAVE_MS)
        self._timer.timeout.connect(self._write_copy)
        self._warned = self._recovered = False
        self._listed: Path | None = None
        self._state.changed.connect(self._follow)

    def save(self) -> bool:
        path = self._state.document.path
        return self._save_to(path) if path else self.save_as()

    def save_as(self) -> bool:
        document, pictures = self._state.document, self._state.pictures
        name = document.path or (pictures[0].path if pictures else Path("project")).with_suffix(
            PROJECT_SUFFIX
        )
        name = Path(name.name) if is_sample(self._state.project) and not document.path else name
        path = dialogs.ask_target(self._window, "Save project", f"Projects (*{PROJECT_SUFFIX})", str(name))
        if path and path.suffix.lower() != PROJECT_SUFFIX:
            path = path.with_name(path.name + PROJECT_SUFFIX)
        return path is not None and self._save_to(path)

    def start_afresh(self) -> None:
        if self.may_discard():
            self._state.replace_project(Project())

    def may_discard(self) -> bool:
        """Offer to save. False if the user would rather stay, or the save failed."""
        if not self._worth_keeping():
            return True
        path = self._state.document.path
        buttons = {"Save": _Role.AcceptRole, "Don't save": _Role.DestructiveRole, "Cancel": _Role.RejectRole}
        answer = self._ask(f"Save the changes to {path.name if path else 'this project'}?", buttons)
        return self.save() if answer == "Save" else answer == "Don't save"

    def offer_recovery(self) -> bool:
        """Offer what a crash left behind. True if the user took it."""
        for file in abandoned_copies():
            try:
                project, original = read_copy(file)
                when = f"{datetime.fromtimestamp(file.stat().st_mtime):%d %B, %H:%M}"
                name = (
                    original.name
                    if original
                    else ", ".join(p.path.name for p in [*project.pictures.values()][:2])
                )
                buttons = {
                    "Recover": _Role.AcceptRole,
                    "Discard": _Role.DestructiveRole,
                    "Later": _Role.RejectRole,
                }
                answer = self._ask(
                    f"GM Studio ended with unsaved work on {name} ({when}). Recover it?", buttons
                )
                if answer == "Recover":
                    self._state.replace_project(project, original, saved=False)
                    self._recovered = True
                    self.autosave.write(project, original, self.autosave.generation)
                if answer != "Later":
                    remove_copy(file)
            except (InputError, OSError) as error:
                self._state.failed.emit(f"Recovery failed, and the copy was kept. {error}")
            if self._recovered:
                return True
        return False

    def close(self) -> None:
        self._timer.stop()
        self.autosave.discard()

    def _worth_keeping(self) -> bool:
        document = self._state.document
        has_result = document.project.set_result or any(
            own.suggestions for own in document.project.pairings.values()
        )
        no_loss = _NO_LOSS if has_result and not is_sample(document.project) else _NO_LOSS | {"Match"}
        trivial = not document.path and not self._recovered and no_loss.issuperset(document.edit_names)
        return document.modified and not trivial

    def _ask(self, question: str, buttons: dict[str, QMessageBox.ButtonRole]) -> str:
        box = QMessageBox(QMessageBox.Icon.Question, "GM Studio", "", parent=self._window)
        box.setTextFormat(Qt.TextFormat.PlainText)
        box.setText(question)
        made = {text: box.addButton(text, role) for text, role in buttons.items()}
        box.setDefaultButton(next(iter(made.values())))
        box.exec()
        box.deleteLater()
        return next(
            (text for text, button in made.items() if button == box.clickedButton()), list(buttons)[-1]
        )

    def _save_to(self, path: Path) -> bool:
        try:
            save_project(self._state.project, path)
        except InputError as error:
            self._state.failed.emit(f"{error}. The project is not saved; try File > Save as.")
            return False
        self._state.document.mark_saved(path)
        return True

    def _follow(self) -> None:
        document = self._state.document
        if document.path and document.path != self._listed:
            self._listed = document.path
            Preferences().add_recent(document.path)
        if not document.modified:
            self._recovered = False
            self.close()
        elif not self._timer.isActive():
            self._timer.start()

    def _write_copy(self) -> None:
        if self._worker.busy:
            self._timer.start()
        elif self._worth_keeping():
            project, path, generation = (
                self._state.project,
                self._state.document.path,
                self.autosave.generation,
            )
            self._worker.call(lambda: self.autosave.write(project, path, generation), lambda _: None)

    def _warn(self, cause: str) -> None:
        if not self._warned:
            self._warned = True
            self._state.failed.emit(f"Autosave is not working, so save often. {cause}")
