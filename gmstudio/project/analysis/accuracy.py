"""Compares matches with the ground truth, which is a pair's homography or else the points' labels."""

from collections import Counter
from collections.abc import Hashable, Iterable
from dataclasses import dataclass
from math import comb
from typing import NamedTuple

import numpy as np

from gmstudio.core.arrays import Array
from gmstudio.geometry.neighbours import nearest_points
from gmstudio.geometry.transforms import Transform
from gmstudio.project.document.pairing import Link, Pair
from gmstudio.project.document.points import Points
from gmstudio.project.document.project import Project
from gmstudio.project.solve.task import Task
from gmstudio.solvers.driver import Progress

TRUE_WITHIN = 3.0  # a match is right within so many pixels of where the homography puts its point


@dataclass(frozen=True)
class Accuracy:
    """A pair's matches, sorted by the ground truth."""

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


def accuracy(task: Task, progress: Progress, project: Project) -> tuple[float, float] | None:
    """Return the precision and recall of a solver's labeling, or None without ground truth.

    ``project`` may be newer than the task's. A pair takes its ground truth from there, if it has the
    same points.
    """
    if task.is_set:
        return set_accuracy(task.conclude(progress).project)
    if not _has_points_of(task, project):
        project = task.project
    pair = (task.images[0], task.images[1])
    links = task.pair_links(progress.labeling, pair)
    assert links is not None
    verdict = judge(project, pair, links)
    return (verdict.precision, verdict.recall) if verdict else None


def truth_key(task: Task, project: Project) -> Hashable:
    """Return a value that changes whenever ``project`` gives ``accuracy`` another ground truth."""
    if task.is_set or not _has_points_of(task, project):
        return None
    a, b = task.images
    return (
        project.pairing((a, b)).homography,
        tuple(project.points(a).labels),
        tuple(project.points(b).labels),
    )


def _has_points_of(task: Task, project: Project) -> bool:
    return all(
        key in project.pictures and project.points(key).id_set == task.project.points(key).id_set
        for key in task.images
    )


def rows_by_label(points: Points) -> dict[str, int]:
    """Return the row of each label that names exactly one point. Shared and empty labels say nothing."""
    uses = Counter(points.labels)
    return {label: row for row, label in enumerate(points.labels) if label and uses[label] == 1}


def _ids_by_label(points: Points) -> dict[str, int]:
    ids = points.ids.tolist()
    return {label: ids[row] for label, row in rows_by_label(points).items()}


def label_truth(project: Project, pair: Pair) -> frozenset[Link]:
    """Return the links between the points of two images that have equal labels."""
    in_a = _ids_by_label(project.points(pair[0]))
    in_b = _ids_by_label(project.points(pair[1]))
    return frozenset((in_a[label], in_b[label]) for label in in_a.keys() & in_b.keys())


def true_positions(homography: tuple[float, ...], xy: Array) -> Array:
    """Return the (n, 2) pixel positions in B at which a pair's homography puts (n, 2) positions in A."""
    transform = Transform("homography", np.reshape(homography, (3, 3)))
    return transform(xy)


def judge(project: Project, pair: Pair, links: list[Link]) -> Accuracy | None:
    """Compare links with the pair's homography, or else with equal labels. Returns None without either."""
    homography = project.pairing(pair).homography
    a = project.points(pair[0])
    b = project.points(pair[1])
    if homography and len(a) and len(b):
        truth = _homography_truth(homography, a, b)
        xy_a, xy_b = project.ends(pair, links)
        errors = np.linalg.norm(true_positions(homography, xy_a) - xy_b, axis=1)
        right = frozenset(link for link, close in zip(links, errors <= TRUE_WITHIN, strict=True) if close)
    else:
        truth = label_truth(project, pair)
        if not truth:
            return None
        right = truth.intersection(links)
    found_in_a = {link[0] for link in right}
    missed = frozenset(link for link in truth if link[0] not in found_in_a)
    return Accuracy(right, frozenset(links) - right, missed)


def _homography_truth(homography: tuple[float, ...], a: Points, b: Points) -> frozenset[Link]:
    """Return the links between points that the homography makes close, mutually nearest neighbours."""
    expected = true_positions(homography, a.xy)
    distances, rows_b = nearest_points(b.xy, expected, 1)
    _, rows_a = nearest_points(expected, b.xy, 1)
    nearest_in_b = rows_b[:, 0]
    mutual = rows_a[nearest_in_b, 0] == np.arange(len(a))
    true = mutual & (distances[:, 0] <= TRUE_WITHIN)
    return frozenset(zip(a.ids[true].tolist(), b.ids[nearest_in_b[true]].tolist(), strict=True))


class _LinkCounts(NamedTuple):
    matched: int
    true: int
    right: int  # both matched and true


def set_accuracy(project: Project) -> tuple[float, float] | None:
    """Return precision and recall over all pairs of images, by equal labels, or None if none is shared.

    Without a joint solution, only the pairs that were matched apart count, if there are any.
    """
    matched_apart = [pair for pair, stored in project.pairings.items() if stored.independent]
    if matched_apart and not project.set_result:
        counts = _count_in_pairs(project, matched_apart)
    else:
        counts = _count_in_tracks(project)
    if counts.true == 0:
        return None
    return counts.right / max(counts.matched, 1), counts.right / counts.true


def _count_in_pairs(project: Project, pairs: list[Pair]) -> _LinkCounts:
    matched = 0
    true = 0
    right = 0
    for pair in pairs:
        links = project.pairing(pair).links
        truth = label_truth(project, pair)
        matched += len(links)
        true += len(truth)
        right += len(truth.intersection(links))
    return _LinkCounts(matched, true, right)


def _count_in_tracks(project: Project) -> _LinkCounts:
    """Any two points of one track are matched, and any two with one label are a true pair."""
    labels = []
    labels_with_tracks = []
    for key, picture in project.pictures.items():
        track_of_row = project.tracks.indices(key).tolist()
        for label, row in rows_by_label(picture.points).items():
            labels.append(label)
            if track_of_row[row] >= 0:
                labels_with_tracks.append((label, track_of_row[row]))
    return _LinkCounts(
        matched=_pairs_within(project.tracks.sizes.tolist()),
        true=_pairs_within(Counter(labels).values()),
        right=_pairs_within(Counter(labels_with_tracks).values()),
    )


def _pairs_within(group_sizes: Iterable[int]) -> int:
    return sum(comb(size, 2) for size in group_sizes)
