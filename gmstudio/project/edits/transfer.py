"""Proposing partners in the other image, also where no point is there yet."""

from collections.abc import Collection
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from gmstudio.geometry.neighbours import nearest_points
from gmstudio.models.transfer import Transferred, transfer
from gmstudio.project.document.cache import ProjectCache
from gmstudio.project.document.pairing import BY_HAND, Link, Pair
from gmstudio.project.document.project import Project
from gmstudio.project.edits.matches import oriented, propose
from gmstudio.project.edits.points import delete_points
from gmstudio.vision.detectors import Detections
from gmstudio.vision.guide import Anchors
from gmstudio.vision.network.weights import WeightsMissing

_TRUSTED = 0.7  # confidence from which a suggestion helps to predict
_CONFIDENCES = 0.01, 0.99  # of a landmark that was found; 0 is for a mere guess, and 1 for the user's hand
_FEWEST_LANDMARKS = 3
_SAME_POINT = 1 / 200  # of the image's side: a placed point this near is taken as the partner


class Proposed(NamedTuple):
    project: Project
    unfound: int = 0  # how many of the points could not be found
    trouble: WeightsMissing | None = None  # why the network could not help


def transferable(project: Project, pair: Pair, side: int) -> list[int]:
    """The placed points of one side that have neither a pin nor a partner that Transfer has found."""
    points, pairing = project.points(pair[side]), project.pairing(pair)
    guesses = project.unfound(pair[1 - side])
    settled = {link[side] for link in pairing.pins | pairing.proposed if link[1 - side] not in guesses}
    settled |= project.unfound(pair[side])
    return [point for point in points.ids[points.placed].tolist() if point not in settled]


def newcomers(project: Project) -> list[int]:
    """The images without points in a set of placed landmarks, where detected points would be out of place."""
    filled = {key: picture.points for key, picture in project.pictures.items() if len(picture.points)}
    landmarks = all(points.placed.all() and len(points) >= _FEWEST_LANDMARKS for points in filled.values())
    if not landmarks or len(filled) < 2 or project.reference not in filled:
        return []
    return [key for key in project.pictures if key not in filled]


def propose_partners(
    project: Project, cache: ProjectCache, pair: Pair, side: int, ids: Collection[int]
) -> Proposed:
    """Find the given points of one side in the other image, and suggest each with a point there.

    A new point takes its source's label. One that could not be found is placed at a guess, and marked.
    """
    source = project.pictures[pair[side]]
    pairing = project.pairing(pair)
    wanted = sorted(source.points.id_set.intersection(ids) - {link[side] for link in pairing.pins})
    if not wanted:
        return Proposed(project)
    guesses = project.unfound(pair[1 - side]) & {
        link[1 - side] for link in pairing.proposed if link[side] in wanted
    }
    project = delete_points(project, pair[1 - side], guesses)

    def places(links: list[Link]) -> Anchors:
        ends = project.ends(pair, [link for link in links if link[side] not in wanted])
        return ends[side], ends[1 - side]

    known, solved = _informing_links(project, pair)
    xy = source.points.xy[source.points.rows(wanted)]
    landmarks = source.points.xy[source.points.placed | np.isin(source.points.ids, wanted)]
    images = cache.image_pair(source, project.pictures[pair[1 - side]])
    result = transfer(images, xy, landmarks, places(known), places(solved))
    return Proposed(
        _with_partners(project, pair, side, wanted, result), int((~result.found).sum()), result.trouble
    )


def _informing_links(project: Project, pair: Pair) -> tuple[list[Link], list[Link]]:
    """The user's own pairs, and a reliable solve's confident matches between other points.

    The user's are pinned, dragged or labelled alike, or join two placed points in a reliable solve.
    """
    pairing = project.pairing(pair)
    a, b = (project.points(key) for key in pair)
    links = sorted(pairing.suggestions)
    is_reliable = project.verdict(pair)
    known, solved = list(pairing.pinned_links), []
    for link, (i, k) in zip(links, project.rows(pair, links).tolist(), strict=True):
        confidence = pairing.suggestions[link]
        if link in pairing.proposed:
            if confidence == BY_HAND:
                known.append(link)
        elif a.placed[i] and b.placed[k]:
            if is_reliable or (a.labels[i] and a.labels[i] == b.labels[k]):
                known.append(link)
        elif is_reliable and confidence >= _TRUSTED:
            solved.append(link)
    return known, solved


def _with_partners(
    project: Project, pair: Pair, side: int, wanted: list[int], result: Transferred
) -> Project:
    source, target = project.pictures[pair[side]], project.pictures[pair[1 - side]]
    pairing = project.pairing(pair)
    points, rated = target.points, {}
    taken = {link[1 - side] for link in pairing.pins | pairing.proposed if link[side] not in wanted}
    there = points.kept(points.placed)
    distance, nearest = nearest_points(there.xy, result.xy, 1)
    for n, point in enumerate(wanted):
        near = (
            len(there) and result.found[n] and distance[n, 0] <= _SAME_POINT * np.sqrt(np.prod(target.size))
        )
        partner = int(there.ids[nearest[n, 0]]) if near else None
        if partner is not None and oriented(side, point, partner) in pairing.forbids:
            continue
        if partner is None or partner in taken:
            partner = points.next_id
            label = source.points.labels[source.points.row(point)]
            points = points.extended(Detections.at(result.xy[n].round(3)), True, [label])
        taken.add(partner)
        confidence = round(float(np.clip(result.confidence[n], *_CONFIDENCES)), 4)
        if not result.found[n]:
            points = replace(points, unfound=points.unfound | {partner})
            confidence = 0.0
        rated[oriented(side, point, partner)] = confidence
    return propose(project.with_points(pair[1 - side], points), pair, rated)
