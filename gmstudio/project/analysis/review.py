"""What to check next, the next-best partners, and how the matches compare with ground truth."""

from collections.abc import Collection

import numpy as np

from gmstudio.project.document.grouping import PointRef
from gmstudio.project.document.pairing import Link, Pair, Pairing
from gmstudio.project.document.project import Project
from gmstudio.project.solve.task import Task
from gmstudio.solvers.confidence import Margins


def most_doubtful(pairing: Pairing, skip: Collection[int] = ()) -> Link | None:
    """The least confident suggestion whose point in A is not skipped."""
    open_links = (link for link in pairing.suggestions if link[0] not in skip)
    return min(open_links, key=lambda link: (pairing.suggestions[link], link), default=None)


def reviews_whole_set(project: Project, pair: Pair) -> bool:
    """Whether the queue walks through all images: after a joint solve, or a transfer to several."""
    if project.set_result:
        return not project.stored(pair).independent
    return any(own.proposed and set(key) != set(pair) for key, own in project.pairings.items())


def most_doubtful_in_set(
    project: Project, skip: Collection[PointRef] = ()
) -> tuple[PointRef, PointRef] | None:
    """The least confident point of any track that is not skipped, after the point to compare it with."""
    for hub, member in project.tracks.doubts():
        if member not in skip and (hub[1], member[1]) in project.pairing((hub[0], member[0])).suggestions:
            return hub, member
    return None


def next_best(task: Task, margins: Margins, side: int, point: int, count: int = 5) -> list[Link]:
    """A point's other candidates, those first that would raise the energy least."""
    costs, sides = task.pairs[0, 1].costs, [task.project.points(key) for key in task.images]
    own = np.flatnonzero((costs.left, costs.right)[side] == sides[side].row(point))
    own = own[np.argsort(margins.change[own], kind="stable")]
    links = zip(sides[0].ids[costs.left[own]].tolist(), sides[1].ids[costs.right[own]].tolist(), strict=True)
    current = task.project.pairing((task.images[0], task.images[1])).link_of(side, point)
    return [link for link in links if link != current][:count]
