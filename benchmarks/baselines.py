"""sm, ipfp and rrwm beside pygmtools', and on 2,000 points with sparse candidates."""

import subprocess
import sys

import numpy as np

import gmstudio as gm
from benchmarks import data, peers
from benchmarks.report import heading, row, timed

_LARGE = """import sys, gmstudio; from benchmarks.report import peak_megabytes
from gmstudio.project.samples import SAMPLES
found = gmstudio.match_images(*SAMPLES["stereo"].paths(), solver=sys.argv[1])
print(len(found.points_a), round(peak_megabytes()))"""
_METHODS = ("sm", "ipfp", "rrwm")


def main() -> None:
    heading("Data", "Method", "Ours: correct", "Time", "pygmtools: correct", "Time", "Speed-up")
    for name, preset, cases in (("House", "cmu", data.house(every=10)), ("Cars", "pascal", data.cars())):
        for method in _METHODS:
            gm.solve(gm.build_problem(cases[0].a, cases[0].b, preset=preset), method)  # loads the kernels
            rows = []
            for case in cases:
                problem = gm.build_problem(case.a, case.b, preset=preset)
                result, seconds = timed(gm.solve, problem, method)
                labeling, theirs = peers.run_pygmtools(problem, method)
                rows.append((case.accuracy(result.labeling), seconds, case.accuracy(labeling), theirs))
            correct, seconds, peer, theirs = np.mean(rows, axis=0)
            times = f"{1000 * seconds:.2f} ms", f"{1000 * theirs:.1f} ms"
            row(
                name,
                f"`{method}`",
                f"{correct:.1%}",
                times[0],
                f"{peer:.1%}",
                times[1],
                f"{theirs / seconds:.1f}",
            )
    heading("Stereo pair, 2,000 points", "Matches", "Peak memory of the process")
    for method in _METHODS:
        count, memory = subprocess.check_output([sys.executable, "-c", _LARGE, method], text=True).split()
        row(f"`{method}`", count, f"{memory} MB")


if __name__ == "__main__":
    main()
