"""Shows in the status bar how far the export of a warped image is, with a button that cancels it."""

from PySide6.QtCore import Qt
from PySide6.QtWidgets import QHBoxLayout, QProgressBar, QToolButton, QWidget

from gmstudio.gui.widgets.theme import plain_label

_STEPS = 100


class ExportProgress(QWidget):
    def __init__(self) -> None:
        super().__init__()
        self.label = plain_label()
        self.bar = QProgressBar(textVisible=False)
        self.bar.setFixedSize(90, 10)
        self.bar.setAccessibleName("Progress of the warped image")
        self.cancel_button = QToolButton()
        self.cancel_button.setText("Cancel")
        self.cancel_button.setFocusPolicy(Qt.FocusPolicy.TabFocus)
        row = QHBoxLayout(self)
        row.setContentsMargins(0, 0, 0, 0)
        row.addWidget(self.label)
        row.addWidget(self.bar)
        row.addWidget(self.cancel_button)

    def show_share(self, share: float) -> None:
        """Show the share of the pixels that is done. Before the first and after the last, files take time."""
        is_warping = 0 < share < 1
        self.label.setText("Writing the warped image…" if share == 1 else "Warping the moving image…")
        self.bar.setRange(0, _STEPS if is_warping else 0)
        self.bar.setValue(round(_STEPS * share))
