"""The transport: pause, step, slow motion and rewind, with their commands."""

import math
import time
from functools import partial

from PySide6.QtCore import QObject, QTimer

from gmstudio.gui.features.progress.bar import SPEEDS, PastFrame, TransportBar
from gmstudio.gui.features.progress.bounds_plot import BoundsPlot
from gmstudio.gui.session.session import Session
from gmstudio.gui.shell.frame import Shell
from gmstudio.gui.widgets.theme import icon
from gmstudio.solvers.insight import BETTER, BRANCH, CYCLE_FACTORS, RESTART, STALL, THIRD_ORDER_FACTORS

_PAUSES = {  # by command: text, keys and events
    "pause on better": ("A better matching", "Shift+F5", {BETTER}),
    "pause on stall": ("A stall", "Shift+F6", {STALL}),
    "pause on branch": ("A branch", "Shift+F7", {BRANCH}),
    "pause on cuts": ("Cutting planes", "Shift+F8", {CYCLE_FACTORS, THIRD_ORDER_FACTORS}),
    "pause on restart": ("A restart", "Shift+F9", {RESTART}),
}
_PLAY_SECONDS, _SLOWEST_PLAY = (
    5.0,
    3.0,
)  # a recording at full speed: its length, and least iterations a second


class Playback(QObject):
    """One set of controls serves the solver in the present, and its recording in the past."""

    def __init__(self, session: Session, shell: Shell, bounds: BoundsPlot) -> None:
        super().__init__(shell)
        self._state = session.state
        self._runner = session.runner
        self._timeline = session.timeline
        self._banner = shell.banner
        self._commands = shell.commands
        self._player = QTimer(self, interval=30)
        self._player.timeout.connect(self._play_on)
        self._played = 0.0, 0.0  # up to which iteration, and when
        self._icons = {"Pause": icon("pause"), "Resume": icon("resume"), "Play": icon("resume")}
        self.bar = self._add_commands(bounds)
        self.frame = PastFrame(shell.centre, shell.canvas, self._commands["present"])
        bounds.sought.connect(self.seek)
        self.bar.speed.currentIndexChanged.connect(lambda n: self._runner.set_playback(rate=SPEEDS[n]))
        self._timeline.changed.connect(self._show_state)
        self._show_state()

    @property
    def playing(self) -> bool:
        """Whether the cursor moves through the recording by itself."""
        return self._player.isActive()

    def seek(self, iteration: int | None) -> None:
        self._player.stop()
        self._timeline.seek(iteration)
        self._show_state()

    def toggle(self) -> None:
        """Pause or resume the run; without one, or in its past in slow motion, play the recording."""
        runner = self._runner
        if self.playing:
            self._player.stop()
        elif runner.pausable and not (self._timeline.past and runner.playback_options.rate < math.inf):
            self.seek(None)
            runner.pause(not runner.paused)
        else:
            self.seek(start := self._timeline.past.iteration if self._timeline.past else 1)
            self._played = start, time.perf_counter()
            self._player.start()
        self._show_state()

    def step(self) -> None:
        """One iteration on: in the recording, in the run, or as the first of a new run."""
        runner = self._runner
        if self._timeline.past:
            self.seek(self._timeline.recording.after(self._timeline.past.iteration))
        elif runner.pausable:
            runner.pause(steps=int(runner.paused))
        else:
            self._banner.hide()
            runner.match(paused=True)

    def jump(self, forward: bool) -> None:
        """To the nearest event of those to pause on, or else to the nearest better matching."""
        recording = self._timeline.recording
        events = recording.rows[
            recording.rows_with(*self._runner.playback_options.events or [BETTER]), 0
        ].astype(int)
        if forward:
            shown = (recording.at(n).iteration for n in events[events > self._iteration].tolist())
            self.seek(next((n for n in shown if n > self._iteration), None))
        else:
            self.seek(int(events[events < self._iteration].max(initial=1)))

    @property
    def _iteration(self) -> int:
        shown = self._timeline.past or self._timeline.recording.last
        return shown.iteration if shown else 0

    def _play_on(self) -> None:
        runner, last, now = self._runner, self._timeline.recording.last, time.perf_counter()
        if last is None or (rate := runner.playback_options.rate) == math.inf:
            rate = max(last.iteration / _PLAY_SECONDS if last else 0, _SLOWEST_PLAY)
        self._played = self._played[0] + rate * (now - self._played[1]), now
        if int(self._played[0]) != self._iteration:
            self._timeline.seek(int(self._played[0]))
            if not self._timeline.past:
                runner.pause(False)

    def _change_speed(self, by: int) -> None:
        self.bar.speed.setCurrentIndex(min(max(self.bar.speed.currentIndex() + by, 0), len(SPEEDS) - 1))

    def _pause_on(self, events: set[str], wanted: bool) -> None:
        chosen = self._runner.playback_options.events
        self._runner.set_playback(events=chosen | events if wanted else chosen - events)

    def _show_state(self) -> None:
        runner, last, action = self._runner, self._timeline.recording.last, self._commands["pause"]
        if not self._timeline.past:
            self._player.stop()
        text = "Resume" if runner.paused else "Pause" if runner.pausable else "Play"
        if (text := "Pause" if self.playing else text) != action.text():
            action.setText(text)
            action.setIcon(self._icons[text])
        for name, (_, _, events) in _PAUSES.items():
            self._commands[name].setChecked(events <= runner.playback_options.events)
        self.bar.show_options(runner.playback_options)
        self.frame.show_past(
            self._timeline.past.iteration if self._timeline.past else None, last.iteration if last else 0
        )

    def _add_commands(self, bounds: BoundsPlot) -> TransportBar:
        runner, commands = self._runner, self._commands
        add = partial(commands.add, "Solve/playback")

        def has_past() -> bool:
            return self._iteration > 1 and not runner.repairing

        add(
            "pause",
            "",
            "P",
            self.toggle,
            lambda: runner.pausable or (len(self._timeline.recording) > 1 and not runner.busy),
            tip="Pause or resume the solver; after a run, play its recording",
        )
        add(
            "step",
            "Step",
            ".",
            self.step,
            lambda: runner.pausable or (self._state.pair and not runner.busy),
            tip="One iteration on; without a run, start one that is paused",
        )
        add("step back", "Step back", ",", lambda: self.seek(self._iteration - 1), has_past)
        for name, keys, forward in (("previous", "F6", False), ("next", "F7", True)):
            add(
                f"{name} event",
                f"{name.title()} event",
                keys,
                partial(self.jump, forward),
                (lambda: self._timeline.past) if forward else has_past,
                tip=f'To the {name} better matching, or event chosen in "Pause on"',
            )
        add("present", "Return to the present", "F8", lambda: self.seek(None), lambda: self._timeline.past)
        add(
            "slower",
            "Slower",
            "<",
            partial(self._change_speed, 1),
            lambda: runner.playback_options.rate != SPEEDS[-1],
        )
        add(
            "faster",
            "Faster",
            ">",
            partial(self._change_speed, -1),
            lambda: runner.playback_options.rate != SPEEDS[0],
        )
        pauses = commands.add_submenu("Solve/playback", "Pause on")
        for name, (text, keys, events) in _PAUSES.items():
            commands.add(pauses, name, text, keys, partial(self._pause_on, events), checked=False)
        for name, text, keys, box in (
            ("plot axis", "Plot by time or iterations", "Ctrl+F7", bounds.across),
            ("plot quantity", "Plot the next quantity", "Ctrl+F8", bounds.quantity),
        ):
            add(name, text, keys, partial(bounds.choose_next, box), lambda: self._state.shown)
        buttons = [commands[name] for name in ("previous event", "step back", "pause", "step", "next event")]
        for action, name in zip(
            buttons, ("previous-event", "step-back", "pause", "step", "next-event"), strict=True
        ):
            action.setIcon(icon(name))
            action.setIconVisibleInMenu(False)
        commands.add_tool("pause", "solve", 20)
        commands.add_tool("step", "solve", 21)
        return TransportBar(buttons, pauses)
