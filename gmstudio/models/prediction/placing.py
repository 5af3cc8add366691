"""From the evidence and the shape to one place per landmark. All places are in the frame.

Graph matching chooses among each landmark's peaks, with the known landmarks as pins. Each landmark then moves
to its expected place near that peak, given the others. So the shape decides where the look does not, as along
a smooth outline.
"""

from typing import NamedTuple

import numpy as np

from gmstudio.core.arrays import Array, unique_pairs
from gmstudio.core.cancelling import checkpoint
from gmstudio.geometry.neighbours import nearest_others
from gmstudio.models.candidates import across_edges, rows_to_pairs
from gmstudio.models.prediction.evidence import Candidates, Evidence
from gmstudio.models.prediction.shape import Shape, is_given
from gmstudio.problem.problem import Problem
from gmstudio.solvers.driver import collect, run

_NEIGHBOURS = 5
_PAIR_WEIGHT = 2.0  # of all pair costs of one landmark together
_POSE_WEIGHT = 0.3  # of a landmark's distance from where the pose alone puts it
_SHAPE_WEIGHT = 0.45  # of its distance from where the other landmarks put it
_TAIL = 4.0  # the degrees of freedom of Student's t, by which a departure from the shape is judged
_SOLVER_ITERATIONS = 50
_ROUNDS = 3  # of judging which landmarks are surprising
_BASIN = 1.5  # spreads of the shape around a chosen peak, over which the odds are averaged
_SURPRISING = 6.0  # the squared deviations from which a landmark tells less and less about the others
_CLICK_NOISE = 0.2  # spreads of the shape: so far a landmark may lie from the place that its look has
_UNSEEN_NOISE = 1.0  # spreads of the shape: the error of a prediction whose evidence is gone
_UNKNOWN_NOISE = 100.0  # extents: the error of a landmark without any place
_CONTRADICTED = 16.0  # the squared deviations from which such a prediction gives way to the shape


class Gaussians(NamedTuple):
    """An uncertain place for each of n landmarks."""

    xy: Array  # (n, 2)
    covariance: Array  # (n, 2, 2)


class Placed(NamedTuple):
    """One place per landmark."""

    xy: Array  # (n, 2)
    deviation: Array  # (n,): the root of the expected squared error


def place_landmarks(shape: Shape, evidence: Evidence, known: Array) -> Placed:
    """Place all landmarks. ``known`` is (n, 2), and NaN where a landmark is not known."""
    usable = np.flatnonzero(evidence.has_look | is_given(known))
    if len(usable) == len(known):
        return _place_by_look(shape, evidence, known)
    xy = np.full_like(known, np.nan)
    deviation = np.zeros(len(known))
    if len(usable):
        by_look = _place_by_look(shape.subset(usable), evidence.subset(usable), known[usable])
        xy[usable] = by_look.xy
        deviation[usable] = by_look.deviation
    by_shape = place_by_shape(shape, xy, xy)
    return Placed(by_shape.xy, np.where(is_given(xy), deviation, by_shape.deviation))


def _place_by_look(shape: Shape, evidence: Evidence, known: Array) -> Placed:
    """Place landmarks that each are known or have evidence."""
    pinned = is_given(known)
    chosen = _choose_peaks(shape, evidence.candidates(), known)
    basin = max(_BASIN * shape.spread, (evidence.fine or evidence.coarse).step)
    noise = (_CLICK_NOISE * shape.spread) ** 2 * np.eye(2)
    seen = Gaussians(chosen.copy(), np.tile(noise, (len(chosen), 1, 1)))
    samples = {row: evidence.samples(row) for row in np.flatnonzero(~pinned).tolist()}
    for row, (places, log_mass) in samples.items():
        near_chosen = log_mass - _squares(places - chosen[row]) / (2 * basin**2)
        seen.xy[row], covariance = _moments(places, near_chosen)
        seen.covariance[row] += covariance

    expected = _expected_from_others(shape, seen)
    placed = Placed(chosen.copy(), np.zeros(len(chosen)))
    for row, (places, log_mass) in samples.items():
        checkpoint()
        squared = _squared_deviations(places - expected.xy[row], expected.covariance[row])
        posterior = log_mass - _SHAPE_WEIGHT * _surprise(squared)
        near_chosen = posterior - _squares(places - chosen[row]) / (2 * basin**2)
        placed.xy[row], _ = _moments(places, near_chosen)
        placed.deviation[row] = np.sqrt(_probabilities(posterior) @ _squares(places - placed.xy[row]))
    return placed


def place_by_shape(shape: Shape, current: Array, known: Array) -> Placed:
    """Place all landmarks without evidence. The ``current`` places stay, unless the others contradict them.

    Both arrays are (n, 2), and may have NaN rows.
    """
    pinned = is_given(known)
    xy = np.where(pinned[:, None], known, current)
    noise = shape.spread * np.where(pinned, _CLICK_NOISE, _UNSEEN_NOISE)
    noise[~is_given(xy)] = _UNKNOWN_NOISE * shape.extent
    seen = Gaussians(np.where(np.isnan(xy), shape.mean, xy), noise[:, None, None] ** 2 * np.eye(2))
    expected = _expected_from_others(shape, seen)
    squared = _squared_deviations(seen.xy - expected.xy, expected.covariance + seen.covariance)
    moves = ~pinned & (~is_given(xy) | (squared > _CONTRADICTED))
    deviation = np.sqrt(np.trace(expected.covariance, axis1=1, axis2=2))
    return Placed(np.where(moves[:, None], expected.xy, xy), deviation)


def _choose_peaks(shape: Shape, peaks: Candidates, known: Array) -> Array:
    """Choose one peak per landmark by graph matching, and return their (n, 2) places."""
    count = len(known)
    pinned = np.flatnonzero(is_given(known))
    without_peaks = np.setdiff1d(np.arange(count), peaks.landmark)
    landmark = np.concatenate([pinned, without_peaks, peaks.landmark])
    xy = np.concatenate([known[pinned], shape.mean[without_peaks], peaks.xy])
    departure = xy - shape.mean[landmark]
    unary = _POSE_WEIGHT * _surprise(_squared_deviations(departure, shape.covariance[landmark, :, landmark]))
    unary[len(unary) - len(peaks.xy) :] -= peaks.log_odds

    candidates = np.column_stack([landmark, np.arange(len(landmark))])
    pairs = _pair_costs(shape, landmark, departure)
    problem = Problem.from_costs((count, len(landmark)), candidates, unary, pairs, complete=True)
    problem = problem.constrained(pins=candidates[: len(pinned)].tolist())
    result = collect(problem, run(problem, "hbp", {"max_iterations": _SOLVER_ITERATIONS}))
    return xy[result.labeling]


def _pair_costs(shape: Shape, landmark: Array, departure: Array) -> tuple[Array, Array, Array]:
    """Return the pairs of candidates of neighbouring landmarks, and how unusual the step between them is."""
    count = len(shape.mean)
    neighbours = min(_NEIGHBOURS, count - 1)
    if not neighbours:
        return np.empty(0, int), np.empty(0, int), np.empty(0)
    edges = unique_pairs(np.sort(rows_to_pairs(nearest_others(shape.mean, neighbours)), axis=1))
    first, second = across_edges(landmark, count, edges)
    i = landmark[first]
    j = landmark[second]
    joint = shape.covariance
    covariance = joint[i, :, i] + joint[j, :, j] - joint[i, :, j] - joint[j, :, i]
    squared = _squared_deviations(departure[first] - departure[second], covariance)
    return first, second, _PAIR_WEIGHT / neighbours * _surprise(squared)


def _expected_from_others(shape: Shape, seen: Gaussians) -> Gaussians:
    """Return where the shape and all other landmarks put each one. Surprising landmarks count less."""
    count = len(seen.xy)
    rows = np.arange(count)
    noise = seen.covariance
    for _ in range(_ROUNDS):
        checkpoint()
        joint = shape.covariance.copy()
        joint[rows, :, rows] += noise
        precision = np.linalg.inv(joint.reshape(2 * count, -1))
        # A diagonal block of the precision is the inverse of that landmark's covariance given all others.
        left_out = np.linalg.inv(precision.reshape(joint.shape)[rows, :, rows])
        pull = (precision @ (seen.xy - shape.mean).ravel()).reshape(count, 2)
        miss = np.einsum("nij,nj->ni", left_out, pull)
        expected = Gaussians(seen.xy - miss, left_out - noise)
        spread = expected.covariance + seen.covariance
        excess = np.maximum(_squared_deviations(miss, spread) / _SURPRISING - 1, 0)
        noise = seen.covariance + _SURPRISING * excess[:, None, None] * spread
    return expected


def _squares(vectors: Array) -> Array:
    return vectors[:, 0] ** 2 + vectors[:, 1] ** 2


def _squared_deviations(vectors: Array, covariance: Array) -> Array:
    """Return the squared Mahalanobis length of (k, 2) vectors, under one covariance or under one each."""
    x, y = vectors.T
    precision = np.linalg.inv(covariance)
    return precision[..., 0, 0] * x * x + 2 * precision[..., 0, 1] * x * y + precision[..., 1, 1] * y * y


def _surprise(squared_deviations: Array) -> Array:
    """Return the negative log-density of Student's t in the plane, but for a constant."""
    return (_TAIL / 2 + 1) * np.log1p(squared_deviations / _TAIL)


def _probabilities(log_mass: Array) -> Array:
    mass = np.exp(log_mass - log_mass.max())
    return mass / mass.sum()


def _moments(places: Array, log_mass: Array) -> tuple[Array, Array]:
    """Return the mean and the covariance of (s, 2) places with these masses."""
    probabilities = _probabilities(log_mass)
    mean = probabilities @ places
    centred = places - mean
    return mean, (centred.T * probabilities) @ centred
