"""Exports what a researcher needs to study a run elsewhere: its trace and its problem."""

from PySide6.QtWidgets import QWidget

from gmstudio.formats.trace import write_trace
from gmstudio.gui.session.session import Session
from gmstudio.gui.widgets import dialogs
from gmstudio.project.analysis.explanation import is_joint
from gmstudio.project.io.export_other import export_problem


def has_recorded_run(session: Session) -> bool:
    """Return whether there is a run with at least one recorded iteration."""
    return session.runner.run is not None and len(session.timeline.recording) > 0


class RunExporter:
    """Asks for a file, and writes the solver's trace or its problem there."""

    def __init__(self, session: Session, window: QWidget) -> None:
        self._session = session
        self._state = session.state
        self._window = window

    def export_trace(self) -> None:
        """Write one row for each recorded iteration."""
        path = dialogs.ask_target(self._window, "Export trace", "CSV (*.csv)", "trace.csv")
        if path is None:
            return
        rows = self._session.timeline.recording.rows.tolist()
        write_trace(path, rows)
        self._state.noticed.emit(f"Wrote {len(rows):,} iterations to {path}.")

    def export_problem(self) -> None:
        """Write the problem of the pair on show, or that of the set if the pair is solved as part of it."""
        path = dialogs.ask_target(self._window, "Export problem", "Problems (*.dd *.gz *.xz)", "problem.dd")
        project = self._state.project
        pair = self._state.pair
        if path is None or pair is None:
            return
        whole_set = is_joint(project, pair)
        subject = "set" if whole_set else "pair"

        def write() -> str:
            self._session.kernels.wait()
            contents = export_problem(project, self._state.cache, None if whole_set else pair, path)
            return f"Wrote the {subject}'s problem, with {contents}, to {path}."

        worker = self._session.workers.once(self._state.failed.emit)
        worker.call(write, self._state.noticed.emit)
