"""Carrying points from one image onto another where nothing need have been detected.

A lead (transfer_leads.py) predicts roughly where the points lie. Around each prediction, correlation and the
network's features give the odds of every place. Graph matching picks among the peaks of those odds, so that
neighbours move alike. Where both images show the very same thing, finer correlation sharpens the result.
"""

from typing import NamedTuple

import numpy as np

from gmstudio.core.arrays import Array
from gmstudio.models.candidates import across_edges
from gmstudio.models.transfer_leads import ALIKE, SAME_SCENE, Lead, find_lead, patch_step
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
_PRIOR = 0.9, 0.15  # log-odds that a place loses per spread from the prediction, and per spread squared
_PLACES = 6  # candidates per point
_NEIGHBOURS = 4
_STRAIN_COST = 1.0  # log-odds, at most, for two neighbours that move differently
_BASIN = 2.0  # spreads around the chosen peak, over which the odds are averaged
_HALF_SURE = 0.04  # the uncertainty, as a share of the extent, at which the confidence is one half
_LEAST_SIMILARITY = 0.35  # by the network, as a share of a typical match's; a place with less is another
_LEAST_CORRELATION = 0.2  # the same, between images that correlate well elsewhere
_FINEST_STEP = 0.4  # pixels


class Transferred(NamedTuple):
    xy: Array
    confidence: Array  # per point, 0 to 1; a ranking, not a probability
    found: Array  # per point; where it is false, ``xy`` is only a guess
    trouble: WeightsMissing | None = None  # why the network could not help


def transfer(
    pair: ImagePair, xy: Array, landmarks: Array, known: Anchors, matches: Anchors = NO_ANCHORS
) -> Transferred:
    """Where the points ``xy`` of A lie in B.

    ``landmarks`` are all placed points of A. They mark the object, which may have moved on its own. ``known``
    pairs are the user's, and are obeyed. ``matches`` are a solver's, and count only where they prove right.
    """
    if not len(xy):
        return Transferred(np.empty((0, 2)), np.empty(0), np.empty(0, bool))
    a, b = pair.load_a(), pair.load_b()
    lead = find_lead(pair, xy, landmarks, known, matches)
    search = Search(*lead.maps, lead.spread * lead.extent / _SAMPLES_PER_SPREAD, _REACH)
    evidence = evidence_maps(a, b, xy, search, lead.extent)
    if lead.semantic:
        evidence += lead.semantic.evidence(xy, search)
    distance = search.distances / (lead.spread * lead.extent)
    log_odds = evidence - _PRIOR[0] * distance - _PRIOR[1] * distance**2

    chosen = _choose(xy, find_peaks(log_odds, _PLACES), search)
    to_chosen = _squared_distances(chosen) / _SAMPLES_PER_SPREAD**2
    shifts = _mean_shifts(log_odds - to_chosen / (2 * _BASIN**2))
    places = search.places(np.arange(len(xy)), shifts)
    # The evidence alone shows how far a point could slide along an edge, which the prior would hide.
    uncertainty = np.cbrt(_deviation(log_odds, shifts) ** 2 * _deviation(evidence, shifts)) * search.step
    confidence = 1 / (1 + (uncertainty / (_HALF_SURE * lead.extent)) ** 2)

    places, likeness = _sharpened(a, b, xy, places, lead.maps.linear)
    found = lead.reliable & _seen(lead, xy, places, likeness) & _within(b, places, search.step)
    return Transferred(np.clip(places, -0.5, np.subtract(b.size, 0.5)), confidence, found, lead.trouble)


def _choose(xy: Array, peaks: Peaks, search: Search) -> Array:
    """The shift of one peak per point, by graph matching. A point without peaks stays at its prediction."""
    bare = np.setdiff1d(np.arange(len(xy)), peaks.owner)
    point = np.concatenate([peaks.owner, bare])
    shift = np.concatenate([peaks.shift, np.zeros((len(bare), 2))])
    unary = np.concatenate([-peaks.score, np.zeros(len(bare))])

    edges = build_graph(xy, GraphParameters("knn", _NEIGHBOURS)).edges
    first, second = across_edges(point, len(xy), edges)
    apart = np.linalg.norm(xy[point[first]] - xy[point[second]], axis=1) / search.step
    allowed = _SAMPLES_PER_SPREAD / 2 + 0.1 * apart
    strain = ((shift[first] - shift[second]) ** 2).sum(axis=1) / allowed**2
    candidates = np.column_stack([point, np.arange(len(point))])
    pairs = first, second, _STRAIN_COST * strain / (1 + strain)
    problem = Problem.from_costs((len(xy), len(point)), candidates, unary, pairs, complete=True)
    return shift[collect(problem, run(problem, "hbp", {"max_iterations": 200})).labeling]


def _squared_distances(shifts: Array) -> Array:
    """From each of n shifts to every sample of its square, as (n, span, span)."""
    return ((offsets(_REACH) - shifts[:, None, None]) ** 2).sum(axis=3)


def _probabilities(log_odds: Array) -> Array:
    odds = np.exp(log_odds - log_odds.max(axis=(1, 2), keepdims=True))
    return odds / odds.sum(axis=(1, 2), keepdims=True)


def _mean_shifts(log_odds: Array) -> Array:
    return np.tensordot(_probabilities(log_odds), offsets(_REACH), 2)


def _deviation(log_odds: Array, shifts: Array) -> Array:
    """The root of the expected squared distance from the given shifts, in samples."""
    return np.sqrt((_probabilities(log_odds) * _squared_distances(shifts)).sum(axis=(1, 2)))


def _within(b: Image, places: Array, margin: float) -> Array:
    inside: Array = (places >= -0.5 - margin) & (places <= np.add(b.size, margin - 0.5))
    return inside[:, 0] & inside[:, 1]


def _seen(lead: Lead, xy: Array, places: Array, likeness: Array) -> Array:
    """Whether each place looks like its landmark. It does not where that is hidden or broken off."""
    seen = np.ones(len(xy), bool)
    if lead.semantic:
        seen &= lead.semantic.similarity(xy, places) > _LEAST_SIMILARITY
    if lead.preset == "photo" or np.median(likeness) > ALIKE:
        seen &= likeness > _LEAST_CORRELATION
    return seen


def _sharpened(a: Image, b: Image, xy: Array, places: Array, linear: Array) -> tuple[Array, Array]:
    """The places, made finer where the images still look the same; and the correlation at each."""
    step = patch_step(a)
    likeness = correlate(a, b, xy, Search(places, linear, step, 3)).max(axis=(1, 2))
    places = places.copy()
    rows = np.flatnonzero(likeness > SAME_SCENE)
    while step > _FINEST_STEP and len(rows):
        search = Search(places[rows], linear[rows], step, 3)
        peaks = find_peaks(correlate(a, b, xy[rows], search, NARROW), 1)
        same = peaks.score > SAME_SCENE
        rows = rows[peaks.owner[same]]
        places[rows] = search.places(peaks.owner[same], peaks.shift[same])
        step /= 2
    return places, likeness
