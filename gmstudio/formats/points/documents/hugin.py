"""Hugin's project files: a line ``i`` per image, and a line ``c`` per pair of control points."""

import json
import re
from collections import Counter
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from gmstudio.core.arrays import Array
from gmstudio.core.errors import InputError
from gmstudio.core.files import PathLike, write_atomically
from gmstudio.core.limits import require_images, require_pixels
from gmstudio.formats.annotations import Annotations, MarkedImage
from gmstudio.formats.frames import Frame
from gmstudio.formats.points.format import Format
from gmstudio.formats.points.lines import decimal, read_lines, whole_number
from gmstudio.formats.points.probe import Probe
from gmstudio.formats.table import Row, Table

_IMAGE_LINE = re.compile(r'i(?=\s).*\s(n"|w\d+\s)')
_PAIR_LINE = re.compile(r"c\s+[nNxyXYt][\d.+-]")
_FIELD = re.compile(r'(?<!\S)([A-Za-z])("[^"]*"|\S*)')
# Hugin has no labels and no single points. They go into comments, which it ignores.
_POINT = "# gmstudio point"
_POINT_LINE = re.compile(rf'{_POINT} (\S+) (\S+) (\S+) (".*")')
_FIRST_LINES = ("# hugin project", "#hugin_ptoversion")
_SEARCHED_LENGTH = 2000  # of an unknown file's line, on which _IMAGE_LINE could be slow

_ROLL_DEGREES = {3: 180, 6: 90, 8: 270}  # by EXIF orientation

_Position = tuple[float, float]


@dataclass
class _Picture:
    """An image of the project, and its points in the pixels as they are stored."""

    name: str
    size: tuple[int, int] | None  # as stored
    xy: list[_Position] = field(default_factory=list)
    labels: list[str] = field(default_factory=list)
    rows_at: dict[_Position, list[int]] = field(default_factory=dict)
    uses: dict[tuple[_Position, int], int] = field(default_factory=dict)  # by position and other image

    def add(self, xy: _Position, label: str = "") -> None:
        self.rows_at.setdefault(xy, []).append(len(self.xy))
        self.xy.append(xy)
        self.labels.append(label)

    def marked(self) -> MarkedImage:
        return MarkedImage(self.name, np.array(self.xy, float).reshape(-1, 2), tuple(self.labels), self.size)

    def row_for(self, xy: _Position, other: int) -> int:
        """Return the row for a control point to the image ``other``, and add the point if it is new.

        Control points at one place are one point, as long as it has one partner in each other image.
        """
        used = self.uses.get((xy, other), 0)
        self.uses[xy, other] = used + 1
        if used == len(self.rows_at.get(xy, ())):
            self.add(xy)
        return self.rows_at[xy][used]


def _recognise(probe: Probe) -> bool:
    return any(
        line.startswith(_FIRST_LINES) or _IMAGE_LINE.match(line[:_SEARCHED_LENGTH]) for line in probe.lines
    )


def read_hugin(path: PathLike) -> Annotations:
    table = read_lines(path)
    pictures = [_picture(table, row) for row in table.rows if _IMAGE_LINE.match(row.cells[0])]
    if not pictures:
        raise InputError(f"{path}: no line i that names an image, as Hugin's projects have")
    require_images(len(pictures), f"{path}: the project")
    _add_commented_points(table, pictures)
    skipped: Counter[str] = Counter()
    links = _add_control_points(table, pictures, skipped)
    images = tuple(picture.marked() for picture in pictures)
    notices = tuple(table.encoding_notices(image.name for image in images))
    return Annotations(images, links, skipped=dict(skipped), notices=notices)


def _add_control_points(table: Table, pictures: list[_Picture], skipped: Counter[str]) -> Array:
    """Add the control points to their pictures, and return their (m, 4) links."""
    rows = _pair_rows(table, len(pictures), skipped)
    positions_a = map(tuple, table.points(rows, 2, 3).tolist())
    positions_b = map(tuple, table.points(rows, 4, 5).tolist())
    links = []
    seen = set()
    for row, xy_a, xy_b in zip(rows, positions_a, positions_b, strict=True):
        a = int(row.cells[0])
        b = int(row.cells[1])
        ends = frozenset([(a, xy_a), (b, xy_b)])
        if ends in seen and len(pictures[a].rows_at[xy_a]) == 1:
            skipped["repeated control points"] += 1
            continue
        seen.add(ends)
        links.append((a, pictures[a].row_for(xy_a, b), b, pictures[b].row_for(xy_b, a)))
    return np.array(links, np.int64).reshape(-1, 4)


def _picture(table: Table, row: Row) -> _Picture:
    fields = dict(_FIELD.findall(row.cells[0]))
    size = None
    if "w" in fields and "h" in fields:
        width, height = (whole_number(table, row, fields[key], key) for key in "wh")
        require_pixels(width, height, f"{table.path}: line {row.line}: the image")
        size = (width, height) if width and height else None
    return _Picture(fields.get("n", "").strip('"'), size)


def _image_number(table: Table, row: Row, text: str, count: int) -> int:
    number = whole_number(table, row, text, "the image's number")
    if number >= count:
        table.refuse(row, f"there is no image {number}; the project has {count}, counted from 0")
    return number


def _add_commented_points(table: Table, pictures: list[_Picture]) -> None:
    rows = []
    for row in table.rows:
        found = _POINT_LINE.fullmatch(row.cells[0])
        if found:
            rows.append(Row(row.line, list(found.groups())))
    for row, (x, y) in zip(rows, table.points(rows, 1, 2).tolist(), strict=True):
        try:
            label = json.loads(row.cells[3]).encode(errors="replace").decode()
        except ValueError:
            table.refuse(row, "the point's label is damaged")
        image = _image_number(table, row, row.cells[0], len(pictures))
        pictures[image].add((x, y), label)


def _pair_rows(table: Table, image_count: int, skipped: Counter[str]) -> list[Row]:
    """Return rows of ``n N x y X Y``, for the control points that join points of two images."""
    rows = []
    for row in table.rows:
        if not _PAIR_LINE.match(row.cells[0]):
            continue
        fields = dict(_FIELD.findall(row.cells[0]))
        a = _image_number(table, row, fields.get("n", ""), image_count)
        b = _image_number(table, row, fields.get("N", ""), image_count)
        if whole_number(table, row, fields.get("t", "0"), "t"):
            skipped["line control points"] += 1
        elif a == b:
            skipped["control points within one image"] += 1
        else:
            rows.append(Row(row.line, [fields.get(key, "") for key in "nNxyXY"]))
    return rows


def write_hugin(path: PathLike, annotations: Annotations) -> list[Path]:
    """Write a project with a 50 degree lens per image, set to optimise all positions but the first."""
    lines = ["# hugin project file", "#hugin_ptoversion 2", 'p f2 w3000 h1500 v360 n"TIFF_m"', "m i0", ""]
    positions = []  # per image and point, as text
    comments = []
    for n, image in enumerate(annotations.images):
        if re.search(r'["\r\n]', image.name):
            raise InputError(f"{path}: Hugin cannot name the file {image.name!r}; rename it")
        assert image.size
        width, height = image.size
        roll = _ROLL_DEGREES.get(image.facts.orientation, 0)
        lines.append(f'i w{width} h{height} f0 v50 r{roll} p0 y0 n"{image.name}"')
        positions.append([(decimal(x), decimal(y)) for x, y in image.xy.tolist()])
        for (x, y), label in zip(positions[n], image.labels, strict=True):
            comments.append(f"{_POINT} {n} {x} {y} {json.dumps(label)}")
    lines.append("")
    for n in range(1, len(positions)):
        lines += [f"v y{n}", f"v p{n}", f"v r{n}"]
    lines += ["v", ""]
    for a, row_a, b, row_b in annotations.links.tolist():
        x_a, y_a = positions[a][row_a]
        x_b, y_b = positions[b][row_b]
        lines.append(f"c n{a} N{b} x{x_a} y{y_a} X{x_b} Y{y_b} t0")
    write_atomically(path, "\n".join([*lines, "", *comments, ""]).encode(errors="replace"))
    return [Path(path)]


FORMAT = Format(
    "hugin",
    "Hugin",
    ".pto",
    Frame(stored=True),
    recognise=_recognise,
    reader=read_hugin,
    writer=write_hugin,
    opens_images=True,
    matches_only=True,
    needs_size=True,
)
