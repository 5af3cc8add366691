"""The Solve menu."""

from functools import partial
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from gmstudio.gui.window import MainWindow


def add_solve_menu(window: "MainWindow") -> None:
    studio, matcher = window.studio, window.matcher
    add = partial(window.commands.add, "Solve")

    def match() -> None:
        window.banner.hide()
        window.canvas.setFocus()
        matcher.match()

    add("detect", "Detect", "Ctrl+D", matcher.detect, lambda: studio.shown, tip="Find points in both images")
    add("match", "Match", "Ctrl+Return; F5; M", match, lambda: studio.pair, tip="Run all four steps")
    add(
        "stop",
        "Stop",
        "Ctrl+.",
        matcher.stop,
        lambda: matcher.stoppable,
        tip="Stop, and keep the best so far",
    )
