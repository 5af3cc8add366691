"""Reading images that show objects, such as faces or animals, each with its own keypoints."""

import contextlib
from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import replace
from typing import NamedTuple

from gmstudio.core.errors import InputError
from gmstudio.core.files import PathLike
from gmstudio.formats.annotations import CONFIRMED, MISSING, Annotations, Status
from gmstudio.formats.landmarks import checked_template
from gmstudio.formats.points.marks import Marks


class Keypoint(NamedTuple):
    label: str
    x: float
    y: float
    status: Status = CONFIRMED


class FoundObject(NamedTuple):
    keypoints: Sequence[Keypoint]
    kind: str = ""  # only objects of one kind correspond
    landmarks: Sequence[str] = ()  # that an object of its kind should have


class ObjectCollector:
    """Labels and pairs the keypoints of a file's objects, image by image.

    The objects are numbered through all images, so that labels which end in the number pair nothing.
    """

    def __init__(self) -> None:
        self._object_count = 0
        self._crowded_images = 0

    def add(self, marks: Marks, objects: Iterable[FoundObject]) -> None:
        """Add an image's objects. One of several of a kind corresponds to no other."""
        objects = [found for found in objects if found.keypoints]
        kinds = Counter(found.kind for found in objects)
        if len(kinds) < len(objects):
            self._crowded_images += 1
        for found in objects:
            self._object_count += 1
            ending = f" #{self._object_count}" if len(objects) > 1 else ""
            for label, x, y, status in found.keypoints:
                key = f"{found.kind}\n{label}" if label and kinds[found.kind] == 1 else ""
                full_label = label and label + ending
                marks.add(x, y, full_label, key)
                if label and status != CONFIRMED:
                    note_status(marks, full_label, status)
        if len(objects) == 1:
            present = set(marks.labels)
            for label in objects[0].landmarks:
                if label not in present:
                    note_status(marks, label, MISSING)

    def with_notice(self, annotations: Annotations, path: PathLike) -> Annotations:
        """Return the annotations with a notice, if some image has several objects of a kind."""
        if not self._crowded_images:
            return annotations
        notice = (
            f"{path}: {self._crowded_images:,} of the images show several objects of a kind. Their labels "
            "end in the object's number, and they are in no pair."
        )
        return replace(annotations, notices=(*annotations.notices, notice))


def note_status(marks: Marks, label: str, status: Status) -> None:
    marks.note_state(label, status.state)
    marks.specimen["states"][label]["confidence"] = status.confidence


def with_suggested_template(
    annotations: Annotations, labels: Sequence[str], edges: Iterable[Sequence[int]] = ()
) -> Annotations:
    """Return the annotations with these landmarks. The points are of use even if they make no template."""
    with contextlib.suppress(InputError):
        if labels:
            return replace(annotations, suggested_template=checked_template(labels, edges))
    return annotations
