import csv

import cv2
import numpy as np
import pytest

import gmstudio as gm
from gmstudio.core.errors import InputError
from gmstudio.formats.points_csv import read_points
from tests.drawn_pairs import FISH, TOWN, errors, in_view, landmarks, moving_fish, turned
from tests.support import SAMPLES, apply_homography


def leaf(side):
    points = read_points(SAMPLES / f"leaf_{side}.csv")
    return points.xy[np.argsort(points.labels)]


def test_views_of_one_scene_are_transferred_to_a_fraction_of_a_pixel():
    xy = np.array([(200.3, 100.7), (245, 101), (170, 350.5), (300, 400), (410, 130), (285, 345)])
    found = gm.transfer_points(SAMPLES / "viewpoint_a.jpg", xy, SAMPLES / "viewpoint_b.jpg")
    error = np.linalg.norm(
        found - apply_homography(np.loadtxt(SAMPLES / "viewpoint_homography.txt"), xy), axis=1
    )
    assert np.median(error) < 0.15
    assert error.max() < 1


@pytest.mark.parametrize("known", [[], [3], [0, 5, 11]])
def test_landmarks_reach_a_bent_and_turned_image(tmp_path, known):
    cv2.imwrite(str(tmp_path / "b.png"), np.rot90(cv2.imread(str(SAMPLES / "leaf_b.png"))))
    truth = np.column_stack([leaf("b")[:, 1], 479 - leaf("b")[:, 0]])
    found = gm.transfer_points(
        SAMPLES / "leaf_a.png", leaf("a"), tmp_path / "b.png", {n: truth[n] for n in known}
    )
    assert found[known].tolist() == truth[known].tolist()
    assert np.linalg.norm(found - truth, axis=1).max() < 3


def test_on_blank_images_the_known_points_alone_predict(tmp_path):
    cv2.imwrite(str(file := tmp_path / "blank.png"), np.zeros((200, 200), np.uint8))
    xy = np.array([(10, 10), (60, 10), (10, 60), (40, 40)])
    found = gm.transfer_points(file, xy, file, {n: 2 * xy[n] + 5 for n in range(3)})
    np.testing.assert_allclose(found, 2 * xy + 5, atol=0.1)
    assert gm.transfer_points(file, [], file).shape == (0, 2)
    with pytest.raises(InputError, match="only rows 0 to 3"):
        gm.transfer_points(file, xy, file, {4: (1, 1)})


@pytest.mark.parametrize("number", [3, 5])
def test_a_symmetric_object_keeps_its_left_and_right(number):
    images = [SAMPLES / f"butterfly_{n}.jpg" for n in (1, number)]
    one, other = (
        {row["label"]: (float(row["x"]), float(row["y"])) for row in csv.DictReader(text.splitlines())}
        for text in (image.with_suffix(".csv").read_text() for image in images)
    )
    names = [name for name in one if name in other and not name.startswith("clutter")]
    found = gm.transfer_points(images[0], [one[name] for name in names], images[1])
    assert np.median(np.linalg.norm(found - [other[name] for name in names], axis=1)) < 5


def test_landmarks_reach_another_modality_without_the_network(capsys):
    xy = np.array([(200, 130), (330, 240), (150, 330), (260, 390), (300, 120), (110, 240)])
    assert errors(gm.transfer_points(TOWN[0], xy, TOWN[1]), in_view(xy)).max() < 2.5
    assert not capsys.readouterr().err


@pytest.mark.parametrize("degrees", [0, 110])
def test_landmarks_reach_another_kind_of_fish(network, tmp_path, degrees):
    carry = turned(FISH[1], tmp_path / "b.png", degrees, fill=50)
    found = gm.transfer_points(FISH[0], landmarks(FISH[0]), tmp_path / "b.png")
    error = errors(found, carry(landmarks(FISH[1])))
    assert np.median(error) < 4
    assert error.max() < 12


def test_an_object_is_found_that_has_moved_and_turned_on_a_still_background(tmp_path):
    places = moving_fish(tmp_path)
    assert errors(gm.transfer_points(tmp_path / "a.png", places[0], tmp_path / "b.png"), places[1]).max() < 3


def test_one_correction_bends_the_prediction_and_does_not_throw_it_away(capsys):
    xy = np.array([(200, 130), (330, 240), (150, 330), (260, 390)])
    found = gm.transfer_points(TOWN[0], xy, TOWN[1], {0: in_view(xy)[0] + (25, 0)})
    assert errors(found, in_view(xy))[1:].max() < 8
    assert not capsys.readouterr().err


def test_a_transfer_onto_an_unrelated_image_says_so(network, capsys):
    assert np.isfinite(gm.transfer_points(FISH[0], landmarks(FISH[0]), SAMPLES / "viewpoint_a.jpg")).all()
    assert "don't seem to match" in capsys.readouterr().err


def test_landmarks_that_are_covered_or_out_of_view_are_named(tmp_path, capsys):
    pixels = cv2.imread(str(SAMPLES / "viewpoint_a.jpg"))
    pixels[300:400, 120:220] = 128
    cv2.imwrite(str(tmp_path / "b.png"), pixels[:, :380])
    xy = np.array([(200, 100), (245, 101), (170, 350), (300, 400), (430, 130), (285, 345)])
    gm.transfer_points(SAMPLES / "viewpoint_a.jpg", xy, tmp_path / "b.png")
    assert "rows 2 and 4 were not found" in capsys.readouterr().err
