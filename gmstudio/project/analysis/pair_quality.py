"""How well each pair of a set is matched, and the cycles that pairs' own results break."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cache
from itertools import combinations, islice

import numpy as np

from gmstudio.core.arrays import Array
from gmstudio.project.document.grouping import PointRef
from gmstudio.project.document.project import Project

_MOST_TRIANGLES = 5000


@dataclass(frozen=True)
class BrokenCycle:
    """Three matched points in three images, whose last does not lead back to the first."""

    path: tuple[PointRef, PointRef, PointRef]
    end: PointRef | None  # where the last leads in the first's image; None if it has no partner there


@dataclass(frozen=True, eq=False)
class PairQuality:
    """Symmetric matrices over the images, in the project's order."""

    matched: Array  # counts
    share: Array  # of the smaller image's points
    confidence: Array  # the mean over the matched points; NaN without any
    broken: Array  # how many broken cycles pass through the pair


def pair_quality(project: Project) -> PairQuality:
    tracks, place = project.tracks, project.implied.numbering.place
    count = len(tracks.images)
    matched, total, broken = (
        np.zeros((count, count), int),
        np.zeros((count, count)),
        np.zeros((count, count), int),
    )
    index = np.concatenate([np.empty(0, np.int64), *map(tracks.indices, tracks.images)])
    sure = np.concatenate([np.empty(0), *map(tracks.confidence, tracks.images)])[index >= 0]
    image, index = project.implied.numbering.image[index >= 0], index[index >= 0]
    order = np.argsort(index, kind="stable")
    image, index, sure = image[order], index[order], sure[order]
    first = np.arange(len(index))
    for step in range(1, count):  # each point with the one that comes this much later in its track
        first = first[first + step < len(index)]
        first = first[index[first] == index[first + step]]
        cells = image[first], image[first + step]
        np.add.at(matched, cells, 1)
        np.add.at(total, cells, np.minimum(sure[first], sure[first + step]))
    for pair, stored in project.pairings.items():
        if stored.independent:
            shown, cell = project.pairing(pair), tuple(sorted(place[key] for key in pair))
            matched[cell] = len(shown.links)
            total[cell] = len(shown.pinned_links) + sum(shown.suggestions.values())
    for keys, rows in _breaks(project):
        for cell in combinations(sorted(place[key] for key in keys), 2):
            broken[cell] += len(rows)
    matched, total, broken = (values + values.T for values in (matched, total, broken))
    sizes = np.diff(project.implied.numbering.offsets)
    share = matched / np.maximum(np.minimum.outer(sizes, sizes), 1)
    return PairQuality(matched, share, np.where(matched > 0, total / np.maximum(matched, 1), np.nan), broken)


def broken_cycles(project: Project, most: int = 1000) -> list[BrokenCycle]:
    """Among the triangles of images in which a pair was matched on its own."""

    def cycles() -> Iterator[BrokenCycle]:
        for keys, rows in _breaks(project):
            for *path, end in rows.tolist():
                a, b, c = ((key, int(project.points(key).ids[n])) for key, n in zip(keys, path, strict=True))
                last = (keys[0], int(project.points(keys[0]).ids[end])) if end >= 0 else None
                yield BrokenCycle((a, b, c), last)

    return list(islice(cycles(), most))


def _triangles(project: Project) -> Iterator[tuple[int, int, int]]:
    """Those with a result for all three pairs, of which at least one is the pair's own."""
    own = [pair for pair, stored in project.pairings.items() if stored.independent]
    neighbours: dict[int, set[int]] = defaultdict(set)
    for p, q in own:
        neighbours[p].add(q)
        neighbours[q].add(p)
    seen = set()
    for p, q in own:
        for r in sorted(
            project.pictures.keys() - {p, q} if project.set_result else neighbours[p] & neighbours[q]
        ):
            if (corners := frozenset((p, q, r))) not in seen:
                seen.add(corners)
                yield p, q, r


def _breaks(project: Project) -> Iterator[tuple[tuple[int, int, int], Array]]:
    """Three images, and (m, 4) rows: a point in each, and where the last leads in the first, or -1."""

    @cache
    def both_ways(p: int, q: int) -> tuple[Array, Array]:
        rows = project.rows((p, q), project.pairing((p, q)).links)
        forth, back = (np.full(len(project.points(key)) + 1, -1) for key in (p, q))  # so that -1 leads to -1
        forth[rows[:, 0]], back[rows[:, 1]] = rows[:, 1], rows[:, 0]
        return forth, back

    def leads(p: int, q: int) -> Array:
        return both_ways(p, q)[0] if p < q else both_ways(q, p)[1]

    for p, q, r in islice(_triangles(project), _MOST_TRIANGLES):
        for turn, (a, b, c) in enumerate(((p, q, r), (q, r, p), (r, p, q))):
            second = leads(a, b)
            third = leads(b, c)[second]
            end, start = leads(c, a)[third], np.arange(len(second))
            # A chain is reported once: from its beginning or, where it winds on, in the first turn.
            begins = leads(a, c) < 0
            wrong = (third >= 0) & (end != start) & (begins | ((turn == 0) & (end >= 0)))
            if wrong.any():
                yield (a, b, c), np.column_stack([start, second, third, end])[wrong]
