"""Quick checks on the public data sets. The full tables are in benchmarks/."""

import numpy as np
import pytest

import gmstudio as gm
from benchmarks import data

pytestmark = pytest.mark.skipif(not data.DATA.is_dir(), reason="the public data sets are not there")


@pytest.mark.parametrize("solver", ["auto", "hbp"])
def test_the_widest_house_pairs_are_correct_and_proven(solver):
    for case in data.house([90], every=10):
        result = gm.solve(gm.build_problem(case.a, case.b, preset="cmu"), solver)
        assert (case.accuracy(result.labeling), result.optimal) == (1, True)


def test_auto_proves_the_published_optima_of_the_car_problems():
    for file, optimum in data.optima("problems").items():
        result = gm.solve(gm.read_problem(file))
        assert result.optimal, file
        assert result.energy == pytest.approx(optimum, abs=0.0051), file


def test_qaplib_optima_lie_between_bound_and_energy():
    for file, optimum in data.optima("qaplib").items():
        result = gm.solve(gm.read_problem(file), max_iterations=12)
        assert result.lower_bound <= optimum <= result.energy < 1.2 * optimum, file


@pytest.mark.parametrize(
    ("solver", "published"), [("sm", 73.8), ("ipfp", 79.8), ("smac", 79.1), ("rrwm", 88.4)]
)
def test_baselines_reproduce_table_3_of_zhang_et_al(solver, published):
    found = [
        c.accuracy(gm.solve(gm.build_problem(c.a, c.b, preset="pascal"), solver).labeling)
        for c in data.cars()
    ]
    assert 100 * np.mean(found) == pytest.approx(published, abs=1.5)


def test_dd_proves_and_bp_finds_the_truth_under_the_hotel_settings():
    for case in data.house([14, 49], every=40):
        problem = gm.build_problem(case.a, case.b, preset="torresani", coherence=0, match_all=True)
        assert gm.solve(problem, "dd").optimal
        assert case.accuracy(gm.solve(problem, "bp", max_iterations=50).labeling) > 0.9
