"""Which of a TIFF's directories make up its pages and their channels.

A page is one picture with all its channels: a plane of a stack, a time point, or a sheet of a scan.
Thumbnails, masks and the smaller levels of a pyramid are no pages.
"""

import math
from dataclasses import dataclass
from typing import Any
from xml.etree import ElementTree

import numpy as np

from gmstudio.vision.decoding.contents import Colour

_SERIES_WITHOUT_AXES = ("generic", "uniform")
_SERIES_OF_EQUAL_RANK = ("ome", "shaped")  # in other kinds, those after the first show labels and overviews
_SIDE_PICTURES = ("thumbnail", "label", "macro", "overview", "label image", "macro image")
_LONGEST_NAME = 60


@dataclass(frozen=True)
class TiffPage:
    """Where one page is stored."""

    keyframe: Any  # the tifffile.TiffPage whose tags describe the page
    directories: Any  # a sequence of tifffile's pages or frames
    planes: tuple[int, ...] = (0,)  # the page's places in ``directories``: one, or one for each channel
    depth: int = 0  # the page's place inside a directory that holds a volume
    names: tuple[str, ...] = ()  # of the channels, as far as the file gives them
    colours: tuple[Colour, ...] = ()  # likewise

    @property
    def is_bare(self) -> bool:
        """Whether the planes simply follow the first one, without directories of their own."""
        return getattr(self.directories, "is_truncated", False)


def find_pages(tiff: Any) -> list[TiffPage]:
    """Return the pages of an open tifffile.TiffFile, of which there is at least one."""
    try:
        pages = _described_pages(tiff)
    except Exception:  # a description that cannot be understood does not spoil the pixels
        pages = []
    return pages or _plain_pages(tiff)


def _plain_pages(tiff: Any) -> list[TiffPage]:
    """Return a page for each directory, in the file's order."""
    directories = [tiff.pages.first]
    for index in range(1, len(tiff.pages)):
        try:
            directories.append(tiff.pages.get(index))
        except Exception:  # the pages before a damaged one can still be read
            break
    whole = [directory for directory in directories if not _is_side_picture(directory)]
    return [
        TiffPage(directory, [directory], depth=depth)
        for directory in whole or directories[:1]
        for depth in _depths(directory)
    ]


def _is_side_picture(directory: Any) -> bool:
    return bool(directory.is_reduced or directory.is_mask)


def _depths(directory: Any) -> range:
    """Return the places of the planes in a directory. No file holds more planes than bytes."""
    if not 1 <= directory.imagedepth <= directory.parent.filehandle.size:
        raise ValueError(f"it claims a depth of {directory.imagedepth} planes")
    return range(directory.imagedepth)


def _described_pages(tiff: Any) -> list[TiffPage]:
    """Return the pages as ImageJ, OME or another description arranges them, or none if there is none."""
    ome_images = _ome_images(tiff)
    if _claimed_planes(ome_images) > len(tiff.pages) * tiff.pages.first.samplesperpixel:
        return []  # the other planes are in other files, or nowhere
    all_series = tiff.series
    kind = all_series[0].kind
    if kind in _SERIES_WITHOUT_AXES:
        return []
    pages = []
    for index, series in enumerate(all_series if kind in _SERIES_OF_EQUAL_RANK else all_series[:1]):
        if (index and series.name.lower() in _SIDE_PICTURES) or _is_side_picture(series.keyframe):
            continue
        planes = _planes(series, tiff.filehandle.size)
        names: tuple[str, ...] = ()
        colours: tuple[Colour, ...] = ()
        if kind == "imagej":
            names, colours = _imagej_channels(tiff.imagej_metadata, planes)
        elif kind == "ome" and len(ome_images) == len(all_series):
            names, colours = _ome_channels(ome_images[index])
        for row in planes:
            for depth in _depths(series.keyframe):
                pages.append(TiffPage(series.keyframe, series, tuple(row), depth, names, colours))
    return pages


def _planes(series: Any, file_size: int) -> list[list[int]]:
    """Return the places in a series of the directories of each page."""
    count = series.size // series.keyframe.size
    stored = file_size // series.keyframe.nbytes if series.is_truncated else len(series)
    if count > stored:
        raise ValueError("the description claims more planes than the file holds")
    outer = 0  # the number of axes that run across directories
    while math.prod(series.shape[:outer]) < count:
        outer += 1
    places = np.arange(count).reshape(series.shape[:outer])
    channel_axis = series.axes.find("C", 0, outer)
    places = places[..., None] if channel_axis < 0 else np.moveaxis(places, channel_axis, -1)
    return places.reshape(-1, places.shape[-1]).tolist()


def _imagej_channels(
    metadata: dict[str, Any], planes: list[list[int]]
) -> tuple[tuple[str, ...], tuple[Colour, ...]]:
    """Return the channels' names and colours. ImageJ has a label for each plane."""
    labels = metadata.get("Labels")
    names: tuple[str, ...] = ()
    if isinstance(labels, list) and len(planes[0]) > 1 and len(labels) > max(planes[0]):
        names = tuple(_tidy_name(labels[place]) for place in planes[0])
    tables = metadata.get("LUTs")
    if not isinstance(tables, list):
        return names, ()
    return names, tuple((int(red[-1]), int(green[-1]), int(blue[-1])) for red, green, blue in tables)


def _ome_images(tiff: Any) -> list[ElementTree.Element]:
    """Return the element Pixels of each image that an OME description lists."""
    if not tiff.is_ome:
        return []
    return ElementTree.fromstring(tiff.ome_metadata).findall(".//{*}Pixels")


def _claimed_planes(ome_images: list[ElementTree.Element]) -> int:
    return sum(math.prod(int(pixels.get(f"Size{axis}", 1)) for axis in "ZCT") for pixels in ome_images)


def _ome_channels(pixels: ElementTree.Element) -> tuple[tuple[str, ...], tuple[Colour, ...]]:
    """Return the channels' names and colours. OME packs a colour as RGBA into a signed 32-bit number."""
    channels = pixels.findall("{*}Channel")
    names = tuple(_tidy_name(channel.get("Name", "")) for channel in channels)
    packed = [int(channel.attrib["Color"]) for channel in channels if "Color" in channel.attrib]
    return names, tuple((rgba >> 24 & 255, rgba >> 16 & 255, rgba >> 8 & 255) for rgba in packed)


def _tidy_name(text: str) -> str:
    """Return the beginning of a name's first line, without control characters."""
    first_line = text.strip().partition("\n")[0]
    return "".join(filter(str.isprintable, first_line[:_LONGEST_NAME]))
