"""Whether matches are far more consistent than chance. "Optimal" speaks of the model; this, of the images."""

import numpy as np

from gmstudio.core.arrays import Array, unit_rows
from gmstudio.geometry.alignment import spacing
from gmstudio.geometry.local_affine import local_maps
from gmstudio.models.base import Scene

FEWEST_JUDGED = 5  # points per image; any four fit one another
_ENOUGH_MATCHES = 12
_ENOUGH_SHARE = 0.4  # of fewer points
_NEIGHBOURS = 8
_NOISES = np.geomspace(0.02, 0.5, 12)  # in spacings
_WRONG_SHARES = 0.2, 0.6
_LEAST_EVIDENCE = 4.0  # about one in a hundred matchings of unrelated points reaches this
_MOST_COMPARED = 300  # matches whose descriptors are ranked


def are_enough(scene: Scene, rows: Array) -> bool:
    """Whether there are enough matches to rest on: a dozen, or a good part of few points."""
    return len(rows) >= min(_ENOUGH_MATCHES, _ENOUGH_SHARE * min(scene.sizes))


def beat_chance(scene: Scene, rows: Array) -> bool:
    """Whether matches, as (m, 2) indices, agree in place and in looks better than a solver makes any do."""
    if len(rows) < FEWEST_JUDGED:
        return False
    return _geometry_evidence(scene, rows) + _appearance_evidence(scene, rows) > _LEAST_EVIDENCE


def _geometry_evidence(scene: Scene, rows: Array) -> float:
    """The log of how much likelier the matches are to follow their neighbours than to be chance."""
    p, q = scene.a.xy[rows[:, 0]], scene.b.xy[rows[:, 1]]
    room = spacing(scene.b.xy)
    miss = np.linalg.norm(local_maps(p, q, p, _NEIGHBOURS, leave_out=True).target - q, axis=1) / room
    # A square of the side ``room`` holds about one point by chance.
    density = np.exp(-0.5 * (miss / _NOISES[:, None]) ** 2) / (2 * np.pi * _NOISES[:, None] ** 2)
    return max(float(np.log(wrong + (1 - wrong) * density).sum(axis=1).max()) for wrong in _WRONG_SHARES)


def _appearance_evidence(scene: Scene, rows: Array) -> float:
    """The same for the partners' descriptors being nearer than those of the other points of B."""
    descriptors = scene.descriptors()
    if descriptors is None:
        return 0.0
    left, right = rows[:: len(rows) // _MOST_COMPARED + 1].T
    similarity = unit_rows(descriptors[0][left]) @ unit_rows(descriptors[1]).T
    own = similarity[np.arange(len(left)), right]
    rank = ((similarity >= own[:, None]).sum(axis=1) - 0.5) / len(scene.b)
    return float(np.log(0.5 / np.sqrt(rank)).sum())
