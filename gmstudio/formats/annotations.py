"""What a file of points holds, whichever tool wrote it. Readers give this, and writers take it."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from enum import StrEnum
from typing import Any, NamedTuple

import numpy as np

from gmstudio.core.arrays import Array
from gmstudio.formats.frames import Frame, YAxis
from gmstudio.vision.calibration import PixelSize
from gmstudio.vision.image_facts import ImageFacts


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


class Extras(NamedTuple):
    """What a file holds beside its points. It is kept, so that it comes back in that file's format."""

    content: Any  # a JSON value without NaN, which only the format's own module looks into
    counts: Mapping[str, int]  # how many of what, such as "curves", to name where they are lost
    stored: bool = False  # its coordinates count before EXIF orientation, unlike the format's usual ones


@dataclass(frozen=True, eq=False)
class MarkedImage:
    """One image's points.

    Readers give, and writers take, the file's own numbers and size. Everywhere else these are in our
    coordinates; the registry converts between the two (points/conversion.py).
    """

    name: str  # the image's file as the point file gives it, perhaps with a folder; empty if it names none
    xy: Array
    labels: tuple[str, ...]  # one per point; empty strings where there is none
    size: tuple[int, int] | None = None  # width and height
    angle: Array | None = None  # radians, or NaN
    scale: Array | None = None  # a keypoint's diameter in pixels, or NaN
    edges: Array | None = None  # (m, 2) rows
    descriptors: Array | None = None  # (n, 128) bytes, for the writers that take them
    specimen: str = ""  # the name of what the image shows
    calibration: Calibration | None = None
    # By label. Without an entry, a landmark is confirmed if it has a point, and otherwise empty.
    states: Mapping[str, Status] = field(default_factory=dict)
    extras: Mapping[str, Extras] = field(default_factory=dict)  # by the format's name

    # How the points were converted, so that it can be done again for another image.
    frame: Frame | None = None  # of their file; a reader sets it only to depart from its format's
    facts: ImageFacts = field(default_factory=ImageFacts)  # as far as the image is known
    stated_size: tuple[int, int] | None = None  # by that file
    given_pixel_size: PixelSize | None = None  # by the user

    @property
    def y_up(self) -> bool:
        """Whether y still runs up from the bottom, since the image's height is not known."""
        return self.frame is not None and self.frame.y_axis is YAxis.UP and self.facts.size is None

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
    extras: Mapping[str, Extras] = field(default_factory=dict)  # of the whole file, by the format's name
