"""Edits what is known of the specimens: their names and their scales."""

import math
from collections.abc import Iterable
from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from gmstudio.core.errors import InputError
from gmstudio.project.document.project import Project
from gmstudio.project.document.slots import Scale

_SHORTEST_RULER = 1.0  # pixels


def name_specimen(project: Project, key: int, name: str) -> Project:
    """Name the specimen of an image. Without a name, it goes by the file's."""
    picture = project.pictures[key]
    name = " ".join(name.split())
    if name in (picture.specimen, picture.specimen_name):
        return project
    return project.with_picture(key, replace(picture, specimen=name))


def scale_from_ruler(start: ArrayLike, end: ArrayLike, length: float, unit: str) -> Scale:
    """Return the scale at which two points, in pixels, are this true length apart."""
    pixels = float(np.linalg.norm(np.subtract(end, start)))
    if pixels < _SHORTEST_RULER:
        raise InputError("The two points on the ruler coincide. Click two marks that lie far apart.")
    if not (math.isfinite(length) and length > 0):
        raise InputError("The length on the ruler must be more than 0.")
    return Scale(length / pixels, unit.strip())


def set_scale(project: Project, keys: Iterable[int], scale: Scale | None) -> Project:
    changed = {
        key: replace(project.pictures[key], scale=scale)
        for key in keys
        if project.pictures[key].scale != scale
    }
    return replace(project, pictures={**project.pictures, **changed}) if changed else project
