import csv
import json
import subprocess
import sys

import pytest
from PIL import Image

from gmstudio.cli.main import main

TPS = "LM=2\n1 2\n3 4\nIMAGE=a.png\nLM=2\n5 6\n7 8\nIMAGE=b.png\n"


@pytest.fixture
def wings(tmp_path):
    (tmp_path / "in").mkdir()
    for name in "ab":
        Image.new("L", (40, 30)).save(tmp_path / "in" / f"{name}.png")
    (tmp_path / "in" / "wings.tps").write_text(TPS)
    return tmp_path / "in" / "wings.tps"


def convert(*words):
    return main(["convert", *map(str, words)])


def rows(path):
    with open(path, encoding="utf-8-sig", newline="") as file:
        table = csv.DictReader(file)
        assert table.fieldnames[:4] == ["image", "label", "x", "y"]
        return [(row["image"].split("/")[-1], float(row["x"]), float(row["y"])) for row in table]


EXPECTED = [("a.png", 1, 27), ("a.png", 3, 25), ("b.png", 5, 23), ("b.png", 7, 21)]


@pytest.mark.parametrize(
    "words", ["x.csv", "x.JSON", "x.npz", "x.pto", "x.tps", "x.json --to COCO", "x --to labelme"]
)
def test_points_come_back_from_another_folder(wings, tmp_path, words):
    name, *options = words.split()
    assert convert(wings, tmp_path / name, *options) == 0
    assert convert(tmp_path / name, tmp_path / "back.csv") == 0
    assert rows(tmp_path / "back.csv") == EXPECTED


def test_tps_without_its_images_converts_with_a_notice(tmp_path, capsys):
    (tmp_path / "lone.tps").write_text(TPS)
    assert convert(tmp_path / "lone.tps", tmp_path / "out.csv") == 0
    assert rows(tmp_path / "out.csv")[0] == ("a.png", 1, 2)
    assert "up from the bottom" in capsys.readouterr().err


def test_a_table_takes_name_and_size_from_the_image_beside_it(wings, tmp_path):
    (wings.parent / "a.csv").write_text("label,x,y\nnose,1,2\n")
    assert convert(wings.parent / "a.csv", tmp_path / "out.json", "--to", "coco") == 0
    (image,) = json.loads((tmp_path / "out.json").read_text())["images"]
    assert image == {"id": 1, "file_name": "a.png", "width": 40, "height": 30}


def test_what_is_skipped_missing_or_far_outside_is_reported(tmp_path, capsys):
    shapes = [{"label": "far", "points": [[900, 1]]}, {"points": [[1, 1]] * 3, "shape_type": "polygon"}]
    (tmp_path / "a.json").write_text(json.dumps({"shapes": shapes, "imageWidth": 40, "imageHeight": 30}))
    assert convert(tmp_path / "a.json", tmp_path / "a.csv") == 0
    said = capsys.readouterr()
    assert not said.out
    assert "does not take over: polygons (1)" in said.err
    assert "'far'" in said.err
    assert convert(tmp_path / "a.csv", tmp_path / "b.json", "--to", "coco") == 0
    assert "width and height" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        ("absent.csv out.csv", "absent.csv: no such file"),
        ("a.png out.csv", "a.png: this is an image"),
        ("wings.tps out.xyz", "out.xyz: the ending"),
        ("wings.tps out.xml --to cvat", "can only be read"),
        ("wings.tps nowhere/out.csv", "folder does not exist"),
        ("wings.tps ./wings.tps", "overwrite"),
    ],
)
def test_bad_input_exits_with_one_line_and_writes_nothing(wings, monkeypatch, capsys, words, cause):
    monkeypatch.chdir(wings.parent)
    assert convert(*words.split()) == 2
    (line,) = capsys.readouterr().err.splitlines()
    assert cause in line
    assert len(list(wings.parent.iterdir())) == 3
    assert wings.read_text() == TPS


def test_convert_loads_no_heavy_library(wings, tmp_path):
    script = (
        "import sys; from gmstudio.cli.main import main; assert main(sys.argv[1:]) == 0; "
        "assert not {'numba', 'PySide6', 'scipy'} & set(sys.modules)"
    )
    subprocess.run([sys.executable, "-c", script, "convert", wings, tmp_path / "out.npz"], check=True)
