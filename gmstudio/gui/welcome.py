"""The empty window: open images, or pick a sample."""

from PySide6.QtCore import QSize, Qt, Signal
from PySide6.QtGui import QAction, QIcon, QImageReader, QPixmap
from PySide6.QtWidgets import QHBoxLayout, QToolButton, QVBoxLayout, QWidget

from gmstudio.gui.steps import action_button
from gmstudio.gui.theme import plain_label, tooltip
from gmstudio.project.samples import SAMPLES

_PICTURE = QSize(132, 100)


class Welcome(QWidget):
    sample_chosen = Signal(str)

    def __init__(self, open_images: QAction) -> None:
        super().__init__()
        title = plain_label("Match points between images")
        font = title.font()
        font.setPointSizeF(1.9 * font.pointSizeF())
        title.setFont(font)
        self.open_button = action_button(open_images)
        self.open_button.setText("Open images…")
        self.open_button.setMinimumSize(180, 36)
        self.sample_buttons: dict[str, QToolButton] = {}
        samples = QHBoxLayout()
        samples.addStretch()
        for name, sample in SAMPLES.items():
            button = self.sample_buttons[name] = QToolButton()
            button.setToolButtonStyle(Qt.ToolButtonStyle.ToolButtonTextUnderIcon)
            button.setText(sample.title)
            button.setToolTip(tooltip(sample.summary))
            button.setIconSize(_PICTURE)
            button.setAutoRaise(True)
            button.clicked.connect(lambda _=False, name=name: self.sample_chosen.emit(name))
            samples.addWidget(button)
        samples.addStretch()
        layout = QVBoxLayout(self)
        layout.setSpacing(12)
        layout.addStretch(2)
        for widget in (
            title,
            self.open_button,
            plain_label("or drop them here, or try a sample:", muted=True),
        ):
            layout.addWidget(widget, alignment=Qt.AlignmentFlag.AlignHCenter)
        layout.addLayout(samples)
        layout.addStretch(3)

    def load_pictures(self) -> None:
        for name, button in self.sample_buttons.items():
            reader = QImageReader(str(SAMPLES[name].paths()[0]))
            reader.setScaledSize(reader.size().scaled(_PICTURE * 2, Qt.AspectRatioMode.KeepAspectRatio))
            button.setIcon(QIcon(QPixmap.fromImage(reader.read())))
