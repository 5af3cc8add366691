"""How the states of landmarks, and the names of specimens, look in all views."""

import re
from collections.abc import Sequence

import numpy as np
from PySide6.QtCore import QRectF, Qt
from PySide6.QtGui import QFontMetrics, QPainter

from gmstudio.core.arrays import Array
from gmstudio.gui.canvas.scene import backdrop, draw_reduced
from gmstudio.gui.session.previews import Previews
from gmstudio.gui.widgets.painting import GREEN, ORANGE, PINK, SKY, Shape, draw_markers
from gmstudio.gui.widgets.viewport import Viewport
from gmstudio.project.document.picture import Picture
from gmstudio.project.document.project import Project
from gmstudio.project.document.slots import DOUBTFUL, Slot, SlotState
from gmstudio.project.document.template import Template

_MARKER_RADIUS = 3.5
_DOUBTFUL_RADIUS = 4.5
_CROP_SHARE = 0.3  # of the specimen's extent, that a crop shows
_LEAST_CROP_SHARE = 0.06  # of the image's longer side
_ELLIPSIS = "…"
_WORD = re.compile(r"\d+|[^\W\d_]+|.", re.DOTALL)
_SYMBOLS = {
    SlotState.EMPTY: "·",
    SlotState.PREDICTED: "○",
    SlotState.CONFIRMED: "✓",
    SlotState.HIDDEN: "◌",
    SlotState.MISSING: "✗",
}


def is_doubtful(slot: Slot) -> bool:
    return slot.confidence < DOUBTFUL


def symbol(slot: Slot) -> str:
    return "?" if is_doubtful(slot) else _SYMBOLS[slot.state]


def describe(slot: Slot) -> str:
    if slot.state is SlotState.PREDICTED:
        return f"predicted, confidence {slot.confidence:.0%}"
    return str(slot.state)


def colour_of(slot: Slot) -> int:
    if slot.state is SlotState.PREDICTED:
        return ORANGE if is_doubtful(slot) else SKY
    return PINK if slot.state is SlotState.HIDDEN else GREEN


def _shape_of(slot: Slot) -> Shape:
    if slot.state is SlotState.PREDICTED:
        return Shape.TRIANGLE if is_doubtful(slot) else Shape.DISC
    return Shape.RING if slot.state is SlotState.HIDDEN else Shape.SQUARE


def draw_slots(painter: QPainter, places: Array, slots: Sequence[Slot], scale: float = 1.0) -> None:
    """Draw a marker for each slot at its row of (n, 2) widget ``places``. A NaN row has none."""
    shapes = np.array([_shape_of(slot) for slot in slots], int)
    colours = np.array([colour_of(slot) for slot in slots], int)
    present = np.isfinite(places[:, 0])
    large = (shapes == Shape.TRIANGLE) | (shapes == Shape.RING)
    for chosen, radius in ((present & ~large, _MARKER_RADIUS), (present & large, _DOUBTFUL_RADIUS)):
        draw_markers(painter, places[chosen], shapes[chosen], colours[chosen], scale * radius)


def skeleton_ends(template: Template, places: Array) -> tuple[Array, Array]:
    """Return both ends of the skeleton's edges, from (n, 2) ``places``. An edge to a NaN row is left out."""
    edges = np.array(template.edge_rows, int).reshape(-1, 2)
    edges = edges[np.isfinite(places[edges, 0]).all(axis=1)]
    return places[edges[:, 0]], places[edges[:, 1]]


def crop_view(project: Project, key: int, landmark: int, rect: QRectF, zoom: float = 1.0) -> Viewport | None:
    """Return a view of the surroundings of a landmark, if it has a place in that image."""
    picture = project.pictures[key]
    xy = project.landmark_xy(key)
    centre = xy[project.template.row(landmark)]
    if np.isnan(centre[0]):
        return None
    extent = float((np.nanmax(xy, axis=0) - np.nanmin(xy, axis=0)).max())
    side = max(_CROP_SHARE * extent, _LEAST_CROP_SHARE * max(picture.size)) / zoom
    return Viewport(picture.size, rect, centre, rect.width() / side, fitted=False)


def draw_crop(painter: QPainter, previews: Previews, picture: Picture, view: Viewport) -> None:
    """Draw what a view shows, from a thumbnail. ``previews.thumbnails.changed`` says when that improves."""
    painter.fillRect(view.rect, backdrop())
    wanted_side = view.scale * max(picture.size) * painter.device().devicePixelRatioF()
    image = previews.thumbnails.get(picture, wanted_side)
    if image is not None:
        draw_reduced(painter, image, view)


def fit_names(names: Sequence[str], metrics: QFontMetrics, width: int) -> list[str]:
    """Shorten names to a width in pixels, such that they can still be told apart.

    The words that all names share at their beginning and their end go first. If that is not enough, each
    keeps its beginning and the place where it differs from its alphabetical neighbours.
    """
    if all(metrics.horizontalAdvance(name) <= width for name in names):
        return list(names)
    names = _without_shared_words(names)
    ordered = sorted(set(names))
    fitted = {}
    for place, name in enumerate(ordered):
        neighbours = ordered[max(place - 1, 0) : place] + ordered[place + 1 : place + 2]
        last_difference = max((_shared_length(name, other) for other in neighbours), default=0)
        fitted[name] = _fit_name(name, last_difference, metrics, width)
    return [fitted[name] for name in names]


def _without_shared_words(names: Sequence[str]) -> list[str]:
    if len(set(names)) < 2:
        return list(names)
    words = [_WORD.findall(name) for name in names]
    spare = min(map(len, words)) - 1  # each name keeps a word
    head = min(spare, *(_shared_length(words[0], other) for other in words))
    tail = min(spare - head, *(_shared_length(words[0][::-1], other[::-1]) for other in words))
    before = _ELLIPSIS if head else ""
    after = _ELLIPSIS if tail else ""
    return [before + "".join(each[head : len(each) - tail]) + after for each in words]


def _shared_length(one: Sequence[str], other: Sequence[str]) -> int:
    """Return how many characters or words two sequences begin with alike."""
    pairs = enumerate(zip(one, other, strict=False))
    return next((n for n, (a, b) in pairs if a != b), min(len(one), len(other)))


def _fit_name(name: str, last_difference: int, metrics: QFontMetrics, width: int) -> str:
    """Fit a name, and keep its character at ``last_difference``, with the number that this is part of."""
    if metrics.horizontalAdvance(name) <= width:
        return name
    end = min(last_difference + 1, len(name))
    while end < len(name) and name[end].isdigit():
        end += 1
    if metrics.horizontalAdvance(name[:end] + _ELLIPSIS) <= width:
        return metrics.elidedText(name, Qt.TextElideMode.ElideRight, width)
    kept = name if end == len(name) else name[:end] + _ELLIPSIS
    return metrics.elidedText(kept, Qt.TextElideMode.ElideMiddle, width)
