"""How the real window copes with a folder of 200 photographs. Needs a display, such as Xvfb."""

import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING

from benchmarks.report import heading, peak_megabytes, row
from benchmarks.window import Script, play

if TYPE_CHECKING:
    from PySide6.QtWidgets import QScrollBar

    from gmstudio.gui.window import MainWindow

COUNT, SIZE, LANDMARKS = 200, (4000, 3000), 30


def make_folder(folder: Path) -> None:
    """One textured picture, under as many names and digests as are needed."""
    import cv2
    import numpy as np

    coarse = np.random.default_rng(0).integers(256, size=(300, 400, 3), dtype=np.uint8)
    data = cv2.imencode(".jpg", cv2.resize(coarse, SIZE), [cv2.IMWRITE_JPEG_QUALITY, 85])[1].tobytes()
    folder.mkdir()
    for n in range(COUNT):
        (folder / f"photo_{n}.jpg").write_bytes(data + str(n).encode())


def browsing(window: "MainWindow") -> Script:
    import numpy as np
    from PySide6.QtCore import QTimer

    from gmstudio.project.document.set_result import Memberships, SetResult
    from gmstudio.vision.detectors import Detections

    state, sets, commands = window.session.state, window.tracks, window.commands
    ticks: list[float] = []
    timer = QTimer(interval=1)
    timer.timeout.connect(lambda: ticks.append(time.perf_counter()))

    def painted() -> bool:
        return not window.session.previews.thumbnails.busy and not window.session.previews.busy

    def idle() -> bool:
        return painted() and not window.session.workers.busy

    def measure(what: str, action: Callable[[], object], times: int = 1) -> Script:
        """Repeats come ten times a second, like a held key, without waiting for the pixels."""
        ticks[:] = [began := time.perf_counter()]
        for n in range(times):
            yield lambda n=n: time.perf_counter() > began + 0.1 * n
            last = time.perf_counter()
            action()
        yield lambda: state.shown and not window.session.opening.busy
        window.repaint()
        usable = time.perf_counter() - last
        yield painted
        window.repaint()
        yield painted
        waits = f"{usable:.2f} s", f"{time.perf_counter() - last:.2f} s"
        yield idle
        row(what, *waits, f"{1000 * np.diff(ticks).max():.0f} ms", f"{peak_megabytes():.0f} MB")

    def add_tracks() -> None:
        rng, project, ids = np.random.default_rng(0), state.project, np.arange(LANDMARKS)
        places = Detections.at(rng.random((LANDMARKS, 2)) * SIZE)
        for key in project.pictures:
            project = project.with_points(key, project.points(key).extended(places, True))
        joint = SetResult({key: Memberships(ids, ids, rng.random(LANDMARKS)) for key in project.pictures})
        state.document.reset(replace(project, set_result=joint))

    def scroll(bar: "QScrollBar") -> Callable[[], None]:
        return lambda: bar.setValue(bar.value() + bar.pageStep())

    yield lambda: not window.session.kernels.busy
    yield idle
    row("Empty window", "", "", "", f"{peak_megabytes():.0f} MB")
    timer.start()
    yield from measure(
        "Open the folder", lambda: window.files.opener.open([Path(os.environ["BENCHMARK_FOLDER"])])
    )
    add_tracks()
    yield idle
    yield from measure("Scroll through the grid", scroll(sets.grid.verticalScrollBar()), 30)
    yield from measure("Step through 20 images", commands["next image as b"].trigger, 20)
    yield from measure("Select a first track", commands["track 1"].trigger)
    yield from measure("Step through 20 tracks", commands["track 1"].trigger, 20)
    yield from measure("Scroll through the strip", scroll(sets.strip.horizontalScrollBar()), 20)
    yield from measure("Show the matrix of pairs", lambda: window.panel_of(sets.pairs).bring_up())
    yield from measure("Enlarge the grid", commands["grid"].trigger)


def main() -> None:
    title = f"{COUNT} JPEGs of {SIZE[0]} x {SIZE[1]}, {LANDMARKS} tracks"
    heading(title, "Usable after", "All pixels after", "Longest stall", "Peak memory so far")
    with tempfile.TemporaryDirectory() as home:
        make_folder(folder := Path(home) / "photos")
        fresh = {"GMSTUDIO_HOME": home, "BENCHMARK_FOLDER": str(folder)}
        subprocess.run(
            [sys.executable, "-m", "benchmarks.set_window", "play"], env=os.environ | fresh, timeout=600
        )


if __name__ == "__main__":
    play(browsing) if sys.argv[1:] else main()
