"""The commands that name a specimen and set its scale."""

from functools import partial

from PySide6.QtCore import QLocale
from PySide6.QtWidgets import (
    QComboBox,
    QDialog,
    QDialogButtonBox,
    QDoubleSpinBox,
    QFormLayout,
    QInputDialog,
    QWidget,
)

from gmstudio.core.arrays import Array
from gmstudio.core.errors import InputError
from gmstudio.gui.features.landmarks.cursor import Cursor
from gmstudio.gui.session.session import Session
from gmstudio.project.document.project import Project
from gmstudio.project.document.slots import Scale
from gmstudio.project.edits.specimens import name_specimen, scale_from_ruler, set_scale
from gmstudio.project.io.calibration import calibrated_scales

_UNITS = ("mm", "µm", "cm", "m", "in")
_ALL = "All images"
_FOLLOWING = "This and the following images"
_THIS = "This image"


class _Length(QDoubleSpinBox):
    def textFromValue(self, value: float) -> str:
        return f"{value:g}"


class ScaleDialog(QDialog):
    """Asks how long the marked stretch of the ruler is, and which images were taken at that scale."""

    def __init__(self, parent: QWidget, length: float, unit: str, others_have_scales: bool) -> None:
        super().__init__(parent)
        self.setWindowTitle("Scale")
        self.length = _Length(decimals=6, minimum=1e-6, maximum=999_999)
        self.length.setLocale(QLocale.c())
        self.length.setValue(length)
        self.unit = QComboBox(editable=True)
        self.unit.addItems(_UNITS)
        self.unit.setCurrentText(unit)
        self.images = QComboBox()
        self.images.addItems([_ALL, _FOLLOWING, _THIS])
        self.images.setCurrentText(_THIS if others_have_scales else _ALL)
        buttons = QDialogButtonBox(
            QDialogButtonBox.StandardButton.Ok | QDialogButtonBox.StandardButton.Cancel
        )
        buttons.accepted.connect(self.accept)
        buttons.rejected.connect(self.reject)
        form = QFormLayout(self)
        form.addRow("&Length", self.length)
        form.addRow("&Unit", self.unit)
        form.addRow("&For", self.images)
        form.addRow(buttons)
        self.length.setFocus()
        self.length.selectAll()


class SpecimenEditor:
    def __init__(self, session: Session, cursor: Cursor, window: QWidget) -> None:
        self._state = session.state
        self._workers = session.workers
        self._cursor = cursor
        self._window = window
        self._length = 1.0  # as last entered, since most folders have one ruler
        self._unit = _UNITS[0]

    def rename(self) -> None:
        key = self._cursor.key
        if key is None:
            return
        before = self._state.project.pictures[key].specimen_name
        name, agreed = QInputDialog.getText(self._window, "Name the specimen", "Name:", text=before)
        if agreed:
            self._state.document.edit("Name specimen", name_specimen(self._state.project, key, name))

    def scale_by_ruler(self, start: Array, end: Array) -> None:
        """Ask for the true distance between two points of the current image, given in pixels."""
        key = self._cursor.key
        pictures = self._state.project.pictures
        if key is None:
            return
        try:
            scale_from_ruler(start, end, self._length, self._unit)  # refuses two clicks on one spot
        except InputError as error:
            self._state.failed.emit(str(error))
            return
        others_have_scales = any(picture.scale for other, picture in pictures.items() if other != key)
        dialog = ScaleDialog(self._window, self._length, self._unit, others_have_scales)
        agreed = dialog.exec()
        dialog.deleteLater()
        if not agreed:
            return
        self._length = dialog.length.value()
        self._unit = dialog.unit.currentText()
        keys = list(pictures)
        chosen = {_ALL: keys, _FOLLOWING: keys[keys.index(key) :], _THIS: [key]}[dialog.images.currentText()]
        scale = scale_from_ruler(start, end, self._length, self._unit)
        self._state.document.edit("Set scale", set_scale(self._state.project, chosen, scale))
        text = f"1 px is {scale.per_pixel:.4g} {scale.unit} in {len(chosen):,} of {len(keys):,} images."
        if len({pictures[other].size for other in chosen}) > 1:
            text += " They differ in size: check that none was resized."
        self._state.noticed.emit(text)

    def scale_by_calibration(self) -> None:
        project = self._state.project
        worker = self._workers.once(self._state.failed.emit)
        worker.call(
            partial(calibrated_scales, project, list(project.pictures)), partial(self._use_scales, project)
        )

    def remove_scale(self) -> None:
        if self._cursor.key is not None:
            self._state.document.edit(
                "Remove scale", set_scale(self._state.project, [self._cursor.key], None)
            )

    def _use_scales(self, read_from: Project, scales: dict[int, Scale]) -> None:
        if not scales:
            raise InputError("No image states its own scale. Press R, and click two points on a ruler.")
        project = self._state.project
        for key, scale in scales.items():
            if key in project.pictures and project.pictures[key].digest == read_from.pictures[key].digest:
                project = set_scale(project, [key], scale)
        self._state.document.edit("Set scale", project)
        self._state.noticed.emit(
            f"{len(scales):,} of {len(project.pictures):,} images state their scale, and now have it."
        )
