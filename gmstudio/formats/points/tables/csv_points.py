"""Tables of points: of one image or many, ImageJ's results, and our own matches and tracks."""

import re
import unicodedata
from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import numpy as np

from gmstudio.core.arrays import Array
from gmstudio.core.errors import InputError
from gmstudio.core.files import PathLike
from gmstudio.core.limits import require_images
from gmstudio.formats.annotations import Annotations, MarkedImage
from gmstudio.formats.cells import is_number
from gmstudio.formats.point_table import PointTable, find_points, first_change
from gmstudio.formats.points.format import Format
from gmstudio.formats.points.links import labels_give_tracks, links_by_label, track_numbers
from gmstudio.formats.points.marks import repeat_notices
from gmstudio.formats.points.probe import Probe
from gmstudio.formats.points.tables.landmark_csv import (
    REQUIRED_COLUMNS,
    read_calibration,
    read_landmark_table,
    write_landmark_table,
)
from gmstudio.formats.points_csv import edges_beside
from gmstudio.formats.table import Header, Table, read_table, write_table

_NUMBERED = re.compile(r"(^| )\(image \d+\)$")  # tells apart images that have no name, or the same one
_POINT_COLUMNS = ("x", "y")
_MATCH_COLUMNS = ("xa", "ya", "xb", "yb")
_SPECIMEN_COLUMNS = ("specimen", "scale", "unit")  # alone, "scale" may be a keypoint's size


def _recognise(probe: Probe) -> bool:
    for _, names in probe.rows:
        if names.issuperset(_POINT_COLUMNS) or names.issuperset(_MATCH_COLUMNS):
            return True
    if probe.table is None or not probe.table.rows:
        return False
    first_cells = probe.table.rows[0].cells
    if len(first_cells) == 1 and is_number(first_cells[0]):
        return False  # this begins a QAPLIB file, whose matrices may have two columns
    try:
        find_points(probe.table)
    except InputError:
        return False
    return True


def read_csv(path: PathLike) -> Annotations:
    table = read_table(path)
    landmark_header = table.find_header(*REQUIRED_COLUMNS)
    if landmark_header:
        result = read_landmark_table(table, landmark_header)
        renamed = (replace(image, name=_NUMBERED.sub("", image.name)) for image in result.images)
        return replace(result, images=tuple(renamed))
    if not table.find_header(*_POINT_COLUMNS):
        match_header = table.find_header(*_MATCH_COLUMNS)
        if match_header:
            return _read_matches(table, match_header)
    found = find_points(table)
    rows_by_image = _rows_by_image(table, found)
    has_angles = not np.isnan(found.angle).all()
    images = []
    for name, rows in rows_by_image.items():
        labels = tuple(found.labels[n] for n in rows)
        angle = found.angle[rows] if has_angles else None
        image = MarkedImage(_NUMBERED.sub("", name), found.xy[rows], labels, angle=angle)
        image_header = found.header._replace(rows=[found.header.rows[n] for n in rows])
        images.append(_with_specimen(image, table, image_header))
    result = Annotations(tuple(images), skipped=found.skipped, notices=tuple(found.notices))
    if len(images) == 1:
        image = replace(images[0], edges=edges_beside(path, images[0].labels))
        return replace(result, images=(image,))
    track_column = found.header.find("track")
    if track_column is not None:
        return _with_tracks(result, table, found.header, track_column, list(rows_by_image.values()))
    labels_by_image = [image.labels for image in images]
    notices = result.notices + repeat_notices(path, labels_by_image) + _spelling_notices(path, images)
    return replace(result, links=links_by_label(images), notices=notices)


def _with_specimen(image: MarkedImage, table: Table, header: Header) -> MarkedImage:
    """Give an image the specimen's name and scale, if all its rows, those of ``header``, are of one."""
    names = set(table.labels(header.rows, header.find("specimen")))
    if len(names) != 1:
        return image
    has_scale = all(name in header.names for name in _SPECIMEN_COLUMNS)
    calibration = read_calibration(table, header) if has_scale else None
    return replace(image, specimen=names.pop(), calibration=calibration)


def _spelling_notices(path: PathLike, images: Sequence[MarkedImage]) -> tuple[str, ...]:
    """Return a notice if two labels differ so little that they were probably meant as a pair."""
    labels = (unicodedata.normalize("NFC", text) for image in images for text in image.labels)
    spellings: dict[str, str] = {}
    for label in dict.fromkeys(labels):
        key = unicodedata.normalize("NFKC", label).casefold().strip(" .")
        first = spellings.setdefault(key, label)
        if key and first != label:
            return (f"{path}: the labels {first[:40]!r} and {label[:40]!r} differ, so they are no pair.",)
    return ()


def _rows_by_image(table: Table, found: PointTable) -> dict[str, list[int]]:
    """Return the table's rows for each image's name, in the order of the image's points."""
    header = found.header
    groups: dict[str, list[int]] = {}
    for n, name in enumerate(found.images):
        groups.setdefault(name, []).append(n)
    require_images(len(groups), f"{table.path}: the table")
    if "" in groups and len(groups) > 1:
        table.refuse(header.rows[groups[""][0]], "the image is missing; name it in every row")
    for rows in groups.values():
        image_header = header._replace(rows=[header.rows[n] for n in rows])
        other_slice = first_change(image_header, header.find("slice"))
        if other_slice:
            table.refuse(
                other_slice, "the points are 3D (column Slice varies); only 2D points can be matched"
            )
    point_column = header.find("point")
    if "track" in header.names and "state" in header.names and point_column is not None:  # our tracks
        order = table.numbers(header.rows, point_column, "point").tolist()
        return {name: sorted(rows, key=order.__getitem__) for name, rows in groups.items()}
    return groups


class _Member(NamedTuple):
    """A point of a track."""

    point: int  # its row in its image
    table_row: int


def _with_tracks(
    result: Annotations, table: Table, header: Header, track_column: int, rows_by_image: Sequence[list[int]]
) -> Annotations:
    """Link the points of each track to one of them.

    That one is pinned if any is, so that a suggestion never comes between two pinned points.
    """
    pinned, confidence = _states(table, header)
    links = []
    linked_rows = []
    for members in _tracks(table, header, track_column, rows_by_image):
        anchor = min(members)
        if pinned is not None:
            anchor = next((image for image in members if pinned[members[image].table_row]), anchor)
        for image in members.keys() - {anchor}:
            a, b = sorted((anchor, image))
            links.append((a, members[a].point, b, members[b].point))
            linked_rows.append((members[a].table_row, members[b].table_row))
    ends = np.array(linked_rows, np.int64).reshape(-1, 2)
    return replace(
        result,
        links=np.array(links, np.int64).reshape(-1, 4),
        confirmed=None if pinned is None else pinned[ends[:, 0]] & pinned[ends[:, 1]],
        confidence=None if confidence is None else confidence[ends].min(axis=1),
    )


def _tracks(
    table: Table, header: Header, track_column: int, rows_by_image: Sequence[list[int]]
) -> list[dict[int, _Member]]:
    """Return the members of each track by their image."""
    tracks: dict[str, dict[int, _Member]] = {}
    for image, rows in enumerate(rows_by_image):
        for point, table_row in enumerate(rows):
            name = header.rows[table_row].cell(track_column)
            if not name:
                continue
            members = tracks.setdefault(name, {})
            if image in members:
                table.refuse(header.rows[table_row], f"track {name[:40]} has two points in one image")
            members[image] = _Member(point, table_row)
    return list(tracks.values())


def _states(table: Table, header: Header) -> tuple[Array | None, Array | None]:
    """Return whether each row is pinned, and its confidence. Either is None without its column."""
    pinned = None
    state_column = header.find("state")
    if state_column is not None:
        pinned = np.array(
            [row.cell(state_column).strip().casefold() == "pinned" for row in header.rows], bool
        )
    confidence = None
    confidence_column = header.find("confidence")
    if confidence_column is not None:
        given = table.optional_numbers(header.rows, confidence_column, "confidence")
        confidence = np.nan_to_num(given, nan=1.0).clip(0, 1)
    return pinned, confidence


def _read_matches(table: Table, header: Header) -> Annotations:
    if not header.rows:
        raise InputError(f"{table.path}: the table holds no matches")
    image_a, points_a = _read_side(table, header, "a")
    image_b, points_b = _read_side(table, header, "b")
    links = np.column_stack([np.zeros_like(points_a), points_a, np.ones_like(points_b), points_b])
    notices = (*header.notices, *table.encoding_notices(image_a.labels + image_b.labels))
    pinned, confidence = _states(table, header)
    return Annotations((image_a, image_b), links, pinned, confidence, notices=notices)


def _read_side(table: Table, header: Header, side: str) -> tuple[MarkedImage, Array]:
    """Return image "a" or "b" of a table of matches, and which of its points each row holds."""
    rows = header.rows
    xy = table.points(rows, header.names.index(f"x{side}"), header.names.index(f"y{side}"))
    other_depth = first_change(header, header.find(f"z{side}"))
    if other_depth:
        table.refuse(other_depth, "the points are 3D; only 2D points can be matched")
    labels = table.labels(rows, header.find(f"label{side}", "label"))
    order = np.arange(len(rows))
    index_column = header.find(f"index{side}")
    if index_column is not None:
        order = np.argsort(table.numbers(rows, index_column, f"index_{side}"), kind="stable")
    image_column = header.find(f"image{side}")
    other_image = first_change(header, image_column)
    if other_image:
        table.refuse(other_image, "a table of matches is of one pair of images, but here another begins")
    name = table.labels(rows[:1], image_column)[0]
    return MarkedImage(name, xy[order], tuple(labels[n] for n in order)), np.argsort(order)


def write_csv(path: PathLike, annotations: Annotations) -> list[Path]:
    """Write ``image,label,x,y``, and further columns only for what these cannot say.

    With a template, write the table of landmarks.
    """
    images = annotations.images
    names = _distinct_names(images)
    if annotations.template:
        write_landmark_table(path, annotations, names)
        return [Path(path)]
    columns: dict[str, Sequence[object]] = {
        "image": [name for name, image in zip(names, images, strict=True) for _ in image.labels],
        "label": [label for image in images for label in image.labels],
        "x": [x for image in images for x in image.xy[:, 0].round(5).tolist()],
        "y": [y for image in images for y in image.xy[:, 1].round(5).tolist()],
    }
    if any(image.angle is not None and np.isfinite(image.angle).any() for image in images):
        angles = [np.full(len(image.xy), np.nan) if image.angle is None else image.angle for image in images]
        columns["angle"] = np.concatenate(angles).round(6).tolist()
    has_states = annotations.confirmed is not None or annotations.confidence is not None
    if (has_states and len(annotations.links)) or not labels_give_tracks(annotations):
        columns |= _track_columns(annotations)
    if any(image.specimen or image.calibration for image in images):
        cells = [(image.specimen, *(image.calibration or ("", ""))) for image in images for _ in image.labels]
        for n, name in enumerate(_SPECIMEN_COLUMNS):
            columns[name] = [row[n] for row in cells]
    write_table(path, list(columns), zip(*columns.values(), strict=True))
    return [Path(path)]


def _distinct_names(images: Sequence[MarkedImage]) -> list[str]:
    uses = Counter(image.name for image in images)
    names = []
    for n, image in enumerate(images, 1):
        is_clear = len(images) == 1 or (image.name and uses[image.name] == 1)
        names.append(image.name if is_clear else f"{image.name} (image {n})".lstrip())
    return names


def _track_columns(annotations: Annotations) -> dict[str, Sequence[object]]:
    tracks = np.concatenate(track_numbers(annotations)).tolist()
    columns: dict[str, Sequence[object]] = {"track": [track if track >= 0 else "" for track in tracks]}
    if annotations.confirmed is not None:
        pins = annotations.links[annotations.confirmed.astype(bool)]
        pinned_parts = np.concatenate(track_numbers(replace(annotations, links=pins))).tolist()
        columns["state"] = _state_column(tracks, pinned_parts)
    if annotations.confidence is not None:
        starts = np.cumsum([0, *(len(image.xy) for image in annotations.images)])
        best = np.full(len(tracks), np.nan)
        for image, row in (annotations.links[:, :2].T, annotations.links[:, 2:].T):
            np.fmax.at(best, starts[image] + row, annotations.confidence)
        columns["confidence"] = best.round(4).tolist()
    return columns


def _state_column(tracks: list[int], pinned_parts: list[int]) -> list[str]:
    """Return each point's state, from its track and its group of pinned points, which are -1 for none."""
    # Of two pinned parts that a suggestion joins, only one can be marked: both would pin the suggestion.
    marked_part = {track: part for track, part in zip(tracks, pinned_parts, strict=True) if part >= 0}
    states = []
    for track, part in zip(tracks, pinned_parts, strict=True):
        if track < 0:
            states.append("")
        elif marked_part.get(track) == part:
            states.append("pinned")
        else:
            states.append("suggested")
    return states


FORMAT = Format(
    "csv",
    "CSV",
    ".csv",
    recognise=_recognise,
    reader=read_csv,
    other_suffixes=(".tsv", ".txt"),
    sidecar_ranks={".csv": 1, ".tsv": 2},
    writer=write_csv,
    matches_only=True,  # an export as "csv" is the table of matches or tracks, and as "points" this writer's
    one_point_per_track=True,
    has_states=True,
    has_specimens=True,
)
