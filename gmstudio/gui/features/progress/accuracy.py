"""Precision and recall along a run, worked out in the background."""

from collections.abc import Hashable, Iterator

import numpy as np
from PySide6.QtCore import QObject, Signal

from gmstudio.core.arrays import Array
from gmstudio.gui.session.session import Session
from gmstudio.project.analysis.accuracy import accuracy, truth_key

_MOST_RATED = 400  # labelings in one go

_Rated = tuple[int, tuple[float, float] | None]


class AccuracyCurve(QObject):
    changed = Signal()

    def __init__(self, session: Session) -> None:
        super().__init__(session.state)
        self._state = session.state
        self._runner = session.runner
        self._timeline = session.timeline
        self._worker = session.workers.new(self)
        self._key: Hashable = None
        self._rated: dict[int, tuple[float, float]] = {}  # by the first iteration of a labeling
        self._asked = 0  # up to which iteration
        self.absent = False  # whether it has turned out that there is no ground truth
        self._worker.busy_changed.connect(lambda: None if self._worker.busy else self.changed.emit())

    def at(self, iterations: Array) -> Array:
        """(n, 2) precision and recall, NaN until they are known. Starts on whatever is missing."""
        self._catch_up()
        known = np.array([(0, np.nan, np.nan), *((n, *rates) for n, rates in self._rated.items())])
        return known[known[:, 0].searchsorted(iterations, "right") - 1, 1:]

    def _catch_up(self) -> None:
        run, recording, project = self._runner.run, self._timeline.recording, self._state.project
        if (key := (recording, run and truth_key(run.task, project))) != self._key:
            self._key, self._rated, self._asked, self.absent = key, {}, 0, False
            self._worker.cancel()
        new = [n for n in recording.changes if n > self._asked]
        if run is None or self.absent or self._worker.busy or not new:
            return
        picked = np.unique(np.linspace(0, len(new) - 1, _MOST_RATED).round().astype(int))
        moments, self._asked = [recording.at(new[n]) for n in picked], new[-1]

        def work() -> Iterator[_Rated]:
            for progress in moments:
                yield progress.iteration, (rates := accuracy(run.task, progress, project))
                if rates is None:
                    return

        self._worker.stream(work, self._receive)

    def _receive(self, items: list[_Rated]) -> None:
        self._rated |= {iteration: rates for iteration, rates in items if rates}
        self.absent = items[-1][1] is None
        self.changed.emit()
