"""The current project, with unlimited undo."""

from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

from gmstudio.project.document.project import Project


@dataclass(frozen=True)
class _Step:
    name: str
    project: Project
    merge: object = None


class Document:
    """Holds the project and announces each change to its listeners."""

    def __init__(self, project: Project | None = None) -> None:
        self.project = project or Project()
        self.path: Path | None = None
        self.listeners: list[Callable[[], None]] = []
        self._saved: Project | None = self.project
        self._undo: list[_Step] = []
        self._redo: list[_Step] = []

    @property
    def modified(self) -> bool:
        return self.project is not self._saved

    @property
    def edit_names(self) -> set[str]:
        """The kinds of edit that led to the current project."""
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
        if merge is None or self._redo or not self._undo or self._undo[-1].merge != merge:
            self._undo.append(_Step(name, self.project, merge))
        self._redo.clear()
        self._show(project)

    def amend(self, base: Project, project: Project) -> bool:
        """Fold a result into the last edit, unless the ``base`` it was computed for is outdated."""
        if base is not self.project:
            return False
        self._show(project)
        return True

    def undo(self) -> None:
        self._travel(self._undo, self._redo)

    def redo(self) -> None:
        self._travel(self._redo, self._undo)

    def reset(self, project: Project, path: Path | None = None, saved: bool = True) -> None:
        """Start afresh with another project."""
        self._undo.clear()
        self._redo.clear()
        self.path, self._saved = path, project if saved else None
        self._show(project)

    def mark_saved(self, path: Path) -> None:
        self.path, self._saved = path, self.project
        self._show(self.project)

    def _travel(self, source: list[_Step], target: list[_Step]) -> None:
        if source:
            step = source.pop()
            target.append(_Step(step.name, self.project))
            self._show(step.project)

    def _show(self, project: Project) -> None:
        self.project = project
        for listener in self.listeners:
            listener()
