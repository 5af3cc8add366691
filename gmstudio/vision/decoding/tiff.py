"""The one reader of TIFF files, through tifffile and imagecodecs."""

import logging
import math
from typing import Any, BinaryIO

import numpy as np

from gmstudio.core.arrays import Array
from gmstudio.core.errors import InputError
from gmstudio.core.files import PathLike
from gmstudio.core.limits import require_pixels
from gmstudio.core.memory import require_memory
from gmstudio.vision.decoding import tiff_colours as colours
from gmstudio.vision.decoding.contents import (
    ALPHA,
    GREY,
    ORIENTATION_TAG,
    RGB,
    Channels,
    Header,
    Samples,
    known_orientation,
    require_page,
    require_room,
    upright,
)
from gmstudio.vision.decoding.tiff_pages import TiffPage, find_pages

TIFF_MAGIC = (b"II*\0", b"MM\0*", b"II+\0", b"MM\0+")
_PREMULTIPLIED_ALPHA = 1  # values of the tag ExtraSamples
_STRAIGHT_ALPHA = 2
_OLD_JPEG = 6  # values of the tag Compression
_JPEG = (_OLD_JPEG, 7, 33007, 34892)
_INTERLEAVED = 1  # a value of the tag PlanarConfiguration
_NO_DATA_TAG = 42113  # GDAL's
_READ_BYTES = 1 << 25  # compressed bytes that are held at a time

# Or tifffile would print its own remarks on a damaged file, beside our message.
logging.getLogger("tifffile").addHandler(logging.NullHandler())


def read_header(file: BinaryIO, path: PathLike, page: int) -> Header:
    with _open(file) as tiff:
        return _find(tiff, path, page)[1]


def read_samples(file: BinaryIO, path: PathLike, page: int) -> Samples:
    with _open(file) as tiff:
        stored, header = _find(tiff, path, page)
        _require_decodable(stored, path)
        photometric = _photometric(stored)
        if photometric == colours.CIELAB:  # only as RGB do samples pass the JPEG codec unchanged
            stored.keyframe.photometric = colours.RGB_COLOUR
        array = _resolve_colours(_decode(stored), stored.keyframe, photometric, header.channels)
        return Samples(upright(array, header.orientation), header.channels, _no_data(stored.keyframe))


def require_whole(file: BinaryIO, path: PathLike) -> None:
    with _open(file) as tiff:
        stored, _ = _find(tiff, path, 0)
        _require_decodable(stored, path)
        if not stored.is_bare:
            for plane in stored.planes:
                _require_all_data(stored.directories[plane], stored.keyframe)


def _open(file: BinaryIO) -> Any:
    import tifffile

    # An OME description may name further files, which the image's digest would not cover.
    return tifffile.TiffFile(file, _multifile=False)


def _find(tiff: Any, path: PathLike, page: int) -> tuple[TiffPage, Header]:
    pages = find_pages(tiff)
    require_page(page, len(pages), path)
    stored = pages[page]
    keyframe = stored.keyframe
    size = int(keyframe.imagewidth), int(keyframe.imagelength)
    if min(size) < 1:
        raise ValueError("it has no pixels")
    require_pixels(*size, f"{path}: the image")
    orientation = known_orientation(keyframe.tags.valueof(ORIENTATION_TAG))
    return stored, Header(size, orientation, _channels(stored), len(pages))


def _photometric(stored: TiffPage) -> int:
    """Return how the decoded samples give a colour."""
    keyframe = stored.keyframe
    photometric = int(keyframe.photometric)
    if "PhotometricInterpretation" not in keyframe.tags:
        photometric = colours.RGB_COLOUR
    if len(stored.planes) > 1 or keyframe.samplesperpixel < colours.COLOUR_SAMPLES.get(photometric, 1):
        return photometric if photometric == colours.WHITE_IS_ZERO else colours.BLACK_IS_ZERO
    if photometric == colours.YCBCR and _needs_libtiff(keyframe):
        return colours.RGB_COLOUR
    if photometric == colours.YCBCR and keyframe.compression in _JPEG:
        codec_converts = keyframe.planarconfig == _INTERLEAVED and not keyframe.extrasamples
        return colours.RGB_COLOUR if codec_converts else photometric
    return photometric


def _channels(stored: TiffPage) -> Channels:
    keyframe = stored.keyframe
    if not 1 <= keyframe.samplesperpixel < 1 << 16:
        raise ValueError(f"it claims {keyframe.samplesperpixel} samples for a pixel")
    photometric = _photometric(stored)
    is_rgb = photometric in colours.COLOUR_SAMPLES
    further = len(stored.planes) * keyframe.samplesperpixel - colours.COLOUR_SAMPLES.get(photometric, 1)
    names = [*(RGB if is_rgb else GREY), *[""] * further]
    alpha = None
    if len(stored.planes) == 1:
        # The tag describes the last samples of a pixel.
        for place, meaning in zip(range(-1, -further - 1, -1), keyframe.extrasamples[::-1], strict=False):
            if meaning in (_PREMULTIPLIED_ALPHA, _STRAIGHT_ALPHA):
                alpha = len(names) + place
    if alpha is not None:
        names[alpha] = ALPHA
    if is_rgb or "" not in names:
        return Channels(tuple(names), is_rgb, alpha)
    names[0] = ""
    return Channels(
        stored.names if len(stored.names) == len(names) else tuple(names),
        alpha=alpha,
        colours=stored.colours if len(stored.colours) == len(names) else (),
    )


def _require_decodable(stored: TiffPage, path: PathLike) -> None:
    """Refuse a page that is too large, or that is stored in a way for which there is no decoder."""
    import tifffile

    keyframe = stored.keyframe
    way_out = "save it as a TIFF with LZW or no compression"
    if keyframe.compression not in tifffile.TIFF.DECOMPRESSORS:
        name = getattr(keyframe.compression, "name", keyframe.compression)
        raise InputError(f"{path}: the TIFF's compression ({name}) cannot be read; {way_out}")
    if keyframe.dtype is None or keyframe.dtype.kind not in "buif":
        raise InputError(f"{path}: the TIFF's type of samples cannot be read; save it with 8, 16 or 32 bits")
    width = keyframe.imagewidth
    height = keyframe.imagelength
    require_pixels(keyframe.tilewidth, keyframe.tilelength, f"{path}: a tile")
    require_pixels(width, height * keyframe.imagedepth, f"{path}: the image")
    require_memory(math.prod(keyframe.chunks) * keyframe.dtype.itemsize, f"{path}: a strip or tile")
    stored_bytes = len(stored.planes) * keyframe.nbytes / (width * height)
    require_room((width, height), path, stored_bytes if stored_bytes > len(RGB) else 0)


def _decode(stored: TiffPage) -> Array:
    """Return the (height, width, samples) of a page as the file has them."""
    keyframe = stored.keyframe
    if len(stored.planes) == 1:
        return _decode_plane(stored, stored.planes[0])
    count = keyframe.samplesperpixel
    shape = len(stored.planes) * count, keyframe.imagelength, keyframe.imagewidth
    array = np.moveaxis(np.empty(shape, keyframe.dtype), 0, -1)
    for n, plane in enumerate(stored.planes):
        array[..., n * count : (n + 1) * count] = _decode_plane(stored, plane)
    return array


def _decode_plane(stored: TiffPage, plane: int) -> Array:
    keyframe = stored.keyframe
    tiff = keyframe.parent
    if stored.is_bare:
        offset = stored.directories.dataoffset + plane * keyframe.nbytes
        tiff.filehandle.seek(offset)
        array = tiff.filehandle.read_array(tiff.byteorder + keyframe.dtype.char, keyframe.size)
    else:
        directory = stored.directories[plane]
        _require_all_data(directory, keyframe)
        if _needs_libtiff(keyframe):
            return _decode_by_libtiff(directory, keyframe)
        array = directory.asarray(buffersize=_READ_BYTES)
    # tifffile's axes are separate samples, depth, height, width and interleaved samples.
    array = array.reshape(keyframe.shaped)[:, stored.depth]
    return array[0] if len(array) == 1 else np.moveaxis(array[..., 0], 0, -1)


def _needs_libtiff(keyframe: Any) -> bool:
    """Whether a plane has a rare form that tifffile leaves out, and imagecodecs' libtiff reads."""
    if keyframe.compression in _JPEG:
        return bool(keyframe.compression == _OLD_JPEG)
    return bool(keyframe.photometric == colours.YCBCR and keyframe.subsampling not in (None, (1, 1)))


def _decode_by_libtiff(directory: Any, keyframe: Any) -> Array:
    import imagecodecs

    handle = keyframe.parent.filehandle
    handle.seek(0)
    rgba = imagecodecs.tiff_decode(handle.read(), index=directory.index, asrgb=True)
    rgba = rgba.reshape(keyframe.imagelength, keyframe.imagewidth, -1)
    # libtiff applies the mirrorings of an orientation but not its turn. They are undone here.
    orientation = known_orientation(keyframe.tags.valueof(ORIENTATION_TAG))
    return upright(rgba[..., : keyframe.samplesperpixel], (orientation - 1) % 4 + 1)


def _require_all_data(directory: Any, keyframe: Any) -> None:
    """Refuse a plane with missing data, for which tifffile and some codecs would make up pixels."""
    if directory is None:
        raise ValueError("a plane is missing")
    segments = list(zip(directory.dataoffsets, directory.databytecounts, strict=False))
    if keyframe.is_contiguous and not _needs_libtiff(keyframe):  # some programs state wrong counts for these
        segments = [(directory.dataoffsets[0], keyframe.nbytes)]
    elif len(segments) < math.prod(keyframe.chunked):
        raise ValueError("some of its strips or tiles are missing")
    if max(offset + count for offset, count in segments) > keyframe.parent.filehandle.size:
        raise ValueError("its pixels reach beyond the end of the file")


def _resolve_colours(array: Array, keyframe: Any, photometric: int, channels: Channels) -> Array:
    """Return grey or RGB with zero for black and straight alpha, changing ``array`` in place if possible."""
    array = np.require(array.view(np.uint8) if array.dtype == bool else array, requirements="W")
    bits = _bits(keyframe)
    if photometric == colours.WHITE_IS_ZERO:
        for channel in set(range(array.shape[2])) - {channels.alpha}:
            colours.inverted(array[..., channel], bits)
    if array.dtype.kind == "u" and bits < 8 * array.itemsize and photometric != colours.PALETTE:
        if array.itemsize == 1:
            colours.fill_type(array, bits)
        elif channels.alpha is not None:
            colours.fill_type(array[..., channels.alpha], bits)
    if channels.is_rgb and photometric != colours.RGB_COLOUR:
        array = colours.as_rgb(array, photometric, keyframe)
    if channels.alpha is not None and _PREMULTIPLIED_ALPHA in keyframe.extrasamples:
        colours.undo_premultiplication(array[..., : channels.alpha], array[..., channels.alpha])
    return array


def _bits(keyframe: Any) -> int:
    """Return the depth of the decoded samples. tifffile widens those of unequal depths to their type."""
    bits = keyframe.bitspersample
    return bits if isinstance(bits, int) else 8 * keyframe.dtype.itemsize


def _no_data(keyframe: Any) -> float | None:
    """Return the value that marks missing samples, once the colours are resolved."""
    try:
        value = float(keyframe.tags.valueof(_NO_DATA_TAG).replace(",", "."))
    except (AttributeError, TypeError, ValueError):
        return None
    if keyframe.photometric == colours.WHITE_IS_ZERO:
        return {"f": 0, "i": -1}.get(keyframe.dtype.kind, 2 ** _bits(keyframe) - 1) - value
    return value if keyframe.photometric in (colours.BLACK_IS_ZERO, colours.RGB_COLOUR) else None
