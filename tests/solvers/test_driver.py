import math

import numpy as np
import pytest

import gmstudio as gm
from gmstudio.core.errors import InputError
from gmstudio.solvers.confidence import margins
from gmstudio.solvers.driver import run
from gmstudio.solvers.local_search import LocalSearch
from tests.support import Plain, random_plain

TRAP = Plain(2, 2, {(0, 0): -1.0, (1, 1): -1.0, (0, 1): -0.5, (1, 0): -0.5}, [((0, 1), (1, 0), -5.0)])


def test_hungarian_ignores_pair_costs_and_then_claims_no_bound():
    result = gm.solve(TRAP.problem(), "hungarian")
    assert (result.labeling.tolist(), result.lower_bound, result.optimal) == ([0, 1], -math.inf, False)
    assert gm.solve(TRAP.problem()).labeling.tolist() == [1, 0]
    assert gm.solve(Plain(2, 2, TRAP.unary, []).problem(), "hungarian").optimal


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"solver": "simplex"}, "unknown solver 'simplex'"),
        ({"solver": "hbp", "speed": 3}, "no parameter 'speed'"),
        ({"solver": "hbp", "node_iterations": 0}, "at least 1"),
        ({"solver": "hbp", "node_iterations": 1.5}, "whole number"),
        ({"time_limit": -1}, "time limit"),
        ({"time_limit": math.nan}, "time limit"),
        ({"seed": -1}, "seed"),
    ],
)
def test_bad_arguments_are_refused_before_the_first_step(arguments, message):
    with pytest.raises(InputError, match=message):
        gm.iterate(TRAP.problem(), **arguments)


def test_a_point_pinned_to_nothing_stays_unmatched():
    assert gm.solve(TRAP.problem().constrained(pins=[(0, -1)])).labeling.tolist() == [-1, 1]
    assert gm.solve(TRAP.problem().constrained(pins=[(-1, 1)])).labeling.tolist() == [0, -1]


@pytest.mark.parametrize("seed", range(10))
def test_a_warm_start_is_never_worse_than_its_labeling(seed):
    problem = random_plain(seed).problem()
    best = gm.solve(problem)
    assert next(run(problem, start=best.labeling)).energy == pytest.approx(best.energy)


@pytest.mark.parametrize("seed", range(10))
def test_margins_are_the_true_cost_of_a_swap(seed):
    rng = np.random.default_rng(seed)
    cells = [(i, k) for i in range(4) for k in range(4)]
    plain = Plain(
        4, 4, {c: rng.normal() for c in cells}, [(a, b, rng.normal()) for a in cells for b in cells], True
    )
    labeling = rng.permutation(4)
    for (i, k), change in zip(cells, margins(plain.problem(), labeling).change, strict=True):
        if labeling[i] != k:
            swapped = np.where(labeling == k, labeling[i], labeling)
            swapped[i] = k
            assert change == pytest.approx(plain.energy(swapped) - plain.energy(labeling))


@pytest.mark.parametrize("seed", range(40))
def test_local_search_ends_where_no_move_or_swap_helps(seed):
    plain = random_plain(seed, largest=4, pinned=False)
    plain.complete = plain.complete and plain.n <= plain.m
    problem = plain.problem()
    first = next(plain.labelings())
    found = problem.labeling(LocalSearch(problem).improve(problem.chosen(first)))
    assert plain.feasible(found)
    assert plain.energy(found) <= plain.energy(first) + 1e-9
    for other in map(np.array, plain.labelings()):
        differ = other != found
        if differ.sum() == 1 or (
            differ.sum() == 2 and other[differ].tolist() == found[differ][::-1].tolist()
        ):
            assert plain.energy(other) >= plain.energy(found) - 1e-9
