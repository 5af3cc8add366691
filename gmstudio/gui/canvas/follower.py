"""Linked views: when one image is panned or zoomed, the other follows through the matches."""

import numpy as np

from gmstudio.geometry.local_affine import local_maps
from gmstudio.gui.canvas.widget import Canvas

_NEIGHBOURS = 24  # more than for a prediction, so that the view glides


class Follower:
    """Keeps the other pane on the place that corresponds to the one that the user moves."""

    def __init__(self, canvas: Canvas) -> None:
        self._canvas = canvas
        self._enabled = False
        canvas.view_moved.connect(self._follow)

    def enable(self, enabled: bool) -> None:
        self._enabled = enabled
        self._follow(0)
        self._canvas.redraw()

    def _follow(self, side: int) -> None:
        canvas = self._canvas
        if not self._enabled or not canvas.state.pair:
            return
        leader = canvas.views[side]
        other = canvas.views[1 - side]
        # Without matches, the images are taken to show the same scene edge to edge.
        centre = leader.centre / leader.size * other.size
        stretch = leader.fit_scale / other.fit_scale
        matches = canvas.overlay.matches
        if len(matches):
            sources = canvas.overlay.sides[side].xy[matches[:, side]]
            targets = canvas.overlay.sides[1 - side].xy[matches[:, 1 - side]]
            centre = local_maps(sources, targets, leader.centre[None], _NEIGHBOURS).target[0]
            source_spread = sources.std(axis=0)
            target_spread = targets.std(axis=0)
            if source_spread.any() and target_spread.any():  # one overall scale keeps the zoom steady
                stretch = float(np.linalg.norm(target_spread) / np.linalg.norm(source_spread))
        other.look_at(centre, leader.scale / stretch)
