"""Buttons, and the small font of captions."""

from PySide6.QtGui import QAction
from PySide6.QtWidgets import (
    QPushButton,
)

from gmstudio.gui.widgets.theme import tooltip


def action_button(action: QAction) -> QPushButton:
    button = QPushButton(action.iconText())
    button.setToolTip(action.toolTip())
    button.setEnabled(action.isEnabled())
    button.clicked.connect(action.trigger)
    action.enabledChanged.connect(button.setEnabled)
    return button


def button(text: str, tip: str) -> QPushButton:
    made = QPushButton(text)
    made.setToolTip(tooltip(tip))
    made.setAutoDefault(False)
    return made
