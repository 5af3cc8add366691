"""Where the names of points are drawn."""

import numpy as np
import pytest
from PySide6.QtCore import QRectF, Qt
from PySide6.QtGui import QImage, QPainter

from gmstudio.gui.widgets.painting import RED, draw_names


@pytest.mark.parametrize(("x", "drawn"), [(290, True), (340, False)])
def test_a_crowded_name_at_the_border_moves_inward_unless_its_point_is_outside(qapp, x, drawn):
    image = QImage(300, 100, QImage.Format.Format_RGB32)
    image.fill(Qt.GlobalColor.white)
    blank = image.copy()
    places = np.array([[x, 50.0], [260, 50]])
    with QPainter(image) as painter:
        draw_names(painter, places, ["humeral break", ""], np.array([RED, RED]), QRectF(image.rect()))
    assert (image != blank) == drawn
