import itertools

import numpy as np
import pytest
from scipy.optimize import linprog

import gmstudio as gm
from gmstudio.problem.reduction import reduce
from gmstudio.solvers.binary.fusion import fuse
from gmstudio.solvers.binary.roof_kernels import roof_dual
from gmstudio.solvers.dd.solver import DdParameters, decompose
from tests.support import Plain, random_plain


def random_binary(seed):
    rng = np.random.default_rng(seed)
    n = int(rng.integers(2, 11))
    first, second = np.array(
        [p for p in itertools.combinations(range(n), 2) if rng.random() < 0.6] or [(0, 1)], np.int32
    ).T.copy()
    unary, pair = rng.normal(size=n), 2 * rng.normal(size=len(first)) + rng.choice([0, 1.5])
    return (unary.round(), first, second, pair.round()) if seed % 3 == 0 else (unary, first, second, pair)


@pytest.mark.parametrize("seed", range(60))
def test_the_roof_dual_equals_lp_17(seed):
    unary, first, second, pair = random_binary(seed)
    a, b, both = np.eye(len(unary))[first], np.eye(len(unary))[second], np.eye(len(pair))
    limits = np.repeat([0, 0, 1], len(pair))
    expected = linprog(
        np.append(unary, pair), np.block([[-a, both], [-b, both], [a + b, -both]]), limits, bounds=(0, 1)
    ).fun
    x = np.empty(len(unary))
    assert roof_dual(unary, first, second, pair, x, np.empty(0, bool), np.empty(0, int)) == pytest.approx(
        expected, abs=1e-7
    )
    product = np.where(pair < 0, np.minimum(x[first], x[second]), np.maximum(x[first] + x[second] - 1, 0))
    assert unary @ x + pair @ product == pytest.approx(expected, abs=1e-7)


@pytest.mark.parametrize("seed", range(60))
def test_the_improve_step_decides_everything_and_is_no_worse_than_its_guide(seed):
    unary, first, second, pair = random_binary(seed)
    rng, x = np.random.default_rng(seed), np.empty(len(unary))
    guide = rng.random(len(x)) < 0.5
    roof_dual(unary, first, second, pair, x, guide, rng.permutation(len(x)))
    assert set(x) <= {0, 1}
    assert (
        unary @ x + pair @ (x[first] * x[second])
        <= unary @ guide + pair @ (guide[first] & guide[second]) + 1e-9
    )


@pytest.mark.parametrize("seed", range(40))
def test_each_local_subproblem_equals_brute_force(seed):
    problem = reduce(random_plain(seed, pinned=False).problem()).problem
    costs, parts = problem.costs, decompose(problem, DdParameters(neighbours=1 + seed % 3))
    variable, locals_ = parts.copies.variable, parts.locals
    for _ in range(3):
        parts.solve()
        for s, value in enumerate(parts.values):
            members = range(locals_.member_start[s], locals_.member_start[s + 1])
            end = locals_.unary_at[members[-1]] + np.diff(locals_.label_start)[members[-1]]
            own = {
                variable[n]: parts.theta[n]
                for n in range(locals_.unary_at[members[0]], end)
                if variable[n] >= 0
            }
            options = [
                [None] * (not locals_.required[s])
                + locals_.candidate[locals_.label_start[p] : locals_.label_start[p + 1]].tolist()
                for p in members
            ]
            energies = []
            for picks in itertools.product(*options):
                on = [a for a in picks if a is not None]
                if len(set(costs.left[on])) == len(set(costs.right[on])) == len(on):
                    pairs = len(costs.unary) + np.flatnonzero(
                        np.isin(costs.first, on) & np.isin(costs.second, on)
                    )
                    energies.append(sum(own[v] for v in [*on, *pairs]))
            assert value == pytest.approx(min(energies), abs=1e-9)
        parts.step(0.5)


@pytest.mark.parametrize(
    ("local", "maxflow", "linear"), list(itertools.product([0, 1], ["on", "off", "if-needed"], [0, 1]))
)
def test_any_choice_of_subproblems_covers_every_cost_and_bounds_the_optimum(local, maxflow, linear):
    values = {"local": local, "maxflow": maxflow, "linear": linear, "neighbours": 1}
    for seed in range(8):
        plain = random_plain(seed, largest=4, pinned=False)
        problem, optimum = reduce(plain.problem()).problem, plain.optimum()
        parts = decompose(problem, DdParameters(**values))
        for _ in range(20):
            assert parts.solve() <= optimum + 1e-9
            parts.step(0.3)
        used = parts.copies.variable >= 0
        shared_out = np.bincount(parts.copies.variable[used], parts.theta[used])
        np.testing.assert_allclose(
            shared_out, np.append(problem.costs.unary, problem.costs.pair), atol=1e-9
        )  # eq. 14
        assert plain.feasible(gm.solve(plain.problem(), "dd", max_iterations=20, **values).labeling)


def test_dd_proves_most_small_problems():
    results = [gm.solve(random_plain(seed).problem(), "dd", max_iterations=1000) for seed in range(30)]
    assert sum(result.optimal for result in results) >= 27


def test_fusion_is_never_worse_than_either_parent_and_often_better():
    better = 0
    for seed in range(60):
        rng, plain = np.random.default_rng(seed), random_plain(seed, pinned=False)
        plain.complete = plain.complete and plain.n <= plain.m
        problem, labelings = plain.problem(), list(plain.labelings())
        parents = [labelings[n] for n in rng.integers(len(labelings), size=2)]
        child = problem.labeling(fuse(problem, *map(problem.chosen, parents), rng))
        assert plain.feasible(child)
        assert all(k in (one, other, -1) for k, one, other in zip(child, *parents, strict=True))
        assert plain.energy(child) <= min(map(plain.energy, parents)) + 1e-9
        better += plain.energy(child) < min(map(plain.energy, parents)) - 1e-9
    assert better > 20


@pytest.mark.parametrize("seed", range(10))
def test_bp_is_exact_on_a_chain(seed):
    rng, cells = np.random.default_rng(seed), [(i, i) for i in range(7)]
    plain = Plain(
        7,
        7,
        {c: rng.normal() for c in cells},
        [(a, b, 2 * rng.normal()) for a, b in itertools.pairwise(cells)],
    )
    assert gm.solve(plain.problem(), "bp").energy == pytest.approx(plain.optimum())
