"""The transport's buttons, and the frame that marks the images as the past."""

import math

from PySide6.QtCore import QEvent, QObject, QPoint, Qt
from PySide6.QtGui import QAction
from PySide6.QtWidgets import QComboBox, QFrame, QHBoxLayout, QMenu, QPushButton, QToolButton, QWidget

from gmstudio.gui.session.pause import PlaybackOptions
from gmstudio.gui.widgets.theme import tooltip

SPEEDS = (math.inf, 100, 30, 10, 3, 1)  # iterations per second
PAST_COLOUR = "#E69F00"


class TransportBar(QWidget):
    """None of its parts takes the keyboard from the images."""

    def __init__(self, actions: list[QAction], pauses: QMenu) -> None:
        super().__init__()
        row = QHBoxLayout(self)
        row.setContentsMargins(0, 0, 4, 0)
        row.setSpacing(1)
        self.buttons = [QToolButton(autoRaise=True) for _ in actions]
        for button, action in zip(self.buttons, actions, strict=True):
            button.setDefaultAction(action)
        self.speed = QComboBox()
        self.speed.addItems(["Full speed", *(f"{rate} step{'s' * (rate > 1)}/s" for rate in SPEEDS[1:])])
        self.speed.setAccessibleName("Speed")
        self.speed.setToolTip(tooltip("Slow motion (< and >). Waiting does not count as the solver's time."))
        self.pause_on = QPushButton(flat=True)
        self.pause_on.setMenu(pauses)
        self.pause_on.setToolTip(tooltip("Events at which the solver pauses by itself"))
        for widget in (*self.buttons, self.speed, self.pause_on):
            widget.setFocusPolicy(Qt.FocusPolicy.NoFocus)
            row.addWidget(widget)
        self._pauses = pauses

    def show_options(self, playback_options: PlaybackOptions) -> None:
        self.speed.blockSignals(True)
        self.speed.setCurrentIndex(
            next((n for n, rate in enumerate(SPEEDS) if rate <= playback_options.rate), len(SPEEDS) - 1)
        )
        self.speed.blockSignals(False)
        count = sum(action.isChecked() for action in self._pauses.actions())
        self.pause_on.setText(f"Pause on ({count})" if count else "Pause on")


class PastFrame(QFrame):
    """Lies over the images while they show an earlier iteration, with a button that leads back."""

    def __init__(self, images: QWidget, pair: QWidget, present: QAction) -> None:
        super().__init__(images)
        self._images, self._pair = images, pair
        self.setAttribute(Qt.WidgetAttribute.WA_TransparentForMouseEvents)
        self.setStyleSheet(f"border: 3px solid {PAST_COLOUR};")
        self.button = QPushButton(images)
        self.button.setFocusPolicy(Qt.FocusPolicy.NoFocus)
        self.button.setStyleSheet(
            f"QPushButton {{ background: {PAST_COLOUR}; color: black; border: none; padding: 3px 12px; }}"
        )
        self.button.setToolTip(tooltip("Your matches are unchanged. An edit returns to the present too."))
        self.button.clicked.connect(present.trigger)
        self.hide()
        self.button.hide()

    def show_past(self, iteration: int | None, newest: int) -> None:
        if iteration:
            self.button.setText(
                f"The past: iteration {iteration:,} of {newest:,}.  Return to the present (F8)"
            )
            self._place()
        if bool(iteration) == self.isHidden():
            for watched in (self._images, self._pair):
                (watched.installEventFilter if iteration else watched.removeEventFilter)(self)
            self.setVisible(bool(iteration))
            self.button.setVisible(bool(iteration))

    def eventFilter(self, watched: QObject, event: QEvent) -> bool:
        if event.type() in (QEvent.Type.Resize, QEvent.Type.LayoutRequest):
            self._place()
        return False

    def _place(self) -> None:
        area, button = self._images.rect(), self.button
        self.setGeometry(area)
        button.setFont(self._images.font())  # a style sheet stops it from being inherited
        button.adjustSize()
        if self._pair.isVisible():  # clear of a set's strip
            area = self._pair.rect().translated(self._pair.mapTo(self._images, QPoint()))
        button.move(area.center().x() - button.width() // 2, area.bottom() + 1 - button.height())
        self.raise_()
        button.raise_()
