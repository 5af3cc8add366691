"""Every export of a project with a template holds exactly its landmarks, in its order."""

import csv
import json

import numpy as np
import pytest

from gmstudio.cli.main import main
from gmstudio.core.errors import InputError
from gmstudio.formats.points.registry import read_annotations
from gmstudio.project.document.cache import ProjectCache
from gmstudio.project.document.slots import Scale
from gmstudio.project.edits.images import remove_picture
from gmstudio.project.edits.slots import place_landmark
from gmstudio.project.edits.specimens import name_specimen, set_scale
from gmstudio.project.io.export_points import export_pair, export_set
from gmstudio.vision.detectors import Detections
from tests.landmarked import LABELS, STATES, landmarked, positions
from tests.project.io.test_exchange import annotated

GAP = "-1 -1"


@pytest.fixture
def project(tmp_path):
    return landmarked(tmp_path)


def export(project, path, *args, **options):
    return export_set(project, ProjectCache(), path, *args, **options)


def lines(path):
    return path.read_text("utf-8-sig").splitlines()


def test_tps_has_a_row_for_every_landmark_then_the_image_the_name_and_the_scale(project, tmp_path):
    result = export(project, tmp_path / "out.tps")
    assert lines(tmp_path / "out.tps") == [
        *("LM=4", "30 18.75", "10.5 39", "50 50", GAP, "IMAGE=a.png", "ID=Fly 7", "SCALE=0.0125"),
        *("LM=4", "33 15", "12 37", GAP, GAP, "IMAGE=b.png", "ID=b", "SCALE=0.0125"),
        *("LM=4", GAP, GAP, GAP, GAP, "IMAGE=c.png", "ID=c", "SCALE=0.0125"),
    ]
    assert result.landmarks.describe() == (
        "3 specimens with 4 landmarks each (5 empty, 1 predicted, 1 hidden, 2 missing)"
    )
    assert "predicted landmarks (1) look like confirmed" in " ".join(result.notices)


def test_a_pair_as_tps_follows_the_template_too(project, tmp_path):
    export_pair(project, ProjectCache(), (1, 0), tmp_path / "out.tps")
    assert lines(tmp_path / "out.tps")[:5] == ["LM=4", "33 15", "12 37", GAP, GAP]


def test_tps_has_scales_in_one_unit_for_all_specimens_or_none(project, tmp_path):
    path = tmp_path / "out.tps"
    result = export(set_scale(project, [1], Scale(20, "µm")), path)
    assert [line for line in lines(path) if "SCALE" in line][:2] == ["SCALE=0.0125", "SCALE=0.02"]
    assert "all written in mm" in result.notices[-1]
    result = export(name_specimen(set_scale(project, [1], None), 2, "Fly 7"), path)
    assert "SCALE" not in path.read_text()
    for words in ('"Fly 7" is used for 2', "no scale for 1 of 3 specimens, such as b", "no SCALE at all"):
        assert words in " ".join(result.notices)


def test_tps_does_not_mislead_geomorph(project, tmp_path):
    """It takes SCALE from the first line that has this word, and negative coordinates for missing ones."""
    project = place_landmark(
        name_specimen(project, 0, "SCALE LM=2"), 0, project.template.ids[0], (-0.4, 59.3)
    )
    export(project, tmp_path / "out.tps")
    block = lines(tmp_path / "out.tps")[:8]
    assert (block[1], block[5:]) == ("0 0", ["IMAGE=a.png", "SCALE=0.0125", "ID=SCALE LM_2"])


def test_csv_has_a_row_for_each_specimen_and_landmark(project, tmp_path):
    export(project, tmp_path / "out.csv")
    rows = list(csv.reader(lines(tmp_path / "out.csv")))
    assert ",".join(rows[0]) == "specimen,image,number,name,x,y,state,confidence,scale,unit,joined_to"
    assert [row[6] for row in rows[1:]] == [state for image in STATES for state in image]
    assert rows[4] == ["Fly 7", "a.png", "4", "öhr", "", "", "missing", "", "0.0125", "mm", ""]
    assert rows[5] == [
        "b",
        "b.png",
        "1",
        "'=tail, left",
        "33.0",
        "44.0",
        "predicted",
        "0.25",
        "0.0125",
        "mm",
        "2",
    ]


def test_coco_has_the_visibilities_and_the_skeleton(project, tmp_path):
    export(project, tmp_path / "out.json", "coco")
    content = json.loads((tmp_path / "out.json").read_bytes())
    (category,) = content["categories"]
    assert (tuple(category["keypoints"]), category["skeleton"]) == (LABELS, [[1, 2], [2, 4]])
    visibilities = [entry["keypoints"][2::3] for entry in content["annotations"]]
    assert visibilities == [[2, 2, 1, 0], [2, 2, 0, 0], [0, 0, 0, 0]]


def test_json_numpy_and_bigwarp_keep_the_places_of_absent_landmarks(project, tmp_path):
    export(project, tmp_path / "out.json")
    images = json.loads((tmp_path / "out.json").read_bytes())["images"]
    assert [[point["state"] for point in image["points"]] for image in images] == STATES
    assert images[0]["points"][3] == {"label": "öhr", "x": None, "y": None, "state": "missing"}
    export(project, tmp_path / "out.npz")
    with np.load(tmp_path / "out.npz") as arrays:
        assert np.array_equal(arrays["landmarks"], positions(project), equal_nan=True)
    export(remove_picture(project, 2), tmp_path / "out.csv", "bigwarp")
    rows = list(csv.reader(lines(tmp_path / "out.csv")))
    assert [row[:2] for row in rows[1:]] == [["nose", "true"], ["3", "false"], ["öhr", "false"]]


@pytest.mark.parametrize("format", ["csv", "points", "json", "npz", "tps", "coco", "hugin", "labelme"])
def test_other_points_enter_only_when_asked_and_never_as_a_landmark(project, tmp_path, format):
    project = project.with_points(1, project.points(1).extended(Detections.at([70, 30]), True, ["öhr"]))
    path = tmp_path / "out"
    result = export(project, path, format)
    assert result.landmarks.describe_left_out() == "It leaves out 1 point outside the template."
    assert read_annotations(path).images[1].xy.tolist() == [[33, 44], [12, 22]]
    result = export(project, path, format, overwrite=True, with_other_points=True)
    image = read_annotations(path).images[1]
    assert (result.landmarks.other_points, result.landmarks.other_points_left_out) == (1, 0)
    assert (image.xy[2].tolist(), image.labels[2]) == ([70, 30], "5" if format == "tps" else "öhr (other)")


def test_predictions_and_unfinished_images_can_be_left_out(project, tmp_path):
    path = tmp_path / "out.tps"
    export(project, path, confirmed_only=True)
    assert lines(path)[8:11] == ["LM=4", GAP, "12 37"]
    result = export(project, path, done_only=True)
    assert (len(lines(path)), result.landmarks.images_left_out) == (8, 2)
    with pytest.raises(InputError, match="No image is done"):
        export(remove_picture(project, 0), path, done_only=True)


@pytest.mark.parametrize("format", ["points", "json", "npz", "tps", "coco", "labelme"])
def test_names_and_scales_need_no_template_and_outlast_convert(tmp_path, format):
    project = name_specimen(annotated(tmp_path, 3), 1, "Fly 7")
    export(set_scale(project, project.pictures, Scale(1.5e-5, "m")), tmp_path / "out", format)
    assert main(["convert", str(tmp_path / "out"), str(tmp_path / "again.json")]) == 0
    found = read_annotations(tmp_path / "again.json")
    assert (found.template, found.images[1].specimen) == (None, "Fly 7")
    assert found.images[2].calibration == (1.5e-5, "" if format == "tps" else "m")


@pytest.mark.parametrize(("ids", "names"), [("0 1 3", ["", "", ""]), ("7 8 9", ["7", "8", "9"])])
def test_the_running_numbers_of_tpsdig_are_no_names(tmp_path, ids, names):
    path = tmp_path / "in.tps"
    path.write_text("".join(f"LM=1\n1 2\nID={text}\nSCALE=0,5\n" for text in ids.split()))
    images = read_annotations(path).images
    assert ([image.specimen for image in images], images[0].calibration) == (names, (0.5, ""))
