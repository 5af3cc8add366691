"""A file's entries whose images are not in the project come back on export to its format."""

from dataclasses import replace

import pytest

from gmstudio.core.errors import InputError
from gmstudio.formats.annotations import Extras
from gmstudio.formats.points.links import track_numbers
from gmstudio.formats.points.registry import read_annotations, write_annotations
from gmstudio.project.document.cache import ProjectCache
from gmstudio.project.document.picture import Picture
from gmstudio.project.edits.adopt import adopt_tracks
from gmstudio.project.edits.images import add_pictures, remove_picture
from gmstudio.project.edits.links import PINS
from gmstudio.project.edits.points import add_point
from gmstudio.project.edits.slots import clear_landmark
from gmstudio.project.edits.template import move_landmark, remove_landmark, rename_landmarks
from gmstudio.project.io.export_points import export_pair
from gmstudio.project.io.import_landmarks import AS_LANDMARKS
from gmstudio.vision.image_header import read_header
from tests.rewritten import draw, exported, imported, planned

LABELS = ("head", "fin", "tail")


def table(path, names):
    rows = [
        f"{name}.png,{label},{ord(name) - 90},{10 * n + 5}"
        for name in names
        for n, label in enumerate(LABELS)
    ]
    path.write_text("\n".join(["image,label,x,y", *rows]))
    return path


@pytest.fixture
def source(tmp_path):
    """Five entries, of which a, c and e have no image."""
    draw(tmp_path, "bd")
    return table(tmp_path / "in.csv", "abcde")


def content(path):
    annotations = read_annotations(path)
    tracks = [numbers.tolist() for numbers in track_numbers(annotations)]
    return [
        (image.name, image.labels, image.xy.tolist(), numbers)
        for image, numbers in zip(annotations.images, tracks, strict=True)
    ]


def names(path):
    return "".join(image.name[0] for image in read_annotations(path).images)


def with_image(project, path):
    draw(path.parent, path.stem)
    return add_pictures(project, [Picture(path, *read_header(path))])


@pytest.mark.parametrize("use", [PINS, AS_LANDMARKS])
@pytest.mark.parametrize("format", ["csv", "json", "npz", "tps", "coco", "hugin"])
def test_absent_entries_come_back_in_their_places(tmp_path, format, use):
    draw(tmp_path, "abcde")
    source = tmp_path / "in.any"
    write_annotations(source, read_annotations(table(tmp_path / "all.csv", "abcde")), format)
    for name in "ace":
        (tmp_path / f"{name}.png").unlink()
    assert "images that are not in the project (3)" in " ".join(planned(source).remarks())
    project = imported(source, use)
    assert len(project.pictures) == 2
    notices = exported(project, tmp_path / "out.any", "points" if format == "csv" else format)
    assert content(tmp_path / "out.any") == content(source)
    assert "also has 3 imported images that are not in the project (a.png, c.png and e.png)" in notices


def test_another_format_and_a_pair_of_a_set_name_what_they_lack(source, tmp_path):
    project = imported(source)
    for format in ("json", "csv"):  # the latter is the table of tracks
        assert "Left out: 3 imported images" in exported(project, tmp_path / "out.any", format)
        assert names(tmp_path / "out.any") == "bd"
    of_set = with_image(project, tmp_path / "z.png")
    result = export_pair(of_set, ProjectCache(), (0, 1), tmp_path / "pair.csv", "points")
    assert names(tmp_path / "pair.csv") == "bd"
    assert "Left out: 3 imported images" in result.notices[-1]


def test_an_image_that_was_closed_or_left_out_does_not_come_back(source, tmp_path):
    project = imported(source, AS_LANDMARKS)
    out = tmp_path / "out.csv"
    exported(with_image(remove_picture(project, 1), tmp_path / "z.png"), out)  # z gets the key of d
    assert names(out) == "abcez"
    exported(clear_landmark(project, 0, 0), out, done_only=True)
    assert names(out) == "acde"


@pytest.mark.parametrize("use", [PINS, AS_LANDMARKS])
def test_absent_entries_follow_the_template(source, tmp_path, use):
    project = adopt_tracks(imported(source, use))
    head, fin, tail = project.template.ids
    project = remove_landmark(move_landmark(rename_landmarks(project, {head: "snout"}), tail, 0), fin)
    notices = exported(project, tmp_path / "out.csv")
    for name, labels, xy, tracks in content(tmp_path / "out.csv"):
        x = ord(name[0]) - 90
        if name in ("b.png", "d.png") or use == AS_LANDMARKS:
            assert (labels, xy, tracks) == (("tail", "snout"), [[x, 25], [x, 5]], [0, 1])
        else:  # the file's fin was never a landmark for these, so it stays as a point outside the template
            assert (labels[:2], xy[:2]) == (("tail", "snout"), [[x, 25], [x, 5]])
    assert ('3 points ("fin")' in notices) == (use == AS_LANDMARKS)


def test_an_image_that_is_opened_later_is_written_once(source, tmp_path):
    project = with_image(imported(source), tmp_path / "c.png")
    out = tmp_path / "out.csv"
    exported(project, out, "points")
    assert content(out) == content(source)
    notices = exported(add_point(project, 2, (1, 2), "eye")[0], out, "points")
    assert [image[:3] for image in content(out)][2:4] == [
        ("c.png", ("eye",), [[1, 2]]),
        content(source)[3][:3],
    ]
    assert "The project's points are written for c.png" in notices


def test_a_second_import_replaces_the_entries_that_it_has_again(source, tmp_path):
    project = imported(source, project=imported(source))
    project = imported(table(tmp_path / "more.csv", "edf"), project=project)
    exported(project, tmp_path / "out.csv", "points")
    assert names(tmp_path / "out.csv") == "abcedf"


@pytest.mark.parametrize(
    "damaged", [7, [{}], [{"items": [{"name": "", "image": {}}], "landmarks": {}, "anchors": {}}]]
)
def test_a_listing_that_was_edited_wrongly_is_named(source, tmp_path, damaged):
    project = replace(imported(source), extras={"csv entries": Extras(damaged, {})})
    with pytest.raises(InputError, match=r"extras\.csv entries"):
        exported(project, tmp_path / "out.csv", "points")
