"""The plan of an import: what the files hold, which images it goes to, and what the user is told of it."""

from collections import Counter, defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path
from typing import NamedTuple

import numpy as np

from gmstudio.core.arrays import Array
from gmstudio.core.errors import InputError
from gmstudio.formats.annotations import Annotations, MarkedImage
from gmstudio.formats.points.conversion import (
    describe_reading,
    explain_lacking_unit,
    lacking_unit,
    with_pixel_size,
)
from gmstudio.formats.points.format import Format
from gmstudio.formats.points.output import count_extras, list_counts
from gmstudio.formats.points.registry import FORMATS
from gmstudio.project.analysis.registration import moving_comes_first
from gmstudio.project.document.grouping import Numbering
from gmstudio.project.document.picture import Picture
from gmstudio.project.document.project import Project
from gmstudio.project.edits.image_names import base_name, name_score
from gmstudio.project.edits.links import (
    AS_SAVED,
    PINS,
    TRUTH,
    bypass_missing_points,
    join_into_tracks,
    truth_labels,
)
from gmstudio.project.edits.marks import (
    describe_dropped,
    describe_far,
    describe_size,
    describe_skipped,
    far_outside,
    marked_picture,
)
from gmstudio.project.edits.picture_frames import on_picture
from gmstudio.project.io.phrases import MOST_LISTED, counted
from gmstudio.vision.calibration import PixelSize

_USE_IN_WORDS = {PINS: "as pins", AS_SAVED: "as saved", TRUTH: "as ground truth"}


class Target(NamedTuple):
    """The image that some points go to."""

    picture: Picture
    key: int | None = None  # its id in the project, if it is open

    @classmethod
    def of(cls, project: Project, key: int) -> "Target":
        return cls(project.pictures[key], key)


@dataclass(frozen=True, eq=False)
class Entry:
    """One image's points in a file."""

    file: Path
    format: Format
    marked: MarkedImage
    title: str
    alone: bool  # its file holds no other image
    target: Target | None = None
    trouble: str = ""  # why an image that was found cannot be opened
    is_unpacked: bool = False  # its image came out of the file itself

    def aimed(self, target: Target | None) -> "Entry":
        """Return the entry with another target, and with its points in that image's pixels."""
        marked = on_picture(self.marked, target.picture) if target else self.marked
        return replace(self, marked=marked, target=target)

    @property
    def can_be_kept(self) -> bool:
        """Whether the entry can come back in its format without its image (absent_entries.py)."""
        marked = self.marked
        if not self.format.writer or self.format.pair_only or (self.format.needs_size and not marked.size):
            return False
        if lacking_unit(marked) not in ("", self.format.frame.unit):
            return False
        return bool(marked.name or marked.specimen or marked.extras)


@dataclass(frozen=True, eq=False)
class Import:
    """What some files hold, and where it is to go. Entries without a target are only kept for export.

    The dictionaries below are keyed by an entry's index.
    """

    entries: tuple[Entry, ...]
    annotations: Annotations  # of all files, with one image per entry
    by_rows: bool = False  # the links are a guess: that files without labels list their points in one order
    unmarked: tuple[tuple[int, Entry], ...] = ()  # the images without points, as in ``Annotations``

    @property
    def files(self) -> list[Path]:
        return list(dict.fromkeys(entry.file for entry in self.entries))

    @property
    def formats(self) -> str:
        """The titles of the files' formats."""
        return ", ".join(dict.fromkeys(entry.format.title for entry in self.entries))

    @property
    def has_roles(self) -> bool:
        """Whether the entries are one file's moving and fixed image, in this order."""
        return len(self.entries) == 2 and len(self.files) == 1 and moving_comes_first(self.entries[0].format)

    @cached_property
    def placed(self) -> dict[int, Target]:
        """The target of each entry that has one."""
        return {n: entry.target for n, entry in enumerate(self.entries) if entry.target}

    @property
    def missing(self) -> list[Entry]:
        """The entries without a target."""
        return [entry for entry in self.entries if not entry.target]

    @property
    def kept(self) -> list[Entry]:
        """The entries without a target that come back on export to their format."""
        return [entry for entry in self.missing if entry.can_be_kept]

    def in_file_order(self) -> list[tuple[int | None, Entry]]:
        """Return all entries with their indices. Those of the images without points have none."""
        entries: list[tuple[int | None, Entry]] = list(enumerate(self.entries))
        for place, entry in self.unmarked:
            entries.insert(place, (None, entry))
        return entries

    @property
    def clashing(self) -> Picture | None:
        """An open image that two entries go to, if there is one."""
        uses = Counter(target.key for target in self.placed.values())
        for target in self.placed.values():
            if target.key is not None and uses[target.key] > 1:
                return target.picture
        return None

    def aimed(self, targets: Mapping[int, Target | None]) -> "Import":
        """Return the plan with new targets for some entries."""
        entries = list(self.entries)
        for n, target in targets.items():
            entries[n] = entries[n].aimed(target)
        return replace(self, entries=tuple(entries))

    def with_pixel_size(self, pixel_size: PixelSize | None) -> "Import":
        """Return the plan with the user's size of a pixel, for the files that count in true lengths."""
        entries = []
        for entry in self.entries:
            marked = with_pixel_size(entry.marked, pixel_size)
            entries.append(replace(entry, marked=marked).aimed(entry.target))
        return replace(self, entries=tuple(entries))

    @property
    def unconverted(self) -> Entry | None:
        """A placed entry whose points cannot be turned into pixels, if there is one."""
        entries = (self.entries[n] for n in self.placed)
        return next((entry for entry in entries if lacking_unit(entry.marked)), None)

    def require_pixels(self) -> None:
        """Raise an InputError if some points are in a unit that cannot be turned into pixels."""
        entry = self.unconverted
        if entry and entry.target:
            named = replace(entry.marked, name=entry.target.picture.path.name)
            raise InputError(f"{entry.file}: {explain_lacking_unit(named)}")

    @cached_property
    def rows(self) -> dict[int, Array]:
        """The rows of the points that each placed entry brings, which are those not far outside the image."""
        return {
            n: np.flatnonzero(~far_outside(self.entries[n].marked, target.picture))
            for n, target in self.placed.items()
        }

    @cached_property
    def marks(self) -> dict[int, MarkedImage]:
        """The points that each placed entry brings."""
        return {n: self.entries[n].marked.subset(rows) for n, rows in self.rows.items()}

    @property
    def point_count(self) -> int:
        return sum(len(rows) for rows in self.rows.values())

    @cached_property
    def links(self) -> "Links":
        return Links(self)

    def prepared(self) -> "Import":
        """Compute all that takes time, so that the window need not, and return the plan."""
        _ = self.links.renamed
        return self

    def summary(self, use: str) -> str:
        """Return a sentence on what was imported. ``use`` is what the links became."""
        names = [target.picture.path.name for target in self.placed.values()]
        where = names[0] if len(names) == 1 else counted(len(names), "image")
        text = f"Loaded {counted(self.point_count, 'point')} for {where}"
        if use in _USE_IN_WORDS and len(self.links):
            text += f", and {counted(len(self.links), 'correspondence')} {_USE_IN_WORDS[use]}"
        return f"{text}."

    def doubts(self) -> list[str]:
        """Return sentences on what suggests that points and images do not belong together."""
        on_sizes = []
        on_far_points = []
        for n, target in self.placed.items():
            marked = self.entries[n].marked
            other_size = describe_size(marked, target.picture)
            if other_size:
                on_sizes.append(f"{other_size}.")
            far_points = describe_far(marked, target.picture)
            if far_points:
                on_far_points.append(f"Left out: {far_points}.")
        return _first_few(on_sizes) + _first_few(on_far_points)

    def remarks(self, with_links: bool = True) -> list[str]:
        """Return sentences on what the files hold that is not imported, and on what their readers noticed."""
        remarks = []
        skipped = describe_skipped(self.annotations.skipped)
        if skipped:
            remarks.append(f"{skipped}.")
        remarks += self._describe_kept()
        if with_links and self.links.contradicting:
            remarks.append(
                f"Left out: {counted(self.links.contradicting, 'correspondence')} that would put two points "
                "of one image into one track. The points stay."
            )
        if with_links and self.links.unplaced and self.placed and not self.kept:
            remarks.append(f"Left out with their points: {counted(self.links.unplaced, 'correspondence')}.")
        for n, target in self.placed.items():
            name = self.entries[n].marked.name
            if name and self.entries[n].alone and not name_score(name, target.picture.path):
                remarks.append(f"The points of {base_name(name)} go to {target.picture.path.name}.")
        if not any(target.picture.slots for target in self.placed.values()):
            replacing = [
                (self.placed[n].picture, marked) for n, marked in self.marks.items() if len(marked.xy)
            ]
            remarks += describe_dropped(replacing)
        unpacked = [target.picture.path for n, target in self.placed.items() if self.entries[n].is_unpacked]
        if unpacked:
            remarks.append(f"Unpacked {counted(len(unpacked), 'embedded image')} into {unpacked[0].parent}.")
        remarks += _first_few(self.annotations.notices)
        remarks += _first_few(self._describe_conversions())
        remarks += _first_few([entry.trouble for entry in self.missing if entry.trouble])
        return remarks

    def _describe_kept(self) -> list[str]:
        counts = count_extras(self.annotations)
        for entry in self.kept:
            counts.setdefault(entry.format.name, Counter())["images that are not in the project"] += 1
        return [
            f"Kept for an export to {FORMATS[name].title}: {list_counts(found)}."
            for name, found in counts.items()
            if name in FORMATS
        ]

    def _describe_conversions(self) -> list[str]:
        by_format = defaultdict(list)
        for n, target in self.placed.items():
            entry = self.entries[n]
            by_format[entry.format.name].append(replace(entry.marked, name=target.picture.path.name))
        return [
            text for name, images in by_format.items() for text in describe_reading(images, FORMATS[name])
        ]

    def replaced(self) -> int:
        """Return how many points the open images will lose."""
        return sum(len(target.picture.points) for n, target in self.placed.items() if len(self.rows[n]))


def _first_few(remarks: Sequence[str]) -> list[str]:
    more = len(remarks) - MOST_LISTED
    if more <= 1:
        return list(remarks)
    return [*remarks[:MOST_LISTED], f"And {more:,} more of the kind."]


class Links:
    """The correspondences among the imported points, the surest first.

    ``numbering`` numbers these points through all placed entries. ``ends`` holds (m, 2) such numbers,
    ``confirmed`` and ``confidence`` a value per link, and ``tracks`` the first point of each point's track.
    """

    def __init__(self, plan: Import) -> None:
        given = plan.annotations
        points = {n: marked_picture(plan.placed[n].picture, marks).points for n, marks in plan.marks.items()}
        self.numbering = Numbering(points)

        # The files' points are counted through all entries. Those that are left out get no new number.
        starts = np.cumsum([0, *(len(image.xy) for image in given.images)])
        new_number = np.full(starts[-1], -1)
        for n, rows in plan.rows.items():
            new_number[starts[n] + rows] = self.numbering.span(n).start + np.arange(len(rows))

        confirmed, confidence = link_states(given)
        confidence = np.nan_to_num(confidence).clip(0, 1)
        order = np.lexsort((-confidence, ~confirmed))  # the surest come first, and so prevail
        given_ends = starts[given.links[:, ::2]] + given.links[:, 1::2]
        ends = new_number[bypass_missing_points(given_ends[order], new_number >= 0)]

        has_both_ends = (ends >= 0).all(axis=1)
        ends = ends[has_both_ends]
        self.tracks, obeyed = join_into_tracks(self.numbering, ends)
        kept = order[has_both_ends][obeyed]
        self.ends = ends[obeyed]
        self.confirmed = confirmed[kept]
        self.confidence = confidence[kept]
        self.unplaced = int((~has_both_ends).sum())  # how many links lost a point
        self.contradicting = int((~obeyed).sum())  # how many would put two points of an image into a track

    def __len__(self) -> int:
        return len(self.ends)

    @cached_property
    def renamed(self) -> int:
        """How many labels change if these links become the ground truth."""
        old_labels = (label for points in self.numbering.points.values() for label in points.labels)
        new_labels = truth_labels(self.numbering, self.tracks)
        return sum(old not in ("", new) for old, new in zip(old_labels, new_labels, strict=True))


def link_states(annotations: Annotations) -> tuple[Array, Array]:
    """Return whether each link is confirmed, and its confidence. A link is sure unless its file says else."""
    count = len(annotations.links)
    confirmed = np.ones(count, bool) if annotations.confirmed is None else annotations.confirmed
    confidence = np.ones(count) if annotations.confidence is None else annotations.confidence
    return confirmed, confidence
