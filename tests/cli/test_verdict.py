import csv
import json
import shutil

import numpy as np

from gmstudio.cli.main import main
from gmstudio.project.io.batch_results import open_batch
from tests.batches import InlinePool, batch
from tests.drawn_pairs import FISH, TOWN, UNRELATED, errors, in_view
from tests.support import SAMPLES


def test_match_chooses_its_preset_and_names_it(capsys):
    assert main(["match", *map(str, TOWN), "--json"]) == 0
    record = json.loads(capsys.readouterr().out)
    assert (record["preset"], record["reliable"]) == ("multimodal", True)
    labeling = np.array(record["labeling"])
    p, q = (
        np.array(record["keypoints_a"])[labeling >= 0],
        np.array(record["keypoints_b"])[labeling[labeling >= 0]],
    )
    assert np.median(errors(in_view(p), q)) < 1


def test_the_verdict_comes_before_the_proof(capsys):
    assert main(["match", *map(str, UNRELATED), "--preset", "photo"]) == 0
    out, err = capsys.readouterr()
    assert out.index("not reliable") < out.index("proven optimal")
    assert "These images don't seem to match" in err


def test_semantic_without_its_weights_is_one_line_of_advice(capsys):
    assert main(["match", *map(str, FISH), "--preset", "semantic"]) == 2
    (line,) = capsys.readouterr().err.splitlines()
    assert "https://huggingface.co/facebook/dinov2-small" in line


def test_a_set_names_the_image_that_does_not_belong(capsys):
    images = [SAMPLES / "viewpoint_a.jpg", SAMPLES / "viewpoint_b.jpg", TOWN[0]]
    assert main(["match", *map(str, images), "--param", "max_points=300", "--json"]) == 0
    out, err = capsys.readouterr()
    record = json.loads(out)
    assert (record["preset"], record["reliable"], record["unreliable_images"]) == ("photo", False, [2])
    assert "town_a.jpg doesn't seem to match the others" in err


def test_a_batch_chooses_per_pair_resumes_and_opens_for_review(tmp_path, monkeypatch, capsys):
    monkeypatch.setattr("gmstudio.cli.batch.LocalPool", InlinePool)
    names = [shutil.copy(file, tmp_path) for file in (*TOWN, *SAMPLES.glob("viewpoint_?.jpg"))]
    (tmp_path / "pairs.csv").write_text(
        "".join(f"{names[a]},{names[b]}\n" for a, b in ((0, 1), (2, 3), (0, 2)))
    )
    for kept in (0, 3):
        assert batch(tmp_path / "pairs.csv", tmp_path / "out", "--preset", "automatic", "--json") == 0
        record = json.loads(capsys.readouterr().out)
        assert (record["kept"], record["unreliable"]) == (kept, 1)
    rows = csv.DictReader((tmp_path / "out" / "summary.csv").read_text("utf-8-sig").splitlines())
    verdicts = [(row["preset"], row["reliable"]) for row in rows]
    assert verdicts == [("multimodal", "yes"), ("photo", "yes"), ("photo", "no")]
    project = open_batch(tmp_path / "out").project
    (pair,) = [pair for pair in project.pairings if project.preset_for(pair) == "multimodal"]
    p, q = project.ends(pair, project.pairing(pair).links)
    assert np.median(errors(in_view(p), q)) < 1
    assert [project.verdict(pair) for pair in project.pairings].count(False) == 1
