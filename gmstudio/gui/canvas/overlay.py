"""Points, graphs and matches as arrays that are ready to draw."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import lru_cache

import numpy as np

from gmstudio.core.arrays import Array
from gmstudio.gui.session.state import AppState
from gmstudio.gui.widgets.painting import RED, TRACK_COLOURS, WHITE, Shape
from gmstudio.project.document.pairing import NONE, Link
from gmstudio.project.document.points import Points
from gmstudio.project.document.tracks import Tracks
from gmstudio.vision.colours import match_colours


@dataclass(eq=False)
class Side:
    """Per row of one image's points."""

    points: Points
    xy: Array  # differs from the points' own during a drag
    edges: Array
    shapes: Array
    colours: Array
    partner: Array  # the row in the other image, or -1
    tracks: Tracks | None = None  # in a set
    track: Array | None = None

    def label(self, row: int) -> str:
        """A track's name goes before a point's own label."""
        if self.tracks is not None and self.track is not None and self.track[row] >= 0:
            return self.tracks.name(int(self.track[row]))
        return self.points.labels[row]


@dataclass(eq=False)
class Overlay:
    sides: list[Side]
    matches: Array  # (m, 2) rows, each drawn in the colour and by the shape of its point in A
    rejected: Array
    missed: Array = field(default_factory=lambda: np.empty((0, 2), int))  # by the ground truth


@lru_cache(maxsize=2)
def _colour_of_each(tracks: Tracks) -> Array:
    """The tracks' own stable colours, except that none repeats while another is unused."""
    colours = tracks.colours % len(TRACK_COLOURS)
    repeats = np.setdiff1d(np.arange(len(colours)), np.unique(colours, return_index=True)[1])
    unused = np.setdiff1d(np.arange(len(TRACK_COLOURS)), colours)[: len(repeats)]
    colours[repeats[: len(unused)]] = unused
    return TRACK_COLOURS[colours]


def track_colours(tracks: Tracks, indices: Array | int) -> Array:
    return _colour_of_each(tracks)[indices]


def track_looks(tracks: Tracks, key: int) -> tuple[Array, Array]:
    """The shape and the colour of each point of an image."""
    indices = tracks.indices(key)
    colours = np.full(len(indices), WHITE)
    colours[indices >= 0] = track_colours(tracks, indices[indices >= 0])
    states = {Shape.SQUARE: tracks.confirmed(key), Shape.QUERY: tracks.unfound(key), Shape.DISC: indices >= 0}
    return np.select(list(states.values()), list(states), Shape.RING), colours


def build_overlay(
    state: AppState, edges: Mapping[int, Array], live: list[Link] | None, past: Tracks | None = None
) -> Overlay:
    """``live`` are the running solver's matches, which take the place of the suggestions.

    So do the ``past`` tracks of a rewound set.
    """
    sides = []
    for key in state.shown:
        points = state.project.points(key)
        rows = points.rows(edges.get(key, np.empty((0, 2))))
        shapes, colours, partner = (np.full(len(points), value) for value in (Shape.RING, WHITE, -1))
        sides.append(Side(points, points.xy, rows[(rows >= 0).all(axis=1)], shapes, colours, partner))
    nothing = np.empty((0, 2), int)
    if (pair := state.pair) is None:
        return Overlay(sides, nothing, nothing)

    project, pairing = state.project, state.pairing
    matches = project.rows(pair, pairing.links if live is None else live)
    matches = matches[(matches >= 0).all(axis=1)]
    pins = project.rows(pair, list(pairing.pins))
    colours = match_colours(sides[0].xy[matches[:, 0]], state.pictures[0].size)
    for n, side in enumerate(sides):
        own = matches[:, n]
        side.shapes[own], side.colours[own], side.partner[own] = Shape.DISC, colours, matches[:, 1 - n]
        if project.is_set:  # a ring in a track's colour: the track has a gap in the other image
            tracks = project.tracks if past is None else past
            side.tracks, side.track = tracks, tracks.indices(pair[n])
            tracked = side.track >= 0
            side.colours[tracked] = track_colours(tracks, side.track[tracked])
        pinned = pins[pins[:, n] != NONE]
        alone = pinned[pinned[:, 1 - n] == NONE, n]
        side.shapes[pinned[:, n]] = Shape.SQUARE
        side.shapes[alone], side.colours[alone] = Shape.CROSS, RED
        side.shapes[side.points.rows(list(project.unfound(pair[n])))] = Shape.QUERY
    guessed = (sides[0].shapes[matches[:, 0]] == Shape.QUERY) | (
        sides[1].shapes[matches[:, 1]] == Shape.QUERY
    )
    return Overlay(sides, matches[~guessed], project.rows(pair, list(pairing.forbids)))
