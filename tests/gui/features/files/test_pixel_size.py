"""The import dialog asks for the size of a pixel where it needs one."""

import pytest
from PySide6.QtTest import QTest
from PySide6.QtWidgets import QFileDialog

from gmstudio.gui.features.files.import_dialog import ImportDialog
from gmstudio.project.document.slots import Scale
from gmstudio.project.edits.specimens import set_scale
from tests.formats.test_frames import Dot
from tests.gui.features.files.test_exchange import agree, type_path


@pytest.fixture
def table(tmp_path):
    (file := tmp_path / "marks.csv").write_text("label,X (µm),Y (µm)\np,3,1.75\n", "utf-8")
    return file


def opened(user, tmp_path, calibrated):
    user.window.files.opener.open([Dot(tmp_path, "a", calibrated=calibrated).file])
    user.wait()


def load(user, expect, table):
    expect(QFileDialog, lambda dialog: type_path(dialog, table))
    user.press("Ctrl+I")
    return user.state.pictures[0].points.xy.tolist()


def test_micrometres_on_an_image_without_calibration_wait_for_a_pixel_size(user, meet, tmp_path, table):
    def answer(dialog):
        assert "are in µm" in dialog.pixel_size.question.text()
        assert not dialog.import_button.isEnabled()
        QTest.keyClicks(dialog.pixel_size.edit, "0.25")
        user.qtbot.waitUntil(dialog.import_button.isEnabled)
        assert "at 0.25 µm a pixel" in dialog.remarks.text()
        agree(dialog)

    opened(user, tmp_path, calibrated=False)
    meet(ImportDialog, answer)
    assert load(user, meet, table) == [[12, 7]]


def test_a_calibration_or_the_users_scale_converts_without_a_question(user, meet, tmp_path, table):
    opened(user, tmp_path, calibrated=True)
    assert load(user, meet, table) == [[12, 7]]
    assert "converted from µm" in user.message
    user.window.files.saver.start_afresh()
    opened(user, tmp_path, calibrated=False)
    user.state.document.edit("Set scale", set_scale(user.state.project, [0], Scale(0.0005, "mm")))
    assert load(user, meet, table) == [[6, 3.5]]
