import csv
import json
import os
import shutil
from dataclasses import replace

import PIL.Image
import pytest

from gmstudio.batch import tasks
from gmstudio.batch.plan import plan_folder, plan_list, short_names
from gmstudio.cli.main import main
from gmstudio.core.errors import InputError
from gmstudio.project.document import cache
from gmstudio.project.document.project import Project
from gmstudio.project.document.settings import RunParameters, SetParameters, Settings
from gmstudio.project.io.batch_results import BatchFolder, open_batch
from gmstudio.project.io.project_file import save_project
from tests.batches import InlinePool, batch, butterflies, results
from tests.corruption import corrupt_json, survives

QUICK = ("--solver", "hungarian")


@pytest.fixture(autouse=True)
def _inline(monkeypatch):
    monkeypatch.setattr("gmstudio.cli.batch.LocalPool", InlinePool)


@pytest.fixture
def images(tmp_path):
    return butterflies(tmp_path / "in")


@pytest.fixture
def out(tmp_path):
    return tmp_path / "out"


def summary(out):
    with open(out / "summary.csv", encoding="utf-8-sig", newline="") as file:
        return list(csv.DictReader(file))


def counts(capsys, *arguments):
    capsys.readouterr()
    batch(*arguments, "--json")
    record = json.loads(capsys.readouterr().out)
    return record["matched"], record["kept"], record["failed"]


def test_a_result_is_that_of_match_and_each_image_is_detected_and_described_once(
    images, out, tmp_path, monkeypatch
):
    options, calls = ("--param", "max_points=60", "--seed", "3"), []
    single = tmp_path / "single.csv"
    assert main(["match", str(images / "b1.jpg"), str(images / "b3.jpg"), *options, "-o", str(single)]) == 0
    for module, name in ((tasks, "detect_points"), (cache, "describe")):
        real = getattr(module, name)
        monkeypatch.setattr(module, name, lambda *a, real=real, **k: calls.append(real) or real(*a, **k))
    assert batch(images, out, "--detect", "--pairs", "sequence", *options) == 0
    assert batch(images, out, "--detect", *options) == 0
    assert [calls.count(function) for function in set(calls)] == [4, 4]
    assert (out / "matches/b1__b3.csv").read_bytes() == single.read_bytes()
    assert [row["status"] for row in summary(out)] == ["done"] * 6


@pytest.mark.parametrize(
    ("options", "names"),
    [
        (("--pairs", "sequence"), "b1__b2 b2__b3 b3__b4"),
        (("--reach", "2"), "b1__b2 b1__b3 b2__b3 b2__b4 b3__b4"),
        (("--reference", "b3.jpg"), "b3__b1 b3__b2 b3__b4"),
    ],
)
def test_the_pairs_of_a_folder(images, out, options, names):
    assert batch(images, out, *options, *QUICK) == 0
    assert sorted(file.stem for file in (out / "matches").iterdir()) == names.split()


def test_bad_images_are_listed_last_and_tried_again_by_the_next_run(images, out, capsys):
    good = (images / "b2.jpg").read_bytes()
    (images / "b2.jpg").write_bytes(b"no image")
    assert batch(images, out, *QUICK) == 1
    assert "b2.jpg: not an image" in capsys.readouterr().err.splitlines()[-1]
    assert [row["status"] for row in summary(out)] == ["failed", "done", "done", "failed", "failed", "done"]
    (images / "b2.jpg").write_bytes(good)
    assert counts(capsys, images, out, *QUICK) == (3, 3, 0)


def test_an_image_without_points_gives_an_empty_result(images, out):
    PIL.Image.new("L", (64, 64)).save(images / "b0.png")
    assert batch(images, out, "--pairs", "sequence") == 0
    assert (summary(out)[0]["matches"], summary(out)[0]["message"]) == ("0", "b0.png has no points.")


def test_changed_images_and_damaged_files_are_worked_on_again(images, out, tmp_path, capsys):
    batch(images, out, *QUICK)
    for suffix in (".jpg", ".csv"):
        shutil.copy(images / f"b1{suffix}", images / f"b4{suffix}")
    assert counts(capsys, images, out, *QUICK) == (3, 3, 0)
    (out / "matches/b1__b2.csv").unlink()
    for file in [out / "work/pairs/b1__b3.json", *out.glob("work/points/*"), *out.glob("work/descriptors/*")]:
        file.write_bytes(file.read_bytes()[:100])
    (out / "matches/.b2__b3.csv.1234.tmp").write_text("half")
    assert counts(capsys, images, out, *QUICK) == (2, 4, 0)
    batch(images, tmp_path / "fresh", *QUICK)
    assert results(out) == results(tmp_path / "fresh")


def test_results_outlast_a_run_that_cannot_find_the_images(images, out, tmp_path, capsys):
    (pairs := tmp_path / "pairs.csv").write_text("in/b1.jpg,in/b2.jpg\n")
    options = *QUICK, "--preset", "landmarks"
    batch(pairs, out, *options)
    images.rename(tmp_path / "away")
    assert counts(capsys, pairs, out, *options) == (0, 0, 1)
    (tmp_path / "away").rename(images)
    assert counts(capsys, pairs, out, *options) == (0, 1, 0)


def test_other_settings_or_pairs_are_refused_until_overwrite(images, out, capsys):
    batch(images, out, *QUICK)
    before = results(out)
    for options, cause in ((("--seed", 1), "seed was 0, not 1"), (("--reach", 1), "b1__b3 and 2 more")):
        assert batch(images, out, *QUICK, *options) == 2
        assert cause in capsys.readouterr().err
        assert results(out) == before
    assert counts(capsys, images, out, *QUICK, "--reach", 1, "--overwrite") == (0, 3, 0)
    assert len(results(out)) == 4
    assert counts(capsys, images, out, *QUICK, "--reach", 1, "--seed", 1, "--overwrite") == (3, 0, 0)


def test_a_projects_settings_are_taken_and_options_go_before_them(images, out, tmp_path):
    settings = Settings(solver="hungarian", run=RunParameters(5.0, 7), sets=SetParameters("sequence", 1))
    settings = replace(settings, preset="torresani").with_values("torresani", {"graph": "knn"})
    save_project(Project(settings=settings), project := tmp_path / "p.gmstudio")
    assert batch(images, out, "--project", project, "--seed", 0) == 0
    method, _, pairs = BatchFolder(out).read_manifest()
    taken = [method[name] for name in ("preset", "solver", "graph.graph", "time_limit", "seed")]
    assert (taken, pairs) == (["torresani", "hungarian", "knn", 5.0, 0], 3)


@pytest.mark.parametrize(
    ("source", "target", "options", "cause"),
    [
        ("in", "in", (), "choose a new folder"),
        ("in", "in/b1.csv", (), "it is a file"),
        ("in/b1.jpg", "out", (), "not an image"),
        ("in/b1.csv", "out", (), "no row names two images"),
        ("nowhere", "out", (), "no such file"),
        ("in/b1.csv", "out", ("--pairs", "all"), "go with a folder"),
        ("in", "out", ("--workers", 0), "1 or more"),
        ("in", "out", ("--solver", "none"), "unknown solver"),
        ("in", "out", ("--param", "nothing=1"), "nothing"),
        ("in", "out", ("--time-limit", -1), "time_limit"),
        ("in", "out", ("--scheduler", ""), "needs an address"),
    ],
)
def test_bad_input_is_one_line_and_writes_nothing(images, tmp_path, capsys, source, target, options, cause):
    before = sorted(tmp_path.rglob("*"))
    assert batch(tmp_path / source, tmp_path / target, *options) == 2
    (line,) = capsys.readouterr().err.splitlines()
    assert cause in line
    assert sorted(tmp_path.rglob("*")) == before


@pytest.mark.parametrize(
    "data",
    [
        "w 1 2.png,d/ü.png\nd/ü.png,c.png".encode(),
        "My pairs\r\n\r\nfirst;second\r\nw 1 2.png;d\\ü.png\r\nd\\ü.png;c.png\r\n".encode("cp1252"),
        "id\tImage B\tImage A\n1\td/ü.png\tw 1 2.png\n2\tc.png\td/ü.png\n".encode("utf-16"),
        '"w 1 2.png" d/ü.png\n# later\nd/ü.png c.png\n./d/ü.png c.png\n'.encode("utf-8-sig"),
    ],
)
def test_lists_of_pairs_as_people_save_them(tmp_path, data):
    (tmp_path / "pairs.csv").write_bytes(data)
    plan = plan_list(tmp_path / "pairs.csv")
    assert plan.images == [tmp_path.resolve() / name for name in ("w 1 2.png", "d/ü.png", "c.png")]
    assert plan.pairs == [(0, 1), (1, 2)]


def test_a_damaged_list_names_its_line(tmp_path):
    (tmp_path / "pairs.csv").write_text("a.png,b.png\nc.png\n")
    with pytest.raises(InputError, match=r"line 2: .* names 1"):
        plan_list(tmp_path / "pairs.csv")
    survives(plan_list, tmp_path / "pairs.csv", b"image_a,image_b\na.png,b.png\nd/c.png,a.png\n")


def test_results_have_distinct_names_and_the_summary_no_formula(tmp_path, out):
    names = [
        "a.png",
        "A.jpg",
        "d/a.png",
        "a__b.png",
        "b__a.png",
        "b_.png",
        "_b.png",
        "b.png",
        "x" * 200 + ".png",
    ]
    short = short_names([tmp_path / name for name in names], BatchFolder(out))
    joined = {f"{a}__{b}".casefold() for a in short for b in short}
    assert (len(joined), max(map(len, joined)) < 250) == (len(names) ** 2, True)
    out.mkdir()
    butterflies(out / "=cmd", 2)
    assert batch(out / "=cmd", out, *QUICK) == 0
    assert summary(out)[0]["image_a"] == "'=cmd/b1.jpg"


def test_too_many_pairs_are_refused_before_they_are_listed(tmp_path):
    with pytest.raises(InputError, match="--pairs sequence"):
        plan_folder([tmp_path / "a.png"] * 100_000, "all", 0, 1)


def test_results_open_after_moving_and_a_saved_review_is_never_replaced(tmp_path):
    (home := tmp_path / "home").mkdir()
    butterflies(home / "in")
    (home / "pairs.txt").write_text("in/b3.jpg in/b1.jpg\nin/b2.jpg in/b2.jpg\n")
    batch(home / "pairs.txt", home / "out", *QUICK)
    home = home.rename(tmp_path / "moved")
    project, path, _ = open_batch(home / "out")
    assert [p.path for p in project.pictures.values()] == [home / f"in/b{n}.jpg" for n in (3, 1, 2, 2)]
    sizes = [len(project.pairing(pair).links) for pair in ((0, 1), (2, 3))]
    assert sizes == [int(row["matches"]) for row in summary(home / "out")]
    save_project(replace(project, pairings={}), path)
    batch(home / "pairs.txt", home / "out", *QUICK)
    assert "It has 0 of the 2 results" in open_batch(home / "out/results.gmbatch").notice
    os.utime(path, (0, 0))
    project, path, notice = open_batch(home / "out")
    assert (len(project.pairings), path, "newer than your review" in notice) == (2, None, True)


@pytest.mark.parametrize("name", ["results.gmbatch", "work/pairs/b1__b2.json"])
def test_damaged_results_open_or_are_refused(tmp_path, out, name):
    batch(butterflies(tmp_path / "in", 2), out, *QUICK)
    survives(lambda _: open_batch(out), out / name, (out / name).read_bytes(), 100, corrupt_json)
