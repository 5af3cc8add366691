"""Pairs across modalities, the two stains, and the verdict on related and unrelated images."""

import sys
import tempfile
from collections.abc import Iterator
from dataclasses import dataclass, replace
from pathlib import Path

import cv2
import numpy as np

import gmstudio as gm
from benchmarks.data import DATA, labelled_points
from benchmarks.report import heading, row
from gmstudio.api import Matches
from gmstudio.core.arrays import Array
from gmstudio.geometry.transforms import SPLINE, fit_transform

_KINDS = "retina", "radar", "map", "infrared", "thermal", "season"
_OTHER_SUBJECTS = "willow/duck", "cars", "shells", "wings", "mouse", "house", "oxford/graf"


@dataclass(frozen=True)
class Case:
    name: str
    a: Path
    b: Path
    controls_a: Array
    controls_b: Array


def cases() -> list[Case]:
    found = []
    for a in sorted((DATA / "modalities").glob("*a.jpg")):
        b = a.with_stem(a.stem[:-1] + "b")
        found.append(Case(a.stem[:-1], a, b, labelled_points(a), labelled_points(b)))
    return found


def turned(case: Case, degrees: float, scale: float, folder: Path) -> Case:
    """With B turned and resized, on a black canvas that holds all of it."""
    pixels = cv2.imread(str(case.b))
    height, width = pixels.shape[:2]
    matrix = cv2.getRotationMatrix2D((0, 0), degrees, scale)
    corners = np.array([(0, 0), (width, 0), (0, height), (width, height)]) @ matrix[:, :2].T
    matrix[:, 2] = -corners.min(axis=0)
    if scale < 0.8:
        pixels = cv2.GaussianBlur(pixels, (0, 0), 0.4 / scale)
    size = np.ceil(np.ptp(corners, axis=0)).astype(int).tolist()
    file = folder / f"{case.name}.png"
    cv2.imwrite(str(file), cv2.warpAffine(pixels, matrix, size, flags=cv2.INTER_CUBIC))
    return replace(case, b=file, controls_b=case.controls_b @ matrix[:, :2].T + matrix[:, 2])


def _misses(homography: Array, p: Array, q: Array) -> Array:
    return np.linalg.norm(cv2.perspectiveTransform(p[None], homography)[0] - q, axis=1)


def score(case: Case, found: Matches) -> tuple[bool, float]:
    """Whether the pair is registered, and the matches' precision."""
    if len(found.points_a) < 12:
        return False, 0.0
    fitted = cv2.findHomography(found.points_a, found.points_b, cv2.USAC_MAGSAC, 4.0)[0]
    truth = cv2.findHomography(case.controls_a, case.controls_b, cv2.LMEDS)[0]
    registered = fitted is not None and np.median(_misses(fitted, case.controls_a, case.controls_b)) <= 5
    return bool(registered), float((_misses(truth, found.points_a, found.points_b) <= 8).mean())


def _variants(folder: Path) -> Iterator[tuple[str, Iterator[Case]]]:
    rng = np.random.default_rng(0)
    yield "As they are", iter(cases())
    yield "B turned", (turned(case, rng.uniform(0, 360), 1, folder) for case in cases())
    resized = (turned(case, rng.uniform(0, 360), 2 ** rng.uniform(-1, 1), folder) for case in cases())
    yield "B turned, and resized by 0.5 to 2", resized


def pairs() -> None:
    heading(
        "Pairs", "Registered: even, odd", "Precision: even, odd", "Reliable: registered, others", "Missed"
    )
    with tempfile.TemporaryDirectory() as folder:
        for title, variant in _variants(Path(folder)):
            results, missed = [], []
            for case in variant:
                found = gm.match_images(case.a, case.b, preset="automatic")
                results.append((*score(case, found), found.reliable))
                missed += [] if results[-1][0] else [f"{case.name} ({found.preset})"]
            registered, precision, reliable = np.array(results).T
            good = registered > 0
            halves = [slice(first, None, 2) for first in range(2)]
            row(
                title,
                ", ".join(f"{good[half].sum()} of {len(good[half])}" for half in halves),
                ", ".join(f"{precision[half][good[half]].mean():.1%}" for half in halves),
                f"{reliable[good].sum():.0f} of {good.sum()}, {reliable[~good].sum():.0f} of {(~good).sum()}",
                ", ".join(missed),
            )


def stains() -> None:
    files = [DATA / "formats" / "imagej" / f"Izd2-29-041-w35_{stain}.jpg" for stain in ("HE", "proSPC")]
    one, other = (np.loadtxt(file.with_suffix(".csv"), delimiter=",", skiprows=1)[:, 1:] for file in files)
    count = min(len(one), len(other))
    found = gm.match_images(*files, preset="automatic")
    spline = fit_transform(SPLINE, found.points_a, found.points_b).transform
    error = np.median(np.linalg.norm(spline(one[:count]) - other[:count], axis=1))
    diagonal = np.hypot(*cv2.imread(str(files[1])).shape[:2])
    heading("Two stains", "Matches", "Median error of the landmarks")
    row(found.preset, len(found.points_a), f"{error / diagonal:.2%} of the diagonal")


def unrelated(count: int = 100) -> None:
    """Random pairs of images of two different subjects."""
    groups = [sorted((DATA / "modalities").glob(f"{kind}*.jpg")) for kind in _KINDS]
    groups += [sorted((DATA / subject).glob("*.*g")) for subject in _OTHER_SUBJECTS]
    rng = np.random.default_rng(12)
    fooled = []
    for _ in range(count):
        a, b = (groups[n][rng.integers(len(groups[n]))] for n in rng.choice(len(groups), 2, replace=False))
        found = gm.match_images(a, b, preset="automatic")
        fooled += [f"{a.name} and {b.name} ({found.preset})"] * found.reliable
    heading("Unrelated pairs", "Called reliable", "Which")
    row(count, len(fooled), ", ".join(fooled))


if __name__ == "__main__":
    for part in sys.argv[1:] or ("pairs", "stains", "unrelated"):
        {"pairs": pairs, "stains": stains, "unrelated": unrelated}[part]()
