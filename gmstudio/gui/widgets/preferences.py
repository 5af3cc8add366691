"""What the window remembers between starts."""

from pathlib import Path

from PySide6.QtCore import QSettings

from gmstudio.core.files import user_folder

_RECENT = 10


class Preferences:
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
        return [Path(name) for n in range(_RECENT) if (name := self.text(f"recent/{n}"))]

    def add_recent(self, path: Path) -> None:
        for n, file in enumerate(list(dict.fromkeys([path, *self.recent_files()]))[:_RECENT]):
            self._store.setValue(f"recent/{n}", str(file))
        self._store.sync()
