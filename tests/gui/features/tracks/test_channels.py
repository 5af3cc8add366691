"""Images with several channels or pages, and folders with bad files, in the window."""

import numpy as np
import PIL.Image
import pytest
from PySide6.QtCore import Qt
from PySide6.QtTest import QTest

from tests.gui.user import point
from tests.stacks import write_channels
from tests.support import SAMPLES

LEVELS = np.array([[30, 60, 90], [120, 150, 180]], np.uint8)  # by page and channel


def write_stack(path, levels=LEVELS):
    return write_channels(path, np.broadcast_to(levels[..., None, None], (*levels.shape, 60, 80)))


def shown(user, side):
    return user.picture().pixelColor(point(user.at(side, (40, 40)))).getRgb()[:3]


def step(user, widget, key, times=1):
    for _ in range(times):
        QTest.keyClick(widget, key)
        user.wait()


@pytest.fixture
def rows(user, tmp_path):
    """The dialog's rows for two stacks, after the offer to choose has been taken."""
    write_stack(tmp_path / "a.tif")
    write_stack(tmp_path / "b.tif", LEVELS + 1)
    (tmp_path / "a.csv").write_text("x,y\n5,6\n")
    user.drop(tmp_path)
    assert "a.tif and b.tif have 3 channels, which are merged, and 2 pages" in user.message
    user.push(user.window.banner.button)
    return user.window.tracks.channels.rows


def test_a_choice_shows_at_once_keeps_the_points_and_is_undone(user, rows):
    assert shown(user, 0) == (30, 60, 90)
    step(user, rows[0].channel, Qt.Key.Key_Down, times=2)
    assert shown(user, 0) == (60, 60, 60)
    step(user, rows[0].page, Qt.Key.Key_Up)
    assert (shown(user, 0), shown(user, 1)) == ((150, 150, 150), (31, 61, 91))
    assert user.state.pictures[0].points.xy.tolist() == [[5, 6]]
    assert (
        user.window.session.previews.thumbnails.get(user.state.pictures[0], 80).pixelColor(5, 5).red() == 150
    )

    user.press("Ctrl+Z")
    assert shown(user, 0) == (30, 60, 90)
    assert (rows[0].channel.currentText(), rows[0].page.value()) == ("Merged", 1)


def test_a_choice_for_all_leaves_plain_images_alone_and_names_those_that_lack_it(user, rows, tmp_path):
    PIL.Image.new("L", (80, 60)).save(tmp_path / "c.png")
    user.drop(
        tmp_path / "c.png", write_stack(tmp_path / "d.tif", LEVELS[:, :2]), write_stack(tmp_path / "e.tif")
    )
    user.state.show_images([0, 1])
    user.wait()
    step(user, rows[0].channel, Qt.Key.Key_Down, times=3)
    user.push(rows[0].for_all)
    assert [picture.channel for picture in user.state.project.pictures.values()] == [2, 2, None, None, 2]
    assert "d.tif: there is no channel 3" in user.message
    user.press("Ctrl+Z")
    assert [picture.channel for picture in user.state.project.pictures.values()] == [
        2,
        None,
        None,
        None,
        None,
    ]


def test_the_choice_is_saved_and_survives_locating_the_file(user, rows, tmp_path):
    step(user, rows[1].channel, Qt.Key.Key_Down)
    step(user, rows[1].page, Qt.Key.Key_Up)
    user.answer(tmp_path / "p")
    user.press("Ctrl+S")
    (tmp_path / "b.tif").rename(tmp_path / "moved.tif")
    user.drop(tmp_path / "p.gmstudio")
    assert "no such file" in user.message
    user.answer(tmp_path / "moved.tif")
    user.push(user.window.banner.button)
    assert shown(user, 1) == (121, 121, 121)
    assert not user.message


def test_a_page_of_another_size_resizes_the_image_and_warns_of_its_points(user, tmp_path):
    pages = [PIL.Image.new("L", (50, 90), 200)]
    PIL.Image.new("L", (80, 60)).save(tmp_path / "a.tif", save_all=True, append_images=pages)
    (tmp_path / "a.csv").write_text("x,y\n5,6\n")
    user.drop(tmp_path)
    user.push(user.window.banner.button)
    step(user, user.window.tracks.channels.rows[0].page, Qt.Key.Key_Up)
    assert user.state.pictures[0].size == (50, 90)
    assert shown(user, 0) == (200, 200, 200)
    assert "another size" in user.message


def test_the_bad_files_of_a_folder_are_listed_and_the_rest_open(user, tmp_path):
    for name in "bcg":
        PIL.Image.new("L", (80, 60)).save(tmp_path / f"{name}.png")
    (tmp_path / "a.png").write_bytes(b"")
    (tmp_path / "d.jpg").write_bytes((SAMPLES / "town_a.jpg").read_bytes()[:9000])
    (tmp_path / "e.png").write_bytes((SAMPLES / "leaf_a.png").read_bytes()[:9000])
    (tmp_path / "f.tif").write_bytes(write_stack(tmp_path / "f.tif", LEVELS[:1, :1]).read_bytes()[:2000])
    (tmp_path / "h.nd2").write_bytes(b"other")
    user.drop(tmp_path)
    assert [picture.stem for picture in user.state.project.pictures.values()] == [*"bcg"]
    assert user.message.startswith(
        "Passed over 4 files. a.png: the file is empty. d.jpg: the image is damaged"
    )
    assert all(name in user.message for name in ("e.png", "f.tif", "h.nd2"))
