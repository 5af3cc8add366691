"""The strip above the images: what to try on the left, and what came of it on the right."""

from PySide6.QtCore import QEvent, Qt
from PySide6.QtGui import QAction, QPalette, QResizeEvent
from PySide6.QtWidgets import (
    QDockWidget,
    QFrame,
    QHBoxLayout,
    QLabel,
    QPushButton,
    QScrollArea,
    QVBoxLayout,
    QWidget,
)

from gmstudio.gui.widgets.buttons import action_button
from gmstudio.gui.widgets.theme import plain_label

_LEAST_LINES, _MOST_SHARE = (
    3,
    0.2,
)  # the text's height, in lines and as a share of the window; then it scrolls


def _paragraph() -> QLabel:
    label = QLabel()
    label.setTextFormat(Qt.TextFormat.RichText)
    label.setWordWrap(True)
    label.setAlignment(Qt.AlignmentFlag.AlignTop)
    return label


class LessonPanel(QDockWidget):
    def __init__(self, actions: dict[str, QAction]) -> None:
        super().__init__()
        self.setFeatures(QDockWidget.DockWidgetFeature.NoDockWidgetFeatures)
        self.setTitleBarWidget(QWidget())
        self.toggleViewAction().setVisible(False)
        self.title, self.place, self.state = plain_label(), plain_label(muted=True), plain_label()
        font = self.title.font()
        font.setBold(True)
        self.title.setFont(font)
        self.task, self.finding = _paragraph(), _paragraph()
        self.buttons: dict[str, QPushButton] = {}
        top = QHBoxLayout()
        top.setSpacing(12)
        for label in (self.title, self.place, self.state):
            label.setMinimumWidth(1)
            top.addWidget(label)
        top.addStretch()
        for name, action in actions.items():
            top.addWidget(button := action_button(action))
            button.setFocusPolicy(Qt.FocusPolicy.NoFocus)  # the keys stay with the images
            self.buttons[name] = button
        self._texts = QHBoxLayout(texts := QWidget())
        self._texts.setContentsMargins(0, 0, 0, 0)
        self._texts.setSpacing(14)
        self._texts.addWidget(self.task, 2)
        self._texts.addWidget(QFrame(frameShape=QFrame.Shape.VLine, frameShadow=QFrame.Shadow.Sunken))
        self._texts.addWidget(self.finding, 3)
        self._scroll = QScrollArea(widgetResizable=True)
        self._scroll.setFrameShape(QFrame.Shape.NoFrame)
        self._scroll.setFocusPolicy(Qt.FocusPolicy.NoFocus)
        self._scroll.setWidget(texts)
        column = QVBoxLayout(body := QWidget())
        column.setContentsMargins(10, 4, 8, 4)
        column.setSpacing(2)
        column.addLayout(top)
        column.addWidget(self._scroll)
        body.setBackgroundRole(QPalette.ColorRole.Base)
        body.setAutoFillBackground(True)
        self.setWidget(body)

    def show_step(self, title: str, place: str, state: str, task: str, finding: str, done: bool) -> None:
        """``task`` and ``finding`` are markup. Until the step is ``done``, the finding is only a hint."""
        for label, text in ((self.title, title), (self.place, place), (self.state, state)):
            label.setText(text)
        self.finding.setForegroundRole(
            QPalette.ColorRole.Text if done else QPalette.ColorRole.PlaceholderText
        )
        if (task, finding) != (self.task.text(), self.finding.text()):
            self.task.setText(task)
            self.finding.setText(finding)
            self._fit(self._scroll.minimumHeight())

    def resizeEvent(self, event: QResizeEvent) -> None:
        if event.size().width() != event.oldSize().width():
            self._fit()

    def changeEvent(self, event: QEvent) -> None:
        if event.type() == QEvent.Type.FontChange and self.widget():
            self._fit()

    def _fit(self, least: int = 0) -> None:
        """A new text never shrinks the strip, so that the images do not jump back and forth."""
        wanted = max(least, self._texts.heightForWidth(self.width() - 20))
        lines = _LEAST_LINES * self.fontMetrics().lineSpacing()
        self._scroll.setFixedHeight(max(lines, min(wanted, int(_MOST_SHARE * self.window().height()))))
