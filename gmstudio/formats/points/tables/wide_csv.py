"""Tables with a row per image or per object, and two columns per landmark: SLEAP's, ml-morph's and others."""

import math
from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from itertools import count

import numpy as np

from gmstudio.core.arrays import Array
from gmstudio.core.errors import InputError
from gmstudio.core.limits import MAX_LANDMARKS, require_images, require_points
from gmstudio.formats.annotations import MISSING, Annotations, MarkedImage, MarkedTemplate, State, Status
from gmstudio.formats.axes import Axes
from gmstudio.formats.cells import is_number, to_number
from gmstudio.formats.landmarks import checked_status
from gmstudio.formats.point_table import (
    best_axes,
    image_column,
    in_frame_unit,
    stated_unit,
    table_frame,
    without_summaries,
)
from gmstudio.formats.points.links import links_by_key
from gmstudio.formats.points.marks import ONLY_2D
from gmstudio.formats.points.tables import grouping
from gmstudio.formats.points.tables.grouping import ImageRows
from gmstudio.formats.table import Header, Row, Table

_NO_VALUE = ("", "nan", "na", "n/a", "#n/a", "none", "null")
_SCORE_WORDS = ("score", "likelihood", "confidence", "conf")
_VISIBILITY_WORDS = ("v", "vis", "visible", "visibility")
_ROW_NAME_COLUMNS = ("id", "name", "label")
_UNPLACED = -1  # as both coordinates, in tables that were made from tpsDig's files


def has_value(cell: str) -> bool:
    return cell.casefold() not in _NO_VALUE


def read_positions(table: Table, rows: Sequence[Row], x: int, y: int) -> Array:
    """Return one landmark's (n, 2) positions, with NaN in the rows where it has none."""
    placed = [n for n, row in enumerate(rows) if has_value(row.cell(x)) or has_value(row.cell(y))]
    xy = np.full((len(rows), 2), np.nan)
    xy[placed] = table.points([rows[n] for n in placed], x, y)
    return xy


def require_whole_rows(table: Table, rows: Sequence[Row], width: int) -> None:
    """Refuse a last row that is shorter than all others, since the file was then cut short."""
    if len(rows) > 1 and rows[-1].width < width <= min(row.width for row in rows[:-1]):
        table.refuse(rows[-1], f"{rows[-1].width} values where the other rows have {width}; is it cut short?")


def marked_image(labels: Sequence[str], xy: Array, scores: Array) -> MarkedImage:
    """Return an image with those landmarks that have a position. One with a score is a prediction."""
    is_placed = ~np.isnan(xy[:, 0])
    states: dict[str, Status] = {}
    if is_placed.any():  # otherwise nobody has worked on the image yet
        for label, placed, score in zip(labels, is_placed.tolist(), scores.tolist(), strict=True):
            if not placed:
                states[label] = MISSING
            elif not math.isnan(score):
                states[label] = checked_status(State.PREDICTED, score)
    placed_labels = tuple(label for label, placed in zip(labels, is_placed, strict=True) if placed)
    return MarkedImage("", xy[is_placed], placed_labels, states=states)


def suggested_template(labels: Sequence[str]) -> MarkedTemplate | None:
    return MarkedTemplate(tuple(labels)) if len(labels) <= MAX_LANDMARKS else None


def read_wide_table(table: Table, header: Header, offered: list[Axes]) -> Annotations:
    """Read the landmarks whose columns are ``offered``."""
    notices = list(header.notices)
    rows = without_summaries(table, header, notices)
    skipped = {"summary rows": len(header.rows) - len(rows)}
    header = header._replace(rows=rows)
    landmarks = _landmarks(table, header, offered)
    require_points(len(rows) * len(landmarks), f"{table.path}: the table")
    require_whole_rows(table, rows, max(max(axes.x, axes.y) for axes in landmarks) + 1)
    xy, scores, unit = _read_values(table, header, landmarks)
    is_placed = ~np.isnan(xy[..., 0])
    if not is_placed.any():
        raise InputError(f"{table.path}: the table holds no points")
    skipped["landmarks without coordinates"] = int((~is_placed).sum())
    frame = table_frame(xy[is_placed], unit)

    groups = _group_rows(table, header, notices)
    objects, is_known = _objects(table, header, groups)
    stems = [axes.stem for axes in landmarks]
    images = []
    keys = []
    for group in groups:
        labels = [grouping.with_object(stem, objects[row]) for row in group.rows for stem in stems]
        image = marked_image(labels, xy[group.rows].reshape(-1, 2), scores[group.rows].ravel())
        images.append(replace(image, name=group.name, specimen=group.title, frame=frame))
        may_pair = np.repeat([is_known[row] for row in group.rows], len(stems))[is_placed[group.rows].ravel()]
        keys.append([label if pairs else "" for label, pairs in zip(image.labels, may_pair, strict=True)])

    if not all(is_known) and len(images) > 1:
        notices.append(
            f"{table.path}: {is_known.count(False):,} rows share their image with others, and no track or "
            "individual says which is which. They are numbered, and their points are in no pair."
        )
    notices += _describe_doubts(table, header, scores[is_placed])
    notices += table.encoding_notices([*stems, *objects, *(group.name + group.title for group in groups)])
    all_labels = [grouping.with_object(stem, name) for name in dict.fromkeys(objects) for stem in stems]
    return Annotations(
        tuple(images),
        links_by_key(keys),
        skipped={what: number for what, number in skipped.items() if number},
        notices=tuple(notices),
        suggested_template=suggested_template(all_labels),
    )


def _landmarks(table: Table, header: Header, offered: list[Axes]) -> list[Axes]:
    """Return one pair of columns for each landmark, which may be given in several units."""
    by_key: dict[str, list[Axes]] = {}
    for axes in offered:
        by_key.setdefault(axes.key, []).append(axes)
    return [best_axes(table, header, alike) for alike in by_key.values()]


def _read_values(table: Table, header: Header, landmarks: list[Axes]) -> tuple[Array, Array, str]:
    """Return the positions and the scores, by row and landmark, with NaN for none; and the unit."""
    units = {stated_unit(table, header, axes) for axes in landmarks} - {""}
    if len(units) > 1:
        names = " and ".join(sorted(units))
        table.refuse(Row(header.line, []), f"the landmarks are in {names}; give them in one unit")
    _require_one_depth(table, header, landmarks)
    columns = {name.replace(".", ""): n for n, name in enumerate(header.names)}
    xy = np.stack([read_positions(table, header.rows, axes.x, axes.y) for axes in landmarks], axis=1)
    scores = np.column_stack([_property(header, columns, axes, _SCORE_WORDS) for axes in landmarks])
    visible = np.column_stack([_property(header, columns, axes, _VISIBILITY_WORDS) for axes in landmarks])
    is_blank = (xy == 0).all(axis=2) & ((scores == 0) | (visible == 0))  # as OpenPose and COCO write it
    xy[is_blank | (xy == _UNPLACED).all(axis=2)] = np.nan
    xy, unit = in_frame_unit(xy, units.pop() if units else "")
    return xy, scores, unit


def _property(header: Header, columns: dict[str, int], axes: Axes, words: Sequence[str]) -> Array:
    """Return the numbers of a column such as nose.score or score_nose, or NaN if there is none."""
    for word in words:
        column = columns.get(axes.key + word, columns.get(word + axes.key))
        if column is not None:
            return np.array([to_number(row.cell(column)) for row in header.rows])
    return np.full(len(header.rows), np.nan)


def _require_one_depth(table: Table, header: Header, landmarks: list[Axes]) -> None:
    columns = [axes.z for axes in landmarks if axes.z is not None]
    depths = set()
    for row in header.rows:
        for column in columns:
            if is_number(row.cell(column)):
                depths.add(to_number(row.cell(column)))
            if len(depths) > 1:
                table.refuse(
                    row, f"the points are 3D (column {header.titles[column][:40]} varies); {ONLY_2D}"
                )


def _group_rows(table: Table, header: Header, notices: list[str]) -> list[ImageRows]:
    """Divide the rows into images. If no column says how, each row is an image."""
    column = image_column(header)
    names = table.labels(header.rows, column)
    telling = [n for n, name in enumerate(header.names) if grouping.tells_images_apart(name)]
    if column is None and not telling:
        column = header.find(*_ROW_NAME_COLUMNS, *grouping.OBJECT_COLUMNS, "")
        return _image_per_row(table, header, column, notices)
    groups, remarks = grouping.group_images(table, header, names, [""] * len(names))
    notices += remarks
    if len(groups) == 1 and not groups[0].name and telling:
        value = grouping.column_values(table, header, telling[-1])[0]
        return [groups[0]._replace(title=grouping.describe_value(header, telling[-1], value))]
    column = header.find(*grouping.SPECIMEN_COLUMNS)
    specimens = table.labels(header.rows, column)
    return [
        group._replace(title=specimens[group.rows[0]]) if group.name and len(group.rows) == 1 else group
        for group in groups
    ]


def _image_per_row(table: Table, header: Header, column: int | None, notices: list[str]) -> list[ImageRows]:
    require_images(len(header.rows), f"{table.path}: the table")
    if column is None and len(header.rows) > 1:
        notices.append(f"{table.path}: no column names the images, so each row is taken as one.")
    titles = table.labels(header.rows, column)
    return [ImageRows("", title, [n]) for n, title in enumerate(titles)]


def _objects(table: Table, header: Header, groups: list[ImageRows]) -> tuple[list[str], list[bool]]:
    """Return the name of each row's object, and whether that is the same object in every image.

    The names are empty if the table follows a single object, or has one row for each named image.
    """
    names = [""] * len(header.rows)
    is_known = [True] * len(header.rows)
    has_several = any(len(group.rows) > 1 for group in groups)
    track_column = header.find(*grouping.TRACK_COLUMNS)
    if not has_several and track_column is None:
        return names, is_known
    others = (*grouping.OBJECT_COLUMNS, *grouping.SPECIMEN_COLUMNS, *_ROW_NAME_COLUMNS)
    others = tuple(name for name in others if name != "boxid" and header.find(name) != image_column(header))
    column = header.find(*others) if track_column is None else track_column
    if column is not None:
        names = grouping.identities(table, header, column)
    if not has_several and len(set(names) - {""}) <= 1:
        return [""] * len(names), is_known
    for group in groups:
        uses = Counter(names[row] for row in group.rows)
        free_numbers = (str(number) for number in count(1) if str(number) not in uses)
        for row in group.rows:
            if not names[row] or uses[names[row]] > 1:
                names[row] = next(free_numbers)
                is_known[row] = False
    return names, is_known


def _describe_doubts(table: Table, header: Header, scores: Array) -> list[str]:
    notices = []
    if not np.isnan(scores).all():
        notices.append(
            f"{table.path}: points with a score are predictions. The scores are kept only if the points "
            "become the landmarks of a template."
        )
    if header.names[:3] == ["id", "x0", "y0"]:
        notices.append(
            f"{table.path}: y is taken to run down. In the tables that ml-morph trains on it runs up; if the "
            "points lie upside down, use the tpsDig file or ml-morph's XML instead."
        )
    return notices
