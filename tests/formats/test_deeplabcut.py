"""DeepLabCut's CSV comes back as it was, and is written for any project."""

import csv
import shutil
from dataclasses import replace

import numpy as np
import pytest

from benchmarks.data import DATA
from gmstudio.cli.main import main
from gmstudio.core.errors import InputError
from gmstudio.formats.annotations import Annotations, Extras, MarkedImage, MarkedTemplate
from gmstudio.formats.points.output import describe_losses
from gmstudio.formats.points.registry import FORMATS, read_annotations, recognise, write_annotations
from gmstudio.project.edits.links import NO_LINKS, PINS
from gmstudio.project.edits.points import add_point, delete_points, move_points
from gmstudio.project.io.import_landmarks import AS_LANDMARKS
from tests.rewritten import draw, exported, imported, planned, point

# The images a, b and c exist.
FILES = {
    "one column": """scorer,me,me,me,me,me,me
bodyparts,tail,tail,left_ear,left_ear,unused,unused
coords,x,y,x,y,x,y
labeled-data\\v\\gone.png,1.0,2.0,-0.25,4.000000000000001,,
labeled-data\\v\\b.png,,,19.984,50.05599999999998,,
labeled-data\\v\\empty.png,,,,,,
labeled-data\\v\\c.png,,,,,,
labeled-data\\v\\a.png,40.0,30.0,160.0,40.0,,
""",
    "animals": """scorer,,,Zoë,Zoë,Zoë,Zoë,Zoë,Zoë
individuals,,,m1,m1,m2,m2,single,single
bodyparts,,,nose,nose,nose,nose,corner,corner
coords,,,x,y,x,y,x,y
labeled-data,v,a.png,40.0,30.0,,,1.0,2.0
labeled-data,v,gone.png,,,5.5,6.5,1.0,2.0
labeled-data,v,b.png,45.0,33.0,165.0,43.0,,
""",
    "one animal": """scorer,me,me
individuals,m1,m1
bodyparts,nose,nose
coords,x,y
a.png,40.0,30.0
""",
    "likelihoods": """scorer,DLC,DLC,DLC,DLC,DLC,DLC
bodyparts,nose,nose,nose,ear,ear,ear
coords,x,y,likelihood,x,y,likelihood
a.png,40.0,30.0,0.99999988079071,160.0,40.0,0.00123456789
b.png,45.0,33.0,0.5,,,0.01
gone.png,1.0,2.0,1.0,3.0,4.0,0.123456789
""",
    "video": """scorer,DLC,DLC,DLC
bodyparts,nose,nose,nose
coords,x,y,likelihood
0,40.0,30.0,0.75
10,45.0,33.0,0.5
""",
}


def cells(file):
    return list(csv.reader(file.read_text("utf-8").splitlines()))


@pytest.fixture
def source(tmp_path):
    def source(name):
        draw(tmp_path, "abc")
        (tmp_path / "in.csv").write_text(FILES[name], "utf-8")
        return tmp_path / "in.csv"

    return source


@pytest.mark.parametrize("name", FILES)
def test_a_file_comes_back_through_convert(source, tmp_path, capsys, name):
    file = source(name)
    assert main(["convert", str(file), str(tmp_path / "out.csv"), "--to", "deeplabcut"]) == 0
    assert cells(tmp_path / "out.csv") == cells(file)
    assert not capsys.readouterr().err


@pytest.mark.parametrize("use", [PINS, NO_LINKS, AS_LANDMARKS])
@pytest.mark.parametrize("name", [name for name in FILES if name != "video"])
def test_a_file_comes_back_through_a_saved_project(source, tmp_path, name, use):
    file = source(name)
    notices = exported(imported(file, use), tmp_path / "out.csv", "deeplabcut")
    assert cells(tmp_path / "out.csv") == cells(file)
    assert ("gone.png" in notices) == ("gone.png" in FILES[name])


@pytest.mark.skipif(not (DATA / "formats").is_dir(), reason="needs the public data")
@pytest.mark.parametrize("use", [None, PINS, AS_LANDMARKS])
def test_the_real_file_comes_back(tmp_path, use):
    file = shutil.copytree(DATA / "formats" / "deeplabcut", tmp_path / "in") / "CollectedData_Pranav.csv"
    if use is None:
        assert main(["convert", str(file), str(tmp_path / "out.csv"), "--to", "deeplabcut"]) == 0
    else:
        assert len(planned(file).placed) == 1
        assert "115 imported images" in exported(imported(file, use), tmp_path / "out.csv", "deeplabcut")
    assert cells(tmp_path / "out.csv") == cells(file)


def test_edits_reach_the_file_and_a_moved_prediction_is_sure(source, tmp_path):
    project = imported(source("likelihoods"))
    project = move_points(project, 0, [point(project, 0, "nose")], (1, 1))
    project = delete_points(project, 0, [point(project, 0, "ear")])
    project, _ = add_point(project, 1, (7, 8), "tail")
    exported(project, tmp_path / "out.csv", "deeplabcut")
    assert [",".join(row) for row in cells(tmp_path / "out.csv")[1:5]] == [
        "bodyparts,nose,nose,nose,ear,ear,ear,tail,tail,tail",
        "coords,x,y,likelihood,x,y,likelihood,x,y,likelihood",
        "a.png,41.0,31.0,1.0,,,,,,",
        "b.png,45.0,33.0,0.5,,,0.01,7.0,8.0,1.0",
    ]


def test_an_image_that_an_export_leaves_out_does_not_come_back(source, tmp_path):
    project = imported(source("one column"), AS_LANDMARKS)
    exported(project, tmp_path / "out.csv", "deeplabcut", done_only=True)
    names = [row[0].rpartition("\\")[2] for row in cells(tmp_path / "out.csv")[3:]]
    assert names == ["gone.png", "b.png", "empty.png", "a.png"]


def test_individuals_end_the_labels_and_pair_only_with_themselves(source):
    found = read_annotations(source("animals"))
    assert found.suggested_template.labels == ("nose #m1", "nose #m2", "corner")
    assert found.images[0].name == "labeled-data/v/a.png"
    assert found.links.tolist() == [[0, 1, 1, 1], [0, 0, 2, 0], [1, 0, 2, 1]]


def test_a_column_of_remarks_is_skipped_and_counted(tmp_path):
    (tmp_path / "in.csv").write_text("scorer,a,a,note\nbodyparts,n,n\ncoords,x,y\na.png,1,2,fine\n")
    found = read_annotations(tmp_path / "in.csv")
    assert (found.images[0].xy.tolist(), found.skipped) == ([[1, 2]], {"further columns": 1})


def marked(name, *labels):
    return MarkedImage(name, np.arange(2.0 * len(labels)).reshape(-1, 2), labels)


def test_other_points_get_a_column_per_track_and_the_paths_of_a_deeplabcut_project(tmp_path):
    file = tmp_path / "labeled-data" / "v" / "CollectedData_Ann.csv"
    file.parent.mkdir(parents=True)
    images = marked("a.png", "nose", "", ""), marked("b.png", "", "snout", "=tail")
    given = Annotations(images, np.array([[0, 0, 1, 1], [0, 1, 1, 0]]))
    write_annotations(file, given, "deeplabcut")
    assert file.read_text().splitlines() == [
        "scorer,Ann,Ann,Ann,Ann,Ann,Ann",
        "bodyparts,nose,nose,track 2,track 2,'=tail,'=tail",
        "coords,x,y,x,y,x,y",
        "labeled-data/v/a.png,0.0,1.0,2.0,3.0,,",
        "labeled-data/v/b.png,2.0,3.0,0.0,1.0,4.0,5.0",
    ]
    assert "without a label or a partner (1)" in describe_losses(given, FORMATS["deeplabcut"])[0]


def test_labels_of_several_objects_become_individuals(tmp_path):
    write_annotations(tmp_path / "o.csv", Annotations((marked("a", "n #1", "n #2", "c"),)), "deeplabcut")
    assert [row[1::2] for row in cells(tmp_path / "o.csv")[1:3]] == [["1", "2", "single"], ["n", "n", "c"]]


def test_a_template_of_a_thousand_landmarks_is_read_again(tmp_path):
    labels = tuple(f"a landmark with a long name, number {n}" for n in range(1000))
    given = Annotations((marked("a.png", *labels),), template=MarkedTemplate(labels))
    for name in ("o.csv", f"CollectedData_{'long' * 10}.csv"):
        write_annotations(tmp_path / name, given, "deeplabcut")
        assert recognise(tmp_path / name) == "deeplabcut"
        assert read_annotations(tmp_path / name).images[0].labels == labels


@pytest.mark.parametrize("content", [None, {"parts": [["a"]], "path_columns": 1, "likelihoods": False}])
def test_extras_of_a_wrong_shape_are_refused(source, tmp_path, content):
    found = replace(read_annotations(source("animals")), extras={"deeplabcut": Extras(content, {})})
    with pytest.raises(InputError, match=r"extras\.deeplabcut"):
        write_annotations(tmp_path / "out.csv", found, "deeplabcut")
