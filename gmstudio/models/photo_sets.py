"""The photo model in a set: the matches of two pairs suggest matches for the third.

A track needs a candidate in each of its chosen pairs, and descriptors alone offer few between distant views.
So anchors are chained through the set. The matches that this implies become candidates, and anchors too.
"""

from collections.abc import Iterator, Mapping
from functools import partial

import numpy as np

from gmstudio.core.arrays import Array
from gmstudio.core.threads import in_order
from gmstudio.models.base import Context, Scene
from gmstudio.models.pairings import Pair
from gmstudio.models.photo import PhotoParameters, unpinned_anchors
from gmstudio.problem.multi import MultiProblem
from gmstudio.problem.tracks import join

_FEWEST_PAIRS = 3  # with fewer, no chain of anchors leads to another compared pair


def _is_described(scene: Scene) -> bool:
    return 0 not in scene.sizes and scene.descriptors() is not None


def iter_chain_anchors(
    scenes: Mapping[Pair, Scene], params: PhotoParameters, contexts: dict[Pair, Context]
) -> Iterator[None]:
    """Give each pair the matches that the anchors of all pairs imply."""
    scenes = {pair: scene for pair, scene in scenes.items() if _is_described(scene)}
    anchors: dict[Pair, Array] = {}
    found = in_order(partial(unpinned_anchors, params=params), scenes.values())
    for pair, rows in zip(scenes, found, strict=True):
        anchors[pair] = rows
        yield
    if len(scenes) < _FEWEST_PAIRS:
        return
    tracks = _tracks_by_image(scenes, anchors)
    for p, q in scenes:
        _, left, right = np.intersect1d(tracks[p], tracks[q], assume_unique=True, return_indices=True)
        contexts[p, q] = Context(implied=np.column_stack([left, right]))


def _tracks_by_image(scenes: Mapping[Pair, Scene], anchors: Mapping[Pair, Array]) -> list[Array]:
    """Join anchors into tracks, and return for each image the track of each of its points."""
    sizes = [0] * max(q + 1 for _, q in scenes)
    for (p, q), scene in scenes.items():
        sizes[p], sizes[q] = scene.sizes
    images = MultiProblem(tuple(sizes), {})  # without costs, so that any link is allowed
    richest_first = sorted(anchors, key=lambda pair: -len(anchors[pair]))
    links = np.concatenate([anchors[pair] + images.offsets[list(pair)] for pair in richest_first])
    return np.split(join(images, links), images.offsets[1:-1])
