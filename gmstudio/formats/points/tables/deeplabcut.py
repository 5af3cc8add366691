"""DeepLabCut's CSV: three or four header rows, and a row per image or frame (docs/tables.md)."""

import math
import re
from dataclasses import replace

import numpy as np

from gmstudio.core.arrays import Array
from gmstudio.core.errors import InputError
from gmstudio.core.files import PathLike
from gmstudio.core.limits import require_images, require_points
from gmstudio.formats.annotations import Annotations, Extras, MarkedImage
from gmstudio.formats.cells import column_name
from gmstudio.formats.point_table import IMAGE_FILE, SUMMARY_WORDS
from gmstudio.formats.points.format import Format
from gmstudio.formats.points.links import links_by_key
from gmstudio.formats.points.marks import ONLY_2D
from gmstudio.formats.points.probe import Content, Probe
from gmstudio.formats.points.tables.deeplabcut_layout import (
    NAME,
    KeptRow,
    Layout,
    Part,
    frame_number,
    image_name,
    part_labels,
)
from gmstudio.formats.points.tables.deeplabcut_writer import describe_writing, write_deeplabcut
from gmstudio.formats.points.tables.wide_csv import (
    has_value,
    marked_image,
    read_positions,
    require_whole_rows,
    suggested_template,
)
from gmstudio.formats.table import Row, Table, is_remark, read_table, text_cell

_HEADER_NAMES = ("scorer", "individuals", "bodyparts", "coords")
_COORDS = ("x", "y", "likelihood")
# The head of a file with many body parts may end within this row.
_SCORER_ROW = re.compile(r'"?scorer"?\s*[,;\t][^\r\n]{30000}', re.IGNORECASE)
_SCORER_ROW_ABOVE_PARTS = re.compile(
    r'^[ "]*scorer\b[^\r\n]*[\s,;]*[\r\n][ "]*(individuals|bodyparts)\b', re.IGNORECASE | re.MULTILINE
)


def _recognise(probe: Probe) -> bool:
    if probe.content is not Content.TEXT:
        return False
    if probe.rows and probe.rows[0][1] >= {"x", "y"}:  # a table of points, whose labels may be any words
        return False
    first_cells = {column_name(row.cells[0]) for row, _ in probe.rows}
    if len(first_cells.intersection(_HEADER_NAMES)) >= 2:
        return True
    return bool(_SCORER_ROW.match(probe.text) or _SCORER_ROW_ABOVE_PARTS.match(probe.text))


def read_deeplabcut(path: PathLike) -> Annotations:
    """Read labels or predictions. A body part of an individual corresponds through all rows."""
    table = read_table(path)
    heads = _header_rows(table)
    path_width, columns = _part_columns(table, heads)
    rows, summary_count = _data_rows(table, heads)
    require_images(len(rows), f"{path}: the table")
    require_points(len(rows) * len(columns), f"{path}: the table")
    width = max(len(row.cells) for row in heads.values())
    _require_width(table, rows, width)
    further_count = width - path_width - sum(map(len, columns.values()))
    skipped = {"summary rows": summary_count, "further columns": further_count}

    labels = part_labels(list(columns))
    xy = np.stack([read_positions(table, rows, at["x"], at["y"]) for at in columns.values()], axis=1)
    likelihoods = np.column_stack([_likelihoods(table, rows, at) for at in columns.values()])
    images = [_read_image(row, path_width, labels, xy[n], likelihoods[n]) for n, row in enumerate(rows)]
    for row, image in zip(rows, images, strict=True):
        if len(rows) > 1 and not (image.name or image.specimen):
            table.refuse(row, "the image is missing; name it in every row")

    layout: Layout = {
        "parts": [list(part) for part in columns],
        "path_columns": path_width,
        "likelihoods": any("likelihood" in at for at in columns.values()),
    }
    scorers = {part.scorer for part in columns if part.scorer}
    texts = [*labels, *scorers, *(image.name for image in images)]
    return Annotations(
        tuple(images),
        links_by_key(image.labels for image in images),
        skipped={what: count for what, count in skipped.items() if count},
        notices=tuple(table.encoding_notices(texts)),
        suggested_template=suggested_template(labels),
        extras={NAME: Extras(layout, {"scorers' names": len(scorers)})},
    )


def _header_rows(table: Table) -> dict[str, Row]:
    """Return the rows of the header by their first cells."""
    heads: dict[str, Row] = {}
    for row in table.rows:
        name = column_name(row.cells[0])
        if name in _HEADER_NAMES:
            heads[name] = row
        if name == "coords":
            break
    for name in ("bodyparts", "coords"):
        if name not in heads:
            raise InputError(f"{table.path}: DeepLabCut's header has a row {name}, which is missing here")
    return heads


def _part_columns(table: Table, heads: dict[str, Row]) -> tuple[int, dict[Part, dict[str, int]]]:
    """Return how many columns the path takes, and each part's columns by their ``coords``."""
    coords = heads["coords"]
    path_width = next((n for n, cell in enumerate(coords.cells) if n and cell), None)
    if path_width is None or "x" not in map(str.casefold, coords.cells):
        table.refuse(coords, "there are no columns x and y")
    columns: dict[Part, dict[str, int]] = {}
    for column in range(path_width, len(coords.cells)):
        coord = coords.cells[column].casefold()
        if coord == "z":
            table.refuse(coords, f"the points are 3D (there is a z); {ONLY_2D}. Use one camera's file")
        if coord not in _COORDS:
            continue
        cells = (heads[name].cell(column) if name in heads else "" for name in _HEADER_NAMES[:3])
        part = Part(*map(text_cell, cells))
        if not part.bodypart.strip():
            table.refuse(heads["bodyparts"], f"column {column + 1} names no body part")
        if columns.setdefault(part, {}).setdefault(coord, column) != column:
            table.refuse(coords, f"{part.bodypart[:40]!r} has two columns named {coord}")
    for part, at in columns.items():
        if "x" not in at or "y" not in at:
            table.refuse(coords, f"{part.bodypart[:40]!r} lacks a column x or y")
    return path_width, columns


def _data_rows(table: Table, heads: dict[str, Row]) -> tuple[list[Row], int]:
    """Return the rows of images, and how many rows sum these up. Joined files repeat their header."""
    head_cells = [row.cells for row in heads.values()]
    rows = [row for row in table.rows if row.line > heads["coords"].line and row.cells not in head_cells]
    rows = [row for row in rows if not is_remark(row) or IMAGE_FILE.fullmatch(row.cells[0])]
    for row in rows:
        if column_name(row.cells[0]) in _HEADER_NAMES and len(row.cells) > 1:
            table.refuse(row, "another header begins here; give each table a file of its own")
    row_count = len(rows)
    while rows and rows[-1].cells[0].casefold().rstrip(":") in SUMMARY_WORDS:
        rows.pop()
    if not rows:
        raise InputError(f"{table.path}: the table holds no images")
    return rows, row_count - len(rows)


def _require_width(table: Table, rows: list[Row], width: int) -> None:
    for row in rows:
        if len(row.cells) > width:
            table.refuse(row, f"{len(row.cells)} values under {width} columns")
        if table.separator == " " and 1 < len(row.cells) < width:
            table.refuse(row, "values are missing, and spaces cannot show which; save the table with commas")
    require_whole_rows(table, rows, width)


def _likelihoods(table: Table, rows: list[Row], columns: dict[str, int]) -> Array:
    values = np.full(len(rows), np.nan)
    if "likelihood" in columns:
        column = columns["likelihood"]
        given = [n for n, row in enumerate(rows) if has_value(row.cell(column))]
        values[given] = table.numbers([rows[n] for n in given], column, "likelihood")
    return values


def _read_image(row: Row, path_width: int, labels: list[str], xy: Array, likelihoods: Array) -> MarkedImage:
    image = marked_image(labels, xy, likelihoods)
    cells = [text_cell(row.cell(column)) for column in range(path_width)]
    is_placed = ~np.isnan(xy[:, 0])
    has_likelihood = ~np.isnan(likelihoods)
    kept: KeptRow = {"path": cells, "xy": image.xy.tolist()}
    if has_likelihood.any():
        kept["likelihoods"] = [
            None if math.isnan(value) else value for value in likelihoods[is_placed].tolist()
        ]
        without_point = np.flatnonzero(has_likelihood & ~is_placed).tolist()
        kept["unplaced"] = {labels[n]: float(likelihoods[n]) for n in without_point}
    extras = {NAME: Extras(kept, {"likelihoods": int(has_likelihood.sum())})}
    frame = frame_number(cells)
    if frame:
        return replace(image, specimen=f"frame {frame}", extras=extras)
    return replace(image, name=image_name(cells), extras=extras)


FORMAT = Format(
    NAME,
    "DeepLabCut",
    ".csv",
    recognise=_recognise,
    reader=read_deeplabcut,
    writer=write_deeplabcut,
    writer_notices=describe_writing,
    one_point_per_track=True,
    has_states=True,  # only in a file of predictions, which the writer's notices explain
)
