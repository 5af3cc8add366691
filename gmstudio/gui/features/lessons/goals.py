"""What a lesson's step can ask for: how to tell that it is done, and how to do it for the user."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from gmstudio.gui.features.inside.tree import TreeView
from gmstudio.gui.features.lessons.context import LessonContext
from gmstudio.project.document.settings import AUTOMATIC, Settings
from gmstudio.solvers.driver import Progress
from gmstudio.solvers.insight import BRANCH, Insight, NodeState


class Goal(NamedTuple):
    """Something that the window should show."""

    reached: Callable[[LessonContext], object]  # its result counts as true or false
    do: Callable[[LessonContext], object]  # takes one action towards it; several may be needed


def same_run_settings(one: Settings, other: Settings) -> bool:
    """Return whether two settings give the same run, whatever they keep for unused solvers and presets."""
    return _settings_in_use(one) == _settings_in_use(other)


def _settings_in_use(settings: Settings) -> tuple[object, ...]:
    set_parameters = settings.set_solvers.get(settings.set_solver)
    if set_parameters is not None and set_parameters == type(set_parameters)():
        set_parameters = None  # stored defaults are the same as none
    model_parameters = None if settings.preset == AUTOMATIC else settings.model_parameters(settings.preset)
    return (
        settings.solver,
        settings.solver_parameters(),
        settings.set_solver,
        set_parameters,
        settings.preset,
        model_parameters,
        settings.detector.descriptor,
        settings.graph,
        settings.sets,
        settings.run,
    )


def progress_on_show(context: LessonContext) -> Progress | None:
    """Return the iteration on show, unless it is left from a run with other settings."""
    session = context.session
    snapshot = session.timeline.snapshot
    if snapshot is None or session.runner.run is None:
        return None
    if not same_run_settings(snapshot.task.project.settings, session.state.project.settings):
        return None
    return snapshot.progress


def _insight_on_show(context: LessonContext) -> Insight | None:
    progress = progress_on_show(context)
    return progress.insight if progress else None


def _run_to_end(context: LessonContext) -> None:
    """Resume a paused run that has the right settings, or else start a new one."""
    runner = context.session.runner
    runner.set_playback(rate=math.inf, events=frozenset())
    if runner.paused and progress_on_show(context):
        context.progress.playback.seek(None)
        runner.pause(False)
    else:
        context.shell.commands["match"].trigger()


def finished(is_complete: Callable[[Progress], object] = lambda _: True) -> Goal:
    """Ask for an ended run. ``is_complete`` tells by its last iteration that it was not stopped early."""

    def reached(context: LessonContext) -> object:
        last = context.session.timeline.recording.last
        return not context.session.runner.busy and progress_on_show(context) and last and is_complete(last)

    return Goal(reached, _run_to_end)


def stepped(least: int) -> Goal:
    """Ask for a run that is paused after at least so many iterations."""

    def reached(context: LessonContext) -> object:
        progress = progress_on_show(context)
        return context.session.runner.resting and progress and progress.iteration >= least

    def do(context: LessonContext) -> None:
        if not context.session.runner.paused:
            context.session.runner.match(paused=True)
        else:
            context.shell.commands["step"].trigger()

    return Goal(reached, do)


def rewound(
    target: Callable[[LessonContext], int], least: Callable[[LessonContext], int] = lambda _: 1
) -> Goal:
    """Ask for a rewind to the iteration ``least`` or a later one. "Do it for me" goes to ``target``."""

    def reached(context: LessonContext) -> object:
        progress = progress_on_show(context)
        return context.session.timeline.in_past and progress and progress.iteration >= least(context)

    return Goal(reached, lambda context: context.progress.playback.seek(target(context)))


def first_branch(context: LessonContext) -> int:
    """Return the iteration at which the recorded run first branched."""
    recording = context.session.timeline.recording
    return int(recording.rows[recording.rows_with(BRANCH)[0], 0])


def viewing(view: str) -> Goal:
    """Ask for a view of the Inside panel, with something to show."""
    return Goal(
        lambda context: context.inside.current == view and _insight_on_show(context),
        lambda context: context.shell.commands[f"inside {view}"].trigger(),
    )


def checked(command: str) -> Goal:
    """Ask for a checkable command to be switched on."""
    return Goal(
        lambda context: context.shell.commands[command].isChecked(),
        lambda context: context.shell.commands.check(command, True),
    )


def tree_view(context: LessonContext) -> TreeView | None:
    """Return the tree view, if it is the one on show."""
    view = context.inside.views.get(context.inside.current or "")
    return view if isinstance(view, TreeView) else None


def pruned_node_chosen() -> Goal:
    def pruned_nodes(context: LessonContext) -> list[int]:
        """Return the nodes that a bound has closed. Other pruned ones hold no matching at all."""
        insight = _insight_on_show(context)
        tree = insight.tree if insight else None
        if tree is None:
            return []
        return np.flatnonzero((tree.state == NodeState.PRUNED) & np.isfinite(tree.bound)).tolist()

    def reached(context: LessonContext) -> bool:
        view = tree_view(context)
        return view is not None and view.node in pruned_nodes(context)

    def choose(context: LessonContext) -> None:
        view = tree_view(context)
        if view:
            view.choose(pruned_nodes(context)[0])

    return Goal(reached, choose)


def wrong_match_selected() -> Goal:
    def is_selected(context: LessonContext) -> object:
        links = context.session.state.selected_links()
        verdict = context.shell.truth.verdict
        return verdict and len(links) == 1 and links[0] in verdict.wrong

    def select(context: LessonContext) -> None:
        verdict = context.shell.truth.verdict
        if verdict:
            point_in_a, _ = min(verdict.wrong)
            context.session.state.select([(0, point_in_a)])

    return Goal(is_selected, select)


def details_shown() -> Goal:
    return Goal(
        lambda context: context.progress.curves.isVisible(),
        lambda context: context.shell.panel_of(context.progress.curves).bring_up(),
    )


def each_pair_matched() -> Goal:
    """Ask for a set whose pairs were matched apart, which leaves broken cycles."""

    def reached(context: LessonContext) -> object:
        session = context.session
        matched_jointly = session.state.project.set_result
        return not session.runner.busy and not matched_jointly and session.track_state.cycles

    return Goal(reached, _run_to_end)


def broken_cycle_shown() -> Goal:
    return Goal(
        lambda context: context.session.track_state.cycle,
        lambda context: context.shell.commands["next cycle"].trigger(),
    )


PRESENT = Goal(
    lambda context: not context.session.timeline.in_past,
    lambda context: context.progress.playback.seek(None),
)
PROVEN = finished(lambda last: last.optimal)
