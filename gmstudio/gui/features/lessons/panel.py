"""The Lesson panel: what to try, what came of it, and the buttons that lead on."""

from PySide6.QtCore import Qt
from PySide6.QtGui import QAction, QPalette
from PySide6.QtWidgets import (
    QFrame,
    QGridLayout,
    QHBoxLayout,
    QLabel,
    QPushButton,
    QScrollArea,
    QSizePolicy,
    QVBoxLayout,
    QWidget,
)

from gmstudio.gui.widgets.buttons import action_button
from gmstudio.gui.widgets.scrolling import scrolling
from gmstudio.gui.widgets.theme import plain_label

_BUTTON_PLACES = {"do": (0, 0), "leave": (0, 1), "back": (1, 0), "next": (1, 1)}  # row and column


def _paragraph() -> QLabel:
    label = QLabel()
    label.setTextFormat(Qt.TextFormat.RichText)
    label.setWordWrap(True)
    label.setAlignment(Qt.AlignmentFlag.AlignTop)
    return label


class LessonPanel(QWidget):
    """Shows one step of a lesson, with a button for each of the lesson's actions."""

    def __init__(self, actions: dict[str, QAction]) -> None:
        super().__init__()
        self.title = plain_label(wrap=True)
        bold = self.title.font()
        bold.setBold(True)
        self.title.setFont(bold)
        self.place = plain_label(muted=True)
        self.state = plain_label()
        self.task = _paragraph()
        self.finding = _paragraph()
        self.buttons: dict[str, QPushButton] = {}
        progress = QHBoxLayout()
        progress.addWidget(self.place, 1)
        progress.addWidget(self.state)
        column = QVBoxLayout(self)
        column.setContentsMargins(8, 6, 8, 6)
        column.setSpacing(5)
        column.addWidget(self.title)
        column.addLayout(progress)
        self._scroll = self._scroll_texts()
        column.addWidget(self._scroll, 1)
        column.addLayout(self._lay_out_buttons(actions))
        self.setBackgroundRole(QPalette.ColorRole.Base)
        self.setAutoFillBackground(True)
        self.setSizePolicy(QSizePolicy.Policy.Preferred, QSizePolicy.Policy.Expanding)

    def show_step(self, title: str, place: str, state: str, task: str, finding: str, done: bool) -> None:
        """Show a step. ``task`` and ``finding`` are rich text, and the finding is greyed until ``done``."""
        if task != self.task.text():
            self._scroll.verticalScrollBar().setValue(0)
        self.title.setText(title)
        self.place.setText(place)
        self.state.setText(state)
        self.task.setText(task)
        self.finding.setText(finding)
        self.finding.setForegroundRole(
            QPalette.ColorRole.Text if done else QPalette.ColorRole.PlaceholderText
        )

    def _scroll_texts(self) -> QScrollArea:
        texts = QWidget()
        column = QVBoxLayout(texts)
        column.setContentsMargins(0, 0, 0, 0)
        column.setSpacing(8)
        column.addWidget(self.task)
        column.addWidget(QFrame(frameShape=QFrame.Shape.HLine, frameShadow=QFrame.Shadow.Sunken))
        column.addWidget(self.finding, 1)
        return scrolling(texts)

    def _lay_out_buttons(self, actions: dict[str, QAction]) -> QGridLayout:
        grid = QGridLayout()
        grid.setSpacing(4)
        for name, action in actions.items():
            button = action_button(action)
            button.setFocusPolicy(Qt.FocusPolicy.NoFocus)  # the keys stay with the images
            self.buttons[name] = button
            grid.addWidget(button, *_BUTTON_PLACES[name])
        return grid
