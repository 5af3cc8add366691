"""The CSV of the VGG Image Annotator, versions 1 and 2: a row per region, with JSON in two of its cells."""

from collections import Counter
from typing import Any

from gmstudio.core.errors import InputError
from gmstudio.core.files import PathLike
from gmstudio.formats.annotations import Annotations
from gmstudio.formats.json_text import parse_json
from gmstudio.formats.points.format import Format
from gmstudio.formats.points.marks import gathered, naming, number
from gmstudio.formats.points.probe import Probe
from gmstudio.formats.points.via_regions import MarkedFile, Point, as_texts, labelled_marks
from gmstudio.formats.table import Header, Row, Table, read_table, text_cell

_REQUIRED_COLUMNS = ("filename", "regionshapeattributes")
_COLUMN_OF_VERSION_3 = "spatialcoordinates"


def _recognise(probe: Probe) -> bool:
    return any(names >= {*_REQUIRED_COLUMNS} or _COLUMN_OF_VERSION_3 in names for _, names in probe.rows)


def read_via_csv(path: PathLike) -> Annotations:
    """Read the point regions. One of their attributes is the label, and equal labels correspond."""
    table = read_table(path)
    header = table.find_header(*_REQUIRED_COLUMNS)
    if header is None and table.find_header(_COLUMN_OF_VERSION_3):
        raise InputError(f"{path}: this is the CSV of VIA 3; save the project in VIA, and use that JSON file")
    if header is None:
        raise InputError(f"{path}: no columns named filename and region_shape_attributes, as VIA writes them")
    skipped: Counter[str] = Counter()
    files: dict[str, MarkedFile] = {}
    for row in header.rows:
        name = text_cell(row.cell(header.names.index("filename")))
        file = files.setdefault(name, MarkedFile(name, []))
        point = _read_point(table, header, row, skipped)
        if point:
            file.points.append(point)
    with naming(path):
        return gathered(path, labelled_marks(list(files.values()), skipped), skipped, table.guessed_encoding)


def _read_point(table: Table, header: Header, row: Row, skipped: Counter[str]) -> Point | None:
    shape = _json_cell(table, header, row, "regionshapeattributes")
    if shape.get("name") != "point":
        skipped["other regions"] += bool(shape)
        return None
    try:
        x = number(shape.get("cx"), "cx")
        y = number(shape.get("cy"), "cy")
    except InputError as error:
        table.refuse(row, str(error))
    return Point(x, y, as_texts(_json_cell(table, header, row, "regionattributes")))


def _json_cell(table: Table, header: Header, row: Row, name: str) -> dict[str, Any]:
    column = header.find(name)
    if column is None or not row.cell(column):
        return {}
    try:
        value = parse_json(row.cell(column), table.path)
    except InputError:
        value = None
    if not isinstance(value, dict):
        table.refuse(row, f"{header.titles[column]} is {row.cell(column)[:40]!r}, and no JSON object")
    return value


FORMAT = Format("via_csv", "VIA CSV", ".csv", recognise=_recognise, reader=read_via_csv)
