"""The workers of a Dask cluster, as a pool."""

import secrets
import shutil
import time
from collections.abc import Callable, Hashable
from concurrent.futures import CancelledError
from contextlib import suppress
from functools import partial
from pathlib import Path
from queue import Empty, SimpleQueue
from typing import Any, NamedTuple

from gmstudio.batch.cluster_worker import DEATH, Inspection, inspect, releases, run_once
from gmstudio.batch.pool import Died
from gmstudio.core.errors import InputError

CONNECT_SECONDS = 10.0
WORKER_SECONDS = 120.0
_RECOUNT_SECONDS = 5.0
_MOST_RESUBMISSIONS = 5  # of a task that never began


class _Submitted(NamedTuple):
    tag: Hashable
    work: Callable[[], Any]
    marker: Path  # exists while a worker is at it
    resubmissions: int = 0


class ClusterPool:
    def __init__(self, address: str, notify: Callable[[str], object], scratch: Path) -> None:
        """``scratch`` is a folder that the workers share, in which they mark the tasks that they begin."""
        if not address.strip():  # Dask would start a cluster of its own
            raise InputError("--scheduler needs an address, such as tcp://HOST:8786")
        try:
            from distributed import Client
        except ImportError:
            raise InputError(
                '--scheduler needs Dask; install it with: pip install "gmstudio[dask]"'
            ) from None
        try:
            self._client = Client(address, timeout=CONNECT_SECONDS, set_as_default=False)
        except Exception as error:  # a bad address, a refusal and a foreign server each raise another kind
            raise InputError(f"{address}: no Dask scheduler answers there ({error})") from None
        self._address = address
        self._notify = notify
        self._markers = scratch / f"begun-{secrets.token_hex(4)}"
        self._running: dict[Any, _Submitted] = {}  # by their futures
        self._ended: SimpleQueue[Any] = SimpleQueue()
        self._threads = 0
        self._counted = -_RECOUNT_SECONDS  # when the threads were last counted
        self._staffed = time.monotonic()  # when there last were any

    def require_access(self, paths: list[Path], folder: Path) -> None:
        """Refuse a cluster whose workers have other releases, lack these files or cannot write there."""
        if not self._count_threads():
            self._notify(f"{self._address} has no workers yet; waiting for one")
        while not self._count_threads():
            time.sleep(0.2)
        for worker, seen in self._client.run(inspect, paths, folder, on_error="return").items():
            _require_fit(worker, seen, folder)

    @property
    def has_room(self) -> bool:
        return len(self._running) < 2 * max(1, self._threads)  # one waiting per thread hides the network

    def submit(self, tag: Hashable, work: Callable[[], Any]) -> None:
        with suppress(OSError):  # the task itself then names the trouble with the folder
            self._markers.mkdir(parents=True, exist_ok=True)
        self._submit(_Submitted(tag, work, self._markers / secrets.token_hex(8)))

    def _submit(self, task: _Submitted) -> None:
        try:
            future = self._client.submit(partial(run_once, task.work, task.marker), pure=False)
        except Exception:
            raise self._lost() from None
        self._running[future] = task
        future.add_done_callback(self._ended.put)

    def finished(self, timeout: float) -> list[tuple[Any, Any]]:
        from distributed import KilledWorker

        try:
            future = self._ended.get(timeout=timeout)
        except Empty:
            future = None
        if time.monotonic() - self._counted > _RECOUNT_SECONDS:
            self._count_threads()
        if future is None:
            return []
        task = self._running.pop(future)
        try:
            result = future.result()
        except KilledWorker:
            # Dask also counts the deaths against the tasks that only waited on those workers.
            if not task.marker.exists() and task.resubmissions < _MOST_RESUBMISSIONS:
                self._submit(task._replace(resubmissions=task.resubmissions + 1))
                return []
            result = DEATH
        except (CancelledError, OSError):
            raise self._lost() from None
        except Exception as error:  # tasks catch their own, so the worker could not even load this one
            result = Died(f"{type(error).__name__}: {error}")
        return [(task.tag, result)]

    def close(self) -> None:
        with suppress(Exception):  # the scheduler may be gone
            self._client.close(timeout=CONNECT_SECONDS)
        shutil.rmtree(self._markers, ignore_errors=True)

    def _count_threads(self) -> int:
        """Workers may come and go."""
        try:
            self._threads = sum(self._client.nthreads().values())
        except Exception:
            raise self._lost() from None
        self._counted = time.monotonic()
        if self._threads:
            self._staffed = self._counted
        elif self._counted - self._staffed > WORKER_SECONDS:
            raise InputError(f"{self._address}: the cluster has had no workers for {WORKER_SECONDS:g} s")
        return self._threads

    def _lost(self) -> InputError:
        return InputError(f"{self._address}: the Dask scheduler no longer answers; run this again to resume")


def _require_fit(worker: str, seen: Inspection | BaseException, folder: Path) -> None:
    if isinstance(seen, BaseException):
        raise InputError(f"the Dask worker {worker} cannot run this release of GM Studio ({seen})")
    for name, release in releases().items():
        if seen.releases[name] != release:
            raise InputError(f"the Dask worker {worker} has {name} {seen.releases[name]}, not {release}")
    if seen.unreadable:
        raise InputError(
            f"{seen.unreadable[0]}: the Dask worker {worker} does not see this file; workers need the "
            "images, point tables, plugins and the output folder under the same paths"
        )
    if seen.writing_error:
        raise InputError(f"{folder}: the Dask worker {worker} cannot write there ({seen.writing_error})")
