"""Naming, confirming, merging and splitting the selected tracks."""

from PySide6.QtWidgets import QInputDialog, QWidget

from gmstudio.gui.session.runner import SolveRunner
from gmstudio.gui.session.track_state import TrackState
from gmstudio.project.document.grouping import PointRef
from gmstudio.project.document.project import Project
from gmstudio.project.edits import tracks as track_edits
from gmstudio.project.edits.conflicts import describe_point


class TrackEditor:
    def __init__(self, state: TrackState, matcher: SolveRunner, window: QWidget) -> None:
        self._state, self._studio, self._matcher, self._window = state, state.studio, matcher, window

    def can_merge(self) -> bool:
        return len(self._one_per_track()) > 1

    def can_split(self) -> bool:
        state = self._state
        return len(self._one_per_track()) == 1 and state.track >= 0 and self._stays() > 0

    def name(self) -> None:
        studio = self._studio
        if member := studio.member:
            old = studio.track.name if studio.track else ""
            name, agreed = QInputDialog.getText(self._window, "Name the track", "Name:", text=old)
            if agreed and studio.member == member:
                studio.document.edit(
                    "Name track", track_edits.name_track(studio.project, member, name.strip())
                )

    def confirm(self) -> None:
        self._apply("Confirm track", track_edits.confirm_tracks(self._studio.project, self._one_per_track()))

    def merge(self) -> None:
        project, (first, *others) = self._studio.project, self._one_per_track()
        for other in others:
            project = track_edits.merge_tracks(project, first, other)
        self._apply("Merge tracks", project)
        self._state.choose([first])

    def split(self) -> None:
        studio, leaving, name = self._studio, self._state.chosen, self._state.tracks.name(self._state.track)
        self._apply("Split track", track_edits.split_track(studio.project, leaving))
        what = describe_point(studio.project, leaving[0]) if len(leaving) == 1 else f"{len(leaving)} points"
        studio.noticed.emit(f"Took {what} out of the track {name}.")

    def _stays(self) -> int:
        return int(self._state.tracks.sizes[self._state.track]) - len(self._state.chosen)

    def _one_per_track(self) -> list[PointRef]:
        """A point in no track counts as a track of its own."""
        found: dict[int | PointRef, PointRef] = {}
        for member, track in self._state.choice.items():
            found.setdefault(track if track >= 0 else member, member)
        return list(found.values())

    def _apply(self, name: str, project: Project) -> None:
        if project is not self._studio.project:
            self._studio.document.edit(name, project)
            self._matcher.repair()
