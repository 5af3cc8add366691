"""The Pairs tab: the matrix of pairs, the facts of one pair, and the cycles that break."""

from PySide6.QtCore import QSignalBlocker, Qt
from PySide6.QtWidgets import QFrame, QHBoxLayout, QListWidget, QScrollArea, QSizePolicy, QVBoxLayout, QWidget

from gmstudio.gui.features.tracks.matrix import PairMatrix, scores
from gmstudio.gui.session.track_state import MOST_CYCLES, Survey, TrackState, chain
from gmstudio.gui.widgets.theme import plain_label
from gmstudio.project.analysis.pair_quality import BrokenCycle

_LEGEND = (
    "Quality is the share of the smaller image's points that are matched, each weighted by its confidence. "
    "Pale pairs are the worst, and grey ones have no matches yet. Click one to open it."
)


def _scrolling(widget: QWidget) -> QScrollArea:
    area = QScrollArea(widgetResizable=True)
    area.setFrameShape(QFrame.Shape.NoFrame)
    area.setFocusPolicy(Qt.FocusPolicy.NoFocus)
    area.setWidget(widget)
    return area


class PairsPanel(QWidget):
    def __init__(self, track_state: TrackState) -> None:
        super().__init__()
        self._track_state = track_state
        self._listed: Survey | None = None
        self.matrix = PairMatrix(track_state)
        self.facts, self.verdict = plain_label(wrap=True), plain_label(wrap=True)
        self._legend = plain_label(_LEGEND, wrap=True, muted=True)
        self.cycles = QListWidget()
        self.cycles.setAccessibleName("Broken cycles")
        self.cycles.setFocusPolicy(Qt.FocusPolicy.NoFocus)
        self.cycles.setUniformItemSizes(True)
        self.cycles.setHorizontalScrollBarPolicy(Qt.ScrollBarPolicy.ScrollBarAlwaysOff)
        self.cycles.setSizePolicy(QSizePolicy.Policy.Expanding, QSizePolicy.Policy.Ignored)
        self.cycles.setMinimumHeight(48)
        self.beside = beside = QVBoxLayout(words := QWidget())
        beside.setContentsMargins(0, 0, 0, 0)
        beside.setSpacing(4)
        for widget in (self.facts, self.verdict, self._legend):
            beside.addWidget(widget)
        beside.addWidget(self.cycles, 100)
        beside.addStretch(1)
        layout = QHBoxLayout(self)
        layout.setContentsMargins(0, 3, 6, 3)
        layout.addWidget(_scrolling(self.matrix), 1)
        layout.addWidget(_scrolling(words), 1)
        self.cycles.currentRowChanged.connect(self._choose)
        self.matrix.pointed.connect(self._describe_pair)
        track_state.changed.connect(self._describe_pair)
        track_state.changed.connect(self._take_selection)
        track_state.surveyed.connect(self._refresh)
        track_state.selection_changed.connect(self._take_selection)

    def _refresh(self) -> None:
        survey = self._track_state.survey
        cycles = survey.cycles if survey else []
        self.cycles.setEnabled(cycles is self._track_state.cycles)  # not while an edit has outdated them
        if survey is not self._listed:
            self._listed = survey
            with QSignalBlocker(self.cycles):
                self.cycles.clear()
                self.cycles.addItems([self._describe(cycle) for cycle in cycles])
        self.cycles.setVisible(bool(cycles))
        self._legend.setVisible(not cycles)
        if cycles:
            count = "1 cycle breaks" if len(cycles) == 1 else f"{len(cycles)} cycles break"
            count = "At least " * (len(cycles) == MOST_CYCLES) + count
            self.verdict.setText(f"{count}, most at the largest red corners. Click one, or press C.")
        else:
            self.verdict.setText("No cycle breaks." if survey and survey.quality.matched.any() else "")
        self._describe_pair()
        self._take_selection()

    def _describe(self, cycle: BrokenCycle) -> str:
        track_state, project = (
            self._track_state,
            self._listed.project if self._listed else self._track_state.state.project,
        )
        steps = (
            f"{project.points(key).name(point)} ({track_state.image_names[track_state.column[key]]})"
            for key, point in chain(cycle)
        )
        return " → ".join(steps) + ("" if cycle.end else " → nothing")

    def _describe_pair(self) -> None:
        track_state, survey = self._track_state, self._track_state.survey
        pair = self.matrix.hovered or track_state.state.pair
        if not pair or survey is None:
            self.facts.clear()
            return
        at, quality, facts = tuple(track_state.column[key] for key in pair), survey.quality, "no matches"
        if quality.matched[at]:
            facts = f"quality {scores(quality)[at]:.0%}, {quality.matched[at]:,} matched"
            facts += f", broken cycles: {quality.broken[at]:,}" * bool(quality.broken[at])
        names = " and ".join(track_state.state.project.pictures[key].path.stem for key in pair)
        self.facts.setText(f"{names}: {facts}")

    def _choose(self, row: int) -> None:
        if 0 <= row < len(self._track_state.cycles):
            self._track_state.show_cycle(self._track_state.cycles[row])

    def _take_selection(self) -> None:
        cycles, cycle = self._track_state.cycles, self._track_state.cycle
        with QSignalBlocker(self.cycles):
            self.cycles.setCurrentRow(cycles.index(cycle) if cycle and cycle in cycles else -1)
