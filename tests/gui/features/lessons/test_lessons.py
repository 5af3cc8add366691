"""Plays every lesson to its end as its text says, and checks what it claims against the run's numbers."""

import re

import numpy as np
import pytest
from PySide6.QtCore import QPointF
from PySide6.QtTest import QTest

from gmstudio.gui.features.lessons.course import LESSONS
from gmstudio.gui.features.lessons.texts import lesson_text
from gmstudio.solvers.insight import NodeState
from tests.gui.user import LEFT, PLAIN, point


class Pupil:
    def __init__(self, user, name):
        self.user, self.window, self.name = user, user.window, name
        user.push(user.window.files.welcome.lesson_buttons[list(LESSONS).index(name)])
        self.panel, self.lesson_state = self.window.lessons.panel, self.window.lessons.lesson_state

    @property
    def finding(self):
        return re.sub("<.*?>", "", self.panel.finding.text()).replace("\N{MINUS SIGN}", "-")

    def does(self, *actions):
        """Keys or functions. The step is done after the last, and not before the first."""
        assert not self.panel.buttons["next"].isEnabled()
        for action in actions:
            self.user.press(action) if isinstance(action, str) else action()
            self.user.wait()
        assert self.panel.state.text() == "✓ Done", self.lesson_state.step.name
        figures, self.said = self.lesson_state.figures[self.lesson_state.step.name], self.finding
        if not self.lesson_state.at_end:
            self.user.push(self.panel.buttons["next"])
        return figures

    def choose(self, chooser, name):
        return lambda: self.user.choose(chooser.box, name)

    def enter(self, form, name, text):
        def enter():
            assert form.editors[name].isVisible()
            self.user.enter(form.editors[name], text)

        return enter

    def drag_plot(self, iteration):
        def drag():
            plot = self.window.progress.bounds
            box = plot.plot.getViewBox()
            at = plot.view.mapFromScene(box.mapViewToScene(QPointF(iteration, np.mean(box.viewRange()[1]))))
            QTest.mouseClick(plot.view.viewport(), LEFT, PLAIN, at)

        return drag

    def open_tab(self, widget):
        return lambda: self.user.click_tab(widget)


def test_appearance_and_geometry_together_beat_either_alone(user):
    pupil, steps = Pupil(user, "geometry"), user.window.solve.steps
    alone = pupil.does("M")
    verdict = user.window.truth.verdict
    assert pupil.said.startswith(
        f"{len(verdict.right)} matches are right (blue) and {len(verdict.wrong)} are"
    )
    for link in sorted(verdict.wrong):  # what the next step says holds for whichever is clicked
        user.click(user.canvas.place_of((0, link[0])))
        wrong = pupil.lesson_state.figures["wrong"]
        assert wrong["unary"] < 0 < wrong["pair"]
    user.push(pupil.panel.buttons["next"])
    both = pupil.does(pupil.choose(steps.solvers, "auto"), "M")
    shape = pupil.does(pupil.enter(steps.model, "appearance", "0"), "M")
    assert alone["right"] < shape["right"] < both["right"]
    assert both["energy"] < alone["energy"]
    assert alone["wrong"] > shape["wrong"] > both["wrong"] == 0


def test_a_bound_proves_the_optimum_and_not_the_truth(user):
    pupil = Pupil(user, "bound")
    start = pupil.does(".", ".", ".")
    gap = pupil.does("Alt+2")
    assert start["iteration"] == 3
    assert gap["parts"] == pytest.approx(gap["gap"])
    assert gap["gap"] > 1
    proof = pupil.does("P")
    assert start["bound"] < proof["bound"] == pytest.approx(proof["energy"])
    assert proof["energy"] < start["energy"]
    assert user.window.session.timeline.recording.rows[:, 3].max() <= proof["energy"]
    past = pupil.does(pupil.drag_plot(10))
    assert past["iteration"] == 10
    assert f"between {past['bound']:.2f} and {past['energy']:.2f}" in pupil.said
    truth = pupil.does("F8", "Shift+G")
    assert truth["wrong"] > 1
    assert truth["true_energy"] > truth["energy"] + 0.02


def test_branching_closes_a_gap_from_both_sides(user):
    pupil, window = Pupil(user, "branching"), user.window
    stuck = pupil.does("M")
    bounds = window.session.timeline.recording.rows[:, 3]
    assert bounds[-1] - bounds[-10] < 0.02 * stuck["gap"]
    assert stuck["right"] < stuck["points"] / 2

    def tick():
        box = window.solve.steps.solver.editors["branch"]
        QTest.mouseClick(box, LEFT, PLAIN, point([6, box.height() / 2]))

    tree = pupil.does(tick, "M", "Alt+3")
    assert stuck["bound"] + 1 < tree["bound"]
    assert tree["energy"] + 1 < stuck["energy"]
    assert tree["right"] == tree["points"]
    assert 7 <= tree["nodes"] <= 100

    def click_node():
        chart = window.inside.views["tree"].chart
        pruned = np.flatnonzero(chart.tree.state == NodeState.PRUNED)
        QTest.mouseClick(chart, LEFT, PLAIN, point(chart.to_screen(chart.places[pruned[0]])))

    node = pupil.does(click_node)
    assert node["node_bound"] >= node["energy"] - 1e-6
    assert 2 * node["pruned"] - 1 == node["nodes"]
    past = pupil.does(pupil.drag_plot(tree["iteration"] // 2))
    grown = window.session.timeline.snapshot.progress.insight.tree
    assert 1 < past["nodes"] < tree["nodes"]
    assert past["bound"] == pytest.approx(grown.bound[grown.state <= NodeState.ACTIVE].min())


def test_subproblems_come_to_agree_and_long_steps_overshoot(user):
    pupil, window = Pupil(user, "decomposition"), user.window
    start = pupil.does(".", "Alt+4")
    proof = pupil.does(".", "P")
    assert start["disputed"] > start["all_points"] / 2
    assert proof["disputed"] < start["disputed"] / 2
    assert start["bound"] < proof["bound"] == pytest.approx(proof["energy"])
    assert pupil.does(pupil.open_tab(window.progress.curves))["dips"] > 10
    long = pupil.does(pupil.enter(window.solve.steps.solver, "alpha", "4"), "M", "Alt+4")
    assert long["iteration"] > 1.5 * proof["iteration"]
    assert long["restarts"] > 1
    assert long["energy"] == pytest.approx(proof["energy"])


def test_mpgm_turns_sparse_and_beats_the_spectral_method(user):
    pupil = Pupil(user, "sparsity")
    spectral = pupil.does("M", "Alt+1")
    start = pupil.does(pupil.choose(user.window.solve.steps.solvers, "mpgm"), ".", "Alt+1")
    end = pupil.does("P")
    assert start["sparsity"] < 0.1
    assert start["largest_share"] < 0.4
    assert end["sparsity"] > 0.85
    assert end["largest_share"] > 0.85
    assert end["right"] == end["points"] > spectral["right"] + 3
    assert end["energy"] < spectral["energy"]
    past = pupil.does(pupil.drag_plot(10))
    assert start["largest_share"] < past["largest_share"] < end["largest_share"]
    assert past["bound"] == -np.inf


def test_matching_all_images_at_once_closes_the_cycles(user):
    pupil = Pupil(user, "cycles")
    pairs = pupil.does("M")
    assert pairs["cycles"] == len(user.window.tracks.track_state.cycles) > 10
    assert pupil.does("C")["chain"].count("→") == 3
    joint = pupil.does(pupil.choose(user.window.solve.steps.set_solvers, "mp"), "M")
    assert joint["cycles"] == 0
    assert joint["precision"] > pairs["precision"] + 0.1
    assert pupil.does("Alt+5")["cycle_factors"] > 0
    user.push(pupil.panel.buttons["next"])
    assert not pupil.panel.isVisible()
    assert user.state.project.set_result


def test_the_whole_course_can_be_done_for_the_user(user):
    user.press("Ctrl+Shift+F1")
    lessons = user.window.lessons
    for name, lesson in LESSONS.items():
        assert list(lesson_text(name).tasks) == [step.name for step in lesson.steps]
        for step in lesson.steps:
            assert (lessons.lesson_state.name, lessons.lesson_state.step, lessons.lesson_state.done) == (
                name,
                step,
                False,
            )
            user.push(lessons.panel.buttons["do"])
            assert lessons.lesson_state.done, (name, step.name)
            assert not re.search(
                r"[{}\[\]*]|\binf\b|\bnan\b", lessons.panel.task.text() + lessons.panel.finding.text()
            )
            assert user.canvas.height() > 220
            assert user.window.size().toTuple() == (1366, 740)
            user.press("Alt+Right")
    assert lessons.lesson_state is None


def test_a_lesson_quotes_no_run_with_other_settings_and_finds_its_way_back(user):
    pupil = Pupil(user, "geometry")
    user.choose(user.window.solve.steps.solvers.box, "auto")
    user.press("M")
    assert not pupil.lesson_state.done
    assert "not the ones" in pupil.finding
    user.click(user.canvas.place_of((0, user.state.pairing.links[0][0])))
    user.press("Return")
    explored = user.state.project
    assert user.state.pairing.pins
    user.press("Shift+D")
    assert pupil.lesson_state.figures["alone"]["wrong"] > 0
    assert not user.state.pairing.pins
    said = pupil.finding
    user.press("Alt+Right")
    user.press("Alt+Left")
    assert pupil.finding == said
    user.press("Ctrl+Z")
    user.press("Ctrl+Z")
    assert user.state.project is explored
    assert pupil.finding == said


def test_a_lesson_asks_before_it_discards_work_and_ends_with_its_project(user):
    user.sample("landmarks")
    user.press("Space")
    user.press("Return")
    work = user.state.project
    user.answer("Cancel")
    user.press("Ctrl+Shift+F2")
    assert user.state.project is work
    assert user.window.lessons.lesson_state is None
    user.answer("Don't save")
    user.press("Ctrl+Shift+F3")
    assert user.window.lessons.panel.isVisible()
    assert not user.canvas.layers.graphs
    user.press("Ctrl+N")
    assert not user.window.lessons.panel.isVisible()
    assert user.canvas.layers.graphs
