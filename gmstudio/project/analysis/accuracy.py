"""How a run's labelings compare with the ground truth."""

from collections import Counter
from collections.abc import Hashable, Iterable
from dataclasses import dataclass
from math import comb

import numpy as np

from gmstudio.geometry.neighbours import nearest_points
from gmstudio.geometry.transforms import Transform
from gmstudio.project.document.pairing import Link, Pair
from gmstudio.project.document.project import Project
from gmstudio.project.solve.pair import PairTask
from gmstudio.project.solve.task import Task
from gmstudio.solvers.driver import Progress

TRUE_WITHIN = 3.0  # pixels from where a homography puts a point


def accuracy(task: Task, progress: Progress, project: Project) -> tuple[float, float] | None:
    """Precision and recall, or None without ground truth. A pair's may have reached ``project`` later."""
    if not isinstance(task, PairTask):
        return set_accuracy(task.conclude(progress).project)
    project = project if _has_points_of(task, project) else task.project
    verdict = judge(project, task.pair, task.links(progress.labeling))
    return (verdict.precision, verdict.recall) if verdict else None


def truth_key(task: Task, project: Project) -> Hashable:
    """Changes when ``accuracy`` may."""
    if not isinstance(task, PairTask) or not _has_points_of(task, project):
        return None
    return project.pairing(task.pair).homography, *(tuple(project.points(key).labels) for key in task.pair)


def _has_points_of(task: PairTask, project: Project) -> bool:
    return all(
        key in project.pictures and project.points(key).id_set == task.project.points(key).id_set
        for key in task.pair
    )


@dataclass(frozen=True)
class Accuracy:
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


def judge(project: Project, pair: Pair, links: list[Link]) -> Accuracy | None:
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
    return Accuracy(
        right, frozenset(links) - right, frozenset(link for link in truth if link[0] not in found)
    )


def set_accuracy(project: Project) -> tuple[float, float] | None:
    """Precision and recall over all pairs of images, by equal labels. None if no label is shared.

    Without a joint solution, it is over the pairs that were matched on their own, if there are any.
    """
    own = (
        []
        if project.set_result
        else [pair for pair, stored in project.pairings.items() if stored.independent]
    )
    if own:
        verdicts = [(label_truth(project, pair), project.pairing(pair).links) for pair in own]
        right = sum(len(truth.intersection(links)) for truth, links in verdicts)
        true, matched = (sum(len(verdict[n]) for verdict in verdicts) for n in range(2))
    else:
        named = []
        for key, picture in project.pictures.items():
            uses = Counter(labels := picture.points.labels)
            rows = zip(labels, project.tracks.indices(key).tolist(), strict=True)
            named += [(label, track) for label, track in rows if label and uses[label] == 1]
        right = _pairs_within(Counter(item for item in named if item[1] >= 0).values())
        true = _pairs_within(Counter(label for label, _ in named).values())
        matched = _pairs_within(project.tracks.sizes.tolist())
    return (right / max(matched, 1), right / true) if true else None


def _pairs_within(sizes: Iterable[int]) -> int:
    return sum(comb(size, 2) for size in sizes)
