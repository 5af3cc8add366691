"""Turns a file's correspondences into a project's pins, suggestions or ground truth.

Links are (m, 2) arrays of point numbers, as ``Numbering`` gives them.
"""

from collections import Counter, defaultdict
from dataclasses import replace

import numpy as np

from gmstudio.core.arrays import Array
from gmstudio.project.document.grouping import Grouping, Numbering, stacked
from gmstudio.project.document.implied import best_confidence
from gmstudio.project.document.project import Project
from gmstudio.project.document.set_result import Memberships, SetResult
from gmstudio.project.edits.relink import by_pair

# The user chooses one of these uses for a file's links.
PINS = "pins"
AS_SAVED = "saved"
TRUTH = "truth"
NO_LINKS = "none"

_MOST_LABELS_IN_NAME = 2  # a track whose points have different labels is named after this many of them


def join_into_tracks(numbering: Numbering, links: Array) -> tuple[Array, Array]:
    """Join points into tracks, and return the first point of each point's track and a mask of used links.

    Links count in their order. One that would put two points of an image into a track is left out.
    """
    single_points = Grouping.of_single_points(numbering, apart=stacked([]), absent=stacked([]))
    labels = single_points.joined(links).labels
    one, other = links.T
    is_obeyed = (labels[one] == labels[other]) & (one != other)
    return labels, is_obeyed


def bypass_missing_points(links: Array, present: Array) -> Array:
    """Lead the links past the points that are not ``present``, so that a track outlasts a missing image.

    The result has the same rows as ``links``. A row that is not needed keeps an end that is not present.
    """
    links = links.copy()
    parent: dict[int, int] = {}  # a union-find forest, in which only missing points have a parent

    def root(point: int) -> int:
        while point in parent:
            grandparent = parent.get(parent[point], parent[point])
            parent[point] = grandparent  # shortens the path for the next search
            point = grandparent
        return point

    has_missing_end = ~present[links].all(axis=1)
    for row in np.flatnonzero(has_missing_end).tolist():
        one, other = map(root, links[row].tolist())
        if one == other:
            continue
        if not present[one]:
            parent[one] = other
        elif not present[other]:
            parent[other] = one
        else:
            links[row] = (one, other)
    return links


def with_pins(project: Project, numbering: Numbering, links: Array) -> Project:
    """Pin consistent links among points that no decision concerns yet."""
    point_links = ((numbering.member(one), numbering.member(other)) for one, other in links.tolist())
    # One copy serves all pairs, where Project.with_pairing would make one for each.
    pairings = dict(project.pairings)
    for pair, pins in by_pair(point_links).items():
        pairings.pop((pair[1], pair[0]), None)
        pairings[pair] = project.stored(pair).pinning(pins)
    return replace(project, pairings=pairings)


def with_suggestions(project: Project, numbering: Numbering, links: Array, confidence: Array) -> Project:
    """Suggest consistent links between new points, each with a confidence, as a solver would have."""
    if not len(links):
        return project
    if project.is_set:
        return _with_set_suggestions(project, numbering, links, confidence)
    pair = (numbering.keys[0], numbering.keys[1])
    stored = project.stored(pair)
    from_a_to_b = numbering.named(np.sort(links, axis=1))
    rated = dict(zip(from_a_to_b, confidence.tolist(), strict=True))
    return project.with_pairing(pair, replace(stored, suggestions={**stored.suggestions, **rated}))


def _with_set_suggestions(project: Project, numbering: Numbering, links: Array, confidence: Array) -> Project:
    images = dict(project.set_result.images) if project.set_result else {}
    last_track = max((int(image.tracks.max(initial=0)) for image in images.values()), default=0)
    labels, _ = join_into_tracks(numbering, links)
    tracks = last_track + 1 + labels
    point_confidence = best_confidence(len(numbering.ids), links, confidence)
    for key in numbering.keys:
        span = numbering.span(key)
        linked = span.start + np.flatnonzero(point_confidence[span] >= 0)
        images[key] = Memberships(numbering.ids[linked], tracks[linked], point_confidence[linked])
    return replace(project, set_result=SetResult(images))


def truth_labels(numbering: Numbering, tracks: Array) -> list[str]:
    """Give each point a label that it shares with its track alone. Labels that do so already are kept.

    ``tracks`` holds a track number per point.
    """
    labels = [label for points in numbering.points.values() for label in points.labels]
    has_partner = np.bincount(tracks)[tracks] > 1
    points_by_track = defaultdict(list)
    for number in np.flatnonzero(has_partner).tolist():
        points_by_track[int(tracks[number])].append(number)

    uses = Counter(labels)
    for ordinal, numbers in enumerate(points_by_track.values(), 1):
        uses_in_track = Counter(labels[number] for number in numbers if labels[number])
        name = _unique_label(uses_in_track, uses, ordinal)
        for number in numbers:
            uses[labels[number]] -= 1
            uses[name] += 1
            labels[number] = name
    return labels


def _unique_label(uses_in_track: Counter[str], uses: Counter[str], ordinal: int) -> str:
    """Make a label for a track from those of its points, such that no point outside the track has it."""
    stem = " / ".join(list(uses_in_track)[:_MOST_LABELS_IN_NAME]) or f"pair {ordinal}"
    label = stem
    suffix = ordinal
    while uses[label] > uses_in_track[label]:
        label = f"{stem} ({suffix})"
        suffix += 1
    return label


def with_truth(project: Project, numbering: Numbering, tracks: Array) -> Project:
    """Record tracks as ground truth, by giving equal labels to the points of each."""
    labels = truth_labels(numbering, tracks)
    pictures = dict(project.pictures)
    for key, points in numbering.points.items():
        labelled = replace(points, labels=tuple(labels[numbering.span(key)]))
        pictures[key] = replace(pictures[key], points=labelled)
    return replace(project, pictures=pictures)
