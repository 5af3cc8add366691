"""Turns a project's template and slots into what the writers take, and counts what that holds."""

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from gmstudio.core.arrays import Array
from gmstudio.formats.annotations import MISSING, Annotations, MarkedImage, MarkedTemplate, State, Status
from gmstudio.project.document.project import Project
from gmstudio.project.document.slots import SlotState
from gmstudio.project.io.phrases import counted, listed

_CONFIDENCE_DECIMALS = 4


@dataclass(frozen=True)
class LandmarkCounts:
    """What a file of landmarks holds, and what of the project it leaves out."""

    specimens: int
    landmarks: int  # of each specimen
    states: Counter[State]  # over all specimens
    scaled: int  # specimens that have a scale
    other_points: int  # outside the template, and in the file
    other_points_left_out: int
    images_left_out: int

    def describe(self) -> str:
        """Return words such as "20 specimens with 12 landmarks each (2 missing)"."""
        text = f"{counted(self.specimens, 'specimen')} with {counted(self.landmarks, 'landmark')}"
        if self.specimens > 1:
            text += " each"
        unusual = [state for state in State if self.states[state] and state is not State.CONFIRMED]
        if unusual:
            text += " (" + ", ".join(f"{self.states[state]:,} {state}" for state in unusual) + ")"
        if self.other_points:
            text += f" and {counted(self.other_points, 'other point')}"
        return text

    def describe_left_out(self) -> str:
        """Return a sentence on what the file leaves out, or "" if that is nothing."""
        parts = []
        if self.images_left_out:
            parts.append(counted(self.images_left_out, "image"))
        if self.other_points_left_out:
            parts.append(f"{counted(self.other_points_left_out, 'point')} outside the template")
        return f"It leaves out {listed(parts)}." if parts else ""


def count_other_points(project: Project, keys: Sequence[int]) -> int:
    """Return how many points of these images are outside the template."""
    return sum(len(project.points(key)) - len(project.pictures[key].landmark_of_point) for key in keys)


def count_landmarks(project: Project, keys: Sequence[int], written: Annotations) -> LandmarkCounts:
    states = Counter(status.state for image in written.images for status in image.states.values())
    placed = sum(count for state, count in states.items() if state.has_position)
    others = sum(len(image.xy) for image in written.images) - placed
    return LandmarkCounts(
        specimens=len(keys),
        landmarks=len(project.template),
        states=states,
        scaled=sum(image.calibration is not None for image in written.images),
        other_points=others,
        other_points_left_out=count_other_points(project, keys) - others,
        images_left_out=len(project.pictures) - len(keys),
    )


def landmark_annotations(
    project: Project, images: Mapping[int, MarkedImage], confirmed_only: bool, with_other_points: bool
) -> Annotations:
    """Return the images with their landmarks in the template's order, and then any other points.

    ``images`` holds all the points of each image to write, by its key.
    """
    template = project.template
    written = []
    rows_by_key = {}
    for key, image in images.items():
        states, landmark_rows = _landmarks(project, key, confirmed_only)
        other_rows = _other_rows(project, key, confirmed_only) if with_other_points else []
        labels = [*landmark_rows, *(_unlike(image.labels[row], states) for row in other_rows)]
        rows_by_key[key] = np.array([*landmark_rows.values(), *other_rows], np.int64)
        written.append(replace(image.subset(rows_by_key[key]), labels=tuple(labels), states=states))
    links, confirmed, confidence = _links(project, rows_by_key)
    marked_template = MarkedTemplate(template.labels, tuple(template.edge_rows))
    return Annotations(tuple(written), links, confirmed, confidence, template=marked_template)


def _landmarks(project: Project, key: int, confirmed_only: bool) -> tuple[dict[str, Status], dict[str, int]]:
    """Return each landmark's status, and the row of each one's point if it is written; both by label."""
    states = {}
    rows = {}
    for label, slot in zip(project.template.labels, project.slots(key), strict=True):
        if confirmed_only and slot.state is SlotState.PREDICTED:
            states[label] = MISSING
            continue
        states[label] = Status(State(slot.state.value), slot.confidence)
        if slot.point is not None:
            rows[label] = project.points(key).row(slot.point)
    return states, rows


def _other_rows(project: Project, key: int, confirmed_only: bool) -> list[int]:
    """Return the rows of the points outside the template, without guesses; or else only the pinned ones."""
    passed_over = [*project.pictures[key].landmark_of_point, *project.unfound(key)]
    is_written = ~np.isin(project.points(key).ids, passed_over)
    if confirmed_only:
        groups = project.implied.confirmed.labels
        is_written &= np.bincount(groups)[groups[project.implied.numbering.span(key)]] > 1
    return np.flatnonzero(is_written).tolist()


def _unlike(label: str, landmarks: Mapping[str, Status]) -> str:
    """Return another point's label, changed if a reader would take it for a landmark's."""
    while label in landmarks:
        label += " (other)"
    return label


def _links(project: Project, rows_by_key: Mapping[int, Array]) -> tuple[Array, Array, Array]:
    """Return the (m, 4) links among these rows, whether each is confirmed, and its confidence.

    Each point is linked to the first of its pinned group, and that to the first of its track.
    """
    implied = project.implied
    places: dict[int, tuple[int, int]] = {}  # the image and row in the file, by the point's number
    for image, (key, rows) in enumerate(rows_by_key.items()):
        numbers = implied.numbering.span(key).start + rows
        places |= {number: (image, row) for row, number in enumerate(numbers.tolist())}
    first_of_group: dict[int, int] = {}
    first_of_track: dict[int, int] = {}
    links = []
    confirmed = []
    confidence = []
    for number, place in places.items():
        anchor = first_of_group.setdefault(int(implied.confirmed.labels[number]), number)
        is_pinned = anchor != number
        if not is_pinned:
            anchor = first_of_track.setdefault(int(implied.suggested.labels[number]), number)
        if anchor != number:
            links.append((*places[anchor], *place))
            confirmed.append(is_pinned)
            confidence.append(1.0 if is_pinned else implied.confidence[[anchor, number]].min())
    return (
        np.array(links, np.int64).reshape(-1, 4),
        np.array(confirmed, bool),
        np.array(confidence, float).round(_CONFIDENCE_DECIMALS),
    )
