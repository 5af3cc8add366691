"""Applies the user's decisions about matches: pin, reject, and take back.

In a set, a decision holds along the confirmed tracks of its points, and so in other pairs too.
A decision about a landmark of the template changes its slots (``slot_matches.py``).
"""

from collections.abc import Callable, Collection
from dataclasses import replace

import numpy as np

from gmstudio.core.errors import InputError
from gmstudio.project.document.grouping import Grouping, PointRef
from gmstudio.project.document.pairing import BY_HAND, NONE, Link, Pair, Pairing, touching
from gmstudio.project.document.project import Project
from gmstudio.project.edits import slot_matches
from gmstudio.project.edits.conflicts import explain_conflict, explain_partner
from gmstudio.project.edits.relink import unlink_points

_LinkTest = Callable[[Link], bool]


def pin(project: Project, pair: Pair, links: Collection[Link]) -> tuple[Project, list[Link]]:
    """Pin links that share no point, and return the new project and the pins that were replaced.

    NONE on one side of a link means that the other point has no partner. Older pins of this pair give way.
    A pin that contradicts a track confirmed in other pairs raises an InputError.
    """
    shown = project.pairing(pair)
    new_pins = frozenset(links) - shown.pins
    if not new_pins:
        return project, []
    replaced = sorted(filter(touching(new_pins), shown.pins))
    at_landmarks = {link for link in new_pins if slot_matches.landmarks_at(project, pair, link)}
    project = _without_stored_pins(project, pair, replaced)
    project = _store_pins(project, pair, new_pins - at_landmarks)
    return slot_matches.pin_in_slots(project, pair, at_landmarks), replaced


def _store_pins(project: Project, pair: Pair, pins: frozenset[Link]) -> Project:
    if not pins:
        return project
    if project.is_set:
        project = _lift_restrictions(
            project, pair, lifts_forbid=lambda link: link in pins, lifts_no_partner=touching(pins)
        )
        _require_consistent(project, pair, pins)
    return _store_decision(project, pair, project.stored(pair).pinning(pins), pins)


def reject(project: Project, pair: Pair, links: Collection[Link]) -> Project:
    """Forbid links, whether they were suggested or pinned.

    Where the pins of other pairs imply such a link, the point of image B leaves its track.
    A link within a landmark of the template loses one of its points, and the landmark is missing there.
    """
    within_landmarks = {link for link in links if slot_matches.is_within_landmark(project, pair, link)}
    project = _store_forbids(project, pair, frozenset(links) - within_landmarks)
    return slot_matches.reject_in_slots(project, pair, within_landmarks)


def _store_forbids(project: Project, pair: Pair, links: frozenset[Link]) -> Project:
    new_forbids = links - project.pairing(pair).forbids
    if not new_forbids:
        return project
    if project.is_set:
        project = _without_stored_pins(project, pair, new_forbids)
        project = _take_out_of_tracks(project, pair, new_forbids)
    pairing = project.stored(pair).forbidding(new_forbids)
    return _store_decision(project, pair, pairing, new_forbids)


def release(project: Project, pair: Pair, links: Collection[Link]) -> Project:
    """Take back every decision about the points of these links, and leave them to the solver again.

    A point that other pairs' pins tie to the other image leaves its track.
    """
    return slot_matches.release_in_slots(_release_stored(project, pair, links), pair, links)


def _release_stored(project: Project, pair: Pair, links: Collection[Link]) -> Project:
    shown = project.pairing(pair)
    is_released = touching(links)
    decided = _outside_slots(project, pair, shown.pins | shown.proposed)
    if not any(map(is_released, [*decided, *shown.forbids])):
        return project
    project = _store_decision(project, pair, _released_pairing(project, pair, is_released), links)
    if not project.is_set:
        return project

    project = _lift_restrictions(project, pair, lifts_forbid=is_released, lifts_no_partner=is_released)
    still_tied = project.implied.numbering.named(project.implied.fixed.links(pair))
    chosen_in_b = {b for _, b in links}
    leaving = []
    for a, b in filter(is_released, _outside_slots(project, pair, still_tied)):
        leaving.append((pair[1], b) if b in chosen_in_b else (pair[0], a))
    return unlink_points(project, leaving) if leaving else project


def propose(project: Project, pair: Pair, rated: dict[Link, float]) -> Project:
    """Suggest links between points that are not pinned, and keep solvers from changing them."""
    outside = {link: rated[link] for link in _outside_slots(project, pair, rated)}
    at_landmarks = {link: value for link, value in rated.items() if link not in outside}
    if outside:
        project = _store_proposals(project, pair, outside)
    return slot_matches.propose_in_slots(project, pair, at_landmarks)


def _store_proposals(project: Project, pair: Pair, rated: dict[Link, float]) -> Project:
    cleared = project.stored(pair).without_suggestions(touching(rated))
    pairing = replace(
        cleared, suggestions={**cleared.suggestions, **rated}, proposed=cleared.proposed.union(rated)
    )
    return _store_decision(project, pair, pairing, rated)


def oriented(side: int, point: int, other: int = NONE) -> Link:
    """Make the link between a point on the given side and a point on the other side."""
    return (point, other) if side == 0 else (other, point)


def describe_link(project: Project, pair: Pair, link: Link) -> str:
    """Name the points of a link, as in "nose to #4" or "nose to no partner"."""
    names = []
    for key, point in zip(pair, link, strict=True):
        if point in project.points(key).id_set:
            names.append(project.points(key).name(point))
        elif point != NONE:
            names.append("a point that is now deleted")
    if len(names) == 1:
        names.append("no partner")
    return " to ".join(names)


def _outside_slots(project: Project, pair: Pair, links: Collection[Link]) -> list[Link]:
    return [link for link in links if not slot_matches.landmarks_at(project, pair, link)]


def _without_stored_pins(project: Project, pair: Pair, pins: Collection[Link]) -> Project:
    stored = project.stored(pair)
    if stored.pins.isdisjoint(pins):
        return project
    return project.with_pairing(pair, replace(stored, pins=stored.pins.difference(pins)))


def _take_out_of_tracks(project: Project, pair: Pair, links: frozenset[Link]) -> Project:
    """Take B's point out of its track, for each link that other pairs' pins or the set's solution imply."""
    key_b = pair[1]
    implied_pins, _ = project.implied.confirmed.decisions(pair)
    pinned = links & implied_pins
    if pinned:
        project = unlink_points(project, [(key_b, b) for _, b in pinned])
    if project.set_result:
        suggested = links & project.pairing(pair).suggestions.keys()
        set_result = project.set_result.without(key_b, [b for _, b in suggested])
        project = replace(project, set_result=set_result)
    return project


def _released_pairing(project: Project, pair: Pair, is_released: _LinkTest) -> Pairing:
    """Return a pair's stored matches, with the released pins and proposals turned into plain suggestions."""

    def remaining(links: frozenset[Link]) -> frozenset[Link]:
        return frozenset(link for link in links if not is_released(link))

    stored = project.stored(pair)
    pins = remaining(stored.pins)
    proposed = remaining(stored.proposed)
    if project.set_result and not stored.independent:
        # The set's solution goes on suggesting matches. A stored one would hide them all in this pair.
        suggestions = {link: stored.suggestions[link] for link in proposed}
    else:
        former_pins = {link: BY_HAND for link in stored.pins - pins if NONE not in link}
        suggestions = {**stored.suggestions, **former_pins}
    return replace(
        stored,
        pins=pins,
        forbids=remaining(stored.forbids),
        suggestions=suggestions,
        proposed=proposed,
        outcome=None,
    )


def _store_decision(project: Project, pair: Pair, pairing: Pairing, links: Collection[Link]) -> Project:
    """Store a pair's matches, and outdate the outcomes among the images that the links' tracks reach."""
    reached = set(pair)
    if project.is_set:
        labels = project.implied.confirmed.labels
        numbering = project.implied.numbering
        ends = []
        for side, key in enumerate(pair):
            ids = [link[side] for link in links if link[side] != NONE]
            ends.append(numbering.numbers(key, ids))
        is_in_tracks = np.isin(labels, labels[np.concatenate(ends)])
        reached.update(numbering.keys[place] for place in np.unique(numbering.image[is_in_tracks]))
    return project.with_pairing(pair, pairing).outdated(reached)


def _lift_restrictions(
    project: Project, pair: Pair, lifts_forbid: _LinkTest, lifts_no_partner: _LinkTest
) -> Project:
    """Remove forbids and pins to no partner from any pair, by what they imply for this pair.

    The two tests take a forbid, or a pin to no partner, as it appears in this pair.
    """
    groups = project.implied.confirmed
    implied_pins, implied_forbids = groups.decisions(pair)
    implied_no_partner = [link for link in implied_pins if NONE in link]
    if not any(map(lifts_forbid, implied_forbids)) and not any(map(lifts_no_partner, implied_no_partner)):
        return project

    def is_lifted(source_pair: Pair, link: Link, lifts: _LinkTest) -> bool:
        return any(map(lifts, _as_seen_in(pair, groups, source_pair, link)))

    for source_pair, pairing in project.pairings.items():
        no_partner = [link for link in pairing.pins if NONE in link]
        lifted_pins = {link for link in no_partner if is_lifted(source_pair, link, lifts_no_partner)}
        lifted_forbids = {link for link in pairing.forbids if is_lifted(source_pair, link, lifts_forbid)}
        if lifted_pins or lifted_forbids:
            changed = replace(
                pairing,
                pins=pairing.pins - lifted_pins,
                forbids=pairing.forbids - lifted_forbids,
                outcome=None,
            )
            project = project.with_pairing(source_pair, changed)
    return project


def _as_seen_in(pair: Pair, groups: Grouping, source_pair: Pair, link: Link) -> list[Link]:
    """Follow both ends of another pair's link along their groups, and list the links they give in a pair."""
    one = _group_of(groups, (source_pair[0], link[0]))
    other = _group_of(groups, (source_pair[1], link[1]))
    key_a, key_b = pair
    links = []
    for group_a, group_b in ((one, other), (other, one)):
        if key_a in group_a and key_b in group_b:
            links.append((group_a[key_a], group_b[key_b]))
    return links


def _group_of(groups: Grouping, end: PointRef) -> dict[int, int]:
    """Return the group of a link's end. An end that stands for no partner holds for its image alone."""
    key, point = end
    return {key: NONE} if point == NONE else groups.members(end)


def _require_consistent(project: Project, pair: Pair, new_pins: frozenset[Link]) -> None:
    """Raise an InputError if a new pin contradicts the confirmed tracks.

    No two new pins concern the same track, so each can be checked apart from the others.
    """
    groups = project.implied.confirmed
    numbering = project.implied.numbering
    for link in sorted(link for link in new_pins if NONE in link):
        side = 1 if link[0] == NONE else 0
        member = (pair[side], link[side])
        other_key = pair[1 - side]
        track = groups.members(member)
        if other_key in track:
            raise InputError(explain_partner(project, member, (other_key, track[other_key])))

    links = numbering.links(pair, sorted(link for link in new_pins if NONE not in link))
    labels = groups.joined(links).labels[links]
    refused = links[labels[:, 0] != labels[:, 1]]
    if len(refused):
        one, other = map(numbering.member, refused[0])
        raise InputError(explain_conflict(project, one, other))
