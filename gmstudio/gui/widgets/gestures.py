"""What the mouse, the wheel and the arrow keys mean, alike in every view."""

import numpy as np
from PySide6.QtCore import Qt
from PySide6.QtGui import QKeyEvent, QWheelEvent

from gmstudio.core.arrays import Array

GRAB_RADIUS = 11.0  # device-independent pixels, at any zoom
CLICK_SLACK = 4.0  # pixels that the mouse may move before a click becomes a drag
_WHEEL_NOTCH = 120  # in Qt's eighths of a degree
_NUDGE_PIXELS = 1.0
_FINE_NUDGE_PIXELS = 0.1  # with Shift
_ARROW_DIRECTIONS: dict[int, tuple[int, int]] = {
    Qt.Key.Key_Left: (-1, 0),
    Qt.Key.Key_Right: (1, 0),
    Qt.Key.Key_Up: (0, -1),
    Qt.Key.Key_Down: (0, 1),
}


def wheel_zoom(event: QWheelEvent, per_notch: float = 1.25) -> float:
    """Return the factor by which a turn of the wheel zooms."""
    notches = event.angleDelta().y() / _WHEEL_NOTCH
    return float(per_notch**notches)


def arrow_nudge(event: QKeyEvent) -> Array | None:
    """Return the (2,) step of an arrow key in image pixels, or None for another key."""
    if event.key() not in _ARROW_DIRECTIONS:
        return None
    fine = event.modifiers() & Qt.KeyboardModifier.ShiftModifier
    step = _FINE_NUDGE_PIXELS if fine else _NUDGE_PIXELS
    return step * np.array(_ARROW_DIRECTIONS[event.key()])
