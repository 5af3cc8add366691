"""The flow of work on a set, through real mouse and key events."""

import csv
import shutil

import numpy as np
import pytest
from PySide6.QtTest import QTest

from gmstudio.formats.dd_sets import format_set
from gmstudio.models.synthetic_sets import SyntheticSetParameters, weighted_set
from gmstudio.project.analysis.accuracy import set_accuracy
from gmstudio.project.analysis.pair_quality import broken_cycles
from gmstudio.project.edits.images import remove_picture
from gmstudio.project.io.project_file import load_project, save_project
from tests.gui.user import LEFT, PLAIN, point
from tests.support import SAMPLES


def folder_of(tmp_path, images, tables):
    (folder := tmp_path / "set").mkdir()
    for count, suffix in ((images, "jpg"), (tables, "csv")):
        for n in range(1, count + 1):
            shutil.copy(SAMPLES / f"butterfly_{n}.{suffix}", folder)
    return folder


@pytest.fixture
def matched(user, tmp_path):
    user.answer(folder_of(tmp_path, 4, 4))
    user.press("Ctrl+Shift+O")
    user.press("M")
    return user


def everywhere(user):
    """The labels that every image has."""
    return sorted(set.intersection(*(set(p.points.labels) for p in user.state.project.pictures.values())))


def link(user, one, other):
    user.press("F")
    user.press("L")
    user.click(user.at(0, one))
    user.click(user.at(1, other))
    user.press("S")


def summary(user):
    return user.window.status.summary.text()


def test_one_press_of_match_on_a_folder_gives_tracks_that_export_and_undo(matched, tmp_path):
    user, project = matched, matched.state.project
    assert min(set_accuracy(project)) > 0.85
    assert f"{len(project.tracks)} tracks in 4 images" in summary(user)
    assert "energy" in summary(user)
    assert user.window.progress.bounds.rows[-1, 1] == project.set_result.outcome.energy
    user.answer(tmp_path / "tracks.csv")
    user.press("Ctrl+T")
    rows = list(csv.DictReader((tmp_path / "tracks.csv").read_text("utf-8-sig").splitlines()))
    assert len(rows) == project.tracks.sizes.sum()
    user.press("Ctrl+Z")
    assert not len(user.state.tracks)


def test_match_detects_points_in_every_image_that_has_none(user):
    user.drop(SAMPLES / "viewpoint_a.jpg", SAMPLES / "viewpoint_b.jpg", SAMPLES / "viewpoint_a.jpg")
    user.enter(user.window.solve.steps.detector.editors["max_points"], "150")
    user.press("M")
    assert (user.state.tracks.sizes == 3).sum() > 20


def test_a_correction_in_one_pair_mends_the_others_and_undoes_as_one(matched):
    user, before = matched, matched.state.project
    one, other = everywhere(user)[:2]
    link(user, one, other)
    after = user.state.project
    assert after.set_result.outcome
    for key in (2, 3):  # the pin is wrong, so the tracks must give way in pairs that the user never saw
        assert any(after.pairing((own, key)).links != before.pairing((own, key)).links for own in (0, 1))
        user.state.show_images([0, key])
        partner = user.labelled_links().get(one)
        user.state.show_images([1, key])
        assert user.labelled_links().get(other) == partner
    assert not broken_cycles(after)
    user.press("Ctrl+Z")
    assert user.state.project is before


def test_a_pin_that_would_put_two_points_of_an_image_into_a_track_is_explained_and_refused(matched):
    user, (one, other) = matched, everywhere(matched)[:2]
    link(user, one, one)
    user.press("PgDown")
    link(user, one, one)
    user.state.show_images([1, 2])
    assert len(user.state.pairing.pins) == 1
    before = user.state.project
    link(user, one, other)
    assert "two points of butterfly_3.jpg" in user.message
    assert f"{one} in butterfly_1.jpg = {one} in butterfly_2.jpg = {other} in butterfly_3.jpg" in user.message
    assert user.state.project is before


def test_adding_and_removing_images_keeps_the_confirmed_work(matched):
    user, label = matched, everywhere(matched)[0]
    user.click(user.at(0, label))
    user.press("Shift+Y")
    user.drop(SAMPLES / "butterfly_5.jpg", SAMPLES / "butterfly_5.csv")
    assert "press Match" in summary(user)
    user.press("M")
    track = user.state.tracks.of((0, user.side_point(0, label)[1]))
    assert [point.confirmed for point in track.points.values()][:4] == [True] * 4
    assert (user.state.tracks.indices(4) >= 0).sum() > 10
    user.state.document.edit("Remove image", remove_picture(user.state.project, 0))
    user.state.show_images([2, 3])
    assert user.state.pairing.pins == {(track.points[2].id, track.points[3].id)}


def test_match_carries_the_landmarks_onto_an_added_image_that_has_none(matched):
    user = matched
    user.drop(SAMPLES / "butterfly_5.jpg")
    user.press("M")
    project = user.state.project
    assert (project.points(4).labels, project.set_preset) == (project.points(0).labels, "landmarks")
    assert (project.tracks.indices(4) == project.tracks.indices(0)).all()


def test_another_project_replaces_a_set_in_the_middle_of_a_repair(matched):
    user = matched
    user.press("Space")
    user.press("X", wait=False)
    user.answer("Don't save")
    user.press("Ctrl+N")
    assert (user.state.shown, user.state.track, user.window.session.runner.busy) == ((), None, False)


def test_a_folder_opens_despite_a_damaged_table_and_transfer_passes_over_a_lost_image(user, tmp_path):
    ((folder := folder_of(tmp_path, 4, 1)) / "butterfly_2.csv").write_text("no points here")
    user.drop(folder)
    assert "butterfly_2.csv" in user.message
    (folder / "butterfly_3.jpg").unlink()
    user.state.cache.forget_images()
    user.press("T")
    assert "2 of 3 images" in user.message
    assert "butterfly_3.jpg" in user.message


def test_in_independent_pairs_a_correction_solves_again_the_pairs_that_it_reaches(matched):
    user, (one, other) = matched, everywhere(matched)[:2]
    user.choose(user.window.solve.steps.set_solvers.box, "independent")
    user.press("M")
    link(user, one, other)
    user.press("PgDown")
    link(user, one, one)
    user.state.show_images([1, 2])
    assert user.labelled_links()[other] == one
    assert all(own.outcome for own in user.state.project.pairings.values())
    assert "this pair on its own" in summary(user)


def test_transfer_all_fills_every_image_and_one_queue_walks_through_them(user, tmp_path):
    user.drop(folder_of(tmp_path, 3, 1))
    landmarks = user.state.pictures[0].points.labels
    user.press("T")
    assert all(p.points.labels == landmarks for p in user.state.project.pictures.values())
    assert "2 of 2 images" in user.message
    user.window.session.predictions.stopped = True  # or each accepted point would change the confidences
    visited = []
    for _ in range(2 * len(landmarks)):
        user.press("Space")
        (shown,) = user.state.selected_links()
        visited.append((user.state.pairing.suggestions[shown], user.state.shown))
        user.press("Return")
    assert {pair for _, pair in visited} == {(0, 1), (0, 2)}
    assert [value for value, _ in visited] == sorted(value for value, _ in visited)
    assert user.state.tracks.confirmed_counts.tolist() == [3] * len(landmarks)
    user.press("Space")
    assert "No suggestion is left" in user.message


def test_the_queue_walks_through_a_solved_set_and_offers_other_partners(matched):
    user, images = matched, set()
    for _ in range(12):
        user.press("Space")
        assert len(user.state.selected_links()) == 1
        images.update(user.state.shown)
    assert len(images) > 2
    chosen = user.window.annotate.review.alternatives[0]
    user.press("1")
    assert chosen in user.state.pairing.pins


def test_independent_pairs_break_cycles_which_a_joint_match_mends(user):
    user.answer("5")
    user.press("Alt+Shift+N")
    box = user.window.solve.steps.set_solvers.box
    assert (len(user.state.project.pictures), box.isVisible()) == (5, True)
    user.choose(box, "independent")
    user.press("M")
    assert len(user.state.project.pairings) == 10
    assert broken_cycles(user.state.project)
    assert "precision" in summary(user)
    user.choose(box, "auto")
    user.press("M")
    assert not broken_cycles(user.state.project)


def test_matching_one_pair_of_a_set_leaves_the_others_alone(matched):
    user, before = matched, matched.state.project
    user.press("Shift+M")
    assert user.state.project.stored((0, 1)).independent
    assert user.state.project.set_result is before.set_result


def test_a_sets_solve_goes_on_while_other_pairs_are_shown_and_stop_keeps_its_tracks(user):
    user.window.files.opener.open_synthetic(SyntheticSetParameters("deform", 12))
    user.enter(user.window.solve.steps.run.editors["time_limit"], "600")
    user.press("M", wait=False)
    # The first answers cover only some of the images.
    user.qtbot.waitUntil(lambda: len(user.state.project.pairing((0, 2)).links) > 5, timeout=120_000)
    user.press("PgDown", wait=False)
    assert user.window.session.runner.solving_set
    user.press("Ctrl+.")
    assert user.state.project.set_result.outcome.seconds < 600
    assert len(user.state.pairing.links) > 5


def test_a_set_file_opens_solves_and_saves(user, tmp_path):
    (tmp_path / "set.dd").write_bytes(format_set(weighted_set(SyntheticSetParameters("density", 4))[0]))
    user.drop(tmp_path / "set.dd")
    user.press("M")
    assert user.state.tracks.sizes.tolist() == [4] * 10
    user.press("Space")
    user.press("X")
    assert user.state.project.set_result.outcome
    save_project(user.state.project, tmp_path / "p.gmstudio")
    assert load_project(tmp_path / "p.gmstudio") == user.state.project


KEYS = "S A L Y Y X 0 U 1 Space Space Del Left Ctrl+Z Ctrl+Y M Shift+M T Ctrl+. Esc F Shift+G PgDown PgUp "
KEYS += "Ctrl+Shift+X Ctrl+R Shift+Y Shift+J J ] C"


@pytest.mark.parametrize("seed", range(3))
def test_random_use_of_a_set_without_waiting_raises_nothing_and_all_undoes(matched, tmp_path, seed):
    user, rng, keys, errors = matched, np.random.default_rng(seed), KEYS.split(), []
    if seed == 2:
        user.choose(user.window.solve.steps.set_solvers.box, "independent")
        user.press("M")
    user.state.document.reset(first := user.state.project)
    user.state.failed.connect(errors.append)
    for _ in range(90):
        if rng.random() < 0.6:
            user.press(keys[rng.integers(len(keys))], wait=False)
        else:
            side = int(rng.integers(2))
            place = user.at(side, rng.choice(user.canvas.overlay.sides[side].xy))
            QTest.mouseMove(user.canvas, at := point(user.canvas.views[side].clamp(place)))
            QTest.mouseClick(user.canvas, LEFT, PLAIN, at)
        user.qtbot.wait(int(rng.choice([1, 1, 40])))
    user.press("Ctrl+.")
    assert not [text for text in errors if "Unexpected" in text or "between images" in text]
    save_project(user.state.project, tmp_path / "p.gmstudio")
    assert load_project(tmp_path / "p.gmstudio") == user.state.project
    while user.state.document.undo_name:
        user.press("Ctrl+Z", wait=False)
    assert user.state.project is first
