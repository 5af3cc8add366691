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
    window.commands.separate("Solve")
    add(
        "transfer",
        "Transfer all",
        "T",
        window.editor.transfer_all,
        lambda: studio.pair,
        tip="Find the placed points of A in B",
    )
    add("propose", "Propose partners for new points", "Shift+T", window.editor.set_proposing, checked=True)
