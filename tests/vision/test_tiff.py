"""However a TIFF is stored, it gives the pixels of its plain twin."""

import io
import itertools
import random
import tracemalloc

import cv2
import numpy as np
import PIL.Image
import pytest
import tifffile

from gmstudio.cli.main import main
from gmstudio.core.errors import InputError
from gmstudio.vision.decoding.samples import read_samples
from gmstudio.vision.image import load_image
from gmstudio.vision.image_header import read_header, read_layout

HEIGHT, WIDTH = 37, 52  # no multiples of a tile or of a byte
DOTS = np.zeros((HEIGHT, WIDTH), np.uint8)
DOTS[5:10, 8:13] = DOTS[25:30, 40:45] = 255
DEEP_DOTS = np.where(DOTS, 51_000, 6000).astype(np.uint16)
ACROSS, DOWN = np.meshgrid(np.linspace(0, 255, WIDTH), np.linspace(0, 255, HEIGHT))
SMOOTH = np.dstack([ACROSS, DOWN, 255 - ACROSS / 2]).astype(np.uint8)
# Each kind of pixel: its photometric interpretation, its samples, and the meanings of the extra ones.
KINDS = {
    "grey": ("minisblack", 1, []),
    "white is zero": ("miniswhite", 1, []),
    "grey and alpha": ("minisblack", 2, ["unassalpha"]),
    "2 bands": ("minisblack", 2, ["unspecified"]),
    "5 bands": ("minisblack", 5, ["unspecified"] * 4),
    "rgb": ("rgb", 3, []),
    "rgb and alpha": ("rgb", 4, ["unassalpha"]),
    "rgb and a band": ("rgb", 4, ["unspecified"]),
    "cmyk": ("separated", 4, []),
}
TYPES = ["uint8", "int8", "uint16", "int16", "uint32", "float16", "float32", "float64"]
COMPRESSIONS = [None, "lzw", "zlib", "packbits", "zstd", "lzma"]
LAYOUTS_PER_TEST = 10  # of up to 48


def noise(dtype, count):
    shares = np.random.default_rng(0).random((HEIGHT, WIDTH, count))
    return (shares if np.dtype(dtype).kind == "f" else shares * np.iinfo(dtype).max).astype(dtype)


def write(path, samples, planar=False, **options):
    """Write (height, width) or (height, width, samples), without tifffile's own description."""
    if samples.ndim == 3 and samples.shape[2] > 1:
        options["planarconfig"] = "separate" if planar else "contig"
        samples = np.moveaxis(samples, -1, 0) if planar else samples
    tifffile.imwrite(path, np.squeeze(samples), metadata=None, **options)
    return path


def difference(path, expected):
    pixels = load_image(path).pixels
    assert pixels.shape == expected.shape
    return np.abs(pixels.astype(int) - expected)


@pytest.mark.parametrize("dtype", TYPES)
@pytest.mark.parametrize("kind", KINDS)
def test_every_way_to_store_samples_gives_the_pixels_of_the_plain_twin(tmp_path, kind, dtype):
    photometric, count, extra = KINDS[kind]
    samples = noise(dtype, count)
    meaning = {"photometric": photometric, "extrasamples": extra or None}
    twin = load_image(write(tmp_path / "twin.tif", samples, **meaning)).pixels
    assert twin.std() > 20
    layouts = list(itertools.product(COMPRESSIONS, sorted({False, count > 1}), [None, (16, 32)], "<>"))
    some = random.Random(f"{kind} {dtype}").sample(layouts, LAYOUTS_PER_TEST)
    for n, (compression, planar, tile, order) in enumerate(some):
        layout = {"compression": compression, "tile": tile, "byteorder": order, "bigtiff": n % 3 == 0}
        layout |= {"rowsperstrip": 8, "predictor": compression in ("zlib", "lzw") and n % 5 < 3}
        path = write(tmp_path / "a.tif", samples, planar, **meaning, **layout)
        assert not difference(path, twin).any(), (planar, layout)
        if photometric in ("minisblack", "rgb"):
            array = read_samples(path).array
            assert array.dtype == dtype
            assert np.array_equal(array, samples), (planar, layout)
    assert read_header(path)[0] == (WIDTH, HEIGHT)


@pytest.mark.parametrize("dtype", ["uint8", "uint16"])
@pytest.mark.parametrize("count", [1, 3, 4])
@pytest.mark.parametrize("compression", ["png", "jpeg2000", "jpegxl", "lerc"])
def test_lossless_image_codecs_give_the_pixels_of_a_png(tmp_path, compression, count, dtype):
    samples = noise(dtype, count)
    cv2.imwrite(str(tmp_path / "a.png"), samples[..., [2, 1, 0, 3][:count]] if count > 1 else samples)
    photometric = "rgb" if count > 1 else "minisblack"
    path = write(tmp_path / "a.tif", samples, photometric=photometric, compression=compression)
    assert not difference(path, load_image(tmp_path / "a.png").pixels).any()
    assert np.array_equal(read_samples(tmp_path / "a.png").array, samples)


@pytest.mark.parametrize("compression", [None, "tiff_lzw", "packbits", "tiff_adobe_deflate", "jpeg"])
@pytest.mark.parametrize("mode", ["L", "LA", "P", "PA", "RGB", "RGBA", "CMYK", "YCbCr", "LAB"])
def test_what_libtiff_writes_gives_the_colours_of_a_png(tmp_path, mode, compression):
    if compression == "jpeg" and mode.startswith("P"):
        pytest.skip("JPEG holds no palette")
    picture = PIL.Image.fromarray(SMOOTH).convert("P" if mode == "PA" else mode).convert(mode)
    has_alpha = mode.endswith("A")
    if has_alpha:
        picture.putalpha(PIL.Image.fromarray(SMOOTH[..., 1]))
    picture.save(tmp_path / "a.tif", compression=compression)
    twin = picture if mode in ("L", "LA") else picture.convert("RGBA" if has_alpha else "RGB")
    twin.save(tmp_path / "a.png")
    allowed = 2 if compression == "jpeg" or mode == "YCbCr" else 0
    if (mode, compression) == ("LAB", "jpeg"):
        allowed = 8  # JPEG blurs the jump from -1 to 0 on the colour axes
    assert difference(tmp_path / "a.tif", load_image(tmp_path / "a.png").pixels).mean() <= allowed


@pytest.mark.parametrize("tile", [None, (16, 32)])
@pytest.mark.parametrize("subsampling", [(1, 1), (2, 1), (2, 2)])
def test_jpeg_in_ycbcr_gives_rgb(tmp_path, subsampling, tile):
    path = write(tmp_path / "a.tif", SMOOTH, compression="jpeg", subsampling=subsampling, tile=tile)
    with tifffile.TiffFile(path) as tiff:
        assert tiff.pages.first.photometric == tifffile.PHOTOMETRIC.YCBCR
    assert difference(path, SMOOTH).mean() < 4


def set_tag(path, name, value):
    with tifffile.TiffFile(path, mode="r+b") as tiff:
        tiff.pages.first.tags[name].overwrite(value)


@pytest.mark.parametrize("orientation", range(1, 9))
def test_subsampled_ycbcr_without_jpeg_gives_upright_rgb(tmp_path, orientation):
    rgb = SMOOTH[:36]
    ycbcr = np.asarray(PIL.Image.fromarray(rgb).convert("YCbCr"))
    luma = ycbcr[..., 0].reshape(18, 2, 26, 2).swapaxes(1, 2).reshape(18, 26, 4)
    blocks = np.dstack([luma, ycbcr[::2, ::2, 1:]])
    tags = [(274, "H", 1, orientation)]
    path = write(
        tmp_path / "a.tif",
        np.resize(blocks, rgb.shape),
        photometric="ycbcr",
        subsampling=(1, 1),
        extratags=tags,
    )
    set_tag(path, "YCbCrSubSampling", (2, 2))
    set_tag(path, "StripByteCounts", blocks.size)
    assert difference(path, load_image(write(tmp_path / "twin.tif", rgb, extratags=tags)).pixels).mean() < 4


def test_the_old_kind_of_jpeg_gives_rgb(tmp_path):
    """Its strip holds only the scan, and two tags point to the tables before that."""
    PIL.Image.fromarray(SMOOTH).save(stream := io.BytesIO(), "JPEG", quality=95)
    jpeg = stream.getvalue()
    scan = jpeg.index(b"\xff\xda") + 14
    tags = [(513, "I", 1, 0), (514, "I", 1, 0), (512, "H", 1, 1)]
    tags = [(code + 100, *rest) for code, *rest in tags]  # tifffile would not write the true codes
    path = write(tmp_path / "a.tif", SMOOTH, photometric="ycbcr", subsampling=(1, 1), extratags=tags)
    start = path.stat().st_size
    values = {613: start, 614: scan, 273: start + scan, 279: len(jpeg) - scan, 530: (2, 2), 259: 6}
    with tifffile.TiffFile(path, mode="r+b") as tiff:
        found = tiff.pages.first.tags
        for code, value in values.items():
            found[code].overwrite(value)
        for code, *_ in tags:
            tiff.filehandle.seek(found[code].offset)
            tiff.filehandle.write((code - 100).to_bytes(2, "little"))
    path.write_bytes(path.read_bytes() + jpeg)
    assert difference(path, SMOOTH).mean() < 4


@pytest.mark.parametrize("white_is_zero", [False, True])
@pytest.mark.parametrize("compression", [None, "packbits", "tiff_lzw", "tiff_ccitt", "group3", "group4"])
def test_one_bit_gives_black_and_white(tmp_path, compression, white_is_zero):
    PIL.Image.fromarray(DOTS > 0).save(path := tmp_path / "a.tif", compression=compression)
    set_tag(path, "PhotometricInterpretation", int(not white_is_zero))
    assert not difference(path, 255 - DOTS if white_is_zero else DOTS).any()


@pytest.mark.parametrize("photometric", ["minisblack", "miniswhite"])
@pytest.mark.parametrize("bits", [2, 4, 12])
def test_odd_depths_fill_the_range(tmp_path, bits, photometric):
    is_high = (DOTS > 0) == (photometric == "minisblack")
    samples = (is_high * (2**bits - 1)).astype(np.uint8 if bits < 8 else np.uint16)
    path = write(tmp_path / "a.tif", samples, bitspersample=bits, photometric=photometric)
    assert not difference(path, DOTS).any()


@pytest.mark.parametrize("factor", [1, 256, 257])
def test_a_palette_is_resolved_however_its_table_is_scaled(tmp_path, factor):
    table = np.random.default_rng(0).integers(0, 256, (3, 256), np.uint16)
    path = write(tmp_path / "a.tif", SMOOTH[..., 0], photometric="palette", colormap=table * factor)
    assert not difference(path, table.T[SMOOTH[..., 0]]).any()


def test_premultiplied_alpha_gives_the_pixels_of_straight_alpha(tmp_path):
    alpha = SMOOTH[..., 1:2]
    straight = write(tmp_path / "twin.tif", np.dstack([SMOOTH, alpha]), extrasamples=["unassalpha"])
    samples = np.dstack([np.rint(SMOOTH * (alpha / 255)).astype(np.uint8), alpha])
    path = write(tmp_path / "a.tif", samples, photometric="rgb", extrasamples=["assocalpha"])
    assert difference(path, load_image(straight).pixels).max() <= 1


@pytest.mark.parametrize(
    ("samples", "options"),
    [
        (np.dstack([DEEP_DOTS] * 3), {"photometric": "rgb", "planar": True}),
        (np.dstack([DEEP_DOTS] * 3 + [DEEP_DOTS * 0 + 900]), {"photometric": "rgb", "extrasamples": [0]}),
        (65_535 - DEEP_DOTS, {"photometric": "miniswhite"}),
        (np.dstack([DOTS] * 3), {"photometric": "minisblack"}),
        (np.dstack([DEEP_DOTS] * 5), {"photometric": "minisblack"}),
    ],
    ids=["planar rgb", "a fourth band", "white is zero", "3 bands", "5 bands"],
)
def test_dots_in_lzw_are_white_on_black(tmp_path, samples, options):
    pixels = load_image(write(tmp_path / "a.tif", samples, compression="lzw", **options)).pixels
    assert (np.atleast_3d(pixels) == DOTS[..., None]).all()


@pytest.mark.parametrize(
    ("dtype", "text"),
    [("float32", "-9999"), ("float32", "-3.4028234663852886e+38"), ("float32", "nan"), ("uint16", "65535")],
)
def test_the_no_data_value_is_left_out_of_the_stretch(tmp_path, dtype, text):
    heights = (100 + ACROSS).astype(dtype)
    heights[:10] = float(text)
    pixels = load_image(write(tmp_path / "a.tif", heights, extratags=[(42113, "s", 0, text)])).pixels
    assert np.abs(pixels[10:] - ACROSS[10:]).max() <= 1
    assert not pixels[:10].any()


def test_a_single_spot_in_a_large_flat_image_is_shown(tmp_path):
    samples = np.full((2100, 2100), 100, np.uint16)
    samples[1001, 1001] = 900
    assert load_image(write(tmp_path / "a.tif", samples)).pixels[1001, 1000:1002].tolist() == [0, 255]


def test_the_height_of_a_tiff_of_doubles_is_found_for_tps(tmp_path):
    write(tmp_path / "a.tif", np.zeros((32, 48)))
    (tmp_path / "p.csv").write_text("image,x,y\na.tif,10,5\n")
    assert main(["convert", str(tmp_path / "p.csv"), str(tmp_path / "p.tps")]) == 0
    assert [float(word) for word in (tmp_path / "p.tps").read_text().splitlines()[1].split()] == [10, 26]


@pytest.mark.parametrize("compression", [None, "lzw", "jpeg", "jpeg2000"])
def test_a_file_that_ends_inside_its_pixels_is_refused(tmp_path, compression):
    path = write(tmp_path / "a.tif", noise("uint8", 3), compression=compression)
    path.write_bytes(path.read_bytes()[:-300])
    with pytest.raises(InputError, match=r"a\.tif: the image is damaged or cut short"):
        load_image(path)


def test_a_header_that_claims_more_strips_than_there_are_is_refused(tmp_path):
    path = write(tmp_path / "a.tif", DOTS, compression="lzw", rowsperstrip=8)
    set_tag(path, "ImageLength", 400)
    with pytest.raises(InputError, match="strips or tiles are missing"):
        load_image(path)


def test_what_has_no_decoder_is_named_and_not_called_damaged(tmp_path):
    set_tag(write(tmp_path / "a.tif", DOTS), "Compression", 32809)
    with pytest.raises(InputError, match=r"compression \(THUNDERSCAN\) cannot be read; save it"):
        load_image(tmp_path / "a.tif")
    with pytest.raises(InputError, match="type of samples cannot be read"):
        load_image(write(tmp_path / "a.tif", DOTS.astype(np.complex64)))


@pytest.mark.parametrize("layout", ["interleaved", "planar", "imagej"])
def test_reading_samples_makes_no_copy_of_the_whole(tmp_path, layout):
    samples = np.ones((1500, 1500, 4), np.uint16)
    path = tmp_path / "a.tif"
    if layout == "imagej":
        tifffile.imwrite(path, np.moveaxis(samples, -1, 0), imagej=True)
    else:
        write(path, samples, layout == "planar", photometric="minisblack", extratags=[(274, "H", 1, 6)])
    read_layout(path)  # imports tifffile
    tracemalloc.start()
    array = read_samples(path).array
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert array.shape == samples.shape
    assert peak < 1.4 * samples.nbytes
