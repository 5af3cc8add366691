"""BigWarp's moving image is the one that moves, however its file comes into a project."""

import numpy as np
import pytest
from PySide6.QtWidgets import QFileDialog

from gmstudio.cli.main import main
from gmstudio.gui.features.files.import_dialog import ImportDialog
from tests.gui.features.files.test_exchange import agree, type_path
from tests.registered import FIXED_SIZE, FIXED_XY, MOVING_XY, shows_dots, write_bigwarp, write_images


@pytest.mark.parametrize("swapped", [False, True])
def test_a_round_trip_through_the_window_keeps_the_sides(user, meet, tmp_path, swapped):
    fixed, moving = write_images(tmp_path)
    user.drop(*([moving, fixed] if swapped else [fixed, moving]))
    if swapped:
        user.press("Ctrl+Shift+X")
    meet(ImportDialog, agree)
    user.drop(write_bigwarp(tmp_path / "marks.csv"))
    assert [picture.path for picture in user.state.pictures] == [fixed, moving]
    np.testing.assert_allclose(user.state.pictures[1].points.xy, MOVING_XY)
    meet(QFileDialog, lambda dialog: type_path(dialog, tmp_path / "out.csv", "BigWarp"))
    user.press("Ctrl+E")
    columns = np.loadtxt(tmp_path / "out.csv", delimiter=",", quotechar='"', usecols=range(2, 6))
    np.testing.assert_allclose(columns, np.hstack([MOVING_XY, FIXED_XY]))


def test_a_converted_project_warps_the_moving_image(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    write_images(tmp_path)
    write_bigwarp(tmp_path / "marks.csv")
    assert main(["convert", "marks.csv", "p.gmstudio", "--images", "moving.tif", "fixed.tif"]) == 0
    assert main(["warp", "p.gmstudio", "-o", "out.tif"]) == 0
    assert shows_dots("out.tif", FIXED_XY, FIXED_SIZE)


def test_images_that_come_with_the_file_are_taken_in_its_order(user, meet, tmp_path):
    fixed, moving = write_images(tmp_path)
    meet(ImportDialog, agree)
    user.drop(moving, fixed, write_bigwarp(tmp_path / "marks.csv"))
    assert [picture.path for picture in user.state.pictures] == [fixed, moving]
    np.testing.assert_allclose(user.state.pictures[1].points.xy, MOVING_XY)
