"""Importing points: ``read_import`` makes a plan, ``locate`` finds its images, ``apply_import`` does it."""

import math
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import reduce
from pathlib import Path

import numpy as np

from gmstudio.core.errors import InputError
from gmstudio.formats.annotations import Annotations, MarkedImage, MarkedTemplate, joined_extras
from gmstudio.formats.points.format import Format
from gmstudio.formats.points.links import links_by_key, links_by_label
from gmstudio.formats.points.registry import read_with_format
from gmstudio.project.document.grouping import Numbering
from gmstudio.project.document.picture import Picture
from gmstudio.project.document.project import Project
from gmstudio.project.document.slots import Scale
from gmstudio.project.edits.image_names import base_name
from gmstudio.project.edits.images import add_pictures
from gmstudio.project.edits.links import NO_LINKS, PINS, TRUTH, with_pins, with_suggestions, with_truth
from gmstudio.project.edits.marks import bound_extras, describe_skipped, with_all_marks
from gmstudio.project.edits.specimens import name_specimen, set_scale
from gmstudio.project.io.absent_entries import has_absent, keep_absent
from gmstudio.project.io.import_landmarks import AS_LANDMARKS, LandmarkImport
from gmstudio.project.io.import_plan import Entry, Import, link_states


def read_import(files: Sequence[Path], across: bool = False) -> Import:
    """Read files into a plan whose entries have no targets yet.

    With ``across``, files of one image each correspond by their labels, or else by their rows.
    """
    entries: list[Entry] = []
    unmarked: list[tuple[int, Entry]] = []
    parts = []
    for file in files:
        found, format = read_with_format(file)
        may_be_empty = found.template or (len(files) > 1 and format.read_together and not found.skipped)
        if not may_be_empty:
            _require_points(file, found)
        first_place = len(entries) + len(unmarked)
        for place, image in found.unmarked:
            if format.name in image.extras:
                unmarked.append((first_place + place, Entry(file, format, image, image.name, alone=False)))
        entries += _entries(file, format, found.images)
        notices = tuple(notice.replace(str(file), file.name) for notice in found.notices)
        parts.append(replace(found, notices=notices))
    return replace(_plan(files, entries, _concatenate(parts), across), unmarked=tuple(unmarked))


def _plan(files: Sequence[Path], entries: Sequence[Entry], whole: Annotations, across: bool) -> Import:
    if len(files) < 2:
        return Import(tuple(entries), whole)

    format = entries[0].format
    are_alike = all(entry.format is format and not entry.file.is_dir() for entry in entries)
    if are_alike and format.read_together:
        return _with_shared_tracks(entries, whole, format.read_together(files))
    if across and len(entries) == len(files):
        return _linked_across(entries, whole)
    return Import(tuple(entries), whole)


def _require_points(file: Path, found: Annotations) -> None:
    if any(len(image.xy) for image in found.images):
        return
    message = f"{file}: the file holds no points"
    skipped = describe_skipped(found.skipped)
    raise InputError(f"{message}. {skipped}" if skipped else message)


def _entries(file: Path, format: Format, images: Sequence[MarkedImage]) -> list[Entry]:
    alone = len(images) == 1
    entries = []
    for n, marked in enumerate(images):
        if base_name(marked.name):
            title = base_name(marked.name)
        elif marked.specimen:
            title = marked.specimen
        elif alone:
            title = file.name
        elif n < len(format.image_titles):
            title = format.image_titles[n]
        else:
            title = f"Image {n + 1}"
        entries.append(Entry(file, format, marked, title, alone))
    return entries


def _concatenate(parts: Sequence[Annotations]) -> Annotations:
    """Join the contents of several files, and number their images through."""
    images: list[MarkedImage] = []
    links = []
    skipped: Counter[str] = Counter()
    notices: list[str] = []
    for part in parts:
        first_image = len(images)
        links.append(part.links + np.array([first_image, 0, first_image, 0]))
        images += part.images
        skipped.update(part.skipped)
        notices += part.notices
    confirmed, confidence = zip(*map(link_states, parts), strict=True)
    return Annotations(
        tuple(images),
        np.concatenate(links),
        np.concatenate(confirmed),
        np.concatenate(confidence),
        skipped,
        tuple(notices),
        template=_common([part.template for part in parts]),
        suggested_template=_common([part.suggested_template for part in parts]),
        extras=reduce(joined_extras, (part.extras for part in parts), {}),
        unmarked=tuple(entry for part in parts for entry in part.unmarked),
    )


def _common(templates: Sequence[MarkedTemplate | None]) -> MarkedTemplate | None:
    """Return the template that all files have, if they have the same."""
    return templates[0] if len(set(templates)) == 1 else None


def _with_shared_tracks(entries: Sequence[Entry], whole: Annotations, together: Annotations) -> Import:
    """Return a plan with the labels and links that the files give when they are read together."""
    relabelled = []
    for entry, image in zip(entries, together.images, strict=True):
        marked = replace(entry.marked, labels=image.labels, states=image.states)
        relabelled.append(replace(entry, marked=marked))
    images = tuple(entry.marked for entry in relabelled)
    annotations = replace(whole, images=images, links=together.links, confirmed=None, confidence=None)
    return Import(tuple(relabelled), annotations)


def _linked_across(entries: Sequence[Entry], whole: Annotations) -> Import:
    """Return a plan whose images correspond by label or, with no labels and equally many points, by row."""
    images = whole.images
    counts = {len(image.xy) for image in images}
    by_rows = len(counts) == 1 and not any(any(image.labels) for image in images)
    links = links_by_key(range(len(image.xy)) for image in images) if by_rows else links_by_label(images)
    return Import(tuple(entries), replace(whole, links=links, confirmed=None, confidence=None), by_rows)


def apply_import(project: Project, plan: Import, use: str) -> tuple[Project, list[int]]:
    """Return the project with the plan's points, and their images' keys. ``use`` is what the links become.

    With AS_LANDMARKS, and always in a project with a template, the points go into the landmarks' slots.
    """
    clash = plan.clashing
    if clash:
        raise InputError(f"{clash.path.name} is chosen twice, and can take the points of one image only")
    project.require_editable_points()
    plan.require_pixels()
    before = project
    if project.template or use == AS_LANDMARKS:
        landmarks = LandmarkImport(plan, project)
        project, keys = _with_images(project, plan)
        project = landmarks.entered(project, keys)
        point_ids = {n: landmarks.point_ids(project, n, key) for n, key in keys.items()}
        landmark_ids = landmarks.landmark_ids(project)
    else:
        project, keys = _with_points(project, plan)
        if len(plan.links) and use != NO_LINKS:
            project = _with_links(project, plan, keys, use)
        point_ids = {}
        for n, key in keys.items():  # an entry without points leaves the image those that it had
            point_ids[n] = dict(zip(plan.rows[n].tolist(), project.points(key).ids.tolist(), strict=False))
        landmark_ids = {}
    for n, key in keys.items():
        project = _with_specimen(project, key, plan.entries[n].marked)
    project = _with_extras(project, before, plan, keys, point_ids)
    project = keep_absent(project, plan, keys, point_ids, landmark_ids)
    if plan.has_roles and len(keys) == 2 and not project.is_set:
        project = project.with_reference(keys[1])  # the fixed image
    return project, [keys[n] for n in plan.placed]


def _with_extras(
    project: Project,
    before: Project,
    plan: Import,
    keys: Mapping[int, int],
    point_ids: Mapping[int, Mapping[int, int]],
) -> Project:
    """Keep what the files hold beside their points. It replaces what the same format gave an image before."""
    pictures = dict(project.pictures)
    for n, key in keys.items():
        entry = plan.entries[n]
        extras = {name: kept for name, kept in pictures[key].extras.items() if name != entry.format.name}
        extras |= bound_extras(entry.marked, point_ids[n])
        if extras != pictures[key].extras:
            pictures[key] = replace(pictures[key], extras=extras)
    had = {name for picture in before.pictures.values() for name in picture.extras}
    gone = had.difference(*(picture.extras for picture in pictures.values()))
    # What a whole file held goes with the last of its entries.
    stale = {name for name in gone if not has_absent(project, name)}
    earlier = {name: kept for name, kept in project.extras.items() if name not in stale}
    return replace(project, pictures=pictures, extras=joined_extras(earlier, plan.annotations.extras))


def _with_images(project: Project, plan: Import) -> tuple[Project, dict[int, int]]:
    """Return the project with the plan's new images, and the key of each placed entry's image."""
    keys = {}
    new_pictures = {}
    for n, (picture, key) in plan.placed.items():
        # The image may have been closed since the plan was made.
        if key is not None and key in project.pictures and project.pictures[key].path == picture.path:
            keys[n] = key
        else:
            new_pictures[n] = Picture(picture.path, picture.size, picture.digest, specimen=picture.specimen)
    old_count = len(project.pictures)
    project = add_pictures(project, list(new_pictures.values()))
    new_keys = list(project.pictures)[old_count:]
    keys.update(zip(new_pictures, new_keys, strict=True))
    return project, keys


def _with_specimen(project: Project, key: int, marked: MarkedImage) -> Project:
    """Give an image the name and the scale that a file has for it. The same scale keeps its unit."""
    if marked.specimen:
        project = name_specimen(project, key, marked.specimen)
    if marked.calibration is None:
        return project
    scale = Scale(*marked.calibration)
    present = project.pictures[key].scale
    if present and not scale.unit and math.isclose(present.per_pixel, scale.per_pixel):
        return project
    return set_scale(project, [key], scale)


def _with_points(project: Project, plan: Import) -> tuple[Project, dict[int, int]]:
    """Return the project with the points and the new images, and the key of each placed entry's image."""
    project, keys = _with_images(project, plan)
    marks = {key: plan.marks[n] for n, key in keys.items() if len(plan.rows[n])}
    return with_all_marks(project, marks), keys


def _with_links(project: Project, plan: Import, keys: dict[int, int], use: str) -> Project:
    links = plan.links
    filled_keys = [keys[n] for n in plan.placed if len(plan.rows[n])]
    numbering = Numbering({key: project.points(key) for key in filled_keys})
    if use == TRUTH:
        return with_truth(project, numbering, links.tracks)
    pinned = np.ones(len(links), bool) if use == PINS else links.confirmed
    project = with_pins(project, numbering, links.ends[pinned])
    return with_suggestions(project, numbering, links.ends[~pinned], links.confidence[~pinned])
