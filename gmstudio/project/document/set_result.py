"""Holds the set solver's suggestions as a track number per point, which takes less room than links."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass, field, replace

import numpy as np

from gmstudio.core.arrays import Array
from gmstudio.project.document.pairing import Outcome


@dataclass(frozen=True, eq=False)
class Memberships:
    """Lists the points of one image that the solver put into tracks, as parallel (n,) arrays."""

    ids: Array
    tracks: Array  # points of different images match if they have the same number here
    confidence: Array  # from 0 to 1

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, Memberships):
            return NotImplemented
        return (
            np.array_equal(self.ids, other.ids)
            and np.array_equal(self.tracks, other.tracks)
            and np.array_equal(self.confidence, other.confidence)
        )


@dataclass(frozen=True)
class SetResult:
    """Holds the result of solving all images together."""

    images: Mapping[int, Memberships] = field(default_factory=dict)
    outcome: Outcome | None = None  # None once an edit has outdated it
    unreliable: frozenset[int] | None = None  # images with no pair that beats chance; None if not judged

    def without(self, key: int, ids: Collection[int]) -> "SetResult":
        """Return a copy without the outcome, in which some points of one image are in no track."""
        if key not in self.images or not len(ids):
            return replace(self, outcome=None)
        before = self.images[key]
        keep = ~np.isin(before.ids, list(ids))
        after = Memberships(before.ids[keep], before.tracks[keep], before.confidence[keep])
        return replace(self, images={**self.images, key: after}, outcome=None)

    def without_images(self, keys: Collection[int]) -> "SetResult":
        """Return the other images' tracks alone, since the outcome and the verdict were about all images."""
        return SetResult({key: image for key, image in self.images.items() if key not in keys})
