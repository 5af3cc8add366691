"""What the window remembers between starts."""

from PySide6.QtCore import QSettings

from gmstudio.core.files import user_folder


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
