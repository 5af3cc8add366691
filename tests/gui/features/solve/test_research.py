import pytest

import gmstudio as gm
from gmstudio.gui.features.solve.learn_dialog import LearnDialog
from gmstudio.project.document.presets import read_preset
from gmstudio.project.io.project_file import load_project
from gmstudio.solvers.registry import SOLVERS


def test_every_solver_has_its_form_and_runs_on_a_synthetic_problem(user):
    user.answer("8")
    user.press("Ctrl+Shift+N")
    assert [len(picture.points) for picture in user.state.pictures] == [8, 8]
    for name in gm.solver_names():
        user.choose(user.window.solve.steps.solvers.box, name)
        assert list(user.window.solve.steps.solver.editors) == list(SOLVERS[name].parameters.specs())
        user.press("M")
        assert (user.state.pairing.outcome.solver, len(user.state.pairing.links)) == (name, 8)
    user.choose(user.window.solve.steps.solvers.box, "mpgm")
    user.window.panel_of(user.window.progress.curves).bring_up()
    user.press("M")
    objective, sparsity = (plot.curve.yData for plot in user.window.progress.curves.plots[:2])
    assert objective[-1] > objective[0]
    assert sparsity[-1] > 0.8
    assert user.window.truth.verdict.recall == 1


def test_the_torresani_energy_is_shown_in_four_terms(user):
    user.sample("warp", match=False)
    user.choose(user.window.solve.steps.presets.box, "torresani")
    user.choose(user.window.solve.steps.solvers.box, "dd")
    user.enter(user.window.solve.steps.model.editors["candidates"], "3")
    user.press("M")
    parts = [part.split()[-2:] for part in user.window.progress.bounds.terms.text().split(" + ")]
    assert [name for name, _ in parts] == ["appearance", "occlusion", "geometry", "coherence"]
    assert sum(float(value) for _, value in parts) == pytest.approx(
        user.state.pairing.outcome.energy, rel=1e-3
    )


def test_a_qaplib_file_opens_solves_takes_pins_and_saves(user, tmp_path):
    (file := tmp_path / "tiny.dat").write_text("3\n0 5 2\n5 0 3\n2 3 0\n0 8 15\n8 0 13\n15 13 0\n")
    user.drop(file)
    user.press("M")
    assert user.state.pairing.outcome.energy == 218
    user.drag(user.canvas.place_of((0, 0)), user.canvas.place_of((1, 2)))
    assert (
        user.state.pairing.outcome.energy
        == gm.solve(gm.read_problem(file).constrained([(0, 2)])).energy
        > 218
    )
    user.press("Del")
    assert "cannot be changed" in user.message
    user.answer(tmp_path / "p")
    user.press("Ctrl+S")
    assert load_project(tmp_path / "p.gmstudio") == user.state.project


def test_learning_from_my_matches_gives_a_named_preset_that_can_be_shared(user, tmp_path):
    user.sample("warp")
    user.press("Ctrl+Shift+M")
    dialog = user.window.findChild(LearnDialog)
    user.push(dialog.start_button)
    assert "no confirmed matches" in dialog.report.text()
    user.click(user.at(0, "p1"))
    user.press("Ctrl+A")
    user.press("Y")
    assert user.state.pairing.pins
    user.enter(editor := user.window.solve.steps.model.editors["match_cost"], "1.5")
    user.push(dialog.start_button)
    learning_step = dialog.learning_step
    assert learning_step, dialog.report.text()
    assert learning_step.after > learning_step.before
    assert list(dialog.curve.yData) == list(learning_step.losses)
    user.answer(tmp_path / "shared")
    user.push(dialog.export_button)
    user.push(dialog.save_button)
    assert (
        user.window.solve.steps.presets.box.currentText()
        == read_preset(tmp_path / "shared.gmpreset").name
        == "my matches"
    )
    assert editor.value() == pytest.approx(learning_step.parameters.match_cost)
    user.press("Ctrl+Z")
    user.drop(tmp_path / "shared.gmpreset")
    assert user.state.project.settings.models["landmarks"] == learning_step.parameters
