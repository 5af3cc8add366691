"""Linked views: the other image follows through the matches."""

import numpy as np

from gmstudio.geometry.local_affine import local_maps
from gmstudio.gui.canvas.widget import Canvas

_NEIGHBOURS = 24  # more than for a prediction, so that the view glides


class Follower:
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
        leader, other, rows = canvas.views[side], canvas.views[1 - side], canvas.overlay.matches
        centre, stretch = leader.centre / leader.size * other.size, leader.fit_scale / other.fit_scale
        if len(rows):
            p, q = (canvas.overlay.sides[n].xy[rows[:, n]] for n in (side, 1 - side))
            maps = local_maps(p, q, leader.centre[None], _NEIGHBOURS)
            centre = maps.target[0]
            if p.std(axis=0).any() and q.std(axis=0).any():  # one overall scale keeps the zoom steady
                stretch = float(np.linalg.norm(q.std(axis=0)) / np.linalg.norm(p.std(axis=0)))
        other.look_at(centre, leader.scale / stretch)
