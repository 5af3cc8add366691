"""The public data sets, from ``$GMSTUDIO_DATA`` or ``../shared/data``."""

import csv
import itertools
import os
import re
from collections.abc import Iterable
from dataclasses import dataclass
from functools import cache
from pathlib import Path

import numpy as np

import gmstudio as gm
from gmstudio.core.arrays import Array
from gmstudio.formats.points_csv import read_points

DATA = Path(os.environ.get("GMSTUDIO_DATA") or Path(__file__).resolve().parents[2] / "shared" / "data")


@dataclass(frozen=True)
class Case:
    """Two sets of points, and each left point's true partner or -1."""

    a: gm.Keypoints
    b: gm.Keypoints
    truth: Array

    def accuracy(self, labeling: Array) -> float:
        return float((labeling == self.truth)[self.truth >= 0].mean())


_read = cache(read_points)


def labelled_points(image: Path) -> Array:
    """The points in an image's table, in the order of their labels."""
    file = _read(image.with_suffix(".csv"))
    return file.xy[np.argsort(file.labels)]


def case(first: str, second: str, clutter: int = 0) -> Case:
    """With the first ``clutter`` clutter points, or as many as both sides have."""
    files = [_read(DATA / f"{name}.csv") for name in (first, second)]
    clutter = min(clutter, *(sum(label.startswith("clutter") for label in file.labels) for file in files))
    sides, labels = [], []
    for file in files:
        keep = [
            n
            for n, label in enumerate(file.labels)
            if not label.startswith("clutter") or int(re.sub(r"\D", "", label)) < clutter
        ]
        angle = None if np.isnan(file.angle).any() else file.angle[keep]
        sides.append(gm.Keypoints(file.xy[keep], angle, edges=file.edges))
        labels.append([file.labels[n] for n in keep])
    truth = [labels[1].index(label) if label in labels[1] else -1 for label in labels[0]]
    return Case(sides[0], sides[1], np.array(truth))


def house(gaps: Iterable[int] = range(10, 100, 10), every: int = 1) -> list[Case]:
    return [case(f"house/{n:03}", f"house/{n + gap:03}") for gap in gaps for n in range(0, 111 - gap, every)]


def cars(clutter: int = 0) -> list[Case]:
    return [case(f"cars/{n:02}a", f"cars/{n:02}b", clutter) for n in range(1, 31)]


def characters(number: int) -> list[Case]:
    names = [f"characters/{number}_{n}" for n in range(10)]
    return [case(*pair) for pair in itertools.combinations(names, 2)]


def optima(folder: str) -> dict[Path, float]:
    rows = csv.DictReader((DATA / folder / "optima.csv").read_text().splitlines())
    return {DATA / folder / row["file"]: float(row["optimum"]) for row in rows}


@dataclass(frozen=True)
class SetCase:
    """Sets of points, and each point's landmark. Clutter has a negative one."""

    sides: list[gm.Keypoints]
    landmarks: list[Array]


def _landmarks(name: str) -> tuple[Array, Array]:
    file = _read(DATA / f"{name}.csv")
    return file.xy, np.unique(file.labels, return_inverse=True)[1]


def house_set(images: int, seed: int, inliers: int = 6, clutter: int = 4) -> SetCase:
    """Yan et al. (2016): random frames share a few landmarks, and each draws its clutter from the others."""
    rng, sides, landmarks = np.random.default_rng([images, seed]), [], []
    common = rng.choice(30, inliers, replace=False)
    for frame in rng.choice(111, images, replace=False):
        xy, names = _landmarks(f"house/{frame:03}")
        shared = np.isin(names, common)
        rows = [*np.flatnonzero(shared), *rng.choice(np.flatnonzero(~shared), clutter, replace=False)]
        rows = rng.permutation(rows)
        sides.append(gm.Keypoints(xy[rows]))
        landmarks.append(np.where(shared, names, -1 - names)[rows])
    return SetCase(sides, landmarks)


def ducks(images: int, seed: int) -> SetCase:
    """The first ones for seed 0, and otherwise a random choice."""
    names = sorted(f"willow/duck/{path.stem}" for path in (DATA / "willow" / "duck").glob("*.csv"))
    if seed:
        np.random.default_rng(seed).shuffle(names)
    points = [_landmarks(name) for name in names[:images]]
    return SetCase([gm.Keypoints(xy) for xy, _ in points], [landmarks for _, landmarks in points])
