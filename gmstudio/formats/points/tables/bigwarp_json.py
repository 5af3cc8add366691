"""BigWarp's landmarks as JSON: alone, in a transform, or in a project's settings."""

import math
from dataclasses import replace
from typing import Any, Required, TypedDict

from gmstudio.core.errors import InputError
from gmstudio.core.files import PathLike
from gmstudio.formats.annotations import Annotations
from gmstudio.formats.json_fields import decode
from gmstudio.formats.points.format import Format
from gmstudio.formats.points.marks import (
    ONLY_2D,
    checked_image,
    encoding_notices,
    naming,
    number,
    read_document,
)
from gmstudio.formats.points.probe import Probe
from gmstudio.formats.points.tables import bigwarp

_OUTER_KEYS = ("Transform", "transform", "landmarks")  # that may lead to the landmarks, in this order


class _Landmarks(TypedDict, total=False):
    movingPoints: Required[list[list[Any]]]
    fixedPoints: Required[list[list[Any]]]
    active: list[bool]
    names: list[str]


def _recognise(probe: Probe) -> bool:
    return probe.has_json_key("movingPoints") and probe.has_json_key("fixedPoints")


def read_bigwarp_json(path: PathLike) -> Annotations:
    value, guessed = read_document(path, "BigWarp")
    with naming(path):
        for key in _OUTER_KEYS:
            if isinstance(value, dict) and key in value:
                value = value[key]
        landmarks = decode(value, _Landmarks, "landmarks")
        moving = landmarks["movingPoints"]
        fixed = landmarks["fixedPoints"]
        active = landmarks.get("active", [True] * len(moving))
        names = landmarks.get("names", [f"Pt-{n}" for n in range(len(moving))])
        if not moving:
            raise InputError("the file holds no landmarks")
        if not len(moving) == len(fixed) == len(active) == len(names):
            raise InputError("movingPoints, fixedPoints, active and names must be equally long")
        sides = [_placed_points(moving, "movingPoints"), _placed_points(fixed, "fixedPoints")]
        result = bigwarp.linked_pair(names, active, sides)
        for image in result.images:
            checked_image(image)
    return replace(result, notices=encoding_notices(path, result.images, guessed))


def _placed_points(points: list[list[Any]], name: str) -> dict[int, tuple[float, float]]:
    """Return the points that are set, by their rows."""
    placed = {}
    for n, point in enumerate(points):
        where = f"landmarks.{name}[{n}]"
        if len(point) == 3:
            raise InputError(f"the landmarks are 3D ({where} has three values); {ONLY_2D}")
        if len(point) != 2:
            raise InputError(f"{where} must hold 2 values")
        if not all(value in (math.inf, "Infinity") for value in point):
            placed[n] = number(point[0], f"{where}[0]"), number(point[1], f"{where}[1]")
    return placed


FORMAT = Format(
    "bigwarp_json",
    "BigWarp JSON",
    ".json",
    bigwarp.FORMAT.frame,
    recognise=_recognise,
    reader=read_bigwarp_json,
    image_titles=bigwarp.FORMAT.image_titles,
)
