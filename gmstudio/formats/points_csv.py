"""Points, and the edges between them, from tables (docs/formats.md)."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np

from gmstudio.core.arrays import Array
from gmstudio.core.errors import InputError
from gmstudio.core.files import PathLike
from gmstudio.formats.table import Row, Table, is_number, read_table, text_cell

_LABELS = ("label", "name", "landmark", "point", "id")
_SUMMARIES = ("total", "totals", "grand total", "sum", "mean", "average")


@dataclass(frozen=True, eq=False)
class PointList:
    xy: Array
    labels: tuple[str, ...]  # empty strings where the file has none
    angle: Array  # NaN where the file has none
    edges: Array | None = None
    notices: tuple[str, ...] = ()


def read_points(path: PathLike) -> PointList:
    """Read ``NAME.csv``, with the edges of ``NAME.edges.csv`` if that lies beside it."""
    table = read_table(path)
    names, rows = table.find_header(["x"], ["y"]) or _bare_columns(table)
    for name in ("x", "y"):
        if names.count(name) > 1:
            raise InputError(f"{path}: two columns are named {name}")
    label = next((names.index(name) for name in _LABELS if name in names), None)
    notices = []
    while rows and any(cell.casefold().rstrip(":") in _SUMMARIES for cell in rows[-1].cells[:2]):
        notices.append(f"{path}: line {rows.pop().line} is a summary and not a point, so it was skipped.")
    if not rows:
        raise InputError(f"{path}: the table holds no points")
    xy = np.column_stack([table.numbers(rows, names.index(name), name) for name in ("x", "y")])
    if "z" in names and len({row.cell(names.index("z")) for row in rows}) > 1:
        raise InputError(f"{path}: the points are 3D (column z varies); only 2D points can be matched")
    labels = tuple("" if label is None else text_cell(row.cell(label)) for row in rows)
    if table.guessed_encoding and (odd := next((text for text in labels if not text.isascii()), None)):
        notices.append(f"{path} is not Unicode. If the label {odd!r} looks wrong, save the file as UTF-8.")
    angle = np.full(len(rows), np.nan)
    if "angle" in names:
        given = [n for n, row in enumerate(rows) if row.cell(names.index("angle"))]
        angle[given] = table.numbers([rows[n] for n in given], names.index("angle"), "angle")
    beside = Path(path).with_suffix(".edges.csv")
    edges = _read_edges(beside, labels) if beside.is_file() else None
    return PointList(xy, labels, angle, edges, tuple(notices))


def _bare_columns(table: Table) -> tuple[list[str], list[Row]]:
    """Without a header, the rows must be ``x, y`` or ``label, x, y``."""
    for n, row in enumerate(table.rows):
        numeric = list(map(is_number, row.cells))
        if sum(numeric) >= 2:
            names = {(True, True): ["x", "y"], (False, True, True): ["label", "x", "y"]}.get(tuple(numeric))
            above = table.rows[n - 1].cells if n else []
            if names is None or len(above) == len(names):
                break
            for later in table.rows[n:]:
                if len(later.cells) > len(names):
                    table.refuse(later, f"{len(later.cells)} values where {len(names)} are expected")
            return names, table.rows[n:]
    raise InputError(f"{table.path}: no columns named x and y; add a header such as label,x,y")


def _read_edges(path: Path, labels: tuple[str, ...]) -> Array:
    """Rows of ``from, to``: labels, or row numbers from 0 if the points have no labels."""
    table = read_table(path)
    names, rows = table.find_header(["from"], ["to"]) or (["from", "to"], table.rows)
    index = {label if any(labels) else str(n): n for n, label in enumerate(labels)}
    edges = []
    for row in rows:
        ends = [text_cell(row.cell(names.index(name))) for name in ("from", "to")]
        for end in ends:
            if end not in index:
                table.refuse(row, f"no point is called {end[:40]!r}")
        edges.append([index[end] for end in ends])
    return np.array(edges, np.int64).reshape(-1, 2)
