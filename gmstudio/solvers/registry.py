"""The solvers by name."""

from dataclasses import dataclass

from gmstudio.core.errors import InputError
from gmstudio.core.parameters import Parameters
from gmstudio.solvers.base import SolverFunction
from gmstudio.solvers.hbp.solver import HbpParameters, hungarian_bp
from gmstudio.solvers.hungarian import hungarian


@dataclass(frozen=True)
class Solver:
    run: SolverFunction
    parameters: type[Parameters]
    summary: str


SOLVERS = {
    "auto": Solver(
        lambda problem, _, setup: hungarian_bp(problem, HbpParameters(), setup),
        Parameters,
        "The recommended solver: hbp at its defaults.",
    ),
    "hbp": Solver(hungarian_bp, HbpParameters, "Hungarian-BP with branch and bound (Zhang et al. 2016)."),
    "hungarian": Solver(hungarian, Parameters, "One linear assignment on the unary costs; ignores geometry."),
}


def find_solver(name: str) -> Solver:
    if name not in SOLVERS:
        raise InputError(f"unknown solver {name!r} (choose from: {', '.join(SOLVERS)})")
    return SOLVERS[name]
