"""The time and memory of the guided presets and of Transfer, and how soon they stop.

Each runs in a new process with cached kernels and weights, and with no cached features.
"""

import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from functools import partial

import numpy as np

import gmstudio as gm
from benchmarks.data import DATA, labelled_points
from benchmarks.report import heading, peak_megabytes, row, timed
from gmstudio.core.cancelling import supervised
from gmstudio.project.io.samples import SAMPLES

_RUNS = 3


def _work() -> dict[str, Callable[[], object]]:
    retina = [DATA / "modalities" / f"retina_02{side}.jpg" for side in "ab"]
    radar = [DATA / "modalities" / f"radar_04{side}.jpg" for side in "ab"]
    ducks = [DATA / "willow" / "duck" / f"060_00{number}.jpg" for number in (10, 18)]
    shells = [DATA / "shells" / f"Mollusk_{number}.jpg" for number in (10, 30)]
    return {
        "`multimodal`, 500 x 492": partial(gm.match_images, *radar, preset="multimodal"),
        "`multimodal`, 1280 x 960": partial(gm.match_images, *retina, preset="multimodal"),
        "`automatic`, taking `multimodal`": partial(gm.match_images, *radar, preset="automatic"),
        "`semantic`, two ducks": partial(gm.match_images, *ducks, preset="semantic"),
        "`automatic`, taking `semantic`": partial(gm.match_images, *ducks, preset="automatic"),
        "Transfer onto a 5-megapixel shell": partial(
            gm.transfer_points, shells[0], labelled_points(shells[0]), shells[1]
        ),
    }


def _measure(name: str, warm: bool) -> None:
    """Prints the seconds, the longest wait between two chances to stop, and the peak memory."""
    if warm:  # other images load the libraries, the kernels and the weights
        fish = SAMPLES["objects"].paths()
        gm.match_images(*fish, preset="automatic")
        gm.transfer_points(fish[0], labelled_points(fish[0]), fish[1])
    work, chances = _work()[name], [time.perf_counter()]
    with supervised(lambda: bool(chances.append(time.perf_counter()))):
        seconds = timed(work)[1]
    print(seconds, np.diff([*chances, time.perf_counter()]).max(), peak_megabytes())


def _in_new_process(name: str, *flags: str) -> list[float]:
    with tempfile.TemporaryDirectory() as home:
        command = [sys.executable, "-m", "benchmarks.first_answer", name, *flags]
        output, seconds = timed(subprocess.check_output, command, env=os.environ | {"GMSTUDIO_HOME": home})
    return [*map(float, output.split()), seconds]


def main() -> None:
    heading("Work", "Running process", "Longest step", "New process", "Peak memory")
    for name in _work():
        warm = np.median([_in_new_process(name, "warm") for _ in range(_RUNS)], axis=0)
        cold = np.median([_in_new_process(name) for _ in range(_RUNS)], axis=0)
        row(name, f"{warm[0]:.1f} s", f"{warm[1]:.2f} s", f"{cold[3]:.1f} s", f"{cold[2]:.0f} MB")


if __name__ == "__main__":
    _measure(sys.argv[1], "warm" in sys.argv) if sys.argv[1:] else main()
