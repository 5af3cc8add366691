"""How a paper states its results: as an energy to minimise, or as an objective to maximise."""

import math
from typing import NamedTuple, Protocol

_LARGEST_IN_FULL = 1e7


class Bounds(Protocol):
    """What is known of the optimum at one moment of a solve."""

    @property
    def energy(self) -> float: ...
    @property
    def lower_bound(self) -> float: ...
    @property
    def optimal(self) -> bool: ...


def describe_amount(value: float, digits: int = 3) -> str:
    """Write a number to so many significant digits, but a large one in full and not as a power of ten."""
    short = f"{value:.{digits}g}"
    if "e+" in short and abs(value) < _LARGEST_IN_FULL:
        return f"{value:.0f}"
    return short


class Convention(NamedTuple):
    """The sign and the words with which a paper reports a solve."""

    sign: int  # the paper's value is this times the energy
    value: str  # what the paper calls that value
    bound: str  # what it calls the bound
    source: str = ""  # its authors

    def describe(self, progress: Bounds) -> str:
        """Write the state of a solve in this convention."""
        return self.describe_values(progress.energy, progress.lower_bound, progress.optimal)

    def describe_values(self, energy: float, lower_bound: float, optimal: bool) -> str:
        """Write an energy with its bound and gap in this convention."""
        text = f"{self.value} {self._signed(energy)}"
        if optimal:
            return f"{text}, proven optimal"
        if not math.isfinite(lower_bound):
            return f"{text}, no bound"
        bound = self.bound if self.sign < 0 else "bound"
        gap = energy - lower_bound
        text += f", {bound} {self._signed(lower_bound)}, gap {describe_amount(gap)}"
        if abs(energy) > gap:
            text += f" ({describe_amount(100 * gap / abs(energy), 2)}%)"
        return text

    def _signed(self, energy: float) -> str:
        return f"{self.sign * energy + 0:.7g}"  # adding zero turns -0.0 into 0.0


def minimised(source: str = "") -> Convention:
    return Convention(1, "energy", "lower bound", source)


def maximised(source: str) -> Convention:
    return Convention(-1, "objective", "upper bound", source)


ENERGY = minimised()
