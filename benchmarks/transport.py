"""What the window's recording and plot cost a solver, in time and in memory. Needs a display, such as Xvfb.

The scenarios run inside the application, as those of benchmarks/window.py do.
"""

import itertools
import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Generator, Iterator
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np

import gmstudio as gm
from benchmarks.report import heading, peak_megabytes, row
from benchmarks.window import Script, play
from gmstudio.core.parameters import Parameters
from gmstudio.models.synthetic import SyntheticParameters
from gmstudio.models.synthetic_sets import SyntheticSetParameters
from gmstudio.project.document.project import Project
from gmstudio.project.document.settings import RunParameters
from gmstudio.project.edits.synthetic import synthetic_project, synthetic_set_project
from gmstudio.solvers.base import Incumbent, Setup, Step
from gmstudio.solvers.insight import Insight
from gmstudio.solvers.registry import SOLVERS, Solver

if TYPE_CHECKING:
    from gmstudio.gui.window import MainWindow

SECONDS, ROUNDS, ITERATIONS = 3.0, 5, 100_000


def hard_pair(solver: str, inliers: int = 20, **values: Any) -> Project:
    """So noisy that the gap stays open."""
    project = synthetic_project(SyntheticParameters(inliers=inliers, outliers=inliers // 2, noise=0.1))
    settings = replace(project.settings.with_preset("pascal"), solver=solver, run=RunParameters(SECONDS))
    chosen = SOLVERS[solver].parameters.from_values(values, solver)
    return project.with_settings(replace(settings, solvers={solver: chosen}))


def hard_set(solver: str) -> Project:
    project = synthetic_set_project(SyntheticSetParameters(graphs=8))
    settings = replace(project.settings.with_preset("pascal"), set_solver=solver, run=RunParameters(SECONDS))
    return project.with_settings(settings)


def solved(window: "MainWindow", project: Project) -> Generator[Any, None, float]:
    """Returns the share of the run in which the window's thread was busy. Polling would add to that."""
    from PySide6.QtCore import QEventLoop

    window.session.state.replace_project(project)
    yield lambda: not (window.session.previews.busy or window.session.kernels.busy)
    loop = QEventLoop()
    ended = window.session.runner.changed.connect(lambda: window.session.runner.busy or loop.quit())
    clocks: list[tuple[float, float]] = []

    def note(*_: object) -> None:
        clocks.append((time.thread_time(), time.perf_counter()))

    noting = [window.session.runner.began.connect(note), window.session.runner.progressed.connect(note)]
    window.session.runner.match()
    loop.exec()
    for connection in (ended, *noting):
        window.session.runner.disconnect(connection)
    spent, passed = np.subtract(clocks[-1], clocks[0])
    return float(spent / passed)


def overhead(window: "MainWindow") -> Script:
    """The time to the same iteration, in turns with gm.solve. The bounds plot and the images are live.

    Single runs vary more than the difference, so each is set against the one beside it. The CPU time of the
    window's thread is steadier, and is the most that it can have held the GIL.
    """
    heading("Solver", "Slower by, median", "Middle half of the turns", "Window's thread busy")
    cases = {name: hard_pair(name) for name in ("auto", "hbp", "mp")}
    cases |= {name: hard_pair(name, max_iterations=10**6) for name in ("dd", "fusion")}
    cases |= {"fgm": hard_pair("fgm", 20), "auto, set": hard_set("auto"), "mp, set": hard_set("mp")}
    turns: dict[str, list[tuple[float, float]]] = {name: [] for name in cases}
    for _, (name, project) in itertools.product(range(ROUNDS), cases.items()):
        busy = yield from solved(window, project)
        assert window.session.runner.run
        shown, values = (
            window.session.timeline.recording.rows,
            project.settings.solver_parameters(project.is_set).values(),
        )
        plain = gm.solve(
            window.session.runner.run.task.problem, name.split(",")[0], SECONDS, **values
        ).history
        reached = min(len(plain), int(shown[-1, 0]))
        turns[name].append((np.interp(reached, shown[:, 0], shown[:, 1]) / plain[reached - 1, 0] - 1, busy))
    for name, measured in (turns | {"all": list(itertools.chain(*turns.values()))}).items():
        low, middle, high = np.percentile(measured, (25, 50, 75), axis=0)
        row(name, f"{middle[0]:.1%}", f"{low[0]:.0%} to {high[0]:.0%}", f"{middle[1]:.1%}")


def churn(problem: Any, params: Parameters, setup: Setup) -> Iterator[Step]:
    """The worst case: a new labeling in every iteration, eight curves, and a megabyte of insight."""
    best, beliefs = Incumbent(problem), np.zeros(len(problem.costs.unary))
    for n in itertools.islice(itertools.count(), ITERATIONS):
        best.chosen = np.full(problem.n_left, -1)
        best.chosen[problem.costs.left[n % len(beliefs)]] = n % len(beliefs)
        curves = {f"curve {k}": float(n + k) for k in range(8)}
        yield Step(
            best, -1e7 + n, curves, inspect=lambda: Insight(beliefs.copy(), cycles=np.ones((40_000, 3)))
        )


def long_run(window: "MainWindow") -> Script:
    from PySide6.QtWidgets import QApplication

    SOLVERS["churn"] = Solver(churn, Parameters, "")
    window.files.opener.open_sample("stereo")
    yield lambda: not window.session.opening.busy
    window.session.runner.detect()
    yield lambda: not window.session.runner.busy
    project = window.session.state.project
    settings = replace(project.settings, solver="churn")
    window.session.timeline.want_insight("a view", True)
    yield from solved(window, project.with_settings(replace(settings, run=RunParameters(0.2))))
    before = peak_megabytes()
    yield from solved(window, project.with_settings(replace(settings, run=RunParameters(0))))
    grown, last = peak_megabytes() - before, window.session.timeline.recording.last
    assert last
    window.session.timeline.want_insight("a view", False)
    began = time.perf_counter()
    for iteration in np.linspace(1, last.iteration, 100).astype(int).tolist():
        window.progress.bounds.sought.emit(iteration)
        QApplication.processEvents()
    rate = 100 / (time.perf_counter() - began)
    name = f"A new labeling of {len(last.labeling):,} points in each iteration"
    heading("Run, with insights", "Iterations", "Peak grows by", "Whole process", "Dragging the cursor")
    row(name, f"{last.iteration:,}", f"{grown:.0f} MB", f"{peak_megabytes():.0f} MB", f"{rate:.0f} frames/s")


SCENARIOS = {"overhead": overhead, "long": long_run}


def main() -> None:
    with tempfile.TemporaryDirectory() as folder:
        for name in SCENARIOS:
            command = [sys.executable, "-m", "benchmarks.transport", name]
            subprocess.run(command, env=os.environ | {"GMSTUDIO_HOME": folder}, timeout=900)


if __name__ == "__main__":
    play(SCENARIOS[sys.argv[1]]) if sys.argv[1:] else main()
