"""sm, ipfp and rrwm beside pygmtools', and on 2,000 points with sparse candidates."""

import subprocess
import sys
import time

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
    heading(
        "Data",
        "Method",
        "Ours: correct",
        "Time",
        "pygmtools: correct",
        "Time",
        "Speed-up",
        "Over its float32",
    )
    for name, preset, cases in (("House", "cmu", data.house(every=10)), ("Cars", "pascal", data.cars())):
        for method in _METHODS:
            problems = [gm.build_problem(case.a, case.b, preset=preset) for case in cases]
            gm.solve(gm.build_problem(cases[0].a, cases[0].b, preset=preset), method)  # loads the kernels
            time.sleep(0.5)  # the peer's BLAS threads spin for a while
            runs = [[(r.labeling, seconds) for r, seconds in (timed(gm.solve, p, method) for p in problems)]]
            runs += [
                [peers.run_pygmtools(p, method, dtype) for p in problems]
                for dtype in (np.float64, np.float32)
            ]
            (correct, seconds), (peer, double), (_, single) = (
                (
                    np.mean([case.accuracy(y) for case, (y, _) in zip(cases, run, strict=True)]),
                    np.median([t for _, t in run]),
                )
                for run in runs
            )
            times = f"{1000 * seconds:.2f} ms", f"{1000 * double:.1f} ms"
            ratios = f"{double / seconds:.1f}", f"{single / seconds:.1f}"
            row(name, f"`{method}`", f"{correct:.1%}", times[0], f"{peer:.1%}", times[1], *ratios)
    heading("Stereo pair, 2,000 points", "Matches", "Peak memory of the process")
    for method in _METHODS:
        count, memory = subprocess.check_output([sys.executable, "-c", _LARGE, method], text=True).split()
        row(f"`{method}`", count, f"{memory} MB")


if __name__ == "__main__":
    main()
