"""Controls at the free end of a panel's row of tabs, where they take no height from the panel."""

from PySide6.QtCore import QObject, QRect, Qt
from PySide6.QtWidgets import QTabBar, QWidget

from gmstudio.gui.shell.docks import Docks
from gmstudio.gui.shell.panel import Panel


class TabCorner(QObject):
    """Where the panel has no tab, or the row has no room, the controls stand at the top of the panel."""

    def __init__(self, docks: Docks, panel: Panel, controls: QWidget) -> None:
        super().__init__(panel)
        self._docks = docks
        self._panel = panel
        self._controls = controls
        self._put_in_panel()
        docks.changed.connect(self.place)

    def place(self) -> None:
        controls = self._controls
        tab = self._docks.tab_of(self._panel)
        room = self._free_end(tab[0]) if tab else None
        if tab and room:
            # Qt deletes tab bars as it likes, so the controls lie over the bar and are not its children.
            window = self._panel.parentWidget()
            if controls.parentWidget() is not window:
                self._panel.column.removeWidget(controls)
                controls.setParent(window)
            controls.setGeometry(room)
            controls.raise_()
        elif self._panel.column.indexOf(controls) < 0:
            self._put_in_panel()
        controls.show()

    def _put_in_panel(self) -> None:
        self._panel.column.insertWidget(0, self._controls, 0, Qt.AlignmentFlag.AlignRight)

    def _free_end(self, bar: QTabBar) -> QRect | None:
        """Return the place for the controls over a bar, in the main window, if there is room."""
        if bar.parentWidget() is not self._docks.parent():
            return None
        width = self._controls.sizeHint().width()
        if bar.tabRect(bar.count() - 1).right() + width > bar.width():
            return None
        return bar.geometry().adjusted(bar.width() - width, 0, 0, 0)
