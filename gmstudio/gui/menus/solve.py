"""The Solve menu."""

from functools import partial
from typing import TYPE_CHECKING

from gmstudio.gui.learn_dialog import LearnDialog

if TYPE_CHECKING:
    from gmstudio.gui.window import MainWindow


def add_solve_menu(window: "MainWindow") -> None:
    studio, matcher = window.studio, window.matcher
    add = partial(window.commands.add, "Solve")

    def has_own_points() -> bool:
        return bool(studio.shown) and not studio.project.problem

    def has_pixels() -> bool:
        return bool(studio.shown) and not any(picture.blank for picture in studio.pictures)

    def match() -> None:
        window.banner.hide()
        window.canvas.setFocus()
        matcher.match()

    add("detect", "Detect", "Ctrl+D", matcher.detect, has_pixels, tip="Find points in both images")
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
        lambda: studio.pair and has_pixels(),
        tip="Find the placed points of A in B",
    )
    add("propose", "Propose partners for new points", "Shift+T", window.editor.set_proposing, checked=True)
    window.commands.separate("Solve")
    add(
        "learn",
        "Learn from my matches…",
        "Ctrl+Shift+M",
        lambda: LearnDialog(studio, window).show(),
        has_own_points,
    )
