"""Holds the current project, with unlimited undo."""

import hashlib
import os
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

from gmstudio.project.document.project import Project


@dataclass(frozen=True)
class _Step:
    """An entry of the undo or redo stack."""

    name: str  # of the edit, as the menu shows it
    project: Project  # the state that taking this step restores
    merge: object = None


class Document:
    """Holds the project and announces each change to its listeners."""

    def __init__(self, project: Project | None = None) -> None:
        self.project = project or Project()
        self.path: Path | None = None
        self.file_digest: str | None = None  # of the file at ``path``, when it was last opened or saved
        self.listeners: list[Callable[[], None]] = []
        self._saved: Project | None = self.project
        self._undo: list[_Step] = []
        self._redo: list[_Step] = []

    @property
    def modified(self) -> bool:
        return self.project is not self._saved

    def would_overwrite_changes(self, path: Path) -> bool:
        """Tell whether ``path`` is the project's file, and has changed since it was last opened or saved."""
        if self.path is None or os.path.realpath(path) != os.path.realpath(self.path):
            return False
        digest = _file_digest(path)
        return digest is not None and digest != self.file_digest

    @property
    def edit_names(self) -> set[str]:
        """The names of the edits that led to the current project."""
        return {step.name for step in self._undo}

    @property
    def undo_name(self) -> str | None:
        return self._undo[-1].name if self._undo else None

    @property
    def redo_name(self) -> str | None:
        return self._redo[-1].name if self._redo else None

    def edit(self, name: str, project: Project, merge: object = None) -> None:
        """Make ``project`` the current one. Successive edits with an equal ``merge`` key undo as one."""
        if project is self.project:
            return
        if not self._continues_last_edit(merge):
            self._undo.append(_Step(name, self.project, merge))
        self._redo.clear()
        self._set_project(project)

    def amend(self, base: Project, project: Project) -> bool:
        """Fold a result into the last edit, and return whether that was done.

        The result is dropped if the ``base`` that it was computed from is no longer the current project.
        """
        if base is not self.project:
            return False
        self._set_project(project)
        return True

    def undo(self) -> None:
        self._take_step(self._undo, self._redo)

    def redo(self) -> None:
        self._take_step(self._redo, self._undo)

    def reset(self, project: Project, path: Path | None = None, saved: bool = True) -> None:
        """Switch to another project, and forget the history."""
        self._undo.clear()
        self._redo.clear()
        self.path = path
        self.file_digest = _file_digest(path) if path else None
        self._saved = project if saved else None
        self._set_project(project)

    def mark_saved(self, path: Path) -> None:
        self.path = path
        self.file_digest = _file_digest(path)
        self._saved = self.project
        self._notify_listeners()

    def _continues_last_edit(self, merge: object) -> bool:
        if merge is None or self._redo or not self._undo:
            return False
        return self._undo[-1].merge == merge

    def _take_step(self, source: list[_Step], target: list[_Step]) -> None:
        """Restore the top of one stack, and put the way back on the other."""
        if not source:
            return
        step = source.pop()
        target.append(_Step(step.name, self.project))
        self._set_project(step.project)

    def _set_project(self, project: Project) -> None:
        self.project = project
        self._notify_listeners()

    def _notify_listeners(self) -> None:
        for listener in self.listeners:
            listener()


def _file_digest(path: Path) -> str | None:
    """Return a digest of a file's content, or None if there is no readable file."""
    try:
        if not path.is_file():  # reading a pipe would wait for its writer
            return None
        with path.open("rb") as stream:
            return hashlib.file_digest(stream, "sha256").hexdigest()
    except OSError:
        return None
