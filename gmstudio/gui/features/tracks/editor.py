"""Naming, confirming, merging and splitting the selected tracks."""

from PySide6.QtWidgets import QInputDialog, QWidget

from gmstudio.gui.session.runner import SolveRunner
from gmstudio.gui.session.track_state import TrackState
from gmstudio.project.document.grouping import PointRef
from gmstudio.project.document.project import Project
from gmstudio.project.edits import tracks as track_edits
from gmstudio.project.edits.conflicts import describe_point


class TrackEditor:
    """Carries out the editing commands of the Tracks menu on the selected tracks."""

    def __init__(self, track_state: TrackState, runner: SolveRunner, window: QWidget) -> None:
        self._track_state = track_state
        self._state = track_state.state
        self._runner = runner
        self._window = window

    def can_merge(self) -> bool:
        return len(self._one_point_per_track()) > 1

    def can_split(self) -> bool:
        """Return whether the chosen points are some, but not all, of one track's points."""
        track_state = self._track_state
        if len(self._one_point_per_track()) != 1 or track_state.track < 0:
            return False
        return len(track_state.chosen) < int(track_state.tracks.sizes[track_state.track])

    def name(self) -> None:
        state = self._state
        member = state.member
        if member is None:
            return
        old_name = state.track.name if state.track else ""
        name, accepted = QInputDialog.getText(self._window, "Name the track", "Name:", text=old_name)
        if accepted and state.member == member:
            state.document.edit("Name track", track_edits.name_track(state.project, member, name.strip()))

    def confirm(self) -> None:
        confirmed = track_edits.confirm_tracks(self._state.project, self._one_point_per_track())
        self._edit_and_repair("Confirm track", confirmed)

    def merge(self) -> None:
        project = self._state.project
        first, *others = self._one_point_per_track()
        for other in others:
            project = track_edits.merge_tracks(project, first, other)
        self._edit_and_repair("Merge tracks", project)
        self._track_state.choose([first])

    def split(self) -> None:
        state = self._state
        leaving = self._track_state.chosen
        track_name = self._track_state.tracks.name(self._track_state.track)
        self._edit_and_repair("Split track", track_edits.split_track(state.project, leaving))
        what = describe_point(state.project, leaving[0]) if len(leaving) == 1 else f"{len(leaving)} points"
        state.noticed.emit(f"Took {what} out of the track {track_name}.")

    def _one_point_per_track(self) -> list[PointRef]:
        """Return the first chosen point of each track, and every chosen point that is in no track."""
        first_points: dict[int | PointRef, PointRef] = {}
        for member, track in self._track_state.choice.items():
            group = track if track >= 0 else member
            first_points.setdefault(group, member)
        return list(first_points.values())

    def _edit_and_repair(self, edit_name: str, project: Project) -> None:
        if project is not self._state.project:
            self._state.document.edit(edit_name, project)
            self._runner.repair()
