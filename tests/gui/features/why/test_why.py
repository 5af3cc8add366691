import pytest
from PySide6.QtCore import Qt

import gmstudio as gm
from gmstudio.project.analysis.explanation_text import signed
from gmstudio.project.solve.pair import prepare
from tests.plain_sets import frustrated_set

SHIFT = Qt.KeyboardModifier.ShiftModifier


def test_a_click_explains_a_match_and_a_second_one_asks_about_another_pair(user):
    user.sample("landmarks")
    why, state = user.window.why, user.state
    a, b = (picture.points for picture in state.pictures)
    problem, (i, k) = prepare(state.project, state.cache, (0, 1)).problem, state.pairing.links[3]
    user.click(user.at(0, a.name(i)))
    assert why.explainer.answer is None
    assert not any(
        worker.busy for worker in user.window.session.workers.busy if worker.parent() is why.explainer
    )
    before = user.picture()

    user.press("Alt+6")
    rise = gm.solve(problem.constrained(forbids=[(i, k)])).energy - state.pairing.outcome.energy
    assert why.title.text() == f"Why {a.name(i)} ↔ {b.name(k)}?"
    assert f"costs {signed(rise)}" in why.alternative.text()
    assert "proven best" in why.alternative.text()
    assert why.shares.topLevelItemCount() == 1 + len(why.explainer.answer.breakdown.shares) > 2
    assert why.verdict.text() == "The matching agrees with the truth"
    assert (shares := user.picture()) != before
    user.push(why.changes)
    assert user.picture() != shares

    other = state.pairing.links[9][1]
    user.click(user.at(1, b.name(other)), SHIFT)
    forced = gm.solve(problem.constrained(pins=[(i, other)]))
    assert why.title.text().startswith("Why not")
    assert why.explainer.answer.alternative.energy == pytest.approx(forced.energy)

    user.click(user.at(0, a.name(i)))
    user.press("Return")
    user.click(user.at(0, a.name(i)))
    assert "It is pinned" in why.costs.text()
    assert "set aside" in why.alternative.text()
    energy = why.explainer.answer.inquiry.case.energy
    state.show_images([1, 0])
    user.click(user.at(0, b.name(k)))
    assert why.explainer.answer.inquiry.case.energy == energy == pytest.approx(state.pairing.outcome.energy)
    user.click_tab(user.window.progress.bounds)
    assert why.explainer.answer is None


def test_a_rewind_blames_the_solver_for_an_early_matching(user):
    user.sample("warp", match=False)
    user.press("Alt+6")
    why = user.window.why
    assert "Press Match" in why.costs.text()
    user.choose(user.window.solve.steps.solvers.box, "dd")
    user.push(user.window.solve.steps.match_button)
    assert why.verdict.text() == "At fault: the model"
    user.window.progress.playback.seek(1)
    user.wait()
    assert why.explainer.diagnosis.energy == pytest.approx(
        user.window.session.timeline.recording.at(1).energy
    )
    assert why.verdict.text() == "At fault: the solver"


def test_a_set_from_a_file_is_explained_with_its_images_in_either_order(user, tmp_path):
    plain = frustrated_set(2, (2, 3, 2), shift=-1.5)
    gm.write_problem(plain.problem(), tmp_path / "s.dd")
    user.drop(tmp_path / "s.dd")
    user.push(user.window.solve.steps.match_button)
    user.state.show_images([2, 0])
    user.press("Alt+6")
    k, i = user.state.pairing.links[0]
    user.click(user.canvas.place_of((0, k)))
    answer = user.window.why.explainer.answer
    assert user.window.why.title.text() == f"Why #{k} ↔ #{i}?"
    assert answer.breakdown.unary == plain.pairs[0, 2].unary[i, k]
    best = min(plain.energy(own) for own in plain.labelings() if own[0, 2][i] != k)
    assert answer.alternative.energy == pytest.approx(best)
