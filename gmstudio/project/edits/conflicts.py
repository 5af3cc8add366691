"""Explains why two points cannot be in one track."""

from collections import defaultdict, deque

import numpy as np

from gmstudio.project.document.grouping import PointRef
from gmstudio.project.document.project import Project

_LONGEST_CHAIN = 7
_ADVICE = "First take back one of these pins (U), or split the wrong point off its track."


def describe_point(project: Project, member: PointRef) -> str:
    picture = project.pictures[member[0]]
    return f"{picture.points.name(member[1])} in {picture.path.name}"


def explain_conflict(project: Project, one: PointRef, other: PointRef) -> str:
    """Why the confirmed tracks of two points cannot be joined, and what to do."""
    groups, numbering = project.implied.confirmed, project.implied.numbering
    own, others = groups.members(one), groups.members(other)
    for key in sorted(own.keys() & others.keys()):
        first, last = (key, own[key]), (key, others[key])
        chain = _in_words(project, _chain(project, first, one) + _chain(project, other, last))
        points, image = project.points(key), project.pictures[key].path.name
        return (
            f"This would put two points of {image}, {points.name(first[1])} and {points.name(last[1])}, "
            f"into one track: {chain}. {_ADVICE}"
        )
    for number, place in groups.absent.tolist():
        member, key = numbering.member(number), numbering.keys[place]
        for here, there in ((own, others), (others, own)):
            if member in here.items() and key in there:
                return (
                    f"This would put {describe_point(project, (key, there[key]))} into one track with "
                    f"{describe_point(project, member)}, which is marked as having no partner there. "
                    "Take that back (U) first."
                )
    return (
        f"{describe_point(project, one)} and {describe_point(project, other)} cannot be in one track, "
        "since a match between their tracks was rejected. Take that back (U) first."
    )


def explain_partner(project: Project, member: PointRef, partner: PointRef) -> str:
    """Why a point cannot be marked as having no partner."""
    chain = _in_words(project, _chain(project, member, partner))
    return f"This point has a partner through other pins: {chain}. {_ADVICE}"


def _in_words(project: Project, chain: list[PointRef]) -> str:
    names = [describe_point(project, member) for member in chain]
    return " = ".join(names if len(names) <= _LONGEST_CHAIN else [*names[:3], "…", *names[-3:]])


def _chain(project: Project, start: PointRef, goal: PointRef) -> list[PointRef]:
    """The shortest way along pins between two points of a confirmed track."""
    implied, neighbours = project.implied, defaultdict(list)
    inside = np.all(implied.confirmed.labels[implied.pins] == implied.confirmed.label(start), axis=1)
    for a, b in (map(implied.numbering.member, pin) for pin in implied.pins[inside]):
        neighbours[a].append(b)
        neighbours[b].append(a)
    ways, queue = {start: [start]}, deque([start])
    while goal not in ways:
        for member in neighbours[here := queue.popleft()]:
            if member not in ways:
                ways[member] = [*ways[here], member]
                queue.append(member)
    return ways[goal]
