"""Where an object of one image is in another, and how it is turned, from coarse network features."""

import cv2
import numpy as np

from gmstudio.core.arrays import Array, as_complex
from gmstudio.core.cancelling import checkpoint
from gmstudio.geometry.smooth_map import consensus
from gmstudio.vision.network.feature_grid import FeatureGrid
from gmstudio.vision.pose_search import Pose, distinct_poses, handicapped

_VOTERS = 60  # places of the object
_TURNS = 24
_SMALLEST_SPAN = 3  # patches of B along the object
_SPAN_STEP = 1.2
_SIZE_BONUS = 0.1  # an exponent; without it the whole object would shrink onto its best part
_UPRIGHT_BONUS = 1.1  # most objects are photographed the same way up
_RIVAL_SCORE = 0.75  # of the best pose's; one with less is not worth a look
_DISTINCT = 0.5  # of the object's extent: poses that differ by less are one
_LOOSE = 0.12  # of B's side: how far the parts of one object may lie from where an affine map puts them
_FEWEST_COMMON = 6  # patches


def vote_poses(xy: Array, features: Array, b: FeatureGrid, count: int) -> list[Pose]:
    """The similarities under which places ``xy`` of A, with their features, land on like patches of B."""
    voters = np.linspace(0, len(xy) - 1, min(len(xy), _VOTERS)).astype(int)
    similarity = features[voters] @ b.features.T
    similarity -= similarity.mean(axis=1, keepdims=True)
    padded = np.pad(similarity.reshape(-1, *b.shape), ((0, 0), (1, 1), (1, 1)))
    centre = xy.mean(axis=0)
    extent = float(np.ptp(xy, axis=0).max()) + 1e-9
    largest = max(1.2 * max(b.shape), _SMALLEST_SPAN)
    spans = np.geomspace(
        _SMALLEST_SPAN, largest, int(np.log(largest / _SMALLEST_SPAN) / np.log(_SPAN_STEP)) + 1
    )
    poses = []
    for span in spans:
        checkpoint()
        for flip in (1, -1):
            offsets = as_complex((xy[voters] - centre) * (flip, 1))
            for turn in range(_TURNS):
                factor = span / extent * np.exp(2j * np.pi * turn / _TURNS)
                votes = _votes(padded, offsets * factor)
                linear = (
                    b.cell * np.array([[factor.real, -factor.imag], [factor.imag, factor.real]]) * (flip, 1)
                )
                matrix = np.eye(3)
                matrix[:2] = np.column_stack([linear, b.xy[votes.argmax()] - linear @ centre])
                score = votes.max() * span**_SIZE_BONUS
                score *= _UPRIGHT_BONUS if turn == 0 else 1.0
                poses.append(handicapped(Pose(score, matrix)))
    poses.sort(key=lambda pose: -pose.score)
    rivals = [pose for pose in poses if pose.score >= _RIVAL_SCORE * poses[0].score] or poses[:1]
    return distinct_poses(rivals, xy[voters], count, _DISTINCT)


def _votes(padded: Array, offsets: Array) -> Array:
    """Per patch of B: the voters' mean similarity, with their centre there and each at its offset."""
    count, height, width = padded.shape
    rows = np.clip(np.rint(offsets.imag)[:, None] + np.arange(1, height - 1), 0, height - 1).astype(np.intp)
    columns = np.clip(np.rint(offsets.real)[:, None] + np.arange(1, width - 1), 0, width - 1).astype(np.intp)
    row_starts = (np.arange(count)[:, None] * height + rows) * width
    return padded.take(row_starts[:, :, None] + columns[:, None, :]).mean(axis=0).ravel()


def common_part(a: FeatureGrid, b: FeatureGrid) -> Array | None:
    """The middles of the patches of A that show what B shows too. None if there are too few.

    They are each other's nearest neighbours with a patch of B, roughly agree on one map, and hang together.
    """
    similarity = a.features @ b.features.T
    nearest = similarity.argmax(axis=1)
    back = similarity.argmax(axis=0)[nearest]
    mutual = np.flatnonzero(np.linalg.norm(a.xy[back] - a.xy, axis=1) < 1.5 * a.cell)
    # On water, sky or a blank background every patch has many look-alikes, so its nearest says little.
    distinctness = similarity.max(axis=1) - np.quantile(similarity, 0.85, axis=1)
    mutual = mutual[distinctness[mutual] >= 0.6 * np.quantile(distinctness[mutual], 0.8)]
    tolerance = _LOOSE * b.cell * np.sqrt(len(b.xy))
    agreeing = mutual[consensus(a.xy[mutual], b.xy[nearest[mutual]], tolerance)]
    if len(agreeing) < _FEWEST_COMMON:
        return None
    marked = np.zeros(len(a.xy), np.uint8)
    marked[agreeing] = 1
    grown = cv2.dilate(marked.reshape(a.shape), np.ones((2, 2), np.uint8))
    parts = cv2.connectedComponents(grown)[1].ravel()[agreeing]
    largest = agreeing[parts == np.bincount(parts).argmax()]
    return a.xy[largest] if len(largest) >= _FEWEST_COMMON else None
