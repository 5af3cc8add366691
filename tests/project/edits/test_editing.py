from dataclasses import replace

import numpy as np
import pytest

from gmstudio.project.analysis.accuracy import judge, label_truth
from gmstudio.project.document.history import Document
from gmstudio.project.document.pairing import NONE
from gmstudio.project.edits import matches as match_edits
from gmstudio.project.edits import points as point_edits
from gmstudio.project.edits.detect import detect_points
from gmstudio.project.io.project_file import encode_project
from gmstudio.project.io.samples import SAMPLES
from gmstudio.project.solve.pair import prepare
from gmstudio.vision.detectors import DetectorParameters
from tests.project.editing import random_edit, solved, start

PAIR = (0, 1)


@pytest.mark.parametrize("seed", range(8))
def test_random_edits_undo_and_redo_exactly(cache, seed):
    document = Document(start(cache))
    rng = np.random.default_rng(seed)
    states = [encode_project(document.project, None)]  # copies, so that a change in place would show
    for _ in range(50):
        edited = random_edit(document.project, cache, rng)
        if edited is not document.project:
            document.edit("edit", edited)
            states.append(encode_project(edited, None))
    for state in states[-2::-1]:
        document.undo()
        assert encode_project(document.project, None) == state
    assert not document.modified
    for state in states[1:]:
        document.redo()
        assert encode_project(document.project, None) == state


def test_a_result_for_an_outdated_project_is_dropped(cache):
    base = start(cache)
    document = Document(base)
    result = solved(base, cache, PAIR)
    edited = point_edits.delete_points(base, 0, [3])
    document.edit("Delete", edited)
    assert not document.amend(base, result)
    assert document.project is edited


def test_a_pin_replaces_those_that_it_conflicts_with(cache):
    project = match_edits.pin(start(cache), PAIR, [(0, 1), (NONE, 2), (5, 5)])[0]
    project = match_edits.reject(project, PAIR, [(0, 2)])
    project, replaced = match_edits.pin(project, PAIR, [(0, 2)])
    assert replaced == [(NONE, 2), (0, 1)]
    assert project.pairing(PAIR).pins == {(0, 2), (5, 5)}
    assert project.pairing(PAIR).forbids == set()
    assert project.pairing((1, 0)).pins == {(2, 0), (5, 5)}


def test_detecting_again_keeps_placed_moved_and_pinned_points(cache):
    project = SAMPLES["viewpoint"].open(cache)
    project = project.with_settings(replace(project.settings, detector=DetectorParameters(max_points=50)))
    project = detect_points(detect_points(project, cache, 0), cache, 1)
    project = point_edits.move_points(project, 0, [7], (1, 0))
    project, placed = point_edits.add_point(project, 0, (10, 10))
    project = match_edits.pin(project, PAIR, [(3, 4)])[0]
    again = detect_points(project, cache, 0)
    assert again.points(0).id_set & project.points(0).id_set == {3, 7, placed}
    assert len(again.points(0)) == 51  # no second point lands on a kept one
    assert again.pairing(PAIR).pins == {(3, 4)}


def test_pins_bring_in_candidates_where_they_predict(cache):
    """Without descriptors and with one candidate each, only the pins can point to a turned set."""
    project = SAMPLES["warp"].open(cache)
    turned = replace(project.points(1), xy=(450, 300) - project.points(1).xy * (1, 0.6))
    values = {"candidates": 1, "descriptor": "none"}
    project = project.with_points(1, turned).with_settings(project.settings.with_values("landmarks", values))
    truth = sorted(label_truth(project, PAIR))

    def count_true_candidates(state):
        problem = prepare(state, cache, PAIR).problem
        return (problem.find(state.rows(PAIR, truth[6:])) >= 0).sum()

    with_pins, _ = match_edits.pin(project, PAIR, truth[:6])
    assert count_true_candidates(with_pins) >= max(30, count_true_candidates(project) + 5)


def test_rejecting_the_last_possible_partner_leaves_points_unmatched(cache):
    project = start(cache)
    project = project.with_settings(project.settings.with_preset("cmu"))
    project = match_edits.reject(project, PAIR, [(0, k) for k in range(16)])
    project = solved(project, cache, PAIR)
    assert project.pairing(PAIR).link_of(0, 0) is None
    assert project.pairing(PAIR).links


def test_ground_truth_counts_right_wrong_and_missed(cache):
    project = start(cache)
    truth = sorted(label_truth(project, PAIR))
    verdict = judge(project, PAIR, [*truth[:12], (truth[12][0], truth[13][1])])
    assert (len(verdict.right), len(verdict.wrong), len(verdict.missed)) == (12, 1, 4)
    assert (verdict.precision, verdict.recall) == (12 / 13, 12 / 16)
    assert judge(project, (0, 2), []) is None


def test_pins_make_the_candidates_that_agree_with_them_cheaper_in_the_papers_models(cache):
    project = SAMPLES["warp"].open(cache)
    truth = sorted(label_truth(project, PAIR))
    project = project.with_settings(project.settings.with_preset("pascal"))
    project, _ = match_edits.pin(project, PAIR, truth[:8])

    def problem_with(pin_weight):
        settings = project.settings.with_values("pascal", {"pin_weight": pin_weight})
        return prepare(project.with_settings(settings), cache, PAIR).problem

    informed = problem_with(pin_weight=1)
    plain = problem_with(pin_weight=0)
    true = informed.find(project.rows(PAIR, truth[8:]))
    assert not plain.costs.unary.any()
    assert informed.costs.unary[true].max() < np.percentile(informed.costs.unary, 15)
