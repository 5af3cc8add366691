"""The lessons: each one's set-up, and what its steps ask for. Their words are in resources/lessons."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any

from gmstudio.gui.features.lessons import goals
from gmstudio.gui.features.lessons.goals import PRESENT, PROVEN, Goal, finished, rewound, stepped, viewing
from gmstudio.project.document.cache import ProjectCache
from gmstudio.project.document.project import Project
from gmstudio.project.document.settings import INDEPENDENT, Settings
from gmstudio.project.io.samples import SAMPLES

_CHOICES = ("solver", "set_solver")
_ROOT_ITERATIONS = 50


@dataclass(frozen=True)
class Step:
    name: str
    goals: tuple[Goal, ...]
    changes: Mapping[str, Any] = field(default_factory=dict)  # to the settings; they last for later steps


@dataclass(frozen=True)
class Lesson:
    sample: str
    preset: str
    values: Mapping[str, Any]
    steps: tuple[Step, ...]
    images: tuple[int, ...] = (0, 1)
    truth: bool = True  # whether the ground truth is shown from the start

    def settings(self, place: int) -> Settings:
        """As they are once that step is done; -1 gives those of the start."""
        settings = Settings().with_preset(self.preset)
        for changes in (self.values, *(step.changes for step in self.steps[: place + 1])):
            settings = replace(settings, **{name: changes[name] for name in _CHOICES if name in changes})
            values = {name: value for name, value in changes.items() if name not in _CHOICES}
            settings = settings.with_values(self.preset, values)
        return settings

    def open(self, cache: ProjectCache) -> Project:
        sample = SAMPLES[self.sample]
        chosen = replace(sample, files=tuple(sample.files[n] for n in self.images))
        return chosen.open(cache).with_settings(self.settings(-1))


LESSONS = {
    "geometry": Lesson(
        "set",
        "torresani",
        {"solver": "hungarian", "coherence": 0.0, "neighbours": 3},
        (
            Step("alone", (finished(),)),
            Step("wrong", (finished(), goals.checked("truth"), goals.wrong_match())),
            Step("both", (PROVEN, PRESENT), {"solver": "auto"}),
            Step("shape", (PROVEN, PRESENT), {"appearance": 0.0}),
        ),
        images=(0, 4),
    ),
    "bound": Lesson(
        "warp",
        "landmarks",
        {"solver": "hbp", "branch": False, "root_iterations": 500},
        (
            Step("start", (stepped(3),)),
            Step("gap", (stepped(1), viewing("gap"))),
            Step("proof", (PROVEN, PRESENT)),
            Step("past", (PROVEN, rewound(lambda _: 12))),
            Step("truth", (PROVEN, PRESENT, goals.checked("truth"))),
        ),
        truth=False,
    ),
    "branching": Lesson(
        "landmarks",
        "cmu",
        {"solver": "hbp", "branch": False, "root_iterations": _ROOT_ITERATIONS, "variance": 1000.0},
        (
            Step("stuck", (finished(lambda last: last.iteration >= _ROOT_ITERATIONS), PRESENT)),
            Step("tree", (PROVEN, PRESENT, viewing("tree")), {"branch": True}),
            Step("node", (PROVEN, PRESENT, viewing("tree"), goals.pruned_node())),
            Step("past", (PROVEN, rewound(goals.first_branch, goals.first_branch), viewing("tree"))),
        ),
    ),
    "decomposition": Lesson(
        "landmarks",
        "cmu",
        {"solver": "dd"},
        (
            Step("start", (stepped(1), viewing("dissent"))),
            Step("proof", (PROVEN, PRESENT, viewing("dissent"))),
            Step("dips", (PROVEN, PRESENT, goals.details())),
            Step("long", (PROVEN, PRESENT, viewing("dissent")), {"alpha": 4.0}),
        ),
    ),
    "sparsity": Lesson(
        "landmarks",
        "cmu",
        {"solver": "sm"},
        (
            Step("spectral", (finished(), viewing("matrix"))),
            Step("start", (stepped(1), viewing("matrix")), {"solver": "mpgm"}),
            Step(
                "end",
                (
                    finished(lambda last: (last.curves or {})["KKT residual"] < 1e-4),
                    PRESENT,
                    viewing("matrix"),
                ),
            ),
            Step("past", (finished(), rewound(lambda _: 8), viewing("matrix"))),
        ),
    ),
    "cycles": Lesson(
        "set",
        "landmarks",
        {"set_solver": INDEPENDENT},
        (
            Step("pairs", (goals.each_pair_matched(),)),
            Step("cycle", (goals.each_pair_matched(), goals.broken_cycle())),
            Step("joint", (PROVEN, PRESENT), {"set_solver": "mp"}),
            Step("factors", (PROVEN, PRESENT, viewing("factors"))),
        ),
        images=(1, 3, 5, 7),
        truth=False,
    ),
}
