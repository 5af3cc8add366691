"""The settings of the four steps."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any

from gmstudio.core.parameters import Parameters, deal_out, parameter
from gmstudio.models.presets import find_preset
from gmstudio.solvers.registry import find_solver
from gmstudio.vision.detectors import DetectorParameters
from gmstudio.vision.graphs import GraphParameters

AUTOMATIC = "automatic"  # as a preset: photo for detected points, landmarks for placed ones


@dataclass(frozen=True)
class RunParameters(Parameters):
    time_limit: float = parameter(
        0.0,
        "Time limit (s)",
        "Stop after this long and keep the best matching so far. At 0 the solver stops by itself.",
        low=0,
        zero_means="none",
    )
    seed: int = parameter(0, "Seed", "Fixes the solver's random choices.", low=0, advanced=True)


@dataclass(frozen=True)
class Settings:
    """Parameters are kept per preset and per solver, so that switching loses none."""

    detector: DetectorParameters = field(default_factory=DetectorParameters)
    graph: GraphParameters = field(default_factory=GraphParameters)
    preset: str = AUTOMATIC
    models: Mapping[str, Parameters] = field(default_factory=dict)
    solver: str = "auto"
    solvers: Mapping[str, Parameters] = field(default_factory=dict)
    run: RunParameters = field(default_factory=RunParameters)

    def model_parameters(self, preset: str) -> Parameters:
        return self.models.get(preset) or find_preset(preset).parameters()

    def solver_parameters(self) -> Parameters:
        return self.solvers.get(self.solver) or find_solver(self.solver).parameters()

    def with_preset(self, preset: str) -> "Settings":
        """Choose a preset. A count of points that the user has not changed follows it."""
        old, new = (find_preset("photo" if name == AUTOMATIC else name) for name in (self.preset, preset))
        count = new.points if self.detector.max_points == old.points else self.detector.max_points
        return replace(self, preset=preset, detector=replace(self.detector, max_points=count))

    def with_values(self, preset: str, values: Mapping[str, Any]) -> "Settings":
        """Set parameters of the solver, the model, the graph and the detector by name."""
        current = {
            "solver": self.solver_parameters(),
            "model": self.model_parameters(preset),
            "graph": self.graph,
            "detector": self.detector,
        }
        dealt = deal_out(values, {group: type(params) for group, params in current.items()})
        return replace(
            self,
            solvers={**self.solvers, self.solver: replace(current["solver"], **dealt["solver"])},
            models={**self.models, preset: replace(current["model"], **dealt["model"])},
            graph=replace(self.graph, **dealt["graph"]),
            detector=replace(self.detector, **dealt["detector"]),
        )
