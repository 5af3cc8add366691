"""Counts and lists in words, for messages."""

from collections.abc import Sequence

MOST_LISTED = 3  # of many names or like remarks


def counted(count: int, noun: str) -> str:
    """Return "1 point" or "1,200 points"."""
    return f"1 {noun}" if count == 1 else f"{count:,} {noun}s"


def listed(names: Sequence[str], most: int = MOST_LISTED) -> str:
    """Return "a, b and c" or, for more than ``most`` names, "a, b and 5 more"."""
    shown = list(names)
    if len(shown) > most:
        shown = [*names[: most - 1], f"{len(names) - most + 1:,} more"]
    if len(shown) < 2:
        return "".join(shown)
    return f"{', '.join(shown[:-1])} and {shown[-1]}"
