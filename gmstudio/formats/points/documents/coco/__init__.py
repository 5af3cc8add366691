"""COCO keypoints. Their coordinates are pixel indices, as ours are."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from gmstudio.core.files import PathLike, write_atomically
from gmstudio.core.memory import require_memory
from gmstudio.formats.annotations import CONFIRMED, Annotations, MarkedImage, MarkedTemplate, State
from gmstudio.formats.json_text import encode_ascii_json
from gmstudio.formats.landmarks import encode_specimen_with_states
from gmstudio.formats.points.documents.coco.reading import (
    HIDDEN,
    OUR_INFO,
    VISIBLE,
    box_around,
    read_coco,
    read_coco_template,
)
from gmstudio.formats.points.documents.coco.rewrite import Rewrite, free_ids
from gmstudio.formats.points.format import Format
from gmstudio.formats.points.links import track_numbers
from gmstudio.formats.points.output import distinct, track_names
from gmstudio.formats.points.probe import Probe

_TELLING_KEYS = ("annotations", "categories", "image_id", "file_name")
_BYTES_PER_KEYPOINT = 80


def _recognise(probe: Probe) -> bool:
    if not any(probe.has_json_key(key) for key in _TELLING_KEYS):
        return False
    # labelme lets its users add any keys.
    return not (probe.has_json_key("shapes") and probe.has_json_key("imagePath"))


def write_coco(path: PathLike, annotations: Annotations) -> list[Path]:
    """Write the file that the points were read from, if that was COCO, and otherwise one of our own.

    In ours, the first category is the template, if there is one. In both, the other points follow.
    """
    annotations = annotations.with_unmarked("coco")
    if _came_from_coco(annotations):
        rewrite = Rewrite(annotations)
        content = rewrite.content()
        other_rows = rewrite.other_rows
    else:
        content = _new_content(annotations)
        landmarks = annotations.template.labels if annotations.template else ()
        other_rows = [image.other_rows(landmarks) for image in annotations.images]
    _add_other_points(path, content, annotations, other_rows)
    write_atomically(path, encode_ascii_json(content))  # pycocotools opens it in the locale's encoding
    return [Path(path)]


def _came_from_coco(annotations: Annotations) -> bool:
    return any("coco" in image.extras for image in annotations.images)


def _notices(annotations: Annotations) -> list[str]:
    annotations = annotations.with_unmarked("coco")
    return Rewrite(annotations).notices() if _came_from_coco(annotations) else []


def _new_content(annotations: Annotations) -> dict[str, Any]:
    """Return a file with the images, and with the template's landmarks if there are any."""
    template = annotations.template
    objects = []
    for image_id, image in enumerate(annotations.images, 1):
        if template:
            landmarks = enumerate(image.landmarks(template.labels))
            placed = {n: mark.row for n, mark in landmarks if mark.row is not None}
            ids = {"id": image_id, "image_id": image_id, "category_id": 1}
            objects.append(ids | _keypoints(image, placed, template.labels))
    return {
        "info": OUR_INFO,
        "licenses": [],
        "images": [_image_entry(image_id, image) for image_id, image in enumerate(annotations.images, 1)],
        "categories": [_template_category(template)] if template else [],
        "annotations": objects,
    }


def _add_other_points(
    path: PathLike, content: dict[str, Any], annotations: Annotations, other_rows: Sequence[Sequence[int]]
) -> None:
    """Add the points in these rows of each image to a file, in a category with a keypoint per track.

    A point without a partner would gain one by sharing a keypoint, so such points get a category for each
    image.
    """
    if not any(other_rows):
        return
    images = annotations.images
    tracks = []
    for numbers, rows in zip(track_numbers(annotations), other_rows, strict=True):
        tracks.append(np.where(np.isin(np.arange(len(numbers)), rows), numbers, -1))
    names = track_names(annotations, tracks)
    require_memory(_BYTES_PER_KEYPOINT * len(images) * len(names), f"{path}: a keypoint for every track")
    places = {track: n for n, track in enumerate(names)}
    shared_names = distinct(names.values(), " ")
    categories = content["categories"] = content.get("categories") or []
    objects = content["annotations"]
    category_ids = free_ids(
        [*(entry["id"] for entry in categories), *(entry.get("category_id") for entry in objects)]
    )
    object_ids = free_ids(entry.get("id") for entry in objects)

    def add_category(name: str, keypoints: list[str]) -> int:
        category_id = next(category_ids)
        categories.append(_category(category_id, name, keypoints))
        return category_id

    tracks_category = add_category("tracks" if categories else "landmarks", shared_names) if names else 0
    for entry, image, numbers, rows in zip(content["images"], images, tracks, other_rows, strict=True):
        linked_rows = {places[track]: row for row, track in enumerate(numbers.tolist()) if track >= 0}
        if linked_rows:
            ids = {"id": next(object_ids), "image_id": entry["id"], "category_id": tracks_category}
            objects.append(ids | _keypoints(image, linked_rows, shared_names))
        single_rows = [row for row in rows if numbers[row] < 0]
        if single_rows:
            single_names = distinct((image.labels[row] or f"point {row + 1}" for row in single_rows), " ")
            category_id = add_category(f"points of image {entry['id']}", single_names)
            ids = {"id": next(object_ids), "image_id": entry["id"], "category_id": category_id}
            objects.append(ids | _keypoints(image, dict(enumerate(single_rows)), single_names))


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


def _keypoints(image: MarkedImage, rows: dict[int, int], names: Sequence[str]) -> dict[str, Any]:
    """Return an object's fields. ``rows`` gives the image's row for each of its places among ``names``."""
    values: list[float] = [0] * (3 * len(names))
    xy = image.xy[list(rows.values())]
    for (place, row), (x, y) in zip(rows.items(), xy.tolist(), strict=True):
        is_hidden = image.states.get(image.labels[row], CONFIRMED).state is State.HIDDEN
        values[3 * place : 3 * place + 3] = [x, y, HIDDEN if is_hidden else VISIBLE]
    labels = {names[place]: image.labels[row] for place, row in rows.items()}
    box = box_around(values)
    return {
        "keypoints": values,
        "num_keypoints": len(rows),
        "bbox": box,
        "area": box[2] * box[3],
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
    writer_notices=_notices,
    one_point_per_track=True,
    has_states=True,
    has_specimens=True,
    states_size=True,
)
