"""Each entry's colour and marker, the same in lists, tables and plots."""

from functools import cache

from pyqtgraph.graphicsItems.ScatterPlotItem import Symbols
from PySide6.QtCore import Qt
from PySide6.QtGui import QColor, QIcon, QPainter, QPen, QPixmap

# The colours are readable on light and dark backgrounds. There is one symbol more than there are colours,
# so that their combinations do not repeat soon.
_COLOURS = ("#D55E00", "#2E9BDA", "#009E73", "#CC79A7", "#C99700", "#8877EE", "#8C8C8C")
_SYMBOLS = ("o", "s", "t1", "d", "t", "star", "+", "p")


def colour(entry: int) -> str:
    return _COLOURS[entry % len(_COLOURS)]


def symbol(entry: int) -> str:
    return _SYMBOLS[entry % len(_SYMBOLS)]


@cache
def swatch(entry: int) -> QIcon:
    """Return the marker of the entry with this index, as an icon."""
    outline = Symbols[symbol(entry)]
    pixmap = QPixmap(48, 48)
    pixmap.fill(Qt.GlobalColor.transparent)
    with QPainter(pixmap) as painter:
        painter.setRenderHint(QPainter.RenderHint.Antialiasing)
        painter.translate(24, 24)
        painter.scale(32, 32)
        painter.strokePath(outline, QPen(QColor("white"), 0.2))  # a halo, for a selected row
        painter.fillPath(outline, QColor(colour(entry)))
    icon = QIcon(pixmap)
    icon.addPixmap(pixmap, QIcon.Mode.Selected)
    return icon
