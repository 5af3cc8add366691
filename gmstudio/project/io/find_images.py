"""Finding the images that a file of points names, and the files of points that lie beside an image."""

import os
from collections.abc import Sequence
from functools import cache
from pathlib import Path

from gmstudio.core.errors import InputError
from gmstudio.formats.points.registry import FORMATS, recognise
from gmstudio.project.edits.image_names import best_path_for, name_key, name_parts
from gmstudio.vision.image import IMAGE_SUFFIXES

_WORKBOOK_SUFFIXES = (".xls", ".xlsx")  # these cannot be read, but importing one says what to do instead
_MOST_PATH_PARTS = 8  # of an image's name that are tried below a folder


def _point_suffixes() -> tuple[str, ...]:
    suffixes: list[str] = []
    for format in FORMATS.values():
        if format.reader:
            suffixes += [format.suffix, *format.other_suffixes]
    return (*dict.fromkeys(suffixes), *_WORKBOOK_SUFFIXES)


POINT_SUFFIXES = _point_suffixes()


class ImageFinder:
    """Looks for image files. It lists each folder once."""

    def __init__(self) -> None:
        self._images_in = cache(_images_by_key)

    def find(self, name: str, folder: Path) -> Path | None:
        """Return the image that a file in ``folder`` means by ``name``.

        The name is tried as it is written, and then with ever fewer of its folders: in ``folder``, and in
        a folder ``images`` inside or beside that.
        """
        parts = name_parts(name)
        if not parts:
            return None
        written = name.replace("\\", "/")
        # To look at another computer's share can take minutes, and nobody has asked for that.
        candidates = [] if written.startswith("//") else [folder / written]
        places = [folder, folder / "images", folder.parent / "images"]
        parts = parts[-_MOST_PATH_PARTS:]
        for n in range(len(parts)):
            tail = Path(*parts[n:])
            candidates += [place / tail for place in places]
        for file in candidates:
            if os.path.isfile(file):
                return Path(os.path.realpath(file) if ".." in file.parts else os.path.abspath(file))
        for place in places:
            namesake = self.namesake(parts[-1], place)
            if namesake:
                return namesake
        return None

    def namesake(self, name: str, folder: Path) -> Path | None:
        """Return the one image of a folder that has this name, in any letter case and with any ending."""
        files = self._images_in(folder).get(name_key(name), [])
        return best_path_for(name, {file: file for file in files})


def _images_by_key(folder: Path) -> dict[str, list[Path]]:
    try:
        names = sorted(os.listdir(folder))
    except (OSError, ValueError):
        return {}
    found: dict[str, list[Path]] = {}
    for name in names:
        if name.lower().endswith(IMAGE_SUFFIXES):
            found.setdefault(name_key(name), []).append(Path(os.path.abspath(folder / name)))
    return found


def require_image_count(count: int, names: Sequence[str]) -> None:
    """Refuse the files of ``--images`` unless there is one for each image of a file of points."""
    if len(names) != count:
        raise InputError(f"--images takes one file for each image of the input ({count}, not {len(names)})")


def is_point_file(path: Path) -> bool:
    """Return whether a file is meant as one of points: by its ending, even if damaged, or by content."""
    if path.is_dir():
        return False
    return path.suffix.lower() in POINT_SUFFIXES or recognise(path) is not None


def sidecar(image: Path) -> Path | None:
    """Return a file of points with an image's name, beside the image or where a format keeps it."""
    ranks: dict[str, int] = {}
    for format in FORMATS.values():
        ranks.update(format.sidecar_ranks)
    for suffix in sorted(ranks, key=ranks.__getitem__):
        for file in (image.with_suffix(suffix), image.with_suffix(suffix.upper())):
            if os.path.isfile(file) and recognise(file):
                return file
    for format in FORMATS.values():
        for file in format.sidecar_places(image) if format.sidecar_places else ():
            if os.path.isfile(file) and recognise(file) == format.name:
                return file
    return None
