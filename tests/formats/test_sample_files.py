import numpy as np
import pytest
import tifffile

from gmstudio.core.errors import InputError
from gmstudio.formats.pictures import sample_files
from gmstudio.vision.calibration import PixelSize, pixel_size
from gmstudio.vision.decoding.contents import Channels, Samples
from gmstudio.vision.decoding.samples import read_samples

NAMED = Channels(("DAPI", "<b>é", "Cy5"), colours=((0, 0, 255), (0, 255, 0), (255, 0, 255)))
KINDS = {
    "grey": Channels.plain(1),
    "grey and alpha": Channels.plain(2),
    "rgb": Channels.plain(3),
    "rgba": Channels.plain(4),
    "rgb and infrared": Channels(("Red", "Green", "Blue", ""), is_rgb=True),
    "named": NAMED,
    "nine": Channels(("",) * 9),
}
PIXEL = PixelSize(0.325, 0.4, "µm", "given", "µm")


def written(path, channels, dtype, pixel=PIXEL, no_data=None):
    values = np.random.default_rng(0).integers(0, 30_000, (7, 9, len(channels.names)))
    samples = Samples(values.astype(dtype), channels, no_data)
    sample_files.require_holdable(path, samples, (9, 7))
    sample_files.write_samples(path, samples, pixel)
    return samples


@pytest.mark.parametrize("name", ["out.tif", "out.ome.tif"])
@pytest.mark.parametrize("dtype", ["u1", "u2", "i2", "i8", "f2", "f4", "f8"])
@pytest.mark.parametrize("kind", KINDS)
def test_a_tiff_comes_back_with_its_samples_channels_and_calibration(tmp_path, kind, dtype, name):
    samples = written(tmp_path / name, KINDS[kind], dtype)
    back = read_samples(tmp_path / name)
    assert back.array.dtype == dtype
    assert np.array_equal(back.array, samples.array)
    if dtype not in ("i8", "f2") or kind != "named":  # only ImageJ and OME have names
        assert back.channels == samples.channels
    found = pixel_size(tmp_path / name)
    assert found[:2] == pytest.approx(np.multiply(PIXEL[:2], {"µm": 1, "mm": 1e-3}[found.unit]))


@pytest.mark.parametrize(
    ("pixel", "expected"),
    [
        (PixelSize(0.002, 0.002, "mm", "", "cm"), (0.0002, "cm")),
        (PixelSize(1.5, 1.5, "Å", "", "Å"), (0.15, "nm")),
        (PixelSize(0.001, 0.001, "in", "", "in"), (0.001, "in")),
    ],
)
def test_the_unit_is_one_that_imagej_counts_in(tmp_path, pixel, expected):
    written(tmp_path / "out.tif", NAMED, "u2", pixel)
    found = pixel_size(tmp_path / "out.tif")
    assert (found.width, found.imagej_unit) == (pytest.approx(expected[0]), expected[1])


def test_too_many_bytes_for_a_tiff_make_a_bigtiff_that_keeps_the_no_data_value(tmp_path, monkeypatch):
    monkeypatch.setattr(sample_files, "_MOST_CLASSIC_BYTES", 100)
    written(tmp_path / "out.tif", NAMED, "f4", no_data=-9999.0)
    with tifffile.TiffFile(tmp_path / "out.tif") as tiff:
        assert (tiff.is_bigtiff, tiff.is_ome) == (True, True)
    assert read_samples(tmp_path / "out.tif").no_data == -9999


@pytest.mark.parametrize(("kind", "dtype"), [("grey", "u2"), ("rgb", "u2"), ("rgba", "u2"), ("rgba", "u1")])
def test_a_png_keeps_up_to_sixteen_bits(tmp_path, kind, dtype):
    samples = written(tmp_path / "out.png", KINDS[kind], dtype)
    assert np.array_equal(read_samples(tmp_path / "out.png").array, samples.array)


@pytest.mark.parametrize(
    ("name", "kind", "dtype", "cause"),
    [
        ("out.png", "named", "u1", "3 channels"),
        ("out.png", "grey", "f4", "32-bit"),
        ("out.jpg", "rgba", "u1", "transparency"),
        ("out.gif", "grey", "u1", "must end in"),
    ],
)
def test_a_format_that_would_lose_samples_is_refused(tmp_path, name, kind, dtype, cause):
    with pytest.raises(InputError, match=cause):
        written(tmp_path / name, KINDS[kind], dtype)
