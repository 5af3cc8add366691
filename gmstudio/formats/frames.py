"""How a file counts positions, and the one conversion between that and our coordinates.

Ours are pixels of the upright image, with y down and the first pixel's centre at (0, 0).
"""

from dataclasses import dataclass
from enum import Enum

import numpy as np

from gmstudio.core.arrays import Array
from gmstudio.core.units import unit_factor
from gmstudio.vision.image_facts import ImageFacts

CORNER = 0.5  # the origin of tools that measure from the image's corner

# A frame's unit is one of these, or a unit of length such as "µm".
PIXELS = "pixels"
SHARES = "shares of the image's size"
IMAGE_UNIT = "the image's own unit"  # as ImageJ counts: in the image's calibration if it has one

# These are by EXIF orientation, and lead from the stored pixels to the upright ones, after any swap of axes.
_X_MIRRORED = (2, 3, 6, 7)
_Y_MIRRORED = (3, 4, 7, 8)
_DECIMALS = 9  # hide the rounding errors of a change of unit


class YAxis(Enum):
    DOWN = "down from the top row"
    UP = "up from the bottom row"
    NEGATIVE = "up from the top row, so it is negative in the image"


@dataclass(frozen=True)
class Frame:
    """A file's way of counting. The default is ours."""

    origin: float = 0.0  # the coordinate of the first pixel's centre, in pixels
    y_axis: YAxis = YAxis.DOWN
    stored: bool = False  # it counts in the pixels as they are stored, before EXIF orientation
    unit: str = PIXELS
    unit_is_guess: bool = False  # the numbers only suggest the unit; without the image, they are pixels

    @property
    def needs_image(self) -> bool:
        """Whether the conversion depends on the image."""
        return self.stored or self.y_axis is YAxis.UP or self.unit != PIXELS

    def size(self, facts: ImageFacts) -> tuple[int, int] | None:
        """Return the image's width and height as this frame sees them."""
        return facts.stored_size if self.stored else facts.size

    def resolved_unit(self, facts: ImageFacts) -> str:
        """Return the unit that the numbers have for this image. It is never ``IMAGE_UNIT``."""
        if self.unit == IMAGE_UNIT:
            calibrated = facts.pixel_size and facts.pixel_size.imagej_unit
            return calibrated or PIXELS
        is_refuted = self.unit_is_guess and self._units_per_pixel(self.unit, facts) is None
        return PIXELS if is_refuted else self.unit

    def units_per_pixel(self, facts: ImageFacts) -> Array | None:
        """Return how much one pixel adds to x and to y, or None if these facts do not tell."""
        return self._units_per_pixel(self.resolved_unit(facts), facts)

    def _units_per_pixel(self, unit: str, facts: ImageFacts) -> Array | None:
        if unit == PIXELS:
            return np.ones(2)
        if unit == SHARES:
            size = self.size(facts)
            return 1 / np.array(size, float) if size else None
        pixel = facts.pixel_size
        if pixel is None:
            return None
        factor = unit_factor(pixel.unit or unit, unit)
        if factor is None:
            return None
        sides = factor * np.array([pixel.width, pixel.height])
        return sides[::-1] if facts.sideways and not self.stored else sides


OURS = Frame()


@dataclass(frozen=True)
class Conversion:
    """Converts between a frame and our coordinates, for one image.

    A step that needs a fact which is not known is left out, in both directions alike.
    """

    frame: Frame
    facts: ImageFacts

    def to_ours(self, xy: Array) -> Array:
        """Return our coordinates for (n, 2) positions of the file."""
        xy = self._turn_y(self._rounded(xy / self._units_per_pixel)) - self.frame.origin
        return self._mirror(self._swap(xy))

    def to_file(self, xy: Array) -> Array:
        """Return the file's numbers for (n, 2) positions in our coordinates."""
        xy = self._swap(self._mirror(xy)) + self.frame.origin
        return self._turn_y(xy) * self._units_per_pixel

    def angles_to_ours(self, angles: Array) -> Array:
        """Return our angles for the file's, in radians from x towards y."""
        if self._keeps_directions:
            return angles
        return _angles_of(self._swap(_directions(angles) * self._y_signs) * self._mirror_signs)

    def angles_to_file(self, angles: Array) -> Array:
        if self._keeps_directions:
            return angles
        return _angles_of(self._swap(_directions(angles) * self._mirror_signs) * self._y_signs)

    @property
    def _units_per_pixel(self) -> Array:
        known = self.frame.units_per_pixel(self.facts)
        return np.ones(2) if known is None else known

    @property
    def _orientation(self) -> int:
        return self.facts.orientation if self.frame.stored else 1

    @property
    def _y_signs(self) -> Array:
        lacks_height = self.frame.y_axis is YAxis.UP and self.facts.size is None
        return np.array([1.0, 1.0 if self.frame.y_axis is YAxis.DOWN or lacks_height else -1.0])

    @property
    def _mirror_signs(self) -> Array:
        return np.where([self._orientation in _X_MIRRORED, self._orientation in _Y_MIRRORED], -1.0, 1.0)

    @property
    def _keeps_directions(self) -> bool:
        return self._orientation == 1 and self._y_signs[1] > 0

    def _rounded(self, xy: Array) -> Array:
        return xy if (self._units_per_pixel == 1).all() else xy.round(_DECIMALS)

    def _turn_y(self, xy: Array) -> Array:
        size = self.frame.size(self.facts)
        top = size[1] - 1 + 2 * self.frame.origin if size and self.frame.y_axis is YAxis.UP else 0.0
        return xy * self._y_signs + (0.0, top)

    def _swap(self, xy: Array) -> Array:
        return xy[:, ::-1] if self.frame.stored and self.facts.sideways else xy

    def _mirror(self, xy: Array) -> Array:
        if self.facts.size is None:
            return xy
        return np.where(self._mirror_signs < 0, np.subtract(self.facts.size, 1) - xy, xy)


def _directions(angles: Array) -> Array:
    return np.column_stack([np.cos(angles), np.sin(angles)])


def _angles_of(directions: Array) -> Array:
    return np.arctan2(directions[:, 1], directions[:, 0]) % (2 * np.pi)
