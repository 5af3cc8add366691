"""Tables of other programs: separators, units, columns that tell images apart, and a row per image."""

import csv
import io
import json
import math

import numpy as np
import pytest
import tifffile

from benchmarks.data import DATA
from gmstudio.cli.main import main
from gmstudio.core import limits
from gmstudio.core.errors import InputError
from gmstudio.formats.annotations import Annotations, MarkedImage, State
from gmstudio.formats.points.conversion import lacking_unit
from gmstudio.formats.points.links import track_numbers
from gmstudio.formats.points.registry import read_annotations, recognise, write_annotations
from tests.corruption import corrupt_json, survives
from tests.rewritten import draw

A = [[40, 30], [160, 40]]
B = [[45, 33], [165, 43]]
TRACKMATE_6 = "Label,ID,TRACK_ID,QUALITY,POSITION_X,POSITION_Y,POSITION_Z,POSITION_T,FRAME\n"
TRACKMATE_7 = (
    TRACKMATE_6.upper()
    + "Label,Spot ID,Track ID,Quality,X,Y,Z,T,Frame\n" * 2
    + ",,,(quality),(micron),(micron),(micron),(sec),\n"
)
SPOTS = (
    "ID2,2,0,9,11.25,8.25,0,1,1\nID3,3,1,9,41.25,10.75,0,1,1\nID0,0,0,9,10,7.5,0,0,0\nID1,1,1,9,40,10,0,0,0\n"
)
VIA = "filename,file_size,file_attributes,region_count,region_id,region_shape_attributes,region_attributes\n"


def via_row(image, shape, attributes):
    csv.writer(text := io.StringIO()).writerow(
        [image, 5, "{}", 2, 0, json.dumps(shape), json.dumps(attributes)]
    )
    return text.getvalue().replace("\r", "")


def via_point(image, xy, **attributes):
    return via_row(image, {"name": "point", "cx": xy[0], "cy": xy[1]}, attributes)


def bigwarp_json(moving, fixed, **more):
    landmarks = {"type": "BigWarpLandmarks", "movingPoints": moving, "fixedPoints": fixed, **more}
    return json.dumps({"type": "Thin Plate Spline", "landmarks": landmarks})


SAMPLES = {  # the format, the text, and each image's points
    "sleap": (
        "csv",
        "track,frame_idx,instance.score,nose.x,nose.y,nose.score,ear.x,ear.y,ear.score\n"
        ",0,nan,40.0,30,,160,40,\n,7,0.9,45,33,0.5,165,43,0.25\n",
        [A, B],
    ),
    "ml-morph": ("csv", "id,X1,Y1,X2,Y2\na.png,40.0,30,160,40\nb.png,45,33,165,43\n", [A, B]),
    "axis first": ("csv", "specimen,x_nosé,x_ear,y_nosé,y_ear\nA,40.0,160,30,40\nB,45,165,33,43\n", [A, B]),
    "frames": ("csv", "frame,label,x,y\n0,n,40.0,30\n0,e,160,40\n1,n,45,33\n1,e,165,43\n", [A, B]),
    "pairs": ("csv", "x1,y1,x2,y2\n40.0,30,45,33\n160,40,165,43\n", [A, B]),
    "fire": ("csv", "40.0,30,45,33\n160,40,165,43\n9,80,14,83\n", [[*A, [9, 80]], [*B, [14, 83]]]),
    "deeplabcut": (
        "deeplabcut",
        "scorer,me,me,me,me\nbodyparts,nosé,nosé,ear,ear\ncoords,x,y,x,y\n"
        "a.png,40.0,30,160,40\nb.png,45,33,165,43\n",
        [A, B],
    ),
    "animals": (
        "deeplabcut",
        "scorer,,,me,me,me,me\nindividuals,,,m1,m1,m2,m2\nbodyparts,,,nose,nose,nose,nose\ncoords,,,x,y,x,y\n"
        "labeled-data,v,a.png,40.0,30,160,40\nlabeled-data,v,b.png,45,33,165,43\n",
        [A, B],
    ),
    "old qgis": ("qgis", "mapX,mapY,pixelX,pixelY,enable\n5,6,40.5,-30.5,1\n7,8,160.5,-40.5,1\n", [A]),
    "new qgis": (
        "qgis",
        '#CRS: GEOGCRS["WGS 84",ELLIPSOID["WGS 84",6378137,298.257]]\n'
        "mapX,mapY,sourceX,sourceY,enable,dX,dY,residual\n"
        "5,6,40.5,-30.5,1,0,0,0\n1,1,9,-9,0,0,0,0\n7,8,160.5,-40.5,1,0,0,0\n",
        [A],
    ),
    "napari": ("napari", "index,axis-0,axis-1,axis-2\n0,0.0,30.0,40.0\n1,0.0,40.0,160.0\n", [A]),
    "ras": ("slicer_csv", "label,r,a,s,defined\nF-1,-40.0,-30,0,1\nF-2,-160,-40,0,1\nF-3,0,0,9,0\n", [A]),
    "lps": ("slicer_csv", "label,l,p,s\nF-1,40.0,30,2\nF-2,160,40,2\n", [A]),
    "fcsv": (
        "slicer_csv",
        "# Markups fiducial file version = 4.11\n# CoordinateSystem = RAS\n"
        "# columns = id,x,y,z,ow,ox,oy,oz,vis,sel,lock,label,desc,associatedNodeID\n"
        "1,-40,-30,0,0,0,0,1,1,1,0,F-1,,,2,0\n2,-160,-40,0,0,0,0,1,1,1,0,F-2,,,2,0\n",
        [A],
    ),
    "via": (
        "via_csv",
        VIA
        + "".join(via_point(name, xy[n], part="ne"[n]) for name, xy in (("a", A), ("b", B)) for n in (0, 1)),
        [A, B],
    ),
}


@pytest.fixture
def read(tmp_path):
    def read(content):
        file = tmp_path / "table.csv"
        file.write_bytes(content.encode() if isinstance(content, str) else content)
        return read_annotations(file)

    return read


def points(found):
    return [image.xy.round(6).tolist() for image in found.images]


def tracks(found):
    return [numbers.tolist() for numbers in track_numbers(found)]


def calibrated(folder):
    for name in "ab":
        pixels = np.zeros((150, 200), np.uint8)
        tifffile.imwrite(
            folder / f"{name}.tif", pixels, imagej=True, resolution=(4, 4), metadata={"unit": "um"}
        )
    return folder / "a.tif", folder / "b.tif"


def converted(folder, text, *options):
    (folder / "in.csv").write_text(text, "utf-8")
    assert main(["convert", str(folder / "in.csv"), str(folder / "out.json"), *map(str, options)]) == 0
    return read_annotations(folder / "out.json")


def variants(text):
    yield from (text.encode(code) for code in ("utf-8", "utf-8-sig", "utf-16", "cp1252"))
    yield from (text.replace("\n", end) for end in ("\r\n", "\r", "\n\n"))
    yield text.rstrip()
    if text.startswith("#"):
        return
    yield from ("My points, 2 images\n\n" + text, "# made on 1 May\n" + text)
    rows = list(csv.reader(text.splitlines()))
    with_commas = [[cell.replace(".", ",") if cell[-1:].isdigit() else cell for cell in row] for row in rows]
    for cells, mark in ((rows, "\t"), (rows, ";"), (with_commas, ";"), ([[*row, ""] for row in rows], ",")):
        for quoting in (csv.QUOTE_MINIMAL, csv.QUOTE_ALL):
            csv.writer(written := io.StringIO(), delimiter=mark, quoting=quoting).writerows(cells)
            yield written.getvalue()


@pytest.mark.parametrize("name", SAMPLES)
def test_each_layout_gives_its_points_and_pairs_however_it_is_saved(read, tmp_path, name):
    kind, text, expected = SAMPLES[name]
    for content in variants(text):
        found = read(content)
        assert recognise(tmp_path / "table.csv") == kind, content
        assert points(found) == expected, content
        assert len(expected) == 1 or tracks(found) == [list(range(len(expected[0])))] * 2, content


@pytest.mark.parametrize("name", [*SAMPLES, "trackmate", "bigwarp"])
def test_damaged_files_give_sound_points_or_our_own_error(tmp_path, name):
    def read_and_write(file):
        found = read_annotations(file)
        if "deeplabcut" in found.extras:
            write_annotations(tmp_path / "out.csv", found, "deeplabcut")
        return found

    file = tmp_path / "x.txt"
    if name == "bigwarp":
        text = bigwarp_json(A, B, active=[True, False], names=["n", "e"])
        results = survives(read_and_write, file, text.encode(), 100, corrupt_json)
    else:
        text = TRACKMATE_7 + SPOTS if name == "trackmate" else SAMPLES[name][1]
        results = []
    for found in results + survives(read_and_write, file, text.encode(), 100):
        assert all(np.isfinite(i.xy).all() and i.xy.shape == (len(i.labels), 2) for i in found.images)
        for a, i, b, k in found.links.tolist():
            assert a != b
            assert i < len(found.images[a].xy)
            assert k < len(found.images[b].xy)


@pytest.mark.parametrize("mark", ["\t", ";", ","])
@pytest.mark.parametrize(
    "text",
    [
        "Name|X coordinate|Y coordinate|Area\np1|40|30|33\np2|160|40|35\n",
        "Image|Name|Centroid X px|Centroid Y px|Nucleus: Area\na.png|c1|40.0|30.0|33\na.png|c2|160|40|35\n",
        "Name|X pos|Y pos|Note\ncell 1 2|40|30\ncell 3 4|160|40|seen 5 times\n",
        "Name|X|Y|Note\np 1|40|30|\np 2|||seen 5 or 6 times\np 3|160|40|\n",
        "row 1 col 2|40|30\nrow 3 col 4|160|40\n",
    ],
)
def test_a_consistent_separator_beats_spaces(read, text, mark):
    assert points(read(text.replace("|", mark))) == [A]


@pytest.mark.parametrize(
    "text",
    ["40,0 30,0\n160,0 40,0\n", "x y\n40\t30\n160\t40\n", "40\t30\n160 40\n", "a\t\t40\t30\nlong\t160\t40\n"],
)
def test_spaces_separate_where_nothing_else_does_throughout(read, text):
    assert points(read(text)) == [A]


@pytest.mark.parametrize("header", [TRACKMATE_6, TRACKMATE_7])
def test_trackmate_gives_an_image_per_frame_and_its_tracks(tmp_path, header):
    untracked = "ID4,4,None,9,1,1,0,0,0\nID5,5,None,9,1,1,0,1,1\n"
    found = converted(tmp_path, header + SPOTS + untracked, "--images", *calibrated(tmp_path))
    assert points(found) == [[*A, [4, 4]], [*B, [4, 4]]]
    assert tracks(found) == [[0, 1, -1]] * 2
    assert [image.specimen for image in found.images] == ["frame 0", "frame 1"]


@pytest.mark.parametrize(
    "title",
    [
        "Frame",
        "frame_idx",
        "t",
        "Time (s)",
        "image_id",
        "ImageNumber",
        "specimen",
        "Sample ID",
        "view",
        "video",
    ],
)
def test_a_column_that_tells_images_apart_is_used_and_named(read, title):
    found = read(f"{title},label,x,y\n1,n,40,30\n2.0,n,45,33\n1.0,e,160,40\n2,e,165,43\n")
    assert points(found) == [A, B]
    assert tracks(found) == [[0, 1]] * 2
    assert f"column {title} divides" in found.notices[0]


@pytest.mark.parametrize("title", ["individual", "instance", "Animal ID", "specimen", "track", "any title"])
def test_a_column_that_tells_objects_apart_ends_the_labels(read, title):
    rows = [f"{image},{who},{part},4,3" for image in "ab" for who in ("p", "q") for part in ("nose", "ear")]
    found = read("\n".join([f"image,{title},bodypart,x,y", *rows[:4], *rows[:3:-1]]))
    assert found.images[0].labels == ("nose #p", "ear #p", "nose #q", "ear #q")
    assert tracks(found) == [[0, 1, 2, 3], [3, 2, 1, 0]]
    assert f"column {title} tells objects" in found.notices[0]


@pytest.mark.parametrize(
    ("text", "names", "labels"),
    [
        ("src,x,y\na.png,1,2\nb.png,3,4\n", ["a.png", "b.png"], ("",)),
        ("id,name,x,y\na.png,n,1,2\nb.png,n,3,4\n", ["a.png", "b.png"], ("n",)),
        ("video,image,x,y\nv,a.png,1,2\nw,a.png,3,4\n", ["v/a.png", "w/a.png"], ("",)),
        (
            "image,frame,x,y\nfilm.tif,1,1,2\nfilm.tif,2,3,4\n",
            ["film.tif frame 1", "film.tif frame 2"],
            ("",),
        ),
        ("Track n°,Slice n°,X,Y\n1,1,1,2\n1,2,3,4\n", ["slice 1", "slice 2"], ("",)),
        ("frame,nose_x,nose_y\n0,1,2\n1,3,4\n", ["frame 0", "frame 1"], ("nose",)),
        ("image,label,x,y,time\na,n,1,2,5\na,e,3,4,6\n", ["a"], ("n", "e")),
        ("Image,Object ID,Name,x,y\na,f81d,n,1,2\na,4fae,e,3,4\n", ["a"], ("n", "e")),
        ("label,x,y,area\nn,1,2,5\nn,3,4,6\ne,5,6,7\n", [""], ("n", "n", "e")),
    ],
)
def test_images_are_told_apart_by_what_tells_them_apart_and_nothing_else(read, text, names, labels):
    found = read(text)
    assert [image.name or image.specimen for image in found.images] == names
    assert found.images[0].labels == labels


@pytest.mark.parametrize(
    "text",
    [
        "image,X (µm),Y (µm)\na.tif,10,7.5\na.tif,40,10\n",
        "Image\tCentroid X µm\tCentroid Y µm\na.tif\t10\t7.5\na.tif\t40\t10\n",
        "image,x_um,y_um\na.tif,10,7.5\na.tif,40,10\n",
        "image,X in mm,Y in mm\na.tif,0.01,0.0075\na.tif,0.04,0.01\n",
        "image,x,y\n,[nm],[nm]\na.tif,10000,7500\na.tif,40000,10000\n",
        "image,Position X,Position Y,Unit\na.tif,10,7.5,µm\na.tif,40,10,µm\n",
        "image,X (µm),Y (µm),X (px),Y (px)\na.tif,1,1,40,30\na.tif,2,2,160,40\n",
        "image,x,y,x,y\n,um,um,px,px\na.tif,1,1,40,30\na.tif,2,2,160,40\n",
        "image,x,y,pixel_x,pixel_y\na.tif,1,1,40,30\na.tif,2,2,160,40\n",
        " ,Label,Area,Mean,X,Y\n1,a.tif,0,255,10.0,7.5\n2,a.tif,0,255,40.0,10.0\n",
        "Label,X,Y\na.tif:p,10.0,7.5\na.tif:q,40.0,10.0\n",
        ",image,label,x,y\n0,a.tif,p,40,30\n1,a.tif,q,160,40\n",
        "image,label,x,y\na.tif,p0,0.2000,0.2000\na.tif,p1,0.8000,0.266666667\n",
        "image,x (%),y (%)\na.tif,20,20\na.tif,80,26.6666667\n",
        "image,nose_x_um,nose_y_um,ear_x_um,ear_y_um\na.tif,10,7.5,40,10\n",
        "image,x1,y1,x2,y2\na.tif,0.2,0.2,0.8,0.266666667\n",
        "specimen,image,label,x,y,scale,unit\ns,a.tif,p,40,30,0.5,mm\ns,a.tif,q,160,40,0.5,mm\n",
    ],
)
def test_units_are_converted_by_the_image(read, tmp_path, text):
    calibrated(tmp_path)
    assert points(read(text)) == [A]


@pytest.mark.parametrize(
    ("text", "notice"),
    [
        ("fish,x,y\n1,1,2\n1,3,4\n2,5,6\n2,7,8\n", "2 blocks by column fish"),
        ("x (ft),y (ft)\n1,2\n", "'x (ft)' names no unit"),
        ("image,label,x,y,time\na,n,1,2,5\na,e,3,4,6\n", "column time varies within an image"),
    ],
)
def test_what_may_be_misread_is_pointed_out(read, text, notice):
    assert notice in read(text).notices[0]


def test_a_unit_without_a_calibration_is_named_and_may_be_given(tmp_path, capsys):
    text = "label,X (µm),Y (µm)\np0,10.0,7.5\np1,40.0,10.0\n"
    assert points(converted(tmp_path, text, "--pixel-size", "0.25um")) == [A]
    assert main(["convert", str(tmp_path / "in.csv"), str(tmp_path / "other.json")]) != 0
    assert "in µm, and no calibration" in capsys.readouterr().err


def test_our_table_keeps_a_unit_that_cannot_be_turned_into_pixels(tmp_path, capsys):
    (tmp_path / "in.csv").write_text(TRACKMATE_7 + SPOTS)
    assert main(["convert", str(tmp_path / "in.csv"), str(tmp_path / "out.csv")]) == 0
    assert "in µm, and no calibration" in capsys.readouterr().err
    found = read_annotations(tmp_path / "out.csv")
    assert tracks(found) == [[0, 1]] * 2
    assert [lacking_unit(image) for image in found.images] == ["µm"] * 2


def test_shares_need_their_image_only_if_the_header_declares_them(read):
    assert not lacking_unit(read("x,y\n0.2,0.5\n").images[0])
    assert "shares" in lacking_unit(read("x_norm,y_norm\n0.2,0.5\n").images[0])


def test_our_own_pixels_are_never_taken_for_shares(read, tmp_path):
    draw(tmp_path, "a")
    image = MarkedImage("a.png", np.array([[0.25, 0.5]]), ("p",))
    write_annotations(tmp_path / "own.csv", Annotations((image,)))
    for text in (
        (tmp_path / "own.csv").read_text(),
        "track,name,image,point,label,x,y,state,confidence\n0,,a.png,0,p,0.25,0.5,pinned,1\n",
        "specimen,image,number,name,x,y,state\ns,a.png,1,p,0.25,0.5,confirmed\n",
        "image_a,index_a,x_a,y_a,x_b,y_b,state\na.png,0,0.25,0.5,1,1,pinned\n",
    ):
        assert points(read(text))[0] == [[0.25, 0.5]]
    assert points(read("image,x,y\na.png,0,1\n")) == [[[0, 1]]]


def test_scores_make_predictions_and_empty_cells_missing_landmarks(read):
    found = read("frame,nose.x,nose.y,nose.score,center.x,center.y,ear.x,ear.y\n3,40,30,0.5,1,2,NaN,NaN\n")
    [image] = found.images
    assert (image.labels, image.specimen) == (("nose", "center"), "frame 3")
    assert image.states == {"nose": (State.PREDICTED, 0.5), "ear": (State.MISSING, 1)}
    assert found.suggested_template.labels == ("nose", "center", "ear")
    assert found.skipped == {"landmarks without coordinates": 1}


def test_several_rows_of_a_frame_pair_by_their_tracks_and_not_without(read):
    header = "track,frame_idx,nose.x,nose.y,ear.x,ear.y\n"
    found = read(header + "m,0,1,1,2,2\nf,0,3,3,4,4\nf,1,5,5,6,6\n,1,7,7,8,8\n,0,9,9,-1,-1\n")
    assert found.images[1].labels == ("nose #f", "ear #f", "nose #1", "ear #1")
    assert tracks(found) == [[-1, -1, 0, 1, -1], [0, 1, -1, -1]]
    assert "2 rows share their image" in found.notices[-1]


def test_ml_morph_has_a_row_per_box_and_its_training_table_gets_a_warning(read):
    found = read("id,box_id,box_top,X0,Y0,X1,Y1\na.jpg,1_1,1,40,30,160,40\na.jpg,2_2,2,45,33,165,43\n")
    assert points(found) == [A + B]
    assert found.images[0].labels == ("0 #1", "1 #1", "0 #2", "1 #2")
    assert "upside down" in read("id,X0,Y0,X1,Y1\na.jpg,40,30,160,40\n").notices[0]


def test_other_columns_with_an_x_and_a_y_are_no_landmarks(read):
    found = read("label,centroid_x,centroid_y,bbox_x,bbox_y,vx,vy,tip_x,tip_y\np,40,30,1,1,2,2,3,3\n")
    assert points(found) == [A[:1]]
    assert "column centroid_x, and not of tip_x" in found.notices[0]


def test_qgis_keeps_the_map_as_labels_and_counts_what_it_skips(read):
    found = read(SAMPLES["new qgis"][1])
    assert found.images[0].labels == ("map 5 6", "map 7 8")
    assert found.skipped == {"disabled points": 1, "coordinate reference systems": 1}


def test_via_labels_by_the_attribute_that_tells_points_apart(read):
    rows = [via_point("a", A[0], kind="dot", what="nose"), via_point("a", A[1], kind="dot", what="ear")]
    found = read("#" + VIA + "".join(rows) + via_row("a", {"name": "rect"}, {}) + via_row("b", {}, {}))
    assert found.images[0].labels == ("nose", "ear")
    assert found.skipped == {"other regions": 1, "further attributes": 2, "images without points": 1}


def test_bigwarp_json_counts_in_the_images_unit_as_its_csv_does(tmp_path):
    moving = [[10, 7.5], [40, 10], [math.inf, math.inf]]
    fixed = [[11.25, 8.25], [41.25, 10.75], [1, 1]]
    text = bigwarp_json(moving, fixed, active=[True, False, False], names=["n", "e", "t"])
    for content in (text, f'{{"Sources": {{}}, "Transform": {text}}}'):
        found = converted(tmp_path, content, "--images", *calibrated(tmp_path))
        assert points(found) == [A, [*B, [4, 4]]]
        assert tracks(found) == [[0, -1], [0, -1, -1]]
        assert found.images[1].labels == ("n", "e", "t")


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("x,y,Slice\n1,2,1\n1,2,2\n", "line 3: .*column Slice varies.*name the column frame"),
        ("frame,x,y\n0,1,2\n,3,4\n", "line 3: frame is missing"),
        ("frame,x_a,y_a,x_b,y_b\n0,1,2,3,4\n1,1,2,3,4\n", "line 3: .*column frame"),
        ("x (px),y (mm)\n1,2\n", "line 1: the coordinates are in mm and pixels"),
        ("x,y,x\n1,2,3\n", "line 1: two columns are named x"),
        ("id,x1,y1,z1,x2,y2,z2,x3,y3\na,1,2,3,4,5,6,7,8\n", "line 2: .*3D .column z2"),
        ("id,x1,y1,x2,y2\na.png,1,2,3,\n", "line 2: y is missing"),
        ("id,x1,y1,x2,y2\na.png,1,2,3,4\nb.png,1,2", "line 3: .*cut short"),
        ("1,40,30,5\n2,160,40,5\n3,100,80,5\n", "line 1: .*x_a,y_a,x_b,y_b"),
        ("40,30,3,90\n160,40,4,10\n100,80,2,200\n50,120,3,5\n", "line 1: .*x_a,y_a,x_b,y_b"),
        ("mapX,mapY,pixelX,pixelY,enable\n1,2,500080,3999940,1\n", "pixelY is positive"),
        ("mapX,mapY,pixelX,pixelY,enable\n1,2,3,-4,0\n", "no enabled points"),
        ("label,r,a,s\nF-1,1,2,3\nF-2,4,5,6\n", "line 3: .*3D Slicer.*column s varies"),
        (VIA + 'a,1,{},1,0,"{""name"":""point"",""cx"":4}",{}\n', "line 2: cy must be a number"),
        ("# CSV_HEADER = metadata_id,file_list,spatial_coordinates\n1,a,2\n", "CSV of VIA 3"),
        (bigwarp_json([[1, 2, 3]], [[1, 2, 3]]), "3D"),
        (bigwarp_json(A, B[:1]), "equally long"),
        (bigwarp_json([[1, math.nan]], B[:1]), r"movingPoints\[0\]\[1\] must be a number"),
        ("scorer,a,a,a\nbodyparts,n,n,n\ncoords,x,y,z\n0,1,2,3\n", "line 3: .*3D"),
        ("scorer,a,a,a\nbodyparts,n,n,e\ncoords,x,y,x\n0,1,2,3\n", "line 3: 'e' lacks a column"),
    ],
)
def test_refusals_name_the_cause(read, text, message):
    with pytest.raises(InputError, match=f"table.csv: .*{message}"):
        read(text)


@pytest.mark.parametrize(
    ("limit", "value", "name"),
    [
        *(("MAX_IMAGES", 1, name) for name in ("sleap", "ml-morph", "frames", "deeplabcut", "via")),
        *(("MAX_POINTS", 3, name) for name in ("sleap", "deeplabcut")),
    ],
)
def test_the_limits_hold(read, monkeypatch, limit, value, name):
    monkeypatch.setattr(limits, limit, value)
    with pytest.raises(InputError, match=f"the limit is {value}"):
        read(SAMPLES[name][1])


@pytest.mark.skipif(not (DATA / "formats").is_dir(), reason="needs the public data")
@pytest.mark.parametrize(
    ("name", "count", "first"),
    [
        ("sleap/analysis.csv", 2, (205.93, 187.89)),
        ("qgis/keymap.tiff.points", 5, (2344.09, 4667.79)),
        ("napari/cells3d_annotations.csv", 15, (113.13, 156.39)),
    ],
)
def test_files_of_other_tools_are_read(name, count, first):
    [image] = read_annotations(DATA / "formats" / name).images
    assert len(image.xy) == count
    assert image.xy[0] == pytest.approx(first, abs=0.01)
