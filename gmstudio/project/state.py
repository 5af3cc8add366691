"""A project as one immutable value. An edit makes a new one that shares what did not change."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np

from gmstudio.core.arrays import Array
from gmstudio.core.errors import InputError
from gmstudio.project.pairing import Link, Pairing
from gmstudio.project.points import Points
from gmstudio.project.settings import AUTOMATIC, Settings
from gmstudio.vision.detectors import DetectorParameters

Pair = tuple[int, int]  # the ids of images A and B

BLANK = "blank "  # how the digest of a picture without a file begins
_EMPTY = Pairing()


@dataclass(frozen=True)
class Picture:
    """An image file and its points. The pixels are not part of the project."""

    path: Path
    size: tuple[int, int]
    digest: str
    points: Points = field(default_factory=Points)
    detected_with: DetectorParameters | None = None
    brightness: float = 0.0  # -1 to 1; for display only
    contrast: float = 0.0

    @property
    def blank(self) -> bool:
        return self.digest.startswith(BLANK)


@dataclass(frozen=True)
class ProblemFile:
    path: Path
    digest: str


@dataclass(frozen=True)
class Project:
    pictures: Mapping[int, Picture] = field(default_factory=dict)
    pairings: Mapping[Pair, Pairing] = field(default_factory=dict)  # each pair once, in either order
    settings: Settings = field(default_factory=Settings)
    problem: ProblemFile | None = None  # gives the costs between images 0 and 1, in place of a model

    def points(self, picture: int) -> Points:
        return self.pictures[picture].points

    def pairing(self, pair: Pair) -> Pairing:
        if pair in self.pairings:
            return self.pairings[pair]
        reverse = self.pairings.get((pair[1], pair[0]))
        return reverse.flipped() if reverse else _EMPTY

    def rows(self, pair: Pair, links: list[Link]) -> Array:
        """Links of ids as (m, 2) rows of the two images' points."""
        ids = np.array(links, np.int64).reshape(-1, 2)
        return np.column_stack([self.points(pair[side]).rows(ids[:, side]) for side in range(2)])

    def ends(self, pair: Pair, links: list[Link]) -> tuple[Array, Array]:
        """The positions of links' points in A and in B."""
        rows = self.rows(pair, links)
        return self.points(pair[0]).xy[rows[:, 0]], self.points(pair[1]).xy[rows[:, 1]]

    def preset_for(self, pair: Pair | None) -> str:
        """The chosen preset, or else the one that suits how these images got their points."""
        if self.settings.preset != AUTOMATIC:
            return self.settings.preset
        sides = [self.points(picture) for picture in pair or ()]
        placed = sides and all(len(points) and points.placed.mean() > 0.5 for points in sides)
        return "landmarks" if placed else "photo"

    def same_work(self, other: "Project") -> bool:
        """Whether the two differ in nothing but brightness and contrast."""
        return (
            self.pairings is other.pairings
            and self.settings is other.settings
            and self.pictures.keys() == other.pictures.keys()
            and all(
                own.points is other.points(key) and own.digest == other.pictures[key].digest
                for key, own in self.pictures.items()
            )
        )

    def displayed_like(self, other: "Project") -> "Project":
        """With the other's brightness and contrast, for the images that both have."""
        pictures = dict(self.pictures)
        for key in pictures.keys() & other.pictures.keys():
            shown = other.pictures[key]
            pictures[key] = replace(pictures[key], brightness=shown.brightness, contrast=shown.contrast)
        return replace(self, pictures=pictures)

    def require_own_points(self) -> None:
        """Refuse a change that a problem file would not know of."""
        if self.problem:
            raise InputError(
                f"The points and costs come from {self.problem.path.name}, and cannot be changed here."
            )

    def with_picture(self, key: int, picture: Picture) -> "Project":
        return replace(self, pictures={**self.pictures, key: picture})

    def with_points(self, key: int, points: Points) -> "Project":
        """Replace an image's points, and drop the matches of those that are gone."""
        if not np.array_equal(points.ids, self.points(key).ids):
            self.require_own_points()
        pairings = {
            pair: pairing.restricted(pair.index(key), points.id_set) if key in pair else pairing
            for pair, pairing in self.pairings.items()
        }
        return replace(self.with_picture(key, replace(self.pictures[key], points=points)), pairings=pairings)

    def with_pairing(self, pair: Pair, pairing: Pairing) -> "Project":
        others = {key: value for key, value in self.pairings.items() if key != pair[::-1]}
        return replace(self, pairings={**others, pair: pairing})

    def with_settings(self, settings: Settings) -> "Project":
        pairings = {pair: replace(pairing, outcome=None) for pair, pairing in self.pairings.items()}
        return replace(self, settings=settings, pairings=pairings)
