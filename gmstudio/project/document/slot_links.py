"""Turns the images' slots into links between points, so that each landmark is a track."""

from collections.abc import Mapping

import numpy as np

from gmstudio.core.arrays import Array
from gmstudio.project.document.grouping import Numbering, stacked
from gmstudio.project.document.slots import Slot, SlotState


class SlotLinks:
    """Links each point of a landmark to the landmark's *hub*: its first placed point, or else its first.

    All points are given by their numbers in ``Numbering``.
    """

    def __init__(self, numbering: Numbering, slots: Mapping[int, Mapping[int, Slot]]) -> None:
        """``slots`` holds each image's slots by landmark id."""
        placed = []  # per image, rows of landmark and point number
        predicted = []
        missing = []  # per image, rows of landmark and the image's place
        confidence = []
        for key, image_slots in slots.items():
            ids = np.array(
                [
                    (landmark, -1 if slot.point is None else slot.point)
                    for landmark, slot in image_slots.items()
                ]
            )
            states = [slot.state for slot in image_slots.values()]
            is_predicted = np.array([state is SlotState.PREDICTED for state in states])
            is_missing = ids[:, 1] < 0
            rows = np.column_stack([ids[:, 0], numbering.numbers(key, ids[:, 1])])
            placed.append(rows[~is_predicted & ~is_missing])
            predicted.append(rows[is_predicted])
            confidence += [
                slot.confidence for slot in image_slots.values() if slot.state is SlotState.PREDICTED
            ]
            missing += [(landmark, numbering.place[key]) for landmark in ids[is_missing, 0].tolist()]

        self.hubs: dict[int, int] = {}  # by landmark id
        for landmark, number in stacked(placed + predicted).tolist():
            self.hubs.setdefault(landmark, number)
        self.placed = self._from_hubs(stacked(placed))  # (m, 2)
        self.predicted = self._from_hubs(stacked(predicted))  # (m, 2)
        self.confidence: Array = np.array(confidence, float)  # per row of ``predicted``
        absent = [(self.hubs[landmark], place) for landmark, place in missing if landmark in self.hubs]
        self.absent: Array = np.array(absent, np.int64).reshape(-1, 2)  # as ``Grouping.absent``

    def _from_hubs(self, rows: Array) -> Array:
        """Turn (m, 2) rows of landmark and point into links from the hubs. A hub is linked to itself."""
        hubs = np.array([self.hubs[landmark] for landmark in rows[:, 0].tolist()], np.int64)
        return np.column_stack([hubs, rows[:, 1]])
