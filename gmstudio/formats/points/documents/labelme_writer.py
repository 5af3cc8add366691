"""Writes labelme's JSON. An image that was read from such a file gets the rest of that file back."""

import base64
import re
import zlib
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from pathlib import Path, PureWindowsPath
from typing import Any, NamedTuple, Required, TypedDict

from gmstudio.core.errors import InputError
from gmstudio.core.files import PathLike, read_bytes, write_atomically
from gmstudio.formats.annotations import NOT_IMPORTED, Annotations, MarkedImage, State
from gmstudio.formats.json_fields import decode
from gmstudio.formats.json_text import encode_json
from gmstudio.formats.landmarks import encode_specimen_with_states, encode_template
from gmstudio.formats.points.links import track_numbers
from gmstudio.formats.points.marks import number, read_document
from gmstudio.formats.points.output import distinct, is_unmoved, output_folder, track_names

POINT_TYPES = ("point", "points")

_VERSION = "5.4.1"
_GROUP_IN_LABEL = re.compile(r"(.*) #([0-9]{1,9})", re.DOTALL)
_OUR_KEYS = ("gmstudio_set", "gmstudio_template", "gmstudio_specimen")
_EMBEDDABLE = (b"\x89PNG", b"\xff\xd8")  # how the files begin that labelme shows from imageData


class KeptFile(TypedDict):
    """The content of an image's extras."""

    fields: dict[str, Any]  # the whole file, with null for imageData
    embedded: bool  # imageData held the image


class _Shape(TypedDict, total=False):
    points: Required[list[Any]]
    shape_type: str | None


class _Point(NamedTuple):
    xy: list[float]
    label: str
    track: int  # or -1
    track_name: str


def shape_type(shape: Mapping[str, Any]) -> str:
    """Return a shape's type. Early versions of labelme wrote none."""
    usual_type = "point" if len(shape["points"]) == 1 else "polygon"
    given = shape.get("shape_type")
    return usual_type if given is None else str(given).strip().lower()


def group_of(shape: Mapping[str, Any]) -> str:
    """Return a shape's group as text, which is empty if it has none."""
    group = shape.get("group_id")
    return "" if group is None else str(group).removesuffix(".0")


def with_group(label: str, group: str) -> str:
    return f"{label} #{group}" if label and group else label


def write_labelme(path: PathLike, annotations: Annotations) -> list[Path]:
    """Write ``IMAGE.json`` into a folder; or else ``path`` for one image and ``STEM.IMAGE.json`` for more."""
    annotations = annotations.with_unmarked("labelme")
    images = annotations.images
    stems = [PureWindowsPath(image.name).stem or str(n) for n, image in enumerate(images, 1)]
    stems = distinct(stems, "-")
    kept_files = [_kept_file(image) for image in images]
    our_fields: dict[str, Any] = {}
    if _groups_are_tracks(kept_files):
        checksum = zlib.crc32(repr(stems).encode() + annotations.links.tobytes())
        our_fields["gmstudio_set"] = f"{checksum:08x}"
        if annotations.template:
            our_fields["gmstudio_template"] = encode_template(annotations.template)
    contents = []
    for image, kept, points in zip(images, kept_files, _points(annotations), strict=True):
        contents.append(_content(image, kept, points, our_fields))

    folder = output_folder(path)
    if folder:
        files = [folder / f"{stem}.json" for stem in stems]
        for file, kept, content in zip(files, kept_files, contents, strict=True):
            _require_replaceable(file, [content, kept["fields"]] if kept else [content])
    elif len(stems) == 1:
        files = [Path(path)]
    else:
        files = [Path(path).parent / f"{Path(path).stem}.{stem}.json" for stem in stems]
    for file, image, kept, content in zip(files, images, kept_files, contents, strict=True):
        pixels = _image_to_embed(image, kept)
        if kept and pixels:  # labelme does not open the path then, so it stays as it came
            encoded = base64.b64encode(pixels).decode()
            content = content | {
                "imagePath": kept["fields"].get("imagePath", image.name),
                "imageData": encoded,
            }
        write_atomically(file, encode_json(content))
    return files


def _kept_file(image: MarkedImage) -> KeptFile | None:
    if "labelme" not in image.extras:
        return None
    kept = decode(image.extras["labelme"].content, KeptFile, "extras.labelme")
    decode(kept["fields"].get("shapes"), list[_Shape], "extras.labelme.fields.shapes")
    return kept


def _groups_are_tracks(kept_files: Sequence[KeptFile | None]) -> bool:
    """Tell whether we may use ``group_id`` for the tracks, since no file came with the user's own groups."""
    return all(kept is None or kept["fields"].get("gmstudio_set") for kept in kept_files)


def _points(annotations: Annotations) -> Iterator[list[_Point]]:
    """Yield the points of each image."""
    tracks = track_numbers(annotations)
    names = track_names(annotations, tracks)
    for image, numbers in zip(annotations.images, tracks, strict=True):
        rows = zip(image.xy.tolist(), image.labels, numbers.tolist(), strict=True)
        yield [_Point(xy, label, track, names.get(track, "")) for xy, label, track in rows]


def _require_replaceable(file: Path, known: Sequence[Mapping[str, Any]]) -> None:
    """Refuse to replace another program's file, unless its shapes are those of a ``known`` content."""
    if not file.exists() or b"gmstudio_set" in read_bytes(file):
        return
    try:
        present, _ = read_document(file, "labelme")
    except InputError:
        present = None
    if not (isinstance(present, dict) and any(_is_same_work(present, content) for content in known)):
        raise InputError(f"{file}: another program wrote this file; choose another folder to keep it")


def _is_same_work(one: Mapping[str, Any], other: Mapping[str, Any]) -> bool:
    of_image = {"imagePath": None, "imageData": None}
    return {**one, **of_image} == {**other, **of_image}


def _content(
    image: MarkedImage, kept: KeptFile | None, points: Sequence[_Point], our_fields: Mapping[str, Any]
) -> dict[str, Any]:
    """Return an image's file, without its pixels. ``our_fields`` is empty unless the groups are tracks."""
    width, height = image.size or (None, None)
    sizes = {"imageHeight": height, "imageWidth": width}
    if kept:
        content = {key: value for key, value in kept["fields"].items() if key not in _OUR_KEYS}
        content |= {key: side for key, side in sizes.items() if side and content.get(key) not in (None, side)}
    else:
        content = {
            "version": _VERSION,
            "flags": {},
            "shapes": [],
            "imagePath": "",
            "imageData": None,
            **sizes,
        }
    if str(content.get("imagePath") or "").replace("\\", "/") != image.name:
        content["imagePath"] = image.name
    content["shapes"] = _shapes(content["shapes"], image, points, groups_are_tracks=bool(our_fields))
    content |= our_fields
    if not our_fields:  # without the template, a landmark that has no shape needs no word
        states = {label: status for label, status in image.states.items() if status.state is not State.EMPTY}
        image = replace(image, states=states)
    specimen = encode_specimen_with_states(image)
    if specimen:
        content["gmstudio_specimen"] = specimen
    return content


def _shapes(
    shapes_read: Sequence[dict[str, Any]],
    image: MarkedImage,
    points: Sequence[_Point],
    groups_are_tracks: bool,
) -> list[dict[str, Any]]:
    """Return the shapes that were read, with their points as they are now, and then the new points."""
    rows = iter(image.rows_of_file("labelme") if shapes_read else ())
    written = set()
    shapes = []
    for shape in shapes_read:
        if shape_type(shape) not in POINT_TYPES or not shape["points"]:
            shapes.append(shape)
            continue
        parts: list[dict[str, Any]] = []  # a shape of several points is split where their labels now differ
        for xy_read in shape["points"]:
            row = next(rows, NOT_IMPORTED)
            if row == NOT_IMPORTED:
                part = shape | {"points": [xy_read]}
            elif 0 <= row < len(points) and row not in written:
                written.add(row)
                part = _labelled(shape, points[row], groups_are_tracks)
                part["points"] = [_position(points[row].xy, xy_read)]
            else:
                continue
            if parts and parts[-1] | {"points": None} == part | {"points": None}:
                parts[-1]["points"] += part["points"]
            else:
                parts.append(part)
        shapes += parts
    for row, point in enumerate(points):
        if row not in written:
            shape = {"label": "", "points": [point.xy], "group_id": None, "shape_type": "point", "flags": {}}
            shapes.append(_labelled(shape, point, groups_are_tracks))
    return shapes


def _position(xy: list[float], xy_read: Any) -> Any:
    numbers = decode(xy_read, tuple[Any, Any], "extras.labelme: a point")
    return (
        xy_read
        if is_unmoved(xy, [number(value, "extras.labelme: a coordinate") for value in numbers])
        else xy
    )


def _labelled(shape: Mapping[str, Any], point: _Point, groups_are_tracks: bool) -> dict[str, Any]:
    """Return a shape with a point's label and group. An unlabelled point shows its track's name."""
    if groups_are_tracks:
        fields = {key: value for key, value in shape.items() if key != "gmstudio_given_label"}
        fields |= {"label": point.label or point.track_name, "group_id": point.track + 1 or None}
        if point.track_name and not point.label:
            fields["gmstudio_given_label"] = point.track_name
        return fields
    label = point.label or point.track_name
    label_read = "" if shape.get("label") is None else str(shape["label"])
    group_read = group_of(shape)
    if label in (label_read, with_group(label_read, group_read)):
        return dict(shape)
    if group_read and label.endswith(f" #{group_read}"):
        return {**shape, "label": label.removesuffix(f" #{group_read}")}
    found = _GROUP_IN_LABEL.fullmatch(label)
    return {**shape, "label": found[1], "group_id": int(found[2])} if found else {**shape, "label": label}


def _image_to_embed(image: MarkedImage, kept: KeptFile | None) -> bytes:
    """Return the image's file if it came embedded and labelme would show it as we do, or else nothing."""
    if not (kept and kept["embedded"] and image.read_image) or image.facts.orientation != 1:
        return b""
    try:
        content = image.read_image()
    except InputError:  # describe_writing names the image
        return b""
    return content if content.startswith(_EMBEDDABLE) else b""


def describe_writing(annotations: Annotations) -> list[str]:
    """Return sentences on what ``write_labelme`` leaves out."""
    annotations = annotations.with_unmarked("labelme")
    images = annotations.images
    kept_files = [_kept_file(image) for image in images]
    notices = []
    bare = [
        image.name
        for image, kept in zip(images, kept_files, strict=True)
        if kept and kept["embedded"] and not _image_to_embed(image, kept)
    ]
    if bare:
        notices.append(f"Images that came embedded and are now only named: {len(bare):,}, such as {bare[0]}.")
    if _groups_are_tracks(kept_files):
        return notices
    labels = [[point.label or point.track_name for point in points] for points in _points(annotations)]
    unpaired = sum(labels[a][i] != labels[b][k] for a, i, b, k in annotations.links.tolist())
    if unpaired:
        notices.append(
            f"The files keep their own groups, so they lack the matches of unequal labels ({unpaired:,})."
        )
    if annotations.template and annotations.template.edges:
        notices.append("The files keep their own form, so they lack the template's skeleton.")
    return notices
