"""The Help menu. The sheet of shortcuts is made from the menus themselves."""

import html
from collections.abc import Iterator

from PySide6.QtCore import QSize, Qt
from PySide6.QtGui import QKeySequence
from PySide6.QtWidgets import QDialog, QMenu, QMessageBox, QTextBrowser, QVBoxLayout

from gmstudio.core.version import __version__
from gmstudio.gui.session.session import Session
from gmstudio.gui.shell.frame import Shell

_GESTURES = (
    ("Zoom", "Wheel, or pinch"),
    ("Pan", "Drag the image"),
    ("Move points", "Drag one"),
    ("Nudge by 1 px, or 0.1 px", "Arrows, Shift+arrows"),
    ("Link two points", "Drag one onto the other"),
    ("Select more", "Shift+click, Shift+drag"),
    ("Rename a point", "Double-click"),
    ("Zoom to a match", "Double-click its row"),
)


def _lasting(text: str) -> str:
    """What a key does in general, where its menu entry says what it would do now."""
    if text.startswith(("Undo", "Redo")):
        return text.split()[0]
    return "Pause, resume or play" if text in ("Pause", "Resume", "Play") else text


def _shortcuts(menu: QMenu) -> Iterator[tuple[str, str]]:
    submenus = {child.menuAction(): child for child in menu.findChildren(QMenu)}
    for action in menu.actions():
        if action in submenus:
            yield from ((f"{action.text()}: {text}", keys) for text, keys in _shortcuts(submenus[action]))
        elif keys := [key.toString(QKeySequence.SequenceFormat.NativeText) for key in action.shortcuts()[:2]]:
            yield _lasting(action.text().rstrip("…")), ", ".join(keys)


def shortcut_sheet(menus: dict[str, QMenu]) -> str:
    sections = {title: list(_shortcuts(menu)) for title, menu in menus.items()} | {"Images": list(_GESTURES)}

    def section(title: str) -> str:
        rows = (
            f"<tr><td>{html.escape(a)}&nbsp;&nbsp;</td><td><b>{html.escape(b)}</b></td></tr>"
            for a, b in sections[title]
        )
        return f"<h3>{title}</h3><table>{''.join(rows)}</table>"

    columns = (("Review", "Edit", "Solve"), ("Images", "View", "Help"), ("File", "Tracks", "Inspect"))
    return (
        "<table cellpadding=8><tr>"
        + "".join(f"<td>{''.join(map(section, c))}</td>" for c in columns)
        + "</tr></table>"
    )


def install(session: Session, shell: Shell) -> None:
    def show_shortcuts() -> None:
        dialog, browser = QDialog(shell), QTextBrowser()
        dialog.setAttribute(Qt.WidgetAttribute.WA_DeleteOnClose)
        dialog.setWindowTitle("Shortcuts")
        browser.document().setDefaultStyleSheet("td { white-space: pre }")
        browser.setLineWrapMode(QTextBrowser.LineWrapMode.NoWrap)
        browser.setHtml(shortcut_sheet(shell.commands.menus))
        QVBoxLayout(dialog).addWidget(browser)
        dialog.resize(QSize(1120, 620).boundedTo(shell.size()))
        dialog.show()

    def about() -> None:
        QMessageBox.about(shell, "About GM Studio", f"GM Studio {__version__} matches points between images.")

    shell.commands.add("Help/help", "shortcuts", "Shortcuts", "F1; ?", show_shortcuts)
    shell.commands.add("Help/help", "about", "About", "Shift+F1", about)
