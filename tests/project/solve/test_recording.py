import tracemalloc

import numpy as np
import pytest

from gmstudio.project.solve import recording as module
from gmstudio.project.solve.recording import Recording
from gmstudio.solvers.driver import Progress
from gmstudio.solvers.insight import Insight


def made_up(count, period, size=3):
    """The labeling is filled with the iteration at which it came."""
    for n in range(1, count + 1):
        if (n - 1) % period == 0:
            labeling = np.full(size, n)
        curves = None
        if n % 2:
            curves = {"odd": n / 2}
        elif n > 5:
            curves = {"late": 1.0}
        events = ("x",) if n % 7 == 0 else ()
        yield Progress(labeling, -n, -2.0 * count + n, n, n / 10, curves=curves, events=events)


def recorded(stream, batch):
    recording = Recording()
    items = []
    for progress in stream:
        items.append(progress)
        if len(items) == batch:
            recording.extend(items)
            items = []
    recording.extend(items)
    return recording


@pytest.mark.parametrize("batch", [1, 4, 100])
def test_a_short_run_comes_back_whole(batch):
    items = list(made_up(30, 4))
    recording = recorded(items, batch)
    assert [vars(recording.at(n)) for n in range(1, 31)] == [vars(item) for item in items]
    assert recording.changes == list(range(1, 31, 4))
    assert recording.rows[recording.rows_with("x"), 0].tolist() == [7, 14, 21, 28]
    assert np.isnan(recording.curves["late"][:5]).all()
    assert [recording.after(n) for n in (1, 29, 30)] == [2, 30, None]


@pytest.mark.parametrize("period", [1, 3, 5000])
def test_a_thinned_run_never_pairs_an_iteration_with_the_labeling_of_another(monkeypatch, period):
    monkeypatch.setattr(module, "MOST_ROWS", 256)
    monkeypatch.setattr(module, "_MOST_LABELINGS", 32)
    recording = recorded(made_up(6000, period), 50)
    assert len(recording) <= 256
    for asked in range(1, 6001, 13):
        found = recording.at(asked)
        assert asked - 900 < found.iteration <= asked
        assert found.labeling[0] == found.iteration - (found.iteration - 1) % period
        assert found.energy == -found.iteration
    walk = [1]
    following = recording.after(1)
    while following:
        assert recording.at(following).iteration == following > walk[-1]
        walk.append(following)
        following = recording.after(following)
    assert walk[-1] == 6000


def test_large_labelings_and_insights_stay_within_their_budgets():
    tracemalloc.start()
    recording = recorded(made_up(1000, 1, size=50_000), 20)  # 400 MB in all
    for n in range(1, 301):
        recording.keep_insight(n, Insight(beliefs=np.zeros(125_000)))  # and 300 MB
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 120e6
    assert recording.at(1000).labeling[0] == 1000
