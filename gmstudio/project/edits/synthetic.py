"""Makes projects without images: from synthetic points, and from problem files."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from gmstudio.core.arrays import Array
from gmstudio.core.errors import InputError
from gmstudio.formats.problems import read_matrices
from gmstudio.models.synthetic import MODEL, SyntheticParameters, synthetic_points
from gmstudio.models.synthetic_sets import SET_MODEL, SyntheticSetParameters, synthetic_set
from gmstudio.problem.multi import ImagePair, MultiProblem
from gmstudio.problem.problem import Problem
from gmstudio.project.document.cache import ProjectCache
from gmstudio.project.document.picture import BLANK, Picture, ProblemFile
from gmstudio.project.document.points import Points
from gmstudio.project.document.project import Project
from gmstudio.project.document.settings import Settings
from gmstudio.project.edits.layouts import Layout, lay_out_costs, lay_out_matrices
from gmstudio.vision.detectors import Detections
from gmstudio.vision.graphs import tidy_edges

_PRESET = "cmu"  # its model needs no pixels
_LAYOUT_SIZE = 1000  # pixels along the longer side of a problem's layout
_MARGIN = 50  # pixels between the points and the edge of a blank picture
_SYNTHETIC_PAIR_MARGIN = 80
_MOST_POINTS = 100_000  # per image
_MOST_EDGES = 20_000  # per image


def synthetic_project(params: SyntheticParameters) -> Project:
    """Make a project of two synthetic point sets, in which true partners have equal labels."""
    xy_a, xy_b, true_partners = synthetic_points(params)
    labels_a = [f"outlier a{row}" for row in range(len(xy_a))]
    labels_b = [f"outlier b{row}" for row in range(len(xy_b))]
    for row, partner in enumerate(true_partners):
        if partner >= 0:
            labels_a[row] = f"p{row}"
            labels_b[partner] = f"p{row}"
    size = np.maximum(xy_a.max(axis=0), xy_b.max(axis=0)) + _SYNTHETIC_PAIR_MARGIN
    pictures = {
        0: _blank_picture("synthetic A", xy_a, size, labels_a),
        1: _blank_picture("synthetic B", xy_b, size, labels_b),
    }
    return Project(pictures, settings=Settings().with_preset(_PRESET).with_values(_PRESET, MODEL))


def synthetic_set_project(params: SyntheticSetParameters) -> Project:
    """Make a project of several synthetic graphs, in which the points of one landmark have equal labels."""
    graphs = synthetic_set(params)
    size = np.max([graph.xy.max(axis=0) for graph in graphs], axis=0) + _MARGIN
    pictures = {}
    for key, graph in enumerate(graphs):
        labels = []
        for row, landmark in enumerate(graph.landmark):
            labels.append(f"p{landmark}" if landmark >= 0 else f"outlier {key + 1}-{row}")
        picture = _blank_picture(f"graph {key + 1}", graph.xy, size, labels)
        pictures[key] = _with_edges(picture, graph.edges)
    return Project(pictures, settings=Settings().with_preset(_PRESET).with_values(_PRESET, SET_MODEL))


def problem_project(cache: ProjectCache, path: Path) -> Project:
    """Open a problem file as a project."""
    source = cache.open_problem(path)
    return laid_out(cache.problem(source), source, path)


def laid_out(problem: Problem | MultiProblem, source: ProblemFile, path: Path) -> Project:
    """Make a project of a problem's points, at their given positions or else where the costs put them."""
    if isinstance(problem, MultiProblem):
        layouts = _lay_out(problem.sizes, problem.pairs, path)
    else:
        layouts = _lay_out((problem.n_left, problem.n_right), {(0, 1): problem}, path)
    pictures = {}
    for key, layout in enumerate(layouts):
        name = f"{path.name} {'AB'[key]}" if len(layouts) == 2 else f"graph {key}"
        if layout.meaning:
            name += f" ({layout.meaning})"
        xy = _scaled_to_pixels(layout.xy)
        picture = _blank_picture(name, xy, xy.max(axis=0) + _MARGIN)
        pictures[key] = _with_edges(picture, layout.edges)
    return Project(pictures, problem=source)


def _lay_out(sizes: Sequence[int], pairs: Mapping[ImagePair, Problem], path: Path) -> list[Layout]:
    if min(sizes) < 1 or max(sizes) > _MOST_POINTS:
        raise InputError(
            f"{path}: only 1 to {_MOST_POINTS:,} points a side can be drawn; use plain gmstudio solve"
        )
    is_square_pair = len(pairs) == 1 and sizes[0] == sizes[1]
    may_be_qaplib = is_square_pair and all(problem.complete for problem in pairs.values())
    matrices = read_matrices(path) if may_be_qaplib else None
    if matrices is None:
        return lay_out_costs(sizes, pairs)
    return lay_out_matrices(matrices)


def _scaled_to_pixels(xy: Array) -> Array:
    extent = np.ptp(xy, axis=0).max() or 1  # a single point has no extent
    return _MARGIN + (xy - xy.min(axis=0)) * (_LAYOUT_SIZE / extent)


def _blank_picture(name: str, xy: Array, size: Array, labels: list[str] | None = None) -> Picture:
    width, height = np.ceil(size).astype(int).tolist()
    points = Points().extended(Detections.at(xy), placed=True, labels=labels)
    return Picture(Path(name), (width, height), f"{BLANK}{width}x{height}", points)


def _with_edges(picture: Picture, edges: Array) -> Picture:
    """Make (m, 2) edges the whole graph of a new picture, whose point ids still equal their rows."""
    shown_edges = tidy_edges(edges)[:_MOST_EDGES]
    points = replace(picture.points, own_graph=True, added_edges=frozenset(map(tuple, shown_edges.tolist())))
    return replace(picture, points=points)
