"""Explains why two points of a project are matched, or are not.

An ``Inquiry`` turns the project's matches into a ``Case``. The case says what a match costs (a
``Breakdown``), and what the best matching with or without it would be (an ``Alternative``).
"""

import math
from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import Any

from gmstudio.project.analysis.case import ONLY, Case, Decisions, Match, Point
from gmstudio.project.document.cache import ProjectCache
from gmstudio.project.document.grouping import PointRef
from gmstudio.project.document.pairing import Link, Outcome, Pair
from gmstudio.project.document.project import Project
from gmstudio.project.document.settings import INDEPENDENT
from gmstudio.project.solve.pair import labels_of, prepare_undecided, with_decisions
from gmstudio.project.solve.set import PairCache, prepare_set

_SAME_ENERGY = 1e-9  # the relative difference up to which a saved energy is that of the present model


@dataclass(frozen=True, eq=False)
class Inquiry:
    """A project's case. It translates between the project's ids and the case's places and rows."""

    project: Project
    keys: tuple[int, ...]  # the ids of the images, by their place in the problem
    case: Case

    def point(self, member: PointRef) -> Point:
        """Return the case's point for an image id and a point id."""
        key, point_id = member
        return self.keys.index(key), self.project.points(key).row(point_id)

    def member(self, point: Point) -> PointRef:
        """Return the image id and the point id of one of the case's points."""
        place, row = point
        key = self.keys[place]
        return key, int(self.project.points(key).ids[row])

    def at(self, labeling: Any) -> "Inquiry":
        """Return the inquiry into another labeling of the same problem, as a solver gives it."""
        by_pair = labeling if isinstance(labeling, dict) else {ONLY: labeling}
        return replace(self, case=replace(self.case, labeling=by_pair))


def is_joint(project: Project, pair: Pair) -> bool:
    """Return whether the matches of two images come from the whole set's problem, and not from theirs."""
    solved_jointly = project.is_set and project.settings.set_solver != INDEPENDENT
    return solved_jointly and not project.stored(pair).independent


def open_inquiry(project: Project, cache: ProjectCache, pair: Pair, joint: bool) -> Inquiry:
    """Open an inquiry into the matches of the whole set if ``joint``, or else into those of this pair."""
    if joint:
        keys = tuple(project.pictures)
        case = _case_of_set(project, cache)
        result = project.set_result
        return Inquiry(project, keys, _with_known_bound(case, result.outcome if result else None))
    if project.problem:  # a file has each pair's costs in one order only
        pair = (min(pair), max(pair))
    case = _case_of_pair(project, cache, pair)
    pairing = project.pairings.get(pair)  # a bound holds only for the order in which it was found
    return Inquiry(project, pair, _with_known_bound(case, pairing.outcome if pairing else None))


def _with_known_bound(case: Case, outcome: Outcome | None) -> Case:
    """Give a case the lower bound of its last solve, if that solve was of the same problem."""
    # Edits drop an outcome. Its energy tells whether a saved one is of the model as it is built now.
    if outcome and case.feasible and math.isclose(outcome.energy, case.energy, rel_tol=_SAME_ENERGY):
        return replace(case, lower_bound=outcome.lower_bound)
    return case


def _as_matches(project: Project, pair: Pair, links: Iterable[Link]) -> frozenset[Match]:
    rows = project.rows(pair, list(links))
    return frozenset((i, k) for i, k in rows.tolist())


def _case_of_pair(project: Project, cache: ProjectCache, pair: Pair) -> Case:
    undecided = prepare_undecided(project, cache, pair)
    # Rejections may have lifted the model's demand for a complete matching.
    complete = with_decisions(undecided).problem.complete
    model = replace(undecided.problem, complete=complete)
    pairing = project.pairing(pair)
    pins = _as_matches(project, pair, pairing.pins | pairing.proposed)
    forbids = _as_matches(project, pair, pairing.forbids)
    labels = labels_of(project.rows(pair, pairing.links), model.n_left)
    sizes = (model.n_left, model.n_right)
    return Case({ONLY: model}, {ONLY: Decisions(pins, forbids)}, {ONLY: labels}, sizes)


def _case_of_set(project: Project, cache: ProjectCache) -> Case:
    pair_cache = PairCache()  # it receives the undecided problem of each pair that has decisions
    task = prepare_set(project, cache, pair_cache)
    model = dict(task.pairs)
    decisions = {}
    for pair, cached in pair_cache.constrained.items():
        images = (task.images.index(pair[0]), task.images.index(pair[1]))
        model[images] = replace(cached.undecided, complete=False)
        pins, forbids = project.implied.fixed.decisions(pair)
        decisions[images] = Decisions(_as_matches(project, pair, pins), _as_matches(project, pair, forbids))
    return Case(model, decisions, task.current_labeling(), task.problem.sizes)
