"""The examples, and the frame in which they are compared."""

from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass
from threading import Lock

import numpy as np
from cachetools import LRUCache, cached

from gmstudio.core.arrays import Array
from gmstudio.models.prediction.shape import find_outliers, fit_pose, into_frame, is_given, median_shape
from gmstudio.vision.image import Image
from gmstudio.vision.region import Hull

_FEWEST_OUTLINING = 3  # landmarks that mark out a specimen
_SURROUNDINGS = 0.25  # of the image's side: the specimen that fewer landmarks are taken to lie on
_POSING_SPAN = 0.5  # of the reference's extent: landmarks that span less fix no pose
_NEARLY_COMPLETE = 0.75  # of the most landmarks that an example has
_COMPARED = 9  # examples among which the reference is chosen
_KEPT_POSES = 200
_FAR_OFF = 0.25  # of the extent: an example with an outlier this far off makes a poor reference


@dataclass(frozen=True)
class ImageSource:
    """An image whose pixels are loaded on demand."""

    digest: str
    size: tuple[int, int]
    load: Callable[[], Image]


@dataclass(frozen=True, eq=False)
class Example:
    """The landmarks that the user has confirmed in one image."""

    image: ImageSource
    xy: Array  # (n, 2); NaN rows are not given
    hidden: Array  # (n,): placed but not visible, so an example of the shape and not of the look


@dataclass(frozen=True, eq=False)
class Frame:
    """The pixels of one example, the reference, as the coordinates of all shapes."""

    reference: Example
    outline: Hull  # of the specimen

    @classmethod
    def of(cls, reference: Example, xy: Array) -> "Frame":
        """Return the frame whose specimen has these (n, 2) landmarks, of which some may be NaN."""
        placed = xy[is_given(xy)]
        size = reference.image.size
        if len(placed) >= _FEWEST_OUTLINING:
            return cls(reference, Hull.of_object(placed, size))
        least_extent = _SURROUNDINGS * np.sqrt(np.prod(size)) + 1
        return cls(reference, Hull.around(np.clip(placed, 0, size), least_extent))

    @property
    def key(self) -> Hashable:
        """What the poses found in this frame depend on, for caches."""
        return self.reference.image.digest, self.outline


def pose_by_landmarks(reference: Example, example: Example) -> Array | None:
    """Return an example's pose, or None if it shares too few landmarks with the reference to tell."""
    if example is reference:
        return np.eye(3)
    return _pose_between(reference.xy, example.xy)


# Every correction aligns all examples again, and few of them have changed.
@cached(LRUCache(_KEPT_POSES), key=lambda *shapes: tuple(xy.tobytes() for xy in shapes), lock=Lock())
def _pose_between(reference: Array, xy: Array) -> Array | None:
    marked = reference[is_given(reference)]
    shared = reference[is_given(reference) & is_given(xy)]
    if len(shared) < min(_FEWEST_OUTLINING, len(marked)):
        return None
    if np.ptp(shared, axis=0).max() < _POSING_SPAN * np.ptp(marked, axis=0).max():
        return None
    return fit_pose(reference, xy)


def shapes_in_frame(examples: Sequence[Example], poses: Sequence[Array | None]) -> Array:
    """Return the examples' landmarks in the frame, as (m, n, 2). Those without a pose are all NaN."""
    shapes = np.full((len(examples), *examples[0].xy.shape), np.nan)
    for shape, example, pose in zip(shapes, examples, poses, strict=True):
        if pose is not None:
            shape[:] = into_frame(pose, example.xy)
    return shapes


def choose_frame(examples: Sequence[Example]) -> Frame:
    """Take the oldest example that is nearly complete and, among the oldest few, has no landmark far off.

    The choice seldom changes as examples are added, so what was found in the frame stays valid.
    """
    counts = np.array([is_given(example.xy).sum() for example in examples])
    eligible = [examples[n] for n in np.flatnonzero(counts >= _NEARLY_COMPLETE * counts.max()).tolist()]
    eligible = eligible[:_COMPARED]
    first = eligible[0]
    shapes = shapes_in_frame(eligible, [pose_by_landmarks(first, example) for example in eligible])
    median = median_shape(shapes)
    extent = Frame.of(first, median).outline.extent
    far_off = find_outliers(shapes, extent) & (np.linalg.norm(shapes - median, axis=2) > _FAR_OFF * extent)
    reference = eligible[int(far_off.any(axis=1).argmin())]
    return Frame.of(reference, reference.xy)


def widened(frame: Frame, mean: Array) -> Frame:
    """Return a frame that also outlines those landmarks of the mean shape that its reference lacks."""
    xy = frame.reference.xy
    return Frame.of(frame.reference, np.where(np.isnan(xy), mean, xy))
