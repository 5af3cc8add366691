"""File dialogs for files of points, in any of their formats."""

from collections.abc import Iterable, Sequence
from pathlib import Path

from PySide6.QtWidgets import QWidget

from gmstudio.formats.points.format import Format
from gmstudio.gui.widgets import dialogs
from gmstudio.project.io.find_images import POINT_SUFFIXES

POINT_FILES = f"Files of points ({' '.join(f'*{suffix}' for suffix in POINT_SUFFIXES)})"
_AMBIGUOUS_SUFFIX = ".txt"  # does not tell the format


def ask_points_file(parent: QWidget, title: str) -> Path | None:
    return dialogs.ask_file(parent, title, POINT_FILES)


def ask_points_target(
    parent: QWidget, title: str, file_stem: str, formats: Sequence[Format], suggested: str
) -> tuple[Path, Format] | None:
    """Ask for a file and one of the formats. The dialog starts at the format named ``suggested``."""
    by_filter = {_file_filter(entry): entry for entry in formats}
    first = next((entry for entry in formats if entry.name == suggested), formats[0])
    answer = dialogs.ask_typed_target(parent, title, list(by_filter), _file_filter(first), file_stem)
    if answer is None:
        return None
    path, file_filter = answer
    return path, _format_for(path, by_filter.get(file_filter, first), formats)


def _file_filter(entry: Format) -> str:
    return f"{entry.title} (*{entry.suffix})"


def _format_for(path: Path, selected: Format, formats: Iterable[Format]) -> Format:
    """Return the format to write. An ending that the user has typed overrules the format selected."""
    suffix = path.suffix.lower()
    if suffix in (selected.suffix, _AMBIGUOUS_SUFFIX):
        return selected
    return next((entry for entry in formats if entry.suffix == suffix), selected)
