"""The Landmarks workspace with 500 images of 12 megapixels. Needs a display, such as Xvfb.

The scenario runs inside the application, as those of benchmarks/window.py do. The images are the sample
butterflies, enlarged. Each file differs, so that only the network's features are shared between copies.
"""

import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from benchmarks.report import heading, peak_megabytes, row
from benchmarks.window import Script, play
from gmstudio.core.arrays import Array
from gmstudio.core.files import packaged_folder
from gmstudio.formats.points.registry import read_annotations

if TYPE_CHECKING:
    from gmstudio.gui.window import MainWindow

COUNT = 500
SIZE = (4000, 3000)
BUTTERFLIES = 8
LANDMARKS = 15
ANNOTATED = 12  # images that the scenario goes through
EARLIER_EXAMPLES = 28  # with those, the most that predictions learn from
LOOKING_SECONDS = 1.2  # that it spends on each before it acts


def make_folder(folder: Path) -> None:
    import cv2

    folder.mkdir()
    files = []
    for number in range(1, BUTTERFLIES + 1):
        pixels = cv2.imread(str(packaged_folder("sample_images") / f"butterfly_{number}.jpg"))
        files.append(cv2.imencode(".jpg", cv2.resize(pixels, SIZE))[1].tobytes())
    for number in range(COUNT):
        (folder / f"specimen_{number:04}.jpg").write_bytes(files[number % BUTTERFLIES] + str(number).encode())


def first_landmarks() -> Array:
    import cv2

    samples = packaged_folder("sample_images")
    height, width = cv2.imread(str(samples / "butterfly_1.jpg")).shape[:2]
    xy = read_annotations(samples / "butterfly_1.csv").images[0].xy[:LANDMARKS]
    return xy * np.divide(SIZE, (width, height))


def milliseconds(seconds: list[float]) -> str:
    return f"{1000 * np.median(seconds):.0f} ms, at most {1000 * max(seconds):.0f} ms"


def annotating(window: "MainWindow") -> Script:
    from PySide6.QtCore import QTimer

    from gmstudio.project.edits import template as template_edits
    from gmstudio.project.edits.slots import confirm_landmarks, with_predictions

    session = window.session
    state = session.state
    landmarks = window.landmarks
    cursor = landmarks.cursor
    ticks: list[float] = []
    timer = QTimer(interval=1)
    timer.timeout.connect(lambda: ticks.append(time.perf_counter()))

    def timed(action: Callable[[], object]) -> float:
        began = time.perf_counter()
        action()
        window.repaint()
        return time.perf_counter() - began

    def is_predicted(key: int) -> bool:
        return bool(state.project.pictures[key].predicted_from)

    def has_pixels() -> bool:
        return cursor.picture.digest in session.previews.pyramids

    yield lambda: not session.kernels.busy
    window.workspaces.choose("landmarks")
    window.files.opener.open([Path(os.environ["BENCHMARK_FOLDER"])])
    yield lambda: state.shown and session.workers.idle
    marks = first_landmarks()
    edits = [timed(lambda xy=xy: landmarks.editor.click(xy)) for xy in marks]
    # Every slot is filled from the start, since a full project is the slowest to edit.
    project = state.project
    for key in range(1, COUNT):
        project = with_predictions(project, key, project.template.ids, marks, np.zeros(LANDMARKS))
    for key in range(0, COUNT, BUTTERFLIES)[-EARLIER_EXAMPLES:]:  # copies of the first image
        project = confirm_landmarks(project, key, project.template.ids)
    state.document.amend(state.project, project)
    yield lambda: is_predicted(1)
    timer.start()

    shown, repaired = [], []
    for key in range(1, ANNOTATED + 1):
        yield lambda key=key: is_predicted(key) and not session.previews.busy
        began = time.perf_counter()
        edits.append(timed(window.commands["finish image"].trigger))
        if not has_pixels():
            yield has_pixels
            window.repaint()
        shown.append(time.perf_counter() - began)
        yield lambda began=began: time.perf_counter() > began + LOOKING_SECONDS
        began = time.perf_counter()
        corrected = state.project.landmark_xy(key)[0] + 20
        edits.append(timed(lambda key=key, xy=corrected: landmarks.editor.move(key, 0, xy)))
        yield lambda: not session.predictions.repairing
        window.repaint()
        repaired.append(time.perf_counter() - began)

    template_changes = []
    for change in (
        lambda project: template_edits.rename_landmarks(project, {0: "head"}),
        lambda project: template_edits.move_landmark(project, 1, LANDMARKS - 1),
        lambda project: template_edits.add_landmarks(project, ["tail"])[0],
    ):
        for action in (lambda c=change: state.document.edit("Change", c(state.project)), state.document.undo):
            began = time.perf_counter()
            template_changes.append(timed(action))
            yield lambda began=began: time.perf_counter() > began + LOOKING_SECONDS
    cursor.choose(2)
    began = time.perf_counter()
    window.commands["remove landmark"].trigger()
    yield lambda: 2 not in state.project.template
    removal = time.perf_counter() - began
    yield lambda: time.perf_counter() > began + LOOKING_SECONDS
    state.document.undo()
    yield lambda: time.perf_counter() > began + 2 * LOOKING_SECONDS
    row("Enter, to the next image with its prediction", milliseconds(shown))
    row("Correction, to the repaired image", milliseconds(repaired))
    row("An edit, with its repaint", milliseconds(edits))
    row("A change of the template or its undo, likewise", milliseconds(template_changes))
    row("Removing a landmark, in the background", f"{1000 * removal:.0f} ms")
    row("Longest stall of the event loop, while predictions go on", f"{1000 * np.diff(ticks).max():.0f} ms")

    for view in ("view sheet", "view shapes", "view image"):
        window.commands[view].trigger()
        window.repaint()
        yield lambda: not session.previews.thumbnails.busy
    more = int(os.environ["BENCHMARK_PREDICTED"])
    before = sum(map(is_predicted, state.project.pictures))
    more = min(more, COUNT - 1 - EARLIER_EXAMPLES - before)
    yield lambda: sum(map(is_predicted, state.project.pictures)) >= before + more
    row(f"Peak memory, with {before + more} images predicted", f"{peak_megabytes():.0f} MB")


def main(predicted: str = "30") -> None:
    heading(f"{COUNT} JPEGs of {SIZE[0]} x {SIZE[1]}, {LANDMARKS} landmarks", "Measured")
    with tempfile.TemporaryDirectory() as home:
        folder = Path(home) / "specimens"
        make_folder(folder)
        environment = {
            "GMSTUDIO_HOME": home,
            "BENCHMARK_FOLDER": str(folder),
            "BENCHMARK_PREDICTED": predicted,
        }
        subprocess.run(
            [sys.executable, "-m", "benchmarks.landmark_window", "play"], env=os.environ | environment
        )


if __name__ == "__main__":
    if sys.argv[1:] == ["play"]:
        play(annotating)
    else:
        main(*sys.argv[1:])
