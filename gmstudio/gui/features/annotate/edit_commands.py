"""The Edit menu, with the tools and the arrow keys."""

from functools import partial
from typing import TYPE_CHECKING

from PySide6.QtCore import Qt
from PySide6.QtGui import QActionGroup, QKeyEvent
from PySide6.QtWidgets import QInputDialog

from gmstudio.gui.canvas.tools import AddTool, EdgeTool, LinkTool, RegionTool, SelectTool
from gmstudio.gui.canvas.widget import Tool

if TYPE_CHECKING:
    from gmstudio.gui.window import MainWindow

_ARROWS: dict[int, tuple[int, int]] = {
    Qt.Key.Key_Left: (-1, 0),
    Qt.Key.Key_Right: (1, 0),
    Qt.Key.Key_Up: (0, -1),
    Qt.Key.Key_Down: (0, 1),
}


def add_edit_menu(window: "MainWindow") -> None:
    studio, canvas, editor, commands = window.studio, window.canvas, window.editor, window.commands
    document, add = studio.document, partial(commands.add, "Edit")

    def rename() -> None:
        if spot := window.review.spot:
            points = studio.pictures[spot[0]].points
            label, agreed = QInputDialog.getText(
                window, "Rename", "Label:", text=points.labels[points.row(spot[1])]
            )
            if agreed:
                editor.rename(spot, label.strip())

    def select_all() -> None:
        studio.select(
            (side, point) for side, p in enumerate(studio.pictures) for point in p.points.ids.tolist()
        )

    def escape() -> None:
        canvas.abandon()
        studio.select([])
        window.banner.hide()

    def use(tool: Tool, _: bool) -> None:
        canvas.use(tool)
        canvas.setFocus()
        commands.check("points", True)
        if isinstance(tool, EdgeTool):
            commands.check("graph", True)

    def nudge(event: QKeyEvent) -> None:
        if event.key() in _ARROWS and studio.selection:
            step = 0.1 if event.modifiers() & Qt.KeyboardModifier.ShiftModifier else 1.0
            editor.nudge(*(step * part for part in _ARROWS[event.key()]))
            window.loupe.watch(window.review.spot)
            event.accept()

    def name_history() -> None:
        commands["undo"].setText(f"Undo {(document.undo_name or '').lower()}".strip())
        commands["redo"].setText(f"Redo {(document.redo_name or '').lower()}".strip())

    add("undo", "Undo", "Ctrl+Z", document.undo, lambda: document.undo_name)
    add("redo", "Redo", "Ctrl+Shift+Z; Ctrl+Y", document.redo, lambda: document.redo_name)
    commands.separate("Edit")
    tools = (
        ("select", "Select and move", "S", SelectTool(canvas, editor, rename)),
        ("add", "Add points", "A", AddTool(canvas, editor, rename)),
        ("link", "Link two points", "L", LinkTool(canvas, editor)),
        ("edges", "Edit graph edges", "E", EdgeTool(canvas, editor)),
        ("region", "Detect in a region", "R", RegionTool(canvas, editor)),
    )
    group = QActionGroup(window)
    for name, text, keys, tool in tools:
        group.addAction(
            add(name, text, keys, partial(use, tool), checked=name == "select", tip=tool.__doc__ or "")
        )
    canvas.use(tools[0][3])
    commands.separate("Edit")
    add("select all", "Select all points", "Ctrl+A", select_all, lambda: studio.shown)
    add("escape", "Deselect", "Esc", escape)
    add("rename", "Rename point…", "F2", rename, lambda: window.review.spot)
    add("delete", "Delete points", "Del; Backspace", editor.delete_selection, lambda: studio.selection)
    canvas.key_pressed.connect(nudge)
    studio.changed.connect(name_history)
