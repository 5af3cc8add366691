"""Lists the image files among paths and in folders, in natural order."""

import re
from collections.abc import Sequence
from pathlib import Path

from gmstudio.core.errors import InputError
from gmstudio.core.limits import require_images
from gmstudio.vision.image import IMAGE_SUFFIXES

_PADDED_DIGITS = 20  # numbers in names are padded to this length, so that they sort by value


def natural_key(name: str) -> str:
    """Return a key that sorts names without regard to case, and their numbers by value (2 before 10)."""
    return re.sub(r"\d+", lambda digits: digits[0].zfill(_PADDED_DIGITS), name.casefold())


def image_files(paths: Sequence[Path]) -> list[Path]:
    """Return the paths, with each folder replaced by its images in natural order."""
    files = []
    for path in paths:
        if path.is_dir():
            files += _images_in_folder(path)
            require_images(len(files), f"{path}: the set")
        else:
            files.append(path)
    return files


def _images_in_folder(folder: Path) -> list[Path]:
    try:
        visible = [file for file in folder.iterdir() if not file.name.startswith(".")]
    except OSError as error:
        raise InputError(f"{folder}: cannot be read ({error.strerror})") from None
    images = [file for file in visible if file.suffix.lower() in IMAGE_SUFFIXES]
    if not images:
        raise InputError(f"{folder}: the folder holds no images")
    return sorted(images, key=lambda file: natural_key(file.name))
