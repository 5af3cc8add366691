"""Edits of whole tracks. Each names a track by any of its points, and returns the new project."""

from collections.abc import Collection, Iterable
from dataclasses import replace

from gmstudio.core.errors import InputError
from gmstudio.project.document.grouping import PointRef
from gmstudio.project.document.project import Project
from gmstudio.project.edits import matches as match_edits
from gmstudio.project.edits.conflicts import describe_point
from gmstudio.project.edits.relink import by_pair, unlink_points


def _members(project: Project, member: PointRef) -> list[PointRef]:
    """The points of a track, its hub first."""
    if (track := project.tracks.of(member)) is None:
        return [member]
    return list(dict.fromkeys([track.hub, *((key, point.id) for key, point in track.points.items())]))


def _confirmed(project: Project, groups: Iterable[list[PointRef]]) -> Project:
    """Pin the points of each group to its first, but for those that pins tie to it already.

    Each group is part of a track, or was until now, and so contradicts no decision.
    """
    label, links, reached = project.implied.confirmed.label, [], set()
    for hub, *others in groups:
        pieces = {label(member): member for member in reversed([hub, *others])}
        links += [(hub, member) for member in pieces.values() if member != hub]
        reached |= {key for key, _ in (hub, *others)}
    if not links:
        return project
    for pair, new in by_pair(links).items():
        project = project.with_pairing(pair, project.stored(pair).pinning(new))
    return project.outdated(reached)


def name_track(project: Project, member: PointRef, name: str) -> Project:
    """The name rests on the track's hub, and so follows that point. An empty one takes the name away."""
    members = _members(project, member)
    names = {other: old for other, old in project.names.items() if other not in members}
    names |= {members[0]: name} if name else {}
    return project if names == project.names else replace(project, names=names)


def confirm_track(project: Project, member: PointRef) -> Project:
    """Pin all points of a track."""
    return confirm_tracks(project, [member])


def confirm_tracks(project: Project, members: Iterable[PointRef]) -> Project:
    return _confirmed(project, [_members(project, member) for member in members])


def merge_tracks(project: Project, one: PointRef, other: PointRef) -> Project:
    """Confirm two tracks as one, under the first's name. Refused if an image has a point of each."""
    first, second = _members(project, one), _members(project, other)
    if other in first:
        raise InputError("These points are in one track already. Choose points of two tracks to merge.")
    if shared := [key for key in dict(first) if key in dict(second)]:
        key, points = shared[0], project.points(shared[0])
        more = f", and likewise in {len(shared) - 1} more images" if len(shared) > 1 else ""
        raise InputError(
            f"These tracks cannot be merged: that would put two points of {project.pictures[key].path.name}, "
            f"{points.name(dict(first)[key])} and {points.name(dict(second)[key])}, into one track{more}. "
            "Split the wrong point off its track first."
        )
    name = next((project.names[n] for n in first + second if n in project.names), "")
    (p, a), (q, b) = first[0], second[0]
    project = match_edits.pin(_confirmed(project, [first, second]), (p, q), [(a, b)])[0]
    return name_track(project, one, name)


def split_track(project: Project, leaving: Collection[PointRef]) -> Project:
    """Take some points out of their track for good. Several are confirmed as a track of their own."""
    members = _members(project, next(iter(leaving)))
    if strangers := [member for member in leaving if member not in members]:
        raise InputError(f"{describe_point(project, strangers[0])} is not in the track that is to be split.")
    staying, going = [n for n in members if n not in leaving], [n for n in members if n in leaving]
    if not staying:
        raise InputError("A split must leave at least one point in the track.")
    names = {staying[0] if n in going else n: name for n, name in project.names.items()}
    project = replace(unlink_points(project, going), names=names)
    joint, pairings, gone = project.set_result, dict(project.pairings), dict(going)
    for key, point in going:
        joint = joint and joint.without(key, [point])
    for pair, own in pairings.items():
        links = {own.link_of(side, gone[key]) for side, key in enumerate(pair) if key in gone}
        if links & own.suggestions.keys():
            pairings[pair] = own.without_suggestions(links.__contains__)
    project = _confirmed(replace(project, set_result=joint, pairings=pairings), [going])
    return match_edits.reject(project, (staying[0][0], going[0][0]), [(staying[0][1], going[0][1])])
