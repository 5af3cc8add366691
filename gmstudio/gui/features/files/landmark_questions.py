"""The questions before an export of landmarks: about unfinished images, and points outside the template."""

from typing import NamedTuple

from PySide6.QtWidgets import QMessageBox, QWidget

from gmstudio.gui.widgets import dialogs
from gmstudio.project.document.project import Project
from gmstudio.project.io.export_landmarks import count_other_points
from gmstudio.project.io.phrases import counted, listed


class Scope(NamedTuple):
    """The answers, under the names of ``export_set``'s arguments."""

    done_only: bool
    with_other_points: bool


def ask_scope(window: QWidget, project: Project, confirmed_only: bool) -> Scope | None:
    """Ask only what this project leaves open. Return None if the user cancels."""
    done_only = _ask_about_unfinished(window, project, confirmed_only)
    if done_only is None:
        return None
    keys = [key for key in project.pictures if project.is_done(key) or not done_only]
    other_count = count_other_points(project, keys)
    if not other_count:
        return Scope(done_only, with_other_points=False)
    text = (
        f"These images have {counted(other_count, 'point')} outside the template.\n\n"
        "If such points are included, they follow the landmarks as further rows."
    )
    answer = _ask(window, text, ["&Landmarks only", "&Include them"])
    return None if answer is None else Scope(done_only, with_other_points=answer == 1)


def _ask_about_unfinished(window: QWidget, project: Project, confirmed_only: bool) -> bool | None:
    """Return whether to leave out the unfinished images, or None if the user cancels."""
    names = [picture.specimen_name for key, picture in project.pictures.items() if not project.is_done(key)]
    if not names:
        return False
    done_count = len(project.pictures) - len(names)
    verb = "is" if len(names) == 1 else "are"
    text = (
        f"{len(names):,} of {counted(len(project.pictures), 'image')} {verb} unfinished: {listed(names)}.\n\n"
    )
    if confirmed_only:
        text += "If they are exported, their predicted landmarks are written as missing."
    else:
        text += "If they are exported, their predictions go into the file unchecked."
    choices = ["Export &all as they are"]
    if done_count:
        choices.insert(0, "&Leave them out")
    answer = _ask(window, text, choices)
    return None if answer is None else done_count > 0 and answer == 0


def _ask(window: QWidget, text: str, choices: list[str]) -> int | None:
    """Return the index of the button that was pressed, or None for Cancel. Enter presses the first."""
    buttons = dict.fromkeys(choices, QMessageBox.ButtonRole.AcceptRole)
    buttons["Cancel"] = QMessageBox.ButtonRole.RejectRole
    answer = dialogs.ask_choice(window, "Export landmarks", text, buttons)
    return choices.index(answer) if answer in choices else None
