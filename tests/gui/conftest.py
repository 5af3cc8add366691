import gc

import pytest

from gmstudio.gui.application import collect_garbage_here
from gmstudio.gui.window import MainWindow
from tests.gui.user import User


@pytest.fixture
def collector(qtbot):
    """As in the application, cycles are collected on the window's thread alone."""
    timer = collect_garbage_here()
    yield
    timer.stop()
    gc.collect(1)
    gc.enable()


@pytest.fixture
def user(qtbot, collector):
    window = MainWindow()
    window.resize(1366, 740)
    with qtbot.waitActive(window):
        window.show()
        window.activateWindow()
    yield User(qtbot, window)
    window.session.state.document.reset(type(window.session.state.project)())
    window.close()
    window.deleteLater()
