"""Pixels and graphs for display, made in the background."""

import threading
from collections.abc import Iterator

import numpy as np
from PySide6.QtCore import QObject, Signal

from gmstudio.core.arrays import Array
from gmstudio.core.errors import InputError
from gmstudio.gui.session.state import AppState
from gmstudio.gui.session.thumbnails import Thumbnails, error_key
from gmstudio.gui.session.workers import Workers
from gmstudio.project.document.picture import Picture
from gmstudio.project.document.points import Points
from gmstudio.vision.graphs import GraphParameters
from gmstudio.vision.pyramid import Pyramid

_MOST_EDGES = 60_000  # drawn; a complete graph can have millions


class Previews(QObject):
    """Loads the pixels and builds the graphs of the images on show.

    Pixels are kept by their image's ``pixels_digest``, and graphs by their image's id.
    """

    changed = Signal()

    def __init__(self, state: AppState, workers: Workers) -> None:
        super().__init__(state)
        self._state = state
        self.pyramids: dict[str, Pyramid] = {}
        self.errors: dict[tuple[str, str], str] = {}  # by digest and path
        self.thumbnails = Thumbnails(state, workers, self.errors)
        self.thumbnails.refused.connect(self.changed)
        self.edges: dict[int, Array] = {}  # pairs of point ids
        self.graph_notices: dict[int, str] = {}
        self._pixel_worker = workers.new(self)
        self._graph_worker = workers.new(self)
        self._decoding = threading.Lock()
        self._pixels_for: object = None
        self._graphs_for: object = None
        self._pixel_worker.failed.connect(state.failed)
        self._graph_worker.failed.connect(state.failed)
        state.changed.connect(self._follow)
        state.replaced.connect(self._forget)

    @property
    def busy(self) -> bool:
        return self._pixel_worker.busy or self._graph_worker.busy

    def error(self, picture: Picture) -> str | None:
        return self.errors.get(error_key(picture))

    def _forget(self) -> None:
        self._pixel_worker.cancel()
        self._graph_worker.cancel()
        self.pyramids = {}
        self.edges = {}
        self.errors.clear()
        self._pixels_for = None
        self._graphs_for = None

    def _follow(self) -> None:
        self._request_pixels()
        self._request_graphs()

    def _request_pixels(self) -> None:
        shown = self._state.pictures
        request = [(picture.pixels_digest, picture.path) for picture in shown]
        if request == self._pixels_for:
            return
        self._pixels_for = request
        digests = {picture.pixels_digest for picture in shown}
        self.pyramids = {digest: pyramid for digest, pyramid in self.pyramids.items() if digest in digests}
        missing = [picture for picture in shown if picture.pixels_digest not in self.pyramids]
        self._pixel_worker.let_window_paint()
        self._pixel_worker.stream(lambda: self._iter_pyramids(missing, request), self._keep_pyramids)

    def _request_graphs(self) -> None:
        project = self._state.project
        params = project.settings.graph
        sides = {key: project.points(key) for key in self._state.shown}
        if (sides, params) != self._graphs_for:
            self._graphs_for = (sides, params)
            self._graph_worker.call(lambda: self._build_graphs(sides, params), self._keep_graphs)

    def _iter_pyramids(
        self, pictures: list[Picture], request: object
    ) -> Iterator[tuple[Picture, Pyramid | str]]:
        """Yield each picture with its pyramid, or with the reason why it cannot be read.

        One image is decoded at a time, so that a held key does not decode all that it passes.
        """
        for picture in pictures:
            with self._decoding:
                if request is not self._pixels_for:
                    return
                try:
                    made: Pyramid | str = Pyramid(self._state.cache.image(picture).pixels)
                except InputError as error:
                    made = str(error)
            yield picture, made

    def _keep_pyramids(self, items: list[tuple[Picture, Pyramid | str]]) -> None:
        for picture, made in items:
            self.errors.pop(error_key(picture), None)
            if isinstance(made, str):
                self.errors[error_key(picture)] = made
            else:
                self.pyramids[picture.pixels_digest] = made
        self.changed.emit()

    def _build_graphs(
        self, sides: dict[int, Points], params: GraphParameters
    ) -> dict[int, tuple[Array, str]]:
        """Return for each image its edges, as (e, 2) point ids, and a notice about its graph."""
        graphs = {}
        for key, points in sides.items():
            edges, notice = self._state.cache.graph(points, params)
            if len(edges) > _MOST_EDGES:
                edges = edges[np.linspace(0, len(edges) - 1, _MOST_EDGES).astype(int)]
            if not len(points):
                notice = ""
            graphs[key] = (points.ids[edges], notice)
        return graphs

    def _keep_graphs(self, graphs: dict[int, tuple[Array, str]]) -> None:
        self.edges = {key: edges for key, (edges, _) in graphs.items()}
        self.graph_notices = {key: notice for key, (_, notice) in graphs.items() if notice}
        self.changed.emit()
