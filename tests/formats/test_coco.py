"""A COCO file comes back with all that it held, and with the user's changes."""

import copy
import json
from dataclasses import replace

import pytest

from gmstudio.core.errors import InputError
from gmstudio.formats.points.registry import read_annotations
from gmstudio.project.document.picture import Picture
from gmstudio.project.document.project import Project
from gmstudio.project.edits.adopt import adopt_tracks
from gmstudio.project.edits.images import add_pictures, remove_picture
from gmstudio.project.edits.links import NO_LINKS
from gmstudio.project.edits.marks import load_points
from gmstudio.project.edits.points import add_point, delete_points, move_points, rename_point
from gmstudio.project.edits.slots import place_landmark, set_hidden
from gmstudio.project.edits.template import (
    add_landmarks,
    move_landmark,
    remove_landmark,
    rename_landmarks,
    set_skeleton_edges,
)
from gmstudio.project.io.import_landmarks import AS_LANDMARKS, LandmarkImport
from gmstudio.vision.image_header import read_header
from tests.corruption import corrupt_json
from tests.rewritten import ROUTES, convert, draw, exported, imported, planned, point, rewrite


def fish(number, image, keypoints, **more):
    return {"id": number, "image_id": image, "category_id": 3, "keypoints": keypoints, **more}


# b has two fish, c is absent, and d has only a box.
FILE = {
    "info": {"description": "Fische aus Köln"},
    "licenses": [{"id": 1, "name": "CC0"}],
    "images": [
        {"id": 7, "file_name": "a.png", "width": 200, "height": 150, "license": 1},
        {"id": 2, "file_name": "d.png", "width": 200, "height": 150},
        {"id": 9, "file_name": "far/c.png"},
        {"id": 8, "file_name": "b.png", "width": 200, "height": 150},
    ],
    "categories": [
        {"id": 1, "name": "rock"},
        {
            "id": 3,
            "name": "fish",
            "keypoints": ["head", "fin", "tail"],
            "skeleton": [[2, 1], [2, 3]],
            "sigmas": [1, 2, 3],
        },
    ],
    "annotations": [
        fish(20, 8, [45, 33, 2, 65, 43, 2, 75, 83, 1], num_keypoints=3),
        fish(11, 7, [5, 5, 0, 160, 40, 1, 100.5, 80, 2], bbox=[20, 10, 170, 130], num_keypoints=2),
        {"id": 12, "image_id": 7, "category_id": 1, "segmentation": [[1, 2, 3, 4, 5, 6]], "iscrowd": 0},
        fish(21, 8, [145, 33, 0.9, 0, 0, 0, 175, 83, 2], score=0.5),
        fish(30, 9, [1, 2, 2, 3, 4, 1, 5, 6, 2]),
        fish(40, 2, [0] * 9, bbox=[0, 0, 50, 50]),
        fish(50, 99, [1, 1, 2, 2, 2, 2, 3, 3, 2]),
    ],
    "custom": {"a": None},
}


@pytest.fixture
def source(tmp_path):
    draw(tmp_path, "abd")
    (tmp_path / "in.json").write_text(json.dumps(FILE))
    return tmp_path / "in.json"


@pytest.fixture
def export(tmp_path):
    def export(project):
        notices = exported(project, tmp_path / "out.json", "coco")
        content = json.loads((tmp_path / "out.json").read_text("ascii"))
        return content, {entry["id"]: entry.get("keypoints") for entry in content["annotations"]}, notices

    return export


def opened(project, path):
    return add_pictures(project, [Picture(path, *read_header(path))])


@pytest.mark.parametrize("route", ROUTES)
def test_a_file_comes_back_equal_and_in_ascii(source, tmp_path, route):
    (tmp_path / "elsewhere").mkdir()
    out = rewrite(source, tmp_path / "elsewhere" / "out.json", "coco", route)
    assert json.dumps(json.loads(out.read_text("ascii"))) == json.dumps(FILE)


def test_our_own_coco_is_ascii_too(tmp_path):
    (tmp_path / "in.csv").write_text("image,label,x,y\nä.png,頭🐟,1,2", "utf-8")
    assert convert(tmp_path / "in.csv", tmp_path / "out.json", "--to", "coco") == 0
    assert json.loads((tmp_path / "out.json").read_text("ascii"))["categories"][0]["keypoints"] == ["頭🐟"]
    assert not read_annotations(tmp_path / "out.json").extras


def test_moved_deleted_and_added_points_change_only_their_keypoints(source, export):
    project = imported(source)
    project = move_points(project, 0, [point(project, 0, "fin")], (35, 0.5))
    project = delete_points(project, 1, [point(project, 1, "fin #20")])
    project, _ = add_point(project, 0, (30, 20), "head")
    project, _ = add_point(project, 1, (150, 50), "fin #21")
    content, _, notices = export(project)
    expected = copy.deepcopy(FILE)
    expected["annotations"][0] |= {"keypoints": [45, 33, 2, 0, 0, 0, 75, 83, 1], "num_keypoints": 2}
    expected["annotations"][1] |= {"keypoints": [30, 20, 2, 195, 40.5, 1, 100.5, 80, 2], "num_keypoints": 3}
    expected["annotations"][3]["keypoints"][3:6] = [150, 50, 2]
    assert content == expected
    assert "outside their object's box (1)" in notices


def test_swapped_labels_swap_the_keypoints_and_a_new_label_is_named(source, export, tmp_path):
    project = imported(source, NO_LINKS)
    fin, tail = point(project, 0, "fin"), point(project, 0, "tail")
    project = rename_point(rename_point(project, 0, fin, "tail"), 0, tail, "fin")
    project = rename_point(project, 1, point(project, 1, "head #20"), "snout #20")
    content, keypoints, notices = export(project)
    assert keypoints[11] == [5, 5, 0, 100.5, 80, 2, 160, 40, 1]
    assert content["categories"] == FILE["categories"]
    assert "only GM Studio reads (1)" in notices
    assert read_annotations(tmp_path / "out.json").images[2].labels[0] == "snout #20"


def test_new_labels_become_keypoints_and_unlabelled_points_stay_apart(source, export):
    project, _ = add_point(imported(source), 0, (30, 20), "eye")
    project, _ = add_point(project, 1, (9, 9))
    content, keypoints, notices = export(project)
    _, category, apart = content["categories"]
    assert (category["keypoints"], "sigmas" in category) == (["head", "fin", "tail", "eye"], False)
    assert keypoints[11][9:] == [30, 20, 2]
    assert {len(keypoints[number]) for number in (20, 21, 30, 40, 50)} == {12}
    assert (apart["id"], keypoints[51]) == (4, [9, 9, 2])
    for words in ("added to their category (1)", "left out: sigmas (1)", "categories of their own (1)"):
        assert words in notices


def test_every_object_follows_a_changed_template(source, export):
    project = imported(source, AS_LANDMARKS)
    head, fin, tail = project.template.ids
    project = remove_landmark(move_landmark(rename_landmarks(project, {head: "snout"}), tail, 0), fin)
    project, [eye] = add_landmarks(project, ["eye"])
    project = set_skeleton_edges(project, [(head, eye)], True)
    project = set_hidden(place_landmark(project, 0, eye, (30, 20)), 0, tail, True)
    content, keypoints, notices = export(project)
    category = content["categories"][1]
    assert (category["keypoints"], category["skeleton"]) == (["tail", "snout", "eye"], [[2, 3]])
    assert keypoints == {
        20: [75, 83, 1, 45, 33, 2, 0, 0, 0],
        11: [100.5, 80, 1, 5, 5, 0, 30, 20, 2],
        12: None,
        21: [175, 83, 2, 145, 33, 0.9, 0, 0, 0],
        30: [5, 6, 2, 1, 2, 2, 0, 0, 0],
        40: [0] * 9,
        50: [3, 3, 2, 1, 1, 2, 0, 0, 0],
    }
    assert "removed from their category (1)" in notices
    assert "points of other objects that went with them (1)" in notices


def test_a_template_of_fewer_landmarks_leaves_the_other_keypoints(source, export):
    project, _ = add_landmarks(Project(), ["Tail"])
    content, keypoints, _ = export(imported(source, project=project))
    category = content["categories"][1]
    assert (category["keypoints"], category["skeleton"]) == (["Tail", "head", "fin"], [[3, 2], [3, 1]])
    assert keypoints[11] == [100.5, 80, 2, 5, 5, 0, 160, 40, 1]
    assert keypoints[30] == [5, 6, 2, 1, 2, 2, 3, 4, 1]


def test_new_landmarks_go_into_the_box_around_them_or_into_a_new_object(source, export, tmp_path):
    draw(tmp_path, "z")
    project = opened(opened(imported(source, AS_LANDMARKS), tmp_path / "d.png"), tmp_path / "z.png")
    for key in (2, 3):
        project = place_landmark(project, key, project.template.ids[1], (10, 20))
    content, keypoints, _ = export(project)
    assert [image["id"] for image in content["images"]] == [7, 2, 9, 8, 100]
    assert keypoints[40] == keypoints[51] == [0, 0, 0, 10, 20, 2, 0, 0, 0]
    assert content["annotations"][-1].items() >= {"image_id": 100, "category_id": 3, "iscrowd": 0}.items()


def test_a_closed_image_takes_its_objects_with_it(source, export, tmp_path):
    project = imported(source, project=opened(Project(), tmp_path / "d.png"))
    assert export(project)[0] == FILE
    content, keypoints, _ = export(remove_picture(remove_picture(project, 0), 1))
    assert ([image["id"] for image in content["images"]], list(keypoints)) == ([9, 8], [20, 21, 30, 50])


def test_an_entry_that_is_loaded_into_a_second_image_gets_new_ids_and_its_size(source, export, tmp_path):
    draw(tmp_path, "z", size=(300, 200))
    project = opened(imported(source), tmp_path / "z.png")
    single = FILE | {"images": FILE["images"][:1], "annotations": FILE["annotations"][1:2]}
    source.write_text(json.dumps(single))
    content, keypoints, _ = export(load_points(load_points(project, 0, source), 2, source))
    assert content["images"][-1] == FILE["images"][0] | {
        "id": 100,
        "file_name": "z.png",
        "width": 300,
        "height": 200,
    }
    assert keypoints[11] == keypoints[51] == single["annotations"][0]["keypoints"]


def test_two_files_with_the_same_ids_are_joined(source, export, tmp_path):
    draw(tmp_path, "z")
    other = {
        "images": [{"id": 7, "file_name": "z.png"}],
        "categories": [{"id": 3, "name": "fly", "keypoints": ["wing"]}],
        "annotations": [fish(11, 7, [1, 2, 2])],
    }
    (tmp_path / "other.json").write_text(json.dumps(other))
    content, _, notices = export(imported(tmp_path / "other.json", project=imported(source)))
    assert content["annotations"] == [*FILE["annotations"], fish(51, 100, [1, 2, 2], category_id=4)]
    assert (content["images"][-1]["id"], content["categories"][-1]["id"]) == (100, 4)
    assert "ids that two files shared and that were changed (3)" in notices


def test_what_is_kept_is_called_so_and_is_named_where_it_is_lost(source, tmp_path, capsys):
    remarks = " ".join(planned(source).remarks())
    assert "Skipped" not in remarks
    assert (
        LandmarkImport(planned(source), Project())
        .doubts()[0]
        .endswith("kept for an export to COCO keypoints.")
    )
    assert convert(source, tmp_path / "out.csv") == 0
    lost = capsys.readouterr().err.partition("does not take over:")[2]
    for words in ("boxes (2)", "segmentations (1)", "skeletons (1)", "images without points (1)"):
        assert words in remarks.partition("Kept for an export to COCO keypoints:")[2]
        assert words in lost


@pytest.mark.parametrize("use", [NO_LINKS, AS_LANDMARKS])
def test_extras_that_were_edited_wrongly_give_a_file_or_a_clear_error(source, tmp_path, use):
    project = imported(source, use)
    outcomes = set()
    for seed in range(150):
        holder = project.pictures[seed % 2] if seed % 3 else project
        name = sorted(holder.extras)[seed // 6 % 2]
        try:
            content = json.loads(corrupt_json(json.dumps(holder.extras[name].content).encode(), seed))
            json.dumps(content, allow_nan=False)
        except ValueError:
            continue
        holder = replace(
            holder, extras={**holder.extras, name: holder.extras[name]._replace(content=content)}
        )
        try:
            exported(
                project.with_picture(seed % 2, holder) if seed % 3 else holder, tmp_path / "o.json", "coco"
            )
            outcomes.add("file")
        except InputError:
            outcomes.add("error")
    assert outcomes == {"file", "error"}


def test_hidden_keypoints_that_became_confirmed_landmarks_are_counted(source, export):
    _, keypoints, notices = export(adopt_tracks(imported(source)))
    assert keypoints[11][5] == 2
    assert "hidden keypoints that are now visible" in str(notices)
