"""Finding the specimen in an image: poses are tried from cheap to dear, until one looks like the examples."""

from collections.abc import Callable, Iterator
from functools import partial
from typing import NamedTuple

import numpy as np

from gmstudio.core.arrays import Array
from gmstudio.geometry.smooth_map import SmoothMap
from gmstudio.models.prediction.examples import Frame, ImageSource
from gmstudio.models.prediction.memo import Memo
from gmstudio.models.prediction.model import Hints, Model, Sighting
from gmstudio.models.prediction.shape import (
    Shape,
    fit_pose,
    into_frame,
    is_given,
    is_mirrored,
    scale_of,
    shifted_pose,
)
from gmstudio.models.prediction.views import View, ViewBox, take_view
from gmstudio.models.transfer_prediction import predict_places
from gmstudio.vision.guide import NO_ANCHORS
from gmstudio.vision.image_pair import ImagePair
from gmstudio.vision.semantic_guide import find_object

_VIEW_BYTES = 250 * 10**6
_KEPT_POSES = 10_000
_FILLS_IMAGE = 0.6  # of the image's side: a specimen so large probably lies alike in all images
_CONVINCING = 0.85  # the likeness from which no further pose is tried
_PROMISING = 0.35  # the likeness from which a view that is off is taken anew
_MUCH_WORSE = 0.8  # of the likeness: a further look with less is dropped
_MIRROR_HANDICAP = 1.15  # a symmetric specimen fits its mirror image too, which would swap left and right
_FURTHER_LOOKS = 2
_OFF = 0.17  # of the extent: how far a view's corners may lie from where they should
_CONTRADICTION = 0.3  # of the extent: a pose is wrong if it misses most known landmarks by so much
_LONE_CONTRADICTION = 0.6  # the same where only one is known
_FILLING_MARGIN = 0.1  # of the extent
_FEWEST_MIRRORING = 3  # known landmarks that can show a mirror image
_PROBE_STEP = 0.1  # of the extent


class Located(NamedTuple):
    """A view, the pose for which it was taken, and what it shows."""

    view: View
    pose: Array
    sighting: Sighting

    @property
    def score(self) -> float:
        """The likeness, by which poses are compared."""
        return self.sighting.likeness / (_MIRROR_HANDICAP if is_mirrored(self.pose) else 1)


class Locator:
    """Finds specimens, and keeps their poses and views."""

    def __init__(self) -> None:
        self._views = Memo[View](_VIEW_BYTES, lambda view: view.nbytes)
        self._poses = Memo[Array](_KEPT_POSES)

    def view(self, frame: Frame, image: ImageSource, pose: Array, with_network: bool) -> View:
        """Return the view of a specimen that has this pose."""
        box = ViewBox.around(frame.outline, pose)
        key = image.digest, box, with_network
        return self._views.once(key, lambda: take_view(image.load(), box, with_network))

    def locate(self, model: Model, image: ImageSource, hints: Hints) -> Located:
        """Return the view of an image that looks most like the examples, and agrees with the hints."""
        key = model.frame.key, image.digest, model.network is not None
        tried: list[Located] = []
        for guess in self._iter_guesses(model, image, self._poses.get(key)):
            pose = obeying(model.shape, guess, hints.known)
            if any(_is_near(model.frame, pose, located.pose) for located in tried):
                continue
            tried.append(self._look(model, image, pose, hints))
            if tried[-1].sighting.likeness > _CONVINCING:
                break
        best = max(tried, key=lambda located: located.score)
        if tried[-1].sighting.likeness <= _CONVINCING:
            best = self._last_try(model, image, best, hints)
        if not is_given(hints.known).any() or self._poses.get(key) is None:
            self._poses.put(key, best.pose)
        return best

    def _last_try(self, model: Model, image: ImageSource, best: Located, hints: Hints) -> Located:
        """Return the best of the unconvincing views, or a better one that the searches tend to overlook."""
        if best.sighting.likeness <= _PROMISING:
            pose = obeying(model.shape, _filling(model.frame, image), hints.known)
            return max(best, self._look(model, image, pose, hints), key=lambda located: located.score)
        pose = obeying(model.shape, best.sighting.pose @ _reflection(model.frame), hints.known)
        reflected = self._look(model, image, pose, hints)
        # A symmetric animal that bends the other way fits its mirror image better, but not convincingly.
        is_flipped = reflected.sighting.likeness > _CONVINCING and reflected.score > best.score
        return reflected if is_flipped else best

    def _iter_guesses(self, model: Model, image: ImageSource, last: Array | None) -> Iterator[Array]:
        frame = model.frame

        def found_by(search: Callable[[Frame, ImageSource], Array]) -> Array:
            key = frame.key, image.digest, model.network is not None, search
            return self._poses.once(key, partial(search, frame, image))

        if last is not None:
            yield last
        if model.network is not None:
            if frame.outline.extent > _FILLS_IMAGE * np.sqrt(np.prod(frame.reference.image.size)):
                yield _same_placement(frame, image)
            yield found_by(_search_by_network)
        yield found_by(_search_as_transfer)

    def _look(self, model: Model, image: ImageSource, pose: Array, hints: Hints) -> Located:
        """Look at a pose, and again for as long as the landmarks show that the view is off."""

        def look_at(pose: Array) -> Located:
            view = self.view(model.frame, image, pose, model.network is not None)
            return Located(view, pose, model.sight(view, pose, hints))

        located = look_at(pose)
        for _ in range(_FURTHER_LOOKS):
            sighting = located.sighting
            if sighting.likeness < _PROMISING or _is_near(model.frame, sighting.pose, located.pose):
                break
            again = look_at(sighting.pose)
            if again.sighting.likeness < _MUCH_WORSE * sighting.likeness:
                break
            located = again
        return located


def obeying(shape: Shape, pose: Array, known: Array) -> Array:
    """Return the pose or, if most of the (n, 2) known landmarks lie far from it, one through them."""
    pinned = is_given(known)
    misses = np.linalg.norm(into_frame(pose, known[pinned]) - shape.mean[pinned], axis=1)
    least = _CONTRADICTION if len(misses) > 1 else _LONE_CONTRADICTION
    if not len(misses) or np.median(misses) < least * shape.extent:
        return pose
    fitted = fit_pose(shape.mean, known, is_mirrored(pose) if len(misses) < _FEWEST_MIRRORING else None)
    if fitted is not None and np.ptp(shape.mean[pinned], axis=0).max() > _CONTRADICTION * shape.extent:
        return fitted
    return shifted_pose(pose, shape.mean[pinned], known[pinned])


def _is_near(frame: Frame, pose: Array, other: Array) -> bool:
    """Tell whether a view taken for one pose serves the other too."""
    corners = frame.outline.xy
    apart = np.linalg.norm(SmoothMap(pose)(corners) - SmoothMap(other)(corners), axis=1).max()
    return is_mirrored(pose) == is_mirrored(other) and apart < _OFF * frame.outline.extent * scale_of(pose)


def _same_placement(frame: Frame, image: ImageSource) -> Array:
    """Return the pose that scales the reference to the image's size, and puts their centres together."""
    reference_size = np.array(frame.reference.image.size)
    scale = np.sqrt(np.prod(image.size) / reference_size.prod())
    pose = np.diag([scale, scale, 1.0])
    pose[:2, 2] = (image.size - scale * reference_size) / 2
    return pose


def _filling(frame: Frame, image: ImageSource) -> Array:
    """Return the upright pose at which the specimen fills the image, but for a margin."""
    low, high = frame.outline.box(_FILLING_MARGIN)
    scale = (image.size / (high - low)).min()
    pose = np.diag([scale, scale, 1.0])
    pose[:2, 2] = (image.size - scale * (low + high)) / 2
    return pose


def _reflection(frame: Frame) -> Array:
    """Return the 3 x 3 reflection in the specimen's long axis, which a search by outline easily overlooks."""
    centre = frame.outline.xy.mean(axis=0)
    _, axes = np.linalg.eigh(np.cov(frame.outline.xy.T))
    across = axes[:, 0]
    reflection = np.eye(3)
    reflection[:2, :2] -= 2 * np.outer(across, across)
    reflection[:2, 2] = 2 * (centre @ across) * across
    return reflection


def _search_by_network(frame: Frame, image: ImageSource) -> Array:
    affine = find_object(frame.reference.image.load(), image.load(), frame.outline)
    corners = frame.outline.xy
    pose = fit_pose(corners, SmoothMap(affine)(corners), is_mirrored(affine))
    return _same_placement(frame, image) if pose is None else pose


def _search_as_transfer(frame: Frame, image: ImageSource) -> Array:
    """Return the pose by whichever of keypoints, structure and the network Transfer finds reliable."""
    xy = frame.reference.xy[is_given(frame.reference.xy)]
    pair = ImagePair(frame.reference.image.load, image.load)
    maps = predict_places(pair, xy, xy, NO_ANCHORS, NO_ANCHORS).maps
    # The steps around each landmark give a single one a turn and a scale.
    steps = _PROBE_STEP * frame.outline.extent * np.array([(1, 0), (0, 1), (-1, 0), (0, -1)])
    in_frame = xy[:, None] + steps
    in_image = maps.target[:, None] + steps @ maps.linear.swapaxes(1, 2)
    mirrored = bool(np.median(np.linalg.det(maps.linear)) < 0)
    pose = fit_pose(in_frame.reshape(-1, 2), in_image.reshape(-1, 2), mirrored)
    return _same_placement(frame, image) if pose is None else pose
