"""A format is one entry in the registry: all that reads or writes points then knows it."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

from gmstudio.cli.main import main
from gmstudio.core.files import read_text, write_atomically
from gmstudio.formats.annotations import Annotations, MarkedImage
from gmstudio.formats.points.format import Format
from gmstudio.formats.points.registry import FORMATS, read_annotations, recognise
from gmstudio.project.document.cache import ProjectCache
from gmstudio.project.document.project import Project
from gmstudio.project.edits.links import NO_LINKS
from gmstudio.project.io.export_points import WouldOverwrite, export_pair
from gmstudio.project.io.find_images import is_point_file, sidecar
from gmstudio.project.io.import_points import apply_import, read_import
from gmstudio.project.io.import_targets import locate
from tests.project.io.test_exchange import annotated


def read_toy(path):
    """After the line TOY, each line is an image's name and the x and y of its points, between bars."""
    text, _ = read_text(path)
    images = []
    for line in text.splitlines()[1:]:
        name, *numbers = line.split("|")
        xy = np.array(numbers, float).reshape(-1, 2)
        images.append(MarkedImage(name, xy, ("",) * len(xy)))
    return Annotations(tuple(images))


def write_toy(path, annotations):
    lines = ["|".join([image.name, *map(str, image.xy.ravel())]) for image in annotations.images]
    write_atomically(path, "\n".join(["TOY", *lines]).encode())
    return [Path(path)]


TOY = Format(
    "toy",
    "Toy",
    ".toy",
    recognise=lambda probe: probe.lines[:1] == ["TOY"],
    reader=read_toy,
    writer=write_toy,
    sidecar_ranks={".toy": 9},
    has_labels=False,
)


@pytest.fixture
def project(monkeypatch, tmp_path):
    monkeypatch.setitem(FORMATS, "toy", TOY)
    return annotated(tmp_path, 2)


def test_a_new_format_is_exported_recognised_and_imported(project, tmp_path):
    (file,) = export_pair(project, ProjectCache(), (0, 1), tmp_path / "out.toy").files
    assert recognise(file) == "toy"
    assert is_point_file(file)
    assert sidecar(tmp_path / "out.png") == file
    plan = locate(read_import([file]), Project(), [])
    imported, keys = apply_import(Project(), plan, NO_LINKS)
    assert (plan.formats, keys) == ("Toy", [0, 1])
    for key in keys:
        assert imported.pictures[key].path == project.pictures[key].path
        assert np.array_equal(imported.points(key).xy, project.points(key).xy)


def test_a_new_format_is_converted_both_ways_with_a_word_on_what_it_loses(project, tmp_path, capsys):
    export_pair(project, ProjectCache(), (0, 1), tmp_path / "in.json")
    assert main(["convert", str(tmp_path / "in.json"), str(tmp_path / "between"), "--to", "toy"]) == 0
    assert "Toy has no labels" in capsys.readouterr().err
    assert main(["convert", str(tmp_path / "between"), str(tmp_path / "out.npz")]) == 0
    assert np.array_equal(read_annotations(tmp_path / "out.npz").images[1].xy, project.points(1).xy)


def test_a_new_format_of_several_files_overwrites_none_unasked(project, tmp_path, monkeypatch):
    def write_twice(path, annotations):
        return write_toy(path, annotations) + write_toy(Path(path).with_name("second.toy"), annotations)

    monkeypatch.setitem(FORMATS, "toy", replace(TOY, writer=write_twice, several_files=True))
    (tmp_path / "second.toy").write_text("mine")
    with pytest.raises(WouldOverwrite, match=r"second\.toy"):
        export_pair(project, ProjectCache(), (0, 1), tmp_path / "out.toy")
    assert (tmp_path / "second.toy").read_text() == "mine"
