"""Pausing, stepping and rewinding, through real mouse and key events."""

import itertools
import math
from dataclasses import replace

import numpy as np
import pytest
from PySide6.QtCore import QPointF
from PySide6.QtTest import QTest

import gmstudio as gm
from gmstudio.core.parameters import Parameters
from gmstudio.models.synthetic import SyntheticParameters
from gmstudio.models.synthetic_sets import SyntheticSetParameters
from gmstudio.project.analysis.accuracy import judge, set_accuracy
from gmstudio.project.document.settings import INDEPENDENT, RunParameters
from gmstudio.project.edits.synthetic import synthetic_project, synthetic_set_project
from gmstudio.solvers.base import Incumbent, Step
from gmstudio.solvers.insight import BETTER, BRANCH, CYCLE_FACTORS, STALL, THIRD_ORDER_FACTORS, Insight
from gmstudio.solvers.registry import SET_SOLVERS, SOLVERS, Solver
from tests.gui.user import LEFT, PLAIN


def load(user, solver, multi=False, seconds=0):
    if multi:
        project = synthetic_set_project(SyntheticSetParameters(graphs=4))
    else:
        project = synthetic_project(SyntheticParameters(inliers=10, outliers=4, noise=0.1))
    settings = replace(project.settings.with_preset("pascal"), run=RunParameters(seconds, 3))
    settings = replace(settings, **{"set_solver" if multi else "solver": solver})
    user.state.replace_project(project.with_settings(settings))
    user.wait()
    return user.window.session.runner, user.window.session.timeline


def settle(user):
    """Until the run rests or has ended, and any replay too."""
    runner, timeline = user.window.session.runner, user.window.session.timeline
    user.qtbot.waitUntil(
        lambda: (runner.resting or not runner.busy) and not timeline.fetching, timeout=120_000
    )


def press(user, *keys):
    for key in keys:
        user.press(key, wait=False)
        settle(user)


def drag_to(user, *places):
    view = user.window.progress.bounds.view
    box = view.getPlotItem().getViewBox()
    at = [view.mapFromScene(box.mapViewToScene(QPointF(x, box.viewRect().center().y()))) for x in places]
    QTest.mousePress(view.viewport(), LEFT, PLAIN, at[0])
    QTest.mouseMove(view.viewport(), at[-1])
    QTest.mouseRelease(view.viewport(), LEFT, PLAIN, at[-1])


def drawn(user):
    return sorted(user.canvas.overlay.matches.tolist())


def rows_of(labeling):
    return [[i, k] for i, k in enumerate(labeling.tolist()) if k >= 0]


def iterate(progress):
    parts = progress.labeling.values() if isinstance(progress.labeling, dict) else [progress.labeling]
    curves = {name: value for name, value in (progress.curves or {}).items() if not math.isnan(value)}
    return [part.tolist() for part in parts], progress.energy, progress.lower_bound, progress.events, curves


@pytest.fixture
def scripted(monkeypatch):
    """A solver of 30 iterations, whose insight is the number of its iteration. It stalls after the 8th."""
    events = {3: (BRANCH,), 4: (CYCLE_FACTORS,), 6: (CYCLE_FACTORS,), 7: (THIRD_ORDER_FACTORS,)}

    def solver(problem, params, setup):
        rng, best = np.random.default_rng(setup.seed), Incumbent(problem)
        orders = [rng.permutation(problem.n_right)[: problem.n_left] for _ in range(8)]
        orders.sort(key=lambda labeling: -problem.energy(labeling))
        for n in range(1, 31):
            best.offer(problem.chosen(orders[min(n, 8) - 1]))
            look = lambda n=n: Insight(beliefs=np.full(len(problem.costs.unary), float(n)))  # noqa: E731
            yield Step(best, -1000.0 + min(n, 8), events=events.get(n, ()), inspect=look)

    monkeypatch.setitem(SOLVERS, "fusion", Solver(solver, Parameters, ""))
    return "fusion"


def test_a_stepped_run_has_the_iterates_of_a_free_one_for_every_solver(user):
    user.window.session.timeline.want_insight("a view", True)
    for multi, solver in [*((False, name) for name in SOLVERS), *((True, name) for name in SET_SOLVERS)]:
        runner, timeline = load(user, solver, multi)
        press(user, ".")
        free = list(itertools.islice(runner.run.task.solve(), 12))
        press(user, *"." * min(2, len(free) - 1))
        assert len(timeline.recording) == min(3, len(free)), solver
        runner.pause(steps=9)
        settle(user)
        stepped = [timeline.recording.at(n + 1) for n in range(len(timeline.recording))]
        assert list(map(iterate, stepped)) == list(map(iterate, free)), solver
        assert all(progress.insight for progress in stepped), solver


@pytest.mark.parametrize("solver", ["auto", "hbp", "dd", "mpgm", "mp"])
def test_the_state_that_a_solver_is_left_in_is_that_of_its_last_iteration(user, solver):
    runner, timeline = load(user, solver)
    if "max_iterations" in (kind := SOLVERS[solver].parameters).specs():
        settings = replace(user.state.project.settings, solvers={solver: kind(max_iterations=4)})
        user.state.document.reset(user.state.project.with_settings(settings))
    user.press("M")
    timeline.want_insight("a view", True)
    settle(user)
    last = timeline.snapshot.progress
    *_, again = runner.run.task.solve(watch=lambda n: n == last.iteration)
    np.testing.assert_equal(vars(last.insight), vars(again.insight))


def test_a_run_resumed_in_slow_motion_ends_as_gm_solve_does(user):
    runner, timeline = load(user, "hbp")
    press(user, ".", ".", "<")
    assert runner.playback_options.rate == 100
    user.press("P", wait=False)
    user.qtbot.waitUntil(lambda: len(timeline.recording) > 4 or not runner.busy)
    user.press(">")
    result = gm.solve(runner.run.task.problem, "hbp", seed=3)
    np.testing.assert_array_equal(timeline.recording.rows[:, 2:], result.history[:, 1:])
    assert drawn(user) == rows_of(result.labeling)


def test_the_images_follow_each_step_and_the_document_waits(user, scripted):
    runner, timeline = load(user, scripted)
    before, seen = user.state.project, []
    for _ in range(4):
        user.push(user.window.progress.playback.bar.buttons[3], wait=False)
        settle(user)
        seen.append(drawn(user))
        assert seen[-1] == rows_of(timeline.snapshot.progress.labeling)
    assert all(earlier != later for earlier, later in itertools.pairwise(seen))
    assert user.state.project is before
    assert user.window.status.activity.text() == "Paused at iteration 4"
    user.press("Ctrl+.")
    assert drawn(user) == seen[-1]
    assert user.state.pairing.outcome.energy == timeline.recording.last.energy
    assert not runner.paused


def test_pauses_count_neither_as_time_nor_against_the_limit(user, scripted):
    _, timeline = load(user, scripted, seconds=0.5)
    press(user, ".")
    user.qtbot.wait(600)
    user.press("P")
    assert len(timeline.recording) == 30
    assert user.state.pairing.outcome.seconds < 0.5


@pytest.mark.parametrize(
    ("keys", "event", "stops"),
    [
        ("Shift+F5", BETTER, [1, 2]),
        ("Shift+F6", STALL, [18]),
        ("Shift+F7", BRANCH, [3]),
        ("Shift+F8", CYCLE_FACTORS, [4, 6]),
    ],
)
def test_a_run_pauses_on_an_event(user, scripted, keys, event, stops):
    runner, timeline = load(user, scripted)
    timeline.want_insight("a view", True)
    press(user, keys)
    for key, stop in zip("MP", stops, strict=False):
        press(user, key)
        assert runner.paused
        assert timeline.snapshot.progress.iteration == timeline.snapshot.progress.insight.beliefs[0] == stop
        assert user.window.status.activity.text().endswith(event)


@pytest.mark.parametrize("way", ["edit", "close", "match"])
def test_a_paused_run_gives_way_and_leaves_no_thread(user, scripted, way):
    runner, _ = load(user, scripted)
    press(user, ".", ".")
    if way == "edit":
        at = user.at(0, "p1")
        user.drag(at, at + 20)
        assert user.state.pairing.outcome is None
    elif way == "close":
        user.window.close()
    else:
        user.press("M")
        assert len(user.window.session.timeline.recording) == 30
    assert not runner.busy
    assert user.window.session.timeline.live_links is None
    user.qtbot.waitUntil(lambda: not user.window.session.workers.threads.alive())


def test_a_repair_never_pauses_or_slows(user, scripted):
    runner, timeline = load(user, scripted)
    user.press("M")
    first = timeline.recording
    press(user, "Shift+F7", *"<" * 5)
    runner.repair()
    assert not runner.pausable
    settle(user)
    assert timeline.recording is not first
    assert len(timeline.recording) == 30


def test_dragging_rewinds_the_images_and_views_but_not_the_document(user, scripted):
    _, timeline = load(user, scripted)
    user.press("M")
    project, final = user.state.project, drawn(user)
    user.press("Ctrl+F7")
    timeline.want_insight("a view", True)
    for places in ((20, 5), (2,), (3, 12)):
        drag_to(user, *places)
        settle(user)
        progress = timeline.snapshot.progress
        assert progress.iteration == progress.insight.beliefs[0] == places[-1]
        assert drawn(user) == rows_of(progress.labeling)
        assert (drawn(user) == final) == (places[-1] >= 8)
    assert "iteration 12 of 30" in user.window.progress.playback.frame.button.text()
    assert user.window.status.summary.text().startswith("Rewound to iteration 12")
    for key, iteration in (
        (",", 11),
        ("F6", 8),
        ("F6", 7),
        (".", 8),
        (",", 7),
        ("F7", 8),
        ("F7", 30),
        (",", 29),
    ):
        press(user, key)
        assert timeline.snapshot.progress.iteration == iteration
    user.push(user.window.progress.playback.frame.button)
    assert not user.window.progress.playback.frame.isVisible()
    assert user.state.project is project


def test_a_pause_can_be_rewound_and_played_on(user, scripted):
    runner, timeline = load(user, scripted)
    press(user, *"....,,")
    assert (timeline.snapshot.progress.iteration, len(timeline.recording)) == (2, 4)
    press(user, *"...")
    assert (timeline.in_past, len(timeline.recording)) == (False, 5)
    press(user, *",,<")
    user.press("P", wait=False)
    user.qtbot.waitUntil(lambda: not runner.busy)
    assert timeline.snapshot.progress.iteration == 30


def test_play_shows_a_finished_run_again_and_an_edit_ends_the_past(user, scripted):
    _, timeline = load(user, scripted)
    user.press("M")
    user.press("P")
    user.qtbot.waitUntil(lambda: 1 < timeline.snapshot.progress.iteration < 30)
    user.press("P")
    assert timeline.in_past
    assert not user.window.progress.playback.playing
    user.press("Ctrl+Z")
    assert not timeline.in_past
    assert drawn(user) == []


def test_opening_a_project_ends_the_past_and_its_replay(user, scripted):
    _, timeline = load(user, scripted)
    press(user, "M", ",")
    timeline.want_insight("a view", True)
    assert timeline.fetching
    user.state.replace_project(user.state.project)
    assert timeline.snapshot is None
    assert not timeline.fetching
    assert not user.window.progress.playback.frame.isVisible()


def test_a_set_rewinds_whichever_pair_is_on_show(user):
    _, timeline = load(user, "mp", multi=True)
    press(user, *"." * 8)
    user.press("Ctrl+.")
    project, keys = user.state.project, list(user.state.project.pictures)
    timeline.seek(1)
    first = timeline.snapshot.progress
    assert first.energy > project.set_result.outcome.energy
    for p, q in ((0, 1), (1, 3), (3, 2)):
        user.state.show_images([keys[p], keys[q]])
        rows = rows_of(first.labeling[min(p, q), max(p, q)])
        assert drawn(user) == sorted(row[:: 1 if p < q else -1] for row in rows)
    user.press("F8")
    assert user.window.session.timeline.live_links is None
    user.window.panel_of(user.window.progress.bounds).bring_up()
    user.window.progress.bounds.choose(y="accuracy")
    user.wait()
    assert user.window.progress.bounds.energy.getData()[1][-1] == pytest.approx(
        100 * set_accuracy(project)[0]
    )


def test_independent_pairs_step_one_pair_at_a_time(user):
    load(user, INDEPENDENT, multi=True)
    press(user, ".", ".")
    assert sum(own.outcome is not None for own in user.state.project.pairings.values()) == 2


def test_a_solver_that_does_not_repeat_is_not_shown_with_another_run_s_insight(user, monkeypatch):
    calls = itertools.count()

    def erratic(problem, params, setup):
        best = Incumbent(problem, problem.chosen(np.arange(problem.n_left)))
        yield from (Step(best, next(calls) - 1000.0) for _ in range(5))

    monkeypatch.setitem(SOLVERS, "hungarian", Solver(erratic, Parameters, ""))
    _, timeline = load(user, "hungarian")
    press(user, "M", ",", ",")
    timeline.want_insight("a view", True)
    settle(user)
    assert "does not repeat" in user.message
    assert timeline.recording.at(2).insight is timeline.snapshot.progress.insight is None


def test_the_plot_offers_the_paper_s_sign_the_gap_and_the_accuracy(user):
    _, timeline = load(user, "hbp")
    plot = user.window.progress.bounds
    press(user, *"....", "Ctrl+.")
    last = timeline.recording.last

    def ends():
        return [curve.getData()[1][-1] for curve in (plot.energy, plot.bound)]

    assert ends() == [last.energy, last.lower_bound]
    assert plot.energy.getData()[0][-1] == pytest.approx(1000 * last.seconds)
    user.press("Ctrl+F8")
    assert ends() == [-last.energy, -last.lower_bound]
    assert f"objective {-last.energy:.7g}, upper bound {-last.lower_bound:.7g}" in plot.caption.text().lower()
    assert "Zhang" in plot.caption.text()
    user.press("Ctrl+F8")
    assert 10 ** ends()[0] == pytest.approx(last.energy - last.lower_bound)
    user.press("Ctrl+F8")
    verdict = judge(user.state.project, user.state.pair, user.state.pairing.links)
    assert ends() == pytest.approx([100 * verdict.precision, 100 * verdict.recall])


def test_the_plot_marks_cutting_planes(user, scripted):
    load(user, scripted)
    plot = user.window.progress.bounds
    plot.choose(x="iterations")
    user.press("M")
    assert np.allclose(plot.marks[CYCLE_FACTORS].getData(), [(4, 6), (-996, -994)])
    assert np.allclose(plot.marks[THIRD_ORDER_FACTORS].getData(), [(7,), (-993,)])
    press(user, ".")
    assert not len(plot.marks[CYCLE_FACTORS].data)
    assert len(plot.legend.items) == 2
