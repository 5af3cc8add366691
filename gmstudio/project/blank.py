"""Projects without images: synthetic points, and problems from files."""

from dataclasses import replace
from pathlib import Path

import numpy as np

from gmstudio.core.arrays import Array, as_xy
from gmstudio.core.errors import InputError
from gmstudio.models.synthetic import MODEL, SyntheticParameters, synthetic_points
from gmstudio.project.points import Points
from gmstudio.project.settings import Settings
from gmstudio.project.state import BLANK, Picture, Project
from gmstudio.project.workspace import Workspace
from gmstudio.vision.detectors import Detections
from gmstudio.vision.graphs import tidy_edges

_SIDE = 1000
_MOST_POINTS = 100_000
_MOST_EDGES = 20_000


def _blank_picture(name: str, xy: Array, size: Array, labels: list[str] | None = None) -> Picture:
    width, height = np.ceil(size).astype(int).tolist()
    points = Points().extended(Detections.at(xy), True, labels)
    return Picture(Path(name), (width, height), f"{BLANK}{width}x{height}", points)


def synthetic_project(params: SyntheticParameters) -> Project:
    """Partners have equal labels."""
    a, b, truth = synthetic_points(params)
    labels_a = [f"p{i}" if k >= 0 else f"outlier a{i}" for i, k in enumerate(truth)]
    labels_b = [f"outlier b{k}" for k in range(len(b))]
    for i in np.flatnonzero(truth >= 0):
        labels_b[truth[i]] = labels_a[i]
    size = np.maximum(a.max(axis=0), b.max(axis=0)) + 80
    pictures = {
        0: _blank_picture("synthetic A", a, size, labels_a),
        1: _blank_picture("synthetic B", b, size, labels_b),
    }
    return Project(pictures, settings=Settings().with_preset("cmu").with_values("cmu", MODEL))


def problem_project(workspace: Workspace, path: Path) -> Project:
    """A problem's points at their given positions, or else on circles, joined where pair costs join them."""
    source = workspace.open_problem(path)
    problem, pictures = workspace.problem(source), {}
    costs, sizes = problem.costs, (problem.n_left, problem.n_right)
    if not 0 < min(sizes) <= max(sizes) <= _MOST_POINTS:
        raise InputError(f"{path}: the window shows 1 to {_MOST_POINTS:,} points a side; use gmstudio solve")
    for side, ends in enumerate((costs.left, costs.right)):
        circle = as_xy(np.exp(2j * np.pi * np.arange(sizes[side]) / sizes[side]))
        xy = circle if problem.positions is None else problem.positions[side]
        xy = 50 + (xy - xy.min(axis=0)) * (_SIDE / (np.ptp(xy, axis=0).max() or 1))
        picture = _blank_picture(f"{path.name} {'AB'[side]}", xy, xy.max(axis=0) + 50)
        edges = tidy_edges(np.column_stack([ends[costs.first], ends[costs.second]]))[:_MOST_EDGES]
        points = replace(picture.points, own_graph=True, added_edges=frozenset(map(tuple, edges.tolist())))
        pictures[side] = replace(picture, points=points)
    return Project(pictures, problem=source)
