"""The project's images. A click puts one on side B, and its menu on either side."""

from PySide6.QtCore import QPoint, QSize, Qt
from PySide6.QtGui import QIcon, QPixmap
from PySide6.QtWidgets import QListView, QListWidget, QListWidgetItem, QMenu

from gmstudio.gui.canvas.painting import to_qimage
from gmstudio.gui.previews import Previews
from gmstudio.gui.studio import Studio
from gmstudio.gui.theme import tooltip
from gmstudio.project.loading import remove_picture

_KEY = Qt.ItemDataRole.UserRole
_HINT = "Click to show as B. Right-click for more."


class ImageList(QListWidget):
    def __init__(self, studio: Studio, previews: Previews) -> None:
        super().__init__()
        self._studio, self._previews = studio, previews
        self._listed: object = None
        self._icons: dict[str, QIcon] = {}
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
        self.itemClicked.connect(self._show)
        self.customContextMenuRequested.connect(self._show_menu)
        studio.changed.connect(self._refresh)
        previews.changed.connect(self._refresh)

    def _refresh(self) -> None:
        studio, thumbnails = self._studio, self._previews.thumbnails
        pictures = studio.project.pictures
        listed = (
            studio.shown,
            [(key, p.path, p.digest, p.digest in thumbnails) for key, p in pictures.items()],
        )
        if listed == self._listed:
            return
        self._listed = listed
        while self.count() > len(pictures):
            self.takeItem(self.count() - 1)
        for row, (key, picture) in enumerate(pictures.items()):
            item = self.item(row) or QListWidgetItem(self)
            if picture.digest in thumbnails and picture.digest not in self._icons:
                self._icons[picture.digest] = QIcon(QPixmap.fromImage(to_qimage(thumbnails[picture.digest])))
            side = f"{'AB'[studio.shown.index(key)]}: " if key in studio.shown else ""
            font = self.font()
            font.setBold(bool(side))
            item.setFont(font)
            item.setText(side + picture.path.stem)
            item.setIcon(self._icons.get(picture.digest, QIcon()))
            item.setSizeHint(QSize(98, 86))
            item.setData(_KEY, key)
            item.setToolTip(tooltip(f"{picture.path}\n{picture.size[0]} x {picture.size[1]}\n{_HINT}"))

    def _show(self, item: QListWidgetItem) -> None:
        if item.data(_KEY) not in self._studio.shown:
            self._studio.show_image(1, item.data(_KEY))

    def _show_menu(self, at: QPoint) -> None:
        if (item := self.itemAt(at)) is None:
            return
        studio, key = self._studio, item.data(_KEY)
        menu = QMenu(self)
        menu.setAttribute(Qt.WidgetAttribute.WA_DeleteOnClose)
        menu.addAction("Show as A", lambda: studio.show_image(0, key))
        menu.addAction("Show as B", lambda: studio.show_image(1, key))
        remove = menu.addAction(
            "Remove", lambda: studio.document.edit("Remove image", remove_picture(studio.project, key))
        )
        remove.setEnabled(not studio.project.problem)
        menu.popup(self.mapToGlobal(at))
