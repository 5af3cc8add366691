"""Errors and notices, inside the window."""

from collections.abc import Callable, Mapping
from functools import partial

from PySide6.QtCore import QEvent, QObject, Qt, QTimer
from PySide6.QtWidgets import QFrame, QHBoxLayout, QPushButton, QToolButton, QWidget

from gmstudio.gui.widgets.theme import is_dark, plain_label

Response = Callable[[], None]

_MOST_BUTTONS = 3
_WIDEST = 900  # pixels; longer lines are hard to read
_NOTICE_MS = 7000
_COLOURS = {True: ("#fde3d6", "#4d2410", "#D55E00"), False: ("#dcedf8", "#15344a", "#0072B2")}


class Banner(QFrame):
    """Floats over its parent, so that the images never move under the mouse. Errors stay until closed."""

    def __init__(self, parent: QWidget) -> None:
        super().__init__(parent)
        self.setObjectName("banner")
        self.label = plain_label(wrap=True)
        self.label.setTextInteractionFlags(Qt.TextInteractionFlag.TextSelectableByMouse)
        close = QToolButton()
        close.setText("Close")
        close.setAutoRaise(True)
        close.setFocusPolicy(Qt.FocusPolicy.NoFocus)
        close.clicked.connect(self._close)
        self.buttons = [QPushButton() for _ in range(_MOST_BUTTONS)]
        self.button = self.buttons[0]
        self._responses: list[Response] = []
        self._on_close: Response | None = None
        layout = QHBoxLayout(self)
        layout.setContentsMargins(10, 4, 4, 4)
        layout.addWidget(self.label, 1)
        for number, button in enumerate(self.buttons):
            button.clicked.connect(partial(self._press, number))
            layout.addWidget(button)
        layout.addWidget(close)
        self._timer = QTimer(self, singleShot=True, interval=_NOTICE_MS)
        self._timer.timeout.connect(self.hide)
        self._host = parent
        parent.installEventFilter(self)
        self.hide()

    @property
    def notice(self) -> str:
        """The text of the notice on show, if there is one that leaves by itself."""
        return self.label.text() if self._timer.isActive() and not self.isHidden() else ""

    def show_request(self, text: str, button: str, respond: Callable[[], None]) -> None:
        """An error with a button that mends it."""
        self.show_choices(text, {button: respond}, error=True)

    def show_offer(self, text: str, button: str, respond: Callable[[], None]) -> None:
        self.show_choices(text, {button: respond})

    def show_choices(
        self,
        text: str,
        choices: Mapping[str, Response],
        error: bool = False,
        on_close: Response | None = None,
    ) -> None:
        """A message with up to three buttons. It stays until it is answered or closed."""
        self._timer.stop()
        self._show(text, error, choices)
        self._on_close = on_close

    def _press(self, number: int) -> None:
        self.hide()
        self._responses[number]()

    def _close(self) -> None:
        self.hide()
        if self._on_close:
            self._on_close()

    def show_error(self, text: str) -> None:
        self._timer.stop()
        self._show(text, True, {})

    def show_notice(self, text: str) -> None:
        self._timer.start()
        self._show(text, False, {})

    def _show(self, text: str, error: bool, choices: Mapping[str, Response]) -> None:
        light, dark, edge = _COLOURS[error]
        fill, ink = (dark, "#f2f2f2") if is_dark() else (light, "#1a1a1a")
        self.setStyleSheet(
            f"#banner {{ background: {fill}; border: 1px solid {edge}; border-radius: 4px }}"
            f"QLabel, QToolButton {{ color: {ink} }}"
        )
        self.label.setText(text)
        self._responses, self._on_close = list(choices.values()), None
        captions = [*choices, *[""] * _MOST_BUTTONS]
        for button, caption in zip(self.buttons, captions, strict=False):
            button.setText(caption)
            button.setVisible(bool(caption))
        self._place()
        self.show()
        self.raise_()

    def _place(self) -> None:
        wanted = self.label.fontMetrics().horizontalAdvance(self.label.text()) + 110
        wanted += sum(button.sizeHint().width() + 10 for button in self.buttons if not button.isHidden())
        width = min(wanted, _WIDEST, self._host.width() - 40)
        self.setGeometry((self._host.width() - width) // 2, 32, width, max(30, self.heightForWidth(width)))

    def eventFilter(self, watched: QObject, event: QEvent) -> bool:
        if event.type() == QEvent.Type.Resize:
            self._place()
        return False
