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
    reached: Callable[[LessonContext], object]
    do: Callable[[LessonContext], object]


def run_settings(settings: Settings) -> tuple[object, ...]:
    """What decides a lesson's run. Settings also keep the values of solvers and presets not in use."""
    solvers = settings.solver, settings.solver_parameters(), settings.set_solver
    joint = settings.set_solvers.get(settings.set_solver)
    joint = None if joint is None or joint == type(joint)() else joint
    costs = None if settings.preset == AUTOMATIC else settings.model_parameters(settings.preset)
    model = settings.preset, costs, settings.detector.descriptor
    return *solvers, joint, *model, settings.graph, settings.sets, settings.run


def progress_on_show(context: LessonContext) -> Progress | None:
    """Unless it is left from a run with other settings."""
    snapshot, settings = context.session.timeline.snapshot, context.session.state.project.settings
    if snapshot is None or context.session.runner.run is None:
        return None
    return (
        snapshot.progress if run_settings(snapshot.task.project.settings) == run_settings(settings) else None
    )


def insight_on_show(context: LessonContext) -> Insight | None:
    return progress.insight if (progress := progress_on_show(context)) else None


def _match(context: LessonContext) -> None:
    runner = context.session.runner
    runner.set_playback(rate=math.inf, events=frozenset())
    if runner.paused and progress_on_show(context):
        context.progress.playback.seek(None)
        runner.pause(False)
    else:
        context.shell.commands["match"].trigger()


def finished(whole: Callable[[Progress], object] = lambda _: True) -> Goal:
    """A run has ended. ``whole`` tells by its last iteration that it was not stopped too early."""

    def reached(context: LessonContext) -> object:
        last = context.session.timeline.recording.last
        return not context.session.runner.busy and progress_on_show(context) and last and whole(last)

    return Goal(reached, _match)


def stepped(least: int) -> Goal:
    """A run rests after at least so many iterations."""

    def count(context: LessonContext) -> int:
        progress = context.session.runner.resting and progress_on_show(context)
        return progress.iteration if progress else 0

    def do(context: LessonContext) -> None:
        if not context.session.runner.paused:
            context.session.runner.match(paused=True)
        else:
            context.shell.commands["step"].trigger()

    return Goal(lambda context: count(context) >= least, do)


def rewound(
    target: Callable[[LessonContext], int], least: Callable[[LessonContext], int] = lambda _: 1
) -> Goal:
    """The cursor is in the past, at or after ``least``."""

    def reached(context: LessonContext) -> object:
        progress = progress_on_show(context)
        return context.session.timeline.in_past and progress and progress.iteration >= least(context)

    return Goal(reached, lambda context: context.progress.playback.seek(target(context)))


def first_branch(context: LessonContext) -> int:
    recording = context.session.timeline.recording
    return int(recording.rows[recording.rows_with(BRANCH)[0], 0])


def viewing(view: str) -> Goal:
    return Goal(
        lambda context: context.inside.current == view and insight_on_show(context),
        lambda context: context.shell.commands[f"inside {view}"].trigger(),
    )


def checked(command: str) -> Goal:
    return Goal(
        lambda context: context.shell.commands[command].isChecked(),
        lambda context: context.shell.commands.check(command, True),
    )


def present() -> Goal:
    return Goal(
        lambda context: not context.session.timeline.in_past,
        lambda context: context.progress.playback.seek(None),
    )


def tree_view(context: LessonContext) -> TreeView | None:
    view = context.inside.views.get(context.inside.current or "")
    return view if isinstance(view, TreeView) else None


def pruned_node() -> Goal:
    def pruned(context: LessonContext) -> list[int]:
        """Those that a bound has closed; others have no matching at all."""
        if not ((insight := insight_on_show(context)) and (tree := insight.tree)):
            return []
        return np.flatnonzero((tree.state == NodeState.PRUNED) & np.isfinite(tree.bound)).tolist()

    def click(context: LessonContext) -> None:
        if view := tree_view(context):
            view.choose(pruned(context)[0])

    return Goal(lambda context: (view := tree_view(context)) and view.node in pruned(context), click)


def wrong_match() -> Goal:
    def is_selected(context: LessonContext) -> object:
        links, verdict = context.session.state.selected_links(), context.shell.truth.verdict
        return verdict and len(links) == 1 and links[0] in verdict.wrong

    def select(context: LessonContext) -> None:
        if verdict := context.shell.truth.verdict:
            context.session.state.select([(0, min(verdict.wrong)[0])])

    return Goal(is_selected, select)


def details() -> Goal:
    return Goal(
        lambda context: context.progress.curves.isVisible(),
        lambda context: context.shell.panel_of(context.progress.curves).bring_up(),
    )


def each_pair_matched() -> Goal:
    def reached(context: LessonContext) -> object:
        return (
            not (context.session.runner.busy or context.session.state.project.set_result)
            and context.session.track_state.cycles
        )

    return Goal(reached, _match)


def broken_cycle() -> Goal:
    return Goal(
        lambda context: context.session.track_state.cycle,
        lambda context: context.shell.commands["next cycle"].trigger(),
    )


PRESENT, PROVEN = present(), finished(lambda last: last.optimal)
