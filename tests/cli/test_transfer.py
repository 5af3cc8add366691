"""``gmstudio transfer``, on shifted cuts of one texture, whose landmarks are therefore known."""

import cv2
import numpy as np
import pytest

from gmstudio.cli.main import main
from gmstudio.formats.points.registry import read_annotations
from gmstudio.project.io.project_file import load_project
from gmstudio.project.solve.predict import Examples
from tests.landmarked import states

XY = np.array([[60, 50], [180, 60], [120, 100], [70, 150], [170, 140]])
SHIFTS = {"a": (0, 0), "b": (9, 4), "c": (3, 12)}


@pytest.fixture
def folder(tmp_path, monkeypatch):
    noise = cv2.GaussianBlur(np.random.default_rng(0).random((220, 260)), (0, 0), 2)
    texture = cv2.normalize(noise, None, 0, 255, cv2.NORM_MINMAX).astype(np.uint8)
    (tmp_path / "images").mkdir()
    for name, (x, y) in SHIFTS.items():
        cv2.imwrite(str(tmp_path / "images" / f"{name}.png"), texture[y : y + 200, x : x + 240])
    rows = "".join(f"a.png,{name},{x},{y}\n" for name, (x, y) in zip("vwxyz", XY, strict=True))
    (tmp_path / "in.csv").write_text(f"image,label,x,y\n{rows}")
    monkeypatch.chdir(tmp_path)
    return tmp_path


def test_the_others_are_predicted_and_an_unreadable_image_is_passed_over(folder, capsys):
    (folder / "images" / "broken.png").write_bytes(b"not an image")
    (folder / "images" / "cut.png").write_bytes((folder / "images" / "b.png").read_bytes()[:2000])
    assert main(["transfer", "in.csv", "images", "-o", "out.csv"]) == 1
    found = read_annotations("out.csv")
    assert (found.template.labels, [image.specimen for image in found.images]) == (
        tuple("vwxyz"),
        [*"abc", "cut"],
    )
    for image, shift in zip(found.images, SHIFTS.values(), strict=False):
        assert np.abs(image.xy - (XY - shift)).max() < 1.5
    assert [image.states["v"].state for image in found.images] == [
        "confirmed",
        "predicted",
        "predicted",
        "empty",
    ]
    output = capsys.readouterr()
    assert "Predicted 2 images. Wrote 4 specimens" in output.out
    assert all(words in output.err for words in ("broken.png", "passed over", "[2/3] c.png"))


def test_ctrl_c_keeps_what_is_done_and_the_project_can_be_taken_further(folder, monkeypatch):
    predict = Examples.predict

    def interrupted(self, key, *args):
        if key == 2:
            raise KeyboardInterrupt
        return predict(self, key, *args)

    with monkeypatch.context() as patch:
        patch.setattr(Examples, "predict", interrupted)
        assert main(["transfer", "in.csv", "images/b.png", "images/c.png", "-o", "part.gmstudio"]) == 130
    assert [image[0] for image in states(load_project("part.gmstudio"))] == [
        "confirmed",
        "predicted",
        "empty",
    ]
    assert main(["transfer", "part.gmstudio", "images", "-o", "out.tps"]) == 0
    assert [len(image.xy) for image in read_annotations("out.tps").images] == [5, 5, 5]


def test_an_image_of_something_else_is_named_as_doubtful(folder, capsys):
    cv2.imwrite("blank.png", np.full((200, 240), 128, np.uint8))
    assert main(["transfer", "in.csv", "blank.png", "images/b.png", "-o", "out.json"]) == 0
    output = capsys.readouterr()
    assert [line.split(":")[1] for line in output.out.splitlines() if "doubtful" in line] == [" blank.png"]
    assert output.err.count("the network is missing") == 1


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        ("in.csv images -o in.csv", "overwrite the input"),
        ("in.csv images -o images/b.png --to tps", "overwrite the input"),
        ("in.csv images -o out.csv --to bigwarp", "holds two images"),
        ("other.csv images/b.png -o out.csv", "such as far.png, are not beside it"),
    ],
)
def test_a_refusal_comes_before_any_work(folder, capsys, words, cause):
    (folder / "other.csv").write_text("image,label,x,y\nfar.png,v,1,2\n")
    before = {path: path.read_bytes() for path in folder.rglob("*.*")}
    assert main(["transfer", *words.split()]) == 2
    (message,) = capsys.readouterr().err.splitlines()
    assert cause in message
    assert {path: path.read_bytes() for path in folder.rglob("*.*")} == before
