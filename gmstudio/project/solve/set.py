"""From a project to the problem of its whole set, and from a solver's progress back to tracks."""

import functools
from collections.abc import Hashable, Iterator, Mapping
from dataclasses import dataclass, field, replace
from functools import partial

import numpy as np

from gmstudio.core.arrays import Array
from gmstudio.core.errors import InputError
from gmstudio.models.base import Scene
from gmstudio.models.sets import choose_pairs, iter_build_set
from gmstudio.problem.multi import ImagePair, MultiProblem, SetLabeling
from gmstudio.problem.problem import Problem
from gmstudio.project.document.cache import ProjectCache
from gmstudio.project.document.pairing import Link, Pair
from gmstudio.project.document.picture import ProblemFile
from gmstudio.project.document.project import Project
from gmstudio.project.document.set_result import Memberships, SetResult
from gmstudio.project.document.settings import INDEPENDENT
from gmstudio.project.edits.conflicts import describe_point
from gmstudio.project.solve.pair import focus_of, images_of, judge_labeling, preset_of
from gmstudio.project.solve.task import Solution, Task, require_sizes
from gmstudio.solvers.confidence import set_confidence
from gmstudio.solvers.driver import Progress
from gmstudio.vision.keypoints import Keypoints

_MOST_PAIRS = 300  # that the automatic choice takes; ...
_MOST_PAIRED_POINTS = 30_000  # ... and of pairs times points per image
_MOST_GUIDED = 4  # images of which all pairs are compared, where each pair needs its own alignment


@dataclass(frozen=True, eq=False)
class SetTask(Task):
    """The problem of all images in one state of a project, with its pins and forbids applied."""

    is_set = True

    project: Project
    problem: MultiProblem
    notices: tuple[str, ...]
    scenes: Mapping[ImagePair, Scene] = field(default_factory=dict)  # unless the costs come from a file

    @property
    def images(self) -> tuple[int, ...]:
        return tuple(self.project.pictures)

    @property
    def preset(self) -> str:
        return self.project.set_preset

    @property
    def pairs(self) -> Mapping[ImagePair, Problem]:
        return self.problem.pairs

    @property
    def candidates(self) -> Array:
        return self.problem.candidates

    def by_pair(self, labeling: SetLabeling) -> SetLabeling:
        return labeling

    def current_labeling(self) -> SetLabeling:
        return self.problem.labeling(self.project.implied.suggested.labels)

    def pair_links(self, labeling: SetLabeling, pair: Pair) -> list[Link] | None:
        """The matches of any two images, as pairs of point ids. None if one is not of this set."""
        if not self.project.pictures.keys() >= set(pair):
            return None
        tracks, numbering = self.problem.tracks(labeling), self.project.implied.numbering
        a, b = map(numbering.span, pair)
        _, in_a, in_b = np.intersect1d(tracks[a], tracks[b], return_indices=True)
        return sorted(zip(numbering.ids[a][in_a].tolist(), numbering.ids[b][in_b].tolist(), strict=True))

    def conclude(self, progress: Progress, keep_pairs: bool = False) -> Solution:
        """The project with this labeling as its tracks. Pairs' own results go, unless they are kept."""
        project, numbering = self.project, self.project.implied.numbering
        tracks = self.problem.tracks(progress.labeling)
        sure, joined = set_confidence(self.problem, tracks).round(4), np.bincount(tracks)[tracks] > 1
        images = {}
        for key in project.pictures:
            own = numbering.span(key).start + np.flatnonzero(joined[numbering.span(key)])
            images[key] = Memberships(numbering.ids[own], tracks[own], sure[own])
        project = project if keep_pairs else without_results(project)
        outcome = self.outcome(progress)
        result = SetResult(images, outcome, self.unreliable(progress.labeling))
        return Solution(self, replace(project, set_result=result))

    def unreliable(self, labeling: SetLabeling) -> frozenset[int] | None:
        """The images that have no compared pair whose matches beat chance. None without images to judge."""
        project = self.project
        if not self.scenes or any(scene.images is None for scene in self.scenes.values()):
            return None
        preset, params = (
            preset_of(project, project.filled),
            project.settings.model_parameters(project.set_preset),
        )
        keys = project.implied.numbering.keys
        doubted = set(keys)
        for (p, q), scene in self.scenes.items():
            pair = {keys[p], keys[q]}
            if pair & doubted and judge_labeling(preset, params, scene, labeling[p, q]) is not False:
                doubted -= pair
        return frozenset(doubted)


def without_results(project: Project) -> Project:
    """With the decisions and proposals alone."""
    pairings = {
        pair: replace(
            own,
            suggestions={link: own.suggestions[link] for link in own.proposed},
            outcome=None,
            reliable=None,
        )
        for pair, own in project.pairings.items()
    }
    return replace(project, pairings=pairings, set_result=None)


def pair_choice(project: Project) -> tuple[str, int]:
    """Which pairs are compared, and how far a sequence reaches; "automatic" is resolved by the set's size."""
    params, count = project.settings.sets, len(project.pictures)
    if params.pairs != "automatic":
        return params.pairs, params.reach
    if count > _MOST_GUIDED and preset_of(project, project.pictures).guide:
        return "reference", params.reach
    sizes = [len(p.points) or project.settings.detector.max_points for p in project.pictures.values()]
    affordable = min(_MOST_PAIRS, _MOST_PAIRED_POINTS * count // max(sum(sizes), 1))
    if count * (count - 1) // 2 <= max(affordable, 6):
        return "all", params.reach
    return "sequence", max(params.reach, affordable // count)


def describe_pairs(project: Project) -> str:
    (kind, reach), count = pair_choice(project), len(project.pictures)
    if project.problem or project.reference is None:
        return "The problem file says which pairs are compared."
    if kind == "reference":
        return f"Compares each image with {project.pictures[project.reference].path.name}."
    if kind == "all" or reach >= count - 1:
        return f"Compares all {count * (count - 1) // 2:,} pairs."
    return f"Compares each image with the next{f' {reach}' * (reach > 1)}."


def chosen_pairs(project: Project, cache: ProjectCache) -> list[Pair]:
    """The pairs of image ids that the settings choose, or that a problem file has."""
    if project.problem:
        return list(_given(project.problem, cache).pairs)
    keys, (kind, reach) = list(project.pictures), pair_choice(project)
    reference = keys.index(project.reference) if project.reference is not None else 0
    return [(keys[p], keys[q]) for p, q in choose_pairs(len(keys), kind, reference, reach)]


@dataclass
class PairCache:
    """Per pair, what the last problem was made of, so that a repair rebuilds only the pairs that changed."""

    scenes: dict[Pair, tuple[Hashable, tuple[object, ...], Scene]] = field(default_factory=dict)
    constrained: dict[Pair, tuple[Problem, object, Problem]] = field(default_factory=dict)

    def keep_only(self, pairs: list[Pair]) -> None:
        for entries in (self.scenes, self.constrained):
            for pair in entries.keys() - pairs:
                entries.pop(pair, None)


def iter_prepare_set(project: Project, cache: ProjectCache, kept: PairCache) -> Iterator[float | SetTask]:
    """Yields the share of the work that is done, and last the task."""
    if project.settings.set_solver == INDEPENDENT:
        raise InputError("independent pairs make no problem of the whole set; choose a solver for sets")
    numbering, notices = project.implied.numbering, _disobeyed(project)
    keys, place, sizes = numbering.keys, numbering.place, np.diff(numbering.offsets).tolist()
    decided = {
        (min(place[p], place[q]), max(place[p], place[q]))
        for (p, q), own in project.pairings.items()
        if own.pins or own.forbids or own.proposed
    }
    if project.problem:
        given = _given(project.problem, cache)
        require_sizes(project, project.problem, keys, given.sizes)
        pairs = {(p, q): _indifferent(sizes[p], sizes[q]) for p, q in decided - given.pairs.keys()}
        pairs |= given.pairs
    else:
        places = decided | {(place[p], place[q]) for p, q in chosen_pairs(project, cache)}
        kept.keep_only([(keys[p], keys[q]) for p, q in places])
        for step in _building(project, cache, sorted(places), kept, notices):
            if isinstance(step, MultiProblem):
                pairs = dict(step.pairs)
            else:
                yield step
    for (p, q), problem in pairs.items():
        pairs[p, q] = _constrained(project, (keys[p], keys[q]), problem, kept)
    scenes = {} if project.problem else {(p, q): kept.scenes[keys[p], keys[q]][2] for p, q in pairs}
    yield SetTask(project, MultiProblem.from_pairs(sizes, pairs), tuple(notices), scenes)


def prepare_set(project: Project, cache: ProjectCache, kept: PairCache | None = None) -> SetTask:
    steps = iter_prepare_set(project, cache, kept or PairCache())
    return next(step for step in steps if isinstance(step, SetTask))


def _building(
    project: Project, cache: ProjectCache, places: list[ImagePair], kept: PairCache, notices: list[str]
) -> Iterator[float | MultiProblem]:
    settings, name, numbering = (
        project.settings,
        project.set_preset,
        project.implied.numbering,
    )
    preset, held = preset_of(project, project.filled), project.implied.fixed
    descriptor = preset.own_descriptor or settings.detector.descriptor

    @functools.cache
    def described(key: int) -> tuple[Keypoints, Array]:
        picture = project.pictures[key]
        graph = cache.graph(picture.points, settings.graph)
        if graph.notice and len(picture.points):
            notices.append(f"{picture.path.name}: {graph.notice}.")
        return cache.keypoints(picture, descriptor, preset.descriptors), graph.edges

    def scene_of(pair: Pair) -> Scene:
        a, b = (project.pictures[key] for key in pair)
        source = (
            id(a.points),
            id(b.points),
            a.digest,
            b.digest,
            name,
            descriptor,
            settings.graph,
        )
        pins = held.links(pair) - [numbering.span(key).start for key in pair]
        if (last := kept.scenes.get(pair)) and last[0] == source:
            scene = last[2] if np.array_equal(last[2].pins, pins) else replace(last[2], pins=pins)
        else:
            (one, edges_a), (other, edges_b) = map(described, pair)
            scene = Scene(
                one, other, edges_a, edges_b, pins, images=images_of(cache, a, b), focus=focus_of(a)
            )
        kept.scenes[pair] = source, (a.points, b.points), scene  # holding the points, so that no id is reused
        return scene

    scenes = {(p, q): partial(scene_of, (numbering.keys[p], numbering.keys[q])) for p, q in places}
    sizes = np.diff(numbering.offsets).tolist()
    return iter_build_set(preset, settings.model_parameters(name), sizes, scenes)


def _constrained(project: Project, pair: Pair, problem: Problem, kept: PairCache) -> Problem:
    decided = [project.rows(pair, sorted(links)).tolist() for links in project.implied.fixed.decisions(pair)]
    if not any(decided):
        return problem
    last = kept.constrained.get(pair)
    if not last or last[0].costs is not problem.costs or last[1] != decided:
        last = kept.constrained[pair] = problem, decided, problem.constrained(*decided)
    return last[2]


def _given(source: ProblemFile, cache: ProjectCache) -> MultiProblem:
    if not isinstance(problem := cache.problem(source), MultiProblem):
        raise InputError(f"{source.path.name} is not the problem of a set")
    return problem


def _indifferent(n_left: int, n_right: int) -> Problem:
    """Stands in for a pair that a problem file lacks, so that decisions there hold."""
    candidates = np.indices((n_left, n_right)).reshape(2, -1).T
    return Problem.from_costs((n_left, n_right), candidates, np.zeros(len(candidates)))


def _disobeyed(project: Project) -> list[str]:
    implied = project.implied
    if not len(implied.disobeyed):
        return []
    one, other = (describe_point(project, implied.numbering.member(n)) for n in implied.disobeyed[0])
    more = f" and {len(implied.disobeyed) - 1} more" if len(implied.disobeyed) > 1 else ""
    return [
        f"The tracks leave out the pin of {one} to {other}{more}, since other decisions contradict it. "
        "It is kept in its own pair; take back (U) the one that is wrong."
    ]
