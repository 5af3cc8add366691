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
from gmstudio.solvers.driver import Progress

_SOLVER_FIELDS = ("solver", "set_solver")  # of Settings; all other names are those of parameters
_ROOT_ITERATIONS = 50
_CONVERGED_RESIDUAL = 1e-4


@dataclass(frozen=True)
class Step:
    """One task of a lesson. It is done when all its goals are reached at once."""

    name: str
    goals: tuple[Goal, ...]
    changes: Mapping[str, Any] = field(default_factory=dict)  # to the settings; they last for later steps


@dataclass(frozen=True)
class Lesson:
    """A sample, the settings to start from, and the steps to take."""

    sample: str
    preset: str
    values: Mapping[str, Any]  # the settings that differ from the preset's
    steps: tuple[Step, ...]
    images: tuple[int, ...] = (0, 1)  # which of the sample's files are opened
    truth: bool = True  # whether the ground truth is shown from the start

    def settings(self, step_index: int) -> Settings:
        """Return the settings as they are once a step is done. -1 gives those of the start."""
        settings = Settings().with_preset(self.preset)
        step_changes = [step.changes for step in self.steps[: step_index + 1]]
        for changes in (self.values, *step_changes):
            solvers = {name: changes[name] for name in _SOLVER_FIELDS if name in changes}
            parameters = {name: value for name, value in changes.items() if name not in _SOLVER_FIELDS}
            settings = replace(settings, **solvers).with_values(self.preset, parameters)
        return settings

    def open(self, cache: ProjectCache) -> Project:
        sample = SAMPLES[self.sample]
        chosen = replace(sample, files=tuple(sample.files[n] for n in self.images))
        return chosen.open(cache).with_settings(self.settings(-1))


def _has_converged(last: Progress) -> bool:
    return (last.curves or {})["KKT residual"] < _CONVERGED_RESIDUAL


LESSONS = {
    "geometry": Lesson(
        sample="set",
        preset="torresani",
        values={"solver": "hungarian", "coherence": 0.0, "neighbours": 3},
        steps=(
            Step("alone", (finished(),)),
            Step("wrong", (finished(), goals.checked("truth"), goals.wrong_match_selected())),
            Step("both", (PROVEN, PRESENT), {"solver": "auto"}),
            Step("shape", (PROVEN, PRESENT), {"appearance": 0.0}),
        ),
        images=(0, 4),
    ),
    "bound": Lesson(
        sample="warp",
        preset="landmarks",
        values={"solver": "hbp", "branch": False, "root_iterations": 500},
        steps=(
            Step("start", (stepped(3),)),
            Step("gap", (stepped(1), viewing("gap"))),
            Step("proof", (PROVEN, PRESENT)),
            Step("past", (PROVEN, rewound(lambda _: 12))),
            Step("truth", (PROVEN, PRESENT, goals.checked("truth"))),
        ),
        truth=False,
    ),
    "branching": Lesson(
        sample="landmarks",
        preset="cmu",
        values={"solver": "hbp", "branch": False, "root_iterations": _ROOT_ITERATIONS, "variance": 1000.0},
        steps=(
            Step("stuck", (finished(lambda last: last.iteration >= _ROOT_ITERATIONS), PRESENT)),
            Step("tree", (PROVEN, PRESENT, viewing("tree")), {"branch": True}),
            Step("node", (PROVEN, PRESENT, viewing("tree"), goals.pruned_node_chosen())),
            Step("past", (PROVEN, rewound(goals.first_branch, goals.first_branch), viewing("tree"))),
        ),
    ),
    "decomposition": Lesson(
        sample="landmarks",
        preset="cmu",
        values={"solver": "dd"},
        steps=(
            Step("start", (stepped(1), viewing("dissent"))),
            Step("proof", (PROVEN, PRESENT, viewing("dissent"))),
            Step("dips", (PROVEN, PRESENT, goals.details_shown())),
            Step("long", (PROVEN, PRESENT, viewing("dissent")), {"alpha": 4.0}),
        ),
    ),
    "sparsity": Lesson(
        sample="landmarks",
        preset="cmu",
        values={"solver": "sm"},
        steps=(
            Step("spectral", (finished(), viewing("matrix"))),
            Step("start", (stepped(1), viewing("matrix")), {"solver": "mpgm"}),
            Step("end", (finished(_has_converged), PRESENT, viewing("matrix"))),
            Step("past", (finished(), rewound(lambda _: 8), viewing("matrix"))),
        ),
    ),
    "cycles": Lesson(
        sample="set",
        preset="landmarks",
        values={"set_solver": INDEPENDENT},
        steps=(
            Step("pairs", (goals.each_pair_matched(),)),
            Step("cycle", (goals.each_pair_matched(), goals.broken_cycle_shown())),
            Step("joint", (PROVEN, PRESENT), {"set_solver": "mp"}),
            Step("factors", (PROVEN, PRESENT, viewing("factors"))),
        ),
        images=(1, 3, 5, 7),
        truth=False,
    ),
}
