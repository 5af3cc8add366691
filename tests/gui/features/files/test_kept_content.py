"""The window opens an embedded image, and says what it keeps of a file and what an export lacks."""

from PySide6.QtWidgets import QFileDialog

from tests.formats.test_labelme import embedding
from tests.gui.features.files.test_exchange import type_path


def test_a_dropped_labelme_file_opens_its_embedded_image(user, meet, tmp_path):
    source, pixels = embedding(tmp_path / "in")
    user.drop(source)
    [picture] = user.state.project.pictures.values()
    assert (picture.path.read_bytes(), picture.points.xy.tolist()) == (pixels, [[40, 30]])
    assert "Kept for an export to labelme: flags (1), other fields (1), embedded images (1)" in user.message

    meet(QFileDialog, lambda dialog: type_path(dialog, tmp_path / "out", "NumPy"))
    user.press("Ctrl+T")
    assert "NumPy does not take over: flags (1), other fields (1), embedded images (1)" in user.message
