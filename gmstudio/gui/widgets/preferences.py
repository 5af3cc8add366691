"""What the window remembers between starts."""

from pathlib import Path

from PySide6.QtCore import QSettings

from gmstudio.core.files import user_folder

_MOST_RECENT_FILES = 10


class Preferences:
    """Texts by key, kept in ``window.ini`` in the user's configuration folder."""

    def __init__(self) -> None:
        self._store = QSettings(str(user_folder("config") / "window.ini"), QSettings.Format.IniFormat)

    def text(self, key: str, default: str = "") -> str:
        value = self._store.value(key)
        return value if isinstance(value, str) else default

    def remember(self, key: str, value: str) -> None:
        self._store.setValue(key, value)
        self._store.sync()

    @property
    def appearance(self) -> str:
        return self.text("appearance", "system")

    def recent_files(self) -> list[Path]:
        """Return the files that were used last, the newest first."""
        names = [self.text(f"recent/{n}") for n in range(_MOST_RECENT_FILES)]
        return [Path(name) for name in names if name]

    def add_recent(self, path: Path) -> None:
        files = list(dict.fromkeys([path, *self.recent_files()]))
        for n, file in enumerate(files[:_MOST_RECENT_FILES]):
            self._store.setValue(f"recent/{n}", str(file))
        self._store.sync()
