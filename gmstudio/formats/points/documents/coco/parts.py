"""The categories, objects and images of a COCO file that is being written again."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from itertools import count
from typing import Any, NamedTuple

from gmstudio.formats.annotations import (
    MarkedImage,
    MarkedTemplate,
)

WHERE = "extras.coco"  # for errors


@dataclass(eq=False)
class Keypoint:
    name: str
    place_read: int | None  # in its category, unless it is new


@dataclass(eq=False)
class Category:
    id: Any
    fields: dict[str, Any] | None  # as read; None if objects name it and the file does not list it
    keypoints: list[Keypoint]
    template: MarkedTemplate | None = None  # whose landmarks are its first keypoints

    def __post_init__(self) -> None:
        self.keypoints_read = list(self.keypoints)

    @property
    def is_rearranged(self) -> bool:
        return self.keypoints != self.keypoints_read

    def named(self, name: str) -> Keypoint | None:
        return next((keypoint for keypoint in self.keypoints if keypoint.name == name), None)


@dataclass(eq=False)
class CocoObject:
    category: Category
    fields: dict[str, Any] | None = None  # as read, unless it is new
    order: tuple[float, int] = (float("inf"), 0)  # its file, and its place there
    suffix: str = ""  # of its points' labels
    track: str = ""
    had_points: bool = False
    rows: dict[Keypoint, int] = field(default_factory=dict)  # of its image's points, or NOT_IMPORTED


class Slot(NamedTuple):
    object: CocoObject
    keypoint: Keypoint


@dataclass(eq=False)
class CocoImage:
    marked: MarkedImage
    fields: dict[str, Any] | None = None  # as read
    objects: list[CocoObject] = field(default_factory=list)
    origins: dict[int, Slot] = field(default_factory=dict)  # where each row was read from
    labels_read: dict[int, str] = field(default_factory=dict)
    visibilities_read: dict[int, Any] = field(default_factory=dict)
    slots: dict[int, Slot] = field(default_factory=dict)  # where each row goes

    def place(self, row: int, slot: Slot | None) -> None:
        """Put a point into a slot, unless either is taken."""
        if slot and row not in self.slots and slot.keypoint not in slot.object.rows:
            slot.object.rows[slot.keypoint] = row
            self.slots[row] = slot

    @property
    def unplaced(self) -> list[int]:
        return [row for row in range(len(self.marked.xy)) if row not in self.slots]


def free_ids(taken: Iterable[Any]) -> Iterator[int]:
    """Count on from the highest whole number among some ids."""
    numbers = (str(value).removesuffix(".0") for value in taken)
    return count(max((int(text) for text in numbers if text.isdecimal() and len(text) < 30), default=0) + 1)


def is_in_box(fields: Mapping[str, Any], xy: Sequence[Any]) -> bool:
    """Tell whether a point lies in an object's box. It does if the object has none."""
    try:
        left, top, width, height = map(float, fields["bbox"])
    except (KeyError, TypeError, ValueError):
        return True
    return left - 1 <= float(xy[0]) <= left + width and top - 1 <= float(xy[1]) <= top + height
