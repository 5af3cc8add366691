"""Pixels as a QImage. The session and the widgets both need it, and neither imports the other."""

import numpy as np
from PySide6.QtGui import QImage

from gmstudio.core.arrays import Array


def to_qimage(pixels: Array) -> QImage:
    """Return a copy of uint8 pixels: (height, width) grey values, or (height, width, 3) RGB."""
    pixels = np.ascontiguousarray(pixels)
    kind = QImage.Format.Format_Grayscale8 if pixels.ndim == 2 else QImage.Format.Format_RGB888
    image = QImage(pixels.data, pixels.shape[1], pixels.shape[0], pixels.strides[0], kind)
    return image.convertToFormat(QImage.Format.Format_RGB32)  # a copy, which owns its memory
