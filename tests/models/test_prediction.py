import csv
import os
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

import cv2
import numpy as np
import pytest

import gmstudio as gm
from gmstudio.core.cancelling import Cancelled, supervised
from gmstudio.core.errors import InputError
from gmstudio.models.prediction import locating
from gmstudio.models.prediction.arguments import image_source
from gmstudio.models.prediction.examples import choose_frame
from gmstudio.models.prediction.memo import Memo
from gmstudio.models.prediction.predictor import Example, LandmarkPredictor
from gmstudio.vision.image import load_image
from gmstudio.vision.network import weights
from tests.drawn_pairs import FISH, errors, landmarks, moving_fish, turned
from tests.support import SAMPLES

LEAF = SAMPLES / "leaf_a.png"
COUNT = len(landmarks(LEAF))
NOTHING = np.full((COUNT, 2), np.nan)


def example(image, xy):
    return Example(image_source(image, "image"), np.array(xy, float), np.zeros(len(xy), bool))


def bent_leaf(seed):
    """The leaf, bent and shifted by some pixels, with its exact landmarks."""
    pixels = load_image(LEAF).pixels
    rng = np.random.default_rng(seed)
    phase = rng.uniform(0, 2 * np.pi, 2)
    shift = rng.uniform(-8, 8, 2)

    def offset(xy):
        return shift + 5 * np.sin(xy[..., ::-1] / 70 + phase)

    grid = np.indices(pixels.shape[:2])[::-1].transpose(1, 2, 0)
    bent = cv2.remap(pixels, (grid + offset(grid)).astype(np.float32), None, cv2.INTER_CUBIC, None, 1)
    xy = landmarks(LEAF)
    for _ in range(9):
        xy = landmarks(LEAF) - offset(xy)
    return example(bent, xy)


*LEAVES, TARGET = (bent_leaf(seed) for seed in range(6))


@pytest.fixture
def predictor(monkeypatch):
    """One that skips the slow search for the specimen, since all leaves lie at about the same place."""
    monkeypatch.setattr(locating, "_search_as_transfer", locating._same_placement)
    return LandmarkPredictor()


def only(xy, rows):
    kept = np.full_like(xy, np.nan)
    kept[rows] = xy[rows]
    return kept


def unloadable(specimen):
    return replace(specimen, image=replace(specimen.image, load=lambda: pytest.fail("an image was loaded")))


def reordered(specimen, order):
    return Example(specimen.image, specimen.xy[order], specimen.hidden[order])


def test_without_weights_edges_place_landmarks_within_a_pixel_and_the_trouble_is_named(predictor):
    found = predictor.predict(LEAVES, TARGET.image)
    assert np.median(errors(found.xy, TARGET.xy)) < 0.6
    assert errors(found.xy, TARGET.xy).max() < 2
    assert found.confidence.min() > 0.5
    assert isinstance(found.trouble, weights.WeightsMissing)


def test_the_examples_errors_average_out(predictor):
    rng = np.random.default_rng(0)
    sloppy = [replace(leaf, xy=leaf.xy + rng.normal(0, 2, leaf.xy.shape)) for leaf in LEAVES]
    from_one = errors(predictor.predict(sloppy[:1], TARGET.image).xy, TARGET.xy)
    from_five = errors(predictor.predict(sloppy, TARGET.image).xy, TARGET.xy)
    assert from_five.mean() < 0.75 * from_one.mean()


@pytest.mark.parametrize("bad", [0, 3])
def test_exchanged_labels_and_a_point_far_off_in_one_example_do_no_harm(predictor, bad):
    xy = LEAVES[bad].xy.copy()
    xy[[0, 7]] = xy[[7, 0]]
    xy[3] = 5, 5
    examples = [*LEAVES[:bad], replace(LEAVES[bad], xy=xy), *LEAVES[bad + 1 :]]
    assert choose_frame(examples).reference is not examples[bad]
    assert errors(predictor.predict(examples, TARGET.image).xy, TARGET.xy).max() < 2


def test_known_landmarks_stay_and_missing_or_never_given_ones_are_nan(predictor):
    examples = [replace(leaf, xy=only(leaf.xy, np.arange(COUNT) != 4)) for leaf in LEAVES]
    known = only(TARGET.xy + 0.123, [1])
    found = predictor.predict(examples, TARGET.image, known, np.arange(COUNT) == 2)
    assert found.xy[1].tolist() == known[1].tolist()
    assert np.flatnonzero(np.isnan(found.xy[:, 0])).tolist() == [2, 4]
    assert found.confidence[[1, 2, 4]].tolist() == [1, 0, 0]
    assert np.nanmax(errors(found.xy, TARGET.xy)) < 2


def test_a_landmark_is_learned_from_an_example_that_has_no_other(predictor):
    examples = [
        replace(LEAVES[0], xy=only(LEAVES[0].xy, np.arange(COUNT) != 4)),
        replace(LEAVES[1], xy=only(LEAVES[1].xy, [4])),
    ]
    assert errors(predictor.predict(examples, TARGET.image).xy, TARGET.xy).max() < 2.5


@pytest.mark.parametrize("rows", [[4], [4, 9]])
def test_a_template_of_one_or_two_landmarks_is_predicted_and_repaired(rows):
    predictor = LandmarkPredictor()
    examples = [reordered(leaf, rows) for leaf in LEAVES[:2]]
    found = predictor.predict(examples, TARGET.image).xy
    assert errors(found, TARGET.xy[rows]).max() < 2.5
    for repairing in (predictor, LandmarkPredictor()):
        repaired = repairing.repair(examples, TARGET.image, only(TARGET.xy[rows], [0]), found).xy
        assert errors(repaired, TARGET.xy[rows]).max() < 2.5


def test_a_hidden_landmark_teaches_its_place_and_not_its_look(predictor):
    examples = [replace(leaf, hidden=np.arange(COUNT) == 4) for leaf in LEAVES]
    found = predictor.predict(examples, TARGET.image)
    assert errors(found.xy, TARGET.xy)[4] < 8
    assert found.confidence[4] < 0.5


def test_a_landmark_on_blank_background_is_the_least_confident(predictor):
    pixels = TARGET.image.load().pixels.copy()
    cv2.circle(pixels, TARGET.xy[4].astype(int).tolist(), 35, pixels[0, 0].tolist(), -1)
    confidence = predictor.predict(LEAVES, image_source(pixels, "image")).confidence
    assert confidence.argmin() == 4
    assert confidence[4] < 0.3


@pytest.mark.parametrize("shape", [(300, 400), (1, 1), (2, 900)])
def test_on_a_blank_image_all_places_are_inside_and_doubtful(predictor, shape):
    found = predictor.predict(LEAVES, image_source(np.full(shape, 200, np.uint8), "image"))
    assert ((found.xy >= 0) & (found.xy < shape[::-1])).all()
    assert found.confidence.max() < 0.1


def test_predicting_again_loads_only_the_new_example(predictor):
    predictor.predict(LEAVES[:4], TARGET.image)
    found = predictor.predict([*map(unloadable, LEAVES[:4]), bent_leaf(9)], unloadable(TARGET).image)
    assert errors(found.xy, TARGET.xy).max() < 2


def test_a_call_examines_only_a_few_new_examples_and_the_next_call_goes_on(predictor):
    loaded = set()

    def noting(number, leaf):
        return replace(leaf, image=replace(leaf.image, load=lambda: loaded.add(number) or leaf.image.load()))

    examples = [noting(number, leaf) for number, leaf in enumerate(LEAVES)]
    sparing = LandmarkPredictor(new_examples_per_call=2)
    sparing.predict(examples, TARGET.image)
    assert loaded == {3, 4}
    sparing.predict(examples, TARGET.image)
    assert loaded == {1, 2, 3, 4}


def test_a_repair_reuses_the_evidence_after_the_template_was_reordered(predictor):
    predictor.predict(LEAVES, TARGET.image)
    order = np.roll(np.arange(COUNT), 3)
    examples = [unloadable(reordered(leaf, order)) for leaf in LEAVES]
    truth = TARGET.xy[order]
    repaired = predictor.repair(examples, unloadable(TARGET).image, only(truth, [0]), truth + 6)
    assert errors(repaired.xy, truth).max() < 2


@pytest.mark.parametrize("has_evidence", [True, False])
def test_an_odd_correction_leaves_good_neighbours_alone(predictor, has_evidence):
    current = predictor.predict(LEAVES, TARGET.image).xy
    known = only(np.add(TARGET.xy, (30, -25)), [4])
    repairing = predictor if has_evidence else LandmarkPredictor()
    repaired = repairing.repair([*map(unloadable, LEAVES)], unloadable(TARGET).image, known, current).xy
    assert repaired[4].tolist() == known[4].tolist()
    assert np.delete(errors(repaired, current), 4).max() < 0.5


@pytest.mark.parametrize("has_evidence", [True, False])
def test_corrections_that_turn_the_specimen_over_take_the_rest_along(predictor, has_evidence):
    current = predictor.predict(LEAVES, TARGET.image).xy
    truth = 2 * TARGET.xy.mean(axis=0) - TARGET.xy
    ends = [truth[:, 0].argmin(), truth[:, 0].argmax()]
    repairing = predictor if has_evidence else LandmarkPredictor()
    repaired = repairing.repair(LEAVES, TARGET.image, only(truth, ends), current)
    assert np.median(errors(repaired.xy, truth)) < 15
    assert np.delete(repaired.confidence, ends).max() < 0.5


def test_without_examples_only_the_known_landmarks_have_places():
    known = only(TARGET.xy, [1])
    for examples in ([], [replace(LEAVES[0], xy=NOTHING)]):
        np.testing.assert_array_equal(LandmarkPredictor().predict(examples, TARGET.image, known).xy, known)
        repaired = LandmarkPredictor().repair(examples, TARGET.image, known, NOTHING)
        np.testing.assert_array_equal(repaired.xy, known)


def test_two_threads_get_what_one_gets_and_a_cancelled_call_ends(predictor):
    with supervised(lambda: True), pytest.raises(Cancelled):
        predictor.predict(LEAVES, TARGET.image)
    alone = predictor.predict(LEAVES, TARGET.image).xy
    with ThreadPoolExecutor(2) as pool:
        for found in pool.map(predictor.predict, [LEAVES] * 2, [TARGET.image] * 2):
            np.testing.assert_allclose(found.xy, alone, atol=1e-3)


def test_a_memo_stays_within_its_limit():
    memo = Memo(10, len)
    for key, value in enumerate(["aaaa", "bbbb", "cccc", "far too long to keep"]):
        assert memo.once(key, lambda value=value: value) == value
    assert [memo.get(key) for key in range(4)] == [None, "bbbb", "cccc", None]


def test_the_network_finds_another_kind_of_fish_that_is_turned(network, predictor, tmp_path, capsys):
    carry = turned(FISH[1], tmp_path / "b.png", 110, fill=50)
    found = gm.predict_points([(FISH[0], landmarks(FISH[0]))], tmp_path / "b.png")
    error = errors(found, carry(landmarks(FISH[1])))
    assert np.median(error) < 4
    assert error.max() < 12
    assert not capsys.readouterr().err


def test_the_network_is_used_once_it_is_there_and_doubts_an_unrelated_image(network, predictor, monkeypatch):
    fish = [example(FISH[0], landmarks(FISH[0]))]
    other = image_source(FISH[1], "image")
    with monkeypatch.context() as patch:
        patch.setenv(weights.FOLDER_VARIABLE, os.devnull)
        assert predictor.predict(fish, other).trouble
    found = predictor.predict(fish, other)
    assert found.trouble is None
    assert errors(found.xy, landmarks(FISH[1])).max() < 12
    assert np.median(found.confidence) > 0.5
    monkeypatch.setattr(locating, "_search_by_network", locating._same_placement)
    assert predictor.predict(fish, TARGET.image).confidence.max() < 0.2


def test_a_symmetric_specimen_keeps_its_left_and_right(network):
    def named(number):
        rows = csv.DictReader((SAMPLES / f"butterfly_{number}.csv").read_text().splitlines())
        return {row["label"]: (float(row["x"]), float(row["y"])) for row in rows}

    tables = {number: named(number) for number in (1, 2, 3)}
    names = [name for name in tables[1] if not name.startswith("clutter")]
    *examples, (image, truth) = (
        (SAMPLES / f"butterfly_{number}.jpg", [table.get(name, (np.nan, np.nan)) for name in names])
        for number, table in tables.items()
    )
    assert np.nanmedian(errors(gm.predict_points(examples, image), truth)) < 3


def test_predict_points_takes_arrays_and_finds_a_small_specimen_that_has_moved(tmp_path, capsys):
    places = moving_fish(tmp_path)
    pixels = load_image(tmp_path / "b.png").pixels / 255
    found = gm.predict_points([(tmp_path / "a.png", places[0])], pixels, known={2: places[1][2]})
    assert found[2].tolist() == places[1][2].tolist()
    assert errors(found, places[1]).max() < 3
    assert "semantic was not tried" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"examples": []}, "examples is empty"),
        ({"examples": "a.png"}, "list of .image, xy. pairs"),
        ({"examples": (LEAF, [(1, 2)])}, r"examples\[0\] must be a pair"),
        ({"examples": [(LEAF, [(1, 2)]), (LEAF, [(1, 2), (3, 4)])]}, r"examples\[1\] has 2 landmarks"),
        ({"examples": [(LEAF, [(1, 2, 3)])]}, r"shape \(n, 2\)"),
        ({"examples": [(LEAF, [(1, np.nan)])]}, "row 0 must be two finite numbers"),
        ({"examples": [(LEAF, "text")]}, "array of numbers"),
        ({"examples": [("absent.png", [(1, 2)])]}, "absent.png: no such file"),
        ({"image": 7}, "path or an array of pixels, not int"),
        ({"image": np.zeros((4, 4, 7))}, r"not \(4, 4, 7\)"),
        ({"image": np.full((4, 4), "a")}, "real numbers"),
        ({"known": {1: (0, 0)}}, "only rows 0 to 0"),
        ({"known": np.zeros((3, 2))}, "known has 3 rows"),
    ],
)
def test_bad_arguments_are_named(arguments, message):
    with pytest.raises(InputError, match=message):
        gm.predict_points(**{"examples": [(LEAF, [(1, 2)])], "image": LEAF} | arguments)
