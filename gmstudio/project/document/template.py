"""The template: the ordered list of landmarks that every image of a project should get."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple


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

    @cached_property
    def _rows(self) -> dict[int, int]:
        return {landmark: row for row, landmark in enumerate(self.ids)}
