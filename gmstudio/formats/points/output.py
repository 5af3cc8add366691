"""What the writers share: names for tracks, files and folders."""

import os
from collections.abc import Iterable
from pathlib import Path

from gmstudio.core.arrays import Array
from gmstudio.core.errors import InputError
from gmstudio.core.files import PathLike
from gmstudio.formats.annotations import Annotations
from gmstudio.formats.points.format import Format


def distinct(names: Iterable[str], joint: str) -> list[str]:
    """Return the names with ``joint`` and a number after each repeat.

    Letter case makes no difference, as in some file systems.
    """
    names = list(names)
    taken = {name.casefold() for name in names}
    last_number: dict[str, int] = {}
    for n, name in enumerate(names):
        key = name.casefold()
        number = last_number.get(key, 0) + 1
        if number > 1:
            while f"{key}{joint}{number}" in taken:
                number += 1
            names[n] = f"{name}{joint}{number}"
            taken.add(names[n].casefold())
        last_number[key] = number
    return names


def track_names(annotations: Annotations, tracks: list[Array]) -> dict[int, str]:
    """Return each track's first label, or else its number, in the order in which the tracks appear."""
    names: dict[int, str] = {}
    for image, numbers in zip(annotations.images, tracks, strict=True):
        for label, track in zip(image.labels, numbers.tolist(), strict=True):
            if track >= 0 and not names.get(track):
                names[track] = label
    return {track: name or f"track {track + 1}" for track, name in names.items()}


def is_folder(path: PathLike) -> bool:
    """Return whether a folder is meant: one that exists, or a name without a suffix."""
    return os.path.isdir(path) or not Path(path).suffix


def output_folder(path: PathLike) -> Path | None:
    """Return the folder that the path stands for, made if need be, or None if it stands for a file."""
    return made_folder(Path(path)) if is_folder(path) else None


def made_folder(folder: Path, parents: bool = False) -> Path:
    try:
        folder.mkdir(parents=parents, exist_ok=True)
    except OSError as error:
        raise InputError(f"{folder}: the folder cannot be made ({error.strerror})") from None
    return folder


def written_folder(path: PathLike, format: Format) -> Path:
    """Return the folder from which the files that are written to ``path`` name their images."""
    return Path(path) if format.takes_folder and is_folder(path) else Path(path).parent


def relative_path(file: Path, folder: Path | None) -> str:
    """Return a file's path from a resolved folder, with forward slashes; or its whole path without one."""
    if folder is None:
        return file.as_posix()
    try:
        return Path(os.path.relpath(file.parent.resolve() / file.name, folder)).as_posix()
    except ValueError:  # on another drive
        return file.as_posix()
