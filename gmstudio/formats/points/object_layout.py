"""Arranging points for the formats in which an image has objects, each with a box and the same keypoints."""

import re
from collections import Counter
from collections.abc import Mapping, Sequence
from itertools import islice
from typing import Any, NamedTuple, TypeVar

import numpy as np

from gmstudio.core.arrays import Array
from gmstudio.core.errors import InputError
from gmstudio.core.limits import MAX_COORDINATE, MAX_LANDMARKS
from gmstudio.formats.annotations import NOT_IMPORTED, Annotations, Extras, MarkedImage
from gmstudio.formats.json_fields import decode
from gmstudio.formats.points.links import track_numbers

T = TypeVar("T")

_OF_OBJECT = re.compile(r"(.+) (#\S+|track \S+)", re.DOTALL)  # as readers label one object of several
_SMALL_NUMBER = re.compile(r"0|[1-9][0-9]{0,3}")
_MARGIN = 0.05  # of a new box around its points, as a share of their larger extent


class Layout(NamedTuple):
    names: list[str]  # of the keypoints, in their order; distinct and not empty
    objects: list[list[dict[str, int]]]  # per image and object, the row of each keypoint that it has


class KeptBox(NamedTuple):
    """An object of the file that an image's points came from, in that file's numbers."""

    low: Sequence[float]  # x and y of the top left corner
    high: Sequence[float]
    point_count: int  # that the reader gave for it


class BoxedObject(NamedTuple):
    """An object to write."""

    box: int | None  # among the kept ones
    rows: Mapping[str, int]  # by keypoint
    not_imported: Sequence[int] = ()  # among the kept box's points, those that are written as they came


class _Point(NamedTuple):
    label: str  # without the ending
    ending: str  # which tells its object from the others of the image
    track: int  # or -1


def arrange_objects(annotations: Annotations, known_names: Sequence[str] = ()) -> Layout:
    """Sort the points into objects by the endings of their labels, and into keypoints.

    A track is one keypoint. So are equal labels, unless the tracks show that labels mean something else.
    The keypoints begin with the template's. Without one, they begin with ``known_names`` or with the
    suggested template's, if any point has one of these names.
    """
    landmarks = annotations.template.labels if annotations.template else ()
    unsplit = {*landmarks, *known_names}
    images = []
    for image, tracks in zip(annotations.images, track_numbers(annotations), strict=True):
        pairs = zip(image.labels, tracks.tolist(), strict=True)
        images.append([_Point(*_split_label(label, unsplit), track) for label, track in pairs])
    images, labels_agree = _with_labels_of_tracks(images)
    keypoints = _Keypoints(landmarks or _first_names(annotations, known_names, images))
    objects = []
    for points in images:
        by_ending: dict[str, dict[int, int]] = {}
        for row, point in enumerate(points):
            rows = by_ending.setdefault(point.ending, {})
            joins_label = labels_agree or bool(point.ending) or point.label in landmarks
            rows[keypoints.place(point, joins_label, rows)] = row
        objects.append(list(by_ending.values()))
    names = keypoints.names()
    named = [[{names[place]: row for place, row in rows.items()} for rows in found] for found in objects]
    return Layout(names, named)


def _with_labels_of_tracks(images: list[list[_Point]]) -> tuple[list[list[_Point]], bool]:
    """Give each point of a track its first label. Also tell whether labels and tracks agree."""
    first_labels: dict[int, str] = {}
    labels_agree = True
    for points in images:
        for label, _, track in points:
            if label and track >= 0 and first_labels.setdefault(track, label) != label:
                labels_agree = False
    relabelled = []
    for points in images:
        relabelled.append(
            [point._replace(label=first_labels.get(point.track, point.label)) for point in points]
        )
        uses = Counter((label, ending) for label, ending, _ in relabelled[-1] if label)
        if max(uses.values(), default=0) > 1:
            labels_agree = False
    return relabelled, labels_agree


def _split_label(label: str, unsplit: set[str]) -> tuple[str, str]:
    """Return a keypoint's name, and the ending that tells its object from the others."""
    found = None if label in unsplit else _OF_OBJECT.fullmatch(label)
    return (found[1], found[2]) if found else (label, "")


def _first_names(
    annotations: Annotations, known_names: Sequence[str], images: list[list[_Point]]
) -> Sequence[str]:
    """Return the keypoints whose order is settled, so that a numbered landmark keeps its place."""
    labels = {point.label for points in images for point in points if point.label}
    suggested = annotations.suggested_template.labels if annotations.suggested_template else ()
    for names in (known_names, suggested):
        if not labels.isdisjoint(names):
            return list(dict.fromkeys(filter(None, names)))
    if labels and all(map(_SMALL_NUMBER.fullmatch, labels)) and max(map(int, labels)) <= MAX_LANDMARKS:
        first = 0 if "0" in labels else 1
        return [str(number) for number in range(first, max(map(int, labels)) + 1)]
    return ()


class _Keypoints:
    """The keypoints so far, by their places in the order."""

    def __init__(self, names: Sequence[str]) -> None:
        self._labels = list(names)
        self._place_of_label = {name: place for place, name in enumerate(names)}
        self._place_of_track: dict[int, int] = {}
        self._used: set[int] = set()

    def place(self, point: _Point, joins_label: bool, taken: Mapping[int, int]) -> int:
        """Return a point's keypoint. ``taken`` has those of the points that its object has already."""
        place = self._place_of_label.get(point.label)
        if place in self._used and not joins_label:
            place = None
        place = self._place_of_track.get(point.track, place)
        if place is None or place in taken:
            place = len(self._labels)
            self._labels.append(point.label)
        self._used.add(place)
        if point.label:
            self._place_of_label.setdefault(point.label, place)
        if point.track >= 0:
            self._place_of_track.setdefault(point.track, place)
        return place

    def names(self) -> list[str]:
        """Return each keypoint's label or, if it has none of its own, a name that no other has."""
        names = []
        taken = set(self._place_of_label)
        for place, label in enumerate(self._labels):
            name = label
            if self._place_of_label.get(label) != place:
                name = f"{label} ({place + 1})" if label else str(place + 1)
                while name in taken:
                    name += "'"
                taken.add(name)
            names.append(name)
        return names


def enclosing_box(xy: Array, least_margin: float, last: Sequence[float] | None) -> tuple[Array, Array]:
    """Return the low and the high corner of a box around points, in pixels.

    Its margin stays within the image, which runs from 0 to ``last``.
    """
    low = xy.min(axis=0)
    high = xy.max(axis=0)
    margin = max(least_margin, _MARGIN * float((high - low).max()))
    outer_high = high + margin if last is None else np.minimum(high + margin, last)
    return np.minimum(np.maximum(low - margin, 0), low), np.maximum(outer_high, high)


def assign_boxes(
    image: MarkedImage, format_name: str, objects: Sequence[Mapping[str, int]], boxes: Sequence[KeptBox]
) -> list[BoxedObject]:
    """Return the objects to write: those of the kept boxes in their order, and then the new ones.

    A box stays with its points, wherever they were moved. If they were all deleted, it goes to an object
    that was placed within it, or else it is gone.
    """
    present_rows = iter(image.rows_of_file(format_name))
    rows_by_box = [list(islice(present_rows, box.point_count)) for box in boxes]
    object_of_row = {row: n for n, rows in enumerate(objects) for row in rows.values()}
    free = dict(enumerate(objects))
    found: dict[int, Mapping[str, int]] = {}  # by box
    for index, rows in enumerate(rows_by_box):
        owners = Counter(object_of_row[row] for row in rows if object_of_row.get(row) in free)
        if owners:
            found[index] = free.pop(owners.most_common(1)[0][0])
    result = []
    for index, (box, rows) in enumerate(zip(boxes, rows_by_box, strict=True)):
        not_imported = [n for n, row in enumerate(rows) if row == NOT_IMPORTED]
        if index not in found and box.point_count:
            heir = next((n for n in free if _is_within(image.xy[list(free[n].values())], box)), None)
            if heir is not None:
                found[index] = free.pop(heir)
        if index in found or not_imported or not box.point_count:
            result.append(BoxedObject(index, found.get(index, {}), not_imported))
    return result + [BoxedObject(None, rows) for rows in free.values()]


def _is_within(xy: Array, box: KeptBox) -> bool:
    centre = xy.mean(axis=0)
    return bool(((centre >= box.low) & (centre <= box.high)).all())


def describe_new_boxes(annotations: Annotations, format_name: str) -> list[str]:
    """Return a sentence if some images have no boxes from a file of this format."""
    count = sum(len(image.xy) > 0 and format_name not in image.extras for image in annotations.images)
    return [f"The boxes are drawn around the points, in {count:,} of the images."] if count else []


def kept_content(extras: Mapping[str, Extras], name: str, schema: type[T], default: T) -> T:
    """Return what was kept of a file in the format ``name``. A project that holds it may have been edited."""
    if name not in extras:
        return default
    try:
        content = decode(extras[name].content, schema, name)
        _require_modest_numbers(content)
    except InputError as error:
        raise InputError(f"what the project has kept of the imported file is damaged: {error}") from None
    return content


def _require_modest_numbers(value: Any) -> None:
    if isinstance(value, dict | list | tuple):
        for item in value.values() if isinstance(value, dict) else value:
            _require_modest_numbers(item)
    elif isinstance(value, int | float) and not abs(value) < MAX_COORDINATE:
        raise InputError("a number is too large")
