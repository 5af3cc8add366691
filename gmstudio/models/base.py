"""What every cost model takes, and the guard against a problem that is too large."""

from collections.abc import Callable, Hashable
from dataclasses import dataclass, field
from typing import Any, NamedTuple, Protocol, TypeVar, cast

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
Counts = tuple[int, int]  # one number for each of the two sides


class ProblemSize(NamedTuple):
    """The two numbers that decide how much memory a problem needs. They may be estimates."""

    candidates: float
    pair_costs: float

    @property
    def bytes(self) -> float:
        return BYTES_PER_CANDIDATE * self.candidates + BYTES_PER_PAIR_COST * self.pair_costs


def require_room(points: Counts, size: ProblemSize) -> None:
    """Refuse a problem that is past the limit, or too large for the free memory."""
    what = f"the problem of {points[0]:,} x {points[1]:,} points"
    advice = "Use fewer points, a sparser graph, or the photo preset."
    require_pair_costs(size.pair_costs, what, advice)
    require_pair_costs(size.candidates, what, advice, unit="candidates")
    require_memory(size.bytes, f"{what} with {size.pair_costs:,.0f} pair costs", advice)


def no_matches() -> Array:
    """Return an empty (0, 2) array of pairs of point indices."""
    return np.empty((0, 2), np.int64)


@dataclass(frozen=True, eq=False)
class Context:
    """What the other images of a set say of one pair."""

    alignment: Alignment | None = None
    implied: Array = field(default_factory=no_matches)  # (m, 2) likely matches


@dataclass(frozen=True, eq=False)
class Scene:
    """A model's input: two non-empty sets of keypoints, their graphs, and the user's pins."""

    a: Keypoints
    b: Keypoints
    edges_a: Array  # (e, 2) indices of points
    edges_b: Array
    pins: Array = field(default_factory=no_matches)  # (m, 2): a point of A and its partner in B
    memo: dict[Hashable, Any] = field(default_factory=dict)  # shared by scenes that differ only in their pins
    context: Context = field(default_factory=Context)
    images: ImagePair | None = None  # the pixels that the points lie on
    focus: Hull | None = None  # the part of A that its points mark, if they were placed and not detected

    def once(self, key: Hashable, make: Callable[[], T]) -> T:
        """Make a value that does not depend on the pins, and keep it so that the next repair is quick."""
        if key not in self.memo:
            self.memo[key] = make()
        return cast(T, self.memo[key])

    def latest(self, key: Hashable, source: object, make: Callable[[], T]) -> T:
        """Make a value, and keep it until it is asked for with a different ``source``."""
        if key not in self.memo or self.memo[key][0] != source:
            self.memo[key] = source, make()
        return cast(T, self.memo[key][1])

    @property
    def sizes(self) -> Counts:
        """The numbers of points in A and in B."""
        return len(self.a), len(self.b)

    @property
    def pinned_places(self) -> tuple[Array, Array]:
        """The (m, 2) positions of the pins in A and in B, in pixels."""
        return self.a.xy[self.pins[:, 0]], self.b.xy[self.pins[:, 1]]

    def descriptors(self) -> tuple[Array, Array] | None:
        """Return both sides' (n, d) descriptors, or None unless both have them."""
        in_a = self.a.descriptors
        in_b = self.b.descriptors
        if in_a is None or in_b is None:
            return None
        if in_a.shape[1] != in_b.shape[1]:
            raise InputError(f"the descriptors differ in length: {in_a.shape[1]} and {in_b.shape[1]}")
        return in_a, in_b

    def all_candidates(self) -> Array:
        """Return every pair of points. The candidate (i, k) has the index ``i * len(b) + k``."""
        return np.indices(self.sizes).reshape(2, -1).T

    def require_room(self, candidates: float, pair_costs: float) -> None:
        """Refuse a problem with these numbers of costs if it is too large. Call this before making them."""
        require_room(self.sizes, ProblemSize(candidates, pair_costs))

    def without_candidates(self) -> Problem:
        """Return the problem in which nothing can be matched."""
        nothing = np.empty(0)
        return self.problem(nothing, nothing, (nothing, nothing, nothing))

    def problem(
        self, candidates: Array, unary: Array, pairs: tuple[Array, Array, Array], **fields: bool | float
    ) -> Problem:
        """Make the problem of (m, 2) candidates with (m,) unary costs.

        ``pairs`` holds two arrays of indices of candidates, and the cost of choosing both.
        """
        positions = self.a.xy, self.b.xy
        return Problem.from_costs(self.sizes, candidates, unary, pairs, positions=positions, **fields)


class Layout(Protocol):
    """The part of a model's work on a scene that the learned parameters do not change."""

    def costs(self, params: Any) -> tuple[Array, Array]:
        """Return the unary costs and the pair costs."""

    def problem(self, params: Any) -> Problem:
        """Return the problem that has these costs."""

    def restricted(self, labeling: Array) -> "Layout":
        """Keep only a labeling's matches and the pairs among them, whose costs then sum to its energy."""


class Learnable(NamedTuple):
    """How learning.py fits a model's parameters, which are given by name."""

    lay_out: Callable[[Scene, Any], Layout]
    positive: tuple[str, ...]  # fitted as logarithms
    shares: tuple[str, ...] = ()  # between 0 and 1, fitted as log-odds
    fixed_sum: tuple[str, ...] = ()  # positive ones that keep their sum, like the softmax of Torresani et al.
