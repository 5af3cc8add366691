"""Push buttons with tooltips."""

from PySide6.QtGui import QAction
from PySide6.QtWidgets import QPushButton

from gmstudio.gui.widgets.theme import tooltip


def action_button(action: QAction) -> QPushButton:
    """Make a button that triggers an action, and is enabled while the action is."""
    button = QPushButton(action.iconText())
    button.setToolTip(action.toolTip())
    button.setEnabled(action.isEnabled())
    button.clicked.connect(action.trigger)
    action.enabledChanged.connect(button.setEnabled)
    return button


def button(text: str, tip: str) -> QPushButton:
    """Make a button that Enter in a dialog does not press."""
    made = QPushButton(text)
    made.setToolTip(tooltip(tip))
    made.setAutoDefault(False)
    return made
