"""The playback controls: pause, step, slow motion and rewind, with their commands."""

import math
import time
from functools import partial

from PySide6.QtCore import QObject, QTimer
from PySide6.QtWidgets import QMenu

from gmstudio.gui.features.progress.bar import SPEEDS, PastFrame, TransportBar
from gmstudio.gui.features.progress.bounds_plot import BoundsPlot
from gmstudio.gui.features.progress.chart import ITERATION_COLUMN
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
_BUTTON_ICONS = {  # by command, from left to right
    "previous event": "previous-event",
    "step back": "step-back",
    "pause": "pause",
    "step": "step",
    "next event": "next-event",
}
_MENU = "Solve/playback"
_PLAY_TICK_MS = 30
_PLAY_SECONDS = 5.0  # that a whole recording takes at full speed ...
_SLOWEST_PLAY = 3.0  # ... unless that would be fewer iterations per second than this


class Playback(QObject):
    """One set of controls serves the solver in the present, and its recording in the past."""

    def __init__(self, session: Session, shell: Shell, bounds: BoundsPlot) -> None:
        super().__init__(shell)
        self._state = session.state
        self._runner = session.runner
        self._timeline = session.timeline
        self._banner = shell.banner
        self._commands = shell.commands
        self._player = QTimer(self, interval=_PLAY_TICK_MS)
        self._player.timeout.connect(self._play_on)
        self._played_iterations = 0.0  # with the fraction that has not yet moved the cursor
        self._played_at = 0.0  # by time.perf_counter
        self._icons = {"Pause": icon("pause"), "Resume": icon("resume"), "Play": icon("resume")}
        self._add_run_commands()
        self._add_rewind_commands()
        self._add_speed_commands()
        pause_menu = self._add_pause_menu()
        self._add_plot_commands(bounds)
        self.bar = self._make_bar(pause_menu)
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
        past = self._timeline.past
        slow_motion_in_past = past and runner.playback_options.rate < math.inf
        if self.playing:
            self._player.stop()
        elif runner.pausable and not slow_motion_in_past:
            self.seek(None)
            runner.pause(not runner.paused)
        else:
            self._play_from(past.iteration if past else 1)
        self._show_state()

    def step(self) -> None:
        """Go one iteration on: in the recording, in the run, or as the first of a new run."""
        runner = self._runner
        if self._timeline.past:
            self.seek(self._timeline.recording.after(self._timeline.past.iteration))
        elif runner.pausable:
            runner.pause(steps=1 if runner.paused else 0)
        else:
            self._banner.hide()
            runner.match(paused=True)

    def jump(self, forward: bool) -> None:
        """Go to the nearest event of those to pause on, or else to the nearest better matching."""
        recording = self._timeline.recording
        events = self._runner.playback_options.events or [BETTER]
        iterations = recording.rows[recording.rows_with(*events), ITERATION_COLUMN].astype(int)
        current = self._iteration
        if forward:
            # A thinned recording may answer with an earlier iteration, which would be no step forward.
            reachable = (recording.at(n).iteration for n in iterations[iterations > current].tolist())
            self.seek(next((n for n in reachable if n > current), None))
        else:
            self.seek(int(iterations[iterations < current].max(initial=1)))

    @property
    def _iteration(self) -> int:
        """The iteration on show, or 0 without a run."""
        shown = self._timeline.past or self._timeline.recording.last
        return shown.iteration if shown else 0

    def _play_from(self, iteration: int) -> None:
        self.seek(iteration)
        self._played_iterations = iteration
        self._played_at = time.perf_counter()
        self._player.start()

    def _play_rate(self) -> float:
        """Return the iterations per second at which the recording plays."""
        last = self._timeline.recording.last
        if last is None:
            return _SLOWEST_PLAY
        rate = self._runner.playback_options.rate
        return max(last.iteration / _PLAY_SECONDS, _SLOWEST_PLAY) if rate == math.inf else rate

    def _play_on(self) -> None:
        now = time.perf_counter()
        self._played_iterations += self._play_rate() * (now - self._played_at)
        self._played_at = now
        iteration = int(self._played_iterations)
        if iteration != self._iteration:
            self._timeline.seek(iteration)
            if not self._timeline.past:  # at the recording's end, a paused run takes over
                self._runner.pause(False)

    def _slow_down(self, notches: int) -> None:
        index = self.bar.speed.currentIndex() + notches
        self.bar.speed.setCurrentIndex(min(max(index, 0), len(SPEEDS) - 1))

    def _pause_on(self, events: set[str], wanted: bool) -> None:
        chosen = self._runner.playback_options.events
        self._runner.set_playback(events=chosen | events if wanted else chosen - events)

    def _toggle_text(self) -> str:
        if self.playing:
            return "Pause"
        if self._runner.paused:
            return "Resume"
        return "Pause" if self._runner.pausable else "Play"

    def _show_state(self) -> None:
        past = self._timeline.past
        last = self._timeline.recording.last
        options = self._runner.playback_options
        if not past:
            self._player.stop()
        action = self._commands["pause"]
        text = self._toggle_text()
        if text != action.text():
            action.setText(text)
            action.setIcon(self._icons[text])
        for name, (_, _, events) in _PAUSES.items():
            self._commands[name].setChecked(events <= options.events)
        self.bar.show_options(options)
        self.frame.show_past(past.iteration if past else None, last.iteration if last else 0)

    def _add_run_commands(self) -> None:
        runner = self._runner

        def can_toggle() -> bool:
            return runner.pausable or (len(self._timeline.recording) > 1 and not runner.busy)

        def can_step() -> bool:
            return runner.pausable or (self._state.pair is not None and not runner.busy)

        tip = "Pause or resume the solver; after a run, play its recording"
        self._commands.add(_MENU, "pause", "", "P", self.toggle, can_toggle, tip=tip)
        tip = "One iteration on; without a run, start one that is paused"
        self._commands.add(_MENU, "step", "Step", ".", self.step, can_step, tip=tip)

    def _add_rewind_commands(self) -> None:
        def has_past() -> bool:
            return self._iteration > 1 and not self._runner.repairing

        def in_past() -> bool:
            return self._timeline.in_past

        add = partial(self._commands.add, _MENU)
        add("step back", "Step back", ",", lambda: self.seek(self._iteration - 1), has_past)
        tip = 'To the previous better matching, or event chosen in "Pause on"'
        add("previous event", "Previous event", "F6", partial(self.jump, False), has_past, tip=tip)
        tip = 'To the next better matching, or event chosen in "Pause on"'
        add("next event", "Next event", "F7", partial(self.jump, True), in_past, tip=tip)
        add("present", "Return to the present", "F8", lambda: self.seek(None), in_past)

    def _add_speed_commands(self) -> None:
        def can_slow_down() -> bool:
            return self._runner.playback_options.rate != SPEEDS[-1]

        def can_speed_up() -> bool:
            return self._runner.playback_options.rate != SPEEDS[0]

        self._commands.add(_MENU, "slower", "Slower", "<", partial(self._slow_down, 1), can_slow_down)
        self._commands.add(_MENU, "faster", "Faster", ">", partial(self._slow_down, -1), can_speed_up)

    def _add_pause_menu(self) -> QMenu:
        menu = self._commands.add_submenu(_MENU, "Pause on")
        for name, (text, keys, events) in _PAUSES.items():
            self._commands.add(menu, name, text, keys, partial(self._pause_on, events), checked=False)
        return menu

    def _add_plot_commands(self, bounds: BoundsPlot) -> None:
        for name, text, keys, box in (
            ("plot axis", "Plot by time or iterations", "Ctrl+F7", bounds.across),
            ("plot quantity", "Plot the next quantity", "Ctrl+F8", bounds.quantity),
        ):
            self._commands.add(
                _MENU, name, text, keys, partial(bounds.choose_next, box), lambda: self._state.shown
            )

    def _make_bar(self, pause_menu: QMenu) -> TransportBar:
        actions = []
        for name, icon_name in _BUTTON_ICONS.items():
            action = self._commands[name]
            action.setIcon(icon(icon_name))
            action.setIconVisibleInMenu(False)
            actions.append(action)
        self._commands.add_tool("pause", "solve", 20)
        self._commands.add_tool("step", "solve", 21)
        return TransportBar(actions, pause_menu)
