"""Homographies in, fitted transforms out (docs/formats.md)."""

import json

import numpy as np

from gmstudio.core.arrays import Array
from gmstudio.core.errors import InputError
from gmstudio.core.files import PathLike, write_atomically
from gmstudio.formats.table import is_number, read_table
from gmstudio.geometry.transforms import Transform


def read_homography(path: PathLike) -> Array:
    """Three rows of three numbers."""
    table = read_table(path)
    rows = [row for row in table.rows if any(map(is_number, row.cells))]
    if [len(row.cells) for row in rows] != [3, 3, 3]:
        raise InputError(f"{path}: a homography is three rows of three numbers")
    matrix = np.column_stack([table.numbers(rows, n, f"column {n + 1}") for n in range(3)])
    if np.linalg.matrix_rank(matrix) < 3:
        raise InputError(f"{path}: the matrix is singular, so it is no homography")
    return matrix


def write_transform(path: PathLike, transform: Transform, names: tuple[str, str]) -> None:
    record = {"kind": transform.kind, "from": names[0], "to": names[1], "matrix": transform.matrix.tolist()}
    if transform.controls is not None and transform.weights is not None:
        record |= {"controls": transform.controls.tolist(), "weights": transform.weights.tolist()}
    lines = (f"  {json.dumps(key)}: {json.dumps(value)}" for key, value in record.items())
    write_atomically(path, ("{\n" + ",\n".join(lines) + "\n}\n").encode())
