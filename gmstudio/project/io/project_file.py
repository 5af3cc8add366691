"""The project file (docs/formats.md).

A file saved by a release must open in every later one. A change of layout raises VERSION, converts older
records in ``decode_project``, and adds a saved file to tests/project/saved.
"""

import math
import os
from collections import Counter
from collections.abc import Collection
from dataclasses import replace
from pathlib import Path
from typing import Any, TypeVar

import numpy as np

from gmstudio.core.errors import InputError
from gmstudio.core.files import PathLike, write_atomically
from gmstudio.core.limits import (
    MAX_COORDINATE,
    MAX_POINTS,
    require_coordinates,
    require_images,
    require_pixels,
    require_points,
)
from gmstudio.core.parameters import Parameters
from gmstudio.core.version import __version__
from gmstudio.formats.json_text import Record, checked, encode_json, read_record
from gmstudio.models.presets import find_preset
from gmstudio.project.document.grouping import PointRef
from gmstudio.project.document.pairing import NONE, Link, Outcome, Pair, Pairing
from gmstudio.project.document.picture import BLANK, Picture, ProblemFile
from gmstudio.project.document.points import Points
from gmstudio.project.document.project import Project
from gmstudio.project.document.set_result import Memberships, SetResult
from gmstudio.project.document.settings import (
    AUTOMATIC,
    INDEPENDENT,
    KeptValues,
    RunParameters,
    SetParameters,
    Settings,
)
from gmstudio.solvers.registry import BUILT_IN, find_solver
from gmstudio.vision.detectors import DetectorParameters
from gmstudio.vision.graphs import GraphParameters

PROJECT_SUFFIX = ".gmstudio"
VERSION = 3  # an older record gets the fields of sets (2) and of verdicts and guided presets (3) at defaults
_LARGEST_ID = 2**53  # leaves room for the ids of what is added

P = TypeVar("P", bound=Parameters)


def save_project(project: Project, path: PathLike) -> None:
    write_atomically(path, encode_json(encode_project(project, Path(path).resolve().parent)))


def load_project(path: PathLike) -> Project:
    """Read a project. Its images are not opened, so missing ones do not stop it."""
    return decode_project(read_record(path, "project", VERSION, _screen), Path(path))


def _screen(text: str, path: PathLike) -> None:
    """Count each image's points in the bare text, since parsing too many would take a minute."""
    start = 0
    while len(text) - start > MAX_POINTS:
        end = text.find('"points":', start + 1)
        end = len(text) if end < 0 else end
        require_points(text.count('"x":', start, end), f"{path}: an image")
        start = end


def encode_project(project: Project, folder: Path | None) -> dict[str, Any]:
    """Paths are relative to ``folder``, or absolute without one."""
    settings = project.settings
    return {
        "format": "gmstudio-project",
        "version": VERSION,
        "written_by": f"GM Studio {__version__}",
        "settings": {
            "detector": settings.detector.values(),
            "graph": settings.graph.values(),
            "preset": settings.preset,
            "models": {name: params.values() for name, params in settings.models.items()},
            "solver": settings.solver,
            "solvers": {name: params.values() for name, params in settings.solvers.items()},
            "run": settings.run.values(),
            "set_solver": settings.set_solver,
            "set_solvers": {name: params.values() for name, params in settings.set_solvers.items()},
            "sets": settings.sets.values(),
        },
        "images": [_encode_picture(key, picture, folder) for key, picture in project.pictures.items()],
        "pairs": [_encode_pairing(pair, pairing) for pair, pairing in project.pairings.items()],
        "problem": project.problem
        and {"path": _relative(project.problem.path, folder), "sha256": project.problem.digest},
        **encode_set(project),
    }


def _relative(path: Path, folder: Path | None) -> str:
    try:
        return (
            Path(os.path.relpath(path.parent.resolve() / path.name, folder)) if folder else path
        ).as_posix()
    except ValueError:  # on another drive
        return path.as_posix()


def _encode_picture(key: int, picture: Picture, folder: Path | None) -> dict[str, Any]:
    points, records = picture.points, []
    columns = (
        values.tolist() for values in (points.ids, points.xy, points.angle, points.size, points.placed)
    )
    for label, point, (x, y), angle, size, placed in zip(points.labels, *columns, strict=True):
        record = {"id": point, "x": x, "y": y, "label": label, "placed": placed, "angle": angle, "size": size}
        records.append(
            {name: value for name, value in record.items() if value == value and value != ""}
        )  # not NaN
    return {
        "id": key,
        "path": str(picture.path) if picture.blank else _relative(picture.path, folder),
        "size": picture.size,
        "sha256": picture.digest,
        "brightness": picture.brightness,
        "contrast": picture.contrast,
        "detected_with": picture.detected_with and picture.detected_with.values(),
        "preset": picture.preset,
        "placement": picture.placement,
        "next_point_id": points.next_id,
        "points": records,
        "own_graph": points.own_graph,
        "added_edges": sorted(points.added_edges),
        "removed_edges": sorted(points.removed_edges),
        "unfound": sorted(points.unfound),
    }


def _encode_pairing(pair: Pair, pairing: Pairing) -> dict[str, Any]:
    return {
        "images": pair,
        "pins": [[None if point == NONE else point for point in pin] for pin in sorted(pairing.pins)],
        "forbids": sorted(pairing.forbids),
        "suggestions": [[*link, confidence] for link, confidence in sorted(pairing.suggestions.items())],
        "proposed": sorted(pairing.proposed),
        "outcome": encode_outcome(pairing.outcome),
        "homography": pairing.homography,
        "reliable": pairing.reliable,
    }


def decode_project(record: Record, file: Path) -> Project:
    try:
        require_images(len(record.get("images", list)), "the project")
        images, pairs = record.records("images"), record.records("pairs")
        _require_distinct([image.get("id", int) for image in images], "images: the id")
        _require_distinct([frozenset(pair.values("images", int, 2)) for pair in pairs], "pairs: the pair")
        pictures = {image.get("id", int): _decode_picture(image, file.resolve().parent) for image in images}
        pairings = dict(_decode_pairing(pair, pictures) for pair in pairs)
        source, problem = record.record("problem"), None
        if source.fields:
            problem = ProblemFile(
                _find(file.resolve().parent, source.get("path", str)), source.get("sha256", str)
            )
        project = Project(pictures, pairings, _decode_settings(record.record("settings")), problem)
        return decode_set(record, project)
    except InputError as error:
        raise InputError(f"{file}: {error}") from None


def _require_distinct(values: Collection[Any], what: str) -> None:
    if repeated := [value for value, count in Counter(values).items() if count > 1]:
        raise InputError(f"{what} {repeated[0]} is used twice")


def _parameters(kind: type[P], record: Record, key: str) -> P:
    return kind.from_values(record.get(key, dict, {}), record.name(key))


def _solver_values(record: Record, name: str, multi: bool) -> Parameters:
    """Those of a user's own solver are kept as they are. Its name is only ever looked up, never imported."""
    if name in BUILT_IN:
        return _parameters(find_solver(name, multi).parameters, record, name)
    values = record.get(name, dict, {})
    for key, value in values.items():
        if not (isinstance(value, str | int) or (isinstance(value, float) and math.isfinite(value))):
            raise InputError(f"{record.name(name)}.{key} must be a number, a word, true or false")
    return KeptValues(values)


def _decode_settings(record: Record) -> Settings:
    models, solvers, for_sets = map(record.record, ("models", "solvers", "set_solvers"))
    settings = Settings(
        _parameters(DetectorParameters, record, "detector"),
        _parameters(GraphParameters, record, "graph"),
        record.get("preset", str, AUTOMATIC),
        {name: _parameters(find_preset(name).parameters, models, name) for name in models.fields},
        record.get("solver", str, "auto"),
        {name: _solver_values(solvers, name, False) for name in solvers.fields},
        _parameters(RunParameters, record, "run"),
        record.get("set_solver", str, "auto"),
        {name: _solver_values(for_sets, name, True) for name in for_sets.fields},
        _parameters(SetParameters, record, "sets"),
    )
    if settings.set_solver in BUILT_IN - {INDEPENDENT}:
        find_solver(settings.set_solver, multi=True)
    if settings.solver in BUILT_IN:
        find_solver(settings.solver)
    if settings.preset != AUTOMATIC:
        find_preset(settings.preset)
    return settings


def _links(
    record: Record, key: str, ids: list[frozenset[int]], width: int = 2, lone: bool = False
) -> list[Link]:
    """Rows that begin with two point ids; with ``lone``, one of them may be null."""
    links = []
    for n, row in enumerate(record.rows(key, width)):
        for point, known, other in zip(row, ids, row[1::-1], strict=False):
            if not (type(point) is int and point in known) and not (
                lone and point is None and other is not None
            ):
                raise InputError(
                    f"{record.name(key)}[{n}] names the point {str(point)[:20]}, which does not exist"
                )
        links.append((NONE if row[0] is None else row[0], NONE if row[1] is None else row[1]))
    return links


def _find(folder: Path, name: str) -> Path:
    """The file at its relative path, or else gathered beside the project."""
    path = Path(os.path.normpath(folder / name))
    return folder / path.name if not os.path.exists(path) and os.path.exists(folder / path.name) else path


def _decode_picture(record: Record, folder: Path) -> Picture:
    require_points(len(record.get("points", list)), record.name("points"))
    items = sorted(record.records("points"), key=lambda item: item.get("id", int))
    ids = [item.get("id", int) for item in items]
    _require_distinct(ids, f"{record.name('points')}: the id")
    size, name = record.values("size", int, 2), record.get("path", str)
    if min(size) < 1 or min(ids, default=0) < 0 or "\0" in name or not Path(name).name:
        raise InputError(
            f"{record.name('size')} must be positive, its ids not negative, and its path a file's"
        )
    if max([abs(record.get("id", int)), *ids[-1:]]) > _LARGEST_ID:
        raise InputError(f"{record.name('id')} or that of a point is too large; the limit is {_LARGEST_ID:,}")
    require_pixels(size[0], size[1], f"{record.name('size')}: the image")
    added, removed = (
        frozenset((min(edge), max(edge)) for edge in _links(record, key, [frozenset(ids)] * 2))
        for key in ("added_edges", "removed_edges")
    )
    angle = np.array([item.get("angle", float, math.nan) for item in items])
    points = Points(
        np.array(ids, np.int64),
        np.array([(item.get("x", float), item.get("y", float)) for item in items]).reshape(-1, 2),
        np.where(np.abs(angle) > MAX_COORDINATE, angle % math.tau, angle),  # or degrees would overflow
        np.array([item.get("size", float, math.nan) for item in items]),
        np.array([item.get("placed", bool, True) for item in items], bool),
        tuple(item.get("label", str, "") for item in items),
        max(min(record.get("next_point_id", int, 0), _LARGEST_ID // 2), max(ids, default=-1) + 1),
        record.get("own_graph", bool, False),
        added,
        removed,
        frozenset(
            checked(point, int, record.name("unfound")) for point in record.get("unfound", list, [])
        ).intersection(ids),
    )
    require_coordinates(points.xy, record.name("points"))
    path = Path(name) if record.get("sha256", str).startswith(BLANK) else _find(folder, name)
    detected = (
        _parameters(DetectorParameters, record, "detected_with")
        if record.fields.get("detected_with")
        else None
    )
    brightness, contrast = (
        min(1.0, max(-1.0, record.get(key, float, 0.0))) for key in ("brightness", "contrast")
    )
    if preset := record.get("preset", str, ""):
        find_preset(preset)
    placement = record.get("placement", str, "")
    return Picture(
        path,
        (size[0], size[1]),
        record.get("sha256", str),
        points,
        detected,
        brightness,
        contrast,
        preset,
        placement,
    )


def _decode_pairing(record: Record, pictures: dict[int, Picture]) -> tuple[Pair, Pairing]:
    first, second = record.values("images", int, 2)
    if first == second or not {first, second} <= pictures.keys():
        raise InputError(f"{record.name('images')} must name two images of the project")
    ids = [pictures[key].points.id_set for key in (first, second)]
    pins, forbids = _links(record, "pins", ids, lone=True), frozenset(_links(record, "forbids", ids))
    suggested = _links(record, "suggestions", ids, width=3)
    confidence = [checked(row[2], float, record.name("suggestions")) for row in record.rows("suggestions", 3)]
    for side in range(2):
        points = [link[side] for link in pins + suggested if link[side] != NONE]
        _require_distinct(points, f"{record.name('pins')} and suggestions: the point")
    if both := forbids.intersection(pins + suggested):
        raise InputError(f"{record.name('forbids')}: the pair {min(both)} is also matched")
    outcome, homography = decode_outcome(record.record("outcome")), None
    if record.fields.get("homography"):
        homography = record.values("homography", float, 9)
        if np.linalg.matrix_rank(np.reshape(homography, (3, 3))) < 3:
            raise InputError(f"{record.name('homography')} is singular")
    suggestions = dict(zip(suggested, confidence, strict=True))
    proposed = frozenset(_links(record, "proposed", ids)).intersection(suggested)
    reliable = record.get("reliable", bool, None)
    return (first, second), Pairing(
        frozenset(pins), forbids, suggestions, proposed, outcome, homography, reliable
    )


def encode_outcome(outcome: Outcome | None) -> dict[str, Any] | None:
    return {name: value for name, value in vars(outcome).items() if value != -math.inf} if outcome else None


def decode_outcome(record: Record) -> Outcome | None:
    if not record.fields:
        return None
    bound, optimal = record.get("lower_bound", float, -math.inf), record.get("optimal", bool)
    return Outcome(
        record.get("solver", str), record.get("energy", float), bound, optimal, record.get("seconds", float)
    )


def encode_set(project: Project) -> dict[str, Any]:
    joint = project.set_result
    images = [
        {"image": key, "points": list(zip(*(column.tolist() for column in vars(own).values()), strict=True))}
        for key, own in (joint.images.items() if joint else ())
    ]
    unreliable = None if joint is None or joint.unreliable is None else sorted(joint.unreliable)
    return {
        "reference": project.chosen_reference,
        "track_names": [[*member, name] for member, name in sorted(project.names.items())],
        "set": joint
        and {"outcome": encode_outcome(joint.outcome), "images": images, "unreliable": unreliable},
    }


def decode_set(record: Record, project: Project) -> Project:
    reference, solved, joint = record.get("reference", int, None), record.record("set"), None
    if reference is not None and reference not in project.pictures:
        raise InputError("reference must name an image of the project")
    names = {
        _member(project, key, point, "track_names"): checked(name, str, "track_names")
        for key, point, name in record.rows("track_names", 3)
    }
    if solved.fields and project.is_set:
        images = dict(_memberships(image, project) for image in solved.records("images"))
        listed = solved.get("unreliable", list, None)
        unreliable = (
            None
            if listed is None
            else frozenset(checked(key, int, solved.name("unreliable")) for key in listed)
        )
        joint = SetResult(images, decode_outcome(solved.record("outcome")), unreliable)
    return replace(project, set_result=joint, names=names, chosen_reference=reference)


def _member(project: Project, key: Any, point: Any, where: str) -> PointRef:
    if checked(key, int, where) not in project.pictures:
        raise InputError(f"{where} names the image {key}, which does not exist")
    if checked(point, int, where) not in project.points(key).id_set:
        raise InputError(f"{where} names the point {point}, which does not exist")
    return key, point


def _memberships(record: Record, project: Project) -> tuple[int, Memberships]:
    key, rows, where = record.get("image", int), record.rows("points", 3), record.name("points")
    if key not in project.pictures:
        raise InputError(f"{record.name('image')} must name an image of the project")
    ids = [_member(project, key, row[0], where)[1] for row in rows]
    tracks = [checked(row[1], int, where) for row in rows]
    if min(len(set(ids)), len(set(tracks))) < len(rows):
        raise InputError(f"{where} holds a point or a track twice")
    confidence = np.array([checked(row[2], float, where) for row in rows])
    return key, Memberships(np.array(ids, np.int64), np.array(tracks, np.int64), confidence)
