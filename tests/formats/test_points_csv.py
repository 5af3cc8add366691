import numpy as np
import pytest

from gmstudio.core.errors import InputError
from gmstudio.formats.points_csv import read_points
from gmstudio.formats.table import write_table

CLEAN = "label,x,y\nnosé,1.5,20\ntail,300,4.25\n"


def read(tmp_path, content):
    (file := tmp_path / "points.csv").write_bytes(content.encode() if isinstance(content, str) else content)
    return read_points(file)


@pytest.mark.parametrize(
    "content",
    [
        CLEAN,
        *(CLEAN.encode(encoding) for encoding in ("utf-8-sig", "utf-16", "utf-16-le", "cp1252")),
        CLEAN.replace(",", ";").replace(".", ","),
        CLEAN.replace(",", "\t").replace("\n", "\r"),
        CLEAN.replace(",", "  "),
        "My landmarks\n\n" + CLEAN.replace("\n", "\r\n,,\r\n"),
        ' ,Y (px),Area,X (px),Name\n1,20,7,1.5,"nosé"\n2,4.25,7,300,tail',
        "sep=|\n" + CLEAN.replace(",", "|"),
        CLEAN.partition("\n")[2],
    ],
)
def test_tables_as_people_save_them_give_the_same_points(tmp_path, content):
    points = read(tmp_path, content)
    assert points.xy.tolist() == [[1.5, 20], [300, 4.25]]
    assert points.labels == ("nosé", "tail")


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("x,y\n1,2\n3,NaN\n", "line 3: y is 'NaN'"),
        ("x,y\n1,2\n3\n", "line 3: y is missing"),
        ("x,y\n1,5,2,5\n", "line 2: 4 values under 2"),
        ('x,y\n"1,234",2\n', "thousands or decimals"),
        ("x,y,z\n1,2,3\n1,2,4\n", "3D"),
        ("1,2,3\n4,5,6\n", "no columns named x and y"),
        ("row,column\n1,2\n", "no columns named x and y"),
        (b"\x89PNG\0\0\x81", "not a text file"),
        ("", "empty"),
    ],
)
def test_doubtful_tables_are_refused_with_the_cause(tmp_path, content, message):
    with pytest.raises(InputError, match=f"points.csv: .*{message}"):
        read(tmp_path, content)


def test_edges_and_angles_come_with_the_points(tmp_path):
    (tmp_path / "points.edges.csv").write_text("from,to\nc,a\n")
    points = read(tmp_path, "label,x,y,angle\na,1,2,0.5\nb,3,4,\nc,5,6,-1\n")
    assert points.edges.tolist() == [[2, 0]]
    np.testing.assert_equal(points.angle, [0.5, np.nan, -1])


def test_labels_never_become_formulas_and_come_back_unchanged(tmp_path):
    labels = ("=1+1", "-x", "@SUM(A1)", "'=quoted", "'plain", 'a,"b"', "<b>é</b>")
    write_table(file := tmp_path / "out.csv", ("label", "x", "y"), [(label, -1.0, 2.0) for label in labels])
    assert not any(line[0] in "=+-@" for line in file.read_text("utf-8-sig").splitlines())
    assert read_points(file).labels == labels


def test_a_summary_row_and_a_guessed_encoding_are_pointed_out(tmp_path):
    points = read(tmp_path, (CLEAN + "Total,301.5,24.25\n").encode("cp1252"))
    assert len(points.xy) == 2
    assert "line 4 is a summary" in points.notices[0]
    assert "save the file as UTF-8" in points.notices[1]
