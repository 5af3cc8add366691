"""A homography or an affine transform in a file of OpenCV's FileStorage (docs/formats.md)."""

import re

import numpy as np

from gmstudio.core.arrays import Array
from gmstudio.core.errors import InputError
from gmstudio.core.files import PathLike
from gmstudio.formats.points.marks import naming
from gmstudio.formats.points.opencv_storage import (
    TRANSFORM_SHAPES,
    Matrix,
    is_storage,
    list_matrices,
    read_matrices,
)
from gmstudio.formats.points.probe import Probe

_CAMERA_NAME = re.compile(r"camera_?mat|intrinsic|fundamental|essential", re.IGNORECASE)
# Among several matrices, the first of these patterns that fits any name decides.
_TRANSFORM_NAMES = (
    re.compile(r"(?i)h|homography(_?mat(rix)?)?"),
    re.compile(r"(?i)h[\d_].*|.*(homograph|affine|warp|transform|perspective).*"),
)


def is_opencv_matrix(path: PathLike) -> bool:
    """Return whether a file is meant as one of OpenCV's FileStorage, even if it is damaged."""
    try:
        return is_storage(Probe(path))
    except InputError:
        return False


def read_opencv_matrix(path: PathLike) -> Array:
    """Return a file's transform as a 3 x 3 matrix that has an inverse.

    It is the only matrix of 3 x 3 or 2 x 3, or else the one with a name such as ``H`` or ``homography``.
    """
    matrices = read_matrices(path)
    with naming(path):
        chosen = _choose(matrices)
        matrix = np.eye(3)
        matrix[: chosen.shape[0]] = chosen.values()
        largest = np.abs(matrix).max()
        if not largest or np.linalg.matrix_rank(matrix / largest) < 3:
            raise InputError(f"the matrix {chosen.describe()} is singular, so it is no homography")
    return matrix


def _choose(matrices: list[Matrix]) -> Matrix:
    fitting = [each for each in matrices if each.shape in TRANSFORM_SHAPES]
    fitting = [each for each in fitting if not _CAMERA_NAME.search(each.name)]
    if not fitting:
        held = f", only {list_matrices(matrices)}" if matrices else ""
        raise InputError(f"this OpenCV file holds no homography (3 x 3) or affine transform (2 x 3){held}")
    for pattern in _TRANSFORM_NAMES:
        named = [each for each in fitting if pattern.fullmatch(each.name)]
        if named:
            fitting = named
            break
    if len(fitting) > 1:
        listed = list_matrices(fitting)
        raise InputError(f"several matrices may be the transform: {listed}; call the right one H")
    return fitting[0]
