"""The Why tab: the answer about the selected match, its shares, and the comparison with the truth."""

from PySide6.QtCore import Qt
from PySide6.QtGui import QFont, QHideEvent, QPainter, QShowEvent
from PySide6.QtWidgets import (
    QCheckBox,
    QHBoxLayout,
    QLabel,
    QPushButton,
    QScrollArea,
    QVBoxLayout,
    QWidget,
)

from gmstudio.gui.canvas.widget import Canvas, Layer
from gmstudio.gui.features.why.explainer import LONGER_SEARCH_FACTOR, Answer, Explainer
from gmstudio.gui.features.why.painting import paint_over, paint_under
from gmstudio.gui.features.why.shares import ShareList
from gmstudio.gui.session.session import Session
from gmstudio.gui.widgets.scrolling import scrolling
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


def _selectable_label(bold: bool = False) -> QLabel:
    label = plain_label(wrap=True)
    label.setTextInteractionFlags(Qt.TextInteractionFlag.TextSelectableByMouse)
    label.setFocusPolicy(Qt.FocusPolicy.NoFocus)
    label.setMinimumWidth(1)
    if bold:
        font = QFont()
        font.setBold(True)
        label.setFont(font)
    return label


def _set_or_hide(label: QLabel, text: str) -> None:
    label.setText(text)
    label.setVisible(bool(text))


def _scrolling(*labels: QLabel) -> QScrollArea:
    content = QWidget()
    column = QVBoxLayout(content)
    column.setContentsMargins(0, 0, 0, 0)
    column.setSpacing(3)
    for label in labels:
        column.addWidget(label)
    column.addStretch()
    return scrolling(content)


class WhyPanel(QWidget):
    """Shows what the Explainer finds. Its widgets are made when it is first shown, for a quick start."""

    def __init__(self, session: Session, canvas: Canvas) -> None:
        super().__init__()
        self.explainer = Explainer(session)
        self._state = session.state
        self._canvas = canvas
        self._listed_breakdown: Breakdown | None = None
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
        self.title = _selectable_label(bold=True)
        self.costs = _selectable_label()
        self.alternative = _selectable_label()
        self.verdict = _selectable_label(bold=True)
        self.reasons = _selectable_label()
        self.shares = ShareList()
        self.changes = QCheckBox("Draw the changes")
        self.changes.setToolTip(
            tooltip("In place of the neighbours' shares: dotted matches would go, and solid ones would come.")
        )
        self.longer = QPushButton("Search longer")
        self._lay_out()
        self.changes.toggled.connect(lambda: self._canvas.update())
        self.shares.currentItemChanged.connect(lambda: self._canvas.update())
        self.longer.clicked.connect(self.explainer.search_longer)
        self.explainer.changed.connect(self._refresh)
        # Children that are added during the show event are not shown with their parent.
        for child in self.findChildren(QWidget, options=Qt.FindChildOption.FindDirectChildrenOnly):
            child.show()

    def _lay_out(self) -> None:
        controls = QHBoxLayout()
        for control in (self.changes, self.longer):
            control.setFocusPolicy(Qt.FocusPolicy.TabFocus)
            controls.addWidget(control)
        controls.addStretch()
        right = QVBoxLayout()
        right.setSpacing(2)
        right.addWidget(_scrolling(self.verdict, self.reasons), 1)
        right.addLayout(controls)
        row = QHBoxLayout(self)
        row.setContentsMargins(8, 4, 6, 3)
        row.setSpacing(10)
        row.addWidget(_scrolling(self.title, self.costs, self.alternative), 7)
        row.addWidget(self.shares, 6)
        row.addLayout(right, 6)

    def _refresh(self) -> None:
        explainer = self.explainer
        answer = explainer.answer
        pair = self._state.pair
        self._state.explaining = answer is not None
        if answer and pair:
            self._show_answer(answer, pair)
        else:
            _set_or_hide(self.title, "")
            _set_or_hide(self.costs, explainer.message)
            _set_or_hide(self.alternative, "")
        self._show_diagnosis()
        breakdown = answer.breakdown if answer else None
        if breakdown is not self._listed_breakdown:
            self._listed_breakdown = breakdown
            self.shares.show_answer(answer, pair)
        self.changes.setEnabled(bool(answer and answer.alternative and answer.alternative.exists))
        self.longer.setEnabled(explainer.may_improve)
        seconds = LONGER_SEARCH_FACTOR * explainer.time_limit
        self.longer.setToolTip(tooltip(f"Look for a proof for up to {seconds:g} s."))
        self._canvas.update()

    def _show_answer(self, answer: Answer, pair: Pair) -> None:
        inquiry = answer.inquiry
        link = answer.link
        name = name_link(inquiry, link, pair)
        title = f"Why {name}?" if inquiry.case.holds(link) else f"Why not {name}?"
        if answer.guessed:
            title += " (The cheapest candidate of this unmatched point.)"
        found = answer.alternative
        alternative = describe_alternative(inquiry, link, found, pair) if found else self.explainer.message
        if self.explainer.solving and not (found and found.proven):
            alternative = (alternative + _SEARCHING).strip()
        _set_or_hide(self.title, title)
        _set_or_hide(self.costs, describe_costs(inquiry, link, answer.breakdown, answer.compared))
        _set_or_hide(self.alternative, alternative)

    def _show_diagnosis(self) -> None:
        explainer = self.explainer
        diagnosis = explainer.diagnosis
        verdict = ""
        reasons = explainer.truth_message
        if diagnosis:
            verdict, reasons = describe_diagnosis(diagnosis)
        certain = diagnosis and diagnosis.certain
        if explainer.judging and not certain and not explainer.truth_message:
            verdict = "Comparing with the truth…"
        _set_or_hide(self.verdict, verdict)
        _set_or_hide(self.reasons, reasons)

    @property
    def _shows_changes(self) -> bool:
        return self.changes.isChecked() and self.changes.isEnabled()

    def _paint_under(self, painter: QPainter) -> None:
        if self.explainer.answer:
            paint_under(self._canvas, painter, self.explainer.answer, self._shows_changes, self.shares.picked)

    def _paint_over(self, painter: QPainter) -> None:
        if self.explainer.answer:
            paint_over(self._canvas, painter, self.explainer.answer, self._shows_changes)
