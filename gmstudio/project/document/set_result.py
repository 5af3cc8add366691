"""The set solver's suggestions: a track number per point, so that their size follows the points."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass, field, replace

import numpy as np

from gmstudio.core.arrays import Array
from gmstudio.project.document.pairing import Outcome


@dataclass(frozen=True, eq=False)
class Memberships:
    """The points of one image that the solver put into tracks, as parallel arrays."""

    ids: Array
    tracks: Array
    confidence: Array

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, Memberships):
            return NotImplemented
        return all(map(np.array_equal, vars(self).values(), vars(other).values()))


@dataclass(frozen=True)
class SetResult:
    images: Mapping[int, Memberships] = field(default_factory=dict)
    outcome: Outcome | None = None  # None once an edit has outdated it
    unreliable: frozenset[int] | None = None  # images with no pair that beats chance; None if not judged

    def without(self, key: int, ids: Collection[int]) -> "SetResult":
        """With these points of one image left out of their tracks."""
        if key not in self.images or not len(ids):
            return replace(self, outcome=None)
        own = self.images[key]
        keep = ~np.isin(own.ids, list(ids))
        rest = Memberships(own.ids[keep], own.tracks[keep], own.confidence[keep])
        return SetResult({**self.images, key: rest}, None, self.unreliable)
