"""Autosaved copies of unsaved work, and finding those that a crash left behind."""

import contextlib
import os
import secrets
import threading
import time
from dataclasses import replace
from pathlib import Path

from gmstudio.core.errors import InputError
from gmstudio.core.files import user_folder, write_atomically
from gmstudio.formats.json_text import encode_compact_json, read_gmstudio_file
from gmstudio.project.document.picture import Picture
from gmstudio.project.document.project import Project
from gmstudio.project.io.project_file import (
    PROJECT_SUFFIX,
    VERSION,
    decode_project,
    encode_picture,
    encode_project,
)

_REST_SECONDS = 0.0005  # after each image, so that the window's thread need not wait for the GIL
_CLOCK_SLACK = 1.0  # seconds by which a process may seem to start after it wrote a file


def _folder() -> Path:
    return user_folder("state") / "recovery"


class Autosave:
    """One window's copy of its project, which any thread may write. Its name begins with the process id."""

    def __init__(self) -> None:
        self.file = _folder() / f"{os.getpid()}-{secrets.token_hex(4)}{PROJECT_SUFFIX}"
        self.generation = 0  # how often the copy has been discarded
        self._lock = threading.Lock()
        self._encoded: dict[int, tuple[Picture, bytes]] = {}  # the images of the last copy, with their JSON

    def write(
        self, project: Project, original: Path | None, generation: int, original_digest: str | None = None
    ) -> None:
        """Write the copy, unless it has been discarded since ``generation`` was read.

        ``original_digest`` is that of the ``original`` file, as the project last opened or saved it.
        """
        fields = encode_project(replace(project, pictures={}), None)
        del fields["images"]
        fields["autosave_of"] = str(original) if original else None
        fields["autosave_of_sha256"] = original_digest
        other_fields = encode_compact_json(fields).removesuffix(b"}")
        data = other_fields + b', "images": [' + b",".join(self._encode_pictures(project)) + b"]}"
        with self._lock:
            if generation == self.generation:
                with contextlib.suppress(OSError):  # writing then names the cause
                    self.file.parent.mkdir(parents=True, exist_ok=True)
                write_atomically(self.file, data)

    def _encode_pictures(self, project: Project) -> list[bytes]:
        """Return each image's JSON. Encoding hundreds anew after each edit would slow the window down."""
        encoded = {}
        for key, picture in project.pictures.items():
            last_picture, text = self._encoded.get(key, (None, b""))
            if picture is not last_picture:
                text = encode_compact_json(encode_picture(key, picture, None))
                time.sleep(_REST_SECONDS)
            encoded[key] = picture, text
        self._encoded = encoded
        return [text for _, text in encoded.values()]

    def discard(self) -> None:
        with self._lock:
            self.generation += 1
            remove_copy(self.file)


def remove_copy(file: Path) -> None:
    with contextlib.suppress(OSError):
        file.unlink()


def abandoned_copies() -> list[Path]:
    """Return the copies whose process has ended, the newest first."""
    found = []
    for file in _folder().glob(f"*-*{PROJECT_SUFFIX}"):
        with contextlib.suppress(OSError, ValueError):
            written = file.stat().st_mtime
            pid = int(file.name.partition("-")[0])
            if not _has_run_since(pid, written):
                found.append((written, file))
    return [file for _, file in sorted(found, reverse=True)]


def _has_run_since(pid: int, moment: float) -> bool:
    """Return whether this process is alive, and is not a later one with the same id."""
    import psutil

    try:
        process = psutil.Process(pid)
        is_alive = process.status() != psutil.STATUS_ZOMBIE
        return bool(is_alive and process.create_time() <= moment + _CLOCK_SLACK)
    except psutil.Error:
        return False


def read_original_digest(file: Path) -> str | None:
    """Return the digest that a copy has noted of its original file, if any."""
    digest = read_gmstudio_file(file, "project", VERSION).get("autosave_of_sha256")
    return digest if isinstance(digest, str) else None


def read_copy(file: Path) -> tuple[Project, Path | None]:
    """Return the project in a copy, and the file that it was last saved as."""
    fields = read_gmstudio_file(file, "project", VERSION)
    original = fields.get("autosave_of")
    if not isinstance(original, str | None):
        raise InputError(f"{file}: autosave_of must be text")
    return decode_project(fields, file), Path(original) if original else None
