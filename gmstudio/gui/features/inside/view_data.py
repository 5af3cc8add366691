"""Translates between a solver's numbers for points and the project's images, names and selection."""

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
        project = task.project
        self.task = task
        self.keys = list(task.images)
        self.points = [project.points(key) for key in self.keys]
        sizes = [len(points) for points in self.points]
        self.offsets = np.cumsum([0, *sizes])  # the number of each image's first point
        self.image = np.repeat(np.arange(len(sizes)), sizes)  # per point: an index into keys
        self.ids = np.concatenate([points.ids for points in self.points])
        self.solver = task.solver
        self._stems = short_names([project.pictures[key].path.stem for key in self.keys])

    @cached_property
    def candidates(self) -> Array:
        """The (m, 2) points of the candidates, with the lower number first."""
        return self.task.candidates

    @cached_property
    def unary(self) -> Array:
        return np.concatenate([pair.costs.unary for pair in self.task.pairs.values()])

    def span(self, key: int) -> slice:
        """Return the numbers of an image's points. The span is empty if the image was not in the run."""
        if key not in self.keys:
            return slice(0, 0)
        image = self.keys.index(key)
        return slice(int(self.offsets[image]), int(self.offsets[image + 1]))

    def candidates_between(self, one: slice, other: slice) -> Array:
        """Return the indices of the candidates between two images, given by their spans."""
        starts = sorted([one.start, other.start])
        stops = sorted([one.stop, other.stop])
        return np.flatnonzero(((self.candidates >= starts) & (self.candidates < stops)).all(axis=1))

    def member(self, point: int) -> PointRef:
        """Return the key of a point's image, and the point's id in it."""
        return self.keys[self.image[point]], int(self.ids[point])

    def numbers(self, members: Iterable[PointRef]) -> Array:
        """Return the sorted numbers of those of the project's points that were in the run."""
        keys, ids = np.array(list(members), np.int64).reshape(-1, 2).T
        # A key and an id are packed into one integer, so that np.isin can compare the pairs.
        wanted = keys << 32 | ids
        in_run = np.take(self.keys, self.image) << 32 | self.ids
        return np.flatnonzero(np.isin(in_run, wanted))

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
    """Holds all that a view draws from: one iteration of a run, and what the window shows."""

    run_points: RunPoints
    progress: Progress
    insight: Insight
    shown: tuple[int, ...]  # the keys of the images on show
    selected: Array  # the numbers of the selected points

    def describe(self, *points: int) -> str:
        """Name points of one image, as in "nose in A"."""
        names = " – ".join(map(self.run_points.name, points))  # noqa: RUF001
        return f"{names} in {self.run_points.image_name(points[0], self.shown)}"

    def touches(self, rows: Array) -> Array:
        """Return for each row of points whether one of them is selected."""
        return np.asarray(np.isin(rows, self.selected).any(axis=1))

    def matched(self, links: Array) -> Array:
        """Return which (m, 2) links are in the best matching. All join two images, in the solver's order."""
        if not len(links):
            return np.zeros(0, bool)
        images = self.run_points.image[links[0]]
        labels = self.run_points.task.by_pair(self.progress.labeling)[tuple(images.tolist())]
        rows = links - self.run_points.offsets[images]
        return np.asarray(labels[rows[:, 0]] == rows[:, 1])
