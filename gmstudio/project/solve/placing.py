"""Detects the points of a guided preset, which depend on a pair of images and not on one image alone.

One image gets well spread corners. The other gets, for each of them, the few places that look like it.
"""

import hashlib
from collections.abc import Generator, Sequence
from dataclasses import replace

import numpy as np

from gmstudio.core.arrays import Array
from gmstudio.geometry.neighbours import nearest_points
from gmstudio.models.base import Scene
from gmstudio.models.presets import find_preset
from gmstudio.project.document.cache import ProjectCache
from gmstudio.project.document.pairing import Pair
from gmstudio.project.document.project import Project
from gmstudio.project.edits.detect import replace_detected, without_descriptor
from gmstudio.project.solve.pair import focus_of, images_of
from gmstudio.vision.detectors import Detections
from gmstudio.vision.guide import Guide
from gmstudio.vision.keypoints import Keypoints

_PARTNERS_PER_CORNER = 3
_SAME_PLACE = 1.0  # points within so many pixels of each other count as one
_REPEAT_NEIGHBOURS = 4  # how many nearest points, itself included, are searched for a point's repeats
_COORDINATE_DIGITS = 3
_DIGEST_LENGTH = 16
_DOUBTFUL_PLACEMENT = "doubtful"  # equals no digest
_NO_EDGES = np.empty((0, 2), np.int64)

_Guides = dict[Pair, Guide | None]  # by the image that gives its points, and the image that gets partners


def find_guide(project: Project, cache: ProjectCache, pair: Pair, preset: str) -> Guide | None:
    """Return a guided preset's alignment of two images, which obeys their pins, or None if it finds none."""
    a = project.pictures[pair[0]]
    b = project.pictures[pair[1]]
    scene = Scene(
        Keypoints(a.points.xy),
        Keypoints(b.points.xy),
        _NO_EDGES,
        _NO_EDGES,
        project.rows(pair, project.known_links(pair)),
        images=images_of(cache, a, b),
        focus=focus_of(a),
    )
    align = find_preset(preset).guide
    assert align is not None
    return align(scene)


def placement_of(project: Project, keys: Sequence[int], preset: str) -> str:
    """Return a digest of the preset, the images and the settings that points are detected from."""
    order = []
    if len(keys) > 2:
        order = [project.reference, project.settings.sets.pairs == "sequence"]
    image_digests = sorted(project.pictures[key].pixels_digest for key in keys)
    # Project files hold this digest, so the text that it is made from must not change.
    source = repr((preset, image_digests, order, without_descriptor(project.settings.detector)))
    return hashlib.sha256(source.encode()).hexdigest()[:_DIGEST_LENGTH]


def is_placed_for(project: Project, keys: Sequence[int], preset: str) -> bool:
    """Return whether these images have their points from a reliable guide, under the current settings."""
    # A pair keeps the points that it got as part of its whole set.
    for group in (keys, list(project.pictures)):
        placement = placement_of(project, group, preset)
        if all(project.pictures[key].placement == placement for key in keys):
            return True
    return False


def iter_place(
    project: Project, cache: ProjectCache, keys: Sequence[int], preset: str
) -> Generator[str, None, Project]:
    """Yield the name of each stage, and return the project with new detected points in these images.

    The corners are the first image's, or in a set the reference's. In a sequence, each image takes its
    points from the one before it, so that slices may drift away from the first.
    """
    in_set = len(keys) > 2
    in_sequence = in_set and project.settings.sets.pairs == "sequence"
    first = keys[0]
    if in_set and not in_sequence and project.reference is not None:
        first = project.reference

    others = [key for key in keys if key != first]
    guides: _Guides = {}
    source = first
    for number, key in enumerate(others, 1):
        if in_set:
            yield f"Aligning {project.pictures[key].path.name} by {preset} ({number} of {len(others)})"
        guide = find_guide(project, cache, (source, key), preset)
        guides[source, key] = guide
        if in_sequence and guide and guide.reliable:
            source = key

    yield "Detecting points"
    result = _with_points(project, first, _corners(project, cache, first, guides))
    partner_count = 1 if in_sequence else _PARTNERS_PER_CORNER
    for (source, key), guide in guides.items():
        xy = np.empty((0, 2))
        if guide and (guide.reliable or not in_set):
            source_image = cache.image(project.pictures[source])
            image = cache.image(project.pictures[key])
            xy = guide.partners(source_image, image, result.points(source).xy, partner_count)
        result = _with_points(result, key, xy)

    # The points from a doubtful guide are detected anew at the next Match, when pins may have come.
    placement = _DOUBTFUL_PLACEMENT
    if any(guide and guide.reliable for guide in guides.values()):
        placement = placement_of(project, keys, preset)
    for key in keys:
        picture = replace(
            result.pictures[key], detected_with=project.settings.detector, placement=placement, preset=preset
        )
        result = result.with_picture(key, picture)
    return result


def _corners(project: Project, cache: ProjectCache, key: int, guides: _Guides) -> Array:
    """Return the (n, 2) corners of an image that its guides cover. Unpinned placed points replace them."""
    picture = project.pictures[key]
    xy = np.empty((0, 2))
    if picture.points.mostly_placed and len(picture.points) > len(_pinned_points(project, key)):
        return xy
    from_image = [guide for (source, _), guide in guides.items() if source == key and guide]
    reliable = [guide for guide in from_image if guide.reliable]
    max_points = project.settings.detector.max_points
    for guide in reliable or from_image:
        corners = guide.keypoints(cache.image(picture), max_points)
        xy = np.concatenate([xy, _apart_from(xy, corners)])
    return xy[:max_points]


def _apart_from(existing: Array, new: Array) -> Array:
    """Return the new points that lie farther from the existing ones than those usually do from each other."""
    if len(existing) < 2 or len(new) == 0:
        return new
    among_existing, _ = nearest_points(existing, existing, 2)
    spacing = np.median(among_existing[:, 1])  # column 0 is each point itself
    to_existing, _ = nearest_points(existing, new, 1)
    return new[to_existing[:, 0] > spacing]


def _pinned_points(project: Project, key: int) -> set[int]:
    """Return the ids that the pins of any pair name in this image."""
    pinned: set[int] = set()
    for pair, pairing in project.pairings.items():
        if key in pair:
            side = pair.index(key)
            pinned.update(pin[side] for pin in pairing.pins)
    return pinned


def _with_points(project: Project, key: int, xy: Array) -> Project:
    """Replace an image's detected points by those of (n, 2) ``xy`` that lie inside it, without repeats."""
    # Pixel centres have whole coordinates, so an image reaches half a pixel beyond them.
    far_corner = np.subtract(project.pictures[key].size, 0.5)
    inside = ((xy >= -0.5) & (xy <= far_corner)).all(axis=1)
    xy = xy[inside].round(_COORDINATE_DIGITS)
    if len(xy) > 1:
        distance, neighbour = nearest_points(xy, xy, _REPEAT_NEIGHBOURS)
        comes_earlier = neighbour < np.arange(len(xy))[:, None]
        repeated = ((distance < _SAME_PLACE) & comes_earlier).any(axis=1)
        xy = xy[~repeated]
    return replace_detected(project, key, Detections.at(xy))
