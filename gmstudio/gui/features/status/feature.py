"""The status bar: counts, the solver's state, and the position under the mouse."""

import time

from PySide6.QtCore import QTimer
from PySide6.QtWidgets import QProgressBar, QStatusBar

from gmstudio.gui.canvas.truth import GroundTruth
from gmstudio.gui.canvas.widget import Canvas
from gmstudio.gui.session.runner import SOLVING
from gmstudio.gui.session.session import Session
from gmstudio.gui.shell.frame import Shell
from gmstudio.gui.widgets.theme import plain_label, tooltip
from gmstudio.models.presets import find_preset
from gmstudio.project.solve.describe import describe_energy, describe_seconds, describe_verdict

_OPTIMAL = (
    '"Proven optimal" speaks of the model, with the current pins and candidates. '
    "It does not say that the matches are true."
)
_PATIENCE = 3  # seconds of a wait, after which they are counted


class StatusBar(QStatusBar):
    def __init__(self, session: Session, canvas: Canvas, truth: GroundTruth) -> None:
        super().__init__()
        self._canvas = canvas
        self._runner = session.runner
        self._timeline = session.timeline
        self._kernels = session.kernels
        self._opening = session.opening
        self._truth = truth
        self.summary, self.activity, self.position = plain_label(), plain_label(), plain_label()
        self.summary.setToolTip(tooltip(_OPTIMAL))
        self.summary.setMinimumWidth(1)
        self.activity.setMinimumWidth(1)
        self.position.setMinimumWidth(150)
        self._spinner = QProgressBar()
        self._spinner.setRange(0, 0)
        self._spinner.setFixedSize(70, 10)
        self._waiting = "", 0.0  # for what, and since when
        self._clock = QTimer(self, interval=1000)
        self._clock.timeout.connect(self._refresh)
        self.addWidget(self.summary, 1)
        for widget in (self.activity, self._spinner, self.position):
            self.addPermanentWidget(widget)
        for signal in (
            canvas.state.changed,
            session.timeline.changed,
            session.timeline.replay_changed,
            session.kernels.changed,
            session.opening.busy_changed,
            truth.changed,
        ):
            signal.connect(self._refresh)
        canvas.pointer_moved.connect(self._show_position)
        self._refresh()

    def _refresh(self) -> None:
        self.summary.setText("   |   ".join(self._summary()))
        activity = "Opening" if self._opening.busy else self._runner.status_text
        if self._kernels.compiling and not activity:
            activity = "Compiling the solver, on this first start only"
        resting = self._runner.resting and not self._opening.busy
        # A solver's figures move by themselves, and an animation would take time from it.
        waiting = bool(activity) and not (resting or self._runner.progress)
        self._spinner.setVisible(waiting)
        text = self._describe_wait(activity if waiting else "") or (activity and f"{activity}…")
        self.activity.setText(self._describe_replay() or (self._pause() if resting else text))

    def _describe_wait(self, activity: str) -> str:
        """Counts the seconds of a long one, to show that the program is alive."""
        if activity != self._waiting[0]:
            self._waiting = activity, time.monotonic()
            (self._clock.start if activity else self._clock.stop)()
        if not activity or (seconds := time.monotonic() - self._waiting[1]) < _PATIENCE:
            return ""
        if activity == SOLVING:
            activity = "Starting the solver; a built-in one compiles on its first use"
        return f"{activity}… {seconds:.0f} s"

    def _describe_replay(self) -> str:
        timeline = self._timeline
        if not (timeline.fetching and 0 < timeline.replayed < timeline.replay_target):
            return ""
        return f"Replaying for the views: iteration {timeline.replayed:,} of {timeline.replay_target:,}…"

    def _pause(self) -> str:
        runner = self._runner
        where = f" at iteration {runner.progress.iteration:,}" if runner.progress else ""
        return f"Paused{where}" + f": {', '.join(runner.paused_on)}" * bool(runner.paused_on)

    def _summary(self) -> list[str]:
        """The set first, and the energy after the one that it belongs to: the set or the pair."""
        state, runner = self._canvas.state, self._runner
        if state.pair is None:
            return ["Open two images to match them."]
        project, pairing, whole = state.project, state.pairing, self._whole_set()
        own = project.stored(state.pair).independent
        shown = self._timeline.past or runner.progress
        jointly = self._timeline.shows_set if shown else bool(project.set_result) and not own
        outcome = shown or (project.set_result.outcome if jointly and project.set_result else pairing.outcome)
        links = self._timeline.shown_links
        if not (links or outcome or whole):
            return [] if runner.busy else ["Press Match."]
        guessed = len(project.guessed_links(state.pair))
        counts = f"{max(len(links) - guessed, 0):,} of {len(state.pictures[0].points):,} matched"
        preset = project.preset_for(state.pair)
        if find_preset(preset).guide:
            counts += f" by {preset}"
        counts += f", {guessed:,} not found" if guessed else ""
        counts += f", {len(pairing.pinned_links):,} pinned" if pairing.pinned_links else ""
        if (verdict := self._truth.verdict) and not self._truth.set_accuracy:
            counts += f", precision {verdict.precision:.1%}, recall {verdict.recall:.1%}"
        if whole:
            counts = f"this pair{' on its own' * own}: {counts}"
        if outcome:
            energy = describe_energy(outcome.energy, outcome.lower_bound, outcome.optimal)
            solve = [energy + " for this model" * outcome.optimal, describe_seconds(outcome.seconds)]
        elif runner.busy or (whole and not (jointly or own)):
            solve = []
        else:
            solve = ["changed since the last solve: press Match"]
        if self._timeline.past:
            return [f"Rewound to iteration {self._timeline.past.iteration:,}", *solve, counts]
        parts = [*whole, *solve, counts] if jointly else [*whole, counts, *solve]
        doubt = "" if runner.busy and not runner.repairing else describe_verdict(project, state.pair)
        return [doubt, *parts] if doubt else parts  # a bad verdict goes before any word on the model

    def _whole_set(self) -> list[str]:
        project = self._canvas.state.project
        if not project.is_set or not len(tracks := project.tracks):
            return []
        text = f"{len(tracks):,} track{'s' * (len(tracks) != 1)} in {len(project.pictures)} images"
        if confirmed := int((tracks.confirmed_counts == tracks.sizes).sum()):
            text += f", {confirmed:,} confirmed"
        if accuracy := self._truth.set_accuracy:
            text += f", precision {accuracy[0]:.1%}, recall {accuracy[1]:.1%}"
        return [text]

    def _show_position(self) -> None:
        at = self._canvas.pointer
        self.position.setText(f"{'AB'[at.side]}  x {at.xy[0]:.1f}  y {at.xy[1]:.1f}" if at else "")


def install(session: Session, shell: Shell) -> StatusBar:
    bar = StatusBar(session, shell.canvas, shell.truth)
    shell.setStatusBar(bar)
    return bar
