"""Taking an output folder for one run, without mixing its results with others or harming other files."""

import os
import shutil
import sys
from collections.abc import Collection, Iterator
from contextlib import contextmanager, suppress
from typing import IO, Any

from gmstudio.batch.tasks import Job, digest_of
from gmstudio.core.errors import InputError
from gmstudio.project.document.project import Project
from gmstudio.project.io.batch_results import BatchFolder, Manifest
from gmstudio.project.io.project_file import save_project
from gmstudio.vision.image import IMAGE_SUFFIXES

_WAY_OUT = "choose another folder, or add --overwrite to drop them"


@contextmanager
def locked(folder: BatchFolder) -> Iterator[None]:
    """The system lets go of the lock when the process ends, however it ends."""
    try:
        folder.path.mkdir(parents=True, exist_ok=True)
        _refuse_foreign(folder)
        file = (folder.path / ".lock").open("ab")
    except OSError as error:
        cause = "it is a file" if isinstance(error, FileExistsError) else error.strerror
        raise InputError(f"{folder.path}: cannot be the output folder ({cause})") from None
    with file:
        try:
            _lock(file)
        except (BlockingIOError, PermissionError):
            raise InputError(f"{folder.path}: another batch is running in this folder") from None
        except OSError:  # some network file systems have no locks
            pass
        yield


def _lock(file: IO[bytes]) -> None:
    if sys.platform == "win32":
        import msvcrt

        msvcrt.locking(file.fileno(), msvcrt.LK_NBLCK, 1)
    else:
        import fcntl

        fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)


def _refuse_foreign(folder: BatchFolder) -> None:
    ours = folder.summary, folder.matches, folder.work, folder.review
    files = sorted(folder.path.iterdir())
    for file in () if folder.manifest in files else files:
        if file in ours or file.suffix.lower() in IMAGE_SUFFIXES:
            raise InputError(f"{folder.path}: it holds {file.name} and is no batch's; choose a new folder")


def prepare_folder(job: Job, images: list[str], names: Collection[str], overwrite: bool) -> None:
    """Afterwards, all results in the folder are of these pairs and the job's settings."""
    folder, method = job.folder, job.method()
    present = folder.names()
    try:
        changes = _changes(folder.read_manifest().method, method) if present else ""
    except InputError as error:
        if not overwrite:
            raise InputError(f"{error}; add --overwrite to write it anew") from None
        changes = "unknown"
    if changes and not overwrite:
        raise InputError(f"{folder.path}: its results have other settings ({changes}); {_WAY_OUT}")
    if (others := [name for name in present if name not in names]) and not overwrite:
        listed = others[0] + f" and {len(others) - 1:,} more" * (len(others) > 1)
        raise InputError(f"{folder.path}: it has results of other pairs ({listed}); {_WAY_OUT}")
    digest = digest_of(method)
    for name in present if changes else others:
        if name not in names or not ((result := folder.read_result(name)) and result.method == digest):
            drop_result(folder, name)
    folder.write_manifest(Manifest(method, images, len(names)))
    try:
        folder.summary.unlink(missing_ok=True)
        for part in (folder.matches, folder.records, folder.points, folder.descriptors):
            part.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(f"{error.filename}: cannot be written ({error.strerror})") from None
    save_project(Project(settings=job.settings), folder.settings)
    _sweep(folder)


def _changes(old: dict[str, Any], new: dict[str, Any]) -> str:
    changed = [name for name in {**new, **old} if old.get(name) != new.get(name)]
    changed = [name for name in changed if name in old and name in new] or changed
    return "; ".join(
        f"{name} was {old.get(name, 'unset')}, not {new.get(name, 'unset')}" for name in changed[:3]
    )


def drop_result(folder: BatchFolder, name: str) -> None:
    """The record goes last, as it comes first, so that no table is ever there without one."""
    try:
        folder.table(name).unlink(missing_ok=True)
        folder.record(name).unlink(missing_ok=True)
    except OSError as error:
        raise InputError(f"{error.filename}: cannot be removed ({error.strerror})") from None


def _sweep(folder: BatchFolder) -> None:
    """Remove what a killed run was in the middle of writing."""
    parts = folder.work, folder.matches, folder.records, folder.points, folder.descriptors
    left = [file for part in parts for file in part.glob(".*.tmp")]
    left += [
        file for own in (folder.manifest, folder.summary) for file in folder.path.glob(f".{own.name}.*.tmp")
    ]
    for file in left:
        with suppress(OSError):
            (shutil.rmtree if file.is_dir() else os.unlink)(file)
