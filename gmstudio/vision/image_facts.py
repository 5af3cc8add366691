"""What other programs' coordinates depend on in an image: its size, orientation and calibration."""

import os
from typing import NamedTuple

from gmstudio.core.errors import InputError
from gmstudio.core.files import PathLike
from gmstudio.vision.calibration import PixelSize, pixel_size
from gmstudio.vision.decoding.contents import SIDEWAYS
from gmstudio.vision.image_header import read_layout


class ImageFacts(NamedTuple):
    """What is known of an image. ``ImageFacts()`` knows nothing."""

    size: tuple[int, int] | None = None  # upright
    orientation: int = 1  # EXIF's, from 1 to 8
    pixel_size: PixelSize | None = None  # along the axes of the stored pixels

    @property
    def sideways(self) -> bool:
        return self.orientation in SIDEWAYS

    @property
    def stored_size(self) -> tuple[int, int] | None:
        """The width and height before the orientation is applied."""
        return self.size[::-1] if self.size and self.sideways else self.size


def read_facts(path: PathLike, page: int | None = None) -> ImageFacts | None:
    """Return the facts that an image's header gives, or None if that cannot be read."""
    if not os.path.isfile(path):  # a pipe could be read only once
        return None
    try:
        header = read_layout(path, page)
    except InputError:  # opening the image will name the cause
        return None
    return ImageFacts(header.size, header.orientation, pixel_size(path))
