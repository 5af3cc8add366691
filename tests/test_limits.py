import gzip
import json
import lzma

import numpy as np
import PIL.Image
import pytest

import gmstudio as gm
from gmstudio.cli.main import main
from gmstudio.core import limits, log
from gmstudio.core.errors import InputError
from gmstudio.formats import compression, json_text
from gmstudio.project.io import project_file
from gmstudio.vision import image
from gmstudio.vision.decoding import contents
from gmstudio.vision.graphs import GraphParameters, build_graph, least_edges
from gmstudio.vision.image_header import read_header
from tests.corruption import saved_project
from tests.oversized import CASES, image_claiming


@pytest.mark.parametrize("name", CASES)
def test_input_past_a_limit_is_refused_with_the_limit(tmp_path, name):
    prepare, pattern = CASES[name]
    call = prepare(tmp_path / "input")
    with pytest.raises(InputError, match=pattern):
        call()


def test_real_use_is_within_the_limits(tmp_path):
    (file := tmp_path / "large").write_bytes(image_claiming("PNG", 20_000))
    assert read_header(file)[0] == (20_000, 20_000)
    assert len(gm.Keypoints(np.zeros((1_000_000, 2)))) == 1_000_000
    lines = b"".join(b"a %d %d %d -1\n" % (n, n, n) for n in range(100_000))
    file.write_bytes(gzip.compress(b"p 100000 100000 100000 0\n" + lines, 1))
    assert gm.read_problem(file).n_left == 100_000


def test_a_project_s_points_are_counted_per_image_before_parsing(tmp_path, monkeypatch):
    (file := tmp_path / "p").write_bytes(data := saved_project("version-2"))
    most = max(len(picture["points"]) for picture in json.loads(data)["images"])
    monkeypatch.setattr(project_file, "MAX_POINTS", 0)
    monkeypatch.setattr(limits, "MAX_POINTS", most)
    assert project_file.load_project(file).is_set
    monkeypatch.setattr(limits, "MAX_POINTS", most - 1)
    file.write_bytes(data[:-9])
    with pytest.raises(InputError, match=f"has {most} points"):
        project_file.load_project(file)


@pytest.mark.parametrize("pack", [gzip.compress, lzma.compress])
def test_unpacking_stops_at_the_limit_exactly(tmp_path, monkeypatch, pack):
    parts = [np.random.default_rng(0).bytes(size) for size in (70_000, 1, 300)]
    (file := tmp_path / "a").write_bytes(b"".join(map(pack, parts)))
    monkeypatch.setattr(limits, "MAX_UNPACKED_BYTES", 70_301)
    assert compression.read_decompressed(file) == b"".join(parts)
    monkeypatch.setattr(limits, "MAX_UNPACKED_BYTES", 70_300)
    with pytest.raises(InputError, match="the limit is"):
        compression.read_decompressed(file)


@pytest.mark.parametrize("chunk", [1, 2, 7, 1 << 20])
def test_nesting_is_counted_outside_strings_only(monkeypatch, chunk):
    monkeypatch.setattr(json_text, "_CHUNK", chunk)
    value = ['"[[[', "\\", '\\"{{', "é]]]]"]
    for _ in range(limits.MAX_NESTING - 1):
        value = ["\\", value]
    assert json_text.parse_json(json.dumps(value, ensure_ascii=False), "f") == value
    with pytest.raises(InputError, match="nested too deeply; the limit"):
        json_text.parse_json(json.dumps(['"]]', value]), "f")


@pytest.mark.parametrize("shape", [(23, 9), (23, 9, 2), (23, 9, 3), (23, 9, 4)])
def test_converting_in_strips_gives_the_same_pixels(tmp_path, monkeypatch, shape):
    PIL.Image.fromarray(np.random.default_rng(0).integers(0, 256, shape, np.uint8)).save(tmp_path / "a.png")
    whole = image.load_image(tmp_path / "a.png").pixels
    monkeypatch.setattr(contents, "_STRIP_SAMPLES", 40)
    assert np.array_equal(image.load_image(tmp_path / "a.png").pixels, whole)


@pytest.mark.parametrize("kind", ["delaunay", "knn", "complete"])
def test_the_early_estimate_never_exceeds_a_graph_s_edges(kind):
    for seed in range(30):
        xy = np.random.default_rng(seed).integers(0, 5, (seed, 2)) * [1.0, seed % 3]
        params = GraphParameters(kind)
        assert least_edges(gm.Keypoints(xy), params) <= len(build_graph(xy, params).edges)


def test_the_log_stays_bounded_and_keeps_the_latest(monkeypatch):
    monkeypatch.setattr(log, "LOG_BYTES", 50_000)
    for n in range(20):
        file = log.log_unexpected(ValueError("\ud800" + "x" * 100_000 + f" number {n}"))
    assert "number 19" in file.read_text("utf-8")
    sizes = [path.stat().st_size for path in file.parent.iterdir()]
    assert len(sizes) == 2
    assert max(sizes) < 75_000


def test_the_command_line_names_an_unexpected_error_and_the_log(monkeypatch, capsys):
    monkeypatch.setattr("gmstudio.cli.solvers.run", lambda args: 1 / 0)
    assert main(["solvers"]) == 1
    lines = capsys.readouterr().err.splitlines()
    assert len(lines) == 3
    assert "ZeroDivisionError" in lines[0]
    assert str(log.log_file()) in lines[-1]
    assert "Traceback" in log.log_file().read_text("utf-8")
