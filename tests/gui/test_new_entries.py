"""One entry in a registry puts a detector, descriptor, preset or solver into the window."""

import pytest
from PySide6.QtWidgets import QComboBox, QToolButton

from tests.extensions import GRID_STEP, extensions  # noqa: F401
from tests.support import SAMPLES


@pytest.mark.usefixtures("extensions")
def test_the_window_offers_new_entries_and_matches_with_them(user):
    user.drop(SAMPLES / "viewpoint_a.jpg", SAMPLES / "viewpoint_b.jpg")
    steps = user.window.solve.steps
    for button in steps.findChildren(QToolButton):
        if button.text() == "More":
            button.setChecked(True)
    for name in ("grid", "brightness", "nearby", "one"):
        boxes = [box for box in steps.findChildren(QComboBox) if box.findText(name) >= 0]
        user.choose(boxes[0], name)
    user.press("M")

    project = user.window.session.state.project
    assert project.settings.detector.descriptor == "brightness"
    assert (project.points(0).xy % GRID_STEP == 0).all()
    assert project.pairing((0, 1)).outcome.energy == -20
