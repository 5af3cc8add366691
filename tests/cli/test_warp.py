import json
from pathlib import Path

import numpy as np
import PIL.Image
import pytest
import tifffile

from gmstudio.cli.main import main
from gmstudio.formats.points.registry import FORMATS, read_annotations
from gmstudio.formats.transform import NamedTransform, read_homography, write_transform
from gmstudio.geometry.transforms import SPLINE, fit_transform
from gmstudio.project.io.move_points import takes_moved_points
from gmstudio.vision.calibration import pixel_size
from gmstudio.vision.decoding.samples import read_samples
from tests.registered import (
    FIXED_SIZE,
    FIXED_XY,
    MOVING_SIZE,
    MOVING_XY,
    centre_of,
    dots,
    shows_dots,
    write_bigwarp,
    write_images,
    write_named_points,
)

IMAGES = "--fixed fixed.tif --moving moving.tif"
SHIFT_XML = """<?xml version="1.0"?>
<opencv_storage><H type_id="opencv-matrix"><rows>3</rows><cols>3</cols><dt>d</dt>
<data>1. 0. 5. 0. 1. 3. 0. 0. 1.</data></H></opencv_storage>
"""


@pytest.fixture
def warp(tmp_path, monkeypatch, capsys):
    """Runs the command in a folder with both images, their matches and one point, and returns its words."""
    monkeypatch.chdir(tmp_path)
    write_images(tmp_path)
    write_bigwarp(tmp_path / "marks.csv")
    write_named_points(tmp_path / "named.csv")
    Path("cell.csv").write_text("label,x,y\ncell,100,90\n")
    Path("H.xml").write_text(SHIFT_XML)

    def run(words, status=0):
        capsys.readouterr()
        result = main(["warp", *words.split()])
        printed = capsys.readouterr()
        assert result == status, printed.err
        return printed.err if status else printed.out

    return run


def points_in(path):
    return read_annotations(path).images[0].xy


@pytest.mark.parametrize("matches", [f"marks.csv {IMAGES}", "named.csv"])
def test_the_moving_image_lands_on_the_fixed_one_with_its_depth_and_channels(warp, matches):
    said = warp(f"{matches} -o out.tif")
    assert "the moving image moving.tif onto the fixed image fixed.tif" in said
    samples = read_samples("out.tif")
    assert (samples.array.shape, samples.array.dtype) == ((160, 200, 2), np.uint16)
    assert samples.channel_names == ("DAPI", "GFP µ")
    assert shows_dots("out.tif", FIXED_XY, FIXED_SIZE)


@pytest.mark.parametrize("option", ["--swap", "--inverse", "--moving fixed.tif", "--fixed moving.tif"])
def test_the_other_image_can_be_warped(warp, option):
    warp(f"named.csv -o out.tif {option}")
    assert shows_dots("out.tif", MOVING_XY, MOVING_SIZE)


def test_the_table_of_a_pair_has_its_fixed_image_first(warp):
    words = "match fixed.tif moving.tif --points named.csv --links pins --solver hungarian -o"
    for output in ("pair.csv", "pair.gmstudio"):
        assert main([*words.split(), output]) == 0
    assert "add --fixed IMAGE --moving IMAGE" in warp("pair.csv -o out.tif", status=2)
    for matches in (f"pair.csv {IMAGES}", "pair.gmstudio"):
        warp(f"{matches} -o out.tif")
        assert shows_dots("out.tif", FIXED_XY, FIXED_SIZE)


def test_a_set_needs_its_moving_image_named(warp):
    Path("third.tif").write_bytes(Path("moving.tif").read_bytes())
    rows = Path("named.csv").read_text().splitlines()
    third = [row.replace("moving", "third") for row in rows if "moving" in row]
    Path("set.csv").write_text("\n".join([*rows, *third]))
    assert "--moving IMAGE" in warp("set.csv -o out.tif", status=2)
    assert "third.tif onto the fixed image fixed.tif" in warp("set.csv -o out.tif --moving third.tif")
    warp("set.csv -o out.tif --fixed moving.tif --moving third.tif")
    assert shows_dots("out.tif", MOVING_XY, MOVING_SIZE)


@pytest.mark.parametrize("extent", ["fixed", "both"])
@pytest.mark.parametrize("kind", ["similarity", "affine", "homography", "spline"])
def test_a_point_lands_where_its_dot_does(warp, kind, extent):
    options = f"named.csv --transform {kind} --extent {extent}"
    warp(f"{options} -o out.tif")
    warp(f"{options} --points cell.csv -o out.csv")
    np.testing.assert_allclose(centre_of(tifffile.imread("out.tif")[1]), points_in("out.csv")[0], atol=0.03)


def test_the_inverse_brings_points_back_and_no_image_is_needed(warp):
    warp("marks.csv --points cell.csv -o there.csv")
    warp("marks.csv --points there.csv -o back.csv --inverse")
    assert np.abs(points_in("there.csv") - (100, 90)).min() > 15
    np.testing.assert_allclose(points_in("back.csv"), [[100, 90]], atol=1e-4)


def test_the_extent_of_both_holds_all_of_each_image(warp):
    said = warp(f"H.xml {IMAGES} --extent both -o out.tif")
    assert "the fixed one begins at (5, 3)" in said
    assert np.array_equal(tifffile.imread("out.tif"), tifffile.imread("moving.tif"))
    warp("H.xml --fixed moving.tif --moving fixed.tif --extent both -o out.tif")
    result = tifffile.imread("out.tif")
    assert result.shape == (223, 265)
    assert np.array_equal(result[:160, :200], tifffile.imread("fixed.tif"))


@pytest.mark.parametrize("name", ["out.tif", "out.ome.tif"])
def test_the_result_has_the_fixed_images_calibration(warp, tmp_path, name):
    write_images(tmp_path, fixed_microns=0.25, moving_microns=0.4)
    write_bigwarp(tmp_path / "marks.csv", 0.4 * MOVING_XY, 0.25 * FIXED_XY)
    warp(f"marks.csv {IMAGES} -o {name}")
    assert pixel_size(name)[:3] == (0.25, 0.25, "µm")
    assert shows_dots(name, FIXED_XY, FIXED_SIZE)
    assert read_samples(name).channel_names == ("DAPI", "GFP µ")


def test_without_it_the_moving_images_calibration_is_scaled(warp, tmp_path):
    write_images(tmp_path, moving_microns=0.5)
    Path("H.txt").write_text("0 -2 250\n3 0 0\n0 0 1\n")
    warp(f"H.txt {IMAGES} -o out.tif")
    assert pixel_size("out.tif")[:2] == pytest.approx((1.5, 1.0))


def test_points_in_microns_are_converted_for_the_image_that_they_are_on(warp, tmp_path):
    Path("microns.csv").write_text("x (µm),y (µm)\n50,45\n")
    assert "--pixel-size" in warp(f"H.xml {IMAGES} --points microns.csv -o out.csv", status=2)
    write_images(tmp_path, fixed_microns=0.25, moving_microns=0.5)
    assert "written in pixels" in warp(f"H.xml {IMAGES} --points microns.csv -o out.csv")
    assert points_in("out.csv").tolist() == [[95, 87]]


def test_tps_rows_count_from_the_bottom_of_each_image_and_the_scale_follows(warp):
    Path("in.tps").write_text("LM=2\n100 129\n-1 -1\nIMAGE=moving.tif\nID=wing\nSCALE=0.1\n")
    Path("H.txt").write_text("2 0 0\n0 2 0\n0 0 1\n")
    warp(f"H.txt {IMAGES} --points in.tps -o out.tps")
    lines = Path("out.tps").read_text().splitlines()
    assert [[float(word) for word in line.split()] for line in lines[1:3]] == [[50, 159 - 45], [-1, -1]]
    assert lines[3:] == ["IMAGE=fixed.tif", "ID=wing", "SCALE=0.2"]


def test_angles_and_diameters_turn_and_scale_with_their_points(warp):
    point = {"x": 100, "y": 90, "angle": 0.5, "scale": 8}
    content = {"format": "gmstudio-points", "version": 1, "images": [{"name": "", "points": [point]}]}
    Path("in.json").write_text(json.dumps(content))
    Path("H.txt").write_text("0 -2 250\n2 0 0\n0 0 1\n")
    warp("H.txt --points in.json -o out.json")
    moved = read_annotations("out.json").images[0]
    assert [*moved.xy[0], *moved.angle, *moved.scale] == pytest.approx(
        [45, 75, 0.5 + 1.5 * np.pi, 4], abs=1e-3
    )


@pytest.mark.parametrize("name", [name for name, entry in FORMATS.items() if takes_moved_points(entry)])
def test_moved_points_can_be_written_in_every_format_of_points(warp, name):
    output = f"out{FORMATS[name].suffix}"
    warp(f"H.xml {IMAGES} --points cell.csv -o {output} --to {name}")
    warp(f"H.xml {IMAGES} --points {output} -o back.csv --inverse")
    np.testing.assert_allclose(points_in("back.csv"), [[100, 90]], atol=0.01)


def test_of_a_file_with_both_images_the_moving_ones_points_are_taken(warp):
    for points in ("named.csv", "marks.csv"):
        assert "points of other images (12)" in warp(f"marks.csv {IMAGES} --points {points} -o out.csv")
        np.testing.assert_allclose(points_in("out.csv"), FIXED_XY, atol=1e-3)
    assert "move them the other way" in warp("named.csv --points out.csv -o twice.csv", status=2)


def test_an_exported_transform_finds_its_images_and_gives_the_same_result(warp):
    Path("sub").mkdir()
    spline = fit_transform(SPLINE, FIXED_XY, MOVING_XY).transform
    write_transform("sub/t.json", NamedTransform(spline, "../fixed.tif", "../moving.tif"))
    record = json.loads(Path("sub/t.json").read_text())
    assert (record["from"], record["to"]) == ("fixed.tif", "moving.tif")
    warp("sub/t.json -o one.tif")
    warp("named.csv -o other.tif")
    assert np.array_equal(tifffile.imread("one.tif"), tifffile.imread("other.tif"))


def test_an_opencv_matrix_is_a_true_homography_too(warp):
    assert read_homography("H.xml").tolist() == [[1, 0, 5], [0, 1, 3], [0, 0, 1]]


def test_a_page_of_a_stack_is_chosen_and_named(warp):
    stack = np.array([0 * dots(MOVING_XY, MOVING_SIZE), dots(MOVING_XY, MOVING_SIZE)], np.float32)
    tifffile.imwrite("stack.tif", stack, imagej=True, metadata={"axes": "ZYX"})
    assert "page 2 of 2" in warp("named.csv --moving stack.tif --page 2 -o out.tif")
    assert shows_dots("out.tif", FIXED_XY, FIXED_SIZE)


def test_a_turned_photograph_is_warped_upright(warp):
    exif = PIL.Image.Exif()
    exif[0x0112] = 6
    stored = np.rot90(255 * dots(MOVING_XY, MOVING_SIZE)).astype(np.uint8)
    PIL.Image.fromarray(stored).save("photo.jpg", exif=exif, quality=95)
    warp("named.csv --moving photo.jpg -o out.tif")
    assert shows_dots("out.tif", FIXED_XY, FIXED_SIZE)


def test_a_fold_and_a_blank_result_are_named(warp, tmp_path):
    assert "fold" not in warp("named.csv -o out.tif")
    write_bigwarp(tmp_path / "marks.csv", MOVING_XY[[0, 1, 2, 3, 7, 5, 6, 4, 8, 9, 10, 11]])
    assert "folds over" in warp(f"marks.csv {IMAGES} -o out.tif")
    Path("H.txt").write_text("1 0 900\n0 1 0\n0 0 1\n")
    assert "blank" in warp(f"H.txt {IMAGES} -o out.tif")


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        (f"few.csv {IMAGES} -o out.tif", "needs 3 matches, and there are 2"),
        (f"line.csv {IMAGES} -o out.tif", "lie on one line"),
        ("cell.csv -o out.tif", "two images"),
        ("three.csv --points cell.csv -o out.csv", "two images"),
        ("named.csv -o out.png", "cannot hold the image's 2 channels"),
        ("named.csv -o out.jpg --swap", "cannot hold the image's 16-bit"),
        ("named.csv -o out.csv", "add --points"),
        ("named.csv -o moving.tif", "overwrite an input"),
        ("named.csv --points cell.csv -o cell.csv", "overwrite an input"),
        ("named.csv --points cell.csv -o named.csv", "overwrite an input"),
        ("named.csv --points cell.csv -o out.csv --to bigwarp", "holds matches"),
        ("named.csv -o out.tif --transform rigid", "similarity, affine, homography or spline"),
        ("named.csv -o out.tif --page 2", "no page 2"),
        ("named.csv -o out.tif --moving absent.tif", "no such file"),
        ("marks.csv -o out.tif --fixed fixed.tif", "add --moving IMAGE"),
        (f"H.xml {IMAGES} -o out.tif --swap", "--inverse"),
        (f"horizon.txt {IMAGES} -o out.tif --extent both", "without end"),
        (f"tiny.txt {IMAGES} -o out.tif --extent both", "the limit is"),
        (f"t.json {IMAGES} -o out.tif", "weights for each"),
    ],
)
def test_bad_input_is_explained_and_writes_nothing(warp, tmp_path, words, cause):
    write_bigwarp(tmp_path / "few.csv", MOVING_XY[:2], FIXED_XY[:2])
    write_bigwarp(tmp_path / "line.csv", MOVING_XY[:3], FIXED_XY[:3])
    Path("three.csv").write_text("label,x,y\n1,40,30\n2,160,40\n3,100,80\n")
    Path("horizon.txt").write_text("1 0 0\n0 1 0\n0.01 0 1\n")
    Path("tiny.txt").write_text("0.001 0 0\n0 0.001 0\n0 0 1\n")
    Path("t.json").write_text(json.dumps({"kind": SPLINE, "matrix": np.eye(3).tolist()}))
    before = {file: file.read_bytes() for file in tmp_path.glob("*.*")}
    assert cause in warp(words, status=2)
    assert {file: file.read_bytes() for file in tmp_path.glob("*.*")} == before
