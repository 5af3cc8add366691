"""A labelme file comes back with all that it held, and with the user's changes."""

import base64
import copy
import json
import shutil

import pytest

from gmstudio.core.errors import InputError
from gmstudio.formats.points.registry import read_annotations
from gmstudio.project.document.cache import ProjectCache
from gmstudio.project.edits.points import add_point, delete_points, move_points, rename_point
from gmstudio.project.edits.template import remove_landmark, rename_landmarks
from gmstudio.project.io.export_points import export_set
from gmstudio.project.io.import_landmarks import AS_LANDMARKS
from gmstudio.project.io.import_points import read_import
from gmstudio.project.io.project_file import load_project, save_project
from tests.rewritten import ROUTES, convert, draw, exported, imported, planned, point, rewrite


def shape(label, points, group=None, kind="point", **more):
    return {"label": label, "points": points, "group_id": group, "shape_type": kind, "flags": {}, **more}


def document(name, *shapes):
    fields = {"version": "5.7.0", "flags": {"checked": True}, "shapes": list(shapes), "imagePath": name}
    return fields | {"imageData": None, "imageHeight": 150, "imageWidth": 200, "note": "x"}


BOX = shape("fish", [[1, 2], [90, 90]], 0, "rectangle", description="large")
# c's image is absent, and d has no points.
FILES = {
    "a": document(
        "a.png", shape("head", [[40.1, 30]], 0), BOX, shape("head", [[100.5, 80.5]], 1, description="?")
    ),
    "b": document(
        "b.png", shape("head", [[45.5, 30.5]], 0), shape("spot", [[0.1, 2], [3, 4]], None, "points")
    ),
    "c": document("..\\far\\c.png", shape("head", [[5, 6]], 1.0), BOX),
    "d": document("d.png", BOX),
}


@pytest.fixture
def folder(tmp_path):
    (tmp_path / "in").mkdir()
    draw(tmp_path, "abd")
    for name, content in FILES.items():
        path = "../" + content["imagePath"] if name != "c" else content["imagePath"]
        (tmp_path / "in" / f"{name}.json").write_text(json.dumps(content | {"imagePath": path}))
    return tmp_path / "in"


def contents(folder):
    return {file.stem: json.loads(file.read_text()) for file in sorted(folder.glob("*.json"))}


@pytest.mark.parametrize("route", ROUTES)
def test_a_folder_comes_back_equal(folder, tmp_path, route):
    assert contents(rewrite(folder, tmp_path / "out", "labelme", route)) == contents(folder)


def test_one_label_in_several_groups_pairs_by_group(folder):
    found = read_annotations(folder)
    assert [image.labels for image in found.images] == [
        ("head #0", "head #1"),
        ("head #0", "spot", "spot"),
        ("head #1",),
    ]
    assert found.links.tolist() == [[0, 0, 1, 0], [0, 1, 2, 0]]
    assert read_import([folder / "a.json", folder / "b.json"]).annotations.links.tolist() == [[0, 0, 1, 0]]


def test_edited_points_stay_in_their_places_among_the_other_shapes(folder, tmp_path):
    project = imported(folder)
    project = delete_points(project, 0, [point(project, 0, "head #0")])
    project = move_points(project, 0, [point(project, 0, "head #1")], (1, 0))
    project = rename_point(project, 0, point(project, 0, "head #1"), "snout #1")
    project, _ = add_point(project, 0, (9, 9), "tail #1")
    project = rename_point(project, 1, point(project, 1, "spot"), "eye")
    notices = exported(project, tmp_path / "out", "labelme")
    written = contents(tmp_path / "out")
    assert written["a"]["shapes"] == [
        BOX,
        shape("snout", [[101.5, 80.5]], 1, description="?"),
        shape("tail", [[9.5, 9.5]], 1),
    ]
    assert written["b"]["shapes"][1:] == [
        shape("eye", [[0.1, 2]], None, "points"),
        shape("spot", [[3, 4]], None, "points"),
    ]
    assert "lack the matches of unequal labels (1)" in notices


def test_all_files_follow_a_changed_template(folder, tmp_path):
    project = imported(folder, AS_LANDMARKS)
    first, second = project.template.ids
    exported(
        remove_landmark(rename_landmarks(project, {second: "snout"}), first), tmp_path / "out", "labelme"
    )
    expected = copy.deepcopy(contents(folder))
    del expected["a"]["shapes"][0], expected["b"]["shapes"][0]
    expected["a"]["shapes"][1]["label"] = expected["c"]["shapes"][0]["label"] = "snout"
    assert contents(tmp_path / "out") == expected


def test_shapes_that_were_added_to_our_files_come_back_with_the_tracks(tmp_path):
    draw(tmp_path, "ab")
    (tmp_path / "in.tps").write_text("LM=1\n1 2\nIMAGE=a.png\nLM=1\n3 4\nIMAGE=b.png")
    assert convert(tmp_path / "in.tps", tmp_path / "in", "--to", "labelme") == 0
    edited = contents(tmp_path / "in")["a"]
    edited["shapes"].insert(0, BOX)
    (tmp_path / "in" / "a.json").write_text(json.dumps(edited))
    assert contents(rewrite(tmp_path / "in", tmp_path / "out", "labelme", "pins")) == contents(
        tmp_path / "in"
    )


def test_an_export_replaces_the_imported_files_only_while_they_are_as_they_came(folder):
    project = imported(folder)
    project = move_points(project, 0, [point(project, 0, "head #1")], (1, 0))
    export_set(project, ProjectCache(), folder, "labelme", overwrite=True)
    assert contents(folder)["a"]["shapes"][2]["points"] == [[101.5, 80.5]]
    (folder / "b.json").write_text(json.dumps(document("b.png", BOX)))
    with pytest.raises(InputError, match=r"b\.json: another program"):
        export_set(project, ProjectCache(), folder, "labelme", overwrite=True)


def embedding(folder):
    """Write a file that holds its image, and return it with that image's content."""
    folder.mkdir()
    draw(folder, "a")
    pixels = (folder / "a.png").read_bytes()
    (folder / "a.png").unlink()
    content = document("..\\photos\\a.png", shape("head", [[40.5, 30.5]]))
    (folder / "a.json").write_text(json.dumps(content | {"imageData": base64.b64encode(pixels).decode()}))
    return folder / "a.json", pixels


def test_an_embedded_image_moves_with_its_project_and_is_embedded_again(tmp_path):
    source, pixels = embedding(tmp_path / "in")
    (tmp_path / "work").mkdir()
    assert convert(source, tmp_path / "work" / "p.gmstudio") == 0
    assert [file.name for file in source.parent.iterdir()] == ["a.json"]
    moved = shutil.move(tmp_path / "work", tmp_path / "moved") / "p.gmstudio"
    assert load_project(moved).pictures[0].path.read_bytes() == pixels
    assert base64.b64encode(pixels)[:40] not in moved.read_bytes()
    for given in (moved, source):
        assert convert(given, tmp_path / "out.json", "--to", "labelme") == 0
        assert json.loads((tmp_path / "out.json").read_text()) == json.loads(source.read_text())


def test_unpacking_replaces_no_file_and_passes_over_another_image_of_that_name(tmp_path):
    source, pixels = embedding(tmp_path / "in")
    (source.parent / "embedded images").mkdir()
    for place in (source.parent, source.parent / "embedded images"):
        draw(place, "a", size=(20, 20))
    others = {file: file.read_bytes() for file in source.parent.rglob("a.png")}
    assert "Unpacked 1 embedded image" in " ".join(planned(source).remarks())
    assert imported(source).pictures[0].path.read_bytes() == pixels
    assert {file: file.read_bytes() for file in others} == others
    assert len(list(source.parent.rglob("a.png"))) == 3


def test_an_image_is_unpacked_elsewhere_if_its_folder_takes_none(tmp_path):
    source, pixels = embedding(tmp_path / "in")
    (source.parent / "embedded images").write_text("in the way")
    save_project(imported(source), tmp_path / "p.gmstudio")
    shutil.rmtree(source.parent)
    assert load_project(tmp_path / "p.gmstudio").pictures[0].path.read_bytes() == pixels


@pytest.mark.parametrize(("data", "cause"), [("AAAA", "The embedded image a.png"), ("A", "not base64")])
def test_a_damaged_embedded_image_is_named_and_leaves_no_file(tmp_path, data, cause):
    source, _ = embedding(tmp_path / "in")
    source.write_text(json.dumps(json.loads(source.read_text()) | {"imageData": data}))
    assert cause in " ".join(planned(source).remarks())
    assert [file.name for file in source.parent.iterdir()] == ["a.json"]
