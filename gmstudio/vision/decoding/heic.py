"""Teaches Pillow to open HEIC. The decoder's library is loaded only when such a file is met.

The decoder applies the turns that the container states and resets the EXIF orientation, which repeats them.
"""

from importlib.util import find_spec
from typing import IO

import PIL.Image
from PIL import ImageFile

from gmstudio.core.errors import InputError
from gmstudio.core.files import PathLike

HEIC_FORMAT = "HEIF"  # Pillow's name
_BRANDS = (b"heic", b"heix", b"heim", b"heis", b"hevc", b"hevx", b"hevm", b"hevs", b"mif1", b"msf1")


def is_heic(head: bytes) -> bool:
    return head[4:8] == b"ftyp" and head[8:12] in _BRANDS


def require_decoder(path: PathLike) -> None:
    if find_spec("pi_heif") is None:
        raise InputError(
            f"{path}: this is a HEIC image, and its decoder is missing; "
            "run 'pip install pi-heif', or save the image as JPEG"
        )


def _open(file: IO[bytes], name: str | bytes) -> ImageFile.ImageFile:
    from pi_heif import HeifImageFile

    picture: ImageFile.ImageFile = HeifImageFile(file, name)
    return picture


PIL.Image.register_open(HEIC_FORMAT, _open, is_heic)
