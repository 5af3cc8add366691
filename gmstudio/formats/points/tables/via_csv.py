"""The CSV of the VGG Image Annotator, versions 1 and 2: a row per region, with JSON in two of its cells."""

from collections import Counter
from typing import Any, NamedTuple

from gmstudio.core.errors import InputError
from gmstudio.core.files import PathLike
from gmstudio.formats.annotations import Annotations
from gmstudio.formats.json_text import parse_json
from gmstudio.formats.points.format import Format
from gmstudio.formats.points.marks import Marks, gathered, naming, number
from gmstudio.formats.points.probe import Probe
from gmstudio.formats.table import Header, Row, Table, read_table, text_cell

_REQUIRED_COLUMNS = ("filename", "regionshapeattributes")
_COLUMN_OF_VERSION_3 = "spatialcoordinates"
_LABEL_ATTRIBUTES = ("label", "name", "landmark", "keypoint", "point", "part")


class _Point(NamedTuple):
    image: str
    x: float
    y: float
    attributes: dict[str, str]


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
    marks: dict[str, Marks] = {}
    points = []
    for row in header.rows:
        name = text_cell(row.cell(header.names.index("filename")))
        marks.setdefault(name, Marks(name))
        point = _read_point(table, header, row, name, skipped)
        if point:
            points.append(point)
    attribute = _label_attribute(points)
    for image, x, y, attributes in points:
        label = attributes.get(attribute, "")
        marks[image].add(x, y, label, label)
        skipped["further attributes"] += len(attributes) - bool(label)
    with naming(path):
        return gathered(path, list(marks.values()), skipped, table.guessed_encoding)


def _read_point(table: Table, header: Header, row: Row, image: str, skipped: Counter[str]) -> _Point | None:
    shape = _json_cell(table, header, row, "regionshapeattributes")
    if shape.get("name") != "point":
        skipped["other regions"] += bool(shape)
        return None
    try:
        x = number(shape.get("cx"), "cx")
        y = number(shape.get("cy"), "cy")
    except InputError as error:
        table.refuse(row, str(error))
    attributes = {}
    for name, value in _json_cell(table, header, row, "regionattributes").items():
        if isinstance(value, dict):  # check boxes
            value = ", ".join(option for option, is_ticked in value.items() if is_ticked)
        if value is not None and str(value).strip():
            attributes[name] = str(value).strip()
    return _Point(image, x, y, attributes)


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


def _label_attribute(points: list[_Point]) -> str:
    """Return the attribute that tells most points of an image apart. A name such as "label" breaks ties."""
    values = dict.fromkeys((point.image, *item) for point in points for item in point.attributes.items())
    counts = Counter(name for _, name, _ in values)
    return max(counts, key=lambda name: (counts[name], name.lower() in _LABEL_ATTRIBUTES), default="")


FORMAT = Format("via_csv", "VIA CSV", ".csv", recognise=_recognise, reader=read_via_csv)
