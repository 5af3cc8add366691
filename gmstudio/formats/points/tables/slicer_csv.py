"""3D Slicer's tables of control points, ``.csv`` and ``.fcsv``, if they lie in one plane of a flat image."""

import re
from dataclasses import replace

import numpy as np

from gmstudio.core.errors import InputError
from gmstudio.core.files import PathLike
from gmstudio.formats.annotations import Annotations, MarkedImage
from gmstudio.formats.frames import Frame
from gmstudio.formats.point_table import without_summaries
from gmstudio.formats.points.format import Format
from gmstudio.formats.points.marks import ONLY_2D
from gmstudio.formats.points.probe import Probe
from gmstudio.formats.table import Header, Table, read_table

# An image's x runs to the left and its y to the posterior, so RAS counts both backwards.
_SIGNS_BY_AXES = {("l", "p", "s"): 1, ("r", "a", "s"): -1}
_SIGNS_BY_SYSTEM = {"lps": 1, "1": 1, "ras": -1, "0": -1}  # as an .fcsv file names them
_FCSV_TITLE = re.compile(r"#\s*Markups fiducial file", re.IGNORECASE)
_FCSV_SYSTEM = re.compile(r"#\s*CoordinateSystem\s*=\s*(\w+)", re.IGNORECASE)
_FCSV_COLUMNS = 14
_SAME_PLANE = 1e-3  # of the points' extent in x and y


def _recognise(probe: Probe) -> bool:
    if probe.lines and _FCSV_TITLE.match(probe.lines[0].lstrip('"')):
        return True
    return any(
        names >= {"label", *axes} and "x" not in names for _, names in probe.rows for axes in _SIGNS_BY_AXES
    )


def read_slicer_csv(path: PathLike) -> Annotations:
    table = read_table(path)
    header, (x, y, z), sign = _find_header(table)
    notices = list(header.notices)
    all_rows = without_summaries(table, header, notices)
    defined = header.find("defined")
    rows = [row for row in all_rows if defined is None or row.cell(defined) != "0"]
    if not rows:
        raise InputError(f"{path}: this 3D Slicer table holds no points")
    xy = sign * table.points(rows, x, y) + 0.0  # adding 0 turns -0 into 0
    depths = table.numbers(rows, z, header.names[z])
    other_planes = np.flatnonzero(~np.isclose(depths, depths[0], 0, _SAME_PLANE * np.ptp(xy, axis=0).max()))
    if len(other_planes):
        cause = f"the points of this 3D Slicer table are 3D (column {header.names[z]} varies)"
        table.refuse(rows[other_planes[0]], f"{cause}; {ONLY_2D}. Place them in one axial slice")
    labels = table.labels(rows, header.find("label"))
    notices.append(
        f"{path}: 3D Slicer counts in mm. The image is taken to begin at 0 and, without a calibration or "
        "--pixel-size, to have pixels of 1 mm."
    )
    skipped = {
        "summary rows": len(header.rows) - len(all_rows),
        "landmarks without a position": len(all_rows) - len(rows),
    }
    return Annotations(
        (MarkedImage("", xy, labels),),
        skipped={what: count for what, count in skipped.items() if count},
        notices=(*notices, *table.encoding_notices(labels)),
    )


def _find_header(table: Table) -> tuple[Header, list[int], int]:
    """Return the header, the columns of the three axes, and the sign that makes the first two x and y."""
    for axes, sign in _SIGNS_BY_AXES.items():
        header = table.find_header(*axes)
        if header:
            return header, [header.names.index(axis) for axis in axes], sign
    # Newer .fcsv files have two more values in a row than their header names.
    named_rows = [row._replace(cells=row.cells[:_FCSV_COLUMNS]) for row in table.rows]
    header = replace(table, rows=named_rows).find_header("x", "y", "z")
    if header is None:
        raise InputError(f"{table.path}: no columns named r, a and s or l, p and s, as 3D Slicer writes them")
    system = "ras"  # of the files that do not say
    for row in table.rows:
        stated = _FCSV_SYSTEM.match(row.cells[0]) if row.line < header.line else None
        if stated:
            system = stated[1].casefold()
            if system not in _SIGNS_BY_SYSTEM:
                table.refuse(row, f"the coordinate system {stated[1][:20]!r} is neither LPS nor RAS")
    return header, [header.names.index(axis) for axis in "xyz"], _SIGNS_BY_SYSTEM[system]


FORMAT = Format(
    "slicer_csv",
    "3D Slicer table",
    ".csv",
    Frame(stored=True, unit="mm", unit_is_guess=True),  # Slicer gives an uncalibrated image pixels of 1 mm
    recognise=_recognise,
    reader=read_slicer_csv,
    other_suffixes=(".fcsv",),
)
