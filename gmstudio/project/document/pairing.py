"""Holds what is known about the points of two images: the user's decisions and the suggested matches.

A *pin* is a match that the user has confirmed, and a *forbid* is one that the user has rejected.
A *suggestion* is a match that the program has found. A *proposal* is a suggestion from Transfer, which
solvers leave alone. Side 0 of a pair is image A, and side 1 is image B.
"""

import math
from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

Pair = tuple[int, int]  # the ids of images A and B
Link = tuple[int, int]  # a point id of A, and one of B
NONE = -1  # in a pin: the other point has no partner
BY_HAND = 1.0  # the confidence of a match that the user has placed, but not pinned
CONFIDENCE_DECIMALS = 4


def touching(links: Collection[Link]) -> Callable[[Link], bool]:
    """Return a function that tells whether a link shares a point with any of these links."""
    points_a = {a for a, _ in links} - {NONE}
    points_b = {b for _, b in links} - {NONE}
    return lambda link: link[0] in points_a or link[1] in points_b


@dataclass(frozen=True)
class Outcome:
    """Records how the last solve ended."""

    solver: str
    energy: float
    lower_bound: float = -math.inf
    optimal: bool = False
    seconds: float = 0.0


@dataclass(frozen=True)
class Pairing:
    """Holds the matches of two images.

    No point is in two pins or suggestions, and no link is both pinned and forbidden.
    """

    pins: frozenset[Link] = frozenset()
    forbids: frozenset[Link] = frozenset()
    suggestions: Mapping[Link, float] = field(default_factory=dict)  # with their confidence, from 0 to 1
    proposed: frozenset[Link] = frozenset()  # those of the suggestions that are proposals
    outcome: Outcome | None = None  # None once an edit has outdated it
    homography: tuple[float, ...] | None = None  # the true map from A to B, row by row
    reliable: bool | None = None  # whether the last solve's matches beat chance; None if that can't be told

    @cached_property
    def pinned_links(self) -> list[Link]:
        """The pins that join two points, in the order of A's points."""
        return sorted(pin for pin in self.pins if NONE not in pin)

    @cached_property
    def links(self) -> list[Link]:
        """The pinned and the suggested matches, in the order of A's points."""
        return sorted([*self.pinned_links, *self.suggestions])

    @cached_property
    def _links_by_point(self) -> tuple[dict[int, Link], dict[int, Link]]:
        by_point_of_a = {link[0]: link for link in self.links}
        by_point_of_b = {link[1]: link for link in self.links}
        return by_point_of_a, by_point_of_b

    def link_of(self, side: int, point: int) -> Link | None:
        """Return the pinned or suggested match of a point, if it has one."""
        return self._links_by_point[side].get(point)

    @property
    def independent(self) -> bool:
        """Whether this stored pairing holds the result of solving its pair alone, apart from any set."""
        return len(self.suggestions) > len(self.proposed) or self.outcome is not None

    def without_suggestions(self, should_drop: Callable[[Link], bool]) -> "Pairing":
        """Return a copy without the outcome, and without the suggestions that pass a test."""
        suggestions = {link: value for link, value in self.suggestions.items() if not should_drop(link)}
        return replace(self, suggestions=suggestions, proposed=self.proposed & set(suggestions), outcome=None)

    def pinning(self, links: Collection[Link]) -> "Pairing":
        """Return a copy with these pins, which replace whatever they contradict."""
        conflicts = touching(links)
        kept_pins = frozenset(pin for pin in self.pins if not conflicts(pin))
        cleared = self.without_suggestions(conflicts)
        return replace(cleared, pins=kept_pins.union(links), forbids=self.forbids.difference(links))

    def forbidding(self, links: Collection[Link]) -> "Pairing":
        """Return a copy in which these links are forbidden, and no longer pinned or suggested."""
        cleared = self.without_suggestions(links.__contains__)
        return replace(cleared, pins=self.pins.difference(links), forbids=self.forbids.union(links))

    def flipped(self) -> "Pairing":
        """Return a copy with A and B exchanged. The outcome stays, as a record of the solve."""
        homography = self.homography
        if homography:
            inverse = np.linalg.inv(np.reshape(homography, (3, 3)))
            homography = tuple(inverse.ravel().tolist())
        return Pairing(
            pins=frozenset((b, a) for a, b in self.pins),
            forbids=frozenset((b, a) for a, b in self.forbids),
            suggestions={(b, a): confidence for (a, b), confidence in self.suggestions.items()},
            proposed=frozenset((b, a) for a, b in self.proposed),
            outcome=self.outcome,
            homography=homography,
            reliable=self.reliable,
        )

    def restricted(self, side: int, points: Collection[int]) -> "Pairing":
        """Return a copy that refers to no point of one side other than ``points``."""

        def stays(link: Link) -> bool:
            return link[side] == NONE or link[side] in points

        suggestions = {link: value for link, value in self.suggestions.items() if stays(link)}
        return replace(
            self,
            pins=frozenset(filter(stays, self.pins)),
            forbids=frozenset(filter(stays, self.forbids)),
            suggestions=suggestions,
            proposed=frozenset(filter(stays, self.proposed)),
            outcome=None,
            reliable=self.reliable if suggestions else None,
        )
