"""The ground control points of QGIS's Georeferencer, ``IMAGE.points`` (docs/tables.md)."""

from gmstudio.core.errors import InputError
from gmstudio.core.files import PathLike
from gmstudio.formats.annotations import Annotations, MarkedImage
from gmstudio.formats.frames import CORNER, Frame, YAxis
from gmstudio.formats.point_table import without_summaries
from gmstudio.formats.points.format import Format
from gmstudio.formats.points.probe import Probe
from gmstudio.formats.table import Header, Row, Table, read_table

_MAP_COLUMNS = ("mapx", "mapy")
_IMAGE_COLUMNS = (("sourcex", "sourcey"), ("pixelx", "pixely"))  # in newer and in older files
_ENABLED = {"1": True, "true": True, "0": False, "false": False}
_CRS_LINE = "#crs:"


def _recognise(probe: Probe) -> bool:
    return any(names >= {*_MAP_COLUMNS, *columns} for _, names in probe.rows for columns in _IMAGE_COLUMNS)


def read_qgis(path: PathLike) -> Annotations:
    """Read the image's points. The map has no image, so its coordinates become their labels."""
    table = read_table(path)
    header, x, y = _find_header(table)
    notices = list(header.notices)
    rows = without_summaries(table, header, notices) if header.rows else []
    enabled = [row for row in rows if _is_enabled(table, header, row)]
    if not enabled:
        raise InputError(f"{path}: the file holds no {'enabled ' if rows else ''}points")
    xy = table.points(enabled, x, y)
    if 2 * (xy[:, 1] > 0).sum() > len(xy):
        raise InputError(
            f"{path}: {header.titles[y]} is positive, so it counts no pixels. QGIS writes map units for an "
            "image that is georeferenced already; place the points on a copy without georeferencing"
        )
    map_x, map_y = (header.names.index(name) for name in _MAP_COLUMNS)
    labels = tuple(f"map {east:.15g} {north:.15g}" for east, north in table.points(enabled, map_x, map_y))
    notices.append(f"{path}: the map has no image, so its coordinates are kept as the points' labels.")
    skipped = {
        "summary rows": len(header.rows) - len(rows),
        "disabled points": len(rows) - len(enabled),
        "coordinate reference systems": sum(map(_names_crs, table.rows)),
    }
    return Annotations(
        (MarkedImage("", xy, labels),),
        skipped={what: count for what, count in skipped.items() if count},
        notices=tuple(notices),
    )


def _find_header(table: Table) -> tuple[Header, int, int]:
    """Return the header, and the columns of the image's x and y."""
    for x, y in _IMAGE_COLUMNS:
        header = table.find_header(*_MAP_COLUMNS, x, y)
        if header:
            return header, header.names.index(x), header.names.index(y)
    raise InputError(f"{table.path}: no columns named mapX, mapY, sourceX and sourceY, as QGIS writes them")


def _is_enabled(table: Table, header: Header, row: Row) -> bool:
    column = header.find("enable", "enabled")
    if column is None:
        return True
    text = row.cell(column).casefold().removesuffix(".0")
    if text not in _ENABLED:
        table.refuse(row, f"enable is {text[:40]!r}, and not 1 or 0")
    return _ENABLED[text]


def _names_crs(row: Row) -> bool:
    text = "".join(row.cells).casefold()
    return text.startswith(_CRS_LINE) and bool(text.removeprefix(_CRS_LINE).strip())


FORMAT = Format(
    "qgis",
    "QGIS",
    ".points",
    Frame(CORNER, YAxis.NEGATIVE, stored=True),  # GDAL does not apply EXIF orientation
    recognise=_recognise,
    reader=read_qgis,
)
