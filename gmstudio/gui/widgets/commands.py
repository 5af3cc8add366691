"""Every action has a menu entry and a shortcut; this keeps the list."""

from collections.abc import Callable
from typing import Any

from PySide6.QtGui import QAction, QKeySequence
from PySide6.QtWidgets import QMainWindow, QMenu

from gmstudio.core.errors import InputError
from gmstudio.gui.widgets.forms import commit_typing
from gmstudio.gui.widgets.theme import icon, tooltip


class Commands:
    """Actions by name. Each says when it is enabled, and its InputError goes to ``on_error``."""

    def __init__(self, window: QMainWindow, titles: tuple[str, ...], on_error: Callable[[str], None]) -> None:
        self._window, self._on_error = window, on_error
        self.menus = {title: window.menuBar().addMenu(f"&{title}") for title in titles}
        self.actions: dict[str, QAction] = {}
        self._conditions: list[tuple[QAction, Callable[[], object]]] = []

    def __getitem__(self, name: str) -> QAction:
        return self.actions[name]

    def add(
        self,
        menu: str | QMenu,
        name: str,
        text: str,
        keys: str,
        run: Callable[..., Any],
        when: Callable[[], object] | None = None,
        checked: bool | None = None,
        tip: str = "",
    ) -> QAction:
        """``keys`` may list several shortcuts with "; ". A ``checked`` action passes its state to ``run``."""
        action = self.actions[name] = QAction(text, self._window)
        action.setShortcuts(QKeySequence.listFromString(keys))
        native = action.shortcut().toString(QKeySequence.SequenceFormat.NativeText)
        action.setToolTip(tooltip(f"{tip or text.rstrip('…')} ({native})"))
        action.setCheckable(checked is not None)
        action.setChecked(bool(checked))

        def trigger() -> None:
            commit_typing()
            try:
                run() if checked is None else run(action.isChecked())
            except InputError as error:
                self._on_error(str(error))

        action.triggered.connect(trigger)
        (self.menus[menu] if isinstance(menu, str) else menu).addAction(action)
        if when:
            self._conditions.append((action, when))
        return action

    def check(self, name: str, checked: bool) -> None:
        """Set a checkable action as the user would."""
        if self[name].isChecked() != checked:
            self[name].trigger()

    def separate(self, menu: str) -> None:
        self.menus[menu].addSeparator()

    def fill_toolbar(self, groups: tuple[dict[str, str], ...]) -> None:
        """Each group maps names to short captions, empty for an icon alone. An action's icon has its name."""
        toolbar = self._window.addToolBar("Tools")
        toolbar.setMovable(False)
        toolbar.toggleViewAction().setVisible(False)
        for group in groups:
            for name, caption in group.items():
                self[name].setIcon(icon(name))
                self[name].setIconText(caption)
                self[name].setIconVisibleInMenu(False)
                self[name].setPriority(
                    QAction.Priority.NormalPriority if caption else QAction.Priority.LowPriority
                )
                toolbar.addAction(self[name])
            toolbar.addSeparator()

    def refresh(self) -> None:
        for action, condition in self._conditions:
            action.setEnabled(bool(condition()))
