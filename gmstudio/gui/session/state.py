"""What all panels share: the document, the pair on show, and the selection."""

from collections.abc import Iterable
from dataclasses import replace
from pathlib import Path

from PySide6.QtCore import QObject, Signal

from gmstudio.project.document.cache import ProjectCache
from gmstudio.project.document.grouping import PointRef
from gmstudio.project.document.history import Document
from gmstudio.project.document.pairing import Link, Pair, Pairing
from gmstudio.project.document.picture import Picture
from gmstudio.project.document.project import Project
from gmstudio.project.document.settings import Settings
from gmstudio.project.document.tracks import Track, Tracks

SidePoint = tuple[int, int]  # a side (0 for A, 1 for B) and the id of a point there


class AppState(QObject):
    changed = Signal()  # the project, or which images are on show
    replaced = Signal()  # another project was opened
    opened = Signal()  # a project or the first images have arrived, and are on show
    selection_changed = Signal()
    track_changed = Signal()  # another track was selected, or none
    presets_changed = Signal()  # the user's own
    solvers_changed = Signal()  # the user's own were loaded
    noticed = Signal(str)
    failed = Signal(str)

    def __init__(self, parent: QObject | None = None) -> None:
        super().__init__(parent)
        self.document = Document()
        self.cache = ProjectCache()
        self.shown: tuple[int, ...] = ()  # the ids of images A and B, as far as there are any
        self.selection: frozenset[SidePoint] = frozenset()
        self.member: PointRef | None = None  # the point, in any image, whose track is selected
        self.explaining = False  # whether the explanation of a match is drawn on the images
        self.in_lesson = False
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

    @property
    def tracks(self) -> Tracks:
        return self.project.tracks

    @property
    def track(self) -> Track | None:
        """The selected track. It stays while other images are shown."""
        return self.tracks.of(self.member) if self.member else None

    @property
    def reference(self) -> int | None:
        return self.project.reference

    def set_reference(self, key: int) -> None:
        self.document.edit("Choose reference", self.project.with_reference(key))

    def choose_solver(self, name: str) -> None:
        """Make this the solver that Match uses: the set's in a set, and else the pair's."""
        settings = self.project.settings
        if self.project.is_set:
            self.change_settings(replace(settings, set_solver=name))
        else:
            self.change_settings(replace(settings, solver=name))

    def change_settings(self, settings: Settings) -> None:
        if settings != self.project.settings:
            self.document.edit("Change settings", self.project.with_settings(settings))

    def select_track(self, member: PointRef | None) -> None:
        """Select a point of any image with its track, and the track's point in the pair on show."""
        track = self.tracks.of(member) if member else None
        points = {key: point.id for key, point in track.points.items()} if track else {}
        own = [member] if member and member[0] in self.shown else []
        here = own + [(key, points[key]) for key in self.shown if key in points]
        self._set_selection([(self.shown.index(key), point) for key, point in here[:1]], member)

    def show_member(self, member: PointRef) -> None:
        """Show a point's image as B, beside its track's hub, and select the point."""
        track = self.tracks.of(member)
        beside = [*(key for key in ([track.hub[0], *track.points] if track else ())), *self.shown]
        self.show_images([*[key for key in beside if key != member[0]][:1], member[0]])
        self.select_track(member)

    def show_image(self, side: int, key: int) -> None:
        """Put an image on one side; if it was on the other, the two change places."""
        shown = list(self.shown)
        if side < len(shown) and shown[side] != key:
            shown[1 - side] = shown[side] if shown[1 - side] == key else shown[1 - side]
            shown[side] = key
            self.show_images(shown)

    def show_images(self, keys: Iterable[int]) -> None:
        self.shown = tuple(keys)
        self._set_selection([], self.member)
        self._on_change()
        if self.member and self.project.is_set:
            self.select_track(self.member)

    def replace_project(self, project: Project, path: Path | None = None, saved: bool = True) -> None:
        self.shown = ()
        self.select([])
        if path:
            self.cache.forget_images()
        self.replaced.emit()
        self.document.reset(project, path, saved)

    def select(self, side_points: Iterable[SidePoint]) -> None:
        """Select points of the pair on show, and with them the first one's track."""
        first = min(side_points := frozenset(side_points), default=None)
        self._set_selection(side_points, first and (self.shown[first[0]], first[1]))

    def _set_selection(self, side_points: Iterable[SidePoint], member: PointRef | None) -> None:
        before = self.selection, self.member
        self.selection, self.member = frozenset(side_points), member
        if self.selection != before[0]:
            self.selection_changed.emit()
        if member != before[1]:
            self.track_changed.emit()

    def selected_links(self) -> list[Link]:
        """The matches that a selected point is part of."""
        return sorted({link for side_point in self.selection if (link := self.pairing.link_of(*side_point))})

    def _on_change(self) -> None:
        pictures = self.project.pictures
        shown = tuple(dict.fromkeys([*(key for key in self.shown if key in pictures), *pictures]))[:2]
        kept = [
            (side, point)
            for side, point in self.selection
            if shown == self.shown and point in pictures[shown[side]].points.id_set
        ]
        was_empty = not self.shown
        self.shown = shown
        self._pairing = self.project.pairing(self.pair) if self.pair else Pairing()
        lost, self.selection = len(kept) < len(self.selection), frozenset(kept)
        member = self.member
        if member and not (member[0] in pictures and member[1] in pictures[member[0]].points.id_set):
            self.member = None
        self.changed.emit()
        if was_empty and shown:
            self.opened.emit()
        if lost:
            self.selection_changed.emit()
        if member != self.member:
            self.track_changed.emit()
