import numpy as np
import pytest
from scipy.spatial import Delaunay
from scipy.spatial.distance import cdist, pdist

from gmstudio.formats.problems import write_problem_file
from gmstudio.problem.multi import MultiProblem
from gmstudio.problem.problem import Problem
from gmstudio.project.document.cache import ProjectCache
from gmstudio.project.edits.synthetic import problem_project
from gmstudio.project.io.project_file import load_project, save_project
from gmstudio.vision.graphs import tidy_edges


def opened(problem, tmp_path):
    write_problem_file(problem, tmp_path / "p.dd")
    return problem_project(ProjectCache(), tmp_path / "p.dd")


def hidden_graph(count):
    """Make a problem that matches a planar graph to a shuffled copy, and holds costs but no positions."""
    rng = np.random.default_rng(0)
    side = round(count**0.5)
    xy = np.indices((side, side)).reshape(2, -1).T + rng.normal(0, 0.1, (count, 2))
    edges = tidy_edges(Delaunay(xy).simplices[:, [0, 1, 1, 2, 2, 0]].reshape(-1, 2))
    lengths = np.linalg.norm(xy[edges[:, 0]] - xy[edges[:, 1]], axis=1)
    edges = edges[lengths < 2]
    order = rng.permutation(count)
    candidates = np.column_stack([np.arange(count), order])
    costs = (*edges.T, -np.ones(len(edges)))
    return Problem.from_costs((count, count), candidates, -np.ones(count), costs), xy, edges, order


@pytest.mark.parametrize("count", [36, 900])
def test_the_costs_alone_bring_back_a_graphs_shape_the_same_way_up_on_both_sides(count, tmp_path):
    problem, xy, edges, order = hidden_graph(count)
    project = opened(problem, tmp_path)
    a = project.points(0)
    b = project.points(1)
    assert a.added_edges == set(map(tuple, edges.tolist()))
    assert np.corrcoef(pdist(a.xy), pdist(xy))[0, 1] > 0.9
    assert np.linalg.norm(a.xy - b.xy[order], axis=1).mean() < 120  # of 1,000
    save_project(project, tmp_path / "p.gmstudio")
    assert load_project(tmp_path / "p.gmstudio").points(1) == b


@pytest.mark.parametrize("distances_side", [0, 1])
def test_qaplibs_distances_become_their_grid_on_whichever_side_they_are(distances_side, tmp_path):
    grid = np.indices((3, 4)).reshape(2, -1).T
    distance = cdist(grid, grid, "cityblock")
    chain = 5 * (np.eye(12, k=1) + np.eye(12, k=-1))
    numbers = np.ravel([distance, chain] if distances_side == 0 else [chain, distance])
    (tmp_path / "q.dat").write_text("12\n" + " ".join(f"{value:g}" for value in numbers))
    pictures = problem_project(ProjectCache(), tmp_path / "q.dat").pictures
    places = pictures[distances_side]
    flows = pictures[1 - distances_side]
    assert "distances" in places.path.name
    assert "flows" in flows.path.name
    assert places.points.added_edges == set(map(tuple, np.argwhere(np.triu(distance == 1)).tolist()))
    assert np.corrcoef(pdist(places.points.xy), pdist(grid))[0, 1] > 0.98
    assert flows.points.added_edges == {(n, n + 1) for n in range(11)}


def test_a_set_takes_positions_from_any_pair_that_has_them(tmp_path):
    xy = np.array([(0.0, 0), (4, 0), (0, 2)])
    plain = Problem.from_costs((3, 3), [(0, 0)], [-1])
    placed = Problem.from_costs((3, 3), [(0, 0)], [-1], positions=(xy, xy))
    project = opened(MultiProblem.from_pairs((3, 3, 3), {(0, 1): plain, (1, 2): placed}), tmp_path)
    assert project.points(1).xy == pytest.approx(50 + 250 * xy)


@pytest.mark.parametrize("count", [1, 2, 3, 30])
@pytest.mark.parametrize("kind", ["no costs", "one edge", "star", "one place", "zeros"])
def test_problems_with_little_structure_get_places_that_are_apart(count, kind, tmp_path):
    edge_counts = {"one edge": min(count - 1, 1), "star": count - 1}
    ends = 1 + np.arange(edge_counts.get(kind, 0))  # each edge leads from point 0 to one of these
    positions = (np.zeros((count, 2)),) * 2 if kind == "one place" else None
    diagonal = np.column_stack([np.arange(count)] * 2)
    costs = (np.zeros_like(ends), ends, -np.ones(len(ends)))
    problem = Problem.from_costs((count, count), diagonal, -np.ones(count), costs, positions=positions)
    project = opened(problem, tmp_path)
    if kind == "zeros":
        (tmp_path / "q.dat").write_text(f"{count}\n" + "0 " * (2 * count**2))
        project = problem_project(ProjectCache(), tmp_path / "q.dat")
    for picture in project.pictures.values():
        assert ((picture.points.xy > 0) & (picture.points.xy < picture.size)).all()
        assert pdist(picture.points.xy).min(initial=99) > 20
