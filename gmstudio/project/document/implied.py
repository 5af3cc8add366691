"""What the stored decisions and suggestions imply, through all images and for any pair."""

from collections.abc import Mapping
from dataclasses import replace
from functools import cached_property

import numpy as np

from gmstudio.core.arrays import Array
from gmstudio.project.document.grouping import Grouping, Numbering, stacked
from gmstudio.project.document.pairing import NONE, Link, Pair, Pairing
from gmstudio.project.document.points import Points
from gmstudio.project.document.set_result import SetResult


class ImpliedMatches:
    """Three groupings, each of which adds weaker evidence to the last. All are computed on first use."""

    def __init__(
        self, points: Mapping[int, Points], pairings: Mapping[Pair, Pairing], set_result: SetResult | None
    ) -> None:
        self._pairings = pairings
        self._set_result = set_result
        self.numbering = Numbering(points)
        self._last: tuple[Pair, Pairing] | None = None

    @cached_property
    def pins(self) -> Array:
        """The stored pins between two points, as numbers."""
        links = self.numbering.links
        return stacked([links(pair, own.pinned_links) for pair, own in self._pairings.items() if own.pins])

    @cached_property
    def confirmed(self) -> Grouping:
        """By the pins. Files from before pins were transitive may hold some that no group can obey."""
        numbering, apart, absent = self.numbering, [], []
        for pair, own in self._pairings.items():
            if own.forbids:
                apart.append(numbering.links(pair, sorted(own.forbids)))
            for side in range(2) if len(own.pins) > len(own.pinned_links) else ():
                alone = numbering.numbers(
                    pair[side], [pin[side] for pin in own.pins if pin[1 - side] == NONE]
                )
                absent.append(np.column_stack([alone, np.full(len(alone), numbering.place[pair[1 - side]])]))
        lone = Grouping(numbering, np.arange(len(numbering.ids)), stacked(apart), stacked(absent))
        return lone.joined(self.pins)

    @cached_property
    def disobeyed(self) -> Array:
        """The pins that contradict decisions in other pairs."""
        labels = self.confirmed.labels[self.pins]
        return self.pins[labels[:, 0] != labels[:, 1]]

    @cached_property
    def fixed(self) -> Grouping:
        """By the pins and the proposals: what solvers leave alone."""
        return self.confirmed.joined(self._proposals[0])

    @cached_property
    def suggested(self) -> Grouping:
        """The tracks: also by the set's solution, and then by the pairs' own, the most confident first."""
        grouping = self.fixed
        if self._set_result and self._set_result.images:
            images = self._set_result.images
            numbers = np.concatenate([self.numbering.numbers(key, own.ids) for key, own in images.items()])
            tracks = np.concatenate([own.tracks for own in images.values()])
            order = np.lexsort((numbers, tracks))
            numbers, tracks = numbers[order], tracks[order]
            star = np.column_stack([numbers[np.searchsorted(tracks, tracks)], numbers])
            # The chain keeps the rest of a track together when a decision has taken its first point away.
            chain = np.column_stack([numbers[:-1], numbers[1:]])[tracks[:-1] == tracks[1:]]
            grouping = grouping.joined(np.concatenate([star, chain]))
        return grouping.joined(self._independent[0])

    @cached_property
    def confidence(self) -> Array:
        """Per point, of its place in its track."""
        result, labels = np.ones(len(self.numbering.ids)), self.suggested.labels
        links, values = self._independent
        ends = links.ravel()
        count = np.bincount(ends, minlength=len(result))
        obeyed = np.repeat(values * (labels[links[:, 0]] == labels[links[:, 1]]), 2)
        np.divide(np.bincount(ends, obeyed, len(result)), count, out=result, where=count > 0)
        for key, own in self._set_result.images.items() if self._set_result else ():
            result[self.numbering.numbers(key, own.ids)] = own.confidence
        links, values = self._proposals
        best = np.full(len(result), -1.0)  # a source of many proposals is as sure as the best of them
        np.maximum.at(best, links.ravel(), np.repeat(values, 2))
        return np.where(best >= 0, best, result)

    @cached_property
    def _proposals(self) -> tuple[Array, Array]:
        return self._rated({pair: sorted(own.proposed) for pair, own in self._pairings.items()})

    @cached_property
    def _independent(self) -> tuple[Array, Array]:
        return self._rated(
            {pair: sorted(own.suggestions.keys() - own.proposed) for pair, own in self._pairings.items()}
        )

    def _rated(self, chosen: dict[Pair, list[Link]]) -> tuple[Array, Array]:
        """Stored suggestions as numbers, with their confidence, the highest first."""
        links = stacked([self.numbering.links(pair, some) for pair, some in chosen.items() if some])
        values = np.array(
            [self._pairings[pair].suggestions[n] for pair, some in chosen.items() for n in some]
        )
        order = np.argsort(-values, kind="stable")
        return links[order], values[order]

    def pairing(self, pair: Pair, stored: Pairing) -> Pairing:
        """A pair's stored state, with what the other pairs imply. Its own result goes before the tracks."""
        if (last := self._last) and last[0] == pair:
            return last[1]
        implied, forbids = self.confirmed.decisions(pair)
        taken: tuple[set[int], set[int]] = set(), set()
        forbids = (stored.forbids | forbids) - stored.pins

        def claim(links: "frozenset[Link] | dict[Link, float]") -> list[Link]:
            free = [n for n in links if n[0] not in taken[0] and n[1] not in taken[1] and n not in forbids]
            for side in range(2):
                taken[side].update(link[side] for link in free if link[side] != NONE)
            return free

        def suggest(rated: dict[Link, float]) -> dict[Link, float]:
            return {link: rated[link] for link in claim(rated)}

        pins = frozenset(claim(stored.pins) + claim(implied))
        proposed = suggest({link: stored.suggestions[link] for link in stored.proposed})
        if len(self._proposals[0]):
            proposed |= suggest(self._implied(self.fixed, pair))
        rest = suggest(
            dict(stored.suggestions) if stored.independent else self._implied(self.suggested, pair)
        )
        shown = replace(
            stored, pins=pins, forbids=forbids, suggestions=proposed | rest, proposed=frozenset(proposed)
        )
        self._last = pair, shown
        return shown

    def _implied(self, grouping: Grouping, pair: Pair) -> dict[Link, float]:
        links = grouping.links(pair)
        values = self.confidence[links].min(axis=1).round(4).tolist()
        return dict(zip(self.numbering.named(links), values, strict=True))
