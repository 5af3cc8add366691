"""The user's decisions about matches: pin, reject, and take back.

In a set they hold along confirmed tracks.
"""

from collections.abc import Callable, Collection
from dataclasses import replace

import numpy as np

from gmstudio.core.errors import InputError
from gmstudio.project.document.grouping import PointRef
from gmstudio.project.document.pairing import NONE, Link, Pair, Pairing, touching
from gmstudio.project.document.project import Project
from gmstudio.project.edits.conflicts import explain_conflict, explain_partner
from gmstudio.project.edits.relink import unlink_points


def pin(project: Project, pair: Pair, links: Collection[Link]) -> tuple[Project, list[Link]]:
    """Pin links that share no point; NONE on one side means no partner. Also returns the pins replaced.

    The pair's own older pins give way. A pin that contradicts a track confirmed in other pairs is refused.
    """
    shown, stored = project.pairing(pair), project.stored(pair)
    if not (new := frozenset(links) - shown.pins):
        return project, []
    conflicts = touching(new)
    replaced = sorted(filter(conflicts, shown.pins))
    if project.is_set:
        cleared = replace(stored, pins=stored.pins.difference(replaced))
        project = _lifted(project.with_pairing(pair, cleared), pair, new.__contains__, conflicts)
        _require_consistent(project, pair, new)
    return _decided(project, pair, project.stored(pair).pinning(new), new), replaced


def reject(project: Project, pair: Pair, links: Collection[Link]) -> Project:
    """Forbid links, whether they were suggested or pinned. Where other pins imply one, B's point leaves."""
    if not (new := frozenset(links) - project.pairing(pair).forbids):
        return project
    if project.is_set:
        stored = project.stored(pair)
        project = project.with_pairing(pair, replace(stored, pins=stored.pins - new))
        if implied := new & project.implied.confirmed.decisions(pair)[0]:
            project = unlink_points(project, [(pair[1], link[1]) for link in implied])
        if project.set_result:
            leaving = [link[1] for link in new & project.pairing(pair).suggestions.keys()]
            project = replace(project, set_result=project.set_result.without(pair[1], leaving))
    return _decided(project, pair, project.stored(pair).forbidding(new), new)


def release(project: Project, pair: Pair, links: Collection[Link]) -> Project:
    """Take back every decision about the points of these links, and leave them to the solver again.

    A point that other pairs' pins tie to the other image leaves its track.
    """
    shown, stored, concerned = project.pairing(pair), project.stored(pair), touching(links)
    if not any(map(concerned, shown.pins | shown.forbids | shown.proposed)):
        return project
    pins, forbids, proposed = (
        frozenset(link for link in group if not concerned(link))
        for group in (stored.pins, stored.forbids, stored.proposed)
    )
    if project.set_result and not stored.independent:  # the set's solution goes on suggesting them
        suggestions = {link: stored.suggestions[link] for link in proposed}
    else:
        suggestions = {**stored.suggestions, **{link: 1.0 for link in stored.pins - pins if NONE not in link}}
    changed = Pairing(pins, forbids, suggestions, proposed, None, stored.homography, stored.reliable)
    project = _decided(project, pair, changed, links)
    if project.is_set:
        project = _lifted(project, pair, concerned, concerned)
        tied = project.implied.numbering.named(project.implied.fixed.links(pair))
        chosen = {link[1] for link in links}
        leaving = [(pair[1], b) if b in chosen else (pair[0], a) for a, b in filter(concerned, tied)]
        project = unlink_points(project, leaving) if leaving else project
    return project


def propose(project: Project, pair: Pair, rated: dict[Link, float]) -> Project:
    """Suggest links between points that are not pinned, and keep solvers from changing them."""
    pairing = project.stored(pair).without_suggestions(touching(rated))
    suggestions, proposed = {**pairing.suggestions, **rated}, pairing.proposed.union(rated)
    return _decided(project, pair, replace(pairing, suggestions=suggestions, proposed=proposed), rated)


def oriented(side: int, point: int, other: int = NONE) -> Link:
    """The link of a point on one side with one on the other."""
    return (point, other) if side == 0 else (other, point)


def describe_link(project: Project, pair: Pair, link: Link) -> str:
    names = [project.points(key).name(point) for key, point in zip(pair, link, strict=True) if point != NONE]
    return " to ".join(names) if len(names) == 2 else f"{names[0]} to no partner"


def _decided(project: Project, pair: Pair, pairing: Pairing, links: Collection[Link]) -> Project:
    """Store a pair's decisions. They outdate the outcomes of the images that their tracks reach."""
    reached = list(pair)
    if project.is_set:
        groups, numbering = project.implied.confirmed, project.implied.numbering
        ends = [numbering.numbers(pair[n], [link[n] for link in links if link[n] != NONE]) for n in range(2)]
        inside = np.isin(groups.labels, groups.labels[np.concatenate(ends)])
        reached += [numbering.keys[place] for place in np.unique(numbering.image[inside])]
    return project.with_pairing(pair, pairing).outdated(set(reached))


def _lifted(
    project: Project, pair: Pair, forbid_goes: Callable[[Link], bool], lone_goes: Callable[[Link], bool]
) -> Project:
    """Without the forbids and marks of no partner, in any pair, that imply the chosen ones in this."""
    groups = project.implied.confirmed

    def seen_here(one: PointRef, other: PointRef) -> list[Link]:
        ends = [{key: NONE} if point == NONE else groups.members((key, point)) for key, point in (one, other)]
        return [(a[pair[0]], b[pair[1]]) for a, b in (ends, ends[::-1]) if pair[0] in a and pair[1] in b]

    implied, forbidden = groups.decisions(pair)
    if not any(map(forbid_goes, forbidden)) and not any(lone_goes(n) for n in implied if NONE in n):
        return project
    for (p, q), own in project.pairings.items():
        forbids = {n for n in own.forbids if any(map(forbid_goes, seen_here((p, n[0]), (q, n[1]))))}
        lone = {n for n in own.pins if NONE in n and any(map(lone_goes, seen_here((p, n[0]), (q, n[1]))))}
        if forbids or lone:
            changed = replace(own, pins=own.pins - lone, forbids=own.forbids - forbids, outcome=None)
            project = project.with_pairing((p, q), changed)
    return project


def _require_consistent(project: Project, pair: Pair, new: frozenset[Link]) -> None:
    """Each new pin joins two tracks of its own, so they can be checked apart from each other."""
    groups, numbering = project.implied.confirmed, project.implied.numbering
    for link in sorted(link for link in new if NONE in link):
        side = int(link[0] == NONE)
        if (partner := groups.members(member := (pair[side], link[side])).get(pair[1 - side])) is not None:
            raise InputError(explain_partner(project, member, (pair[1 - side], partner)))
    links = numbering.links(pair, sorted(link for link in new if NONE not in link))
    labels = groups.joined(links).labels[links]
    for one, other in links[labels[:, 0] != labels[:, 1]]:
        raise InputError(explain_conflict(project, numbering.member(one), numbering.member(other)))
