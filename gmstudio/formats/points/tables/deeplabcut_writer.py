"""Writes DeepLabCut's CSV, in the layout of the file that the points came from if there was one."""

import math
import os
import re
from collections import Counter
from collections.abc import Sequence
from pathlib import Path, PureWindowsPath
from typing import NamedTuple

from gmstudio.core.errors import InputError
from gmstudio.core.files import PathLike
from gmstudio.core.limits import require_points
from gmstudio.formats.annotations import CONFIRMED, Annotations, MarkedImage, State
from gmstudio.formats.json_fields import decode
from gmstudio.formats.points.links import track_numbers
from gmstudio.formats.points.marks import naming
from gmstudio.formats.points.output import distinct, track_names
from gmstudio.formats.points.tables.deeplabcut_layout import (
    NAME,
    NO_INDIVIDUAL,
    KeptRow,
    Layout,
    Part,
    frame_number,
    image_name,
    part_labels,
)
from gmstudio.formats.points.tables.grouping import OBJECT_JOINT
from gmstudio.formats.table import write_table

_USUAL_SCORER = "gmstudio"
_SCORER_IN_FILE_NAME = re.compile(r"CollectedData_(.+)")
_DATA_FOLDER = "labeled-data"  # paths begin with it, and a video's folder follows
_PATH_PARTS = 3
_SAME_PLACE = 1e-4  # pixels; a project may round what it keeps of a file
_NEW_LAYOUT: Layout = {"parts": [], "path_columns": 1, "likelihoods": False}


class _Columns(NamedTuple):
    """Which point goes into which column. Columns are known by their labels."""

    labels: list[str]
    rows: list[dict[str, int]]  # per image, the row of the point in each of its columns
    left_out: int  # points


def write_deeplabcut(path: PathLike, annotations: Annotations) -> list[Path]:
    """Write a row per image, and two columns per landmark, track or label."""
    with naming(path):
        layout = _kept_layout(annotations)
        kept_rows = [_kept_row(image) for image in annotations.images]
        columns = _assign_columns(annotations, layout)
        if not columns.labels:
            raise InputError("there are no points to write; DeepLabCut needs labels, pairs or landmarks")
        require_points(len(columns.labels) * len(annotations.images), "the table")
    table: list[Sequence[object]] = [*_header(path, layout, columns.labels)]
    for n, (image, kept) in enumerate(zip(annotations.images, kept_rows, strict=True)):
        cells: list[object] = [*_path_cells(path, image, kept, layout["path_columns"], n)]
        originals = _unmoved_points(image, kept)
        for label in columns.labels:
            row = columns.rows[n].get(label)
            original = None if row is None else originals.get(row)
            if row is None:
                values = [None, None, kept.get("unplaced", {}).get(label)]
            elif original is None:
                values = [*image.xy[row].tolist(), image.states.get(image.labels[row], CONFIRMED).confidence]
            else:
                values = [*kept["xy"][original], _likelihood(annotations, image, row, kept, original)]
            cells += values if layout["likelihoods"] else values[:2]
        table.append(cells)
    write_table(path, (), table, marked=False)
    return [Path(path)]


def describe_writing(annotations: Annotations) -> list[str]:
    layout = _kept_layout(annotations)
    notices = []
    left_out = _assign_columns(annotations, layout).left_out
    if left_out:
        notices.append(f"DeepLabCut has no column for points without a label or a partner ({left_out:,}).")
    states = Counter(status.state for image in annotations.images for status in image.states.values())
    for state in (State.HIDDEN,) if layout["likelihoods"] else (State.PREDICTED, State.HIDDEN):
        if states[state]:
            notices.append(f"In DeepLabCut, {state} landmarks ({states[state]:,}) look like confirmed ones.")
    return notices


def _kept_layout(annotations: Annotations) -> Layout:
    kept = annotations.extras.get(NAME)
    if kept is None:
        return _NEW_LAYOUT
    layout = decode(kept.content, Layout, f"extras.{NAME}")
    has_parts = all(len(part) == len(Part._fields) for part in layout["parts"])
    if not has_parts or not 1 <= layout["path_columns"] <= 10 * _PATH_PARTS:
        raise InputError(f"extras.{NAME} is not the header of a DeepLabCut file")
    return layout


def _kept_row(image: MarkedImage) -> KeptRow:
    kept = image.extras.get(NAME)
    return decode(kept.content, KeptRow, f"extras.{NAME}") if kept else {"path": []}


def _kept_parts(layout: Layout) -> dict[str, Part]:
    parts = [Part(*cells) for cells in layout["parts"]]
    return dict(zip(part_labels(parts), parts, strict=True))


def _assign_columns(annotations: Annotations, layout: Layout) -> _Columns:
    """Give each point the column of its landmark or body part, or else of its track, or else of its label.

    A point with none of these is left out, unless no point has a partner.
    """
    defined = annotations.template or annotations.suggested_template
    labels = dict.fromkeys(defined.labels if defined else _kept_parts(layout))
    known = set(labels)
    tracks = track_numbers(annotations)
    names = track_names(annotations, tracks)
    column_of_track = dict(zip(names, distinct(names.values(), " "), strict=True))
    unnamed_count = 0
    rows_by_image = []
    for image, numbers in zip(annotations.images, tracks, strict=True):
        wishes = []  # the rank, by which points that want one column get it; the row; and the column
        for row, (label, track) in enumerate(zip(image.labels, numbers.tolist(), strict=True)):
            if label in known:
                wishes.append((0, row, label))
            elif track >= 0:
                wishes.append((1, row, column_of_track[track]))
            elif label.strip():
                wishes.append((2, row, label))
            elif not len(annotations.links):
                unnamed_count += 1
                wishes.append((3, row, f"point {unnamed_count}"))
        wishes.sort()
        columns = _without_repeats([column for _, _, column in wishes])
        rows_by_image.append({column: row for column, (_, row, _) in zip(columns, wishes, strict=True)})
        labels.update(dict.fromkeys(columns))
    left_out = sum(len(image.xy) for image in annotations.images) - sum(map(len, rows_by_image))
    return _Columns(list(labels), rows_by_image, left_out)


def _without_repeats(columns: list[str]) -> list[str]:
    return columns if len(set(columns)) == len(columns) else distinct(columns, " ")


def _header(path: PathLike, layout: Layout, labels: list[str]) -> list[list[str]]:
    parts = _parts(path, layout, labels)
    coords = ["x", "y", "likelihood"] if layout["likelihoods"] else ["x", "y"]
    rows = {
        "scorer": [part.scorer for part in parts for _ in coords],
        "individuals": [part.individual or NO_INDIVIDUAL for part in parts for _ in coords],
        "bodyparts": [part.bodypart for part in parts for _ in coords],
        "coords": coords * len(parts),
    }
    if not any(part.individual for part in parts):
        del rows["individuals"]
    padding = [""] * (layout["path_columns"] - 1)
    return [[name, *padding, *cells] for name, cells in rows.items()]


def _parts(path: PathLike, layout: Layout, labels: list[str]) -> list[Part]:
    """Return the header cells for each label. A label such as "nose #2" may name an individual."""
    kept = _kept_parts(layout)
    in_file_name = _SCORER_IN_FILE_NAME.fullmatch(Path(path).stem)
    scorers = [part.scorer for part in kept.values() if part.scorer]
    scorer = scorers[0] if scorers else in_file_name[1] if in_file_name else _USUAL_SCORER
    individuals = {part.individual for part in kept.values()} - {NO_INDIVIDUAL}
    only_individual = individuals.pop() if len(individuals) == 1 else ""
    owned = Counter(label.rpartition(OBJECT_JOINT)[0] for label in labels)
    has_individuals = len(individuals) > 1 or any(count > 1 for name, count in owned.items() if name)
    # A template may spell the file's body parts in its own way, and DeepLabCut's project still has the old.
    respelled = {_loosely(label): part for label, part in kept.items() if label not in labels}
    parts = []
    for label in labels:
        part = kept.get(label) or respelled.pop(_loosely(label), None)
        bodypart, _, individual = label.rpartition(OBJECT_JOINT)
        if part is None and has_individuals and bodypart and individual:
            part = Part(scorer, individual, bodypart)
        part = part or Part(scorer, only_individual, label)
        parts.append(part._replace(scorer=part.scorer or scorer))
    return parts


def _loosely(label: str) -> str:
    return label.replace("_", " ").casefold()


def _path_cells(path: PathLike, image: MarkedImage, kept: KeptRow, width: int, index: int) -> list[str]:
    """Return a row's first cells: as they were read, unless the points are another image's by now."""
    cells = kept["path"]
    old_stem = PureWindowsPath(image_name(cells)).stem
    is_same = not image.name or old_stem.casefold() == PureWindowsPath(image.name).stem.casefold()
    if cells and (is_same or frame_number(cells)):
        if len(cells) == width:
            return cells
        name = image_name(cells)
    elif image.name:
        name = _name_in_project(path, image.name)
    else:
        number = re.fullmatch(r"frame (\d+)", image.specimen)
        name = number[1] if number else image.specimen or str(index)
    parts = name.replace("\\", "/").rsplit("/", width - 1) if width > 1 else [name]
    return [""] * (width - len(parts)) + parts


def _name_in_project(path: PathLike, name: str) -> str:
    """Return an image's path from labeled-data on if it lies there, as DeepLabCut needs it."""
    parts = Path(os.path.abspath(Path(path).parent / name.replace("\\", "/"))).parts[-_PATH_PARTS:]
    return "/".join(parts) if parts[0] == _DATA_FOLDER else name


def _unmoved_points(image: MarkedImage, kept: KeptRow) -> dict[int, int]:
    """Return the place among the kept points for each row whose point is still where the file had it."""
    places = {}
    rows = image.rows_of_file(NAME) if NAME in image.extras else ()
    present = image.xy.tolist()
    for place, (row, xy) in enumerate(zip(rows, kept.get("xy", []), strict=False)):
        if 0 <= row < len(present) and math.dist(present[row], xy) < _SAME_PLACE:
            places[row] = place
    return places


def _likelihood(
    annotations: Annotations, image: MarkedImage, row: int, kept: KeptRow, place: int
) -> float | None:
    """Return the likelihood of a point that was not moved: the file's, unless the user has confirmed it."""
    likelihoods = kept.get("likelihoods", [])
    original = likelihoods[place] if place < len(likelihoods) else None
    status = image.states.get(image.labels[row])
    is_decided = (
        annotations.template is not None and status is not None and status.state is not State.PREDICTED
    )
    return CONFIRMED.confidence if is_decided and original is not None else original
