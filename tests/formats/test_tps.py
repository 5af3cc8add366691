"""A tpsDig file comes back with all that it held, and with the user's changes."""

import pytest

from gmstudio.cli.main import main
from gmstudio.formats.points.registry import read_annotations
from gmstudio.project.document.picture import Picture
from gmstudio.project.document.project import Project
from gmstudio.project.document.slots import Scale
from gmstudio.project.edits.images import add_pictures, remove_picture
from gmstudio.project.edits.marks import load_points
from gmstudio.project.edits.points import add_point, delete_points, move_points, rename_point
from gmstudio.project.edits.slots import place_landmark
from gmstudio.project.edits.specimens import name_specimen, set_scale
from gmstudio.project.edits.template import add_landmarks, move_landmark, remove_landmark, rename_landmarks
from gmstudio.project.io.import_landmarks import AS_LANDMARKS
from gmstudio.project.io.project_file import load_project
from gmstudio.vision.image_header import read_header
from tests.rewritten import ROUTES, convert, draw, exported, imported, planned, point, rewrite

A = "LM=3|40. 119.|160.123456789 109|100 69|CURVES=1|POINTS=2|60 100|70 105|IMAGE=a.png|ID=7|SCALE=0.025000"
B = "LM=3|45 116|-1 -1|105 66|OUTLINES=1|POINTS=1|5 5|COMMENT=torn|IMAGE=b.png|ID=0|VARIABLES=Area=2.5"
C = "LM=3|1 2|3 4|5 6|IMAGE=C:\\scans\\c.png|ID=3|SCALE=0.5"  # its image is absent
FILES = {
    "running numbers": f"{A}|{C}|{B}",
    "names": "LM=2|1 2|3 4|ID=fish  17|IMAGE=a.png|SCALE=1e-2|LM=2|NA NA|5 6|ID=b|IMAGE=b.png|SCALE=0.031",
    "only images": "LM=2|1 2|3 4|IMAGE=a.png|LM=2|5 6|7 8|IMAGE=b.png",
    "geomorph": "LM=2|1 2|3 4|ID=b.png|LM=2|0 0|0 0|ID=a",
    "only curves": "LM=0|CURVES=2|POINTS=1|1 2|POINTS=2|3 4|5 6|IMAGE=a.png|ID=0",
}


@pytest.fixture
def write(tmp_path):
    draw(tmp_path, "ab")

    def write(text, name="in.tps"):
        (tmp_path / name).write_text(text.replace("|", "\n"))
        return tmp_path / name

    return write


def text(path):
    return "|".join(path.read_text().splitlines())


@pytest.mark.parametrize("route", ROUTES)
@pytest.mark.parametrize("name", FILES)
def test_a_file_comes_back_line_by_line(write, tmp_path, name, route):
    expected = FILES[name].replace("NA NA", "-1 -1") if route == AS_LANDMARKS else FILES[name]
    assert text(rewrite(write(FILES[name]), tmp_path / "out.tps", "tps", route)) == expected


@pytest.mark.parametrize("route", ROUTES[:5])
def test_specimens_of_unequal_length_and_points_far_outside_come_back(write, tmp_path, route):
    given = "# title|LM=3|1 2|9000 4|5 6|IMAGE=a.png|LM=2|5 6|7 8|IMAGE=b.png"
    assert text(rewrite(write(given), tmp_path / "out.tps", "tps", route)) == given


def test_an_id_names_the_image_and_zeros_are_no_points(write, tmp_path, capsys):
    images = [str(tmp_path / name) for name in ("a.png", "b.png")]
    given = write("LM=3|45 116|165 106|105 66|ID=b.png|LM=3|40 119|160 109|100 69|ID=a.png")
    assert main(["match", *images, "--points", str(given), "-o", str(tmp_path / "m.gmstudio")]) == 0
    assert load_project(tmp_path / "m.gmstudio").points(0).xy[0].tolist() == [40, 30]
    by_stem = write(text(given).replace(".png", ""), "stems.tps")
    project = Project({0: Picture(tmp_path / "a.png", *read_header(images[0]))})
    assert load_points(project, 0, by_stem).points(0).xy[0].tolist() == [40, 30]

    unfinished = write("LM=2|40 119|0 0|ID=a.png|LM=2|0 0|0 0|ID=b.png")
    assert [image.xy.tolist() for image in read_annotations(unfinished).images] == [[[40, 30], [0, 149]], []]
    assert convert(unfinished, tmp_path / "out.csv") == 0
    assert "skipped specimens with only zeros: 1" in capsys.readouterr().err


def test_numbered_landmarks_keep_their_rows_beside_an_unlabelled_point(write, tmp_path):
    rows = "a.png,1,10,10|a.png,3,30,30|a.png,,90,90|b.png,1,11,11|b.png,2,21,21|b.png,3,31,31"
    assert convert(write(f"image,label,x,y|{rows}", "in.csv"), tmp_path / "out.tps") == 0
    assert text(tmp_path / "out.tps") == (
        "LM=4|10 139|-1 -1|30 119|90 59|IMAGE=a.png|ID=0|LM=4|11 138|21 128|31 118|-1 -1|IMAGE=b.png|ID=1"
    )


def test_edited_points_keep_their_rows_without_a_template(write, tmp_path):
    project = imported(write(f"{A}|{B}"))
    project = move_points(project, 0, [point(project, 0, "1")], (1, 1))
    project = rename_point(project, 0, point(project, 0, "2"), "fin")
    project = delete_points(project, 0, [point(project, 0, "3")])
    project, _ = add_point(project, 1, (9, 9))
    project = set_scale(name_specimen(project, 1, "Fish 2"), [0], Scale(0.5, "mm"))
    exported(project, tmp_path / "out.tps")
    assert text(tmp_path / "out.tps") == (
        "LM=4|41 118|160.123456789 109|-1 -1|-1 -1|CURVES=1|POINTS=2|60 100|70 105|"
        "IMAGE=a.png|ID=7|SCALE=0.5|"
        "LM=4|45 116|-1 -1|105 66|9 140|OUTLINES=1|POINTS=1|5 5|COMMENT=torn|IMAGE=b.png|ID=Fish 2|"
        "VARIABLES=Area=2.5"
    )


def test_all_specimens_follow_a_changed_template(write, tmp_path):
    project = imported(write(f"{A}|{C}"), AS_LANDMARKS)
    first, second, third = project.template.ids
    project = remove_landmark(move_landmark(rename_landmarks(project, {first: "head"}), third, 0), second)
    project, [added] = add_landmarks(project, ["eye"])
    project = add_pictures(project, [Picture(tmp_path / "b.png", *read_header(tmp_path / "b.png"))])
    notices = exported(place_landmark(project, 1, added, (9, 9)), tmp_path / "out.tps")
    assert text(tmp_path / "out.tps") == (
        "LM=3|100 69|40. 119.|-1 -1|CURVES=1|POINTS=2|60 100|70 105|IMAGE=a.png|ID=7|"
        "LM=3|5 6|1 2|-1 -1|IMAGE=C:\\scans\\c.png|ID=3|LM=3|-1 -1|-1 -1|9 140|IMAGE=b.png|ID=b"
    )
    assert "no SCALE at all" in notices
    assert 'fit no landmark: 1 point ("2")' in notices


def test_a_new_specimen_gets_the_next_running_number(write, tmp_path):
    project = remove_picture(imported(write(f"{A}|{B}"), AS_LANDMARKS), 0)
    draw(tmp_path, "z")
    exported(
        add_pictures(project, [Picture(tmp_path / "z.png", *read_header(tmp_path / "z.png"))]),
        tmp_path / "o.tps",
    )
    assert text(tmp_path / "o.tps") == f"{B}|LM=3|-1 -1|-1 -1|-1 -1|IMAGE=z.png|ID=1"


def test_the_points_of_curves_go_back_into_them_while_they_fit(write, tmp_path):
    project = imported(write(FILES["only curves"]))
    exported(move_points(project, 0, [point(project, 0, "2")], (1, 0)), tmp_path / "out.tps")
    assert text(tmp_path / "out.tps") == FILES["only curves"].replace("3 4", "4 4")
    notices = exported(delete_points(project, 0, [point(project, 0, "2")]), tmp_path / "out.tps")
    assert text(tmp_path / "out.tps") == FILES["only curves"].replace("LM=0", "LM=3|1 2|-1 -1|5 6")
    assert "no longer fit the curves" in notices


def test_what_is_kept_is_called_so_and_is_named_where_it_is_lost(write, tmp_path, capsys):
    source = write(f"{A}|{B}")
    held = "curves (1), running numbers (2), comments (1), outlines (1), VARIABLES lines (1)."
    assert f"Kept for an export to tpsDig: {held}" in planned(source).remarks()
    project = imported(source)
    assert f"The table of tracks does not take over: {held[:-1]}, scales (1)." in exported(
        project, tmp_path / "o.csv"
    )
    assert convert(source, tmp_path / "out.npz") == 0
    assert f"does not take over: {held}" in capsys.readouterr().err
    images = [str(tmp_path / name) for name in ("a.png", "b.png")]
    assert main(["match", *images, "--points", str(source), "-o", str(tmp_path / "m.csv")]) == 0
    assert "The table of matches does not take over: curves (1)" in capsys.readouterr().err


def test_points_from_another_file_leave_nothing_of_the_first(write, tmp_path):
    project = imported(write(A))
    table = write("image,label,x,y|a.png,1,7,7", "new.csv")
    assert "Dropped with the points that are replaced: curves (1)." in planned(table, project).remarks()
    for replaced in (imported(table, project=project), load_points(project, 0, table)):
        exported(replaced, tmp_path / "out.tps")
        assert "CURVES" not in text(tmp_path / "out.tps")
    plain = write("LM=3|1 2|3 4|5 6|IMAGE=a.png|ID=0", "plain.tps")
    exported(imported(plain, project=imported(write(A), AS_LANDMARKS)), tmp_path / "out.tps")
    assert text(tmp_path / "out.tps").startswith("LM=3|1 2|3 4|5 6|IMAGE=a.png")
