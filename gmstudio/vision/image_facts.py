"""What other programs' coordinates depend on in an image: its size, orientation and calibration."""

import os
import warnings
from typing import NamedTuple

import PIL.Image

from gmstudio.core.files import PathLike
from gmstudio.vision.calibration import PixelSize, pixel_size
from gmstudio.vision.image import FORMATS, ORIENTATION_TAG, TIFF_MAGIC

_ORIENTATIONS = range(1, 9)
_SIDEWAYS = (5, 6, 7, 8)  # the orientations that swap width and height


class ImageFacts(NamedTuple):
    """What is known of an image. ``ImageFacts()`` knows nothing."""

    size: tuple[int, int] | None = None  # upright
    orientation: int = 1  # EXIF's, from 1 to 8
    pixel_size: PixelSize | None = None  # along the axes of the stored pixels

    @property
    def sideways(self) -> bool:
        return self.orientation in _SIDEWAYS

    @property
    def stored_size(self) -> tuple[int, int] | None:
        """The width and height before the orientation is applied."""
        return self.size[::-1] if self.size and self.sideways else self.size


def read_facts(path: PathLike) -> ImageFacts | None:
    """Return the facts that an image's header gives, or None if that cannot be read."""
    if not os.path.isfile(path):  # a pipe could be read only once
        return None
    try:
        with warnings.catch_warnings(action="ignore"):
            with open(path, "rb") as file:
                is_tiff = file.read(4).startswith(TIFF_MAGIC)
            width, height, orientation = _of_tiff(path) if is_tiff else _of_other(path)
    except Exception:  # decoders raise a dozen types; opening the image will name the cause
        return None
    if min(width, height) < 1:
        return None
    size = (height, width) if orientation in _SIDEWAYS else (width, height)
    return ImageFacts(size, orientation if orientation in _ORIENTATIONS else 1, pixel_size(path))


def _of_tiff(path: PathLike) -> tuple[int, int, int]:
    import tifffile

    with tifffile.TiffFile(path) as tiff:
        page = tiff.pages.first
        return int(page.imagewidth), int(page.imagelength), int(page.tags.valueof(ORIENTATION_TAG, 1))


def _of_other(path: PathLike) -> tuple[int, int, int]:
    with PIL.Image.open(path, formats=FORMATS) as picture:
        # A PNG would be decoded whole in search of a late EXIF chunk.
        has_exif = picture.format != "PNG" or "exif" in picture.info
        orientation = picture.getexif().get(ORIENTATION_TAG, 1) if has_exif else 1
        return picture.width, picture.height, orientation
