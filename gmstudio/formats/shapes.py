"""The shapes that a drawing is made of.

All lengths are in pixels. x runs to the right and y downwards, and pixel (0, 0) covers 0 to 1 in both.
Colours are strings such as "#56b4e9".
"""

from typing import Literal, NamedTuple

from gmstudio.core.arrays import Array

INK = "#1a1a1a"
WHITE = "#ffffff"
BLACK = "#000000"

MarkerKind = Literal["disc", "square", "triangle"]


class Bitmap(NamedTuple):
    """An image, drawn pixel for pixel."""

    corner: tuple[int, int]  # the top left one
    pixels: Array  # (height, width, 3) bytes


class Rectangle(NamedTuple):
    """A filled rectangle."""

    corner: tuple[int, int]  # the top left one
    size: tuple[int, int]
    colour: str


class Lines(NamedTuple):
    """Straight lines that look alike."""

    ends: Array  # (lines, 2, 2): the x and y of both ends
    colour: str
    width: float = 1.0
    dashed: bool = False
    opacity: float = 1.0


class Markers(NamedTuple):
    """Markers that look alike, each with a black outline."""

    centres: Array  # (markers, 2)
    kind: MarkerKind
    colour: str
    radius: float


class Text(NamedTuple):
    """One line of text, shown as it is written."""

    start: tuple[float, float]  # the left end of the baseline
    text: str
    size: int
    colour: str = INK
    on_plate: bool = False  # a dark plate behind the text makes it readable on any image


Shape = Bitmap | Rectangle | Lines | Markers | Text
