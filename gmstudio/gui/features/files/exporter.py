"""The commands that write matches and tracks."""

from dataclasses import replace
from functools import partial

from PySide6.QtCore import QObject, Qt
from PySide6.QtWidgets import QMessageBox, QWidget

from gmstudio.core.errors import InputError
from gmstudio.formats.points.registry import FORMATS
from gmstudio.gui.session.session import Session
from gmstudio.gui.widgets import dialogs
from gmstudio.project.io.export_points import ALL_POINTS, Exported, WouldOverwrite, export_pair, export_set
from gmstudio.project.io.phrases import listed


class Exporter(QObject):
    def __init__(self, session: Session, window: QWidget) -> None:
        super().__init__(window)
        self._state = session.state
        self._workers = session.workers
        self._window = window
        self._format = "csv"

    def export(self, whole_set: bool, confirmed_only: bool) -> None:
        """Ask for a file and a format, and write the set's tracks or the matches of the pair on show."""
        what = "tracks" if whole_set else "matches"
        table, *others = FORMATS.values()
        tables = (
            replace(table, title=f"CSV of {what}"),
            replace(table, name=ALL_POINTS, title="CSV of points", matches_only=False),
        )
        kinds = {
            f"{entry.title} (*{entry.suffix})": entry
            for entry in (*tables, *others)
            if entry.writer and not (entry.pair_only and whole_set and self._state.project.is_set)
        }
        matched = len(self._state.tracks) if whole_set else self._state.pairing.links
        usual = ALL_POINTS if self._format == "csv" and not matched else self._format
        last = next((kind for kind, entry in kinds.items() if entry.name == usual), next(iter(kinds)))
        title = f"Export {'confirmed ' * confirmed_only}{what}"
        if not (answer := dialogs.ask_typed_target(self._window, title, list(kinds), last, what)):
            return
        path, entry = answer[0], kinds.get(answer[1], kinds[last])
        if (suffix := path.suffix.lower()) != entry.suffix:  # an ending that was typed says more
            entry = next((other for other in kinds.values() if other.suffix == suffix != ".txt"), entry)
        self._format = self._format if entry.name == usual else entry.name
        if not matched and entry.matches_only:
            raise InputError(
                f"There are no {what} yet, and {entry.title} holds nothing else. Press Match first."
            )
        project, cache, pair = self._state.project, self._state.cache, self._state.pair
        options = path, entry.name, confirmed_only
        if whole_set:
            self._run(partial(export_set, project, cache, *options), entry.title, ("track", "tracks"))
        elif pair:
            self._run(partial(export_pair, project, cache, pair, *options), entry.title, ("match", "matches"))

    def _run(self, write: "partial[Exported]", kind: str, nouns: tuple[str, str]) -> None:
        def attempt() -> Exported | WouldOverwrite:
            try:
                return write()
            except WouldOverwrite as refusal:
                return refusal

        def report(result: Exported | WouldOverwrite) -> None:
            if isinstance(result, Exported):
                count, files = result.count, result.files
                what = f"{count:,} {nouns[count != 1]}" if count else "the points"
                where = (
                    files[0] if len(files) == 1 else f"{listed([f.name for f in files])} in {files[0].parent}"
                )
                text = f"Wrote {what} to {where} ({kind})."
                if result.left_out:
                    text += f" It leaves out {result.left_out:,} marked ?, which Transfer did not find."
                self._state.noticed.emit(text)
            elif self._may_replace(result):
                worker.call(partial(write, overwrite=True), report)

        worker = self._workers.once(self._state.failed.emit)
        worker.call(attempt, report)

    def _may_replace(self, refusal: WouldOverwrite) -> bool:
        box = QMessageBox(QMessageBox.Icon.Warning, "Export", "", parent=self._window)
        box.setTextFormat(Qt.TextFormat.PlainText)
        box.setText(f"This format has a file for each image.\n\n{refusal}.")
        agree = box.addButton("Replace", QMessageBox.ButtonRole.DestructiveRole)
        box.setDefaultButton(box.addButton(QMessageBox.StandardButton.Cancel))
        box.exec()
        box.deleteLater()
        return box.clickedButton() == agree
