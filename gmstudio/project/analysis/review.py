"""Finds the match that the user should check next, and a point's next-best partners."""

from collections.abc import Collection

import numpy as np

from gmstudio.project.document.grouping import PointRef
from gmstudio.project.document.pairing import Link, Pair, Pairing
from gmstudio.project.document.project import Project
from gmstudio.project.solve.task import Task
from gmstudio.solvers.confidence import Margins


def most_doubtful(pairing: Pairing, skip: Collection[int] = ()) -> Link | None:
    """Return the least confident suggestion whose point in A is not skipped."""
    open_links = (link for link in pairing.suggestions if link[0] not in skip)
    return min(open_links, key=lambda link: (pairing.suggestions[link], link), default=None)


def reviews_whole_set(project: Project, pair: Pair) -> bool:
    """Return whether the review covers all images, as after a joint solve or a transfer to several."""
    for key, picture in project.pictures.items():
        if key not in pair and len(picture.slots) > len(picture.decided_landmarks):  # it has predictions
            return True
    if project.set_result:
        return not project.stored(pair).independent
    return any(pairing.proposed and set(other) != set(pair) for other, pairing in project.pairings.items())


def most_doubtful_in_set(
    project: Project, skip: Collection[PointRef] = ()
) -> tuple[PointRef, PointRef] | None:
    """Return a point to compare with, and the least confident point of any track that is not skipped."""
    for anchor, doubted in project.tracks.iter_doubts():
        if doubted in skip:
            continue
        anchor_image, anchor_id = anchor
        doubted_image, doubted_id = doubted
        if (anchor_id, doubted_id) in project.pairing((anchor_image, doubted_image)).suggestions:
            return anchor, doubted
    return None


def next_best(task: Task, margins: Margins, side: int, point: int, count: int = 5) -> list[Link]:
    """Return a point's other candidates in a pair's task, first those that would raise the energy least.

    ``point`` is an id in image A if ``side`` is 0, and in image B if it is 1.
    """
    project = task.project
    pair = (task.images[0], task.images[1])
    costs = task.pairs[0, 1].costs
    rows_on_side = costs.right if side else costs.left
    candidates = np.flatnonzero(rows_on_side == project.points(pair[side]).row(point))
    candidates = candidates[np.argsort(margins.change[candidates], kind="stable")]
    ids_a = project.points(pair[0]).ids[costs.left[candidates]]
    ids_b = project.points(pair[1]).ids[costs.right[candidates]]
    current = project.pairing(pair).link_of(side, point)
    others = [link for link in zip(ids_a.tolist(), ids_b.tolist(), strict=True) if link != current]
    return others[:count]
