"""From a project to the figures of its matches and tracks."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import PIL.Image

from gmstudio.core.arrays import Array
from gmstudio.core.files import PathLike
from gmstudio.formats.animation import add_bounds, shared_palette, spread, write_gif
from gmstudio.formats.drawing import Drawing
from gmstudio.formats.figure import (
    FEW,
    PINNED,
    SUGGESTED,
    UNMATCHED,
    WRONG,
    Marks,
    Panel,
    Source,
    draw_figure,
    in_grid,
    side_by_side,
)
from gmstudio.problem.multi import MultiProblem
from gmstudio.problem.problem import Problem
from gmstudio.project.analysis.accuracy import judge
from gmstudio.project.document.cache import ProjectCache
from gmstudio.project.document.pairing import Link, Pair
from gmstudio.project.document.project import Project
from gmstudio.project.solve.describe import describe_energy, describe_seconds
from gmstudio.project.solve.pair import PairTask
from gmstudio.project.solve.recording import Recording
from gmstudio.project.solve.set import SetTask
from gmstudio.project.solve.task import Task
from gmstudio.solvers.driver import Progress
from gmstudio.vision.colours import PALETTE, match_colours

_RIGHT, _WRONG = 0, 6  # in PALETTE: sky blue and vermilion, as in the window
_MOST_NAMES = 500

MOST_FRAMES = 60
_ROOM, _GRID_WIDTH = (560, 440), 1100


@dataclass(frozen=True)
class Look:
    """What a figure shows. By default: graphs where there is no image, and names where points are few."""

    points: bool = True
    lines: bool = True
    graphs: bool | None = None
    labels: bool | None = None
    truth: bool = False


class Figures:
    """Draws one state of a project, with any matches."""

    def __init__(self, project: Project, cache: ProjectCache, look: Look | None = None) -> None:
        self._project, self._cache, self._look = project, cache, look or Look()

    def source(self, key: int) -> Source:
        picture = self._project.pictures[key]
        load = None if picture.blank else lambda: self._cache.image(picture, keep=False).pixels
        return Source(picture.size, picture.path.name, load)

    def of_pair(self, pair: Pair, links: list[Link], panels: Sequence[Panel] = ()) -> Drawing:
        project, marks = self._project, [self._unmatched(key) for key in pair]
        rows = project.rows(pair, links)
        colours = match_colours(marks[0].xy[rows[:, 0]], project.pictures[pair[0]].size)
        pins = project.pairing(pair).pins
        states = np.array([PINNED if link in pins else SUGGESTED for link in links], np.int64)
        if self._look.truth and (verdict := judge(project, pair, links)):
            wrong = np.array([link in verdict.wrong for link in links], bool)
            colours, states[wrong & (states != PINNED)] = np.where(wrong, _WRONG, _RIGHT), WRONG
        for side, own in enumerate(marks):
            own.states[rows[:, side]], own.colours[rows[:, side]] = states, colours
        panels = panels or side_by_side(self.source(pair[0]), self.source(pair[1]))
        return draw_figure(panels, marks, rows if self._look.lines else None, self._look.points)

    def of_set(self) -> Drawing:
        """A track has one colour and name throughout."""
        tracks, marks = self._project.tracks, []
        for key in self._project.pictures:
            marks.append(own := self._tracked(key, indices := tracks.indices(key)))
            own.states[tracks.confirmed(key)] = PINNED
            if len(indices) <= FEW:
                own.names = [tracks.name(index) if index >= 0 else "" for index in indices.tolist()]
        return draw_figure(in_grid([*map(self.source, self._project.pictures)]), marks)

    def of_labeling(self, problem: Problem | MultiProblem, labeling: Any) -> Drawing:
        """A solver's answer to the problem of all the project's images."""
        if isinstance(problem, MultiProblem):
            if len(problem.sizes) > 2:
                return self.of_tracks(problem.tracks(labeling))
            labeling = labeling[0, 1]
        return self.of_pair((0, 1), [(i, k) for i, k in enumerate(labeling.tolist()) if k >= 0])

    def of_tracks(self, tracks: Array, panels: Sequence[Panel] = ()) -> Drawing:
        """A solver's tracks: a number for each point of all images."""
        numbering, joined = self._project.implied.numbering, np.bincount(tracks)[tracks] > 1
        _, first, track = np.unique(tracks, return_index=True, return_inverse=True)
        numbers = np.where(joined, first[track], -1)  # so that a track keeps its colour through a run
        marks = [self._tracked(key, numbers[numbering.span(key)]) for key in self._project.pictures]
        for key, own in zip(self._project.pictures, marks, strict=True):
            if len(own.xy) <= FEW // 2:
                own.names = [str(n) * (n >= 0) for n in numbers[numbering.span(key)].tolist()]
        return draw_figure(panels or in_grid([*map(self.source, self._project.pictures)]), marks)

    def _tracked(self, key: int, tracks: Array) -> Marks:
        marks = self._unmatched(key)
        marks.states[tracks >= 0], marks.colours, marks.names = SUGGESTED, tracks % len(PALETTE), ()
        return marks

    def _unmatched(self, key: int) -> Marks:
        project, look = self._project, self._look
        picture, points = project.pictures[key], project.points(key)
        marks = Marks(points.xy, np.full(len(points), UNMATCHED), np.zeros(len(points), np.int64))
        if picture.blank and points.own_graph if look.graphs is None else look.graphs:
            marks.edges = self._cache.graph(points, project.settings.graph).edges
        names = [name or str(n) for n, name in enumerate(points.labels)] if project.problem else points.labels
        if look.labels is not False and sum(map(bool, names)) <= (_MOST_NAMES if look.labels else FEW):
            marks.names = names
        return marks


@dataclass(frozen=True, eq=False)
class Film:
    """A copy of what the frames need, so that the run may go on while they are drawn."""

    task: Task
    rows: Array
    moments: list[Progress]

    @classmethod
    def of(cls, task: Task, recording: Recording) -> "Film":
        """Up to half of the frames show new matchings, and the others the way of the bound."""
        rows, changes = recording.rows.copy(), np.array(recording.changes)
        changes = changes[spread(len(changes), MOST_FRAMES // 2)]
        room = MOST_FRAMES - len(changes) * (len(rows) > MOST_FRAMES)
        wanted = np.union1d(changes, rows[spread(len(rows), room), 0]).astype(int).tolist()
        moments = {moment.iteration: moment for moment in map(recording.at, wanted)}
        return cls(task, rows, list(moments.values()))

    def writing(self, cache: ProjectCache, look: Look, path: PathLike) -> Iterator[int]:
        """Yields how many frames are drawn. The file is written when the last has been read."""
        task, project = self.task, self.task.project
        figures = Figures(project, cache, look)
        if isinstance(task, PairTask):
            panels = side_by_side(figures.source(task.pair[0]), figures.source(task.pair[1]), _ROOM)
        else:
            panels = in_grid([*map(figures.source, project.pictures)], _GRID_WIDTH)

        def frame(moment: Progress) -> PIL.Image.Image:
            if isinstance(task, PairTask):
                drawing = figures.of_pair(task.pair, task.links(moment.labeling), panels)
            else:
                assert isinstance(task, SetTask)
                drawing = figures.of_tracks(task.problem.tracks(moment.labeling), panels)
            state = describe_energy(moment.energy, moment.lower_bound, moment.optimal)
            when = f"iteration {moment.iteration:,}, {describe_seconds(moment.seconds)}"
            add_bounds(drawing, self.rows, moment.iteration, f"{task.solver}, {when}: {state}")
            return drawing.pixels()

        palette, frames = shared_palette(frame(self.moments[-1])), []
        for moment in self.moments:
            frames.append(frame(moment).quantize(palette=palette, dither=PIL.Image.Dither.NONE))
            yield len(frames)
        write_gif(path, frames)
