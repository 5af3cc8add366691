"""Learning a model from examples, of which each is examined only once."""

from collections.abc import Hashable, Sequence
from typing import NamedTuple

import numpy as np

from gmstudio.core.arrays import Array
from gmstudio.core.cancelling import checkpoint
from gmstudio.models.prediction.examples import (
    Example,
    Frame,
    choose_frame,
    pose_by_landmarks,
    shapes_in_frame,
    widened,
)
from gmstudio.models.prediction.locating import Locator
from gmstudio.models.prediction.memo import Memo
from gmstudio.models.prediction.model import Hints, Model, Sample
from gmstudio.models.prediction.shape import Shape, find_outliers, is_given, learn_shape, median_shape

_SAMPLE_BYTES = 150 * 10**6
_KEPT_POSES = 1000
_KEPT_MODELS = 2
_SEARCH_EFFORT = 3  # finding the specimen of a partial example takes as long as describing so many


class Aligned(NamedTuple):
    """The examples in one frame."""

    frame: Frame
    shapes: Array  # (m, n, 2); NaN where a landmark is not given, is an outlier, or its example has no pose
    rows: Array  # of the landmarks that some shape has

    @classmethod
    def of(cls, frame: Frame, examples: Sequence[Example], poses: Sequence[Array | None]) -> "Aligned":
        shapes = shapes_in_frame(examples, poses)
        shapes[find_outliers(shapes, frame.outline.extent)] = np.nan
        return cls(widened(frame, median_shape(shapes)), shapes, np.flatnonzero(is_given(shapes).any(axis=0)))

    def learn_shape(self) -> Shape:
        """Return the shape of the landmarks in ``rows``."""
        return learn_shape(self.shapes[:, self.rows], self.frame.outline.extent)


class Learner:
    """Turns examples into a model, and keeps what it has seen of each."""

    def __init__(self, locator: Locator, effort: float) -> None:
        """``effort`` is how many new examples one call examines. The others wait for the next calls."""
        self._locator = locator
        self._effort = effort
        self._samples = Memo[Sample](_SAMPLE_BYTES, lambda sample: sample.nbytes)
        self._poses = Memo[Array](_KEPT_POSES)
        self._models = Memo[Model](_KEPT_MODELS)

    def align(self, examples: Sequence[Example]) -> Aligned:
        """Align the examples whose pose is known without looking at an image."""
        frame = choose_frame(examples)
        return Aligned.of(frame, examples, self._known_poses(frame, examples))

    def learn(self, examples: Sequence[Example], with_network: bool) -> Model:
        """Return the model of all landmarks. Each must be given in some example."""
        frame = choose_frame(examples)
        poses = self._known_poses(frame, examples)
        if any(pose is None for pose in poses):
            poses = self._with_searched_poses(frame, examples, poses, with_network)
        return self._model(Aligned.of(frame, examples, poses), examples, poses, with_network)

    def _known_poses(self, frame: Frame, examples: Sequence[Example]) -> list[Array | None]:
        poses = []
        for example in examples:
            pose = pose_by_landmarks(frame.reference, example)
            poses.append(self._poses.get(_pose_key(frame, example)) if pose is None else pose)
        return poses

    def _with_searched_poses(
        self, frame: Frame, examples: Sequence[Example], poses: list[Array | None], with_network: bool
    ) -> list[Array | None]:
        """Find the specimens of examples with too few landmarks for a pose, by a model of the others."""
        aligned = Aligned.of(frame, examples, poses)
        model = self._model(aligned, examples, poses, with_network)
        given = is_given(np.array([example.xy for example in examples]))
        done = np.array([pose is not None for pose in poses])
        poses = poses.copy()
        for number in _next_examples(given, done, self._effort / _SEARCH_EFFORT):
            example = examples[number]
            hints = Hints(example.image.size, example.xy[aligned.rows], np.arange(len(aligned.rows)))
            pose = self._locator.locate(model, example.image, hints).sighting.pose
            self._poses.put(_pose_key(frame, example), pose)
            poses[number] = pose
        return poses

    def _model(
        self, aligned: Aligned, examples: Sequence[Example], poses: Sequence[Array | None], with_network: bool
    ) -> Model:
        """Return the model of the landmarks in ``aligned.rows``."""
        frame = aligned.frame
        rows = aligned.rows
        visible = (is_given(aligned.shapes) & ~np.array([example.hidden for example in examples]))[:, rows]
        posed = [(example, pose) for example, pose in zip(examples, poses, strict=True) if pose is not None]
        visible = visible[[pose is not None for pose in poses]]
        keys = [
            (frame.key, example.image.digest, example.xy[rows].tobytes(), pose.tobytes(), with_network)
            for example, pose in posed
        ]
        kept = [self._samples.get(key) for key in keys]
        samples = {number: sample for number, sample in enumerate(kept) if sample}
        done = np.array([sample is not None for sample in kept])
        for number in _next_examples(visible, done, self._effort):
            checkpoint()
            example, pose = posed[number]
            view = self._locator.view(frame, example.image, pose, with_network)
            samples[number] = Sample.take(view, pose, example.xy[rows], frame.outline.extent)
            self._samples.put(keys[number], samples[number])

        used = sorted(samples)
        key = tuple(keys), tuple(used), visible.tobytes()
        return self._models.once(
            key, lambda: Model.learn(frame, aligned.learn_shape(), [samples[n] for n in used], visible[used])
        )


def _pose_key(frame: Frame, example: Example) -> Hashable:
    placed = example.xy[is_given(example.xy)]
    return frame.key, example.image.digest, frozenset(map(tuple, placed.tolist()))


def _next_examples(has: Array, done: Array, count: float) -> list[int]:
    """Return the newest ``count`` examples that are not done, and any that alone has some landmark.

    ``has`` is (m, n), and says which landmarks each example has.
    """
    covered = has[done].any(axis=0)
    chosen: list[int] = []
    for number in np.flatnonzero(~done)[::-1].tolist():
        if len(chosen) < count or (has[number] & ~covered).any():
            chosen.append(number)
            covered |= has[number]
    return chosen
