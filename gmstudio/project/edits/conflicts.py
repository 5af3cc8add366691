"""Explains why two points cannot be in one track."""

from collections import defaultdict, deque

from gmstudio.project.document.grouping import PointRef
from gmstudio.project.document.project import Project

_POINTS_SHOWN_PER_END = 3  # of a long chain of pins, whose middle is left out
_LONGEST_WHOLE_CHAIN = 2 * _POINTS_SHOWN_PER_END + 1
_ADVICE = "First take back one of these pins (U), or split the wrong point off its track."


def describe_point(project: Project, member: PointRef) -> str:
    """Name a point and its image, as in "nose in cat.png"."""
    key, point = member
    picture = project.pictures[key]
    return f"{picture.points.name(point)} in {picture.path.name}"


def explain_conflict(project: Project, one: PointRef, other: PointRef) -> str:
    """Say why the confirmed tracks of two points cannot be joined, and what the user can do."""
    groups = project.implied.confirmed
    numbering = project.implied.numbering
    one_track = groups.members(one)
    other_track = groups.members(other)

    shared_images = one_track.keys() & other_track.keys()
    if shared_images:
        key = min(shared_images)
        chain = _chain_of_pins(project, (key, one_track[key]), one)
        chain += _chain_of_pins(project, other, (key, other_track[key]))
        points = project.points(key)
        return (
            f"This would put two points of {project.pictures[key].path.name}, "
            f"{points.name(one_track[key])} and {points.name(other_track[key])}, "
            f"into one track: {_describe_chain(project, chain)}. {_ADVICE}"
        )

    for number, place in groups.absent.tolist():
        marked = numbering.member(number)
        key = numbering.keys[place]
        for track, joining_track in ((one_track, other_track), (other_track, one_track)):
            if marked in track.items() and key in joining_track:
                return (
                    f"This would put {describe_point(project, (key, joining_track[key]))} into one track "
                    f"with {describe_point(project, marked)}, which is marked as having no partner there. "
                    "Take that back (U) first."
                )

    return (
        f"{describe_point(project, one)} and {describe_point(project, other)} cannot be in one track, "
        "since a match between their tracks was rejected. Take that back (U) first."
    )


def explain_partner(project: Project, member: PointRef, partner: PointRef) -> str:
    """Say why a point cannot be marked as having no partner, and what the user can do."""
    chain = _chain_of_pins(project, member, partner)
    return f"This point has a partner through other pins: {_describe_chain(project, chain)}. {_ADVICE}"


def explain_placed_landmark(project: Project, member: PointRef, pinned: PointRef, landmark: int) -> str:
    """Say why a point cannot become a landmark: it is pinned into an image that has the landmark placed."""
    chain = _chain_of_pins(project, member, pinned)
    return (
        f"This would give {project.pictures[pinned[0]].path.name} the landmark "
        f'"{project.template.label(landmark)}" twice: {_describe_chain(project, chain)}. {_ADVICE}'
    )


def explain_two_landmarks(project: Project, one: int, other: int) -> str:
    """Say why the points of two landmarks cannot be matched, and what the user can do."""
    template = project.template
    return (
        f'"{template.label(one)}" and "{template.label(other)}" are two landmarks of the template, so they '
        "cannot be matched or merged. Drag the wrong point to its place, or remove one of the landmarks."
    )


def _describe_chain(project: Project, chain: list[PointRef]) -> str:
    names = [describe_point(project, member) for member in chain]
    if len(names) > _LONGEST_WHOLE_CHAIN:
        names = [*names[:_POINTS_SHOWN_PER_END], "…", *names[-_POINTS_SHOWN_PER_END:]]
    return " = ".join(names)


def _chain_of_pins(project: Project, start: PointRef, goal: PointRef) -> list[PointRef]:
    """Find the shortest path along pins between two points of a confirmed track, breadth first."""
    implied = project.implied
    is_in_track = implied.confirmed.labels[implied.pins] == implied.confirmed.label(start)
    neighbours = defaultdict(list)
    for pin in implied.pins[is_in_track.all(axis=1)]:
        one, other = map(implied.numbering.member, pin)
        neighbours[one].append(other)
        neighbours[other].append(one)

    paths = {start: [start]}
    queue = deque([start])
    while goal not in paths:
        current = queue.popleft()
        for neighbour in neighbours[current]:
            if neighbour not in paths:
                paths[neighbour] = [*paths[current], neighbour]
                queue.append(neighbour)
    return paths[goal]
