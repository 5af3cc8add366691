"""What runs on a Dask worker around the tasks themselves."""

import os
import sys
import tempfile
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any, NamedTuple

from gmstudio.batch.pool import Died
from gmstudio.core.version import __version__

DEATH = Died("it ended while it worked on this")


class Inspection(NamedTuple):
    """What a worker has, and what it lacks."""

    releases: dict[str, str]
    unreadable: list[Path]
    writing_error: str  # empty if it can write to the folder


def releases() -> dict[str, str]:
    """Return the releases that the command and the workers must share, by their names."""
    import distributed

    python = f"{sys.version_info.major}.{sys.version_info.minor}"
    return {"GM Studio": __version__, "Python": python, "Dask": distributed.__version__}


def inspect(paths: list[Path], folder: Path) -> Inspection:
    writing_error = ""
    try:
        tempfile.TemporaryFile(dir=folder).close()
    except OSError as error:
        writing_error = error.strerror or str(error)
    return Inspection(releases(), [path for path in paths if not os.access(path, os.R_OK)], writing_error)


def run_once(work: Callable[[], Any], marker: Path) -> Any:
    """Do a task, unless an earlier run of it has begun and never ended.

    Dask runs a task again when its worker dies, so one fatal task would kill four workers.
    """
    if marker.exists():
        return DEATH
    with suppress(OSError):  # the task itself then names the trouble with the folder
        marker.touch()
    result = work()
    with suppress(OSError):
        marker.unlink()
    return result
