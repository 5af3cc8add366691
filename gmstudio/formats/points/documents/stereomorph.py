"""StereoMorph's shape files: tags that look like XML, around rows of a name, x and y in pixels."""

import re

from gmstudio.core.errors import InputError
from gmstudio.core.files import PathLike
from gmstudio.formats.annotations import Annotations, State
from gmstudio.formats.cells import is_number, to_number
from gmstudio.formats.points.format import Format
from gmstudio.formats.points.lines import read_lines
from gmstudio.formats.points.marks import ONLY_2D, Marks, gathered, naming
from gmstudio.formats.points.objects import with_suggested_template
from gmstudio.formats.points.probe import Probe
from gmstudio.formats.table import Row, Table

_LANDMARKS = "landmarks.pixel"
_BEGINNING = re.compile(r"<(shapes|landmarks\.pixel)\s+type\s*=")
_OPENING = re.compile(r"<([^\s<>/][^<>]*?)\s+(type\s*=[^<>]*)>(.*)")
_NOT_PLACED = ("NA", "-")


def _recognise(probe: Probe) -> bool:
    return any(_BEGINNING.match(line) for line in probe.lines)


def read_stereomorph(path: PathLike) -> Annotations:
    """Read one image's landmarks, and its scale if it has one."""
    table = read_lines(path)
    attributes, rows = _element(table, _LANDMARKS)
    if not attributes and _element(table, "landmarks")[0]:
        raise InputError(f"{path}: these landmarks are 3D; {ONLY_2D}. Use the shape file of one image")
    if re.search(r"type\s*=\s*(array|list)", attributes):
        raise InputError(f"{path}: this file has the landmarks of several views; use the shape file of one")
    if "colnames=TRUE" in attributes:
        rows = rows[1:]
    announced = re.search(r"nrow\s*=\s*(\d{1,9})\b", attributes)
    if announced and int(announced[1]) != len(rows):
        raise InputError(f"{path}: {announced[1]} landmarks are announced, and {len(rows)} follow")
    has_names = "rownames=FALSE" not in attributes
    rows = [_cells(table, row, "" if has_names else str(n)) for n, row in enumerate(rows, 1)]
    placed = [row for row in rows if not all(cell in _NOT_PLACED for cell in row.cells[1:])]

    marks = Marks("")
    for row, (x, y) in zip(placed, table.points(placed, 1, 2).tolist(), strict=True):
        marks.add(x, y, row.cells[0], row.cells[0])
    labels = [row.cells[0] for row in rows]
    present = set(marks.labels)
    for label in labels:
        if label not in present:
            marks.note_state(label, State.MISSING)
    scaling = _value(table, "scaling")
    if is_number(scaling):
        unit = _value(table, "scaling.units")
        marks.specimen["calibration"] = {
            "per_pixel": to_number(scaling),
            "unit": "" if unit == "NA" else unit,
        }
    skipped = {"landmarks without a position": len(rows) - len(placed), "curves": _count_curves(table)}
    with naming(path):
        annotations = gathered(path, [marks], skipped, table.guessed_encoding)
    return with_suggested_template(annotations, labels)


def _element(table: Table, name: str) -> tuple[str, list[Row]]:
    """Return the attributes and the lines of the first element with this name. Both are empty without one."""
    closing = f"</{name}>"
    for n, row in enumerate(table.rows):
        opening = _OPENING.match(row.cells[0]) if row.cells[0].startswith(f"<{name}") else None
        if opening and opening[1] == name:
            rows = []
            for inner in (Row(row.line, [opening[3]]), *table.rows[n + 1 :]):
                text, closed, _ = inner.cells[0].partition(closing)
                if text.strip():
                    rows.append(Row(inner.line, [text.strip()]))
                if closed:
                    return opening[2], rows
            table.refuse(table.rows[-1], f"the file ends before {closing}")
    return "", []


def _value(table: Table, name: str) -> str:
    _, rows = _element(table, name)
    return rows[0].cells[0] if rows else ""


def _cells(table: Table, row: Row, name: str) -> Row:
    """Return a line as name, x and y. ``name`` is given if the lines have none."""
    line = row.cells[0]
    cells = [cell.strip() for cell in line.split("\t")] if "\t" in line else line.rsplit(maxsplit=2)
    if name:
        cells.insert(0, name)
    if len(cells) == 4:
        table.refuse(row, f"three values, so the points are 3D; {ONLY_2D}")
    if len(cells) != 3:
        table.refuse(row, f"{line[:40]!r} is not a name with x and y")
    return Row(row.line, cells)


def _count_curves(table: Table) -> int:
    """Return the number of curves, which the file lists by their control points and by their pixels."""
    lists = (_element(table, name)[1] for name in ("curves.control", "curves.pixel"))
    return max(sum("type=" in row.cells[0] for row in rows) for rows in lists)


FORMAT = Format("stereomorph", "StereoMorph", ".txt", recognise=_recognise, reader=read_stereomorph)
