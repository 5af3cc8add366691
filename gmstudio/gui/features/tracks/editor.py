"""Naming, confirming, merging and splitting the selected tracks."""

from PySide6.QtWidgets import QInputDialog, QWidget

from gmstudio.gui.session.runner import SolveRunner
from gmstudio.gui.session.track_state import TrackState
from gmstudio.project.document.grouping import PointRef
from gmstudio.project.document.project import Project
from gmstudio.project.edits import tracks as track_edits
from gmstudio.project.edits.conflicts import describe_point


class TrackEditor:
    def __init__(self, track_state: TrackState, runner: SolveRunner, window: QWidget) -> None:
        self._track_state, self._state, self._runner, self._window = (
            track_state,
            track_state.state,
            runner,
            window,
        )

    def can_merge(self) -> bool:
        return len(self._one_per_track()) > 1

    def can_split(self) -> bool:
        track_state = self._track_state
        return len(self._one_per_track()) == 1 and track_state.track >= 0 and self._stays() > 0

    def name(self) -> None:
        state = self._state
        if member := state.member:
            old = state.track.name if state.track else ""
            name, agreed = QInputDialog.getText(self._window, "Name the track", "Name:", text=old)
            if agreed and state.member == member:
                state.document.edit("Name track", track_edits.name_track(state.project, member, name.strip()))

    def confirm(self) -> None:
        self._apply("Confirm track", track_edits.confirm_tracks(self._state.project, self._one_per_track()))

    def merge(self) -> None:
        project, (first, *others) = self._state.project, self._one_per_track()
        for other in others:
            project = track_edits.merge_tracks(project, first, other)
        self._apply("Merge tracks", project)
        self._track_state.choose([first])

    def split(self) -> None:
        state, leaving, name = (
            self._state,
            self._track_state.chosen,
            self._track_state.tracks.name(self._track_state.track),
        )
        self._apply("Split track", track_edits.split_track(state.project, leaving))
        what = describe_point(state.project, leaving[0]) if len(leaving) == 1 else f"{len(leaving)} points"
        state.noticed.emit(f"Took {what} out of the track {name}.")

    def _stays(self) -> int:
        return int(self._track_state.tracks.sizes[self._track_state.track]) - len(self._track_state.chosen)

    def _one_per_track(self) -> list[PointRef]:
        """A point in no track counts as a track of its own."""
        found: dict[int | PointRef, PointRef] = {}
        for member, track in self._track_state.choice.items():
            found.setdefault(track if track >= 0 else member, member)
        return list(found.values())

    def _apply(self, name: str, project: Project) -> None:
        if project is not self._state.project:
            self._state.document.edit(name, project)
            self._runner.repair()
