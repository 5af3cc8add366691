"""The Why tab."""

from PySide6.QtCore import Qt
from PySide6.QtGui import QFont, QHideEvent, QPainter, QShowEvent
from PySide6.QtWidgets import (
    QCheckBox,
    QFrame,
    QHBoxLayout,
    QLabel,
    QPushButton,
    QScrollArea,
    QVBoxLayout,
    QWidget,
)

from gmstudio.gui.canvas.widget import Canvas, Layer
from gmstudio.gui.features.why.explainer import Answer, Explainer
from gmstudio.gui.features.why.painting import paint_over, paint_under
from gmstudio.gui.features.why.shares import ShareList
from gmstudio.gui.session.session import Session
from gmstudio.gui.widgets.theme import plain_label, tooltip
from gmstudio.project.analysis.breakdown import Breakdown
from gmstudio.project.analysis.explanation_text import (
    describe_alternative,
    describe_costs,
    describe_diagnosis,
    name_link,
)
from gmstudio.project.document.pairing import Pair

_SEARCHING = " Searching…"


def _text(bold: bool = False) -> QLabel:
    label = plain_label(wrap=True)
    label.setTextInteractionFlags(Qt.TextInteractionFlag.TextSelectableByMouse)
    label.setFocusPolicy(Qt.FocusPolicy.NoFocus)
    label.setMinimumWidth(1)
    if bold:
        font = QFont()
        font.setBold(True)
        label.setFont(font)
    return label


def _scrolling(*labels: QLabel) -> QScrollArea:
    area, column = QScrollArea(widgetResizable=True), QVBoxLayout(content := QWidget())
    column.setContentsMargins(0, 0, 0, 0)
    column.setSpacing(3)
    for label in labels:
        column.addWidget(label)
    column.addStretch()
    area.setWidget(content)
    area.setFrameShape(QFrame.Shape.NoFrame)
    area.setFocusPolicy(Qt.FocusPolicy.NoFocus)
    area.setHorizontalScrollBarPolicy(Qt.ScrollBarPolicy.ScrollBarAlwaysOff)
    return area


class WhyPanel(QWidget):
    def __init__(self, session: Session, canvas: Canvas) -> None:
        super().__init__()
        self.explainer = Explainer(session)
        self._state = session.state
        self._canvas = canvas
        self._listed: Breakdown | None = None
        self.setAccessibleName("Why this match?")
        canvas.add_overlay(self._paint_under, Layer.UNDER_SELECTION)
        canvas.add_overlay(self._paint_over, Layer.OVER_SELECTION)

    def showEvent(self, event: QShowEvent) -> None:
        if self.layout() is None:
            self._build()
        self.explainer.activate(True)

    def hideEvent(self, event: QHideEvent) -> None:
        self.explainer.activate(False)

    def _build(self) -> None:
        self.title, self.costs, self.alternative = _text(bold=True), _text(), _text()
        self.verdict, self.reasons = _text(bold=True), _text()
        self.shares, self.changes = ShareList(), QCheckBox("Draw the changes")
        self.changes.setToolTip(
            tooltip("In place of the neighbours' shares: dotted matches would go, and solid ones would come.")
        )
        self.longer = QPushButton("Search longer")
        controls, right, row = QHBoxLayout(), QVBoxLayout(), QHBoxLayout(self)
        for control in (self.changes, self.longer):
            control.setFocusPolicy(Qt.FocusPolicy.TabFocus)
            controls.addWidget(control)
        controls.addStretch()
        right.setSpacing(2)
        right.addWidget(_scrolling(self.verdict, self.reasons), 1)
        right.addLayout(controls)
        row.setContentsMargins(8, 4, 6, 3)
        row.setSpacing(10)
        row.addWidget(_scrolling(self.title, self.costs, self.alternative), 7)
        row.addWidget(self.shares, 6)
        row.addLayout(right, 6)
        self.changes.toggled.connect(lambda: self._canvas.update())
        self.shares.currentItemChanged.connect(lambda: self._canvas.update())
        self.longer.clicked.connect(self.explainer.search_longer)
        self.explainer.changed.connect(self._refresh)
        for child in self.findChildren(QWidget, options=Qt.FindChildOption.FindDirectChildrenOnly):
            child.show()

    def _refresh(self) -> None:
        explainer, pair = self.explainer, self._state.pair
        answer, diagnosis = explainer.answer, explainer.diagnosis
        self._state.explaining = answer is not None
        texts = self._describe(answer, pair) if answer and pair else ("", explainer.message, "")
        verdict, reasons = describe_diagnosis(diagnosis) if diagnosis else ("", explainer.truth_message)
        if explainer.judging and not (diagnosis and diagnosis.certain) and not explainer.truth_message:
            verdict = "Comparing with the truth…"
        labels = self.title, self.costs, self.alternative, self.verdict, self.reasons
        for label, text in zip(labels, (*texts, verdict, reasons), strict=True):
            label.setText(text)
            label.setVisible(bool(text))
        if (breakdown := answer.breakdown if answer else None) is not self._listed:
            self._listed = breakdown
            self.shares.show_answer(answer, pair)
        self.changes.setEnabled(bool(answer and answer.alternative and answer.alternative.exists))
        self.longer.setEnabled(explainer.may_improve)
        self.longer.setToolTip(tooltip(f"Look for a proof for up to {10 * explainer.time_limit:g} s."))
        self._canvas.update()

    def _describe(self, answer: Answer, pair: Pair) -> tuple[str, str, str]:
        inquiry, link, found = answer.inquiry, answer.link, answer.alternative
        name = name_link(inquiry, link, pair)
        title = f"Why {name}?" if inquiry.case.holds(link) else f"Why not {name}?"
        title += " (The cheapest candidate of this unmatched point.)" * answer.guessed
        other = describe_alternative(inquiry, link, found, pair) if found else self.explainer.message
        if self.explainer.solving and not (found and found.proven):
            other = (other + _SEARCHING).strip()
        return title, describe_costs(inquiry, link, answer.breakdown, answer.compared), other

    @property
    def _shows_changes(self) -> bool:
        return self.changes.isChecked() and self.changes.isEnabled()

    def _paint_under(self, painter: QPainter) -> None:
        if answer := self.explainer.answer:
            paint_under(self._canvas, painter, answer, self._shows_changes, self.shares.picked)

    def _paint_over(self, painter: QPainter) -> None:
        if answer := self.explainer.answer:
            paint_over(self._canvas, painter, answer, self._shows_changes)
