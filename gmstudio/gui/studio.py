"""What all panels share: the document, the pair on show, and the selection."""

from collections.abc import Iterable
from pathlib import Path

from PySide6.QtCore import QObject, Signal

from gmstudio.project.document import Document
from gmstudio.project.pairing import Link, Pairing
from gmstudio.project.state import Pair, Picture, Project
from gmstudio.project.workspace import Workspace

Spot = tuple[int, int]  # a side (0 for A, 1 for B) and the id of a point there


class Studio(QObject):
    changed = Signal()  # the project, or which images are on show
    replaced = Signal()  # another project was opened
    selection_changed = Signal()
    presets_changed = Signal()  # the user's own
    noticed = Signal(str)
    failed = Signal(str)

    def __init__(self, parent: QObject | None = None) -> None:
        super().__init__(parent)
        self.document = Document()
        self.workspace = Workspace()
        self.shown: tuple[int, ...] = ()  # the ids of images A and B, as far as there are any
        self.selection: frozenset[Spot] = frozenset()
        self._pairing = Pairing()
        self.document.listeners.append(self._on_change)

    @property
    def project(self) -> Project:
        return self.document.project

    @property
    def pair(self) -> Pair | None:
        return (self.shown[0], self.shown[1]) if len(self.shown) == 2 else None

    @property
    def pairing(self) -> Pairing:
        return self._pairing

    @property
    def pictures(self) -> list[Picture]:
        return [self.project.pictures[key] for key in self.shown]

    def show_image(self, side: int, key: int) -> None:
        """Put an image on one side; if it was on the other, the two change places."""
        shown = list(self.shown)
        if side < len(shown) and shown[side] != key:
            shown[1 - side] = shown[side] if shown[1 - side] == key else shown[1 - side]
            shown[side] = key
            self.show_images(shown)

    def show_images(self, keys: Iterable[int]) -> None:
        self.shown = tuple(keys)
        self.select([])
        self._on_change()

    def replace_project(self, project: Project, path: Path | None = None, saved: bool = True) -> None:
        self.shown = ()
        self.select([])
        if path:
            self.workspace.forget_images()
        self.replaced.emit()
        self.document.reset(project, path, saved)

    def select(self, spots: Iterable[Spot]) -> None:
        if (spots := frozenset(spots)) != self.selection:
            self.selection = spots
            self.selection_changed.emit()

    def selected_links(self) -> list[Link]:
        """The matches that a selected point is part of."""
        return sorted({link for spot in self.selection if (link := self.pairing.link_of(*spot))})

    def _on_change(self) -> None:
        pictures = self.project.pictures
        shown = tuple(dict.fromkeys([*(key for key in self.shown if key in pictures), *pictures]))[:2]
        kept = [
            (side, point)
            for side, point in self.selection
            if shown == self.shown and point in pictures[shown[side]].points.id_set
        ]
        self.shown = shown
        self._pairing = self.project.pairing(self.pair) if self.pair else Pairing()
        lost, self.selection = len(kept) < len(self.selection), frozenset(kept)
        self.changed.emit()
        if lost:
            self.selection_changed.emit()
