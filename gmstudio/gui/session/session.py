"""Everything that the window works on, without the window."""

from dataclasses import dataclass

from PySide6.QtCore import QObject

from gmstudio.gui.session.editor import Editor
from gmstudio.gui.session.kernels import KernelLoader
from gmstudio.gui.session.predictions import Predictions
from gmstudio.gui.session.previews import Previews
from gmstudio.gui.session.runner import SolveRunner
from gmstudio.gui.session.state import AppState
from gmstudio.gui.session.timeline import Timeline
from gmstudio.gui.session.track_state import TrackState
from gmstudio.gui.session.workers import Worker, Workers


@dataclass(frozen=True)
class Session:
    """The open project and the work on it. A session needs Qt's event loop, but no widget."""

    state: AppState
    workers: Workers
    kernels: KernelLoader
    runner: SolveRunner
    timeline: Timeline
    predictions: Predictions
    editor: Editor
    previews: Previews
    track_state: TrackState
    opening: Worker  # reads all files that are opened, so that a later one replaces an earlier one

    @classmethod
    def create(cls, parent: QObject | None = None) -> "Session":
        """Make a session with an empty project. Its parts live as long as ``parent``, if there is one."""
        state = AppState(parent)
        workers = Workers(state)
        kernels = KernelLoader(state, workers)
        runner = SolveRunner(state, workers, kernels)
        timeline = Timeline(state, workers, runner)
        predictions = Predictions(state, workers, kernels, runner)
        editor = Editor(state, runner, predictions)
        previews = Previews(state, workers)
        track_state = TrackState(state, workers)
        opening = workers.new(state)
        opening.failed.connect(state.failed)
        return cls(
            state, workers, kernels, runner, timeline, predictions, editor, previews, track_state, opening
        )

    def close(self) -> None:
        """Cancel all background work."""
        self.predictions.close()
        self.workers.cancel_all()
        self.kernels.close()
