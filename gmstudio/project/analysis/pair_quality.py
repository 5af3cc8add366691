"""Measures how well each pair of a set is matched, and finds the cycles that pairs matched apart break."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cache
from itertools import combinations, islice

import numpy as np

from gmstudio.core.arrays import Array
from gmstudio.project.document.grouping import PointRef
from gmstudio.project.document.project import Project

_MOST_TRIANGLES = 5000  # of images, that are searched for broken cycles

_Triangle = tuple[int, int, int]  # the ids of three images


@dataclass(frozen=True)
class BrokenCycle:
    """Three matched points in three images, whose last does not lead back to the first."""

    path: tuple[PointRef, PointRef, PointRef]
    end: PointRef | None  # where the last leads in the first's image; None if it has no partner there


@dataclass(frozen=True, eq=False)
class PairQuality:
    """Symmetric (n, n) matrices with an entry per pair of images, in the project's order."""

    matched: Array  # how many matches the pair has
    share: Array  # of the smaller image's points
    confidence: Array  # the mean over the matched points; NaN without any
    broken: Array  # how many broken cycles pass through the pair


def pair_quality(project: Project) -> PairQuality:
    """Measure each pair by its separate result if it has one, and else by the set's tracks."""
    numbering = project.implied.numbering
    # The three matrices are filled above their diagonals, and then mirrored.
    matched, confidence_sum = _matches_in_tracks(project)
    for pair, stored in project.pairings.items():
        if stored.independent:
            shown = project.pairing(pair)
            cell = tuple(sorted(numbering.place[key] for key in pair))
            matched[cell] = len(shown.links)
            confidence_sum[cell] = len(shown.pinned_links) + sum(shown.suggestions.values())
    broken = np.zeros_like(matched)
    for triangle, chains in _iter_broken_chains(project):
        places = sorted(numbering.place[key] for key in triangle)
        for cell in combinations(places, 2):
            broken[cell] += len(chains)
    matched = matched + matched.T
    confidence_sum = confidence_sum + confidence_sum.T
    broken = broken + broken.T

    sizes = np.diff(numbering.offsets)
    smaller_size = np.minimum.outer(sizes, sizes)
    share = matched / np.maximum(smaller_size, 1)
    confidence = np.where(matched > 0, confidence_sum / np.maximum(matched, 1), np.nan)
    return PairQuality(matched, share, confidence, broken)


def _matches_in_tracks(project: Project) -> tuple[Array, Array]:
    """Return two upper triangular (n, n) matrices: each pair's matches, and the sum of their confidences."""
    tracks = project.tracks
    # These three have an entry per point of the set. The empty arrays serve a project without images.
    track = np.concatenate([np.empty(0, np.int64), *map(tracks.indices, tracks.images)])
    confidence = np.concatenate([np.empty(0), *map(tracks.confidence, tracks.images)])
    image = project.implied.numbering.image

    tracked = np.flatnonzero(track >= 0)
    by_track = tracked[np.argsort(track[tracked], kind="stable")]
    track = track[by_track]
    confidence = confidence[by_track]
    image = image[by_track]

    image_count = len(tracks.images)
    matched = np.zeros((image_count, image_count), int)
    confidence_sum = np.zeros((image_count, image_count))
    first = np.arange(len(track))
    for step in range(1, image_count):  # pairs each point with the one so many places later in its track
        first = first[first + step < len(track)]
        first = first[track[first] == track[first + step]]
        second = first + step
        cells = (image[first], image[second])
        np.add.at(matched, cells, 1)
        np.add.at(confidence_sum, cells, np.minimum(confidence[first], confidence[second]))
    return matched, confidence_sum


def broken_cycles(project: Project, most: int = 1000) -> list[BrokenCycle]:
    """Return the broken cycles among those triangles of images in which a pair was matched apart."""
    return list(islice(_iter_broken_cycles(project), most))


def _iter_broken_cycles(project: Project) -> Iterator[BrokenCycle]:
    def point(key: int, row: int) -> PointRef:
        return key, int(project.points(key).ids[row])

    for (a, b, c), chains in _iter_broken_chains(project):
        for row_a, row_b, row_c, row_end in chains.tolist():
            path = (point(a, row_a), point(b, row_b), point(c, row_c))
            end = point(a, row_end) if row_end >= 0 else None
            yield BrokenCycle(path, end)


def _iter_triangles(project: Project) -> Iterator[_Triangle]:
    """Yield the triangles whose three pairs all have a result, and at least one was matched apart."""
    matched_apart = [pair for pair, stored in project.pairings.items() if stored.independent]
    neighbours: dict[int, set[int]] = defaultdict(set)
    for p, q in matched_apart:
        neighbours[p].add(q)
        neighbours[q].add(p)
    seen = set()
    for p, q in matched_apart:
        # A joint solve gives every pair a result.
        thirds = project.pictures.keys() - {p, q} if project.set_result else neighbours[p] & neighbours[q]
        for r in sorted(thirds):
            corners = frozenset((p, q, r))
            if corners not in seen:
                seen.add(corners)
                yield p, q, r


def _iter_broken_chains(project: Project) -> Iterator[tuple[_Triangle, Array]]:
    """Yield three images, and the (m, 4) chains of matches through them that do not close.

    A chain is a point's row in each image, and then the row to which it leads in the first image, or -1.
    """

    @cache
    def partners_both_ways(p: int, q: int) -> tuple[Array, Array]:
        rows = project.rows((p, q), project.pairing((p, q)).links)
        # The extra last entry makes -1 lead to -1.
        forth = np.full(len(project.points(p)) + 1, -1)
        back = np.full(len(project.points(q)) + 1, -1)
        forth[rows[:, 0]] = rows[:, 1]
        back[rows[:, 1]] = rows[:, 0]
        return forth, back

    def partners(p: int, q: int) -> Array:
        """Return, for each row of image p, the row of its partner in image q, or -1."""
        return partners_both_ways(p, q)[0] if p < q else partners_both_ways(q, p)[1]

    for p, q, r in islice(_iter_triangles(project), _MOST_TRIANGLES):
        for a, b, c in ((p, q, r), (q, r, p), (r, p, q)):
            in_b = partners(a, b)
            in_c = partners(b, c)[in_b]
            end = partners(c, a)[in_c]
            start = np.arange(len(in_b))
            # A chain is reported once: from its beginning or, where it winds on, from image p.
            reported = partners(a, c) < 0
            if a == p:
                reported |= end >= 0
            broken = reported & (in_c >= 0) & (end != start)
            if broken.any():
                yield (a, b, c), np.column_stack([start, in_b, in_c, end])[broken]
