"""Gets the insights of past iterations by running the solver again, which repeats exactly."""

import threading
from collections.abc import Iterator
from typing import NamedTuple

from gmstudio.core.errors import InputError
from gmstudio.project.solve.recording import size_of
from gmstudio.project.solve.task import Task
from gmstudio.solvers.driver import Progress

_ENDLESS = 1e12  # seconds; a solver behaves differently if there is no time limit at all
_NEIGHBOURS, _NEIGHBOUR_BYTES = 48, 16 * 2**20  # of insights on the way, which make stepping back quick


class Run(NamedTuple):
    """All that decides a run's iterates."""

    task: Task
    warm: bool

    @property
    def time_limit(self) -> float | None:
        return self.task.project.settings.run.time_limit or None


def repeats(again: Progress, first: Progress) -> bool:
    return (again.iteration, again.energy, again.lower_bound) == (
        first.iteration,
        first.energy,
        first.lower_bound,
    )


class Replay:
    """Keeps its solver, so that going forward costs only the iterations in between."""

    def __init__(self, run: Run) -> None:
        self._run = run
        self._stream: Iterator[Progress] = iter(())
        self._reached = self._target = 0
        self._neighbours = 1
        self._lock = threading.Lock()  # a cancelled job may still be in its last iteration

    def to(self, wanted: Progress) -> Iterator[Progress]:
        """Yields the iterations on the way, the last of them with insights."""
        with self._lock:
            self._target = wanted.iteration
            if not 0 < self._reached < self._target:
                task, warm = self._run
                self._stream = task.solve(self._run.time_limit and _ENDLESS, warm, self._watch)
            for progress in self._stream:
                self._reached = progress.iteration
                if progress.insight:
                    self._neighbours = min(_NEIGHBOURS, _NEIGHBOUR_BYTES // size_of(progress.insight))
                arrived = progress.iteration == wanted.iteration
                if arrived and not repeats(progress, wanted):
                    break
                yield progress
                if arrived:
                    return
            self._reached = 0
            raise InputError(
                "This solver does not repeat its run for a seed, so its past cannot be inspected."
            )

    def _watch(self, iteration: int) -> bool:
        return iteration == 1 or self._target - iteration <= self._neighbours
