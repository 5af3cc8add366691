"""Finding, fetching and checking the weights of ``facebook/dinov2-small``.

The download is the program's only use of the network, and it sends nothing but the request for this file.
"""

import contextlib
import hashlib
import io
import os
import sys
import threading
import time
from collections.abc import Callable, Iterator
from contextvars import ContextVar
from functools import lru_cache
from pathlib import Path
from typing import Any

from gmstudio.core.errors import InputError
from gmstudio.core.files import user_folder, write_atomically
from gmstudio.vision.network.forward import Network

MODEL = "facebook/dinov2-small"
FILE = "model.safetensors"
REVISION = "ed25f3a31f01632728cabb09d1542f84ab7b0056"
SHA256 = "ae1e99fcefd534ed978cdeb8326f08030c96e28b7a81ffcbc98a857c84d14be1"
BYTES = 88_249_960
SIZE = f"{BYTES / 1e6:.0f} MB"
FOLDER_VARIABLE = "GMSTUDIO_WEIGHTS"
_BY_HAND = (
    f"You can also save {FILE} from https://huggingface.co/{MODEL} in a folder, and name that folder in "
    f"{FOLDER_VARIABLE} or under Solve > Network weights."
)
_RETRY_SECONDS = 300  # after a failed download, so that a long job does not wait for one per image

_may_download = ContextVar("may_download", default=True)
_lock = threading.Lock()
_failed_download: dict[str, tuple[float, str]] = {}  # when and why, by the hub's cache folder


class WeightsMissing(InputError):
    """The network cannot run. The message says why, and how to get the weights."""


class NotDownloaded(WeightsMissing):
    """Nothing is wrong, but the user has not yet agreed to the download."""


@contextlib.contextmanager
def without_download() -> Iterator[None]:
    """Let this thread use only weights that are there. The window works so, since it asks first."""
    token = _may_download.set(False)
    try:
        yield
    finally:
        _may_download.reset(token)


def load_network() -> Network:
    """The network, whose weights are downloaded at their first need, with a word on standard error."""
    file = local_weights()
    if file is None and not _may_download.get():
        raise NotDownloaded(f"The weights of {MODEL} ({SIZE}) are not on this computer. {_BY_HAND}")
    if file is None:
        file = _download_announced()
    with _lock:
        return _checked_network(file)


def local_weights() -> Path | None:
    """The file in the user's own folder, if one is named, or else an earlier download."""
    if folder := named_folder():
        return folder / FILE
    from huggingface_hub import constants

    # This is the documented layout of the hub's cache. Asking its client would import an HTTP library.
    file = Path(constants.HF_HUB_CACHE, "models--" + MODEL.replace("/", "--"), "snapshots", REVISION, FILE)
    return file if file.is_file() else None


def _folder_note() -> Path:
    return user_folder("config") / "weights-folder.txt"


def named_folder() -> Path | None:
    if name := os.environ.get(FOLDER_VARIABLE):
        return Path(name)
    try:
        name = os.fsdecode(_folder_note().read_bytes())
    except OSError:
        return None
    return Path(name) if name else None


def use_folder(folder: Path) -> None:
    """Take the weights from this folder from now on. A folder without the right file is refused."""
    with _lock:
        _read_network(folder / FILE)
    with contextlib.suppress(OSError):  # writing then names the cause
        _folder_note().parent.mkdir(parents=True, exist_ok=True)
    write_atomically(_folder_note(), os.fsencode(folder.absolute()))


def download(report: Callable[[float], None]) -> Path:
    """Fetch and check the weights, and stop using a folder that was chosen earlier.

    ``report`` is told the share that has arrived. Processes that ask at once share one download.
    """
    from huggingface_hub import hf_hub_download
    from huggingface_hub.errors import LocalEntryNotFoundError
    from tqdm import tqdm

    class Progress(tqdm):
        def __init__(self, *args: Any, **options: Any) -> None:
            super().__init__(*args, **options | {"file": io.StringIO(), "disable": False})

        def update(self, n: float | None = 1) -> None:
            super().update(n)
            report(min(self.n / BYTES, 1.0))

    Progress.set_lock(threading.RLock())  # tqdm's own lock is a semaphore, which a batch's worker would leak
    try:
        file = Path(hf_hub_download(MODEL, FILE, revision=REVISION, token=False, tqdm_class=Progress))
    except Exception as error:  # the hub's client raises a dozen types
        cause = str(error).partition("\n")[0].partition(". ")[0].rstrip(".") or type(error).__name__
        if isinstance(error, LocalEntryNotFoundError):  # whose own words speak only of its cache
            cause = "huggingface.co cannot be reached"
        raise WeightsMissing(
            f"The weights of {MODEL} ({SIZE}) could not be downloaded ({cause}). "
            f"Try again when this computer is online. {_BY_HAND}"
        ) from None
    with contextlib.suppress(OSError):
        _folder_note().unlink()
    with _lock:
        _checked_network(file)
    return file


def _download_announced() -> Path:
    from huggingface_hub import constants

    when, why = _failed_download.get(constants.HF_HUB_CACHE, (0.0, ""))
    if why and time.monotonic() - when < _RETRY_SECONDS:
        raise WeightsMissing(why)
    announcement = f"gmstudio: downloading the weights of {MODEL} ({SIZE}) from huggingface.co, once"
    on_terminal = sys.stderr.isatty()

    def show(share: float) -> None:
        if on_terminal:
            print(f"\r{announcement}: {share:.0%}", end="", file=sys.stderr, flush=True)

    print(announcement, end="" if on_terminal else "\n", file=sys.stderr, flush=True)
    try:
        return download(show)
    except WeightsMissing as error:
        _failed_download[constants.HF_HUB_CACHE] = time.monotonic(), str(error)
        raise
    finally:
        if on_terminal:
            print(file=sys.stderr)


def _checked_network(file: Path) -> Network:
    """A damaged download is deleted, so that the next need fetches it again. A user's own file stays."""
    try:
        return _read_network(file)
    except WeightsMissing:
        if file.parent == named_folder():
            raise
    for damaged in (file.resolve(), file):
        with contextlib.suppress(OSError):
            damaged.unlink()
    raise WeightsMissing(
        f"The downloaded weights of {MODEL} were damaged (their SHA-256 is wrong), and are deleted. "
        f"Try again to download them anew. {_BY_HAND}"
    )


def _read_network(file: Path) -> Network:
    try:
        status = file.stat()
        return _read_once(file, status.st_mtime_ns, status.st_size)
    except OSError as error:
        cause = f"{file}: cannot be read ({error.strerror})"
    except InputError as error:
        cause = str(error)
    raise WeightsMissing(f"{cause}. It should be {FILE} ({SIZE}) from https://huggingface.co/{MODEL}.")


@lru_cache(maxsize=1)
def _read_once(file: Path, changed: int, size: int) -> Network:
    """``changed`` and ``size`` are part of the cache's key, so that a replaced file is read again."""
    from safetensors.numpy import load_file

    with file.open("rb") as stream:
        is_right = size == BYTES and hashlib.file_digest(stream, "sha256").hexdigest() == SHA256
    if not is_right:
        raise InputError(f"{file}: the file is damaged, or is another model's (its SHA-256 is wrong)")
    return Network(load_file(file))
