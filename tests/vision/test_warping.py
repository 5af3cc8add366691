import numpy as np
import pytest
from scipy.ndimage import gaussian_filter, map_coordinates

from gmstudio.geometry.transforms import SPLINE, fit_transform
from gmstudio.vision.warping import Warp


def warped(source, to_source, size, **options):
    result = np.ones((size[1], size[0], source.shape[2]), source.dtype)
    shares = list(Warp(source, to_source, **options).iter_fill(result))
    assert shares == sorted(shares)
    assert shares[-1] == 1
    return result


@pytest.mark.parametrize("dtype", ["u1", "i1", "u2", ">u2", "i2", "u4", "i4", "u8", "i8", "f2", "f4", "f8"])
def test_a_whole_shift_keeps_every_value_of_any_type_and_five_channels_across_tiles(dtype):
    kind = np.dtype(dtype)
    low, high = (-900, 900) if kind.kind == "f" else (np.iinfo(kind).min, np.iinfo(kind).max)
    values = np.random.default_rng(0).uniform(max(low, -(2**50)), min(high, 2**50), (20, 600, 5))
    source = values.astype(kind)
    result = warped(source, lambda xy: xy + np.array([7, 3]), (600, 20))
    assert np.array_equal(result[:-3, :-7], source[3:, 7:])
    assert not result[-3:].any()
    assert not result[:, -7:].any()


def test_a_spline_gives_the_pixels_of_scipys_interpolation():
    rng = np.random.default_rng(0)
    source = gaussian_filter(rng.random((300, 700)), 3)
    xy = rng.uniform(0, (700, 300), (25, 2))
    spline = fit_transform(SPLINE, xy, xy + 5 * np.sin(xy[:, ::-1] / 90)).transform
    x, y = np.moveaxis(spline(np.dstack(np.meshgrid(np.arange(700.0), np.arange(300.0)))), -1, 0)
    expected = map_coordinates(source, [y, x], order=1, cval=np.nan)
    errors = warped(source[..., None], spline, (700, 300))[..., 0] - expected
    assert np.nanmax(np.abs(errors)) < 0.08 * np.abs(np.diff(source)).max()


@pytest.mark.parametrize("sideways", [False, True])
def test_an_image_longer_than_opencv_can_remap_is_warped_and_shrunk(sideways):
    def along(factor, size):
        source = np.broadcast_to(np.arange(70_000, dtype=np.float64)[:, None], (2, 70_000, 1))
        if sideways:
            return warped(source.swapaxes(0, 1), lambda xy: (xy + 0.5) * (1, factor) - 0.5, (2, size))[
                :, 0, 0
            ]
        return warped(source, lambda xy: (xy + 0.5) * (factor, 1) - 0.5, (size, 2))[0, :, 0]

    assert np.array_equal(along(1, 70_000), np.arange(70_000))
    np.testing.assert_allclose(along(200, 350), 200 * np.arange(350) + 99.5, atol=0.05)


@pytest.mark.parametrize("factor", [4, 37])
def test_a_shrunk_pixel_is_the_mean_of_those_that_it_covers(factor):
    source = np.random.default_rng(0).integers(0, 60_000, (30 * factor, 40 * factor, 1), np.uint16)
    result = warped(source, lambda xy: (xy + 0.5) * factor - 0.5, (40, 30))
    means = source.reshape(30, factor, 40, factor).mean(axis=(1, 3))
    np.testing.assert_allclose(result[..., 0], means, atol=1)


def test_nearest_makes_no_new_labels():
    labels = np.random.default_rng(0).choice(np.array([0, 5, 2**62 + 1]), (30, 30, 1))
    result = warped(labels, lambda xy: xy + np.array([0.4, 0.6]), (30, 29), nearest=True)
    assert np.array_equal(result, labels[1:])


@pytest.mark.parametrize("no_data", [-9999.0, None])
def test_missing_samples_do_not_leak_into_their_neighbours(no_data):
    missing = np.nan if no_data is None else no_data
    source = np.full((10, 10, 1), 7, np.float32)
    source[:, 5:] = missing
    result = warped(source, lambda xy: xy + np.array([-1.7, 0]), (10, 10), no_data=no_data)
    np.testing.assert_allclose(result[0, :, 0], [no_data or 0] * 2 + [7] * 5 + [missing] * 3)
