"""The JSON of the VGG Image Annotator: the exports and projects of versions 1 and 2, and projects of 3."""

from collections import Counter
from collections.abc import Mapping
from typing import Any, Required, TypedDict, TypeVar

from gmstudio.core.errors import InputError
from gmstudio.core.files import PathLike
from gmstudio.formats.annotations import Annotations
from gmstudio.formats.json_fields import decode
from gmstudio.formats.points.format import Format
from gmstudio.formats.points.marks import gathered, naming, number, read_document
from gmstudio.formats.points.probe import Probe
from gmstudio.formats.points.via_regions import MarkedFile, Point, as_texts, labelled_marks

T = TypeVar("T")

_TELLING_KEYS = (("shape_attributes",), ("_via_img_metadata",), ("regions", "file_attributes"), ("fid_list",))
_KINDS = {
    "rect": "rectangles",
    "circle": "circles",
    "ellipse": "ellipses",
    "line": "lines",
    "polyline": "lines",
    "polygon": "polygons",
}
_SHAPES_OF_3 = {1: "point", 2: "rect", 3: "circle", 4: "ellipse", 5: "line", 6: "polyline", 7: "polygon"}


class _Region(TypedDict, total=False):
    shape_attributes: Required[dict[str, Any]]
    region_attributes: dict[str, Any]


class _Image(TypedDict, total=False):
    filename: Required[str]
    regions: Any  # a list; in version 1, an object whose keys are the indices


class _Attribute(TypedDict, total=False):
    aname: str
    options: dict[str, Any]


class _File(TypedDict, total=False):
    fname: Required[str]


class _View(TypedDict, total=False):
    fid_list: Required[list[str | int]]


class _Metadata(TypedDict, total=False):
    vid: Required[str | int]
    z: list[Any]  # times in a video
    xy: list[Any]  # the kind of shape, and its numbers
    av: dict[str, Any]  # by the attribute's id


def _recognise(probe: Probe) -> bool:
    return any(all(map(probe.has_json_key, keys)) for keys in _TELLING_KEYS)


def read_via(path: PathLike) -> Annotations:
    """Read the point regions. One of their attributes is the label, and equal labels correspond."""
    value, guessed = read_document(path, "VIA")
    with naming(path):
        skipped: Counter[str] = Counter()
        is_version_3 = isinstance(value, dict) and "view" in value and "metadata" in value
        files = _read_version_3(value, skipped) if is_version_3 else _read_version_2(value, skipped)
        files = [file._replace(name=file.name.replace("\\", "/")) for file in files]
        return gathered(path, labelled_marks(files, skipped), skipped, guessed)


def _entries(value: Any, name: str) -> list[tuple[str, Any]]:
    """Return the items of a list or of an object, each with the words that name it in an error."""
    items = decode(value, list[Any] | dict[str, Any], name)  # type: ignore[arg-type]
    pairs = items.items() if isinstance(items, dict) else enumerate(items)
    return [(f"{name}[{str(key)[:60]}]", item) for key, item in pairs]


def _read_version_2(value: Any, skipped: Counter[str]) -> list[MarkedFile]:
    if isinstance(value, dict):
        value = [value] if "filename" in value else value.get("_via_img_metadata", value)
    files = []
    for where, entry in _entries(value, "images"):
        image = decode(entry, _Image, where)
        points = []
        for region_where, item in _entries(image.get("regions") or [], f"{where}.regions"):
            region = decode(item, _Region, region_where)
            shape = region["shape_attributes"]
            kind = str(shape.get("name")).strip().lower()
            if kind != "point":
                skipped[_KINDS.get(kind, "other regions")] += 1
                continue
            x = number(shape.get("cx"), f"{region_where}.cx")
            y = number(shape.get("cy"), f"{region_where}.cy")
            points.append(Point(x, y, as_texts(region.get("region_attributes", {}))))
        files.append(MarkedFile(image["filename"], points))
    return files


def _read_version_3(project: Mapping[str, Any], skipped: Counter[str]) -> list[MarkedFile]:
    attributes = _by_id(project, "attribute", _Attribute)
    views = _by_id(project, "view", _View)
    files = {key: MarkedFile(file["fname"], []) for key, file in _by_id(project, "file", _File).items()}
    for key, entry in _by_id(project, "metadata", _Metadata).items():
        where = f"metadata.{key[:40]}"
        values = entry.get("xy", [])
        shape = _SHAPES_OF_3.get(int(number(values[0], f"{where}.xy[0]")), "") if values else ""
        if shape != "point":
            skipped[_KINDS.get(shape, "other regions" if values else "remarks on whole files")] += 1
            continue
        if entry.get("z"):
            skipped["points in videos"] += 1
            continue
        view = views.get(str(entry["vid"]))
        file_ids = [str(file_id) for file_id in view["fid_list"]] if view else []
        if len(file_ids) != 1 or file_ids[0] not in files:
            raise InputError(f"{where}.vid names no view of one image")
        if len(values) != 3:
            raise InputError(f"{where}.xy must hold 1, x and y")
        named = {}
        for attribute_id, given in entry.get("av", {}).items():
            attribute = attributes.get(attribute_id, {})
            named[attribute.get("aname", attribute_id)] = attribute.get("options", {}).get(str(given), given)
        x = number(values[1], f"{where}.xy[1]")
        y = number(values[2], f"{where}.xy[2]")
        files[file_ids[0]].points.append(Point(x, y, as_texts(named)))
    return list(files.values())


def _by_id(project: Mapping[str, Any], name: str, schema: type[T]) -> dict[str, T]:
    items = decode(project.get(name, {}), dict[str, Any], name)
    return {key: decode(item, schema, f"{name}.{key[:40]}") for key, item in items.items()}


FORMAT = Format("via", "VIA JSON", ".json", recognise=_recognise, reader=read_via)
