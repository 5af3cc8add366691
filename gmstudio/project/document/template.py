"""The template: the ordered list of landmarks that every image of a project should get."""

import re
from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

from gmstudio.core.errors import InputError
from gmstudio.core.limits import MAX_LANDMARKS


def as_number(label: str) -> int | None:
    """Return the whole number that a label is, or None if it is other text."""
    return int(label) if re.fullmatch(r"[0-9]{1,9}", label) else None


def tidy_name(name: str) -> str:
    """Return a name on one line, with single spaces."""
    return " ".join(name.split())


class Landmark(NamedTuple):
    id: int  # stays when the template is reordered, and is never used again
    name: str = ""  # empty for a landmark that is known by its number alone


@dataclass(frozen=True)
class Template:
    """An empty template means that the project has none. Users count the landmarks from 1."""

    landmarks: tuple[Landmark, ...] = ()
    edges: frozenset[tuple[int, int]] = frozenset()  # the skeleton: pairs of ids, the lower first
    next_id: int = 0

    def __len__(self) -> int:
        return len(self.landmarks)

    def __contains__(self, landmark: object) -> bool:
        return landmark in self._rows

    @cached_property
    def ids(self) -> tuple[int, ...]:
        return tuple(landmark.id for landmark in self.landmarks)

    @cached_property
    def labels(self) -> tuple[str, ...]:
        """What each landmark is called in files and on its points: its name, or else its number."""
        return tuple(landmark.name or str(number) for number, landmark in enumerate(self.landmarks, 1))

    @cached_property
    def edge_rows(self) -> list[tuple[int, int]]:
        """The skeleton as sorted pairs of rows, the lower first."""
        rows = (sorted(map(self.row, edge)) for edge in self.edges)
        return sorted((low, high) for low, high in rows)

    def row(self, landmark: int) -> int:
        """Return a landmark's place in the order, from 0."""
        return self._rows[landmark]

    def label(self, landmark: int) -> str:
        return self.labels[self.row(landmark)]

    def title(self, landmark: int) -> str:
        """Return a landmark's number and name, as lists show them."""
        row = self.row(landmark)
        return f"{row + 1} {self.landmarks[row].name}".strip()

    def labelled(self, label: str) -> int | None:
        """Return the id of the landmark that has a label, if there is one."""
        return self._ids_by_label.get(tidy_name(label))

    def find(self, label: str) -> int | None:
        """Return the id of the landmark that a file means by a label: by its name, or else by its number."""
        landmark = self.labelled(label)
        number = as_number(label)
        if landmark is None and number is not None and 1 <= number <= len(self):
            return self.ids[number - 1]
        return landmark

    def renamed(self, names: Mapping[int, str]) -> "Template":
        """Return a copy in which some landmarks have new names, by their ids."""
        landmarks = []
        for landmark in self.landmarks:
            landmarks.append(Landmark(landmark.id, tidy_name(names.get(landmark.id, landmark.name))))
        return replace(self, landmarks=tuple(landmarks))

    def checked(self) -> "Template":
        """Return the template as a project keeps it, or raise an InputError if it is not allowed.

        A name that is only the landmark's number is dropped, so that the number follows a new order.
        Two landmarks must not be called alike, since files tell them by that.
        """
        if len(self) > MAX_LANDMARKS:
            raise InputError(f"A template holds at most {MAX_LANDMARKS:,} landmarks.")
        template = self.renamed(
            {landmark.id: "" for row, landmark in enumerate(self.landmarks) if landmark.name == str(row + 1)}
        )
        for label, count in Counter(template.labels).items():
            if count > 1:
                raise InputError(f'Two landmarks would be called "{label}". Give one of them another name.')
        return template

    @cached_property
    def _ids_by_label(self) -> dict[str, int]:
        return dict(zip(self.labels, self.ids, strict=True))

    @cached_property
    def _rows(self) -> dict[int, int]:
        return {landmark: row for row, landmark in enumerate(self.ids)}
