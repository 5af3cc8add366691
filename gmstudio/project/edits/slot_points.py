"""Moves an image's points into slots and out of them.

The slots alone say which points are one landmark. So no stored pin, proposal or track name refers to a
point in a slot. A solver's suggestion or a forbid may, until the other point enters a slot too.
"""

from collections.abc import Collection, Mapping
from dataclasses import replace

import numpy as np

from gmstudio.core.errors import InputError
from gmstudio.project.document.grouping import PointRef
from gmstudio.project.document.pairing import CONFIDENCE_DECIMALS, Pairing
from gmstudio.project.document.picture import Picture
from gmstudio.project.document.project import Project
from gmstudio.project.document.slots import EMPTY_SLOT, Slot, SlotState
from gmstudio.project.document.template import Template
from gmstudio.project.edits.conflicts import explain_placed_landmark
from gmstudio.project.edits.relink import decided_points

MOST_CONFIDENCE = 0.99  # of a prediction; 1 is for what the user has placed

SlotChanges = Mapping[int, Mapping[int, Slot]]  # by the image's key, and then by landmark id


def predicted_slot(point: int, confidence: float) -> Slot:
    bounded = min(max(confidence, 0.0), MOST_CONFIDENCE)
    return Slot(SlotState.PREDICTED, point, round(bounded, CONFIDENCE_DECIMALS))


def fill_slots(project: Project, changes: SlotChanges) -> Project:
    """Change slots of several images, to hold points that exist already or none.

    A point that enters a slot takes the landmark's label, and loses its stored matches. A prediction that
    it replaces is deleted, and a placed point that it replaces stays outside the template.
    """
    pictures = {}
    unlinked = {}
    for key, slots in changes.items():
        before = project.pictures[key]
        if all(before.slot(landmark) == slot for landmark, slot in slots.items()):
            continue
        after = _with_filled_slots(before, slots, project.template)
        pictures[key] = after
        if after.points is not before.points:
            deleted = before.points.id_set - after.points.id_set
            unlinked[key] = _entering_points(before, slots) | deleted
    if not pictures:
        return project
    project = _without_stored_matches(project, unlinked)
    return replace(project, pictures={**project.pictures, **pictures}).outdated(project.pictures)


def join_landmark(project: Project, member: PointRef, landmark: int) -> Project:
    """Confirm a point outside the template as a landmark, together with the points that are pinned to it.

    Their proposals fill empty slots. If the user has placed the landmark in the image of one of the pinned
    points, an InputError is raised.
    """
    key, point = member
    changes = {key: {landmark: Slot(SlotState.CONFIRMED, point)}}
    if point not in decided_points(project, key):
        return fill_slots(project, changes)

    implied = project.implied
    pinned = implied.confirmed.members(member)
    for other_key, other in implied.fixed.members(member).items():
        if other_key == key:
            continue
        slot = project.pictures[other_key].slot(landmark)
        if other_key in pinned and slot.placed:
            raise InputError(explain_placed_landmark(project, member, (other_key, other), landmark))
        if other_key in pinned:
            changes[other_key] = {landmark: Slot(SlotState.CONFIRMED, other)}
        elif slot == EMPTY_SLOT:
            confidence = float(implied.confidence[implied.numbering.number((other_key, other))])
            changes[other_key] = {landmark: predicted_slot(other, confidence)}
    return fill_slots(project, changes)


def free_points(project: Project, key: int, ids: Collection[int]) -> Project:
    """Empty the slots that hold any of these points. The points stay, without their landmarks' labels."""
    picture = project.pictures[key]
    landmarks = {
        point: picture.landmark_of_point[point] for point in ids if point in picture.landmark_of_point
    }
    if not landmarks:
        return project
    project = project.with_slots(key, dict.fromkeys(landmarks.values(), EMPTY_SLOT))
    return project.with_points(key, picture.points.relabelled(dict.fromkeys(landmarks, "")))


def without_landmark(project: Project, landmark: int) -> Project:
    """Empty a landmark's slot in all images, and delete its points."""
    pictures = {}
    deleted = {}
    for key, picture in project.pictures.items():
        slots = dict(picture.slots)
        point = slots.pop(landmark, EMPTY_SLOT).point
        points = picture.points
        if point is not None:
            deleted[key] = [point]
            points = points.kept(points.ids != point)
        pictures[key] = replace(picture, slots=slots, points=points)
    return replace(_without_stored_matches(project, deleted), pictures=pictures).outdated(pictures)


def _without_stored_matches(project: Project, ids_by_image: Mapping[int, Collection[int]]) -> Project:
    """Remove all that the pairs, the set's solution and the track names store about some points."""
    ids_by_image = {key: ids for key, ids in ids_by_image.items() if ids}
    paired = {key for pair in project.pairings for key in pair} & ids_by_image.keys()
    other_ids = {key: project.points(key).id_set.difference(ids_by_image[key]) for key in paired}
    pairings = {}
    for pair, pairing in project.pairings.items():
        for side, key in enumerate(pair):
            if key in other_ids:
                pairing = pairing.restricted(side, other_ids[key])
        if pairing != Pairing():
            pairings[pair] = pairing

    set_result = project.set_result
    if set_result and ids_by_image:
        for key, ids in ids_by_image.items():
            set_result = set_result.without(key, ids)
        if not any(len(members.ids) for members in set_result.images.values()):
            set_result = None

    names = {}
    for (key, point), name in project.names.items():
        if point not in ids_by_image.get(key, ()):
            names[key, point] = name
    return replace(project, pairings=pairings, set_result=set_result, names=names)


def _with_filled_slots(picture: Picture, changed: Mapping[int, Slot], template: Template) -> Picture:
    labels = {}
    replaced_predictions = []
    for landmark, slot in changed.items():
        before = picture.slot(landmark)
        if before.point is not None and before.point != slot.point:
            labels[before.point] = ""
            if not before.placed:
                replaced_predictions.append(before.point)
        if slot.point is not None and slot.point != before.point:
            labels[slot.point] = template.label(landmark)

    points = picture.points
    entering = _entering_points(picture, changed)
    if entering:
        placed = points.placed.copy()
        placed[points.rows(list(entering))] = True
        points = replace(points, placed=placed, unfound=points.unfound - entering)
    points = points.relabelled(labels)
    if replaced_predictions:
        points = points.kept(~np.isin(points.ids, replaced_predictions))
    picture = picture.with_slots(changed)
    return picture if points is picture.points else replace(picture, points=points)


def _entering_points(picture: Picture, changed: Mapping[int, Slot]) -> set[int]:
    points = {slot.point for slot in changed.values() if slot.point is not None}
    return points - picture.landmark_of_point.keys()
