"""Quick looks at an image file: its size and digest, its channels and pages, or coarse pixels."""

import io

import numpy as np
import PIL.Image
from PIL import ImageOps

from gmstudio.core.arrays import Array
from gmstudio.core.errors import InputError
from gmstudio.core.files import PathLike
from gmstudio.core.limits import require_pixels
from gmstudio.core.memory import require_memory
from gmstudio.vision.decoding.contents import BYTES_PER_PIXEL, Header
from gmstudio.vision.decoding.samples import open_image


def read_header(path: PathLike) -> tuple[tuple[int, int], str]:
    """The size and digest that ``load_image`` would give. Damage behind the header goes unnoticed."""
    with open_image(path) as file:
        return file.header().size, file.digest()


def read_layout(path: PathLike, page: int | None = None) -> Header:
    """The size, orientation and channels of a page, and the number of pages, without reading the pixels."""
    with open_image(path) as file:
        return file.header(page)


def read_coarse(path: PathLike, digest: str, factor: float) -> Array | None:
    """A JPEG at no less than ``factor`` times its size, which saves most of the decoding.

    None for any other file, and for one that is damaged or has another digest.
    """
    if not str(path).lower().endswith((".jpg", ".jpeg")):
        return None
    try:
        with open_image(path) as file:
            if file.digest() != digest:
                return None
            picture = PIL.Image.open(io.BytesIO(file.content()), formats=["JPEG"])
            require_pixels(*picture.size, f"{path}: the image")
            picture.draft(None, (max(1, int(factor * picture.width)), max(1, int(factor * picture.height))))
            require_memory(BYTES_PER_PIXEL * picture.width * picture.height, f"{path}: the image")
            return np.asarray(ImageOps.exif_transpose(picture).convert("RGB"))
    except InputError:  # the loader either copes, or names the cause
        return None
