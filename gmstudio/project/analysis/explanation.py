"""Why two points are matched, or are not: what the match costs, and what the alternative would."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from gmstudio.core.arrays import Array
from gmstudio.core.errors import InfeasibleError, InputError
from gmstudio.problem.multi import ImagePair, MultiProblem, SetLabeling, SetLink
from gmstudio.problem.problem import Problem
from gmstudio.project.document.cache import ProjectCache
from gmstudio.project.document.grouping import PointRef
from gmstudio.project.document.pairing import Pair
from gmstudio.project.document.project import Project
from gmstudio.project.document.settings import INDEPENDENT
from gmstudio.project.solve.pair import build_scene, prepare, preset_of
from gmstudio.project.solve.set import PairCache, prepare_set
from gmstudio.solvers.base import gap_is_closed
from gmstudio.solvers.driver import run

ONLY = (0, 1)  # the one pair of images of a problem that is no set
_MOST_FREE_CANDIDATES = 250_000  # of a stand-in for two images that a set does not compare

Rows = frozenset[tuple[int, int]]
Point = tuple[int, int]  # an image's place in the problem, and a row of its points


class Decisions(NamedTuple):
    pins: Rows = frozenset()
    forbids: Rows = frozenset()


class Share(NamedTuple):
    """What another match adds to the cost of the one in question."""

    neighbour: SetLink
    pairwise: float
    triangles: float  # half of each third-order cost; the triangle's third match has the other half

    @property
    def cost(self) -> float:
        return self.pairwise + self.triangles


@dataclass(frozen=True)
class Breakdown:
    """The costs of one pair of points beside the other matches. ``total`` is what it adds to the energy."""

    candidate: bool
    unary: float = 0.0
    shares: tuple[Share, ...] = ()  # the largest first
    elsewhere: Mapping[int, float] = field(default_factory=dict)  # its points' matches, by third image

    @property
    def total(self) -> float:
        return self.unary + sum(share.cost for share in self.shares)


@dataclass(frozen=True, eq=False)
class Alternative:
    """The best matching found under a condition. None exists if the energy is infinite."""

    energy: float = math.inf
    lower_bound: float = math.inf
    labeling: SetLabeling = field(default_factory=dict)
    lost: tuple[SetLink, ...] = ()
    gained: tuple[SetLink, ...] = ()
    set_aside: bool = False  # whether pins or rejections had to give way

    @property
    def exists(self) -> bool:
        return math.isfinite(self.energy)

    @property
    def proven(self) -> bool:
        return not self.exists or gap_is_closed(self.energy, self.lower_bound)


@dataclass(frozen=True, eq=False)
class Case:
    """A matching, with the model and the decisions that it answers. A pair is a set of two images here."""

    model: Mapping[ImagePair, Problem]  # before the decisions
    decisions: Mapping[ImagePair, Decisions]
    labeling: SetLabeling
    sizes: tuple[int, ...]
    lower_bound: float = -math.inf  # that the problem is known to have

    @cached_property
    def pairs(self) -> Mapping[ImagePair, Problem]:
        """With the decisions applied."""
        return self._decided(self.decisions)

    @cached_property
    def energy(self) -> float:
        return sum(pair.energy(self.labeling[key]) for key, pair in self.pairs.items())

    @property
    def feasible(self) -> bool:
        """Whether the matching is an answer to this problem at all, as it may not be after an edit."""
        for key, pair in self.pairs.items():
            rows, pinned = rows_of(self.labeling[key]), pair.pins[(pair.pins >= 0).all(axis=1)]
            free = np.subtract((pair.n_left, pair.n_right), (pair.pins >= 0).sum(axis=0)).min()
            if (pair.find(rows) < 0).any() or (self.labeling[key][pinned[:, 0]] != pinned[:, 1]).any():
                return False
            if pair.complete and len(rows) < len(pinned) + free:
                return False
        return True

    def holds(self, link: SetLink) -> bool:
        key, (i, k) = _split(link)
        return bool(self.labeling[key][i] == k)

    def decided(self, link: SetLink) -> str:
        """Says "pinned", "rejected", "taken" if another pin claims one of its points, or else nothing."""
        key, row = _split(link)
        pins = self.pairs[key].pins
        if (pins == row).all(axis=1).any():
            return "pinned"
        if row in self.decisions.get(key, Decisions()).forbids:
            return "rejected"
        return "taken" if (pins == row).any() else ""

    def candidate_counts(self, link: SetLink) -> tuple[int, int]:
        """How many partners the model offers each of the two points in the other's image."""
        key, (i, k) = _split(link)
        costs = self.model[key].costs
        return int((costs.left == i).sum()), int((costs.right == k).sum())

    def link_of(self, point: Point, image: int) -> SetLink | None:
        """A point's match in another image, or else its cheapest candidate beside the other matches."""
        key = min(point[0], image), max(point[0], image)
        side, costs, labels = key.index(point[0]), self.model[key].costs, self.labeling[key]
        rows = rows_of(labels)
        if not len(rows := rows[rows[:, side] == point[1]]):
            chosen, total = labels[costs.left] == costs.right, costs.unary.copy()
            for here, there in ((costs.first, costs.second), (costs.second, costs.first)):
                total += np.bincount(here, costs.pair * chosen[there], len(total))
            own = np.flatnonzero((costs.left, costs.right)[side] == point[1])
            rows = self.model[key].candidates[own[np.argsort(total[own], kind="stable")]]
        return next((((key[0], i), (key[1], k)) for i, k in rows.tolist()), None)

    def breakdown(self, link: SetLink) -> Breakdown:
        """Of a match; or of any two points, beside the matches that would not have to give way."""
        key, row = _split(link)
        own, elsewhere = _breakdown(self.model[key], self.labeling[key], key, row), dict[int, float]()
        for point in link:
            for other, labels in self.labeling.items():
                if other != key and point[0] in other:
                    side, rows = other.index(point[0]), rows_of(labels)
                    for i, k in rows[rows[:, side] == point[1]].tolist():
                        cost = _breakdown(self.model[other], labels, other, (i, k)).total
                        elsewhere[other[1 - side]] = elsewhere.get(other[1 - side], 0.0) + cost
        return replace(own, elsewhere=elsewhere)

    def without(self, link: SetLink, time_limit: float) -> Iterator[Alternative]:
        """Solve with a match forbidden. If it is pinned, the pins on its two points give way."""
        key, row = _split(link)
        pinned = self.decided(link) == "pinned"
        decisions = self._released(link, forbids=False) if pinned else dict(self.decisions)
        pins, forbids = decisions.get(key, Decisions())
        if (self.model[key].pins == row).all(axis=1).any():  # the problem's file demands it
            return iter([Alternative()])
        decisions[key] = Decisions(pins, forbids | {row})
        return self.solving(self._decided(decisions), time_limit, pinned)

    def forcing(self, link: SetLink, time_limit: float) -> Iterator[Alternative]:
        """Solve with two points pinned. Decisions that contradict that give way.

        A pair that is no candidate has no costs of its own, as for any pin.
        """
        key, row = _split(link)
        for widely in (False, True):
            decisions = self._released(link, forbids=True) if widely else dict(self.decisions)
            pins, forbids = decisions.get(key, Decisions())
            kept = frozenset(pin for pin in pins if pin[0] != row[0] and pin[1] != row[1])
            decisions[key] = Decisions(kept | {row}, forbids - {row})
            try:
                pairs = self._decided(decisions)
            except InputError:  # through a third image, or by the pins of the problem's file
                continue
            return self.solving(pairs, time_limit, widely or self.decided(link) in ("rejected", "taken"))
        return iter([Alternative()])

    def solving(
        self, pairs: Mapping[ImagePair, Problem], time_limit: float, set_aside: bool = False
    ) -> Iterator[Alternative]:
        """Ever better answers to a variant of the problem, from this matching on."""
        solver = "mp-t" if any(pair.triples for pair in pairs.values()) else "auto"
        whole = len(self.sizes) > 2
        problem = MultiProblem(self.sizes, pairs) if whole else pairs[ONLY]
        start, last, found = self.labeling if whole else self.labeling[ONLY], None, Alternative()
        narrower = all((self.pairs[key].find(own.candidates) >= 0).all() for key, own in pairs.items())
        known = self.lower_bound if narrower and not set_aside else -math.inf
        try:
            for progress in run(problem, solver, None, time_limit, start=start):
                if progress.labeling is not last:
                    last = progress.labeling
                    labeling = last if whole else {ONLY: last}
                    lost, gained = _only_in(self.labeling, labeling), _only_in(labeling, self.labeling)
                    found = Alternative(progress.energy, -math.inf, labeling, lost, gained, set_aside)
                yield (
                    found := replace(found, lower_bound=min(max(progress.lower_bound, known), found.energy))
                )
                if found.proven:
                    return
        except InfeasibleError:
            yield Alternative(set_aside=set_aside)

    def comparing(self, key: ImagePair) -> "Case":
        """With a pair of images that a set leaves out, at no cost, so that its matches can be asked about."""
        if key in self.model:
            return self
        sizes = self.sizes[key[0]], self.sizes[key[1]]
        if math.prod(sizes) > _MOST_FREE_CANDIDATES:
            raise InputError("These two images are not compared; their matches follow from the other pairs.")
        every = np.indices(sizes).reshape(2, -1).T
        model = {**self.model, key: Problem.from_costs(sizes, every, np.zeros(len(every)))}
        tracks = MultiProblem(self.sizes, self.pairs).tracks(self.labeling)
        return replace(self, model=model, labeling=MultiProblem(self.sizes, model).labeling(tracks))

    def together(self, pairs: Mapping[ImagePair, Problem]) -> Mapping[ImagePair, Problem]:
        """With all that the pins imply through third images."""
        return MultiProblem.from_pairs(self.sizes, pairs).pairs if len(self.sizes) > 2 else pairs

    def _decided(self, decisions: Mapping[ImagePair, Decisions]) -> Mapping[ImagePair, Problem]:
        changed = {key: self.model[key].constrained(*own) for key, own in decisions.items() if any(own)}
        return self.together({**self.model, **changed})

    def _released(self, link: SetLink, forbids: bool) -> dict[ImagePair, Decisions]:
        def others(key: ImagePair, rows: Rows) -> Rows:
            return frozenset(row for row in rows if set(link).isdisjoint(zip(key, row, strict=True)))

        return {
            key: Decisions(others(key, own.pins), others(key, own.forbids) if forbids else own.forbids)
            for key, own in self.decisions.items()
        }


def rows_of(labels: Array) -> Array:
    left = np.flatnonzero(labels >= 0)
    return np.column_stack([left, labels[left]])


def _split(link: SetLink) -> tuple[ImagePair, tuple[int, int]]:
    (p, i), (q, k) = sorted(link)
    return (p, q), (i, k)


def _only_in(one: SetLabeling, other: SetLabeling) -> tuple[SetLink, ...]:
    return tuple(
        ((p, i), (q, k))
        for (p, q), labels in one.items()
        for i, k in rows_of(np.where(labels != other[p, q], labels, -1)).tolist()
    )


def _breakdown(problem: Problem, labels: Array, key: ImagePair, row: tuple[int, int]) -> Breakdown:
    if (own := int(problem.find(np.array([row]))[0])) < 0:
        return Breakdown(candidate=False)
    costs = problem.costs
    chosen = labels[costs.left] == costs.right  # those that exclude this one have no costs with it
    chosen[own] = True
    pairwise, triangles = np.zeros((2, problem.n_left))
    for here, there in ((costs.first, costs.second), (costs.second, costs.first)):
        paid = np.flatnonzero(here == own)
        paid = paid[chosen[there[paid]]]
        pairwise[costs.left[there[paid]]] += costs.pair[paid]
    if problem.triples:
        corners, cost = problem.triples
        paid = (corners == own).any(axis=1) & chosen[corners].all(axis=1)
        np.add.at(triangles, costs.left[corners[paid]], cost[paid, None] / 2)
        triangles[row[0]] = 0
    shares = [
        Share(((key[0], i), (key[1], int(labels[i]))), float(pairwise[i]), float(triangles[i]))
        for i in np.flatnonzero((pairwise != 0) | (triangles != 0)).tolist()
    ]
    return Breakdown(True, float(costs.unary[own]), tuple(sorted(shares, key=lambda s: -abs(s.cost))))


@dataclass(frozen=True, eq=False)
class Inquiry:
    """A project's case, with the way between the two."""

    project: Project
    keys: tuple[int, ...]  # the ids of the images, by their place in the problem
    case: Case

    def point(self, member: PointRef) -> Point:
        return self.keys.index(member[0]), self.project.points(member[0]).row(member[1])

    def member(self, point: Point) -> PointRef:
        return self.keys[point[0]], int(self.project.points(self.keys[point[0]]).ids[point[1]])

    def at(self, labeling: Any) -> "Inquiry":
        """About another of a solver's labelings of the same problem."""
        whole = labeling if isinstance(labeling, dict) else {ONLY: labeling}
        return replace(self, case=replace(self.case, labeling=whole))


def is_joint(project: Project, pair: Pair) -> bool:
    """Whether the matches of two images answer the whole set's problem, and not one of their own."""
    jointly = project.is_set and project.settings.set_solver != INDEPENDENT
    return jointly and not project.stored(pair).independent


def open_inquiry(project: Project, cache: ProjectCache, pair: Pair, joint: bool) -> Inquiry:
    """Into the project's matches: of the whole set if ``joint``, or else of this pair."""
    inquiry = _of_set(project, cache) if joint else _of_pair(project, cache, pair)
    solved = project.set_result if joint else project.pairings.get((inquiry.keys[0], inquiry.keys[1]))
    case, outcome = inquiry.case, solved.outcome if solved else None
    # Edits drop an outcome; and its energy tells whether a saved one is of the model as it is built now.
    if outcome and case.feasible and math.isclose(outcome.energy, case.energy, rel_tol=1e-9):
        return replace(inquiry, case=replace(case, lower_bound=outcome.lower_bound))
    return inquiry


def _as_rows(project: Project, pair: Pair, links: Rows) -> Rows:
    return frozenset((i, k) for i, k in project.rows(pair, list(links)).tolist())


def _of_pair(project: Project, cache: ProjectCache, pair: Pair) -> Inquiry:
    if project.problem:  # a file has each pair's costs in one order only
        pair = min(pair), max(pair)
    task, pairing = prepare(project, cache, pair), project.pairing(pair)
    decisions = Decisions(
        _as_rows(project, pair, pairing.pins | pairing.proposed), _as_rows(project, pair, pairing.forbids)
    )
    model = task.problem
    if any(decisions) and project.problem:
        given = cache.problem(project.problem)
        model = given.pairs[pair] if isinstance(given, MultiProblem) else given
    elif any(decisions):
        name = project.preset_for(pair)
        scene = build_scene(project, cache, pair)[0]
        model = preset_of(project, pair).build(scene, project.settings.model_parameters(name))
    labels, rows = np.full(model.n_left, -1), project.rows(pair, pairing.links)
    labels[rows[:, 0]] = rows[:, 1]
    model = replace(model, complete=task.problem.complete)
    case = Case({ONLY: model}, {ONLY: decisions}, {ONLY: labels}, (model.n_left, model.n_right))
    return Inquiry(project, pair, case)


def _of_set(project: Project, cache: ProjectCache) -> Inquiry:
    task, keys = prepare_set(project, cache, kept := PairCache()), tuple(project.pictures)
    model, decisions = dict(task.problem.pairs), {}
    for pair, (free, _, _) in kept.constrained.items():
        key = keys.index(pair[0]), keys.index(pair[1])
        model[key] = replace(free, complete=False)
        decisions[key] = Decisions(
            *(_as_rows(project, pair, links) for links in project.implied.fixed.decisions(pair))
        )
    return Inquiry(project, keys, Case(model, decisions, task.current_labeling(), task.problem.sizes))
