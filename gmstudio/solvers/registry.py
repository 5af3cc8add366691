"""The solvers by name."""

from dataclasses import dataclass

from gmstudio.core.errors import InputError
from gmstudio.core.parameters import Parameters
from gmstudio.solvers.auto.solver import AutoParameters, auto
from gmstudio.solvers.base import SolverFunction
from gmstudio.solvers.binary.bp import BpParameters, belief_propagation
from gmstudio.solvers.binary.fusion import FusionParameters, fusion
from gmstudio.solvers.dd.solver import DdParameters, dual_decomposition
from gmstudio.solvers.hbp.solver import HbpParameters, hungarian_bp
from gmstudio.solvers.hungarian import hungarian
from gmstudio.solvers.relaxed.fgm import FgmParameters, fgm
from gmstudio.solvers.relaxed.ga import GaParameters, graduated_assignment
from gmstudio.solvers.relaxed.ipfp import IpfpParameters, ipfp
from gmstudio.solvers.relaxed.lsm import LsmParameters, lsm
from gmstudio.solvers.relaxed.mpgm import MpgmParameters, mpgm
from gmstudio.solvers.relaxed.rrwm import RrwmParameters, rrwm
from gmstudio.solvers.relaxed.spectral import SmacParameters, SpectralParameters, smac, spectral_matching
from gmstudio.solvers.two_sided.mp import MpParameters, message_passing


@dataclass(frozen=True)
class Solver:
    run: SolverFunction
    parameters: type[Parameters]
    summary: str


SOLVERS = {
    "auto": Solver(auto, AutoParameters, "The recommended solver: a quick first answer, and then a proof."),
    "hbp": Solver(hungarian_bp, HbpParameters, "Hungarian-BP with branch and bound (Zhang et al. 2016)."),
    "dd": Solver(
        dual_decomposition, DdParameters, "Dual decomposition by subgradient steps (Torresani et al. 2008)."
    ),
    "fusion": Solver(fusion, FusionParameters, "Random proposals, fused by QPBO (Torresani et al. 2008)."),
    "mpgm": Solver(
        mpgm, MpgmParameters, "Multiplicative updates on doubly stochastic matrices (Jiang et al. 2017)."
    ),
    "mp": Solver(
        message_passing,
        MpParameters,
        "Message passing with pair factors on both graphs (Swoboda et al. 2019).",
    ),
    "hungarian": Solver(hungarian, Parameters, "One linear assignment on the unary costs; ignores geometry."),
    "sm": Solver(spectral_matching, SpectralParameters, "Spectral matching (Leordeanu and Hebert 2005)."),
    "smac": Solver(smac, SmacParameters, "Spectral matching with affine constraints (Cour et al. 2007)."),
    "ipfp": Solver(ipfp, IpfpParameters, "Integer projected fixed point (Leordeanu et al. 2009)."),
    "rrwm": Solver(rrwm, RrwmParameters, "Reweighted random walks (Cho et al. 2010)."),
    "ga": Solver(graduated_assignment, GaParameters, "Graduated assignment (Gold and Rangarajan 1996)."),
    "fgm": Solver(
        fgm, FgmParameters, "Factorised graph matching, by path following (Zhou and De la Torre 2012)."
    ),
    "lsm": Solver(lsm, LsmParameters, "The local sparse model (Jiang et al. 2015)."),
    "bp": Solver(
        belief_propagation, BpParameters, "Max-product belief propagation, the baseline of Torresani et al."
    ),
}


def find_solver(name: str) -> Solver:
    if name not in SOLVERS:
        raise InputError(f"unknown solver {name!r} (choose from: {', '.join(SOLVERS)})")
    return SOLVERS[name]
