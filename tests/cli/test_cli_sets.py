import csv
import itertools
import json
import shutil

import numpy as np
import PIL.Image
import pytest

import gmstudio as gm
from gmstudio.cli.main import main
from gmstudio.models.synthetic_sets import SyntheticSetParameters, weighted_set
from gmstudio.project.io.project_file import load_project
from tests.support import SAMPLES

QUICK = ["--solver", "sync", "--json"]


@pytest.fixture
def folder(tmp_path):
    """Four leaves, whose names a shell sorts differently."""
    (folder := tmp_path / "leaves").mkdir()
    for name, side in zip((1, 2, 3, 10), "abab", strict=True):
        for suffix in (".png", ".csv"):
            shutil.copy(SAMPLES / f"leaf_{side}{suffix}", folder / f"{name}{suffix}")
    return folder


def match(capsys, *words):
    assert main(["match", *map(str, words)]) == 0
    return json.loads(capsys.readouterr().out)


def test_a_folder_gives_tracks_as_json_csv_and_a_figure(folder, tmp_path, capsys):
    out, figure = tmp_path / "t.csv", tmp_path / "t.png"
    record = match(capsys, folder, "--points", folder, "--json", "-o", out, "--figure", figure)
    assert list(record["labeling"]) == [f"{p},{q}" for p, q in itertools.combinations(range(4), 2)]
    assert record["images"] == [str(folder / f"{name}.png") for name in (1, 2, 3, 10)]
    tracks, rows = np.array(record["tracks"]), list(csv.DictReader(out.read_text().splitlines()))
    assert np.array(record["labeling"]["1,3"])[tracks[:, 1]].tolist() == tracks[:, 3].tolist()
    assert [int(row["point"]) for row in rows] == tracks.ravel().tolist()
    assert len({(row["track"], row["label"]) for row in rows}) == 16
    assert [float(rows[1][axis]) for axis in "xy"] == pytest.approx(record["keypoints"][1][tracks[0, 1]])
    assert PIL.Image.open(figure).width > 1000


def test_point_files_go_with_the_images_of_their_names(folder, capsys):
    by_shell = match(capsys, folder, "--points", *sorted(folder.glob("*.csv")), *QUICK)
    assert by_shell["keypoints"] == match(capsys, folder, "--points", folder, *QUICK)["keypoints"]


@pytest.mark.parametrize(
    ("words", "pairs"),
    [
        (["--pairs", "sequence"], ["0,1", "0,2", "1,2", "1,3", "2,3"]),
        (["--reach", "1"], ["0,1", "1,2", "2,3"]),
        (["--pairs", "reference"], ["0,1", "0,2", "0,3"]),
        (["--reference", "3.png"], ["0,2", "1,2", "2,3"]),
    ],
)
def test_the_pairs_can_be_chosen(folder, capsys, words, pairs):
    record = match(capsys, folder, "--points", folder, *QUICK, *words)
    assert list(record["labeling"]) == pairs
    assert np.min(record["tracks"]) == 0


def test_detected_points_give_tracks_and_a_project(tmp_path, capsys):
    images, out = [SAMPLES / f"viewpoint_{side}.jpg" for side in "aba"], tmp_path / "set.gmstudio"
    record = match(capsys, *images, "--param", "max_points=300", *QUICK, "-o", out)
    whole = [track for track in record["tracks"] if min(track) >= 0]
    assert len(whole) > 40
    assert all(first == third for first, _, third in whole)
    assert len(load_project(out).tracks) == len(record["tracks"])


def test_solve_takes_the_file_of_a_set(tmp_path, capsys):
    problem = weighted_set(SyntheticSetParameters("complete", 4))[0]
    gm.write_problem(problem, file := tmp_path / "set.dd.xz")
    assert main(["solve", str(file), *QUICK]) == 0
    record = json.loads(capsys.readouterr().out)
    labeling = {tuple(map(int, key.split(","))): labels for key, labels in record["labeling"].items()}
    assert problem.energy(labeling) == pytest.approx(record["energy"])
    assert main(["solve", str(file), "--solver", "cao"]) == 0
    assert capsys.readouterr().out.startswith("10 tracks through 4 images, 40 of 40 points matched")


def test_solvers_lists_those_for_sets(capsys):
    main(["solvers"])
    assert set(gm.solver_names(multi=True)) <= set(capsys.readouterr().out.split("FOR SETS")[1].split())


@pytest.mark.parametrize(
    ("words", "message"),
    [
        (["--solver", "hbp"], "not for sets"),
        (["--reference", "7.png"], "7.png: --reference must name"),
        (["--reach", "0"], "reach must be between"),
        (["--pairs", "all", "--reach", "2"], "--reach goes with"),
        (["--points", "a.csv", "b.csv"], "one file per image (4, not 2)"),
        (["--points", str(SAMPLES)], "1.csv: no such file"),
    ],
)
def test_bad_input_exits_with_2_and_one_line(folder, capsys, words, message):
    assert main(["match", str(folder), *words]) == 2
    out, err = capsys.readouterr()
    assert (out, err.count("\n")) == ("", 1)
    assert message in err
