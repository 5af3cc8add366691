import sys
import threading

import pytest
from PySide6.QtCore import QTimer
from PySide6.QtGui import QPainter
from PySide6.QtWidgets import QApplication, QWidget

from gmstudio.core.errors import InputError
from gmstudio.core.log import log_file
from gmstudio.gui import crash
from gmstudio.gui.crash import CrashDialog, CrashGuard
from gmstudio.models.synthetic import SyntheticParameters
from gmstudio.project.edits.synthetic import synthetic_project
from gmstudio.project.io.autosave import read_copy
from gmstudio.project.io.project_file import load_project
from tests.corruption import corrupt_json, saved_project, survives


@pytest.fixture
def guard(user, monkeypatch):
    for module in (sys, threading):
        monkeypatch.setattr(module, "excepthook", module.excepthook)
    guard = CrashGuard(user.window, user.state, user.window.files.saver.autosave)
    guard.install()
    return guard


def fail(*_):
    raise KeyError("<b>odd</b>")


def shown(user):
    return [dialog for dialog in user.window.findChildren(CrashDialog) if dialog.isVisible()]


def add_a_point(user):
    user.state.replace_project(synthetic_project(SyntheticParameters()))
    user.wait()
    user.window.commands["add"].trigger()
    user.click(user.at(0, (20, 20)), wait=False)


WAYS = {
    "window": lambda worker: QTimer.singleShot(0, fail),
    "job": lambda worker: worker.call(fail, print),
    "receiver": lambda worker: worker.call(int, fail),
    "thread": lambda worker: threading.Thread(target=fail).start(),
}


@pytest.mark.parametrize("way", WAYS)
def test_an_unexpected_error_autosaves_and_then_shows_its_details(user, guard, way):
    add_a_point(user)
    autosave, worker = user.window.files.saver.autosave, user.window.session.workers.new(user.window)
    autosave.discard()
    WAYS[way](worker)
    user.qtbot.waitUntil(lambda: bool(shown(user)))
    assert read_copy(autosave.file)[0].points(0) == user.state.project.points(0)
    (dialog,) = shown(user)
    assert "has been autosaved" in dialog.work.text()
    assert str(log_file()) in dialog.log.text()
    user.push(dialog.copy_button)
    for text in (QApplication.clipboard().text(), log_file().read_text("utf-8")):
        assert "KeyError: '<b>odd</b>'" in text
        assert "in fail" in text
    user.push(dialog.continue_button)
    assert not shown(user)
    assert not worker.busy
    count = len(user.state.project.points(0))
    user.click(user.at(0, (60, 20)))
    assert len(user.state.project.points(0)) == count + 1


def test_an_error_in_every_paint_event_opens_one_dialog_once(user, guard, monkeypatch):
    class Faulty(QWidget):
        paints = 0

        def paintEvent(self, event):
            self.paints += 1
            fail(QPainter(self))

    def repaint():
        for _ in range(5):
            before = widget.paints
            widget.update()
            user.qtbot.waitUntil(lambda before=before: widget.paints > before)
        user.wait()

    (widget := Faulty(user.window)).show()
    repaint()
    (dialog,) = shown(user)
    assert dialog.details.toPlainText().count("Traceback") == 1
    user.push(dialog.continue_button)
    repaint()
    assert not shown(user)
    assert log_file().read_text("utf-8").count("Traceback") == 1
    monkeypatch.setattr(crash, "_QUIET_SECONDS", 0)
    repaint()
    assert "has returned" in user.message
    widget.hide()


def test_further_errors_join_the_open_dialog(user, guard):
    QTimer.singleShot(0, fail)
    QTimer.singleShot(0, lambda: 1 / 0)
    user.qtbot.waitUntil(lambda: bool(shown(user)) and "ZeroDivision" in guard.dialog.details.toPlainText())
    (dialog,) = shown(user)
    assert "KeyError" in dialog.details.toPlainText()
    assert "no unsaved changes" in dialog.work.text()


def test_the_dialog_says_when_nothing_could_be_written(user, guard, home):
    add_a_point(user)
    (home / "state").write_text("in the way")
    QTimer.singleShot(0, fail)
    user.qtbot.waitUntil(lambda: bool(shown(user)))
    assert "could not be autosaved" in guard.dialog.work.text()
    assert "could not be written" in guard.dialog.log.text()


def test_bad_input_in_a_job_is_no_unexpected_error(user, guard):
    def refuse():
        raise InputError("no points")

    worker = user.window.session.workers.new(user.window)
    with user.qtbot.waitSignal(worker.failed) as failure:
        worker.call(refuse, print)
    user.wait()
    assert (failure.args, shown(user), log_file().exists()) == (["no points"], [], False)


@pytest.mark.parametrize("name", ["version-1", "version-2"])
def test_a_corrupt_project_that_opens_can_be_shown(user, tmp_path, name):
    def show(path):
        user.state.replace_project(load_project(path))
        user.wait()
        assert not user.window.grab().isNull()  # and pytest-qt fails on any exception on the way

    survives(show, tmp_path / "p.gmstudio", saved_project(name), count=10, harm=corrupt_json)
