"""COCO keypoints. Their coordinates are pixel indices, as ours are."""

import contextlib
from collections import Counter
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple, Required, TypedDict

import numpy as np

from gmstudio.core.errors import InputError
from gmstudio.core.files import PathLike, write_atomically
from gmstudio.core.memory import require_memory
from gmstudio.formats.annotations import CONFIRMED, Annotations, MarkedImage, MarkedTemplate, State
from gmstudio.formats.json_fields import decode, wrong_value
from gmstudio.formats.json_text import encode_json
from gmstudio.formats.landmarks import SpecimenFields, checked_template, encode_specimen_with_states
from gmstudio.formats.points.format import Format
from gmstudio.formats.points.links import track_numbers
from gmstudio.formats.points.marks import ONLY_2D, Marks, gathered, naming, number, read_document, stated_size
from gmstudio.formats.points.output import distinct, track_names
from gmstudio.formats.points.probe import Probe

_TELLING_KEYS = ("annotations", "categories", "image_id", "file_name")
_BYTES_PER_KEYPOINT = 80
_VISIBLE = 2  # a keypoint's v, which is 0 if it is not labelled
_HIDDEN = 1


# Ids and numbers are Any, because files give them in several types: see _read_id and number.
class _Image(TypedDict, total=False):
    file_name: Required[str]
    id: Any
    width: Any
    height: Any
    gmstudio_specimen: SpecimenFields


class _Category(TypedDict, total=False):
    id: Any
    keypoints: list[str | int]
    skeleton: Any  # pairs of keypoints, counted from 1
    gmstudio_template: bool  # its keypoints are the template of the project that was exported


class _Categories(TypedDict, total=False):
    categories: list[_Category]


class _Annotation(TypedDict, total=False):
    id: Any
    image_id: Any
    category_id: Any
    track_id: Any
    keypoints: list[Any]  # x, y and v of each
    gmstudio_labels: dict[str, Any]  # by keypoint name, the labels of the points that are not that name


class _File(TypedDict, total=False):
    images: Required[list[_Image]]
    annotations: Required[list[_Annotation]]
    categories: list[_Category]


class _Object(NamedTuple):
    category: str
    identity: str  # tells it from the other objects of its image
    tracked: bool  # the identity is the same in every image
    points: list[tuple[float, float, str, int]]  # x, y, label, place among the category's keypoints
    states: dict[str, State]  # by label, of the keypoints that are hidden or not labelled


def _recognise(probe: Probe) -> bool:
    if not any(probe.has_json_key(key) for key in _TELLING_KEYS):
        return False
    # labelme lets its users add any keys.
    return not (probe.has_json_key("shapes") and probe.has_json_key("imagePath"))


def read_coco(path: PathLike) -> Annotations:
    value, guessed = read_document(path, "COCO")
    with naming(path):
        if isinstance(value, list):
            raise InputError("a list of COCO results names no images; use a file with images and annotations")
        content = decode(value, _File)
        marks = _marks_by_id(content["images"])
        keypoint_names = _keypoint_names(content.get("categories", []))
        objects: dict[str, list[_Object]] = {image_id: [] for image_id in marks}
        skipped: Counter[str] = Counter()
        for n, entry in enumerate(content["annotations"]):
            image_id = _read_id(entry, "image_id", f"annotations[{n}]")
            if image_id not in marks:
                skipped["objects of unlisted images"] += 1
                continue
            found = _read_object(entry, n, keypoint_names, skipped)
            if found.points:
                objects[image_id].append(found)
        crowded = 0
        for image_id, image_objects in objects.items():
            _add_objects(marks[image_id], image_objects)
            if len({found.category for found in image_objects}) < len(image_objects):
                crowded += 1
        marked = [category for category in content.get("categories", []) if category.get("gmstudio_template")]
        template = _template(marked[0]) if marked else None
        annotations = gathered(path, list(marks.values()), skipped, guessed, template)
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


def _first_template(categories: list[_Category]) -> MarkedTemplate | None:
    return next((_template(category) for category in categories if category.get("keypoints")), None)


def _template(category: _Category) -> MarkedTemplate:
    pairs = decode(category.get("skeleton") or [], list[tuple[Any, Any]], "skeleton")
    edges = [[int(number(end, "a keypoint of the skeleton")) for end in pair] for pair in pairs]
    first = 0 if any(0 in edge for edge in edges) else 1  # some tools count from 0
    names = [str(name) for name in category.get("keypoints", [])]
    return checked_template(names, [(a - first, b - first) for a, b in edges])


def _read_id(fields: Mapping[str, Any], key: str, where: str, default: str | None = None) -> str:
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
        image_id = _read_id(image, "id", where)
        if image_id in marks:
            raise InputError(f"{where}.id is {image_id[:40]}, as is that of an earlier image")
        size = stated_size(image, "width", "height", f"{where}.")
        marks[image_id] = Marks(image["file_name"].replace("\\", "/"), size)
        marks[image_id].specimen = image.get("gmstudio_specimen", {})
    return marks


def _keypoint_names(categories: list[_Category]) -> dict[str, list[str]]:
    """Return the names of the keypoints by the category's id."""
    names = {}
    for n, category in enumerate(categories):
        category_id = _read_id(category, "id", f"categories[{n}]")
        names[category_id] = [str(name) for name in category.get("keypoints", [])]
    return names


def _read_object(
    entry: _Annotation, index: int, keypoint_names: dict[str, list[str]], skipped: Counter[str]
) -> _Object:
    where = f"annotations[{index}]"
    category = _read_id(entry, "category_id", where, default="")
    names = keypoint_names.get(category, [])
    points = _read_keypoints(entry, names, where)
    states = {label: State.HIDDEN for _, _, label, place in points if _is_hidden(entry, place)}
    if not points:
        skipped["objects without keypoints"] += 1
    elif "gmstudio_labels" not in entry:  # in our files, unlabelled keypoints are the gaps of tracks
        skipped["unlabelled keypoints"] += len(entry["keypoints"]) // 3 - len(points)
        labelled = {place for *_, place in points}
        states |= {name: State.MISSING for place, name in enumerate(names) if place not in labelled}
    track = _read_id(entry, "track_id", where, default="")
    if track:
        return _Object(category, f"track {track}", True, points, states)
    object_id = _read_id(entry, "id", where, default=str(index))
    return _Object(category, f"#{object_id}", False, points, states)


def _is_hidden(entry: _Annotation, place: int) -> bool:
    return float(entry["keypoints"][3 * place + 2]) == _HIDDEN


def _read_keypoints(entry: _Annotation, names: list[str], where: str) -> list[tuple[float, float, str, int]]:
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


def _add_objects(marks: Marks, objects: list[_Object]) -> None:
    """Add an image's objects. One of several in a category corresponds to others only if it is tracked."""
    counts = Counter(found.category for found in objects)
    for found in objects:
        is_alone = counts[found.category] == 1
        if is_alone:
            for label, state in found.states.items():
                marks.note_state(label, state)
        for x, y, label, place in found.points:
            if found.tracked:
                key = f"{found.category} {place} {found.identity}"
            elif is_alone:
                key = f"{found.category} {place} "
            else:
                key = ""
            marks.add(x, y, label if is_alone else f"{label} {found.identity}", key)


def write_coco(path: PathLike, annotations: Annotations) -> list[Path]:
    """Write a file whose first category is the template, if there is one. The next has a keypoint per track.

    A point without a partner would gain one by sharing a keypoint, so such points get a category for each
    image.
    """
    images = annotations.images
    template = annotations.template
    landmarks = list(template.labels) if template else []
    other_rows = [image.other_rows(landmarks) for image in images]
    tracks = []  # of the points outside the template
    for numbers, rows in zip(track_numbers(annotations), other_rows, strict=True):
        tracks.append(np.where(np.isin(np.arange(len(numbers)), rows), numbers, -1))
    names = track_names(annotations, tracks)
    require_memory(_BYTES_PER_KEYPOINT * len(images) * len(names), f"{path}: a keypoint for every track")
    places = {track: n for n, track in enumerate(names)}
    shared_names = distinct(names.values(), " ")
    categories = [_template_category(template)] if template else []
    tracks_category = len(categories) + 1
    if shared_names:
        categories.append(_category(tracks_category, "tracks" if template else "landmarks", shared_names))
    image_entries = []
    objects = []
    for image_id, (image, numbers) in enumerate(zip(images, tracks, strict=True), 1):
        image_entries.append(_image_entry(image_id, image))
        if template:
            placed = {
                n: mark.row for n, mark in enumerate(image.landmarks(landmarks)) if mark.row is not None
            }
            objects.append({"image_id": image_id, "category_id": 1} | _keypoints(image, placed, landmarks))
        linked_rows = {places[track]: row for row, track in enumerate(numbers.tolist()) if track >= 0}
        if linked_rows:
            ids = {"image_id": image_id, "category_id": tracks_category}
            objects.append(ids | _keypoints(image, linked_rows, shared_names))
        single_rows = [row for row in other_rows[image_id - 1] if numbers[row] < 0]
        if single_rows:
            single_names = distinct((image.labels[row] or f"point {row + 1}" for row in single_rows), " ")
            category_id = len(categories) + 1
            categories.append(_category(category_id, f"points of image {image_id}", single_names))
            ids = {"image_id": image_id, "category_id": category_id}
            objects.append(ids | _keypoints(image, dict(enumerate(single_rows)), single_names))
    content = {
        "info": {"description": "Points and matches from GM Studio"},
        "licenses": [],
        "images": image_entries,
        "categories": categories,
        "annotations": [{"id": n} | entry for n, entry in enumerate(objects, 1)],
    }
    write_atomically(path, encode_json(content))
    return [Path(path)]


def _image_entry(image_id: int, image: MarkedImage) -> dict[str, Any]:
    entry = {"id": image_id, "file_name": image.name}
    if image.size:
        entry["width"], entry["height"] = image.size
    specimen = encode_specimen_with_states(image)
    if specimen:
        entry["gmstudio_specimen"] = specimen
    return entry


def _template_category(template: MarkedTemplate) -> dict[str, Any]:
    skeleton = [[low + 1, high + 1] for low, high in template.edges]
    return _category(1, "landmarks", list(template.labels)) | {
        "skeleton": skeleton,
        "gmstudio_template": True,
    }


def _category(category_id: int, name: str, keypoints: list[str]) -> dict[str, Any]:
    return {
        "id": category_id,
        "name": name,
        "supercategory": "points",
        "keypoints": keypoints,
        "skeleton": [],
    }


def _keypoints(image: MarkedImage, rows: dict[int, int], names: list[str]) -> dict[str, Any]:
    """Return an object's fields. ``rows`` gives the image's row for each of its places among ``names``."""
    values: list[float] = [0] * (3 * len(names))
    xy = image.xy[list(rows.values())]
    for (place, row), (x, y) in zip(rows.items(), xy.tolist(), strict=True):
        is_hidden = image.states.get(image.labels[row], CONFIRMED).state is State.HIDDEN
        values[3 * place : 3 * place + 3] = [x, y, _HIDDEN if is_hidden else _VISIBLE]
    labels = {names[place]: image.labels[row] for place, row in rows.items()}
    corner = xy.min(axis=0).tolist() if rows else [0, 0]
    width, height = (np.ptp(xy, axis=0) + 1).tolist() if rows else (0, 0)
    return {
        "keypoints": values,
        "num_keypoints": len(rows),
        "bbox": [*corner, width, height],
        "area": width * height,
        "iscrowd": 0,
        "gmstudio_labels": {name: label for name, label in labels.items() if label != name},
    }


FORMAT = Format(
    "coco",
    "COCO keypoints",
    ".json",
    recognise=_recognise,
    reader=read_coco,
    template_reader=read_coco_template,
    writer=write_coco,
    one_point_per_track=True,
    has_states=True,
    has_specimens=True,
    states_size=True,
)
