"""Divides the points of all images into groups that hold at most one point of each image."""

from collections import defaultdict
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from gmstudio.core.arrays import Array
from gmstudio.project.document.pairing import NONE, Link, Pair
from gmstudio.project.document.points import Points

PointRef = tuple[int, int]  # the id of an image, and the id of a point in it


def stacked(parts: list[Array]) -> Array:
    """Join (m, 2) arrays of integers into one. An empty list gives a (0, 2) array."""
    return np.concatenate([np.empty((0, 2), np.int64), *parts])


class Numbering:
    """Gives each point of a project one number, counting through the images in the project's order.

    The numbers let one array hold a value for every point. They change when points come or go; ids do not.
    An image's *key* is its id, and its *place* is its position in the project's order.
    """

    def __init__(self, points: Mapping[int, Points]) -> None:
        sizes = [len(image_points) for image_points in points.values()]
        ids = [image_points.ids for image_points in points.values()]
        self.points = points
        self.keys = tuple(points)
        self.place = {key: place for place, key in enumerate(self.keys)}
        self.offsets = np.cumsum([0, *sizes])  # per place, the number of the image's first point
        self.image = np.repeat(np.arange(len(sizes)), sizes)  # per number, the place of the point's image
        self.ids = np.concatenate([np.empty(0, np.int64), *ids])  # per number, the point's id

    def span(self, key: int) -> slice:
        """Return the range of numbers that an image's points have."""
        place = self.place[key]
        return slice(int(self.offsets[place]), int(self.offsets[place + 1]))

    def numbers(self, key: int, ids: ArrayLike) -> Array:
        """Return the numbers of some points of one image, in the shape of ``ids``."""
        return self.offsets[self.place[key]] + self.points[key].rows(ids)

    def number(self, member: PointRef) -> int:
        return int(self.numbers(*member))

    def member(self, number: int) -> PointRef:
        """Return the point that has a number."""
        return self.keys[self.image[number]], int(self.ids[number])

    def links(self, pair: Pair, links: ArrayLike) -> Array:
        """Turn a pair's links of point ids into an (m, 2) array of numbers."""
        ids = np.asarray(links, np.int64).reshape(-1, 2)
        return np.column_stack([self.numbers(pair[side], ids[:, side]) for side in range(2)])

    def named(self, links: Array) -> list[Link]:
        """Turn an (m, 2) array of numbers into links of point ids."""
        ids_a, ids_b = self.ids[links].T.tolist()
        return list(zip(ids_a, ids_b, strict=True))


@dataclass(frozen=True, eq=False)
class Grouping:
    """A division of all points into groups, with the rules that merging groups must obey.

    No group holds two points of one image, both points of a row of ``apart``, two points of ``distinct``,
    or a point of ``absent`` together with a point of the image beside it. All points are given by their
    numbers.
    """

    numbering: Numbering
    labels: Array  # per point, the lowest number in its group
    apart: Array  # (m, 2): two points whose match was rejected
    absent: Array  # (m, 2): a point, and the place of an image in which it has no partner
    distinct: Array = field(default_factory=lambda: np.empty(0, np.int64))  # one point of each landmark

    @classmethod
    def of_single_points(cls, numbering: Numbering, apart: Array, absent: Array) -> "Grouping":
        """Start with every point in a group by itself."""
        return cls(numbering, np.arange(len(numbering.ids)), apart, absent)

    @cached_property
    def sizes(self) -> Array:
        """The number of points in each group, indexed by label. It is 0 for a number that is no label."""
        return np.bincount(self.labels, minlength=len(self.labels))

    def label(self, member: PointRef) -> int:
        return int(self.labels[self.numbering.number(member)])

    def members(self, member: PointRef) -> dict[int, int]:
        """Return a point's group, as a point id for each image's key."""
        numbers = np.flatnonzero(self.labels == self.label(member))
        return dict(map(self.numbering.member, numbers.tolist()))

    def partners(self, numbers: Array, key: int) -> Array:
        """Return, for each given point, the number of its group's point in an image, or else NONE."""
        span = self.numbering.span(key)
        image_labels = self.labels[span]
        wanted = self.labels[numbers]
        if not len(image_labels):
            return np.full(wanted.shape, NONE)
        order = np.argsort(image_labels)
        positions = np.searchsorted(image_labels, wanted, sorter=order)
        rows = order[np.minimum(positions, len(order) - 1)]
        return np.where(image_labels[rows] == wanted, span.start + rows, NONE)

    def links(self, pair: Pair) -> Array:
        """Return the (m, 2) numbers of the points of two images that share a group."""
        span = self.numbering.span(pair[0])
        in_a = np.arange(span.start, span.stop)
        in_b = self.partners(in_a, pair[1])
        return np.column_stack([in_a, in_b])[in_b != NONE]

    def decisions(self, pair: Pair) -> tuple[frozenset[Link], frozenset[Link]]:
        """Return the pins and the forbids that the groups and their rules imply for two images."""
        key_a, key_b = pair
        pins = self.numbering.named(self.links(pair))
        if len(self.absent):
            pins += [(point, NONE) for point in self._ids_without_partner(key_a, key_b)]
            pins += [(NONE, point) for point in self._ids_without_partner(key_b, key_a)]
        return frozenset(pins), frozenset(self._forbids(pair))

    def joined(self, links: Array) -> "Grouping":
        """Merge the groups along (m, 2) links in their order, and skip each link that would break a rule."""
        label_links = _without_loops(self.labels[links])
        if not len(label_links):
            return self
        # Merging along all links at once is fast. The order only matters in groups that then break a rule.
        labels = _connected_components(len(self.labels), label_links)[self.labels]
        broken_labels = self._labels_that_break_rules(labels)
        if len(broken_labels):
            is_broken = np.isin(labels, broken_labels, kind="table")
            broken_links = label_links[is_broken[label_links[:, 0]]]
            labels[is_broken] = self._join_in_order(is_broken, broken_links)
        return replace(self, labels=labels)

    def _ids_without_partner(self, key: int, other_key: int) -> list[int]:
        """List the points of an image whose groups are marked as having no point in the other image."""
        is_about_other = self.absent[:, 1] == self.numbering.place[other_key]
        numbers = self.partners(self.absent[is_about_other, 0], key)
        return self.numbering.ids[numbers[numbers != NONE]].tolist()

    def _forbids(self, pair: Pair) -> list[Link]:
        """List the links of two images that would merge groups which must stay apart."""
        if not len(self.apart):
            return []
        both_ways = np.concatenate([self.apart, self.apart[:, ::-1]])
        links = np.column_stack([self.partners(both_ways[:, side], pair[side]) for side in range(2)])
        has_both_ends = (links != NONE).all(axis=1)
        return self.numbering.named(links[has_both_ends])

    def _labels_that_break_rules(self, labels: Array) -> Array:
        """Return those of some new labels whose groups break a rule. A label may come several times."""
        # A slot stands for one image in one group: label * image_count + place.
        image_count = len(self.numbering.keys)
        has_company = np.bincount(labels)[labels] > 1
        filled_slots = np.sort(labels[has_company] * image_count + self.numbering.image[has_company])
        filled_twice = filled_slots[1:][filled_slots[1:] == filled_slots[:-1]]

        barred_slots = labels[self.absent[:, 0]] * image_count + self.absent[:, 1]
        filled_though_barred = barred_slots[np.isin(barred_slots, filled_slots)]

        apart_labels = labels[self.apart]
        not_apart = apart_labels[apart_labels[:, 0] == apart_labels[:, 1], 0]

        distinct_labels = np.sort(labels[self.distinct])
        not_distinct = distinct_labels[1:][distinct_labels[1:] == distinct_labels[:-1]]
        return np.concatenate(
            [filled_twice // image_count, filled_though_barred // image_count, not_apart, not_distinct]
        )

    def _join_in_order(self, is_chosen: Array, label_links: Array) -> list[int]:
        """Merge along (m, 2) links one by one, and return the new labels of the points under a mask."""
        labels = self.labels[is_chosen].tolist()
        places = self.numbering.image[is_chosen].tolist()
        absent = self.absent[is_chosen[self.absent[:, 0]]]
        apart = self.apart[is_chosen[self.apart].all(axis=1)]

        # The distinct points count as those of one more image, so that no group gets two of them.
        distinct_labels = self.labels[self.distinct[is_chosen[self.distinct]]].tolist()
        extra_places = [len(self.numbering.keys)] * len(distinct_labels)
        groups = _MergingGroups(labels + distinct_labels, places + extra_places)
        for number, place in absent.tolist():
            groups.bar_image(int(self.labels[number]), place)
        for one, other in self.labels[apart].tolist():
            groups.keep_apart(one, other)
        groups.merge_along(label_links.tolist())
        return [groups.root(label) for label in labels]


class _MergingGroups:
    """A union-find structure over labels that refuses any merge which would break a rule of ``Grouping``.

    A set of images is an integer with one bit for each image's place.
    """

    def __init__(self, labels: list[int], places: list[int]) -> None:
        self._parent = {label: label for label in labels}
        self._images = dict.fromkeys(self._parent, 0)
        self._barred_images = dict.fromkeys(self._parent, 0)
        self._apart_from: dict[int, list[int]] = defaultdict(list)
        for label, place in zip(labels, places, strict=True):
            self._images[label] |= 1 << place

    def bar_image(self, label: int, place: int) -> None:
        self._barred_images[label] |= 1 << place

    def keep_apart(self, one: int, other: int) -> None:
        self._apart_from[one].append(other)
        self._apart_from[other].append(one)

    def root(self, label: int) -> int:
        """Return the lowest label that this one has been merged with."""
        parent = self._parent
        while parent[label] != label:
            parent[label] = parent[parent[label]]  # shortens the path for the next search
            label = parent[label]
        return label

    def merge_along(self, links: list[list[int]]) -> None:
        images = self._images
        barred = self._barred_images
        apart_from = self._apart_from
        for one, other in links:
            low = self.root(one)
            high = self.root(other)
            if low > high:
                low, high = high, low
            if images[low] & images[high]:  # also true if the two are one group already
                continue
            if images[low] & barred[high] or images[high] & barred[low]:
                continue
            if high in apart_from and low in map(self.root, apart_from[high]):
                continue
            self._parent[high] = low
            images[low] |= images[high]
            barred[low] |= barred[high]
            if high in apart_from:
                apart_from[low] += apart_from.pop(high)


def _without_loops(links: Array) -> Array:
    return links[links[:, 0] != links[:, 1]]


def _connected_components(count: int, links: Array) -> Array:
    """Return, for each of ``count`` nodes, the lowest node that (m, 2) links without loops connect it to."""
    lowest = np.arange(count)
    while len(links):
        np.minimum.at(lowest, links.max(axis=1), links.min(axis=1))
        lowest = _roots(lowest)
        links = _without_loops(lowest[links])
    return lowest


def _roots(parents: Array) -> Array:
    """Return each node's root in a forest, where a root is its own parent."""
    while True:
        grandparents = parents[parents]
        if np.array_equal(grandparents, parents):
            return parents
        parents = grandparents
