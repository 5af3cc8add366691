import numpy as np
import pytest

from gmstudio.core.errors import InputError
from gmstudio.problem.problem import Problem
from gmstudio.problem.reduction import reduce
from tests.support import Plain, random_plain

SQUARE = Plain(2, 2, {(0, 0): 1.0, (0, 1): 2.0, (1, 0): 3.0, (1, 1): 4.0}, [((0, 0), (1, 1), -9.0)])


@pytest.mark.parametrize("seed", range(25))
def test_energy_equals_the_plain_sum_with_repeats_and_either_order(seed):
    plain = random_plain(seed, largest=4)
    problem = plain.problem()
    for labeling in plain.labelings():
        assert problem.energy(labeling) == pytest.approx(plain.energy(labeling))


@pytest.mark.parametrize("seed", range(25))
def test_reduction_keeps_every_energy(seed):
    plain = random_plain(seed, largest=4, pinned=True)
    reduction = reduce(plain.problem())
    for labeling in plain.labelings():
        rows = reduction.lower(np.array(labeling))
        lowered = np.full(reduction.problem.n_left, -1)
        lowered[rows[:, 0]] = rows[:, 1]
        assert reduction.problem.energy(lowered) == pytest.approx(plain.energy(labeling))
        assert tuple(reduction.lift(lowered)) == labeling


def test_adjacency_is_the_symmetric_matrix_with_sorted_rows():
    problem = random_plain(3).problem()
    costs, (start, other, cost) = problem.costs, problem.adjacency
    dense = np.zeros((len(costs.unary),) * 2)
    dense[costs.first, costs.second] = costs.pair
    for a, row in enumerate(dense + dense.T):
        assert other[start[a] : start[a + 1]].tolist() == np.flatnonzero(row).tolist()
        assert cost[start[a] : start[a + 1]].tolist() == row[row != 0].tolist()


def test_a_pin_that_was_no_candidate_becomes_one_at_no_cost():
    problem = Plain(2, 2, {(0, 0): -1.0, (1, 0): -2.0}, []).problem().constrained(pins=[(0, 1)])
    assert problem.energy([1, 0]) == -2.0


@pytest.mark.parametrize(
    ("pins", "forbids", "message"),
    [
        ([(0, 0), (0, 1)], [], "left point 0 is pinned twice"),
        ([(0, 1), (1, 1)], [], "right point 1 is pinned twice"),
        ([(0, 1)], [(0, 1)], "both pinned and forbidden"),
        ([(2, 0)], [], "outside"),
        ([], [(0, -1)], "outside"),
        ([(0.5, 1)], [], "pair of point indices"),
    ],
)
def test_bad_constraints_are_named(pins, forbids, message):
    with pytest.raises(InputError, match=message):
        SQUARE.problem().constrained(pins, forbids)


def test_an_infeasible_complete_problem_is_refused():
    problem = Plain(2, 2, SQUARE.unary, [], complete=True).problem().constrained(forbids=[(0, 0), (1, 0)])
    with pytest.raises(InputError, match="only 1 of 2"):
        reduce(problem)


@pytest.mark.parametrize(
    ("labeling", "message"), [([0, 0], "twice"), ([0], "2 entries"), ([5, 0], "no candidate")]
)
def test_energy_refuses_what_is_no_matching(labeling, message):
    with pytest.raises(InputError, match=message):
        SQUARE.problem().energy(labeling)


def test_costs_must_be_finite():
    with pytest.raises(InputError, match="finite"):
        Problem.from_costs((1, 1), [(0, 0)], [np.nan])
