"""The settings of the four steps."""

from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass, field, replace
from typing import Any

from gmstudio.core.errors import InputError
from gmstudio.core.parameters import Parameters, Spec, deal_out, parameter
from gmstudio.models.pairings import PAIRINGS
from gmstudio.models.presets import find_preset
from gmstudio.solvers.registry import BUILT_IN, SET_SOLVERS, SOLVERS, find_solver
from gmstudio.solvers.registry import INDEPENDENT as INDEPENDENT
from gmstudio.vision.detectors import DetectorParameters
from gmstudio.vision.graphs import GraphParameters

AUTOMATIC = "automatic"  # as a preset: the first that is reliable (choosing.py)
AUTOMATIC_SUMMARY = (
    "The first that is reliable of photo, multimodal and semantic; for placed points, landmarks or semantic."
)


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
class SetParameters(Parameters):
    pairs: str = parameter(
        AUTOMATIC,
        "Pairs",
        "Which images are compared: all pairs, neighbours in a sequence, or each with the reference. "
        "Automatic takes all pairs unless the set is large, and then a sequence.",
        choices=(AUTOMATIC, *PAIRINGS),
    )
    reach: int = parameter(
        2,
        "Neighbours",
        "In a sequence, how many of the following images each one is compared with. "
        "From 2 on there are cycles, through which pairs correct each other.",
        low=1,
        high=1000,
    )


@dataclass(frozen=True)
class KeptValues(Parameters):
    """The values for a user's own solver, which may not be loaded, or may have changed since."""

    given: Mapping[str, Any] = field(default_factory=dict)

    @classmethod
    def specs(cls) -> dict[str, Spec]:
        return {}

    def values(self) -> dict[str, Any]:
        return dict(self.given)


def fitting(kind: type[Parameters], values: Mapping[str, Any]) -> Parameters:
    """With those of the values that it can take, and its defaults for the rest."""
    taken = {}
    for name, spec in kind.specs().items():
        with suppress(KeyError, InputError):
            taken[name] = spec.convert(name, values[name])
    return kind(**taken)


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
    set_solver: str = "auto"
    set_solvers: Mapping[str, Parameters] = field(default_factory=dict)
    sets: SetParameters = field(default_factory=SetParameters)

    def model_parameters(self, preset: str) -> Parameters:
        return self.models.get(preset) or find_preset(preset).parameters()

    def solver_parameters(self, multi: bool = False) -> Parameters:
        """Of the solver for pairs or, with ``multi``, of the one for sets. A missing one has none."""
        name, kept = (self.set_solver, self.set_solvers) if multi else (self.solver, self.solvers)
        if name in BUILT_IN:
            return kept.get(name) or find_solver(name, multi).parameters()
        own = (SET_SOLVERS if multi else SOLVERS).get(name)
        return fitting(own.parameters if own else Parameters, kept.get(name, Parameters()).values())

    def missing_solvers(self) -> list[str]:
        """The chosen solvers that are a user's own, and not loaded."""
        chosen = ((self.solver, SOLVERS), (self.set_solver, SET_SOLVERS))
        return [name for name, loaded in chosen if name not in loaded and name not in BUILT_IN]

    def with_solver_parameters(self, params: Parameters, multi: bool = False) -> "Settings":
        name, kept = (self.set_solver, self.set_solvers) if multi else (self.solver, self.solvers)
        if name not in BUILT_IN:
            params = KeptValues(kept.get(name, Parameters()).values() | params.values())
        kept = {**kept, name: params}
        return replace(self, set_solvers=kept) if multi else replace(self, solvers=kept)

    def with_preset(self, preset: str) -> "Settings":
        """Choose a preset. A count of points that the user has not changed follows it."""
        old, new = (find_preset("photo" if name == AUTOMATIC else name) for name in (self.preset, preset))
        count = new.points if self.detector.max_points == old.points else self.detector.max_points
        return replace(self, preset=preset, detector=replace(self.detector, max_points=count))

    def with_values(self, preset: str, values: Mapping[str, Any], multi: bool = False) -> "Settings":
        """Set parameters of the solver, the model, the graph and the detector by name; or a set's."""
        current = {
            "solver": self.solver_parameters(multi),
            "model": self.model_parameters(preset),
            "graph": self.graph,
            "detector": self.detector,
        } | ({"sets": self.sets} if multi else {})
        try:
            dealt = deal_out(values, {group: type(params) for group, params in current.items()})
        except InputError:
            find_solver(self.set_solver if multi else self.solver, multi)  # if unknown, that is the cause
            raise
        return replace(
            self.with_solver_parameters(replace(current["solver"], **dealt["solver"]), multi),
            sets=replace(self.sets, **dealt.get("sets", {})),
            models={**self.models, preset: replace(current["model"], **dealt["model"])},
            graph=replace(self.graph, **dealt["graph"]),
            detector=replace(self.detector, **dealt["detector"]),
        )
