import time
from dataclasses import replace

import numpy as np
import pytest

import gmstudio as gm
from gmstudio.core.errors import InputError
from gmstudio.core.parameters import Spec
from gmstudio.models.synthetic import SyntheticParameters
from gmstudio.models.synthetic_sets import SyntheticSetParameters
from gmstudio.project.analysis import comparison
from gmstudio.project.analysis.accuracy import judge, label_truth, set_accuracy
from gmstudio.project.analysis.comparison import (
    Entry,
    adopt_answer,
    iter_attempt,
    iter_compare,
    prepare_task,
    same_problem,
)
from gmstudio.project.analysis.sweep import Sweep, axes, curve, iter_sweep, parse_values, usual_values
from gmstudio.project.document.cache import ProjectCache
from gmstudio.project.document.pairing import Pairing
from gmstudio.project.document.settings import RunParameters
from gmstudio.project.edits.synthetic import synthetic_project, synthetic_set_project
from tests.own_solvers import registry  # noqa: F401

PAIR = (0, 1)
RUN = RunParameters(seed=2)


@pytest.fixture
def task():
    return prepare_task(synthetic_project(SyntheticParameters(8, 3, 0.05)), ProjectCache(), PAIR)


def trials_of(sweep, project, pair=PAIR):
    return [trial for trial in iter_sweep(sweep, project, ProjectCache(), pair) if trial]


def test_answers_are_those_of_solve_and_a_failure_stays_in_its_row(task):
    entries = [Entry("rrwm", {"max_iterations": 2}), Entry("gone"), Entry("rrwm"), Entry("auto")]
    *_, answers = iter_compare(task, entries, RUN)
    assert "unknown solver" in answers.pop(1).error
    for answer in answers:
        result = gm.solve(task.problem, answer.entry.solver, seed=2, **answer.entry.values)
        assert (answer.energy, answer.lower_bound) == (result.energy, result.lower_bound)
        assert np.array_equal(answer.history[:-1, 2:], result.history[:, 1:])
        assert answer.accuracy == judge(task.project, PAIR, task.links(result.labeling)).recall


def test_the_readers_time_is_not_the_solvers(task, monkeypatch):
    clock = [0.0]
    real = time.perf_counter
    monkeypatch.setattr(time, "perf_counter", lambda: real() + clock[0])
    monkeypatch.setattr(comparison, "_REPORT_INTERVAL", 0.0)
    for answer in iter_attempt(task, Entry("rrwm", {"max_iterations": 4}), RunParameters(time_limit=900)):  # noqa: B007
        clock[0] += 1000
    assert answer.progress.iteration == 4
    assert answer.seconds < 900


@pytest.mark.usefixtures("registry")
def test_a_long_history_is_bounded_and_a_later_answer_refutes_a_bound():
    @gm.register_solver
    def bold(problem, rng):
        labeling = np.arange(problem.n_left)
        for _ in range(5000):
            yield {"labeling": labeling, "lower_bound": problem.energy(labeling) - 1}

    task = prepare_task(synthetic_project(SyntheticParameters(9, seed=41)), ProjectCache(), PAIR)
    states = list(iter_compare(task, [Entry("bold"), Entry("auto")], RUN))
    history = next(state[0] for state in states if state[0].finished).history
    assert len(history) <= 2001
    assert history[-1, 0] == 5000
    assert "that auto found" in states[-1][0].error
    assert "test_comparison.py, line" in states[-1][0].error


@pytest.mark.usefixtures("registry")
def test_the_projects_matches_refute_a_bound():
    @gm.register_solver
    def bold(problem, rng):
        labeling = np.arange(problem.n_left)
        yield {"labeling": labeling, "lower_bound": problem.energy(labeling) - 1}

    project = synthetic_project(SyntheticParameters(9, seed=42))
    pin, *truth = sorted(label_truth(project, PAIR))
    project = project.with_pairing(PAIR, Pairing(frozenset({pin}), suggestions=dict.fromkeys(truth, 1.0)))
    *_, (answer,) = iter_compare(prepare_task(project, ProjectCache(), PAIR), [Entry("bold")], RUN)
    assert "found before" in answer.error


def test_adopting_keeps_the_settings_and_needs_the_same_problem(task):
    *_, (answer,) = iter_compare(task, [Entry("rrwm")], RUN)
    project = adopt_answer(task.project, task, answer)
    assert sorted(project.pairing(PAIR).links) == task.links(answer.progress.labeling)
    assert (project.pairing(PAIR).outcome.solver, project.settings.solver) == ("rrwm", "auto")
    assert same_problem(project, task.project)
    pinned = task.project.with_pairing(PAIR, replace(task.project.stored(PAIR), pins=frozenset({(0, 0)})))
    with pytest.raises(InputError, match="outdated"):
        adopt_answer(pinned, task, answer)


def test_a_set_is_compared_as_a_whole():
    project = synthetic_set_project(SyntheticSetParameters("complete", 4))
    task = prepare_task(project, ProjectCache(), None)
    *_, (answer,) = iter_compare(task, [Entry("sync")], RUN)
    assert answer.energy == gm.solve(task.problem, "sync", seed=2).energy
    assert set_accuracy(adopt_answer(project, task, answer)) == (answer.precision, answer.accuracy)


def test_a_synthetic_sweep_averages_over_new_problems(task):
    sweep = Sweep("synthetic.noise", (0.0, 0.3), (Entry("sm"), Entry("rrwm")), RUN, 3, {"inliers": 8})
    trials = trials_of(sweep, task.project)
    projects = [synthetic_project(SyntheticParameters(8, noise=0.3, seed=seed)) for seed in (2, 3, 4)]
    energies = [gm.solve(prepare_task(one, ProjectCache(), PAIR).problem, "rrwm").energy for one in projects]
    mean, error = curve(sweep, trials, 1, "energy")
    assert (mean[1], error[1]) == pytest.approx((np.mean(energies), np.std(energies, ddof=1) / 3**0.5))
    accuracy = curve(sweep, trials, 1, "accuracy")[0]
    assert len(trials) == sweep.runs
    assert accuracy[0] == 1
    assert accuracy[1] < 0.8


def test_a_synthetic_sets_noise_is_swept(task):
    sweep = Sweep("synthetic.noise", (0.0, 1.0), (Entry("sync"),), RUN, 1, {"graphs": 3, "inliers": 8})
    clean, noisy = trials_of(sweep, task.project, None)
    assert clean.answer.accuracy == 1 > 0.8 > noisy.answer.accuracy


def test_a_solvers_or_the_models_parameter_is_swept(task):
    entries = (Entry("hungarian"), Entry("rrwm"))
    trials = trials_of(Sweep("solver.max_iterations", (1, 3), entries, RUN), task.project)
    assert [trial.answer.progress.iteration for trial in trials] == [1, 1, 1, 3]
    assert trials[0].answer.seconds == trials[2].answer.seconds
    narrow, wide = trials_of(Sweep("model.variance", (10.0, 1e5), entries[1:], RUN), task.project)
    assert wide.answer.energy < 2 * narrow.answer.energy < 0


def test_values_are_read_and_every_axis_offers_valid_ones(task):
    spec = Spec(0.5, "Rate", "", low=0)
    assert parse_values("1, 0:0.3:0.1;0.2", spec) == (0, 0.1, 0.2, 0.3, 1)
    for text in ("", "-1", "x", "0:1:0", "1:0:1", "0:1e9:1", "0:inf:1", "0:nan:1"):
        with pytest.raises(InputError):
            parse_values(text, spec)
    for name in gm.solver_names():
        for axis, spec in axes(task.project, PAIR, [Entry(name)]).items():
            assert len(parse_values(usual_values(axis, spec), spec)) > 1, axis
