"""The one image loader."""

import hashlib
import io
import logging
import math
import warnings
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import cv2
import numpy as np
import PIL.Image
from PIL import ImageFile, ImageOps

from gmstudio.core.arrays import Array
from gmstudio.core.errors import InputError
from gmstudio.core.files import PathLike, is_pipe, read_bytes
from gmstudio.core.limits import require_file, require_pixels
from gmstudio.core.memory import require_memory
from gmstudio.vision.pyramid import Pyramid

IMAGE_SUFFIXES = (".png", ".jpg", ".jpeg", ".tif", ".tiff", ".bmp", ".webp", ".pgm", ".ppm", ".pnm")
FORMATS = ("PNG", "JPEG", "TIFF", "BMP", "WEBP", "PPM")
TIFF_MAGIC = (b"II*\0", b"MM\0*", b"II+\0", b"MM\0+")
ORIENTATION_TAG = 0x0112
BYTES_PER_PIXEL = 9  # while 8-bit colour is decoded, and later with its pyramids
_NO_IMAGE = "not an image, or a damaged one (PNG, JPEG, TIFF, BMP, WebP and PGM/PPM can be read)"
_STRIP = 1 << 20  # pixels that are converted at a time

# Pillow's own limit refuses 180 megapixels; ours takes its place.
PIL.Image.MAX_IMAGE_PIXELS = None
# Or tifffile would print its own remarks on a damaged file, beside our message.
logging.getLogger("tifffile").addHandler(logging.NullHandler())


@dataclass(frozen=True, eq=False)
class Image:
    """Upright 8-bit pixels: (height, width) for grey, (height, width, 3) for RGB."""

    pixels: Array
    digest: str = ""  # SHA-256 of the file

    @property
    def size(self) -> tuple[int, int]:
        return self.pixels.shape[1], self.pixels.shape[0]

    @cached_property
    def grey(self) -> Array:
        return self.pixels if self.pixels.ndim == 2 else cv2.cvtColor(self.pixels, cv2.COLOR_RGB2GRAY)

    @cached_property
    def grey_pyramid(self) -> Pyramid:
        return Pyramid(self.grey)

    @cached_property
    def pyramid(self) -> Pyramid:
        return self.grey_pyramid if self.pixels.ndim == 2 else Pyramid(self.pixels)

    @property
    def side(self) -> float:
        """The side of a square of the same area."""
        return math.sqrt(math.prod(self.size))


def load_image(path: PathLike) -> Image:
    """Read the first frame of an image file, whatever its name.

    EXIF orientation is applied, transparency is laid over white, and samples deeper than 8 bits are
    stretched over the 8-bit range.
    """
    data = read_image_bytes(path)
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            pixels = _decode(data, path)
        if not pixels.size or pixels.ndim < 2 or pixels.shape[2:] not in ((), (3,)):
            raise ValueError(f"its samples have the shape {pixels.shape}")
    except InputError:
        raise
    except PIL.UnidentifiedImageError:
        raise InputError(f"{path}: {_NO_IMAGE}") from None
    except Exception as error:  # decoders raise a dozen types on damaged data
        raise InputError(f"{path}: the image is damaged or cut short ({error})") from None
    return Image(np.ascontiguousarray(pixels), hashlib.sha256(data).hexdigest())


def image_from_array(samples: Array, what: str) -> Image:
    """Take grey, RGB or RGBA samples of any depth as a file's are. ``what`` begins an error's message."""
    if samples.ndim == 3 and samples.shape[2] == 1:
        samples = samples[..., 0]
    if not samples.size or samples.ndim < 2 or samples.shape[2:] not in ((), (3,), (4,)):
        raise InputError(
            f"{what} must have the shape (height, width) or (height, width, 3), not {samples.shape}"
        )
    if samples.dtype.kind not in "buif":
        raise InputError(f"{what} must hold real numbers, not {samples.dtype}")
    require_pixels(samples.shape[1], samples.shape[0], what)
    pixels = np.ascontiguousarray(_to_bytes(samples))
    digest = hashlib.sha256(str(pixels.shape).encode())
    digest.update(pixels.data)
    return Image(pixels, digest.hexdigest())


def read_image_bytes(path: PathLike) -> bytes:
    """The file's content, once its header is known to claim no more pixels than the limit."""
    piped = read_bytes(path) if is_pipe(path) else None
    if not piped:
        require_file(path)
    try:
        with (
            warnings.catch_warnings(),
            io.BufferedReader(io.BytesIO(piped) if piped else io.FileIO(path)) as file,
        ):
            warnings.simplefilter("ignore")
            size = _claimed_size(file) if file.peek(1) else (0, 0)
    except PIL.UnidentifiedImageError:
        raise InputError(f"{path}: {_NO_IMAGE}") from None
    except Exception:  # reading or decoding names the cause
        size = 0, 0
    require_pixels(*size, f"{path}: the image")
    return piped or read_bytes(path)


def _claimed_size(file: "io.BufferedReader[Any]") -> tuple[int, int]:
    head = file.peek(30)
    if head.startswith(TIFF_MAGIC):
        import tifffile

        with tifffile.TiffFile(file) as tiff:
            return int(tiff.pages.first.imagewidth), int(tiff.pages.first.imagelength)
    if head[8:16] == b"WEBPVP8X":  # Pillow would make room for the canvas on opening
        return int.from_bytes(head[24:27], "little") + 1, int.from_bytes(head[27:30], "little") + 1
    return PIL.Image.open(file, formats=FORMATS).size


def _decode(data: bytes, path: PathLike) -> Array:
    if data.startswith(TIFF_MAGIC) and (deep := _deep_tiff(data, path)) is not None:
        return deep
    picture = PIL.Image.open(io.BytesIO(data), formats=FORMATS)
    deep_colour = _has_deep_colour(picture, data)
    _require_room(*picture.size, path, 8 if deep_colour else 4 if picture.mode[0] in "IF" else 0)
    if deep_colour:
        picture.load()  # finds damage, which OpenCV would only print
        return _upright(_to_bytes(_opencv_samples(data)), picture.getexif().get(ORIENTATION_TAG, 1))
    ImageOps.exif_transpose(picture, in_place=True)
    if picture.mode.startswith(("I", "F")):
        return _to_bytes(np.asarray(picture))
    grey = picture.mode in ("1", "L", "LA")
    mode = ("L" if grey else "RGB") + "A" * picture.has_transparency_data
    pixels = np.empty((picture.height, picture.width) + (() if grey else (3,)), np.uint8)
    for rows in _strips(pixels):
        strip = picture.crop((0, rows.start, picture.width, rows.stop))
        strip = strip.convert(mode)
        if mode.endswith("A") and strip.getchannel("A").getextrema() == (255, 255):
            strip = strip.convert(mode[:-1])
        pixels[rows] = _to_bytes(np.asarray(strip))
    return pixels


def _strips(pixels: Array) -> list[slice]:
    """Runs of rows, so that what a conversion needs on the way stays small."""
    height, step = len(pixels), max(1, _STRIP // pixels.shape[1])
    return [slice(top, min(top + step, height)) for top in range(0, height, step)]


def _require_room(width: int, height: int, path: PathLike, deep_bytes: float = 0) -> None:
    """``deep_bytes`` is what a pixel takes in the file's own type, if that has more than 8 bits a sample."""
    require_pixels(width, height, f"{path}: the image")
    needed = (BYTES_PER_PIXEL + 2 * deep_bytes) * width * height
    require_memory(needed, f"{path}: the image of {width} x {height} pixels")


def _has_deep_colour(picture: ImageFile.ImageFile, data: bytes) -> bool:
    """Whether Pillow would cut 16-bit colour to its high byte."""
    if picture.mode not in ("RGB", "RGBA", "LA"):
        return False
    if picture.format == "PPM":
        arguments = picture.tile[0][3]
        return isinstance(arguments, tuple) and arguments[-1] > 255
    return picture.format == "PNG" and data[24] == 16


def _opencv_samples(data: bytes) -> Array:
    samples = cv2.imdecode(np.frombuffer(data, np.uint8), cv2.IMREAD_UNCHANGED)
    if samples is None:
        raise ValueError("its pixels cannot be decoded")
    return samples if samples.ndim == 2 else samples[..., [2, 1, 0, 3][: samples.shape[2]]]


def _deep_tiff(data: bytes, path: PathLike) -> Array | None:
    """A TIFF of more than 8 bits per sample, many of which Pillow cannot open."""
    import tifffile

    with tifffile.TiffFile(io.BytesIO(data)) as tiff:
        page = tiff.pages.first
        require_pixels(page.tilewidth, page.tilelength, f"{path}: a tile")
        if page.bitspersample <= 8:
            return None
        require_pixels(page.imagewidth, page.imagelength * page.imagedepth, f"{path}: the image")
        _require_room(page.imagewidth, page.imagelength, path, page.nbytes / math.prod(page.shaped[2:4]))
        try:
            samples = page.asarray()
        except (ValueError, ImportError):  # a compression, such as LZW, that tifffile has no codec for
            return _to_bytes(_opencv_samples(data))  # OpenCV turns a TIFF upright itself
        if page.axes.startswith("S"):
            samples = np.moveaxis(samples, 0, -1)
        if page.photometric == tifffile.PHOTOMETRIC.SEPARATED:
            clear = 1 - samples / np.float32(_full_scale(samples))
            samples = clear[..., :3] * clear[..., 3:4]
        elif samples.ndim == 3 and not set(page.extrasamples) & {1, 2}:  # further channels are not alpha
            samples = samples[..., :3] if samples.shape[2] >= 3 else samples.mean(axis=2)
        pixels = _to_bytes(samples)
        if page.photometric == tifffile.PHOTOMETRIC.MINISWHITE:
            pixels = 255 - pixels
        return _upright(pixels, int(page.tags.valueof(ORIENTATION_TAG, 1)))


def _full_scale(samples: Array) -> int:
    return int(np.iinfo(samples.dtype).max) if samples.dtype.kind in "iu" else 1


def _to_bytes(samples: Array) -> Array:
    """Grey or RGB bytes from samples of any type, with or without alpha."""
    if samples.ndim == 3 and samples.shape[2] in (2, 4):
        colour = np.array(_stretched(samples[..., :-1]))
        for rows in _strips(samples):
            alpha = np.clip(samples[rows, :, -1:] / np.float32(_full_scale(samples)), 0, 1)
            colour[rows] = np.rint(255 - (255 - colour[rows]) * alpha)
        return colour if colour.shape[2] == 3 else colour[..., 0]
    return _stretched(samples)


def _stretched(samples: Array) -> Array:
    """Map the 0.1st to 99.9th percentile onto 0..255, so that a hot pixel does not darken the rest."""
    if samples.dtype == np.uint8:
        return samples
    step = max(1, int(np.sqrt(samples.size / 1e6)))
    probe = samples[::step, ::step].astype(np.float64)
    probe = probe[np.isfinite(probe)]
    low, high = np.percentile(probe, [0.1, 99.9]) if probe.size else (0.0, 0.0)
    if high <= low and probe.size:
        low, high = probe.min(), probe.max()
    pixels = np.empty(samples.shape, np.uint8)
    for rows in _strips(samples):
        scaled = (samples[rows] - low) * (255 / (high - low) if high > low else 0.0)
        pixels[rows] = np.rint(np.clip(np.nan_to_num(scaled, copy=False), 0, 255))
    return pixels


def _upright(pixels: Array, orientation: int) -> Array:
    if orientation in (5, 6, 7, 8):
        pixels = pixels.swapaxes(0, 1)
    if orientation in (2, 3, 6, 7):
        pixels = pixels[:, ::-1]
    return pixels[::-1] if orientation in (3, 4, 7, 8) else pixels


def shrink(pixels: Array, max_pixels: float) -> tuple[Array, Array]:
    """A copy of at most about ``max_pixels``, and how many original pixels one of its spans in x and y."""
    height, width = pixels.shape[:2]
    factor = np.sqrt(max_pixels / (width * height))
    if factor >= 1:
        return pixels, np.ones(2)
    size = max(1, round(width * factor)), max(1, round(height * factor))
    return cv2.resize(pixels, size, interpolation=cv2.INTER_AREA), np.divide((width, height), size)


def rescale_points(xy: Array, factor: Array | float) -> Array:
    """Coordinates in an image ``factor`` times as large; the first pixel's centre is (0, 0) in both."""
    return (xy + 0.5) * factor - 0.5
