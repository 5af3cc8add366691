import errno
import os
import shutil

import pytest

from gmstudio.gui.widgets.preferences import Preferences
from gmstudio.project.edits.specimens import name_specimen
from gmstudio.project.io.autosave import read_copy
from gmstudio.project.io.project_file import load_project, save_project
from tests.support import SAMPLES


@pytest.fixture
def file(user, tmp_path):
    """A saved project with one pin, on copies of the leaves."""
    user.drop(*(shutil.copy(path, tmp_path) for path in sorted(SAMPLES.glob("leaf_*"))))
    user.press("M")
    accept(user, "base")
    user.answer(tmp_path / "leaves")
    user.press("Ctrl+S")
    return tmp_path / "leaves.gmstudio"


def accept(user, label):
    user.click(user.at(0, label))
    user.press("Y")


def test_a_saved_project_opens_again_and_is_listed_as_recent(user, file):
    saved = user.state.project
    assert not user.window.isWindowModified()
    user.press("Ctrl+N")
    assert not user.state.shown
    user.drop(file)
    assert user.state.project == saved
    assert Preferences().recent_files() == [file]


@pytest.mark.parametrize(
    ("reply", "closes", "pins"), [("Cancel", False, 1), ("Don't", True, 1), ("Save", True, 2)]
)
def test_closing_asks_about_unsaved_work(user, file, reply, closes, pins):
    accept(user, "stalk")
    user.answer(reply)
    user.press("Ctrl+Q")
    assert user.window.isVisible() != closes
    assert len(load_project(file).pairing((0, 1)).pins) == pins


def test_a_failed_save_keeps_the_window_open_and_the_document_unsaved(user, file, monkeypatch):
    def full(_):
        raise OSError(errno.ENOSPC, "No space left on device")

    accept(user, "stalk")
    monkeypatch.setattr(os, "fsync", full)
    user.answer("Save")
    user.press("Ctrl+Q")
    assert "No space left" in user.message
    assert user.window.isVisible()
    assert user.window.isWindowModified()


def test_edits_are_autosaved_and_recovered_after_a_crash(user, file):
    copy = user.window.files.saver.autosave.file
    accept(user, "stalk")
    edited = user.state.project
    user.qtbot.waitUntil(lambda: copy.exists() and read_copy(copy)[0] == edited)
    left_behind = copy.rename(copy.with_name("99999999-0.gmstudio"))
    user.answer("Don't")
    user.press("Ctrl+N")
    user.answer("Recover")
    assert user.window.files.saver.offer_recovery()
    assert (user.state.project, user.state.document.path) == (edited, file)
    assert (left_behind.exists(), copy.exists(), user.window.isWindowModified()) == (False, True, True)
    user.press("Ctrl+S")
    assert not copy.exists()


def change_elsewhere(file):
    """Save the file as another window would, and leave its time as it was."""
    before = file.stat()
    save_project(name_specimen(load_project(file), 0, "elsewhere"), file)
    os.utime(file, ns=(before.st_atime_ns, before.st_mtime_ns))


@pytest.mark.parametrize("reply", ["Cancel", "Overwrite", "Save as"])
def test_saving_over_a_file_that_changed_on_disk_asks_first(user, file, reply):
    change_elsewhere(file)
    accept(user, "stalk")
    other = file.with_stem("other")
    replies = [reply, other] if reply == "Save as" else [reply]
    user.answer(*replies)
    user.press("Ctrl+S")
    assert load_project(file).pictures[0].specimen == ("" if reply == "Overwrite" else "elsewhere")
    assert user.window.isWindowModified() == (reply == "Cancel")
    assert other.exists() == (reply == "Save as")


def test_a_file_that_was_only_touched_is_saved_over_without_a_question(user, file):
    user.press("Ctrl+N")
    user.drop(file)
    for label in ("stalk", "tip 1"):
        os.utime(file, (1, 1))
        accept(user, label)
        assert not user.state.document.would_overwrite_changes(file)
        user.press("Ctrl+S")
    assert len(load_project(file).pairing((0, 1)).pins) == 3


def test_recovered_work_does_not_overwrite_what_was_saved_since_the_crash(user, file):
    copy = user.window.files.saver.autosave.file
    accept(user, "stalk")
    user.qtbot.waitUntil(copy.exists)
    copy.rename(copy.with_name("99999999-0.gmstudio"))
    change_elsewhere(file)
    user.answer("Recover")
    assert user.window.files.saver.offer_recovery()
    user.answer("Cancel")
    user.press("Ctrl+S")
    assert load_project(file).pictures[0].specimen == "elsewhere"


@pytest.mark.parametrize("fate", ["no such file", "has changed"])
def test_a_missing_or_changed_image_is_located_and_keeps_its_points(user, file, tmp_path, fate):
    points = user.state.project.points(1)
    (tmp_path / "leaf_b.png").rename(tmp_path / "moved.png")
    if fate == "has changed":
        shutil.copy(SAMPLES / "leaf_a.png", tmp_path / "leaf_b.png")
    user.drop(file)
    assert fate in user.message
    user.answer(tmp_path / "moved.png")
    user.push(user.window.banner.button)
    picture = user.state.pictures[1]
    assert (picture.path.name, picture.points) == ("moved.png", points)
    assert picture.digest in user.window.session.previews.pyramids
    assert not user.message
