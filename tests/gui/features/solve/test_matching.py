import shutil
import subprocess
import sys

import numpy as np
import pytest

from gmstudio.core import memory
from gmstudio.gui.canvas.highlight import hovered_point
from gmstudio.project.io.samples import SAMPLES as SAMPLE_PAIRS
from tests.support import ROOT, SAMPLES


@pytest.mark.parametrize("name", SAMPLE_PAIRS)
def test_one_press_of_match_does_all_four_steps(user, name, request):
    if name == "objects":
        request.getfixturevalue("network")
    user.sample(name)
    pairing, rows = user.state.pairing, user.window.progress.bounds.rows
    assert len(pairing.links) >= 16
    assert len(user.canvas.overlay.sides[0].edges) > 16
    assert rows[-1, 1] == (user.state.project.set_result or pairing).outcome.energy
    assert rows[-1, 1] - rows[-1, 2] < 0.01 * abs(rows[-1, 1])
    assert f"{len(pairing.links):,} of" in user.window.status.summary.text()


def test_images_open_by_dialog_and_matches_export(user, tmp_path):
    for name, keys in (("leaf_a", "Ctrl+I"), ("leaf_b", "Ctrl+Shift+I")):
        user.answer(SAMPLES / f"{name}.png")
        user.press("Ctrl+O")
        user.answer(SAMPLES / f"{name}.csv")
        user.press(keys)
    user.press("M")
    assert [a == b for a, b in user.labelled_links().items()] == [True] * 16
    user.answer(tmp_path / "out")
    user.press("Ctrl+E")
    assert len((tmp_path / "out.csv").read_text().splitlines()) == 17


def test_a_drop_takes_images_with_their_points(user):
    user.drop(*sorted(SAMPLES.glob("leaf_*")))
    assert [len(picture.points) for picture in user.state.pictures] == [16, 16]


def test_images_that_replace_a_synthetic_problem_bring_their_points(user):
    user.answer("8")
    user.press("Ctrl+Shift+N")
    user.drop(*sorted(SAMPLES.glob("leaf_*")))
    assert [len(picture.points) for picture in user.state.project.pictures.values()] == [16, 16]


@pytest.mark.parametrize("name", ["bad.png", "bad.csv"])
def test_a_bad_file_gives_a_message_and_changes_nothing(user, tmp_path, name):
    user.sample("landmarks")
    before = user.state.project
    (tmp_path / name).write_bytes(b"<b>no</b>")
    user.drop(SAMPLES / "warp_a.jpg", tmp_path / name, side=0)
    assert name in user.message
    assert user.state.project is before


def test_a_problem_too_large_gives_a_message_and_keeps_the_matches(user, monkeypatch):
    user.sample("viewpoint")
    links = user.state.pairing.links
    monkeypatch.setattr(memory, "available_bytes", lambda: 10**9)
    user.choose(user.window.solve.steps.presets.box, "cmu")
    user.enter(user.window.solve.steps.detector.editors["max_points"], "2000")
    user.press("M")
    assert "too large for memory" in user.message
    assert user.state.pairing.links == links


@pytest.mark.parametrize("key", ["K", "G", "H"])
def test_each_layer_hides_and_returns(user, key):
    user.sample("landmarks")
    before = user.picture()
    user.press(key)
    assert user.picture() != before
    user.press(key)
    assert user.picture() == before


def test_hovering_a_point_or_its_line_highlights_the_match(user):
    user.sample("landmarks")
    before, a, b = user.picture(), user.at(0, "tip 3"), user.at(1, "tip 3")
    for at in (a + 4, 0.7 * a + 0.3 * b):
        user.hover(at)
        assert hovered_point(user.canvas) == user.side_point(0, "tip 3")
        around_partner = int(b[0]) - 14, int(b[1]) - 14, 28, 28
        assert user.picture().copy(*around_partner) != before.copy(*around_partner)


def test_the_wheel_zooms_about_the_mouse_and_matching_keeps_the_zoom(user):
    user.sample("landmarks", match=False)
    at, (view, other) = user.at(0, "base"), user.canvas.views
    scale = view.scale
    user.wheel(at, 3)
    user.press("M")
    np.testing.assert_allclose(user.at(0, "base"), at, atol=1e-6)
    assert view.scale == pytest.approx(scale * 1.25**3)
    assert other.fitted
    user.drag(at + 40, at + 90)
    np.testing.assert_allclose(user.at(0, "base"), at + 50, atol=1)


def test_forms_set_the_parameters(user):
    user.sample("viewpoint", match=False)
    steps = user.window.solve.steps
    user.choose(steps.detector.editors["detector"], "harris")
    user.enter(steps.detector.editors["max_points"], "40")
    user.choose(steps.graph.editors["graph"], "complete")
    user.choose(steps.solvers.box, "hungarian")
    assert not steps.model.editors["tolerance"].isVisible()
    user.push(steps.steps[2].more)
    user.enter(steps.model.editors["tolerance"], "3,5")
    user.press("M")
    assert len(user.canvas.overlay.sides[0].edges) == 40 * 39 // 2
    assert user.state.project.settings.models["photo"].tolerance == 3.5
    assert "no bound" in user.window.progress.bounds.caption.text()


def test_stop_keeps_the_best_so_far(user):
    user.start_long_solve()
    seen = user.window.session.runner.progress.energy
    user.press("Ctrl+.")
    outcome = user.state.pairing.outcome
    assert outcome.energy <= seen
    assert not outcome.optimal
    assert len(user.state.pairing.links) == 60
    user.qtbot.waitUntil(lambda: not user.window.session.workers.threads.alive())


def test_file_names_stay_text(user, tmp_path):
    shutil.copy(SAMPLES / "leaf_a.png", file := tmp_path / "a &amp; b.png")
    user.drop(file)
    assert "a &amp;amp; b.png" in user.window.tracks.images.item(0).toolTip()


CLOSE_IN_MID_SOLVE = """
import sys
from dataclasses import replace
from pathlib import Path
from gmstudio.gui import application, window
from gmstudio.project.document.settings import RunParameters

def start(self, files):
    def opened():
        if self.session.state.pair and not self.session.opening.busy:
            project = self.session.state.project
            settings = replace(project.settings.with_preset("pascal"), run=RunParameters(600))
            self.session.state.document.reset(project.with_settings(settings))
            self.session.runner.match()
    self.session.opening.busy_changed.connect(opened)
    self.session.runner.progressed.connect(lambda _: (print("closing", flush=True), self.close()))
    self.files.opener.open(files)

window.MainWindow.start = start
sys.exit(application.run_window([Path(name) for name in sys.argv[1:]], "{}"))
"""


def test_closing_in_mid_solve_exits_cleanly():
    command = [sys.executable, "-c", CLOSE_IN_MID_SOLVE, SAMPLES / "viewpoint_a.jpg", SAMPLES / "warp_b.jpg"]
    done = subprocess.run(command, cwd=ROOT, capture_output=True, text=True, timeout=120)
    assert (done.returncode, done.stdout.strip()) == (0, "closing")
    assert "Traceback" not in done.stderr
