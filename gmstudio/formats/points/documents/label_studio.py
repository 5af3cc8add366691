"""Label Studio's exports "JSON" and "JSON-MIN": percent of the image's size, from its corner."""

import os
import re
from collections import Counter
from collections.abc import Mapping
from pathlib import Path
from typing import Any, NamedTuple, TypedDict
from urllib.parse import unquote

from gmstudio.core.errors import InputError
from gmstudio.core.files import PathLike
from gmstudio.formats.annotations import CONFIRMED, Annotations, State, Status
from gmstudio.formats.frames import CORNER, SHARES, Frame
from gmstudio.formats.json_fields import decode
from gmstudio.formats.landmarks import checked_status
from gmstudio.formats.points.format import Format
from gmstudio.formats.points.marks import Marks, gathered, naming, number, read_document, stated_size
from gmstudio.formats.points.objects import FoundObject, Keypoint, ObjectCollector
from gmstudio.formats.points.probe import Probe
from gmstudio.vision.image import IMAGE_SUFFIXES

_TELLING_KEYS = (
    ("keypointlabels",),
    ("result", "from_name"),
    ("result", "data", "annotations"),
    ("annotation_id", "annotator"),
)
_PERCENT = 100
_POINT_TYPES = ("keypointlabels", "keypoint")
_KINDS = {"rectangle": "rectangles", "polygon": "polygons", "ellipse": "ellipses", "relation": "relations"}
_UPLOAD = re.compile(r"(?:.*/)?upload/(?:\d+/)?([0-9a-f]{8}-(.+))")  # an upload gains a random beginning
_LOCAL_FILE = re.compile(r".*/local-files/?\?d=([^&]*).*")
_URL = re.compile(r"\w+://[^/]*/([^?#]*).*")


class _Result(TypedDict, total=False):
    """One region, or one thing that is said of a region."""

    id: Any
    type: str
    to_name: str  # of the tag that shows the image
    item_index: int  # among the images of that tag
    parentID: Any
    original_width: Any
    original_height: Any
    score: Any
    value: dict[str, Any]


class _Annotation(TypedDict, total=False):
    result: list[_Result]
    was_cancelled: bool
    ground_truth: bool
    score: Any  # of a prediction


class _Task(TypedDict, total=False):
    data: dict[str, Any]
    annotations: list[_Annotation]
    completions: list[_Annotation]  # as releases before 1.0 call them
    predictions: list[_Annotation | int]  # an export may give only their ids


class _Chosen(NamedTuple):
    """The one annotation of a task that is read."""

    data: Mapping[str, Any]
    annotation: _Annotation
    is_prediction: bool
    where: str


def _recognise(probe: Probe) -> bool:
    has = probe.has_json_key
    if has("category_id") or has("imagePath"):  # COCO and labelme, perhaps converted from here
        return False
    return any(all(map(has, keys)) for keys in _TELLING_KEYS)


def read_label_studio(path: PathLike) -> Annotations:
    """Read each task's ground truth, or else its last annotation, or else its last prediction."""
    value, guessed = read_document(path, "Label Studio")
    with naming(path):
        entries = decode(value if isinstance(value, list) else [value], list[dict[str, Any]], "tasks")
        skipped: Counter[str] = Counter()
        collector = ObjectCollector()
        images = []
        for n, task in _tasks(entries).items():
            images += _read_images(path, _choose(task, f"tasks[{n}]", skipped), collector, skipped)
        return collector.with_notice(gathered(path, images, skipped, guessed), path)


def _tasks(entries: list[dict[str, Any]]) -> dict[int, _Task]:
    """Return the tasks by their first entries' indices. JSON-MIN has an entry for each annotation."""
    tasks: dict[int, _Task] = {}
    first_entries: dict[str, int] = {}
    for n, entry in enumerate(entries):
        if isinstance(entry.get("data"), dict):
            tasks[n] = decode(entry, _Task, f"tasks[{n}]")
        elif isinstance(entry.get("task"), dict) and "result" in entry:  # as a storage saves one annotation
            task = decode(entry["task"], _Task, f"tasks[{n}].task")
            tasks[n] = task | {"annotations": [decode(entry, _Annotation, f"tasks[{n}]")]}
        else:
            first = first_entries.setdefault(str(entry.get("id", f"entry {n}")), n)
            task = tasks.setdefault(first, {"data": entry, "annotations": []})
            task["annotations"].append({"result": _short_results(entry)})
    return tasks


def _short_results(entry: Mapping[str, Any]) -> list[_Result]:
    """Return the regions of an entry of JSON-MIN, which gives their values without their types.

    It names only the tag that drew them, whose number may tell the image.
    """
    results: list[_Result] = []
    for tag, field in entry.items():
        for value in field if isinstance(field, list) else [field]:
            if isinstance(value, dict) and ("x" in value or "original_width" in value):
                result: _Result = {"type": _type_of(value), "to_name": tag, "value": value}
                result["original_width"] = value.get("original_width")
                result["original_height"] = value.get("original_height")
                results.append(result)
    return results


def _type_of(value: Mapping[str, Any]) -> str:
    for key, kind in (("height", "rectangle"), ("radiusX", "ellipse"), ("points", "polygon")):
        if key in value:
            return kind
    if "labels" in value:
        return "labels"
    return "keypoint" if "x" in value else "other"


def _choose(task: _Task, where: str, skipped: Counter[str]) -> _Chosen:
    given = task.get("annotations") or task.get("completions", [])
    finished = [each for each in given if each.get("result") and not each.get("was_cancelled")]
    predictions = [each for each in task.get("predictions", []) if not isinstance(each, int)]
    skipped["cancelled annotations"] += sum(each.get("was_cancelled", False) for each in given)
    data = task.get("data", {})
    if finished:
        skipped["further annotations of a task"] += len(finished) - 1
        skipped["predictions"] += len(predictions)
        truths = [each for each in finished if each.get("ground_truth")]
        return _Chosen(data, (truths or finished)[-1], False, where)
    if predictions and not given:
        skipped["predictions"] += len(predictions) - 1
        return _Chosen(data, predictions[-1], True, where)
    skipped["predictions"] += len(predictions)
    return _Chosen(data, {}, False, where)


def _read_images(
    path: PathLike, chosen: _Chosen, collector: ObjectCollector, skipped: Counter[str]
) -> list[Marks]:
    """Return a task's images. Keypoints with the same parent region are one object."""
    results = chosen.annotation.get("result", [])
    added_labels = {_region(result): result for result in results if result.get("type") == "labels"}
    images: dict[str, Marks] = {}
    objects: dict[str, dict[str, list[Keypoint]]] = {}  # by image, and then by parent
    for n, result in enumerate(results):
        kind = result.get("type", "").strip().lower()
        if kind not in _POINT_TYPES:
            if kind != "labels":
                skipped[_KINDS.get(kind.removesuffix("labels"), "other results")] += 1
            continue
        where = f"{chosen.where}, result {n + 1}: "
        address = _image_address(chosen, result)
        if address not in images:
            size = stated_size(result, "original_width", "original_height", where)
            images[address] = Marks(_image_name(address, Path(path).parent), size)
        value = result.get("value", {})
        labelled = added_labels.get(_region(result), result).get("value", {})
        keypoint = Keypoint(
            _label(value.get("keypointlabels") or labelled.get("labels"), where),
            number(value.get("x"), f"{where}x") / _PERCENT,
            number(value.get("y"), f"{where}y") / _PERCENT,
            _status(chosen, result, where),
        )
        objects.setdefault(address, {}).setdefault(str(result.get("parentID") or ""), []).append(keypoint)
    for address, marks in images.items():
        collector.add(marks, _objects(list(objects[address].values())))
    return list(images.values()) or [Marks("")]


def _region(result: _Result) -> str:
    """Return what the results of one region share: their id or, in JSON-MIN, their place."""
    value = result.get("value", {})
    return str(result.get("id") or (value.get("x"), value.get("y")))


def _objects(groups: list[list[Keypoint]]) -> list[FoundObject]:
    """Return the groups as objects if a label repeats. Otherwise they are the parts of one object."""
    keypoints = [keypoint for group in groups for keypoint in group]
    has_repeats = len({keypoint.label for keypoint in keypoints}) < len(keypoints)
    return [FoundObject(group) for group in groups] if has_repeats else [FoundObject(keypoints)]


def _label(labels: Any, where: str) -> str:
    return ", ".join(map(str, decode(labels or [], list[str | int], f"{where}the labels")))


def _status(chosen: _Chosen, result: _Result, where: str) -> Status:
    if not chosen.is_prediction:
        return CONFIRMED
    score = result.get("score") or chosen.annotation.get("score") or 0
    return checked_status(State.PREDICTED, number(score, f"{where}score"))


def _image_address(chosen: _Chosen, result: _Result) -> str:
    """Return the address of a region's image. The file does not say which field of the data a tag shows."""
    fields = {key: field for key, field in chosen.data.items() if _is_image(field)}
    tag = result.get("to_name", "")
    if len(fields) > 1:
        number_in_tag = re.findall(r"\d+", tag)
        alike = [key for key in fields if number_in_tag and re.findall(r"\d+", key) == number_in_tag]
        fitting = [tag] if tag in fields else alike
        if len(fitting) != 1:
            raise InputError(
                f"{chosen.where} has several images ({', '.join(fields)[:80]}), and does not say which one "
                "a point is on; export as JSON, with each Image tag named like its field"
            )
        fields = {fitting[0]: fields[fitting[0]]}
    field = next(iter(fields.values()), "")
    if isinstance(field, str):
        return field
    index = result.get("item_index", 0 if len(field) == 1 else -1)
    if not 0 <= index < len(field):
        raise InputError(f"{chosen.where} has {len(field)} images, and does not say which one a point is on")
    return field[index]


def _is_image(field: Any) -> bool:
    addresses = field if isinstance(field, list) else [field]
    if not addresses or not all(isinstance(address, str) for address in addresses):
        return False
    return _file_part(addresses[0]).lower().endswith(IMAGE_SUFFIXES)


def _file_part(address: str) -> str:
    """Return the path within an address, without the server and the query."""
    found = _LOCAL_FILE.fullmatch(address) or _URL.fullmatch(address)
    is_encoded = found or address.startswith("/data/")
    path = found[1] if found else address
    return (unquote(path) if is_encoded else path).replace("\\", "/")


def _image_name(address: str, folder: Path) -> str:
    """Return an image's name: an upload's own, unless the uploaded copy lies beside the export."""
    name = _file_part(address)
    upload = _UPLOAD.fullmatch(name)
    if not upload:
        return name
    has_copy = any(os.path.isfile(folder / below / upload[1]) for below in ("", "images"))
    return upload[1] if has_copy else upload[2]


FORMAT = Format(
    "labelstudio",
    "Label Studio",
    ".json",
    Frame(origin=CORNER, unit=SHARES),
    recognise=_recognise,
    reader=read_label_studio,
)
