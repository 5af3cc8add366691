"""Renders shapes with matplotlib. That is slow to import, so import this module only where it is used.

Exports run in worker threads, so nothing here uses pyplot or changes ``rcParams``. Shapes go straight to
a renderer, without a ``Figure``: images are then not resampled, and text is never read as mathtext or TeX.
"""

import base64
import io
import math
from abc import ABC, abstractmethod
from collections.abc import Iterable
from functools import cache, lru_cache
from typing import Any

import numpy as np
import PIL.Image
from matplotlib.backend_bases import GraphicsContextBase, RendererBase
from matplotlib.backends.backend_agg import RendererAgg
from matplotlib.backends.backend_svg import RendererSVG
from matplotlib.collections import Collection
from matplotlib.colors import to_rgba
from matplotlib.font_manager import FontProperties, findfont, fontManager, get_font
from matplotlib.patches import BoxStyle
from matplotlib.path import Path
from matplotlib.transforms import Affine2D

from gmstudio.core.arrays import Array
from gmstudio.formats.shapes import BLACK, WHITE, Bitmap, Lines, Markers, Rectangle, Shape, Text

DPI = 72  # makes a point, in which matplotlib measures lines and fonts, one pixel
DASH_LENGTH = 6.0
_JPEG_QUALITY = 92

# The first comes with matplotlib. Those of the others that are installed add Chinese, Japanese and Korean.
_FONT_FAMILIES = (
    "DejaVu Sans",
    "Arial Unicode MS",
    "Microsoft YaHei",
    "Malgun Gothic",
    "Noto Sans CJK JP",
    "Droid Sans Fallback",
)
_MOST_CACHED_TEXTS = 1024
_TEXT_MARGIN = 2
_DESCENT = 0.3  # how far letters reach below the baseline, as a share of the font's size
_PLATE_COLOUR = to_rgba("#141414", alpha=0.75)
_PLATE_STYLE = BoxStyle.Round(pad=0, rounding_size=3)

# For a radius of 1, with y upwards.
_MARKER_OUTLINES = {
    "disc": Path.unit_circle(),
    "square": Path([(-1, -1), (1, -1), (1, 1), (-1, 1), (-1, -1)], closed=True),
    "triangle": Path([(0, 1.5), (1.4, -1), (-1.4, -1), (0, 1.5)], closed=True),
}


def render_pixels(size: tuple[int, int], shapes: Iterable[Shape]) -> PIL.Image.Image:
    """Draw shapes on a white RGB image of this width and height."""
    renderer = RendererAgg(*size, DPI)
    _PixelPainter(renderer, size).paint(shapes)
    return PIL.Image.fromarray(np.asarray(renderer.buffer_rgba())).convert("RGB")


def render_svg(size: tuple[int, int], shapes: Iterable[Shape]) -> str:
    """Draw shapes on a white SVG page of this width and height."""
    width, height = size
    document = io.StringIO()
    no_metadata = dict.fromkeys(("Creator", "Date", "Format", "Type"))
    renderer = RendererSVG(width, height, document, metadata=no_metadata)
    _SvgPainter(renderer, size).paint(shapes)
    renderer.finalize()
    # matplotlib gives the size in points, which would show the page a third larger than the PNG.
    in_points = f'width="{width}pt" height="{height}pt"'
    return document.getvalue().replace(in_points, f'width="{width}" height="{height}"', 1)


def text_box(text: Text) -> tuple[float, float, float, float]:
    """Return the left, top, right and bottom of the room that a text takes, with a margin."""
    x, y = text.start
    right = x + text_width(text.text, text.size)
    return x - _TEXT_MARGIN, y - text.size, right + _TEXT_MARGIN, y + _DESCENT * text.size


@lru_cache(maxsize=_MOST_CACHED_TEXTS)
def text_width(text: str, size: int) -> float:
    """Measure a text in pixels."""
    renderer = RendererAgg(1, 1, DPI)
    width, _, _ = renderer.get_text_width_height_descent(printable(text), font(size), ismath=False)
    return width


@cache
def font(size: int) -> FontProperties:
    """Return the font of all exported text. Its last family is for programs that show an SVG."""
    return FontProperties(family=[*_installed_families(), "sans-serif"], size=size)


def printable(text: str) -> str:
    """Put a text on one line, with U+FFFD for each character that no font has: matplotlib would warn."""
    known = _known_characters()
    return "".join(character if ord(character) in known else "\ufffd" for character in _one_line(text))


def _one_line(text: str) -> str:
    return " ".join(text.splitlines())


@cache
def _installed_families() -> list[str]:
    installed = fontManager.get_font_names()
    return [family for family in _FONT_FAMILIES if family in installed]


@cache
def _known_characters() -> set[int]:
    known: set[int] = set()
    for family in _installed_families():
        file = findfont(FontProperties(family=[family]))
        known.update(get_font(file).get_charmap())
    return known


class _Painter(ABC):
    """Hands shapes to a renderer, whose y runs upwards for all but text."""

    def __init__(self, renderer: RendererBase, size: tuple[int, int]) -> None:
        self._renderer = renderer
        self._size = size
        self._to_page = Affine2D().scale(1, -1).translate(0, size[1])

    def paint(self, shapes: Iterable[Shape]) -> None:
        """Draw the white page, then each shape. In SVG, a shape is a group such as "lines_1"."""
        self._draw_rectangle(Rectangle((0, 0), self._size, WHITE))
        for shape in shapes:
            group = type(shape).__name__.lower()
            self._renderer.open_group(group)
            match shape:
                case Bitmap():
                    self._draw_bitmap(shape)
                case Rectangle():
                    self._draw_rectangle(shape)
                case Lines():
                    self._draw_lines(shape)
                case Markers():
                    self._draw_markers(shape)
                case Text():
                    self._draw_plate(shape)
                    self._draw_letters(shape)
            self._renderer.close_group(group)

    @abstractmethod
    def _draw_bitmap(self, bitmap: Bitmap) -> None: ...

    @abstractmethod
    def _draw_letters(self, text: Text) -> None: ...

    def _draw_rectangle(self, rectangle: Rectangle) -> None:
        place = Affine2D().scale(*rectangle.size).translate(*rectangle.corner)
        self._fill(Path.unit_rectangle().transformed(place), to_rgba(rectangle.colour))

    def _draw_lines(self, lines: Lines) -> None:
        # One path for all lines is much faster to make than a path for each.
        codes = np.tile([Path.MOVETO, Path.LINETO], len(lines.ends))
        path = Path(lines.ends.reshape(-1, 2), codes)
        path.should_simplify = False
        pen = _pen(lines.colour, lines.width)
        pen.set_alpha(lines.opacity)
        if lines.dashed:
            pen.set_dashes(0, [DASH_LENGTH, DASH_LENGTH])
        self._renderer.draw_path(pen, path, self._to_page)

    def _draw_markers(self, markers: Markers) -> None:
        outline = _MARKER_OUTLINES[markers.kind].transformed(Affine2D().scale(markers.radius))
        collection = Collection(
            offsets=markers.centres.tolist(),
            offset_transform=self._to_page,
            transform=Affine2D(),  # the outline is in pixels already
            facecolors=markers.colour,
            edgecolors=BLACK,
            linewidths=(1, 1),  # given one width, matplotlib would round the centres to whole pixels
            joinstyle="miter",
            snap=False,
        )
        collection.set_paths([outline])
        collection.draw(self._renderer)

    def _draw_plate(self, text: Text) -> None:
        if text.on_plate:
            left, top, right, bottom = text_box(text)
            self._fill(_PLATE_STYLE(left, top, right - left, bottom - top, 1), _PLATE_COLOUR)

    def _fill(self, outline: Path, rgba: tuple[float, float, float, float]) -> None:
        self._renderer.draw_path(_pen(BLACK, width=0), outline, self._to_page, rgba)


class _PixelPainter(_Painter):
    """Paints on a ``RendererAgg``."""

    def _draw_bitmap(self, bitmap: Bitmap) -> None:
        rgba = PIL.Image.fromarray(bitmap.pixels).convert("RGBA")
        self._paste(np.asarray(rgba), *bitmap.corner)

    def _draw_letters(self, text: Text) -> None:
        x, y = text.start
        letters = _letters(text.text, text.size, text.colour)
        self._paste(letters, round(x) - _TEXT_MARGIN, round(y) - 2 * text.size)

    def _paste(self, rgba: Array, left: int, top: int) -> None:
        bottom = top + len(rgba)
        self._renderer.draw_image(_pen(BLACK), left, self._size[1] - bottom, rgba[::-1].copy())


class _SvgPainter(_Painter):
    """Paints on a ``RendererSVG``."""

    _renderer: Any  # the type stubs lack what is used here

    def _draw_bitmap(self, bitmap: Bitmap) -> None:
        # matplotlib would embed a PNG, which for a photograph is several times larger.
        image = PIL.Image.fromarray(bitmap.pixels)
        data = io.BytesIO()
        image.save(data, "JPEG", quality=_JPEG_QUALITY)
        attributes = {
            "x": str(bitmap.corner[0]),
            "y": str(bitmap.corner[1]),
            "width": str(image.width),
            "height": str(image.height),
            "xlink:href": "data:image/jpeg;base64," + base64.b64encode(data.getvalue()).decode(),
        }
        self._renderer.writer.element("image", attrib=attributes)

    def _draw_letters(self, text: Text) -> None:
        # The public draw_text writes outlines, unless rcParams["svg.fonttype"] is changed for all threads.
        x, y = text.start
        line = _one_line(text.text)
        self._renderer._draw_text_as_text(_pen(text.colour), x, y, line, font(text.size), 0, ismath=False)


@lru_cache(maxsize=_MOST_CACHED_TEXTS)
def _letters(text: str, size: int, colour: str) -> Array:
    """Render a text as RGBA. This is slow, and the frames of a film repeat their texts.

    The baseline starts ``_TEXT_MARGIN`` from the left and twice the font's size from the top.
    """
    width = math.ceil(text_width(text, size)) + 3 * _TEXT_MARGIN
    renderer = RendererAgg(width, 3 * size, DPI)
    renderer.draw_text(_pen(colour), _TEXT_MARGIN, 2 * size, printable(text), font(size), 0, ismath=False)
    return np.array(renderer.buffer_rgba())


def _pen(colour: str, width: float = 1.0) -> GraphicsContextBase:
    pen = GraphicsContextBase()
    pen.set_foreground(to_rgba(colour))
    pen.set_linewidth(width)
    pen.set_snap(False)  # snapping would move level and upright lines by up to half a pixel
    return pen
