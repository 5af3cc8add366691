"""The lines of a YOLO file of labels, and how their numbers divide into keypoints."""

from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np

from gmstudio.core.arrays import Array
from gmstudio.core.errors import InputError
from gmstudio.core.limits import require_file, require_points
from gmstudio.formats.annotations import State, Status
from gmstudio.formats.cells import to_number
from gmstudio.formats.points.lines import read_lines, values
from gmstudio.formats.points.probe import Probe
from gmstudio.formats.table import Row

BOX_VALUES = 5  # the class, and the box's centre and size
HIDDEN = 1
VISIBLE = 2
VISIBILITIES = (0, HIDDEN, VISIBLE)  # 0 is not labelled

_MOST_TRAILING = 2  # values after the keypoints: a prediction's score, and its track
_PARSING_OVERHEAD = 50  # bytes of memory per byte of text
_FARTHEST_SHARE = 1e6
_BOX_SLACK = 0.25  # of a box's size, by which a keypoint may lie outside it and still speak for a shape
_IMAGE_SLACK = 0.02  # of the image's size, by which a box may reach over its edge


class LabelFile(NamedTuple):
    path: Path
    lines: list[int]
    rows: list[Array]  # the numbers of each line


class Shape(NamedTuple):
    """As ``kpt_shape``."""

    keypoints: int
    values: int  # of each keypoint: x, y and perhaps its visibility

    def of(self, row: Array) -> Array:
        """Return a line's keypoints as an array of this shape."""
        return row[BOX_VALUES : BOX_VALUES + self.keypoints * self.values].reshape(self)


def visibility(status: Status) -> int:
    return HIDDEN if status.state is State.HIDDEN else VISIBLE


def is_label_file(probe: Probe) -> bool:
    """Tell whether the first line is a class, a box in shares of the image, and more small numbers."""
    line = next((line for line in probe.lines if not line.startswith("#")), "")
    numbers = np.array([to_number(cell) for cell in values(Row(1, [line])).cells])
    if len(numbers) < BOX_VALUES or (len(numbers) == BOX_VALUES and " " not in line):
        return False
    box = numbers[1:BOX_VALUES]
    is_box = ((box >= 0) & (box <= 1 + _BOX_SLACK)).all() and not (box == box.round()).all()
    rest = numbers[BOX_VALUES:]
    is_mostly_small = 2 * (np.abs(rest) <= max(VISIBILITIES)).sum() >= len(rest)
    return bool(_is_class(numbers[0]) and is_box and is_mostly_small)


def _is_class(number: float) -> bool:
    return 0 <= number < 1e5 and number == int(number)


def read_label_file(path: Path) -> LabelFile:
    """Read a file's numbers. An empty file is an image without objects."""
    if not require_file(path, _PARSING_OVERHEAD):
        return LabelFile(path, [], [])
    table = read_lines(path)
    rows = [values(row) for row in table.rows if not row.cells[0].startswith("#")]
    numbers = []
    for row in rows:
        line = np.array([to_number(cell.replace(",", ".")) for cell in row.cells])
        for column in np.flatnonzero(~(np.abs(line) < _FARTHEST_SHARE))[:1]:
            table.refuse(row, f"{row.cells[column][:40]!r} is no share of the image's size, as YOLO has them")
        if len(line) < BOX_VALUES or not _is_class(line[0]):
            table.refuse(row, "a line of YOLO begins with the number of a class, and four values of a box")
        numbers.append(line)
    require_points(sum(len(line) - BOX_VALUES for line in numbers) // 3, f"{path}: the file")
    return LabelFile(path, [row.line for row in rows], numbers)


def require_shape(file: LabelFile, shape: Shape, source: str) -> None:
    """Refuse a line that is neither a bare box nor of this shape. ``source`` says where the shape is from."""
    wanted = BOX_VALUES + shape.keypoints * shape.values
    for line, row in zip(file.lines, file.rows, strict=True):
        if len(row) != BOX_VALUES and not wanted <= len(row) <= wanted + _MOST_TRAILING:
            raise InputError(
                f"{file.path}: line {line}: {len(row)} values, but YOLO pose has {wanted} for "
                f"{shape.keypoints} keypoints of {shape.values} values, as {source} says"
            )


def infer_shape(files: Sequence[LabelFile]) -> tuple[Shape, bool]:
    """Return the shape that the numbers suggest without a YAML file, and whether that is a guess."""
    places = [(file, n) for file in files for n, row in enumerate(file.rows) if len(row) > BOX_VALUES]
    if not places:
        raise InputError(
            f"{files[0].path}: these YOLO labels are boxes for detection, without keypoints; "
            "export the data set as YOLO pose"
        )
    advice = "If they are keypoints, put the data set's YAML file, with its kpt_shape, beside them"
    first_file, first_index = places[0]
    width = len(first_file.rows[first_index])
    for file, n in places:
        if len(file.rows[n]) != width:
            raise InputError(
                f"{file.path}: line {file.lines[n]}: {len(file.rows[n])} values, where the first object has "
                f"{width}. In YOLO pose all have as many; YOLO's outlines for segmentation are not read"
            )
    rows = np.array([file.rows[n] for file, n in places])
    count = width - BOX_VALUES
    if count % 3 == 0 and np.isin(rows[:, BOX_VALUES + 2 :: 3], VISIBILITIES).all():
        return Shape(count // 3, 3), False
    shapes = [Shape(count // 2, 2)] if count % 2 == 0 else []
    if count >= 3 and count % 3 < 2:  # with confidences, and perhaps the object's score
        shapes.append(Shape(count // 3, 3))
    fits = {shape: _share_in_boxes(rows, shape) for shape in shapes}
    best = max(fits, key=fits.__getitem__, default=None)
    if best is None or fits[best] <= 0.5:
        raise InputError(
            f"{first_file.path}: these look like YOLO labels, but not like keypoints within their boxes; "
            f"outlines for segmentation and oriented boxes are not read. {advice}"
        )
    return best, count % 2 == 0


def _share_in_boxes(rows: Array, shape: Shape) -> float:
    """Return the share of the labelled keypoints that lie in their object's box, and that in the image."""
    xy = np.array([shape.of(row)[:, :2] for row in rows])
    centres = rows[:, None, 1:3]
    half_sizes = rows[:, None, 3:5] / 2
    is_in_box = (np.abs(xy - centres) <= half_sizes * (1 + _BOX_SLACK)).all(axis=2)
    is_box_in_image = (np.abs(centres - 0.5) + half_sizes <= 0.5 + _IMAGE_SLACK).all(axis=2)
    is_labelled = (xy > 0).any(axis=2)
    return float((is_in_box & is_box_in_image & is_labelled).sum() / max(is_labelled.sum(), 1))
