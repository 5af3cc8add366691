"""The Review menu, which is also the images' context menu."""

from functools import partial
from typing import TYPE_CHECKING

from PySide6.QtCore import QPoint, Qt
from PySide6.QtWidgets import QMenu

from gmstudio.gui.canvas.widget import Pointer

if TYPE_CHECKING:
    from gmstudio.gui.window import MainWindow

_CHOICES = 5
_TRACK_ACTIONS = ("confirm track", "name track", "merge tracks", "split track")


def add_review_menu(window: "MainWindow") -> None:
    studio, review, editor, commands = window.studio, window.review, window.editor, window.commands
    add = partial(commands.add, "Review")

    def selected() -> bool:
        return bool(studio.pair and studio.selection)

    def reviewable() -> bool:
        return bool(studio.pairing.links or (studio.project.is_set and len(studio.tracks)))

    def show_context_menu(at: Pointer) -> None:
        if at.spot and at.spot not in studio.selection:
            studio.select([at.spot])
        menu = QMenu(window)
        menu.setAttribute(Qt.WidgetAttribute.WA_DeleteOnClose)
        menu.addActions(
            [commands[name] for name in ("accept", "reject", "alone", "release", "rename", "delete")]
        )
        if studio.project.is_set:
            menu.addSeparator()
            menu.addActions([commands[name] for name in _TRACK_ACTIONS])
        menu.popup(window.canvas.mapToGlobal(QPoint(*at.screen.astype(int).tolist())))

    add("doubtful", "Next doubtful match", "Space; N", review.next_doubtful, reviewable)
    add(
        "accept",
        "Accept",
        "Y; Return; Enter",
        editor.accept,
        studio.selected_links,
        tip="Pin the selected matches",
    )
    add("reject", "Reject", "X", editor.reject, studio.selected_links, tip="Forbid the selected matches")
    add("alone", "Has no partner", "0", editor.mark_alone, selected)
    add("release", "Take back decisions", "U", editor.release, selected)
    commands.separate("Review")
    for n in range(1, _CHOICES + 1):
        offered = partial(lambda number: number <= len(review.alternatives), n)
        add(f"choose {n}", f"Choose next-best partner {n}", str(n), partial(review.choose, n), offered)
    window.canvas.menu_wanted.connect(show_context_menu)
