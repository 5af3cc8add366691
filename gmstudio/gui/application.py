"""Starting and ending the Qt application."""

import gc
import os
import signal
import sys
from collections.abc import Sequence
from pathlib import Path

from PySide6.QtCore import QMessageLogContext, QTimer, QtMsgType, qInstallMessageHandler
from PySide6.QtWidgets import QApplication

from gmstudio.gui.widgets.theme import icon, set_appearance


def run_window(files: list[Path], failure: str, solver_files: Sequence[Path] = ()) -> int:
    """Show the window until it is closed. ``failure`` is the message if Qt cannot start, with {} for why."""
    application = _start_qt(failure)
    from gmstudio.gui.crash import CrashGuard
    from gmstudio.gui.widgets.preferences import Preferences
    from gmstudio.gui.window import MainWindow

    set_appearance(Preferences().appearance)
    sys.setswitchinterval(0.0005)  # each call from Qt into Python may wait this long for a worker
    collector = collect_garbage_here()
    window = MainWindow(solver_files)
    CrashGuard(window, window.session.state, window.files.saver.autosave).install()
    window.show()
    QTimer.singleShot(0, lambda: window.start(files))
    signal.signal(signal.SIGINT, lambda *_: QTimer.singleShot(0, window.close))
    status = application.exec()
    collector.stop()
    # A kernel cannot be interrupted, and must not outlive the interpreter.
    if window.session.workers.threads.alive():
        sys.stderr.flush()
        os._exit(status)
    return status


def _start_qt(failure: str) -> QApplication:
    messages: list[str] = []

    def intercept(kind: QtMsgType, context: QMessageLogContext, text: str) -> None:
        messages.append(text)
        if kind == QtMsgType.QtFatalMsg:
            print(failure.format(messages[0].splitlines()[0].strip(" .")), file=sys.stderr, flush=True)
            os._exit(2)

    qInstallMessageHandler(intercept)
    application = QApplication(["gmstudio"])
    qInstallMessageHandler(None)
    application.setApplicationName("GM Studio")
    application.setWindowIcon(icon("app"))
    return application


def collect_garbage_here() -> QTimer:
    """Collect cycles on the window's thread only: freeing a widget on a worker would crash Qt."""

    def collect() -> None:
        counts = gc.get_count()
        gc.collect(2 if counts[2] > 60 else 1 if counts[1] > 10 else 0)

    gc.disable()
    timer = QTimer(interval=300)
    timer.timeout.connect(collect)
    timer.start()
    return timer
