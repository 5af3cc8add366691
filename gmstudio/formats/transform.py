"""Files of homographies and of fitted transforms (docs/registration.md)."""

import json
from pathlib import PurePosixPath
from typing import NamedTuple, NotRequired, TypedDict

import numpy as np

from gmstudio.core.arrays import Array
from gmstudio.core.errors import InputError
from gmstudio.core.files import PathLike, write_atomically
from gmstudio.core.limits import MAX_COORDINATE, require_points
from gmstudio.formats.json_fields import decode, wrong_value
from gmstudio.formats.opencv_matrix import is_opencv_matrix, read_opencv_matrix
from gmstudio.formats.points.marks import naming, read_document
from gmstudio.formats.points.probe import Probe
from gmstudio.formats.table import is_number, read_table
from gmstudio.geometry.transforms import KINDS, SPLINE, Transform

_Row = tuple[float, float, float]
_Record = TypedDict(
    "_Record",
    {
        "kind": str,
        "from": NotRequired[str],
        "to": NotRequired[str],
        "fixed": NotRequired[str],
        "moving": NotRequired[str],
        "matrix": tuple[_Row, _Row, _Row],
        "controls": NotRequired[list[tuple[float, float]]],
        "weights": NotRequired[list[tuple[float, float]]],
    },
)


class NamedTransform(NamedTuple):
    """A transform from the fixed image to the moving one. The names are paths from its file's folder."""

    transform: Transform
    fixed_name: str = ""
    moving_name: str = ""


def read_homography(path: PathLike) -> Array:
    """Read three rows of three numbers, or a matrix that OpenCV has stored."""
    if is_opencv_matrix(path):
        return read_opencv_matrix(path)
    table = read_table(path)
    rows = [row for row in table.rows if any(map(is_number, row.cells))]
    if [len(row.cells) for row in rows] != [3, 3, 3]:
        raise InputError(f"{path}: a homography is three rows of three numbers")
    matrix = np.column_stack([table.numbers(rows, n, f"column {n + 1}") for n in range(3)])
    if np.linalg.matrix_rank(matrix) < 3:
        raise InputError(f"{path}: the matrix is singular, so it is no homography")
    return matrix


def holds_transform(path: PathLike) -> bool:
    """Tell whether a file is meant as a transform, even if it is damaged. Matches need more columns."""
    probe = Probe(path)
    if _is_exported(probe) or is_opencv_matrix(path):
        return True
    if any(names >= {"x", "y"} for _, names in probe.rows):  # three numbered points
        return False
    rows = [row.cells for row, _ in probe.rows if any(map(is_number, row.cells))]
    return [sum(map(is_number, cells)) for cells in rows] == [len(cells) for cells in rows] == [3, 3, 3]


def _is_exported(probe: Probe) -> bool:
    return probe.has_json_key("kind") and probe.has_json_key("matrix")


def read_transform(path: PathLike) -> NamedTransform:
    """Read what ``write_transform`` writes, or a homography."""
    if not _is_exported(Probe(path)):
        return NamedTransform(Transform("homography", read_homography(path)))
    content, _ = read_document(path, "transform")
    with naming(path):
        record = decode(content, _Record)
        transform = _checked_transform(record)
    fixed_name = record.get("fixed") or record.get("from", "")
    moving_name = record.get("moving") or record.get("to", "")
    return NamedTransform(transform, fixed_name, moving_name)


def _checked_transform(record: _Record) -> Transform:
    kind = record["kind"]
    if kind not in KINDS:
        raise wrong_value("kind", " or ".join(KINDS), kind)
    matrix = _numbers(record["matrix"], "matrix")
    if kind != SPLINE:
        if np.linalg.matrix_rank(matrix) < 3:
            raise InputError("matrix is singular, so it is no transform")
        return Transform(kind, matrix)
    controls = _numbers(record.get("controls", []), "controls")
    weights = _numbers(record.get("weights", []), "weights")
    require_points(len(controls), "controls")
    if len(controls) < KINDS[SPLINE] or len(weights) != len(controls):
        raise InputError(f"a {SPLINE} needs at least {KINDS[SPLINE]} controls, and weights for each")
    return Transform(kind, matrix, controls, weights)


def _numbers(rows: object, name: str) -> Array:
    numbers = np.array(rows, float)
    if not (np.abs(numbers) <= MAX_COORDINATE).all():
        raise InputError(f"{name} must hold finite numbers, up to {MAX_COORDINATE:g} in size")
    return numbers


def write_transform(path: PathLike, named: NamedTransform) -> None:
    transform = named.transform
    record = {
        "kind": transform.kind,
        "from": PurePosixPath(named.fixed_name).name,
        "to": PurePosixPath(named.moving_name).name,
        "fixed": named.fixed_name,
        "moving": named.moving_name,
        "matrix": transform.matrix.tolist(),
    }
    if transform.controls is not None and transform.weights is not None:
        record |= {"controls": transform.controls.tolist(), "weights": transform.weights.tolist()}
    lines = (f"  {json.dumps(key)}: {json.dumps(value)}" for key, value in record.items())
    write_atomically(path, ("{\n" + ",\n".join(lines) + "\n}\n").encode())
