"""The true size of an image's pixels, as far as the image's file states it."""

import math
import re
import warnings
from typing import Any, NamedTuple
from xml.etree import ElementTree

import PIL.Image

from gmstudio.core.errors import InputError
from gmstudio.core.files import PathLike
from gmstudio.core.units import length_unit
from gmstudio.vision.decoding.pillow import FORMATS
from gmstudio.vision.decoding.tiff import TIFF_MAGIC
from gmstudio.vision.decoding.tiff_pages import find_pages

_MILLIMETRES_PER_INCH = 25.4
_CENTIMETRES_PER_INCH = 2.54
_INCH = 2  # values of TIFF's ResolutionUnit
_CENTIMETRE = 3
# Cameras, screens and drawing programs write these dots per inch whatever the image shows.
_DEFAULT_DPI = (1, _CENTIMETRES_PER_INCH, 72, 96, 100, 120, 144, 150, 180, 200, 240, 300, 314, 350)
_LEAST_SCANNER_DPI = 400
_TOLERANCE = 0.005  # relative; files round their resolutions
_EXIF_DIRECTORY = 0x8769
_FOCAL_LENGTH_TAG = 0x920A
_NO_UNITS = ("", "pixel", "pixels", "px", "unit", "reference frame")
_SMALLEST_IN_CENTIMETRES = 0.0001  # ImageJ counts pixels of this width or less in µm
_GIVEN = re.compile(r"\s*([0-9]*[.,]?[0-9]+(?:e[-+]?[0-9]+)?)\s*(\S*)\s*", re.IGNORECASE)
_GIVEN_UNIT = "units"  # stands for the unit of a file that names none


class Calibration(NamedTuple):
    per_pixel: float  # units per pixel
    unit: str
    source: str  # where the file says so, such as "ImageJ" or "1200 dpi"


class PixelSize(NamedTuple):
    """The true width and height of one pixel."""

    width: float
    height: float
    unit: str  # empty for the unit of whatever file of points it is used with
    source: str
    imagej_unit: str = ""  # in which ImageJ and BigWarp count; empty if they ignore this calibration


def calibration(path: PathLike) -> Calibration | None:
    """Return the scale that an image's header gives, if it has one and its pixels are square."""
    found = pixel_size(path)
    if found is None or not math.isclose(found.width, found.height, rel_tol=_TOLERANCE):
        return None
    return Calibration(found.width, found.unit, found.source)


def parse_pixel_size(text: str) -> PixelSize:
    """Return the pixel size that a user has typed, such as "0.25" or "0.25 um"."""
    found = _GIVEN.fullmatch(text)
    side = float(found[1].replace(",", ".")) if found else 0.0
    unit = length_unit(found[2]) if found and found[2] else ""
    if unit is None or not 0 < side < math.inf:
        raise InputError(f"{text[:40]!r} is no size of a pixel; write it like 0.25 or 0.25um")
    return PixelSize(side, side, unit, "given", unit or _GIVEN_UNIT)


def pixel_size(path: PathLike) -> PixelSize | None:
    """Return an image's own calibration, from its header alone.

    The result is None if the file states none or only a default resolution, and if it cannot be read.
    """
    try:
        with warnings.catch_warnings(action="ignore"):
            with open(path, "rb") as file:
                is_tiff = file.read(4).startswith(TIFF_MAGIC)
            return _of_tiff(path) if is_tiff else _of_other(path)
    except Exception:  # decoders raise a dozen types; opening the image will name the cause
        return None


def _of_tiff(path: PathLike) -> PixelSize | None:
    import tifffile

    with tifffile.TiffFile(path) as tiff:
        tags = find_pages(tiff)[0].keyframe.tags  # a thumbnail may come first
        pixels = _ome_pixels(tiff.ome_metadata) if tiff.ome_metadata else {}
        if "PhysicalSizeX" in pixels:
            width = pixels["PhysicalSizeX"]
            height = pixels.get("PhysicalSizeY", width)
            return _stated(float(width), float(height), pixels.get("PhysicalSizeXUnit", "µm"), "OME")
        if "XResolution" not in tags:
            return None
        across = _ratio(tags.valueof("XResolution"))  # pixels per unit
        down = _ratio(tags.valueof("YResolution", tags.valueof("XResolution")))
        imagej_unit = str((tiff.imagej_metadata or {}).get("unit", ""))
        if imagej_unit:
            found = _stated(1 / across, 1 / down, imagej_unit, "ImageJ")
            # ImageJ takes a default resolution for a calibration in inches, and saves it as one.
            return None if found and found.unit == "in" and _is_default(across) else found
        unit = tags.valueof("ResolutionUnit", _INCH)
        if unit == _CENTIMETRE and not _is_default(across * _CENTIMETRES_PER_INCH):
            found = _stated(10 / across, 10 / down, "mm", f"{across:g} pixels per cm")
            return _counted_in(found, "µm" if 1 / across <= _SMALLEST_IN_CENTIMETRES else "cm")
        if unit == _INCH and "FocalLength" not in tags.valueof("ExifTag", {}):
            return _counted_in(_from_dpi(across, down), "in")
    return None


def _ome_pixels(xml: str) -> dict[str, str]:
    """Return the attributes of the first image's element Pixels."""
    pixels = ElementTree.fromstring(xml).find(".//{*}Pixels")
    return {} if pixels is None else pixels.attrib


def _ratio(value: Any) -> float:
    numerator, denominator = value
    return float(numerator / denominator)


def _of_other(path: PathLike) -> PixelSize | None:
    with PIL.Image.open(path, formats=FORMATS) as picture:
        if "dpi" not in picture.info:
            return None
        # A PNG would be decoded whole in search of a late EXIF chunk.
        if "exif" in picture.info and _FOCAL_LENGTH_TAG in picture.getexif().get_ifd(_EXIF_DIRECTORY):
            return None  # a camera does not know how far away its subject is
        across, down = picture.info["dpi"]
        return _counted_in(_from_dpi(float(across), float(down)), "")  # ImageJ reads only a TIFF's dpi


def _is_default(dpi: float) -> bool:
    return any(math.isclose(dpi, default, rel_tol=_TOLERANCE) for default in _DEFAULT_DPI)


def _from_dpi(across: float, down: float) -> PixelSize | None:
    if round(across) < _LEAST_SCANNER_DPI:
        return None
    return _stated(_MILLIMETRES_PER_INCH / across, _MILLIMETRES_PER_INCH / down, "mm", f"{across:.0f} dpi")


def _stated(width: float, height: float, unit: str, source: str) -> PixelSize | None:
    """Return the size of a pixel with this width and height, if that is a true size."""
    unit = length_unit(unit) or unit.strip()
    is_finite = 0 < width < math.inf and 0 < height < math.inf
    if not is_finite or unit.lower() in _NO_UNITS or not unit.isprintable():
        return None
    return PixelSize(width, height, unit, source, imagej_unit=unit)


def _counted_in(found: PixelSize | None, imagej_unit: str) -> PixelSize | None:
    return found._replace(imagej_unit=imagej_unit) if found else None
