"""Our table of landmarks, with one row for each specimen and landmark (docs/formats.md)."""

import contextlib
from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from gmstudio.core.arrays import Array
from gmstudio.core.errors import InputError
from gmstudio.core.files import PathLike
from gmstudio.core.limits import MAX_LANDMARKS, require_images
from gmstudio.formats.annotations import Annotations, Calibration, MarkedImage, MarkedTemplate, State, Status
from gmstudio.formats.axes import find_axes
from gmstudio.formats.cells import to_number
from gmstudio.formats.frames import PIXELS
from gmstudio.formats.landmarks import checked_calibration, checked_status, checked_template
from gmstudio.formats.point_table import (
    SUMMARY_WORDS,
    best_axes,
    first_change,
    in_frame_unit,
    stated_unit,
    table_frame,
)
from gmstudio.formats.points.links import links_by_key
from gmstudio.formats.points.marks import ONLY_2D, naming
from gmstudio.formats.table import Header, Row, Table, text_cell, write_table

REQUIRED_COLUMNS = ("specimen", "number", "x", "y", "state")
_COLUMNS = ("specimen", "image", "number", "name", "x", "y", "state", "confidence", "scale", "unit")
_SKELETON_COLUMN = "joined_to"  # the numbers of the later landmarks that the skeleton joins this one to
_NOT_AVAILABLE = ("", "na", "nan", "n/a", "#n/a")  # R writes NA into the cells that it read as empty
_DECIMALS = 5


def read_landmark_table(table: Table, header: Header) -> Annotations:
    """Read the rows in any order. A row without a number is a point outside the template."""
    rows = [row for row in header.rows if not _is_summary(header, row)]
    skipped = {"summary rows": len(header.rows) - len(rows)} if len(rows) < len(header.rows) else {}
    header = header._replace(rows=rows)
    if not header.rows:
        raise InputError(f"{table.path}: the table holds no landmarks")
    placed = header._replace(rows=[row for row in header.rows if _value(header, row, "x")])
    other_depth = first_change(placed, header.find("z")) if placed.rows else None
    if other_depth:
        table.refuse(other_depth, f"the points are 3D (column z varies); {ONLY_2D}")
    template = _read_template(table, header)
    axes = best_axes(table, header, find_axes(header.titles))
    xy, unit = in_frame_unit(table.points(placed.rows, axes.x, axes.y), stated_unit(table, header, axes))
    frame = table_frame(xy, unit or PIXELS)
    xy_by_line = dict(zip((row.line for row in placed.rows), xy, strict=True))

    images = []
    for (specimen, name), specimen_rows in _rows_by_specimen(table, header).items():
        image = _read_image(table, header._replace(rows=specimen_rows), template, xy_by_line)
        images.append(replace(image, name=name, specimen=specimen, frame=frame))
    keys = ([label if label in image.states else "" for label in image.labels] for image in images)
    texts = [*template.labels, *(image.specimen + image.name for image in images)]
    notices = (*header.notices, *table.encoding_notices(texts))
    return Annotations(tuple(images), links_by_key(keys), skipped=skipped, notices=notices, template=template)


def _is_summary(header: Header, row: Row) -> bool:
    """Tell whether a row sums up the others, as a spreadsheet's last one may."""
    return not _value(header, row, "state") and row.cell(0).casefold().rstrip(":") in SUMMARY_WORDS


def _text(header: Header, row: Row, *names: str) -> str:
    column = header.find(*names)
    return "" if column is None else text_cell(row.cell(column))


def _value(header: Header, row: Row, name: str) -> str:
    """Return the text of a cell, or "" if it says that there is no value."""
    text = _text(header, row, name).strip()
    return "" if text.casefold() in _NOT_AVAILABLE else text


@contextlib.contextmanager
def _naming_line(table: Table, row: Row) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        table.refuse(row, str(error))


def _landmark_number(table: Table, row: Row, text: str) -> int:
    number = to_number(text)
    if not (number.is_integer() and 1 <= number <= MAX_LANDMARKS):
        table.refuse(row, f"{text[:40]!r} is no landmark's number; these run from 1 to {MAX_LANDMARKS:,}")
    return int(number)


def _read_template(table: Table, header: Header) -> MarkedTemplate:
    names: dict[int, str] = {}  # by number
    edges = set()
    for row in header.rows:
        if not _value(header, row, "number"):
            continue
        number = _landmark_number(table, row, _value(header, row, "number"))
        name = " ".join(_text(header, row, "name", "landmark", "label").split())
        if names.setdefault(number, name) != name:
            table.refuse(row, f"landmark {number} is {name[:40]!r} here, but {names[number][:40]!r} above")
        for other in _value(header, row, "joinedto").split():
            edges.add((number - 1, _landmark_number(table, row, other) - 1))
    if not names:
        raise InputError(f"{table.path}: no row has a landmark's number")
    labels = [names.get(number, "") for number in range(1, max(names) + 1)]
    with naming(table.path):
        return checked_template(labels, edges)


def _rows_by_specimen(table: Table, header: Header) -> dict[tuple[str, str], list[Row]]:
    """Group the rows by their specimen's name and their image's."""
    groups: dict[tuple[str, str], list[Row]] = {}
    for row in header.rows:
        names = _text(header, row, "specimen"), _text(header, row, "image")
        groups.setdefault(names, []).append(row)
    require_images(len(groups), f"{table.path}: the table")
    if ("", "") in groups and len(groups) > 1:
        table.refuse(groups["", ""][0], "the specimen is missing; name it in every row")
    return groups


def _read_image(
    table: Table, header: Header, template: MarkedTemplate, xy_by_line: dict[int, Array]
) -> MarkedImage:
    """Read one specimen, whose rows are those of ``header``."""
    states: dict[str, Status] = {}
    landmarks: dict[str, Array] = {}
    others = []
    for row in header.rows:
        xy = xy_by_line.get(row.line)
        if xy is None and _value(header, row, "y"):
            table.refuse(row, "x is missing")
        number = _value(header, row, "number")
        if not number:
            name = _text(header, row, "name", "landmark", "label")
            if name in template.labels:
                table.refuse(row, f"the number of {name[:40]!r} is missing")
            if xy is not None:
                others.append((name, xy))
            continue
        label = template.labels[_landmark_number(table, row, number) - 1]
        if label in states:
            table.refuse(row, f"this specimen has landmark {number} twice")
        states[label] = _read_status(table, header, row, xy is not None)
        if xy is not None:
            landmarks[label] = xy
    points = [(label, landmarks[label]) for label in template.labels if label in landmarks] + others
    return MarkedImage(
        "",
        np.array([xy for _, xy in points], float).reshape(-1, 2),
        tuple(label for label, _ in points),
        calibration=read_calibration(table, header),
        states=states,
    )


def _read_status(table: Table, header: Header, row: Row, has_position: bool) -> Status:
    usual = State.CONFIRMED if has_position else State.EMPTY
    confidence = to_number(_value(header, row, "confidence"))
    with _naming_line(table, row):
        status = checked_status(_value(header, row, "state") or usual, confidence)
    if status.state.has_position != has_position:
        coordinates = "given" if has_position else "empty"
        table.refuse(row, f"the state is {status.state}, but x and y are {coordinates}")
    return status


def read_calibration(table: Table, header: Header) -> Calibration | None:
    """Return the scale that the rows of ``header`` give, which are those of one specimen."""
    found = None
    for row in header.rows:
        text = _value(header, row, "scale")
        if not text:
            continue
        if np.isnan(to_number(text)):
            table.refuse(row, f"the scale is {text[:40]!r}, not a number")
        with _naming_line(table, row):
            calibration = checked_calibration(to_number(text), _value(header, row, "unit"))
        if found and found != calibration:
            earlier = f"{found.per_pixel:g} {found.unit[:20]}".strip()
            table.refuse(row, f"this specimen has another scale or unit in an earlier row ({earlier})")
        found = calibration
    return found


def write_landmark_table(path: PathLike, annotations: Annotations, image_names: Sequence[str]) -> None:
    """Write every landmark of every specimen, with x and y in pixels or empty, and then its other points."""
    template = annotations.template
    assert template
    partners: list[list[str]] = [[] for _ in template.labels]
    for low, high in template.edges:
        partners[low].append(str(high + 1))
    columns = (*_COLUMNS, _SKELETON_COLUMN) if template.edges else _COLUMNS
    rows = []
    for image, name in zip(annotations.images, image_names, strict=True):
        xy = image.xy.round(_DECIMALS).tolist()
        scale = image.calibration or ("", "")
        for n, landmark in enumerate(image.landmarks(template.labels)):
            position = ("", "") if landmark.row is None else xy[landmark.row]
            state, confidence = landmark.status
            cells = [n + 1, landmark.label, *position, state.value, confidence if state.has_position else ""]
            rows.append([image.specimen, name, *cells, *scale, " ".join(partners[n])])
        for row in image.other_rows(template.labels):
            rows.append([image.specimen, name, "", image.labels[row], *xy[row], "", "", *scale, ""])
    write_table(path, columns, (row[: len(columns)] for row in rows))
