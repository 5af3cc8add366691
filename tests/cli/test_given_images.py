"""Channels, pages and bad files in match, transfer and batch."""

import json

import cv2
import numpy as np
import pytest

from gmstudio.cli.main import main
from gmstudio.project.io.batch_results import open_batch
from gmstudio.project.io.project_file import load_project
from tests.batches import InlinePool
from tests.stacks import write_channels

QUICK = ("--preset", "photo", "--solver", "hungarian", "--param", "max_points=40")
XY = np.array([[60, 50], [140, 60], [100, 80], [70, 110], [130, 110]])
SHIFTS = np.array([[(2, 9), (9, 4)], [(12, 0), (3, 14)]])  # of b against a, by page and channel


def texture(seed, shift=(0, 0)):
    noise = cv2.GaussianBlur(np.random.default_rng(seed).random((180, 220)), (0, 0), 2)
    x, y = shift
    return cv2.normalize(noise, None, 0, 255, cv2.NORM_MINMAX).astype(np.uint8)[y : y + 160, x : x + 200]


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.setattr("gmstudio.cli.batch.LocalPool", InlinePool)
    monkeypatch.chdir(tmp_path)
    for name in ("stacks", "plain"):
        (tmp_path / name).mkdir()
    for name, shifts in (("a", 0 * SHIFTS), ("b", SHIFTS)):
        planes = [[texture([page, channel], shifts[page, channel]) for channel in (0, 1)] for page in (0, 1)]
        write_channels(tmp_path / "stacks" / f"{name}.tif", planes)
    for n, name in enumerate("ace"):
        cv2.imwrite(f"plain/{name}.png", texture(0, (4 * n, 0)))
    return tmp_path


def shift_in(project):
    xy_a, xy_b = project.ends((0, 1), sorted(project.pairing((0, 1)).links))
    return np.median(xy_a - xy_b, axis=0).round().tolist()


@pytest.mark.parametrize(("page", "channel"), [(0, 1), (1, 0)])
def test_match_uses_the_chosen_plane_and_saves_the_choice(capsys, page, channel):
    choice = "--page", str(page + 1), "--channel", str(channel + 1)
    assert main(["match", "stacks", *QUICK, *choice, "-o", "p.gmstudio"]) == 0
    project = load_project("p.gmstudio")
    assert shift_in(project) == SHIFTS[page, channel].tolist()
    assert {(each.page or 0, each.channel) for each in project.pictures.values()} == {(page, channel)}
    assert "Choose with" not in capsys.readouterr().err


@pytest.mark.parametrize("command", [("match",), ("batch", "-o", "out")])
def test_files_with_several_channels_and_pages_say_so(capsys, command):
    assert main([*command, "stacks", *QUICK]) == 0
    said = "a.tif and b.tif have 2 channels, which are merged, and 2 pages, of which the first is used."
    assert capsys.readouterr().err.count(f"{said} Choose with --channel N or --page N.") == 1


def test_an_image_with_one_channel_goes_with_a_chosen_channel_of_another():
    cv2.imwrite("grey.png", texture([0, 1]))
    assert main(["match", "grey.png", "stacks/b.tif", *QUICK, "--channel", "2", "-o", "p.gmstudio"]) == 0
    assert shift_in(load_project("p.gmstudio")) == SHIFTS[0, 1].tolist()


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("stacks/a.tif stacks/b.tif --channel 3", "a.tif: there is no channel 3; the image has 2"),
        ("stacks/a.tif stacks/b.tif --page 3", "a.tif: there is no page 3; the file has 2"),
        ("stacks --page 0", "--page: it takes a number from 1"),
        ("plain --page 2", "--page 2: none of the images has more than one page"),
    ],
)
def test_a_choice_that_cannot_be_followed_is_refused(capsys, words, message):
    assert main(["match", *words.split()]) == 2
    assert message in capsys.readouterr().err


def test_transfer_uses_the_choice_for_examples_and_targets(folder, capsys):
    rows = "".join(f"stacks/a.tif,{name},{x},{y}\n" for name, (x, y) in zip("vwxyz", XY, strict=True))
    (folder / "in.csv").write_text(f"image,label,x,y\n{rows}")
    assert main(["transfer", "in.csv", "stacks/b.tif", "--channel", "2", "-o", "p.gmstudio"]) == 0
    assert "have 2 pages, of which the first is used" in capsys.readouterr().err
    assert np.abs(load_project("p.gmstudio").landmark_xy(1) - (XY - SHIFTS[0, 1])).max() < 1.5

    assert main(["transfer", "p.gmstudio", "--page", "2", "-o", "q.gmstudio"]) == 0
    assert np.abs(load_project("q.gmstudio").landmark_xy(1) - (XY - SHIFTS[1, 1])).max() < 1.5


def test_a_batch_notices_another_choice_and_does_not_reuse_its_points(folder, capsys):
    command = "batch", "stacks", "-o", "out", *QUICK, "--json"
    assert main([*command, "--channel", "1"]) == 0
    assert main([*command, "--channel", "1"]) == 0
    assert json.loads(capsys.readouterr().out.splitlines()[-1])["kept"] == 1
    assert main([*command, "--channel", "2"]) == 2
    assert "channel was 1, not 2" in capsys.readouterr().err
    assert main([*command, "--channel", "2", "--page", "2", "--overwrite"]) == 0
    project = open_batch(folder / "out").project
    assert (project.pictures[0].channel, project.pictures[0].page) == (1, 1)
    assert shift_in(project) == SHIFTS[1, 1].tolist()


@pytest.fixture
def bad_files(folder):
    whole = (folder / "plain" / "a.png").read_bytes()
    (folder / "plain" / "b.png").write_bytes(b"")
    (folder / "plain" / "d.png").write_bytes(whole[:3000])
    (folder / "plain" / "f.png").write_bytes(whole[:3000] + bytes(500) + whole[3500:])
    for name in ("g.czi", "a.nef"):
        (folder / "plain" / name).write_bytes(b"other")


@pytest.mark.usefixtures("bad_files")
def test_match_names_the_bad_files_of_a_folder_and_matches_the_rest(capsys):
    assert (
        main(["match", "plain", "--param", "max_points=30", "--reference", "c.png", "-o", "p.gmstudio"]) == 1
    )
    project = load_project("p.gmstudio")
    assert [picture.stem for picture in project.pictures.values()] == [*"ace"]
    assert project.reference == 1
    said = capsys.readouterr().err
    assert all(
        words in said for words in ("b.png: the file is empty", "d.png", "f.png", "g.czi is of a kind")
    )
    assert "a.nef" not in said


@pytest.mark.usefixtures("bad_files")
def test_files_of_points_stay_with_their_images_when_one_is_passed_over(folder):
    for n in range(6):
        (folder / f"{n}.csv").write_text("x,y\n" + "".join(f"{x + n},{y}\n" for x, y in XY))
    assert main(["match", "plain", "--points", *(f"{n}.csv" for n in range(6)), "-o", "p.gmstudio"]) == 1
    assert [each.points.xy[0, 0] for each in load_project("p.gmstudio").pictures.values()] == [60, 62, 64]


@pytest.mark.usefixtures("bad_files")
def test_a_bad_file_that_is_named_stops_match(capsys):
    assert main(["match", "plain/a.png", "plain/c.png", "plain/b.png"]) == 2
    assert "b.png: the file is empty" in capsys.readouterr().err


@pytest.mark.usefixtures("bad_files")
def test_batch_names_the_same_files_and_matches_the_rest(capsys):
    assert main(["batch", "plain", "-o", "out", *QUICK, "--json"]) == 1
    output = capsys.readouterr()
    assert json.loads(output.out)["matched"] == 3
    assert all(name in output.err for name in ("b.png", "d.png", "f.png", "g.czi"))
