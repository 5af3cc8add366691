"""Learn from my matches: fits a model in the background, and saves it as a named preset."""

from collections.abc import Iterator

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


def _line(*widgets: QWidget) -> QHBoxLayout:
    """The second widget stretches."""
    layout = QHBoxLayout()
    for n, widget in enumerate(widgets):
        layout.addWidget(widget, int(n == 1))
    return layout


class LearnDialog(QDialog):
    def __init__(self, session: Session, parent: QWidget) -> None:
        super().__init__(parent)
        self._state = session.state
        self._settings = self._state.project.settings
        self.lesson: LearningStep | None = None
        self._worker = session.workers.new(self)
        self.models = QComboBox()
        self.models.addItems(learnable_presets())
        self.models.setCurrentText(self._settings.preset)  # if it is not learnable, the first one stays
        self.name = QLineEdit("my matches")
        self.start_button, self.save_button, self.export_button = map(
            QPushButton, ("Learn", "Save and use", "Export…")
        )
        self.plot = ThemedPlot("iteration", "loss")
        self.curve = self.plot.plot.plot(
            pen=pg.mkPen("#D55E00", width=2), symbol="o", symbolSize=6, symbolBrush="#D55E00"
        )
        self.report = plain_label(
            "The pinned matches of all pairs in this project are the examples.", wrap=True
        )
        self.values = plain_label(wrap=True, muted=True)
        layout = QVBoxLayout(self)
        layout.addLayout(_line(plain_label("Model"), self.models, self.start_button))
        layout.addWidget(self.plot, 1)
        layout.addWidget(self.report)
        layout.addWidget(self.values)
        layout.addLayout(_line(plain_label("Preset name"), self.name, self.save_button, self.export_button))
        self.setWindowTitle("Learn from my matches")
        self.setAttribute(Qt.WidgetAttribute.WA_DeleteOnClose)
        self.resize(640, 440)

        self.start_button.clicked.connect(self._start_or_stop)
        self.models.textActivated.connect(lambda _: self._receive([None]))
        self.save_button.clicked.connect(lambda: self._keep(export=False))
        self.export_button.clicked.connect(lambda: self._keep(export=True))
        self._worker.failed.connect(lambda text: self.report.setText(text[0].upper() + text[1:]))
        self._worker.busy_changed.connect(self._refresh)
        self.finished.connect(self._worker.cancel)
        self._refresh()

    def _start_or_stop(self) -> None:
        if self._worker.busy:
            self._worker.cancel()
            return
        base, project = self.models.currentText(), self._state.project
        settings = self._settings = project.settings.with_preset(base)

        def work() -> Iterator[LearningStep]:
            examples = examples_of(project.with_settings(settings), self._state.cache)
            return learn(base, settings.model_parameters(base), examples)

        self._receive([None])
        self.report.setText("Solving the pairs with the current parameters…")
        self._worker.stream(work, self._receive)

    def _receive(self, lessons: list[LearningStep | None]) -> None:
        self.lesson = lesson = lessons[-1]
        self.curve.setData(list(lesson.losses) if lesson else [])
        self.report.setText(describe_learning(lesson) if lesson else "")
        values = lesson.parameters.values() if lesson else {}
        self.values.setText(
            ", ".join(f"{name} {value:.3g}" for name, value in values.items() if type(value) is float)
        )
        self._refresh()

    def _refresh(self) -> None:
        self.start_button.setText("Stop" if self._worker.busy else "Learn")
        self.models.setEnabled(not self._worker.busy)
        for button in (self.save_button, self.export_button):
            button.setEnabled(self.lesson is not None)

    def _keep(self, export: bool) -> None:
        if self.lesson is None:
            return
        name, project = self.name.text().strip(), self._state.project
        preset = NamedPreset.of(name, self.models.currentText(), self.lesson.parameters, self._settings)
        try:
            check_name(name)
            if not export:
                install_preset(preset)
                self._state.document.edit(
                    "Use learned preset", project.with_settings(preset.applied_to(project.settings))
                )
                self._state.presets_changed.emit()
                self.accept()
            elif path := dialogs.ask_target(
                self, "Export preset", f"Presets (*{PRESET_SUFFIX})", f"learned{PRESET_SUFFIX}"
            ):
                write_preset(preset, path)
                self.report.setText(f"Wrote {path}. Others can open it, or drop it on the window.")
        except InputError as error:
            self.report.setText(str(error))
