"""A drawing that is saved as PNG or SVG. It needs no display."""

import io
import re
from dataclasses import dataclass, field
from pathlib import Path

import PIL.Image

from gmstudio.core.errors import InputError
from gmstudio.core.files import PathLike, write_atomically
from gmstudio.formats.shapes import Shape, Text

FIGURE_SUFFIXES = (".png", ".svg")
_PNG_COMPRESSION = 3  # of 9; higher levels take much longer and gain little on photographs
_NOT_XML = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]")


@dataclass
class Drawing:
    """Shapes on a white page. Later shapes cover earlier ones, but text lies above all others."""

    size: tuple[int, int]  # width and height in pixels
    shapes: list[Shape] = field(default_factory=list)

    def add(self, shape: Shape) -> None:
        self.shapes.append(shape)

    def save(self, path: PathLike) -> None:
        """Write the drawing in the format that the name's suffix gives."""
        if figure_suffix(path) == ".svg":
            write_atomically(path, self.svg().encode())
        else:
            data = io.BytesIO()
            self.pixels().save(data, "PNG", compress_level=_PNG_COMPRESSION)
            write_atomically(path, data.getvalue())

    def pixels(self) -> PIL.Image.Image:
        """Render the drawing as an RGB image."""
        from gmstudio.formats.pictures.rendering import render_pixels  # matplotlib is slow to import

        return render_pixels(self.size, self._text_last())

    def svg(self) -> str:
        """Render the drawing as an SVG document."""
        from gmstudio.formats.pictures.rendering import render_svg  # matplotlib is slow to import

        return valid_xml(render_svg(self.size, self._text_last()))

    def _text_last(self) -> list[Shape]:
        return sorted(self.shapes, key=lambda shape: isinstance(shape, Text))


def figure_suffix(path: PathLike) -> str:
    """Return a name's suffix in lower case, and refuse a name that gives no format of figures."""
    suffix = Path(path).suffix.lower()
    if suffix not in FIGURE_SUFFIXES:
        raise InputError(f"{path}: the name must end in {' or '.join(FIGURE_SUFFIXES)}")
    return suffix


def valid_xml(text: str) -> str:
    """Replace each character that XML cannot hold by U+FFFD."""
    return _NOT_XML.sub("\ufffd", text)
