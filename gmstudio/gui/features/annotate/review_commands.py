"""The Review menu, which is also the images' context menu."""

from functools import partial

from PySide6.QtCore import QPoint, Qt
from PySide6.QtWidgets import QMenu

from gmstudio.gui.canvas.widget import Pointer
from gmstudio.gui.features.annotate.review import Review
from gmstudio.gui.session.session import Session
from gmstudio.gui.shell.frame import Shell

_CHOICES = 5
_TRACK_ACTIONS = ("confirm track", "name track", "merge tracks", "split track")


def add_review_commands(session: Session, shell: Shell, review: Review) -> None:
    state, editor, commands = session.state, session.editor, shell.commands
    add = partial(commands.add, "Review/decide")

    def selected() -> bool:
        return bool(state.pair and state.selection)

    def reviewable() -> bool:
        return bool(state.pairing.links or (state.project.is_set and len(state.tracks)))

    def show_context_menu(at: Pointer) -> None:
        if at.side_point and at.side_point not in state.selection:
            state.select([at.side_point])
        menu = QMenu(shell)
        menu.setAttribute(Qt.WidgetAttribute.WA_DeleteOnClose)
        menu.addActions(
            [commands[name] for name in ("accept", "reject", "alone", "release", "rename", "delete")]
        )
        if state.project.is_set:
            menu.addSeparator()
            menu.addActions([commands[name] for name in _TRACK_ACTIONS])
        menu.popup(shell.canvas.mapToGlobal(QPoint(*at.screen.astype(int).tolist())))

    add("doubtful", "Next doubtful match", "Space; N", review.next_doubtful, reviewable)
    add(
        "accept",
        "Accept",
        "Y; Return; Enter",
        editor.accept,
        state.selected_links,
        tip="Pin the selected matches",
    )
    add("reject", "Reject", "X", editor.reject, state.selected_links, tip="Forbid the selected matches")
    add("alone", "Has no partner", "0", editor.mark_alone, selected)
    add("release", "Take back decisions", "U", editor.release, selected)
    add = partial(commands.add, "Review/choose")
    for n in range(1, _CHOICES + 1):
        offered = partial(lambda number: number <= len(review.alternatives), n)
        add(f"choose {n}", f"Choose next-best partner {n}", str(n), partial(review.choose, n), offered)
    commands.add_tool("doubtful", "review", 0, "Next")
    commands.add_tool("accept", "review", 1, "Accept")
    commands.add_tool("reject", "review", 2, "Reject")
    shell.canvas.menu_wanted.connect(show_context_menu)
