import numpy as np
import pytest
from scipy.optimize import linear_sum_assignment

from gmstudio.problem.problem import Problem
from gmstudio.solvers.assignment import Assignment


@pytest.mark.parametrize("seed", range(40))
def test_warm_started_solutions_and_duals_are_optimal(seed):
    rng = np.random.default_rng(seed)
    n, complete = int(rng.integers(1, 14)), seed % 2 == 0
    m = n + int(rng.integers(0, 5)) if complete else int(rng.integers(1, 14))
    cells = np.argwhere((rng.random((n, m)) < rng.choice([0.3, 1.0])) | np.eye(n, m, dtype=bool))
    assignment = Assignment(Problem.from_costs((n, m), cells, np.zeros(len(cells)), complete=complete))
    graph, matching = assignment.graph, assignment.matching
    for _ in range(8):
        cost = (
            rng.integers(-3, 4, len(graph.row)).astype(float) if seed % 3 else rng.normal(size=len(graph.row))
        )
        cost[rng.random(len(cost)) < 0.05] = np.inf
        dense = np.full((n, len(matching.owner)), np.inf)
        dense[graph.row, graph.column] = cost
        value = assignment.solve(cost)
        try:
            expected = dense[linear_sum_assignment(dense)].sum()
        except ValueError:
            assert value == np.inf
            continue
        assignment.centre(cost)
        assert value == pytest.approx(expected, abs=1e-9)
        assert cost[matching.taken].sum() == pytest.approx(expected, abs=1e-9)
        assert len(set(graph.column[matching.taken])) == n
        assert matching.row_dual.sum() + matching.column_dual.sum() == pytest.approx(expected, abs=1e-9)
        assert (matching.row_dual[:, None] + matching.column_dual <= dense + 1e-9).all()
        assert (matching.column_dual <= 0).all()
