from dataclasses import replace

import cv2
import numpy as np
import pytest

from gmstudio.project.document.project import Project
from gmstudio.project.document.settings import SetParameters, Settings
from gmstudio.project.edits import matches as match_edits
from gmstudio.project.edits import points as point_edits
from gmstudio.project.edits import transfer
from gmstudio.project.edits.images import add_pictures
from gmstudio.project.edits.marks import load_points
from gmstudio.project.edits.transfer import propose_partners, transferable
from gmstudio.project.io.export_points import export_pair, export_set
from gmstudio.project.io.project_file import load_project, save_project
from gmstudio.project.solve.choosing import PresetTrial, prepare_images
from gmstudio.project.solve.pair import prepare
from gmstudio.project.solve.set import prepare_set
from gmstudio.solvers.driver import collect
from gmstudio.vision.detectors import DetectorParameters
from tests.drawn_pairs import FISH, TOWN, UNRELATED, errors, in_view, moving_fish, turned
from tests.support import SAMPLES

PAIR = 0, 1


def opened(cache, *images, points=(), **settings):
    project = add_pictures(Project(settings=Settings(**settings)), [*map(cache.open_picture, images)])
    for key in points:
        project = load_points(project, key, images[key].with_suffix(".csv"))
    return project


def matched(project, cache, tried=None):
    steps = []
    project = prepare_images(project, cache, list(project.pictures), steps.append)
    if tried is not None:
        assert [step.preset for step in steps if isinstance(step, PresetTrial)] == tried
    task = prepare_set(project, cache) if project.is_set else prepare(project, cache, PAIR)
    result = task.conclude(collect(task.problem, task.solve()))
    return result.project


def linked(project, p, q):
    project, a = point_edits.add_point(project, 0, p)
    project, b = point_edits.add_point(project, 1, q)
    return match_edits.pin(project, PAIR, [(a, b)])[0]


def test_the_choice_is_saved_and_a_second_match_keeps_the_points(cache, tmp_path):
    project = matched(opened(cache, *TOWN), cache, tried=["photo", "multimodal"])
    save_project(project, tmp_path / "p.gmstudio")
    again = load_project(tmp_path / "p.gmstudio")
    assert again == project
    assert (again.preset_for(PAIR), again.verdict(PAIR)) == ("multimodal", True)
    assert matched(again, cache, tried=[]).points(1) is again.points(1)


def test_another_preset_gets_its_own_points_and_keeps_the_pins(cache):
    project = matched(opened(cache, *TOWN), cache)
    link = project.pairing(PAIR).links[5]
    project = match_edits.pin(project, PAIR, [link])[0]
    project = matched(project.with_settings(project.settings.with_preset("photo")), cache)
    assert project.pairing(PAIR).pins == {link}
    assert np.isnan(project.points(0).angle).sum() == 1  # SIFT's points have angles
    assert project.verdict(PAIR) is False


def test_three_links_by_hand_give_the_pose_that_the_search_cannot_find(cache, tmp_path):
    cv2.imwrite(str(tmp_path / "b.png"), cv2.imread(str(TOWN[1]))[:, ::-1])  # scenes are not tried mirrored

    def truth(xy):
        return in_view(xy) * (-1, 1) + (519, 0)

    project = matched(opened(cache, TOWN[0], tmp_path / "b.png"), cache)
    assert project.verdict(PAIR) is False
    xy = np.array([(150, 150), (380, 230), (200, 380)])
    for p, q in zip(xy, truth(xy) + np.array([(2, -1), (-2, 2), (1, 2)]), strict=True):
        project = linked(project, p, q)
    project = matched(project, cache)
    p, q = project.ends(PAIR, list(project.pairing(PAIR).suggestions))
    assert (project.preset_for(PAIR), project.verdict(PAIR)) == ("multimodal", True)
    assert len(p) > 150
    assert np.median(errors(truth(p), q)) < 1


def test_placed_points_that_fit_closely_need_no_network(cache):
    leaves = opened(cache, SAMPLES / "leaf_a.png", SAMPLES / "leaf_b.png", points=PAIR)
    assert matched(leaves, cache, tried=["landmarks"]).verdict(PAIR) is True


@pytest.mark.parametrize(("preset", "tried"), [("automatic", ["landmarks", "semantic"]), ("semantic", [])])
def test_placed_points_on_two_kinds_of_fish_are_matched_by_the_network(network, cache, preset, tried):
    project = opened(cache, *FISH, points=PAIR, preset=preset)
    for name, shift in (("dorsal fin", (-70, 5)), ("pelvic fin", (8, -20)), ("upper tail", (18, 20))):
        project = point_edits.move_points(project, 1, [project.points(1).labels.index(name)], shift)
    project = point_edits.delete_points(project, 1, [project.points(1).labels.index("eye")])
    project = matched(project, cache, tried)
    names = [(project.points(0).name(a), project.points(1).name(b)) for a, b in project.pairing(PAIR).links]
    assert [a == b for a, b in names] == [True] * 8
    assert (project.preset_for(PAIR), project.verdict(PAIR)) == ("semantic", True)


def test_the_networks_features_are_a_descriptor_for_any_model(network, cache):
    picture = opened(cache, *FISH, points=PAIR).pictures
    a, b = (cache.keypoints(picture[key], "dinov2", "upright").descriptors for key in PAIR)
    nearest = [picture[1].points.labels[n] for n in (a @ b.T).argmax(axis=1)]
    assert sum(map(str.__eq__, nearest, picture[0].points.labels)) >= 7


@pytest.mark.parametrize("pairs", ["automatic", "sequence"])
def test_a_set_across_modalities_gives_tracks_and_names_the_odd_image(cache, tmp_path, pairs):
    carry = turned(TOWN[1], tmp_path / "c.png", 40, 0.9)
    images = *TOWN, tmp_path / "c.png", UNRELATED[0]
    project = matched(opened(cache, *images, sets=SetParameters(pairs, 1)), cache)
    assert (project.set_preset, project.unreliable_images) == ("multimodal", [3])
    p, q = project.ends((0, 2), project.pairing((0, 2)).links)
    assert len(p) > 150
    assert np.median(errors(carry(in_view(p)), q)) < 1.5


def test_matching_one_pair_of_a_set_keeps_the_points_of_its_tracks(cache):
    images = SAMPLES / "viewpoint_a.jpg", *TOWN, SAMPLES / "viewpoint_b.jpg"
    project = matched(
        opened(cache, *images, preset="photo", detector=DetectorParameters(max_points=200)), cache
    )
    project = project.with_settings(project.settings.with_preset("automatic"))
    assert prepare_images(project, cache, (1, 2), print).points(1) is project.points(1)


def test_what_transfer_cannot_find_is_marked_and_stays_out_of_files(cache, tmp_path):
    images = SAMPLES / "leaf_a.png", SAMPLES / "leaf_b.png", TOWN[1]
    project = opened(cache, *images, points=[0])
    for key in (1, 2):
        project = propose_partners(project, cache, (0, key), 0, project.points(0).id_set).project
    assert (project.verdict((0, 1)), project.verdict((0, 2)), project.unreliable_images) == (True, False, [2])
    assert (len(transferable(project, (0, 1), 0)), len(transferable(project, (0, 2), 0))) == (0, 16)
    save_project(project, tmp_path / "p.gmstudio")
    assert load_project(tmp_path / "p.gmstudio") == project

    first, second = project.pairing((0, 2)).links[:2]
    project = point_edits.move_points(project, 2, [first[1]], (3, 0))
    project = match_edits.pin(project, (0, 2), [second])[0]
    exported = export_pair(project, cache, (0, 2), tmp_path / "pair.csv")
    assert (exported.count, exported.left_out) == (2, 14)
    export_set(project, cache, tmp_path / "set.tps")
    assert [block.count("-1") for block in (tmp_path / "set.tps").read_text().split("LM=16")] == [0, 0, 0, 28]


def test_matches_on_a_still_background_do_not_hold_back_an_object_that_moved(cache, tmp_path):
    places = moving_fish(tmp_path)
    project = matched(opened(cache, tmp_path / "a.png", tmp_path / "b.png"), cache, tried=["photo"])
    for xy in places[0]:
        project = point_edits.add_point(project, 0, xy)[0]
    project = propose_partners(project, cache, PAIR, 0, transferable(project, PAIR, 0)).project
    assert errors(project.ends(PAIR, sorted(project.pairing(PAIR).proposed))[1], places[1]).max() < 3


def test_pairs_that_the_user_dragged_labelled_or_pinned_inform_the_next_proposal(cache, monkeypatch):
    project = opened(cache, SAMPLES / "leaf_a.png", SAMPLES / "leaf_b.png", points=[0])
    project = propose_partners(project, cache, PAIR, 0, [0, 1, 2]).project
    project = point_edits.move_points(project, 1, [0], (1, 0))
    project = match_edits.pin(project, PAIR, [(1, 1)])[0]
    project, twin = point_edits.add_point(project, 1, (50, 60), project.points(0).labels[3])
    stored = project.stored(PAIR)
    project = project.with_pairing(PAIR, replace(stored, suggestions={**stored.suggestions, (3, twin): 0.1}))
    real = transfer.transfer
    seen = []
    monkeypatch.setattr(transfer, "transfer", lambda *given: seen.append(given[3]) or real(*given))
    propose_partners(project, cache, PAIR, 0, [4])
    assert sorted(seen[0][1].tolist()) == sorted(project.points(1).xy[[0, 1, twin]].tolist())
