"""Precision and recall along a run, worked out in the background."""

from collections.abc import Hashable, Iterator

import numpy as np
from PySide6.QtCore import QObject, Signal

from gmstudio.core.arrays import Array
from gmstudio.gui.session.session import Session
from gmstudio.project.analysis.accuracy import accuracy, truth_key

_MOST_RATED = 400  # labelings in one go

_Rated = tuple[int, tuple[float, float] | None]  # an iteration, with precision and recall if there is a truth


class AccuracyCurve(QObject):
    """Rates the recorded labelings against the ground truth, when the plot asks for them."""

    changed = Signal()

    def __init__(self, session: Session) -> None:
        super().__init__(session.state)
        self._state = session.state
        self._runner = session.runner
        self._timeline = session.timeline
        self._worker = session.workers.new(self)
        self._key: Hashable = None  # the recording and the ground truth that the rates are for
        self._rated: dict[int, tuple[float, float]] = {}  # by the first iteration of a labeling
        self._asked_up_to = 0  # the last iteration that was given to the worker
        self.absent = False  # whether it has turned out that there is no ground truth
        self._worker.busy_changed.connect(self._announce_if_idle)

    def at(self, iterations: Array) -> Array:
        """Return the (n, 2) precision and recall, NaN until they are known, and start on what is missing."""
        self._rate_new_labelings()
        rows = [(iteration, *rates) for iteration, rates in self._rated.items()]
        table = np.array([(0, np.nan, np.nan), *rows])
        latest_rated = table[:, 0].searchsorted(iterations, "right") - 1
        return table[latest_rated, 1:]

    def _announce_if_idle(self) -> None:
        if not self._worker.busy:
            self.changed.emit()

    def _start_over(self, key: Hashable) -> None:
        self._key = key
        self._rated = {}
        self._asked_up_to = 0
        self.absent = False
        self._worker.cancel()

    def _rate_new_labelings(self) -> None:
        run = self._runner.run
        recording = self._timeline.recording
        project = self._state.project
        key = (recording, truth_key(run.task, project) if run else None)
        if key != self._key:
            self._start_over(key)
        new = [iteration for iteration in recording.changes if iteration > self._asked_up_to]
        if run is None or self.absent or self._worker.busy or not new:
            return
        evenly_spread = np.unique(np.linspace(0, len(new) - 1, _MOST_RATED).round().astype(int))
        to_rate = [recording.at(new[n]) for n in evenly_spread]
        self._asked_up_to = new[-1]

        def iter_rates() -> Iterator[_Rated]:
            for progress in to_rate:
                rates = accuracy(run.task, progress, project)
                yield progress.iteration, rates
                if rates is None:
                    return

        self._worker.stream(iter_rates, self._receive)

    def _receive(self, items: list[_Rated]) -> None:
        self._rated |= {iteration: rates for iteration, rates in items if rates}
        _, newest_rates = items[-1]
        self.absent = newest_rates is None
        self.changed.emit()
