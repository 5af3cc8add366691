"""The transport: pause, step, slow motion and rewind, with their commands."""

import math
import time
from functools import partial
from typing import TYPE_CHECKING

from PySide6.QtCore import QTimer
from PySide6.QtGui import QAction
from PySide6.QtWidgets import QToolBar

from gmstudio.gui.features.progress.bar import SPEEDS, PastFrame, TransportBar
from gmstudio.gui.session.timeline import Timeline
from gmstudio.gui.widgets.theme import icon
from gmstudio.solvers.insight import BETTER, BRANCH, CYCLE_FACTORS, RESTART, STALL, THIRD_ORDER_FACTORS

if TYPE_CHECKING:
    from gmstudio.gui.window import MainWindow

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


class Playback(Timeline):
    """One set of controls serves the solver in the present, and its recording in the past."""

    def __init__(self, window: "MainWindow") -> None:
        super().__init__(window.studio, window.matcher)
        self._window, self._commands = window, window.commands
        self._player = QTimer(self, interval=30)
        self._player.timeout.connect(self._play_on)
        self._played = 0.0, 0.0  # up to which iteration, and when
        self._icons = {"Pause": icon("pause"), "Resume": icon("resume"), "Play": icon("resume")}
        self.bar = self._add_commands()
        self.frame = PastFrame(
            window.banner.parentWidget() or window.pages, window.pages, self._commands["present"]
        )
        window.tabs.setCornerWidget(self.bar)
        window.bounds.sought.connect(self.seek)
        self.bar.speed.currentIndexChanged.connect(lambda n: self._matcher.set_pace(rate=SPEEDS[n]))
        self._matcher.changed.connect(self._show_state)
        self.replay_changed.connect(self._show_replay)
        self._show_state()

    @property
    def playing(self) -> bool:
        """Whether the cursor moves through the recording by itself."""
        return self._player.isActive()

    def seek(self, iteration: int | None) -> None:
        self._player.stop()
        super().seek(iteration)
        self._show_state()

    def toggle(self) -> None:
        """Pause or resume the run; without one, or in its past in slow motion, play the recording."""
        matcher = self._matcher
        if self.playing:
            self._player.stop()
        elif matcher.pausable and not (matcher.past and matcher.pace.rate < math.inf):
            self.seek(None)
            matcher.pause(not matcher.paused)
        else:
            self.seek(start := matcher.past.iteration if matcher.past else 1)
            self._played = start, time.perf_counter()
            self._player.start()
        self._show_state()

    def step(self) -> None:
        """One iteration on: in the recording, in the run, or as the first of a new run."""
        matcher = self._matcher
        if matcher.past:
            self.seek(self.recording.after(matcher.past.iteration))
        elif matcher.pausable:
            matcher.pause(steps=int(matcher.paused))
        else:
            self._window.banner.hide()
            matcher.match(paused=True)

    def jump(self, forward: bool) -> None:
        """To the nearest event of those to pause on, or else to the nearest better matching."""
        recording = self.recording
        events = recording.rows[recording.rows_with(*self._matcher.pace.events or [BETTER]), 0].astype(int)
        if forward:
            shown = (recording.at(n).iteration for n in events[events > self._iteration].tolist())
            self.seek(next((n for n in shown if n > self._iteration), None))
        else:
            self.seek(int(events[events < self._iteration].max(initial=1)))

    @property
    def _iteration(self) -> int:
        shown = self._matcher.past or self.recording.last
        return shown.iteration if shown else 0

    def _play_on(self) -> None:
        matcher, last, now = self._matcher, self.recording.last, time.perf_counter()
        if last is None or (rate := matcher.pace.rate) == math.inf:
            rate = max(last.iteration / _PLAY_SECONDS if last else 0, _SLOWEST_PLAY)
        self._played = self._played[0] + rate * (now - self._played[1]), now
        if int(self._played[0]) != self._iteration:
            super().seek(int(self._played[0]))
            if not matcher.past:
                matcher.pause(False)

    def _change_speed(self, by: int) -> None:
        self.bar.speed.setCurrentIndex(min(max(self.bar.speed.currentIndex() + by, 0), len(SPEEDS) - 1))

    def _pause_on(self, events: set[str], wanted: bool) -> None:
        chosen = self._matcher.pace.events
        self._matcher.set_pace(events=chosen | events if wanted else chosen - events)

    def _show_replay(self) -> None:
        text = f"Replaying for the views: iteration {self.replayed:,} of {self._asked:,}…"
        self._window.status.show_replay(text if self.fetching and 0 < self.replayed < self._asked else "")

    def _show_state(self) -> None:
        matcher, last, action = self._matcher, self.recording.last, self._commands["pause"]
        if not matcher.past:
            self._player.stop()
        text = "Resume" if matcher.paused else "Pause" if matcher.pausable else "Play"
        if (text := "Pause" if self.playing else text) != action.text():
            action.setText(text)
            action.setIcon(self._icons[text])
        for name, (_, _, events) in _PAUSES.items():
            self._commands[name].setChecked(events <= matcher.pace.events)
        self.bar.show_pace(matcher.pace)
        self.frame.show_past(matcher.past.iteration if matcher.past else None, last.iteration if last else 0)

    def _add_commands(self) -> TransportBar:
        window, matcher, commands = self._window, self._matcher, self._commands
        add = partial(commands.add, "Solve")

        def has_past() -> bool:
            return self._iteration > 1 and not matcher.repairing

        commands.separate("Solve")
        add(
            "pause",
            "",
            "P",
            self.toggle,
            lambda: matcher.pausable or (len(self.recording) > 1 and not matcher.busy),
            tip="Pause or resume the solver; after a run, play its recording",
        )
        add(
            "step",
            "Step",
            ".",
            self.step,
            lambda: matcher.pausable or (window.studio.pair and not matcher.busy),
            tip="One iteration on; without a run, start one that is paused",
        )
        add("step back", "Step back", ",", lambda: self.seek(self._iteration - 1), has_past)
        for name, keys, forward in (("previous", "F6", False), ("next", "F7", True)):
            add(
                f"{name} event",
                f"{name.title()} event",
                keys,
                partial(self.jump, forward),
                (lambda: matcher.past) if forward else has_past,
                tip=f'To the {name} better matching, or event chosen in "Pause on"',
            )
        add("present", "Return to the present", "F8", lambda: self.seek(None), lambda: matcher.past)
        add("slower", "Slower", "<", partial(self._change_speed, 1), lambda: matcher.pace.rate != SPEEDS[-1])
        add("faster", "Faster", ">", partial(self._change_speed, -1), lambda: matcher.pace.rate != SPEEDS[0])
        pauses = commands.menus["Solve"].addMenu("Pause on")
        for name, (text, keys, events) in _PAUSES.items():
            commands.add(pauses, name, text, keys, partial(self._pause_on, events), checked=False)
        for name, text, keys, box in (
            ("plot axis", "Plot by time or iterations", "Ctrl+F7", window.bounds.across),
            ("plot quantity", "Plot the next quantity", "Ctrl+F8", window.bounds.quantity),
        ):
            add(name, text, keys, partial(window.bounds.choose_next, box), lambda: window.studio.shown)
        buttons = [commands[name] for name in ("previous event", "step back", "pause", "step", "next event")]
        for action, name in zip(
            buttons, ("previous-event", "step-back", "pause", "step", "next-event"), strict=True
        ):
            action.setIcon(icon(name))
            action.setIconVisibleInMenu(False)
        if toolbar := window.findChild(QToolBar):
            for name in ("pause", "step"):
                commands[name].setPriority(QAction.Priority.LowPriority)  # the icon alone
                toolbar.insertAction(commands["stop"], commands[name])
        return TransportBar(buttons, pauses)
