"""Carrying points from one image onto another where nothing need have been detected.

Each guess at the overall alignment predicts where the points lie. Correlation offers several places
near each prediction, and graph matching picks those that move alike. The guess with the least energy
wins, and its result is the prediction for a second, tighter round.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from gmstudio.core.arrays import Array
from gmstudio.geometry.local_affine import LocalMaps, local_maps
from gmstudio.models.photo import confirmed_matches
from gmstudio.problem.problem import Problem
from gmstudio.solvers.driver import collect, run
from gmstudio.vision.correlation import NARROW, correlate
from gmstudio.vision.descriptors import describe
from gmstudio.vision.detectors import DetectorParameters, detect
from gmstudio.vision.graphs import GraphParameters, build_graph
from gmstudio.vision.image import Image
from gmstudio.vision.keypoints import Keypoints
from gmstudio.vision.registration import guess_poses

Anchors = tuple[Array, Array]  # places in A, and the same places in B

_SAMPLES = 550  # along the image's side, at the scale of the search
_PLACES = 6  # candidates per point
_ENOUGH = 12  # matches from which no automatic alignment is needed
_SAME_SCENE = 0.96  # correlation from which finer scales add precision, and not noise


class Transferred(NamedTuple):
    xy: Array
    score: Array  # correlation per point; 0 where only the prediction was left


def align_images(a: Image, b: Image) -> list[Anchors]:
    """Guesses from features, for views of one scene, and from whole images, for similar objects."""
    sides = []
    for image in (a, b):
        found = detect(image, DetectorParameters(max_points=1500))
        sides.append(Keypoints(found.xy, descriptors=describe(image, found, "rootsift")[0]))
    pairs = confirmed_matches(*sides)
    guesses = [(sides[0].xy[pairs[:, 0]], sides[1].xy[pairs[:, 1]])] if len(pairs) >= _ENOUGH else []
    if len(pairs) < 10 * _ENOUGH:
        grid = np.indices((4, 4)).reshape(2, -1).T / 3 * a.size
        guesses += [(grid, grid @ pose[:2, :2].T + pose[:2, 2]) for pose in guess_poses(a, b)]
    return guesses


def transfer(
    a: Image, b: Image, xy: Array, known: Anchors, align: Callable[[], list[Anchors]]
) -> Transferred:
    """Where the points ``xy`` of a lie in b. ``align`` gives ``align_images(a, b)`` if that is needed."""
    if not len(xy):
        return Transferred(np.empty((0, 2)), np.empty(0))
    step = max(1.0, float(np.sqrt(np.prod(a.size))) / _SAMPLES)
    guesses = [] if len(known[0]) >= _ENOUGH else list(align())
    if len(known[0]) > 1:
        guesses.append(known)
    else:  # the images as they are
        corners = np.array([(0.0, 0.0), (1.0, 0.0), (0.0, 1.0), (1.0, 1.0)]) - 0.5
        ratio = np.sqrt(np.prod(b.size) / np.prod(a.size))
        guesses.append(((corners + 0.5) * a.size, corners * a.size * ratio + np.divide(b.size, 2)))

    trials = []
    for guess in guesses:
        maps, misfit = _predict(guess, known, xy)
        found, energy = _choose(a, b, xy, maps, step, reach=14 if len(guess[0]) > 100 else 36)
        trials.append((energy / len(xy) + misfit / (0.1 * max(b.size)), found, maps))
    _, found, maps = min(trials, key=lambda trial: trial[0])

    sure = found.score > 0.5 * np.median(found.score)
    if sure.sum() >= 6 and len(known[0]) < 100:
        anchors = np.concatenate([known[0], xy[sure]]), np.concatenate([known[1], found.xy[sure]])
        fitted = local_maps(*anchors, xy, leave_out=True)
        maps = LocalMaps(fitted.target, (fitted.linear + maps.linear) / 2)
        found = _choose(a, b, xy, maps, step, reach=24)[0]
    for n in np.flatnonzero(found.score > _SAME_SCENE):
        found.xy[n] = _sharpen(a, b, xy[n], (found.xy[n], maps.linear[n]), step)
    return Transferred(np.clip(found.xy, -0.5, np.subtract(b.size, 0.5)), found.score)


def _predict(guess: Anchors, known: Anchors, xy: Array) -> tuple[LocalMaps, float]:
    """A guess's maps, bent to pass through the known points, and how far it missed those."""
    maps = local_maps(*guess, xy)
    if guess is known or not len(known[0]):
        return maps, 0.0
    miss = known[1] - local_maps(*guess, known[0]).target
    distance = np.linalg.norm(xy[:, None] - known[0], axis=2) / (np.ptp(guess[0], axis=0).max() + 1e-9)
    weight = 1 / (distance**2 + 1e-6)
    shift = weight @ miss / (weight.sum(axis=1, keepdims=True) + 30)
    return maps._replace(target=maps.target + shift), float(np.linalg.norm(miss, axis=1).mean())


def _choose(
    a: Image, b: Image, xy: Array, maps: LocalMaps, step: float, reach: int
) -> tuple[Transferred, float]:
    """One of several correlation peaks per point, by graph matching."""
    peaks = [
        correlate(a, b, p, (maps.target[n], maps.linear[n]), step, reach, count=_PLACES)
        for n, p in enumerate(xy)
    ]
    counts = np.array([len(found.score) for found in peaks])
    point, start = np.repeat(np.arange(len(xy)), counts), np.cumsum(counts) - counts
    places, score = (np.concatenate(parts) for parts in zip(*peaks, strict=True))
    # How far each place is from its prediction, in samples of a.
    shift = np.einsum("nij,nj->ni", np.linalg.pinv(maps.linear)[point], places - maps.target[point]) / step
    unary = 0.1 * (shift**2).sum(axis=1) / reach**2 - score

    edges = build_graph(xy, GraphParameters("knn", 4)).edges
    edge, one, other = np.indices((len(edges), _PLACES, _PLACES)).reshape(3, -1)
    i, j = edges[edge].T
    real = (one < counts[i]) & (other < counts[j])
    i, j, first, second = i[real], j[real], (start[i] + one)[real], (start[j] + other)[real]
    allowed = 3 + 0.1 * np.linalg.norm(xy[i] - xy[j], axis=1) / step
    strain = ((shift[first] - shift[second]) ** 2).sum(axis=1) / allowed**2
    candidates = np.column_stack([point, np.arange(len(point))])
    pairs = first, second, 0.04 * strain / (1 + strain)
    problem = Problem.from_costs((len(xy), len(point)), candidates, unary, pairs, complete=True)
    result = collect(problem, run(problem, "hbp", {"max_iterations": 200}))
    return Transferred(places[result.labeling], score[result.labeling]), result.energy


def _sharpen(a: Image, b: Image, point: Array, guess: tuple[Array, Array], step: float) -> Array:
    """Correlate small patches, at finer and finer steps while the images still look the same."""
    target, linear = guess
    while step > 0.4:
        found = correlate(a, b, point, (target, linear), step, 3, NARROW)
        if found.score[0] < _SAME_SCENE:
            break
        target, step = found.xy[0], step / 2
    return target
