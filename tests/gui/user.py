"""Drives the window through mouse and key events."""

import numpy as np
from PySide6.QtCore import QMimeData, QPoint, QPointF, Qt, QTimer, QUrl
from PySide6.QtGui import QDragEnterEvent, QDropEvent, QKeySequence, QWheelEvent
from PySide6.QtTest import QTest
from PySide6.QtWidgets import QApplication, QLineEdit

from tests.support import SAMPLES

LEFT, PLAIN = Qt.MouseButton.LeftButton, Qt.KeyboardModifier.NoModifier


def point(xy):
    return QPoint(*np.rint(xy).astype(int).tolist())


class User:
    def __init__(self, qtbot, window):
        self.qtbot, self.window = qtbot, window
        self.state, self.canvas = window.session.state, window.canvas

    def wait(self):
        """Until all background work is done, or rests in a pause."""
        QApplication.processEvents()
        session = self.window.session

        def at_rest():
            resting = int(session.runner.resting)  # a run that rests keeps its worker busy
            others = session.previews.thumbnails.busy or self.window.lessons.busy or session.predictions.busy
            return len(session.workers.busy) <= resting and not others

        self.qtbot.waitUntil(at_rest, timeout=120_000)
        QApplication.processEvents()

    def press(self, keys, wait=True):
        if not self.window.isActiveWindow():
            with self.qtbot.waitActive(self.window):
                self.window.activateWindow()
        QTest.keySequence(QApplication.focusWidget() or self.window, QKeySequence(keys))
        if wait:
            self.wait()

    def push(self, button, wait=True):
        QTest.mouseClick(button, LEFT)
        if wait:
            self.wait()

    def sample(self, name, match=True):
        self.push(self.window.files.welcome.sample_buttons[name])
        if match:
            self.push(self.window.solve.steps.match_button)

    def click_tab(self, widget, button=LEFT):
        """Click the tab of a widget's panel."""
        bar, index = self.window.docks.tab_of(self.window.panel_of(widget))
        QTest.mouseClick(bar, button, PLAIN, bar.tabRect(index).center())
        self.wait()

    def choose(self, box, text):
        box.setFocus()
        while box.currentText() != text:
            QTest.keyClick(box, Qt.Key.Key_Down if box.findText(text) > box.currentIndex() else Qt.Key.Key_Up)
        self.canvas.setFocus()

    def enter(self, editor, text):
        editor.setFocus()
        editor.selectAll()
        QTest.keyClicks(editor, text)
        QTest.keyClick(editor, Qt.Key.Key_Return)
        self.canvas.setFocus()

    def side_point(self, side, label):
        points = self.state.pictures[side].points
        return side, int(points.ids[points.labels.index(label)])

    def at(self, side, where):
        """The widget position of a labelled point, or of image coordinates."""
        if isinstance(where, str):
            return self.canvas.place_of(self.side_point(side, where))
        return self.canvas.views[side].to_screen(np.array(where, float))

    def hover(self, at):
        QTest.mouseMove(self.canvas, point(at))

    def click(self, at, modifiers=PLAIN, wait=True):
        self.hover(at)
        QTest.mouseClick(self.canvas, LEFT, modifiers, point(at))
        if wait:
            self.wait()

    def drag(self, start, end, modifiers=PLAIN, button=LEFT):
        self.hover(start)
        QTest.mousePress(self.canvas, button, modifiers, point(start))
        for share in (0.5, 1.0):
            self.hover(start + share * (end - start))
        QTest.mouseRelease(self.canvas, button, modifiers, point(end))
        self.wait()

    def wheel(self, at, notches):
        where, turn = QPointF(*at), QPoint(0, 120 * notches)
        phase = Qt.ScrollPhase.NoScrollPhase
        event = QWheelEvent(where, where, QPoint(), turn, Qt.MouseButton.NoButton, PLAIN, phase, False)
        QApplication.sendEvent(self.canvas, event)

    def drop(self, *paths, side=None):
        data = QMimeData()
        data.setUrls([QUrl.fromLocalFile(str(path)) for path in paths])
        at = (
            QPoint(5, 5)
            if side is None
            else self.canvas.mapTo(self.window, self.canvas.pane(side).center().toPoint())
        )
        for kind in (QDragEnterEvent, QDropEvent):
            QApplication.sendEvent(self.window, kind(at, Qt.DropAction.CopyAction, data, LEFT, PLAIN))
        self.wait()

    def answer(self, *replies):
        """Answer the next dialogs: type a path or text and Enter, or press the button of a message box."""

        def reply():
            dialog = QApplication.activeModalWidget()
            if dialog is None or not dialog.isActiveWindow():
                QTimer.singleShot(5, reply)
                return
            if len(replies) > 1:
                QTimer.singleShot(30, lambda: self.answer(*replies[1:]))
            if hasattr(dialog, "buttons"):
                QTest.mouseClick(
                    next(b for b in dialog.buttons() if replies[0] in b.text().replace("&", "")), LEFT
                )
            else:
                edit = dialog.findChild(QLineEdit)
                edit.setFocus()
                edit.selectAll()
                edit.insert(str(replies[0]))  # as if pasted: typing a path would open the completer
                QTest.keyClick(edit, Qt.Key.Key_Return)
            QTimer.singleShot(3000, dialog, dialog.reject)  # fail, rather than hang

        QTimer.singleShot(0, reply)

    @property
    def message(self):
        return self.window.banner.label.text() if self.window.banner.isVisible() else ""

    def picture(self):
        return self.canvas.grab().toImage()

    def labelled_links(self):
        a, b = (picture.points for picture in self.state.pictures)
        return {a.name(i): b.name(k) for i, k in self.state.pairing.links}

    def start_long_solve(self):
        """Unrelated points under a complete model: the gap stays open until the time limit."""
        self.drop(SAMPLES / "viewpoint_a.jpg", SAMPLES / "warp_b.jpg")
        steps = self.window.solve.steps
        self.choose(steps.presets.box, "pascal")
        self.enter(steps.run.editors["time_limit"], "600")
        self.push(steps.match_button, wait=False)
        self.qtbot.waitUntil(lambda: self.window.session.runner.progress is not None, timeout=120_000)
