"""A solver's state in words, for the status bar and the terminal alike."""

import math


def describe_energy(energy: float, lower_bound: float, optimal: bool) -> str:
    text = f"energy {energy:.7g}"
    if optimal:
        return f"{text}, proven optimal"
    if not math.isfinite(lower_bound):
        return f"{text}, no bound"
    gap = energy - lower_bound
    share = f" ({100 * gap / abs(energy):.2g}%)" if abs(energy) > gap else ""
    return f"{text}, bound {lower_bound:.7g}, gap {gap:.3g}{share}"


def describe_seconds(seconds: float) -> str:
    return (
        f"{seconds:.2f} s"
        if seconds >= 1
        else f"{1000 * seconds:.3g} ms"
        if seconds < 0.1
        else f"{1000 * seconds:.0f} ms"
    )
