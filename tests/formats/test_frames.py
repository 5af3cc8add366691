"""A dot in an image gets the coordinates that each other program gives it, and comes back from them."""

import csv
import json
import math
import re

import numpy as np
import PIL.Image
import pytest
import tifffile

from gmstudio.cli.main import main
from gmstudio.core.errors import InputError
from gmstudio.core.units import length_unit, unit_factor
from gmstudio.formats.points.registry import FORMATS
from gmstudio.project.document.cache import ProjectCache
from gmstudio.project.document.project import Project
from gmstudio.project.edits.images import add_pictures
from gmstudio.project.edits.links import NO_LINKS
from gmstudio.project.edits.matches import pin
from gmstudio.project.edits.points import add_point
from gmstudio.project.io.export_points import export_pair
from gmstudio.project.io.import_plan import Target
from gmstudio.project.io.import_points import apply_import, read_import
from gmstudio.vision.calibration import parse_pixel_size
from gmstudio.vision.image import load_image
from tests import other_files

STORED_SIZE = (50, 40)
STORED_DOT = (12, 7)
MICRONS = 0.25


class Dot:
    """An image with one white pixel. Where that lies in the upright image is found by looking."""

    def __init__(self, folder, name, orientation=1, calibrated=False, dot=STORED_DOT):
        pixels = np.zeros(STORED_SIZE[::-1], np.uint8)
        pixels[dot[::-1]] = 255
        self.file = folder / f"{name}.{'tif' if calibrated else 'png'}"
        if calibrated:
            tifffile.imwrite(
                self.file,
                pixels,
                imagej=True,
                resolution=(1 / MICRONS, 1 / MICRONS),
                metadata={"unit": "micron"},
                extratags=[(0x0112, "H", 1, orientation, True)],
            )
        else:
            exif = PIL.Image.Exif()
            exif[0x0112] = orientation
            PIL.Image.fromarray(pixels).save(self.file, exif=exif)
        upright = load_image(self.file).grey
        ((self.y, self.x),) = np.argwhere(upright > 128).tolist()
        self.height, self.width = upright.shape
        self.stored_x, self.stored_y = dot
        self.unit = MICRONS if calibrated else 1
        self.millimetres = MICRONS / 1000 if calibrated else 1.0


def rows(file):
    return list(csv.reader(file.read_text("utf-8-sig").splitlines()))


def numbers(pattern, file):
    return re.search(pattern, file.read_text("utf-8"), re.DOTALL).groups()


def document(file):
    return json.loads(file.read_text("utf-8"))


def named(files, ending):
    return next(file for file in files if file.name.endswith(ending))


def upright(dot):
    return dot.x, dot.y


def from_corner(dot):
    return dot.x + 0.5, dot.y + 0.5


# For each format: a dot's numbers as its program counts, and where the written files have the first dot's.
WRITTEN = {
    "csv": (upright, lambda files: rows(files[0])[1][2:4]),
    "json": (upright, lambda files: map(document(files[0])["images"][0]["points"][0].get, "xy")),
    "npz": (upright, lambda files: np.load(files[0])["xy"][0]),
    "napari": (lambda dot: (dot.stored_y, dot.stored_x), lambda files: rows(files[0])[1][1:3]),
    "bigwarp": (lambda dot: (dot.x * dot.unit, dot.y * dot.unit), lambda files: rows(files[0])[0][2:4]),
    "deeplabcut": (upright, lambda files: rows(files[0])[3][1:3]),
    "hugin": (
        lambda dot: (dot.stored_x, dot.stored_y),
        lambda files: numbers(r"c n0 N1 x(\S+) y(\S+)", files[0]),
    ),
    "tps": (
        lambda dot: (dot.x, dot.height - 1 - dot.y),
        lambda files: numbers(r"LM=1\s+(\S+) (\S+)", files[0]),
    ),
    "labelme": (from_corner, lambda files: document(files[0])["shapes"][0]["points"][0]),
    "coco": (upright, lambda files: document(files[0])["annotations"][0]["keypoints"][:2]),
    "colmap": (
        lambda dot: (dot.stored_x + 0.5, dot.stored_y + 0.5),
        lambda files: numbers(r"1 128\n(\S+) (\S+)", files[1]),
    ),
    "yolo": (
        lambda dot: ((dot.x + 0.5) / dot.width, (dot.y + 0.5) / dot.height),
        lambda files: named(files, "a.txt").read_text().split()[5:7],
    ),
    "dlib": (
        lambda dot: (dot.stored_x, dot.stored_y),
        lambda files: numbers(r' x="(\d+)" y="(\d+)"', files[0]),
    ),
}


def cvat(dot):
    return (
        f'<annotations><image id="0" name="{dot.file.name}" width="{dot.width}" height="{dot.height}">'
        f'<points label="dot" points="{dot.x + 0.5},{dot.y + 0.5}"/></image></annotations>'
    )


def willow(dot):
    import io

    import scipy.io

    scipy.io.savemat(data := io.BytesIO(), {"pts_coord": np.array([[dot.x + 1.0], [dot.y + 1.0]])})
    return data.getvalue()


# For each format that is only read: a file of the dot, as its program writes it.
ONLY_READ = {
    "bigwarp_json": lambda dot: json.dumps(
        {"landmarks": {"movingPoints": [[dot.x * dot.unit, dot.y * dot.unit]], "fixedPoints": [[0, 0]]}}
    ),
    "qgis": lambda dot: f"mapX,mapY,sourceX,sourceY\n5,6,{dot.stored_x + 0.5},{-dot.stored_y - 0.5}\n",
    "slicer_csv": lambda dot: "label,r,a,s\nF-1,{},{},0\n".format(
        *np.multiply((dot.stored_x, dot.stored_y), -1 if dot.unit == 1 else -dot.unit / 1000)
    ),
    "via_csv": lambda dot: (
        "filename,region_shape_attributes\n"
        f'{dot.file.name},"{{""name"":""point"",""cx"":{dot.x},""cy"":{dot.y}}}"\n'
    ),
    "cvat": cvat,
    "ibug": lambda dot: f"version: 1\nn_points: 1\n{{\n{dot.x + 1} {dot.y + 1}\n}}\n",
    "willow": willow,
    "roi": lambda dot: other_files.roi([(dot.stored_x, dot.stored_y)]),
    "labelstudio": lambda dot: json.dumps(
        [
            other_files.task(
                dot.file.name, [other_files.keypoint("dot", dot.x, dot.y, (dot.width, dot.height))]
            )
        ]
    ),
    "via": lambda dot: json.dumps(other_files.via_2({dot.file.name: [("dot", dot.x, dot.y)]})),
    "slicer": lambda dot: json.dumps(
        other_files.markups([("dot", *np.multiply((dot.stored_x, dot.stored_y), dot.millimetres), 0)])
    ),
    "stereomorph": lambda dot: other_files.shapes([("dot", dot.x, dot.y)]),
    "opencv": lambda dot: other_files.opencv_yaml(points=[(dot.x, dot.y)]),
}


def opened(dots):
    cache = ProjectCache()
    return add_pictures(Project(), [cache.open_picture(dot.file) for dot in dots]), cache


def imported(files, dots):
    project, _ = opened(dots)
    plan = read_import(files)
    plan = plan.aimed({n: Target.of(project, n) for n in range(len(dots))})
    project, keys = apply_import(project, plan, NO_LINKS)
    return [project.points(key).xy[0].tolist() for key in keys]


@pytest.mark.parametrize("calibrated", [False, True])
@pytest.mark.parametrize("name", FORMATS)
def test_a_dot_is_written_as_the_other_program_counts_and_is_read_back(tmp_path, name, calibrated):
    for orientation in range(1, 9):
        folder = tmp_path / str(orientation)
        folder.mkdir()
        dots = [Dot(folder, "a", orientation, calibrated), Dot(folder, "b", 9 - orientation, dot=(30, 21))]
        file = folder / f"out{FORMATS[name].suffix}"
        if FORMATS[name].writer:
            project, cache = opened(dots)
            for key, dot in enumerate(dots):
                project, _ = add_point(project, key, upright(dot), "dot")
            project = pin(project, (0, 1), [(0, 0)])[0]
            files = export_pair(project, cache, (0, 1), file, "points" if name == "csv" else name).files
            expected, find = WRITTEN[name]
            assert list(map(float, find(files))) == pytest.approx(expected(dots[0]), abs=1e-5), orientation
        else:
            dots = dots[:1]
            content = ONLY_READ[name](dots[0])
            file.write_bytes(content.encode() if isinstance(content, str) else content)
            files = [file]
        if FORMATS[name].reader:
            files = [each for each in files if each.suffix == file.suffix]
            np.testing.assert_allclose(imported(files, dots), list(map(upright, dots)), atol=1e-3)


def convert(capsys, *arguments, status=0):
    assert main(["convert", *map(str, arguments)]) == status
    return capsys.readouterr().err


@pytest.mark.parametrize("orientation", range(1, 9))
def test_angles_turn_with_the_image_for_colmap(tmp_path, capsys, orientation):
    dot = Dot(tmp_path, "a", orientation)
    ahead = Dot(tmp_path, "b", orientation, dot=(STORED_DOT[0] + 4, STORED_DOT[1] + 3))
    angle = math.atan2(ahead.y - dot.y, ahead.x - dot.x)
    (tmp_path / "in.csv").write_text(f"image,label,x,y,angle\na.png,p,{dot.x},{dot.y},{angle}\n")
    convert(capsys, tmp_path / "in.csv", tmp_path / "matches.txt", "--to", "colmap")
    x, y, _, written = map(float, numbers(r"128\n(\S+) (\S+) (\S+) (\S+)", tmp_path / "a.png.txt"))
    assert (x, y, written) == pytest.approx((12.5, 7.5, math.atan2(3, 4)), abs=1e-5)


def test_a_napari_file_that_is_named_like_its_image_is_turned_upright(tmp_path, capsys):
    dot = Dot(tmp_path, "a", orientation=6)
    (tmp_path / "a.csv").write_text("index,axis-0,axis-1\n0,7.0,12.0\n")
    convert(capsys, tmp_path / "a.csv", tmp_path / "out.csv")
    assert list(map(float, rows(tmp_path / "out.csv")[1][-2:])) == [dot.x, dot.y] == [32, 12]


BIGWARP = '"Pt-0","true","3.0","1.75","7.5","5.25"\n'


def test_bigwarp_counts_in_the_calibration_or_in_a_given_size(tmp_path, capsys):
    source, out = tmp_path / "landmarks.csv", tmp_path / "out.json"
    source.write_text(BIGWARP)
    images = [Dot(tmp_path, name, calibrated=True).file for name in "ab"]

    def first_point():
        point = document(out)["images"][0]["points"][0]
        return point["x"], point["y"]

    assert "converted from µm, at 0.25 µm a pixel" in convert(capsys, source, out, "--images", *images)
    assert first_point() == STORED_DOT
    assert "as all images beside the file" in convert(capsys, source, out)
    assert first_point() == STORED_DOT
    Dot(tmp_path, "c")
    assert "taken as pixels" in convert(capsys, source, out)
    assert first_point() == (3, 1.75)
    convert(capsys, source, out, "--images", *images, "--pixel-size", "0.5")
    assert first_point() == (6, 3.5)
    assert "(2, not 1)" in convert(capsys, source, out, "--images", images[0], status=2)
    assert "is no size of a pixel" in convert(capsys, source, out, "--pixel-size", "-1", status=2)


@pytest.mark.parametrize(
    ("options", "per_pixel"),
    [
        ({"resolution": (300, 300), "resolutionunit": "INCH"}, (1, 1)),
        ({"resolution": (1200, 1200), "resolutionunit": "INCH"}, (1 / 1200, 1 / 1200)),
        ({"resolution": (500, 250), "resolutionunit": "CENTIMETER"}, (0.002, 0.004)),
        ({"resolution": (40_000, 40_000), "resolutionunit": "CENTIMETER"}, (0.25, 0.25)),
        ({"ome": True, "metadata": {"PhysicalSizeX": 0.5, "PhysicalSizeY": 2.0}}, (0.5, 2.0)),
    ],
)
def test_bigwarp_is_written_in_the_unit_that_imagej_shows(tmp_path, capsys, options, per_pixel):
    for name in "ab":
        tifffile.imwrite(tmp_path / f"{name}.tif", np.zeros((40, 50), np.uint8), **options)
    (tmp_path / "in.csv").write_text("image,label,x,y\na.tif,p,12,7\nb.tif,p,3,4\n")
    notice = convert(capsys, tmp_path / "in.csv", tmp_path / "out.csv", "--to", "bigwarp")
    written = list(map(float, rows(tmp_path / "out.csv")[0][2:4]))
    assert written == pytest.approx(np.multiply(STORED_DOT, per_pixel), rel=1e-6)
    assert ("are written in" in notice) == (per_pixel != (1, 1))


def test_units_are_known_by_their_usual_spellings():
    spellings = ["um", "Microns", "\N{GREEK SMALL LETTER MU}m", "inches", "ms", "px"]
    assert list(map(length_unit, spellings)) == ["µm", "µm", "µm", "in", None, None]
    assert unit_factor("mm", "micron") == pytest.approx(1000)
    assert parse_pixel_size("0,25 um")[:3] == (0.25, 0.25, "µm")
    with pytest.raises(InputError, match="no size of a pixel"):
        parse_pixel_size("3 apples")
