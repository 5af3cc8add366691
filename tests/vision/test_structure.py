import numpy as np
import pytest

from gmstudio.core.cancelling import Cancelled, supervised
from gmstudio.geometry.smooth_map import Stiffness, fit_smooth_map
from gmstudio.vision.image import Image, load_image
from gmstudio.vision.image_pair import ImagePair
from gmstudio.vision.peaks import find_peaks
from gmstudio.vision.structure import TEXTURE, correlate_fields, structure_field
from tests.drawn_pairs import TOWN


def test_structure_ignores_which_side_of_an_edge_is_brighter():
    pixels = load_image(TOWN[1]).grey[:90, :120]
    inside = np.ones(pixels.shape, bool)
    field = structure_field(pixels, inside, TEXTURE)
    np.testing.assert_allclose(structure_field(255 - pixels, inside, TEXTURE), field, atol=1e-3)
    quarter_turn = structure_field(np.rot90(pixels).copy(), inside.T, TEXTURE)
    np.testing.assert_allclose(quarter_turn, -np.rot90(field, axes=(1, 2)), atol=1e-3)
    assert field.std() > 0.1


def test_the_correlation_of_fields_equals_plain_sums():
    rng = np.random.default_rng(0)
    fixed, moving = (rng.choice([-1, 1], shape).astype(np.float32) for shape in ((2, 16, 24), (2, 20, 28)))
    scores = correlate_fields(fixed, moving, window=0.1)  # so that each cell stands alone
    for row, column, down, across in np.ndindex(scores.shape):
        own = fixed[:, 8 * row :, 8 * column :][:, :8, :8]
        other = moving[:, 8 * row + down :, 8 * column + across :][:, :8, :8]
        assert scores[row, column, down, across] == pytest.approx((own * other).mean() / 1.03, abs=1e-5)


def test_peaks_are_found_to_a_fraction_of_a_sample_and_a_flat_map_has_none():
    y, x = np.mgrid[-8:9, -8:9]
    two = np.maximum(1 - ((x - 2.3) ** 2 + (y + 4.4) ** 2) / 9, 2 - ((x + 5) ** 2 + (y - 3.2) ** 2) / 4)
    peaks = find_peaks(np.array([np.zeros_like(two), two], np.float32), 3)
    assert peaks.owner.tolist() == [1, 1]
    np.testing.assert_allclose(peaks.shift, [(-5, 3.2), (2.3, -4.4)], atol=0.01)


def test_a_smooth_map_follows_a_bend_through_wrong_matches():
    rng = np.random.default_rng(0)
    p = rng.uniform(0, 500, (400, 2))
    truth = 0.8 * p[:, ::-1] * (1, -1) + 6 * np.sin(p / 90)
    q = truth + rng.normal(0, 0.5, p.shape)
    q[:100] += rng.uniform(-30, 30, (100, 2))
    fitted = fit_smooth_map(p, q, np.ones(400), Stiffness(1.0, 5.0, 100.0))
    assert np.linalg.norm(fitted(p) - truth, axis=1).mean() < 0.4


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("shape", [(1, 1), (3, 900), (40, 40), (300, 300)])
@pytest.mark.parametrize("spread", [0, 255])
def test_tiny_blank_or_random_images_give_no_reliable_guide(shape, spread):
    odd = Image(np.random.default_rng(0).integers(0, spread + 1, shape, np.uint8))
    town = load_image(TOWN[0])
    for a, b in ((odd, town), (town, odd)):
        guide = ImagePair(lambda a=a: a, lambda b=b: b).structure()
        assert guide is None or not guide.reliable


def test_a_stopped_alignment_leaves_nothing_behind():
    a, b = map(load_image, TOWN)
    pair = ImagePair(lambda: a, lambda: b)
    with pytest.raises(Cancelled), supervised(lambda: True):
        pair.structure()
    assert not pair.memo
