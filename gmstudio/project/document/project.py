"""A project as one immutable value. An edit makes a new one that shares what did not change."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from gmstudio.core.arrays import Array
from gmstudio.core.errors import InputError
from gmstudio.project.document.grouping import PointRef
from gmstudio.project.document.implied import ImpliedMatches
from gmstudio.project.document.pairing import Link, Pair, Pairing
from gmstudio.project.document.picture import Picture, ProblemFile
from gmstudio.project.document.points import Points
from gmstudio.project.document.set_result import SetResult
from gmstudio.project.document.settings import AUTOMATIC, Settings
from gmstudio.project.document.tracks import Tracks

_EMPTY = Pairing()


@dataclass(frozen=True)
class Project:
    pictures: Mapping[int, Picture] = field(default_factory=dict)
    pairings: Mapping[Pair, Pairing] = field(default_factory=dict)  # each pair once, in either order
    settings: Settings = field(default_factory=Settings)
    problem: ProblemFile | None = None  # gives the costs between the images, in place of a model
    set_result: SetResult | None = None  # what the set solver suggests, once it has run
    names: Mapping[PointRef, str] = field(default_factory=dict)  # of tracks, each resting on one point
    chosen_reference: int | None = None

    @property
    def is_set(self) -> bool:
        return len(self.pictures) > 2

    @property
    def reference(self) -> int | None:
        """The image whose landmarks the others follow: the chosen one, or else the first."""
        return next(iter(self.pictures), None) if self.chosen_reference is None else self.chosen_reference

    @cached_property
    def implied(self) -> ImpliedMatches:
        points = {key: picture.points for key, picture in self.pictures.items()}
        return ImpliedMatches(points, self.pairings, self.set_result)

    @cached_property
    def tracks(self) -> Tracks:
        unfound = {key: self.unfound(key) for key in self.pictures}
        return Tracks(self.implied, self.pictures, self.names, self.reference, unfound)

    def points(self, picture: int) -> Points:
        return self.pictures[picture].points

    def pairing(self, pair: Pair) -> Pairing:
        """The matches of two images, with all that tracks imply. Edits start from ``stored`` instead."""
        return self.implied.pairing(pair, self.stored(pair)) if self.is_set else self.stored(pair)

    def stored(self, pair: Pair) -> Pairing:
        if pair in self.pairings:
            return self.pairings[pair]
        reverse = self.pairings.get((pair[1], pair[0]))
        return reverse.flipped() if reverse else _EMPTY

    def rows(self, pair: Pair, links: list[Link]) -> Array:
        """Links of ids as (m, 2) rows of the two images' points."""
        ids = np.array(links, np.int64).reshape(-1, 2)
        return np.column_stack([self.points(pair[side]).rows(ids[:, side]) for side in range(2)])

    def ends(self, pair: Pair, links: list[Link]) -> tuple[Array, Array]:
        """The positions of links' points in A and in B."""
        rows = self.rows(pair, links)
        return self.points(pair[0]).xy[rows[:, 0]], self.points(pair[1]).xy[rows[:, 1]]

    def held_links(self, pair: Pair) -> list[Link]:
        """The pins, and the proposals but for mere guesses: what a model takes as known."""
        pairing = self.pairing(pair)
        return [*pairing.pinned_links, *sorted(pairing.proposed - self.guessed_links(pair))]

    def unfound(self, key: int) -> frozenset[int]:
        """The points of an image that Transfer only guessed, and that the user has not moved or pinned."""
        guesses = self.points(key).unfound
        for pair, pairing in self.pairings.items() if guesses else ():
            if key in pair:
                guesses -= {link[pair.index(key)] for link in pairing.pinned_links}
        return guesses

    def guessed_links(self, pair: Pair) -> frozenset[Link]:
        in_a, in_b = map(self.unfound, pair)
        return frozenset(link for link in self.pairing(pair).proposed if link[0] in in_a or link[1] in in_b)

    def verdict(self, pair: Pair) -> bool | None:
        """Whether a pair's matches are far more consistent than chance. None if that can't be told."""
        pairing = self.pairing(pair)
        guessed = len(self.guessed_links(pair))
        if 2 * guessed > len(pairing.links):
            return False
        if 2 * (len(pairing.proposed) - guessed) > len(pairing.links):
            return True
        if self.set_result and not self.stored(pair).independent:
            return None if self.set_result.unreliable is None else self.set_result.unreliable.isdisjoint(pair)
        return pairing.reliable

    @property
    def unreliable_images(self) -> list[int]:
        """The images of a set that don't seem to match the others, by its solution or by Transfer."""
        by_solver = (self.set_result and self.set_result.unreliable) or ()
        return [
            key
            for key in self.pictures
            if key in by_solver or 2 * len(self.unfound(key)) > len(self.points(key))
        ]

    def preset_for(self, keys: Collection[int] | None) -> str:
        """The chosen preset, or else the one that suits how these images got their points."""
        if self.settings.preset != AUTOMATIC:
            return self.settings.preset
        taken = {self.pictures[key].preset for key in keys or ()}
        if len(taken) == 1 and "" not in taken:
            return taken.pop()
        return "landmarks" if keys and self.all_placed(keys) else "photo"

    def all_placed(self, keys: Collection[int]) -> bool:
        return all(self.points(key).mostly_placed for key in keys)

    @property
    def filled(self) -> list[int]:
        """The images that have points."""
        return [key for key, picture in self.pictures.items() if len(picture.points)]

    @property
    def set_preset(self) -> str:
        """The same for all images. One that has no points yet does not count."""
        return self.preset_for(self.filled)

    def same_work(self, other: "Project") -> bool:
        """Whether the two differ in nothing but brightness, contrast and the names of tracks."""
        return (
            self.pairings is other.pairings
            and self.set_result is other.set_result
            and self.reference == other.reference
            and self.settings is other.settings
            and self.pictures.keys() == other.pictures.keys()
            and all(
                own.points is other.points(key) and own.digest == other.pictures[key].digest
                for key, own in self.pictures.items()
            )
        )

    def displayed_like(self, other: "Project") -> "Project":
        """With the other's brightness and contrast and names, as far as both have their images and points."""
        pictures = dict(self.pictures)
        for key in pictures.keys() & other.pictures.keys():
            own, shown = pictures[key], other.pictures[key]
            if (own.brightness, own.contrast) != (shown.brightness, shown.contrast):
                pictures[key] = replace(own, brightness=shown.brightness, contrast=shown.contrast)
        names = {(key, n): name for (key, n), name in other.names.items() if n in self.points(key).id_set}
        same = names == self.names and all(pictures[key] is own for key, own in self.pictures.items())
        return self if same else replace(self, pictures=pictures, names=names)

    def require_own_points(self) -> None:
        """Refuse a change that a problem file would not know of."""
        if self.problem:
            raise InputError(
                f"The points and costs come from {self.problem.path.name}, and cannot be changed here."
            )

    def with_picture(self, key: int, picture: Picture) -> "Project":
        return replace(self, pictures={**self.pictures, key: picture})

    def with_points(self, key: int, points: Points) -> "Project":
        """Add to an image's points, or change them. ``edits.points.replace_points`` can also remove some."""
        before = self.points(key)
        if not before.id_set <= points.id_set:
            raise ValueError("with_points cannot remove points, since matches may rest on them")
        if len(points) != len(before):
            self.require_own_points()
        pairings = {
            pair: _outdated(pairing) if key in pair else pairing for pair, pairing in self.pairings.items()
        }
        project = self.with_picture(key, replace(self.pictures[key], points=points))
        return replace(project, pairings=pairings).outdated(())

    def with_pairing(self, pair: Pair, pairing: Pairing) -> "Project":
        others = {key: value for key, value in self.pairings.items() if key != pair[::-1]}
        return replace(self, pairings={**others, pair: pairing})

    def with_settings(self, settings: Settings) -> "Project":
        return replace(self.outdated(self.pictures), settings=settings)

    def with_reference(self, key: int) -> "Project":
        if key == self.reference:
            return self
        project = self.outdated(()) if self.settings.sets.pairs == "reference" else self
        return replace(project, chosen_reference=key)

    def outdated(self, keys: Collection[int]) -> "Project":
        """Without the set's outcome, and those of the pairs among these images."""
        pairings = {
            pair: _outdated(own) if pair[0] in keys and pair[1] in keys else own
            for pair, own in self.pairings.items()
        }
        return replace(
            self, pairings=pairings, set_result=self.set_result and replace(self.set_result, outcome=None)
        )


def _outdated(pairing: Pairing) -> Pairing:
    return replace(pairing, outcome=None) if pairing.outcome else pairing
