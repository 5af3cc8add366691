"""Works out what the stored decisions and suggestions imply, through all images and for any pair."""

from collections.abc import Iterable, Mapping
from dataclasses import replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from gmstudio.core.arrays import Array
from gmstudio.project.document.grouping import Grouping, Numbering, stacked
from gmstudio.project.document.pairing import CONFIDENCE_DECIMALS, NONE, Link, Pair, Pairing
from gmstudio.project.document.picture import Picture
from gmstudio.project.document.set_result import Memberships, SetResult
from gmstudio.project.document.slot_links import SlotLinks


class _RatedLinks(NamedTuple):
    links: Array  # (m, 2) point numbers, the link that counts most first
    confidence: Array  # (m,)


def best_confidence(point_count: int, links: Array, confidence: Array) -> Array:
    """Return, per point, the highest confidence among the (m, 2) links that end at it, or else -1."""
    best = np.full(point_count, -1.0)
    np.maximum.at(best, links.ravel(), np.repeat(confidence, 2))
    return best


class ImpliedMatches:
    """Follows matches from image to image: if a matches b and b matches c, then a matches c.

    There are three groupings of the points: ``confirmed``, ``fixed`` and ``suggested``. Each adds weaker
    evidence to the one before. A landmark of the template counts like pins where the user has placed it,
    and like proposals where it is predicted. Everything is computed on first use.
    """

    def __init__(
        self,
        pictures: Mapping[int, Picture],
        pairings: Mapping[Pair, Pairing],
        set_result: SetResult | None,
    ) -> None:
        self.numbering = Numbering({key: picture.points for key, picture in pictures.items()})
        self._pairings = pairings
        self.slots = SlotLinks(self.numbering, pictures)
        self._memberships: Mapping[int, Memberships] = set_result.images if set_result else {}
        self._last_shown: tuple[Pair, Pairing] | None = None

    @property
    def landmark_hubs(self) -> Mapping[int, int]:
        return self.slots.hubs

    @cached_property
    def pins(self) -> Array:
        """The links among placed landmarks, and then the stored pins, as (m, 2) point numbers."""
        parts = [self.slots.placed]
        for pair, pairing in self._pairings.items():
            if pairing.pins:
                parts.append(self.numbering.links(pair, pairing.pinned_links))
        return stacked(parts)

    @cached_property
    def confirmed(self) -> Grouping:
        """The points grouped by the pins, under the rules that the user's other decisions set."""
        single_points = Grouping.of_single_points(self.numbering, self._apart(), self._absent())
        hubs = np.array(list(self.landmark_hubs.values()), np.int64)
        return replace(single_points, distinct=hubs).joined(self.pins)

    @cached_property
    def disobeyed(self) -> Array:
        """The (m, 2) pins that contradict decisions in other pairs. Files of version 1 may hold such pins."""
        labels = self.confirmed.labels[self.pins]
        return self.pins[labels[:, 0] != labels[:, 1]]

    @cached_property
    def fixed(self) -> Grouping:
        """The points grouped by the pins and the proposals. Solvers leave these groups alone."""
        return self.confirmed.joined(self._proposals.links)

    @cached_property
    def suggested(self) -> Grouping:
        """The tracks: the fixed groups, merged by the set's solution and then by those of single pairs."""
        grouping = self.fixed
        if self._memberships:
            grouping = grouping.joined(self._set_solution_links())
        return grouping.joined(self._pair_suggestions.links)

    @cached_property
    def confidence(self) -> Array:
        """The confidence, per point, that the point belongs in its track.

        A slot's confidence comes first, then a proposal's, that of the set's solution, and that of pairs.
        """
        confidence = self._confidence_from_pairs()
        for key, memberships in self._memberships.items():
            confidence[self.numbering.numbers(key, memberships.ids)] = memberships.confidence
        from_proposals = best_confidence(len(confidence), self._proposals.links, self._proposals.confidence)
        confidence = np.where(from_proposals >= 0, from_proposals, confidence)
        confidence[self.slots.is_placed] = 1.0
        confidence[self.slots.predicted[:, 1]] = self.slots.confidence
        return confidence

    def pairing(self, pair: Pair, stored: Pairing) -> Pairing:
        """Return a pair's stored matches together with those that the other pairs imply."""
        last_shown = self._last_shown  # read once, since another thread may replace it
        if last_shown and last_shown[0] == pair:
            return last_shown[1]
        shown = self._with_implied(pair, stored)
        self._last_shown = (pair, shown)
        return shown

    def _with_implied(self, pair: Pair, stored: Pairing) -> Pairing:
        """Give each point one match: a pin, or else a proposal, or else a suggestion; stored ones first."""
        implied_pins, implied_forbids = self.confirmed.decisions(pair)
        forbids = (stored.forbids | implied_forbids) - stored.pins
        free_points = _FreePoints(forbids)

        pins = free_points.take(stored.pins)
        pins += free_points.take(implied_pins)
        pins += free_points.take(self.slots.without_partner(pair))

        proposals = free_points.take_rated({link: stored.suggestions[link] for link in stored.proposed})
        if len(self._proposals.links):
            proposals |= free_points.take_rated(self._links_within(self.fixed, pair))

        if stored.independent:
            suggestions = free_points.take_rated(self._possible_suggestions(pair, stored))
        else:
            suggestions = free_points.take_rated(self._links_within(self.suggested, pair))
        return replace(
            stored,
            pins=frozenset(pins),
            forbids=forbids,
            suggestions=proposals | suggestions,
            proposed=frozenset(proposals),
        )

    def _possible_suggestions(self, pair: Pair, stored: Pairing) -> Mapping[Link, float]:
        """Return a pair's stored suggestions, without those from one landmark to another."""
        if not self.landmark_hubs:
            return stored.suggestions
        rated = stored.suggestions.items()
        return {link: value for link, value in rated if not self.slots.joins_two_landmarks(pair, link)}

    def _links_within(self, grouping: Grouping, pair: Pair) -> dict[Link, float]:
        """Return a pair's links within the groups, each with the lower confidence of its two points."""
        links = grouping.links(pair)
        confidence = self.confidence[links].min(axis=1).round(CONFIDENCE_DECIMALS)
        return dict(zip(self.numbering.named(links), confidence.tolist(), strict=True))

    def _apart(self) -> Array:
        """Gather the stored forbids, as ``Grouping.apart`` holds them."""
        parts = []
        for pair, pairing in self._pairings.items():
            if pairing.forbids:
                parts.append(self.numbering.links(pair, sorted(pairing.forbids)))
        return stacked(parts)

    def _absent(self) -> Array:
        """Gather the missing landmarks and the pins to no partner, as ``Grouping.absent`` holds them."""
        parts = [self.slots.absent]
        for pair, pairing in self._pairings.items():
            if len(pairing.pins) == len(pairing.pinned_links):
                continue
            for side in range(2):
                ids = [pin[side] for pin in pairing.pins if pin[1 - side] == NONE]
                numbers = self.numbering.numbers(pair[side], ids)
                other_place = self.numbering.place[pair[1 - side]]
                parts.append(np.column_stack([numbers, np.full(len(numbers), other_place)]))
        return stacked(parts)

    def _set_solution_links(self) -> Array:
        """Return (m, 2) links of point numbers that connect each track of the set's solution."""
        images = self._memberships
        numbers = np.concatenate([self.numbering.numbers(key, image.ids) for key, image in images.items()])
        tracks = np.concatenate([image.tracks for image in images.values()])
        by_track = np.lexsort((numbers, tracks))
        numbers = numbers[by_track]
        tracks = tracks[by_track]

        first_of_track = numbers[np.searchsorted(tracks, tracks)]
        to_first = np.column_stack([first_of_track, numbers])
        # These keep the rest of a track together when a decision has taken its first point away.
        to_next = np.column_stack([numbers[:-1], numbers[1:]])[tracks[:-1] == tracks[1:]]
        return np.concatenate([to_first, to_next])

    def _confidence_from_pairs(self) -> Array:
        """Return, per point, the mean confidence of its suggestions from single pairs, or 1 if it has none.

        A suggestion that the tracks do not follow counts as 0.
        """
        links, confidence = self._pair_suggestions
        labels = self.suggested.labels
        is_followed = labels[links[:, 0]] == labels[links[:, 1]]
        ends = links.ravel()
        totals = np.bincount(ends, weights=np.repeat(confidence * is_followed, 2), minlength=len(labels))
        counts = np.bincount(ends, minlength=len(labels))
        return np.divide(totals, counts, out=np.ones(len(labels)), where=counts > 0)

    @cached_property
    def _proposals(self) -> _RatedLinks:
        """The predicted landmarks, and then the stored proposals."""
        stored = self._rated({pair: pairing.proposed for pair, pairing in self._pairings.items()})
        links = stacked([self.slots.predicted, stored.links])
        return _RatedLinks(links, np.concatenate([self.slots.confidence, stored.confidence]))

    @cached_property
    def _pair_suggestions(self) -> _RatedLinks:
        """The suggestions that come from solving single pairs."""
        return self._rated(
            {pair: pairing.suggestions.keys() - pairing.proposed for pair, pairing in self._pairings.items()}
        )

    def _rated(self, chosen: Mapping[Pair, Iterable[Link]]) -> _RatedLinks:
        """Look up the point numbers and the confidence of some stored suggestions of each pair."""
        parts = []
        confidence_values = []
        for pair, unsorted_links in chosen.items():
            links = sorted(unsorted_links)
            if links:
                suggestions = self._pairings[pair].suggestions
                parts.append(self.numbering.links(pair, links))
                confidence_values += [suggestions[link] for link in links]
        confidence = np.array(confidence_values)
        order = np.argsort(-confidence, kind="stable")
        return _RatedLinks(stacked(parts)[order], confidence[order])


class _FreePoints:
    """Hands out the points of a pair, so that each goes to the first link that asks for it."""

    def __init__(self, forbids: frozenset[Link]) -> None:
        self._forbids = forbids
        self._taken_a: set[int] = set()
        self._taken_b: set[int] = set()

    def take(self, links: Iterable[Link]) -> list[Link]:
        """Return the allowed links whose points are still free, and mark those points as taken.

        The given links must not share points with each other.
        """
        accepted = [
            link
            for link in links
            if link[0] not in self._taken_a and link[1] not in self._taken_b and link not in self._forbids
        ]
        self._taken_a.update(a for a, _ in accepted if a != NONE)
        self._taken_b.update(b for _, b in accepted if b != NONE)
        return accepted

    def take_rated(self, rated: Mapping[Link, float]) -> dict[Link, float]:
        """Do as ``take`` does, and keep each link's confidence."""
        return {link: rated[link] for link in self.take(rated)}
