"""Checks whether a window can be opened at all, since Qt itself would abort the process."""

import ctypes
import os
import sys
from importlib.util import find_spec
from pathlib import Path


def display_problem() -> str | None:
    """Return why there can be no window, or None if there can."""
    if not sys.platform.startswith("linux"):
        return None
    platform = os.environ.get("QT_QPA_PLATFORM", "")
    wayland = os.environ.get("WAYLAND_DISPLAY")
    if not (platform or wayland or os.environ.get("DISPLAY")):
        return "there is no display (DISPLAY is not set)"
    package = find_spec("PySide6")
    if package is None or package.origin is None:
        return "PySide6 is not installed"
    qt = Path(package.origin).parent / "Qt"
    needed = [qt / "lib" / "libQt6Gui.so.6"]
    if platform == "xcb" or not (platform or wayland):
        needed.append(qt / "plugins" / "platforms" / "libqxcb.so")
    return _missing_dependency(needed)


def _missing_dependency(libraries: list[Path]) -> str | None:
    """Load Qt's libraries, and name the first system library that one of them lacks."""
    for library in filter(Path.exists, libraries):
        try:
            ctypes.CDLL(str(library))
        except OSError as error:
            missing = str(error).partition(":")[0]
            return f"Qt needs the system library {missing}; install it with your package manager"
    return None
