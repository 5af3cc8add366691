"""Exports points with their matches or tracks, or a template's landmarks, in the formats of other tools."""

from collections.abc import Callable, Iterable
from dataclasses import replace
from functools import partial
from pathlib import Path

from PySide6.QtCore import Qt
from PySide6.QtWidgets import QMessageBox, QWidget

from gmstudio.core.errors import InputError
from gmstudio.formats.points.format import Format
from gmstudio.formats.points.registry import FORMATS
from gmstudio.gui.features.files.landmark_questions import ask_scope
from gmstudio.gui.session.session import Session
from gmstudio.gui.widgets import dialogs
from gmstudio.gui.widgets.preferences import Preferences
from gmstudio.project.io.export_points import ALL_POINTS, Exported, WouldOverwrite, export_pair, export_set
from gmstudio.project.io.phrases import listed

_CSV = "csv"  # the name of the format that is offered first
_AMBIGUOUS_SUFFIX = ".txt"  # does not tell the format
_LANDMARK_FORMAT = "tps"  # is offered first for landmarks, until the user has chosen another
_LANDMARK_FORMAT_KEY = "landmark format"  # among the preferences


class PointExporter:
    """Asks for a file and a format, and writes the points there in the background."""

    def __init__(self, session: Session, window: QWidget) -> None:
        self._state = session.state
        self._workers = session.workers
        self._window = window
        self._last_format = _CSV

    def export(self, whole_set: bool, confirmed_only: bool) -> None:
        """Write the tracks of the whole set, or else the matches of the pair on show.

        A set with a template is written as its landmarks.
        """
        state = self._state
        if whole_set and state.project.template:
            self.export_landmarks(confirmed_only)
            return
        subject = _plural(whole_set)
        matched = len(state.tracks if whole_set else state.pairing.links) > 0
        suggested = self._last_format
        if suggested == _CSV and not matched:
            suggested = ALL_POINTS
        title = f"Export confirmed {subject}" if confirmed_only else f"Export {subject}"
        target = self._ask_target(title, subject, self._offered_formats(whole_set), suggested)
        if target is None:
            return
        path, chosen = target
        if chosen.name != suggested:
            self._last_format = chosen.name
        if chosen.matches_only and not matched:
            raise InputError(
                f"There are no {subject} yet, and {chosen.title} holds nothing else. Press Match first."
            )
        if whole_set:
            write = partial(export_set, state.project, state.cache, path, chosen.name, confirmed_only)
        elif state.pair:
            write = partial(
                export_pair, state.project, state.cache, state.pair, path, chosen.name, confirmed_only
            )
        else:
            return
        self._write(write, partial(_describe, format_title=chosen.title, whole_set=whole_set))

    def export_landmarks(self, confirmed_only: bool = False) -> None:
        """Write the template's landmarks for all images, or for those that are done."""
        state = self._state
        scope = ask_scope(self._window, state.project, confirmed_only)
        if scope is None:
            return
        table, _, *others = self._offered_formats(whole_set=True)
        formats = [replace(table, title="CSV of landmarks"), *others]
        preferences = Preferences()
        suggested = preferences.text(_LANDMARK_FORMAT_KEY, _LANDMARK_FORMAT)
        title = "Export confirmed landmarks" if confirmed_only else "Export landmarks"
        target = self._ask_target(title, "landmarks", formats, suggested)
        if target is None:
            return
        path, chosen = target
        preferences.remember(_LANDMARK_FORMAT_KEY, chosen.name)
        write = partial(
            export_set,
            state.project,
            state.cache,
            path,
            chosen.name,
            confirmed_only,
            done_only=scope.done_only,
            with_other_points=scope.with_other_points,
        )
        self._write(write, partial(_describe, format_title=chosen.title, whole_set=True))

    def _offered_formats(self, whole_set: bool) -> list[Format]:
        """Return the formats that can be written. CSV comes twice: for the matches, and for all points."""
        csv, *others = FORMATS.values()
        formats = [
            replace(csv, title=f"CSV of {_plural(whole_set)}"),
            replace(csv, name=ALL_POINTS, title="CSV of points", matches_only=False),
            *others,
        ]
        if whole_set and self._state.project.is_set:
            formats = [entry for entry in formats if not entry.pair_only]
        return [entry for entry in formats if entry.writer]

    def _ask_target(
        self, title: str, file_stem: str, formats: list[Format], suggested: str
    ) -> tuple[Path, Format] | None:
        """Ask for a file and one of the formats. The dialog starts at the format named ``suggested``."""
        by_filter = {_file_filter(entry): entry for entry in formats}
        first = next((entry for entry in formats if entry.name == suggested), formats[0])
        answer = dialogs.ask_typed_target(
            self._window, title, list(by_filter), _file_filter(first), file_stem
        )
        if answer is None:
            return None
        path, file_filter = answer
        return path, _format_for(path, by_filter.get(file_filter, first), formats)

    def _write(self, write: Callable[..., Exported], describe: Callable[[Exported], str]) -> None:
        """Write in the background. If that would replace further files, ask the user and write again."""

        def attempt() -> Exported | WouldOverwrite:
            try:
                return write()
            except WouldOverwrite as refusal:
                return refusal

        def receive(result: Exported | WouldOverwrite) -> None:
            if isinstance(result, Exported):
                self._state.noticed.emit(describe(result))
            elif self._may_replace(result):
                # This takes a new worker, since the first may be disposed of while the question is open.
                self._write(partial(write, overwrite=True), describe)

        worker = self._workers.once(self._state.failed.emit)
        worker.call(attempt, receive)

    def _may_replace(self, refusal: WouldOverwrite) -> bool:
        box = QMessageBox(QMessageBox.Icon.Warning, "Export", "", parent=self._window)
        box.setTextFormat(Qt.TextFormat.PlainText)
        box.setText(f"This format has a file for each image.\n\n{refusal}.")
        replace_button = box.addButton("Replace", QMessageBox.ButtonRole.DestructiveRole)
        cancel_button = box.addButton(QMessageBox.StandardButton.Cancel)
        box.setDefaultButton(cancel_button)
        box.exec()
        box.deleteLater()
        return box.clickedButton() == replace_button


def _singular(whole_set: bool) -> str:
    return "track" if whole_set else "match"


def _plural(whole_set: bool) -> str:
    return "tracks" if whole_set else "matches"


def _file_filter(entry: Format) -> str:
    return f"{entry.title} (*{entry.suffix})"


def _format_for(path: Path, selected: Format, formats: Iterable[Format]) -> Format:
    """Return the format to write. An ending that the user has typed overrules the format selected."""
    suffix = path.suffix.lower()
    if suffix in (selected.suffix, _AMBIGUOUS_SUFFIX):
        return selected
    return next((entry for entry in formats if entry.suffix == suffix), selected)


def _describe(result: Exported, format_title: str, whole_set: bool) -> str:
    """Return the notice that says what was written, and where."""
    if result.landmarks:
        what = result.landmarks.describe()
    elif result.count == 0:
        what = "the points"
    elif result.count == 1:
        what = f"1 {_singular(whole_set)}"
    else:
        what = f"{result.count:,} {_plural(whole_set)}"
    if len(result.files) == 1:
        where = str(result.files[0])
    else:
        names = listed([file.name for file in result.files])
        where = f"{names} in {result.files[0].parent}"
    text = f"Wrote {what} to {where} ({format_title})."
    if result.left_out:
        text += f" It leaves out {result.left_out:,} marked ?, which Transfer did not find."
    sentences = [text]
    if result.landmarks:
        sentences.append(result.landmarks.describe_left_out())
        if not result.landmarks.scaled:
            sentences.append("It has no scale.")
    return " ".join(filter(None, [*sentences, *result.notices]))
