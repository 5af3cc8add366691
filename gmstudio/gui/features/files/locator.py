"""Asks where a missing or changed image is. Its points stay meanwhile."""

from functools import partial
from pathlib import Path

from PySide6.QtCore import QObject

from gmstudio.core.errors import InputError
from gmstudio.gui.session.session import Session
from gmstudio.gui.widgets import dialogs
from gmstudio.gui.widgets.banner import Banner
from gmstudio.project.document.picture import Picture
from gmstudio.project.edits.images import locate_picture, with_channel_and_page

_ADVICE = "Its points are kept. Locate the image, or choose the changed file to accept it."


class Locator(QObject):
    """Reports an image that cannot be read, and lets the user choose a file in its place."""

    def __init__(self, session: Session, banner: Banner) -> None:
        super().__init__(banner)
        self._state = session.state
        self._previews = session.previews
        self._banner = banner
        self._reported_error: str | None = None
        self._worker = session.workers.new(self)
        self._worker.failed.connect(self._state.failed)
        self._previews.changed.connect(self._report_first_missing)
        self._state.replaced.connect(self._forget_project)

    def missing_images(self) -> list[int]:
        """Return the ids of the images whose files are gone or have changed."""
        if not self._previews.errors:
            return []
        return [key for key, picture in self._state.project.pictures.items() if self._previews.error(picture)]

    def locate(self) -> None:
        """Ask for the file of the first missing image."""
        missing = self.missing_images()
        if not missing:
            return
        key = missing[0]
        title = f"Locate {self._state.project.pictures[key].path.name}"
        path = dialogs.ask_file(self._banner.window(), title, f"Images ({dialogs.IMAGE_PATTERNS})")
        if path:
            self._worker.call(
                partial(self._open_like, path, self._state.project.pictures[key]),
                partial(self._use_picture, key),
            )

    def _open_like(self, path: Path, old: Picture) -> Picture:
        """Open a file with the old picture's channel and page, if it has them. This runs on a thread."""
        found = self._state.cache.open_picture(path)
        try:
            return with_channel_and_page(found, old.channel, old.page)
        except InputError:
            return found

    def _use_picture(self, key: int, found: Picture) -> None:
        state = self._state
        old = state.project.pictures.get(key)
        if old is None:  # it was removed while the file was read
            return
        state.document.edit("Locate image", locate_picture(state.project, key, found))
        if old.size != found.size:
            sizes = f"from {_size_text(old)} to {_size_text(found)}"
            state.failed.emit(f"The image's size has changed {sizes}, so its points may be misplaced.")
        elif (old.channel, old.page or None) != (found.channel, found.page):
            state.noticed.emit(f"{found.path.name} does not have the channel or page that was chosen.")

    def _forget_project(self) -> None:
        self._worker.cancel()
        self._reported_error = None

    def _report_first_missing(self) -> None:
        missing = self.missing_images()
        error = self._previews.error(self._state.project.pictures[missing[0]]) if missing else None
        if error and error != self._reported_error:
            self._banner.show_request(f"{error}. {_ADVICE}", "Locate…", self.locate)
        self._reported_error = error


def _size_text(picture: Picture) -> str:
    width, height = picture.size
    return f"{width} x {height}"
