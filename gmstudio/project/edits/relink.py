"""Takes points out of confirmed tracks, so that the other points stay confirmed together.

Decisions are stored with single points, but hold for whole tracks. When a point leaves, another point of
its track, its *successor*, takes them over.
"""

from collections import defaultdict
from collections.abc import Collection, Iterable
from dataclasses import replace

import numpy as np

from gmstudio.project.document.grouping import Grouping, PointRef
from gmstudio.project.document.pairing import NONE, Link, Pair, touching
from gmstudio.project.document.project import Project

_PointLink = tuple[PointRef, PointRef]


def by_pair(links: Iterable[_PointLink]) -> dict[Pair, list[Link]]:
    """Gather links between any images by their pair of images, which has the lower key first."""
    gathered = defaultdict(list)
    for link in links:
        (key_a, a), (key_b, b) = sorted(link)
        gathered[key_a, key_b].append((a, b))
    return gathered


def decided_points(project: Project, key: int) -> set[int]:
    """Return the ids of an image's points that a stored pin, forbid, proposal or track name refers to."""
    ids = {point for image, point in project.names if image == key}
    for pair, pairing in project.pairings.items():
        if key in pair:
            side = pair.index(key)
            ids.update(link[side] for link in pairing.pins | pairing.forbids | pairing.proposed)
    return ids - {NONE}


def unlink_points(project: Project, members: Collection[PointRef]) -> Project:
    """Remove these points' pins and proposals. New pins join what only those had held together."""
    numbering = project.implied.numbering
    successors = _Successors(project.implied.confirmed, members, project.reference)
    old_labels = project.implied.confirmed.labels
    project = _without_links_at(project, set(members))
    new_labels = project.implied.confirmed.labels

    # A track may now be in pieces. Each piece's first point, which is its label, is pinned to the successor.
    new_pins = set()
    staying = successors.staying
    for track, piece in zip(old_labels[staying].tolist(), new_labels[staying].tolist(), strict=True):
        successor = successors.by_label[track]
        if piece != new_labels[successor]:
            new_pins.add((numbering.member(successor), numbering.member(piece)))
    return _with_pins_on_free_points(project, sorted(new_pins))


def hand_over_decisions(project: Project, members: Collection[PointRef]) -> Project:
    """Prepare for removing points: move their pins, forbids and names to other points of their tracks."""
    successors = _Successors(project.implied.confirmed, members, project.reference)
    names = _names_handed_over(project, successors)
    if successors.by_label:
        project = unlink_points(project, members)
    project = _with_forbids_handed_over(project, successors)
    project = _with_no_partner_handed_over(project, successors)
    return replace(project, names=names)


class _Successors:
    """Chooses a successor in each group that points leave: the reference's point, or else the first."""

    def __init__(self, groups: Grouping, leaving: Collection[PointRef], reference: int | None) -> None:
        numbering = groups.numbering
        leaving_numbers = [numbering.number(member) for member in leaving]
        stays = np.isin(groups.labels, groups.labels[leaving_numbers])
        stays[leaving_numbers] = False

        self.groups = groups
        self.leaving = set(leaving)
        self.staying: list[int] = np.flatnonzero(stays).tolist()  # the other points of those groups
        self.by_label: dict[int, int] = {}  # the number of each group's successor
        for number in self.staying:
            label = int(groups.labels[number])
            key, _ = numbering.member(number)
            if label not in self.by_label or key == reference:
                self.by_label[label] = number

    def of(self, member: PointRef) -> PointRef | None:
        """Return the point itself if it stays, or else its successor, or None if its whole group leaves."""
        if member not in self.leaving:
            return member
        number = self.by_label.get(self.groups.label(member))
        return None if number is None else self.groups.numbering.member(number)


def _without_links_at(project: Project, members: set[PointRef]) -> Project:
    """Remove the pins between two points, and the proposals, that end at any of these points."""
    pairings = dict(project.pairings)
    for (key_a, key_b), pairing in project.pairings.items():
        links = [*pairing.pinned_links, *pairing.proposed]
        cut = {(a, b) for a, b in links if (key_a, a) in members or (key_b, b) in members}
        if cut:
            cleared = pairing.without_suggestions(cut.__contains__)
            pairings[key_a, key_b] = replace(cleared, pins=pairing.pins - cut)
    return replace(project, pairings=pairings)


def _names_handed_over(project: Project, successors: _Successors) -> dict[PointRef, str]:
    """Return the tracks' names. One goes to a merely suggested point if no confirmed point can take it."""
    leaving = successors.leaving
    names = {member: name for member, name in project.names.items() if member not in leaving}
    named_leaving = sorted(leaving.intersection(project.names))
    if not named_leaving:
        return names
    suggested_successors = _Successors(project.implied.suggested, leaving, project.reference)
    for member in named_leaving:
        successor = successors.of(member) or suggested_successors.of(member)
        if successor:
            names.setdefault(successor, project.names[member])
    return names


def _with_forbids_handed_over(project: Project, successors: _Successors) -> Project:
    groups = successors.groups
    forbids = []
    for numbers in groups.apart.tolist():
        ends = [groups.numbering.member(number) for number in numbers]
        if successors.leaving.isdisjoint(ends):
            continue
        one, other = map(successors.of, ends)
        # Two points of one image can never share a track, so they need no forbid.
        if one and other and one[0] != other[0]:
            forbids.append((one, other))
    for pair, links in by_pair(forbids).items():
        stored = project.stored(pair)
        project = project.with_pairing(pair, stored.forbidding(set(links) - stored.pins))
    return project


def _with_no_partner_handed_over(project: Project, successors: _Successors) -> Project:
    numbering = successors.groups.numbering
    pins = []
    for number, place in successors.groups.absent.tolist():
        member = numbering.member(number)
        if member not in successors.leaving:
            continue
        successor = successors.of(member)
        if successor:
            no_partner = (numbering.keys[place], NONE)
            pins.append((successor, no_partner))
    return _with_pins_on_free_points(project, pins)


def _with_pins_on_free_points(project: Project, pins: list[_PointLink]) -> Project:
    """Add those pins whose points have no stored pin in the same pair yet."""
    for pair, links in by_pair(pins).items():
        stored = project.stored(pair)
        is_taken = touching(stored.pins)
        free_links = [link for link in links if not is_taken(link)]
        project = project.with_pairing(pair, stored.pinning(free_links))
    return project
