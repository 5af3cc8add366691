"""Figures of a pair with its matches, and of a set with its tracks. Lengths are in the figure's pixels."""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import cv2
import numpy as np

from gmstudio.core.arrays import Array
from gmstudio.formats.pictures.drawing import Drawing
from gmstudio.formats.shapes import INK, WHITE, Bitmap, Lines, MarkerKind, Markers, Rectangle, Text
from gmstudio.vision.colours import PALETTE

UNMATCHED, SUGGESTED, PINNED, WRONG = range(4)  # the states of a point
FEW = 60  # points in an image, beyond which their names would hide it

# The layout.
_PAIR_ROOM = (1400, 800)  # the width and height that each image of a pair is fitted into
_GRID_WIDTH = 2400
_NARROWEST_CELL = 2 / 15  # of the grid's width; a grid of more columns grows wider
_CELL_ASPECTS = (0.25, 2)  # the least and the greatest height of a cell, divided by its width
_GAP = 16
_CAPTION_HEIGHT = 30
_CAPTION_OFFSET = (4, -8)  # from the image's corner
_CAPTION_SIZE = 13
_LETTER_WIDTH = 0.6  # on average, as a share of the font's size
_BLANK_COLOUR = "#f3f4f6"

# Marks grow with the side of their image, from this side on and up to this factor.
_PLAIN_SIDE = 560
_MOST_MAGNIFICATION = 1.7

# Lines. Beyond these numbers they would hide the images, so an even sample is drawn.
_MOST_MATCH_LINES = 150
_MOST_EDGES = 8000
_PINNED_LINE_WIDTH = 2.4
_SPARSE_LINE_WIDTH = 1.2
_DENSE_LINE_WIDTH = 0.8
_EDGE_COLOUR_ON_BLANK = "#5d6672"
_EDGE_OPACITY = 0.55

# Markers.
_MARKER_KINDS: dict[int, MarkerKind] = {
    UNMATCHED: "disc",
    SUGGESTED: "disc",
    PINNED: "square",
    WRONG: "triangle",
}
_RADII_PER_SPACING = 7  # between evenly spread points
_LEAST_RADIUS = 2.5
_GREATEST_RADIUS = 5
_UNMATCHED_RADIUS_SHARE = 0.7

# Names.
_NAME_SIZE = 12
_NAME_DISTANCE = 6  # from its point, in x and in y
_LETTER_HEIGHT = 0.7  # as a share of the font's size
_LONGEST_NAME = 40  # characters
_OUTSIDE_PENALTY = 1000  # a pixel beyond the image's border is as bad as this many pixels covered


class Source(NamedTuple):
    """An image that is still to be placed in a figure."""

    size: tuple[int, int]
    caption: str
    load: Callable[[], Array] | None  # None for a blank image


class Panel(NamedTuple):
    """An image, resized and placed in a figure."""

    corner: tuple[int, int]
    size: tuple[int, int]
    scale: float  # from the image's pixels to the figure's
    pixels: Array | None  # (height, width, 3), or None for a blank image
    caption: str

    @property
    def magnification(self) -> float:
        """The factor for the sizes of marks, so that they keep their weight on a large image."""
        side = math.sqrt(math.prod(self.size))
        return min(max(side / _PLAIN_SIDE, 1), _MOST_MAGNIFICATION)

    def place(self, xy: Array) -> Array:
        """Map (n, 2) points of the image, whose pixels have whole numbers at their centres, to the figure."""
        return (xy + 0.5) * self.scale + self.corner


@dataclass(eq=False)
class Marks:
    """The points of one image and how they look."""

    xy: Array  # (n, 2), in the image's pixels
    states: Array  # (n,) of UNMATCHED, SUGGESTED, PINNED and WRONG
    colours: Array  # (n,) indices into PALETTE
    names: Sequence[str] = ()  # one per point, or none at all
    edges: Array = field(default_factory=lambda: np.empty((0, 2), np.int64))  # pairs of indices of points


def side_by_side(a: Source, b: Source, room: tuple[int, int] = _PAIR_ROOM) -> list[Panel]:
    """Place two images in a row. Each is fitted into the width and height of ``room``."""
    left = _fit_panel(a, (0, _CAPTION_HEIGHT), room)
    right = _fit_panel(b, (left.size[0] + _GAP, _CAPTION_HEIGHT), room)
    return [left, right]


def in_grid(sources: Sequence[Source], grid_width: int = _GRID_WIDTH) -> list[Panel]:
    """Place images in a grid with about as many rows as columns."""
    columns = math.ceil(math.sqrt(len(sources)))
    aspect = np.median([source.size[1] / source.size[0] for source in sources])
    width = max(int(_NARROWEST_CELL * grid_width), grid_width // columns)
    height = round(width * np.clip(aspect, *_CELL_ASPECTS))
    panels = []
    for index, source in enumerate(sources):
        row, column = divmod(index, columns)
        x = column * (width + _GAP)
        y = row * (height + _CAPTION_HEIGHT + _GAP // 2) + _CAPTION_HEIGHT
        panels.append(_fit_panel(source, (x, y), (width, height)))
    return panels


def figure_size(panels: Sequence[Panel]) -> tuple[int, int]:
    """Return the width and height of the figure that holds these panels."""
    width = max(panel.corner[0] + panel.size[0] for panel in panels)
    height = max(panel.corner[1] + panel.size[1] for panel in panels)
    return width, height


def draw_figure(
    panels: Sequence[Panel], marks: Sequence[Marks], matches: Array | None = None, points: bool = True
) -> Drawing:
    """Draw each panel with its marks.

    ``matches`` holds (m, 2) indices of the first two panels' points, which are joined by lines.
    Without ``points``, the markers and names are left out.
    """
    drawing = Drawing(figure_size(panels))
    for panel, panel_marks in zip(panels, marks, strict=True):
        _draw_image(drawing, panel)
        _draw_edges(drawing, panel, panel_marks)
    if matches is not None:
        _draw_matches(drawing, panels, marks, matches)
    if points:
        for panel, panel_marks in zip(panels, marks, strict=True):
            _draw_markers(drawing, panel, panel_marks)
            _draw_names(drawing, panel, panel_marks)
    return drawing


def _fit_panel(source: Source, corner: tuple[int, int], room: tuple[int, int]) -> Panel:
    scale = min(room[0] / source.size[0], room[1] / source.size[1])
    width = max(1, round(scale * source.size[0]))
    height = max(1, round(scale * source.size[1]))
    pixels = None
    if source.load:
        method = cv2.INTER_AREA if scale < 1 else cv2.INTER_LINEAR
        resized = cv2.resize(source.load(), (width, height), interpolation=method)
        in_colour = np.broadcast_to(np.atleast_3d(resized), (height, width, 3))
        pixels = np.ascontiguousarray(in_colour)
    return Panel(corner, (width, height), scale, pixels, source.caption)


def _draw_image(drawing: Drawing, panel: Panel) -> None:
    """Draw a panel's image and its caption."""
    if panel.pixels is None:
        drawing.add(Rectangle(panel.corner, panel.size, _BLANK_COLOUR))
    else:
        drawing.add(Bitmap(panel.corner, panel.pixels))
    size = round(_CAPTION_SIZE * panel.magnification)
    most_letters = int(panel.size[0] / (_LETTER_WIDTH * size))
    x, y = np.add(panel.corner, _CAPTION_OFFSET).tolist()
    drawing.add(Text((x, y), _shortened(panel.caption, most_letters), size))


def _draw_edges(drawing: Drawing, panel: Panel, marks: Marks) -> None:
    if len(marks.edges):
        step = len(marks.edges) // _MOST_EDGES + 1
        ends = panel.place(marks.xy)[marks.edges[::step]]
        colour = _EDGE_COLOUR_ON_BLANK if panel.pixels is None else PALETTE[0]
        drawing.add(Lines(ends, colour, opacity=_EDGE_OPACITY))


def _draw_matches(drawing: Drawing, panels: Sequence[Panel], marks: Sequence[Marks], matches: Array) -> None:
    """Join the points of an even sample of the matches, and of every pinned one."""
    shown = marks[0].states[matches[:, 0]] == PINNED
    step = len(matches) // _MOST_MATCH_LINES + 1
    shown[::step] = True
    left, right = matches[shown].T
    ends = np.stack([panels[0].place(marks[0].xy[left]), panels[1].place(marks[1].xy[right])], axis=1)
    plain_width = _SPARSE_LINE_WIDTH if len(ends) <= FEW else _DENSE_LINE_WIDTH
    for state, colour, members in _iter_styles(marks[0].states[left], marks[0].colours[left]):
        width = _PINNED_LINE_WIDTH if state == PINNED else plain_width
        drawing.add(Lines(ends[members], colour, width * panels[0].magnification, dashed=state == WRONG))


def _draw_markers(drawing: Drawing, panel: Panel, marks: Marks) -> None:
    centres = panel.place(marks.xy)
    spacing = math.sqrt(math.prod(panel.size) / max(len(centres), 1))
    radius = max(spacing / _RADII_PER_SPACING, _LEAST_RADIUS)
    radius = min(radius, _GREATEST_RADIUS * panel.magnification)
    for state, colour, members in _iter_styles(marks.states, marks.colours):
        kind = _MARKER_KINDS[state]
        if state == UNMATCHED:
            drawing.add(Markers(centres[members], kind, WHITE, _UNMATCHED_RADIUS_SHARE * radius))
        else:
            drawing.add(Markers(centres[members], kind, colour, radius))


def _iter_styles(states: Array, colours: Array) -> Iterator[tuple[int, str, Array]]:
    """Yield each state and colour that occur together, with a mask of the points that have both."""
    styles = set(zip(states.tolist(), colours.tolist(), strict=True))
    for state, colour in sorted(styles):
        yield state, PALETTE[colour], (states == state) & (colours == colour)


def _draw_names(drawing: Drawing, panel: Panel, marks: Marks) -> None:
    """Put each name at that corner of its point where it stays within the image and covers least."""
    from gmstudio.formats.pictures.rendering import text_box  # matplotlib is slow to import

    centres = panel.place(marks.xy)
    reach = _NAME_DISTANCE * panel.magnification / 2
    taken = np.hstack([centres - reach, centres + reach])
    for centre, name in zip(centres.tolist(), marks.names, strict=False):
        if not name:
            continue
        options = _name_at_each_corner(_shortened(name, _LONGEST_NAME), centre, panel)
        boxes = np.array([text_box(option) for option in options])
        costs = _covered_area(boxes, taken) + _OUTSIDE_PENALTY * _overhang(boxes, panel)
        best = np.argmin(costs)
        taken = np.vstack([taken, boxes[best]])
        drawing.add(options[best])


def _name_at_each_corner(name: str, centre: Sequence[float], panel: Panel) -> list[Text]:
    from gmstudio.formats.pictures.rendering import text_width  # matplotlib is slow to import

    x, y = centre
    size = round(_NAME_SIZE * panel.magnification)
    distance = _NAME_DISTANCE * panel.magnification
    right = x + distance
    left = x - distance - text_width(name, size)
    above = y - distance
    below = y + distance + _LETTER_HEIGHT * size
    starts = [(right, above), (right, below), (left, above), (left, below)]
    if panel.pixels is None:
        return [Text(start, name, size, INK) for start in starts]
    return [Text(start, name, size, WHITE, on_plate=True) for start in starts]


def _covered_area(boxes: Array, others: Array) -> Array:
    """Return the area that each box shares with the others. A box is a row: left, top, right, bottom."""
    top_left = np.maximum(boxes[:, None, :2], others[:, :2])
    bottom_right = np.minimum(boxes[:, None, 2:], others[:, 2:])
    sides = np.maximum(bottom_right - top_left, 0)
    return sides.prod(axis=2).sum(axis=1)


def _overhang(boxes: Array, panel: Panel) -> Array:
    """Return how far each box reaches beyond the panel, summed over the four sides."""
    before = np.maximum(panel.corner - boxes[:, :2], 0)
    after = np.maximum(boxes[:, 2:] - np.add(panel.corner, panel.size), 0)
    return (before + after).sum(axis=1)


def _shortened(text: str, length: int) -> str:
    if len(text) <= length:
        return text
    return text[: max(length - 1, 0)] + "…"
