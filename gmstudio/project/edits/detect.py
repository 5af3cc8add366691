"""Detecting points without disturbing the user's."""

from collections.abc import Iterable
from dataclasses import replace

import numpy as np

from gmstudio.geometry.neighbours import nearest_points
from gmstudio.project.document.cache import ProjectCache
from gmstudio.project.document.project import Project
from gmstudio.project.edits.points import replace_points
from gmstudio.vision.detectors import Detections, DetectorParameters, Region, detect

_CLEARANCE = 2.0  # pixels between a new point and a kept one


def what_is_found(params: DetectorParameters | None) -> DetectorParameters | None:
    return params and replace(params, descriptor="none")


def needs_detection(project: Project, keys: Iterable[int]) -> list[int]:
    """The images that have no points, or whose points come from other settings or a guided preset."""
    wanted = what_is_found(project.settings.detector)
    return [
        key
        for key in keys
        if not len(project.points(key))
        or project.pictures[key].placement
        or what_is_found(project.pictures[key].detected_with) not in (None, wanted)
    ]


def detect_points(project: Project, cache: ProjectCache, key: int, region: Region | None = None) -> Project:
    """Replace the detected points of an image, or of a region of it."""
    picture, params = project.pictures[key], project.settings.detector
    if region is None:
        project = project.with_picture(key, replace(picture, detected_with=params, preset="", placement=""))
    return replace_detected(project, key, detect(cache.image(picture), params, region), region)


def replace_detected(project: Project, key: int, found: Detections, region: Region | None = None) -> Project:
    """Points stay that were placed, named, or used in a pin, a forbid or an added edge."""
    points = project.points(key)
    used = [point for edge in points.added_edges for point in edge]
    for pair, pairing in project.pairings.items():
        if key in pair:
            used += [link[pair.index(key)] for link in pairing.pins | pairing.forbids]
    used += [point for image, point in project.names if image == key]
    keep = points.placed | np.isin(points.ids, used) | np.array(list(map(bool, points.labels)), bool)
    if region is not None:
        keep |= ((points.xy < region[:2]) | (points.xy > region[2:])).any(axis=1)
    kept = points.kept(keep)

    if len(kept) and len(found.xy):
        clear = nearest_points(kept.xy, found.xy, 1)[0][:, 0] > _CLEARANCE
        found = Detections(*(values[clear] for values in found))
    if len(found.xy):
        kept = replace(kept, own_graph=False)  # given edges do not reach the new points
    return replace_points(project, key, kept.extended(found, placed=False))
