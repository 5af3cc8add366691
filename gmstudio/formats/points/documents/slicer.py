"""3D Slicer's markups (``.mrk.json``), if they lie in one plane of a flat image."""

from collections import Counter
from dataclasses import replace
from typing import Any, Required, TypedDict

import numpy as np

from gmstudio.core.errors import InputError
from gmstudio.core.files import PathLike
from gmstudio.core.units import length_unit
from gmstudio.formats.annotations import Annotations, State
from gmstudio.formats.frames import Frame
from gmstudio.formats.json_fields import decode, wrong_value
from gmstudio.formats.points.format import Format
from gmstudio.formats.points.marks import ONLY_2D, Marks, gathered, naming, number, read_document
from gmstudio.formats.points.objects import with_suggested_template
from gmstudio.formats.points.probe import Probe

# Slicer gives an image without a calibration pixels of 1 mm, so that the numbers are then pixels.
_FRAME = Frame(stored=True, unit="mm", unit_is_guess=True)
_SIGNS = {"LPS": 1, "RAS": -1}  # an image's x runs to the left, and its y to the posterior
_KINDS = {"line": "lines", "angle": "angles", "curve": "curves", "closedcurve": "curves", "plane": "planes"}
_SAME_PLANE = 1e-3  # of the points' extent in x and y


class _ControlPoint(TypedDict, total=False):
    label: str
    position: Any  # three numbers, or "" if it is not placed
    positionStatus: str


class _Markup(TypedDict, total=False):
    type: str
    coordinateSystem: str
    coordinateUnits: Any  # a symbol, or a coded entry that begins with one
    controlPoints: list[_ControlPoint]


class _File(TypedDict):
    markups: Required[list[_Markup]]


def _recognise(probe: Probe) -> bool:
    return probe.has_json_key("markups") and probe.has_json_key("controlPoints")


def read_slicer(path: PathLike) -> Annotations:
    """Read the point lists as the points of one image."""
    value, guessed = read_document(path, "3D Slicer")
    with naming(path):
        marks = Marks("")
        skipped: Counter[str] = Counter()
        labels = []
        depths = []
        units = set()
        for n, markup in enumerate(decode(value, _File)["markups"]):
            kind = markup.get("type", "Fiducial").strip().lower()
            if kind != "fiducial":
                skipped[_KINDS.get(kind, "other markups")] += 1
                continue
            sign = _sign(markup, f"markups[{n}]")
            units.add(_unit(markup, f"markups[{n}]"))
            for k, point in enumerate(markup.get("controlPoints", [])):
                label = point.get("label", "")
                labels.append(label)
                if point.get("positionStatus", "defined") != "defined":
                    skipped["landmarks without a position"] += 1
                    if point["positionStatus"] == "missing" and label:
                        marks.note_state(label, State.MISSING)
                    continue
                x, y, z = _position(point, f"markups[{n}].controlPoints[{k}].position")
                marks.add(sign * x + 0.0, sign * y + 0.0, label, label)  # adding 0 turns -0 into 0
                depths.append(z)
        if len(units) > 1:
            raise InputError("the point lists have different units; save each in a file of its own")
        annotations = gathered(path, [marks], skipped, guessed)
        (image,) = annotations.images
        if max(depths) - min(depths) > _SAME_PLANE * np.ptp(image.xy, axis=0).max():
            raise InputError(
                f"the points of this 3D Slicer file are 3D (their third value varies); {ONLY_2D}"
            )
    unit = units.pop()
    notice = (
        f"{path}: 3D Slicer counts in {unit}. The image is taken to begin at 0 and, without a calibration "
        f"or --pixel-size, to have pixels of 1 {unit}."
    )
    annotations = replace(
        annotations,
        images=(replace(image, frame=replace(_FRAME, unit=unit)),),
        notices=(*annotations.notices, notice),
    )
    return with_suggested_template(annotations, labels if all(labels) else ())


def _sign(markup: _Markup, where: str) -> int:
    system = markup.get("coordinateSystem", "LPS")
    if system not in _SIGNS:
        raise wrong_value(f"{where}.coordinateSystem", "LPS or RAS", system)
    return _SIGNS[system]


def _unit(markup: _Markup, where: str) -> str:
    given = markup.get("coordinateUnits") or _FRAME.unit
    unit = length_unit(str(given[0] if isinstance(given, list) else given))
    if unit is None:
        raise wrong_value(f"{where}.coordinateUnits", "a unit of length", given)
    return unit


def _position(point: _ControlPoint, where: str) -> list[float]:
    values = decode(point.get("position"), tuple[Any, Any, Any], where)
    return [number(value, f"{where}[{axis}]") for axis, value in enumerate(values)]


FORMAT = Format(
    "slicer",
    "3D Slicer markups",
    ".json",
    _FRAME,
    recognise=_recognise,
    reader=read_slicer,
    sidecar_ranks={".mrk.json": 7},
)
