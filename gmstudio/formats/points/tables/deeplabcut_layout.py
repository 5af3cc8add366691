"""What DeepLabCut's reader keeps for its writer, and how both name body parts and images."""

from collections import Counter
from collections.abc import Sequence
from typing import NamedTuple, Required, TypedDict

from gmstudio.formats.points.output import distinct
from gmstudio.formats.points.tables.grouping import with_object

NAME = "deeplabcut"
NO_INDIVIDUAL = "single"  # DeepLabCut's name for the owner of the parts that belong to no animal


class Part(NamedTuple):
    """The header cells above one landmark's columns."""

    scorer: str
    individual: str  # empty in a file with three header rows
    bodypart: str


class Layout(TypedDict):
    """The extras of the whole file."""

    parts: list[list[str]]  # each a Part
    path_columns: int
    likelihoods: bool


class KeptRow(TypedDict, total=False):
    """The extras of an image."""

    path: Required[list[str]]  # its first cells
    xy: list[tuple[float, float]]  # of the points as they were read, with all their digits
    likelihoods: list[float | None]  # likewise
    unplaced: dict[str, float]  # by label, the likelihoods beside empty coordinates


def part_labels(parts: Sequence[Part]) -> list[str]:
    """Return each part's label: the body part, with its individual and its scorer where several have it."""
    individuals = {part.individual for part in parts} - {NO_INDIVIDUAL}
    labels = []
    for part in parts:
        is_shared = len(individuals) > 1 and part.individual != NO_INDIVIDUAL
        labels.append(with_object(part.bodypart, part.individual if is_shared else ""))
    uses = Counter(labels)
    has_scorers = len({part.scorer for part in parts}) > 1
    for n, part in enumerate(parts):
        if has_scorers and uses[labels[n]] > 1:
            labels[n] += f" ({part.scorer})"
    labels = [" ".join(label.split()) for label in labels]
    return labels if len(set(labels)) == len(labels) else distinct(labels, " ")


def frame_number(path_cells: Sequence[str]) -> str:
    """Return the number that a row of a video's predictions has in place of a path, or ""."""
    is_number = len(path_cells) == 1 and path_cells[0].isascii() and path_cells[0].isdecimal()
    return path_cells[0] if is_number else ""


def image_name(path_cells: Sequence[str]) -> str:
    return "/".join(cell for cell in path_cells if cell)
