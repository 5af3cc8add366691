"""Edits whole tracks. Each edit takes any point of a track to mean that track, and returns a new project."""

from collections import defaultdict
from collections.abc import Collection, Iterable
from dataclasses import replace

from gmstudio.core.errors import InputError
from gmstudio.project.document.grouping import PointRef
from gmstudio.project.document.project import Project
from gmstudio.project.document.slots import Slot, SlotState
from gmstudio.project.edits import matches as match_edits
from gmstudio.project.edits.conflicts import describe_point, explain_two_landmarks
from gmstudio.project.edits.relink import by_pair, unlink_points
from gmstudio.project.edits.slot_points import fill_slots, free_points
from gmstudio.project.edits.template import rename_landmarks


def name_track(project: Project, member: PointRef, name: str) -> Project:
    """Name a track, or remove its name if ``name`` is empty.

    The name is that of the track's landmark in the template, or else it is stored with the track's hub.
    """
    members = _members(project, member)
    landmark = _landmark_among(project, members)
    if landmark is not None:
        return rename_landmarks(project, {landmark: name})
    names = {other: other_name for other, other_name in project.names.items() if other not in members}
    if name:
        names[members[0]] = name
    if names == project.names:
        return project
    return replace(project, names=names)


def confirm_track(project: Project, member: PointRef) -> Project:
    """Pin all points of a track."""
    return confirm_tracks(project, [member])


def confirm_tracks(project: Project, members: Iterable[PointRef]) -> Project:
    """Pin all points of several tracks. The points of a landmark are confirmed in its slots."""
    outside_template = []
    by_landmark = {}
    for member in members:
        track = _members(project, member)
        landmark = _landmark_among(project, track)
        if landmark is None:
            outside_template.append(track)
        else:
            by_landmark[landmark] = track
    return _confirm_in_slots(_pin_together(project, outside_template), by_landmark)


def merge_tracks(project: Project, one: PointRef, other: PointRef) -> Project:
    """Confirm two tracks as one, under the first's name. That is refused if both are in the same image."""
    first = _members(project, one)
    second = _members(project, other)
    if other in first:
        raise InputError("These points are in one track already. Choose points of two tracks to merge.")
    first_landmark = _landmark_among(project, first)
    second_landmark = _landmark_among(project, second)
    if first_landmark is not None and second_landmark is not None:
        raise InputError(explain_two_landmarks(project, first_landmark, second_landmark))
    if first_landmark is not None:
        return _merge_into_landmark(project, first_landmark, first, second)
    if second_landmark is not None:
        return _merge_into_landmark(project, second_landmark, second, first)

    _require_no_shared_image(project, dict(first), dict(second))
    names = [project.names[member] for member in first + second if member in project.names]

    key_a, hub_a = first[0]
    key_b, hub_b = second[0]
    project = _pin_together(project, [first, second])
    project, _ = match_edits.pin(project, (key_a, key_b), [(hub_a, hub_b)])
    return name_track(project, one, names[0] if names else "")


def _merge_into_landmark(
    project: Project, landmark: int, track: list[PointRef], joining: list[PointRef]
) -> Project:
    """Confirm a landmark's track with the points of another, which replace its predictions."""
    placed = {key: point for key, point in track if project.pictures[key].slot(landmark).placed}
    _require_no_shared_image(project, placed, dict(joining))
    return _confirm_in_slots(project, {landmark: list(dict(track + joining).items())})


def split_track(project: Project, leaving: Collection[PointRef]) -> Project:
    """Take some points out of their track for good. If there are several, they become a confirmed track.

    Their slots become empty, and the points stay outside the template.
    """
    members = _members(project, next(iter(leaving)))
    for member in leaving:
        if member not in members:
            raise InputError(f"{describe_point(project, member)} is not in the track that is to be split.")
    staying = [member for member in members if member not in leaving]
    going = [member for member in members if member in leaving]  # as ``leaving``, but in the track's order
    if not staying:
        raise InputError("A split must leave at least one point in the track.")

    for key, point in going:
        project = free_points(project, key, [point])
    names = {}
    for member, name in project.names.items():
        holder = staying[0] if member in going else member
        names[holder] = name
    project = replace(unlink_points(project, going), names=names)
    project = _without_suggestions_at(project, going)
    project = _pin_together(project, [going])

    # One forbid between the two tracks keeps solvers from joining them again.
    key_a, a = staying[0]
    key_b, b = going[0]
    return match_edits.reject(project, (key_a, key_b), [(a, b)])


def _members(project: Project, member: PointRef) -> list[PointRef]:
    """List the points of a point's track, the hub first. A point without a track is listed alone."""
    track = project.tracks.of(member)
    if track is None:
        return [member]
    members = [(key, point.id) for key, point in track.points.items()]
    members.remove(track.hub)
    return [track.hub, *members]


def _landmark_among(project: Project, members: list[PointRef]) -> int | None:
    """Return the landmark whose slots hold any of a track's points. No track has two."""
    return next((landmark for landmark in map(project.landmark_of, members) if landmark is not None), None)


def _confirm_in_slots(project: Project, members_by_landmark: dict[int, list[PointRef]]) -> Project:
    changes: dict[int, dict[int, Slot]] = defaultdict(dict)
    for landmark, members in members_by_landmark.items():
        for key, point in members:
            if not project.pictures[key].slot(landmark).placed:
                changes[key][landmark] = Slot(SlotState.CONFIRMED, point)
    return fill_slots(project, changes)


def _pin_together(project: Project, groups: Iterable[list[PointRef]]) -> Project:
    """Pin the points of each group to its first point, with as few new pins as that takes.

    Each group is part of a track, or was until now, and so contradicts no decision.
    """
    confirmed = project.implied.confirmed
    links = []
    reached_images: set[int] = set()
    for group in groups:
        hub = group[0]
        # Points that are pinned together already need one pin in all. Read backwards, the first one wins.
        first_by_label = {confirmed.label(member): member for member in reversed(group)}
        links += [(hub, member) for member in first_by_label.values() if member != hub]
        reached_images.update(key for key, _ in group)
    if not links:
        return project
    for pair, pins in by_pair(links).items():
        project = project.with_pairing(pair, project.stored(pair).pinning(pins))
    return project.outdated(reached_images)


def _require_no_shared_image(project: Project, first: dict[int, int], second: dict[int, int]) -> None:
    """Raise an InputError if two tracks, each given as a point id per image, have an image in common."""
    shared_images = [key for key in first if key in second]
    if not shared_images:
        return
    key = shared_images[0]
    points = project.points(key)
    more = f", and likewise in {len(shared_images) - 1} more images" if len(shared_images) > 1 else ""
    raise InputError(
        f"These tracks cannot be merged: that would put two points of {project.pictures[key].path.name}, "
        f"{points.name(first[key])} and {points.name(second[key])}, into one track{more}. "
        "Split the wrong point off its track first."
    )


def _without_suggestions_at(project: Project, members: list[PointRef]) -> Project:
    """Remove what the set's solution and single pairs suggest for some points of one track."""
    set_result = project.set_result
    if set_result:
        for key, point in members:
            set_result = set_result.without(key, [point])

    point_by_image = dict(members)
    pairings = dict(project.pairings)
    for pair, pairing in project.pairings.items():
        links = set()
        for side, key in enumerate(pair):
            if key in point_by_image:
                links.add(pairing.link_of(side, point_by_image[key]))
        if any(link in pairing.suggestions for link in links):
            pairings[pair] = pairing.without_suggestions(links.__contains__)
    return replace(project, set_result=set_result, pairings=pairings)
