"""Edits the slots of one image: the user's decisions, and predictions, which never touch those."""

from collections.abc import Collection, Iterable
from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from gmstudio.core.arrays import Array
from gmstudio.project.document.project import Project
from gmstudio.project.document.slots import EMPTY_SLOT, MISSING_SLOT, Slot, SlotState
from gmstudio.project.edits.points import add_point, clip_to_image, delete_points, move_points
from gmstudio.project.edits.slot_points import predicted_slot
from gmstudio.vision.detectors import Detections

_POSITION_DECIMALS = 3


def place_landmark(project: Project, key: int, landmark: int, xy: ArrayLike) -> Project:
    """Put a landmark at (x, y) pixels, which confirms it. A hidden one stays hidden."""
    slot = project.pictures[key].slot(landmark)
    position = np.round(np.asarray(xy, float), _POSITION_DECIMALS)
    point = slot.point
    if point is None:
        project, point = add_point(project, key, position, project.template.label(landmark))
    else:
        points = project.points(key)
        project = move_points(project, key, [point], position - points.xy[points.row(point)])
    state = SlotState.HIDDEN if slot.state is SlotState.HIDDEN else SlotState.CONFIRMED
    return project.with_slots(key, {landmark: Slot(state, point)})


def confirm_landmarks(project: Project, key: int, landmarks: Iterable[int]) -> Project:
    """Confirm the predictions among these landmarks, where they are."""
    picture = project.pictures[key]
    confirmed = {}
    for landmark in landmarks:
        slot = picture.slot(landmark)
        if slot.state is SlotState.PREDICTED:
            confirmed[landmark] = Slot(SlotState.CONFIRMED, slot.point)
    return project.with_slots(key, confirmed)


def set_hidden(project: Project, key: int, landmark: int, hidden: bool) -> Project:
    """Mark a landmark that has a position as not visible, or as visible and confirmed."""
    point = project.pictures[key].slot(landmark).point
    if point is None:
        return project
    return project.with_slots(
        key, {landmark: Slot(SlotState.HIDDEN if hidden else SlotState.CONFIRMED, point)}
    )


def mark_missing(project: Project, key: int, landmark: int) -> Project:
    return _without_point(project, key, landmark).with_slots(key, {landmark: MISSING_SLOT})


def clear_landmark(project: Project, key: int, landmark: int) -> Project:
    """Take back what the user has decided about a landmark, and leave it to be predicted."""
    return _without_point(project, key, landmark).with_slots(key, {landmark: EMPTY_SLOT})


def with_predictions(
    project: Project,
    key: int,
    landmarks: Iterable[int],
    xy: Array,
    confidence: Array,
    held: Collection[int] = (),
) -> Project:
    """Enter predictions: (n, 2) pixels and (n,) confidences of these landmarks. A NaN row is no prediction.

    The project may have been edited since they were made. Landmarks that are gone, decided or ``held``
    are passed over.
    """
    picture = project.pictures[key]
    points = picture.points
    slots = {}
    positions = {}  # by point id
    for landmark, place, value in zip(landmarks, xy, confidence.tolist(), strict=True):
        slot = picture.slot(landmark)
        if landmark not in project.template or landmark in held or slot.decided or np.isnan(place).any():
            continue
        position = clip_to_image(project, key, place.round(_POSITION_DECIMALS))
        point = slot.point
        if point is None:
            point = points.next_id
            points = points.extended(
                Detections.at(position), placed=True, labels=[project.template.label(landmark)]
            )
        positions[point] = position
        slots[landmark] = predicted_slot(point, value)
    if not slots:
        return project
    moved_xy = points.xy.copy()
    moved_xy[points.rows(list(positions))] = list(positions.values())
    return project.with_points(key, replace(points, xy=moved_xy)).with_slots(key, slots)


def _without_point(project: Project, key: int, landmark: int) -> Project:
    point = project.pictures[key].slot(landmark).point
    return project if point is None else delete_points(project, key, [point])
