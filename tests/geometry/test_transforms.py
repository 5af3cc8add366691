import numpy as np
import pytest
from scipy.interpolate import RBFInterpolator

from gmstudio.core.errors import InputError
from gmstudio.geometry.dense_map import dense_map
from gmstudio.geometry.inversion import inverse_map
from gmstudio.geometry.local_affine import local_maps
from gmstudio.geometry.transforms import KINDS, SPLINE, SplineRefit, fit_transform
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


@pytest.mark.parametrize("kind", ["affine", "homography", SPLINE])
def test_partners_on_one_line_fix_no_transform(kind):
    with pytest.raises(InputError, match="one line"):
        fit_transform(kind, P, P[:, :1] * [1, 2])


def test_all_but_one_point_on_a_line_fix_no_homography():
    xy = np.array([[0, 0], [10, 0], [25, 0], [40, 0], [5, 30.0]])
    with pytest.raises(InputError, match="fix no homography"):
        fit_transform("homography", xy, xy + 3)


@pytest.mark.parametrize("kind", KINDS)
def test_the_inverse_undoes_a_transform_also_far_outside_its_matches(kind):
    q = apply_homography(MATRICES["homography"], P) + 20 * np.sin(P[:, ::-1] / 80)
    transform = fit_transform(kind, P, q).transform
    xy = np.random.default_rng(1).uniform(-400, 900, (20, 50, 2))
    np.testing.assert_allclose(inverse_map(transform)(transform(xy)), xy, atol=1e-5)


def test_the_inverse_of_a_folded_spline_leads_to_a_true_origin_and_matches_to_their_partners():
    q = P.copy()
    q[:4] = q[3::-1]
    transform = fit_transform(SPLINE, P, q).transform
    xy = transform(np.random.default_rng(1).uniform(0, 500, (3000, 2)))
    np.testing.assert_allclose(transform(inverse_map(transform)(xy)), xy, atol=1e-3)
    np.testing.assert_allclose(inverse_map(transform)(q), P, atol=1e-2)


def test_a_refit_for_moving_matches_equals_a_new_fit():
    q = P + 20 * np.sin(P[:, ::-1] / 80)
    moving = np.isin(np.arange(len(P)), [3, 17])
    refit = SplineRefit(P, q, np.zeros(len(P), bool), moving)
    ends = (P + 30 * moving[:, None], q - 12 * moving[:, None])
    expected = fit_transform(SPLINE, *ends).transform
    np.testing.assert_allclose(refit.transform(*ends)(P + 9), expected(P + 9), atol=1e-4)


@pytest.mark.parametrize("scale", [1, 0.1])
def test_the_dense_map_follows_a_rough_spline_from_few_evaluations(scale):
    q = P + np.random.default_rng(2).normal(0, 4, P.shape)
    transform = fit_transform(SPLINE, P, scale * q).transform
    counts = []
    dense = dense_map(lambda xy: counts.append(xy.size // 2) or transform(xy), (500, 330))
    exact = transform(np.dstack(np.meshgrid(np.arange(500.0), np.arange(330.0))))
    assert np.abs(np.moveaxis(dense, 0, -1) - exact).max() < 0.06 * scale
    assert sum(counts) < 0.15 * 500 * 330


@pytest.mark.filterwarnings("error")
def test_a_similarity_onto_one_point_is_explained():
    with pytest.raises(InputError, match="coincide"):
        fit_transform("similarity", P[:5], np.ones((5, 2)))
