"""Importing points as landmarks, and reading templates from files."""

import json

import numpy as np
import pytest

from gmstudio.core.errors import InputError
from gmstudio.project.document.cache import ProjectCache
from gmstudio.project.document.project import Project
from gmstudio.project.document.slots import Scale
from gmstudio.project.edits.links import PINS
from gmstudio.project.edits.points import add_point
from gmstudio.project.edits.slots import place_landmark
from gmstudio.project.edits.template import rename_landmarks
from gmstudio.project.io.export_points import export_set
from gmstudio.project.io.import_landmarks import AS_LANDMARKS, LandmarkImport
from gmstudio.project.io.import_points import apply_import, read_import
from gmstudio.project.io.import_targets import locate
from gmstudio.project.io.project_file import save_project
from gmstudio.project.io.template_files import read_template
from tests.landmarked import LABELS, STATES, landmarked, positions, states

HEADER = "specimen,image,number,name,x,y,state,confidence,scale,unit\n"
COCO = {
    "images": [{"id": 1, "file_name": "c.png"}],
    "categories": [{"id": 1, "keypoints": ["Nose", "paw", "öhr", "3"], "skeleton": [[3, 1]]}],
    "annotations": [{"image_id": 1, "category_id": 1, "keypoints": [5, 6, 1, 7, 8, 2, 0, 0, 0, 9, 10, 2]}],
}


@pytest.fixture
def project(tmp_path):
    return landmarked(tmp_path)


def planned(project, *files):
    return locate(read_import(files), project, [])


def written(path, text):
    path.write_text(text, "utf-8")
    return path


@pytest.mark.parametrize("format", ["csv", "json", "npz", "coco", "labelme"])
def test_an_export_comes_back_whole_in_an_empty_project(project, tmp_path, format):
    files = export_set(project, ProjectCache(), tmp_path / "out.x", format).files
    found, _ = apply_import(Project(), planned(Project(), *files), AS_LANDMARKS)
    assert (found.template.labels, found.template.edge_rows) == (LABELS, [(0, 1), (1, 3)])
    assert (states(found), found.slots(1)[0].confidence) == (STATES, 0.25)
    assert np.array_equal(positions(found), positions(project), equal_nan=True)
    specimens = [(picture.specimen, picture.scale) for picture in found.pictures.values()]
    assert specimens == [(name, Scale(0.0125, "mm")) for name in ("Fly 7", "", "")]
    assert apply_import(project, planned(project, *files), PINS)[0] == project


def test_tps_and_napari_come_back_as_far_as_they_hold_it(project, tmp_path):
    export_set(project, ProjectCache(), tmp_path / "out.tps")
    found, _ = apply_import(Project(), planned(Project(), tmp_path / "out.tps"), AS_LANDMARKS)
    assert np.array_equal(positions(found), positions(project), equal_nan=True)
    assert states(found)[1:] == [["confirmed", "confirmed", "missing", "missing"], ["empty"] * 4]
    assert (found.pictures[0].specimen, found.pictures[0].scale) == ("Fly 7", Scale(0.0125))
    again, _ = apply_import(project, planned(project, tmp_path / "out.tps"), PINS)
    assert again.pictures[0].scale.unit == "mm"
    files = export_set(project, ProjectCache(), tmp_path / "out.csv", "napari").files
    found, _ = apply_import(Project(), planned(Project(), *files), AS_LANDMARKS)
    assert states(found) == [STATES[0][:3], ["predicted", "confirmed", "empty"], ["empty"] * 3]


def test_points_fill_the_slots_of_their_names_and_the_rest_is_reported(project, tmp_path):
    project, _ = add_point(project, 2, (1, 1), "mine")
    plan = planned(project, written(tmp_path / "in.json", json.dumps(COCO)))
    assert LandmarkImport(plan, project).doubts() == [
        'Left out, since they fit no landmark: 1 point ("paw"). '
        "They are kept for an export to COCO keypoints."
    ]
    found, _ = apply_import(project, plan, PINS)
    assert states(found) == [*STATES[:2], ["empty", "hidden", "confirmed", "missing"]]
    assert found.landmark_xy(2)[1:3].tolist() == [[5, 6], [9, 10]]
    assert found.points(2).labels == ("mine", "nose", "3")
    assert found.pictures[0] is project.pictures[0]


@pytest.mark.parametrize(
    "text",
    [
        "label,x,y\n2,2,2\n1,1,1\n4,4,4\n3,3,3",
        "label,x,y\n0,1,1\n1,2,2\n2,3,3\n3,4,4",
        "x,y\n1,1\n2,2\n3,3\n4,4",
    ],
)
def test_points_go_by_their_numbers_from_one_or_zero_or_by_their_rows(project, tmp_path, text):
    found, _ = apply_import(project, planned(project, written(tmp_path / "c.csv", text)), PINS)
    assert found.landmark_xy(2)[:, 0].tolist() == [1, 2, 3, 4]


def test_a_file_of_another_length_is_doubted(project, tmp_path):
    plan = planned(project, written(tmp_path / "in.tps", "LM=2\n1 2\n3 4\nID=c\nLM=2\n1 2\n3 4\nID=b\n"))
    assert [target.key for target in plan.placed.values()] == [2, 1]
    assert "has 2 landmarks, and the template 4" in LandmarkImport(plan, project).doubts()[0]


def test_a_prediction_in_a_file_never_replaces_a_decision(project, tmp_path):
    export_set(project, ProjectCache(), tmp_path / "out.csv")
    tail, nose, *_ = project.template.ids
    edited = place_landmark(place_landmark(project, 1, tail, (1, 2)), 1, nose, (3, 4))
    edited = rename_landmarks(edited, dict.fromkeys(edited.template.ids, ""))
    plan = planned(edited, tmp_path / "out.csv")
    assert LandmarkImport(plan, edited).replaced() == 1
    assert apply_import(edited, plan, PINS)[0].landmark_xy(1)[:2].tolist() == [[1, 2], [12, 22]]


def test_the_table_may_be_sorted_and_summed_and_saved_by_r(tmp_path):
    rows = '"2","s","a.png",2,"eye",NA,NA,"missing",NA,NA,NA\n"1","s","a.png",1,"lip",3,4,"hidden",1,NA,NA\n'
    rows += "Total,,,3,,3,4\n"
    (image,) = read_import([written(tmp_path / "in.csv", f'"",{HEADER}{rows}')]).annotations.images
    assert (image.xy.tolist(), image.calibration) == ([[3, 4]], None)
    assert {label: status.state for label, status in image.states.items()} == {
        "lip": "hidden",
        "eye": "missing",
    }


@pytest.mark.parametrize(
    ("row", "cause"),
    [
        ("s,a.png,1,lip,5,6,confirmed,,,", "landmark 1 twice"),
        ("t,b.png,1,eye,5,6,confirmed,,,", "but 'lip' above"),
        ("s,a.png,0,eye,5,6,confirmed,,,", "run from 1"),
        ("s,a.png,2,eye,5,6,missing,,,", "x and y are given"),
        ("s,a.png,2,eye,5,6,maybe,,,", "'maybe' is none of"),
        ("s,a.png,2,eye,5,6,confirmed,,3,mm", "another scale"),
        ("t,b.png,2,eye,5,6,confirmed,,0,mm", "more than 0"),
    ],
)
def test_a_faulty_row_is_refused_with_its_line(tmp_path, row, cause):
    path = written(tmp_path / "in.csv", f"{HEADER}s,a.png,1,lip,3,4,confirmed,,2,mm\n{row}\n")
    with pytest.raises(InputError, match=f"line 3: .*{cause}"):
        read_import([path])


def test_a_template_is_read_from_any_file_without_its_images(project, tmp_path):
    (folder := tmp_path / "elsewhere").mkdir()
    save_project(project, folder / "p.gmstudio")
    export_set(project, ProjectCache(), folder / "p.csv")
    written(folder / "coco.json", json.dumps({"categories": COCO["categories"]}))
    written(folder / "list.txt", "1. lip\n2. eye\nlip - eye\n")
    written(folder / "marks.csv", "label,x,y\nlip,1,2\neye,3,4\n")
    written(folder / "marks.edges.csv", "from,to\neye,lip\n")
    written(folder / "in.tps", "LM=3\n-1 -1\n1 2\n-1 -1\n")
    found = {path.name: read_template(path) for path in folder.iterdir() if "edges" not in path.name}
    assert {name: (template.labels, template.edge_rows) for name, template in found.items()} == {
        "p.gmstudio": (LABELS, [(0, 1), (1, 3)]),
        "p.csv": (LABELS, [(0, 1), (1, 3)]),
        "coco.json": (("Nose", "paw", "öhr", "3"), [(0, 2)]),
        "list.txt": (("lip", "eye"), [(0, 1)]),
        "marks.csv": (("lip", "eye"), [(0, 1)]),
        "in.tps": (("1", "2", "3"), []),
    }
    with pytest.raises(InputError, match=r"twice\.txt: two landmarks are called 'lip'"):
        read_template(written(folder / "twice.txt", "lip\nlip\n"))
