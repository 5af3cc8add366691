"""Fiji's ``.roi`` files and ``RoiSet.zip``. Points count in pixels, from the first one's centre."""

import io
import logging
import re
import zipfile
from collections import Counter
from collections.abc import Iterator
from dataclasses import replace
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from gmstudio.core.errors import InputError
from gmstudio.core.files import PathLike, read_bytes
from gmstudio.core.limits import require_points, require_unpacked
from gmstudio.core.memory import require_memory
from gmstudio.formats.annotations import Annotations
from gmstudio.formats.frames import Frame
from gmstudio.formats.points.format import Format
from gmstudio.formats.points.marks import Marks, gathered, naming
from gmstudio.formats.points.probe import Content, Probe

if TYPE_CHECKING:
    from roifile import ImagejRoi

_MAGIC = b"Iout\0"  # with the high byte of the version
_MEMBER_HEADER = re.compile(rb"PK\x03\x04.{22}(..)..", re.DOTALL)  # the group is the length of its name
_AUTOMATIC_NAME = re.compile(r"\d{4,}(-\d{4,}){1,2}(-\d+)*")  # the ROI Manager's: slice, y and x
_BYTES_PER_POINT = 400
_ANY_RATIO_BYTES = 50_000_000  # up to which an archive may unpack, however small it is
_MOST_RATIO = 100  # beyond that, as for gzip
_MOST_LISTED = 6
_KINDS = {
    "POLYGON": "polygons",
    "RECT": "rectangles",
    "OVAL": "ovals",
    "LINE": "lines",
    "FREELINE": "lines",
    "POLYLINE": "lines",
    "FREEHAND": "outlines",
    "TRACED": "outlines",
    "ANGLE": "angles",
}


class _Plane(NamedTuple):
    """A place in a stack, counted from 1. Both are 0 for a selection that belongs to no one slice."""

    frame: int
    slice: int

    def describe(self) -> str:
        words = [f"{what} {number}" for what, number in zip(self._fields, self, strict=True) if number]
        return " ".join(words) or "no slice"


class _Point(NamedTuple):
    x: float
    y: float
    counter: int


class _Selection(NamedTuple):
    """The points that one ROI has in one plane."""

    name: str  # empty unless the user gave it
    points: list[_Point]
    is_one_point: bool  # the whole ROI has no other


def _recognise(probe: Probe) -> bool:
    if probe.content is not Content.ZIP:
        return probe.head.startswith(_MAGIC)
    for header in _MEMBER_HEADER.finditer(probe.head):
        name = probe.head[header.end() : header.end() + int.from_bytes(header[1], "little")]
        if name.lower().endswith(b".roi"):
            return True
    return False


def read_fiji_rois(path: PathLike) -> Annotations:
    """Read the point selections. Those of each slice of a stack are an image of their own."""
    data = read_bytes(path)
    skipped: Counter[str] = Counter()
    planes: dict[_Plane, list[_Selection]] = {}
    point_count = 0
    with naming(path):
        for name, roi_data in _iter_members(data, skipped) if data.startswith(b"PK") else [("", data)]:
            roi = _decode(name, roi_data)
            if roi.roitype.name != "POINT":
                skipped[_KINDS.get(roi.roitype.name, "other selections")] += 1
                continue
            point_count += roi.n_coordinates
            require_points(point_count, "the file")
            require_memory(_BYTES_PER_POINT * point_count, "the file")
            for plane, selection in _selections(roi, name).items():
                planes.setdefault(plane, []).append(selection)
        order = sorted(planes)
        counts = {sum(len(selection.points) for selection in planes[plane]) for plane in order}
        images = [_marks(planes[plane], pair_by_order=len(counts) == 1) for plane in order]
        annotations = gathered(path, images, skipped, guessed=False)
    if len(order) == 1:
        return annotations
    listed = ", ".join(plane.describe() for plane in order[:_MOST_LISTED])
    more = ", …" if len(order) > _MOST_LISTED else ""
    notice = f"{path}: the points lie in {len(order):,} planes of a stack ({listed}{more}). Each is an image."
    return replace(annotations, notices=(*annotations.notices, notice))


def _iter_members(data: bytes, skipped: Counter[str]) -> Iterator[tuple[str, bytes]]:
    """Yield the name, without its ending, and the content of each ROI in an archive."""
    try:
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            members = [member for member in archive.infolist() if not member.is_dir()]
            _require_room(members, len(data))
            for member in members:
                name = member.filename.rpartition("/")[2]
                if name.startswith("._"):  # macOS adds one for each file
                    continue
                if not name.lower().endswith(".roi"):
                    skipped["other files"] += 1
                    continue
                with archive.open(member) as file:
                    yield name[: -len(".roi")], file.read(member.file_size)
    except (InputError, MemoryError):
        raise
    except Exception as error:  # zipfile raises a dozen types on damaged data
        raise InputError(f"the archive of ROIs is damaged or cut short ({str(error)[:80]})") from None


def _require_room(members: list[zipfile.ZipInfo], packed_size: int) -> None:
    """Refuse an archive by the sizes that it declares. No more than these is ever unpacked."""
    if any(member.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED) for member in members):
        raise InputError("the archive is packed in a way that Fiji does not read; save it from Fiji again")
    size = sum(member.file_size for member in members)
    require_unpacked(size, "the archive")
    if size > max(_ANY_RATIO_BYTES, _MOST_RATIO * packed_size):
        raise InputError(
            f"the archive unpacks to over {_MOST_RATIO} times its size, "
            f"which is the limit beyond {_ANY_RATIO_BYTES / 1e6:g} MB"
        )
    require_memory(size, "the archive, unpacked,")


def _decode(name: str, data: bytes) -> "ImagejRoi":
    from roifile import ImagejRoi  # on use, to keep it out of the program's start

    logging.getLogger("roifile").setLevel(logging.ERROR)  # it warns of damage to what is not needed here
    try:
        return ImagejRoi.frombytes(data)
    except MemoryError:
        raise
    except Exception:  # struct, NumPy and the codecs each have their own type
        which = f"the ROI {name[:40]!r}" if name else "the ROI"
        raise InputError(f"{which} is damaged or cut short") from None


def _selections(roi: "ImagejRoi", member_name: str) -> dict[_Plane, _Selection]:
    name = roi.name or member_name
    name = "" if _AUTOMATIC_NAME.fullmatch(name) else name
    # Sub-pixel positions have single precision. Their shortest digits are the ones that Fiji shows.
    xy = np.asarray(roi.coordinates()).astype(str).astype(float).tolist()
    counters = [0] * len(xy) if roi.counters is None else roi.counters.tolist()
    slices = [0] * len(xy) if roi.counter_positions is None else roi.counter_positions.tolist()
    own_plane = _Plane(max(roi.t_position, 0), max(roi.z_position or roi.position, 0))
    selections: dict[_Plane, _Selection] = {}
    for (x, y), counter, number in zip(xy, counters, slices, strict=True):
        plane = _Plane(0, number) if number else own_plane
        if plane not in selections:
            selections[plane] = _Selection(name, [], is_one_point=len(xy) == 1)
        selections[plane].points.append(_Point(x, y, counter))
    return selections


def _marks(selections: list[_Selection], pair_by_order: bool) -> Marks:
    """Label a plane's points: a named single point by its name, and the others by their numbers, from 1."""
    marks = Marks("")
    has_counters = len({point.counter for selection in selections for point in selection.points}) > 1
    numbers: Counter[str] = Counter()
    for selection in selections:
        for x, y, counter in selection.points:
            if selection.name and selection.is_one_point:
                marks.add(x, y, selection.name, selection.name)
                continue
            group = f"{selection.name} " if selection.name and len(selections) > 1 else ""
            if has_counters:
                group += f"counter {counter}: "
            numbers[group] += 1
            label = f"{group}{numbers[group]}"
            marks.add(x, y, label, label if pair_by_order else "")
    return marks


FORMAT = Format(
    "roi",
    "Fiji ROIs",
    ".roi",
    Frame(stored=True),
    recognise=_recognise,
    reader=read_fiji_rois,
    other_suffixes=(".zip",),
    sidecar_ranks={".roi": 6},
)
