"""The Inside tab: a row of views, and the one on show or the reason why there is none."""

from collections.abc import Sequence

from PySide6.QtCore import Qt, Signal
from PySide6.QtWidgets import QGridLayout, QPushButton, QStackedWidget, QTabBar, QVBoxLayout, QWidget

from gmstudio.gui.widgets.theme import plain_label

_MOST_OFFERS = 6
_BUTTONS_PER_ROW = 2


class Notice(QWidget):
    """Says why a view is empty, and offers to match with the solvers that would fill it."""

    solver_chosen = Signal(str)

    def __init__(self) -> None:
        super().__init__()
        self.label = plain_label(wrap=True)
        self.buttons = [QPushButton() for _ in range(_MOST_OFFERS)]
        self._solvers: Sequence[str] = ()
        grid = QGridLayout()
        column = QVBoxLayout(self)
        column.addWidget(self.label)
        column.addLayout(grid)
        column.addStretch()
        for n, button in enumerate(self.buttons):
            button.setFocusPolicy(Qt.FocusPolicy.TabFocus)
            button.clicked.connect(lambda _=False, n=n: self.solver_chosen.emit(self._solvers[n]))
            grid.addWidget(button, *divmod(n, _BUTTONS_PER_ROW))

    def say(self, text: str, solvers: Sequence[str] = ()) -> None:
        self.label.setText(text)
        self._solvers = solvers
        for n, button in enumerate(self.buttons):
            button.setVisible(n < len(solvers))
            button.setText(f"Match with {solvers[n]}" if n < len(solvers) else "")


class InsidePanel(QWidget):
    """Holds a tab for each view, a heading, and the pages: the views and the notice."""

    def __init__(self, titles: Sequence[str]) -> None:
        super().__init__()
        self.bar = QTabBar()
        self.pages = QStackedWidget()
        self.notice = Notice()
        self.heading = plain_label()
        self.heading.setMinimumWidth(1)
        for title in titles:
            self.bar.addTab(title)
        self.bar.setFocusPolicy(Qt.FocusPolicy.TabFocus)
        self.bar.setUsesScrollButtons(False)
        self.pages.addWidget(self.notice)
        column = QVBoxLayout(self)
        column.setContentsMargins(6, 4, 6, 4)
        column.setSpacing(4)
        column.addWidget(self.bar)
        column.addWidget(self.heading)
        column.addWidget(self.pages, 1)
