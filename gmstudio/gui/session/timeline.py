"""The moment of a run that the images and all views show."""

from dataclasses import dataclass, replace

from PySide6.QtCore import QObject, QTimer, Signal

from gmstudio.gui.session.replay import Replay, repeats
from gmstudio.gui.session.runner import SolveRunner
from gmstudio.gui.session.state import AppState
from gmstudio.gui.session.workers import Worker
from gmstudio.project.solve.recording import Recording
from gmstudio.project.solve.task import Task
from gmstudio.solvers.driver import Progress

_INTERVAL = 200  # milliseconds


@dataclass(frozen=True, eq=False)
class RunSnapshot:
    """The task is the run's own: the project may have been edited since, and other images may be on show."""

    task: Task
    progress: Progress


class Timeline(QObject):
    """The newest moment, or the cursor's after a rewind. Insights that were not recorded are replayed."""

    moment_changed = Signal()  # also when its insight arrives
    replay_changed = Signal()

    def __init__(self, studio: AppState, matcher: SolveRunner) -> None:
        super().__init__(studio)
        self._matcher, self._lane = matcher, Worker(self)
        self.moment: RunSnapshot | None = None
        self.replayed = 0  # the iteration that the replay has reached
        self._views: set[object] = set()
        self._recording = matcher.recording
        self._replay: Replay | None = None
        self._asked = 0  # the iteration that the replay is for
        self._unrepeatable = False
        self._lane.failed.connect(self._give_up)
        self._lane.failed.connect(studio.noticed)
        self._lane.busy_changed.connect(self.replay_changed)
        matcher.changed.connect(self._refresh)

    @property
    def recording(self) -> Recording:
        return self._matcher.recording

    @property
    def in_past(self) -> bool:
        return self._matcher.past is not None

    @property
    def fetching(self) -> bool:
        """Whether the moment's insight is on its way."""
        return self._lane.busy

    def want(self, view: object, wanted: bool) -> None:
        """Say whether a view needs ``moment.progress.insight``."""
        (self._views.add if wanted else self._views.discard)(view)
        self._matcher.set_pace(inspecting=bool(self._views))

    def seek(self, iteration: int | None) -> None:
        """Show an earlier iteration, which pauses a run; None returns to the present."""
        last = self.recording.last
        if last is None or iteration is None or iteration >= last.iteration:
            self._matcher.show_past(None)
        else:
            self._matcher.pause()
            self._matcher.show_past(self.recording.at(iteration))

    def _refresh(self) -> None:
        matcher, recording, before = self._matcher, self.recording, self.moment
        if recording is not self._recording:
            self._recording, self._replay, self._unrepeatable, before = recording, None, False, None
            self._lane.cancel()
        progress, moving = recording.last, matcher.moving and not matcher.past
        if matcher.past:
            progress = recording.at(matcher.past.iteration)
        elif progress and (inspected := matcher.inspected) and not (progress.insight or matcher.ended):
            # A little older, but the views do not flicker, and need no replay of a run that was stopped.
            progress = inspected if moving or inspected.labeling is progress.labeling else progress
        if progress and self._views and progress.insight is None and not moving and not self._unrepeatable:
            self._fetch(progress)
        else:
            self._lane.cancel()
        if progress is None or matcher.run is None:
            moment = None
        elif before and (before.progress.iteration, before.progress.insight) == (
            progress.iteration,
            progress.insight,
        ):
            moment = before
        else:
            moment = RunSnapshot(matcher.run.task, progress)
        if moment is not self.moment:
            self.moment = moment
            self.moment_changed.emit()

    def _fetch(self, progress: Progress) -> None:
        if self._matcher.run is None or (self._lane.busy and self._asked == progress.iteration):
            return
        self._asked, self.replayed = progress.iteration, 0
        if self._matcher.ended and (look := progress.inspect):
            self._lane.stream(lambda: [replace(progress, insight=look())], self._receive)
        else:
            replay = self._replay = self._replay or Replay(self._matcher.run)
            self._lane.stream(lambda: replay.to(progress), self._receive)

    def _receive(self, items: list[Progress]) -> None:
        for item in items:
            if item.insight and repeats(item, self.recording.at(item.iteration)):
                self.recording.keep_insight(item.iteration, item.insight)
        self.replayed = items[-1].iteration
        self.replay_changed.emit()
        self._refresh()

    def _give_up(self) -> None:
        self._unrepeatable = True


class Feed(QObject):
    """Passes on every moment, but only a few a second of a moving run, since drawing holds up the solver."""

    changed = Signal()

    def __init__(self, timeline: Timeline, matcher: SolveRunner) -> None:
        super().__init__(timeline)
        self.timeline, self._matcher, self._pending = timeline, matcher, False
        self._rest = QTimer(self, singleShot=True, interval=_INTERVAL)
        self._rest.timeout.connect(self._pass_on)
        timeline.moment_changed.connect(self._note)
        matcher.changed.connect(self._pass_on)

    def _note(self) -> None:
        self._pending = True
        self._pass_on()

    def _pass_on(self) -> None:
        if self._pending and not (self._rest.isActive() and self._matcher.moving and not self._matcher.past):
            self._pending = False
            self._rest.start()
            self.changed.emit()
