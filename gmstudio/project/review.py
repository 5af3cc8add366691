"""What to check next, the next-best partners, and how the matches compare with ground truth."""

from collections import Counter
from collections.abc import Collection
from dataclasses import dataclass

import numpy as np

from gmstudio.geometry.neighbours import nearest_points
from gmstudio.geometry.transforms import Transform
from gmstudio.project.matching import Task
from gmstudio.project.pairing import Link, Pairing
from gmstudio.project.state import Pair, Project
from gmstudio.solvers.confidence import Margins

TRUE_WITHIN = 3.0  # pixels from where a homography puts a point


def most_doubtful(pairing: Pairing, skip: Collection[int] = ()) -> Link | None:
    """The least confident suggestion whose point in A is not skipped."""
    open_links = (link for link in pairing.suggestions if link[0] not in skip)
    return min(open_links, key=lambda link: (pairing.suggestions[link], link), default=None)


def next_best(task: Task, margins: Margins, side: int, point: int, count: int = 5) -> list[Link]:
    """A point's other candidates, those first that would raise the energy least."""
    costs, sides = task.problem.costs, [task.project.points(key) for key in task.pair]
    own = np.flatnonzero((costs.left, costs.right)[side] == sides[side].row(point))
    own = own[np.argsort(margins.change[own], kind="stable")]
    links = zip(sides[0].ids[costs.left[own]].tolist(), sides[1].ids[costs.right[own]].tolist(), strict=True)
    current = task.project.pairing(task.pair).link_of(side, point)
    return [link for link in links if link != current][:count]


@dataclass(frozen=True)
class Verdict:
    right: frozenset[Link]
    wrong: frozenset[Link]
    missed: frozenset[Link]  # true pairs whose point in A has no right match

    @property
    def precision(self) -> float:
        return len(self.right) / max(1, len(self.right) + len(self.wrong))

    @property
    def recall(self) -> float:
        return len(self.right) / max(1, len(self.right) + len(self.missed))

    def __str__(self) -> str:
        counts = f"{len(self.right):,} right, {len(self.wrong):,} wrong, {len(self.missed):,} missed"
        return f"{counts}: precision {self.precision:.1%}, recall {self.recall:.1%}"


def label_truth(project: Project, pair: Pair) -> frozenset[Link]:
    """The pairs with equal labels. A label that two points of one image share says nothing."""
    named = []
    for points in map(project.points, pair):
        uses = Counter(points.labels)
        named.append(
            {name: n for name, n in zip(points.labels, points.ids.tolist(), strict=True) if uses[name] == 1}
        )
    return frozenset((named[0][name], named[1][name]) for name in named[0].keys() & named[1].keys() if name)


def judge(project: Project, pair: Pair, links: list[Link]) -> Verdict | None:
    """Compare links with the pair's homography, or else with equal labels. None if there is neither."""
    homography, a, b = project.pairing(pair).homography, project.points(pair[0]), project.points(pair[1])
    if homography and len(a) and len(b):
        project_a = Transform("homography", np.reshape(homography, (3, 3)))
        expected, (p, q) = project_a(a.xy), project.ends(pair, links)
        close = np.linalg.norm(project_a(p) - q, axis=1) <= TRUE_WITHIN
        right = frozenset(link for link, good in zip(links, close, strict=True) if good)
        distance, nearest = (values[:, 0] for values in nearest_points(b.xy, expected, 1))
        mutual = nearest_points(expected, b.xy, 1)[1][nearest, 0] == np.arange(len(a))
        true = mutual & (distance <= TRUE_WITHIN)
        truth = frozenset(zip(a.ids[true].tolist(), b.ids[nearest[true]].tolist(), strict=True))
    elif truth := label_truth(project, pair):
        right = truth.intersection(links)
    else:
        return None
    found = {link[0] for link in right}
    return Verdict(right, frozenset(links) - right, frozenset(link for link in truth if link[0] not in found))
