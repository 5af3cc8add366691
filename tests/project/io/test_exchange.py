"""From a project to a file and into a new project, and files that do not fit their images."""

import itertools
import json
import shutil
from dataclasses import replace

import numpy as np
import PIL.Image
import pytest

from gmstudio.core.errors import InputError
from gmstudio.formats.annotations import MarkedImage
from gmstudio.project.analysis.accuracy import label_truth
from gmstudio.project.document.cache import ProjectCache
from gmstudio.project.document.pairing import Pairing
from gmstudio.project.document.project import Project
from gmstudio.project.edits.images import add_pictures
from gmstudio.project.edits.links import AS_SAVED, NO_LINKS, PINS, TRUTH
from gmstudio.project.edits.marks import load_points, with_marks
from gmstudio.project.io.export_points import WouldOverwrite, export_pair, export_set
from gmstudio.project.io.find_images import ImageFinder, sidecar
from gmstudio.project.io.import_points import apply_import, read_import
from gmstudio.project.io.import_targets import locate, on_disk
from gmstudio.project.io.project_file import load_project, save_project
from tests.corruption import corrupt, corrupt_json, survives
from tests.exchanged import linked_places, same_places, write_image

WITH_PAIRS = ("csv", "points", "json", "npz", "napari", "bigwarp", "hugin", "tps", "labelme", "coco")
SUFFIXES = {
    "npz": ".npz",
    "hugin": ".pto",
    "tps": ".tps",
    "json": ".json",
    "labelme": ".json",
    "coco": ".json",
}
LABELS = ("=1+1", "<b>é</b>", 'a "b", c', "007", *[""] * 5)


def opened(*paths):
    return add_pictures(Project(), ProjectCache().open_pictures(paths))


def annotated(folder, count, seed=0, stem="bild é"):
    """Each image has three pins and three suggestions to the first, and three points without a partner."""
    rng = np.random.default_rng(seed)
    project = opened(*(write_image(folder / f"{stem}{n}.png", (90 + n, 60 + 7 * n)) for n in range(count)))
    for key in range(count):
        labels = tuple(rng.permutation(LABELS).tolist())
        project = with_marks(project, key, MarkedImage("", rng.uniform(0, 59, (9, 2)), labels))
    for key in range(1, count):
        links = list(enumerate(rng.permutation(9).tolist()))
        pairing = Pairing(frozenset(links[:3]), suggestions=dict.fromkeys(links[3:6], 0.25))
        project = project.with_pairing((0, key), pairing)
    return project


def imported(files, use=PINS, project=None):
    project = project or Project()
    return apply_import(
        project, locate(read_import(files, across=True), project, list(project.pictures)[:2]), use
    )[0]


@pytest.mark.parametrize("confirmed_only", [False, True])
@pytest.mark.parametrize(
    ("format", "count"), [(f, n) for f in WITH_PAIRS for n in (2, 4) if (f, n) != ("bigwarp", 4)]
)
def test_export_and_import_give_the_same_pairs(tmp_path, format, count, confirmed_only):
    project, path = (
        annotated(tmp_path / "pictures", count),
        tmp_path / "out" / f"m{SUFFIXES.get(format, '.csv')}",
    )
    path.parent.mkdir()
    options = path, format, confirmed_only
    if count == 2:
        written = export_pair(project, ProjectCache(), (0, 1), *options)
    else:
        written = export_set(project, ProjectCache(), *options)
    assert written.count == (3 if confirmed_only else 6)
    paths = [picture.path for picture in project.pictures.values()]
    again = imported(
        written.files, project=opened(*paths) if format in ("csv", "napari", "bigwarp") else None
    )
    assert [picture.path for picture in again.pictures.values()] == paths
    for pair in [(0, 1)] if count == 2 else [(0, 3), (1, 2)]:
        assert same_places(linked_places(again, pair), linked_places(project, pair, confirmed_only))


@pytest.mark.parametrize("format", ["json", "npz"])
@pytest.mark.parametrize("count", [2, 4])
def test_our_formats_keep_points_labels_and_states_when_the_folder_moves(tmp_path, format, count):
    project = annotated(tmp_path / "old" / "pictures", count, seed=1)
    export_set(project, ProjectCache(), tmp_path / "old" / f"m.{format}")
    shutil.move(tmp_path / "old", tmp_path / "new")
    save_project(imported([tmp_path / "new" / f"m.{format}"], AS_SAVED), tmp_path / "p.gmstudio")
    again = load_project(tmp_path / "p.gmstudio")
    for key in project.pictures:
        assert again.points(key).xy == pytest.approx(project.points(key).xy, abs=1e-3)
        assert again.points(key).labels == project.points(key).labels
    pair = (count - 2, count - 1)
    assert again.pairing(pair).pins == project.pairing(pair).pins
    assert again.pairing(pair).suggestions == project.pairing(pair).suggestions


def test_napari_gives_the_points_back_to_their_images(tmp_path):
    project = annotated(tmp_path, 2)
    files = export_pair(project, ProjectCache(), (0, 1), tmp_path / "m.csv", "napari").files
    again = imported(files)
    for key in range(2):
        assert again.pictures[key].path == project.pictures[key].path
        assert same_places(again.points(key).xy, project.points(key).xy)


def test_ground_truth_is_the_files_pairs_whatever_the_labels_say(tmp_path):
    for seed in range(20):
        project = annotated(tmp_path, 2, seed)
        export_pair(project, ProjectCache(), (0, 1), path := tmp_path / "m.json")
        again, links = imported([path], TRUTH), set(project.pairing((0, 1)).links)
        assert not again.pairing((0, 1)).links
        others = label_truth(again, (0, 1)) - links  # equal labels that the file leaves unmatched
        assert links <= label_truth(again, (0, 1))
        assert others <= label_truth(project, (0, 1))
    assert imported([path], NO_LINKS).points(0).labels == project.points(0).labels


def hugin(folder, names, pairs, size="w90 h60"):
    lines = [f'i {size} f0 n"{name}"' for name in names]
    lines += ["c n{} N{} x{} y{} X{} Y{} t0".format(*pair) for pair in pairs]
    (path := folder / "p.pto").write_text("\n".join(["# hugin project file", *lines, ""]))
    return path


def test_links_that_contradict_are_counted_and_their_points_stay(tmp_path):
    names = [write_image(tmp_path / f"{name}.png").name for name in "abc"]
    path = hugin(
        tmp_path, names, [(0, 1, 1, 1, 2, 2), (1, 2, 2, 2, 3, 3), (2, 0, 3, 3, 4, 4), (0, 1, 8, 8, 9, 9)]
    )
    plan = locate(read_import([path]), Project(), [])
    project = apply_import(Project(), plan, PINS)[0]
    assert len(plan.links) + plan.links.contradicting == 4
    assert not len(project.implied.disobeyed)
    assert {(4, 4), (1, 1), (8, 8)} == set(map(tuple, project.points(0).xy.tolist()))
    assert plan.links.contradicting == 1
    assert "1 correspondence that would" in " ".join(plan.remarks())


def test_missing_images_are_left_out_until_their_folder_is_named(tmp_path):
    write_image(tmp_path / "a.png"), write_image(tmp_path / "b.png"), write_image(tmp_path / "far" / "C.PNG")
    path = hugin(tmp_path, ["a.png", r"D:\work\b.png", "c.png"], [(0, 1, 1, 1, 2, 2), (1, 2, 5, 5, 3, 3)])
    plan = locate(read_import([path]), Project(), [])
    assert ([entry.title for entry in plan.missing], plan.links.unplaced) == (["c.png"], 1)
    assert len(apply_import(Project(), plan, PINS)[0].pairing((0, 1)).pins) == 1
    assert len(apply_import(Project(), on_disk(plan, Project(), tmp_path / "far"), PINS)[0].tracks) == 2


def test_images_are_sought_as_written_and_then_nearby(tmp_path):
    files = [write_image(tmp_path / name) for name in ("a.png", "left/a.png", "images/b.png", "images/c.jpg")]
    for name, n in (("a.png", 0), ("left/a.png", 1), (r"C:\x\left\a.png", 1), ("/gone/b.png", 2), ("c", 3)):
        assert ImageFinder().find(name, tmp_path) == files[n]
    for name in ("", "d.png", "x" * 5000, "a\0", ".."):
        assert ImageFinder().find(name, tmp_path) is None


def test_open_images_are_matched_by_name_and_not_opened_twice(tmp_path):
    project = opened(*(write_image(tmp_path / "elsewhere" / name) for name in ("right/1.png", "left/1.png")))
    (folder := tmp_path / "notes").mkdir()
    again = imported([hugin(folder, ["left/1.png", "right/1.png"], [(0, 1, 1, 2, 3, 4)])], project=project)
    assert [picture.points.xy.tolist() for picture in again.pictures.values()] == [[[3, 4]], [[1, 2]]]


def test_far_points_and_another_size_are_named(tmp_path):
    names = [write_image(tmp_path / f"{name}.png").name for name in "ab"]
    path = hugin(tmp_path, names, [(0, 1, 1, 1, 2, 2), (0, 1, 5, 5, 850, 3)], "w900 h600")
    plan = locate(read_import([path]), Project(), [])
    doubts = " ".join(plan.doubts())
    assert "is 90 x 60 pixels, but the file says 900 x 600" in doubts
    assert "(850, 3) lies far outside b.png" in doubts
    project = apply_import(Project(), plan, PINS)[0]
    assert (len(project.points(0)), len(project.points(1)), len(project.pairing((0, 1)).pins)) == (2, 1, 1)
    with pytest.raises(InputError, match="far outside b"):
        load_points(project, 1, path)


def test_tps_is_turned_by_the_height_of_an_image_that_lies_elsewhere(tmp_path):
    project = opened(write_image(tmp_path / "far" / "a.png"))
    (path := tmp_path / "x.tps").write_text("LM=1\n10 9\nIMAGE=a.png\n")
    assert imported([path], project=project).points(0).xy.tolist() == [[10, 50]]


def test_a_sidecar_must_hold_points(tmp_path):
    image = write_image(tmp_path / "a.png")
    (tmp_path / "a.json").write_text(json.dumps({"exposure": 2}))
    assert sidecar(image) is None
    (tmp_path / "a.csv").write_text("x,y\n1,2\n")
    assert sidecar(image) == tmp_path / "a.csv"


@pytest.mark.parametrize("format", ["napari", "labelme", "colmap"])
def test_files_that_were_not_named_are_not_overwritten(tmp_path, format):
    options = annotated(tmp_path, 2, stem="a"), ProjectCache(), (0, 1), tmp_path / "m.txt", format
    files = [file for file in export_pair(*options).files if file.name != "m.txt"]
    files[0].unlink()
    files[1].write_text("mine")
    with pytest.raises(WouldOverwrite, match=files[1].name):
        export_pair(*options)
    assert (files[0].exists(), files[1].read_text()) == (False, "mine")
    export_pair(*options, overwrite=True)
    assert files[1].read_text() != "mine"


def test_colmap_gets_descriptors_that_find_the_same_place_again(tmp_path):
    pixels = np.asarray(PIL.Image.open(write_image(tmp_path / "a.png", (300, 200))))
    PIL.Image.fromarray(np.roll(pixels, 16, axis=1)).save(tmp_path / "b.png")
    project, xy = (
        opened(tmp_path / "a.png", tmp_path / "b.png"),
        np.random.default_rng(0).uniform(50, 150, (8, 2)),
    )
    for key in range(2):
        project = with_marks(project, key, MarkedImage("", xy + np.array([16 * key, 0]), ("",) * 8))
    project = replace(project, pairings={(0, 1): Pairing(frozenset({(0, 0)}))})
    export_pair(project, ProjectCache(), (0, 1), tmp_path / "m.txt", "colmap")
    a, b = (np.loadtxt(tmp_path / f"{name}.png.txt", skiprows=1)[:, 4:] for name in "ab")
    assert np.linalg.norm(a, axis=1) == pytest.approx(512, rel=0.02)
    assert (a @ b.T).argmax(axis=1).tolist() == list(range(8))


def test_tables_without_labels_can_correspond_row_by_row(tmp_path):
    for name, rows in (("a", "1,2\n3,4\n"), ("b", "5,6\n7,8\n")):
        write_image(tmp_path / f"{name}.png")
        (tmp_path / f"{name}.csv").write_text(f"x,y\n{rows}")
    files = [tmp_path / "a.csv", tmp_path / "b.csv"]
    assert linked_places(imported(files), (0, 1)).tolist() == [[1, 2, 5, 6], [3, 4, 7, 8]]
    assert not len(read_import(files).annotations.links)


def test_an_import_into_a_set_leaves_the_other_images_tracks_alone(tmp_path):
    project = annotated(tmp_path, 4)
    names = [project.pictures[key].path.name for key in (2, 0)]
    again = imported([hugin(tmp_path, names, [(0, 1, 1, 2, 3, 4)])], project=project)
    assert linked_places(again, (0, 2), pinned_only=True).tolist() == [[3, 4, 1, 2]]
    assert again.pairing((1, 3)).pins == project.pairing((1, 3)).pins != frozenset()


@pytest.mark.parametrize("format", ["points", "json", "hugin", "tps", "coco"])
def test_a_damaged_file_gives_a_project_that_opens_again_or_a_clear_error(tmp_path, format):
    export_set(annotated(tmp_path, 3), ProjectCache(), path := tmp_path / "m.txt", format)
    uses = itertools.cycle([PINS, AS_SAVED, TRUTH])

    def take(file):
        save_project(project := imported([file], next(uses)), tmp_path / "p.gmstudio")
        try:
            again = load_project(tmp_path / "p.gmstudio")
        except InputError as error:
            pytest.fail(str(error))
        assert len(again.tracks) == len(project.tracks)
        assert not len(again.implied.disobeyed)

    survives(
        take, path, path.read_bytes(), count=40, harm=corrupt_json if format in ("json", "coco") else corrupt
    )


@pytest.mark.parametrize("format", ["json", "tps", "hugin"])
def test_tracks_outlast_the_image_that_their_links_pass_through(tmp_path, format):
    project = annotated(tmp_path, 4)
    export_set(project, ProjectCache(), path := tmp_path / "m.txt", format)
    project.pictures[0].path.unlink()
    again = imported([path], AS_SAVED)
    assert same_places(linked_places(again, (0, 2)), linked_places(project, (1, 3)))
    assert len(again.pairing((0, 2)).pins) == (3 if format == "json" else 6)
