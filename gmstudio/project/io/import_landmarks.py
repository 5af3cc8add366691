"""Puts imported points into the slots of a template's landmarks, and says what fits none."""

import contextlib
import unicodedata
from collections import Counter
from collections.abc import Mapping
from dataclasses import replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from gmstudio.core.arrays import Array
from gmstudio.core.errors import InputError
from gmstudio.core.limits import MAX_LANDMARKS
from gmstudio.formats.annotations import MarkedImage, State, Status
from gmstudio.project.document.picture import Picture
from gmstudio.project.document.project import Project
from gmstudio.project.document.slots import MISSING_SLOT, Slot, SlotState
from gmstudio.project.document.template import Template, as_number, tidy_name
from gmstudio.project.edits.points import delete_points
from gmstudio.project.edits.slot_points import predicted_slot
from gmstudio.project.edits.template import use_template
from gmstudio.project.io.import_plan import Import
from gmstudio.project.io.phrases import counted, listed
from gmstudio.project.io.template_files import as_template, is_in_row_order, template_of
from gmstudio.vision.detectors import Detections

AS_LANDMARKS = "landmarks"  # a use of an import, beside those of edits/links.py

_SAME_PLACE = 1e-3  # pixels; files round their coordinates
_KEEP_ALL_POINTS = ("coco", "labelme")  # their extras hold the points that are not imported
_LONGEST_LABEL = 40  # characters in a remark


class _Given(NamedTuple):
    """What a file says of one landmark in one image."""

    status: Status
    xy: Array | None  # pixels; None if it is missing
    point: int | None  # its row among the points that the entry brings


class LandmarkImport:
    """Works out which landmark each point of a plan is. A project without a template takes the files'.

    An image keeps whatever the files say nothing of, and a prediction never replaces a decision.
    """

    def __init__(self, plan: Import, project: Project) -> None:
        self._plan = plan
        self._project = project
        self._file_template = template_of(plan.annotations)
        self.template = project.template
        if not self.template and self._file_template:
            with contextlib.suppress(InputError):  # two labels differ only in their spaces
                self.template = as_template(self._file_template)
        self._by_rows = is_in_row_order(plan.annotations)
        self._unfit: list[str] = []  # the label of each point that fits no landmark
        # By the entry's index, and then by the landmark's row.
        self._given = {n: self._assign(n, marked) for n, marked in plan.marks.items()}

    @property
    def point_count(self) -> int:
        """How many points fit a landmark."""
        return self._plan.point_count - len(self._unfit)

    @property
    def brings_anything(self) -> bool:
        return any(self._given.values()) or self.template is not self._project.template

    def entered(self, project: Project, keys: Mapping[int, int]) -> Project:
        """Return the project with the landmarks. ``keys`` has the image of each placed entry."""
        if not self.template:
            raise InputError(
                "These points cannot become landmarks. They need labels, or the same order in every image, "
                f"and there may be at most {MAX_LANDMARKS:,} in each."
            )
        if not project.template:
            project = use_template(project, self.template)
        for n, key in keys.items():
            project = _with_given(
                project, key, _changes(project.pictures[key], project.template, self._given[n])
            )
        return project

    def point_ids(self, project: Project, entry: int, key: int) -> dict[int, int]:
        """Return the ids that an entry's points have after ``entered``, by their rows in the file."""
        ids = {}
        for row, given in self._given[entry].items():
            point = project.pictures[key].slot(project.template.ids[row]).point
            if given.point is not None and point is not None:
                ids[int(self._plan.rows[entry][given.point])] = point
        return ids

    def landmark_ids(self, project: Project) -> dict[str, int]:
        """Return the landmark that each of the files' labels stands for, if it fits one."""
        ids: dict[str, int] = {}
        defined = self._plan.annotations.suggested_template
        for entry in self._plan.entries:
            labels = {*entry.marked.labels, *entry.marked.states, *(defined.labels if defined else ())}
            for label in labels - ids.keys():
                has_labels = entry.format.has_labels
                row = self._row_by_label(label) if has_labels else self._row_by_number(label, first=1)
                if row is not None:
                    ids[label] = project.template.ids[row]
        return dict(sorted(ids.items()))

    def replaced(self) -> int:
        """Return how many of the user's decisions the files overrule."""
        count = 0
        for n, (_, key) in self._plan.placed.items():
            if key is not None and key in self._project.pictures:
                picture = self._project.pictures[key]
                changes = _changes(picture, self.template, self._given[n])
                count += len(picture.decided_landmarks.intersection(changes))
        return count

    def summary(self) -> str:
        """Return a sentence on what was imported."""
        parts = []
        if not self._project.template:
            parts.append(f"a template of {counted(len(self.template), 'landmark')}")
        if self._given:
            parts.append(f"{counted(self.point_count, 'point')} for {counted(len(self._given), 'image')}")
        return f"Loaded {listed(parts) or 'nothing'}."

    def doubts(self) -> list[str]:
        """Return sentences on what suggests that the files follow another template."""
        doubts = []
        if self._unfit:
            labels = [f'"{label[:_LONGEST_LABEL]}"' for label in dict.fromkeys(self._unfit) if label]
            which = f" ({listed(labels)})" if labels else ""
            doubts.append(
                f"Left out, since they fit no landmark: {counted(len(self._unfit), 'point')}{which}."
            )
            format = self._plan.entries[0].format
            if format.name in _KEEP_ALL_POINTS and format.name in self._plan.entries[0].marked.extras:
                doubts[-1] += f" They are kept for an export to {format.title}."
        labels_in_file = self._file_template.labels if self._file_template else ()
        is_numbered = self.point_count and labels_in_file and all(map(str.isdecimal, labels_in_file))
        if is_numbered and len(labels_in_file) != len(self.template):
            doubts.append(
                f"The file has {counted(len(labels_in_file), 'landmark')}, and the template "
                f"{len(self.template):,}. They are taken by their numbers."
            )
        return doubts

    def _assign(self, entry: int, marked: MarkedImage) -> dict[int, _Given]:
        """Return what an entry says of each landmark by its row, and note the points that fit none."""
        if self._by_rows and len(self._plan.entries[entry].marked.xy) == len(self.template):
            marked = replace(marked, labels=tuple(str(row + 1) for row in self._plan.rows[entry].tolist()))
        only_numbers = self._by_rows or not self._plan.entries[entry].format.has_labels
        given = {}
        taken_points = set()
        for label, point, status in marked.landmarks(list(dict.fromkeys([*marked.labels, *marked.states]))):
            row = self._row_by_number(label, first=1) if only_numbers else self._row_by_label(label)
            if row is None or row in given or status.state is State.EMPTY:
                continue
            given[row] = _Given(status, None if point is None else marked.xy[point], point)
            taken_points.add(point)
        self._unfit += [label for point, label in enumerate(marked.labels) if point not in taken_points]
        return given

    def _row_by_label(self, label: str) -> int | None:
        """Find a landmark by its name, or else by its number, or else by its place in the file's template."""
        for spelling in (tidy_name(label), _loosely(label)):
            if spelling in self._rows_by_name:
                return self._rows_by_name[spelling]
        row = self._row_by_number(label, self._first_number)
        return self._rows_by_place.get(label) if row is None else row

    def _row_by_number(self, label: str, first: int) -> int | None:
        number = as_number(label)
        return number - first if number is not None and 0 <= number - first < len(self.template) else None

    @cached_property
    def _rows_by_name(self) -> dict[str, int]:
        """Each named landmark's row by its name, and by its loose spelling if no other has the same."""
        exact = {landmark.name: row for row, landmark in enumerate(self.template.landmarks) if landmark.name}
        uses = Counter(map(_loosely, exact))
        return {_loosely(name): row for name, row in exact.items() if uses[_loosely(name)] == 1} | exact

    @cached_property
    def _first_number(self) -> int:
        """The number that the files give their first landmark, which is 0 in those of some programs."""
        has_zero = any("0" in entry.marked.labels for entry in self._plan.entries)
        return 0 if has_zero and "0" not in self._rows_by_name else 1

    @cached_property
    def _rows_by_place(self) -> dict[str, int]:
        """The rows of the landmarks without a name, by the labels that a file's list of as many has there."""
        defined = self._plan.annotations.template or self._plan.annotations.suggested_template
        if defined is None or len(defined.labels) != len(self.template):
            return {}
        return {
            label: row for row, label in enumerate(defined.labels) if not self.template.landmarks[row].name
        }


def _loosely(label: str) -> str:
    """Return a label without regard to letter case, underscores and how its accents are stored."""
    return tidy_name(unicodedata.normalize("NFC", label).replace("_", " ")).casefold()


def _changes(picture: Picture, template: Template, given: Mapping[int, _Given]) -> dict[int, _Given]:
    """Return those of the landmarks, given by row, that change an image; by their ids."""
    changes = {}
    for row, (status, xy, point) in given.items():
        slot = picture.slot(template.ids[row])
        if slot.decided and status.state is State.PREDICTED:
            continue
        is_same = slot.state.value == status.state.value
        if is_same and xy is not None and slot.point is not None:
            present_xy = picture.points.xy[picture.points.row(slot.point)]
            is_same = bool(np.abs(present_xy - xy).max() < _SAME_PLACE)
        if not is_same:
            changes[template.ids[row]] = _Given(status, xy, point)
    return changes


def _with_given(project: Project, key: int, changes: Mapping[int, _Given]) -> Project:
    """Change an image's slots, by landmark id. A landmark that has a point keeps it, at its new place."""
    if not changes:
        return project
    picture = project.pictures[key]
    gone = [picture.slot(landmark).point for landmark, given in changes.items() if given.xy is None]
    project = delete_points(project, key, [point for point in gone if point is not None])
    points = project.points(key)
    slots = {}
    positions = {}  # by point id
    for landmark, (status, xy, _) in sorted(changes.items(), key=lambda item: project.template.row(item[0])):
        if xy is None:
            slots[landmark] = MISSING_SLOT
            continue
        point = picture.slot(landmark).point
        if point is None:
            point = points.next_id
            points = points.extended(
                Detections.at(xy), placed=True, labels=[project.template.label(landmark)]
            )
        positions[point] = xy
        if status.state is State.PREDICTED:
            slots[landmark] = predicted_slot(point, status.confidence)
        else:
            slots[landmark] = Slot(SlotState(status.state.value), point)
    moved_xy = points.xy.copy()
    moved_xy[points.rows(list(positions))] = np.reshape(list(positions.values()), (-1, 2))
    return project.with_points(key, replace(points, xy=moved_xy)).with_slots(key, slots)
