"""Holds a solver between two iterations, on its own thread. The solver never learns of it."""

import math
import threading
import time
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import NamedTuple

from gmstudio.solvers.driver import Progress
from gmstudio.solvers.insight import Insight

_LOOK_INTERVAL = 0.08  # the least seconds between the insights of a free run


@dataclass
class PlaybackOptions:
    """What the user has chosen. It lasts from run to run."""

    rate: float = math.inf  # iterations per second
    events: frozenset[str] = frozenset()  # to pause on
    inspecting: bool = False  # whether a view needs insights


class Paused(NamedTuple):
    """The solver waits."""

    events: tuple[str, ...] = ()  # that paused it
    resting: int = -1  # the Gate's version, if only a later one can move it on
    insight: Insight | None = None  # of its last iteration, if that came without one


class PauseControl:
    """One run's way through a Pace. The window's thread pauses, steps and closes it; the run's waits."""

    def __init__(self, pace: PlaybackOptions, paused: bool = False) -> None:
        self.pace, self.paused = pace, paused
        self.version = 0  # counts the window's orders
        self._idle, self._look_due, self._steps, self._closed = 0.0, 0.0, 0, False
        self._condition = threading.Condition()

    @property
    def free(self) -> bool:
        return not self.paused and self.pace.rate == math.inf

    def pause(self, paused: bool = True, steps: int = 0) -> None:
        with self._condition:
            self.paused, self._steps = paused, self._steps + steps if steps else 0
            self.wake()

    def wake(self) -> None:
        """The Pace has changed."""
        with self._condition:
            self.version += 1
            self._condition.notify()

    def close(self) -> None:
        """The run was cancelled, and its thread must get to notice."""
        with self._condition:
            self._closed = True
            self.wake()

    def idle(self) -> float:
        """The seconds that the run was held."""
        return self._idle

    def watch(self, iteration: int) -> bool:
        """Whether to take this iteration's insight."""
        if not self.pace.inspecting or (self.free and time.perf_counter() < self._look_due):
            return False
        self._look_due = time.perf_counter() + _LOOK_INTERVAL
        return True

    def holds(self, events: tuple[str, ...] = ()) -> bool:
        return self.paused or self.pace.rate < math.inf or not self.pace.events.isdisjoint(events)

    def holding(self, progress: Progress | None = None, first: Iterable[object] = ()) -> Iterator[object]:
        """Wait until the run may go on. The time for the items of ``first`` is not the solver's either."""
        began, seen = time.perf_counter(), -1
        look = progress.inspect if progress and not progress.insight else None
        causes = tuple(event for event in progress.events if event in self.pace.events) if progress else ()
        yield from first
        if causes:
            self.paused = True
        while True:
            with self._condition:
                if seen == self.version:
                    if self._may_go_on(began):
                        break
                    continue
                seen, resting = self.version, self.paused and not self._steps
            insight = None
            if look and self.pace.inspecting and not self._closed:
                insight, look = look(), None
            yield Paused(causes, seen if resting else -1, insight)  # a cancelled job ends here
        self._idle += time.perf_counter() - began

    def _may_go_on(self, began: float) -> bool:
        """If not, this first waits for an order, or for the next step of slow motion."""
        if self._closed:
            return True
        if self.paused and self._steps:
            self._steps -= 1
            return True
        left = None if self.paused else began + 1 / self.pace.rate - time.perf_counter()
        if left is not None and left <= 0:
            return True
        self._condition.wait(left)
        return False
