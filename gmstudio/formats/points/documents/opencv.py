"""Matrices of n x 2 in a file of OpenCV's FileStorage. Their coordinates are pixel indices, as ours are."""

from collections.abc import Sequence

from gmstudio.core.errors import InputError
from gmstudio.core.files import PathLike
from gmstudio.core.limits import require_images, require_points
from gmstudio.formats.annotations import Annotations, MarkedImage
from gmstudio.formats.points.format import Format
from gmstudio.formats.points.links import links_by_key
from gmstudio.formats.points.marks import ONLY_2D, checked_image, naming
from gmstudio.formats.points.opencv_storage import (
    TRANSFORM_SHAPES,
    Matrix,
    is_storage,
    list_matrices,
    read_matrices,
)


def read_opencv_points(path: PathLike) -> Annotations:
    """Read an image from each matrix of points. If all are equally long, their rows correspond."""
    matrices = read_matrices(path)
    with naming(path):
        lists = [each for each in matrices if _is_list_of(each, 2)]
        if not lists:
            raise InputError(_explain_absence(matrices))
        require_images(len(lists), "the file")
        images = []
        for matrix in lists:
            require_points(matrix.shape[0], f"the matrix {matrix.describe()}")
            xy = matrix.values()
            images.append(checked_image(MarkedImage("", xy, ("",) * len(xy))))
    skipped = {"other matrices": len(matrices) - len(lists)} if len(matrices) > len(lists) else {}
    if len(images) == 1:
        return Annotations(tuple(images), skipped=skipped)
    are_alike = len({len(image.xy) for image in images}) == 1
    links = links_by_key(range(len(image.xy) if are_alike else 0) for image in images)
    pairing = "their rows correspond" if are_alike else "they are not paired"
    notice = f"{path}: each of {list_matrices(lists)} is taken as an image's points, and {pairing}."
    return Annotations(tuple(images), links, skipped=skipped, notices=(notice,))


def _is_list_of(matrix: Matrix, width: int) -> bool:
    return len(matrix.shape) == 2 and matrix.shape[0] > 0 and matrix.shape[1] == width


def _explain_absence(matrices: Sequence[Matrix]) -> str:
    transforms = [each for each in matrices if each.shape in TRANSFORM_SHAPES]
    if transforms:
        return (
            f"this is an OpenCV matrix file with {list_matrices(transforms)}, not a file of points. A "
            "homography is opened by File > Load true homography, and applied by gmstudio warp"
        )
    held = f", only {list_matrices(matrices)}" if matrices else ""
    three_d = f"; {ONLY_2D}" if any(_is_list_of(each, 3) for each in matrices) else ""
    return f"this OpenCV file holds no matrix of n x 2 points{held}{three_d}"


FORMAT = Format(
    "opencv",
    "OpenCV matrices",
    ".yml",
    recognise=is_storage,
    reader=read_opencv_points,
    other_suffixes=(".yaml", ".xml", ".json"),
)
