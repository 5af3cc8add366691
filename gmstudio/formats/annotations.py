"""What a file of points holds, whichever tool wrote it. Readers give this, and writers take it."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from enum import StrEnum
from typing import NamedTuple

import numpy as np

from gmstudio.core.arrays import Array


class State(StrEnum):
    """What a file says of one landmark in one image. The values are the words in our files."""

    EMPTY = "empty"
    PREDICTED = "predicted"
    CONFIRMED = "confirmed"
    HIDDEN = "hidden"
    MISSING = "missing"

    @property
    def has_position(self) -> bool:
        return self not in (State.EMPTY, State.MISSING)


class Status(NamedTuple):
    state: State
    confidence: float = 1.0  # of a prediction, from 0 to 1


CONFIRMED = Status(State.CONFIRMED)
MISSING = Status(State.MISSING)
EMPTY = Status(State.EMPTY)


class MarkedLandmark(NamedTuple):
    """One landmark in one image."""

    label: str
    row: int | None  # among the image's points; None if it is empty or missing
    status: Status


class MarkedTemplate(NamedTuple):
    """The landmarks that every image of a file should have. Their points are known by these labels."""

    labels: tuple[str, ...]  # distinct, and not empty
    edges: tuple[tuple[int, int], ...] = ()  # the skeleton, as pairs of rows with the lower first


class Calibration(NamedTuple):
    """The true size of an image's pixels."""

    per_pixel: float
    unit: str = ""  # empty if the file does not say


@dataclass(frozen=True, eq=False)
class MarkedImage:
    """Coordinates are ours: y down, and the first pixel's centre at (0, 0)."""

    name: str  # the image's file as the point file gives it, perhaps with a folder; empty if it names none
    xy: Array
    labels: tuple[str, ...]  # one per point; empty strings where there is none
    size: tuple[int, int] | None = None  # width and height
    angle: Array | None = None  # radians, or NaN
    scale: Array | None = None  # a keypoint's diameter in pixels, or NaN
    edges: Array | None = None  # (m, 2) rows
    descriptors: Array | None = None  # (n, 128) bytes, for the writers that take them
    y_up: bool = False  # y is still the file's own, up from the bottom: the height was not known
    specimen: str = ""  # the name of what the image shows
    calibration: Calibration | None = None
    # By label. Without an entry, a landmark is confirmed if it has a point, and otherwise empty.
    states: Mapping[str, Status] = field(default_factory=dict)

    def landmarks(self, labels: Sequence[str]) -> list[MarkedLandmark]:
        """Return what the image has for each of these labels. Of points with one label, the first counts."""
        rows: dict[str, int] = {}
        for row, label in enumerate(self.labels):
            rows.setdefault(label, row)
        landmarks = []
        for label in labels:
            usual = CONFIRMED if label in rows else EMPTY
            status = self.states.get(label, usual)
            if status.state.has_position != (label in rows):  # another program added or removed the point
                status = usual
            landmarks.append(MarkedLandmark(label, rows.get(label), status))
        return landmarks

    def other_rows(self, labels: Sequence[str]) -> list[int]:
        """Return the rows of the points that are none of these landmarks."""
        taken = {landmark.row for landmark in self.landmarks(labels)}
        return [row for row in range(len(self.xy)) if row not in taken]

    def subset(self, rows: Array) -> "MarkedImage":
        """Return the image with only these rows of its points, in this order, and the edges among them."""
        edges = None
        if self.edges is not None:
            new_row = np.full(len(self.xy), -1)
            new_row[rows] = np.arange(len(rows))
            renumbered = new_row[self.edges]
            edges = renumbered[(renumbered >= 0).all(axis=1)]
        return replace(
            self,
            xy=self.xy[rows],
            labels=tuple(self.labels[row] for row in rows.tolist()),
            angle=None if self.angle is None else self.angle[rows],
            scale=None if self.scale is None else self.scale[rows],
            descriptors=None if self.descriptors is None else self.descriptors[rows],
            edges=edges,
        )

    def with_size(self, size: tuple[int, int]) -> "MarkedImage":
        """With y down, now that the image is known."""
        xy = np.column_stack([self.xy[:, 0], size[1] - 1 - self.xy[:, 1]]) if self.y_up else self.xy
        return replace(self, xy=xy, size=size, y_up=False)


@dataclass(frozen=True, eq=False)
class Annotations:
    """A link joins two points of different images. A track needs only enough links to connect it."""

    images: tuple[MarkedImage, ...]
    links: Array = field(default_factory=lambda: np.empty((0, 4), np.int64))  # image, row, image, row
    confirmed: Array | None = None  # per link, where the format says
    confidence: Array | None = None  # per link, where the format says
    skipped: Mapping[str, int] = field(default_factory=dict)  # how many of what, such as "polygons"
    notices: tuple[str, ...] = ()
    template: MarkedTemplate | None = None  # with one, writers give every image a place for each landmark
    suggested_template: MarkedTemplate | None = None  # landmarks that another program's file defines
