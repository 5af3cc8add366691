"""The empty window: open images, or pick a sample or a lesson."""

from PySide6.QtCore import QPoint, QRect, QSize, Qt, Signal
from PySide6.QtGui import QAction, QIcon, QImageReader, QPixmap
from PySide6.QtWidgets import QGridLayout, QHBoxLayout, QPushButton, QToolButton, QVBoxLayout, QWidget

from gmstudio.gui.widgets.buttons import action_button
from gmstudio.gui.widgets.theme import plain_label, tooltip
from gmstudio.project.io.samples import SAMPLES

_PICTURE = QSize(132, 100)


class Welcome(QWidget):
    sample_chosen = Signal(str)

    def __init__(self, open_images: QAction, open_folder: QAction) -> None:
        super().__init__()
        title = plain_label("Match points between images")
        font = title.font()
        font.setPointSizeF(1.9 * font.pointSizeF())
        title.setFont(font)
        self.open_button, self.folder_button = action_button(open_images), action_button(open_folder)
        opening = QHBoxLayout(buttons := QWidget())
        opening.setContentsMargins(0, 0, 0, 0)
        for opener, text in ((self.open_button, "Open images…"), (self.folder_button, "Open a folder…")):
            opener.setText(text)
            opener.setMinimumSize(180, 36)
            opening.addWidget(opener)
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
            buttons,
            plain_label("or drop them here, or try a sample:", muted=True),
        ):
            layout.addWidget(widget, alignment=Qt.AlignmentFlag.AlignHCenter)
        layout.addLayout(samples)
        self.lesson_buttons: list[QPushButton] = []
        self._lessons = QGridLayout(lessons := QWidget())
        self._lessons.setContentsMargins(0, 0, 0, 0)
        for widget in (plain_label("or see how the solvers work, in a short lesson:", muted=True), lessons):
            layout.addWidget(widget, alignment=Qt.AlignmentFlag.AlignHCenter)
        layout.addStretch(3)
        self.setMinimumHeight(160)  # it would keep its full height free even while the images hide it

    def offer_lessons(self, actions: list[QAction]) -> None:
        for n, action in enumerate(actions):
            self.lesson_buttons.append(button := action_button(action))
            self._lessons.addWidget(button, *divmod(n, 3))

    def load_pictures(self) -> None:
        for name, button in self.sample_buttons.items():
            reader = QImageReader(str(SAMPLES[name].paths()[0]))
            reader.setScaledSize(
                reader.size().scaled(_PICTURE * 2, Qt.AspectRatioMode.KeepAspectRatioByExpanding)
            )
            spare = (reader.scaledSize() - _PICTURE * 2) / 2
            reader.setScaledClipRect(QRect(QPoint(spare.width(), spare.height() // 3), _PICTURE * 2))
            button.setIcon(QIcon(QPixmap.fromImage(reader.read())))
