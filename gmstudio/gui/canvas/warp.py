"""Checking by eye: B warped onto A, and the residuals of the fitted transform."""

import cv2
import numpy as np
from PySide6.QtCore import QObject, QTimer, Signal
from PySide6.QtGui import QPainter

from gmstudio.core.arrays import Array, as_complex, as_xy
from gmstudio.core.errors import InputError
from gmstudio.formats.transform import write_transform
from gmstudio.geometry.transforms import SPLINE, Fit, fit_transform
from gmstudio.gui.canvas.scene import Raster
from gmstudio.gui.canvas.widget import Canvas, Layer
from gmstudio.gui.session.workers import Workers
from gmstudio.gui.widgets import dialogs
from gmstudio.gui.widgets.painting import ORANGE, YELLOW, draw_lines, draw_tag, pen
from gmstudio.gui.widgets.viewport import position
from gmstudio.project.document.pairing import Link, Pair
from gmstudio.project.document.project import Project
from gmstudio.project.io.export_other import export_warped
from gmstudio.vision.pyramid import adjust
from gmstudio.vision.warping import warp_view

STYLES = ("blend", "checkerboard", "flicker", "grid")
_SQUARE = 48  # of the checkerboard, in the widget
_GRID_LINES, _GRID_STEPS = 17, 49


def _fit(kind: str, project: Project, pair: Pair) -> Fit:
    pairing = project.pairing(pair)
    pinned = np.array([link in pairing.pins for link in pairing.links], bool)
    return fit_transform(kind, *project.ends(pair, pairing.links), pinned)


class WarpView(QObject):
    """Fits in the background, and only while something shows the result."""

    changed = Signal()

    def __init__(self, canvas: Canvas, workers: Workers) -> None:
        super().__init__(canvas)
        self._canvas, self._state = canvas, canvas.state
        self.kind, self.style = SPLINE, STYLES[0]
        self.enabled = self.arrows = False
        self.watchers: set[object] = set()  # panels that show residuals
        self.fit: Fit | None = None
        self.links: list[Link] = []  # the ones that ``fit`` is for
        self.obstacle = ""
        self._fitted: tuple[str, Project, Pair] | None = None
        self._flipped = False
        self._worker = workers.new(self)
        self._export_worker = workers.new(self)
        self._export_worker.failed.connect(self._state.failed)
        self._flicker = QTimer(self, interval=450)
        self._flicker.timeout.connect(self._flip)
        canvas.add_overlay(self._paint, Layer.UNDER_POINTS)
        self._state.changed.connect(self.refresh)
        self._state.replaced.connect(lambda: self._show([], None))

    def watch(self, panel: object) -> None:
        self.watchers.add(panel)
        self.refresh()

    def enable(self, enabled: bool) -> None:
        self.enabled = enabled
        self._redraw()

    def show_residuals(self, arrows: bool) -> None:
        self.arrows = arrows
        self._redraw()

    def set_kind(self, kind: str) -> None:
        self.kind = kind
        self._redraw()

    def set_style(self, style: str) -> None:
        self.style = style
        self._redraw()

    def next_style(self) -> None:
        self.set_style(STYLES[(STYLES.index(self.style) + 1) % len(STYLES)])

    def refresh(self) -> None:
        project, pair, kind, last = self._state.project, self._state.pair, self.kind, self._fitted
        if last and (last[0], last[2]) == (kind, pair) and last[1].same_work(project):
            return
        if not pair or not (self.enabled or self.arrows or self.watchers) or (last and last[2] != pair):
            self._worker.cancel()
            self._fitted, self.fit = None, None
        if pair and (self.enabled or self.arrows or self.watchers):
            self._fitted, links = (kind, project, pair), self._state.pairing.links

            def work() -> Fit | str:
                try:
                    return _fit(kind, project, pair)
                except InputError as error:
                    return f"{str(error).capitalize()}."

            self._worker.call(work, lambda fit: self._show(links, fit), delay=min(0.3, len(links) / 2000))

    def export_image(self) -> None:
        path = dialogs.ask_target(
            self._canvas, "Export B warped onto A", "Images (*.png *.tif *.jpg)", "warped.png"
        )
        state, kind = self._state, self.kind
        if path and (pair := state.pair):
            project, (a, b) = state.project, state.pictures
            self._export_worker.call(
                lambda: export_warped(
                    state.cache.image(b), a.size, _fit(kind, project, pair).transform, path
                ),
                lambda _: state.noticed.emit(f"Wrote B, warped by a {kind} transform, to {path}."),
            )

    def export_transform(self) -> None:
        path = dialogs.ask_target(self._canvas, "Export the transform", "JSON (*.json)", "transform.json")
        state = self._state
        if path and state.pair:
            a, b = (picture.path.name for picture in state.pictures)
            write_transform(path, _fit(self.kind, state.project, state.pair).transform, (a, b))
            state.noticed.emit(f"Wrote the {self.kind} transform from A to B to {path}.")

    def _show(self, links: list[Link], fit: Fit | str | None) -> None:
        self.links, self.fit, self.obstacle = (
            (links, fit, "") if isinstance(fit, Fit) else ([], None, fit or "")
        )
        self.changed.emit()
        if self.enabled or self.arrows:
            self._canvas.redraw()

    def _redraw(self) -> None:
        if self.enabled and self.style == "flicker":
            self._flicker.start()
        else:
            self._flicker.stop()
        self.refresh()
        self.changed.emit()
        self._canvas.redraw()

    def _flip(self) -> None:
        self._flipped = not self._flipped
        self._canvas.redraw()

    def _paint(self, painter: QPainter) -> None:
        if not self._state.pair or not (self.enabled or self.arrows):
            return
        if self.fit and self.enabled:
            (self._paint_grid if self.style == "grid" else self._paint_warp)(painter, self.fit)
        if self.fit and self.arrows:
            self._paint_arrows(painter, self.fit)
        shown = f"{self.style}, showing {'AB'[self._flipped]}" if self.style == "flicker" else self.style
        if text := self.obstacle or (self.enabled and f"B on A: {self.kind}, {shown}"):
            pane = self._canvas.pane(0)
            draw_tag(painter, position(pane.topLeft()) + np.array([6, 28]), text, pane, YELLOW)

    def _paint_warp(self, painter: QPainter, fit: Fit) -> None:
        canvas, pictures = self._canvas, self._state.pictures
        a, b = (canvas.previews.pyramids.get(picture.digest) for picture in pictures)
        raster = Raster.of(canvas.views[0], canvas.devicePixelRatioF())
        if not (a and b and raster) or (self.style == "flicker" and not self._flipped):
            return
        where = raster.origin, raster.scale, raster.size
        warped, inside = warp_view(b, fit.transform, *where, cell=2 * round(6 * raster.ratio))
        below, above = (
            cv2.cvtColor(pixels, cv2.COLOR_GRAY2RGB) if pixels.ndim == 2 else pixels
            for picture, raw in zip(pictures, (a.view(*where), warped), strict=True)
            for pixels in [adjust(raw, picture.brightness, picture.contrast)]
        )
        if self.style == "blend":
            above = cv2.addWeighted(below, 0.5, above, 0.5, 0)
        elif self.style == "checkerboard":
            x, y = (np.arange(count) // (_SQUARE * raster.ratio) % 2 for count in raster.size)
            inside &= x != y[:, None]
        raster.draw(painter, cv2.copyTo(above, inside.view(np.uint8), below))

    def _paint_grid(self, painter: QPainter, fit: Fit) -> None:
        views = self._canvas.views
        across, along = np.meshgrid(
            np.linspace(0, 1, _GRID_LINES), np.linspace(0, 1, _GRID_STEPS), indexing="ij"
        )
        lines = np.concatenate([np.dstack([across, along]), np.dstack([along, across])]) * views[0].size - 0.5
        for view, xy in zip(views, (lines, fit.transform(lines)), strict=True):
            places = view.to_screen(xy)
            painter.setClipRect(view.rect)
            draw_lines(
                painter,
                places[:, :-1].reshape(-1, 2),
                places[:, 1:].reshape(-1, 2),
                pen(YELLOW),
                outlined=True,
            )
        painter.setClipping(False)

    def _paint_arrows(self, painter: QPainter, fit: Fit) -> None:
        view, points = self._canvas.views[1], self._state.pictures[1].points
        rows = points.rows([link[1] for link in self.links])
        usable = (rows >= 0) & np.isfinite(fit.residuals).all(axis=1)
        if not usable.any():
            return
        arrows: Array = as_complex(fit.residuals[usable]) * view.scale
        longer = float(
            np.clip(10 ** np.floor(np.log10(40 / (np.percentile(np.abs(arrows), 90) + 1e-9))), 1, 100)
        )
        tails = as_complex(view.to_screen(points.xy[rows[usable]]))
        tips, barb = (
            tails + longer * arrows,
            np.minimum(6, np.abs(longer * arrows) / 2) * np.exp(1j * np.angle(arrows)),
        )
        others = np.concatenate([tails, tips - barb * np.exp(0.5j), tips - barb * np.exp(-0.5j)])
        painter.setClipRect(view.rect)
        few = len(tails) < 200
        draw_lines(
            painter, as_xy(np.tile(tips, 3)), as_xy(others), pen(ORANGE, 1.6 if few else 0), outlined=few
        )
        painter.setClipping(False)
        text = f"Residuals, {longer:g} times their length" if longer > 1 else "Residuals"
        draw_tag(painter, position(view.rect.topLeft()) + np.array([6, 28]), text, view.rect, ORANGE)
