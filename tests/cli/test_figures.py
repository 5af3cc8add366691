import json
import os
import subprocess
import sys

import numpy as np
import PIL.Image
import pytest

from gmstudio.cli.main import main
from gmstudio.formats.problems import write_problem_file
from tests.plain_sets import frustrated_set
from tests.support import ROOT, SAMPLES
from tests.svg import elements, line_ends, markers


def test_an_svg_joins_the_matched_points_keeps_labels_as_text_and_needs_no_display(tmp_path):
    label, points = "<b>é & 名\x01", tmp_path / "a.csv"
    header, first, *rest = (SAMPLES / "leaf_a.csv").read_text().splitlines()
    points.write_text("\n".join([header, label + first[first.index(",") :], *rest]), "utf-8")
    words = [
        "match",
        SAMPLES / "leaf_a.png",
        SAMPLES / "leaf_b.png",
        "--points",
        points,
        SAMPLES / "leaf_b.csv",
    ]
    program = "import sys; from gmstudio.cli.main import main; sys.exit(main() or 'PySide6' in sys.modules)"
    bare = {k: v for k, v in os.environ.items() if k not in ("DISPLAY", "WAYLAND_DISPLAY", "QT_QPA_PLATFORM")}
    command = [sys.executable, "-c", program, *words, "--json", "--figure", figure := tmp_path / "m.svg"]
    record = json.loads(subprocess.run(command, env=bare, cwd=ROOT, capture_output=True, check=True).stdout)

    assert "<b>é & 名\ufffd" in [text.text for text in elements(figure, "text")]
    lines = line_ends(figure)
    expected = []
    for image, side, name in zip(elements(figure, "image"), "ab", ("leaf_a.png", "leaf_b.png"), strict=True):
        scale = float(image.get("height")) / PIL.Image.open(SAMPLES / name).height
        expected.append(
            np.add(record[f"keypoints_{side}"], 0.5) * scale + [float(image.get(n)) for n in "xy"]
        )
    wanted = np.hstack([expected[0], expected[1][record["labeling"]]])
    assert lines[np.argsort(lines[:, 0])] == pytest.approx(wanted[np.argsort(wanted[:, 0])], abs=0.02)


@pytest.mark.parametrize("sizes", [(3, 4), (3, 3, 2)])
def test_solve_draws_a_problem_of_a_pair_or_a_set(sizes, tmp_path, capsys):
    problem = frustrated_set(0, sizes, shift=-2).problem()
    write_problem_file(problem if len(sizes) > 2 else problem.pairs[0, 1], file := tmp_path / "p.dd")
    for name in ("f.svg", "f.PNG"):
        assert main(["solve", str(file), "--figure", str(tmp_path / name)]) == 0
    assert len(markers(tmp_path / "f.svg")) == sum(sizes)
    assert not elements(tmp_path / "f.svg", "image")
    assert len(PIL.Image.open(tmp_path / "f.PNG").getcolors(10**6)) > 20
    assert main(["solve", str(file), "--figure", str(tmp_path / "f.pdf")]) == 2
    assert "must end in .png or .svg" in capsys.readouterr().err
