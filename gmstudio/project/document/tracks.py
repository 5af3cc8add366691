"""A project's tracks, read-only: each is the same landmark throughout the images."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from gmstudio.core.arrays import Array
from gmstudio.project.document.grouping import PointRef
from gmstudio.project.document.implied import ImpliedMatches
from gmstudio.project.document.picture import Picture


class TrackPoint(NamedTuple):
    id: int
    row: int
    xy: tuple[float, float]
    confirmed: bool
    confidence: float


@dataclass(frozen=True)
class Track:
    index: int  # among the tracks of one state of the project
    key: PointRef  # its point in the first image that has one; that outlasts corrections in the others
    name: str
    colour: int  # from 0 up; as stable as the key
    points: Mapping[int, TrackPoint]  # by image, in the project's order
    hub: PointRef  # what the others are checked against: a confirmed point if any, the reference's first


class Tracks:
    """The groups of two or more points, and named lone points, in the order of their keys."""

    def __init__(
        self,
        implied: ImpliedMatches,
        pictures: Mapping[int, Picture],
        names: Mapping[PointRef, str],
        reference: int | None,
        unfound: Mapping[int, frozenset[int]],
    ) -> None:
        self._pictures = pictures
        self._reference = reference
        self._numbering = numbering = implied.numbering
        self.images = numbering.keys
        labels, groups = implied.suggested.labels, implied.confirmed
        named = sorted((numbering.number(member), name) for member, name in names.items())
        listed = implied.suggested.sizes > 1
        listed[labels[[number for number, _ in named]]] = True
        self._first = np.flatnonzero(listed)
        self._index = np.where(listed, np.cumsum(listed) - 1, -1)[labels]
        inside = np.flatnonzero(self._index >= 0)
        self._numbers = inside[np.argsort(self._index[inside], kind="stable")]
        self.sizes: Array = implied.suggested.sizes[self._first]
        self._start = np.append(0, np.cumsum(self.sizes))
        self.colours: Array = numbering.ids[self._first] + 3 * numbering.image[self._first]

        # A suggestion may join several pinned groups; the largest counts as the confirmed one.
        pinned = groups.sizes[groups.labels]
        others = numbering.image != numbering.place.get(-1 if self._reference is None else self._reference)
        ranks = -implied.confidence[inside], others[inside], -pinned[inside], self._index[inside]
        self._hubs = inside[np.lexsort(ranks)][self._start[:-1]]
        self._confirmed = np.zeros(len(labels), bool)
        with_hub = groups.labels[inside] == groups.labels[self._hubs][self._index[inside]]
        self._confirmed[inside] = with_hub & (pinned[inside] > 1)
        self._confidence = np.where(self._confirmed, 1.0, implied.confidence)
        self._names = {int(self._index[number]): name for number, name in reversed(named)}
        self._unfound = unfound
        self._made: dict[int, Track] = {}

    def __len__(self) -> int:
        return len(self._first)

    def __iter__(self) -> Iterator[Track]:
        return map(self.__getitem__, range(len(self)))

    def __getitem__(self, index: int) -> Track:
        if (index := int(index)) not in self._made:
            numbering, points = self._numbering, {}
            for number in self._of(index).tolist():
                key, point = numbering.member(number)
                row = number - int(numbering.offsets[numbering.image[number]])
                x, y = numbering.points[key].xy[row].tolist()
                sure = bool(self._confirmed[number]), round(float(self._confidence[number]), 4)
                points[key] = TrackPoint(point, row, (x, y), *sure)
            first, hub = numbering.member(self._first[index]), numbering.member(self._hubs[index])
            self._made[index] = Track(index, first, self.name(index), int(self.colours[index]), points, hub)
        return self._made[index]

    def of(self, member: PointRef) -> Track | None:
        """The track of a point, if the point exists and has one."""
        if member[0] not in self._pictures or member[1] not in self._pictures[member[0]].points.id_set:
            return None
        index = self._index[self._numbering.number(member)]
        return self[index] if index >= 0 else None

    def name(self, index: int) -> str:
        """The user's name for a track; or else a point's label, the reference's first; or else its key."""
        if index in self._names:
            return self._names[index]
        numbering = self._numbering
        members = map(numbering.member, self._of(index) if self._labelled else ())
        for key, point in sorted(members, key=lambda member: member[0] != self._reference):
            if label := numbering.points[key].labels[numbering.points[key].row(point)]:
                return label
        key, point = numbering.member(self._first[index])
        return f"#{point}" if key == self.images[0] else f"{self._pictures[key].path.stem} #{point}"

    def indices(self, key: int) -> Array:
        """Per row of an image's points: its track, or -1."""
        return self._index[self._numbering.span(key)]

    def confirmed(self, key: int) -> Array:
        """Per row of an image's points."""
        return self._confirmed[self._numbering.span(key)]

    def unfound(self, key: int) -> Array:
        """Per row of an image's points: whether Transfer only guessed it."""
        return np.isin(self._pictures[key].points.ids, list(self._unfound[key]))

    def confidence(self, key: int) -> Array:
        """Per row of an image's points; 1 where confirmed."""
        return self._confidence[self._numbering.span(key)]

    @cached_property
    def confirmed_counts(self) -> Array:
        """Per track."""
        return np.bincount(self._index[self._confirmed], minlength=len(self))

    @cached_property
    def least_confidence(self) -> Array:
        """Per track."""
        return np.minimum.reduceat(self._confidence[self._numbers], self._start[:-1])

    def doubts(self) -> Iterator[tuple[PointRef, PointRef]]:
        """Each point that is not confirmed, after its track's hub; the least confident first."""
        numbers = self._numbers[~self._confirmed[self._numbers]]
        numbers = numbers[numbers != self._hubs[self._index[numbers]]]
        for number in numbers[np.argsort(self._confidence[numbers], kind="stable")]:
            yield self._numbering.member(self._hubs[self._index[number]]), self._numbering.member(number)

    @cached_property
    def _labelled(self) -> bool:
        return any(any(points.labels) for points in self._numbering.points.values())

    def _of(self, index: int) -> Array:
        return self._numbers[self._start[index] : self._start[index + 1]]
