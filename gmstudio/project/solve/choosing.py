"""Getting images ready for a solver: their points and, for ``automatic``, the preset that suits them."""

from collections.abc import Callable, Generator, Sequence
from dataclasses import replace
from itertools import pairwise
from typing import NamedTuple

from gmstudio.models.presets import find_preset
from gmstudio.models.verdict import FEWEST_JUDGED
from gmstudio.project.document.cache import ProjectCache
from gmstudio.project.document.pairing import Pair
from gmstudio.project.document.project import Project
from gmstudio.project.document.settings import AUTOMATIC, Settings
from gmstudio.project.edits.detect import detect_points, needs_detection
from gmstudio.project.solve.pair import build_scene, preset_of
from gmstudio.project.solve.placing import find_guide, is_placed_for, iter_place
from gmstudio.vision.detectors import Region
from gmstudio.vision.network.weights import WeightsMissing


class Trying(NamedTuple):
    """The next stage tries a preset, and is the first to need compiled kernels."""

    preset: str


# The name of a stage, the project with new points, or why the network could not be tried.
Step = str | Trying | Project | WeightsMissing
Steps = Generator[Step, None, Project]

_PROBES = 3  # pairs of a set on which a preset is tried


def iter_detect(
    project: Project, cache: ProjectCache, keys: Sequence[int], region: Region | None = None
) -> Steps:
    """Detect the points of each image on its own."""
    for n, key in enumerate(keys, 1):
        count = f" ({n} of {len(keys)})" if len(keys) > 2 else ""
        yield f"Detecting points in {project.pictures[key].path.name}{count}"
        project = detect_points(project, cache, key, region)
        yield project
    return project


def iter_detect_anew(project: Project, cache: ProjectCache, keys: Sequence[int]) -> Steps:
    """Detect points in the way of the chosen preset, whatever points there are."""
    name = project.settings.preset
    if name != AUTOMATIC and find_preset(name).guide and len(keys) > 1:
        return (yield from _iter_guided(project, cache, keys, name))
    return (yield from iter_detect(project, cache, keys))


def iter_prepare(project: Project, cache: ProjectCache, keys: Sequence[int]) -> Steps:
    """Detect points where that is needed. ``automatic`` takes the first preset that is reliable.

    If none is, the project is left with the points of ``photo``, or with the placed ones and ``landmarks``.
    """
    if project.problem or any(project.pictures[key].blank for key in keys):
        return (yield from iter_detect(project, cache, needs_detection(project, keys)))
    name = project.settings.preset
    placed = project.all_placed(keys)
    taken = project.preset_for(keys)
    if find_preset(taken).guide and not placed:
        # After a bad verdict, pins may have moved the guide away from the points.
        doubted = len(keys) == 2 and project.verdict((keys[0], keys[1])) is False
        if is_placed_for(project, keys, taken) and not doubted:
            return project
        if name != AUTOMATIC:
            yield Trying(name)
            return (yield from _iter_guided(project, cache, keys, name))
    project = yield from iter_detect(_taking(project, keys, ""), cache, needs_detection(project, keys))
    if name != AUTOMATIC:
        return project
    if project.all_placed(keys):
        return (yield from _iter_choose_for_placed(project, cache, keys))
    if _serve_other_images(project, keys):
        return project
    return (yield from _iter_choose_for_detected(project, cache, keys))


def _serve_other_images(project: Project, keys: Sequence[int]) -> bool:
    """Whether these images' points have matches in further images, which new points would lose."""
    if len(keys) == len(project.pictures):
        return False
    shared = (own for pair, own in project.pairings.items() if len(set(pair).intersection(keys)) == 1)
    return project.set_result is not None or any(own.suggestions for own in shared)


def prepared(
    project: Project, cache: ProjectCache, keys: Sequence[int], tell: Callable[[Step], object]
) -> Project:
    """Run ``iter_prepare`` to its end, and pass on each of its steps."""
    steps = iter_prepare(project, cache, keys)
    while True:
        try:
            tell(next(steps))
        except StopIteration as end:
            result: Project = end.value
            return result


def _iter_guided(project: Project, cache: ProjectCache, keys: Sequence[int], name: str) -> Steps:
    yield f"Aligning the images by {name}"
    for step in iter_place(project, cache, keys, name):
        yield step
    assert isinstance(step, Project)
    return step


def _taking(project: Project, keys: Sequence[int], name: str) -> Project:
    for key in keys:
        if project.pictures[key].preset != name:
            project = project.with_picture(key, replace(project.pictures[key], preset=name))
    return project


def _is_promising(project: Project, cache: ProjectCache, pair: Pair) -> bool:
    params = project.settings.model_parameters(project.preset_for(pair))
    return preset_of(project, pair).is_promising(build_scene(project, cache, pair)[0], params)


def _iter_choose_for_placed(project: Project, cache: ProjectCache, keys: Sequence[int]) -> Steps:
    """Points that lie closely on each other need no network, and nor do those that the user has settled."""
    pair = keys[0], keys[1]
    fewest = min(len(project.points(key)) for key in pair)
    if len(keys) > 2 or fewest < FEWEST_JUDGED or len(project.held_links(pair)) >= fewest:
        return project
    if _is_tuned(project.settings):
        return project
    yield Trying("landmarks")
    if _is_promising(project, cache, pair):
        return project
    yield Trying("semantic")
    attempt = _taking(project, keys, "semantic")
    try:
        return attempt if _is_promising(attempt, cache, pair) else project
    except WeightsMissing as trouble:
        yield trouble
        return project


def _is_tuned(settings: Settings) -> bool:
    """Whether the user has set the landmarks model's parameters or descriptor, and so means that model."""
    usual = Settings()
    same_model = settings.model_parameters("landmarks") == usual.model_parameters("landmarks")
    return not same_model or settings.detector.descriptor != usual.detector.descriptor


def _iter_choose_for_detected(project: Project, cache: ProjectCache, keys: Sequence[int]) -> Steps:
    """A set takes the preset that suits most of its first few pairs, and the network only if none does."""
    probes = list(pairwise(keys))[:_PROBES]

    def suited(name: str) -> int:
        guides = (find_guide(project, cache, pair, name) for pair in probes)
        return sum(guide is not None and guide.reliable for guide in guides)

    yield Trying("photo")
    by_photo = sum(_is_promising(project, cache, pair) for pair in probes)
    if 2 * by_photo > len(probes):
        return project
    yield Trying("multimodal")
    if suited("multimodal") > by_photo:
        return (yield from _iter_guided(project, cache, keys, "multimodal"))
    if by_photo:
        return project
    yield Trying("semantic")
    try:
        if suited("semantic"):
            return (yield from _iter_guided(project, cache, keys, "semantic"))
    except WeightsMissing as trouble:
        yield trouble
    return project
