"""Edits whole tracks. Each edit takes any point of a track to mean that track, and returns a new project."""

from collections.abc import Collection, Iterable
from dataclasses import replace

from gmstudio.core.errors import InputError
from gmstudio.project.document.grouping import PointRef
from gmstudio.project.document.project import Project
from gmstudio.project.edits import matches as match_edits
from gmstudio.project.edits.conflicts import describe_point
from gmstudio.project.edits.relink import by_pair, unlink_points


def name_track(project: Project, member: PointRef, name: str) -> Project:
    """Name a track, or remove its name if ``name`` is empty. The name is stored with the track's hub."""
    members = _members(project, member)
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
    """Pin all points of several tracks."""
    return _pin_together(project, [_members(project, member) for member in members])


def merge_tracks(project: Project, one: PointRef, other: PointRef) -> Project:
    """Confirm two tracks as one, under the first's name. That is refused if both are in the same image."""
    first = _members(project, one)
    second = _members(project, other)
    if other in first:
        raise InputError("These points are in one track already. Choose points of two tracks to merge.")
    _require_no_shared_image(project, dict(first), dict(second))
    names = [project.names[member] for member in first + second if member in project.names]

    key_a, hub_a = first[0]
    key_b, hub_b = second[0]
    project = _pin_together(project, [first, second])
    project, _ = match_edits.pin(project, (key_a, key_b), [(hub_a, hub_b)])
    return name_track(project, one, names[0] if names else "")


def split_track(project: Project, leaving: Collection[PointRef]) -> Project:
    """Take some points out of their track for good. If there are several, they become a confirmed track."""
    members = _members(project, next(iter(leaving)))
    for member in leaving:
        if member not in members:
            raise InputError(f"{describe_point(project, member)} is not in the track that is to be split.")
    staying = [member for member in members if member not in leaving]
    going = [member for member in members if member in leaving]  # as ``leaving``, but in the track's order
    if not staying:
        raise InputError("A split must leave at least one point in the track.")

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
