"""Going through a folder in the Landmarks workspace. Most tests use a predictor whose answers are known."""

import shutil
import threading

import numpy as np
import PIL.Image
import pytest
from PySide6.QtCore import QModelIndex, Qt, QTimer
from PySide6.QtGui import QFontMetrics
from PySide6.QtTest import QTest
from PySide6.QtWidgets import QApplication, QPlainTextEdit

from gmstudio.formats.points.registry import read_annotations
from gmstudio.gui.features.landmarks.marks import fit_names
from gmstudio.gui.session import predictions
from gmstudio.models.prediction.predictor import Prediction
from gmstudio.project.document.slots import SlotState
from gmstudio.project.edits.points import add_point
from gmstudio.project.io.project_file import load_project, save_project
from tests.gui.user import LEFT, PLAIN, point
from tests.support import SAMPLES

MARKS = np.array([(100.0, 80), (300, 90), (320, 220), (90, 200)])
CONFIDENCE = np.array([0.9, 0.8, 0.2, 0.6])


class MeanPredictor:
    """Predicts the mean of the examples. A repair shifts all by the known landmarks' offset."""

    def __init__(self):
        self.may_answer = threading.Event()
        self.may_answer.set()
        self.targets = []

    def mean(self, examples):
        return np.ma.masked_invalid([example.xy for example in examples]).mean(axis=0).filled(np.nan)

    def predict(self, examples, target, known=None, missing=None):
        target.load()
        self.may_answer.wait(30)
        self.targets.append(target.digest)
        xy = self.mean(examples)
        return Prediction(xy, np.resize(CONFIDENCE, len(xy)), None)

    def repair(self, examples, target, known, current, missing=None):
        xy = self.mean(examples)
        return Prediction(
            xy + np.ma.masked_invalid(known - xy).mean(axis=0).filled(0), np.resize(CONFIDENCE, len(xy)), None
        )


class Annotator:
    def __init__(self, user, folder):
        self.user = user
        self.folder = folder
        self.feature = user.window.landmarks
        self.cursor = self.feature.cursor
        self.image = self.feature.page.image

    @property
    def project(self):
        return self.user.state.project

    def states(self, key):
        return " ".join(slot.state for slot in self.project.slots(key))

    def at(self, xy):
        return self.image.view.to_screen(np.asarray(xy, float))

    def click(self, xy, modifiers=PLAIN, wait=True):
        QTest.mouseMove(self.image, point(self.at(xy)))
        QTest.mouseClick(self.image, LEFT, modifiers, point(self.at(xy)))
        if wait:
            self.user.wait()

    def drag(self, widget, start, end):
        QTest.mouseMove(widget, point(start))
        QTest.mousePress(widget, LEFT, PLAIN, point(start))
        QTest.mouseMove(widget, point((start + end) / 2))
        QTest.mouseMove(widget, point(end))
        QTest.mouseRelease(widget, LEFT, PLAIN, point(end))
        self.user.wait()

    def click_row(self, view, row):
        QTest.mouseClick(view.viewport(), LEFT, PLAIN, view.visualItemRect(view.item(row)).center())
        self.user.wait()

    def mark_first(self):
        for xy in MARKS:
            self.click(xy)
        QTest.mouseMove(self.image, point(self.at((200, 150))))
        self.user.press("Return")

    def rows(self, view):
        return [" ".join(view.item(row).text().split()) for row in range(view.count())]


def in_next_dialog(act):
    def try_it():
        dialog = QApplication.activeModalWidget()
        if dialog is None:
            QTimer.singleShot(5, try_it)
            return
        QTimer.singleShot(3000, dialog, dialog.reject)
        act(dialog)

    QTimer.singleShot(0, try_it)


@pytest.fixture
def predictor(user):
    user.window.session.predictions._predictor = predictor = MeanPredictor()
    yield predictor
    predictor.may_answer.set()


@pytest.fixture
def annotator(user, predictor, tmp_path):
    folder = tmp_path / "wings"
    folder.mkdir()
    for n in range(1, 6):
        PIL.Image.new("L", (400, 300), 40 * n).save(folder / f"wing_{n}.png")
    user.answer(folder)
    user.push(user.window.files.welcome.landmark_button)
    return Annotator(user, folder)


def test_a_folder_goes_from_clicks_to_a_tps_file_with_names_and_a_scale(annotator, user):
    window = user.window
    assert window.workspaces.current == "landmarks"
    assert annotator.image.width() * annotator.image.height() >= 0.6 * 1366 * 768
    assert not user.canvas.isVisible()
    assert not window.solve.steps.isVisible()
    assert "Click the landmarks" in window.status.summary.text()
    annotator.mark_first()
    assert annotator.cursor.key == 1
    assert annotator.rows(annotator.feature.specimens.list)[:2] == ["✓ wing_1", "○ wing_2 1 ?"]
    assert annotator.rows(annotator.feature.list.list) == ["○ 1", "○ 2", "? 3", "○ 4"]
    assert "place 3" in window.status.summary.text()
    assert list(annotator.feature.examples.crops()) == [0]

    user.answer("left & <b>worn</b>")
    user.press("Shift+F2")
    user.press("R")
    annotator.click((50, 280))
    user.answer("2")
    annotator.click((250, 280))
    assert annotator.states(1) == "predicted predicted predicted predicted"
    for _ in range(4):
        user.press("Return")
    assert "All 5 images are done" in user.message
    assert annotator.feature.specimens.count.text() == "5 of 5 done"

    user.answer(annotator.folder / "wings.tps")
    user.push(window.banner.buttons[1])
    lines = (annotator.folder / "wings.tps").read_text().splitlines()
    assert [line for line in lines if line.startswith("LM=")] == ["LM=4"] * 5
    assert "ID=left & <b>worn</b>" in lines
    scales = [float(line[6:]) for line in lines if line.startswith("SCALE=")]
    assert scales == pytest.approx([0.01] * 5, rel=0.01)
    for image in read_annotations(annotator.folder / "wings.tps").images:
        np.testing.assert_allclose(image.xy, MARKS, atol=0.5)


def test_a_correction_repairs_its_image_and_teaches_the_others_but_moves_nothing_confirmed(annotator, user):
    annotator.mark_first()
    first = annotator.project.landmark_xy(0)
    annotator.drag(annotator.image, annotator.at(first[0]), annotator.at(first[0] + (20, 0)))
    project = annotator.project
    assert annotator.states(1) == "confirmed predicted predicted predicted"
    np.testing.assert_allclose(project.landmark_xy(1), first + np.array([20, 0]), atol=0.6)
    np.testing.assert_allclose(project.landmark_xy(4)[:2], first[:2] + np.array([(10, 0), (0, 0)]), atol=0.6)
    np.testing.assert_array_equal(project.landmark_xy(0), first)
    user.press("Ctrl+Z")
    for key in (1, 4):
        np.testing.assert_allclose(annotator.project.landmark_xy(key), first, atol=1e-3)
    user.press("Ctrl+Y")
    assert annotator.states(1).startswith("confirmed")


def test_no_point_moves_under_the_cursor_or_once_the_user_checks_the_image(annotator, user, predictor):
    annotator.mark_first()
    before = annotator.project.landmark_xy(1)
    QTest.mouseMove(annotator.image, point(annotator.at(before[3])))
    user.press("Shift+Right")  # nudges the doubtful landmark, so that the repair shifts the others
    user.press("Right")
    shift = annotator.project.landmark_xy(1)[:, 0] - before[:, 0]
    np.testing.assert_allclose(shift, [1.1, 1.1, 1.1, 0], atol=1e-3)

    predictor.may_answer.clear()
    user.press("Return", wait=False)
    seen = annotator.project.landmark_xy(2)
    user.press("Space", wait=False)
    predictor.may_answer.set()
    user.wait()
    np.testing.assert_array_equal(annotator.project.landmark_xy(2), seen)
    assert not np.array_equal(annotator.project.landmark_xy(3), seen)


def test_missing_and_hidden_landmarks_are_never_refilled_or_moved(annotator, user):
    annotator.mark_first()
    user.press("0")
    assert annotator.cursor.landmark == 3
    user.press("H")
    hidden = annotator.project.landmark_xy(1)[3]
    annotator.click(MARKS[0])  # chooses the landmark whose marker is there
    annotator.click(MARKS[0] + 15)
    user.press("T")
    assert annotator.states(1) == "confirmed predicted missing hidden"
    np.testing.assert_array_equal(annotator.project.landmark_xy(1)[3], hidden)
    assert annotator.rows(annotator.feature.list.list)[2:] == ["✗ 3 (missing)", "◌ 4 (hidden)"]
    annotator.click_row(annotator.feature.list.list, 2)
    user.press("U")
    assert annotator.states(1) == "confirmed predicted predicted hidden"


def test_space_goes_through_the_landmarks_by_doubt_and_enter_refuses_an_empty_one(annotator, user):
    annotator.mark_first()
    visited = [annotator.cursor.landmark]
    for _ in range(4):
        user.press("Space")
        visited.append(annotator.cursor.landmark)
    assert visited == [2, 3, 1, 0, 2]
    user.answer("tip")
    user.press("A")
    user.press("Return")
    assert "5 tip has no place yet" in user.message
    assert annotator.cursor.key == 1
    annotator.click((200, 40))
    assert annotator.states(0) == "confirmed confirmed confirmed confirmed predicted"


def test_predicting_goes_on_through_edits_takes_the_next_first_and_says_when_it_stops(
    annotator, user, predictor
):
    predictor.may_answer.clear()
    for xy in MARKS:
        annotator.click(xy, wait=False)
    service = user.window.session.predictions
    user.qtbot.waitUntil(lambda: "4 images to go" in user.window.status.activity.text())
    user.press("Ctrl+.", wait=False)
    assert "stopped, with 4 images to go" in user.message
    predictor.may_answer.set()
    user.wait()
    user.qtbot.waitUntil(lambda: not user.window.session.workers.threads.alive())
    assert not annotator.project.pictures[4].slots
    annotator.click_row(annotator.feature.specimens.list, 3)
    predictor.targets.clear()
    user.press("T")
    digests = [annotator.project.pictures[key].digest for key in (3, 4, 1, 2)]
    assert predictor.targets == digests
    assert "predicted in 4 of 4 images" in user.message
    assert not service.outdated


def test_an_unreadable_image_is_named_and_passed_over(annotator, user):
    (annotator.folder / "wing_4.png").write_text("no image")
    for xy in MARKS:
        annotator.click(xy)
    assert "wing_4.png" in user.message
    assert [len(picture.slots) for picture in annotator.project.pictures.values()] == [4, 4, 4, 0, 4]


def test_names_are_pasted_and_reordered_and_the_points_go_with_them(annotator, user):
    annotator.mark_first()
    before = annotator.project.landmark_xy(0)

    def paste(dialog):
        dialog.findChild(QPlainTextEdit).setPlainText("base\n<i>tip</i>\nnotch\nvein\nspot")
        dialog.accept()

    in_next_dialog(paste)
    user.press("Shift+N")
    landmarks = annotator.feature.list.list
    annotator.click_row(landmarks, 3)
    user.press("Alt+Up")
    assert annotator.project.template.labels == ("base", "<i>tip</i>", "vein", "notch", "spot")
    landmarks.model().moveRow(QModelIndex(), 2, QModelIndex(), 0)  # what a drag in the list ends in
    user.wait()
    user.wait()
    assert annotator.rows(landmarks) == ["○ 1 vein", "○ 2 base", "○ 3 <i>tip</i>", "? 4 notch", "· 5 spot"]
    np.testing.assert_array_equal(annotator.project.landmark_xy(0)[:4], before[[3, 0, 1, 2]])
    assert "&lt;i&gt;" in landmarks.item(2).toolTip()
    annotator.click(before[0], Qt.KeyboardModifier.ControlModifier)
    assert annotator.project.template.edge_rows == [(0, 1)]
    user.press("Shift+Del")
    assert annotator.project.template.labels == ("vein", "<i>tip</i>", "notch", "spot")
    assert not annotator.project.template.edges


def test_a_saved_project_opens_at_its_first_unfinished_image_and_lends_its_template(
    annotator, user, predictor, tmp_path
):
    annotator.mark_first()
    user.answer("tip")
    user.press("F2")
    user.press("Return")
    save_project(annotator.project, tmp_path / "p.gmstudio")
    user.state.document.mark_saved(tmp_path / "p.gmstudio")
    user.press("Ctrl+1")
    predictor.targets.clear()
    user.drop(tmp_path / "p.gmstudio")
    assert (user.window.workspaces.current, annotator.cursor.key) == ("landmarks", 2)
    assert annotator.project == load_project(tmp_path / "p.gmstudio")

    user.press("Ctrl+N")
    user.drop(annotator.folder)
    user.answer(tmp_path / "p.gmstudio")
    user.press("Shift+I")
    assert annotator.rows(annotator.feature.list.list) == ["· 1", "· 2", "· 3 tip", "· 4"]
    assert annotator.cursor.landmark == annotator.project.template.ids[0]


def test_the_contact_sheet_puts_the_doubtful_first_and_its_points_can_be_dragged(annotator, user):
    annotator.mark_first()
    user.press("C")
    sheet = annotator.feature.page.sheet
    assert sheet.keys == [1, 2, 3, 4, 0]
    crop = sheet.crop(3)
    before = annotator.project.landmark_xy(3)[2]
    start = crop.to_screen(before)
    annotator.drag(sheet.viewport(), start, start + np.array([30, 0]))
    assert annotator.project.slots(3)[2].state is SlotState.CONFIRMED
    np.testing.assert_allclose(
        annotator.project.landmark_xy(3)[2], before + np.array([30 / crop.scale, 0]), atol=0.5
    )
    assert sheet.keys == [1, 2, 3, 4, 0]
    np.testing.assert_array_equal(sheet.crop(3).centre, crop.centre)
    user.press("Space")
    user.press("Y")
    assert annotator.project.slots(4)[2].state is SlotState.CONFIRMED
    QTest.mouseClick(sheet.viewport(), LEFT, PLAIN, sheet.cell(2).topLeft().toPoint() + point((5, 5)))
    QTest.mouseDClick(sheet.viewport(), LEFT, PLAIN, sheet.cell(2).topLeft().toPoint() + point((5, 5)))
    assert annotator.image.isVisible()
    assert (annotator.cursor.key, annotator.cursor.landmark) == (2, 2)


def test_the_shapes_show_exchanged_labels_and_a_click_opens_the_image(annotator, user):
    annotator.mark_first()
    for _ in range(4):
        user.press("Return")
    annotator.feature.editor.move(3, 0, MARKS[1])
    annotator.feature.editor.move(3, 1, MARKS[0] + 1)
    user.press("S")
    plot = annotator.feature.page.shapes
    assert annotator.rows(plot.oddities) in (
        ["wing_4: landmarks 1 and 2 seem to be exchanged"],
        ["wing_4: landmarks 2 and 1 seem to be exchanged"],
    )
    shapes = plot.cloud.shapes
    QTest.mouseClick(plot.cloud, LEFT, PLAIN, point(plot.cloud.to_screen(shapes, shapes.xy[0, 2])))
    assert annotator.image.isVisible()
    assert annotator.cursor.landmark == 2
    user.press("S")
    annotator.click_row(plot.oddities, 0)
    assert annotator.cursor.key == 3


def test_match_shows_the_same_points(annotator, user):
    annotator.mark_first()
    user.press("Ctrl+1")
    assert [track.name for track in user.state.tracks] == ["1", "2", "3", "4"]
    user.state.show_images([0, 1])
    user.click(user.at(1, "3"))
    user.press("X")
    user.press("Ctrl+3")
    assert annotator.states(1) == "predicted predicted missing predicted"


def test_an_opened_folder_offers_the_job_and_the_real_predictor_finds_the_landmarks(
    user, tmp_path, monkeypatch
):
    monkeypatch.setattr(predictions, "_SETTLING_SECONDS", 0)
    for n in (1, 2, 3):
        shutil.copy(SAMPLES / f"butterfly_{n}.jpg", tmp_path)
    user.drop(tmp_path)
    assert user.window.banner.button.text() == "Landmark the folder"
    user.push(user.window.banner.button)
    annotator = Annotator(user, tmp_path)
    first, second = (read_annotations(SAMPLES / f"butterfly_{n}.csv").images[0] for n in (1, 2))
    names = [label for label in first.labels if label in second.labels and "clutter" not in label][:8]
    for name in names:
        annotator.click(first.xy[first.labels.index(name)], wait=False)
    user.wait()
    truth = second.xy[[second.labels.index(name) for name in names]]
    assert np.median(np.linalg.norm(annotator.project.landmark_xy(1) - truth, axis=1)) < 5
    assert "network" in user.message


def test_placed_points_become_the_template_at_a_click(annotator, user):
    project = annotator.project
    for xy in MARKS:
        project, _ = add_point(project, 0, xy)
    user.state.document.edit("Add points", project)
    QTest.mouseClick(annotator.feature.list.adopt_button, LEFT)
    user.wait()
    assert annotator.states(0) == "confirmed confirmed confirmed confirmed"
    assert annotator.feature.specimens.list.item(0).text().startswith("✓")


def test_long_names_can_be_told_apart(qtbot):
    metrics = QFontMetrics(QApplication.font())
    names = [
        f"Drosophila_melanogaster_{site}_{n:05}_dorsal_view"
        for site in ("Lund", "Kyoto")
        for n in range(63001, 63031)
    ]
    fitted = fit_names(names, metrics, 120)
    assert len(set(fitted)) == len(names)
    assert max(map(metrics.horizontalAdvance, fitted)) <= 120
