"""From files of points to a project: read them, find their images, say what will happen, and do it."""

import os
from collections import Counter, defaultdict
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path
from typing import NamedTuple

import numpy as np

from gmstudio.core.arrays import Array
from gmstudio.core.errors import InputError
from gmstudio.core.limits import require_images
from gmstudio.formats.annotations import Annotations, MarkedImage
from gmstudio.formats.points.labelme import read_labelme_files
from gmstudio.formats.points.links import links_by_key, links_by_label
from gmstudio.formats.points.napari import read_napari_files
from gmstudio.formats.points.registry import FORMATS, read_annotations, recognise
from gmstudio.project.document.grouping import Numbering
from gmstudio.project.document.picture import Picture
from gmstudio.project.document.project import Project
from gmstudio.project.edits import images as loading
from gmstudio.project.edits import links as linking
from gmstudio.project.edits.image_names import base_name, likeness, likest, name_key
from gmstudio.project.io.export_points import some_points
from gmstudio.project.io.find_images import ImageFinder
from gmstudio.vision.image_header import read_header

_TOGETHER = {"labelme": read_labelme_files, "napari": read_napari_files}  # tracks run across their files
_LISTED = 3  # of many like remarks


class Target(NamedTuple):
    """The image that some points go to."""

    picture: Picture
    key: int | None = None  # if it is open

    @classmethod
    def of(cls, project: Project, key: int) -> "Target":
        return cls(project.pictures[key], key)


@dataclass(frozen=True, eq=False)
class Entry:
    """One image's points in a file."""

    file: Path
    format: str
    marked: MarkedImage
    title: str
    alone: bool  # in its file
    target: Target | None = None
    trouble: str = ""  # why an image that was found cannot be opened


@dataclass(frozen=True, eq=False)
class Import:
    """What some files hold, and where it is to go. Entries without a target are left out."""

    entries: tuple[Entry, ...]
    annotations: Annotations  # of all files, with one image per entry
    by_rows: bool = False  # the links are a guess: that files without labels list their points in one order

    @property
    def files(self) -> list[Path]:
        return list(dict.fromkeys(entry.file for entry in self.entries))

    @property
    def formats(self) -> str:
        return ", ".join(dict.fromkeys(FORMATS[entry.format].title for entry in self.entries))

    @cached_property
    def placed(self) -> dict[int, Target]:
        return {n: entry.target for n, entry in enumerate(self.entries) if entry.target}

    @property
    def missing(self) -> list[Entry]:
        return [entry for entry in self.entries if not entry.target]

    @property
    def clashing(self) -> Picture | None:
        """An open image that two entries go to."""
        uses = Counter(target.key for target in self.placed.values())
        del uses[None]
        return next((target.picture for target in self.placed.values() if uses[target.key] > 1), None)

    def aimed(self, targets: Mapping[int, Target | None]) -> "Import":
        entries = (replace(e, target=targets[n]) if n in targets else e for n, e in enumerate(self.entries))
        return replace(self, entries=tuple(entries))

    @cached_property
    def rows(self) -> dict[int, Array]:
        """Per placed entry, its points but for those far outside the image."""
        return {
            n: np.flatnonzero(~loading.far_outside(self.entries[n].marked, target.picture))
            for n, target in self.placed.items()
        }

    @cached_property
    def marks(self) -> dict[int, MarkedImage]:
        return {n: some_points(self.entries[n].marked, rows) for n, rows in self.rows.items()}

    @property
    def point_count(self) -> int:
        return sum(map(len, self.rows.values()))

    @cached_property
    def links(self) -> "Links":
        return Links(self)

    def prepared(self) -> "Import":
        """Itself, once all that takes time has been computed."""
        _ = self.links.renamed
        return self

    def summary(self, use: str) -> str:
        """What has come in."""
        names = [target.picture.path.name for target in self.placed.values()]
        where = names[0] if len(names) == 1 else counted(len(names), "image")
        how = {linking.PINS: "as pins", linking.AS_SAVED: "as saved", linking.TRUTH: "as ground truth"}.get(
            use
        )
        links = f", and {counted(len(self.links), 'correspondence')} {how}" if how and len(self.links) else ""
        return f"Loaded {counted(self.point_count, 'point')} for {where}{links}."

    def doubts(self) -> list[str]:
        """What suggests that points and images do not belong together."""
        pairs = [(self.entries[n].marked, target.picture) for n, target in self.placed.items()]
        sizes = [f"{text}." for pair in pairs if (text := loading.describe_size(*pair))]
        far = [f"Left out: {text}." for pair in pairs if (text := loading.describe_far(*pair))]
        return [*_some(sizes), *_some(far)]

    def remarks(self, with_links: bool = True) -> list[str]:
        """What the files hold that does not come in, and what their readers noticed."""
        skipped, links = loading.describe_skipped(self.annotations.skipped), self.links
        remarks = [f"{skipped}."] if skipped else []
        if with_links and (count := links.contradicting):
            remarks.append(
                f"Left out: {counted(count, 'correspondence')} that would put two points of one image into "
                "one track. The points stay."
            )
        if with_links and links.unplaced and self.placed:
            remarks.append(f"Left out with their points: {counted(links.unplaced, 'correspondence')}.")
        for n, target in self.placed.items():
            name = self.entries[n].marked.name
            if name and self.entries[n].alone and not likeness(name, target.picture.path):
                remarks.append(f"The points of {base_name(name)} go to {target.picture.path.name}.")
        return [
            *remarks,
            *_some(self.annotations.notices),
            *_some([e.trouble for e in self.missing if e.trouble]),
        ]

    def replaced(self) -> int:
        """How many points the open images will lose."""
        return sum(len(target.picture.points) for n, target in self.placed.items() if len(self.rows[n]))


class Links:
    """The correspondences among the points that come in, numbered through the placed entries."""

    def __init__(self, plan: Import) -> None:
        given, count = plan.annotations, len(plan.annotations.links)
        self.numbering = numbering = Numbering(
            {n: loading.marked_picture(plan.placed[n].picture, own).points for n, own in plan.marks.items()}
        )
        starts = np.cumsum([0, *(len(image.xy) for image in given.images)])
        number = np.full(starts[-1], -1)
        for n, rows in plan.rows.items():
            number[starts[n] + rows] = numbering.span(n).start + np.arange(len(rows))
        ends = starts[given.links[:, ::2]] + given.links[:, 1::2]
        confirmed = np.ones(count, bool) if given.confirmed is None else given.confirmed
        confidence = (
            np.ones(count) if given.confidence is None else np.nan_to_num(given.confidence).clip(0, 1)
        )
        order = np.lexsort((-confidence, ~confirmed))  # the surest prevail
        ends[order] = number[linking.bridged(ends[order], number >= 0)]
        order = order[(ends[order] >= 0).all(axis=1)]
        self.tracks, obeyed = linking.consistent(numbering, ends[order])
        self.unplaced, self.contradicting = count - len(order), int((~obeyed).sum())
        order = order[obeyed]
        self.ends, self.confirmed, self.confidence = ends[order], confirmed[order], confidence[order]

    def __len__(self) -> int:
        return len(self.ends)

    @cached_property
    def renamed(self) -> int:
        """How many labels change if these become the ground truth."""
        old = (label for points in self.numbering.points.values() for label in points.labels)
        new = linking.truth_labels(self.numbering, self.tracks)
        return sum(label not in ("", other) for label, other in zip(old, new, strict=True))


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'s' * (count != 1)}"


def listed(names: Sequence[str], most: int = _LISTED) -> str:
    shown = list(names) if len(names) <= most else [*names[: most - 1], f"{len(names) - most + 1:,} more"]
    return " and ".join(filter(None, [", ".join(shown[:-1]), *shown[-1:]]))


def _some(remarks: Sequence[str]) -> list[str]:
    more = len(remarks) - _LISTED
    return [*remarks[:_LISTED], f"And {more:,} more of the kind."] if more > 1 else list(remarks)


def read_import(files: Sequence[Path], across: bool = False) -> Import:
    """With ``across``, files of one image each correspond by their labels, or else by their rows."""
    entries: list[Entry] = []
    notices: list[str] = []
    links, confirmed, confidence = [], [], []
    skipped: Counter[str] = Counter()
    for file in files:
        found, format = read_annotations(file), recognise(file) or "csv"
        if not any(len(image.xy) for image in found.images):
            cause = loading.describe_skipped(found.skipped)
            raise InputError(f"{file}: the file holds no points{cause and '. '}{cause}")
        links.append(found.links + np.array([len(entries), 0] * 2))
        confirmed.append(np.ones(len(found.links), bool) if found.confirmed is None else found.confirmed)
        confidence.append(np.ones(len(found.links)) if found.confidence is None else found.confidence)
        alone = len(found.images) == 1
        for n, marked in enumerate(found.images):
            role = ("Moving image", "Fixed image")[n] if format == "bigwarp" else f"Image {n + 1}"
            title = base_name(marked.name) or (file.name if alone else role)
            entries.append(Entry(file, format, marked, title, alone))
        skipped.update(found.skipped)
        notices += [notice.replace(str(file), file.name) for notice in found.notices]
    formats = {entry.format for entry in entries}
    images, by_rows = tuple(entry.marked for entry in entries), False
    whole = Annotations(images, np.concatenate(links), np.concatenate(confirmed), np.concatenate(confidence))
    if len(files) > 1 and len(formats) == 1 and entries[0].format in _TOGETHER:
        together = _TOGETHER[entries[0].format](files)
        images = tuple(replace(own, labels=n.labels) for own, n in zip(images, together.images, strict=True))
        entries = [replace(entry, marked=marked) for entry, marked in zip(entries, images, strict=True)]
        whole = Annotations(images, together.links)
    elif across and len(entries) == len(files) > 1:
        by_rows = len({len(own.xy) for own in images}) == 1 and not any(any(own.labels) for own in images)
        rows = [str(row) for row in range(len(images[0].xy))]
        whole = Annotations(images, links_by_key([rows] * len(images)) if by_rows else links_by_label(images))
    return Import(tuple(entries), replace(whole, skipped=skipped, notices=tuple(notices)), by_rows)


def open_target(project: Project, path: Path, taken: Collection[int | None] = ()) -> Target:
    """The open image that has this file, or its name and content; or else a new one."""
    path = Path(os.path.abspath(path))
    free = {
        key: own for key, own in project.pictures.items() if key not in taken and own.path.name == path.name
    }
    if same := [key for key, own in free.items() if own.path == path]:
        return Target.of(project, same[0])
    picture = Picture(path, *read_header(path))
    copies = (Target.of(project, key) for key, own in free.items() if own.digest == picture.digest)
    return next(copies, Target(picture))


def _names(entry: Entry) -> list[str]:
    """The image's name; or else, for the only one of a file, the file's own, which may be STEM.IMAGE.csv."""
    if entry.marked.name or not entry.alone:
        return [entry.marked.name]
    parts = entry.file.stem.split(".")
    return [".".join(parts[n:]) for n in range(len(parts) if entry.format == "napari" else 1)]


def among_open(plan: Import, project: Project, keys: Collection[int]) -> Import:
    """Entries that have no image yet go to those of these that have their names, the likest first."""
    taken = {target.key for target in plan.placed.values()}
    namesakes: dict[str, dict[int, Path]] = defaultdict(dict)
    for key in keys:
        if key not in taken:
            namesakes[name_key(project.pictures[key].path.name)][key] = project.pictures[key].path
    names = {
        n: next((name for name in _names(entry) if name_key(name) in namesakes), "")
        for n, entry in enumerate(plan.entries)
        if not entry.target
    }

    def best(n: int) -> int:
        return max((likeness(names[n], path) for path in namesakes[name_key(names[n])].values()), default=0)

    targets = {}
    for n in sorted(names, key=best, reverse=True):
        paths = namesakes[name_key(names[n])]
        if (found := likest(names[n], paths)) is not None:
            targets[n] = Target.of(project, found)
            del paths[found]
    return plan.aimed(targets)


def on_disk(plan: Import, project: Project, folder: Path | None = None, nameless: bool = False) -> Import:
    """Entries that have no image yet go to the files that they name, around their own file or in ``folder``.

    With ``nameless``, one that names none goes to the image beside its file and of the same name.
    """
    require_images(len(plan.entries), f"{plan.entries[0].file}: the set")
    finder, entries = ImageFinder(), list(plan.entries)
    taken = {target.key for target in plan.placed.values()}
    for n, entry in enumerate(entries):
        around = folder or entry.file.absolute().parent
        if entry.target or not (entry.marked.name or nameless):
            continue
        look = finder.find if entry.marked.name else finder.namesake
        if path := next(filter(None, (look(name, around) for name in _names(entry))), None):
            try:
                entries[n] = replace(entry, target=(target := open_target(project, path, taken)))
                taken.add(target.key)
            except InputError as error:
                entries[n] = replace(entry, trouble=f"{error}.")
    return replace(plan, entries=tuple(entries))


def in_order(plan: Import, project: Project, keys: Sequence[int]) -> Import:
    """A file of as many images as these, which names none of them, takes them in their order."""
    if plan.placed or len(keys) != len(plan.entries) or any(entry.marked.name for entry in plan.entries):
        return plan
    return plan.aimed({n: Target.of(project, key) for n, key in enumerate(keys)})


def locate(
    plan: Import, project: Project, shown: Sequence[int], new: Sequence[int] = (), pointed: int | None = None
) -> Import:
    """Find each entry's image. ``new`` were opened with the files, which were dropped on ``pointed``."""
    plan = on_disk(among_open(plan, project, new), project)
    lone = len(plan.entries) == 1
    if lone and not plan.entries[0].marked.name and pointed is not None:
        return plan.aimed({0: Target.of(project, pointed)})
    plan = among_open(plan, project, [*shown, *project.pictures])
    meant = new or ([] if pointed is None else [pointed])
    if lone and not plan.placed and len(meant) == 1:
        return plan.aimed({0: Target.of(project, meant[0])})
    plan = on_disk(plan, project, nameless=True)
    for keys in (new or shown, list(project.pictures)) if len(plan.files) == 1 and not lone else ():
        plan = in_order(plan, project, keys)
    return plan


def apply_import(project: Project, plan: Import, use: str) -> tuple[Project, list[int]]:
    """The project with the points, and the keys of their images. ``use`` is what the links become."""
    if clash := plan.clashing:
        raise InputError(f"{clash.path.name} is chosen twice, and can take the points of one image only")
    project.require_own_points()
    keys, added = {}, {}
    for n, (picture, key) in plan.placed.items():
        if key is None or key not in project.pictures or project.pictures[key].path != picture.path:
            added[n] = loading.marked_picture(picture, plan.marks[n])
        else:
            keys[n] = key
    project = loading.with_all_marks(
        project, {k: plan.marks[n] for n, k in keys.items() if len(plan.rows[n])}
    )
    project = loading.add_pictures(project, list(added.values()))
    keys |= zip(added, list(project.pictures)[len(project.pictures) - len(added) :], strict=True)
    links = plan.links
    if len(links) and use != linking.NO_LINKS:
        numbering = Numbering({keys[n]: project.points(keys[n]) for n in plan.placed if len(plan.rows[n])})
        if use == linking.TRUTH:
            project = linking.with_truth(project, numbering, links.tracks)
        else:
            pinned = links.confirmed | (use == linking.PINS)
            project = linking.with_pins(project, numbering, links.ends[pinned])
            project = linking.with_suggestions(
                project, numbering, links.ends[~pinned], links.confidence[~pinned]
            )
    return project, [keys[n] for n in plan.placed]
