"""The record of a run, in bounded memory: its rows, labelings and insights."""

from bisect import bisect_right
from collections.abc import Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from gmstudio.core.arrays import Array
from gmstudio.solvers.driver import Progress
from gmstudio.solvers.insight import Insight

MOST_ROWS = 2**17
_MOST_LABELINGS, _MOST_CURVES = 2**14, 16
_LABELING_BYTES = _INSIGHT_BYTES = 32 * 2**20
_OBJECT_BYTES = 200  # what an array or a field takes beside its data


class _Span(NamedTuple):
    """The iterations that share a labeling."""

    first: int
    last: int
    number: int  # of labelings before it
    labeling: Any


class Recording:
    """Whole up to MOST_ROWS iterations and a budget for labelings; beyond that it is thinned evenly."""

    def __init__(self) -> None:
        self.last: Progress | None = None
        self._count = 0
        self._table = np.empty((0, 5 + _MOST_CURVES), order="F")  # rows, the number of their events, curves
        self._columns: dict[str, int] = {}
        self._events: dict[tuple[str, ...], int] = {(): 0}
        self._spans: list[_Span] = []
        self._insights: dict[int, tuple[Insight, int]] = {}  # with their sizes; the longest unused first
        self._insight_bytes = 0

    def __len__(self) -> int:
        return self._count

    @property
    def rows(self) -> Array:
        """(n, 4): iteration, seconds, energy and lower bound."""
        return self._table[: self._count, :4]

    @property
    def curves(self) -> dict[str, Array]:
        """The solver's own quantities per row, NaN where it gave none."""
        return {name: self._table[: self._count, column] for name, column in self._columns.items()}

    @property
    def events(self) -> list[tuple[str, ...]]:
        """Per row."""
        kinds = list(self._events)
        return [kinds[number] for number in self._table[: self._count, 4].astype(int).tolist()]

    @property
    def changes(self) -> list[int]:
        """The iterations at which the labeling is a new one."""
        return [span.first for span in self._spans]

    def rows_with(self, *events: str) -> Array:
        """The indices of the rows that have one of these events."""
        numbers = [number for kind, number in self._events.items() if set(kind).intersection(events)]
        return np.flatnonzero(np.isin(self._table[: self._count, 4], numbers)) if numbers else np.arange(0)

    def extend(self, items: Sequence[Progress]) -> None:
        """Add the next iterations."""
        for start in range(0, len(items), MOST_ROWS // 8):
            self._add(items[start : start + MOST_ROWS // 8])

    def at(self, iteration: int) -> Progress:
        """That iteration or, if it was thinned out, the last one before it that is whole."""
        span = self._spans[max(bisect_right(self._spans, iteration, key=lambda span: span.first) - 1, 0)]
        row = self._table[max(bisect_right(self.rows[:, 0], min(iteration, span.last)) - 1, 0)]
        number, seconds, energy, bound, events = row[:5].tolist()
        curves = {name: float(row[n]) for name, n in self._columns.items() if not np.isnan(row[n])}
        if kept := self._insights.pop(int(number), None):
            self._insights[int(number)] = kept
        return Progress(
            span.labeling,
            energy,
            bound,
            int(number),
            seconds,
            curves=curves or None,
            events=list(self._events)[int(events)],
            insight=kept[0] if kept else None,
        )

    def after(self, iteration: int) -> int | None:
        """The next iteration that is whole."""
        if (index := self.rows[:, 0].searchsorted(iteration, "right")) == self._count:
            return None
        following = int(self.rows[index, 0])
        place = bisect_right(self._spans, following - 1, key=lambda span: span.last)
        return max(following, self._spans[place].first)

    def keep_insight(self, iteration: int, insight: Insight) -> None:
        self._insight_bytes -= self._insights.pop(iteration, (None, 0))[1]
        self._insights[iteration] = insight, (size := size_of(insight))
        self._insight_bytes += size
        while self._insight_bytes > _INSIGHT_BYTES and len(self._insights) > 1:
            self._insight_bytes -= self._insights.pop(next(iter(self._insights)))[1]
        if self.last and self.last.iteration == iteration:
            self.last = replace(self.last, insight=insight)

    def _add(self, items: Sequence[Progress]) -> None:
        if self._count + len(items) > MOST_ROWS:
            self._thin_rows()
        start, end = self._count, self._count + len(items)
        if end > len(self._table):
            table = np.empty((min(4 * end, MOST_ROWS), self._table.shape[1]), order="F")
            used = 5 + len(self._columns)
            table[:start, :used] = self._table[:start, :used]
            self._table = table
        block, kinds = self._table[start:end], self._events
        block[:, 0] = [item.iteration for item in items]
        block[:, 1] = [item.seconds for item in items]
        block[:, 2] = [item.energy for item in items]
        block[:, 3] = [item.lower_bound for item in items]
        block[:, 4] = [kinds.setdefault(item.events, len(kinds)) if item.events else 0 for item in items]
        curves = [item.curves or {} for item in items]
        for names in dict.fromkeys(map(tuple, curves)):
            for name in names:
                if name not in self._columns and len(self._columns) < _MOST_CURVES:
                    self._columns[name] = 5 + len(self._columns)
                    self._table[:start, self._columns[name]] = np.nan
        for name, column in self._columns.items():
            block[:, column] = [values.get(name, np.nan) for values in curves]
        self._count, self.last = end, items[-1]
        self._add_labelings(items)
        for item in items:
            if item.insight:
                self.keep_insight(item.iteration, item.insight)

    def _add_labelings(self, items: Sequence[Progress]) -> None:
        spans = self._spans
        labeling = spans[-1].labeling if spans else None
        for item in items:
            if item.labeling is not labeling:
                if spans:
                    spans[-1] = spans[-1]._replace(last=item.iteration - 1)
                labeling = item.labeling
                spans.append(
                    _Span(item.iteration, item.iteration, spans[-1].number + 1 if spans else 0, labeling)
                )
        spans[-1] = spans[-1]._replace(last=items[-1].iteration)
        if spans[-1].first >= items[0].iteration:
            most = min(max(_LABELING_BYTES // size_of(labeling), 4), _MOST_LABELINGS)
            if len(spans) > most:
                self._spans = [spans[n] for n in _spread(np.array([s.number for s in spans]), most // 2)]

    def _thin_rows(self) -> None:
        iterations, used = self.rows[:, 0], 5 + len(self._columns)
        kept = np.union1d(_spread(iterations, MOST_ROWS // 2), iterations.searchsorted(self.changes))
        self._table[: len(kept), :used] = self._table[kept, :used]
        self._count = len(kept)


def _spread(values: Array, count: int) -> Array:
    """Indices of about so many rising values: the first few, where most happens, and the rest evenly.

    The strides are powers of two, so that thinning again does not widen the holes by more than it must.
    """
    stride = 1 << int(values[-1] // count).bit_length()
    even = np.unique(values // stride, return_index=True)[1]
    return np.union1d(even, [*range(count // 8), len(values) - 1])


def size_of(value: object) -> int:
    """Roughly the bytes of a labeling or an insight."""
    if isinstance(value, np.ndarray):
        return _OBJECT_BYTES + value.nbytes
    if isinstance(value, Insight):
        value = vars(value)
    parts = value.values() if isinstance(value, dict) else value if isinstance(value, tuple) else ()
    return _OBJECT_BYTES + sum(map(size_of, parts))
