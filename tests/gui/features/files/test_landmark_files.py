"""Exporting and importing landmarks through the window."""

import pytest
from PySide6.QtCore import Qt
from PySide6.QtTest import QTest
from PySide6.QtWidgets import QFileDialog, QMessageBox

from gmstudio.formats.points.registry import read_annotations, recognise
from gmstudio.gui.features.files.import_dialog import ImportDialog
from gmstudio.gui.session.predictions import Predictions
from gmstudio.project.document.cache import ProjectCache
from gmstudio.project.edits.images import remove_picture
from gmstudio.project.edits.points import add_point
from gmstudio.project.io.export_points import export_set
from tests.gui.features.files.test_exchange import agree, type_path
from tests.landmarked import LABELS, STATES, landmarked, states


@pytest.fixture(autouse=True)
def no_predictions(monkeypatch):
    """Predictions in the background would fill the empty landmarks that these tests count."""
    monkeypatch.setattr(Predictions, "running", False)


@pytest.fixture
def project(user, tmp_path):
    project = landmarked(tmp_path)
    user.state.replace_project(project)
    return project


def test_the_export_counts_the_unfinished_images_and_can_be_cancelled(user, meet, project, tmp_path):
    def cancel(box):
        assert box.text().startswith("2 of 3 images are unfinished: b and c.")
        QTest.keyClick(box, Qt.Key.Key_Escape)

    meet(QMessageBox, cancel)
    user.press("Ctrl+Shift+J")
    assert user.message == ""


@pytest.mark.parametrize(
    ("keys", "answer", "count", "words"),
    [
        ("Ctrl+Shift+J", "Leave them out", 1, "It leaves out 2 images."),
        ("Ctrl+T", "Export all", 3, "Wrote 3 specimens with 4 landmarks each (5 empty, 1 predicted"),
    ],
)
def test_unfinished_images_are_left_out_or_exported(user, project, tmp_path, keys, answer, count, words):
    user.answer(answer, tmp_path / "out")
    user.press(keys)
    assert (tmp_path / "out.tps").read_text().count("LM=4") == count
    assert words in user.message


def test_only_what_is_open_is_asked_and_the_format_is_remembered(user, meet, project, tmp_path):
    project = remove_picture(remove_picture(project, 1), 2)
    user.state.replace_project(project)
    meet(QFileDialog, lambda dialog: type_path(dialog, tmp_path / "first", "COCO"))
    user.press("Ctrl+Shift+J")
    user.state.replace_project(add_point(project, 0, (5, 5))[0])
    for answer, count in (("Landmarks only", 3), ("Include them", 4)):
        user.answer(answer, tmp_path / answer)
        user.press("Ctrl+Shift+J")
        assert recognise(tmp_path / f"{answer}.json") == "coco"
        assert len(read_annotations(tmp_path / f"{answer}.json").images[0].xy) == count


def test_ctrl_e_exports_the_landmarks_in_their_workspace(user, project, tmp_path):
    user.press("Ctrl+1")
    user.state.show_images([0, 1])
    user.answer(tmp_path / "pair.csv")
    user.press("Ctrl+E")
    assert (tmp_path / "pair.csv").read_text("utf-8-sig").startswith("index_a")
    user.press("Ctrl+3")
    user.answer("Export all", tmp_path / "all.csv")
    user.press("Ctrl+E")
    user.press("Ctrl+1")
    assert (tmp_path / "all.csv").read_text("utf-8-sig").startswith("specimen")


def test_a_dropped_export_brings_its_template_and_a_second_file_its_points(user, meet, tmp_path):
    export_set(landmarked(tmp_path), ProjectCache(), tmp_path / "out.csv")
    meet(ImportDialog, agree)
    user.drop(tmp_path / "out.csv")
    assert (user.state.project.template.labels, states(user.state.project)) == (LABELS, STATES)
    assert user.message == "Loaded a template of 4 landmarks and 5 points for 3 images."

    def check(dialog):
        assert "They change 1 landmark that you have decided" in dialog.counts.text()
        assert 'fit no landmark: 1 point ("paw")' in dialog.remarks.text()
        agree(dialog)

    (tmp_path / "more.csv").write_text("image,label,x,y\na.png,nose,1,2\na.png,paw,3,4\n")
    meet(ImportDialog, check)
    user.drop(tmp_path / "more.csv")
    assert (user.state.project.landmark_xy(0)[1].tolist(), states(user.state.project)) == ([1, 2], STATES)


def test_a_file_gives_its_template_without_its_images(user, meet, tmp_path):
    export_set(landmarked(tmp_path / "gone"), ProjectCache(), tmp_path / "out.json")
    (tmp_path / "gone").rename(tmp_path / "elsewhere")
    meet(ImportDialog, agree)
    user.drop(tmp_path / "out.json")
    assert (user.state.project.template.labels, user.state.project.pictures) == (LABELS, {})
