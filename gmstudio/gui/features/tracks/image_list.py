"""The images of a pair, with a menu to swap or remove them. A set has a grid in its place."""

from PySide6.QtCore import QPoint, QSize, Qt
from PySide6.QtGui import QIcon, QPixmap
from PySide6.QtWidgets import QListView, QListWidget, QListWidgetItem, QMenu, QWidget

from gmstudio.gui.session.previews import Previews
from gmstudio.gui.session.state import AppState
from gmstudio.gui.widgets.theme import tooltip
from gmstudio.project.edits.images import remove_picture

_KEY = Qt.ItemDataRole.UserRole
_HINT = "Right-click for more."


def image_menu(parent: QWidget, state: AppState, key: int) -> QMenu:
    menu = QMenu(parent)
    menu.setAttribute(Qt.WidgetAttribute.WA_DeleteOnClose)
    menu.addAction("Show as A", lambda: state.show_image(0, key))
    menu.addAction("Show as B", lambda: state.show_image(1, key))
    if state.project.is_set:
        menu.addAction("Use as reference", lambda: state.set_reference(key)).setEnabled(
            key != state.reference
        )
    remove = menu.addAction(
        "Remove image", lambda: state.document.edit("Remove image", remove_picture(state.project, key))
    )
    remove.setEnabled(not state.project.problem)
    return menu


class ImageList(QListWidget):
    def __init__(self, state: AppState, previews: Previews) -> None:
        super().__init__()
        self._state, self._previews = state, previews
        self._listed: object = None
        self.setViewMode(QListView.ViewMode.IconMode)
        self.setMovement(QListView.Movement.Static)
        self.setResizeMode(QListView.ResizeMode.Adjust)
        self.setIconSize(QSize(84, 62))
        self.setGridSize(QSize(100, 88))
        self.setTextElideMode(Qt.TextElideMode.ElideMiddle)
        self.setSelectionMode(QListView.SelectionMode.NoSelection)
        self.setHorizontalScrollBarPolicy(Qt.ScrollBarPolicy.ScrollBarAlwaysOff)
        self.setFocusPolicy(Qt.FocusPolicy.NoFocus)
        self.setAcceptDrops(False)
        self.setContextMenuPolicy(Qt.ContextMenuPolicy.CustomContextMenu)
        self.setMinimumWidth(106)
        self.customContextMenuRequested.connect(self._show_menu)
        state.changed.connect(self._refresh)
        previews.thumbnails.changed.connect(self._refresh)

    def _refresh(self) -> None:
        state, thumbnails = self._state, self._previews.thumbnails
        pictures = {} if state.project.is_set else state.project.pictures
        images = [thumbnails.get(picture, 160) for picture in pictures.values()]
        listed = (
            state.shown,
            [(key, picture.path) for key, picture in pictures.items()],
            [image and image.cacheKey() for image in images],
        )
        if listed == self._listed:
            return
        self._listed = listed
        while self.count() > len(pictures):
            self.takeItem(self.count() - 1)
        for row, (key, picture) in enumerate(pictures.items()):
            item = self.item(row) or QListWidgetItem(self)
            side = f"{'AB'[state.shown.index(key)]}: " if key in state.shown else ""
            font = self.font()
            font.setBold(bool(side))
            item.setFont(font)
            item.setText(side + picture.path.stem)
            item.setIcon(QIcon(QPixmap.fromImage(image)) if (image := images[row]) else QIcon())
            item.setSizeHint(QSize(98, 86))
            item.setData(_KEY, key)
            item.setToolTip(tooltip(f"{picture.path}\n{picture.size[0]} x {picture.size[1]}\n{_HINT}"))

    def _show_menu(self, at: QPoint) -> None:
        if item := self.itemAt(at):
            image_menu(self, self._state, item.data(_KEY)).popup(self.mapToGlobal(at))
