"""Finds the image file that a name in a file of points means, whichever system wrote that name."""

import os
from pathlib import Path
from typing import TypeVar

from gmstudio.vision.image import IMAGE_SUFFIXES

Key = TypeVar("Key")

_SAME_STEM_SCORE = 1
_SHARED_PART_SCORE = 2
_SAME_CASE_SCORE = 1  # less than a shared part, so that it only breaks ties


def name_parts(name: str) -> list[str]:
    """Split a name into its folders and its file, at either kind of slash."""
    return [part for part in name.replace("\\", "/").split("/") if part not in ("", ".")]


def base_name(name: str) -> str:
    """Return a name without its folders."""
    parts = name_parts(name)
    return parts[-1] if parts else ""


def name_score(name: str, path: Path) -> int:
    """Score how well a name fits a file. The score is 0 if the name cannot mean the file.

    It is lowest if only their endings differ, and grows with each part that they share, from the right.
    """
    written_parts = [part.casefold() for part in name_parts(name)]
    path_parts = [part.casefold() for part in path.parts]
    shared_count = 0
    for written_part, path_part in zip(reversed(written_parts), reversed(path_parts), strict=False):
        if written_part != path_part:
            break
        shared_count += 1

    if written_parts and not shared_count:
        has_same_stem = _without_ending(written_parts[-1]) == path.stem.casefold()
        return _SAME_STEM_SCORE if has_same_stem else 0
    score = _SHARED_PART_SCORE * shared_count
    if base_name(name) == path.name:
        score += _SAME_CASE_SCORE
    return score


def _without_ending(name: str) -> str:
    stem, ending = os.path.splitext(name)
    return stem if ending.lower() in IMAGE_SUFFIXES else name


def name_key(name: str) -> str:
    """Return a key for looking names up: it is equal for a name and every file that the name can mean."""
    return _without_ending(base_name(name)).casefold()


def best_path_for(name: str, paths: dict[Key, Path]) -> Key | None:
    """Return the key of the path that fits a name best, or None if none fits or different paths tie."""
    scores = {key: name_score(name, path) for key, path in paths.items()}
    best_score = max(scores.values(), default=0)
    if best_score == 0:
        return None
    best_keys = [key for key, score in scores.items() if score == best_score]
    best_paths = {paths[key] for key in best_keys}
    return best_keys[0] if len(best_paths) == 1 else None
