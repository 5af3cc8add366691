"""Detecting the points of a guided preset, which belong to a pair of images and not to one.

One image gets well spread corners. The other gets, for each of them, the few places that look like it.
"""

import hashlib
from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from gmstudio.core.arrays import Array
from gmstudio.geometry.neighbours import nearest_points
from gmstudio.models.base import Scene
from gmstudio.models.presets import find_preset
from gmstudio.project.document.cache import ProjectCache
from gmstudio.project.document.pairing import Pair
from gmstudio.project.document.project import Project
from gmstudio.project.edits.detect import replace_detected, what_is_found
from gmstudio.project.solve.pair import focus_of, images_of
from gmstudio.vision.detectors import Detections
from gmstudio.vision.guide import Guide
from gmstudio.vision.keypoints import Keypoints

_PARTNERS = 3  # places per corner
_SAME_PLACE = 1.0  # pixels
_NO_EDGES = np.empty((0, 2), np.int64)


def find_guide(project: Project, cache: ProjectCache, pair: Pair, preset: str) -> Guide | None:
    """The preset's alignment of two images, which obeys their pins."""
    a, b = (project.pictures[key] for key in pair)
    pins = project.rows(pair, project.held_links(pair))
    sides = Keypoints(a.points.xy), Keypoints(b.points.xy)
    scene = Scene(*sides, _NO_EDGES, _NO_EDGES, pins, images=images_of(cache, a, b), focus=focus_of(a))
    find = find_preset(preset).guide
    assert find is not None
    return find(scene)


def placement_of(project: Project, keys: Sequence[int], preset: str) -> str:
    """A digest of the preset, the images and the settings that points are detected from."""
    order = [project.reference, project.settings.sets.pairs == "sequence"] if len(keys) > 2 else []
    digests = sorted(project.pictures[key].digest for key in keys)
    source = preset, digests, order, what_is_found(project.settings.detector)
    return hashlib.sha256(repr(source).encode()).hexdigest()[:16]


def is_placed_for(project: Project, keys: Sequence[int], preset: str) -> bool:
    """Whether these images have their points from a reliable guide, under the current settings."""
    among = (keys, list(project.pictures))  # a pair keeps the points that it got as part of its set
    return any(
        all(project.pictures[key].placement == placement_of(project, group, preset) for key in keys)
        for group in among
    )


def iter_place(
    project: Project, cache: ProjectCache, keys: Sequence[int], preset: str
) -> Iterator[str | Project]:
    """Yields the name of each stage, and last the project with new detected points in these images.

    The corners are the first image's, or in a set the reference's. In a sequence, each image takes its
    points from the one before it, so that slices may drift away from the first.
    """
    in_set = len(keys) > 2
    chained = in_set and project.settings.sets.pairs == "sequence"
    first = project.reference if in_set and not chained and project.reference is not None else keys[0]
    others = [key for key in keys if key != first]
    guides: dict[Pair, Guide | None] = {}
    source = first
    for n, key in enumerate(others, 1):
        if in_set:
            yield f"Aligning {project.pictures[key].path.name} by {preset} ({n} of {len(others)})"
        guide = guides[source, key] = find_guide(project, cache, (source, key), preset)
        if chained and guide and guide.reliable:
            source = key

    yield "Detecting points"
    from_first = [guide for (source, _), guide in guides.items() if source == first and guide]
    result = _with_points(project, first, _corners(project, cache, first, from_first))
    for (source, key), guide in guides.items():
        xy = np.empty((0, 2))
        if guide and (guide.reliable or not in_set):
            image_a, image_b = (cache.image(project.pictures[end]) for end in (source, key))
            xy = guide.partners(image_a, image_b, result.points(source).xy, 1 if chained else _PARTNERS)
        result = _with_points(result, key, xy)

    # The points from a doubtful guide are detected anew at the next Match, when pins may have come.
    sure = any(guide and guide.reliable for guide in guides.values())
    placement = placement_of(project, keys, preset) if sure else "doubtful"
    for key in keys:
        picture = replace(result.pictures[key], detected_with=project.settings.detector)
        result = result.with_picture(key, replace(picture, placement=placement, preset=preset))
    yield result


def _corners(project: Project, cache: ProjectCache, key: int, guides: list[Guide]) -> Array:
    """The corners that any of the guides covers. An image with placed points needs none."""
    picture = project.pictures[key]
    xy = np.empty((0, 2))
    if picture.points.mostly_placed and len(picture.points) > len(_pinned(project, key)):
        return xy
    count = project.settings.detector.max_points
    for guide in [guide for guide in guides if guide.reliable] or guides:
        more = guide.keypoints(cache.image(picture), count)
        if len(xy) > 1 and len(more):
            apart = np.median(nearest_points(xy, xy, 2)[0][:, 1])
            more = more[nearest_points(xy, more, 1)[0][:, 0] > apart]
        xy = np.concatenate([xy, more])
    return xy[:count]


def _pinned(project: Project, key: int) -> set[int]:
    return {pin[pair.index(key)] for pair, own in project.pairings.items() if key in pair for pin in own.pins}


def _with_points(project: Project, key: int, xy: Array) -> Project:
    xy = xy[((xy >= -0.5) & (xy <= np.subtract(project.pictures[key].size, 0.5))).all(axis=1)].round(3)
    if len(xy) > 1:
        distance, index = nearest_points(xy, xy, 4)
        repeated = (distance < _SAME_PLACE) & (index < np.arange(len(xy))[:, None])
        xy = xy[~repeated.any(axis=1)]
    return replace_detected(project, key, Detections.at(xy))
