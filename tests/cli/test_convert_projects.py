"""``gmstudio convert`` to and from a project."""

import json
import shutil
from pathlib import Path

import pytest

from benchmarks.data import DATA
from gmstudio.project.document.cache import ProjectCache
from gmstudio.project.io.export_points import export_pair, export_set
from gmstudio.project.io.project_file import load_project, save_project
from tests.landmarked import landmarked
from tests.project.io.test_exchange import annotated
from tests.rewritten import ROUTES, convert, draw, rewrite

TPS = "LM=2\n1 2\n-30 400\nIMAGE=x/a.png\nSCALE=2\nLM=2\n5 6\n7 8\nLM=2\n5 6\n7 9\nID=fly\n"


@pytest.mark.parametrize("format", ["csv", "points", "json", "tps"])
@pytest.mark.parametrize("kind", ["pair", "set", "landmarks"])
def test_a_project_is_written_as_the_window_exports_it(tmp_path, kind, format):
    project = landmarked(tmp_path) if kind == "landmarks" else annotated(tmp_path, 2 if kind == "pair" else 3)
    save_project(project, tmp_path / "p.gmstudio")
    project = load_project(tmp_path / "p.gmstudio")
    if kind == "pair":
        export_pair(project, ProjectCache(), (0, 1), tmp_path / "window.any", format)
    else:
        export_set(project, ProjectCache(), tmp_path / "window.any", format)
    shutil.move(tmp_path / "p.gmstudio", tmp_path / "known by its content")
    assert convert(tmp_path / "known by its content", tmp_path / "out.any", "--to", format) == 0
    assert (tmp_path / "out.any").read_bytes() == (tmp_path / "window.any").read_bytes()


def test_a_file_without_any_of_its_images_makes_a_project_on_blank_pictures(tmp_path, capsys):
    (tmp_path / "in.tps").write_text(TPS)
    assert convert(tmp_path / "in.tps", tmp_path / "p.gmstudio") == 0
    assert "a.png, Image 2 and fly, so the points lie on blank pictures" in capsys.readouterr().err
    project = load_project(tmp_path / "p.gmstudio")
    assert [(picture.blank, len(picture.points)) for picture in project.pictures.values()] == [(True, 2)] * 3
    assert len(project.tracks) == 2
    assert convert(tmp_path / "p.gmstudio", tmp_path / "out.tps") == 0
    assert (tmp_path / "out.tps").read_text() == TPS


def test_the_given_images_and_pixel_size_make_the_project(tmp_path):
    draw(tmp_path, "z")
    (tmp_path / "in.csv").write_text("x (µm),y (µm)\n10,5\n", "utf-8")
    words = [tmp_path / "in.csv", tmp_path / "p.gmstudio"]
    assert convert(*words) != 0
    assert convert(*words, "--images", tmp_path / "z.png", "--pixel-size", "0.25um") == 0
    assert convert(tmp_path / "p.gmstudio", tmp_path / "out.csv") == 0  # no matches, so all points
    assert (tmp_path / "out.csv").read_text("utf-8-sig").splitlines()[1].startswith("z.png,,40.0,20.0")


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        ("p.gmstudio", "overwrite the input"),
        ("{image} --to json", "overwrite an image"),
        ("out.csv --pixel-size 1um", "--pixel-size is for a file of points"),
        ("out.csv --to bigwarp", "holds two images"),
    ],
)
def test_what_a_project_cannot_become_is_refused(tmp_path, capsys, words, cause):
    project = annotated(tmp_path, 3)
    save_project(project, tmp_path / "p.gmstudio")
    name, *options = words.split()
    name = name.format(image=project.pictures[0].path)
    assert convert(tmp_path / "p.gmstudio", tmp_path / name, *options) != 0
    assert cause in capsys.readouterr().err


@pytest.mark.skipif(not DATA.is_dir(), reason="needs the public data")
@pytest.mark.parametrize("route", ROUTES)
@pytest.mark.parametrize(
    ("name", "format"),
    [
        ("wings/wings.tps", "tps"),
        ("formats/tps/lm.tps", "tps"),
        ("formats/tps/sample_curve_data.tps", "tps"),
        ("formats/coco/test_coco.json", "coco"),
        ("formats/labelme/primitives.json", "labelme"),
    ],
)
def test_real_files_come_back_equal(tmp_path, name, format, route):
    source = shutil.copytree((DATA / name).parent, tmp_path / "data") / Path(name).name
    if "formats/tps" in name and route in ROUTES[3:]:
        draw(source.parent, "a", size=(2000, 2000))  # the window imports a file only with some image
        (source.parent / "a.png").rename(source.parent / ("plop.jpg" if "lm" in name else "sample_image.JPG"))
    out = rewrite(source, source.with_stem("out"), format, route)
    read = str.split if format == "tps" else json.loads
    assert read(out.read_text()) == read(source.read_text())
