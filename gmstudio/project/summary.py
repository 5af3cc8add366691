"""A solver's state in words, for the status bar and the terminal alike."""

import math

from gmstudio.project.state import Pair, Project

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
