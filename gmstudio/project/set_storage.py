"""The part of the project file that concerns the whole set, and solvers' outcomes (docs/formats.md)."""

import math
from dataclasses import replace
from typing import Any

import numpy as np

from gmstudio.core.errors import InputError
from gmstudio.formats.json_text import Record, checked
from gmstudio.project.grouping import Member
from gmstudio.project.joint import Joint, Memberships
from gmstudio.project.pairing import Outcome
from gmstudio.project.state import Project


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
    joint = project.joint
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
        joint = Joint(images, decode_outcome(solved.record("outcome")), unreliable)
    return replace(project, joint=joint, names=names, chosen_reference=reference)


def _member(project: Project, key: Any, point: Any, where: str) -> Member:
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
