"""Files with several channels or pages."""

import numpy as np
import PIL.Image
import pytest
import tifffile

from gmstudio.core.errors import InputError
from gmstudio.vision.decoding.samples import read_samples
from gmstudio.vision.image import load_image
from gmstudio.vision.image_header import read_layout
from tests.stacks import write_channels

STACK = np.random.default_rng(0).integers(0, 256, (2, 5, 3, 12, 16), np.uint8)  # T, Z, C, Y and X
PAGES = STACK.reshape(10, 3, 12, 16)


@pytest.mark.parametrize(
    ("axes", "options"),
    [
        ("TZCYX", {"imagej": True}),
        ("TZCYX", {"imagej": True, "truncate": True, "byteorder": ">"}),
        ("TZCYX", {"ome": True}),
        ("CTZYX", {"ome": True, "compression": "lzw"}),
        ("TCZYX", {"ome": True, "tile": (16, 16)}),
        ("TZCYX", {}),
        ("CTZYX", {"truncate": True}),
    ],
)
def test_each_channel_of_each_page_of_a_hyperstack_is_found(tmp_path, axes, options):
    stored = STACK.transpose(["TZCYX".index(axis) for axis in axes])
    path = tmp_path / "a.tif"
    tifffile.imwrite(path, stored, photometric="minisblack", metadata={"axes": axes}, **options)
    layout = read_layout(path)
    assert (layout.page_count, len(layout.channels.names), layout.size) == (10, 3, (16, 12))
    for page, channels in enumerate(PAGES):
        assert np.array_equal(read_samples(path, page).array, np.moveaxis(channels, 0, -1))
        assert np.array_equal(load_image(path, channel=2, page=page).pixels, channels[2])


def test_the_merge_shows_what_is_not_in_the_first_channel_and_detection_sees_it_in_full(tmp_path):
    dots = np.zeros((12, 16), np.uint16)
    dots[2:4, 2:4] = 1
    path = write_channels(tmp_path / "a.tif", [dots * 0, dots * 40_000, dots[::-1] * 30])
    image = load_image(path)
    assert image.pixels[[2, 9, 6], 2].tolist() == [[0, 255, 0], [0, 0, 255], [0, 0, 0]]
    assert image.grey[[2, 9, 6], 2].tolist() == [255, 255, 0]


@pytest.mark.parametrize("kind", ["imagej", "ome"])
def test_channels_have_the_names_and_colours_that_the_file_gives(tmp_path, kind):
    ramp = np.arange(256, dtype=np.uint8)
    metadata = {
        "imagej": {
            "Labels": ["DAPI", "RFP\nmore"],
            "LUTs": [np.outer(c, ramp).astype("u1") for c in np.eye(3)[[2, 0]]],
        },
        "ome": {"Channel": {"Name": ["DAPI", "RFP"], "Color": [0x0000FFFF, 0xFF0000FF - 2**32]}},
    }[kind]
    tifffile.imwrite(
        path := tmp_path / "a.tif", PAGES[0, :2], metadata={"axes": "CYX", **metadata}, **{kind: True}
    )
    assert read_samples(path).channel_names == ("DAPI", "RFP")
    assert np.array_equal(load_image(path).pixels, np.dstack([PAGES[0, 1], 0 * PAGES[0, 0], PAGES[0, 0]]))


def test_a_colour_that_is_not_pure_tints_its_channel(tmp_path):
    metadata = {"axes": "CYX", "Channel": {"Color": [0x0000FFFF, 0x336600FF]}}
    tifffile.imwrite(path := tmp_path / "a.ome.tif", np.full((2, 12, 16), 100, np.uint8), metadata=metadata)
    assert load_image(path).pixels[0, 0].tolist() == [20, 40, 100]


def test_plain_pages_keep_their_order_and_their_own_sizes(tmp_path):
    sheets = [PAGES[0, 0], np.dstack(PAGES[1])[:6, :8], PAGES[2, 0], PAGES[3, 0, :6, :8]]
    first, *others = map(PIL.Image.fromarray, sheets)
    first.save(path := tmp_path / "a.tif", save_all=True, append_images=others)
    assert read_layout(path).page_count == 4
    for page, sheet in enumerate(sheets):
        assert np.array_equal(load_image(path, page=page).pixels, sheet)
        assert read_layout(path, page).size == sheet.shape[1::-1]


def test_the_planes_of_a_volume_are_pages(tmp_path):
    tifffile.imwrite(path := tmp_path / "a.tif", PAGES[:, 0], volumetric=True, tile=(2, 16, 16))
    assert np.array_equal(load_image(path, page=7).pixels, PAGES[7, 0])


@pytest.mark.parametrize("kind", ["overviews", "described overviews", "ome pyramid", "thumbnail first"])
def test_thumbnails_and_pyramid_levels_are_no_pages(tmp_path, kind):
    whole = PAGES[0, 0]
    options = {"metadata": None} if kind in ("overviews", "thumbnail first") else {}
    with tifffile.TiffWriter(path := tmp_path / "a.tif", ome=kind == "ome pyramid") as tiff:
        if kind == "thumbnail first":
            tiff.write(whole[::4, ::4], subfiletype=1, **options)
        tiff.write(whole, subifds=1 if kind == "ome pyramid" else None, **options)
        tiff.write(whole[::2, ::2], subfiletype=1, **options)
        if kind == "ome pyramid":
            tiff.write(whole[::3, ::3], metadata={"Name": "thumbnail"})
    assert read_layout(path).page_count == 1
    assert np.array_equal(load_image(path).pixels, whole)


@pytest.mark.parametrize(
    "description",
    [
        "ImageJ=1.53\nimages=2000000000\nchannels=1000\nslices=2000000\n",
        '{"shape": [2000000000, 12, 16], "truncated": true}',
        '<?xml version="1.0"?><OME><Image><Pixels DimensionOrder="XYCZT" SizeX="16" SizeY="12" SizeC="3" '
        'SizeZ="900000000" SizeT="1"><TiffData/></Pixels></Image></OME>',
        '<?xml version="1.0"?><OME><Image></OME>',
    ],
)
def test_a_description_that_does_not_fit_the_file_is_passed_over(tmp_path, description):
    tifffile.imwrite(path := tmp_path / "a.tif", PAGES[0, 0], description=description, metadata=None)
    assert read_layout(path).page_count == 1
    assert np.array_equal(load_image(path).pixels, PAGES[0, 0])


def test_an_ome_tiff_does_not_take_planes_from_other_files(tmp_path):
    data = "".join(
        f'<TiffData FirstC="{n}" PlaneCount="1"><UUID FileName="{n}.tif">urn:uuid:{n}</UUID></TiffData>'
        for n in range(2)
    )
    sizes = 'SizeX="16" SizeY="12" SizeC="2" SizeZ="1" SizeT="1"'
    for n in range(2):
        pixels = f'<Pixels DimensionOrder="XYCZT" Type="uint8" {sizes}>{data}</Pixels>'
        xml = f'<?xml version="1.0"?><OME UUID="urn:uuid:{n}"><Image>{pixels}</Image></OME>'
        tifffile.imwrite(tmp_path / f"{n}.tif", PAGES[n, :2], description=xml, metadata=None)
    assert np.array_equal(load_image(tmp_path / "1.tif").pixels, PAGES[1, 0])


def test_a_colour_of_a_photograph_can_be_chosen(tmp_path):
    PIL.Image.fromarray(np.dstack(PAGES[0])).save(path := tmp_path / "a.png")
    assert read_layout(path).channels.is_plain
    assert np.array_equal(load_image(path, channel=1).pixels, PAGES[0, 1])


def test_a_channel_or_page_that_is_not_there_is_refused(tmp_path):
    path = write_channels(tmp_path / "a.tif", PAGES[0])
    with pytest.raises(InputError, match="no channel 4; the image has 3"):
        load_image(path, channel=3)
    with pytest.raises(InputError, match="no page 2; the file has 1"):
        load_image(path, page=1)
