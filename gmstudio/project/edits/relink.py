"""Taking points out of confirmed tracks, so that the other points stay confirmed together."""

from collections import defaultdict
from collections.abc import Collection, Iterable
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from gmstudio.project.document.grouping import PointRef
from gmstudio.project.document.pairing import NONE, Link, Pair, touching

if TYPE_CHECKING:
    from gmstudio.project.document.project import Project


def by_pair(links: Iterable[tuple[PointRef, PointRef]]) -> dict[Pair, list[Link]]:
    """Links between any images, gathered per pair."""
    gathered = defaultdict(list)
    for (p, a), (q, b) in map(sorted, links):
        gathered[p, q].append((a, b))
    return gathered


def unlink_points(project: "Project", members: Collection[PointRef]) -> "Project":
    """Without these points' pins and proposals. New pins join what only they had held together."""
    before, numbering, gone = project.implied.confirmed, project.implied.numbering, set(members)
    pairings = dict(project.pairings)
    for (p, q), own in project.pairings.items():
        cut = {(a, b) for a, b in (*own.pinned_links, *own.proposed) if (p, a) in gone or (q, b) in gone}
        if cut:
            pairings[p, q] = replace(own.without_suggestions(cut.__contains__), pins=own.pins - cut)
    project = replace(project, pairings=pairings)
    pieces = project.implied.confirmed.labels
    hubs = _heirs(project, before.labels, members)
    stays = np.isin(before.labels, list(hubs))
    stays[[numbering.number(member) for member in gone]] = False
    bridges = {
        (numbering.member(hub), numbering.member(piece))
        for label, piece in zip(before.labels[stays].tolist(), pieces[stays].tolist(), strict=True)
        if piece != pieces[hub := hubs[label]]
    }
    return _with_pins(project, sorted(bridges))


def hand_over_decisions(project: "Project", members: Collection[PointRef]) -> "Project":
    """Before points go: their tracks keep the pins, forbids and names that rested on them."""
    implied, gone = project.implied, set(members)
    groups, numbering, tracks = implied.confirmed, implied.numbering, implied.suggested.labels
    heirs = _heirs(project, groups.labels, members)

    def heir(number: int) -> PointRef | None:
        if numbering.member(number) not in gone:
            return numbering.member(number)
        return numbering.member(heirs[label]) if (label := int(groups.labels[number])) in heirs else None

    names = {member: name for member, name in project.names.items() if member not in gone}
    for member in sorted(gone.intersection(project.names)):
        number = numbering.number(member)
        suggested = _heirs(project, tracks, members).get(int(tracks[number]))
        if other := heir(number) or (None if suggested is None else numbering.member(suggested)):
            names.setdefault(other, project.names[member])
    if heirs:
        project = unlink_points(project, members)
    ends = [(heir(a), heir(b)) for a, b in groups.apart.tolist() if {*map(numbering.member, (a, b))} & gone]
    for pair, links in by_pair((a, b) for a, b in ends if a and b and a[0] != b[0]).items():
        own = project.stored(pair)
        project = project.with_pairing(pair, own.forbidding(set(links) - own.pins))
    lacking = [(heir(n), place) for n, place in groups.absent.tolist() if numbering.member(n) in gone]
    alone = [(member, (numbering.keys[place], NONE)) for member, place in lacking if member]
    return replace(_with_pins(project, alone), names=names)


def _heirs(project: "Project", labels: np.ndarray, members: Collection[PointRef]) -> dict[int, int]:
    """Per label of these points, another point with that label: the reference's, or else the first."""
    numbering = project.implied.numbering
    gone = [numbering.number(member) for member in members]
    stays = np.isin(labels, labels[gone])
    stays[gone] = False
    numbers = sorted(
        np.flatnonzero(stays).tolist(), key=lambda n: numbering.member(n)[0] != project.reference
    )
    return {int(labels[number]): number for number in reversed(numbers)}


def _with_pins(project: "Project", links: list[tuple[PointRef, PointRef]]) -> "Project":
    for pair, new in by_pair(links).items():
        own = project.stored(pair)
        taken = touching(own.pins)
        project = project.with_pairing(pair, own.pinning([link for link in new if not taken(link)]))
    return project
