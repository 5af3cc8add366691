"""The images that a file of points names, and the files of points that lie beside an image."""

import os
from functools import cache
from pathlib import Path

from gmstudio.formats.points.registry import recognise
from gmstudio.project.edits.image_names import likest, name_key, name_parts
from gmstudio.vision.image import IMAGE_SUFFIXES

POINT_SUFFIXES = (
    ".csv",
    ".tsv",
    ".txt",
    ".json",
    ".npz",
    ".pto",
    ".tps",
    ".xml",
    ".pts",
    ".mat",
    ".xls",
    ".xlsx",
)
_SIDECARS = (".csv", ".tsv", ".pts", ".json", ".mat", ".tps")


class ImageFinder:
    """Looks for image files. It lists each folder once."""

    def __init__(self) -> None:
        self._images = cache(_images_by_key)

    def find(self, name: str, folder: Path) -> Path | None:
        """As written; or else by ever less of its path, in the folder and in ``images`` there."""
        if not (parts := name_parts(name)):
            return None
        places = [folder, folder / "images", folder.parent / "images"]
        tails = [Path(*parts[n:]) for n in range(max(0, len(parts) - 8), len(parts))]
        # To look at another computer's share can take minutes, and nobody has asked for that.
        shared = name.replace("\\", "/").startswith("//")
        written = [] if shared else [folder / name.replace("\\", "/")]
        for file in (*written, *(place / tail for tail in tails for place in places)):
            if os.path.isfile(file):
                return Path(os.path.realpath(file) if ".." in file.parts else os.path.abspath(file))
        return next(filter(None, (self.namesake(parts[-1], place) for place in places)), None)

    def namesake(self, name: str, folder: Path) -> Path | None:
        """The one image of a folder that has this name, in any letter case and with any ending."""
        return likest(name, {file: file for file in self._images(folder).get(name_key(name), [])})


def _images_by_key(folder: Path) -> dict[str, list[Path]]:
    found: dict[str, list[Path]] = {}
    try:
        names = sorted(os.listdir(folder))
    except (OSError, ValueError):
        return found
    for name in names:
        if name.lower().endswith(IMAGE_SUFFIXES):
            found.setdefault(name_key(name), []).append(Path(os.path.abspath(folder / name)))
    return found


def is_point_file(path: Path) -> bool:
    """Whether a file is meant as one of points. Its content says so, or else its ending, if it is damaged."""
    return not path.is_dir() and (path.suffix.lower() in POINT_SUFFIXES or bool(recognise(path)))


def sidecar(image: Path) -> Path | None:
    """A file of points beside an image and of the same name."""
    files = (image.with_suffix(ending) for suffix in _SIDECARS for ending in (suffix, suffix.upper()))
    return next((file for file in files if os.path.isfile(file) and recognise(file)), None)
