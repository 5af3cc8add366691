"""From a project to a problem, and from a solver's progress back to suggestions."""

from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from gmstudio.core.arrays import Array
from gmstudio.core.errors import InfeasibleError, InputError
from gmstudio.core.parameters import Parameters
from gmstudio.models.base import Scene
from gmstudio.models.presets import Preset, find_preset
from gmstudio.models.verdict import FEWEST_JUDGED
from gmstudio.problem.multi import MultiProblem, SetLabeling
from gmstudio.problem.problem import Problem
from gmstudio.problem.reduction import reduce
from gmstudio.project.document.cache import ProjectCache
from gmstudio.project.document.pairing import Link, Pair
from gmstudio.project.document.picture import Picture, ProblemFile
from gmstudio.project.document.project import Project
from gmstudio.project.solve.task import Solution, Task, require_sizes
from gmstudio.solvers.confidence import confidence, margins
from gmstudio.solvers.driver import Progress
from gmstudio.vision.image_pair import ImagePair
from gmstudio.vision.region import Hull


@dataclass(frozen=True, eq=False)
class PairTask(Task):
    """The problem of one pair in one state of a project, with its pins and forbids applied."""

    is_set = False

    project: Project
    pair: Pair
    problem: Problem
    notices: tuple[str, ...]
    terms: Callable[[Array], dict[str, float]] | None  # splits the energy of a labeling
    judge: Callable[[Array], bool | None] | None = None  # whether a labeling beats chance

    @property
    def images(self) -> tuple[int, ...]:
        return self.pair

    @property
    def preset(self) -> str:
        return self.project.preset_for(self.pair)

    @property
    def pairs(self) -> Mapping[Pair, Problem]:
        return {(0, 1): self.problem}

    @property
    def candidates(self) -> Array:
        return self.problem.candidates + np.array([0, self.problem.n_left])

    def by_pair(self, labeling: Array) -> SetLabeling:
        return {(0, 1): labeling}

    def current_labeling(self) -> Array:
        """The project's matches, as far as they are candidates."""
        rows = self.project.rows(self.pair, self.project.pairing(self.pair).links)
        rows = rows[self.problem.find(rows) >= 0]
        labeling = np.full(self.problem.n_left, -1)
        labeling[rows[:, 0]] = rows[:, 1]
        return labeling

    def links(self, labeling: Array) -> list[Link]:
        """A labeling as pairs of point ids."""
        ids_a, ids_b = (self.project.points(key).ids for key in self.pair)
        matched = labeling >= 0
        return list(zip(ids_a[matched].tolist(), ids_b[labeling[matched]].tolist(), strict=True))

    def pair_links(self, labeling: Array, pair: Pair) -> list[Link] | None:
        """The same as seen from these two images. None if they are not the task's."""
        if pair == self.pair[::-1]:
            return [(b, a) for a, b in self.links(labeling)]
        return self.links(labeling) if pair == self.pair else None

    def verdict(self, labeling: Array) -> bool | None:
        """Whether the matches are far more consistent than chance. None if that can't be told."""
        return self.judge(labeling) if self.judge else None

    def conclude(self, progress: Progress, keep_pairs: bool = False) -> Solution:
        """The project with this labeling as its suggestions."""
        found = margins(self.problem, progress.labeling)
        sure = confidence(self.problem, progress.labeling, found)[progress.labeling >= 0].round(4)
        shown, stored = self.project.pairing(self.pair), self.project.stored(self.pair)
        rated = zip(self.links(progress.labeling), sure.tolist(), strict=True)
        outcome = self.outcome(progress)
        fixed, proposed = shown.pins | shown.proposed, shown.proposed & stored.proposed
        suggestions = {link: value for link, value in rated if link not in fixed}
        suggestions |= {link: stored.suggestions[link] for link in proposed}
        pairing = replace(
            stored,
            suggestions=suggestions,
            proposed=proposed,
            outcome=outcome,
            reliable=self.verdict(progress.labeling),
        )
        terms = self.terms(progress.labeling) if self.terms else {}
        return Solution(self, self.project.with_pairing(self.pair, pairing), found, terms)


def _problem_from_file(source: ProblemFile, cache: ProjectCache, pair: Pair) -> Problem:
    problem = cache.problem(source)
    pairs = problem.pairs if isinstance(problem, MultiProblem) else {(0, 1): problem}
    if pair[::-1] in pairs:
        raise InputError("A problem from a file is solved from A to B. Swap the images back.")
    if pair not in pairs:
        raise InputError(f"{source.path.name} has no costs between these two images.")
    return pairs[pair]


def preset_of(project: Project, keys: Collection[int]) -> Preset:
    """The preset for these images, in its form for placed points if they all have such."""
    preset = find_preset(project.preset_for(keys))
    return preset.for_placed if preset.for_placed and project.all_placed(keys) else preset


def judge_labeling(preset: Preset, params: Parameters, scene: Scene, labeling: Array) -> bool | None:
    """A pair's verdict. There is none without images, on a few placed points, or on the user's own pins."""
    if scene.images is None:
        return None
    matched = np.flatnonzero(labeling >= 0)
    if preset.is_reliable(scene, params, np.column_stack([matched, labeling[matched]])):
        return True
    if scene.focus is not None and (
        0 < min(scene.sizes) < FEWEST_JUDGED or 2 * len(scene.pins) > min(scene.sizes)
    ):
        return None
    return False


def images_of(cache: ProjectCache, a: Picture, b: Picture) -> ImagePair | None:
    return None if a.blank or b.blank else cache.image_pair(a, b)


def focus_of(picture: Picture) -> Hull | None:
    """The part of an image that its points mark, if they were placed."""
    points = picture.points
    return Hull.of_object(points.xy, picture.size) if points.mostly_placed else None


def build_scene(project: Project, cache: ProjectCache, pair: Pair) -> tuple[Scene, list[str]]:
    """The model's input, and any notices about the graphs."""
    settings, preset = project.settings, preset_of(project, pair)
    descriptor = preset.own_descriptor or settings.detector.descriptor
    a, b = pictures = [project.pictures[key] for key in pair]
    graphs = [cache.graph(picture.points, settings.graph) for picture in pictures]
    notices = [f"{p.path.name}: {g.notice}." for p, g in zip(pictures, graphs, strict=True) if g.notice]
    scene = Scene(
        cache.keypoints(a, descriptor, preset.descriptors),
        cache.keypoints(b, descriptor, preset.descriptors),
        graphs[0].edges,
        graphs[1].edges,
        project.rows(pair, project.held_links(pair)),
        cache.memo(a, b, (descriptor, preset.descriptors)),
        images=images_of(cache, a, b),
        focus=focus_of(a),
    )
    return scene, notices


def prepare(project: Project, cache: ProjectCache, pair: Pair) -> PairTask:
    name, pairing = project.preset_for(pair), project.pairing(pair)
    notices: list[str] = []
    terms = judge = None
    if project.problem:
        problem = _problem_from_file(project.problem, cache, pair)
        require_sizes(project, project.problem, pair, (problem.n_left, problem.n_right))
    else:
        preset, params = preset_of(project, pair), project.settings.model_parameters(name)
        scene, notices = build_scene(project, cache, pair)
        problem = preset.build(scene, params)
        terms = partial(preset.terms, scene, params) if preset.terms and min(scene.sizes) else None
        judge = partial(judge_labeling, preset, params, scene)
    if (fixed := pairing.pins | pairing.proposed) or pairing.forbids:
        pins, forbids = (project.rows(pair, sorted(links)) for links in (fixed, pairing.forbids))
        problem = problem.constrained(pins.tolist(), forbids.tolist())
    if problem.complete and pairing.forbids:
        try:
            reduce(problem)
        except InfeasibleError:
            problem = replace(problem, complete=False)
            notices.append("The rejections leave no way to match every point, so some stay unmatched.")
    return PairTask(project, pair, problem, tuple(notices), terms, judge)
