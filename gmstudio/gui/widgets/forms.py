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
_LARGEST = 2**31 - 1


class _NumberBox(QDoubleSpinBox):
    """Shows any magnitude briefly, and takes a decimal comma too."""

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
        return QValidator.State.Acceptable if fits else QValidator.State.Intermediate, text, at

    def stepBy(self, steps: int) -> None:
        self.setSingleStep(10 ** (int(f"{self.value():e}".partition("e")[2]) - 1) if self.value() else 0.1)
        super().stepBy(steps)


class _WheelGuard(QObject):
    """Scrolling the panel must not change the values that pass under the mouse."""

    def eventFilter(self, watched: QObject, event: QEvent) -> bool:
        if event.type() == QEvent.Type.Wheel and isinstance(watched, QWidget) and not watched.hasFocus():
            event.ignore()
            return True
        return False


class _EnterGuard(QObject):
    """Enter takes the number, and gives the keys back to the window. It accepts no match."""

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


def tame(editor: QWidget) -> None:
    """Let an editor shrink with the panel, and ignore the wheel unless it has the focus."""
    editor.setFocusPolicy(Qt.FocusPolicy.StrongFocus)
    editor.setSizePolicy(QSizePolicy.Policy.Ignored, QSizePolicy.Policy.Fixed)
    editor.installEventFilter(_WheelGuard(editor))
    editor.installEventFilter(_EnterGuard(editor))


def commit_typing() -> None:
    """Take a half-typed number, before a shortcut acts on the old one."""
    if isinstance(editor := QApplication.focusWidget(), QAbstractSpinBox):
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
    tame(editor)
    layout.addRow(label, editor)


class ParameterForm(QWidget):
    """Shows any Parameters, and emits a new one for each change."""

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
        if params == self._params:
            return
        rebuild, self._params = type(params) is not type(self._params), params
        if rebuild:
            while self._layout.rowCount():
                self._layout.removeRow(0)
            self.editors = {name: self._make_editor(name, spec) for name, spec in params.specs().items()}
            self.unfold(self._unfolded)
        for name, editor in self.editors.items():
            with QSignalBlocker(editor):
                editor.setProperty(editor.metaObject().userProperty().name(), self._shown(name))

    def unfold(self, unfolded: bool) -> None:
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
