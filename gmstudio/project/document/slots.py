"""What an image has for each landmark of the template, and what is known of its specimen."""

from enum import StrEnum
from typing import NamedTuple

from gmstudio.core.arrays import Array


class SlotState(StrEnum):
    EMPTY = "empty"
    PREDICTED = "predicted"
    CONFIRMED = "confirmed"
    HIDDEN = "hidden"  # placed by the user, but not visible in the image
    MISSING = "missing"  # the specimen does not have it


_PLACED = (SlotState.CONFIRMED, SlotState.HIDDEN)
_DECIDED = (*_PLACED, SlotState.MISSING)


class Slot(NamedTuple):
    """One landmark in one image. Its position is that of an ordinary point of the image."""

    state: SlotState
    point: int | None = None  # the point's id; None if the slot is empty or missing
    confidence: float = 1.0  # of a prediction, from 0 to 1

    @property
    def placed(self) -> bool:
        """Whether the user stands for its position."""
        return self.state in _PLACED

    @property
    def decided(self) -> bool:
        """Whether the user has settled it, so that no prediction may touch it."""
        return self.state in _DECIDED


EMPTY_SLOT = Slot(SlotState.EMPTY)
MISSING_SLOT = Slot(SlotState.MISSING)
DOUBTFUL = 0.5  # a prediction of less confidence is marked for a look


class SlotArrays(NamedTuple):
    """The slots of one image that are not empty, as parallel (m,) arrays."""

    landmarks: Array  # ids
    rows: Array  # among the image's points; -1 for a missing landmark
    placed: Array
    confidence: Array


class Scale(NamedTuple):
    """The true size of an image's pixels."""

    per_pixel: float  # units per pixel, as tpsDig's SCALE
    unit: str = ""  # such as "mm"; empty if the source did not say
