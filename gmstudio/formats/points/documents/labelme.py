"""labelme's JSON: one file per image, measured from the image's corner."""

import os
import zlib
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path, PureWindowsPath
from typing import Any, Required, TypedDict

from gmstudio.core.arrays import Array
from gmstudio.core.errors import InputError
from gmstudio.core.files import PathLike, read_bytes, write_atomically
from gmstudio.formats.annotations import Annotations, MarkedImage, MarkedTemplate
from gmstudio.formats.frames import CORNER, Frame
from gmstudio.formats.json_fields import decode, wrong_value
from gmstudio.formats.json_text import encode_json
from gmstudio.formats.landmarks import (
    SpecimenFields,
    TemplateFields,
    decode_template,
    encode_specimen_with_states,
    encode_template,
)
from gmstudio.formats.points.format import Format
from gmstudio.formats.points.links import track_numbers
from gmstudio.formats.points.marks import (
    ONLY_2D,
    Marks,
    gathered,
    naming,
    number,
    read_document,
    stated_size,
)
from gmstudio.formats.points.output import distinct, output_folder, track_names
from gmstudio.formats.points.probe import Probe

_PLURALS = {"linestrip": "line strips", "oriented_rectangle": "rectangles"}


# labelme keeps the fields that it does not know, so ours survive editing there.
class _Shape(TypedDict, total=False):
    points: Required[list[Any]]
    shape_type: str
    label: Any
    group_id: Any
    gmstudio_given_label: Any  # what an unlabelled point was called, so that its partners can be seen


class _File(TypedDict, total=False):
    shapes: Required[list[_Shape]]
    imagePath: str
    imageWidth: Any
    imageHeight: Any
    gmstudio_set: str  # in files that share this value, a group is a track
    gmstudio_template: TemplateFields
    gmstudio_specimen: SpecimenFields


@dataclass
class _ReadFile:
    marks: Marks  # whose keys are the groups
    set_id: str  # empty unless the file is ours
    unlabelled: list[int]  # rows whose label was given by the export
    guessed: bool  # its encoding is a guess
    template: MarkedTemplate | None


def _recognise(probe: Probe) -> bool:
    return probe.has_json_key("shapes")


def read_labelme(path: PathLike) -> Annotations:
    """Read one file, or all that a folder holds."""
    if not os.path.isdir(path):
        return read_labelme_files([path])
    with naming(path):
        files = [file for file in sorted(Path(path).glob("*.[jJ][sS][oO][nN]")) if _has_shapes(file)]
        if not files:
            raise InputError("this is a folder, and it holds no labelme files")
    return read_labelme_files(files)


def read_labelme_files(paths: Sequence[PathLike]) -> Annotations:
    """Read an image from each file, under the name that the file gives it.

    Files that we wrote together give their tracks back. In others, equal labels correspond.
    """
    skipped: Counter[str] = Counter()
    files = [_read_file(path, skipped) for path in paths]
    set_ids = {file.set_id for file in files}
    written_together = len(files) > 1 and len(set_ids) == 1 and "" not in set_ids
    for file in files:
        if written_together:
            for row in file.unlabelled:
                file.marks.labels[row] = ""
        else:
            file.marks.keys = ["" if text.startswith("clutter_") else text for text in file.marks.labels]
    where = paths[0] if len(paths) == 1 else Path(paths[0]).parent
    guessed = any(file.guessed for file in files)
    templates = {file.template for file in files}
    template = templates.pop() if len(templates) == 1 else None
    with naming(where):
        return gathered(where, [file.marks for file in files], skipped, guessed, template)


def _has_shapes(file: Path) -> bool:
    if not file.is_file() or not file.stat().st_size:
        return False
    return b'"shapes"' in read_bytes(file).replace(b"\0", b"")  # without the zeros of UTF-16 and UTF-32


def _read_file(path: PathLike, skipped: Counter[str]) -> _ReadFile:
    value, guessed = read_document(path, "labelme")
    with naming(path):
        content = decode(value, _File)
        size = stated_size(content, "imageWidth", "imageHeight")
        marks = Marks(content.get("imagePath", "").replace("\\", "/"), size)
        marks.specimen = content.get("gmstudio_specimen", {})
        unlabelled = []
        for n, shape in enumerate(content["shapes"]):
            usual_type = "point" if len(shape["points"]) == 1 else "polygon"
            shape_type = shape.get("shape_type", usual_type).strip().lower()
            if shape_type not in ("point", "points"):
                skipped[_plural(shape_type)] += 1
                continue
            label = _read_label(shape.get("label"), f"shapes[{n}].label")
            group = str(shape.get("group_id") or "")
            for k, point in enumerate(shape["points"]):
                if label == shape.get("gmstudio_given_label"):
                    unlabelled.append(len(marks.xy))
                x, y = _read_point(point, f"shapes[{n}].points[{k}]")
                marks.add(x, y, label, group)
        template = decode_template(content.get("gmstudio_template"))
        return _ReadFile(marks, content.get("gmstudio_set", ""), unlabelled, guessed, template)


def _plural(shape_type: str) -> str:
    if shape_type in _PLURALS:
        return _PLURALS[shape_type]
    return f"{shape_type[:20]}s" if shape_type.isalpha() else "other shapes"


def _read_label(value: Any, name: str) -> str:
    if value is None:
        return ""
    if type(value) not in (str, int):
        raise wrong_value(name, "text", value)
    return str(value)


def _read_point(value: Any, name: str) -> tuple[float, float]:
    if not isinstance(value, list):
        raise wrong_value(name, "a list", value)
    if len(value) == 3:
        raise InputError(f"{name} is 3D; {ONLY_2D}")
    if len(value) != 2:
        raise InputError(f"{name} must hold x and y")
    return number(value[0], f"x of {name}"), number(value[1], f"y of {name}")


def write_labelme(path: PathLike, annotations: Annotations) -> list[Path]:
    """Write ``IMAGE.json`` into a folder; or else ``path`` for one image and ``STEM.IMAGE.json`` for more."""
    images = annotations.images
    stems = [PureWindowsPath(image.name).stem or str(n) for n, image in enumerate(images, 1)]
    stems = distinct(stems, "-")
    files = _output_files(Path(path), stems)
    tracks = track_numbers(annotations)
    names = track_names(annotations, tracks)
    checksum = zlib.crc32(repr(stems).encode() + annotations.links.tobytes())
    for file, image, numbers in zip(files, images, tracks, strict=True):
        width, height = image.size or (None, None)
        content: dict[str, Any] = {
            "version": "5.4.1",
            "flags": {},
            "gmstudio_set": f"{checksum:08x}",
            "shapes": _shapes(image, numbers, names),
            "imagePath": image.name,
            "imageData": None,
            "imageHeight": height,
            "imageWidth": width,
        }
        if annotations.template:
            content["gmstudio_template"] = encode_template(annotations.template)
        specimen = encode_specimen_with_states(image)
        if specimen:
            content["gmstudio_specimen"] = specimen
        write_atomically(file, encode_json(content))
    return files


def _output_files(path: Path, stems: list[str]) -> list[Path]:
    folder = output_folder(path)
    if folder:
        files = [folder / f"{stem}.json" for stem in stems]
        for file in files:
            if file.exists() and b"gmstudio_set" not in read_bytes(file):
                raise InputError(f"{file}: another program wrote this file; choose another folder to keep it")
        return files
    if len(stems) == 1:
        return [path]
    return [path.parent / f"{path.stem}.{stem}.json" for stem in stems]


def _shapes(image: MarkedImage, tracks: Array, names: dict[int, str]) -> list[dict[str, Any]]:
    """Return a shape per point. ``tracks`` has each point's track or -1, and ``names`` names the tracks."""
    shapes = []
    positions = image.xy.tolist()
    for xy, label, track in zip(positions, image.labels, tracks.tolist(), strict=True):
        shape: dict[str, Any] = {
            "label": label,
            "points": [xy],
            "group_id": None,
            "shape_type": "point",
            "flags": {},
        }
        if track >= 0:
            shape["group_id"] = track + 1
            if not label:
                shape["label"] = names[track]
                shape["gmstudio_given_label"] = names[track]
        shapes.append(shape)
    return shapes


FORMAT = Format(
    "labelme",
    "labelme",
    ".json",
    Frame(origin=CORNER),
    recognise=_recognise,
    reader=read_labelme,
    read_together=read_labelme_files,
    writer=write_labelme,
    several_files=True,
    takes_folder=True,
    opens_images=True,
    one_point_per_track=True,
    has_states=True,
    has_specimens=True,
    states_size=True,
)
