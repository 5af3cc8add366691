"""A file's correspondences as a project's pins, suggestions or ground truth."""

from collections import Counter, defaultdict
from dataclasses import replace

import numpy as np

from gmstudio.core.arrays import Array
from gmstudio.project.document.grouping import Grouping, Numbering, stacked
from gmstudio.project.document.project import Project
from gmstudio.project.document.set_result import Memberships, SetResult
from gmstudio.project.edits.relink import by_pair

PINS, AS_SAVED, TRUTH, NO_LINKS = "pins", "saved", "truth", "none"


def consistent(numbering: Numbering, links: Array) -> tuple[Array, Array]:
    """Per point the first of its track, and per link whether it is obeyed.

    Links count in their order. One that would put two points of an image into a track is left out.
    """
    labels = Grouping(numbering, np.arange(len(numbering.ids)), stacked([]), stacked([])).joined(links).labels
    return labels, (labels[links[:, 0]] == labels[links[:, 1]]) & (links[:, 0] != links[:, 1])


def bridged(links: Array, present: Array) -> Array:
    """The links, led past the points that are not present, so that a track outlasts a missing image.

    A link that is of no use for that keeps an end that is not present.
    """
    links, parent = links.copy(), dict[int, int]()

    def root(point: int) -> int:
        while point in parent:
            parent[point] = point = parent.get(parent[point], parent[point])
        return point

    for n in np.flatnonzero(~present[links].all(axis=1)).tolist():
        a, b = sorted(map(root, links[n].tolist()), key=present.__getitem__)
        if a != b and present[a]:
            links[n] = a, b
        elif a != b:
            parent[a] = b
    return links


def with_pins(project: Project, numbering: Numbering, links: Array) -> Project:
    """Pin consistent links among points that no decision concerns yet."""
    pairings = dict(project.pairings)
    for pair, new in by_pair((numbering.member(a), numbering.member(b)) for a, b in links.tolist()).items():
        pairings.pop(pair[::-1], None)
        pairings[pair] = project.stored(pair).pinning(new)
    return replace(project, pairings=pairings)


def with_suggestions(project: Project, numbering: Numbering, links: Array, confidence: Array) -> Project:
    """Suggest consistent links between new points, as a solver would have."""
    if not len(links):
        return project
    if not project.is_set:
        pair = (numbering.keys[0], numbering.keys[1])
        stored = project.stored(pair)
        rated = dict(zip(numbering.named(np.sort(links, axis=1)), confidence.tolist(), strict=True))
        return project.with_pairing(pair, replace(stored, suggestions={**stored.suggestions, **rated}))
    images = dict(project.set_result.images) if project.set_result else {}
    first = 1 + max((int(own.tracks.max(initial=0)) for own in images.values()), default=0)
    tracks, sure = consistent(numbering, links)[0] + first, np.full(len(numbering.ids), -1.0)
    np.maximum.at(sure, links.ravel(), np.repeat(confidence, 2))
    for key in numbering.keys:
        own = numbering.span(key).start + np.flatnonzero(sure[numbering.span(key)] >= 0)
        images[key] = Memberships(numbering.ids[own], tracks[own], sure[own])
    return replace(project, set_result=SetResult(images))


def truth_labels(numbering: Numbering, tracks: Array) -> list[str]:
    """Per point, a label that it shares with its track alone. Labels stay where they do that already."""
    labels = [label for points in numbering.points.values() for label in points.labels]
    members = defaultdict(list)
    for number in np.flatnonzero(np.bincount(tracks)[tracks] > 1).tolist():
        members[int(tracks[number])].append(number)
    uses = Counter(labels)
    for count, own in enumerate(members.values(), 1):
        given = Counter(labels[number] for number in own if labels[number])
        name = stem = " / ".join(list(given)[:2]) or f"pair {count}"
        copy = uses[stem] > given[stem] and count
        while uses[name] > given[name]:
            name, copy = f"{stem} ({copy})", copy + 1
        for number in own:
            uses[labels[number]] -= 1
            uses[name] += 1
            labels[number] = name
    return labels


def with_truth(project: Project, numbering: Numbering, tracks: Array) -> Project:
    """Ground truth is equal labels."""
    labels, pictures = truth_labels(numbering, tracks), dict(project.pictures)
    for key, points in numbering.points.items():
        own = replace(points, labels=tuple(labels[numbering.span(key)]))
        pictures[key] = replace(pictures[key], points=own)
    return replace(project, pictures=pictures)
