"""YOLO pose and dlib's XML, in which an image has objects with a box and keypoints."""

import json
from dataclasses import replace
from pathlib import Path
from xml.etree import ElementTree

import numpy as np
import pytest
import yaml

from benchmarks.data import DATA
from gmstudio.cli.main import main
from gmstudio.core import limits
from gmstudio.core.errors import InputError
from gmstudio.formats.annotations import Annotations, Extras, MarkedImage, State
from gmstudio.formats.points.registry import read_annotations, recognise, write_annotations
from gmstudio.project.document.cache import ProjectCache
from gmstudio.project.document.project import Project
from gmstudio.project.edits.links import PINS
from gmstudio.project.edits.points import add_point, delete_points
from gmstudio.project.io.export_points import WouldOverwrite, export_set
from gmstudio.project.io.find_images import sidecar
from gmstudio.project.io.import_landmarks import AS_LANDMARKS
from gmstudio.project.io.import_points import apply_import, read_import
from gmstudio.project.io.import_targets import locate
from gmstudio.project.io.project_file import load_project, save_project
from tests.corruption import corrupt, corrupt_json, survives
from tests.exchanged import linked_places, write_image
from tests.formats.test_documents import corrupt_attribute
from tests.formats.test_read_only_formats import converted, places
from tests.landmarked import LABELS, landmarked, positions, states
from tests.other_files import SIZE
from tests.project.io.test_exchange import annotated

LINE = "0 0.5 0.5 0.8 0.8 0.2 0.2 2 0.8 0.26667 2 0.5 0.53333 1\n"
DESCRIPTION = {
    "train": "images/train",
    "val": "images/val",
    "kpt_shape": [3, 3],
    "flip_idx": [0, 2, 1],
    "names": {0: "fish", 1: "crab"},
    "kpt_names": {0: ["no", "left", "right"], 1: ["shell", "claw 1", "claw 2"]},
}
LABEL_FILES = {
    "train/a": "0 0.5 0.5 0.8 0.8 0.2 0.2 2 0 0 0 0.5 0.6 1\n",
    "train/b.1": "0 0.2 0.2 0.2 0.2 0.2 0.2 1 0.25 0.2 2 0.25 0.25 2\n"
    "0 0.9 0.9 0.1 0.1 0 0 0 0 0 0 0 0 0\n"
    "0 0.7 0.7 0.2 0.2 0.7 0.7 2 0.75 0.7 2 0 0 0\n",
    "val/a": "1 0.1 0.1 0.2 0.2 0.1 0.1 2 0 0 0 0 0 0\n0 0.5 0.5 0.8 0.8 0.3 0.2 2 0.4 0.4 2 0.5 0.6 2\n",
    "val/background": "",
    "val/box": "1 0.1 0.1 0.2 0.2 0 0 0 0 0 0 0 0 0\n",
}
DLIB = """<?xml version='1.0' encoding='ISO-8859-1'?>
<?xml-stylesheet type='text/xsl' href='image_metadata_stylesheet.xsl'?>
<dataset><name>Wings &amp; legs</name><comment>été</comment><images>
<image file='a.png' width='200' height='150'>
  <box top='1' left='1' width='198' height='148' pose='2'><label>fly</label>
    <part name='00' x='40' y='30'/><part name='01' x='160' y='40'/><part name='02' x='100' y='80'/></box>
  <box top='5' left='6' width='7' height='8' ignore='1'></box>
</image>
<image file='b.png' width='200' height='150'>
  <box top='9' left='9' width='180' height='99'>
    <part name='00' x='45' y='33'/><part name='02' x='9' y='8'/></box>
</image>
<image file='c.png' width='200' height='150'>
  <box top='0' left='0' width='20' height='20'><part name='01' x='5' y='6'/></box>
  <box top='50' left='50' width='20' height='20'><part name='00' x='55' y='56'/></box>
</image>
<image file='d.png' width='200' height='150'><box top='1' left='2' width='3' height='4'/></image>
</images></dataset>
"""


def write(path, text, encoding="utf-8"):
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_text(text, encoding)
    return path


def convert(*arguments, status=0):
    assert main(["convert", *map(str, arguments)]) == status


def imported(files, use=PINS):
    return apply_import(Project(), locate(read_import(files), Project(), []), use)[0]


def through_a_project(source, target, format):
    save_project(imported([source]), source.with_name("saved.gmstudio"))
    return export_set(load_project(source.with_name("saved.gmstudio")), ProjectCache(), target, format)


def through_convert(source, target, format):
    convert(source, target, "--to", format)


@pytest.fixture
def dataset(tmp_path):
    root = tmp_path / "fish"
    for name, text in LABEL_FILES.items():
        write_image(root / "images" / f"{name}.png", SIZE)
        write(root / "labels" / f"{name}.txt", text)
    write(root / "labels" / "train" / "empty.txt", "")
    write(root / "labels" / "classes.txt", "fish\ncrab\n")
    write(root / "README.txt", "Fish\n")
    return write(root / "data.yaml", yaml.safe_dump(DESCRIPTION).replace("'no'", "no"))


@pytest.fixture
def dlib_file(tmp_path):
    for name in "abcd":
        write_image(tmp_path / f"{name}.png", SIZE)
    return write(tmp_path / "in.xml", DLIB, "latin-1")


def test_labels_without_an_image_take_the_one_size_of_the_images_beside_them(tmp_path, capsys):
    source = write(tmp_path / "yolo.txt", LINE)
    convert(source, tmp_path / "out.csv", status=2)
    assert "shares of the image's size" in capsys.readouterr().err
    for name in "ab":
        write_image(tmp_path / f"{name}.png", SIZE)
    assert places(converted(source))[0].tolist() == [39.5, 29.5]
    assert "size of the images beside it, 200 x 150" in capsys.readouterr().err
    other = write_image(tmp_path / "other" / "c.png", (100, 50))
    assert places(converted(source, "--images", str(other)))[0].tolist() == [19.5, 9.5]
    other.replace(tmp_path / "c.png")
    convert(source, tmp_path / "out.csv", status=2)
    assert places(converted(source.replace(tmp_path / "c.txt")))[0].tolist() == [19.5, 9.5]


@pytest.mark.parametrize(
    ("keypoints", "count", "state", "is_guess"),
    [
        ("0.2 0.2 2 0.8 0.3 0", 1, None, False),
        ("0.2 0.2 1", 1, State.HIDDEN, False),
        ("0.2 0.2 0.8 0.3", 2, None, True),
        ("0.2 0.2 0.8 0.3 0 0", 2, None, True),
        ("0.2 0.2 0.99 0.8 0.3 0.98", 2, State.PREDICTED, True),
        ("0.2 0.2 0.99 0.8 0.3 0.98 0.9", 2, State.PREDICTED, False),
    ],
)
def test_without_a_yaml_file_the_numbers_show_the_shape(tmp_path, keypoints, count, state, is_guess):
    write_image(tmp_path / "a.png", SIZE)
    found = read_annotations(write(tmp_path / "a.txt", f"0 0.5 0.25 0.7 0.2 {keypoints}\n"))
    (image,) = found.images
    assert image.xy.tolist() == [[39.5, 29.5], [159.5, 44.5]][:count]
    assert (image.states["1"].state if "1" in image.states else None) is state
    assert any("kpt_shape" in notice for notice in found.notices) == is_guess


@pytest.mark.parametrize(
    "text",
    ["0 0.5 0.5\n1 0.2 0.3\n", "1 40 30\n2 160 40\n", "40 30 45 33\n", "0 1 1 1 0 1 0\n",
     "1,0.5,0.5,0.2,0.2\n", "id x y w h a b\n0 0.5 0.5 0.8 0.8 0.2 0.2\n", "0 0.5 0.5 0.8 0.8 120 340\n"],
)  # fmt: skip
def test_plain_tables_are_not_taken_for_yolo(tmp_path, text):
    assert recognise(write(tmp_path / "a.txt", text)) != "yolo"


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("0 0.5 0.5 0.2 0.2\n", "boxes for detection"),
        ("0 0.1 0.1 0.3 0.1 0.3 0.4 0.1 0.4\n", "oriented boxes"),
        ("0 0.7 0.7 0.8 0.7 0.8 0.9 0.75 0.95 0.7 0.9\n", "segmentation"),
        (LINE + LINE[:-11], "line 2: .* values, where the first object has 14"),
        (LINE + LINE.replace("0.2 2", "nan 2"), "line 2: 'nan'"),
    ],
)
def test_other_labels_of_yolo_are_refused_by_name(tmp_path, text, cause):
    with pytest.raises(InputError, match=cause):
        read_annotations(write(tmp_path / "a.txt", text))


@pytest.mark.parametrize("entry", ["data.yaml", ".", "labels"])
def test_a_data_set_is_read_by_its_yaml_file_or_its_folder(dataset, entry):
    found = read_annotations(dataset.parent / entry)
    a, b, other_a = found.images
    folder = dataset.parent / (entry if entry == "labels" else "")
    assert (folder / other_a.name).samefile(dataset.parent / "images" / "val" / "a.png")
    assert (a.labels, a.xy.tolist()) == (("no", "right"), [[39.5, 29.5], [99.5, 89.5]])
    assert {label: status.state for label, status in a.states.items()} == {
        "left": "missing",
        "right": "hidden",
    }
    assert b.labels == ("no #2", "left #2", "right #2", "no #3", "left #3")
    assert other_a.labels == ("shell #4", "no #5", "left #5", "right #5")
    assert found.links.tolist() == [[0, 0, 2, 1], [0, 1, 2, 3]]
    assert found.suggested_template.labels == ("no", "left", "right")
    assert found.skipped == {"unlabelled keypoints": 10, "images without points": 1}
    assert "1 of the images show several objects" in found.notices[0]


def test_a_yaml_file_stands_for_its_own_splits_and_a_network_s_for_none(dataset):
    write(dataset.parent / "runs" / "labels" / "a.txt", LINE)
    write(dataset.parent / "a-model.yaml", "kpt_shape: [17, 3]\nbackbone: []\n")
    renamed = dataset.replace(dataset.with_name("fish.yaml"))
    assert len(read_annotations(renamed).images) == 3
    assert read_annotations(dataset.parent / "labels" / "train" / "a.txt").images[0].labels == ("no", "right")


def test_labels_that_were_added_or_moved_after_an_export_are_read(tmp_path):
    export_set(annotated(tmp_path, 2, stem="i"), ProjectCache(), tmp_path / "out.yaml")
    moved = write(tmp_path / "labels" / "val" / "i1.txt", (tmp_path / "labels" / "i1.txt").read_text())
    (tmp_path / "labels" / "i1.txt").replace(moved.with_name("new.txt"))
    assert [image.name for image in read_annotations(tmp_path / "out.yaml").images] == [
        "i0.png",
        "images/val/i1",
        "images/val/new",
    ]


def test_splits_may_stand_above_the_labels_and_come_back_so(tmp_path):
    for split in ("train", "valid"):
        write_image(tmp_path / "set" / split / "images" / "a.png", SIZE)
        file = write(tmp_path / "set" / split / "labels" / "a.txt", LINE)
    write(tmp_path / "set" / "data.yaml", "kpt_shape: [3, 3]\nnames: [fish]\nkpt_names: [head, fin, tail]\n")
    (image,) = read_annotations(file).images
    assert (image.labels, image.xy[0].tolist()) == (("head", "fin", "tail"), [39.5, 29.5])
    convert(tmp_path / "set", tmp_path / "out", "--to", "yolo")
    assert (tmp_path / "out" / "valid" / "labels" / "a.txt").read_text() == LINE
    written = yaml.safe_load((tmp_path / "out" / "data.yaml").read_text())
    assert (written["train"], written["val"]) == ("train/images", "valid/images")


def test_the_yaml_file_decides_the_shape_and_is_named_if_it_does_not_fit(tmp_path):
    file = write(tmp_path / "a.txt", "0 0.5 0.5 1 1 0.2 0.2 1 0.5 0.5 1\n")
    write(tmp_path / "set.yml", "kpt_shape: [3, 2]\n")
    assert read_annotations(file).images[0].labels == ("1", "2", "3")
    write_image(tmp_path / "a.png", SIZE)
    convert(file, tmp_path / "out", "--to", "yolo")
    assert (tmp_path / "out" / "labels" / "a.txt").read_text() == file.read_text()
    write(tmp_path / "set.yml", "kpt_shape: [17, 3]\n")
    with pytest.raises(InputError, match=r"line 1: 11 values.*56.*set.yml"):
        read_annotations(file)


@pytest.mark.parametrize("route", [through_convert, through_a_project])
def test_a_yolo_data_set_comes_back_with_its_boxes_and_classes(dataset, tmp_path, route):
    route(dataset, tmp_path / "out", "yolo")
    for name, text in LABEL_FILES.items():
        assert (tmp_path / "out" / "labels" / f"{name}.txt").read_text() == text
    written = yaml.safe_load((tmp_path / "out" / "data.yaml").read_text())
    assert {key: written[key] for key in DESCRIPTION} == DESCRIPTION


def test_files_of_labels_are_paired_when_imported_together_and_are_found_for_their_images(dataset):
    files = [dataset.parent / "labels" / f"{name}.txt" for name in list(LABEL_FILES)[:3]]
    project = imported(files)
    assert linked_places(project, (0, 2)).tolist() == [[39.5, 29.5, 59.5, 29.5], [99.5, 89.5, 99.5, 89.5]]
    assert [sidecar(picture.path) for picture in project.pictures.values()] == files


@pytest.mark.parametrize("points", [["labels"], ["labels/a.txt", "labels/b.txt"], ["data.yaml"]])
def test_match_takes_yolo_s_labels(tmp_path, points):
    images = [str(write_image(tmp_path / "images" / f"{name}.png", SIZE)) for name in "ab"]
    for name in "ab":
        write(tmp_path / "labels" / f"{name}.txt", LINE)
    write(tmp_path / "data.yaml", "kpt_shape: [3, 3]\n")
    files = [str(tmp_path / name) for name in points]
    assert main(["match", *images, "--points", *files, "-o", str(tmp_path / "out.json")]) == 0
    assert [image.xy[0].tolist() for image in read_annotations(tmp_path / "out.json").images] == [
        [39.5, 29.5]
    ] * 2


def test_a_folder_goes_to_the_format_of_its_content(tmp_path):
    write(tmp_path / "notes.txt", "Dear all\n")
    with pytest.raises(InputError, match="no labelme files and no YOLO pose files"):
        read_annotations(tmp_path)
    write(tmp_path / "a.txt", LINE)
    for name in ("10", "9"):
        write(tmp_path / f"{name}.txt", LINE)
    assert [image.name for image in read_annotations(tmp_path).images] == ["9", "10", "a"]
    write(tmp_path / "a.json", '{"shapes": [{"label": "head", "points": [[1, 2]]}]}')
    assert read_annotations(tmp_path).images[0].labels == ("head",)


def test_labels_of_another_data_set_are_never_replaced(dataset, capsys):
    convert(dataset, dataset.with_name("again.yaml"), status=2)
    assert "another data set" in capsys.readouterr().err
    assert not dataset.with_name("again.yaml").exists()
    project = imported([dataset])
    target = dataset.parent.parent / "ours.yaml"
    export_set(project, ProjectCache(), target)
    with pytest.raises(WouldOverwrite):
        export_set(project, ProjectCache(), target)
    assert len(export_set(project, ProjectCache(), target, overwrite=True).files) == 6


def test_one_image_goes_into_the_named_text_file_and_is_read_back(tmp_path, capsys):
    write_image(tmp_path / "a.png", SIZE)
    source = write(tmp_path / "in.csv", "image,label,x,y\na.png,1,39.5,29.5\na.png,3,250,74.5\n")
    convert(source, tmp_path / "out.txt", "--to", "yolo")
    assert (tmp_path / "out.txt").read_text().endswith(" 0.2 0.2 2 0 0 0 1.2525 0.5 2\n")
    assert "beyond their edge (1)" in capsys.readouterr().err
    assert places(converted(tmp_path / "out.txt")).tolist() == [[39.5, 29.5], [250, 74.5]]


def test_labels_stay_within_their_data_set(tmp_path):
    names = ("../../x/a.png", "C:\\y\\a.png", "/images/../../b.png")
    images = tuple(MarkedImage(name, np.ones((1, 2)), ("p",), SIZE) for name in names)
    files = write_annotations(tmp_path / "out", Annotations(images), "yolo")
    written = [file.relative_to(tmp_path / "out").as_posix() for file in files]
    assert written == ["data.yaml", "labels/a.txt", "labels/a-2.txt", "labels/b.txt"]


def tree(element):
    """An element's content, without the white space between elements."""
    if isinstance(element, Path):
        element = ElementTree.parse(element).getroot()
    return element.tag, element.attrib, (element.text or "").strip(), [tree(child) for child in element]


def test_dlib_s_boxes_are_objects(dlib_file):
    found = read_annotations(dlib_file)
    a, b, c = found.images
    assert (a.labels, a.xy[0].tolist()) == (("0", "1", "2"), [40, 30])
    assert b.states["1"].state is State.MISSING
    assert c.labels == ("1 #3", "0 #4")
    assert found.links.tolist() == [[0, 0, 1, 0], [0, 2, 1, 1]]
    assert found.suggested_template.labels == ("0", "1", "2")


@pytest.mark.parametrize("route", [through_convert, through_a_project])
def test_a_dlib_file_comes_back_whole(dlib_file, route):
    route(dlib_file, dlib_file.with_name("out.xml"), "dlib")
    assert tree(dlib_file.with_name("out.xml")) == tree(dlib_file)


@pytest.mark.skipif(not (DATA / "formats").is_dir(), reason="the public data sets are not there")
@pytest.mark.parametrize("route", [through_convert, through_a_project])
def test_dlib_s_own_file_comes_back_whole(tmp_path, route):
    source = tmp_path / "faces.xml"
    source.write_bytes((DATA / "formats" / "dlib" / "testing_with_face_landmarks.xml").read_bytes())
    root = ElementTree.parse(source).getroot()
    for image in root.iter("image"):
        write_image(tmp_path / image.get("file"), (int(image.get("width")), int(image.get("height"))))
    route(source, tmp_path / "out.xml", "dlib")
    assert tree(tmp_path / "out.xml") == tree(root)


def test_a_box_stays_with_its_points_or_goes_to_those_that_replace_them(dlib_file):
    project = imported([dlib_file])
    first, second = project.points(2).ids.tolist()
    project = delete_points(project, 2, [first, second])
    for place, label in (((100, 100), "1 #8"), ((57, 58), "0 #9")):
        project, _ = add_point(project, 2, place, label)
    project = project.with_points(1, replace(project.points(1), xy=np.array([[195.0, 140], [199, 149]])))
    export_set(project, ProjectCache(), dlib_file.with_name("out.xml"))
    boxes = list(ElementTree.parse(dlib_file.with_name("out.xml")).iter("box"))[2:-1]
    assert [(box.get("left"), box[0].get("x")) for box in boxes] == [
        ("9", "195"),
        ("50", "57"),
        ("99", "100"),
    ]


def test_objects_that_fit_no_template_come_back_as_they_were(dlib_file, dataset, tmp_path):
    export_set(imported([dlib_file], AS_LANDMARKS), ProjectCache(), tmp_path / "out.xml")
    assert tree(tmp_path / "out.xml") == tree(dlib_file)
    export_set(imported([dataset], AS_LANDMARKS), ProjectCache(), tmp_path / "out.yaml")
    for name, text in LABEL_FILES.items():
        assert (tmp_path / "labels" / f"{name}.txt").read_text() == text


def test_equal_labels_are_one_keypoint_even_without_matches(tmp_path):
    images = (
        MarkedImage("a.png", np.ones((2, 2)), ("x", "y")),
        MarkedImage("b.png", np.ones((1, 2)), ("y",)),
    )
    (file,) = write_annotations(tmp_path / "out.xml", Annotations(images))
    assert [part.get("name") for part in ElementTree.parse(file).iter("part")] == ["0", "1", "1"]


def test_entries_whose_images_are_absent_come_back(dlib_file, dataset, tmp_path):
    (tmp_path / "b.png").unlink()
    through_a_project(dlib_file, tmp_path / "out.xml", "dlib")
    assert tree(tmp_path / "out.xml") == tree(dlib_file)
    (dataset.parent / "images" / "train" / "b.1.png").unlink()
    through_a_project(dataset, tmp_path / "out", "yolo")
    assert (tmp_path / "out" / "labels" / "train" / "b.1.txt").read_text() == LABEL_FILES["train/b.1"]


def test_dlib_gets_whole_pixels_in_a_box_with_names_that_sort_as_text(tmp_path, capsys):
    rows = "".join(f"a.png,<{12 - n}>,{10 * n + 0.3},{n + 0.5}\n" for n in range(12))
    convert(write(tmp_path / "in.csv", f"image,label,x,y\n{rows}"), tmp_path / "out.xml")
    notices = capsys.readouterr().err
    assert "points were rounded (12), by up to 0.58 px" in notices
    assert "boxes are drawn around the points" in notices
    (box,) = ElementTree.parse(tmp_path / "out.xml").iter("box")
    parts = sorted(box, key=lambda part: part.get("name"))
    assert [(part.get("x"), part.get("y")) for part in parts] == [
        (f"{10 * n}", f"{n + 1}") for n in range(12)
    ]
    assert box.attrib == {"top": "0", "left": "0", "width": "117", "height": "19"}
    assert read_annotations(tmp_path / "out.xml").images[0].labels == tuple(f"<{12 - n}>" for n in range(12))


def test_dlib_needs_the_image_s_name_and_reads_no_escapes_in_it(tmp_path, capsys):
    convert(write(tmp_path / "in.csv", "image,x,y\na&b.png,1,2\n"), tmp_path / "out.xml")
    assert "does not find an image with &" in capsys.readouterr().err
    convert(write(tmp_path / "in.csv", "x,y\n1,2\n"), tmp_path / "out.xml", status=2)
    assert "--images" in capsys.readouterr().err


@pytest.mark.parametrize("name", ["out.yaml", "out.xml"])
def test_a_template_is_written_in_its_order_and_comes_back(tmp_path, name):
    project = landmarked(tmp_path)
    result = export_set(project, ProjectCache(), tmp_path / name)
    back = imported([tmp_path / name], AS_LANDMARKS)
    is_yolo = name == "out.yaml"
    np.testing.assert_allclose(positions(back), positions(project)[:2], atol=1e-6 if is_yolo else 0.5)
    assert back.template.labels == LABELS
    assert states(back)[0] == ["confirmed", "confirmed", "hidden" if is_yolo else "confirmed", "missing"]
    assert "predicted landmarks (1) look like confirmed" in " ".join(result.notices)
    assert not is_yolo or back.template.edge_rows == project.template.edge_rows


@pytest.mark.parametrize("name", ["out.yaml", "out.xml"])
@pytest.mark.parametrize("seed", range(4))
def test_without_a_template_the_tracks_come_back_and_no_others(tmp_path, name, seed):
    project = annotated(tmp_path, 3, seed)
    export_set(project, ProjectCache(), tmp_path / name)
    back = imported([tmp_path / name])
    for pair in ((0, 1), (0, 2)):
        found, wanted = linked_places(back, pair), linked_places(project, pair)
        assert len(found) == len(wanted)
        assert (np.abs(found[:, None] - wanted).max(axis=2).min(axis=0) <= 0.5).all()
    assert [len(back.points(key)) for key in back.pictures] == [9, 9, 9]


def read_and_rewrite(path):
    found = read_annotations(path)
    assert all(np.isfinite(image.xy).all() for image in found.images)
    for name in ("again.xml", "again.yaml"):
        write_annotations(path.parent.parent / name, found)


@pytest.mark.parametrize("damaged", ["data.yaml", "labels/train/b.1.txt"])
def test_a_damaged_data_set_gives_a_result_or_a_clear_error(dataset, damaged):
    file = dataset.parent / damaged
    survives(lambda _: read_and_rewrite(dataset), file, file.read_bytes(), 100)


@pytest.mark.parametrize(
    ("text", "harm"),
    [(LINE * 2, corrupt), (DLIB, corrupt), (DLIB.replace("'", '"'), corrupt_attribute)],
    ids=range(3),
)
def test_damaged_files_give_a_result_or_a_clear_error(tmp_path, text, harm):
    write_image(tmp_path / "in" / "a.png", SIZE)
    survives(read_and_rewrite, tmp_path / "in" / "a.txt", text.encode(), 100, harm)


@pytest.mark.parametrize("format", ["yolo", "dlib"])
def test_what_a_project_kept_may_be_damaged(tmp_path, dataset, dlib_file, format):
    found = read_annotations(dataset if format == "yolo" else dlib_file)

    def write_with(path):
        whole, of_image = [*json.loads(path.read_text()), None, None][:2]
        image = replace(found.images[0], extras={format: Extras(of_image, {})})
        damaged = Annotations((image,), extras={format: Extras(whole, {})})
        write_annotations(tmp_path / "out", damaged, format)

    kept = [found.extras[format].content, found.images[0].extras[format].content]
    survives(write_with, tmp_path / "kept", json.dumps(kept).encode(), 150, corrupt_json)


@pytest.mark.parametrize(("limit", "cause"), [("MAX_POINTS", "points"), ("MAX_IMAGES", "images")])
def test_the_limits_hold(dataset, dlib_file, monkeypatch, limit, cause):
    monkeypatch.setattr(limits, limit, 2)
    for file in (dataset, dlib_file):
        with pytest.raises(InputError, match=f"{cause}; the limit is 2"):
            read_annotations(file)
