"""Gives read-only access to a project's tracks. A track is the same landmark throughout the images."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from gmstudio.core.arrays import Array
from gmstudio.project.document.grouping import Grouping, PointRef
from gmstudio.project.document.implied import ImpliedMatches
from gmstudio.project.document.pairing import CONFIDENCE_DECIMALS
from gmstudio.project.document.picture import Picture

_NO_TRACK = -1
_COLOUR_SHIFT_PER_IMAGE = 3  # so that tracks which begin at equal ids in different images differ in colour


class TrackPoint(NamedTuple):
    id: int
    row: int  # in the arrays of the image's points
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
    """Lists the tracks in the order of their keys: the groups of several points, and named single points.

    The arrays are computed at once, and each ``Track`` on first use. Points are given by their numbers in
    ``Numbering``.
    """

    def __init__(
        self,
        implied: ImpliedMatches,
        pictures: Mapping[int, Picture],
        names: Mapping[PointRef, str],
        reference: int | None,
        unfound: Mapping[int, frozenset[int]],
    ) -> None:
        numbering = implied.numbering
        groups = implied.suggested
        self.images = numbering.keys
        self._numbering = numbering
        self._pictures = pictures
        self._reference = reference
        self._unfound = unfound
        self._built_tracks: dict[int, Track] = {}

        names_by_point = {numbering.number(member): name for member, name in names.items()}
        is_track = groups.sizes > 1  # per label
        is_track[groups.labels[list(names_by_point)]] = True
        track_of_label = np.where(is_track, np.cumsum(is_track) - 1, _NO_TRACK)
        self._track_of_point = track_of_label[groups.labels]

        # These have one entry per track. A group's label is the number of its first point.
        self._first_points = np.flatnonzero(is_track)
        self.sizes: Array = groups.sizes[self._first_points]
        colour_shifts = _COLOUR_SHIFT_PER_IMAGE * numbering.image[self._first_points]
        self.colours: Array = numbering.ids[self._first_points] + colour_shifts

        # Track i has the points _points_by_track[_starts[i] : _starts[i + 1]].
        tracked = np.flatnonzero(self._track_of_point != _NO_TRACK)
        self._points_by_track = tracked[np.argsort(self._track_of_point[tracked], kind="stable")]
        self._starts = np.append(0, np.cumsum(self.sizes))

        self._hubs = self._choose_hubs(implied, tracked)
        self._confirmed = self._pinned_to_hubs(implied.confirmed, tracked) | implied.slots.is_placed
        self._confidence = np.where(self._confirmed, 1.0, implied.confidence)

        self._names: dict[int, str] = {}
        for number, name in sorted(names_by_point.items()):
            self._names.setdefault(int(self._track_of_point[number]), name)

    def __len__(self) -> int:
        return len(self._first_points)

    def __iter__(self) -> Iterator[Track]:
        return (self[index] for index in range(len(self)))

    def __getitem__(self, index: int) -> Track:
        index = int(index)  # callers also pass NumPy's integers
        if index not in self._built_tracks:
            self._built_tracks[index] = self._build_track(index)
        return self._built_tracks[index]

    def of(self, member: PointRef) -> Track | None:
        """Return the track of a point, if the point exists and has one."""
        key, point = member
        if key not in self._pictures or point not in self._pictures[key].points.id_set:
            return None
        index = self._track_of_point[self._numbering.number(member)]
        return None if index == _NO_TRACK else self[index]

    def name(self, index: int) -> str:
        """Return the user's name for a track, or else the label of one of its points, or else its key."""
        if index in self._names:
            return self._names[index]
        label = self._first_label(index)
        if label:
            return label
        key, point = self._numbering.member(self._first_points[index])
        if key == self.images[0]:
            return f"#{point}"
        return f"{self._pictures[key].path.stem} #{point}"

    def indices(self, key: int) -> Array:
        """Return, per row of an image's points, the index of the point's track, or -1."""
        return self._track_of_point[self._numbering.span(key)]

    def confirmed(self, key: int) -> Array:
        """Return, per row of an image's points, whether pins confirm the point in its track."""
        return self._confirmed[self._numbering.span(key)]

    def unfound(self, key: int) -> Array:
        """Return, per row of an image's points, whether Transfer only guessed the point."""
        return np.isin(self._pictures[key].points.ids, list(self._unfound[key]))

    def confidence(self, key: int) -> Array:
        """Return, per row of an image's points, the point's confidence. It is 1 for a confirmed point."""
        return self._confidence[self._numbering.span(key)]

    @cached_property
    def confirmed_counts(self) -> Array:
        """The number of confirmed points in each track."""
        return np.bincount(self._track_of_point[self._confirmed], minlength=len(self))

    @cached_property
    def least_confidence(self) -> Array:
        """The lowest confidence of any point in each track."""
        return np.minimum.reduceat(self._confidence[self._points_by_track], self._starts[:-1])

    def iter_doubts(self) -> Iterator[tuple[PointRef, PointRef]]:
        """Yield (hub, point) for each unconfirmed point that is not a hub, the least confident first."""
        numbers = self._points_by_track
        hubs = self._hubs[self._track_of_point[numbers]]
        in_doubt = np.flatnonzero(~self._confirmed[numbers] & (numbers != hubs))
        order = np.argsort(self._confidence[numbers[in_doubt]], kind="stable")
        for i in in_doubt[order]:
            yield self._numbering.member(hubs[i]), self._numbering.member(numbers[i])

    def _choose_hubs(self, implied: ImpliedMatches, tracked: Array) -> Array:
        """Return each track's hub.

        Suggestions may join several pinned groups into one track. The hub lies in a landmark's placed
        points, or else in the largest group. There it is the reference's point, or else the most confident.
        """
        pinned = implied.confirmed
        pinned_size = pinned.sizes[pinned.labels[tracked]]
        is_reference = np.zeros(len(pinned.labels), bool)
        if self._reference is not None and self._reference in self._pictures:
            is_reference[self._numbering.span(self._reference)] = True
        # lexsort sorts by its last key first.
        order = np.lexsort(
            (
                -implied.confidence[tracked],
                ~is_reference[tracked],
                -pinned_size,
                ~implied.slots.is_placed[tracked],
                self._track_of_point[tracked],
            )
        )
        return tracked[order[self._starts[:-1]]]

    def _pinned_to_hubs(self, pinned: Grouping, tracked: Array) -> Array:
        """Return, per point, whether it is in a pinned group of several points that holds its track's hub."""
        labels = pinned.labels[tracked]
        hub_labels = pinned.labels[self._hubs][self._track_of_point[tracked]]
        is_pinned = np.zeros(len(pinned.labels), bool)
        is_pinned[tracked] = (labels == hub_labels) & (pinned.sizes[labels] > 1)
        return is_pinned

    def _build_track(self, index: int) -> Track:
        numbering = self._numbering
        points = {}
        for number in self._points_of(index).tolist():
            key, point = numbering.member(number)
            row = number - int(numbering.offsets[numbering.image[number]])
            x, y = numbering.points[key].xy[row].tolist()
            confirmed = bool(self._confirmed[number])
            confidence = round(float(self._confidence[number]), CONFIDENCE_DECIMALS)
            points[key] = TrackPoint(point, row, (x, y), confirmed, confidence)
        return Track(
            index=index,
            key=numbering.member(self._first_points[index]),
            name=self.name(index),
            colour=int(self.colours[index]),
            points=points,
            hub=numbering.member(self._hubs[index]),
        )

    def _first_label(self, index: int) -> str:
        """Return the label of a track's point in the reference, or else its first label, or else ""."""
        if not self._has_labels:
            return ""
        members = map(self._numbering.member, self._points_of(index))
        for key, point in sorted(members, key=lambda member: member[0] != self._reference):
            label = self._numbering.points[key].label(point)
            if label:
                return label
        return ""

    @cached_property
    def _has_labels(self) -> bool:
        return any(any(points.labels) for points in self._numbering.points.values())

    def _points_of(self, index: int) -> Array:
        return self._points_by_track[self._starts[index] : self._starts[index + 1]]
