"""Projects without images: synthetic points, and problems from files."""

from dataclasses import replace
from pathlib import Path

import numpy as np

from gmstudio.core.arrays import Array
from gmstudio.core.errors import InputError
from gmstudio.formats.problems import read_matrices
from gmstudio.models.synthetic import MODEL, SyntheticParameters, synthetic_points
from gmstudio.models.synthetic_sets import SET_MODEL, SyntheticSetParameters, synthetic_set
from gmstudio.problem.multi import MultiProblem
from gmstudio.problem.problem import Problem
from gmstudio.project.document.cache import ProjectCache
from gmstudio.project.document.picture import BLANK, Picture, ProblemFile
from gmstudio.project.document.points import Points
from gmstudio.project.document.project import Project
from gmstudio.project.document.settings import Settings
from gmstudio.project.edits.layouts import lay_out_costs, lay_out_matrices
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


def synthetic_set_project(params: SyntheticSetParameters) -> Project:
    """The points of one landmark have equal labels."""
    graphs, pictures = synthetic_set(params), {}
    size = np.max([graph.xy.max(axis=0) for graph in graphs], axis=0) + 50
    for key, graph in enumerate(graphs):
        labels = [f"p{n}" if n >= 0 else f"outlier {key + 1}-{i}" for i, n in enumerate(graph.landmark)]
        pictures[key] = _with_edges(_blank_picture(f"graph {key + 1}", graph.xy, size, labels), graph.edges)
    return Project(pictures, settings=Settings().with_preset("cmu").with_values("cmu", SET_MODEL))


def problem_project(cache: ProjectCache, path: Path) -> Project:
    source = cache.open_problem(path)
    return laid_out(cache.problem(source), source, path)


def laid_out(problem: Problem | MultiProblem, source: ProblemFile, path: Path) -> Project:
    """A problem's points at their given positions, or else where its costs put them."""
    pictures = {}
    if isinstance(problem, MultiProblem):
        sizes, pairs = problem.sizes, problem.pairs
    else:
        sizes, pairs = (problem.n_left, problem.n_right), {(0, 1): problem}
    if not 0 < min(sizes) <= max(sizes) <= _MOST_POINTS:
        raise InputError(
            f"{path}: only 1 to {_MOST_POINTS:,} points a side can be drawn; use plain gmstudio solve"
        )
    square = len(pairs) == 1 and sizes[0] == sizes[1] and all(own.complete for own in pairs.values())
    matrices = read_matrices(path) if square else None
    layouts = lay_out_costs(sizes, pairs) if matrices is None else lay_out_matrices(matrices)
    for key, (xy, edges, meaning) in enumerate(layouts):
        xy = 50 + (xy - xy.min(axis=0)) * (_SIDE / (np.ptp(xy, axis=0).max() or 1))
        name = f"{path.name} {'AB'[key]}" if len(sizes) == 2 else f"graph {key}"
        name += f" ({meaning})" * bool(meaning)
        pictures[key] = _with_edges(_blank_picture(name, xy, xy.max(axis=0) + 50), edges)
    return Project(pictures, problem=source)


def _with_edges(picture: Picture, edges: Array) -> Picture:
    given = frozenset(map(tuple, tidy_edges(edges)[:_MOST_EDGES].tolist()))
    return replace(picture, points=replace(picture.points, own_graph=True, added_edges=given))
