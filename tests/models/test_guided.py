import cv2
import numpy as np
import pytest

import gmstudio as gm
from gmstudio.core.errors import InputError
from gmstudio.geometry.transforms import SPLINE, fit_transform
from gmstudio.project.document.presets import NamedPreset, resolve_preset, write_preset
from tests.drawn_pairs import FISH, TOWN, UNRELATED, errors, in_view, landmarks, turned
from tests.support import SAMPLES


def test_automatic_takes_multimodal_for_a_map_and_is_precise():
    found = gm.match_images(*TOWN, preset="automatic")
    assert (found.preset, found.reliable) == ("multimodal", True)
    error = errors(in_view(found.points_a), found.points_b)
    assert len(error) > 200
    assert np.quantile(error, 0.9) < 1.5


@pytest.mark.parametrize(("degrees", "scale"), [(70, 0.5), (-175, 1.7)])
def test_multimodal_finds_any_turn_and_scale(tmp_path, degrees, scale):
    carry = turned(TOWN[1], tmp_path / "b.png", degrees, scale)
    found = gm.match_images(TOWN[0], tmp_path / "b.png", preset="multimodal")
    assert found.reliable
    assert np.quantile(errors(carry(in_view(found.points_a)), found.points_b), 0.9) < 2.5


def test_multimodal_finds_a_part_in_the_whole(tmp_path):
    cv2.imwrite(str(tmp_path / "b.png"), cv2.imread(str(TOWN[1]))[200:, 190:])
    found = gm.match_images(TOWN[0], tmp_path / "b.png", preset="multimodal")
    assert found.reliable
    assert np.quantile(errors(in_view(found.points_a) - (190, 200), found.points_b), 0.9) < 2


def test_multimodal_follows_a_bend(tmp_path):
    def backward(xy):
        return xy + 9 * np.sin(xy[..., ::-1] / (70, 90))

    grid = np.indices((520, 520))[::-1].transpose(1, 2, 0)
    bent = cv2.remap(cv2.imread(str(TOWN[1])), backward(grid).astype(np.float32), None, cv2.INTER_CUBIC)
    cv2.imwrite(str(tmp_path / "b.png"), bent)
    found = gm.match_images(TOWN[0], tmp_path / "b.png", preset="multimodal")
    assert len(found.points_a) > 200
    assert np.quantile(errors(in_view(found.points_a), backward(found.points_b)), 0.9) < 2


def test_where_photo_is_reliable_automatic_gives_its_very_result():
    images = SAMPLES / "viewpoint_a.jpg", SAMPLES / "viewpoint_b.jpg"
    automatic, photo = gm.match_images(*images, preset="automatic"), gm.match_images(*images)
    assert (automatic.preset, automatic.reliable, photo.preset, photo.reliable) == ("photo", True) * 2
    assert np.array_equal(automatic.points_b, photo.points_b)


@pytest.mark.parametrize("preset", ["automatic", "photo", "multimodal", "semantic", "landmarks", "cmu"])
def test_no_preset_calls_unrelated_images_reliable(network, preset):
    found = gm.match_images(*UNRELATED, preset=preset, time_limit=0.2)
    assert found.reliable is False


@pytest.mark.parametrize("degrees", [0, 25])
def test_automatic_takes_semantic_for_two_kinds_of_fish(network, tmp_path, degrees):
    carry = turned(FISH[1], tmp_path / "b.png", degrees, fill=50)
    found = gm.match_images(FISH[0], tmp_path / "b.png", preset="automatic")
    assert (found.preset, found.reliable) == ("semantic", True)
    spline = fit_transform(SPLINE, found.points_a, found.points_b).transform
    assert np.median(errors(spline(landmarks(FISH[0])), carry(landmarks(FISH[1])))) < 6


def test_without_the_weights_automatic_says_what_is_missing_and_semantic_refuses(capsys):
    found = gm.match_images(*FISH, preset="automatic")
    assert (found.preset, found.reliable) == ("photo", False)
    assert "huggingface.co/facebook/dinov2-small" in capsys.readouterr().err
    with pytest.raises(ValueError, match=r"model\.safetensors"):
        gm.match_images(*FISH, preset="semantic")


def test_bare_points_are_refused_by_a_preset_that_needs_images():
    points = gm.Keypoints(np.random.default_rng(0).random((9, 2)))
    for preset in ("multimodal", "semantic"):
        with pytest.raises(InputError, match=f"{preset} preset needs.*images"):
            gm.build_problem(points, points, preset=preset)


def test_a_users_older_preset_keeps_a_name_that_is_now_built_in(home):
    (folder := home / "config" / "presets").mkdir(parents=True)
    write_preset(NamedPreset("semantic", "landmarks", {}), folder / "semantic.gmpreset")
    assert resolve_preset("semantic").base == "landmarks"
