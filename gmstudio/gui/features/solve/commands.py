"""The Solve menu."""

from collections.abc import Callable
from functools import partial
from typing import TYPE_CHECKING

from PySide6.QtCore import Qt

from gmstudio.gui.features.compare.timed_runner import TimedRunner
from gmstudio.gui.features.solve.learn_dialog import LearnDialog

if TYPE_CHECKING:
    from gmstudio.gui.window import MainWindow


def add_solve_menu(window: "MainWindow") -> None:
    studio, matcher = window.studio, window.matcher
    add = partial(window.commands.add, "Solve")

    def has_own_points() -> bool:
        return bool(studio.shown) and not studio.project.problem

    def has_pixels() -> bool:
        return bool(studio.shown) and not any(picture.blank for picture in studio.pictures)

    def is_set() -> bool:
        return bool(studio.pair) and studio.project.is_set

    def is_running() -> bool:
        benches = window.findChildren(TimedRunner, options=Qt.FindChildOption.FindDirectChildrenOnly)
        return matcher.stoppable or any(bench.busy for bench in benches)

    def match(run: Callable[[], None]) -> None:
        window.banner.hide()
        window.canvas.setFocus()
        run()

    add("detect", "Detect", "Ctrl+D", matcher.detect, has_pixels, tip="Find points in all images")
    add(
        "match",
        "Match",
        "M; Ctrl+Return; F5",
        partial(match, matcher.match),
        lambda: studio.pair,
        tip="Run all four steps",
    )
    add("match pair", "Match this pair only", "Shift+M", partial(match, matcher.match_pair), is_set)
    add(
        "stop",
        "Stop",
        "Ctrl+.",
        matcher.stop,
        is_running,
        tip="Stop, and keep the best so far",
    )
    window.commands.separate("Solve")
    add(
        "transfer",
        "Transfer all",
        "T",
        window.editor.transfer_all,
        lambda: studio.pair and has_pixels(),
        tip="Find the placed points of A in B; in a set, those of the reference in every image",
    )
    add(
        "transfer pair",
        "Transfer from A to B only",
        "Ctrl+Shift+T",
        window.editor.transfer_pair,
        lambda: is_set() and has_pixels(),
    )
    add(
        "reference",
        "Use A as reference",
        "Ctrl+R",
        lambda: studio.set_reference(studio.shown[0]),
        lambda: is_set() and studio.shown[0] != studio.reference,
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
    add(
        "weights",
        "Network weights…",
        "Ctrl+Shift+W",
        window.weights.show,
        tip="Download the network of the semantic preset, or name its folder",
    )
