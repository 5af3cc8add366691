"""A solver's state in words, for the status bar and the terminal alike."""

import math
from typing import NamedTuple

from gmstudio.project.document.pairing import Pair
from gmstudio.project.document.project import Project
from gmstudio.project.solve.task import Task
from gmstudio.solvers.driver import Progress

NO_MATCH = "These images don't seem to match"


def describe_amount(value: float, digits: int = 3) -> str:
    """To so many significant digits, but a large number in full and not as a power of ten."""
    short = f"{value:.{digits}g}"
    return f"{value:.0f}" if "e+" in short and abs(value) < 1e7 else short


def describe_energy(energy: float, lower_bound: float, optimal: bool) -> str:
    text = f"energy {energy:.7g}"
    if optimal:
        return f"{text}, proven optimal"
    if not math.isfinite(lower_bound):
        return f"{text}, no bound"
    gap = energy - lower_bound
    share = f" ({describe_amount(100 * gap / abs(energy), 2)}%)" if abs(energy) > gap else ""
    return f"{text}, bound {lower_bound:.7g}, gap {describe_amount(gap)}{share}"


def describe_verdict(project: Project, pair: Pair | None) -> str:
    """A bad verdict on a set, or else on this pair. It is empty if there is none."""
    if project.is_set and (verdict := describe_set_verdict(project)):
        return verdict
    return NO_MATCH if pair and project.verdict(pair) is False else ""


def describe_set_verdict(project: Project) -> str:
    """Which images of a set don't seem to match the others. It is empty if they all do."""
    names = [project.pictures[key].path.name for key in project.unreliable_images]
    if not names:
        return ""
    if len(names) == len(project.pictures):
        return NO_MATCH
    if len(names) == 1:
        return f"{names[0]} doesn't seem to match the others"
    listed = " and ".join(names) if len(names) == 2 else f"{names[0]} and {len(names) - 1} more images"
    return f"{listed} don't seem to match the others"


def describe_seconds(seconds: float) -> str:
    return (
        f"{seconds:.2f} s"
        if seconds >= 1
        else f"{1000 * seconds:.3g} ms"
        if seconds < 0.1
        else f"{1000 * seconds:.0f} ms"
    )


class Convention(NamedTuple):
    sign: int  # times the energy
    value: str
    bound: str
    source: str = ""

    def describe(self, progress: Progress) -> str:
        text = describe_energy(progress.energy, progress.lower_bound, progress.optimal)
        text = text.replace(
            f"energy {progress.energy:.7g}", f"{self.value} {self.sign * progress.energy + 0:.7g}"
        )
        if self.sign < 0:
            text = text.replace(
                f"bound {progress.lower_bound:.7g}", f"upper bound {-progress.lower_bound + 0:.7g}"
            )
        return text


ENERGY = Convention(1, "energy", "lower bound")
_ZHANG = Convention(-1, "objective", "upper bound", "Zhang et al.")
_TORRESANI = ENERGY._replace(source="Torresani et al.")
_SWOBODA = ENERGY._replace(source="Swoboda et al.")
_MAXIMISERS = {
    "hbp": "Zhang et al.",
    "mpgm": "Jiang et al.",
    "lsm": "Jiang et al.",
    "sm": "Leordeanu and Hebert",
    "smac": "Cour et al.",
    "ipfp": "Leordeanu et al.",
    "rrwm": "Cho et al.",
    "fgm": "Zhou and De la Torre",
    "cao": "Yan et al.",
}
_BY_SOLVER = {
    **{name: _ZHANG._replace(source=source) for name, source in _MAXIMISERS.items()},
    **dict.fromkeys(("dd", "fusion", "bp"), _TORRESANI),
    **dict.fromkeys(("mp", "mp-t"), _SWOBODA),
}
_BY_PRESET = {"cmu": _ZHANG, "characters": _ZHANG, "pascal": _ZHANG, "torresani": _TORRESANI}


def paper_convention(task: Task) -> Convention:
    """The solver's paper's or, for a solver without one, the model's."""
    preset = "" if task.project.problem else task.preset
    return _BY_SOLVER.get(task.solver) or _BY_PRESET.get(preset, ENERGY)
