"""What the views of a set share: the chosen points, the pairs' quality, and the broken cycle on show."""

import re
from dataclasses import dataclass

from PySide6.QtCore import QObject, Signal

from gmstudio.gui.session.state import AppState
from gmstudio.gui.session.workers import Workers
from gmstudio.project.analysis.pair_quality import BrokenCycle, PairQuality, broken_cycles, pair_quality
from gmstudio.project.document.grouping import PointRef
from gmstudio.project.document.project import Project
from gmstudio.project.document.tracks import Track, Tracks
from gmstudio.project.edits.conflicts import describe_point

MOST_CYCLES = 500
_SURVEY_DELAY_SECONDS = 0.05  # in case another edit follows
_WORD = re.compile(r"\d+|[^\W\d_]+|.", re.DOTALL)  # digits, letters, or any other single character


@dataclass(frozen=True, eq=False)
class Survey:
    """The quality of each pair of a set, and its broken cycles, for one state of the project."""

    project: Project
    quality: PairQuality
    cycles: list[BrokenCycle]  # those that end at another point first


def _survey(project: Project) -> Survey:
    cycles = sorted(broken_cycles(project, MOST_CYCLES), key=lambda cycle: cycle.end is None)
    return Survey(project, pair_quality(project), cycles)


def chain(cycle: BrokenCycle) -> list[PointRef]:
    """Return the points that a broken cycle visits."""
    return [*cycle.path, cycle.end] if cycle.end else list(cycle.path)


class TrackState(QObject):
    """Extends the selection to several points in any images, and surveys the set in the background."""

    changed = Signal()
    selection_changed = Signal()
    surveyed = Signal()
    rewound = Signal()
    zoom_wanted = Signal()  # on the selection

    def __init__(self, state: AppState, workers: Workers) -> None:
        super().__init__(state)
        self.state = state
        self.images: list[int] = []  # none unless they are a set
        self.column: dict[int, int] = {}
        self.stems: list[str] = []
        self.image_names: list[str] = []  # shorter than the files' stems
        self.survey: Survey | None = None  # may lag behind the project, but never has other images
        self.cycle: BrokenCycle | None = None
        self.past: Tracks | None = None  # of the iteration that the run is rewound to
        self._others: list[PointRef] = []  # chosen before ``state.member``
        self._choice: dict[PointRef, int] = {}
        self._choice_inputs: object = None  # what ``_choice`` was worked out from
        self._cycle_place = 0  # the index of the cycle that was shown last
        self._outdated = False  # whether the survey lags behind the project
        self._surveying = True
        self._project = state.project
        self._worker = workers.new(self)
        self._worker.failed.connect(state.failed)
        state.changed.connect(self._follow)
        state.track_changed.connect(self._follow_member)
        state.selection_changed.connect(self.selection_changed)

    @property
    def active(self) -> bool:
        return bool(self.images)

    @property
    def tracks(self) -> Tracks:
        return self.state.tracks

    @property
    def drawn_tracks(self) -> Tracks:
        """The tracks to draw, which follow a rewind. Edits always apply to the present tracks."""
        return self.tracks if self.past is None else self.past

    def set_surveying(self, surveying: bool) -> None:
        """Say whether any view may need the survey, which takes long in a large set."""
        if surveying != self._surveying:
            self._surveying = surveying
            if self._outdated:
                self._start_survey(self.state.project)

    def rewind(self, past: Tracks | None) -> None:
        if past is not self.past:
            self.past = past
            self.rewound.emit()

    @property
    def choice(self) -> dict[PointRef, int]:
        """The selected points, each with its track's index or -1. The last one's track is on show."""
        state = self.state
        if not self.active or state.member is None:
            return {}
        inputs = (self.tracks, state.shown, state.selection, state.member, self._others)
        if inputs != self._choice_inputs:  # it is asked for often, and may hold thousands
            self._choice = self._tracks_by_point(self._chosen_points(state.member))
            self._choice_inputs = inputs
        return self._choice

    def _chosen_points(self, last: PointRef) -> list[PointRef]:
        state = self.state
        others = self._others
        if len(state.selection) > 1:
            others = [(state.shown[side], point) for side, point in sorted(state.selection)]
        members = [member for member in others if member != last]
        members.append(last)
        return [member for member in members if state.has_point(member)]

    def _tracks_by_point(self, members: list[PointRef]) -> dict[PointRef, int]:
        by_image = {}
        for key in {key for key, _ in members}:
            ids = self.state.project.points(key).ids.tolist()
            by_image[key] = dict(zip(ids, self.tracks.indices(key).tolist(), strict=True))
        return {(key, point): by_image[key][point] for key, point in members}

    @property
    def chosen(self) -> list[PointRef]:
        return list(self.choice)

    @property
    def selected(self) -> list[int]:
        """The tracks of the chosen points."""
        return [track for track in dict.fromkeys(self.choice.values()) if track >= 0]

    @property
    def track(self) -> int:
        """The index of the track on show, or -1."""
        return next(reversed(self.choice.values()), -1)

    @property
    def cycles(self) -> list[BrokenCycle]:
        """The broken cycles, once they are known for the present project."""
        return self.survey.cycles if self.survey and not self._outdated else []

    def track_of(self, member: PointRef) -> int:
        """Return the index of a point's track, or -1."""
        if not self.state.has_point(member):
            return -1
        key, point = member
        row = self.state.project.points(key).row(point)
        return int(self.tracks.indices(key)[row])

    def point(self, track: int, key: int) -> int | None:
        """Return the id of a track's point in an image, if it has one there."""
        point = self.tracks[track].points.get(key)
        return point.id if point else None

    def representative(self, track: int) -> PointRef:
        """Return a track's point in the pair on show, or else its hub."""
        points = self.tracks[track].points
        for key in self.state.shown:
            if key in points:
                return key, points[key].id
        return self.tracks[track].hub

    def describe(self, member: PointRef) -> str:
        text = describe_point(self.state.project, member)
        track = self.tracks.of(member)
        if track is None:
            return f"{text}\nIn no track"
        point = track.points[member[0]]
        sure = "confirmed" if point.confirmed else f"suggested, confidence {point.confidence:.0%}"
        return f"{text}\nTrack {track.name}: {sure}"

    def choose(self, members: list[PointRef]) -> None:
        self.state.select_track(members[-1] if members else None)
        self._others = members[:-1]
        self.cycle = None
        self.selection_changed.emit()

    def pick(self, member: PointRef, more: bool) -> None:
        """Choose a point alone, or add it to the chosen ones, or take it from them."""
        members = self.chosen if more else []
        if member in members:
            members.remove(member)
        else:
            members.append(member)
        self.choose(members)

    def open(self, key: int, point: int | None) -> None:
        """Bring an image into the pair view, beside one that has the point's track or the selected one."""
        state = self.state
        cycle = self.cycle  # showing other images clears it
        track = state.track if point is None else self.tracks.of((key, point))
        beside = self._image_beside(key, track)
        if {beside, key} != set(state.shown):
            state.show_images([beside, key])
        if point is not None:
            self.choose([(key, point)])
        if cycle and self._visits_shown_images(cycle):
            self.cycle = cycle
            self.selection_changed.emit()

    def _image_beside(self, key: int, track: Track | None) -> int:
        """Choose another image: one on show that has the track, else any that has it, else one on show."""
        shown = self.state.shown
        candidates = list(shown)
        if track:
            shown_with_track = [other for other in shown if other in track.points]
            candidates = [*shown_with_track, track.hub[0], *track.points, *shown]
        return next(other for other in candidates if other != key)

    def inspect(self, member: PointRef) -> None:
        self.open(*member)
        self.zoom_wanted.emit()

    def show_cycle(self, cycle: BrokenCycle) -> None:
        """Open the pair in which a cycle fails to close."""
        self.state.show_images([cycle.path[0][0], cycle.path[-1][0]])
        self.state.select_track(cycle.path[-1])
        self._cycle_place = self.cycles.index(cycle)
        self._others = []
        self.cycle = cycle
        self.selection_changed.emit()

    def next_cycle(self) -> None:
        """Show the next broken cycle. After a cycle is mended, the next one has taken its place."""
        cycles = self.cycles
        if cycles:
            place = self._cycle_place + 1 if self.cycle else self._cycle_place
            self.show_cycle(cycles[place % len(cycles)])

    def _visits_shown_images(self, cycle: BrokenCycle) -> bool:
        visited = {key for key, _ in cycle.path}
        return visited.issuperset(self.state.shown)

    def _follow_member(self) -> None:
        self._others = []
        self.cycle = None
        self.selection_changed.emit()

    def _follow(self) -> None:
        before = self._project
        project = self.state.project
        self._project = project
        images = list(project.pictures) if project.is_set else []
        rearranged = images != self.images
        if rearranged:
            self.images = images
            self.column = {key: n for n, key in enumerate(images)}
            self.survey = None
            self._cycle_place = 0
        stems = [project.pictures[key].stem for key in images]
        if stems != self.stems:
            self.stems = stems
            self.image_names = short_names(stems)
        if self.cycle and not self._visits_shown_images(self.cycle):
            self.cycle = None
        outdated = rearranged or not project.same_work(before)
        if outdated:
            self._start_survey(project)
        self.changed.emit()
        if outdated:
            self.surveyed.emit()

    def _start_survey(self, project: Project) -> None:
        self.cycle = None
        self._outdated = True
        if self.images and self._surveying:
            self._worker.call(lambda: _survey(project), self._keep, delay=_SURVEY_DELAY_SECONDS)
        else:
            self._worker.cancel()

    def _keep(self, survey: Survey) -> None:
        self.survey = survey
        self._outdated = False
        self.surveyed.emit()


def short_names(stems: list[str]) -> list[str]:
    """Return the files' names without the words that they all begin with."""
    split_stems = [_WORD.findall(stem) for stem in stems]
    shared_length = 0
    for words in zip(*split_stems, strict=False):
        if len(set(words)) > 1:
            break
        shared_length += len(words[0])
    return [stem[shared_length:] or stem for stem in stems]
