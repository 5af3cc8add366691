"""How soon the real window appears and reacts. Needs a display, such as Xvfb.

Each scenario is a generator that runs inside the application, in a process of its own, and yields a
condition to wait for.
"""

import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from dataclasses import replace
from itertools import pairwise
from pathlib import Path
from typing import TYPE_CHECKING

from benchmarks.report import heading, row

if TYPE_CHECKING:
    from gmstudio.gui.window import MainWindow

Script = Iterator[Callable[[], object]]


def since_command() -> str:
    return f"{time.time() - float(os.environ['BENCHMARK_BEGAN']):.2f} s"


def matched(window: "MainWindow", sample: str) -> Script:
    window.files.opener.open_sample(sample)
    yield lambda: not window.session.opening.busy
    window.session.runner.match()
    yield lambda: not window.session.runner.busy


def first_start(window: "MainWindow") -> Script:
    yield from matched(window, "stereo")
    row("Command to first matches, with nothing compiled", since_command())


def solving(window: "MainWindow") -> Script:
    from PySide6.QtCore import QTimer

    from gmstudio.project.document.settings import RunParameters

    row("Command to window", since_command())
    yield lambda: not window.session.kernels.busy
    ticks: list[float] = []
    timer = QTimer(interval=1)
    timer.timeout.connect(lambda: ticks.append(time.perf_counter()))
    timer.start()
    yield from matched(window, "stereo")

    # Loose geometry leaves a gap, so that the search runs until it is stopped.
    settings = replace(window.session.state.project.settings, solver="hbp", run=RunParameters(60))
    settings = settings.with_values("photo", {"flexibility": 2, "candidates": 8})
    window.session.state.document.reset(window.session.state.project.with_settings(settings))
    window.session.runner.match()
    yield lambda: window.session.runner.progress and window.session.runner.progress.seconds > 4
    began = time.perf_counter()
    window.commands["stop"].trigger()
    yield lambda: not window.session.runner.busy
    row("Stop, to the kept matches (2,000 points)", f"{1000 * (time.perf_counter() - began):.0f} ms")
    stall = max(later - earlier for earlier, later in pairwise(ticks))
    row("Longest stall of the event loop while matching", f"{1000 * stall:.0f} ms")


def repairing(window: "MainWindow") -> Script:
    """Link doubtful points to their next-best partners, with the table of matches open."""
    import numpy as np

    yield lambda: not window.session.kernels.busy
    window.panel_of(window.annotate.table).bring_up()
    answers: list[float] = []
    window.session.runner.solved.connect(
        lambda _: (window.canvas.repaint(), answers.append(time.perf_counter()))
    )
    for sample in ("warp", "stereo"):
        window.session.state.document.reset(type(window.session.state.project)())
        yield from matched(window, sample)
        delays = []
        for _ in range(15):
            window.commands["doubtful"].trigger()
            yield lambda: not window.session.workers.busy
            answers.clear()
            began = time.perf_counter()
            window.commands["choose 1" if window.annotate.review.alternatives else "accept"].trigger()
            yield lambda: not window.session.runner.busy
            delays.append(answers[0] - began)
        count = len(window.session.state.pictures[0].points)
        row(
            f"Pin to repaired matches on screen, {count:,} points (median)",
            f"{1000 * np.median(delays):.0f} ms",
        )


def panning(window: "MainWindow") -> Script:
    import cv2
    import numpy as np

    from gmstudio.project.document.pairing import Pairing
    from gmstudio.vision.detectors import Detections

    rng, size = np.random.default_rng(0), (8660, 5774)
    file = Path(os.environ["GMSTUDIO_HOME"]) / "large.bmp"
    cv2.imwrite(str(file), cv2.resize(rng.integers(256, size=(600, 900, 3), dtype=np.uint8), size))
    window.files.opener.open([file, file])
    yield (
        lambda: (
            window.session.state.pair and not window.session.previews.busy and not window.session.kernels.busy
        )
    )
    project, xy = window.session.state.project, rng.random((5000, 2)) * size
    for key in range(2):
        project = project.with_points(key, project.points(key).extended(Detections.at(xy), False))
    window.session.state.document.reset(
        project.with_pairing((0, 1), Pairing(suggestions={(n, n): 0.9 for n in range(4000)}))
    )
    yield lambda: not window.session.previews.busy
    window.commands["follow"].trigger()
    rates, view = [], window.canvas.views[0]
    for zoom in (1, 2, 4, 16):
        view.look_at(view.centre, zoom * view.fit_scale)
        began = time.perf_counter()
        for frame in range(40):
            view.pan(np.array([3.0, 2.0]) * (1 if frame < 20 else -1))
            window.canvas.view_moved.emit(0)
            window.canvas.redraw()
            window.canvas.repaint()
        rates.append(40 / (time.perf_counter() - began))
    row(
        "Panning two linked 50-megapixel images with 5,000 points each (slowest zoom)",
        f"{min(rates):.0f} frames/s",
    )


SCENARIOS = {"first_start": first_start, "solving": solving, "repairing": repairing, "panning": panning}


def play(scenario: Callable[["MainWindow"], Script]) -> None:
    from PySide6.QtCore import QTimer
    from PySide6.QtWidgets import QApplication

    from gmstudio.gui import application

    def script() -> Script:
        yield lambda: any(
            w.isVisible() and w.windowHandle().isExposed() for w in QApplication.topLevelWidgets()
        )
        window = next(w for w in QApplication.topLevelWidgets() if hasattr(w, "session"))
        yield from scenario(window)
        window.files.saver.close()

    steps = script()

    def advance(condition: Callable[[], object]) -> None:
        if condition() and (condition := next(steps, None)) is None:  # type: ignore[assignment]
            os._exit(0)
        QTimer.singleShot(1, lambda: advance(condition))

    start_qt = application._start_qt

    def start_and_play(failure: str) -> QApplication:
        started = start_qt(failure)
        QTimer.singleShot(0, lambda: advance(next(steps)))
        return started

    application._start_qt = start_and_play
    application.run_window([], "{}")


def main() -> None:
    heading("Window", "Measured")
    with tempfile.TemporaryDirectory() as folder:
        for name in SCENARIOS:
            fresh = {"GMSTUDIO_HOME": folder, "NUMBA_CACHE_DIR": folder, "BENCHMARK_BEGAN": str(time.time())}
            subprocess.run(
                [sys.executable, "-m", "benchmarks.window", name], env=os.environ | fresh, timeout=300
            )


if __name__ == "__main__":
    play(SCENARIOS[sys.argv[1]]) if sys.argv[1:] else main()
