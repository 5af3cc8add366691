"""Reads COCO keypoints, and keeps the rest of the file as extras."""

import contextlib
import zlib
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any, NamedTuple, Required, TypedDict

import numpy as np

from gmstudio.core.errors import InputError
from gmstudio.core.files import PathLike
from gmstudio.formats.annotations import BY_FILE, Annotations, Extras, MarkedTemplate, State
from gmstudio.formats.json_fields import decode, wrong_value
from gmstudio.formats.json_text import encode_compact_json, keepable
from gmstudio.formats.landmarks import SpecimenFields, checked_template
from gmstudio.formats.points.marks import ONLY_2D, Marks, gathered, naming, number, read_document, stated_size

VISIBLE = 2  # a keypoint's v, which is 0 if it is not labelled
HIDDEN = 1
OUR_INFO = {"description": "Points and matches from GM Studio"}

# These are the fields that we write. The user is told of all others.
_FILE_KEYS = {"info", "licenses", "images", "categories", "annotations"}
_IMAGE_KEYS = {"id", "file_name", "width", "height", "gmstudio_specimen"}
_CATEGORY_KEYS = {"id", "name", "supercategory", "keypoints", "skeleton", "gmstudio_template"}
_OBJECT_KEYS = {"id", "image_id", "category_id", "keypoints", "num_keypoints", "bbox", "area", "iscrowd"}
_LABELS_KEY = "gmstudio_labels"


# Ids and numbers are Any, because files give them in several types: see read_id and number.
class _Image(TypedDict, total=False):
    file_name: Required[str]
    id: Any
    width: Any
    height: Any
    gmstudio_specimen: SpecimenFields


class CategoryFields(TypedDict, total=False):
    id: Any
    keypoints: list[str | int]
    skeleton: Any  # pairs of keypoints, counted from 1
    gmstudio_template: bool  # its keypoints are the template of the project that was exported


class _Categories(TypedDict, total=False):
    categories: list[CategoryFields]


class ObjectFields(TypedDict, total=False):
    id: Any
    image_id: Any
    category_id: Any
    track_id: Any
    keypoints: list[Any]  # x, y and v of each
    gmstudio_labels: dict[str, Any]  # by keypoint name, the labels of the points that are not that name


class _File(TypedDict, total=False):
    images: Required[list[_Image]]
    annotations: Required[list[ObjectFields]]
    categories: list[CategoryFields]


class ReadObject(NamedTuple):
    category: str
    identity: str  # tells it from the other objects of its image
    tracked: bool  # the identity is the same in every image
    points: list[tuple[float, float, str, int]]  # x, y, label, place among the category's keypoints
    states: dict[str, State]  # by label, of the keypoints that are hidden or not labelled


class KeptObject(TypedDict):
    place: int  # among the file's annotations
    fields: dict[str, Any]


class KeptImage(TypedDict):
    """The content of an image's extras."""

    file: str  # the key of its KeptFile
    fields: dict[str, Any]
    objects: list[KeptObject]


class KeptFile(TypedDict):
    """What belongs to no image. The file's extras hold it under ``BY_FILE``."""

    fields: dict[str, Any]  # with null for the lists of images and annotations
    objects: list[KeptObject]  # of images that the file does not list


def read_coco(path: PathLike) -> Annotations:
    value, guessed = read_document(path, "COCO")
    with naming(path):
        if isinstance(value, list):
            raise InputError("a list of COCO results names no images; use a file with images and annotations")
        content = decode(value, _File)
        marks = _marks_by_id(content["images"])
        keypoint_names = _keypoint_names(content.get("categories", []))
        objects: dict[str, list[ReadObject]] = {image_id: [] for image_id in marks}
        places: dict[str | None, list[int]] = {image_id: [] for image_id in (*marks, None)}
        for n, entry in enumerate(content["annotations"]):
            image_id = read_id(entry, "image_id", f"annotations[{n}]")
            places[image_id if image_id in marks else None].append(n)
            if image_id in marks:
                objects[image_id].append(read_object(entry, n, keypoint_names))
        crowded = 0
        for image_id, image_objects in objects.items():
            _add_objects(marks[image_id], image_objects)
            crowded += bool(crowded_categories(image_objects))
        extras = {} if _is_ours(value, objects) else _keep(keepable(value), marks, objects, places)
        marked = [category for category in content.get("categories", []) if category.get("gmstudio_template")]
        template = _template(marked[0]) if marked else None
        annotations = replace(gathered(path, list(marks.values()), {}, guessed, template), extras=extras)
    with contextlib.suppress(InputError):  # the points are of use even if their category makes no template
        annotations = replace(annotations, suggested_template=_first_template(content.get("categories", [])))
    if not crowded:
        return annotations
    notice = (
        f"{path}: {crowded} of the images show several objects of a kind. Their labels end in the object's "
        "id, and they are paired only where the file has a track_id."
    )
    return replace(annotations, notices=(*annotations.notices, notice))


def read_coco_template(path: PathLike) -> MarkedTemplate | None:
    """Return the keypoints and the skeleton of the first category that has any."""
    value, _ = read_document(path, "COCO")
    with naming(path):
        return _first_template(decode(value, _Categories).get("categories", []))


def _first_template(categories: list[CategoryFields]) -> MarkedTemplate | None:
    return next((_template(category) for category in categories if category.get("keypoints")), None)


def _template(category: CategoryFields) -> MarkedTemplate:
    names = [str(name) for name in category.get("keypoints", [])]
    return checked_template(names, read_skeleton(category)[0])


def read_skeleton(category: Mapping[str, Any]) -> tuple[list[tuple[int, int]], int]:
    """Return a category's edges as places from 0, and the number that the file gives the first place."""
    pairs = decode(category.get("skeleton") or [], list[tuple[Any, Any]], "skeleton")
    edges = [[int(number(end, "a keypoint of the skeleton")) for end in pair] for pair in pairs]
    first = 0 if any(0 in edge for edge in edges) else 1  # some tools count from 0
    return [(a - first, b - first) for a, b in edges], first


def read_id(fields: Mapping[str, Any], key: str, where: str, default: str | None = None) -> str:
    """Return an id as text. Ids are whole numbers by the specification, and text in some files."""
    value = fields.get(key)
    if value is None:
        if default is None:
            raise InputError(f"{where}.{key} is missing")
        return default
    if isinstance(value, float) and value.is_integer():
        return str(int(value))
    if type(value) not in (str, int):
        raise wrong_value(f"{where}.{key}", "a whole number", value)
    return str(value)


def _marks_by_id(images: list[_Image]) -> dict[str, Marks]:
    marks: dict[str, Marks] = {}
    for n, image in enumerate(images):
        where = f"images[{n}]"
        image_id = read_id(image, "id", where)
        if image_id in marks:
            raise InputError(f"{where}.id is {image_id[:40]}, as is that of an earlier image")
        size = stated_size(image, "width", "height", f"{where}.")
        marks[image_id] = Marks(image["file_name"].replace("\\", "/"), size)
        marks[image_id].specimen = image.get("gmstudio_specimen", {})
    return marks


def _keypoint_names(categories: list[CategoryFields]) -> dict[str, list[str]]:
    """Return the names of the keypoints by the category's id."""
    names = {}
    for n, category in enumerate(categories):
        category_id = read_id(category, "id", f"categories[{n}]")
        names[category_id] = [str(name) for name in category.get("keypoints", [])]
    return names


def read_object(entry: Mapping[str, Any], index: int, keypoint_names: Mapping[str, list[str]]) -> ReadObject:
    where = f"annotations[{index}]"
    category = read_id(entry, "category_id", where, default="")
    names = keypoint_names.get(category, [])
    points = _read_keypoints(entry, names, where)
    states = {label: State.HIDDEN for _, _, label, place in points if _is_hidden(entry, place)}
    if points and _LABELS_KEY not in entry:  # in our files, unlabelled keypoints are the gaps of tracks
        labelled = {place for *_, place in points}
        states |= {name: State.MISSING for place, name in enumerate(names) if place not in labelled}
    track = read_id(entry, "track_id", where, default="")
    if track:
        return ReadObject(category, f"track {track}", True, points, states)
    object_id = read_id(entry, "id", where, default=str(index))
    return ReadObject(category, f"#{object_id}", False, points, states)


def _is_hidden(entry: Mapping[str, Any], place: int) -> bool:
    return float(entry["keypoints"][3 * place + 2]) == HIDDEN


def _read_keypoints(
    entry: Mapping[str, Any], names: list[str], where: str
) -> list[tuple[float, float, str, int]]:
    """Return an object's labelled keypoints. ``names`` are those of its category, if it gives any."""
    field = f"{where}.keypoints"
    values = entry.get("keypoints", [])
    if names and len(values) == 4 * len(names):
        raise InputError(f"{field} has four numbers per point, so it is 3D; {ONLY_2D}")
    if len(values) % 3 or (names and len(values) not in (0, 3 * len(names))):
        each = f"the category's {len(names)} keypoints" if names else "its keypoints"
        raise InputError(f"{field} holds {len(values)} numbers, not x, y and v for each of {each}")
    labels = entry.get("gmstudio_labels", {})
    points = []
    for place, visibility in enumerate(values[2::3]):
        start = 3 * place
        if visibility == 0 or number(visibility, f"{field}[{start + 2}]") <= 0:
            continue
        x = number(values[start], f"{field}[{start}]")
        y = number(values[start + 1], f"{field}[{start + 1}]")
        name = names[place] if names else str(place + 1)
        label = labels.get(name)
        if not isinstance(label, str | None):
            raise wrong_value(f"{where}.gmstudio_labels.{name}", "text", label)
        points.append((x, y, name if label is None else label, place))
    return points


def crowded_categories(objects: Sequence[ReadObject]) -> set[str]:
    """Return the categories of which an image has several objects with points."""
    counts = Counter(found.category for found in objects if found.points)
    return {category for category, count in counts.items() if count > 1}


def _add_objects(marks: Marks, objects: list[ReadObject]) -> None:
    """Add an image's objects. One of several in a category corresponds to others only if it is tracked."""
    crowded = crowded_categories(objects)
    for found in objects:
        is_alone = found.category not in crowded
        suffix = "" if is_alone else f" {found.identity}"
        for label, state in found.states.items():
            # Another category may have a keypoint of the same name.
            if state is State.HIDDEN or (is_alone and label not in marks.labels):
                marks.note_state(label + suffix, state)
        for x, y, label, place in found.points:
            if found.tracked:
                key = f"{found.category} {place} {found.identity}"
            elif is_alone:
                key = f"{found.category} {place} "
            else:
                key = ""
            marks.add(x, y, label + suffix, key)


def _is_ours(value: Mapping[str, Any], objects: Mapping[str, list[ReadObject]]) -> bool:
    """Tell whether a file is as we wrote it, so that it holds nothing that its points do not give."""
    if value.get("info") != OUR_INFO or value.get("licenses") or value.keys() - _FILE_KEYS:
        return False
    if any(image.keys() - _IMAGE_KEYS for image in value["images"]):
        return False
    for category in value.get("categories") or []:
        is_named_by_us = category.get("supercategory") == "points"
        has_own_skeleton = category.get("skeleton") and not category.get("gmstudio_template")
        if category.keys() - _CATEGORY_KEYS or not is_named_by_us or has_own_skeleton:
            return False
    found = [entry for image_objects in objects.values() for entry in image_objects]
    entries = value["annotations"]
    if len(found) != len(entries) or any(entry.keys() != {*_OBJECT_KEYS, _LABELS_KEY} for entry in entries):
        return False
    return all(entry["bbox"] == box_around(entry["keypoints"]) for entry in entries)


def box_around(keypoints: Sequence[Any] | None) -> list[float]:
    """Return the box that we give an object with these x, y and v."""
    triples = np.array(keypoints or [], object).reshape(-1, 3)
    xy = np.array([(x, y) for x, y, v in triples if float(v) > 0], float)
    return [*xy.min(axis=0).tolist(), *(np.ptp(xy, axis=0) + 1).tolist()] if len(xy) else [0, 0, 0, 0]


def _keep(
    value: Mapping[str, Any],
    marks: Mapping[str, Marks],
    objects: Mapping[str, list[ReadObject]],
    places: Mapping[str | None, list[int]],
) -> dict[str, Extras]:
    """Give each image its part of the file as extras, and return the extras of the whole file.

    ``places`` has the places of each image's objects in the file, and under None those of no listed image.
    """

    def kept_objects(image_id: str | None) -> list[KeptObject]:
        return [{"place": n, "fields": value["annotations"][n]} for n in places[image_id]]

    fields = {**value, "images": None, "annotations": None}
    whole: KeptFile = {"fields": fields, "objects": kept_objects(None)}
    key = f"{zlib.crc32(encode_compact_json([whole, value['images']])):08x}"
    for (image_id, image_marks), image_fields in zip(marks.items(), value["images"], strict=True):
        kept: KeptImage = {"file": key, "fields": image_fields, "objects": kept_objects(image_id)}
        image_marks.extras["coco"] = Extras(kept, _count_in_image(kept, objects[image_id]))
    categories = value.get("categories") or []
    counts = {
        "categories": len(categories),
        "skeletons": sum(bool(category.get("skeleton")) for category in categories),
        "licences": len(value["licenses"]) if isinstance(value.get("licenses"), list) else 0,
        "descriptions of the data set": int(bool(value.get("info"))),
        "objects of unlisted images": len(places[None]),
        "other fields": len(value.keys() - _FILE_KEYS)
        + sum(len(category.keys() - _CATEGORY_KEYS) for category in categories),
    }
    return {"coco": Extras({BY_FILE: {key: whole}}, dict(+Counter(counts)))}


def _count_in_image(kept: KeptImage, objects: Sequence[ReadObject]) -> dict[str, int]:
    counts = Counter({"ids": 1 + len(objects), "other fields": len(kept["fields"].keys() - _IMAGE_KEYS)})
    for entry, found in zip(kept["objects"], objects, strict=True):
        fields = entry["fields"]
        counts["boxes"] += bool(fields.get("bbox"))
        counts["segmentations"] += bool(fields.get("segmentation"))
        counts["objects without keypoints"] += not found.points
        counts["other fields"] += len(fields.keys() - _OBJECT_KEYS - {_LABELS_KEY, "segmentation"})
    return dict(+counts)
