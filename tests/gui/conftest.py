import pytest

from gmstudio.gui.window import MainWindow
from tests.gui.user import User


@pytest.fixture
def user(qtbot):
    window = MainWindow()
    window.resize(1366, 740)
    with qtbot.waitActive(window):
        window.show()
        window.activateWindow()
    yield User(qtbot, window)
    window.studio.document.reset(type(window.studio.project)())
    window.close()
    window.deleteLater()
