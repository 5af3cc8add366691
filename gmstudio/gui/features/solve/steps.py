"""The panel of the four steps: keypoints, graph, model and solver."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from PySide6.QtCore import Qt
from PySide6.QtGui import QAction
from PySide6.QtWidgets import (
    QComboBox,
    QFrame,
    QHBoxLayout,
    QLabel,
    QScrollArea,
    QToolButton,
    QVBoxLayout,
    QWidget,
)

from gmstudio.core.parameters import Parameters
from gmstudio.gui.session.previews import Previews
from gmstudio.gui.session.state import AppState
from gmstudio.gui.widgets.buttons import action_button
from gmstudio.gui.widgets.forms import ParameterForm, add_row, form_layout
from gmstudio.gui.widgets.theme import plain_label, tooltip
from gmstudio.models.presets import PRESETS, find_preset
from gmstudio.project.document.presets import installed_presets
from gmstudio.project.document.settings import AUTOMATIC, AUTOMATIC_SUMMARY, INDEPENDENT, Settings
from gmstudio.project.solve.set import describe_pairs
from gmstudio.solvers.registry import SET_SOLVERS, SOLVERS, Solver

_EACH_ALONE = "Each pair on its own, by the solver for pairs. The matches may then contradict each other."
_NOT_LOADED = "Not loaded. Use Solve > Load a solver, or choose another. Its settings are kept."


def _summaries(solvers: Mapping[str, Solver], chosen: str) -> dict[str, str]:
    summaries = {name: solver.summary for name, solver in dict(solvers).items()}
    return summaries if chosen in summaries else summaries | {chosen: _NOT_LOADED}


def _column(*parts: QWidget) -> QWidget:
    layout = QVBoxLayout(column := QWidget())
    layout.setContentsMargins(0, 0, 0, 0)
    layout.setSpacing(4)
    for part in parts:
        layout.addWidget(part)
    return column


class _Step(QWidget):
    """A heading with a fold for the rarely used parameters, and forms under it."""

    def __init__(self, title: str, *parts: QWidget) -> None:
        super().__init__()
        heading = plain_label(title)
        font = heading.font()
        font.setBold(True)
        heading.setFont(font)
        self.more = QToolButton()
        self.more.setText("More")
        self.more.setCheckable(True)
        self.more.setAutoRaise(True)
        self.more.setToolTip(tooltip("Show the rarely used parameters."))
        top = QHBoxLayout()
        top.addWidget(heading, 1)
        top.addWidget(self.more)
        layout = QVBoxLayout(self)
        layout.setContentsMargins(0, 0, 0, 0)
        layout.setSpacing(4)
        layout.addLayout(top)
        for part in parts:
            layout.addWidget(part)
        self.forms = self.findChildren(ParameterForm)
        for form in self.forms:
            self.more.toggled.connect(form.unfold)


class _Chooser(QWidget):
    def __init__(self, label: str, help: str) -> None:
        super().__init__()
        self.box = QComboBox()
        self.box.setMaxVisibleItems(20)
        add_row(form_layout(self), label, self.box, help)
        self.label = self.findChildren(QLabel)[0]
        self._summaries: Mapping[str, str] = {}

    def show_choice(self, summaries: Mapping[str, str], current: str) -> None:
        if summaries != self._summaries:
            self._summaries = summaries
            self.box.clear()
            for n, (name, summary) in enumerate(summaries.items()):
                self.box.addItem(name)
                self.box.setItemData(n, tooltip(summary), Qt.ItemDataRole.ToolTipRole)
        self.box.setCurrentText(current)


class StepsPanel(QWidget):
    def __init__(self, state: AppState, previews: Previews, detect: QAction, match: QAction) -> None:
        super().__init__()
        self._state, self._previews = state, previews
        self.detector, self.graph, self.model, self.solver, self.run = (ParameterForm() for _ in range(5))
        self.presets = _Chooser("Preset", "What makes two points, and two pairs of points, a good match.")
        self.solvers = _Chooser("Solver", "The method that searches for the best matching.")
        self.set_solvers = _Chooser("Set solver", "The method that matches all images together.")
        self.sets, self.set_solver = ParameterForm(), ParameterForm()
        self._graph_note, self._model_note, self._solver_note, self._set_note = (
            plain_label("", True, True) for _ in range(4)
        )
        self._for_sets = _column(self.set_solvers, self.sets, self._set_note, self.set_solver)
        self._for_pairs = _column(self.solvers, self._solver_note)
        self._pair_parameters = _column(self.solver)
        self.detect_button, self.match_button = action_button(detect), action_button(match)
        self.match_button.setDefault(True)
        self.steps = [
            _Step("1  Keypoints", self.detector, self.detect_button),
            _Step("2  Graph", self.graph, self._graph_note),
            _Step("3  Model", self.presets, self._model_note, self.model),
            _Step("4  Solver", self._for_sets, self._for_pairs, self.run, self._pair_parameters),
        ]
        self._lay_out()
        self.detector.edited.connect(lambda params: self._change(detector=params))
        self.graph.edited.connect(lambda params: self._change(graph=params))
        self.run.edited.connect(lambda params: self._change(run=params))
        self.model.edited.connect(self._change_model)
        self.solver.edited.connect(lambda params: self._apply(self._settings.with_solver_parameters(params)))
        self.set_solver.edited.connect(
            lambda params: self._apply(self._settings.with_solver_parameters(params, multi=True))
        )
        self.sets.edited.connect(lambda params: self._change(sets=params))
        self.set_solvers.box.textActivated.connect(lambda name: self._change(set_solver=name))
        self.steps[3].more.toggled.connect(self.refresh)
        self.presets.box.textActivated.connect(self._choose_preset)
        self._own = installed_presets()
        state.presets_changed.connect(self._list_presets)
        self.solvers.box.textActivated.connect(lambda name: self._change(solver=name))
        state.changed.connect(self.refresh)
        state.solvers_changed.connect(self.refresh)
        previews.changed.connect(self.refresh)
        self.refresh()

    def _lay_out(self) -> None:
        content = QWidget()
        column = QVBoxLayout(content)
        column.setSpacing(12)
        for step in self.steps:
            column.addWidget(step)
        column.addStretch()
        scroll = QScrollArea()
        scroll.setWidget(content)
        scroll.setWidgetResizable(True)
        scroll.setFrameShape(QFrame.Shape.NoFrame)
        scroll.setHorizontalScrollBarPolicy(Qt.ScrollBarPolicy.ScrollBarAlwaysOff)
        layout = QVBoxLayout(self)
        layout.setContentsMargins(0, 0, 0, 4)
        layout.addWidget(scroll)
        bottom = QHBoxLayout()
        bottom.setContentsMargins(9, 0, 9, 0)
        bottom.addWidget(self.match_button)
        layout.addLayout(bottom)
        self.match_button.setMinimumHeight(32)
        self.setMinimumWidth(250)

    @property
    def _settings(self) -> Settings:
        return self._state.project.settings

    @property
    def _preset(self) -> str:
        project = self._state.project
        return project.set_preset if project.is_set else project.preset_for(self._state.pair)

    def _list_presets(self) -> None:
        self._own = installed_presets()
        self.refresh()

    def _choose_preset(self, name: str) -> None:
        """A named preset's values are copied into the project, which then needs no preset file."""
        settings = self._settings
        if name in self._own:
            self._apply(self._own[name].applied_to(settings))
        elif name == settings.preset and self._own_name():  # back from a named preset to its defaults
            self._change(models={key: value for key, value in settings.models.items() if key != name})
        else:
            self._apply(settings.with_preset(name))

    def _own_name(self) -> str | None:
        """The named preset whose values are in use."""
        settings = self._settings
        for name, own in self._own.items():
            applied = own.applied_to(settings)
            if own.base == settings.preset and applied.models[own.base] == settings.models.get(own.base):
                return name
        return None

    def _change_model(self, params: Parameters) -> None:
        self._change(models={**self._settings.models, self._preset: params})

    def _change(self, **changes: Any) -> None:
        self._apply(replace(self._settings, **changes))

    def _apply(self, settings: Settings) -> None:
        if settings != self._settings:
            self._state.document.edit("Change settings", self._state.project.with_settings(settings))

    def refresh(self) -> None:
        settings, preset = self._settings, self._preset
        self.detector.show_values(settings.detector)
        guided = settings.preset != AUTOMATIC and find_preset(preset).guide is not None
        self.detector.editors["detector"].setEnabled(not guided)  # such a preset has its own
        self.graph.show_values(settings.graph)
        self.graph.editors["k"].setEnabled(settings.graph.graph == "knn")
        self.model.show_values(settings.model_parameters(preset))
        self.solver.show_values(settings.solver_parameters())
        self.run.show_values(settings.run)
        automatic = {AUTOMATIC: AUTOMATIC_SUMMARY}
        own = {name: f"Your own values for {named.base}." for name, named in self._own.items()}
        summaries = automatic | {name: p.summary for name, p in PRESETS.items()} | own
        self.presets.show_choice(summaries, self._own_name() or settings.preset)
        self.solvers.show_choice(solvers := _summaries(SOLVERS, settings.solver), settings.solver)
        self._model_note.setText(f"{preset}: " * (settings.preset == AUTOMATIC) + find_preset(preset).summary)
        self._solver_note.setText(solvers[settings.solver])
        for step in self.steps[:3]:  # a problem file brings its own points and costs
            step.setVisible(not self._state.project.problem)
        notes = []
        for name, key in zip("AB", self._state.shown, strict=False):
            given = (
                "uses the edges that came with its points"
                if self._state.project.points(key).own_graph
                else ""
            )
            if note := given or self._previews.graph_notices.get(key):
                notes.append(f"{name}: {note}.")
        self._graph_note.setText("\n".join(notes))
        self._graph_note.setVisible(bool(notes))
        self._show_set()
        for step in self.steps:
            step.more.setVisible(any(form.has_advanced for form in step.forms))

    def _show_set(self) -> None:
        """In a set, the solver for pairs folds away unless Match uses it."""
        project, settings = self._state.project, self._settings
        alone = settings.set_solver == INDEPENDENT
        self._for_sets.setVisible(project.is_set)
        self.solvers.label.setText("Pair solver" if project.is_set else "Solver")
        for part in (self._for_pairs, self._pair_parameters):
            part.setVisible(not project.is_set or alone or self.steps[3].more.isChecked())
        if not project.is_set:
            return
        summaries = _summaries(SET_SOLVERS, settings.set_solver) | {INDEPENDENT: _EACH_ALONE}
        self.set_solvers.show_choice(summaries, settings.set_solver)
        self.set_solver.show_values(Parameters() if alone else settings.solver_parameters(multi=True))
        self.sets.show_values(settings.sets)
        self.sets.editors["reach"].setEnabled(settings.sets.pairs == "sequence")
        self.sets.setVisible(not project.problem)
        self._set_note.setText(f"{summaries[settings.set_solver]} {describe_pairs(project)}")
