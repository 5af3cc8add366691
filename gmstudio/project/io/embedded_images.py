"""Unpacks an image that a file of points holds, so that a project can name it like any other image."""

import hashlib
import os
import re
import tempfile
from pathlib import Path

from gmstudio.core.errors import InputError
from gmstudio.core.files import user_folder, write_atomically
from gmstudio.project.edits.image_names import base_name
from gmstudio.vision.image import IMAGE_SUFFIXES
from gmstudio.vision.image_header import read_header

_FOLDER = "embedded images"
_DIGEST_LENGTH = 12


def unpack_image(content: bytes, name: str, folder: Path) -> Path:
    """Return a lasting file with an image's content, in a folder of ours inside ``folder``.

    If that cannot be written, the file goes into the user's state folder. No file is ever replaced.
    """
    file_name = base_name(name)
    file_name = re.sub(r'[:*?"<>|]', "_", file_name)  # on Windows, "C:a.png" would lead out of the folder
    if not file_name.lower().endswith(IMAGE_SUFFIXES):
        file_name = f"{file_name or 'image'}.png"  # images are recognised by their content
    _require_image(content, file_name)
    digest = hashlib.sha256(content).hexdigest()[:_DIGEST_LENGTH]
    lasting = user_folder("state") / _FOLDER / digest
    places = [
        folder / _FOLDER / file_name,
        folder / _FOLDER / digest / file_name,
        lasting / file_name,
        lasting / "image.png",  # the name may be one that this system does not allow
    ]
    for place in places:
        if _holds_or_takes(place, content):
            return place
    raise InputError(f"{folder}: the embedded image {file_name} cannot be unpacked here, nor in {lasting}")


def _require_image(content: bytes, file_name: str) -> None:
    with tempfile.TemporaryDirectory() as scratch:
        trial = Path(scratch, "image")
        trial.write_bytes(content)
        try:
            read_header(trial)
        except InputError as error:
            raise InputError(str(error).replace(str(trial), f"The embedded image {file_name}")) from None


def _holds_or_takes(file: Path, content: bytes) -> bool:
    """Write a file unless it exists, and tell whether it now has this content."""
    try:
        if os.path.lexists(file):
            return file.is_file() and file.stat().st_size == len(content) and file.read_bytes() == content
        file.parent.mkdir(parents=True, exist_ok=True)
        write_atomically(file, content)
    except (InputError, OSError, ValueError):
        return False
    return True
