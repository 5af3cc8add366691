"""File dialogs that remember their folder."""

from pathlib import Path

from PySide6.QtWidgets import QFileDialog, QWidget

from gmstudio.gui.preferences import Preferences
from gmstudio.vision.image import IMAGE_SUFFIXES

IMAGE_PATTERNS = " ".join(f"*{suffix}" for suffix in IMAGE_SUFFIXES)


def _ask(parent: QWidget, title: str, filters: str, mode: QFileDialog.FileMode, name: str = "") -> list[Path]:
    preferences = Preferences()
    dialog = QFileDialog(parent, title, preferences.text("folder"), filters)
    dialog.setFileMode(mode)
    if name:
        dialog.setAcceptMode(QFileDialog.AcceptMode.AcceptSave)
        dialog.setDefaultSuffix(Path(name).suffix)
        dialog.selectFile(name)
    paths = [Path(file) for file in dialog.selectedFiles()] if dialog.exec() else []
    dialog.deleteLater()
    if paths:
        preferences.remember("folder", str(paths[0].parent))
    return paths


def ask_files(parent: QWidget, title: str, filters: str) -> list[Path]:
    return _ask(parent, title, f"{filters};;All files (*)", QFileDialog.FileMode.ExistingFiles)


def ask_file(parent: QWidget, title: str, filters: str) -> Path | None:
    return next(
        iter(_ask(parent, title, f"{filters};;All files (*)", QFileDialog.FileMode.ExistingFile)), None
    )


def ask_target(parent: QWidget, title: str, filters: str, name: str) -> Path | None:
    return next(iter(_ask(parent, title, filters, QFileDialog.FileMode.AnyFile, name)), None)
