"""Dividing the points of all images into groups that hold at most one point of each image."""

from collections import defaultdict
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from gmstudio.core.arrays import Array
from gmstudio.project.document.pairing import NONE, Link, Pair
from gmstudio.project.document.points import Points

PointRef = tuple[int, int]  # the id of an image, and of a point in it


def stacked(parts: list[Array]) -> Array:
    """Several (m, 2) arrays, or none, as one."""
    return np.concatenate([np.empty((0, 2), np.int64), *parts])


class Numbering:
    """Numbers the points through all images, in the project's order."""

    def __init__(self, points: Mapping[int, Points]) -> None:
        self.points, self.keys = points, tuple(points)
        self.place = {key: n for n, key in enumerate(self.keys)}
        sizes = [len(own) for own in points.values()]
        self.offsets = np.cumsum([0, *sizes])
        self.image = np.repeat(np.arange(len(sizes)), sizes)  # per point, its image's place
        self.ids = np.concatenate([np.empty(0, np.int64), *(own.ids for own in points.values())])

    def span(self, key: int) -> slice:
        return slice(*self.offsets[self.place[key] : self.place[key] + 2].tolist())

    def numbers(self, key: int, ids: ArrayLike) -> Array:
        return self.offsets[self.place[key]] + self.points[key].rows(ids)

    def number(self, member: PointRef) -> int:
        return int(self.numbers(*member))

    def member(self, number: int) -> PointRef:
        return self.keys[self.image[number]], int(self.ids[number])

    def links(self, pair: Pair, links: ArrayLike) -> Array:
        """Links of ids as (m, 2) numbers."""
        ids = np.asarray(links, np.int64).reshape(-1, 2)
        return np.column_stack([self.numbers(pair[side], ids[:, side]) for side in range(2)])

    def named(self, links: Array) -> list[Link]:
        """The inverse of ``links``."""
        return list(zip(*self.ids[links].T.tolist(), strict=True))


@dataclass(frozen=True, eq=False)
class Grouping:
    """Groups of points, and what no group may hold."""

    numbering: Numbering
    labels: Array  # per point, the lowest number in its group
    apart: Array  # (m, 2) points that are never in one group
    absent: Array  # (m, 2): a point, and the place of an image where its group has none

    @cached_property
    def sizes(self) -> Array:
        """Per label."""
        return np.bincount(self.labels, minlength=len(self.labels))

    def label(self, member: PointRef) -> int:
        return int(self.labels[self.numbering.number(member)])

    def members(self, member: PointRef) -> dict[int, int]:
        """The group of a point, as a point id per image."""
        return dict(map(self.numbering.member, np.flatnonzero(self.labels == self.label(member)).tolist()))

    def partners(self, numbers: Array, key: int) -> Array:
        """The point that each one's group has in an image, or -1."""
        span = self.numbering.span(key)
        there, wanted = self.labels[span], self.labels[numbers]
        if not len(there):
            return np.full(wanted.shape, -1)
        order = np.argsort(there)
        rows = order[np.minimum(np.searchsorted(there, wanted, sorter=order), len(there) - 1)]
        return np.where(there[rows] == wanted, span.start + rows, -1)

    def links(self, pair: Pair) -> Array:
        """The (m, 2) points of two images that share a group."""
        span = self.numbering.span(pair[0])
        own = np.arange(span.start, span.stop)
        links = np.column_stack([own, self.partners(own, pair[1])])
        return links[links[:, 1] >= 0]

    def decisions(self, pair: Pair) -> tuple[frozenset[Link], frozenset[Link]]:
        """The pins and the forbids that the groups imply for two images."""
        numbering = self.numbering
        pins, forbids = numbering.named(self.links(pair)), []
        for side in range(2) if len(self.absent) else ():
            lacking = self.absent[self.absent[:, 1] == numbering.place[pair[1 - side]], 0]
            found = self.partners(lacking, pair[side])
            pins += [(NONE, n) if side else (n, NONE) for n in numbering.ids[found[found >= 0]].tolist()]
        if len(self.apart):
            both = np.concatenate([self.apart, self.apart[:, ::-1]])
            ends = np.column_stack([self.partners(both[:, side], pair[side]) for side in range(2)])
            forbids = numbering.named(ends[(ends >= 0).all(axis=1)])
        return frozenset(pins), frozenset(forbids)

    def joined(self, links: Array) -> "Grouping":
        """Merge along (m, 2) links in order, and skip each that would break a rule."""
        links = self.labels[links]
        links = links[links[:, 0] != links[:, 1]]
        if not len(links):
            return self
        labels = _components(len(self.labels), links)[self.labels]
        if len(broken := self._faulty(labels)):  # only there does the order matter
            faulty = np.isin(labels, broken, kind="table")
            labels[faulty] = self._join_in_order(faulty, links[faulty[links[:, 0]]])
        return Grouping(self.numbering, labels, self.apart, self.absent)

    def _faulty(self, labels: Array) -> Array:
        count = len(self.numbering.keys)
        joined = np.bincount(labels)[labels] > 1
        slots = np.sort(labels[joined] * count + self.numbering.image[joined])
        barred, apart = labels[self.absent[:, 0]] * count + self.absent[:, 1], labels[self.apart]
        twice, filled = slots[1:][slots[1:] == slots[:-1]], barred[np.isin(barred, slots)]
        return np.concatenate([twice // count, filled // count, apart[apart[:, 0] == apart[:, 1], 0]])

    def _join_in_order(self, among: Array, links: Array) -> list[int]:
        """The new labels of the points under a mask. Sets of images are kept as bits."""
        labels = self.labels[among].tolist()
        parent = {label: label for label in labels}
        holds, bars = dict.fromkeys(parent, 0), dict.fromkeys(parent, 0)
        rivals: dict[int, list[int]] = defaultdict(list)
        for label, place in zip(labels, self.numbering.image[among].tolist(), strict=True):
            holds[label] |= 1 << place
        for point, place in self.absent[among[self.absent[:, 0]]].tolist():
            bars[int(self.labels[point])] |= 1 << place
        for one, other in self.labels[self.apart[among[self.apart].all(axis=1)]].tolist():
            rivals[one].append(other)
            rivals[other].append(one)

        def root(label: int) -> int:
            while parent[label] != label:
                parent[label] = parent[parent[label]]
                label = parent[label]
            return label

        for one, other in links.tolist():
            low, high = root(one), root(other)
            if low > high:
                low, high = high, low
            if holds[low] & (holds[high] | bars[high]) or holds[high] & bars[low]:
                continue
            if high in rivals and low in map(root, rivals[high]):
                continue
            parent[high] = low
            holds[low] |= holds[high]
            bars[low] |= bars[high]
            if high in rivals:
                rivals[low] += rivals.pop(high)
        return [root(label) for label in labels]


def _components(count: int, links: Array) -> Array:
    """Per node, the lowest one that links connect it with."""
    lowest = np.arange(count)
    while len(links := links[links[:, 0] != links[:, 1]]):
        np.minimum.at(lowest, links.max(axis=1), links.min(axis=1))
        while not np.array_equal(further := lowest[lowest], lowest):
            lowest = further
        links = lowest[links]
    return lowest
