"""Quick looks at an image file: its size and digest, or coarse pixels."""

import hashlib
import io
import warnings

import numpy as np
import PIL.Image
from PIL import ImageOps

from gmstudio.core.arrays import Array
from gmstudio.core.files import PathLike
from gmstudio.core.memory import require_memory
from gmstudio.vision.image import (
    BYTES_PER_PIXEL,
    FORMATS,
    ORIENTATION_TAG,
    TIFF_MAGIC,
    load_image,
    read_image_bytes,
)

_PNG_METADATA = (b"eXIf", b"Raw profile type exif", b"XML:com.adobe.xmp")


def read_header(path: PathLike) -> tuple[tuple[int, int], str]:
    """The size and digest that ``load_image`` would give. Damage behind the header goes unnoticed."""
    data = read_image_bytes(path)
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            width, height, orientation = _tiff(data) if data.startswith(TIFF_MAGIC) else _other(data)
    except Exception:  # the loader either copes, or names the cause
        image = load_image(path)
        return image.size, image.digest
    size = (height, width) if orientation in (5, 6, 7, 8) else (width, height)
    return size, hashlib.sha256(data).hexdigest()


def read_coarse(path: PathLike, digest: str, factor: float) -> Array | None:
    """A JPEG at no less than ``factor`` times its size, which saves most of the decoding.

    None for any other file, and for one that is damaged or has another digest.
    """
    if not str(path).lower().endswith((".jpg", ".jpeg")):
        return None
    if hashlib.sha256(data := read_image_bytes(path)).hexdigest() != digest:
        return None
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            picture = PIL.Image.open(io.BytesIO(data), formats=["JPEG"])
            picture.draft(None, (max(1, int(factor * picture.width)), max(1, int(factor * picture.height))))
            require_memory(BYTES_PER_PIXEL * picture.width * picture.height, f"{path}: the image")
            return np.asarray(ImageOps.exif_transpose(picture).convert("RGB"))
    except Exception:  # as above
        return None


def _tiff(data: bytes) -> tuple[int, int, int]:
    import tifffile

    with tifffile.TiffFile(io.BytesIO(data)) as tiff:
        page = tiff.pages.first
        if min(size := (int(page.imagewidth), int(page.imagelength))) < 1:
            raise ValueError("no pixels")
        return *size, int(page.tags.valueof(ORIENTATION_TAG, 1))


def _other(data: bytes) -> tuple[int, int, int]:
    picture = PIL.Image.open(io.BytesIO(data), formats=FORMATS)
    # Pillow decodes a whole PNG to look for metadata behind its pixels.
    bare = picture.format == "PNG" and not any(mark in data for mark in _PNG_METADATA)
    return picture.width, picture.height, 1 if bare else picture.getexif().get(ORIENTATION_TAG, 1)
