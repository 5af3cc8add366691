"""Proposes partners for points in the other image of a pair, and adds points there where none is yet.

``side`` is the side of the pair that has the points, the *source*. The other image is the *target*.
"""

from collections.abc import Collection
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from gmstudio.geometry.neighbours import nearest_points
from gmstudio.models.transfer import Transferred, transfer
from gmstudio.project.document.cache import ProjectCache
from gmstudio.project.document.pairing import BY_HAND, CONFIDENCE_DECIMALS, Link, Pair
from gmstudio.project.document.picture import Picture
from gmstudio.project.document.project import Project
from gmstudio.project.edits.matches import oriented, propose
from gmstudio.project.edits.points import replace_points
from gmstudio.vision.detectors import Detections
from gmstudio.vision.guide import Anchors
from gmstudio.vision.network.weights import WeightsMissing

_TRUSTED_CONFIDENCE = 0.7  # from here on, a solver's suggestion helps to predict where partners lie

# The confidence of a landmark that was found lies strictly between that of a guess and BY_HAND.
_GUESS_CONFIDENCE = 0.0
_LEAST_FOUND_CONFIDENCE = 0.01
_MOST_FOUND_CONFIDENCE = 0.99

_FEWEST_LANDMARKS = 3  # per image, in a set of landmarks
_FEWEST_LANDMARK_IMAGES = 2
_SAME_POINT = 1 / 200  # of the image's side: a placed point this near is taken as the partner
_POSITION_DECIMALS = 3


class Proposed(NamedTuple):
    project: Project
    unfound: int = 0  # how many of the points could not be found
    trouble: WeightsMissing | None = None  # why the network could not help


def transferable(project: Project, pair: Pair, side: int) -> list[int]:
    """List the placed points of one side that have neither a pin nor a partner that Transfer has found."""
    points = project.points(pair[side])
    pairing = project.pairing(pair)
    source_guesses = project.unfound(pair[side])
    target_guesses = project.unfound(pair[1 - side])
    settled = {link[side] for link in pairing.pins | pairing.proposed if link[1 - side] not in target_guesses}
    placed = points.ids[points.placed].tolist()
    return [point for point in placed if point not in settled and point not in source_guesses]


def images_awaiting_transfer(project: Project) -> list[int]:
    """List the images without points in a set of placed landmarks.

    These images should get their points from Transfer, since detected points would not be those landmarks.
    """
    filled = project.filled
    if len(filled) < _FEWEST_LANDMARK_IMAGES or project.reference not in filled:
        return []
    for key in filled:
        points = project.points(key)
        if len(points) < _FEWEST_LANDMARKS or not points.placed.all():
            return []
    return [key for key in project.pictures if not len(project.points(key))]


def propose_partners(
    project: Project, cache: ProjectCache, pair: Pair, side: int, ids: Collection[int]
) -> Proposed:
    """Find the given points of one side in the other image, and propose each with a point there.

    A new point takes its source's label. One that could not be found is placed at a guess, and marked.
    """
    source = project.pictures[pair[side]]
    target_key = pair[1 - side]
    pairing = project.pairing(pair)
    pinned = {link[side] for link in pairing.pins}
    wanted = sorted(source.points.id_set.intersection(ids) - pinned - _decided_in(project, pair, side))
    if not wanted:
        return Proposed(project)

    earlier_partners = {link[1 - side] for link in pairing.proposed if link[side] in wanted}
    earlier_guesses = project.unfound(target_key) & earlier_partners
    if earlier_guesses:  # delete_points would mark their landmarks as missing
        target_points = project.points(target_key)
        others = target_points.kept(~np.isin(target_points.ids, list(earlier_guesses)))
        project = replace_points(project, target_key, others)

    def anchors(links: list[Link]) -> Anchors:
        """Return the positions in the source and in the target of the links that are not sought anew."""
        ends = project.ends(pair, [link for link in links if link[side] not in wanted])
        return ends[side], ends[1 - side]

    user_links, solver_links = _guiding_links(project, pair)
    wanted_xy = source.points.xy[source.points.rows(wanted)]
    is_landmark = source.points.placed | np.isin(source.points.ids, wanted)
    landmark_xy = source.points.xy[is_landmark]
    images = cache.image_pair(source, project.pictures[target_key])
    result = transfer(images, wanted_xy, landmark_xy, anchors(user_links), anchors(solver_links))

    project = _with_partners(project, pair, side, wanted, result)
    unfound_count = int((~result.found).sum())
    return Proposed(project, unfound_count, result.trouble)


def _decided_in(project: Project, pair: Pair, side: int) -> set[int]:
    """Return the points of one side whose landmark the user has decided in the other image."""
    decided = project.pictures[pair[1 - side]].decided_landmarks
    landmarks = project.pictures[pair[side]].landmark_of_point
    return {point for point, landmark in landmarks.items() if landmark in decided}


def _guiding_links(project: Project, pair: Pair) -> tuple[list[Link], list[Link]]:
    """List the links that the user stands for, and a reliable solve's confident links between other points.

    The user's links are pinned, dragged or labelled alike, or join two placed points in a reliable solve.
    """
    pairing = project.pairing(pair)
    points_a = project.points(pair[0])
    points_b = project.points(pair[1])
    is_reliable = project.verdict(pair)
    user_links = list(pairing.pinned_links)
    solver_links = []
    links = sorted(pairing.suggestions)
    for link, (row_a, row_b) in zip(links, project.rows(pair, links).tolist(), strict=True):
        confidence = pairing.suggestions[link]
        if link in pairing.proposed:
            if confidence == BY_HAND:
                user_links.append(link)
        elif points_a.placed[row_a] and points_b.placed[row_b]:
            label = points_a.labels[row_a]
            is_labelled_alike = label != "" and label == points_b.labels[row_b]
            if is_reliable or is_labelled_alike:
                user_links.append(link)
        elif is_reliable and confidence >= _TRUSTED_CONFIDENCE:
            solver_links.append(link)
    return user_links, solver_links


def _with_partners(
    project: Project, pair: Pair, side: int, wanted: list[int], result: Transferred
) -> Project:
    """Propose a partner for each wanted point: a free placed point where it was found, or else a new one."""
    source_points = project.points(pair[side])
    target_key = pair[1 - side]
    target_points = project.points(target_key)
    pairing = project.pairing(pair)
    taken = {link[1 - side] for link in pairing.pins | pairing.proposed if link[side] not in wanted}
    taken.update(project.pictures[target_key].landmark_of_point)
    placed_partners = _placed_points_at(project.pictures[target_key], result)

    rated = {}
    for i, point in enumerate(wanted):
        partner = placed_partners[i]
        if partner is not None and oriented(side, point, partner) in pairing.forbids:
            continue
        if partner is None or partner in taken:
            partner = target_points.next_id
            position = Detections.at(result.xy[i].round(_POSITION_DECIMALS))
            target_points = target_points.extended(position, placed=True, labels=[source_points.label(point)])
        taken.add(partner)
        if result.found[i]:
            confidence = float(np.clip(result.confidence[i], _LEAST_FOUND_CONFIDENCE, _MOST_FOUND_CONFIDENCE))
        else:
            confidence = _GUESS_CONFIDENCE
            target_points = replace(target_points, unfound=target_points.unfound | {partner})
        rated[oriented(side, point, partner)] = round(confidence, CONFIDENCE_DECIMALS)
    return propose(project.with_points(target_key, target_points), pair, rated)


def _placed_points_at(target: Picture, result: Transferred) -> list[int | None]:
    """Return, for each transferred point, the id of a placed point that lies where it was found, or None."""
    ids: list[int | None] = [None] * len(result.xy)
    placed = target.points.kept(target.points.placed)
    if not len(placed):
        return ids
    tolerance = _SAME_POINT * np.sqrt(np.prod(target.size))
    distances, nearest_rows = nearest_points(placed.xy, result.xy, 1)
    for i in range(len(ids)):
        if result.found[i] and distances[i, 0] <= tolerance:
            ids[i] = int(placed.ids[nearest_rows[i, 0]])
    return ids
