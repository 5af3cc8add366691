"""Time and memory of each refusal, and of large input within the limits: python -m benchmarks.limits

Each call runs in a process of its own, forked after the imports (Linux). Memory is what the call adds.
"""

import multiprocessing
import re
import sys
import tempfile
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path

import numpy as np
import PIL.Image
import tifffile

import gmstudio as gm
from benchmarks.report import heading, peak_megabytes, row
from gmstudio.core.errors import InputError
from gmstudio.project.document.picture import Picture
from gmstudio.project.document.points import Points
from gmstudio.project.document.project import Project
from gmstudio.project.io.project_file import load_project, save_project
from gmstudio.vision.detectors import Detections
from gmstudio.vision.image import load_image
from tests.oversized import CASES, LARGE_CASES

Call = Callable[[], object]
_SHAPE, _POINTS = (12_500, 16_000), 100_000


def _measure(call: Call) -> tuple[float, float, float, str]:
    before, began, spent, message = peak_megabytes(), time.perf_counter(), time.process_time(), ""
    try:
        call()
    except InputError as error:
        message = str(error)
    return time.perf_counter() - began, time.process_time() - spent, peak_megabytes() - before, message


def _apart(call: Call) -> tuple[float, float, float, str]:
    context = multiprocessing.get_context("fork")
    answers = context.SimpleQueue()
    process = context.Process(target=lambda: answers.put(_measure(call)))
    process.start()
    process.join()
    if process.exitcode:
        raise SystemExit(f"the call ended with the status {process.exitcode}")
    answer: tuple[float, float, float, str] = answers.get()
    return answer


def _picture(kind: str, mode: str, path: Path) -> Call:
    PIL.Image.new(mode, _SHAPE[::-1], "teal").save(path, kind, compress_level=1)
    return partial(load_image, path)


def _deep_picture(path: Path) -> Call:
    tifffile.imwrite(path, np.broadcast_to(np.arange(_SHAPE[1], dtype=np.uint16), _SHAPE))
    return partial(load_image, path)


def _project(path: Path) -> Call:
    points = Points().extended(Detections.at(4000 * np.random.default_rng(0).random((_POINTS, 2))), True)
    save_project(Project({key: Picture(path, (4000, 4000), "", points) for key in range(2)}), path)
    return partial(load_project, path)


def _problem(path: Path) -> Call:
    lines = [b"p %d %d %d %d" % (_POINTS, _POINTS, _POINTS, _POINTS - 1)]
    lines += [b"a %d %d %d -1" % (n, n, n) for n in range(_POINTS)]
    path.write_bytes(b"\n".join(lines + [b"e %d %d 0.5" % (n - 1, n) for n in range(1, _POINTS)]))
    return partial(gm.read_problem, path)


WITHIN: dict[str, Callable[[Path], Call]] = {
    "200 megapixels, colour JPEG": partial(_picture, "JPEG", "RGB"),
    "200 megapixels, PNG with alpha": partial(_picture, "PNG", "RGBA"),
    "200 megapixels, 16-bit TIFF": _deep_picture,
    "project of 2 x 100,000 points": _project,
    ".dd of 100,000 x 100,000 points": _problem,
}


def main() -> int:
    """Fails if input past a limit is not refused as it should be, or input within the limits is."""
    wrong = 0
    within = {name: (prepare, "^$") for name, prepare in WITHIN.items()}
    for title, cases in (("Refused", CASES | LARGE_CASES), ("Loaded", within)):
        heading(title, "seconds", "CPU seconds", "MB")
        for name, (prepare, pattern) in cases.items():
            with tempfile.TemporaryDirectory() as folder:
                seconds, spent, megabytes, message = _apart(prepare(Path(folder) / "input"))
            if not re.search(pattern, message):
                wrong, name = wrong + 1, f"{name}: WRONG ({message or 'not refused'})"
            row(name, f"{seconds:.3f}", f"{spent:.3f}", f"{megabytes:.0f}")
    return int(wrong > 0)


if __name__ == "__main__":
    sys.exit(main())
