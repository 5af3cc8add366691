"""Predicting landmarks from examples, and repairing a prediction after a correction."""

from collections.abc import Hashable, Sequence
from dataclasses import replace
from functools import cache
from typing import NamedTuple

import numpy as np

from gmstudio.core.arrays import Array
from gmstudio.geometry.smooth_map import SmoothMap
from gmstudio.models.prediction.evidence import Evidence
from gmstudio.models.prediction.examples import Example, ImageSource
from gmstudio.models.prediction.learning import Learner
from gmstudio.models.prediction.locating import Locator, obeying
from gmstudio.models.prediction.memo import Memo
from gmstudio.models.prediction.model import Hints
from gmstudio.models.prediction.placing import Placed, place_by_shape, place_landmarks
from gmstudio.models.prediction.shape import Shape, fit_pose, into_frame, is_given
from gmstudio.vision.network.weights import WeightsMissing, load_network

__all__ = ["Example", "ImageSource", "LandmarkPredictor", "Prediction"]

_NEW_EXAMPLES_PER_CALL = 6
_FINDINGS_BYTES = 100 * 10**6
_HALF_SURE = 1.5  # spreads of the shape: the expected error at which the confidence is one half, ...
_LEAST_HALF_SURE = 0.008  # ... but at least this share of the extent
_LIKENESSES = 0.3, 0.8  # at which the look leaves nothing of the confidence, and all of it
_SPECIMEN_LIKENESSES = 0.2, 0.5  # the same for the median over the landmarks
_UNSEEN_TRUST = 0.5  # what is left of the confidence of a landmark that only the shape places


class Prediction(NamedTuple):
    """Where the landmarks lie in one image."""

    xy: Array  # (n, 2) inside the image; NaN where no example has the landmark
    confidence: Array  # (n,) from 0 to 1; a ranking, not a probability
    trouble: WeightsMissing | None  # why the network could not help


class _Findings(NamedTuple):
    """What a prediction leaves for the repairs of its image."""

    reference: str  # the digest of the frame's image
    rows: dict[Hashable, int]  # from a landmark's place in an example to its row in the rest
    evidence: Evidence
    trust: Array  # per landmark, from 0 to 1: how far its place looked like the examples
    trouble: WeightsMissing | None


class LandmarkPredictor:
    """Predicts landmarks, and keeps a bounded memory of the images. Two threads may call it at once.

    In both methods ``known`` is (n, 2), and NaN where the user has not placed a landmark. Known landmarks
    come back unchanged, and guide the rest. ``missing`` is (n,), and those landmarks come back as NaN.
    """

    def __init__(self, new_examples_per_call: float = _NEW_EXAMPLES_PER_CALL) -> None:
        """A call looks at only so many examples for the first time, so that it ends within seconds."""
        self._locator = Locator()
        self._learner = Learner(self._locator, new_examples_per_call)
        self._findings = Memo[_Findings](_FINDINGS_BYTES, lambda findings: findings.evidence.nbytes)

    def predict(
        self,
        examples: Sequence[Example],
        target: ImageSource,
        known: Array | None = None,
        missing: Array | None = None,
    ) -> Prediction:
        """Predict the target's landmarks from the examples, which come oldest first."""
        answer = _Answer(examples, target, known, missing)
        rows = np.flatnonzero(_given_in_any(examples, len(answer.xy)))
        if not answer.wanted[rows].any():
            return answer.prediction(None)
        examples = [_narrowed(example, rows) for example in examples if is_given(example.xy).any()]
        trouble = _network_trouble()
        model = self._learner.learn(examples, with_network=trouble is None)

        present = np.flatnonzero(answer.present[rows])
        hints = Hints(target.size, answer.xy[rows], present)
        located = self._locator.locate(model, replace(target, load=cache(target.load)), hints)
        evidence = model.gather_evidence(located.view, located.sighting, target.size)
        shape = model.shape.subset(present)
        placed = place_landmarks(
            shape, evidence.subset(present), into_frame(evidence.pose, hints.known[present])
        )

        in_frame = model.shape.mean.copy()
        in_frame[present] = placed.xy
        trust = _trust(model.likeness(located.view, evidence.pose, in_frame), model.has_look, present)
        reference = model.frame.reference.image.digest
        marks = {mark: row for row in range(len(rows)) for mark in _marks(examples, row)}
        self._findings.put(target.digest, _Findings(reference, marks, evidence, trust, trouble))
        answer.fill(rows[present], shape, evidence.pose, placed, trust[present])
        return answer.prediction(trouble)

    def repair(
        self,
        examples: Sequence[Example],
        target: ImageSource,
        known: Array,
        current: Array,
        missing: Array | None = None,
    ) -> Prediction:
        """Adapt the ``current`` (n, 2) predictions to the known landmarks, without loading any image."""
        answer = _Answer(examples, target, known, missing)
        answer.keep(current)
        examples = [example for example in examples if is_given(example.xy).any()]
        if not examples:
            return answer.prediction(None)
        aligned = self._learner.align(examples)
        present = np.flatnonzero(answer.present[aligned.rows])
        rows = aligned.rows[present]
        if not answer.wanted[rows].any():
            return answer.prediction(None)
        shape = aligned.learn_shape().subset(present)

        findings = self._findings.get(target.digest)
        if findings and findings.reference == aligned.frame.reference.image.digest:
            found_rows = _rows_in(findings, examples, rows)
            pose = findings.evidence.pose
            if found_rows is not None and obeying(shape, pose, known[rows]) is pose:
                evidence = findings.evidence.subset(found_rows)
                placed = place_landmarks(shape, evidence, into_frame(pose, known[rows]))
                answer.fill(rows, shape, pose, placed, findings.trust[found_rows])
                return answer.prediction(findings.trouble)

        current_pose = fit_pose(shape.mean, answer.xy[rows])
        if current_pose is not None:
            pose = obeying(shape, current_pose, known[rows])
            believed = current[rows] if pose is current_pose else np.full((len(rows), 2), np.nan)
            placed = place_by_shape(shape, into_frame(pose, believed), into_frame(pose, known[rows]))
            answer.fill(rows, shape, pose, placed, np.full(len(rows), _UNSEEN_TRUST))
        return answer.prediction(None)


class _Answer:
    """A prediction in the making, which leaves known and missing landmarks as the user gave them."""

    def __init__(
        self, examples: Sequence[Example], target: ImageSource, known: Array | None, missing: Array | None
    ) -> None:
        sized = [example.xy for example in examples] + [rows for rows in (known, missing) if rows is not None]
        count = len(sized[0]) if sized else 0
        self._size = target.size
        self.present = np.ones(count, bool) if missing is None else ~np.asarray(missing, bool)
        self.xy = np.full((count, 2), np.nan) if known is None else np.array(known, float)
        self.xy[~self.present] = np.nan
        self.wanted = self.present & ~is_given(self.xy)
        self._confidence = is_given(self.xy).astype(float)

    def keep(self, current: Array) -> None:
        """Take these (n, 2) places for the landmarks that nothing better is found for."""
        self.xy[self.wanted] = current[self.wanted]

    def fill(self, rows: Array, shape: Shape, pose: Array, placed: Placed, trust: Array) -> None:
        """Take the places, in the frame, of the landmarks in these rows."""
        xy = SmoothMap(pose)(placed.xy)
        inside = np.clip(xy, 0, np.subtract(self._size, 1))
        cut_off = np.linalg.norm(into_frame(pose, inside) - placed.xy, axis=1)
        half_sure = max(_HALF_SURE * shape.spread, _LEAST_HALF_SURE * shape.extent)
        confidence = trust / (1 + (np.hypot(placed.deviation, cut_off) / half_sure) ** 2)
        wanted = self.wanted[rows]
        self.xy[rows[wanted]] = inside[wanted]
        self._confidence[rows[wanted]] = confidence[wanted]

    def prediction(self, trouble: WeightsMissing | None) -> Prediction:
        return Prediction(self.xy, self._confidence, trouble)


def _trust(likeness: Array, has_look: Array, present: Array) -> Array:
    """Return what each landmark's likeness, and that of the whole specimen, leave of its confidence."""
    trust = np.where(has_look, np.interp(likeness, _LIKENESSES, (0, 1)), _UNSEEN_TRUST)
    seen = likeness[present[has_look[present]]]
    if len(seen):
        trust *= np.interp(np.median(seen), _SPECIMEN_LIKENESSES, (0, 1))
    return trust


def _network_trouble() -> WeightsMissing | None:
    try:
        load_network()
    except WeightsMissing as error:
        return type(error)(*error.args)  # a copy, since the traceback would keep images alive
    return None


def _given_in_any(examples: Sequence[Example], count: int) -> Array:
    given = np.zeros(count, bool)
    for example in examples:
        given |= is_given(example.xy)
    return given


def _narrowed(example: Example, rows: Array) -> Example:
    return Example(example.image, np.asarray(example.xy, float)[rows], np.asarray(example.hidden, bool)[rows])


def _marks(examples: Sequence[Example], row: int) -> list[Hashable]:
    """Return a landmark's places in the examples, by which it is known again in a reordered template."""
    marks = [(example.image.digest, *example.xy[row].tolist()) for example in examples]
    return [mark for mark in marks if np.isfinite(mark[1])]


def _rows_in(findings: _Findings, examples: Sequence[Example], rows: Array) -> Array | None:
    """Return the rows that these landmarks have in the findings, or None if one of them is new."""
    found_rows = []
    for row in rows:
        votes = [findings.rows[mark] for mark in _marks(examples, row) if mark in findings.rows]
        if not votes:
            return None
        found_rows.append(np.bincount(votes).argmax())
    return np.array(found_rows)
