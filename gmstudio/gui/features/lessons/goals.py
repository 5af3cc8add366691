"""What a lesson's step can ask for: how to tell that it is done, and how to do it for the user."""

import math
from collections.abc import Callable
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from gmstudio.gui.features.inside.tree import TreeView
from gmstudio.project.document.settings import AUTOMATIC, Settings
from gmstudio.solvers.driver import Progress
from gmstudio.solvers.insight import BRANCH, Insight, NodeState

if TYPE_CHECKING:
    from gmstudio.gui.window import MainWindow


class Goal(NamedTuple):
    reached: Callable[["MainWindow"], object]
    do: Callable[["MainWindow"], object]


def run_settings(settings: Settings) -> tuple[object, ...]:
    """What decides a lesson's run. Settings also keep the values of solvers and presets not in use."""
    solvers = settings.solver, settings.solver_parameters(), settings.set_solver
    joint = settings.set_solvers.get(settings.set_solver)
    joint = None if joint is None or joint == type(joint)() else joint
    costs = None if settings.preset == AUTOMATIC else settings.model_parameters(settings.preset)
    model = settings.preset, costs, settings.detector.descriptor
    return *solvers, joint, *model, settings.graph, settings.sets, settings.run


def progress_on_show(window: "MainWindow") -> Progress | None:
    """Unless it is left from a run with other settings."""
    moment, settings = window.playback.moment, window.studio.project.settings
    if moment is None or window.matcher.run is None:
        return None
    return moment.progress if run_settings(moment.task.project.settings) == run_settings(settings) else None


def insight_on_show(window: "MainWindow") -> Insight | None:
    return progress.insight if (progress := progress_on_show(window)) else None


def _match(window: "MainWindow") -> None:
    matcher = window.matcher
    matcher.set_pace(rate=math.inf, events=frozenset())
    if matcher.paused and progress_on_show(window):
        window.playback.seek(None)
        matcher.pause(False)
    else:
        window.commands["match"].trigger()


def finished(whole: Callable[[Progress], object] = lambda _: True) -> Goal:
    """A run has ended. ``whole`` tells by its last iteration that it was not stopped too early."""

    def reached(window: "MainWindow") -> object:
        last = window.playback.recording.last
        return not window.matcher.busy and progress_on_show(window) and last and whole(last)

    return Goal(reached, _match)


def stepped(least: int) -> Goal:
    """A run rests after at least so many iterations."""

    def count(window: "MainWindow") -> int:
        progress = window.matcher.resting and progress_on_show(window)
        return progress.iteration if progress else 0

    def do(window: "MainWindow") -> None:
        if not window.matcher.paused:
            window.matcher.match(paused=True)
        else:
            window.commands["step"].trigger()

    return Goal(lambda window: count(window) >= least, do)


def rewound(
    target: Callable[["MainWindow"], int], least: Callable[["MainWindow"], int] = lambda _: 1
) -> Goal:
    """The cursor is in the past, at or after ``least``."""

    def reached(window: "MainWindow") -> object:
        progress = progress_on_show(window)
        return window.playback.in_past and progress and progress.iteration >= least(window)

    return Goal(reached, lambda window: window.playback.seek(target(window)))


def first_branch(window: "MainWindow") -> int:
    recording = window.playback.recording
    return int(recording.rows[recording.rows_with(BRANCH)[0], 0])


def viewing(view: str) -> Goal:
    return Goal(
        lambda window: window.inside.current == view and insight_on_show(window),
        lambda window: window.commands[f"inside {view}"].trigger(),
    )


def checked(command: str) -> Goal:
    return Goal(
        lambda window: window.commands[command].isChecked(),
        lambda window: window.commands.check(command, True),
    )


def present() -> Goal:
    return Goal(lambda window: not window.playback.in_past, lambda window: window.playback.seek(None))


def tree_view(window: "MainWindow") -> TreeView | None:
    view = window.inside.views.get(window.inside.current or "")
    return view if isinstance(view, TreeView) else None


def pruned_node() -> Goal:
    def pruned(window: "MainWindow") -> list[int]:
        """Those that a bound has closed; others have no matching at all."""
        if not ((insight := insight_on_show(window)) and (tree := insight.tree)):
            return []
        return np.flatnonzero((tree.state == NodeState.PRUNED) & np.isfinite(tree.bound)).tolist()

    def click(window: "MainWindow") -> None:
        if view := tree_view(window):
            view.choose(pruned(window)[0])

    return Goal(lambda window: (view := tree_view(window)) and view.node in pruned(window), click)


def wrong_match() -> Goal:
    def is_selected(window: "MainWindow") -> object:
        links, verdict = window.studio.selected_links(), window.truth.verdict
        return verdict and len(links) == 1 and links[0] in verdict.wrong

    def select(window: "MainWindow") -> None:
        if verdict := window.truth.verdict:
            window.studio.select([(0, min(verdict.wrong)[0])])

    return Goal(is_selected, select)


def details() -> Goal:
    return Goal(
        lambda window: window.curves.isVisible(), lambda window: window.tabs.setCurrentWidget(window.curves)
    )


def each_pair_matched() -> Goal:
    def reached(window: "MainWindow") -> object:
        return not (window.matcher.busy or window.studio.project.set_result) and window.sets.state.cycles

    return Goal(reached, _match)


def broken_cycle() -> Goal:
    return Goal(
        lambda window: window.sets.state.cycle, lambda window: window.commands["next cycle"].trigger()
    )


PRESENT, PROVEN = present(), finished(lambda last: last.optimal)
