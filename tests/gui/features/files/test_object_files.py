"""The window's dialogs offer YOLO pose, dlib and the formats that are only read."""

import numpy as np
import pytest
from PySide6.QtWidgets import QFileDialog

from gmstudio.gui.features.files.import_dialog import ImportDialog
from tests.exchanged import linked_places, write_image
from tests.gui.features.files.test_exchange import agree, type_path
from tests.other_files import SIZE, roi, roi_set
from tests.project.io.test_exchange import annotated


@pytest.mark.parametrize(("kind", "name"), [("YOLO pose", "out.yaml"), ("dlib XML", "out.xml")])
def test_tracks_are_exported_and_imported_again(user, meet, tmp_path, kind, name):
    project = annotated(tmp_path / "pictures", 3)
    user.state.replace_project(project)
    meet(QFileDialog, lambda dialog: type_path(dialog, tmp_path / "out", kind))
    user.press("Ctrl+T")
    assert f"({kind})" in user.message
    user.press("Ctrl+N")

    def choose(dialog):
        assert {"*.yaml", "*.xml", "*.txt", "*.roi", "*.zip"} <= set(
            dialog.nameFilters()[0].strip(")").split()
        )
        type_path(dialog, tmp_path / name)

    meet(QFileDialog, choose)
    meet(ImportDialog, agree)
    user.press("Ctrl+Shift+P")
    found, wanted = (np.sort(linked_places(each, (0, 1)), axis=0) for each in (user.state.project, project))
    np.testing.assert_allclose(found, wanted, atol=0.5)


def test_rois_that_are_dropped_with_an_image_become_its_points(user, tmp_path):
    (tmp_path / "RoiSet.zip").write_bytes(roi_set({"eye.roi": roi([[40, 30]], name="eye")}))
    user.drop(write_image(tmp_path / "a.png", SIZE), tmp_path / "RoiSet.zip")
    points = user.state.project.points(0)
    assert (points.labels, points.xy.tolist()) == (("eye",), [[40, 30]])
