"""Gets the insights of past iterations by running the solver again, which repeats exactly."""

import threading
from collections.abc import Iterator

from gmstudio.core.errors import InputError
from gmstudio.gui.session.events import Run
from gmstudio.project.solve.recording import size_of
from gmstudio.solvers.driver import Progress

_ENDLESS = 1e12  # seconds; a solver behaves differently if there is no time limit at all
# Insights are also taken of the iterations just before the wanted one, which makes stepping back quick.
_MOST_NEIGHBOURS = 48
_NEIGHBOUR_BYTES = 16 * 2**20


def repeats(again: Progress, first: Progress) -> bool:
    """Return whether a replayed iteration came out as it did the first time."""
    return (
        again.iteration == first.iteration
        and again.energy == first.energy
        and again.lower_bound == first.lower_bound
    )


class Replay:
    """Keeps its solver, so that going forward costs only the iterations in between."""

    def __init__(self, run: Run) -> None:
        self._run = run
        self._stream: Iterator[Progress] = iter(())
        self._reached = 0  # the solver's last iteration
        self._target = 0
        self._neighbours = 1
        self._lock = threading.Lock()  # a cancelled job may still be in its last iteration

    def iter_up_to(self, wanted: Progress) -> Iterator[Progress]:
        """Yield the iterations on the way, the last of them with insights."""
        with self._lock:
            self._target = wanted.iteration
            if not 0 < self._reached < self._target:
                time_limit = _ENDLESS if self._run.time_limit else None
                self._stream = self._run.task.solve(time_limit, self._run.warm, self._wants_insight)
            for progress in self._stream:
                self._reached = progress.iteration
                if progress.insight:
                    self._neighbours = min(_MOST_NEIGHBOURS, _NEIGHBOUR_BYTES // size_of(progress.insight))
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

    def _wants_insight(self, iteration: int) -> bool:
        return iteration == 1 or self._target - iteration <= self._neighbours
