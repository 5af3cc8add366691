"""``.pts`` files: iBUG's, which count pixels from 1, and Elastix's, which share the suffix."""

import re

from gmstudio.core.errors import InputError
from gmstudio.core.files import PathLike
from gmstudio.formats.annotations import Annotations, MarkedImage
from gmstudio.formats.frames import Frame
from gmstudio.formats.points.format import Format
from gmstudio.formats.points.lines import coordinates, read_lines, values, whole_number
from gmstudio.formats.points.probe import Probe
from gmstudio.formats.table import Row, Table

_COUNT_LINE = re.compile(r"n_points\s*:\s*([^\s{]*)\s*(\{?)", re.IGNORECASE)
_ELASTIX_UNITS = ("index", "point")  # its first line, which is followed by the number of points


def _recognise(probe: Probe) -> bool:
    lines = probe.lines
    if len(lines) > 1 and lines[0].casefold() in _ELASTIX_UNITS and lines[1].isdecimal():
        return True
    return any(_COUNT_LINE.match(line) for line in lines)


def read_ibug(path: PathLike) -> Annotations:
    """Read one image's points, and label them by their numbers, from 1."""
    table = read_lines(path)
    notices = []
    unit = table.rows[0].cells[0].casefold() if len(table.rows) > 1 else ""
    if unit in _ELASTIX_UNITS:
        count_row = table.rows[1]
        count = count_row.cells[0]
        rows = table.rows[2:]
        frame = Frame(origin=0)
        if unit == "point":
            notices.append(
                f"{path}: Elastix's physical coordinates are taken as pixels (spacing 1, origin 0)."
            )
    else:
        count_row, count, rows = _between_braces(table)
        frame = FORMAT.frame
    xy = coordinates(table, [values(row) for row in rows])
    if whole_number(table, count_row, count, "the number of points") != len(xy):
        table.refuse(count_row, f"{count} points are announced, and {len(xy)} follow")
    if not len(xy):
        raise InputError(f"{path}: the file holds no points")
    labels = tuple(str(n + 1) for n in range(len(xy)))
    return Annotations((MarkedImage("", xy, labels, frame=frame),), notices=tuple(notices))


def _between_braces(table: Table) -> tuple[Row, str, list[Row]]:
    """Return the row that announces the points, the number that it gives, and the rows of the points."""
    for n, count_row in enumerate(table.rows):
        count = _COUNT_LINE.fullmatch(count_row.cells[0])
        if count:
            return count_row, count[1], _until_closing_brace(table, table.rows[n + 1 :])
    raise InputError(f"{table.path}: no line n_points, as iBUG's .pts files have")


def _until_closing_brace(table: Table, rows: list[Row]) -> list[Row]:
    if rows and rows[0].cells == ["{"]:
        rows = rows[1:]
    end = next((n for n, row in enumerate(rows) if row.cells == ["}"]), None)
    if end is None:
        table.refuse(table.rows[-1], "the file ends before the closing brace")
    for row in rows[end:]:
        if _COUNT_LINE.match(row.cells[0]):
            table.refuse(row, "a second list of points begins; a .pts file holds one")
    return rows[:end]


FORMAT = Format(
    "ibug", "iBUG", ".pts", Frame(origin=1), recognise=_recognise, reader=read_ibug, sidecar_ranks={".pts": 3}
)
