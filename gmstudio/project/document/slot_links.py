"""Turns the images' slots into links between points, so that each landmark is a track."""

from collections.abc import Mapping

import numpy as np

from gmstudio.core.arrays import Array
from gmstudio.project.document.grouping import Numbering
from gmstudio.project.document.pairing import NONE, Link, Pair
from gmstudio.project.document.picture import Picture
from gmstudio.project.document.slots import MISSING_SLOT, SlotArrays

_NO_SLOTS = SlotArrays(np.empty(0, np.int64), np.empty(0, np.int64), np.empty(0, bool), np.empty(0))


class SlotLinks:
    """Links each point of a landmark to the landmark's *hub*: its first placed point, or else its first.

    All points are given by their numbers in ``Numbering``.
    """

    def __init__(self, numbering: Numbering, pictures: Mapping[int, Picture]) -> None:
        self._pictures = pictures
        per_image = [picture.slot_arrays for picture in pictures.values()]
        slots = SlotArrays(*map(np.concatenate, zip(_NO_SLOTS, *per_image, strict=True)))
        counts = np.array([len(arrays.rows) for arrays in per_image], np.int64)
        places = np.repeat(np.arange(len(counts)), counts)
        numbers = numbering.offsets[places] + slots.rows
        is_missing = slots.rows == NONE
        is_predicted = ~slots.placed & ~is_missing

        landmarks, landmark_index = np.unique(slots.landmarks, return_inverse=True)
        placed_first = np.concatenate([np.flatnonzero(slots.placed), np.flatnonzero(is_predicted)])
        with_hub, first = np.unique(landmark_index[placed_first], return_index=True)
        hubs = np.full(len(landmarks), NONE)
        hubs[with_hub] = numbers[placed_first[first]]
        self.hubs: dict[int, int] = dict(  # by landmark id
            zip(landmarks[with_hub].tolist(), hubs[with_hub].tolist(), strict=True)
        )

        slot_hubs = hubs[landmark_index]
        links = np.column_stack([slot_hubs, numbers])  # a hub is linked to itself
        self.placed: Array = links[slots.placed]  # (m, 2)
        self.predicted: Array = links[is_predicted]  # (m, 2)
        self.confidence: Array = slots.confidence[is_predicted]  # per row of ``predicted``
        is_absent = is_missing & (slot_hubs != NONE)
        self.absent: Array = np.column_stack([slot_hubs, places])[is_absent]  # as ``Grouping.absent``

        # These have one entry per point.
        self.is_in_slot: Array = np.zeros(len(numbering.ids), bool)
        self.is_in_slot[numbers[~is_missing]] = True
        self.is_placed: Array = np.zeros(len(numbering.ids), bool)
        self.is_placed[numbers[slots.placed]] = True

    def without_partner(self, pair: Pair) -> list[Link]:
        """List, as pins to no partner, the points of a pair whose landmark is missing in the other image."""
        a = self._pictures[pair[0]]
        b = self._pictures[pair[1]]
        pins = [(point, NONE) for point in _points_missing_in(a, b)]
        return pins + [(NONE, point) for point in _points_missing_in(b, a)]

    def joins_two_landmarks(self, pair: Pair, link: Link) -> bool:
        landmark_a = self._pictures[pair[0]].landmark_of_point.get(link[0])
        landmark_b = self._pictures[pair[1]].landmark_of_point.get(link[1])
        return landmark_a is not None and landmark_b is not None and landmark_a != landmark_b


def _points_missing_in(picture: Picture, other: Picture) -> list[int]:
    landmarks = picture.landmark_of_point
    return [point for point, landmark in landmarks.items() if other.slot(landmark) == MISSING_SLOT]
