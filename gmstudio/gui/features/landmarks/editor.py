"""The user's decisions about the landmarks of an image, each as one step of undo."""

import numpy as np

from gmstudio.core.arrays import Array
from gmstudio.core.errors import InputError
from gmstudio.gui.features.landmarks.cursor import Cursor
from gmstudio.gui.session.session import Session
from gmstudio.project.document.project import Project
from gmstudio.project.document.slots import SlotState
from gmstudio.project.edits import slots as slot_edits
from gmstudio.project.edits.template import add_landmarks


class LandmarkEditor:
    """Each correction is followed by a repair of the image's other predictions."""

    def __init__(self, session: Session, cursor: Cursor) -> None:
        self._state = session.state
        self._predictions = session.predictions
        self._cursor = cursor

    def click(self, xy: Array) -> None:
        """Place the current landmark, or a new one, at (x, y) image pixels, and move on."""
        cursor = self._cursor
        if cursor.key is None:
            return
        project = self._state.project
        landmark = cursor.landmark
        if landmark is None:
            if not cursor.grows_template:
                raise InputError("This image is done. To move a landmark, drag it, or choose it in the list.")
            project, (landmark,) = add_landmarks(project, [""])
        self._correct(
            "Place landmark", cursor.key, slot_edits.place_landmark(project, cursor.key, landmark, xy)
        )
        cursor.move_on()

    def move(self, key: int, landmark: int, xy: Array, merge: object = None) -> None:
        """Move a landmark of any image, if both still exist."""
        project = self._state.project
        if key in project.pictures and landmark in project.template:
            self._correct("Move landmark", key, slot_edits.place_landmark(project, key, landmark, xy), merge)

    def nudge(self, shift: Array) -> None:
        """Move the current landmark by (x, y) image pixels. A run of nudges undoes as one."""
        key, landmark = self._current()
        project = self._state.project
        xy = project.landmark_xy(key)[project.template.row(landmark)]
        if np.isfinite(xy).all():
            self.move(key, landmark, xy + shift, merge=("nudge", key, landmark))

    def confirm(self) -> None:
        key, landmark = self._current()
        self._predictions.hold_still(key)
        self._state.document.edit(
            "Confirm landmark", slot_edits.confirm_landmarks(self._state.project, key, [landmark])
        )

    def toggle_hidden(self) -> None:
        key, landmark = self._current()
        slot = self._cursor.slot
        if slot.point is None:
            raise InputError("Place this landmark where you expect it, and then mark it as hidden.")
        hidden = slot.state is not SlotState.HIDDEN
        self._predictions.hold_still(key)
        name = "Mark hidden" if hidden else "Mark visible"
        self._state.document.edit(name, slot_edits.set_hidden(self._state.project, key, landmark, hidden))

    def mark_missing(self) -> None:
        key, landmark = self._current()
        self._predictions.hold_still(key)
        self._state.document.edit("Mark missing", slot_edits.mark_missing(self._state.project, key, landmark))

    def take_back(self) -> None:
        key, landmark = self._current()
        self._state.document.edit("Take back", slot_edits.clear_landmark(self._state.project, key, landmark))

    def finish_image(self) -> bool:
        """Confirm the current image, and go to the next unfinished one. Return whether all are done."""
        cursor = self._cursor
        key = cursor.key
        if key is None:
            return False
        empty = cursor.in_state(SlotState.EMPTY)
        if empty:
            cursor.choose(empty[0])
            self._state.noticed.emit(self._explain_empty(key, empty[0]))
            return False
        project = self._state.project
        self._state.document.edit(
            "Confirm image", slot_edits.confirm_landmarks(project, key, project.template.ids)
        )
        following = cursor.next_unfinished(key)
        if following is None:
            cursor.choose(None)
            return True
        cursor.show_image(following)
        return False

    def _explain_empty(self, key: int, landmark: int) -> str:
        if self._predictions.running and key in self._predictions.outdated:
            return (
                "The predictions for this image are on their way. You can also place its landmarks yourself."
            )
        title = self._state.project.template.title(landmark)
        return f"Landmark {title} has no place yet. Click it, or press 0 if it is missing."

    def _current(self) -> tuple[int, int]:
        if self._cursor.key is None or self._cursor.landmark is None:
            raise InputError("Choose a landmark first: click it in the image or in the list.")
        return self._cursor.key, self._cursor.landmark

    def _correct(self, name: str, key: int, project: Project, merge: object = None) -> None:
        self._predictions.hold_still(key)
        self._state.document.edit(name, project, merge)
        self._predictions.repair(key)
