"""What the formats share about templates and specimens: their checks, and their fields in JSON."""

import math
from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import replace
from typing import Any, Required, TypedDict

from gmstudio.core.errors import InputError
from gmstudio.core.limits import MAX_LANDMARKS
from gmstudio.formats.annotations import CONFIRMED, Calibration, MarkedImage, MarkedTemplate, State, Status


class TemplateFields(TypedDict, total=False):
    landmarks: Required[list[str]]
    skeleton: list[tuple[int, int]]  # rows, from 0


class CalibrationFields(TypedDict, total=False):
    per_pixel: Required[float]
    unit: str


class StatusFields(TypedDict, total=False):
    state: str
    confidence: float


class SpecimenFields(TypedDict, total=False):
    specimen: str
    calibration: CalibrationFields
    states: dict[str, StatusFields]  # by label


def checked_template(labels: Sequence[str], edges: Iterable[Sequence[int]] = ()) -> MarkedTemplate:
    """Return a template of these labels, in which an empty one becomes its number. Edges are rows from 0."""
    if len(labels) > MAX_LANDMARKS:
        raise InputError(f"there are {len(labels):,} landmarks; a template holds at most {MAX_LANDMARKS:,}")
    labels = [label or str(number) for number, label in enumerate(labels, 1)]
    for label, count in Counter(labels).items():
        require_text(label)
        if count > 1:
            raise InputError(f"two landmarks are called {label[:40]!r}")
    pairs = {(min(edge), max(edge)) for edge in edges if edge[0] != edge[1]}
    if any(low < 0 or high >= len(labels) for low, high in pairs):
        raise InputError("the skeleton joins a landmark that does not exist")
    return MarkedTemplate(tuple(labels), tuple(sorted(pairs)))


def checked_calibration(per_pixel: float, unit: str) -> Calibration:
    if not (math.isfinite(per_pixel) and per_pixel > 0):
        raise InputError(f"the scale is {per_pixel:g}, but it must be more than 0")
    return Calibration(per_pixel, unit)


def checked_status(state: str, confidence: float) -> Status:
    """Return the status that a file gives in words. Only a prediction has a confidence, and NaN means 0."""
    try:
        known = State(state.strip().casefold())
    except ValueError:
        raise InputError(f"the state {state[:40]!r} is none of {', '.join(State)}") from None
    if known is not State.PREDICTED:
        return Status(known)
    return Status(known, min(max(confidence, 0.0), 1.0) if math.isfinite(confidence) else 0.0)


def require_text(text: str) -> None:
    """Refuse a name that could not be written again: one with a null or half of a surrogate pair."""
    if text.isprintable():
        return
    if any(character == "\0" or "\ud800" <= character <= "\udfff" for character in text):
        raise InputError(f"the name {text[:40]!r} is not valid text")


def encode_template(template: MarkedTemplate) -> dict[str, Any]:
    return {"landmarks": list(template.labels), "skeleton": [list(edge) for edge in template.edges]}


def decode_template(fields: TemplateFields | None) -> MarkedTemplate | None:
    if not fields or not fields["landmarks"]:
        return None
    return checked_template(fields["landmarks"], fields.get("skeleton", ()))


def encode_specimen(image: MarkedImage) -> dict[str, Any]:
    """Return the fields for an image's specimen name and scale, as far as it has them."""
    fields: dict[str, Any] = {}
    if image.specimen:
        fields["specimen"] = image.specimen
    if image.calibration:
        fields["calibration"] = image.calibration._asdict()
    return fields


def encode_specimen_with_states(image: MarkedImage) -> dict[str, Any]:
    """Return what ``encode_specimen`` does, and the states that the points alone do not show."""
    fields = encode_specimen(image)
    states = {label: encode_status(status) for label, status in image.states.items() if status != CONFIRMED}
    if states:
        fields["states"] = states
    return fields


def encode_status(status: Status) -> dict[str, Any]:
    if status.state is State.PREDICTED:
        return {"state": status.state.value, "confidence": status.confidence}
    return {"state": status.state.value}


def decode_status(fields: StatusFields) -> Status:
    return checked_status(fields.get("state", State.CONFIRMED), fields.get("confidence", math.nan))


def with_specimen(image: MarkedImage, fields: SpecimenFields) -> MarkedImage:
    """Return an image with the name, the scale and the states that these fields give."""
    given = fields.get("calibration")
    calibration = checked_calibration(given["per_pixel"], given.get("unit", "")) if given else None
    states = {label: decode_status(status) for label, status in fields.get("states", {}).items()}
    return replace(image, specimen=fields.get("specimen", ""), calibration=calibration, states=states)
