"""Learn from my matches: fits a model in the background, and saves it as a named preset."""

from collections.abc import Callable, Iterator

import pyqtgraph as pg
from PySide6.QtCore import Qt
from PySide6.QtWidgets import QComboBox, QDialog, QHBoxLayout, QLineEdit, QPushButton, QVBoxLayout, QWidget

from gmstudio.core.errors import InputError
from gmstudio.gui.session.session import Session
from gmstudio.gui.widgets import dialogs
from gmstudio.gui.widgets.plots import ThemedPlot
from gmstudio.gui.widgets.theme import plain_label
from gmstudio.models.learning import LearningStep, learn, learnable_presets
from gmstudio.project.analysis.training import describe_learning, examples_of
from gmstudio.project.document.presets import (
    PRESET_SUFFIX,
    NamedPreset,
    check_name,
    install_preset,
    write_preset,
)

_CURVE_COLOUR = "#D55E00"


def _labelled_row(label: str, field: QWidget, *buttons: QPushButton) -> QHBoxLayout:
    row = QHBoxLayout()
    row.addWidget(plain_label(label))
    row.addWidget(field, 1)
    for button in buttons:
        row.addWidget(button)
    return row


def _describe_parameters(step: LearningStep) -> str:
    values = step.parameters.values()
    return ", ".join(f"{name} {value:.3g}" for name, value in values.items() if type(value) is float)


class LearnDialog(QDialog):
    """Fits a model to the project's pinned matches, plots the loss, and saves the result as a preset."""

    def __init__(self, session: Session, parent: QWidget) -> None:
        super().__init__(parent)
        self._state = session.state
        self._settings = self._state.project.settings
        self.learning_step: LearningStep | None = None  # the newest
        self._worker = session.workers.new(self)
        self.models = QComboBox()
        self.models.addItems(learnable_presets())
        self.models.setCurrentText(self._settings.preset)  # if it is not learnable, the first one stays
        self.name = QLineEdit("my matches")
        self.start_button = QPushButton("Learn")
        self.save_button = QPushButton("Save and use")
        self.export_button = QPushButton("Export…")
        self.plot = ThemedPlot("iteration", "loss")
        self.curve = self.plot.plot.plot(
            pen=pg.mkPen(_CURVE_COLOUR, width=2), symbol="o", symbolSize=6, symbolBrush=_CURVE_COLOUR
        )
        self.report = plain_label(
            "The pinned matches of all pairs in this project are the examples.", wrap=True
        )
        self.values = plain_label(wrap=True, muted=True)
        self._lay_out()
        self.setAttribute(Qt.WidgetAttribute.WA_DeleteOnClose)
        self.start_button.clicked.connect(self._start_or_stop)
        self.models.textActivated.connect(lambda _: self._show_step(None))
        self.save_button.clicked.connect(lambda: self._keep_preset(self._install))
        self.export_button.clicked.connect(lambda: self._keep_preset(self._export))
        self._worker.failed.connect(self._show_failure)
        self._worker.busy_changed.connect(self._refresh)
        self.finished.connect(self._worker.cancel)
        self._refresh()

    def _lay_out(self) -> None:
        layout = QVBoxLayout(self)
        layout.addLayout(_labelled_row("Model", self.models, self.start_button))
        layout.addWidget(self.plot, 1)
        layout.addWidget(self.report)
        layout.addWidget(self.values)
        layout.addLayout(_labelled_row("Preset name", self.name, self.save_button, self.export_button))
        self.setWindowTitle("Learn from my matches")
        self.resize(640, 440)

    def _start_or_stop(self) -> None:
        if self._worker.busy:
            self._worker.cancel()
            return
        base = self.models.currentText()
        project = self._state.project
        settings = project.settings.with_preset(base)
        self._settings = settings

        def work() -> Iterator[LearningStep]:
            examples = examples_of(project.with_settings(settings), self._state.cache)
            return learn(base, settings.model_parameters(base), examples)

        self._show_step(None)
        self.report.setText("Solving the pairs with the current parameters…")
        self._worker.stream(work, lambda steps: self._show_step(steps[-1]))

    def _show_step(self, step: LearningStep | None) -> None:
        self.learning_step = step
        self.curve.setData(list(step.losses) if step else [])
        self.report.setText(describe_learning(step) if step else "")
        self.values.setText(_describe_parameters(step) if step else "")
        self._refresh()

    def _show_failure(self, reason: str) -> None:
        self.report.setText(reason[0].upper() + reason[1:])

    def _refresh(self) -> None:
        self.start_button.setText("Stop" if self._worker.busy else "Learn")
        self.models.setEnabled(not self._worker.busy)
        for button in (self.save_button, self.export_button):
            button.setEnabled(self.learning_step is not None)

    def _keep_preset(self, store: Callable[[NamedPreset], None]) -> None:
        """Hand the learned preset to ``store``, and report a bad name or a failure to write."""
        if self.learning_step is None:
            return
        name = self.name.text().strip()
        preset = NamedPreset.of(
            name, self.models.currentText(), self.learning_step.parameters, self._settings
        )
        try:
            check_name(name)
            store(preset)
        except InputError as error:
            self.report.setText(str(error))

    def _install(self, preset: NamedPreset) -> None:
        install_preset(preset)
        project = self._state.project
        self._state.document.edit(
            "Use learned preset", project.with_settings(preset.applied_to(project.settings))
        )
        self._state.presets_changed.emit()
        self.accept()

    def _export(self, preset: NamedPreset) -> None:
        path = dialogs.ask_target(
            self, "Export preset", f"Presets (*{PRESET_SUFFIX})", f"learned{PRESET_SUFFIX}"
        )
        if path:
            write_preset(preset, path)
            self.report.setText(f"Wrote {path}. Others can open it, or drop it on the window.")
