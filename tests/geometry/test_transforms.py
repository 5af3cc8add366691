import numpy as np
import pytest
from scipy.interpolate import RBFInterpolator

from gmstudio.core.errors import InputError
from gmstudio.geometry.local_affine import local_maps
from gmstudio.geometry.transforms import KINDS, SPLINE, fit_transform
from gmstudio.vision.pyramid import Pyramid
from gmstudio.vision.warping import warp_whole
from tests.support import apply_homography

P = 500 * np.random.default_rng(0).random((30, 2))
MATRICES = {
    "similarity": [[0.8, -0.6, 30], [0.6, 0.8, -7], [0, 0, 1]],
    "affine": [[1.1, 0.3, 30], [-0.1, 0.7, -7], [0, 0, 1]],
    "homography": [[1.1, 0.3, 30], [-0.1, 0.7, -7], [3e-4, -2e-4, 1]],
}


@pytest.mark.parametrize("kind", MATRICES)
def test_a_matrix_is_recovered_despite_one_wrong_match(kind):
    q = apply_homography(MATRICES[kind], P)
    q[0] += 90
    fit = fit_transform(kind, P, q)
    np.testing.assert_allclose(fit.transform.matrix, MATRICES[kind], atol=1e-3)
    np.testing.assert_allclose(fit.residuals[0], -90, atol=1e-2)


def test_the_spline_and_its_leave_one_out_residuals_equal_scipys():
    q = P + 20 * np.sin(P[:, ::-1] / 80)
    fit = fit_transform(SPLINE, P, q)
    np.testing.assert_allclose(fit.transform(P + 9), RBFInterpolator(P, q)(P + 9), atol=1e-3)
    for n in range(len(P)):
        without = RBFInterpolator(np.delete(P, n, 0), np.delete(q, n, 0))
        np.testing.assert_allclose(fit.residuals[n], without(P[n : n + 1])[0] - q[n], atol=1e-3)


@pytest.mark.parametrize("kind", KINDS)
def test_too_few_or_coincident_matches_are_explained(kind):
    with pytest.raises(InputError, match="needs"):
        fit_transform(kind, P[:1], P[:1])
    with pytest.raises(InputError, match="coincide"):
        fit_transform(kind, np.ones((5, 2)), P[:5])


def test_local_maps_recover_an_affine_map():
    maps = local_maps(P, apply_homography(MATRICES["affine"], P), P[:5], leave_out=True)
    np.testing.assert_allclose(maps.target, apply_homography(MATRICES["affine"], P[:5]), atol=1)
    np.testing.assert_allclose(maps.linear[0], np.array(MATRICES["affine"])[:2, :2], atol=0.02)


def test_warping_lands_on_the_right_pixels_across_tiles():
    pixels = np.random.default_rng(0).integers(1, 256, (40, 1100), np.uint8)
    warped = warp_whole(
        Pyramid(pixels), fit_transform("affine", P, P + np.array([7, 3])).transform, (1100, 40)
    )
    assert np.abs(warped[:-3, :-7].astype(int) - pixels[3:, 7:]).max() <= 1
    assert not warped[-3:].any()


@pytest.mark.filterwarnings("error")
def test_a_similarity_onto_one_point_is_explained():
    with pytest.raises(InputError, match="coincide"):
        fit_transform("similarity", P[:5], np.ones((5, 2)))
