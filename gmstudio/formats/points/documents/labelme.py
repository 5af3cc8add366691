"""labelme's JSON: one file per image, measured from the image's corner."""

import base64
import binascii
import os
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any, Required, TypedDict

from gmstudio.core.errors import InputError
from gmstudio.core.files import PathLike, read_bytes
from gmstudio.formats.annotations import Annotations, Extras, MarkedTemplate
from gmstudio.formats.frames import CORNER, Frame
from gmstudio.formats.json_fields import decode, wrong_value
from gmstudio.formats.json_text import keepable
from gmstudio.formats.landmarks import SpecimenFields, TemplateFields, decode_template
from gmstudio.formats.points.documents.labelme_writer import (
    POINT_TYPES,
    KeptFile,
    describe_writing,
    group_of,
    shape_type,
    with_group,
    write_labelme,
)
from gmstudio.formats.points.format import Format
from gmstudio.formats.points.marks import ONLY_2D, Marks, gathered, naming, number, read_document, stated_size
from gmstudio.formats.points.probe import Probe

_PLURALS = {"linestrip": "line strips", "oriented_rectangle": "rectangles"}
_OTHER_FILE_KEYS = ("version", "flags", "imageData")  # that labelme always writes
_OTHER_SHAPE_KEYS = ("flags", "description")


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
    marks: Marks
    groups: list[str]  # of each point, or empty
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

    Files that we wrote together give their tracks back. In others, equal labels correspond. If some image
    has one label in several groups, as for several animals, the labels end in their group: "head #0".
    """
    files = [_read_file(path) for path in paths]
    set_ids = {file.set_id for file in files}
    written_together = len(files) > 1 and len(set_ids) == 1 and "" not in set_ids
    names_groups = any(_repeats_label_in_groups(file) for file in files)
    for file in files:
        marks = file.marks
        if written_together:
            marks.keys = file.groups
            for row in file.unlabelled:
                marks.labels[row] = ""
            continue
        if names_groups and not file.set_id:
            marks.labels = list(map(with_group, marks.labels, file.groups))
        marks.keys = ["" if text.startswith("clutter_") else text for text in marks.labels]
    where = paths[0] if len(paths) == 1 else Path(paths[0]).parent
    guessed = any(file.guessed for file in files)
    templates = {file.template for file in files}
    template = templates.pop() if len(templates) == 1 else None
    with naming(where):
        return gathered(where, [file.marks for file in files], {}, guessed, template)


def _repeats_label_in_groups(file: _ReadFile) -> bool:
    if file.set_id:  # our groups are tracks
        return False
    return len(set(zip(file.marks.labels, file.groups, strict=True))) > len(set(file.marks.labels))


def _has_shapes(file: Path) -> bool:
    if not file.is_file() or not file.stat().st_size:
        return False
    return b'"shapes"' in read_bytes(file).replace(b"\0", b"")  # without the zeros of UTF-16 and UTF-32


def _read_file(path: PathLike) -> _ReadFile:
    value, guessed = read_document(path, "labelme")
    with naming(path):
        content = decode(value, _File)
        size = stated_size(content, "imageWidth", "imageHeight")
        marks = Marks(content.get("imagePath", "").replace("\\", "/"), size)
        marks.specimen = content.get("gmstudio_specimen", {})
        unlabelled = []
        groups = []
        for n, shape in enumerate(content["shapes"]):
            if shape_type(shape) not in POINT_TYPES:
                continue
            label = _read_label(shape.get("label"), f"shapes[{n}].label")
            for k, point in enumerate(shape["points"]):
                if label == shape.get("gmstudio_given_label"):
                    unlabelled.append(len(marks.xy))
                x, y = _read_point(point, f"shapes[{n}].points[{k}]")
                marks.add(x, y, label, "")
                groups.append(group_of(shape))
        _keep(marks, value)
        if value.get("imageData"):
            marks.read_image = partial(_embedded_image, path)
        template = decode_template(content.get("gmstudio_template"))
        return _ReadFile(marks, groups, content.get("gmstudio_set", ""), unlabelled, guessed, template)


def _keep(marks: Marks, value: Mapping[str, Any]) -> None:
    """Give an image all of its file as extras, except the pixels. A file as we wrote it needs none."""
    is_ours = bool(value.get("gmstudio_set"))
    counts: Counter[str] = Counter()
    for shape in value["shapes"]:
        if shape_type(shape) not in POINT_TYPES:
            counts[_plural(shape_type(shape))] += 1
            continue
        counts["groups"] += shape.get("group_id") is not None and not is_ours
        counts["descriptions"] += bool(shape.get("description"))
        counts["flags"] += bool(shape.get("flags"))
        known = {*_Shape.__annotations__, *_OTHER_SHAPE_KEYS}
        counts["other fields"] += sum(shape[key] is not None for key in shape.keys() - known)
    counts["flags"] += bool(value.get("flags"))
    counts["embedded images"] += bool(value.get("imageData"))
    counts["other fields"] += len(value.keys() - {*_File.__annotations__, *_OTHER_FILE_KEYS})
    if counts.total() or not is_ours:
        fields = {**value, "imageData": None} if value.get("imageData") else dict(value)
        kept: KeptFile = {"fields": keepable(fields), "embedded": bool(value.get("imageData"))}
        marks.extras["labelme"] = Extras(kept, dict(+counts))


def _embedded_image(path: PathLike) -> bytes:
    """Return the image file that ``imageData`` holds. It is read on demand, since a folder's may be huge."""
    value, _ = read_document(path, "labelme")
    try:
        return base64.b64decode(value["imageData"])
    except (binascii.Error, KeyError, TypeError, ValueError):
        raise InputError(f"{path}: imageData is damaged, since it is not base64") from None


def _plural(kind: str) -> str:
    if kind in _PLURALS:
        return _PLURALS[kind]
    return f"{kind[:20]}s" if kind.isalpha() else "other shapes"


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


FORMAT = Format(
    "labelme",
    "labelme",
    ".json",
    Frame(origin=CORNER),
    recognise=_recognise,
    reader=read_labelme,
    read_together=read_labelme_files,
    writer=write_labelme,
    writer_notices=describe_writing,
    several_files=True,
    takes_folder=True,
    opens_images=True,
    one_point_per_track=True,
    has_states=True,
    has_specimens=True,
    states_size=True,
)
