"""The Review menu, which is also the images' context menu."""

from functools import partial

from PySide6.QtCore import QPoint, Qt
from PySide6.QtWidgets import QMenu

from gmstudio.gui.canvas.widget import Pointer
from gmstudio.gui.features.annotate.review import Review
from gmstudio.gui.session.session import Session
from gmstudio.gui.shell.frame import Shell
from gmstudio.gui.widgets.commands import Commands

_NUMBERED_PARTNERS = 5  # that have a key each
_POINT_COMMANDS = ("accept", "reject", "alone", "release", "rename", "delete")
_TRACK_COMMANDS = ("confirm track", "name track", "merge tracks", "split track")


def add_review_commands(session: Session, shell: Shell, review: Review) -> None:
    """Fill the Review menu, add its toolbar buttons, and give the images their context menu."""
    commands = shell.commands
    _add_decisions(session, commands, review)
    for number in range(1, _NUMBERED_PARTNERS + 1):
        _add_partner_choice(commands, review, number)
    commands.add_tool("doubtful", "review", 0, "Next")
    commands.add_tool("accept", "review", 1, "Accept")
    commands.add_tool("reject", "review", 2, "Reject")
    shell.canvas.menu_wanted.connect(lambda pointer: _show_context_menu(session, shell, pointer))


def _add_decisions(session: Session, commands: Commands, review: Review) -> None:
    state = session.state
    editor = session.editor

    def has_matches() -> bool:
        return bool(state.pairing.links or (state.project.is_set and len(state.tracks)))

    def has_selection() -> bool:
        return bool(state.pair and state.selection)

    add = partial(commands.add, "Review/decide")
    add_for_matches = partial(add, when=state.selected_links)
    add("doubtful", "Next doubtful match", "Space; N", review.next_doubtful, has_matches)
    add_for_matches("accept", "Accept", "Y; Return; Enter", editor.accept, tip="Pin the selected matches")
    add_for_matches("reject", "Reject", "X", editor.reject, tip="Forbid the selected matches")
    add("alone", "Has no partner", "0", editor.mark_alone, has_selection)
    add("release", "Take back decisions", "U", editor.release, has_selection)


def _add_partner_choice(commands: Commands, review: Review, number: int) -> None:
    commands.add(
        "Review/choose",
        f"choose {number}",
        f"Choose next-best partner {number}",
        str(number),
        partial(review.choose, number),
        when=lambda: number <= len(review.alternatives),
    )


def _show_context_menu(session: Session, shell: Shell, pointer: Pointer) -> None:
    state = session.state
    if pointer.side_point and pointer.side_point not in state.selection:
        state.select([pointer.side_point])
    menu = QMenu(shell)
    menu.setAttribute(Qt.WidgetAttribute.WA_DeleteOnClose)
    menu.addActions([shell.commands[name] for name in _POINT_COMMANDS])
    if state.project.is_set:
        menu.addSeparator()
        menu.addActions([shell.commands[name] for name in _TRACK_COMMANDS])
    x, y = pointer.screen
    menu.popup(shell.canvas.mapToGlobal(QPoint(int(x), int(y))))
