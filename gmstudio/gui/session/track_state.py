"""What the views of a set share: the chosen points, the pairs' quality, and the broken cycle on show."""

import re
from dataclasses import dataclass
from itertools import takewhile

from PySide6.QtCore import QObject, Signal

from gmstudio.gui.session.state import AppState
from gmstudio.gui.session.workers import Workers
from gmstudio.project.analysis.pair_quality import BrokenCycle, PairQuality, broken_cycles, pair_quality
from gmstudio.project.document.grouping import PointRef
from gmstudio.project.document.project import Project
from gmstudio.project.document.tracks import Tracks
from gmstudio.project.edits.conflicts import describe_point

MOST_CYCLES = 500


@dataclass(frozen=True, eq=False)
class Survey:
    project: Project
    quality: PairQuality
    cycles: list[BrokenCycle]  # those that end at another point first


def _survey(project: Project) -> Survey:
    cycles = sorted(broken_cycles(project, MOST_CYCLES), key=lambda cycle: cycle.end is None)
    return Survey(project, pair_quality(project), cycles)


def chain(cycle: BrokenCycle) -> list[PointRef]:
    """The points that a broken cycle visits."""
    return [*cycle.path, cycle.end] if cycle.end else list(cycle.path)


class TrackState(QObject):
    """Extends the studio's selection to several points, in any images."""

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
        self._others: list[PointRef] = []  # chosen before the studio's member
        self._choice: tuple[object, dict[PointRef, int]] = None, {}
        self._cycle_place, self._outdated = 0, False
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
        """Those in the pictures, which follow a rewind. Edits are of the present ones."""
        return self.tracks if self.past is None else self.past

    def rewind(self, past: Tracks | None) -> None:
        if past is not self.past:
            self.past = past
            self.rewound.emit()

    @property
    def choice(self) -> dict[PointRef, int]:
        """The selected points with their tracks, or -1. The last is the one whose track is on show."""
        state = self.state
        if not self.active or state.member is None:
            return {}
        inputs = self.tracks, state.shown, state.selection, state.member, self._others
        if inputs != self._choice[0]:  # it is asked for often, and may hold thousands
            side_points = sorted(state.selection) if len(state.selection) > 1 else []
            others = [(state.shown[side], point) for side, point in side_points] or self._others
            members = list(filter(self._exists, [*(n for n in others if n != state.member), state.member]))
            tracks = {
                key: dict(
                    zip(
                        state.project.points(key).ids.tolist(),
                        self.tracks.indices(key).tolist(),
                        strict=True,
                    )
                )
                for key in dict(members)
            }
            self._choice = inputs, {(key, point): tracks[key][point] for key, point in members}
        return self._choice[1]

    @property
    def chosen(self) -> list[PointRef]:
        return list(self.choice)

    @property
    def selected(self) -> list[int]:
        """The tracks of the chosen points."""
        return [track for track in dict.fromkeys(self.choice.values()) if track >= 0]

    @property
    def track(self) -> int:
        return next(reversed(self.choice.values()), -1)

    @property
    def cycles(self) -> list[BrokenCycle]:
        """The broken ones, once they are known for the present project."""
        return self.survey.cycles if self.survey and not self._outdated else []

    def track_of(self, member: PointRef) -> int:
        if not self._exists(member):
            return -1
        return int(self.tracks.indices(member[0])[self.state.project.points(member[0]).row(member[1])])

    def point(self, track: int, key: int) -> int | None:
        """A track's point in an image."""
        point = self.tracks[track].points.get(key)
        return point.id if point else None

    def representative(self, track: int) -> PointRef:
        """A track's point in the pair on show, if it has one."""
        points = self.tracks[track].points
        return next(
            ((key, points[key].id) for key in self.state.shown if key in points), self.tracks[track].hub
        )

    def describe(self, member: PointRef) -> str:
        text = describe_point(self.state.project, member)
        if (track := self.tracks.of(member)) is None:
            return f"{text}\nIn no track"
        point = track.points[member[0]]
        sure = "confirmed" if point.confirmed else f"suggested, confidence {point.confidence:.0%}"
        return f"{text}\nTrack {track.name}: {sure}"

    def choose(self, members: list[PointRef]) -> None:
        self.state.select_track(members[-1] if members else None)
        self._others, self.cycle = members[:-1], None
        self.selection_changed.emit()

    def pick(self, member: PointRef, more: bool) -> None:
        """Choose a point alone, or add it to the chosen ones, or take it from them."""
        before = self.chosen if more else []
        self.choose([other for other in before if other != member] + [member] * (member not in before))

    def open(self, key: int, point: int | None) -> None:
        """Bring an image into the pair view, beside one that has the selected track."""
        state, track, cycle = self.state, self.state.track, self.cycle
        if point is not None:
            track = self.tracks.of((key, point))
        holders = (
            [*(n for n in state.shown if n in track.points), track.hub[0], *track.points] if track else []
        )
        beside = next(other for other in (*holders, *state.shown) if other != key)
        if {beside, key} != set(state.shown):
            state.show_images([beside, key])
        if point is not None:
            self.choose([(key, point)])
        if cycle and dict(cycle.path).keys() >= set(state.shown):
            self.cycle = cycle
            self.selection_changed.emit()

    def inspect(self, member: PointRef) -> None:
        self.open(*member)
        self.zoom_wanted.emit()

    def show_cycle(self, cycle: BrokenCycle) -> None:
        """Open the pair in which a cycle fails to close."""
        self.state.show_images([cycle.path[0][0], cycle.path[-1][0]])
        self.state.select_track(cycle.path[-1])
        self._others, self.cycle, self._cycle_place = [], cycle, self.cycles.index(cycle)
        self.selection_changed.emit()

    def next_cycle(self) -> None:
        """After a cycle is mended, the next one has taken its place."""
        if cycles := self.cycles:
            self.show_cycle(cycles[(self._cycle_place + bool(self.cycle)) % len(cycles)])

    def _exists(self, member: PointRef) -> bool:
        picture = self.state.project.pictures.get(member[0])
        return picture is not None and member[1] in picture.points.id_set

    def _follow_member(self) -> None:
        self._others, self.cycle = [], None
        self.selection_changed.emit()

    def _follow(self) -> None:
        before, project = self._project, self.state.project
        self._project, images = project, list(project.pictures) if project.is_set else []
        if rearranged := images != self.images:
            self.images, self.column = images, {key: n for n, key in enumerate(images)}
            self.survey, self._cycle_place = None, 0
        if project.pictures is not before.pictures:
            self.stems = [project.pictures[key].path.stem for key in images]
            self.image_names = short_names(self.stems)
        if self.cycle and not dict(self.cycle.path).keys() >= set(self.state.shown):
            self.cycle = None
        if outdated := rearranged or not project.same_work(before):
            self.cycle, self._outdated = None, True
            if images:
                self._worker.call(lambda: _survey(project), self._keep, delay=0.05)
            else:
                self._worker.cancel()
        self.changed.emit()
        if outdated:
            self.surveyed.emit()

    def _keep(self, survey: Survey) -> None:
        self.survey, self._outdated = survey, False
        self.surveyed.emit()


def short_names(stems: list[str]) -> list[str]:
    """The files' names without the words that they all begin with."""
    words = zip(*(re.findall(r"\d+|[^\W\d_]+|.", stem, re.DOTALL) for stem in stems), strict=False)
    shared = sum(len(same[0]) for same in takewhile(lambda column: len(set(column)) == 1, words))
    return [stem[shared:] or stem for stem in stems]
