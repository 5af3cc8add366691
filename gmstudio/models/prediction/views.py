"""What is kept of an image: the specimen's pixels, and the network's features of it turned upright."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from gmstudio.core.arrays import Array
from gmstudio.geometry.smooth_map import SmoothMap
from gmstudio.vision.image import Image
from gmstudio.vision.network.feature_grid import FeatureGrid, look_at
from gmstudio.vision.region import Hull

_PATCHES = 700
_MARGIN = 0.17  # around the specimen, as a share of its extent
_TURNS = 36  # to which a box's angle is rounded
_SIZES_PER_OCTAVE = 6
_PLACES_ALONG = 16  # to which a box's middle is rounded, along its longer side
_CROP_MARGIN = 0.15  # around the box, as a share of its longer side
_CROP_SIDE = 1400  # pixels, at most


class ViewBox(NamedTuple):
    """A turned box in an image. It is rounded, so that a small change of pose gives the same pixels."""

    turn: int  # in steps of a circle of _TURNS
    mirrored: bool
    middle: tuple[float, float]  # in the turned coordinates
    size: tuple[float, float]

    @classmethod
    def around(cls, outline: Hull, pose: Array) -> "ViewBox":
        """Return the box around an outline that the 3 x 3 similarity ``pose`` sends into the image."""
        determinant = np.linalg.det(pose[:2, :2])
        turn = round(np.arctan2(pose[1, 0], pose[0, 0]) / (2 * np.pi) * _TURNS) % _TURNS
        mirrored = bool(determinant < 0)
        scale = 2 ** (round(np.log2(abs(determinant)) / 2 * _SIZES_PER_OCTAVE) / _SIZES_PER_OCTAVE)
        low, high = outline.box(_MARGIN)
        size = scale * (high - low)
        middle = SmoothMap(_turning(turn, mirrored).T @ pose)((low + high) / 2)
        step = size.max() / _PLACES_ALONG
        return cls(turn, mirrored, tuple(np.rint(middle / step) * step), tuple(size))

    @property
    def into_image(self) -> Array:
        """The 3 x 3 matrix from the turned coordinates to the image's."""
        return _turning(self.turn, self.mirrored)

    @property
    def corners(self) -> tuple[Array, Array]:
        """The low and the high corner, in the turned coordinates."""
        half = np.divide(self.size, 2)
        return self.middle - half, self.middle + half


def _turning(turn: int, mirrored: bool) -> Array:
    angle = 2 * np.pi * turn / _TURNS
    rotation = np.array([[np.cos(angle), -np.sin(angle), 0], [np.sin(angle), np.cos(angle), 0], [0, 0, 1]])
    return rotation * (1, -1, 1) if mirrored else rotation


@dataclass(frozen=True, eq=False)
class View:
    """One specimen. It takes a few megabytes, however large its image is."""

    crop: Image  # grey
    into_crop: Array  # 3 x 3, from the image's pixels
    grid: FeatureGrid | None  # None without the network's weights
    into_grid: Array  # 3 x 3, from the image's pixels to the coordinates of the grid

    @property
    def nbytes(self) -> int:
        """The memory that the view takes, with the crop's pyramid."""
        features = self.grid.features.nbytes if self.grid else 0
        return features + self.crop.pixels.nbytes * 4 // 3


def take_view(image: Image, box: ViewBox, with_network: bool) -> View:
    """Cut a box out of an image, and run the network on it if asked to."""
    crop, into_crop = _crop(image, box)
    grid = look_at(image, box.corners, _PATCHES, SmoothMap(box.into_image)) if with_network else None
    return View(crop, into_crop, grid, box.into_image.T)


def _crop(image: Image, box: ViewBox) -> tuple[Image, Array]:
    middle = box.into_image[:2, :2] @ box.middle
    half = np.abs(box.into_image[:2, :2]) @ box.size / 2 + _CROP_MARGIN * max(box.size)
    low = np.clip(np.floor(middle - half), 0, np.subtract(image.size, 1))
    high = np.clip(np.ceil(middle + half), low + 1, image.size)
    scale = min(1.0, _CROP_SIDE / (high - low).max())
    width, height = np.ceil((high - low) * scale).astype(int).tolist()
    into_crop = np.diag([scale, scale, 1.0])
    into_crop[:2, 2] = -scale * low
    return Image(image.grey_pyramid.view(low, scale, (width, height))), into_crop
