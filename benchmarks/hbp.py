"""Hungarian-BP on the data of Zhang et al. (2016), and its time beside the peers'."""

import numpy as np

import gmstudio as gm
from benchmarks import data, peers
from benchmarks.report import heading, row, timed


def accuracy() -> None:
    heading("Data", "Pairs", "Correct", "Proven", "Largest gap", "Mean time")
    work = [("House, gaps 10 to 90", "cmu", data.house()), ("Cars", "pascal", data.cars())]
    work += [(f"Character {n}", "characters", data.characters(n)) for n in range(1, 5)]
    for name, preset, cases in work:
        results = [gm.solve(gm.build_problem(case.a, case.b, preset=preset), "hbp") for case in cases]
        correct = np.mean([case.accuracy(r.labeling) for case, r in zip(cases, results, strict=True)])
        gap = max(r.lower_bound / r.energy - 1 for r in results)
        seconds = np.mean([r.seconds for r in results])
        proven = sum(r.optimal for r in results)
        row(name, len(cases), f"{correct:.1%}", proven, f"{gap:.2%}", f"{1000 * seconds:.1f} ms")


def car_problems() -> None:
    optima = data.optima("problems")
    results = {file: gm.solve(gm.read_problem(file), "hbp", time_limit=1.0) for file in optima}
    reached = sum(results[file].energy <= optimum + 0.0051 for file, optimum in optima.items())
    proven = sum(result.optimal for result in results.values())
    print(
        f"\nCar problems in 1 s each: {reached} of {len(optima)} at the published optimum, {proven} proven."
    )


def speed() -> None:
    def ours(problem: object) -> tuple[np.ndarray, float]:
        result, seconds = timed(gm.solve, problem, "hbp")
        return result.labeling, seconds

    methods = {
        "hbp": ours,
        "pylibmgm": lambda problem: peers.run_libmgm(peers.libmgm_model(problem)),
        "pygmtools RRWM": lambda problem: peers.run_pygmtools(problem, "rrwm"),
    }
    runs: dict[str, list[tuple[float, float]]] = {name: [] for name in methods}
    cases = data.house(every=5)
    for case in cases:
        problem = gm.build_problem(case.a, case.b, preset="cmu")
        for name, method in methods.items():
            labeling, seconds = method(problem)
            runs[name].append((case.accuracy(labeling), seconds))
    heading(f"{len(cases)} house pairs", "Correct", "Mean time", "Times hbp's")
    for name, rows in runs.items():
        correct, seconds = np.mean(rows, axis=0)
        row(
            name,
            f"{correct:.1%}",
            f"{1000 * seconds:.1f} ms",
            f"{seconds / np.mean(runs['hbp'], axis=0)[1]:.0f}",
        )


if __name__ == "__main__":
    first = data.cars()[3]
    gm.solve(gm.build_problem(first.a, first.b, preset="pascal"), "hbp", time_limit=0.1)  # loads the kernels
    accuracy()
    car_problems()
    speed()
