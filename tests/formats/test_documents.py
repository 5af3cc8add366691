"""labelme, COCO, CVAT, WILLOW, COLMAP, and our own JSON and .npz."""

import io
import json
import pickle
import random
import struct
import tracemalloc
import zipfile
import zlib
from dataclasses import replace
from itertools import combinations, pairwise

import numpy as np
import pytest
import scipy.io
from PIL import Image

from benchmarks.data import DATA
from gmstudio.core.errors import InputError
from gmstudio.formats.annotations import Annotations, MarkedImage
from gmstudio.formats.frames import Frame, YAxis
from gmstudio.formats.points.conversion import from_file
from gmstudio.formats.points.documents.labelme import read_labelme_files
from gmstudio.formats.points.output import count_extras
from gmstudio.formats.points.registry import (
    FORMATS,
    read_annotations,
    recognise,
    write_annotations,
)
from tests.corruption import corrupt, corrupt_json, survives

LABELS = (
    "",
    "",
    "nose",
    "nose",
    "Nose",
    "=1+1",
    "<b>é</b>",
    'a,"b"',
    " 007 ",
    "翼",
    "track 1",
    "point 2",
    "a\nb",
)
LABELME = {
    "shapes": [
        {"label": "tête", "points": [[10.5, 20.5]], "shape_type": "point", "group_id": None},
        {"label": "box", "points": [[1, 2], [3, 4]], "shape_type": "rectangle"},
        {"label": "old", "points": [[1, 2], [3, 4], [5, 1]]},
        {"label": "tail", "points": [[0, 7]], "shape_type": "point", "group_id": 1},
    ],
    "imagePath": "..\\photos\\a.png",
    "imageHeight": 30,
    "imageWidth": 40,
}
COCO = {
    "images": [{"id": n, "file_name": f"{n}.png", "width": 40, "height": 30} for n in (1, 2, 3, 4)],
    "categories": [{"id": 1, "name": "cat", "keypoints": ["tête", "tail"]}, {"id": 2, "name": "mat"}],
    "annotations": [
        {"id": 1, "image_id": 1, "category_id": 1, "keypoints": [1, 2, 2, 3, 4, 1]},
        {"id": 2, "image_id": 2, "category_id": 1, "keypoints": [9, 9, 0, 5, 6, 2]},
        {"id": 3, "image_id": 2, "category_id": 1, "keypoints": [0, 0, 0, 0, 0, 0]},
        {"id": 4, "image_id": 3, "category_id": 1, "keypoints": [7, 8, 2, 0, 0, 0]},
        {"id": 5, "image_id": 3, "category_id": 1, "keypoints": [9, 10, 2, 11, 12, 2]},
        {"id": 6, "image_id": 4, "category_id": 2, "bbox": [0, 0, 5, 5]},
    ],
}
CVAT = """<?xml version="1.0" encoding="utf-8"?>
<annotations>
  <image id="0" name="a.png" width="40" height="30">
    <box label="cat" xtl="1" ytl="1" xbr="9" ybr="9"/>
    <points label="tête" points="1.50,2.50;3.50,4.50"/>
    <skeleton label="cat">
      <points label="tail" outside="0" points="5.5,6.5"/>
      <points label="paw" outside="1" points="0,0"/>
    </skeleton>
  </image>
  <image id="1" name="b.png" width="40" height="30">
    <skeleton label="cat"><points label="tail" points="7.5,8.5"/></skeleton>
    <points label="tête" points="9.5,10.5"/>
  </image>
</annotations>
"""
VIDEO = """<annotations>
  <meta><task><original_size><width>40</width><height>30</height></original_size></task></meta>
  <track id="0" label="fly">
    <points frame="2" outside="0" points="1.5,1.5"/>
    <points frame="10" outside="0" points="2.5,2.5"/>
    <points frame="11" outside="1" points="2.5,2.5"/>
  </track>
  <track id="1" label="fly">
    <points frame="10" points="8.5,8.5"/>
    <points frame="2" points="7.5,7.5"/>
  </track>
</annotations>
"""
TEXTS = {
    "labelme": json.dumps(LABELME, indent=1, ensure_ascii=False),
    "coco": json.dumps(COCO, indent=1, ensure_ascii=False),
    "cvat": CVAT,
    "json": '{"format": "gmstudio-points", "version": 1,\n'
    '"images": [{"points": [{"x": 1, "y": 2, "label": "é"}]}]}',
}


@pytest.fixture
def read(tmp_path):
    def read(content):
        content = json.dumps(content) if isinstance(content, dict | list) else content
        (tmp_path / "file.dat").write_bytes(content.encode() if isinstance(content, str) else content)
        return read_annotations(tmp_path / "file.dat")

    return read


def mat(compressed=False, **variables):
    scipy.io.savemat(stream := io.BytesIO(), variables, do_compression=compressed)
    return stream.getvalue()


def npz(**arrays):
    np.savez(stream := io.BytesIO(), **arrays)
    return stream.getvalue()


def random_set(seed, count=3):
    """Tracks with gaps, points without partners, and labels that repeat or differ within a track."""
    rng = np.random.default_rng(seed)
    images = []
    for n in range(count):
        labels = tuple(LABELS[k] for k in rng.integers(len(LABELS), size=8))
        images.append(MarkedImage(f"view{n}.png", rng.uniform(0, 29, (8, 2)), labels, (40, 30)))
    rows, links = [rng.permutation(8) for _ in images], []
    for track in range(6):
        seen = [(n, rows[n][track]) for n in range(count) if rng.random() < 0.8]
        links += [(*a, *b) for a, b in pairwise(seen)]
    return Annotations(tuple(images), np.array(links, np.int64).reshape(-1, 4))


def content(annotations):
    """The points and the tracks, whatever their order."""
    points = {
        (n, row): (n, label, *np.round(xy, 4).tolist())
        for n, image in enumerate(annotations.images)
        for row, (label, xy) in enumerate(zip(image.labels, image.xy, strict=True))
    }
    tracks = {point: frozenset([point]) for point in points.values()}
    for a, i, b, k in annotations.links.tolist():
        merged = tracks[points[a, i]] | tracks[points[b, k]]
        tracks |= dict.fromkeys(merged, merged)
    return sorted(points.values()), set(tracks.values())


@pytest.mark.parametrize("name", ["json", "npz", "coco", "labelme"])
def test_points_labels_and_pairs_come_back(tmp_path, name):
    for seed in range(20):
        given = random_set(seed, 1 + seed % 4)
        files = write_annotations(tmp_path / "out.any", given, name)
        back = (
            from_file(files[0], read_labelme_files(files), FORMATS["labelme"])
            if name == "labelme"
            else read_annotations(*files)
        )
        assert content(back) == content(given)
        assert [(i.name, i.size) for i in back.images] == [(i.name, i.size) for i in given.images]
        assert not back.skipped
        assert not back.notices


def rich_set():
    given = random_set(0)
    angle = np.array([0.5, np.nan] * 4)
    first = replace(
        given.images[0],
        angle=angle,
        scale=angle + 2,
        edges=np.array([[0, 3]]),
        frame=Frame(y_axis=YAxis.UP),
        size=None,
    )
    steps = np.arange(len(given.links))
    return replace(given, images=(first, *given.images[1:]), confirmed=steps % 2 == 0, confidence=steps / 16)


@pytest.mark.parametrize("suffix", [".json", ".npz"])
def test_our_own_formats_lose_nothing(tmp_path, suffix):
    given = rich_set()
    back = read_annotations(*write_annotations(tmp_path / f"out{suffix}", given))
    for one, other in zip(given.images, back.images, strict=True):
        assert one.y_up == other.y_up
        unconverted = {"frame": None, "facts": None, "stated_size": None}
        np.testing.assert_equal(vars(one) | unconverted, vars(other) | unconverted)
    for field in ("links", "confirmed", "confidence"):
        np.testing.assert_equal(getattr(back, field), getattr(given, field))


def test_numpy_finds_the_matched_points_side_by_side(tmp_path, read):
    given = random_set(1, 2)
    arrays = np.load(*write_annotations(tmp_path / "out.npz", given), allow_pickle=False)
    assert np.array_equal(arrays["points_b"], given.images[1].xy[given.links[:, 3]])
    pair = read(
        npz(points_a=arrays["points_a"].astype(">f8"), points_b=np.asfortranarray(arrays["points_b"]))
    )
    assert np.array_equal(pair.images[0].xy[pair.links[:, 1]], given.images[0].xy[given.links[:, 1]])
    assert np.array_equal(pair.images[1].xy[pair.links[:, 3]], arrays["points_b"])


def test_labelme_is_measured_from_the_corner_and_other_shapes_are_counted(read):
    found = read(LABELME)
    (image,) = found.images
    assert (image.name, image.size, image.labels) == ("../photos/a.png", (40, 30), ("tête", "tail"))
    assert image.xy.tolist() == [[10, 20], [-0.5, 6.5]]
    assert not found.skipped
    assert {"rectangles": 1, "polygons": 1}.items() <= image.extras["labelme"].counts.items()


def test_a_folder_of_labelme_files_is_paired_by_label_and_not_by_group(tmp_path):
    (tmp_path / "a.json").write_text(json.dumps(LABELME))
    shapes = [{"label": label, "points": [[1, 1]], "group_id": 1} for label in ("ear", "tête")]
    (tmp_path / "b.json").write_text(json.dumps({"shapes": shapes, "imagePath": "b.png"}))
    (tmp_path / "c.json").write_text(json.dumps({"shapes": [], "imagePath": "c.png"}))
    found = read_annotations(tmp_path)
    assert found.links.tolist() == [[0, 0, 1, 1]]
    assert [(place, image.name) for place, image in found.unmarked] == [(2, "c.png")]


def test_labelme_files_of_images_with_one_stem_do_not_overwrite_each_other(tmp_path):
    given = random_set(2)
    images = tuple(
        replace(i, name=n) for i, n in zip(given.images, ("x/a.png", "y/A.jpg", "a-2.png"), strict=True)
    )
    files = write_annotations(tmp_path / "out", replace(given, images=images), "labelme")
    assert [file.name for file in files] == ["a.json", "A-3.json", "a-2.json"]
    files[1].write_text(TEXTS["labelme"], "utf-8")
    with pytest.raises(InputError, match="another program"):
        write_annotations(tmp_path / "out", replace(given, images=images), "labelme")


def test_coco_leaves_out_unlabelled_keypoints_and_tells_objects_apart(read):
    found = read(COCO)
    assert [i.labels for i in found.images] == [
        ("tête", "tail"),
        ("tail",),
        ("tête #4", "tête #5", "tail #5"),
    ]
    assert found.images[1].xy.tolist() == [[5, 6]]
    assert found.links.tolist() == [[0, 1, 1, 0]]
    assert not found.skipped
    kept = count_extras(found)["coco"]
    assert (kept["objects without keypoints"], kept["images without points"]) == (2, 1)
    assert "several objects" in found.notices[0]


def test_numbers_in_quotes_are_read(read):
    for document in (COCO, LABELME):
        quoted = json.loads(json.dumps(document), parse_int=str, parse_float=str)
        assert content(read(quoted)) == content(read(document))


def test_coco_pairs_objects_by_their_track_id(read):
    tracks = zip(COCO["annotations"], (7, 8, 9, 8, 7, 0), strict=True)
    found = read(COCO | {"annotations": [entry | {"track_id": track} for entry, track in tracks]})
    assert sorted(found.links.tolist()) == [[0, 0, 2, 1], [0, 1, 2, 2]]


def test_coco_is_written_as_its_tools_expect(tmp_path):
    written = json.loads(write_annotations(tmp_path / "out.json", random_set(3), "coco")[0].read_bytes())
    names = {category["id"]: category["keypoints"] for category in written["categories"]}
    assert all(len(set(keypoints)) == len(keypoints) for keypoints in names.values())
    for entry in written["annotations"]:
        assert len(entry["keypoints"]) == 3 * len(names[entry["category_id"]])
        assert entry["num_keypoints"] == entry["keypoints"][2::3].count(2)


def test_cvat_gives_every_point_of_an_element_and_of_a_skeleton(read):
    found = read(CVAT)
    assert found.images[0].xy.tolist() == [[1, 2], [3, 4], [5, 6]]
    assert found.images[0].labels == ("tête", "tête", "tail")
    assert sorted(found.links.tolist()) == [[0, 0, 1, 1], [0, 2, 1, 0]]
    assert found.skipped == {"boxes": 1, "points marked as outside": 1}


def test_a_label_that_repeats_in_an_image_pairs_nothing_and_says_so(read):
    found = read(CVAT.replace("<box", '<points label="tête" points="9,9"/><box'))
    assert found.links.tolist() == [[0, 3, 1, 0]]
    assert "2 points share their label" in found.notices[0]


def test_cvat_tracks_pair_the_frames_of_a_video(read):
    found = read(VIDEO)
    assert [(i.name, i.size) for i in found.images] == [
        (f"frame_0000{n}.png", (40, 30)) for n in ("02", "10")
    ]
    assert [i.xy[:, 0].tolist() for i in found.images] == [[1, 7], [2, 8]]
    assert sorted(found.links.tolist()) == [[0, 0, 1, 0], [0, 1, 1, 1]]


@pytest.mark.parametrize(
    "doctype", ['[<!ENTITY a "aa"><!ENTITY b "&a;&a;">]', '[<!ENTITY b SYSTEM "b.txt">]', 'SYSTEM "b.txt"']
)
def test_xml_entities_are_refused(tmp_path, read, doctype):
    (tmp_path / "b.txt").write_text("text")
    with pytest.raises(InputError, match="unsafe"):
        read(f"<!DOCTYPE annotations {doctype}>" + VIDEO.replace("fly", "&b;"))


@pytest.mark.parametrize("compressed", [False, True])
@pytest.mark.parametrize("dtype", ["f8", "f4", "u1", "i2"])
def test_willow_counts_from_one_whatever_else_is_in_the_file(read, compressed, dtype):
    points = np.array([[1, 5, 9], [2, 6, 10]], dtype)
    others = {"note": "pts_coord", "cell": np.array([1, "x"], object), "s": {"pts_coord": 1}, "a": np.eye(40)}
    (image,) = read(mat(compressed, **others, pts_coord=points)).images
    assert image.xy.tolist() == [[0, 1], [4, 5], [8, 9]]
    assert image.labels == ("1", "2", "3")


def test_sizes_that_a_file_only_claims_are_not_allocated(read):
    good = mat(pts_coord=np.ones((2, 5)))
    wide = good.replace(struct.pack("<II", 2, 5), struct.pack("<II", 2, 9_000_000))
    packed = zlib.compress(good[128:] + bytes(50_000_000))
    swollen = good[:128] + struct.pack("<II", 15, len(packed)) + packed
    header = io.BytesIO()
    np.lib.format.write_array_header_1_0(
        header, {"descr": "<f8", "fortran_order": False, "shape": (9_000_000, 2)}
    )
    with zipfile.ZipFile(archive := io.BytesIO(), "w") as file:
        file.writestr("xy.npy", header.getvalue())
    tracemalloc.start()
    try:
        for data in (wide, swollen, archive.getvalue()):
            with pytest.raises(InputError, match="damaged"):
                read(data)
        assert tracemalloc.get_traced_memory()[1] < 10_000_000
    finally:
        tracemalloc.stop()


def test_npz_is_never_unpickled(read, monkeypatch):
    data = npz(xy=np.zeros((1, 2)), labels=np.array([{"a": 1}], object))
    monkeypatch.setattr(pickle, "load", lambda *_, **__: pytest.fail("unpickled"))
    with pytest.raises(InputError, match="pickled"):
        read(data)


def coco_with(keypoints):
    return COCO | {"annotations": [COCO["annotations"][0] | {"keypoints": keypoints}]}


REFUSED = [
    ({"shapes": [{"points": [[float("nan"), 1]]}]}, r"(?i)x of shapes\[0\].*nan"),
    ({"shapes": [{"points": [[1, 2, 3]]}]}, "3D"),
    ({"shapes": LABELME["shapes"][1:2]}, "no points.*rectangles: 1"),
    (coco_with([1, float("nan"), 2, 0, 0, 0]), r"(?i)keypoints\[1\].*nan"),
    (coco_with([1, 2, 3, 2] * 2), "3D"),
    (coco_with([1, 2, 2]), "2 keypoints"),
    ([{"image_id": 1, "keypoints": [1, 2, 2]}], "results"),
    (CVAT.replace("1.50", "NaN"), "line 5.*NaN"),
    (CVAT.replace("1.50", "1,5"), "line 5.*3D"),
    ("// by hand\n" + TEXTS["coco"], "COCO.*line 1"),
    (CVAT[:200], "cut short"),
    ("<annotations>" + "<a>" * 200, "nested"),
    (TEXTS["json"].replace('"version": 1', '"version": 2'), "Update"),
    (
        TEXTS["json"][:-1] + ', "matches": [{"image_a": 0, "point_a": 0, "image_b": 1, "point_b": 0}]}',
        "match 1",
    ),
    (mat(pts_coord=np.ones((3, 5))), "3D"),
    (mat(pts_coord=np.array([[1, np.nan], [1, 1]])), "point 2.*NaN"),
    (mat(other=np.ones((2, 5))), "no variable pts_coord"),
    (npz(xy=np.ones((4, 3))), "3D"),
    (npz(xy=np.array([[1, np.nan]])), "point 1.*NaN"),
    ({"format": "gmstudio-project", "version": 2, "images": []}, "project"),
    ({"name": "x"}, "no known kind.*labelme"),
    ("c a comment\np 2 2 1 0\na 0 0 0 -1\ni0 0 1 2\n", "problem"),
    ("<?xml version='1.0'?><svg/>", "an SVG drawing"),
    (bytes(range(256)), "Points are read from CSV.*WILLOW"),
    ("Dear all,\nhere are the points.\n", "Points are read from CSV.*WILLOW"),
]


@pytest.mark.parametrize(("data", "cause"), REFUSED, ids=[cause for _, cause in REFUSED])
def test_a_refusal_names_the_file_once_and_the_cause(read, data, cause):
    with pytest.raises(InputError, match=cause) as caught:
        read(data)
    assert str(caught.value).count("file.dat") == 1


def test_files_are_recognised_whatever_their_names(tmp_path):
    path = tmp_path / "points.csv"
    for name, entry in FORMATS.items():
        if entry.reader and entry.writer:
            assert recognise(write_annotations(tmp_path / "x.png", random_set(0, 2), name)[0]) == name
    for kind in ("PNG", "JPEG", "TIFF", "BMP", "WEBP", "PPM"):
        Image.new("RGB", (4, 4), (49, 44, 50)).save(path, kind)
        assert recognise(path) is None
    for text in ("P2\n2 2\n255\n1 2\n3 4\n", "p 1 1 1 0\na 0 0 0 1\n", "2\n0 1\n1 0\n\n0 2\n2 0\n", ""):
        path.write_text(text)
        assert recognise(path) is None
    path.write_text("P1 10 20\nP2 30 40\n")
    assert recognise(path) == "csv"
    assert recognise(tmp_path / "absent") is None


@pytest.mark.parametrize("name", TEXTS)
def test_encodings_and_line_ends_make_no_difference(read, name):
    expected = content(read(TEXTS[name]))
    for encoding in ("utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"):
        for end in ("\n", "\r\n", "\r"):
            found = read(f"\n{TEXTS[name]}".replace("\n", end).encode(encoding))
            assert content(found) == expected
            assert any("not Unicode" in notice for notice in found.notices) == (encoding == "cp1252")


def test_xml_is_read_in_the_code_page_that_it_declares(read):
    text = CVAT.replace("utf-8", "shift_jis").replace("tête", "翼")
    assert read(text.encode("shift_jis")).images[0].labels[0] == "翼"


def test_colmap_gets_features_from_the_corner_and_every_pair_of_a_track(tmp_path):
    given = random_set(4)
    descriptors = np.arange(8 * 128).reshape(8, 128).astype(np.uint8)
    first = replace(given.images[0], descriptors=descriptors, scale=np.full(8, 6.0), angle=np.full(8, 0.25))
    given = replace(given, images=(first, *given.images[1:]))
    matches, *features = write_annotations(tmp_path / "matches.txt", given, "colmap")
    assert [file.name for file in features] == [f"view{n}.png.txt" for n in range(3)]
    assert features[0].read_text().startswith("8 128\n")
    tables = [np.loadtxt(file, skiprows=1) for file in features]
    assert np.allclose(tables[0], np.c_[first.xy + 0.5, [[3, 0.25]] * 8, descriptors], atol=1e-4)
    assert np.allclose(tables[1], np.c_[given.images[1].xy + 0.5, np.ones(8), np.zeros((8, 129))], atol=1e-4)
    links = []
    for block in matches.read_text().strip().split("\n\n"):
        (a, b), *rows = (line.split() for line in block.splitlines())
        links += [(int(a[4]), int(i), int(b[4]), int(k)) for i, k in rows]
    assert content(replace(given, links=np.array(links))) == content(given)
    assert len(links) == sum(len(list(combinations(track, 2))) for track in content(given)[1])


def test_colmap_files_stay_in_their_folder(tmp_path):
    def write(*names):
        images = tuple(replace(i, name=n) for i, n in zip(random_set(0, 2).images, names, strict=True))
        files = write_annotations(tmp_path / "out", Annotations(images), "colmap")
        return [file.relative_to(tmp_path / "out").as_posix() for file in files]

    assert write("../../p/x/a.png", "C:\\p\\y\\a.png") == ["matches.txt", "x/a.png.txt", "y/a.png.txt"]
    with pytest.raises(InputError, match="spaces"):
        write("a b.png", "c.png")


@pytest.mark.skipif(not (DATA / "formats").is_dir(), reason="the public data sets are not there")
@pytest.mark.parametrize(
    ("file", "counts", "first"),
    [
        ("labelme/primitives.json", [1], [344.5, 173.5]),
        ("cvat/annotations.xml", [4, 4, 8, 4], [234.3, 75]),
        ("coco/test_coco.json", [17, 29, 59, 76], [367, 81]),
    ],
)
def test_files_of_the_tools_themselves(file, counts, first):
    images = read_annotations(DATA / "formats" / file).images
    assert [len(image.xy) for image in images] == counts
    assert images[0].xy[0] == pytest.approx(first)


def read_and_write(path):
    """What is read must also be fit to write."""
    found = read_annotations(path)
    assert all(np.isfinite(image.xy).all() and len(image.xy) == len(image.labels) for image in found.images)
    content(found)
    for format in {"coco", "json", *count_extras(found)}:
        write_annotations(path.with_name("again.json"), found, format)


def corrupt_member(data, seed):
    """Damage inside an archive whose checksums are right."""
    with zipfile.ZipFile(io.BytesIO(data)) as old, zipfile.ZipFile(stream := io.BytesIO(), "w") as new:
        chosen = random.Random(seed).choice(old.namelist())
        for name in old.namelist():
            new.writestr(name, corrupt(old.read(name), seed) if name == chosen else old.read(name))
    return stream.getvalue()


def corrupt_attribute(data, seed):
    """Still XML, with a value wrong or an attribute missing."""
    rng, parts = random.Random(seed), data.split(b'"')
    at = rng.randrange(1, len(parts), 2)
    if rng.random() < 0.2:
        parts[at - 1] = parts[at - 1][:-1] + b"_other="
    else:
        parts[at] = rng.choice(
            b"|x|-1|0.5|1e308|1e999|nan|,|;|1,2;;3,4|1,2,3|1e300,1|99999999999".split(b"|")
        )
    return b'"'.join(parts)


@pytest.mark.parametrize("name", ["labelme", "coco", "cvat", "video", "json", "npz", "mat", "packed mat"])
def test_damaged_files_give_a_result_or_a_clear_error(tmp_path, name):
    if name in ("json", "npz"):
        data = write_annotations(tmp_path / "good", rich_set(), name)[0].read_bytes()
    elif "mat" in name:
        data = mat(name != "mat", note="x", pts_coord=np.arange(12.0).reshape(2, 6))
    else:
        data = TEXTS.get(name, VIDEO).encode()
    inside = {b"{": [corrupt_json], b"<": [corrupt_attribute], b"P": [corrupt_member], b"M": []}[data[:1]]
    for harm in (corrupt, *inside):
        survives(read_and_write, tmp_path / "harmed", data, 120, harm)
