"""Edits that bring images and points into a project."""

import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from itertools import product
from pathlib import Path

import numpy as np

from gmstudio.core.arrays import Array
from gmstudio.core.errors import InputError
from gmstudio.core.files import PathLike
from gmstudio.core.limits import require_images
from gmstudio.formats.annotations import MarkedImage
from gmstudio.formats.points.registry import read_annotations
from gmstudio.formats.transform import read_homography
from gmstudio.project.document.pairing import Pair
from gmstudio.project.document.picture import Picture
from gmstudio.project.document.points import Points
from gmstudio.project.document.project import Project
from gmstudio.project.document.set_result import SetResult
from gmstudio.project.edits.image_names import likeness
from gmstudio.project.edits.points import replace_points
from gmstudio.project.edits.relink import hand_over_decisions
from gmstudio.vision.detectors import Detections
from gmstudio.vision.graphs import tidy_edges
from gmstudio.vision.image import IMAGE_SUFFIXES

_FAR = 0.5  # of the image's size: a point farther outside belongs to another image or unit


def add_pictures(project: Project, pictures: Sequence[Picture]) -> Project:
    if pictures:
        project.require_own_points()
    require_images(len(project.pictures) + len(pictures), "the set")
    first = max(project.pictures, default=-1) + 1
    project = project.outdated(()) if pictures else project
    return replace(project, pictures={**project.pictures, **dict(enumerate(pictures, first))})


def remove_picture(project: Project, key: int) -> Project:
    """The tracks that were confirmed through this image stay confirmed among the others."""
    project.require_own_points()
    project = replace_points(project, key, Points())
    joint, rest = project.set_result, [other for other in project.pictures if other != key]
    if joint and len(rest) == 2:  # no longer a set, so the pair takes over its suggestions
        project, joint = project.with_pairing(pair := (rest[0], rest[1]), project.pairing(pair)), None
    return replace(
        project,
        set_result=joint and SetResult({other: own for other, own in joint.images.items() if other != key}),
        chosen_reference=None if project.chosen_reference == key else project.chosen_reference,
        pictures={other: picture for other, picture in project.pictures.items() if other != key},
        pairings={pair: pairing for pair, pairing in project.pairings.items() if key not in pair},
    )


def load_points(
    project: Project, key: int, path: PathLike, notify: Callable[[str], object] | None = None
) -> Project:
    """Replace an image's points by those of a file, in the file's order.

    Of a file with several images, the one with this image's name counts.
    """
    picture, found = project.pictures[key], read_annotations(path)
    marked = found.images[0] if len(found.images) == 1 else None
    if marked is None:
        own = [image for image in found.images if likeness(image.name, picture.path)]
        if not own:
            raise InputError(f"{path}: none of its {len(found.images)} images is named {picture.path.name}")
        marked = max(own, key=lambda image: likeness(image.name, picture.path))
    if not len(marked.xy):
        raise InputError(f"{path}: it holds no points for {picture.path.name}")
    if far := describe_far(marked, picture):
        raise InputError(f"{path}: {far}")
    remarks = [describe_skipped(found.skipped), describe_size(marked, picture)]
    if notify and (notices := [*found.notices, *(f"{path}: {remark}." for remark in remarks if remark)]):
        notify(" ".join(notices))
    return with_marks(project, key, marked)


def marked_picture(picture: Picture, marked: MarkedImage) -> Picture:
    """With a file's points in place of its own."""
    found = Detections.at(marked.with_size(picture.size).xy)
    given = {"angle": marked.angle, "size": marked.scale}
    found = found._replace(**{name: values for name, values in given.items() if values is not None})
    points = picture.points.kept(np.zeros(len(picture.points), bool)).extended(found, True, marked.labels)
    edges = [] if marked.edges is None else points.ids[tidy_edges(marked.edges)].tolist()
    points = replace(points, own_graph=marked.edges is not None, added_edges=frozenset(map(tuple, edges)))
    return replace(picture, points=points, detected_with=None, preset="", placement="")


def with_marks(project: Project, key: int, marked: MarkedImage) -> Project:
    return with_all_marks(project, {key: marked})


def with_all_marks(project: Project, marks: Mapping[int, MarkedImage]) -> Project:
    """Replace several images' points. It is one step, since each would have the tracks derived anew."""
    if not marks:
        return project
    project.require_own_points()
    gone = [(key, point) for key in marks for point in project.points(key).ids.tolist()]
    if gone and (project.is_set or project.names):
        project = hand_over_decisions(project, gone)
    pairings, joint = dict(project.pairings), project.set_result
    for pair, side in product(project.pairings, range(2)):
        if pair[side] in marks:
            pairings[pair] = pairings[pair].restricted(side, ())
    changed = {key: marked_picture(project.pictures[key], marked) for key, marked in marks.items()}
    return replace(
        project,
        pictures={**project.pictures, **changed},
        pairings=pairings,
        set_result=joint and SetResult({key: own for key, own in joint.images.items() if key not in marks}),
    )


def far_outside(marked: MarkedImage, picture: Picture) -> Array:
    """Per point, whether it belongs to another image or unit."""
    return np.asarray(
        (np.abs(marked.with_size(picture.size).xy / picture.size - 0.5) > 0.5 + _FAR).any(axis=1)
    )


def describe_far(marked: MarkedImage, picture: Picture) -> str:
    if not len(far := np.flatnonzero(far_outside(marked, picture))):
        return ""
    (x, y), (width, height) = marked.with_size(picture.size).xy[far[0]], picture.size
    more = f", as do {len(far) - 1:,} more" if len(far) > 1 else ""
    return (
        f"point {far[0] + 1} at ({x:g}, {y:g}) lies far outside {picture.path.name}, "
        f"which is {width} x {height} pixels{more}"
    )


def describe_size(marked: MarkedImage, picture: Picture) -> str:
    if marked.size is None or tuple(marked.size) == tuple(picture.size):
        return ""
    actual, stated = (f"{width} x {height}" for width, height in (picture.size, marked.size))
    return (
        f"{picture.path.name} is {actual} pixels, but the file says {stated}, so its points may be misplaced"
    )


def describe_skipped(skipped: Mapping[str, int]) -> str:
    parts = [f"{what} ({count:,})" for what, count in skipped.items() if count]
    return f"Skipped: {', '.join(parts)}" if parts else ""


def with_own_table(picture: Picture, notify: Callable[[str], object]) -> Picture:
    """With the points of the CSV file of the same name beside it, if there is one that can be read."""
    if not (table := picture.path.with_suffix(".csv")).is_file():
        return picture
    try:
        return load_points(Project({0: picture}), 0, table, notify).pictures[0]
    except InputError as error:
        notify(f"{picture.path.name} is open without points. {error}")
        return picture


def load_homography(project: Project, pair: Pair, path: PathLike) -> Project:
    """Take a matrix from A to B as the pair's ground truth."""
    matrix = tuple(read_homography(path).ravel().tolist())
    return project.with_pairing(pair, replace(project.stored(pair), homography=matrix))


def locate_picture(project: Project, key: int, found: Picture) -> Project:
    """Give an image another file and keep its points. Others that are missing are sought beside it."""
    for other, picture in project.pictures.items():
        if (
            other != key
            and not picture.path.exists()
            and (beside := found.path.with_name(picture.path.name)).exists()
        ):
            project = project.with_picture(other, replace(picture, path=beside))
    located = replace(project.pictures[key], path=found.path, size=found.size, digest=found.digest)
    return project.with_picture(key, located)


def natural_key(name: str) -> str:
    """Sorts names without regard to case, and their numbers by value."""
    return re.sub(r"\d+", lambda digits: digits[0].zfill(20), name.casefold())


def image_files(paths: Sequence[Path]) -> list[Path]:
    """The paths, with each folder replaced by its images in natural order (2 before 10)."""
    files = []
    for path in paths:
        if not path.is_dir():
            files.append(path)
            continue
        try:
            found = [file for file in path.iterdir() if file.suffix.lower() in IMAGE_SUFFIXES]
        except OSError as error:
            raise InputError(f"{path}: cannot be read ({error.strerror})") from None
        found = [file for file in found if not file.name.startswith(".")]
        if not found:
            raise InputError(f"{path}: the folder holds no images")
        files += sorted(found, key=lambda file: natural_key(file.name))
        require_images(len(files), f"{path}: the set")
    return files
