"""The stated limits (docs/formats.md), and the checks that readers make before they allocate.

Below a limit, work may still be refused because it would not fit in this machine's memory (memory.py).
"""

import os
import stat

import numpy as np

from gmstudio.core.arrays import Array
from gmstudio.core.errors import InputError
from gmstudio.core.memory import require_memory

MAX_PIXELS = 1_000_000_000  # of one image
MAX_LANDMARKS = 1000  # of a template
MAX_POINTS = 10_000_000  # of one image, or of all graphs of a problem file
MAX_IMAGES = 10_000  # of one set
MAX_IMAGE_PAIRS = 1_000_000  # that one set compares
MAX_PAIR_COSTS = 500_000_000  # of one problem; also bounds its candidates, and the edges of a graph
MAX_FILE_BYTES = 4_000_000_000
MAX_UNPACKED_BYTES = 2_000_000_000
MAX_COORDINATE = 1e15  # in size; sums of squared distances then fit single precision
MAX_NESTING = 100  # levels of JSON or XML

_NO_FILES = {stat.S_IFDIR: "a folder", stat.S_IFIFO: "a pipe", stat.S_IFSOCK: "a socket"}


def _require(count: float, limit: int, unit: str, what: str, advice: str = "") -> None:
    if count > limit:
        amount = f"{int(count):,}" if count < 1e18 else "over 10^18"
        raise InputError(f"{what} has {amount} {unit}; the limit is {limit:,}. {advice}".strip(" ."))


def require_pixels(width: int, height: int, what: str) -> None:
    """``what`` begins the message, as in ``f"{path}: the image"``; so it does in the other checks."""
    _require(int(width) * int(height), MAX_PIXELS, "pixels", f"{what} of {width} x {height}")


def require_points(count: float, what: str) -> None:
    _require(count, MAX_POINTS, "points", what)


def require_images(count: int, what: str) -> None:
    _require(count, MAX_IMAGES, "images", what)


def require_image_pairs(count: int, what: str) -> None:
    advice = "Compare a sequence, or each image with a reference"
    _require(count, MAX_IMAGE_PAIRS, "pairs of images", what, advice)


def require_pair_costs(count: float, what: str, advice: str = "", unit: str = "pair costs") -> None:
    _require(count, MAX_PAIR_COSTS, unit, what, advice)


def require_coordinates(xy: Array, what: str) -> None:
    if (largest := np.abs(xy).max(initial=0)) > MAX_COORDINATE:
        raise InputError(f"{what} has a coordinate of size {largest:g}; the limit is {MAX_COORDINATE:g}")


def require_nesting(depth: int, what: str) -> None:
    if depth > MAX_NESTING:
        raise InputError(f"{what} is nested too deeply; the limit is {MAX_NESTING} levels")


def require_unpacked(size: int, what: str) -> None:
    """For the size that an archive declares, or that it has reached so far."""
    if size > MAX_UNPACKED_BYTES:
        raise InputError(
            f"{what} unpacks to {size / 1e9:,.1f} GB or more; the limit is {MAX_UNPACKED_BYTES / 1e9:g} GB"
        )


def require_file(path: str | os.PathLike[str], overhead: float = 1.0) -> int:
    """The size of an ordinary file within the limit. It is not opened, since a pipe would wait for ever.

    ``overhead`` is the memory that reading takes, per byte of the file.
    """
    try:
        status = os.stat(path)
    except FileNotFoundError:
        raise InputError(f"{path}: no such file") from None
    except OSError as error:
        raise InputError(f"{path}: cannot be read ({error.strerror})") from None
    except ValueError:
        raise InputError(f"{os.fspath(path)!r} is not a file's name") from None
    if not stat.S_ISREG(status.st_mode):
        kind = _NO_FILES.get(stat.S_IFMT(status.st_mode), "a device")
        raise InputError(f"{path}: this is {kind}, not a file")
    require_file_size(status.st_size, path, overhead)
    return status.st_size


def require_file_size(size: int, path: str | os.PathLike[str], overhead: float) -> None:
    if size > MAX_FILE_BYTES:
        raise InputError(
            f"{path}: the file has {size / 1e9:,.1f} GB; the limit is {MAX_FILE_BYTES / 1e9:g} GB"
        )
    require_memory(overhead * size, f"{path}: the file")
