"""The figures that a lesson's text may quote, read off the window."""

from typing import Any

import numpy as np

from gmstudio.gui.features.lessons.context import LessonContext
from gmstudio.gui.features.lessons.goals import progress_on_show, tree_view
from gmstudio.project.analysis.accuracy import judge, label_truth, set_accuracy
from gmstudio.project.analysis.pair_quality import broken_cycles
from gmstudio.project.solve.pair import PairTask
from gmstudio.project.solve.recording import Recording
from gmstudio.solvers.driver import Progress
from gmstudio.solvers.insight import Insight, NodeState

Figures = dict[str, Any]


def read_figures(context: LessonContext) -> Figures:
    figures = _of_set(context) if context.session.state.project.is_set else {}
    if (snapshot := context.session.timeline.snapshot) and (progress := progress_on_show(context)):
        figures |= _of_run(context.session.timeline.recording, progress)
        if isinstance(snapshot.task, PairTask):
            figures |= _of_matching(snapshot.task, progress) | _of_selection(context, snapshot.task, progress)
        if progress.insight:
            figures |= _of_insight(context, progress.insight, snapshot.task.problem)
    return figures


def _of_run(recording: Recording, progress: Progress) -> Figures:
    curves = progress.curves or {}
    figures = {name.replace(" ", "_"): value for name, value in curves.items()} | {
        "iteration": progress.iteration,
        "energy": progress.energy,
        "bound": progress.lower_bound,
        "gap": progress.energy - progress.lower_bound,
    }
    if (current := recording.curves.get("current bound")) is not None:
        figures["dips"] = int((np.diff(current) < 0).sum())
    return figures


def _of_matching(task: PairTask, progress: Progress) -> Figures:
    if (verdict := judge(task.project, task.pair, task.links(progress.labeling))) is None:
        return {}
    figures: Figures = {name: len(links) for name, links in vars(verdict).items()}
    rows = task.project.rows(task.pair, sorted(label_truth(task.project, task.pair)))
    truth = np.full(task.problem.n_left, -1)
    truth[rows[:, 0]] = rows[:, 1]
    if (task.problem.find(rows) >= 0).all() and (not task.problem.complete or len(rows) == len(truth)):
        figures["true_energy"] = task.problem.energy(truth)
    return figures | {"points": task.problem.n_left}


def _of_selection(context: LessonContext, task: PairTask, progress: Progress) -> Figures:
    """The costs of the selected match: its own, and those that it shares with the other matches."""
    links, costs = context.session.state.selected_links(), task.problem.costs
    if not links or (own := task.problem.find(task.project.rows(task.pair, links[:1]))[0]) < 0:
        return {}
    chosen = progress.labeling[costs.left] == costs.right
    shared = ((costs.first == own) & chosen[costs.second]) | ((costs.second == own) & chosen[costs.first])
    return {"unary": float(costs.unary[own]), "pair": float(costs.pair[shared].sum())}


def _of_insight(context: LessonContext, insight: Insight, problem: Any) -> Figures:
    figures: Figures = {}
    if gap := insight.gap:
        figures["parts"] = float(gap.points.sum() + gap.edge_parts.sum())
    if tree := insight.tree:
        figures["nodes"] = tree.total
        figures["pruned"] = int((tree.state == NodeState.PRUNED).sum())
        figures["open"] = int((tree.state <= NodeState.ACTIVE).sum())
        if (view := tree_view(context)) and 0 <= view.node < len(tree.bound):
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
    project, cycle = context.session.state.project, context.session.track_state.cycle
    count = len(project.pictures)
    figures: Figures = {
        "images": count,
        "pairs": count * (count - 1) // 2,
        "cycles": len(broken_cycles(project)),
    }
    if accuracy := set_accuracy(project):
        figures["precision"], figures["recall"] = accuracy
    if cycle:
        names = [
            f"{project.points(key).name(point)} in {project.pictures[key].path.stem}"
            for key, point in (*cycle.path, *filter(None, [cycle.end]))
        ]
        figures["chain"] = " → ".join(names if cycle.end else [*names, "no point of the first image"])
    return figures
