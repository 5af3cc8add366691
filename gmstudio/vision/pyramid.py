"""An image at halving sizes, so that any view of it costs only the view's pixels."""

import cv2
import numpy as np

from gmstudio.core.arrays import Array

_SMALLEST = 64
_FAR = 1e8  # pixels; OpenCV's boxes have whole numbers of 32 bits
_SHOW_PIXELS_FROM = 4.0  # zoom from which pixels are squares and not smoothed


class Pyramid:
    def __init__(self, pixels: Array) -> None:
        self.size = pixels.shape[1], pixels.shape[0]
        self._levels = [pixels]
        while max(pixels.shape[:2]) > _SMALLEST:
            half = max(1, pixels.shape[1] // 2), max(1, pixels.shape[0] // 2)
            pixels = cv2.resize(pixels, half, interpolation=cv2.INTER_AREA)
            self._levels.append(pixels)

    def _part(self, low: Array, high: Array, scale: float) -> tuple[Array, Array, Array]:
        """A crop that covers low..high finely enough, and the factor and shift of coordinates into it."""
        level = self._levels[int(np.clip(np.log2(1.3 / scale), 0, len(self._levels) - 1))]
        size = np.array(level.shape[1::-1])
        factor = size / self.size
        first = np.clip((low + 0.5) * factor - 2, 0, size - 1).astype(int)
        last = np.clip((high + 0.5) * factor + 3, first + 1, size).astype(int)
        return level[first[1] : last[1], first[0] : last[0]], factor, factor / 2 - 0.5 - first

    def view(self, origin: Array, scale: float, size: tuple[int, int]) -> Array:
        """Pixels whose (x, y) shows the image at ``origin + (x, y) / scale``."""
        part, factor, shift = self._part(origin, origin + np.divide(size, scale), scale)
        matrix = np.column_stack([np.diag(factor / scale), origin * factor + shift])
        flags = (cv2.INTER_NEAREST if scale >= _SHOW_PIXELS_FROM else cv2.INTER_LINEAR) | cv2.WARP_INVERSE_MAP
        return cv2.warpAffine(part, matrix, size, flags=flags, borderMode=cv2.BORDER_REPLICATE)

    def sample(self, xy: Array, scale: float) -> Array:
        """The image at a (height, width, 2) grid of places that lie about ``1 / scale`` pixels apart."""
        xy = np.ascontiguousarray(xy)
        left, top, width, height = cv2.boundingRect(
            np.clip(xy, -_FAR, _FAR).astype(np.float32).reshape(-1, 2)
        )
        low = np.array([left, top])
        part, factor, shift = self._part(low, low + np.array([width, height]), scale)
        places = cv2.transform(xy, np.column_stack([np.diag(factor), shift])).astype(np.float32, copy=False)
        return cv2.remap(part, places, None, cv2.INTER_LINEAR, borderMode=cv2.BORDER_REPLICATE)


def adjust(pixels: Array, brightness: float, contrast: float) -> Array:
    """Apply display settings, each from -1 to 1. Brightness is a gamma, so black stays black."""
    if not brightness and not contrast:
        return pixels
    levels = (np.linspace(0, 1, 256) ** 4**-brightness - 0.5) * 6**contrast + 0.5
    return cv2.LUT(pixels, np.rint(255 * np.clip(levels, 0, 1)).astype(np.uint8))
