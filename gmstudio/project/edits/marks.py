"""Gives images the points that a file has marked on them."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace

import numpy as np

from gmstudio.core.arrays import Array
from gmstudio.core.errors import InputError
from gmstudio.core.files import PathLike
from gmstudio.formats.annotations import MarkedImage
from gmstudio.formats.points.conversion import (
    describe_reading,
    explain_lacking_unit,
    lacking_unit,
    with_pixel_size,
)
from gmstudio.formats.points.registry import read_with_format
from gmstudio.project.document.picture import Picture
from gmstudio.project.document.points import Edge, Points
from gmstudio.project.document.project import Project
from gmstudio.project.edits.adopt import adopt_tracks
from gmstudio.project.edits.image_names import name_score
from gmstudio.project.edits.picture_frames import on_picture
from gmstudio.project.edits.relink import hand_over_decisions
from gmstudio.vision.calibration import PixelSize
from gmstudio.vision.detectors import Detections
from gmstudio.vision.graphs import tidy_edges

_FAR = 0.5  # of the image's size: a point farther outside belongs to another image or unit


def load_points(
    project: Project,
    key: int,
    path: PathLike,
    notify: Callable[[str], object] | None = None,
    pixel_size: PixelSize | None = None,
) -> Project:
    """Replace an image's points by those of a file, in the file's order.

    Of a file with several images, the one with this image's name counts. ``notify`` gets any warnings.
    Points that have the labels or the numbers of the template's landmarks fill their slots.
    """
    picture = project.pictures[key]
    annotations, format = read_with_format(path)
    marked = _marks_for(picture, annotations.images, path)
    marked = on_picture(with_pixel_size(marked, pixel_size), picture)
    if not len(marked.xy):
        raise InputError(f"{path}: it holds no points for {picture.path.name}")
    complaint = explain_lacking_unit(marked) if lacking_unit(marked) else describe_far(marked, picture)
    if complaint:
        raise InputError(f"{path}: {complaint}")

    notices = [*annotations.notices, *describe_reading([marked], format)]
    for remark in (describe_skipped(annotations.skipped), describe_size(marked, picture)):
        if remark:
            notices.append(f"{path}: {remark}.")
    if notify and notices:
        notify(" ".join(notices))
    project = with_marks(project, key, marked)
    return adopt_tracks(project, grow=False) if project.template else project


def _marks_for(picture: Picture, images: Sequence[MarkedImage], path: PathLike) -> MarkedImage:
    """Choose among the images of a file of points: the only one, or else the one whose name fits best."""
    if len(images) == 1:
        return images[0]
    fitting = [image for image in images if name_score(image.name, picture.path)]
    if not fitting:
        raise InputError(f"{path}: none of its {len(images)} images is named {picture.path.name}")
    return max(fitting, key=lambda image: name_score(image.name, picture.path))


def with_csv_beside(picture: Picture, notify: Callable[[str], object]) -> Picture:
    """Give a picture the points of the CSV file of the same name beside it, if there is a readable one."""
    table = picture.path.with_suffix(".csv")
    if not table.is_file():
        return picture
    try:
        project = load_points(Project({0: picture}), 0, table, notify)
    except InputError as error:
        notify(f"{picture.path.name} is open without points. {error}")
        return picture
    return project.pictures[0]


def marked_picture(picture: Picture, marked: MarkedImage) -> Picture:
    """Return a picture that has a file's points and edges in place of those that it had.

    Here and below, ``marked`` is in the picture's pixels, as ``on_picture`` gives it.
    """
    found = Detections.at(marked.xy)
    if marked.angle is not None:
        found = found._replace(angle=marked.angle)
    if marked.scale is not None:
        found = found._replace(size=marked.scale)
    no_points = Points(next_id=picture.points.next_id)
    points = no_points.extended(found, placed=True, labels=marked.labels)
    if marked.edges is not None:
        edge_ids = points.ids[tidy_edges(marked.edges)]
        edges: frozenset[Edge] = frozenset(map(tuple, edge_ids.tolist()))
        points = replace(points, own_graph=True, added_edges=edges)
    return replace(
        picture,
        points=points,
        detected_with=None,
        preset="",
        placement="",
        slots={},
        predicted_from="",
        from_file=True,
        extras={**picture.extras, **marked.extras},
    )


def with_marks(project: Project, key: int, marked: MarkedImage) -> Project:
    """Replace one image's points by those that a file gives."""
    return with_all_marks(project, {key: marked})


def with_all_marks(project: Project, marks: Mapping[int, MarkedImage]) -> Project:
    """Replace the points of several images in one step, so that the tracks are derived only once."""
    if not marks:
        return project
    project.require_editable_points()
    without_slots = {key: replace(project.pictures[key], slots={}) for key in marks}
    project = replace(project, pictures={**project.pictures, **without_slots})
    removed = [(key, point) for key in marks for point in project.points(key).ids.tolist()]
    if removed and (project.is_set or project.names):
        project = hand_over_decisions(project, removed)

    pairings = dict(project.pairings)
    for pair in project.pairings:
        for side, key in enumerate(pair):
            if key in marks:
                pairings[pair] = pairings[pair].restricted(side, points=())
    changed = {key: marked_picture(project.pictures[key], marked) for key, marked in marks.items()}
    set_result = project.set_result.without_images(marks) if project.set_result else None
    return replace(
        project, pictures={**project.pictures, **changed}, pairings=pairings, set_result=set_result
    )


def far_outside(marked: MarkedImage, picture: Picture) -> Array:
    """Return a mask of the points that lie so far outside that they belong to another image or unit."""
    relative_xy = marked.xy / picture.size  # from 0 to 1 inside the image
    is_far = (relative_xy < -_FAR) | (relative_xy > 1 + _FAR)
    return np.asarray(is_far.any(axis=1))


def describe_far(marked: MarkedImage, picture: Picture) -> str:
    """Describe the points that lie far outside an image. The text is empty if there are none."""
    far_rows = np.flatnonzero(far_outside(marked, picture))
    if not len(far_rows):
        return ""
    x, y = marked.xy[far_rows[0]]
    text = (
        f"point {far_rows[0] + 1} at ({x:g}, {y:g}) lies far outside {picture.path.name}, "
        f"which is {_format_size(picture.size)} pixels"
    )
    if len(far_rows) > 1:
        text += f", as do {len(far_rows) - 1:,} more"
    return text


def describe_size(marked: MarkedImage, picture: Picture) -> str:
    """Warn that a file of points states another size than the image has. The text is empty if it doesn't."""
    if marked.size is None or tuple(marked.size) == tuple(picture.size):
        return ""
    return (
        f"{picture.path.name} is {_format_size(picture.size)} pixels, "
        f"but the file says {_format_size(marked.size)}, so its points may be misplaced"
    )


def _format_size(size: tuple[int, int]) -> str:
    width, height = size
    return f"{width} x {height}"


def describe_skipped(skipped: Mapping[str, int]) -> str:
    """List what a reader has left out of a file, and how often. The text is empty if that is nothing."""
    parts = [f"{what} ({count:,})" for what, count in skipped.items() if count]
    return f"Skipped: {', '.join(parts)}" if parts else ""
