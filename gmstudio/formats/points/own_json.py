"""Our own JSON of points and matches, which loses nothing (docs/formats.md)."""

import math
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, Required, TypedDict

import numpy as np

from gmstudio.core.arrays import Array
from gmstudio.core.errors import InputError
from gmstudio.core.files import PathLike, write_atomically
from gmstudio.core.limits import require_images
from gmstudio.formats.annotations import Annotations, MarkedImage
from gmstudio.formats.json_fields import decode, wrong_value
from gmstudio.formats.json_text import encode_json
from gmstudio.formats.points.format import Format
from gmstudio.formats.points.marks import (
    ONLY_2D,
    checked_image,
    checked_links,
    encoding_notices,
    image_size,
    naming,
    number,
    read_document,
)
from gmstudio.formats.points.probe import Probe

VERSION = 1
_ENDS = ("image_a", "point_a", "image_b", "point_b")


class _Point(TypedDict, total=False):
    x: Required[float]
    y: Required[float]
    z: float
    label: str
    angle: float
    scale: float


class _Image(TypedDict, total=False):
    points: Required[list[_Point]]
    name: str
    size: tuple[int, int] | None
    edges: list[tuple[int, int]]
    y_up: bool


class _Match(TypedDict, total=False):
    image_a: Required[int]
    point_a: Required[int]
    image_b: Required[int]
    point_b: Required[int]
    confirmed: bool
    confidence: float


class _Header(TypedDict):
    version: int


class _File(TypedDict, total=False):
    images: Required[list[_Image]]
    matches: list[_Match]


def _recognise(probe: Probe) -> bool:
    return probe.gmstudio_kind == "points"


def read_own_json(path: PathLike) -> Annotations:
    value, guessed = read_document(path, "points")
    with naming(path):
        if not isinstance(value, dict) or value.get("format") != "gmstudio-points":
            raise InputError("not a GM Studio points file")
        version = decode(value, _Header)["version"]
        if version > VERSION:
            raise InputError(f"the file is in format version {version}. Update GM Studio to open it.")
        content = decode(value, _File)
        if not content["images"]:
            raise InputError("the file holds no points")
        require_images(len(content["images"]), "the file")
        images = tuple(_read_image(entry, f"images[{n}]") for n, entry in enumerate(content["images"]))

        matches = content.get("matches", [])
        ends = [(match["image_a"], match["point_a"], match["image_b"], match["point_b"]) for match in matches]
        links = checked_links(_index_array(ends, 4, "matches"), images)
        confirmed = None
        if any("confirmed" in match for match in matches):
            confirmed = np.array([match.get("confirmed", False) for match in matches])
        confidence = _optional_numbers(matches, "confidence", "matches")
        notices = encoding_notices(path, images, guessed)
        return Annotations(images, links, confirmed, confidence, notices=notices)


def _read_image(entry: _Image, where: str) -> MarkedImage:
    points = entry["points"]
    if len({point["z"] for point in points if "z" in point}) > 1:
        raise InputError(f"{where}.points are 3D (z varies); {ONLY_2D}")
    stated = entry.get("size")
    size = None
    if stated:
        size = image_size(number(stated[0], f"{where}.size[0]"), number(stated[1], f"{where}.size[1]"))
    x = _numbers(points, "x", f"{where}.points")
    y = _numbers(points, "y", f"{where}.points")
    image = MarkedImage(
        entry.get("name", ""),
        np.column_stack([x, y]),
        tuple(point.get("label", "") for point in points),
        size,
        angle=_optional_numbers(points, "angle", f"{where}.points"),
        scale=_optional_numbers(points, "scale", f"{where}.points"),
        edges=_index_array(entry["edges"], 2, f"{where}.edges") if "edges" in entry else None,
        y_up=entry.get("y_up", False),
    )
    return checked_image(image)


def _index_array(rows: Sequence[tuple[int, ...]], width: int, where: str) -> Array:
    try:
        return np.array(rows, np.int64).reshape(-1, width)
    except OverflowError:
        raise InputError(f"{where} holds a number that is too large") from None


def _numbers(entries: Sequence[Mapping[str, Any]], key: str, where: str) -> Array:
    """Return one field of all entries, with NaN where it is absent. A value that is given must be finite."""
    values = np.array([entry.get(key, math.nan) for entry in entries], float)
    for n in np.flatnonzero(~np.isfinite(values)).tolist():
        if key in entries[n]:
            raise wrong_value(f"{where}[{n}].{key}", "a number", entries[n][key])
    return values


def _optional_numbers(entries: Sequence[Mapping[str, Any]], key: str, where: str) -> Array | None:
    return _numbers(entries, key, where) if any(key in entry for entry in entries) else None


def write_own_json(path: PathLike, annotations: Annotations) -> list[Path]:
    matches = [dict(zip(_ENDS, link, strict=True)) for link in annotations.links.tolist()]
    if annotations.confirmed is not None:
        _add_field(matches, "confirmed", annotations.confirmed.astype(bool))
    _add_field(matches, "confidence", annotations.confidence)
    images = [_encode_image(image) for image in annotations.images]
    content = {"format": "gmstudio-points", "version": VERSION, "images": images, "matches": matches}
    write_atomically(path, encode_json(content))
    return [Path(path)]


def _encode_image(image: MarkedImage) -> dict[str, Any]:
    rows = zip(image.labels, image.xy.tolist(), strict=True)
    points = [{"label": label, "x": x, "y": y} for label, (x, y) in rows]
    _add_field(points, "angle", image.angle)
    _add_field(points, "scale", image.scale)
    size = [int(side) for side in image.size] if image.size else None
    entry: dict[str, Any] = {"name": image.name, "size": size, "points": points}
    if image.edges is not None:
        entry["edges"] = image.edges.tolist()
    if image.y_up:
        entry["y_up"] = True
    return entry


def _add_field(entries: list[dict[str, Any]], key: str, values: Array | None) -> None:
    """Give each entry its value under ``key``, unless that is unknown."""
    if values is None:
        return
    for entry, value in zip(entries, values.tolist(), strict=True):
        if math.isfinite(value):
            entry[key] = value


FORMAT = Format(
    "json",
    "JSON",
    ".json",
    recognise=_recognise,
    reader=read_own_json,
    sidecar_ranks={".json": 4},
    writer=write_own_json,
)
