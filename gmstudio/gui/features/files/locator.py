"""Asks where a missing or changed image is. Its points stay meanwhile."""

from pathlib import Path

from PySide6.QtCore import QObject

from gmstudio.gui.session.session import Session
from gmstudio.gui.widgets import dialogs
from gmstudio.gui.widgets.banner import Banner
from gmstudio.project.document.picture import Picture
from gmstudio.project.edits.images import locate_picture


class Locator(QObject):
    def __init__(self, session: Session, banner: Banner) -> None:
        super().__init__(banner)
        state = session.state
        previews = session.previews
        self._state = state
        self._previews = previews
        self._banner = banner
        self._asked: str | None = None
        self._worker = session.workers.new(self)
        self._worker.failed.connect(state.failed)
        previews.changed.connect(self._ask)
        state.replaced.connect(self._forget)

    def missing(self) -> list[int]:
        return [key for key, picture in self._state.project.pictures.items() if self._previews.error(picture)]

    def locate(self) -> None:
        for key in self.missing()[:1]:
            title = f"Locate {self._state.project.pictures[key].path.name}"
            if path := dialogs.ask_file(self._banner.window(), title, f"Images ({dialogs.IMAGE_PATTERNS})"):
                self._open(key, path)

    def _open(self, key: int, path: Path) -> None:
        self._worker.call(lambda: self._state.cache.open_picture(path), lambda found: self._found(key, found))

    def _found(self, key: int, found: Picture) -> None:
        state = self._state
        if (old := state.project.pictures.get(key)) is None:
            return
        state.document.edit("Locate image", locate_picture(state.project, key, found))
        if old.size != found.size:
            sizes = " to ".join(f"{width} x {height}" for width, height in (old.size, found.size))
            state.failed.emit(f"The image's size has changed from {sizes}, so its points may be misplaced.")

    def _forget(self) -> None:
        self._worker.cancel()
        self._asked = None

    def _ask(self) -> None:
        missing = self.missing()
        cause = self._previews.error(self._state.project.pictures[missing[0]]) if missing else None
        if cause and cause != self._asked:
            advice = "Its points are kept. Locate the image, or choose the changed file to accept it."
            self._banner.show_request(f"{cause}. {advice}", "Locate…", self.locate)
        self._asked = cause
