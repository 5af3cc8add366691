import itertools

import numpy as np
import pytest

import gmstudio as gm
from gmstudio.problem.reduction import reduce
from gmstudio.solvers.base import Setup
from gmstudio.solvers.hbp import solver
from gmstudio.solvers.hbp.dual import Reparametrisation
from tests.support import Plain, random_plain


@pytest.mark.parametrize("seed", range(150))
def test_the_bound_rises_stays_valid_and_ends_on_the_optimum(seed):
    plain = random_plain(seed)
    optimum, problem = plain.optimum(), reduce(plain.problem()).problem
    result = gm.solve(plain.problem(), "hbp")
    assert result.optimal
    assert plain.energy(result.labeling) == pytest.approx(optimum, abs=1e-5)
    if len(problem.costs.unary):  # the solver's own bounds, which the driver has not clamped
        params = solver.HbpParameters(root_iterations=2)
        bounds = np.array([step.lower_bound for step in solver.hungarian_bp(problem, params, Setup(0))])
        assert bounds.max() <= optimum + 1e-9
        assert (np.diff(bounds) >= -1e-9).all()
        assert bounds[-1] == pytest.approx(optimum, abs=1e-4)


def dense_table(plain, graph, i, j):
    """An edge's costs between all labels, infinite where two share a right point."""
    rows, columns = (graph.column[graph.start[p] : graph.start[p + 1]].tolist() for p in (i, j))
    table = np.where(np.equal.outer(rows, columns), np.inf, 0.0)
    for a, b, cost in plain.pairs:
        a, b = sorted((a, b))
        if (a[0], b[0]) == (i, j):
            table[rows.index(a[1]), columns.index(b[1])] += cost
    return table


def wide_plain():
    """More labels than one bit mask holds, and nearly all listed with a positive cost."""
    rng = np.random.default_rng(0)
    cells = list(itertools.product(range(2), range(140)))
    pairs = [
        (a, b, 5 + rng.random()) for a in cells[:140] for b in cells[140:] if b[1] < 130 or rng.random() < 0.7
    ]
    return Plain(2, 140, {c: 0.01 * c[1] for c in cells}, pairs, complete=True)


@pytest.mark.parametrize("seed", [*range(30), None])
def test_sparse_messages_equal_equation_12_on_dense_tables(seed):
    plain = wide_plain() if seed is None else random_plain(seed, pinned=False)
    plain.complete = plain.complete and seed is None
    problem = plain.problem()
    dual = Reparametrisation(problem)
    graph, cost, sent = dual.assignment.graph, dual.cost.copy(), {}
    for _ in range(3):
        price = dual.assignment.matching.column_dual[graph.column]
        for i, j in problem.costs.edges.tolist():
            table = dense_table(plain, graph, i, j)
            one, two = (slice(graph.start[p], graph.start[p + 1]) for p in (i, j))
            old_i, old_j = sent.get((i, j), (0.0, 0.0))
            rest_i, rest_j = cost[one] - price[one] - old_i, cost[two] - price[two] - old_j
            new_i = ((table + rest_j).min(axis=1) - rest_i) / 2
            new_j = ((table.T + rest_i).min(axis=1) - rest_j) / 2
            assert (table - new_i[:, None] - new_j).min() == pytest.approx(0, abs=1e-9)  # proposition 2
            cost[one] += new_i - old_i
            cost[two] += new_j - old_j
            sent[i, j] = new_i, new_j
        dual.pass_edge_messages()
        np.testing.assert_allclose(dual.cost, cost, atol=1e-9)
        dual.solve_assignment()


def test_the_search_stays_exact_without_room_for_warm_starts(monkeypatch):
    monkeypatch.setattr(solver, "_WARM_START_BYTES", 0)
    for seed in range(20):
        plain = random_plain(seed)
        assert gm.solve(plain.problem(), "hbp", root_iterations=1).energy == pytest.approx(
            plain.optimum(), abs=1e-5
        )


def test_without_branching_some_gaps_stay_open():
    results = [gm.solve(random_plain(seed).problem(), "hbp", branch=False) for seed in range(40)]
    assert not all(result.optimal for result in results)
