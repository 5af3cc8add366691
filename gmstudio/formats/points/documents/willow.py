"""WILLOW's ``.mat`` files: the matrix ``pts_coord`` of a level 5 MAT-file, counted from 1.

scipy's loader is compiled code that trusts the sizes in the file, and a damaged one can end the process.
"""

import itertools
import math
import struct
import zlib
from collections.abc import Iterator

import numpy as np

from gmstudio.core.arrays import Array
from gmstudio.core.errors import InputError
from gmstudio.core.files import PathLike, read_bytes
from gmstudio.core.limits import require_points
from gmstudio.formats.annotations import Annotations, MarkedImage
from gmstudio.formats.frames import Frame
from gmstudio.formats.points.format import Format
from gmstudio.formats.points.marks import ONLY_2D, checked_image, naming
from gmstudio.formats.points.probe import Probe

_HEADER = 128  # bytes, which end with the version and the byte order
_LEVEL_5 = 0x100
_TAG = 8  # bytes before an element's content, which is padded to a multiple of this
_LARGEST_ITEM = 8  # bytes of a number
# These are the types of elements.
_MATRIX = 14
_COMPRESSED = 15
_TYPES = {1: "i1", 2: "u1", 3: "i2", 4: "u2", 5: "i4", 6: "u4", 7: "f4", 9: "f8", 12: "i8", 13: "u8"}
# These are in a matrix's flags.
_CLASS_BITS = 0xFF
_NUMERIC_CLASSES = range(6, 16)
_COMPLEX = 0x800
_OPENING = 1024  # bytes of a matrix that hold its flags, shape and name
_DAMAGED = "the MAT-file is damaged or cut short"


def _recognise(probe: Probe) -> bool:
    return probe.head.startswith(b"MATLAB ") and b"MAT-file" in probe.head[:32]


def read_willow(path: PathLike) -> Annotations:
    """Read one image's points, labelled by their columns' numbers, by which a class's files correspond."""
    data = read_bytes(path)
    with naming(path):
        try:
            matrix = _find_points(memoryview(data))
        except (struct.error, zlib.error):
            raise InputError(_DAMAGED) from None
        rows, columns = matrix.shape
        if rows != 2 and 3 in matrix.shape:
            raise InputError(f"pts_coord is {rows} x {columns}, so the points are 3D; {ONLY_2D}")
        if 2 not in matrix.shape or not matrix.size:
            raise InputError(f"pts_coord is {rows} x {columns}, where 2 x n is expected")
        with np.errstate(invalid="ignore"):  # NaN is named below
            xy = (matrix.T if rows == 2 else matrix).astype(float)
        labels = tuple(str(n + 1) for n in range(len(xy)))
        image = checked_image(MarkedImage("", xy, labels))
        return Annotations((image,))


def _find_points(data: memoryview) -> Array:
    order = {b"IM": "<", b"MI": ">"}.get(bytes(data[_HEADER - 2 : _HEADER]))
    if order is None:
        raise InputError(_DAMAGED)
    if struct.unpack_from(order + "H", data, _HEADER - 4)[0] != _LEVEL_5:
        raise InputError("MAT-files of version 7.3 cannot be read; save it again with the option -v7")
    for kind, body in _iter_elements(data[_HEADER:], order):
        if kind == _MATRIX:
            opening = body
        elif kind == _COMPRESSED:
            opening = memoryview(zlib.decompressobj().decompress(body, _OPENING))[_TAG:]
        else:
            continue
        shape = _points_shape(opening, order)
        if not shape:
            continue
        if kind == _COMPRESSED:  # no further than the shape calls for, whatever the stream would give
            stream = zlib.decompressobj()
            body = memoryview(stream.decompress(body, _OPENING + _LARGEST_ITEM * math.prod(shape)))[_TAG:]
            if not stream.eof:
                raise InputError(_DAMAGED)
        stored, values = _take(body, order, 4)[-1]  # after the flags, the shape and the name
        if stored not in _TYPES or len(values) != math.prod(shape) * np.dtype(_TYPES[stored]).itemsize:
            raise InputError(_DAMAGED)
        return np.frombuffer(values, order + _TYPES[stored]).reshape(shape, order="F")
    raise InputError("the MAT-file has no variable pts_coord, in which WILLOW keeps its points")


def _points_shape(matrix: memoryview, order: str) -> tuple[int, ...] | None:
    """Return the shape of a matrix if it is ``pts_coord``, and None for any other variable."""
    if b"pts_coord" not in bytes(matrix[:_OPENING]):
        return None
    (_, flags), (_, sides), (_, name) = _take(matrix, order, 3)
    if name != b"pts_coord":
        return None
    (bits,) = struct.unpack_from(order + "I", flags)
    if bits & _CLASS_BITS not in _NUMERIC_CLASSES or bits & _COMPLEX or len(sides) != 8:
        raise InputError("pts_coord is not a matrix of real numbers")
    shape = struct.unpack(order + "II", sides)
    require_points(max(*shape, math.prod(shape) // 3), "pts_coord")
    return shape


def _take(data: memoryview, order: str, count: int) -> list[tuple[int, memoryview]]:
    taken = list(itertools.islice(_iter_elements(data, order), count))
    if len(taken) < count:
        raise InputError(_DAMAGED)
    return taken


def _iter_elements(data: memoryview, order: str) -> Iterator[tuple[int, memoryview]]:
    """Yield each element's type and content. ``order`` is the byte order, as ``struct`` takes it."""
    offset = 0
    while offset < len(data):
        kind, size = struct.unpack_from(order + "II", data, offset)
        small_size = kind >> 16
        if small_size:  # up to four bytes lie in the second half of the tag itself
            yield kind & 0xFFFF, data[offset + 4 : offset + 4 + min(small_size, 4)]
            offset += _TAG
            continue
        end = offset + _TAG + size
        if not kind or end > len(data):
            raise InputError(_DAMAGED)
        yield kind, data[offset + _TAG : end]
        padding = 0 if kind == _COMPRESSED else -size % _TAG
        offset = end + padding


FORMAT = Format(
    "willow",
    "WILLOW",
    ".mat",
    Frame(origin=1),
    recognise=_recognise,
    reader=read_willow,
    sidecar_ranks={".mat": 5},
)
