"""Forms made from parameter dataclasses."""

from dataclasses import replace
from typing import Any

from PySide6.QtCore import QEvent, QLocale, QObject, QSignalBlocker, Qt, Signal
from PySide6.QtGui import QKeyEvent, QValidator
from PySide6.QtWidgets import (
    QAbstractSpinBox,
    QApplication,
    QCheckBox,
    QComboBox,
    QDoubleSpinBox,
    QFormLayout,
    QMainWindow,
    QSizePolicy,
    QSpinBox,
    QWidget,
)

from gmstudio.core.parameters import Parameters, Spec
from gmstudio.gui.widgets.theme import plain_label, tooltip

LABEL_WIDTH = 104
_LARGEST = 2**31 - 1  # that a QSpinBox holds
_STEP_FROM_ZERO = 0.1


class _NumberBox(QDoubleSpinBox):
    """A spin box that shows a number of any magnitude briefly, and takes a decimal comma too."""

    def __init__(self) -> None:
        super().__init__()
        self.setLocale(QLocale.c())
        self.setDecimals(12)

    def textFromValue(self, value: float) -> str:
        return f"{value:.6g}"

    def valueFromText(self, text: str) -> float:
        try:
            return float(text.replace(",", "."))
        except ValueError:
            return self.value()

    def validate(self, text: str, at: int) -> tuple[QValidator.State, str, int]:
        try:
            fits = self.minimum() <= float(text.replace(",", ".")) <= self.maximum()
        except ValueError:
            fits = text == self.specialValueText()
        state = QValidator.State.Acceptable if fits else QValidator.State.Intermediate
        return state, text, at

    def stepBy(self, steps: int) -> None:
        """Step the second significant digit."""
        if self.value():
            exponent = int(f"{self.value():e}".partition("e")[2])
            self.setSingleStep(10 ** (exponent - 1))
        else:
            self.setSingleStep(_STEP_FROM_ZERO)
        super().stepBy(steps)


class _WheelGuard(QObject):
    """Keeps the scrolling of a panel from changing the values that pass under the mouse."""

    def eventFilter(self, watched: QObject, event: QEvent) -> bool:
        if event.type() == QEvent.Type.Wheel and isinstance(watched, QWidget) and not watched.hasFocus():
            event.ignore()
            return True
        return False


class _EnterGuard(QObject):
    """Makes Enter in a spin box take the number and drop the focus, instead of accepting a match."""

    def eventFilter(self, watched: QObject, event: QEvent) -> bool:
        if not (isinstance(event, QKeyEvent) and isinstance(watched, QAbstractSpinBox)):
            return False
        if event.key() not in (Qt.Key.Key_Return, Qt.Key.Key_Enter):
            return False
        if event.modifiers() & ~Qt.KeyboardModifier.KeypadModifier:
            return False
        if event.type() == QEvent.Type.ShortcutOverride:
            event.accept()
        elif event.type() == QEvent.Type.KeyPress and isinstance(watched.window(), QMainWindow):
            watched.interpretText()
            watched.clearFocus()
            return True
        return False


def fit_to_panel(editor: QWidget) -> None:
    """Let an editor shrink with the panel, and ignore the wheel unless it has the focus."""
    editor.setFocusPolicy(Qt.FocusPolicy.StrongFocus)
    editor.setSizePolicy(QSizePolicy.Policy.Ignored, QSizePolicy.Policy.Fixed)
    editor.installEventFilter(_WheelGuard(editor))
    editor.installEventFilter(_EnterGuard(editor))


def commit_typing() -> None:
    """Take a half-typed number, before a shortcut acts on the old one."""
    editor = QApplication.focusWidget()
    if isinstance(editor, QAbstractSpinBox):
        editor.interpretText()


def form_layout(owner: QWidget) -> QFormLayout:
    layout = QFormLayout(owner)
    layout.setContentsMargins(0, 0, 0, 0)
    layout.setVerticalSpacing(4)
    layout.setFieldGrowthPolicy(QFormLayout.FieldGrowthPolicy.AllNonFixedFieldsGrow)
    return layout


def add_row(layout: QFormLayout, text: str, editor: QWidget, help: str) -> None:
    label = plain_label(text)
    label.setMinimumWidth(LABEL_WIDTH)
    editor.setAccessibleName(text)
    for widget in (label, editor):
        widget.setToolTip(tooltip(help))
    fit_to_panel(editor)
    layout.addRow(label, editor)


class ParameterForm(QWidget):
    """A form that shows any Parameters, and emits new ones for each change."""

    edited = Signal(object)

    def __init__(self) -> None:
        super().__init__()
        self.editors: dict[str, Any] = {}
        self._layout = form_layout(self)
        self._params = Parameters()
        self._unfolded = False

    @property
    def has_advanced(self) -> bool:
        return any(spec.advanced for spec in self._params.specs().values())

    def show_values(self, params: Parameters) -> None:
        """Show these parameters without emitting ``edited``."""
        if params == self._params:
            return
        same_fields = type(params) is type(self._params)
        self._params = params
        if not same_fields:
            self._rebuild_rows()
        for name, editor in self.editors.items():
            value_property = editor.metaObject().userProperty().name()
            with QSignalBlocker(editor):
                editor.setProperty(value_property, self._shown(name))

    def _rebuild_rows(self) -> None:
        while self._layout.rowCount():
            self._layout.removeRow(0)
        self.editors = {name: self._make_editor(name, spec) for name, spec in self._params.specs().items()}
        self.unfold(self._unfolded)

    def unfold(self, unfolded: bool) -> None:
        """Show or hide the advanced parameters."""
        self._unfolded = unfolded
        rows = [unfolded or not spec.advanced for spec in self._params.specs().values()]
        for row, visible in enumerate(rows):
            self._layout.setRowVisible(row, visible)
        self.setVisible(any(rows))

    def show_row(self, name: str, visible: bool) -> None:
        self._layout.setRowVisible(self.editors[name], visible)

    def _shown(self, name: str) -> Any:
        value = getattr(self._params, name)
        return min(value, _LARGEST) if type(value) is int else value

    def _make_editor(self, name: str, spec: Spec) -> QWidget:
        def changed(value: Any) -> None:
            self._params = replace(self._params, **{name: value})
            self.edited.emit(self._params)

        editor: Any
        if spec.choices:
            editor = QComboBox()
            editor.addItems(list(spec.choices))
            editor.currentTextChanged.connect(changed)
        elif isinstance(spec.default, bool):
            editor = QCheckBox()
            editor.toggled.connect(changed)
        else:
            kind = type(spec.default)
            editor = QSpinBox() if kind is int else _NumberBox()
            editor.setRange(kind(max(spec.low, -_LARGEST)), kind(min(spec.high, _LARGEST)))
            editor.setSpecialValueText(spec.zero_means)
            editor.setKeyboardTracking(False)
            editor.valueChanged.connect(changed)
        add_row(self._layout, spec.label, editor, spec.help)
        return editor
