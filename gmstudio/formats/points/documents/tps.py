"""tpsDig's landmarks: a block per specimen, with y up from the image's bottom row."""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from itertools import combinations, permutations
from pathlib import Path, PureWindowsPath

import numpy as np

from gmstudio.core.arrays import Array
from gmstudio.core.errors import InputError
from gmstudio.core.files import PathLike, write_atomically
from gmstudio.core.limits import require_images, require_points
from gmstudio.core.units import length_unit, unit_factor
from gmstudio.formats.annotations import MISSING, Annotations, Calibration, MarkedImage
from gmstudio.formats.cells import to_number
from gmstudio.formats.frames import Frame, YAxis
from gmstudio.formats.points.format import Format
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
_HALF_PIXEL = 0.5  # an image reaches this far beyond the centres of its outer pixels
_SCALE_DIGITS = 12
_KEY_IN_NAME = re.compile(r"(LM3?|ID|IMAGE|SCALE|COMMENT)=", re.IGNORECASE)  # geomorph would act on it


@dataclass
class _Specimen:
    head: Row  # its line LM=
    count: int
    landmarks: list[Row] = field(default_factory=list)
    curves: list[Row] = field(default_factory=list)
    image: str = ""
    id: str = ""
    scale: Row | None = None  # the text after SCALE=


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
    has_names = not _are_running_numbers([specimen.id for specimen in specimens if specimen.id])
    for specimen in specimens:
        rows = specimen.curves if only_curves else specimen.landmarks
        image = _read_image(table, specimen.image, rows)
        calibration = _read_scale(specimen)
        if specimen.scale and not calibration:
            skipped["scales that are not positive numbers"] += 1
        images.append(replace(image, specimen=specimen.id if has_names else "", calibration=calibration))
        skipped["missing landmarks"] += len(rows) - len(image.labels)
        if only_curves:
            keys.append([])
        else:
            keys.append([(specimen.count, label) for label in image.labels])
            skipped["curve points"] += len(specimen.curves)
    if not any(image.labels for image in images):
        raise InputError(f"{path}: the file holds no landmarks")
    notices = table.encoding_notices(image.name + image.specimen for image in images)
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


def _are_running_numbers(ids: Sequence[str]) -> bool:
    """Tell whether these IDs are tpsDig's, which count from 0. Edited files have gaps and new starts."""
    return "0" in ids and all(text.isdecimal() for text in ids)


def _read_scale(specimen: _Specimen) -> Calibration | None:
    per_pixel = to_number(specimen.scale.cells[0]) if specimen.scale else np.nan
    return Calibration(per_pixel) if 0 < per_pixel < np.inf else None


def _read_image(table: Table, name: str, lines: list[Row]) -> MarkedImage:
    """Return a specimen's points, without the missing ones, which are NA NA or -1 -1.

    A specimen without any point has not been landmarked, so nothing is known to be missing from it.
    """
    rows = [values(line) for line in lines]
    numbers = np.flatnonzero([not _is_not_available(row) for row in rows])
    xy = coordinates(table, [rows[n] for n in numbers])
    placed = (xy != -1).any(axis=1)
    labels = tuple(str(n + 1) for n in numbers[placed])
    absent = np.setdiff1d(np.arange(len(rows)), numbers[placed]) if labels else ()
    return MarkedImage(name, xy[placed], labels, states={str(n + 1): MISSING for n in absent})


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
            elif specimens and key == "ID":
                specimens[-1].id = found[2]
            elif specimens and key == "SCALE":
                specimens[-1].scale = Row(row.line, [found[2]])
        elif rows is not None and not row.cells[0].startswith("#"):
            rows.append(row)
    if not specimens:
        raise InputError(f"{table.path}: no line LM=, as tpsDig's files have")
    for specimen in specimens:
        if len(specimen.landmarks) != specimen.count:
            table.refuse(specimen.head, f"LM={specimen.count}, but {len(specimen.landmarks)} rows follow")
    return specimens


def write_tps(path: PathLike, annotations: Annotations) -> list[Path]:
    """Write a specimen per image, with a row for each landmark, track and single point, or else -1 -1."""
    places, count = _layout(annotations)
    ids = _ids(annotations.images)
    scales = _scales(annotations.images)
    require_points(count * len(places), f"{path}: with its missing landmarks, the file")
    lines = []
    for n, (image, rows) in enumerate(zip(annotations.images, places, strict=True)):
        block = [_MISSING] * count
        xy = image.xy
        if annotations.template:  # geomorph takes any negative coordinate for a missing one
            xy = np.where((xy < 0) & (xy >= -_HALF_PIXEL), 0.0, xy)
        for row, (x, y) in zip(rows.tolist(), xy.tolist(), strict=True):
            text = f"{decimal(x)} {decimal(y)}"
            block[row] = _NEXT_TO_MISSING if text == _MISSING else text
        lines.append(f"LM={count}")
        lines += block
        lines += _field_lines({"IMAGE": image.name, "ID": ids[n], "SCALE": scales[n] if scales else ""})
    write_atomically(path, "".join(f"{line}\r\n" for line in lines).encode(errors="replace"))
    return [Path(path)]


def _layout(annotations: Annotations) -> tuple[list[Array], int]:
    """Return the row of each point, per image, and the number of rows that every specimen gets."""
    places = aligned_rows(annotations)
    least = 0
    if annotations.template:
        least = len(annotations.template.labels)
    else:
        numbered = _rows_from_labels(annotations, places)
        if numbered:
            places = numbered
            labels = (label for image in annotations.images for label in image.states)
            least = max(map(int, filter(_LANDMARK_NUMBER.fullmatch, labels)), default=0)
    return places, max([least, *(int(rows.max(initial=-1)) + 1 for rows in places)])


def _ids(images: Sequence[MarkedImage]) -> list[str]:
    """Return the specimens' names or, if none has one, running numbers as tpsDig gives them."""
    if not any(image.specimen for image in images):
        return [str(n) for n in range(len(images))]
    names = (image.specimen or PureWindowsPath(image.name).stem or str(n) for n, image in enumerate(images))
    return [_KEY_IN_NAME.sub(r"\1_", name) for name in names]


def _scales(images: Sequence[MarkedImage]) -> list[str]:
    """Return the text of each SCALE, in the first one's unit; or none, unless all specimens have one."""
    calibrations = [image.calibration for image in images if image.calibration]
    if not calibrations or len(calibrations) < len(images):
        return []
    common_unit = calibrations[0].unit
    texts = []
    for per_pixel, unit in calibrations:
        per_pixel *= unit_factor(unit, common_unit) or 1.0
        texts.append(np.format_float_positional(per_pixel, _SCALE_DIGITS, fractional=False, trim="-"))
    return texts


def _field_lines(fields: dict[str, str]) -> list[str]:
    """Return a line for each field that has a value, in the given order unless that misleads geomorph.

    geomorph takes a field from the first line that holds its key anywhere, as IMAGE=ID_7.jpg holds ID.
    """
    lines = {key: key + "=" + re.sub(r"[\r\n]", " ", value) for key, value in fields.items() if value}
    for order in permutations(lines):
        if not any(later in lines[earlier] for earlier, later in combinations(order, 2)):
            return [lines[key] for key in order]
    return list(lines.values())


def _notices(annotations: Annotations) -> list[str]:
    images = annotations.images
    units = list(dict.fromkeys(image.calibration.unit for image in images if image.calibration))
    if units and not _scales(images):
        return ["So the file has no SCALE at all, since geomorph would mix pixels with true lengths."]
    if len(units) < 2:
        return []
    if all(map(length_unit, units)):
        return [f"The scales have several units, and were all written in {units[0]}."]
    names = ", ".join(unit or "none" for unit in units)
    return [f"The scales have several units ({names}), which the file cannot tell apart."]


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
    Frame(y_axis=YAxis.UP),
    recognise=_recognise,
    reader=read_tps,
    sidecar_ranks={".tps": 6},
    writer=write_tps,
    writer_notices=_notices,
    opens_images=True,
    one_point_per_track=True,
    has_labels=False,
    has_specimens=True,
)
