"""Learning on 10 car pairs with 10 clutter, and accuracy on the other 20."""

import numpy as np

import gmstudio as gm
from benchmarks import data
from benchmarks.report import heading, row
from gmstudio.models.base import Scene
from gmstudio.models.learning import Example, learn, learnable_presets
from gmstudio.models.presets import PRESETS
from gmstudio.vision.graphs import GraphParameters, build_graph


def example(case: data.Case) -> Example:
    """As ``gmstudio learn`` reads labelled files: a label that only one side has means no partner."""
    edges = [build_graph(side.xy, GraphParameters()).edges for side in (case.a, case.b)]
    alone = [(-1, k) for k in np.setdiff1d(np.arange(len(case.b)), case.truth)]
    return Example(
        Scene(case.a, case.b, *edges), np.array([*enumerate(case.truth), *alone]), np.empty((0, 2), int)
    )


def accuracy(cases: list[data.Case], preset: str, values: dict[str, object]) -> str:
    problems = (gm.build_problem(case.a, case.b, preset=preset, **values) for case in cases)
    found = [
        case.accuracy(gm.solve(p, time_limit=0.5).labeling) for case, p in zip(cases, problems, strict=True)
    ]
    return f"{np.mean(found):.1%}"


def main() -> None:
    cases = data.cars(10)
    heading("Preset", "Trained on pairs", "Default", "Learned")
    for preset in learnable_presets():
        for first in (0, 10, 20):
            training, others = cases[first : first + 10], cases[:first] + cases[first + 10 :]
            lessons = list(learn(preset, PRESETS[preset].parameters(), list(map(example, training))))
            scores = (accuracy(others, preset, values) for values in ({}, lessons[-1].parameters.values()))
            row(f"`{preset}`", f"{first + 1} to {first + 10}", *scores)


if __name__ == "__main__":
    main()
