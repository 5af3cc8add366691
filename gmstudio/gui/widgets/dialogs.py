"""File dialogs that remember their folder, and a dialog for parameters."""

import re
from functools import partial
from pathlib import Path
from typing import TypeVar

from PySide6.QtWidgets import QDialog, QDialogButtonBox, QFileDialog, QVBoxLayout, QWidget

from gmstudio.core.parameters import Parameters
from gmstudio.gui.widgets.forms import ParameterForm, commit_typing
from gmstudio.gui.widgets.preferences import Preferences
from gmstudio.vision.image import IMAGE_SUFFIXES

P = TypeVar("P", bound=Parameters)
IMAGE_PATTERNS = " ".join(f"*{suffix}" for suffix in IMAGE_SUFFIXES)


def _follow_filter(dialog: QFileDialog, chosen: str) -> None:
    """A name to save under takes the ending of the chosen kind of file."""
    if kind := re.search(r"\(\*(\.\w+)", chosen):
        dialog.setDefaultSuffix(kind[1])


def _ask(parent: QWidget, title: str, filters: str, mode: QFileDialog.FileMode, name: str = "") -> list[Path]:
    return _ask_with_filter(parent, title, filters, mode, name)[0]


def _ask_with_filter(
    parent: QWidget, title: str, filters: str, mode: QFileDialog.FileMode, name: str, chosen: str = ""
) -> tuple[list[Path], str]:
    preferences = Preferences()
    dialog = QFileDialog(parent, title, preferences.text("folder"), filters)
    dialog.setFileMode(mode)
    if chosen:
        dialog.selectNameFilter(chosen)
    if name:
        dialog.setAcceptMode(QFileDialog.AcceptMode.AcceptSave)
        dialog.setDefaultSuffix(Path(name).suffix)
        dialog.selectFile(name)
        dialog.filterSelected.connect(partial(_follow_filter, dialog))
    paths = [Path(file) for file in dialog.selectedFiles()] if dialog.exec() else []
    dialog.deleteLater()
    if paths:
        preferences.remember("folder", str(paths[0].parent))
    return paths, dialog.selectedNameFilter()


def ask_files(parent: QWidget, title: str, filters: str) -> list[Path]:
    return _ask(parent, title, f"{filters};;All files (*)", QFileDialog.FileMode.ExistingFiles)


def ask_file(parent: QWidget, title: str, filters: str) -> Path | None:
    return next(
        iter(_ask(parent, title, f"{filters};;All files (*)", QFileDialog.FileMode.ExistingFile)), None
    )


def ask_folder(parent: QWidget, title: str) -> Path | None:
    return next(iter(_ask(parent, title, "", QFileDialog.FileMode.Directory)), None)


def ask_target(parent: QWidget, title: str, filters: str, name: str) -> Path | None:
    return next(iter(_ask(parent, title, filters, QFileDialog.FileMode.AnyFile, name)), None)


def ask_typed_target(
    parent: QWidget, title: str, kinds: list[str], kind: str, stem: str
) -> tuple[Path, str] | None:
    """A file to write and its kind, such as "napari (*.csv)", where the ending does not tell the kind."""
    name = stem + kind.rpartition("*")[2].rstrip(")")
    paths, kind = _ask_with_filter(parent, title, ";;".join(kinds), QFileDialog.FileMode.AnyFile, name, kind)
    return (paths[0], kind) if paths else None


def ask_parameters(parent: QWidget, title: str, params: P) -> P | None:
    dialog, form, edited = QDialog(parent), ParameterForm(), [params]
    buttons = QDialogButtonBox(QDialogButtonBox.StandardButton.Ok | QDialogButtonBox.StandardButton.Cancel)
    layout = QVBoxLayout(dialog)
    layout.addWidget(form)
    layout.addWidget(buttons)
    form.show_values(params)
    form.edited.connect(edited.append)
    buttons.accepted.connect(commit_typing)
    buttons.accepted.connect(dialog.accept)
    buttons.rejected.connect(dialog.reject)
    dialog.setWindowTitle(title)
    dialog.setMinimumWidth(300)
    next(iter(form.editors.values())).setFocus()
    agreed = dialog.exec()
    dialog.deleteLater()
    return edited[-1] if agreed else None
