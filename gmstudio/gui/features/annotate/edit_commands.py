"""The Edit menu, with the tools and the arrow keys."""

from functools import partial

from PySide6.QtCore import Qt
from PySide6.QtGui import QActionGroup, QKeyEvent
from PySide6.QtWidgets import QInputDialog

from gmstudio.gui.canvas.loupe import Loupe
from gmstudio.gui.canvas.tools import AddTool, EdgeTool, LinkTool, RegionTool, SelectTool
from gmstudio.gui.canvas.widget import Tool
from gmstudio.gui.features.annotate.review import Review
from gmstudio.gui.session.session import Session
from gmstudio.gui.shell.frame import Shell

_ARROWS: dict[int, tuple[int, int]] = {
    Qt.Key.Key_Left: (-1, 0),
    Qt.Key.Key_Right: (1, 0),
    Qt.Key.Key_Up: (0, -1),
    Qt.Key.Key_Down: (0, 1),
}


def add_edit_commands(session: Session, shell: Shell, review: Review, loupe: Loupe) -> None:
    state, canvas, editor, commands = session.state, shell.canvas, session.editor, shell.commands
    document, add = state.document, partial(commands.add, "Edit/history")

    def rename() -> None:
        if side_point := review.side_point:
            points = state.pictures[side_point[0]].points
            label, agreed = QInputDialog.getText(
                shell, "Rename", "Label:", text=points.labels[points.row(side_point[1])]
            )
            if agreed:
                editor.rename(side_point, label.strip())

    def select_all() -> None:
        state.select(
            (side, point) for side, p in enumerate(state.pictures) for point in p.points.ids.tolist()
        )

    def escape() -> None:
        canvas.abandon()
        state.select([])
        shell.banner.hide()

    def use(tool: Tool, _: bool) -> None:
        canvas.use(tool)
        canvas.setFocus()
        commands.check("points", True)
        if isinstance(tool, EdgeTool):
            commands.check("graph", True)

    def nudge(event: QKeyEvent) -> None:
        if event.key() in _ARROWS and state.selection:
            step = 0.1 if event.modifiers() & Qt.KeyboardModifier.ShiftModifier else 1.0
            editor.nudge(*(step * part for part in _ARROWS[event.key()]))
            loupe.watch(review.side_point)
            event.accept()

    def name_history() -> None:
        commands["undo"].setText(f"Undo {(document.undo_name or '').lower()}".strip())
        commands["redo"].setText(f"Redo {(document.redo_name or '').lower()}".strip())

    add("undo", "Undo", "Ctrl+Z", document.undo, lambda: document.undo_name)
    add("redo", "Redo", "Ctrl+Shift+Z; Ctrl+Y", document.redo, lambda: document.redo_name)
    add = partial(commands.add, "Edit/tools")
    tools = (
        ("select", "Select and move", "S", SelectTool(canvas, editor, rename)),
        ("add", "Add points", "A", AddTool(canvas, editor, rename)),
        ("link", "Link two points", "L", LinkTool(canvas, editor)),
        ("edges", "Edit graph edges", "E", EdgeTool(canvas, editor)),
        ("region", "Detect in a region", "R", RegionTool(canvas, editor)),
    )
    group = QActionGroup(shell)
    for name, text, keys, tool in tools:
        group.addAction(
            add(name, text, keys, partial(use, tool), checked=name == "select", tip=tool.__doc__ or "")
        )
    canvas.use(tools[0][3])
    add = partial(commands.add, "Edit/selection")
    add("select all", "Select all points", "Ctrl+A", select_all, lambda: state.shown)
    add("escape", "Deselect", "Esc", escape)
    add("rename", "Rename point…", "F2", rename, lambda: review.side_point)
    add("delete", "Delete points", "Del; Backspace", editor.delete_selection, lambda: state.selection)
    commands.add_tool("undo", "document", 2)
    commands.add_tool("redo", "document", 3)
    for order, name in enumerate(("select", "add", "link")):
        commands.add_tool(name, "tools", order, name.capitalize())
    canvas.key_pressed.connect(nudge)
    state.changed.connect(name_history)
