"""Autosaved copies of unsaved work, and finding those that a crash left behind."""

import contextlib
import os
import secrets
import threading
from pathlib import Path

from gmstudio.core.errors import InputError
from gmstudio.core.files import user_folder, write_atomically
from gmstudio.formats.json_text import encode_json, read_record
from gmstudio.project.document.project import Project
from gmstudio.project.io.project_file import PROJECT_SUFFIX, VERSION, decode_project, encode_project


def _folder() -> Path:
    return user_folder("state") / "recovery"


class Autosave:
    """One window's copy, which any thread may write. Its name holds the id of the owning process."""

    def __init__(self) -> None:
        self.file = _folder() / f"{os.getpid()}-{secrets.token_hex(4)}{PROJECT_SUFFIX}"
        self.generation = 0
        self._lock = threading.Lock()

    def write(self, project: Project, original: Path | None, generation: int) -> None:
        """Write the copy, unless it has been discarded since ``generation`` was read."""
        data = encode_json(encode_project(project, None) | {"autosave_of": original and str(original)})
        with self._lock:
            if generation == self.generation:
                with contextlib.suppress(OSError):  # writing then names the cause
                    self.file.parent.mkdir(parents=True, exist_ok=True)
                write_atomically(self.file, data)

    def discard(self) -> None:
        with self._lock:
            self.generation += 1
            remove_copy(self.file)


def remove_copy(file: Path) -> None:
    with contextlib.suppress(OSError):
        file.unlink()


def abandoned_copies() -> list[Path]:
    """The copies whose process has ended, the newest first."""
    found = []
    for file in _folder().glob(f"*-*{PROJECT_SUFFIX}"):
        with contextlib.suppress(OSError, ValueError):
            written = file.stat().st_mtime
            if not _ran_at(int(file.name.partition("-")[0]), written):
                found.append((written, file))
    return [file for _, file in sorted(found, reverse=True)]


def _ran_at(pid: int, time: float) -> bool:
    """Whether this process is alive, and is not a later one with the same id."""
    import psutil

    try:
        process = psutil.Process(pid)
        return bool(process.status() != psutil.STATUS_ZOMBIE and process.create_time() <= time + 1)
    except psutil.Error:
        return False


def read_copy(file: Path) -> tuple[Project, Path | None]:
    """The project, and the file that it was last saved as."""
    record = read_record(file, "project", VERSION)
    original = record.fields.get("autosave_of")
    if not isinstance(original, str | None):
        raise InputError(f"{file}: autosave_of must be text")
    return decode_project(record, file), Path(original) if original else None
