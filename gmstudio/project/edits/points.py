"""Edits of one image's points and graph. Each returns the new project, or the same one if nothing changed."""

from collections.abc import Collection
from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from gmstudio.project.document.pairing import BY_HAND
from gmstudio.project.document.points import Points
from gmstudio.project.document.project import Project
from gmstudio.project.edits.relink import hand_over_decisions
from gmstudio.vision.detectors import Detections


def _inside(project: Project, key: int, xy: ArrayLike) -> np.ndarray:
    return np.clip(np.asarray(xy, float), -0.5, np.subtract(project.pictures[key].size, 0.5))


def add_point(project: Project, key: int, xy: ArrayLike, label: str = "") -> tuple[Project, int]:
    """Also returns the new point's id."""
    points = project.points(key)
    extended = points.extended(Detections.at(_inside(project, key, xy)), True, [label])
    return project.with_points(key, extended), points.next_id


def move_points(project: Project, key: int, ids: Collection[int], shift: ArrayLike) -> Project:
    """A moved point counts as placed, so that detecting again keeps it."""
    points = project.points(key)
    rows = np.isin(points.ids, list(ids))
    xy = points.xy.copy()
    xy[rows] = _inside(project, key, np.round(xy[rows] + np.asarray(shift), 9))
    if np.array_equal(xy, points.xy):
        return project
    moved = replace(points, xy=xy, placed=points.placed | rows, unfound=points.unfound.difference(ids))
    return _vouched_for(project.with_points(key, moved), key, set(ids))


def _vouched_for(project: Project, key: int, ids: set[int]) -> Project:
    """The proposals of points that the user has moved count as the user's own.

    That does not hold for the reference of a set, whose landmark may have left all its proposals behind.
    """
    if project.is_set and key == project.reference:
        return project
    for pair, pairing in project.pairings.items():
        moved = [link for link in pairing.proposed if key in pair and link[pair.index(key)] in ids]
        if moved:
            suggestions = {**pairing.suggestions, **dict.fromkeys(moved, BY_HAND)}
            project = project.with_pairing(pair, replace(pairing, suggestions=suggestions))
    return project


def rename_point(project: Project, key: int, point: int, label: str) -> Project:
    points = project.points(key)
    labels = tuple(label if n == point else old for n, old in zip(points.ids, points.labels, strict=True))
    if labels == points.labels:
        return project
    return project.with_picture(key, replace(project.pictures[key], points=replace(points, labels=labels)))


def delete_points(project: Project, key: int, ids: Collection[int]) -> Project:
    points = project.points(key)
    keep = ~np.isin(points.ids, list(ids))
    return project if keep.all() else replace_points(project, key, points.kept(keep))


def replace_points(project: Project, key: int, points: Points) -> Project:
    """Replace an image's points, and drop the matches of those that are gone. Their tracks stay."""
    gone = project.points(key).id_set - points.id_set
    if not gone:
        return project.with_points(key, points)
    project.require_own_points()
    set_result = project.set_result and project.set_result.without(key, gone)
    if project.is_set or project.names:
        project = hand_over_decisions(project, [(key, point) for point in gone])
    pairings = {
        pair: pairing.restricted(pair.index(key), points.id_set) if key in pair else pairing
        for pair, pairing in project.pairings.items()
    }
    project = project.with_picture(key, replace(project.pictures[key], points=points))
    return replace(project, pairings=pairings, set_result=set_result)


def set_edge(project: Project, key: int, ends: tuple[int, int], present: bool) -> Project:
    """Add or remove an edge. The choice holds whichever way the rest of the graph is built."""
    points, edge = project.points(key), {(min(ends), max(ends))}
    project.require_own_points()
    if ends[0] == ends[1]:
        return project
    added = points.added_edges | edge if present else points.added_edges - edge
    removed = points.removed_edges - edge if present else points.removed_edges | edge
    return project.with_points(key, replace(points, added_edges=added, removed_edges=removed))


def set_display(project: Project, key: int, brightness: float, contrast: float) -> Project:
    picture = project.pictures[key]
    if (brightness, contrast) == (picture.brightness, picture.contrast):
        return project
    return project.with_picture(key, replace(picture, brightness=brightness, contrast=contrast))
