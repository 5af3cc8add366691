"""What VIA's JSON and CSV share: points with attributes, of which one is the label."""

from collections import Counter
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

from gmstudio.formats.points.marks import Marks

_LABEL_ATTRIBUTES = ("label", "name", "landmark", "keypoint", "point", "part")


class Point(NamedTuple):
    x: float
    y: float
    attributes: Mapping[str, str]


class MarkedFile(NamedTuple):
    name: str
    points: list[Point]


def labelled_marks(files: Sequence[MarkedFile], skipped: Counter[str]) -> list[Marks]:
    """Label the points by one of their attributes, and count the other attributes as skipped."""
    label_attribute = _choose_label_attribute(files)
    images = []
    for file in files:
        marks = Marks(file.name)
        for x, y, attributes in file.points:
            label = attributes.get(label_attribute, "")
            marks.add(x, y, label, label)
            skipped["further attributes"] += len(attributes) - bool(label)
        images.append(marks)
    return images


def as_texts(attributes: Mapping[str, Any]) -> dict[str, str]:
    """Return the attributes that have a value. That of check boxes is the list of the ticked ones."""
    texts = {}
    for name, value in attributes.items():
        if isinstance(value, dict):
            value = ", ".join(option for option, is_ticked in value.items() if is_ticked)
        text = "" if value is None else str(value).strip()
        if text:
            texts[name] = text
    return texts


def _choose_label_attribute(files: Sequence[MarkedFile]) -> str:
    """Return the attribute that tells most points of an image apart. A name such as "label" breaks ties."""
    told_apart: Counter[str] = Counter()
    for file in files:
        values = dict.fromkeys(pair for point in file.points for pair in point.attributes.items())
        told_apart.update(name for name, _ in values)
    return max(told_apart, key=lambda name: (told_apart[name], name.lower() in _LABEL_ATTRIBUTES), default="")
