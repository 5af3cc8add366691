"""``match`` with one file of points for all images, and with other formats to write."""

import json

import numpy as np
import pytest

from gmstudio.cli.main import main
from gmstudio.formats.points.registry import read_annotations, recognise
from gmstudio.project.document.cache import ProjectCache
from gmstudio.project.io.export_points import export_set
from tests.project.io.test_exchange import annotated


def given(tmp_path, count):
    project = annotated(tmp_path, count)
    export_set(project, ProjectCache(), tmp_path / "all.json", confirmed_only=True)
    return project, [str(picture.path) for picture in project.pictures.values()]


@pytest.mark.parametrize("count", [2, 3])
def test_one_file_serves_all_images_by_name_and_its_pairs_can_be_pins(tmp_path, capsys, count):
    project, images = given(tmp_path, count)
    words = [
        "--points",
        str(tmp_path / "all.json"),
        "--links",
        "pins",
        "--json",
        "-o",
        str(tmp_path / "m.pto"),
    ]
    assert main(["match", *images[::-1], *words]) == 0
    record = json.loads(capsys.readouterr().out)
    last = record["keypoints_b"] if count == 2 else record["keypoints"][-1]
    assert np.array(last) == pytest.approx(project.points(0).xy[:3], abs=1e-3)
    labeling = record["labeling"] if count == 2 else record["labeling"]["0,2"]
    pins = project.pairing((count - 1, 0)).pinned_links
    assert labeling == [first for _, first in pins]
    assert read_annotations(tmp_path / "m.pto").images[-1].name == "bild é0.png"


def test_to_names_the_format_and_other_files_are_replaced_only_on_request(tmp_path, capsys):
    words = [
        "match",
        *given(tmp_path, 2)[1],
        "--points",
        str(tmp_path / "all.json"),
        "-o",
        str(tmp_path / "m.csv"),
    ]
    assert main([*words, "--to", "bigwarp"]) == 0
    assert recognise(tmp_path / "m.csv") == "bigwarp"
    assert [main([*words, "--to", "labelme", *more]) for more in ([], [], ["--overwrite"])] == [0, 2, 0]
    assert "would replace m.bild é0.json" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("words", "message"),
    [
        (["-o", "m.csv", "--to", "bigwarp"], "holds two images"),
        (["--to", "coco"], "add -o"),
        (["--points", "two.json"], "no points for bild é2.png"),
        (["--points", "one.csv"], "is about one image"),
    ],
)
def test_what_does_not_fit_is_refused(tmp_path, capsys, monkeypatch, words, message):
    monkeypatch.chdir(tmp_path)
    export_set(annotated(tmp_path, 2), ProjectCache(), "two.json")
    (tmp_path / "one.csv").write_text("x,y\n1,2\n")
    assert main(["match", *given(tmp_path, 3)[1], *words]) == 2
    assert message in capsys.readouterr().err
