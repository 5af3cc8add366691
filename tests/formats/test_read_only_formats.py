"""Fiji's ROIs, Label Studio, VIA, 3D Slicer, StereoMorph, OpenCV's points, and the files that are refused."""

import csv
import json
import pickle
import tracemalloc
import zipfile

import numpy as np
import PIL.Image
import pytest
from roifile import ROI_TYPE

from gmstudio.cli.main import main
from gmstudio.core import limits
from gmstudio.core.errors import InputError
from gmstudio.formats.annotations import State
from gmstudio.formats.points.registry import read_annotations, recognise
from tests.corruption import corrupt, corrupt_json, survives
from tests.exchanged import write_image
from tests.formats.test_documents import corrupt_member, read_and_write
from tests.other_files import SIZE, keypoint, markups, opencv_yaml, roi, roi_set, shapes, task, via_2

POINTS = [("tête", 40, 30), ("tail", 160, 40)]
XY = [[40, 30], [160, 40]]
RESULTS = [keypoint(*point) for point in POINTS]
BOX = {"type": "rectanglelabels", "value": {"x": 1, "y": 1, "width": 5, "height": 5}}
VIA_3 = {
    "project": {"vid_list": ["1"]},
    "attribute": {"1": {"aname": "part", "options": {"0": "tête", "1": "tail"}}},
    "file": {"7": {"fid": 7, "fname": "a.png"}},
    "view": {"1": {"fid_list": [7]}},
    "metadata": {
        "1_a": {"vid": "1", "z": [], "xy": [1, 40, 30], "av": {"1": "0"}},
        "1_b": {"vid": "1", "z": [], "xy": [1, 160, 40], "av": {"1": "1"}},
        "1_c": {"vid": "1", "z": [], "xy": [2, 1, 1, 5, 5], "av": {}},
    },
}


def short(image, results, **fields):
    """An entry of JSON-MIN."""
    sizes = {"original_width": SIZE[0], "original_height": SIZE[1]}
    return {"img": image, "id": 1, "kp": [each["value"] | sizes for each in results], "annotator": 1} | fields


def via_1(images):
    return {key: image | {"regions": dict(enumerate(image["regions"]))} for key, image in images.items()}


# The format, the content, and whether it has the labels.
FILES = {
    "roi": ("roi", roi(XY), False),
    "RoiSet": ("roi", roi_set({f"{name}.roi": roi([xy], name=name) for name, *xy in POINTS}), True),
    "Label Studio": ("labelstudio", [task("a.png", [*RESULTS, BOX])], True),
    "JSON-MIN": ("labelstudio", [short("/data/upload/3/0f1e2d3c-a.png", RESULTS)], True),
    "VIA 1": ("via", via_1(via_2({"a.png": POINTS})), True),
    "VIA 2": ("via", via_2({"a.png": POINTS}), True),
    "VIA project": ("via", {"_via_settings": {}, "_via_img_metadata": via_2({"a.png": POINTS})}, True),
    "VIA 3": ("via", VIA_3, True),
    "LPS": ("slicer", markups([(*point, 0) for point in POINTS]), True),
    "RAS": ("slicer", markups([(label, -x, -y, 2) for label, x, y in POINTS], "RAS"), True),
    "StereoMorph": ("stereomorph", shapes(POINTS), True),
    "OpenCV": ("opencv", opencv_yaml(H=np.eye(3), corners=np.reshape(XY, (2, 1, 2))), False),
}


def as_bytes(content, encoding="utf-8", newline="\n"):
    if isinstance(content, bytes):
        return content
    text = content if isinstance(content, str) else json.dumps(content, indent=1, ensure_ascii=False)
    return text.replace("\n", newline).encode(encoding)


@pytest.fixture
def read(tmp_path):
    def read(content, *args):
        (tmp_path / "file.dat").write_bytes(as_bytes(content, *args))
        return read_annotations(tmp_path / "file.dat")

    return read


def converted(source, *options):
    target = source.with_name("out.csv")
    assert main(["convert", str(source), str(target), *options]) == 0
    return list(csv.DictReader(target.read_text("utf-8-sig").splitlines()))


def places(rows):
    return np.array([[float(row["x"]), float(row["y"])] for row in rows])


@pytest.mark.parametrize("name", FILES)
def test_convert_gives_the_points_whatever_the_file_is_called(tmp_path, name):
    format, content, has_labels = FILES[name]
    (source := tmp_path / "points.csv").write_bytes(as_bytes(content))
    assert recognise(source) == format
    rows = converted(source)
    assert places(rows) == pytest.approx(np.array(XY))
    assert ([row["label"] for row in rows] == ["tête", "tail"]) == has_labels
    assert {row["image"] for row in rows} == {"a.png" if format in ("labelstudio", "via") else ""}


@pytest.mark.parametrize("name", FILES)
def test_match_takes_the_file_for_its_points(tmp_path, name):
    (source := tmp_path / "marks").write_bytes(as_bytes(FILES[name][1]))
    images = [str(write_image(tmp_path / f"{stem}.png", SIZE)) for stem in "ab"]
    (other := tmp_path / "b.csv").write_text("x,y\n45,33\n165,43\n")
    out = tmp_path / "out.json"
    assert main(["match", *images, "--points", str(source), str(other), "-o", str(out)]) == 0
    assert read_annotations(out).images[0].xy == pytest.approx(np.array(XY))


@pytest.mark.parametrize("name", [name for name in FILES if FILES[name][0] != "roi"])
def test_encodings_and_line_ends_make_no_difference(read, name):
    (plain,) = read(FILES[name][1]).images
    for encoding in ("utf-8-sig", "utf-16", "utf-16-be", "utf-32", "cp1252"):
        for newline in ("\r\n", "\r"):
            (image,) = read(FILES[name][1], encoding, newline).images
            assert (image.xy.tolist(), image.labels) == (plain.xy.tolist(), plain.labels)


@pytest.mark.parametrize("name", FILES)
def test_damaged_files_give_a_result_or_a_clear_error(tmp_path, name):
    data = as_bytes(FILES[name][1])
    inside = {b"{": [corrupt_json], b"[": [corrupt_json], b"P": [corrupt_member]}.get(data[:1], [])
    for harm in (corrupt, *inside):
        survives(read_and_write, tmp_path / "harmed", data, 100, harm)


@pytest.mark.parametrize("name", FILES)
def test_the_limit_of_points_holds(read, monkeypatch, name):
    monkeypatch.setattr(limits, "MAX_POINTS", 1)
    with pytest.raises(InputError, match="2 points; the limit is 1"):
        read(FILES[name][1])


def test_rois_keep_their_fractions_and_other_selections_are_counted(read):
    members = {
        "a.roi": roi([[40.3, 30.25], [1.5, 2.5]]),
        "0005-0006.roi": roi([[6, 5]], name="0005-0006"),
        "cell.roi": roi([[0, 0], [5, 0], [5, 5]], ROI_TYPE.POLYGON),
        "__MACOSX/._a.roi": b"x",
        "notes.txt": b"x",
    }
    found = read(roi_set(members))
    assert found.images[0].xy.tolist() == [[40.3, 30.25], [1.5, 2.5], [6, 5]]
    assert found.images[0].labels == ("1", "2", "3")
    assert found.skipped == {"polygons": 1, "other files": 1}


def test_counters_and_named_selections_are_in_the_labels(read):
    three = [*XY, [5, 6]]
    counted = read(roi(three, counters=[0, 1, 0], counter_positions=[0, 0, 0]))
    assert counted.images[0].labels == ("counter 0: 1", "counter 1: 1", "counter 0: 2")
    named = read(roi_set({"a.roi": roi(XY, name="eye"), "b.roi": roi(XY, name="fin")}))
    assert named.images[0].labels == ("eye 1", "eye 2", "fin 1", "fin 2")


@pytest.mark.parametrize(
    "content",
    [
        roi([[45, 33], [40, 30], [160, 40], [165, 43]], counters=[0] * 4, counter_positions=[10, 2, 2, 10]),
        roi_set({"b.roi": roi([[45, 33], [165, 43]], position=10), "a.roi": roi(XY, position=2)}),
        roi_set({"b.roi": roi([[45, 33], [165, 43]], t_position=10), "a.roi": roi(XY, t_position=2)}),
    ],
    ids=["positions of points", "slices", "frames"],
)
def test_each_plane_of_a_stack_is_an_image(read, content):
    found = read(content)
    assert [image.xy.tolist() for image in found.images] == [XY, [[45, 33], [165, 43]]]
    assert found.links.tolist() == [[0, 0, 1, 0], [0, 1, 1, 1]]
    assert "2 planes" in found.notices[-1]


def test_planes_with_unequal_counts_are_not_paired_by_order(read):
    assert not len(read(roi([*XY, [5, 6]], counters=[0] * 3, counter_positions=[1, 2, 2])).links)


def test_an_archive_of_rois_is_refused_before_it_is_unpacked(read):
    swollen = roi_set({"a.roi": roi(XY) + bytes(60_000_000)})
    tracemalloc.start()
    try:
        with pytest.raises(InputError, match="over 100 times its size"):
            read(swollen)
        understated = swollen.replace((60_000_000 + len(roi(XY))).to_bytes(4, "little"), b"\xff\0\0\0")
        with pytest.raises(InputError, match="damaged"):
            read(understated)
        assert tracemalloc.get_traced_memory()[1] < 10_000_000
    finally:
        tracemalloc.stop()


def test_label_studio_counts_percent_from_the_corner(read):
    result = keypoint("head", 0, 0)
    result["value"] |= {"x": 20, "y": 20}
    assert read([task("a.png", [result])]).images[0].xy.tolist() == [[39.5, 29.5]]


def test_label_studio_without_a_size_takes_the_image_s(tmp_path, read):
    write_image(tmp_path / "a.png", SIZE)
    results = [{"type": each["type"], "value": each["value"]} for each in RESULTS]
    (image,) = read({"data": {"image": "a.png"}, "completions": [{"result": results}]}).images
    assert image.xy == pytest.approx(np.array(XY))


@pytest.mark.parametrize(
    ("address", "name"),
    [
        ("/data/upload/12/0f1e2d3c-fly%201.png", "fly 1.png"),
        ("/data/upload/12/aaaaaaaa-copied.png", "aaaaaaaa-copied.png"),
        ("/data/local-files/?d=wings%5Ca.png", "wings/a.png"),
        ("https://example.org/set/a.JPG?signature=1", "set/a.JPG"),
        ("s3://bucket/a.png", "a.png"),
    ],
)
def test_label_studio_s_addresses_become_file_names(tmp_path, read, address, name):
    write_image(tmp_path / "images" / "aaaaaaaa-copied.png", SIZE)
    assert read([task(address, RESULTS)]).images[0].name == name


def test_one_annotation_of_a_task_is_read_and_the_others_are_counted(read):
    def annotation(x, **fields):
        return {"result": [keypoint("head", x, 0), BOX]} | fields

    found = read(
        [
            task("a.png", [], annotations=[annotation(1), annotation(2), annotation(3, was_cancelled=True)]),
            task("b.png", [], annotations=[annotation(4, ground_truth=True), annotation(5)], predictions=[7]),
            task("c.png", [], annotations=[], predictions=[annotation(6, score=0.25)]),
            task("d.png", []),
        ]
    )
    assert [image.xy[0, 0] for image in found.images] == pytest.approx([2, 4, 6])
    assert [image.states.get("head") for image in found.images] == [None, None, (State.PREDICTED, 0.25)]
    assert len(found.links) == 2
    assert found.skipped == {
        "cancelled annotations": 1,
        "further annotations of a task": 2,
        "rectangles": 3,
        "images without points": 1,
    }
    twice = read([short("a.png", RESULTS[:1]), short("a.png", RESULTS)])
    assert (len(twice.images[0].xy), twice.skipped) == (2, {"further annotations of a task": 1})


def test_a_task_with_two_images_pairs_their_points(read):
    results = [keypoint("head", 45, 33, to_name="img-2"), keypoint("head", 40, 30, to_name="img-1")]
    found = read([task("", results, data={"image1": "a.png", "image2": "b.png"})])
    assert {image.name: image.xy[0, 0] for image in found.images} == pytest.approx({"a.png": 40, "b.png": 45})
    assert len(found.links) == 1


def test_keypoints_under_different_parents_are_objects_and_labels_may_stand_apart(read):
    bare = keypoint("", 5, 6, id="p", type="keypoint", parentID="second")
    del bare["value"]["keypointlabels"]
    label = {"id": "p", "type": "labels", "value": {"labels": ["head"]}}
    found = read([task("a.png", [keypoint("head", 1, 2, parentID="first"), bare, label])])
    assert found.images[0].labels == ("head #1", "head #2")


def test_via_labels_by_the_attribute_that_tells_the_points_apart(read):
    images = via_2({"a.png": POINTS, "b.png": POINTS[::-1], "c.png": []})
    for image in images.values():
        for region in image["regions"]:
            region["region_attributes"] = {"name": "fly", "seen": {"well": True}} | region[
                "region_attributes"
            ]
    images["a.png500"]["regions"].append({"shape_attributes": {"name": "polygon"}})
    found = read(images)
    assert found.links.tolist() == [[0, 1, 1, 0], [0, 0, 1, 1]]
    assert found.skipped == {"polygons": 1, "further attributes": 8, "images without points": 1}


def test_slicer_s_unplaced_points_are_missing_and_a_pixel_size_converts(tmp_path, read):
    content = markups([("head", 10, 7.5, 0), ("fin", 0, 0, 9), ("tail", 40, 10, 0)])
    content["markups"][0]["controlPoints"][1]["positionStatus"] = "missing"
    content["markups"].append({"type": "Line", "controlPoints": []})
    found = read(content)
    assert found.images[0].states["fin"].state is State.MISSING
    assert found.suggested_template.labels == ("head", "fin", "tail")
    assert found.skipped == {"landmarks without a position": 1, "lines": 1}
    assert places(converted(tmp_path / "file.dat", "--pixel-size", "0.25mm")).tolist() == XY


def test_stereomorph_gives_its_scale_and_its_missing_landmarks(read):
    more = (
        "\t<scaling type=numeric names=FALSE length=1 as.numeric=TRUE >0.1</scaling>\n"
        "\t<scaling.units type=character names=FALSE length=1 as.numeric=FALSE >mm</scaling.units>\n"
        "\t<curves.control type=list>\n\t\t<back type=matrix nrow=1 ncol=2 >\n\t\t\t1\t2\n\t\t</back>\n"
        "\t</curves.control>\n"
    )
    found = read(shapes([("fin ray 1", 40, 30), ("eye", "NA", "NA"), ("tail", 160, 40)], more))
    (image,) = found.images
    assert (image.xy.tolist(), image.calibration) == (XY, (0.1, "mm"))
    assert image.states["eye"].state is State.MISSING
    assert found.suggested_template.labels == ("fin ray 1", "eye", "tail")
    assert found.skipped == {"landmarks without a position": 1, "curves": 1}


def test_two_lists_of_points_from_opencv_correspond_by_row(read):
    found = read(opencv_yaml(points1=XY, points2=np.add(XY, (5, 3))))
    assert found.links.tolist() == [[0, 0, 1, 0], [0, 1, 1, 1]]
    assert not len(read(opencv_yaml(points1=XY, points2=XY[:1])).links)


def cvat_track(label, x, *frames):
    """A track as CVAT ends it: with a shape that is outside, in the next frame."""
    ends = [(frame, 0) for frame in frames] + [(frames[-1] + 1, 1)]
    points = "".join(f'<points frame="{n}" outside="{out}" points="{x},20"/>' for n, out in ends)
    return f'<track label="{label}">{points}</track>'


def test_cvat_s_tracks_of_one_frame_are_paired_by_label(read):
    tracks = [("nose", 10, 0), ("tail", 50, 0), ("tail", 51, 1), ("nose", 11, 1), ("nose", 70, 0, 1)]
    found = read(f"<annotations>{''.join(cvat_track(*track) for track in tracks)}</annotations>")
    assert sorted(found.links.tolist()) == [[0, 0, 1, 1], [0, 1, 1, 0], [0, 2, 1, 2]]


def test_cvat_s_occluded_points_are_hidden(read):
    shapes = (("nose", 1), ("tail", 0), ("spot", 1), ("spot", 0))
    points = "".join(f'<points label="{label}" occluded="{flag}" points="1,2"/>' for label, flag in shapes)
    (image,) = read(f'<annotations><image name="a.png">{points}</image></annotations>').images
    assert {label: status.state for label, status in image.states.items()} == {"nose": State.HIDDEN}


def test_a_stated_size_shows_that_cvat_counted_in_the_stored_pixels(tmp_path, capsys):
    exif = PIL.Image.Exif()
    exif[0x0112] = 6
    PIL.Image.new("L", SIZE).save(tmp_path / "a.jpg", exif=exif)
    (source := tmp_path / "cvat.xml").write_text(
        '<annotations><image id="0" name="a.jpg" width="200" height="150">'
        '<points label="p0" points="40.5,30.5"/></image></annotations>'
    )
    assert places(converted(source)).tolist() == [[119, 40]]
    assert "in the pixels as stored" in capsys.readouterr().err


HDF5 = b"\x89HDF\r\n\x1a\n\0\0"
REFUSED = [
    (opencv_yaml(H=np.eye(3)), "OpenCV matrix file.*Load true homography.*gmstudio warp"),
    ('<opencv_storage><H type_id="opencv-matrix"><rows>2</rows><cols>3</cols><dt>d</dt><data/></H>'
     "</opencv_storage>", r"OpenCV matrix file with H \(2 x 3\)"),
    (opencv_yaml(cloud=np.ones((5, 3))), "cloud.*only 2D"),
    (roi(XY, ROI_TYPE.POLYLINE), "no points.*lines: 1"),
    (roi(XY)[:66], "ROI is damaged"),
    (roi_set({"a.roi": roi(XY)}, zipfile.ZIP_BZIP2), "Fiji does not read"),
    ([task("a.png", [BOX])], "no points.*rectangles: 1"),
    ([task("a.png", [keypoint("head", float("nan"), 1)])], r"tasks\[0\], result 1: x must be a number"),
    ([task("", RESULTS, data={"left": "a.png", "right": "b.png"})], "several images"),
    ("// by hand\n" + json.dumps([task("a.png", RESULTS)]), "not a Label Studio file.*line 1"),
    (via_2({"a.png": [("head", "left", 1)]}), r"regions\[0\].cx must be a number"),
    (markups([("a", 1, 2, 0), ("b", 30, 4, 5)]), "3D Slicer file are 3D"),
    (shapes([("head", "1\t2", 3)]), "line 3: three values"),
    (shapes(POINTS)[:-30], "ends before </landmarks.pixel>"),
    (b"\0\0\0\x1cftypheic\0\0\0\0mif1", "an image"),
    (b"\0\0\0\x1cftypisom\0\0\0\0", "a video"),
    (HDF5 + b"df_with_missing", "DeepLabCut's HDF5.*CSV"),
    (HDF5 + b"videos_json", "SLEAP's HDF5.*CSV"),
    (HDF5, "an HDF5 file.*CSV"),
    (pickle.dumps(XY), "pickle"),
    ("<annotation>\n<filename>a.png</filename></annotation>", "Pascal VOC.*COCO"),
    ("<?xml version='1.0'?><!-- <annotations> --><TrackMate/>", "TrackMate.*CSV"),
    ("<?xml version='1.0'?><kml/>", r"XML, but of no known kind \(it begins with <kml>"),
    ({"type": "Feature", "geometry": {"type": "Point", "coordinates": [1, 2]}}, "GeoJSON"),
]  # fmt: skip


@pytest.mark.parametrize(("content", "cause"), REFUSED, ids=[cause for _, cause in REFUSED])
def test_a_refusal_names_the_file_once_with_its_kind_and_a_way_out(read, content, cause):
    with pytest.raises(InputError, match=cause) as caught:
        read(content)
    assert str(caught.value).count("file.dat") == 1
