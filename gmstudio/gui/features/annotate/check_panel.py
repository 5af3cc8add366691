"""The Check tab: the warp's settings, ground truth, and each image's brightness and contrast."""

from functools import partial

import numpy as np
from PySide6.QtCore import QSignalBlocker, Qt
from PySide6.QtGui import QAction, QHideEvent, QShowEvent
from PySide6.QtWidgets import (
    QCheckBox,
    QComboBox,
    QGridLayout,
    QHBoxLayout,
    QSlider,
    QToolButton,
    QVBoxLayout,
    QWidget,
)

from gmstudio.geometry.transforms import KINDS, SPLINE
from gmstudio.gui.canvas.truth import GroundTruth
from gmstudio.gui.canvas.warp import STYLES, WarpView
from gmstudio.gui.session.state import AppState
from gmstudio.gui.widgets.commands import Commands
from gmstudio.gui.widgets.theme import plain_label
from gmstudio.project.edits.points import set_display

_LEGEND = "Blue: right. Red triangles, dashed: wrong. Yellow, dash-dotted: missed."


def _checkbox(action: QAction) -> QCheckBox:
    box = QCheckBox(action.text())
    box.setToolTip(action.toolTip())
    box.clicked.connect(action.trigger)
    action.toggled.connect(box.setChecked)
    return box


class CheckPanel(QWidget):
    def __init__(self, state: AppState, warp: WarpView, truth: GroundTruth, commands: Commands) -> None:
        super().__init__()
        self._state, self._warp, self._truth = state, warp, truth
        self.kinds, self.styles = QComboBox(), QComboBox()
        for box, names, choose in ((self.kinds, KINDS, warp.set_kind), (self.styles, STYLES, warp.set_style)):
            box.addItems(list(names))
            box.textActivated.connect(choose)
        self.kinds.setAccessibleName("Transform")
        self.styles.setAccessibleName("How the warp is shown")
        self.residuals, self.verdict = plain_label(wrap=True, muted=True), plain_label(wrap=True, muted=True)
        self.sliders = [[QSlider(Qt.Orientation.Horizontal) for _ in range(2)] for _ in range(2)]

        choices = QHBoxLayout()
        choices.addWidget(self.kinds, 1)
        choices.addWidget(self.styles, 1)
        left = QGridLayout()
        left.addLayout(choices, 0, 1)
        for row, name in enumerate(("warp", "residuals", "truth")):
            left.addWidget(_checkbox(commands[name]), row, 0)
        left.addWidget(self.residuals, 1, 1)
        left.addWidget(self.verdict, 2, 1)
        left.setColumnStretch(1, 1)
        columns = QHBoxLayout()
        columns.setSpacing(24)
        columns.addLayout(left, 3)
        columns.addLayout(self._lay_out_sliders(), 2)
        layout = QVBoxLayout(self)
        layout.addLayout(columns)
        layout.addStretch()
        for signal in (state.changed, warp.changed, truth.changed):
            signal.connect(self._refresh)

    def _lay_out_sliders(self) -> QGridLayout:
        grid = QGridLayout()
        grid.setSpacing(6)
        for side, sliders in enumerate(self.sliders):
            grid.addWidget(plain_label("AB"[side]), side + 1, 0)
            for column, (name, slider) in enumerate(zip(("Brightness", "Contrast"), sliders, strict=True), 1):
                if side == 0:
                    grid.addWidget(plain_label(name), 0, column)
                slider.setRange(-100, 100)
                slider.setAccessibleName(f"{name} of {'AB'[side]}")
                slider.valueChanged.connect(lambda _, side=side: self._adjust(side))
                grid.addWidget(slider, side + 1, column)
            reset = QToolButton()
            reset.setText("Reset")
            reset.clicked.connect(partial(self._set_display, side, 0.0, 0.0))
            grid.addWidget(reset, side + 1, 3)
        return grid

    def showEvent(self, event: QShowEvent) -> None:
        self._warp.watch(self)
        self._refresh()

    def hideEvent(self, event: QHideEvent) -> None:
        self._warp.watchers.discard(self)

    def _adjust(self, side: int) -> None:
        self._set_display(side, *(slider.value() / 100 for slider in self.sliders[side]))

    def _set_display(self, side: int, brightness: float, contrast: float) -> None:
        for key in self._state.shown[side : side + 1]:
            project = set_display(self._state.project, key, brightness, contrast)
            self._state.document.edit("Brightness and contrast", project, merge=("display", key))

    def _refresh(self) -> None:
        warp, verdict = self._warp, self._truth.verdict
        self.kinds.setCurrentText(warp.kind)
        self.styles.setCurrentText(warp.style)
        lengths = np.linalg.norm(warp.fit.residuals, axis=1) if warp.fit else np.empty(0)
        text = warp.obstacle
        if len(lengths := lengths[np.isfinite(lengths)]):
            text = f"Median {np.median(lengths):.2f} px, largest {lengths.max():.2f} px"
            text += ", each with its own match left out." if warp.kind == SPLINE else "."
        self.residuals.setText(text)
        self.verdict.setText(
            f"{verdict}.\n{_LEGEND}" if verdict else "From equal labels, or a loaded homography."
        )
        for picture, sliders in zip(self._state.pictures, self.sliders, strict=False):
            for slider, value in zip(sliders, (picture.brightness, picture.contrast), strict=True):
                with QSignalBlocker(slider):
                    slider.setValue(round(100 * value))
