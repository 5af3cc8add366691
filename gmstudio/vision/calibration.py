"""The true size of an image's pixels, as far as the image's file states it."""

import math
import warnings
from typing import Any, NamedTuple
from xml.etree import ElementTree

import PIL.Image

from gmstudio.core.files import PathLike
from gmstudio.vision.image import FORMATS, TIFF_MAGIC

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
_UNIT_SPELLINGS = {
    **dict.fromkeys(("micron", "microns", "um", "\\u00b5m", "\N{GREEK SMALL LETTER MU}m"), "µm"),
    **dict.fromkeys(("inch", "inches"), "in"),
}


class Calibration(NamedTuple):
    per_pixel: float  # units per pixel
    unit: str
    source: str  # where the file says so, such as "ImageJ" or "1200 dpi"


def calibration(path: PathLike) -> Calibration | None:
    """Return an image's own calibration, from its header alone.

    The result is None if the file states none, only a default resolution, or pixels that are not square;
    and also if it cannot be read.
    """
    try:
        with warnings.catch_warnings(action="ignore"):
            with open(path, "rb") as file:
                is_tiff = file.read(4).startswith(TIFF_MAGIC)
            return _of_tiff(path) if is_tiff else _of_other(path)
    except Exception:  # decoders raise a dozen types; opening the image will name the cause
        return None


def _of_tiff(path: PathLike) -> Calibration | None:
    import tifffile

    with tifffile.TiffFile(path) as tiff:
        tags = tiff.pages.first.tags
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
            return _stated(10 / across, 10 / down, "mm", f"{across:g} pixels per cm")
        if unit == _INCH and "FocalLength" not in tags.valueof("ExifTag", {}):
            return _from_dpi(across, down)
    return None


def _ome_pixels(xml: str) -> dict[str, str]:
    """Return the attributes of the first image's element Pixels."""
    pixels = ElementTree.fromstring(xml).find(".//{*}Pixels")
    return {} if pixels is None else pixels.attrib


def _ratio(value: Any) -> float:
    numerator, denominator = value
    return float(numerator / denominator)


def _of_other(path: PathLike) -> Calibration | None:
    with PIL.Image.open(path, formats=FORMATS) as picture:
        if "dpi" not in picture.info:
            return None
        # A PNG would be decoded whole in search of a late EXIF chunk.
        if "exif" in picture.info and _FOCAL_LENGTH_TAG in picture.getexif().get_ifd(_EXIF_DIRECTORY):
            return None  # a camera does not know how far away its subject is
        across, down = picture.info["dpi"]
        return _from_dpi(float(across), float(down))


def _is_default(dpi: float) -> bool:
    return any(math.isclose(dpi, default, rel_tol=_TOLERANCE) for default in _DEFAULT_DPI)


def _from_dpi(across: float, down: float) -> Calibration | None:
    if round(across) < _LEAST_SCANNER_DPI:
        return None
    return _stated(_MILLIMETRES_PER_INCH / across, _MILLIMETRES_PER_INCH / down, "mm", f"{across:.0f} dpi")


def _stated(width: float, height: float, unit: str, source: str) -> Calibration | None:
    """Return the calibration for a pixel of this width and height, if that is a square of a true size."""
    unit = _UNIT_SPELLINGS.get(unit.strip().lower(), unit.strip())
    is_square = 0 < width < math.inf and math.isclose(width, height, rel_tol=_TOLERANCE)
    if not is_square or unit.lower() in _NO_UNITS or not unit.isprintable():
        return None
    return Calibration(width, unit, source)
