"""Tables, napari, BigWarp, Hugin, tpsDig and .pts files."""

import csv
import re
from functools import partial
from itertools import combinations

import numpy as np
import PIL.Image
import pytest

from benchmarks.data import DATA
from gmstudio.core.errors import InputError
from gmstudio.formats.annotations import Annotations, MarkedImage
from gmstudio.formats.points.conversion import for_image, from_file
from gmstudio.formats.points.links import track_numbers
from gmstudio.formats.points.registry import FORMATS, recognise, write_annotations
from gmstudio.formats.points.tables.napari import read_napari_files
from gmstudio.vision.image import load_image
from gmstudio.vision.image_facts import ImageFacts
from tests.corruption import survives


def read_as(name, path):
    return from_file(path, FORMATS[name].reader(path), FORMATS[name])


READERS = {name: partial(read_as, name) for name in ("csv", "napari", "bigwarp", "hugin", "tps", "ibug")}
WRITERS = {name: partial(write_annotations, format=name) for name in READERS if FORMATS[name].writer}
LABELS = (
    *(
        " lead",
        "trail ",
        " ",
        'a "b"',
        '"',
        "two\nlines",
        "cr\rlf\r\n",
        "=1+1",
        "-2",
        "@x",
        "'=q",
        "\tt",
        "007",
    ),
    *("1,5", "1;2;3", "1 2 3", "nosé", "鼻", "<b>x</b>", "#1", "NaN", "true", "x", "Total", "mean", "```"),
)
ONE, OTHER = [[1.5, 20], [1300, 4.25]], [[7, 8.5], [9.25, 10]]
SAMPLES = {  # the format, the text, and each image's points
    "points": ("csv", "label,x,y\nnosé,1.5,20\ntail,1300,4.25\n", [ONE]),
    "bare": ("csv", "1.5,20\n1300,4.25\n", [ONE]),
    "imagej": ("csv", " ,Area,Mean,X,Y\n1,0,9,1.5,20\n2,0,9,1300,4.25\n", [ONE]),
    "many": ("csv", "image,label,x,y\na,n,1.5,20\na,t,1300,4.25\nb,t,7,8.5\nb,n,9.25,10\n", [ONE, OTHER]),
    "matches": (
        "csv",
        "index_a,label_a,x_a,y_a,index_b,label_b,x_b,y_b,state,confidence\n"
        "0,n,1.5,20,5,n,9.25,10,pinned,1.0\n3,t,1300,4.25,2,u,7,8.5,suggested,0.25\n",
        [ONE, OTHER],
    ),
    "tracks": (
        "csv",
        "track,name,image,point,label,x,y,state,confidence\n0,N,a,0,n,1.5,20,pinned,1.0\n"
        "0,N,b,5,n,9.25,10,pinned,1.0\n1,T,a,3,t,1300,4.25,suggested,0.25\n1,T,b,2,u,7,8.5,suggested,0.5\n",
        [ONE, OTHER],
    ),
    "napari": ("napari", "index,axis-0,axis-1\n0.0,20,1.5\n1.0,4.25,1300\n", [ONE]),
    "bigwarp": ("bigwarp", "é,true,1.5,20,7,8.5\nPt-1,true,1300,4.25,9.25,10\n", [ONE, OTHER]),
    "hugin": (
        "hugin",
        '# x and y\ni w2000 h50 v=0 n"é a"\ni w20 h50 n"b"\n'
        "c n0 N1 x1.5 y20 X7 Y8.5 t0\nc n1 N0 x9.25 y10 X1300 Y4.25 t0\n",
        [ONE, OTHER],
    ),
    "tps": ("tps", "LM=2\n1.5 20\n1300 4.25\nIMAGE=é\nSCALE=0.5\nLM=2\n7 8.5\n9.25 10\nID=1\n", [ONE, OTHER]),
    "ibug": ("ibug", "version: 1\nn_points: 2\n{\n2.5 21\n1301 5.25\n}\n", [ONE]),
    "elastix": ("ibug", "index\n2\n1.5 20\n1300 4.25\n", [ONE]),
}


@pytest.fixture
def read(tmp_path):
    def read(content):
        (file := tmp_path / "points.txt").write_bytes(
            content.encode() if isinstance(content, str) else content
        )
        return READERS[recognise(file) or "csv"](file)

    return read


def variants(name):
    kind, text, _ = SAMPLES[name]
    yield from (
        text.encode(code) for code in ("utf-8", "utf-8-sig", "utf-16", "utf-16-be", "utf-32", "cp1252")
    )
    yield from (text.replace("\n", end) for end in ("\r\n", "\r", "\r\r\n", "\n\n", " \n \n"))
    yield from (text.rstrip(), text + "\x1a", f"```\n{text}```\n")
    if name != "elastix":
        yield from ("My points, 2 images\n\n" + text, "# made on 1 May\n" + text)
    if kind != "hugin":  # where x and X differ
        yield from (text.upper(), text.lower())
    if kind in ("hugin", "tps", "ibug"):
        yield from (text.replace(" ", "\t"), text.replace(" ", "  "), text.replace(".", ","))
        if kind != "hugin":
            yield from (re.sub(r"(?<=\d) (?=\d)", mark, text) for mark in (",", ";", ", "))
        return
    yield from (text.replace(",", mark) for mark in (";", "\t", "|", " ", "   ", ", ", " ; "))
    yield from (text.replace(",", mark).replace(".", ",") for mark in ";\t ")
    yield from (text.replace("\n", ",\n,,,\n"), "sep=;\n" + text.replace(",", ";"))
    rows = [line.split(",") for line in text.splitlines()]
    yield "\n".join(",".join(f'"{cell.replace(".", ",")}"' for cell in row) for row in rows)
    if name not in ("bare", "bigwarp"):
        yield "\n".join(",".join(row[::-1]) for row in rows)
        yield "\n".join(",".join(row) for row in [rows[0], ["px"] * len(rows[0]), *rows[1:], rows[0]])


@pytest.mark.parametrize("name", SAMPLES)
def test_files_as_people_save_them_give_the_same_points_and_pairs(read, name):
    clean = read(SAMPLES[name][1])
    assert len(clean.links) == 2 * (len(clean.images) - 1)
    for content in variants(name):
        found = read(content)
        assert [image.xy.tolist() for image in found.images] == SAMPLES[name][2], content
        assert found.links.tolist() == clean.links.tolist(), content


@pytest.mark.parametrize("name", SAMPLES)
def test_damaged_files_give_sound_points_or_our_own_error(tmp_path, name):
    kind, text, _ = SAMPLES[name]

    def both(file):
        assert recognise(file) in (None, *FORMATS)
        return READERS[kind](file)

    for found in survives(both, tmp_path / "x.txt", text.encode(), count=100):
        assert all(np.isfinite(i.xy).all() and i.xy.shape == (len(i.labels), 2) for i in found.images)
        for a, i, b, k in found.links.tolist():
            assert a != b
            assert i < len(found.images[a].xy)
            assert k < len(found.images[b].xy)


def scene(seed, count):
    """Images with the awkward labels, some points of which form tracks."""
    rng = np.random.default_rng(seed)
    n = len(LABELS)
    rows = [rng.permutation(n) for _ in range(count)]
    images = tuple(
        MarkedImage(
            f"im age,{k}.png", rng.uniform(-1, 1400, (n, 2)), tuple(LABELS[j] for j in row), (1400, 1500)
        )
        for k, row in enumerate(rows)
    )
    rows = [np.argsort(row) for row in rows] if seed % 2 else rows  # odd seeds link equal labels
    links = [
        (k, rows[k][j], k + 1, rows[k + 1][j])
        for k in range(count - 1)
        for j in range(n)
        if seed == 1 or rng.random() < 0.7
    ]
    return Annotations(images, np.array(links))


def pairs(annotations, names):
    tracks = {}
    for image, numbers in enumerate(track_numbers(annotations)):
        for row in np.flatnonzero(numbers >= 0):
            tracks.setdefault(numbers[row], []).append((image, names[image][row]))
    return {pair for members in tracks.values() for pair in combinations(members, 2)}


@pytest.mark.parametrize("kind", WRITERS)
@pytest.mark.parametrize("seed", range(6))
def test_export_and_import_give_the_same_points_pairs_and_labels(tmp_path, kind, seed):
    given = scene(seed, 2 if kind == "bigwarp" else 2 + seed // 2)
    files = WRITERS[kind](tmp_path / "out.txt", given)
    assert {recognise(file) for file in files} == {kind}
    found = read_napari_files(files) if kind == "napari" else READERS[kind](*files)
    origins = []
    for before, after in zip(given.images, found.images, strict=True):
        distances = np.abs(for_image(after, ImageFacts(before.size)).xy[:, None] - before.xy).max(axis=2)
        origins.append(distances.argmin(axis=1))
        assert distances.min(axis=1).max() < 1e-3
        assert sorted(origins[-1]) == list(range(len(before.xy)))
        assert kind == "tps" or after.labels == tuple(before.labels[n] for n in origins[-1])
        assert kind in ("napari", "bigwarp") or after.name == before.name
    assert pairs(found, origins) == pairs(given, [range(len(LABELS))] * len(origins))


@pytest.mark.parametrize("kind", ["csv", "napari", "bigwarp"])
def test_no_cell_is_a_formula(tmp_path, kind):
    for file in WRITERS[kind](tmp_path / "out.csv", scene(0, 2)):
        with open(file, encoding="utf-8-sig", newline="") as text:
            risky = [cell for row in csv.reader(text) for cell in row if re.match(r"\s*[=+@-]|\t", cell)]
        assert all(re.fullmatch(r"-0\.\d+", cell) for cell in risky)
        assert kind == "csv" or not file.read_bytes().startswith(b"\xef\xbb\xbf")


def test_csv_has_four_columns_when_labels_give_the_pairs(tmp_path):
    for seed, header in ((1, "image,label,x,y"), (0, "image,label,x,y,track")):
        WRITERS["csv"](file := tmp_path / "out.csv", scene(seed, 2))
        assert file.read_text("utf-8-sig").splitlines()[0] == header


@pytest.mark.parametrize("name", ["matches", "tracks"])
def test_states_and_confidences_are_read_and_survive_another_export(read, tmp_path, name):
    first = read(SAMPLES[name][1])
    WRITERS["csv"](tmp_path / "again.csv", first)
    for found in (first, READERS["csv"](tmp_path / "again.csv")):
        assert found.links.tolist() == [[0, 0, 1, 1], [0, 1, 1, 0]]
        assert found.confirmed.tolist() == [True, False]
        assert found.confidence.tolist() == [1, 0.25]
        assert [(i.name, i.labels) for i in found.images] == [(i.name, i.labels) for i in first.images]


def test_a_suggestion_between_two_pins_does_not_come_back_pinned(tmp_path):
    images = tuple(MarkedImage(name, np.ones((1, 2)), ("",)) for name in "abcd")
    links = np.array([[0, 0, 1, 0], [1, 0, 2, 0], [2, 0, 3, 0]])
    WRITERS["csv"](file := tmp_path / "out.csv", Annotations(images, links, np.array([True, False, True])))
    found = READERS["csv"](file)
    assert len(found.links) == 3
    assert found.links[found.confirmed].tolist() == [[2, 0, 3, 0]]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("index,axis-0,axis-1,axis-2\n0,1,2,3\n1,2,2,3\n", "line 3: .*3D .axis-0 varies"),
        ("index,shape-type,vertex-index,axis-0,axis-1\n0,line,0,2,3\n", "shapes layer"),
        ("index,axis-0,axis-1\n0,1,2\n1,nan,2\n", "line 3: y is 'nan'"),
        ("a,true,1,2,3,4,5,6\n", "line 1: .*3D"),
        ("a,true,1,2,3,4\nb,true,1,NaN,3,4\n", "line 2: y is 'NaN'"),
        ("a,true,1,2,3,4\nb,true,1,2\n", "line 2: a landmark is"),
        ("LM3=1\n1 2 3\n", "line 1: .*3D"),
        ("LM=1\n1 2 3\n", "line 2: .*3D"),
        ("LM=2\n1 2\nNaN 2\n", "line 3: x is 'NaN'"),
        ("LM=999999999\n1 2\n", "line 1: LM=999999999, but 1 rows"),
        ("n_points: 2\n{\n1 2\n}\n", "line 1: 2 points are announced, and 1 follow"),
        ("n_points: 2\n{\n1 2\n3 4", "ends before the closing brace"),
        ("point\n1\n1 2 3\n", "line 3: .*3D"),
        ('i w9 h9 n"a"\nc n0 N1 x1 y1 X1 Y1 t0\n', "line 2: there is no image 1"),
        ('i w9 h9 n"a"\ni w9 h9 n"b"\nc n0 N1 xnan y1 X1 Y1 t0\n', "line 3: x is 'nan'"),
        ("X,Y,Slice\n1,2,1\n1,2,2\n", "line 3: .*3D"),
        ("5,6,7\n8,9,1\n", "line 1: 3 columns may be 3D"),
        ("NaN,2\n3,4\n", "line 1: x is 'NaN'"),
        ("x,y\n1,1e200\n", "line 2: .*far outside"),
        ("x;y\n1,5;2\n1.234;3\n", "line 3: the point in '1.234' may mark thousands"),
        ('x,y,label\n1,2,"a\n3,4,b\n', "line 2: a quotation mark is not closed"),
        ("image,x,y\na,1,2\n,3,4\n", "line 3: the image is missing"),
        ("image,track,x,y\na,0,1,2\na,0,3,4\nb,0,5,6\n", "line 3: track 0 has two points"),
    ],
)
def test_refusals_name_the_line_and_the_cause(read, content, message):
    with pytest.raises(InputError, match=f"points.txt: .*{message}"):
        read(content)


@pytest.mark.parametrize(
    ("content", "counts", "links", "skipped"),
    [
        ("X;Y;T\n1;2;a\n;;b\n3;;c\nTotal;4;\n", [1], 0, {"rows without coordinates": 2, "summary rows": 1}),
        (
            "a,true,1,2,3,4\nb,false,1,2,Infinity,Infinity\nc,false,5,6,7,8\n",
            [3, 2],
            1,
            {"unset points": 1, "inactive pairs": 1},
        ),
        (
            "LM=2\n-1 -1\n1 2\nCURVES=1\nPOINTS=2\n1 1\n2 2\nLM=2\n3 4\n5 6\n",
            [1, 2],
            1,
            {"missing landmarks": 1},
        ),
        ("LM=0\nCURVES=1\nPOINTS=2\n1 1\n2 2\n", [2], 0, {}),
        ("LM=1\n1 1\nLM=2\n1 1\n2 2\n", [1, 2], 0, {}),
        (
            'i w9 h9 n"a"\n' * 3
            + "c n0 N1 x1 y1 X2 Y2 t0\n" * 2
            + "c n0 N2 x1 y1 X3 Y3\nc n0 N1 x1 y1 X4 Y4 t3\n",
            [1, 1, 1],
            2,
            {"repeated control points": 1, "line control points": 1},
        ),
    ],
)
def test_what_is_skipped_is_counted(read, content, counts, links, skipped):
    found = read(content)
    assert ([len(image.xy) for image in found.images], len(found.links), found.skipped) == (
        counts,
        links,
        skipped,
    )


def test_imagej_labels_name_the_images_and_its_summary_and_angle_are_left_out(read):
    rows = ["1,a.tif:eye,4,9,1,2,90", "2,b.tif:eye,4,9,3,4,45"]
    rows += [f"{n},{word},4,9,2,3,1" for n, word in enumerate(("Mean", "SD", "Min", "Max"), 3)]
    found = read(" ,Label,Area,Mean,X,Y,Angle\n" + "\n".join(rows))
    assert [(i.name, i.labels, i.angle) for i in found.images] == [(f"{n}.tif", ("eye",), None) for n in "ab"]
    assert found.skipped == {"summary rows": 4}
    assert "half a pixel" in found.notices[-1]


@pytest.mark.parametrize(
    "content",
    [
        "1\t5\t6\n2\t7\t8\n3\t9\t1\n",
        "5,6,a\n7,8,b\n9,1,c\n",
        "a.png,1,5,6\na.png,2,7,8\na.png,3,9,1\n",
        "X (px) Y (px)\n5 6\n7 8\n9 1\n",
        "The x and y\ny x\n6 5\n8 7\n1 9\n",
        "x\ty\tz\n5,000\t6,000\t100,000\n7,000\t8,000\t100,0\n9,000\t1,000\t100\n",
    ],
)
def test_further_layouts_are_understood(read, content):
    assert read(content).images[0].xy.tolist() == [[5, 6], [7, 8], [9, 1]]


def test_a_header_added_to_bigwarp_tells_the_columns(read):
    found = read("fixedY,fixedX,movingY,movingX,name\n4,3,2,1,a\n")
    assert [image.xy.tolist() for image in found.images] == [[[1, 2]], [[3, 4]]]


def test_an_angle_in_degrees_becomes_radians(read):
    assert read("x,y,Angle (deg)\n1,2,180\n").images[0].angle == pytest.approx([np.pi])


@pytest.mark.parametrize(
    ("label", "encoding"),
    [
        ("þýðing", "cp1252"),
        ("Левый глаз", "cp1251"),
        ("左眼中心", "gbk"),
        ("左目の中心", "cp932"),
        ("왼쪽 눈", "cp949"),
    ],
)
def test_code_pages_are_guessed_with_a_notice(read, label, encoding):
    found = read(f"label,x,y\n{label},1,2\n".encode(encoding))
    assert found.images[0].labels == (label,)
    assert "not Unicode" in found.notices[0]


def test_labels_that_nearly_agree_are_pointed_out(read):
    found = read("image,label,x,y\na,Eye,1,2\nb,eye,1,2\na,é,1,2\nb,e\u0301,1,2\n")
    assert found.links.tolist() == [[0, 1, 1, 1]]
    assert "'Eye' and 'eye' differ" in found.notices[0]


def test_tps_turns_y_by_the_image_beside_it_and_keeps_the_landmarks_numbers(read, tmp_path):
    PIL.Image.new("L", (30, 20)).save(tmp_path / "a.png")
    found = read("LM=2\n-1 -1\n3 0\nIMAGE=C:\\wings\\a.PNG\nLM=2\n1 2\n3 0\nIMAGE=absent.png\n")
    assert [(i.xy[-1].tolist(), i.y_up) for i in found.images] == [([3, 19], False), ([3, 0], True)]
    WRITERS["tps"](file := tmp_path / "out.tps", found)
    assert file.read_text().split("\n")[:3] == ["LM=2", "-1 -1", "3 0"]


@pytest.mark.parametrize("write", [WRITERS["tps"], WRITERS["hugin"]])
def test_a_missing_size_is_named(tmp_path, write):
    with pytest.raises(InputError, match=r"of a\.png"):
        write(tmp_path / "out", Annotations((MarkedImage("a.png", np.ones((1, 2)), ("",)),)))


@pytest.mark.parametrize("suffix", ["png", "tif"])
@pytest.mark.parametrize("orientation", range(1, 9))
def test_hugin_counts_in_the_pixels_as_stored(read, tmp_path, orientation, suffix):
    picture, exif = PIL.Image.new("L", (30, 20)), PIL.Image.Exif()
    picture.putpixel((7, 3), 255)
    exif[0x0112] = orientation
    picture.save(tmp_path / f"a.{suffix}", exif=exif)
    upright = load_image(tmp_path / f"a.{suffix}").pixels
    found = read(f'i w30 h20 n"a.{suffix}"\ni w9 h9 n"b"\nc n0 N1 x7 y3 X1 Y1 t0\n')
    assert found.images[0].xy.tolist() == np.argwhere(upright)[:, ::-1].tolist()
    assert found.images[0].size == upright.shape[::-1]
    WRITERS["hugin"](file := tmp_path / "out.pto", found)
    assert "i w30 h20" in file.read_text()
    assert "c n0 N1 x7 y3 X1 Y1 t0" in file.read_text()


@pytest.mark.parametrize(
    "content", ["2\n\n0 1\n1 0\n\n0 2\n2 0\n", "1 128\n" + "1 " * 132, "Dear reader", "\0\1"]
)
def test_other_files_are_not_recognised(tmp_path, content):
    (file := tmp_path / "other.txt").write_text(content)
    assert recognise(file) is None


@pytest.mark.skipif(not (DATA / "formats").is_dir(), reason="needs the public data")
@pytest.mark.parametrize(
    ("name", "images", "points", "links"),
    [
        ("formats/bigwarp/landmarks2d-blobs.csv", 2, 10, 5),
        ("formats/bigwarp/mri-stack-translation-landmarks.csv", 0, 0, 0),
        ("formats/napari/cells3d_annotations.csv", 1, 15, 0),
        ("formats/imagej/Izd2-29-041-w35_HE.csv", 1, 78, 0),
        ("formats/imagej/Results.csv", 1, 388, 0),
        ("formats/hugin/kamera1-8.pto", 8, 100, 51),
        ("formats/ibug/takeo.pts", 1, 68, 0),
        ("formats/tps/lm.tps", 2, 10, 5),
        ("formats/tps/sample_curve_data.tps", 1, 1, 0),
        ("wings/wings.tps", 20, 240, 228),
    ],
)
def test_files_of_other_tools_are_read_or_refused_as_3d(name, images, points, links):
    reader = READERS[recognise(DATA / name)]
    if not images:
        with pytest.raises(InputError, match="3D"):
            reader(DATA / name)
        return
    found = reader(DATA / name)
    assert (len(found.images), sum(len(i.xy) for i in found.images), len(found.links)) == (
        images,
        points,
        links,
    )
