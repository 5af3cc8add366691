"""The problems on which auto and pylibmgm are compared."""

import functools
import tempfile
from collections.abc import Callable
from functools import partial
from pathlib import Path

import cv2
import numpy as np

import gmstudio as gm
from benchmarks import data, photo
from gmstudio.problem.problem import Problem
from gmstudio.project.document.cache import ProjectCache
from gmstudio.project.document.project import Project
from gmstudio.project.document.settings import Settings
from gmstudio.project.edits.detect import detect_points
from gmstudio.project.edits.images import add_pictures
from gmstudio.project.solve.pair import prepare

_FOLDER = tempfile.TemporaryDirectory()


@functools.cache
def large_pair() -> tuple[Path, Path]:
    """Two noisy 12-megapixel views of overlapping ellipses; no photograph in the data has 20,000 points."""
    rng, size = np.random.default_rng(0), (4000, 3000)
    scene = np.full(size[::-1], 128, np.uint8)
    for radius in np.sort(4 / np.sqrt(rng.uniform(0.002, 1, 120_000)))[::-1]:
        axes, centre = (radius * rng.uniform(0.6, 1.6, 2)).astype(int).tolist(), rng.integers(size).tolist()
        cv2.ellipse(scene, centre, axes, rng.uniform(0, 180), 0, 360, int(rng.integers(256)), -1, cv2.LINE_AA)
    homography = np.array([[0.85, -0.3, 700], [0.25, 0.95, -350], [2e-5, -1e-5, 1]])
    paths = Path(_FOLDER.name) / "a.jpg", Path(_FOLDER.name) / "b.jpg"
    for path, view in zip(paths, (scene, cv2.warpPerspective(scene, homography, size)), strict=True):
        cv2.imwrite(str(path), np.clip(view + rng.normal(0, 10, view.shape), 0, 255).astype(np.uint8))
    return paths


def photo_problem(files: tuple[Path, Path], points: int) -> Problem:
    cache, settings = ProjectCache(), Settings().with_values("photo", {"max_points": points})
    project = add_pictures(Project(settings=settings), [cache.open_picture(file) for file in files])
    return prepare(detect_points(detect_points(project, cache, 0), cache, 1), cache, (0, 1)).problem


def _photos(points: int) -> list[Problem]:
    return [photo_problem((first, second), points) for _, first, second, _ in photo.pairs()]


def _built(cases: list[data.Case], preset: str) -> list[Problem]:
    return [gm.build_problem(case.a, case.b, preset=preset) for case in cases]


FAMILIES: dict[str, Callable[[], list[Problem]]] = {
    "car problems": lambda: list(map(gm.read_problem, data.optima("problems"))),
    "opengm1": lambda: [gm.read_problem(data.DATA / "problems" / "opengm1.dd.xz")],
    "house": lambda: _built(data.house(every=20), "cmu"),
    "cars, 10 clutter": lambda: _built(data.cars(10), "pascal"),
    "photo 500": partial(_photos, 500),
    "photo 2,000": partial(_photos, 2000),
    "photo 20,000": lambda: [photo_problem(large_pair(), 20_000)],
    "QAPLIB": lambda: list(map(gm.read_problem, data.optima("qaplib"))),
}
