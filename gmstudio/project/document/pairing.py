"""What is known about the points of two images: the user's decisions and the solver's suggestions."""

import math
from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

Pair = tuple[int, int]  # the ids of images A and B
Link = tuple[int, int]  # a point id of A, and one of B
NONE = -1  # in a pin: the other point has no partner
BY_HAND = 1.0  # the confidence of a proposal that the user has moved


def touching(links: Collection[Link]) -> Callable[[Link], bool]:
    """A test for whether a link shares a point with any of these."""
    left, right = ({link[side] for link in links} - {NONE} for side in range(2))
    return lambda link: link[0] in left or link[1] in right


@dataclass(frozen=True)
class Outcome:
    """How the last solve ended."""

    solver: str
    energy: float
    lower_bound: float = -math.inf
    optimal: bool = False
    seconds: float = 0.0


@dataclass(frozen=True)
class Pairing:
    """No point is in two pins or suggestions, and nothing is both pinned and forbidden."""

    pins: frozenset[Link] = frozenset()
    forbids: frozenset[Link] = frozenset()
    suggestions: Mapping[Link, float] = field(default_factory=dict)  # with their confidence
    proposed: frozenset[Link] = frozenset()  # suggestions from correlation, which solvers leave alone
    outcome: Outcome | None = None  # None once an edit has outdated it
    homography: tuple[float, ...] | None = None  # the true map from A to B, row by row
    reliable: bool | None = None  # whether the last solve's matches beat chance; None if that can't be told

    @cached_property
    def pinned_links(self) -> list[Link]:
        return sorted(pin for pin in self.pins if NONE not in pin)

    @cached_property
    def links(self) -> list[Link]:
        """Pinned and suggested matches, in the order of A's points."""
        return sorted([*self.pinned_links, *self.suggestions])

    @cached_property
    def _by_point(self) -> tuple[dict[int, Link], ...]:
        return tuple({link[side]: link for link in self.links} for side in range(2))

    def link_of(self, side: int, point: int) -> Link | None:
        return self._by_point[side].get(point)

    @property
    def independent(self) -> bool:
        """Of a stored pairing: whether it holds a solver's result for this pair on its own."""
        return len(self.suggestions) > len(self.proposed) or self.outcome is not None

    def without_suggestions(self, gone: Callable[[Link], bool]) -> "Pairing":
        suggestions = {link: value for link, value in self.suggestions.items() if not gone(link)}
        return replace(self, suggestions=suggestions, proposed=self.proposed & set(suggestions), outcome=None)

    def pinning(self, links: Collection[Link]) -> "Pairing":
        """With these pins, in place of whatever they contradict."""
        conflicts = touching(links)
        pins = frozenset(pin for pin in self.pins if not conflicts(pin)).union(links)
        return replace(self.without_suggestions(conflicts), pins=pins, forbids=self.forbids.difference(links))

    def forbidding(self, links: Collection[Link]) -> "Pairing":
        rest = self.without_suggestions(links.__contains__)
        return replace(rest, pins=self.pins.difference(links), forbids=self.forbids.union(links))

    def flipped(self) -> "Pairing":
        """The same with A and B exchanged. The outcome stays, as a record of the solve."""
        inverse = self.homography and tuple(
            np.linalg.inv(np.reshape(self.homography, (3, 3))).ravel().tolist()
        )
        return Pairing(
            frozenset((b, a) for a, b in self.pins),
            frozenset((b, a) for a, b in self.forbids),
            {(b, a): confidence for (a, b), confidence in self.suggestions.items()},
            frozenset((b, a) for a, b in self.proposed),
            self.outcome,
            inverse,
            self.reliable,
        )

    def restricted(self, side: int, points: Collection[int]) -> "Pairing":
        """Without whatever refers to a point of one side that is not among ``points``."""

        def stays(link: Link) -> bool:
            return link[side] == NONE or link[side] in points

        return replace(
            self,
            pins=frozenset(filter(stays, self.pins)),
            forbids=frozenset(filter(stays, self.forbids)),
            suggestions={link: value for link, value in self.suggestions.items() if stays(link)},
            proposed=frozenset(filter(stays, self.proposed)),
            outcome=None,
            reliable=self.reliable if any(map(stays, self.suggestions)) else None,
        )
