"""tpsDig's landmarks: a block per specimen, with y up from the image's bottom row."""

import re
from collections import Counter
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from gmstudio.core.arrays import Array
from gmstudio.core.errors import InputError
from gmstudio.core.files import PathLike, write_atomically
from gmstudio.core.limits import require_images, require_points
from gmstudio.formats.annotations import Annotations, MarkedImage
from gmstudio.formats.points.format import Format
from gmstudio.formats.points.image_size import size_beside
from gmstudio.formats.points.lines import coordinates, decimal, read_lines, values, whole_number
from gmstudio.formats.points.links import aligned_rows, links_by_key
from gmstudio.formats.points.probe import Probe
from gmstudio.formats.table import Row, Table

_FIELD = re.compile(r"([A-Za-z]+3?)\s*=\s*(.*)", re.DOTALL)
_COUNT_LINE = re.compile(r"LM3?\s*=\s*[^\s,;]*", re.IGNORECASE)
_CURVE_KEYS = ("POINTS", "RADII", "RADIIXY", "CHAIN")
_LANDMARK_NUMBER = re.compile(r"[1-9][0-9]{0,2}")
_MISSING = "-1 -1"
_NEXT_TO_MISSING = "-1 -0.9999"  # for a real point at (-1, -1)


@dataclass
class _Specimen:
    head: Row  # its line LM=
    count: int
    landmarks: list[Row] = field(default_factory=list)
    curves: list[Row] = field(default_factory=list)
    image: str = ""


def _recognise(probe: Probe) -> bool:
    return any(_COUNT_LINE.fullmatch(line) for line in probe.lines)


def read_tps(path: PathLike) -> Annotations:
    """Read an image per specimen. Landmarks are labelled by their numbers, from 1, and correspond by them.

    Coordinates stay pixels whatever SCALE says. Curves are read only from a file without landmarks.
    """
    table = read_lines(path)
    specimens = _specimens(table)
    only_curves = not any(specimen.count for specimen in specimens)
    images = []
    keys: list[list[tuple[int, str]]] = []
    skipped: Counter[str] = Counter()
    for specimen in specimens:
        rows = specimen.curves if only_curves else specimen.landmarks
        image = _read_image(table, specimen.image, rows)
        images.append(image)
        skipped["missing landmarks"] += len(rows) - len(image.labels)
        if only_curves:
            keys.append([])
        else:
            keys.append([(specimen.count, label) for label in image.labels])
            skipped["curve points"] += len(specimen.curves)
    if not any(image.labels for image in images):
        raise InputError(f"{path}: the file holds no landmarks")
    notices = table.encoding_notices(image.name for image in images)
    if only_curves:
        notices.append(f"{path} has no landmarks, so the points of its curves were taken.")
    other = next((specimen for specimen in specimens if specimen.count != specimens[0].count), None)
    if other:
        notices.append(
            f"{path}: line {other.head.line}: {other.count} landmarks, where the first specimen has "
            f"{specimens[0].count}. Only specimens with equally many correspond."
        )
    counts = {what: count for what, count in skipped.items() if count}
    return Annotations(tuple(images), links_by_key(keys), skipped=counts, notices=tuple(notices))


def _read_image(table: Table, name: str, lines: list[Row]) -> MarkedImage:
    """Return a specimen's points, without the missing ones, which are NA NA or -1 -1."""
    rows = [values(line) for line in lines]
    numbers = np.flatnonzero([not _is_not_available(row) for row in rows])
    xy = coordinates(table, [rows[n] for n in numbers])
    placed = (xy != -1).any(axis=1)
    labels = tuple(str(n + 1) for n in numbers[placed])
    image = MarkedImage(name, xy[placed], labels, y_up=True)
    size = size_beside(table.path, name)
    return image.with_size(size) if size else image


def _is_not_available(row: Row) -> bool:
    return [cell.upper() for cell in row.cells] == ["NA", "NA"]


def _specimens(table: Table) -> list[_Specimen]:
    specimens: list[_Specimen] = []
    rows: list[Row] | None = None  # where coordinates go at present
    for row in table.rows:
        found = _FIELD.fullmatch(row.cells[0])
        if found:
            key = found[1].upper()
            if key == "LM3":
                table.refuse(row, "the landmarks are 3D (LM3); only 2D points can be matched")
            if key == "LM":
                specimens.append(_Specimen(row, whole_number(table, row, found[2], "LM")))
                require_images(len(specimens), f"{table.path}: the file")
                rows = specimens[-1].landmarks
            elif specimens and key in _CURVE_KEYS:
                rows = specimens[-1].curves
            elif specimens and key == "IMAGE":
                if specimens[-1].image:
                    table.refuse(row, "a second IMAGE for one specimen; a line LM= may be missing")
                specimens[-1].image = found[2]
        elif rows is not None and not row.cells[0].startswith("#"):
            rows.append(row)
    if not specimens:
        raise InputError(f"{table.path}: no line LM=, as tpsDig's files have")
    for specimen in specimens:
        if len(specimen.landmarks) != specimen.count:
            table.refuse(specimen.head, f"LM={specimen.count}, but {len(specimen.landmarks)} rows follow")
    return specimens


def write_tps(path: PathLike, annotations: Annotations) -> list[Path]:
    """Write a specimen per image, with a row for each track and single point, and -1 -1 if it lacks one."""
    places = aligned_rows(annotations)
    places = _rows_from_labels(annotations, places) or places
    count = max((int(rows.max(initial=-1)) + 1 for rows in places), default=0)
    require_points(count * len(places), f"{path}: with its missing landmarks, the file")
    lines = []
    for n, (image, rows) in enumerate(zip(annotations.images, places, strict=True)):
        block = [_MISSING] * count
        for row, (x, y) in zip(rows.tolist(), _with_y_up(path, image, n).tolist(), strict=True):
            text = f"{decimal(x)} {decimal(y)}"
            block[row] = _NEXT_TO_MISSING if text == _MISSING else text
        lines.append(f"LM={count}")
        lines += block
        if image.name:
            lines.append("IMAGE=" + re.sub(r"[\r\n]", " ", image.name))
        lines.append(f"ID={n}")
    write_atomically(path, "".join(f"{line}\r\n" for line in lines).encode(errors="replace"))
    return [Path(path)]


def _with_y_up(path: PathLike, image: MarkedImage, index: int) -> Array:
    """Return an image's (n, 2) positions with y counted from its bottom row."""
    if image.y_up:
        return image.xy
    size = image.size or size_beside(path, image.name)
    if size is None:
        name = image.name or f"image {index + 1}"
        raise InputError(
            f"{path}: tpsDig counts y from the bottom, so the height of {name} is needed; "
            "name the image and put it beside this file"
        )
    return np.column_stack([image.xy[:, 0], size[1] - 1 - image.xy[:, 1]])


def _rows_from_labels(annotations: Annotations, places: list[Array]) -> list[Array] | None:
    """Return the rows that the labels name, if they are landmarks' numbers and agree with the tracks."""
    labels = [label for image in annotations.images for label in image.labels]
    if not labels or not all(_LANDMARK_NUMBER.fullmatch(label) for label in labels):
        return None
    rows = np.concatenate(places).tolist()
    pairs = set(zip(labels, rows, strict=True))
    is_one_to_one = len(pairs) == len(set(labels)) == len(set(rows))
    if not is_one_to_one:
        return None
    return [np.array([int(label) - 1 for label in image.labels], np.int64) for image in annotations.images]


FORMAT = Format(
    "tps",
    "tpsDig",
    ".tps",
    recognise=_recognise,
    reader=read_tps,
    sidecar_ranks={".tps": 6},
    writer=write_tps,
    opens_images=True,
    one_point_per_track=True,
    has_labels=False,
    y_up=True,
)
