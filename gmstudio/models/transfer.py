"""Carrying points from one image onto another where nothing need have been detected.

A prediction (transfer_prediction.py) says roughly where the points lie. Around each, correlation and the
network's features give the odds of every place. Graph matching picks among the peaks of those odds, so that
neighbours move alike. Where both images show the very same thing, finer correlation sharpens the result.
"""

from typing import NamedTuple

import numpy as np

from gmstudio.core.arrays import Array
from gmstudio.models.candidates import across_edges
from gmstudio.models.transfer_prediction import ALIKE, SAME_SCENE, Prediction, patch_step, predict_places
from gmstudio.problem.problem import Problem
from gmstudio.solvers.driver import collect, run
from gmstudio.vision.correlation import NARROW, Search, correlate, evidence_maps, offsets
from gmstudio.vision.graphs import GraphParameters, build_graph
from gmstudio.vision.guide import NO_ANCHORS, Anchors
from gmstudio.vision.image import Image
from gmstudio.vision.image_pair import ImagePair
from gmstudio.vision.network.weights import WeightsMissing
from gmstudio.vision.peaks import Peaks, find_peaks

_SAMPLES_PER_SPREAD = 8
_REACH = 36  # samples
_PRIOR_PER_SPREAD = 0.9  # log-odds that a place loses per spread from the prediction
_PRIOR_PER_SPREAD_SQUARED = 0.15
_PLACES = 6  # candidates per point
_NEIGHBOURS = 4
_STRAIN_COST = 1.0  # log-odds, at most, for two neighbours that move differently
_FLEXIBILITY = 0.1  # how much more differently they may move, as a share of their distance
_SOLVER_ITERATIONS = 200
_BASIN = 2.0  # spreads around the chosen peak, over which the odds are averaged
_HALF_SURE = 0.04  # the uncertainty, as a share of the extent, at which the confidence is one half
_LEAST_SIMILARITY = 0.35  # by the network, as a share of a typical match's; a place with less is another
_LEAST_CORRELATION = 0.2  # a place with less is another, if the images correlate well elsewhere
_FINE_REACH = 3  # samples
_FINEST_STEP = 0.4  # pixels


class Transferred(NamedTuple):
    """Where points of A were found in B."""

    xy: Array  # (n, 2) in pixels
    confidence: Array  # per point, 0 to 1; a ranking, not a probability
    found: Array  # per point; where it is false, ``xy`` is only a guess
    trouble: WeightsMissing | None = None  # why the network could not help


def transfer(
    pair: ImagePair, xy: Array, landmarks: Array, known: Anchors, matches: Anchors = NO_ANCHORS
) -> Transferred:
    """Find where the (n, 2) points ``xy`` of A lie in B.

    ``landmarks`` are all placed points of A. They mark the object, which may have moved on its own. ``known``
    pairs are the user's, and are obeyed. ``matches`` are a solver's, and count only where they prove right.
    """
    if not len(xy):
        return Transferred(np.empty((0, 2)), np.empty(0), np.empty(0, bool))
    a = pair.load_a()
    b = pair.load_b()
    prediction = predict_places(pair, xy, landmarks, known, matches)
    spread = prediction.spread * prediction.extent  # in pixels
    search = Search(*prediction.maps, spread / _SAMPLES_PER_SPREAD, _REACH)
    evidence = evidence_maps(a, b, xy, search, prediction.extent)
    if prediction.semantic:
        evidence += prediction.semantic.evidence(xy, search)
    distance = search.distances / spread
    log_odds = evidence - _PRIOR_PER_SPREAD * distance - _PRIOR_PER_SPREAD_SQUARED * distance**2

    chosen = _choose_peaks(xy, find_peaks(log_odds, _PLACES), search)
    to_chosen = _squared_distances(chosen) / _SAMPLES_PER_SPREAD**2
    shifts = _mean_shifts(log_odds - to_chosen / (2 * _BASIN**2))
    places = search.places(np.arange(len(xy)), shifts)
    # The evidence alone shows how far a point could slide along an edge, which the prior would hide.
    uncertainty = np.cbrt(_deviation(log_odds, shifts) ** 2 * _deviation(evidence, shifts)) * search.step
    confidence = 1 / (1 + (uncertainty / (_HALF_SURE * prediction.extent)) ** 2)

    places, likeness = _sharpen(a, b, xy, places, prediction.maps.linear)
    visible = _are_visible(prediction, xy, places, likeness)
    found = prediction.reliable & visible & _are_within(b, places, search.step)
    places = np.clip(places, -0.5, np.subtract(b.size, 0.5))
    return Transferred(places, confidence, found, prediction.trouble)


def _choose_peaks(xy: Array, peaks: Peaks, search: Search) -> Array:
    """Choose one peak per point by graph matching, and return their (n, 2) shifts in samples.

    A point without peaks stays at its prediction.
    """
    without_peaks = np.setdiff1d(np.arange(len(xy)), peaks.owner)
    point = np.concatenate([peaks.owner, without_peaks])
    shift = np.concatenate([peaks.shift, np.zeros((len(without_peaks), 2))])
    unary = np.concatenate([-peaks.score, np.zeros(len(without_peaks))])

    edges = build_graph(xy, GraphParameters("knn", _NEIGHBOURS)).edges
    first, second = across_edges(point, len(xy), edges)
    apart = np.linalg.norm(xy[point[first]] - xy[point[second]], axis=1) / search.step
    allowed = _SAMPLES_PER_SPREAD / 2 + _FLEXIBILITY * apart
    strain = ((shift[first] - shift[second]) ** 2).sum(axis=1) / allowed**2
    candidates = np.column_stack([point, np.arange(len(point))])
    pairs = first, second, _STRAIN_COST * strain / (1 + strain)
    problem = Problem.from_costs((len(xy), len(point)), candidates, unary, pairs, complete=True)
    result = collect(problem, run(problem, "hbp", {"max_iterations": _SOLVER_ITERATIONS}))
    return shift[result.labeling]


def _squared_distances(shifts: Array) -> Array:
    """Return the squared distance from each of n shifts to every sample of its square: (n, span, span)."""
    return ((offsets(_REACH) - shifts[:, None, None]) ** 2).sum(axis=3)


def _probabilities(log_odds: Array) -> Array:
    odds = np.exp(log_odds - log_odds.max(axis=(1, 2), keepdims=True))
    return odds / odds.sum(axis=(1, 2), keepdims=True)


def _mean_shifts(log_odds: Array) -> Array:
    """Return the (n, 2) expected shifts under (n, span, span) log-odds, in samples."""
    return np.tensordot(_probabilities(log_odds), offsets(_REACH), 2)


def _deviation(log_odds: Array, shifts: Array) -> Array:
    """Return the root of the expected squared distance from the given shifts, in samples."""
    return np.sqrt((_probabilities(log_odds) * _squared_distances(shifts)).sum(axis=(1, 2)))


def _are_within(image: Image, places: Array, margin: float) -> Array:
    """Tell for each place whether it is in the image, or at most ``margin`` pixels outside."""
    inside: Array = (places >= -0.5 - margin) & (places <= np.add(image.size, margin - 0.5))
    return inside[:, 0] & inside[:, 1]


def _are_visible(prediction: Prediction, xy: Array, places: Array, likeness: Array) -> Array:
    """Tell for each place whether it looks like its landmark. It does not where that is hidden or missing."""
    visible = np.ones(len(xy), bool)
    if prediction.semantic:
        visible &= prediction.semantic.similarity(xy, places) > _LEAST_SIMILARITY
    if prediction.by_anchors or np.median(likeness) > ALIKE:
        visible &= likeness > _LEAST_CORRELATION
    return visible


def _sharpen(a: Image, b: Image, xy: Array, places: Array, linear: Array) -> tuple[Array, Array]:
    """Refine the places for as long as the images look the same. Also return each one's first correlation."""
    step = patch_step(a)
    likeness = correlate(a, b, xy, Search(places, linear, step, _FINE_REACH)).max(axis=(1, 2))
    places = places.copy()
    rows = np.flatnonzero(likeness > SAME_SCENE)
    while step > _FINEST_STEP and len(rows):
        search = Search(places[rows], linear[rows], step, _FINE_REACH)
        peaks = find_peaks(correlate(a, b, xy[rows], search, NARROW), 1)
        same = peaks.score > SAME_SCENE
        rows = rows[peaks.owner[same]]
        places[rows] = search.places(peaks.owner[same], peaks.shift[same])
        step /= 2
    return places, likeness
