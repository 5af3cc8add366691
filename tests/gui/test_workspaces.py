"""Panels dock, float and hide, and each workspace remembers its arrangement."""

import pytest
from PySide6.QtCore import QPoint, Qt
from PySide6.QtGui import QContextMenuEvent
from PySide6.QtTest import QTest
from PySide6.QtWidgets import QApplication, QLabel

from gmstudio.gui.widgets.preferences import Preferences
from gmstudio.gui.window import MainWindow
from tests.gui.user import LEFT, PLAIN, User


def places(window):
    """Where each panel in front is."""
    panels = window.docks.panels.items()
    return {
        name: (panel.isFloating(), panel.geometry().getRect()) for name, panel in panels if panel.in_front
    }


def click_workspace(user, title):
    tabs = user.window.workspaces.tabs
    index = next(index for index in range(tabs.count()) if tabs.tabText(index) == title)
    QTest.mouseClick(tabs, LEFT, PLAIN, tabs.tabRect(index).center())
    user.wait()


def choose_in_tab_menu(user, name, text):
    bar, index = user.window.docks.tab_of(user.window.docks.panels[name])
    at = bar.tabRect(index).center()
    QApplication.sendEvent(bar, QContextMenuEvent(QContextMenuEvent.Reason.Mouse, at, bar.mapToGlobal(at)))
    menu = QApplication.activePopupWidget()
    action = next(action for action in menu.actions() if action.text() == text)
    QTest.mouseClick(menu, LEFT, PLAIN, menu.actionGeometry(action).center())
    user.wait()


def drag_separator_above(user, name, rise):
    window = user.window
    bar, _ = window.docks.tab_of(window.docks.panels[name])
    start = bar.geometry().topLeft() + QPoint(200, -3)
    end = start - QPoint(0, rise)
    QTest.mousePress(window, LEFT, PLAIN, start)
    QTest.mouseMove(window, end)
    user.qtbot.wait(20)
    QTest.mouseRelease(window, LEFT, PLAIN, end)
    user.wait()


@pytest.fixture
def restart(user, qtbot):
    """Closes the user's window, and returns the user of a new one."""
    windows = []

    def restart():
        user.state.document.reset(type(user.state.project)())
        user.window.close()
        window = MainWindow()
        windows.append(window)
        window.resize(1366, 740)
        with qtbot.waitActive(window):
            window.show()
            window.activateWindow()
        return User(qtbot, window)

    yield restart
    for window in windows:
        window.session.state.document.reset(type(user.state.project)())
        window.close()
        window.deleteLater()


def test_study_has_a_large_plot_beside_the_inside_view(user):
    user.sample("landmarks")
    window = user.window
    in_match = places(window)
    click_workspace(user, "Study")
    plot = window.progress.bounds.plot.getViewBox()
    user.qtbot.waitUntil(lambda: plot.height() >= 250)
    bounds, inside = (window.docks.panels[name].geometry() for name in ("bounds", "inside"))
    assert bounds.right() < inside.left()
    assert inside.top() <= bounds.top() < bounds.bottom() <= inside.bottom()
    assert window.inside.view_data is not None
    assert window.size().toTuple() == (1366, 740)
    user.press("Ctrl+1")
    assert places(window) == in_match
    assert window.workspaces.tabs.currentIndex() == 0
    assert not window.session.runner.playback_options.inspecting


def test_problems_and_lessons_open_in_study_and_a_pair_in_match(user, tmp_path):
    workspaces = user.window.workspaces
    (tmp_path / "p.dd").write_text("p 2 2 2 1\na 0 0 0 -1\na 1 1 1 -1\ne 0 1 -1\n")
    user.drop(tmp_path / "p.dd")
    assert workspaces.current == "study"
    user.press("Alt+Shift+1")
    assert workspaces.current == "match"
    user.press("Ctrl+Shift+F2")
    assert workspaces.current == "study"
    assert user.window.lessons.panel.isVisible()


def test_a_panel_floats_hides_and_comes_back(user):
    user.sample("landmarks")
    window = user.window
    table = window.annotate.table
    panel = window.panel_of(table)
    assert not table.isVisible()
    choose_in_tab_menu(user, "matches", "Float")
    assert panel.isFloating()
    assert table.isVisible()
    assert window.progress.bounds.isVisible()
    assert table.model().rowCount() == len(user.state.pairing.links) > 0
    user.push(panel.title_bar.hide_button)
    assert not table.isVisible()
    assert not panel.menu_entry.isChecked()
    user.press("M")
    assert not table.isVisible()
    panel.menu_entry.trigger()
    user.push(panel.title_bar.float_button)
    assert table.isVisible()
    assert window.docks.tab_of(panel) is not None
    assert panel.title_bar.height() == 0


def test_a_command_brings_a_hidden_panel_back(user):
    user.sample("landmarks")
    choose_in_tab_menu(user, "why", "Hide")
    assert user.window.docks.tab_of(user.window.panel_of(user.window.why)) is None
    user.press("Alt+6")
    assert user.window.why.isVisible()


def test_the_transport_stays_with_the_bounds(user):
    user.sample("landmarks")
    window = user.window
    transport = window.progress.playback.bar
    panel = window.panel_of(window.progress.bounds)
    bar, _ = window.docks.tab_of(panel)
    assert bar.geometry().contains(transport.geometry())
    choose_in_tab_menu(user, "bounds", "Float")
    assert panel.isAncestorOf(transport)
    assert transport.isVisible()


def test_each_workspace_remembers_its_own_arrangement_across_a_restart_until_it_is_reset(user, restart):
    user.sample("landmarks")
    original = places(user.window)
    drag_separator_above(user, "bounds", 60)
    choose_in_tab_menu(user, "steps", "Hide")
    user.click_tab(user.window.annotate.check)
    changed = places(user.window)
    assert "steps" not in changed
    assert changed["check"][1][3] == original["bounds"][1][3] + 60
    user.press("Ctrl+2")
    assert not user.window.docks.panels["steps"].isHidden()
    user.press("Ctrl+1")
    assert places(user.window) == changed

    user = restart()
    user.sample("landmarks", match=False)
    assert places(user.window) == changed
    user.press("Ctrl+Shift+R")
    assert places(user.window) == original


@pytest.mark.parametrize(
    "saved", ["{", "[]", '{"qt_state": "AAAA", "closed": [], "front": ["gone"], "wanted": {}, "sizes": {}}']
)
def test_a_damaged_arrangement_gives_the_original_one(user, saved):
    user.sample("landmarks", match=False)
    user.press("Ctrl+2")
    original = places(user.window)
    user.press("Ctrl+1")
    Preferences().remember("layout/study", saved)
    user.press("Ctrl+2")
    assert places(user.window) == original


def test_a_new_panel_is_one_call_and_joins_a_remembered_arrangement(user, restart, monkeypatch):
    user.sample("landmarks", match=False)
    user.click_tab(user.window.annotate.check)
    finish = MainWindow.finish

    def add_panel_and_finish(window):
        window.add_tab(QLabel("Hello"), "Greeting", order=90)
        finish(window)

    monkeypatch.setattr(MainWindow, "finish", add_panel_and_finish)
    user = restart()
    user.sample("landmarks", match=False)
    assert user.window.annotate.check.isVisible()
    greeting = user.window.docks.panels["greeting"]
    assert user.window.dockWidgetArea(greeting) == Qt.DockWidgetArea.BottomDockWidgetArea
    user.click_tab(greeting.content)
    assert greeting.content.isVisible()
