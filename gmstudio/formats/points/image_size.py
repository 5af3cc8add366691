"""The size of an image that a file of points names, from the image's header alone."""

import os
import warnings
from pathlib import Path
from typing import NamedTuple

from gmstudio.core.files import PathLike

_FORMATS = ("PNG", "JPEG", "TIFF", "BMP", "WEBP", "PPM")
_ORIENTATION_TAG = 0x0112
_ORIENTATIONS = range(9)
SIDEWAYS = (5, 6, 7, 8)  # the orientations that swap width and height


class Frame(NamedTuple):
    size: tuple[int, int]  # upright
    orientation: int  # EXIF's, from 1 to 8


def frame_beside(path: PathLike, name: str) -> Frame | None:
    """Return an image's frame. It is sought as named, then by file name beside ``path`` and in ``images``."""
    folder = Path(path).parent
    named = Path(name.replace("\\", "/"))
    bare = dict.fromkeys([named.name, named.stem + named.suffix.lower(), named.stem + named.suffix.upper()])
    places = [folder / named, *(folder / below / file for below in ("", "images") for file in bare)]
    found = next((place for place in places if os.path.isfile(place)), None)
    return _frame(found) if found else None


def size_beside(path: PathLike, name: str) -> tuple[int, int] | None:
    frame = frame_beside(path, name)
    return frame.size if frame else None


def _frame(file: Path) -> Frame | None:
    import PIL.Image

    try:
        with warnings.catch_warnings(action="ignore"), PIL.Image.open(file, formats=_FORMATS) as picture:
            # A PNG would be decoded whole in search of a late EXIF chunk.
            has_exif = picture.format != "PNG" or "exif" in picture.info
            orientation = picture.getexif().get(_ORIENTATION_TAG, 1) if has_exif else 1
            width, height = picture.size
            turned = orientation in SIDEWAYS and picture.format != "TIFF"  # Pillow turns a TIFF's size
    except Exception:  # decoders raise a dozen types; opening the image will name the cause
        return None
    size = (height, width) if turned else (width, height)
    return Frame(size, orientation if orientation in _ORIENTATIONS else 1)
