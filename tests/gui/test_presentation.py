import numpy as np
import pytest
from PySide6.QtGui import QImage
from PySide6.QtWidgets import QApplication

from gmstudio.gui.widgets.theme import set_presenting


@pytest.fixture(autouse=True)
def usual_afterwards():
    yield
    set_presenting(False)


def orange_pixels(widget):
    image = widget.grab().toImage().convertToFormat(QImage.Format.Format_RGBA8888)
    pixels = np.frombuffer(image.constBits(), np.uint8).reshape(-1, 4).astype(int)
    return int((np.abs(pixels[:, :3] - (0xD5, 0x5E, 0)).sum(axis=1) < 60).sum())


def test_presentation_mode_enlarges_type_and_lines_and_is_undone_exactly(user):
    user.sample("warp", match=False)
    user.choose(user.window.solve.steps.solvers.box, "hbp")
    user.choose(user.window.progress.bounds.across, "by iteration")  # by time, no two runs look alike
    user.press("M")
    window, size = user.window, QApplication.font().pointSizeF()

    def looks():
        lines = orange_pixels(window.progress.bounds.view) / window.progress.bounds.plot.getViewBox().width()
        return (
            window.status.summary.font().pointSizeF(),
            lines,
            window.progress.bounds.energy.curve.opts["pen"].widthF(),
        )

    usual = looks()
    user.press("Ctrl+P")
    for _ in range(2):  # a new run restyles the curves, which must neither lose nor compound the scale
        type_size, lines, width = looks()
        assert type_size > 1.3 * size
        assert lines > 1.4 * usual[1]
        assert width == 2 * usual[2]
        user.press("M")
    assert window.size().toTuple() == (1366, 740)
    assert window.minimumSizeHint().height() < 740
    user.press("Ctrl+P")
    assert looks()[::2] == usual[::2]


def test_a_lesson_on_a_set_fits_a_small_screen_in_presentation_mode(user):
    for keys in ("Ctrl+P", "Ctrl+Shift+F6", "Shift+D"):
        user.press(keys)
    assert user.window.lessons.lesson_state.done
    assert user.window.size().toTuple() == (1366, 740)
    assert user.canvas.height() > 200


def test_presentation_mode_thickens_what_is_drawn_on_the_images(user):
    user.sample("landmarks")

    def inked_share():
        user.canvas.fit()
        drawn = user.picture()
        for key in "KGH":
            user.press(key)
        bare = user.picture()
        for key in "KGH":
            user.press(key)
        one, other = (np.frombuffer(image.constBits(), np.uint32) for image in (drawn, bare))
        return (one != other).mean()

    usual = inked_share()
    user.press("Ctrl+P")
    assert inked_share() > 1.25 * usual
