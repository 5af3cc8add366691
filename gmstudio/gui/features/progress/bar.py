"""The playback buttons, and the frame that marks the images as the past."""

import math

from PySide6.QtCore import QEvent, QObject, QPoint, Qt
from PySide6.QtGui import QAction
from PySide6.QtWidgets import QComboBox, QFrame, QHBoxLayout, QMenu, QPushButton, QToolButton, QWidget

from gmstudio.gui.session.pause import PlaybackOptions
from gmstudio.gui.widgets.theme import tooltip

SPEEDS = (math.inf, 100, 30, 10, 3, 1)  # iterations per second
PAST_COLOUR = "#E69F00"


def _speed_text(rate: float) -> str:
    if rate == math.inf:
        return "Full speed"
    return "1 step/s" if rate == 1 else f"{rate} steps/s"


class TransportBar(QWidget):
    """Holds the playback buttons, the speed and the "Pause on" menu. None takes the keys from the images."""

    def __init__(self, actions: list[QAction], pauses: QMenu) -> None:
        super().__init__()
        row = QHBoxLayout(self)
        row.setContentsMargins(0, 0, 4, 0)
        row.setSpacing(1)
        self.buttons = [QToolButton(autoRaise=True) for _ in actions]
        for button, action in zip(self.buttons, actions, strict=True):
            button.setDefaultAction(action)
        self.speed = QComboBox()
        self.speed.addItems([_speed_text(rate) for rate in SPEEDS])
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
        slow_enough = [n for n, rate in enumerate(SPEEDS) if rate <= playback_options.rate]
        self.speed.blockSignals(True)
        self.speed.setCurrentIndex(min(slow_enough, default=len(SPEEDS) - 1))
        self.speed.blockSignals(False)
        count = sum(action.isChecked() for action in self._pauses.actions())
        self.pause_on.setText(f"Pause on ({count})" if count else "Pause on")


class PastFrame(QFrame):
    """Lies over the images while they show an earlier iteration, with a button that leads back."""

    def __init__(self, images: QWidget, pair: QWidget, present: QAction) -> None:
        super().__init__(images)
        self._images = images
        self._pair = pair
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
        """Show the frame for an earlier iteration, or hide it for None."""
        in_past = bool(iteration)
        if in_past:
            self.button.setText(
                f"The past: iteration {iteration:,} of {newest:,}.  Return to the present (F8)"
            )
            self._place()
        was_in_past = not self.isHidden()
        if in_past == was_in_past:
            return
        for watched in (self._images, self._pair):
            if in_past:
                watched.installEventFilter(self)
            else:
                watched.removeEventFilter(self)
        self.setVisible(in_past)
        self.button.setVisible(in_past)

    def eventFilter(self, watched: QObject, event: QEvent) -> bool:
        if event.type() in (QEvent.Type.Resize, QEvent.Type.LayoutRequest):
            self._place()
        return False

    def _place(self) -> None:
        area = self._images.rect()
        button = self.button
        self.setGeometry(area)
        button.setFont(self._images.font())  # a style sheet stops it from being inherited
        button.adjustSize()
        if self._pair.isVisible():  # clear of a set's strip
            area = self._pair.rect().translated(self._pair.mapTo(self._images, QPoint()))
        button.move(area.center().x() - button.width() // 2, area.bottom() + 1 - button.height())
        self.raise_()
        button.raise_()
