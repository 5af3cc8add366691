"""Writes tpsDig's landmarks. A specimen that was read from such a file gets the rest of its block back."""

import re
from collections import defaultdict
from collections.abc import Sequence
from itertools import combinations, permutations
from pathlib import Path, PureWindowsPath
from typing import TypedDict

import numpy as np

from gmstudio.core.arrays import Array
from gmstudio.core.errors import InputError
from gmstudio.core.files import PathLike, write_atomically
from gmstudio.core.limits import require_points
from gmstudio.core.units import length_unit, unit_factor
from gmstudio.formats.annotations import NOT_IMPORTED, Annotations, MarkedImage
from gmstudio.formats.cells import to_number
from gmstudio.formats.json_fields import decode
from gmstudio.formats.points.lines import decimal, values
from gmstudio.formats.points.links import aligned_rows
from gmstudio.formats.points.output import is_unmoved
from gmstudio.formats.table import Row

CURVE_POINT = ""  # the key of a line with the coordinates of a curve's point

_LANDMARK_NUMBER = re.compile(r"[1-9][0-9]{0,2}")
_MISSING = "-1 -1"
_NEXT_TO_MISSING = "-1 -0.9999"  # for a real point at (-1, -1)
_HALF_PIXEL = 0.5  # an image reaches this far beyond the centres of its outer pixels
_SCALE_DIGITS = 12
_KEY_IN_NAME = re.compile(r"(LM3?|ID|IMAGE|SCALE|COMMENT)=", re.IGNORECASE)  # geomorph would act on it


class KeptBlock(TypedDict):
    """A specimen's block as it was read, which is the content of its extras."""

    before: list[str]  # the lines above LM=
    rows: list[str]  # of the landmarks
    lines: list[list[str]]  # the key and the text of each line below them
    point_rows: list[int]  # the row that each point was read from
    in_curves: bool  # those are rows of the curves, since the file has no landmarks
    image: str  # the text after IMAGE=
    id: str
    specimen: str  # empty if the ID is a running number
    scale: float | None


_Blocks = Sequence[KeptBlock | None]  # per image


def write_tps(path: PathLike, annotations: Annotations) -> list[Path]:
    """Write a specimen per image, with a row for each landmark, track and single point, or else -1 -1."""
    images = annotations.images
    blocks = [_kept_block(image) for image in images]
    into_curves = _fit_their_curves(annotations, blocks)
    places, counts = _layout(annotations, blocks)
    require_points(sum(counts), f"{path}: with its missing landmarks, the file")
    ids = _ids(annotations, blocks)
    scales = _scales(annotations, blocks)
    lines = []
    for n, (image, block) in enumerate(zip(images, blocks, strict=True)):
        rows = [] if into_curves else _rows(image, block, places[n], counts[n], bool(annotations.template))
        fields = {"IMAGE": _image_name(image, block, ids[n]), "ID": ids[n], "SCALE": scales[n]}
        lines += block["before"] if block else []
        lines.append(f"LM={len(rows)}")
        lines += rows
        lines += _lines_below(image, block, fields, into_curves) if block else _field_lines(fields)
    text = "".join(re.sub(r"[\r\n]", " ", line) + "\r\n" for line in lines)
    write_atomically(path, text.encode(errors="replace"))
    return [Path(path)]


def _kept_block(image: MarkedImage) -> KeptBlock | None:
    if "tps" not in image.extras:
        return None
    block = decode(image.extras["tps"].content, KeptBlock, "extras.tps")
    if any(len(line) != 2 for line in block["lines"]):
        raise InputError("extras.tps.lines must hold a key and a text for each line")
    row_count = len(_curve_rows(block) if block["in_curves"] else block["rows"])
    if not all(0 <= row < row_count for row in block["point_rows"]):
        raise InputError("extras.tps.point_rows names a row that does not exist")
    return block


def _curve_rows(block: KeptBlock) -> list[str]:
    return [text for key, text in block["lines"] if key == CURVE_POINT]


def _rows_read(image: MarkedImage, block: KeptBlock | None) -> dict[int, int]:
    """Return the row in the block that each point was read from, by the point's present row."""
    pairs = zip(image.rows_of_file("tps"), block["point_rows"], strict=False) if block else ()
    return {point: row for point, row in pairs if point >= 0}


def _not_imported(image: MarkedImage, block: KeptBlock | None) -> list[int]:
    """Return the rows of a block whose points the project never had."""
    pairs = zip(image.rows_of_file("tps"), block["point_rows"], strict=False) if block else ()
    return [row for point, row in pairs if point == NOT_IMPORTED]


def _fit_their_curves(annotations: Annotations, blocks: _Blocks) -> bool:
    """Tell whether all points were read from curves, and have at most been moved."""
    for image, block in zip(annotations.images, blocks, strict=True):
        if block is None or not block["in_curves"]:
            return False
        rows_read = _rows_read(image, block)
        if not len(rows_read) == len(image.xy) == len(block["point_rows"]) - len(_not_imported(image, block)):
            return False
        if any(image.labels[point] != str(row + 1) for point, row in rows_read.items()):
            return False
    return True


def _layout(annotations: Annotations, blocks: _Blocks) -> tuple[list[Array], list[int]]:
    """Return the row of each point, and the number of rows; both per image."""
    if annotations.template:
        places = aligned_rows(annotations)
        least = [len(annotations.template.labels)] * len(places)
    else:
        least = [_least_count(*specimen) for specimen in zip(annotations.images, blocks, strict=True)]
        places = _numbered_rows(annotations, blocks, max(least, default=0))
    counts = [max(count, int(rows.max(initial=-1)) + 1) for count, rows in zip(least, places, strict=True)]
    came_unequal = len({len(block["rows"]) for block in blocks if block}) > 1
    if annotations.template or not came_unequal:
        counts = [max(counts, default=0)] * len(counts)
    return places, counts


def _least_count(image: MarkedImage, block: KeptBlock | None) -> int:
    """Return how many rows a specimen is known to have, even if its last landmarks are missing."""
    numbers = map(int, filter(_LANDMARK_NUMBER.fullmatch, image.states))
    return max([len(block["rows"]) if block else 0, *numbers])


def _numbered_rows(annotations: Annotations, blocks: _Blocks, least: int) -> list[Array]:
    """Return each point's row, per image. A track takes the row of its points' number, if that is free.

    A point's number is its label, or else that of the row which it was read from. The other tracks and
    single points follow, from row ``least`` at the earliest.
    """
    groups = aligned_rows(annotations)
    members: dict[int, set[int]] = defaultdict(set)  # the images, by group
    wishes: dict[int, list[tuple[bool, int]]] = defaultdict(list)  # whether it is not the label, and the row
    were_read = set()
    for n, (image, block) in enumerate(zip(annotations.images, blocks, strict=True)):
        rows_read = _rows_read(image, block)
        for point, group in enumerate(groups[n].tolist()):
            members[group].add(n)
            if _LANDMARK_NUMBER.fullmatch(image.labels[point]):
                wishes[group].append((False, int(image.labels[point]) - 1))
            elif point in rows_read:
                wishes[group].append((True, rows_read[point]))
            if point in rows_read:
                were_read.add(group)

    def rank(group: int) -> tuple[bool, bool]:
        return len({row for _, row in wishes[group]}) > 1, wishes[group][0][0]

    row_of_group = {}
    owners: dict[int, set[int]] = defaultdict(set)  # the images that have a point in each row
    for group in sorted(wishes, key=rank):
        row = wishes[group][0][1]
        # To share a row is to correspond, which only points that came from a file's rows may without a link.
        if not owners[row] or (group in were_read and owners[row].isdisjoint(members[group])):
            row_of_group[group] = row
            owners[row] |= members[group]
    first_free = max([least, *(row + 1 for row in row_of_group.values())])
    others = [group for group in members if group not in row_of_group]
    row_of_group |= {group: row for row, group in enumerate(others, first_free)}
    return [np.array([row_of_group[group] for group in rows.tolist()], np.int64) for rows in groups]


def _rows(
    image: MarkedImage, block: KeptBlock | None, places: Array, count: int, has_template: bool
) -> list[str]:
    """Return the text of each landmark's row. What has not changed is spelled as it was read."""
    rows = [_MISSING] * count
    rows_read = _rows_read(image, block)
    texts = [] if block is None else _curve_rows(block) if block["in_curves"] else block["rows"]
    if block and texts and not block["in_curves"]:
        if not len(image.xy) and not block["point_rows"]:  # not digitised, as by rows of zeros
            return [texts[0]] * count
        if block["point_rows"] and not has_template:
            gaps = set(range(len(texts))).difference(block["point_rows"])
            for row in gaps.union(_not_imported(image, block)):
                rows[row] = texts[row]
    for point, (row, xy) in enumerate(zip(places.tolist(), image.xy, strict=True)):
        text_read = texts[rows_read[point]] if point in rows_read else ""
        if has_template:  # geomorph takes any negative coordinate for a missing one
            xy = np.where((xy < 0) & (xy >= -_HALF_PIXEL), 0.0, xy)
        rows[row] = _coordinates(xy, text_read)
    return rows


def _coordinates(xy: Array, text_read: str) -> str:
    numbers = [to_number(cell) for cell in values(Row(0, [text_read])).cells]
    if len(numbers) == 2 and is_unmoved(xy, numbers):
        return text_read
    text = f"{decimal(xy[0])} {decimal(xy[1])}"
    return _NEXT_TO_MISSING if text == _MISSING else text


def _image_name(image: MarkedImage, block: KeptBlock | None, id_text: str) -> str:
    """Return the text of IMAGE. A block that had none gets none, as long as its ID names the image."""
    if block and not block["image"] and id_text in (image.name, _stem(image)):
        return ""
    return image.name


def _stem(image: MarkedImage) -> str:
    return PureWindowsPath(image.name).stem


def _ids(annotations: Annotations, blocks: _Blocks) -> list[str]:
    """Return the text of each ID: as it was read, or else the specimen's name, or else a running number."""
    images = annotations.images
    numbers = [block["id"] for block in blocks if block and not block["specimen"] and block["id"].isdecimal()]
    are_named = any(image.specimen for image in images) or any(
        block and block["specimen"] for block in blocks
    )
    next_number = max((int(text[:18]) for text in numbers), default=-1) + 1
    ids = []
    for n, (image, block) in enumerate(zip(images, blocks, strict=True)):
        name = image.specimen or _stem(image)
        if block and _keeps_its_name(image, block):
            ids.append(block["id"])
        elif numbers and name == _stem(image):
            ids.append(str(next_number))
            next_number += 1
        else:
            ids.append(_KEY_IN_NAME.sub(r"\1_", name) if are_named and name else str(n))
    if annotations.template and any(ids):  # geomorph wants an ID for all specimens or none
        return [
            text or _stem(image) or str(n) for n, (text, image) in enumerate(zip(ids, images, strict=True))
        ]
    return ids


def _keeps_its_name(image: MarkedImage, block: KeptBlock) -> bool:
    """Tell whether a specimen is called as when it was read. A project calls a nameless one by its file."""
    name_read = block["specimen"] or _stem(image)
    return (image.specimen or _stem(image)).split() == name_read.split()


def _scales(annotations: Annotations, blocks: _Blocks) -> list[str]:
    """Return the text of each SCALE, in the first one's unit. It is empty where none is written."""
    images = annotations.images
    calibrations = [image.calibration for image in images if image.calibration]
    if not calibrations or (len(calibrations) < len(images) and not _may_lack_scales(annotations, blocks)):
        return [""] * len(images)
    texts = []
    for image in images:
        if image.calibration is None:
            texts.append("")
            continue
        per_pixel, unit = image.calibration
        per_pixel *= unit_factor(unit, calibrations[0].unit) or 1.0
        texts.append(_scale_text(per_pixel))
    return texts


def _scale_text(per_pixel: float) -> str:
    return np.format_float_positional(per_pixel, _SCALE_DIGITS, fractional=False, trim="-")


def _may_lack_scales(annotations: Annotations, blocks: _Blocks) -> bool:
    """Tell whether some specimens may have a SCALE and others none, though geomorph would mix their units."""
    had_scale = {block["scale"] is not None for block in blocks if block}
    return True in had_scale and (False in had_scale or not annotations.template)


def _lines_below(
    image: MarkedImage, block: KeptBlock, fields: dict[str, str], into_curves: bool
) -> list[str]:
    """Return the lines that followed a block's landmarks, with the present IMAGE, ID and SCALE."""
    scale_read = "" if block["scale"] is None else _scale_text(block["scale"])
    is_unchanged = fields == {"IMAGE": block["image"], "ID": block["id"], "SCALE": scale_read}
    new_fields = iter(() if is_unchanged else _field_lines(fields))
    points = {row: point for point, row in _rows_read(image, block).items()} if into_curves else {}
    curve_row = 0
    lines = []
    for key, text in block["lines"]:
        if key == CURVE_POINT:
            lines.append(_coordinates(image.xy[points[curve_row]], text) if curve_row in points else text)
            curve_row += 1
        elif key in fields and not is_unchanged:
            lines.append(next(new_fields, ""))
        else:
            lines.append(text)
    return [*filter(None, lines), *new_fields]


def _field_lines(fields: dict[str, str]) -> list[str]:
    """Return a line for each field that has a value, in the given order unless that misleads geomorph.

    geomorph takes a field from the first line that holds its key anywhere, as IMAGE=ID_7.jpg holds ID.
    """
    lines = {key: f"{key}={value}" for key, value in fields.items() if value}
    for order in permutations(lines):
        if not any(later in lines[earlier] for earlier, later in combinations(order, 2)):
            return [lines[key] for key in order]
    return list(lines.values())


def describe_writing(annotations: Annotations) -> list[str]:
    """Return sentences on what ``write_tps`` changes or leaves out."""
    blocks = [_kept_block(image) for image in annotations.images]
    notices = _describe_scales(annotations, blocks)
    if any(block and block["in_curves"] for block in blocks) and not _fit_their_curves(annotations, blocks):
        notices.append(
            "The points no longer fit the curves that they were read from. They are written as landmarks, "
            "and the curves as they were."
        )
    lost = sum(len(_not_imported(*specimen)) for specimen in zip(annotations.images, blocks, strict=True))
    if lost and annotations.template:
        notices.append(f"Left out, since they are no landmarks of the template: imported rows ({lost:,}).")
    return notices


def _describe_scales(annotations: Annotations, blocks: _Blocks) -> list[str]:
    units = list(dict.fromkeys(image.calibration.unit for image in annotations.images if image.calibration))
    scales = _scales(annotations, blocks)
    if units and not any(scales):
        return ["So the file has no SCALE at all, since geomorph would mix pixels with true lengths."]
    notices = []
    if units and not all(scales):
        notices.append("The others keep their SCALE, so geomorph will mix pixels with true lengths.")
    if len(units) > 1 and all(map(length_unit, units)):
        notices.append(f"The scales have several units, and were all written in {units[0]}.")
    elif len(units) > 1:
        names = ", ".join(unit or "none" for unit in units)
        notices.append(f"The scales have several units ({names}), which the file cannot tell apart.")
    return notices
