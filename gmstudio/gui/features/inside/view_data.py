"""A solver's numbers for points and candidates, in the terms of the project and the selection."""

from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from gmstudio.core.arrays import Array
from gmstudio.gui.session.track_state import short_names
from gmstudio.project.document.grouping import PointRef
from gmstudio.project.solve.task import Task
from gmstudio.solvers.driver import Progress
from gmstudio.solvers.insight import Insight


class RunPoints:
    """The points of one run, numbered through its images. Later edits do not change it."""

    def __init__(self, task: Task) -> None:
        self.task, project = task, task.project
        self.keys = list(task.images)
        self.points = [project.points(key) for key in self.keys]
        sizes = [len(points) for points in self.points]
        self.offsets = np.cumsum([0, *sizes])
        self.image = np.repeat(np.arange(len(sizes)), sizes)
        self.ids = np.concatenate([points.ids for points in self.points])
        self.solver = task.solver
        self._stems = short_names([project.pictures[key].path.stem for key in self.keys])

    @cached_property
    def candidates(self) -> Array:
        """(m, 2) points."""
        return self.task.candidates

    @cached_property
    def unary(self) -> Array:
        return np.concatenate([pair.costs.unary for pair in self.task.pairs.values()])

    def span(self, key: int) -> slice:
        """The points of an image; none if it had no part in the run."""
        if key not in self.keys:
            return slice(0, 0)
        place = self.keys.index(key)
        return slice(*self.offsets[place : place + 2].tolist())

    def member(self, point: int) -> PointRef:
        return self.keys[self.image[point]], int(self.ids[point])

    def numbers(self, members: Iterable[PointRef]) -> Array:
        """Of those that had a part in the run."""
        keys, ids = np.array(list(members), np.int64).reshape(-1, 2).T
        return np.flatnonzero(np.isin(np.take(self.keys, self.image) << 32 | self.ids, keys << 32 | ids))

    def name(self, point: int) -> str:
        return self.points[self.image[point]].name(int(self.ids[point]))

    def image_name(self, point: int, shown: tuple[int, ...]) -> str:
        key = self.keys[self.image[point]]
        if key in shown and not self.task.project.is_set:
            return "AB"[shown.index(key)]
        stem = self._stems[self.image[point]]
        return f"image {stem}" if stem.isdigit() else stem


@dataclass(frozen=True, eq=False)
class ViewData:
    """All that a view draws from."""

    frame: RunPoints
    progress: Progress
    insight: Insight
    shown: tuple[int, ...]
    selected: Array  # points

    def describe(self, *points: int) -> str:
        """Points of one image."""
        names = " – ".join(map(self.frame.name, points))  # noqa: RUF001
        return f"{names} in {self.frame.image_name(points[0], self.shown)}"

    def touches(self, rows: Array) -> Array:
        """Per row of points: whether one of them is selected."""
        return np.asarray(np.isin(rows, self.selected).any(axis=1))

    def matched(self, links: Array) -> Array:
        """Per link within one pair of images, in the solver's order: whether it is in the best matching."""
        frame, labeling = self.frame, self.progress.labeling
        if not len(links):
            return np.zeros(0, bool)
        images = frame.image[links[0]]
        labels = frame.task.by_pair(labeling)[tuple(images.tolist())]
        rows = links - frame.offsets[images]
        return np.asarray(labels[rows[:, 0]] == rows[:, 1])
