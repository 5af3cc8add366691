"""Which file the name of an image means, when a file of points wrote it on any system."""

import os
from itertools import takewhile
from pathlib import Path
from typing import TypeVar

from gmstudio.vision.image import IMAGE_SUFFIXES

T = TypeVar("T")


def name_parts(name: str) -> list[str]:
    """The folders and the file of a name written on any system."""
    return [part for part in name.replace("\\", "/").split("/") if part not in ("", ".")]


def base_name(name: str) -> str:
    return "".join(name_parts(name)[-1:])


def likeness(name: str, path: Path) -> int:
    """0 if a name cannot mean this file, 1 if their endings differ, and more for each shared part."""
    ours, theirs = [part.casefold() for part in path.parts], [part.casefold() for part in name_parts(name)]
    shared = sum(takewhile(bool, map(str.__eq__, ours[::-1], theirs[::-1])))
    if shared or not theirs:
        return 2 * shared + (base_name(name) == path.name)
    return int(_without_ending(theirs[-1]) == path.stem.casefold())


def _without_ending(name: str) -> str:
    stem, ending = os.path.splitext(name)
    return stem if ending.lower() in IMAGE_SUFFIXES else name


def name_key(name: str) -> str:
    """Equal for a name and every file that it has a likeness to."""
    return _without_ending(base_name(name)).casefold()


def likest(name: str, paths: dict[T, Path]) -> T | None:
    """The key of the path that a name means, unless it means none or is in doubt."""
    scores = {key: likeness(name, path) for key, path in paths.items()}
    best = [key for key, score in scores.items() if score == max(1, *scores.values())]
    return best[0] if len({paths[key] for key in best}) == 1 else None
