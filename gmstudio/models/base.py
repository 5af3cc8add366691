"""What every cost model takes."""

from collections.abc import Callable, Hashable
from dataclasses import dataclass, field
from typing import Any, TypeVar, cast

import numpy as np

from gmstudio.core.arrays import Array
from gmstudio.core.errors import InputError
from gmstudio.core.limits import require_pair_costs
from gmstudio.core.memory import require_memory
from gmstudio.geometry.alignment import Alignment
from gmstudio.problem.problem import BYTES_PER_CANDIDATE, BYTES_PER_PAIR_COST, Problem
from gmstudio.vision.image_pair import ImagePair
from gmstudio.vision.keypoints import Keypoints
from gmstudio.vision.region import Hull

T = TypeVar("T")


def require_room(sizes: tuple[int, int], candidates: float, pair_costs: float) -> None:
    """Refuse a problem that is past the limit, or too large for the free memory."""
    what = f"the problem of {sizes[0]:,} x {sizes[1]:,} points"
    advice = "Use fewer points, a sparser graph, or the photo preset."
    require_pair_costs(pair_costs, what, advice)
    require_pair_costs(candidates, what, advice, unit="candidates")
    needed = BYTES_PER_CANDIDATE * candidates + BYTES_PER_PAIR_COST * pair_costs
    require_memory(needed, f"{what} with {pair_costs:,.0f} pair costs", advice)


@dataclass(frozen=True, eq=False)
class Context:
    """What the other images of a set say of one pair."""

    alignment: Alignment | None = None
    implied: Array = field(default_factory=lambda: np.empty((0, 2), np.int64))  # likely matches


@dataclass(frozen=True, eq=False)
class Scene:
    """Two non-empty sets of keypoints with their graphs, and the pairs that the user has pinned."""

    a: Keypoints
    b: Keypoints
    edges_a: Array
    edges_b: Array
    pins: Array = field(default_factory=lambda: np.empty((0, 2), np.int64))
    memo: dict[Hashable, Any] = field(default_factory=dict)  # shared by scenes that differ only in their pins
    context: Context = field(default_factory=Context)
    images: ImagePair | None = None  # the pixels that the points lie on
    focus: Hull | None = None  # the part of A that its points mark, if they were placed and not detected

    def once(self, key: Hashable, make: Callable[[], T]) -> T:
        """A value that does not depend on the pins, kept so that the next repair is quick."""
        if key not in self.memo:
            self.memo[key] = make()
        return cast(T, self.memo[key])

    def latest(self, key: Hashable, source: object, make: Callable[[], T]) -> T:
        """A value that is kept until its ``source`` differs."""
        if key not in self.memo or self.memo[key][0] != source:
            self.memo[key] = source, make()
        return cast(T, self.memo[key][1])

    @property
    def sizes(self) -> tuple[int, int]:
        return len(self.a), len(self.b)

    @property
    def pinned_places(self) -> tuple[Array, Array]:
        return self.a.xy[self.pins[:, 0]], self.b.xy[self.pins[:, 1]]

    def descriptors(self) -> tuple[Array, Array] | None:
        """Both sides' descriptors, if both have them."""
        one, other = self.a.descriptors, self.b.descriptors
        if one is None or other is None:
            return None
        if one.shape[1] != other.shape[1]:
            raise InputError(f"the descriptors differ in length: {one.shape[1]} and {other.shape[1]}")
        return one, other

    def all_candidates(self) -> Array:
        """Every pair of points; candidate (i, k) has the index ``i * len(b) + k``."""
        return np.indices(self.sizes).reshape(2, -1).T

    def require_room(self, candidates: float, pair_costs: float) -> None:
        require_room(self.sizes, candidates, pair_costs)

    def without_candidates(self) -> Problem:
        nothing = np.empty(0)
        return self.problem(nothing, nothing, (nothing, nothing, nothing))

    def problem(
        self, candidates: Array, unary: Array, pairs: tuple[Array, Array, Array], **fields: bool | float
    ) -> Problem:
        positions = self.a.xy, self.b.xy
        return Problem.from_costs(self.sizes, candidates, unary, pairs, positions=positions, **fields)
