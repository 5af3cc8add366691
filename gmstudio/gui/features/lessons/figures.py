"""The figures that a lesson's text may quote, read off the window."""

from typing import Any

import numpy as np

from gmstudio.gui.features.lessons.context import LessonContext
from gmstudio.gui.features.lessons.goals import progress_on_show, tree_view
from gmstudio.project.analysis.accuracy import judge, label_truth, set_accuracy
from gmstudio.project.analysis.pair_quality import broken_cycles
from gmstudio.project.document.grouping import PointRef
from gmstudio.project.solve.pair import PairTask
from gmstudio.project.solve.recording import Recording
from gmstudio.solvers.driver import Progress
from gmstudio.solvers.insight import Insight, NodeState

Figures = dict[str, Any]


def read_figures(context: LessonContext) -> Figures:
    """Return all figures that the window has now, by the names that the texts use."""
    figures = _of_set(context) if context.session.state.project.is_set else {}
    timeline = context.session.timeline
    progress = progress_on_show(context)
    if timeline.snapshot is None or progress is None:
        return figures
    task = timeline.snapshot.task
    figures |= _of_run(timeline.recording, progress)
    if isinstance(task, PairTask):
        figures |= _of_matching(task, progress)
        figures |= _of_selection(context, task, progress)
    if progress.insight:
        figures |= _of_insight(context, progress.insight, task.problem)
    return figures


def _of_run(recording: Recording, progress: Progress) -> Figures:
    curves = progress.curves or {}
    figures: Figures = {name.replace(" ", "_"): value for name, value in curves.items()}
    figures["iteration"] = progress.iteration
    figures["energy"] = progress.energy
    figures["bound"] = progress.lower_bound
    figures["gap"] = progress.energy - progress.lower_bound
    if "current bound" in recording.curves:
        figures["dips"] = int((np.diff(recording.curves["current bound"]) < 0).sum())
    return figures


def _of_matching(task: PairTask, progress: Progress) -> Figures:
    """Count the right and wrong matches, and give the true matching's energy if the problem allows it."""
    verdict = judge(task.project, task.pair, task.links(progress.labeling))
    if verdict is None:
        return {}
    problem = task.problem
    figures: Figures = {name: len(links) for name, links in vars(verdict).items()}
    figures["points"] = problem.n_left
    true_rows = task.project.rows(task.pair, sorted(label_truth(task.project, task.pair)))
    all_are_candidates = (problem.find(true_rows) >= 0).all()
    matches_enough = not problem.complete or len(true_rows) == problem.n_left
    if all_are_candidates and matches_enough:
        true_labeling = np.full(problem.n_left, -1)
        true_labeling[true_rows[:, 0]] = true_rows[:, 1]
        figures["true_energy"] = problem.energy(true_labeling)
    return figures


def _of_selection(context: LessonContext, task: PairTask, progress: Progress) -> Figures:
    """Give the selected match's unary cost, and the sum of those that it shares with the other matches."""
    links = context.session.state.selected_links()
    if not links:
        return {}
    candidate = task.problem.find(task.project.rows(task.pair, links[:1]))[0]
    if candidate < 0:
        return {}
    costs = task.problem.costs
    chosen = progress.labeling[costs.left] == costs.right
    as_first = (costs.first == candidate) & chosen[costs.second]
    as_second = (costs.second == candidate) & chosen[costs.first]
    return {"unary": float(costs.unary[candidate]), "pair": float(costs.pair[as_first | as_second].sum())}


def _of_insight(context: LessonContext, insight: Insight, problem: Any) -> Figures:
    figures: Figures = {}
    if insight.gap:
        figures["parts"] = float(insight.gap.points.sum() + insight.gap.edge_parts.sum())
    tree = insight.tree
    if tree:
        figures["nodes"] = tree.total
        figures["pruned"] = int((tree.state == NodeState.PRUNED).sum())
        figures["open"] = int(np.isin(tree.state, (NodeState.OPEN, NodeState.ACTIVE)).sum())
        view = tree_view(context)
        if view and 0 <= view.node < len(tree.bound):
            figures["node_bound"] = float(tree.bound[view.node])
    if insight.disagreement is not None:
        figures["disputed"] = int((insight.disagreement > 0).sum())
        figures["all_points"] = len(insight.disagreement)
    if insight.soft is not None:
        largest = np.zeros(problem.n_left)
        np.maximum.at(largest, problem.costs.left, insight.soft)
        figures["largest_share"] = float(largest.mean())
    if insight.cycles is not None:
        figures["cycle_factors"] = len(insight.cycles)
    return figures


def _of_set(context: LessonContext) -> Figures:
    project = context.session.state.project
    count = len(project.pictures)
    figures: Figures = {
        "images": count,
        "pairs": count * (count - 1) // 2,
        "cycles": len(broken_cycles(project)),
    }
    accuracy = set_accuracy(project)
    if accuracy:
        figures["precision"], figures["recall"] = accuracy

    def name(member: PointRef) -> str:
        key, point = member
        return f"{project.points(key).name(point)} in {project.pictures[key].path.stem}"

    cycle = context.session.track_state.cycle
    if cycle:
        end = name(cycle.end) if cycle.end else "no point of the first image"
        figures["chain"] = " → ".join([*map(name, cycle.path), end])
    return figures
