"""Seeded random keys and gestures. pytest-qt fails a test on any exception in a slot or a paint event."""

import numpy as np
import pytest
from PySide6.QtCore import Qt
from PySide6.QtTest import QTest

from gmstudio.project.io.project_file import load_project, save_project
from tests.gui.user import LEFT, PLAIN, point
from tests.support import SAMPLES

KEYS = "S A L E R Y X 0 U 1 2 Space Del Left Shift+Up Ctrl+Z Ctrl+Z Ctrl+Y M T Ctrl+. Esc F W "
KEYS += "Shift+W Shift+R Shift+G Ctrl+L Shift+K PgDown Ctrl+Shift+X . . . , , P F6 F7 Ctrl+F8"


@pytest.mark.parametrize("seed", range(4))
def test_random_use_without_waiting_raises_nothing_and_all_undoes(user, tmp_path, seed):
    rng, canvas, keys = np.random.default_rng(seed), user.canvas, KEYS.split()
    user.sample("landmarks")
    user.drop(SAMPLES / "warp_a.jpg", SAMPLES / "warp_a.csv")
    user.enter(user.window.solve.steps.detector.editors["max_points"], "20")
    user.state.document.reset(first := user.state.project)
    user.window.docks.panels[["bounds", "details", "matches", "check"][seed]].bring_up()
    errors = []
    user.state.failed.connect(errors.append)

    def somewhere():
        side = int(rng.integers(2))
        xy = canvas.overlay.sides[side].xy
        place = user.at(
            side, xy[rng.integers(len(xy))] if len(xy) and rng.random() < 0.7 else 300 * rng.random(2)
        )
        return point(canvas.views[side].clamp(place) + np.array([1 - 2 * side, 0]))

    for _ in range(120):
        if rng.random() < 0.55:
            user.press(keys[rng.integers(len(keys))], wait=False)
        else:
            modifiers, at = Qt.KeyboardModifier.ShiftModifier if rng.random() < 0.2 else PLAIN, somewhere()
            QTest.mouseMove(canvas, at)
            QTest.mousePress(canvas, LEFT, modifiers, at)
            if rng.random() < 0.4:
                QTest.mouseMove(canvas, at := somewhere())
                if rng.random() < 0.3:  # a key in the middle of a drag
                    user.press(keys[rng.integers(len(keys))], wait=False)
                    canvas.repaint()
            QTest.mouseRelease(canvas, LEFT, modifiers, at)
        canvas.repaint()
        user.qtbot.wait(int(rng.choice([1, 1, 15])))
    user.press("Ctrl+.")
    assert not [text for text in errors if "Unexpected" in text]
    save_project(user.state.project, tmp_path / "p.gmstudio")
    assert load_project(tmp_path / "p.gmstudio") == user.state.project
    while user.state.document.undo_name:
        user.press("Ctrl+Z", wait=False)
    assert user.state.project is first
