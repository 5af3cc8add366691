"""Writes an image's samples at their own depth, with their channels and their calibration."""

from pathlib import Path
from typing import Any, BinaryIO

import cv2
import numpy as np
import PIL.Image

from gmstudio.core.arrays import Array
from gmstudio.core.cancelling import checkpoint
from gmstudio.core.errors import InputError
from gmstudio.core.files import PathLike, replacing
from gmstudio.core.units import length_unit, unit_factor
from gmstudio.vision.calibration import PixelSize
from gmstudio.vision.decoding.contents import RGB, Channels, Samples

_TIFF_SUFFIXES = (".tif", ".tiff")
_OME_SUFFIXES = (".ome.tif", ".ome.tiff")
# Each other format's name in Pillow, its numbers of channels, and its longest side.
_PLAIN_FORMATS = {
    ".png": ("PNG", (1, 2, 3, 4), 1_000_000),
    ".jpg": ("JPEG", (1, 3), 65_500),
    ".jpeg": ("JPEG", (1, 3), 65_500),
    ".bmp": ("BMP", (1, 3), 1_000_000),
    ".webp": ("WEBP", (1, 3, 4), 16_383),
    ".pgm": ("PPM", (1,), 1_000_000),
    ".ppm": ("PPM", (1, 3), 1_000_000),
    ".pnm": ("PPM", (1, 3), 1_000_000),
}
_LOSSY_QUALITY = 95  # of JPEG and WebP, out of 100
_MOST_CLASSIC_BYTES = 2**32 - 2**25  # a TIFF beyond this must be a BigTIFF
_IMAGEJ_TYPES = (np.uint8, np.uint16, np.float32)
_OME_TYPES = (*_IMAGEJ_TYPES, np.int8, np.int16, np.int32, np.uint32, np.float64)
_IMAGEJ_UNITS = {"µm": "micron", "in": "inch"}  # its description is ASCII
_MOST_COMPOSITE_CHANNELS = 7  # that ImageJ shows at once
_NO_DATA_TAG = 42113  # GDAL's
_RESOLUTIONS = (1e-6, 1e9)  # that a TIFF's fractions hold exactly enough


def require_image_name(path: PathLike) -> None:
    suffixes = (*_TIFF_SUFFIXES, *_PLAIN_FORMATS)
    if Path(path).suffix.lower() not in suffixes:
        raise InputError(f"{path}: the name of an image must end in one of {' '.join(suffixes)}")


def holds_calibration(path: PathLike) -> bool:
    return Path(path).suffix.lower() in _TIFF_SUFFIXES


def require_holdable(path: PathLike, samples: Samples, size: tuple[int, int]) -> None:
    """Refuse a format that cannot hold this kind of samples, in an image of this size."""
    require_image_name(path)
    suffix = Path(path).suffix.lower()
    if suffix in _TIFF_SUFFIXES:
        return
    name, channel_counts, longest_side = _PLAIN_FORMATS[suffix]
    dtype = samples.array.dtype
    count = samples.array.shape[2]
    is_deep_png = name == "PNG" and dtype == np.uint16 and count != 2
    if not samples.channels.is_plain or count not in channel_counts:
        lost = "transparency" if samples.channels.is_plain and count % 2 == 0 else f"{count} channels"
    elif dtype != np.uint8 and not is_deep_png:
        lost = f"{8 * dtype.itemsize}-bit samples ({dtype.name})"
    elif max(size) > longest_side:
        lost = f"{size[0]} x {size[1]} pixels"
    else:
        return
    raise InputError(f"{path}: a {suffix} file cannot hold the image's {lost}; write a .tif file")


def empty_like(path: PathLike, samples: Samples, size: tuple[int, int]) -> Array:
    """Return a (height, width, channels) array of this size, laid out in memory as the file will be."""
    width, height = size
    count = samples.array.shape[2]
    dtype = samples.array.dtype.newbyteorder("=")
    if holds_calibration(path) and not _is_interleaved(samples.channels):
        return np.moveaxis(np.empty((count, height, width), dtype), 0, -1)
    return np.empty((height, width, count), dtype)


def write_samples(path: PathLike, samples: Samples, pixel_size: PixelSize | None) -> None:
    """Write samples that ``require_holdable`` has passed. Only a TIFF takes the size of a pixel."""
    with replacing(path) as file:
        if holds_calibration(path):
            _write_tiff(file, samples, pixel_size, wants_ome=Path(path).name.lower().endswith(_OME_SUFFIXES))
        else:
            _write_plain(file, samples.array, _PLAIN_FORMATS[Path(path).suffix.lower()][0])
        checkpoint()


def _write_plain(file: BinaryIO, array: Array, format_name: str) -> None:
    count = array.shape[2]
    if array.dtype == np.uint16:  # Pillow has no colour of 16 bits
        blue_first = array[..., [2, 1, 0, 3][:count]] if count >= len(RGB) else array
        file.write(cv2.imencode(".png", blue_first)[1].data)
    else:
        picture = PIL.Image.fromarray(array[..., 0] if count == 1 else array)
        picture.save(file, format_name, quality=_LOSSY_QUALITY)


def _is_interleaved(channels: Channels) -> bool:
    """Tell whether a TIFF keeps a pixel's samples together. Otherwise each channel is a plane of its own."""
    return channels.is_rgb or channels.alpha is not None


def _write_tiff(file: BinaryIO, samples: Samples, pixel: PixelSize | None, wants_ome: bool) -> None:
    """Write the first kind of TIFF that can hold the samples: ImageJ's own, OME-TIFF, or a plain one."""
    import tifffile

    array = samples.array
    channels = samples.channels
    is_big = array.nbytes > _MOST_CLASSIC_BYTES
    is_imagej = not (wants_ome or is_big) and _suits_imagej(samples)
    is_ome = not is_imagej and array.dtype in _OME_TYPES
    if is_imagej:
        options = _imagej_options(channels, pixel)
    else:
        options = _resolution_options(pixel)
        options["metadata"] = _ome_metadata(channels, pixel) if is_ome else {}
    options["photometric"] = "rgb" if channels.is_rgb else "minisblack"
    if _is_interleaved(channels):
        options["metadata"]["axes"] = "YXS"
        options["planarconfig"] = "contig"
        further = range(len(RGB) if channels.is_rgb else 1, array.shape[2])
        options["extrasamples"] = ["unassalpha" if n == channels.alpha else "unspecified" for n in further]
    else:
        options["metadata"]["axes"] = "CYX"
        array = np.moveaxis(array, -1, 0)
    if samples.no_data is not None:
        options["extratags"] = [(_NO_DATA_TAG, "s", 0, f"{samples.no_data:.17g}", False)]
    with tifffile.TiffWriter(file, bigtiff=is_big, imagej=is_imagej, ome=is_ome) as writer:
        writer.write(array, **options)


def _suits_imagej(samples: Samples) -> bool:
    array = samples.array
    if _is_interleaved(samples.channels):
        return samples.is_rgb and array.shape[2] == len(RGB) and array.dtype == np.uint8
    return array.dtype in _IMAGEJ_TYPES


def _imagej_options(channels: Channels, pixel: PixelSize | None) -> dict[str, Any]:
    metadata: dict[str, Any] = {}
    options: dict[str, Any] = {"metadata": metadata}
    if not channels.is_plain:
        metadata["mode"] = "composite" if len(channels.names) <= _MOST_COMPOSITE_CHANNELS else "grayscale"
        if any(channels.names):
            metadata["Labels"] = list(channels.names)
        if channels.colours:
            ramp = np.linspace(0, 1, 256)
            metadata["LUTs"] = [
                np.outer(colour, ramp).round().astype(np.uint8) for colour in channels.colours
            ]
    if pixel:
        # ImageJ's measurements in the result are then in the same unit as those in the fixed image.
        unit = pixel.imagej_unit if length_unit(pixel.imagej_unit) else pixel.unit
        unit = "nm" if unit == "Å" else unit
        options["resolution"] = _resolution(pixel, unit)
        if options["resolution"]:
            metadata["unit"] = _IMAGEJ_UNITS.get(unit, unit).encode("ascii", "replace").decode()
    return options


def _ome_metadata(channels: Channels, pixel: PixelSize | None) -> dict[str, Any]:
    metadata: dict[str, Any] = {}
    if not _is_interleaved(channels) and not channels.is_plain:
        metadata["Channel"] = {"Name": list(channels.names)}
        if channels.colours:
            packed = [int.from_bytes(bytes([*colour, 255]), signed=True) for colour in channels.colours]
            metadata["Channel"]["Color"] = packed
    if pixel:
        unit = length_unit(pixel.unit) or pixel.unit
        metadata |= {"PhysicalSizeX": pixel.width, "PhysicalSizeXUnit": unit}
        metadata |= {"PhysicalSizeY": pixel.height, "PhysicalSizeYUnit": unit}
    return metadata


def _resolution_options(pixel: PixelSize | None) -> dict[str, Any]:
    """Return the calibration as any reader of TIFF understands it."""
    per_centimetre = _resolution(pixel, "cm") if pixel and length_unit(pixel.unit) else None
    return {"resolution": per_centimetre, "resolutionunit": "centimeter"} if per_centimetre else {}


def _resolution(pixel: PixelSize, unit: str) -> tuple[float, float] | None:
    """Return the pixels per unit along x and y, or None if a TIFF cannot state these numbers."""
    factor = unit_factor(pixel.unit, unit) or 1.0
    resolution = 1 / (factor * pixel.width), 1 / (factor * pixel.height)
    lowest, highest = _RESOLUTIONS
    return resolution if lowest <= min(resolution) and max(resolution) <= highest else None
