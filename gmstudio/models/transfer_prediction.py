"""Roughly where points of one image lie in another, from whichever kind of evidence is reliable."""

from dataclasses import dataclass, replace

import numpy as np

from gmstudio.core.arrays import Array
from gmstudio.core.threads import in_order
from gmstudio.geometry.local_affine import LocalMaps, local_maps
from gmstudio.geometry.smooth_map import SmoothMap, pull_of_known
from gmstudio.models.photo import confirmed_matches
from gmstudio.vision.correlation import Search, correlate
from gmstudio.vision.descriptors import describe
from gmstudio.vision.detectors import DetectorParameters, detect
from gmstudio.vision.guide import Anchors, Guide
from gmstudio.vision.image import Image, rescale_points, shrink
from gmstudio.vision.image_pair import ImagePair
from gmstudio.vision.keypoints import Keypoints
from gmstudio.vision.network.weights import WeightsMissing
from gmstudio.vision.region import Hull
from gmstudio.vision.semantic_guide import SemanticGuide
from gmstudio.vision.structure_guide import StructureGuide

_ENOUGH_KNOWN = 12  # pairs from which the images need no alignment
_FEWEST_KNOWN = 3  # pairs that show, on the user's word, that the images match
_FEWEST_OUTLINING = 3  # points that mark out an object
_FEWEST_ANCHORS = 12  # matches by SIFT, or a solver's
_MANY_ANCHORS = 120  # so many are found only in two views of one scene
_SIFT_PIXELS = 480**2
_SIFT_POINTS = 1500
_PATCH_SAMPLES = 550  # along the image's side
_CHECK_REACH = 14  # samples
_MOST_CHECKED = 24  # points
SAME_SCENE = 0.96  # the correlation from which both images show the very same thing
ALIKE = 0.75  # the median correlation at the points from which they show nearly the same
_SOMEWHAT_ALIKE = 0.5  # the median correlation that is enough where anchors agree, and nothing fits better
_CLOSE_AGREEMENT = 0.7  # of the windows: from here on the network has nothing to add to the structure
_SURROUNDINGS = 0.15  # of the image's side: the object that one or two points are taken to lie on
_LARGE_OBJECT = 0.6  # of the image's side
_STIFFNESS = 0.5  # how far patches follow the whole object's map, since the local derivative is noisy
_GUESSED_POSES = 3

# Shares of the extent of what was aligned:
_TIGHT_SPREAD = 0.004
_CLOSE_SPREAD = 0.0125
_LOOSE_SPREAD = 0.03
_LARGEST_DISAGREEMENT = 2 * _LOOSE_SPREAD  # between two predictions that are averaged


@dataclass(frozen=True, eq=False)
class Prediction:
    """Roughly where points of A lie in B, and how far that can be trusted."""

    maps: LocalMaps  # per point
    reliable: bool
    extent: float  # of what was aligned, in pixels of A
    spread: float  # how far a point typically lies from its prediction, as a share of that extent
    by_anchors: bool = False  # whether it rests on matched keypoints, so that both images show one scene
    semantic: SemanticGuide | None = None  # the network's alignment, if the prediction rests on it
    trouble: WeightsMissing | None = None  # why the network could not be asked


def predict_places(
    pair: ImagePair, xy: Array, landmarks: Array, known: Anchors, matches: Anchors
) -> Prediction:
    """Return the first reliable prediction for A's points ``xy``, or else a guess. See ``transfer``.

    The evidence is tried from cheap to dear: the known pairs, anchors, the images' structure, the network.
    """
    if len(known[0]) >= _ENOUGH_KNOWN:
        spread = _CLOSE_SPREAD if len(known[0]) >= _MANY_ANCHORS else _LOOSE_SPREAD
        return Prediction(
            local_maps(*known, xy), reliable=True, extent=max(pair.load_a().size), spread=spread
        )

    anchors = matches
    if len(matches[0]) < _MANY_ANCHORS:
        anchors = pair.once("anchors", lambda: _sift_anchors(pair))
    by_anchors = _by_anchors(pair, xy, known, anchors)
    if by_anchors and by_anchors.reliable:
        return by_anchors

    by_structure = _by_structure(pair, xy, landmarks, known)
    if by_structure and by_structure.spread <= _CLOSE_SPREAD:
        return by_structure

    try:
        by_network = _by_network(pair, xy, landmarks, known)
    except WeightsMissing as error:
        return by_structure or replace(_guess(pair, xy, landmarks, known, by_anchors), trouble=error)
    if by_network and by_structure:
        return _averaged(by_network, by_structure)
    return by_network or by_structure or _guess(pair, xy, landmarks, known, by_anchors)


def patch_step(a: Image) -> float:
    """Return the pixels between the samples of the patches by which two places are compared."""
    return max(1.0, a.side / _PATCH_SAMPLES)


def _sift_keypoints(image: Image) -> Keypoints:
    grey, factor = shrink(image.grey, _SIFT_PIXELS)
    small = Image(grey)
    found = detect(small, DetectorParameters(max_points=_SIFT_POINTS))
    descriptors, _ = describe(small, found, "rootsift")
    return Keypoints(rescale_points(found.xy, factor), descriptors=descriptors)


def _sift_anchors(pair: ImagePair) -> Anchors:
    in_a, in_b = in_order(_sift_keypoints, (pair.load_a(), pair.load_b()))
    matches = confirmed_matches(in_a, in_b)
    return in_a.xy[matches[:, 0]], in_b.xy[matches[:, 1]]


def _by_anchors(pair: ImagePair, xy: Array, known: Anchors, anchors: Anchors) -> Prediction | None:
    """Predict from matched keypoints, as in two views of one scene.

    Anchors on a still background say nothing about an object that moved, so the places must also look alike.
    """
    if len(anchors[0]) < _FEWEST_ANCHORS:
        return None
    extent = max(pair.load_a().size)
    maps = local_maps(*anchors, xy)
    if len(known[0]):
        predicted = local_maps(*anchors, known[0]).target
        if pair.contradicts(known, predicted, 0.0):
            return None
        maps = _through_known(maps, xy, known, predicted, extent)
    needed = ALIKE if len(anchors[0]) >= _MANY_ANCHORS else SAME_SCENE
    reliable = _likeness(pair, xy, maps) > needed
    return Prediction(maps, reliable, extent, _CLOSE_SPREAD, by_anchors=True)


def _object_outline(a: Image, xy: Array, landmarks: Array) -> Hull:
    """Outline the object that the landmarks mark or, if they are too few, the points' surroundings."""
    if len(landmarks) >= _FEWEST_OUTLINING:
        return Hull.of_object(landmarks, a.size)
    return Hull.around(np.clip(xy, 0, a.size), _SURROUNDINGS * a.side + 1)


def _by_structure(pair: ImagePair, xy: Array, landmarks: Array, known: Anchors) -> Prediction | None:
    """Predict from the whole scene's alignment if it holds around the points, or else from the object's."""
    a = pair.load_a()
    focus = _object_outline(a, xy, landmarks)
    if len(landmarks) < _FEWEST_OUTLINING or focus.extent < _LARGE_OBJECT * a.side:
        guide = _if_reliable(pair, pair.structure(None, known), known)
        if isinstance(guide, StructureGuide) and pair.holds_within(focus, guide):
            return _from_structure(pair, guide, xy, known, max(a.size), _CLOSE_SPREAD)
    guide = _if_reliable(pair, pair.structure(focus, known), known)
    if not isinstance(guide, StructureGuide):
        return None
    return _from_structure(pair, guide, xy, known, focus.extent, _LOOSE_SPREAD)


def _from_structure(
    pair: ImagePair, guide: StructureGuide, xy: Array, known: Anchors, extent: float, loosest: float
) -> Prediction:
    """Choose the spread. Where the images look alike, correlation gets room; elsewhere a good map rules."""
    prediction = _from_guide(guide, xy, known, extent, _CLOSE_SPREAD)
    if _likeness(pair, xy, prediction.maps) > ALIKE:
        return prediction
    spread = _TIGHT_SPREAD if guide.agreement >= _CLOSE_AGREEMENT else loosest
    return replace(prediction, spread=spread)


def _by_network(pair: ImagePair, xy: Array, landmarks: Array, known: Anchors) -> Prediction | None:
    """Predict from the network's alignment of the object that the landmarks mark."""
    parts: list[Hull | None] = [_object_outline(pair.load_a(), xy, landmarks)]
    if len(landmarks) < _FEWEST_OUTLINING:
        parts.insert(0, None)  # so few points mark no object, so whatever both images show is tried first
    for part in parts:
        guide = _if_reliable(pair, pair.semantic(part, known), known)
        if isinstance(guide, SemanticGuide) and guide.covers(xy).any():
            extent = guide.focus.extent
            prediction = _from_guide(guide, xy, known, extent, guide.spread_in_a / extent)
            return replace(prediction, semantic=guide)
    return None


def _averaged(by_network: Prediction, by_structure: Prediction) -> Prediction:
    """Average two predictions, whose errors are largely independent. If they clash, keep the network's."""
    one = by_network.maps
    other = by_structure.maps
    difference_in_a = np.linalg.pinv(one.linear) @ (one.target - other.target)[..., None]
    if np.median(np.linalg.norm(difference_in_a, axis=(1, 2))) > _LARGEST_DISAGREEMENT * by_network.extent:
        return by_network
    midway = LocalMaps((one.target + other.target) / 2, (one.linear + other.linear) / 2)
    return replace(by_network, maps=midway)


def _if_reliable(pair: ImagePair, guide: Guide | None, known: Anchors) -> Guide | None:
    """Return the guide if it is reliable and the known pairs do not contradict it."""
    if guide is None or not guide.reliable or pair.contradicts(known, guide.mapping(known[0]), guide.spread):
        return None
    return guide


def _from_guide(guide: Guide, xy: Array, known: Anchors, extent: float, spread: float) -> Prediction:
    linear = _STIFFNESS * guide.mapping.matrix[:2, :2] + (1 - _STIFFNESS) * guide.mapping.linear(xy)
    maps = LocalMaps(guide.mapping(xy), linear)
    maps = _through_known(maps, xy, known, guide.mapping(known[0]), extent)
    return Prediction(maps, reliable=True, extent=extent, spread=spread)


def _through_known(maps: LocalMaps, xy: Array, known: Anchors, predicted: Array, extent: float) -> LocalMaps:
    """Bend maps so that they pass through the known pairs, which they would send to ``predicted``."""
    return maps._replace(target=maps.target + pull_of_known(xy, known[0], known[1] - predicted, extent))


def _likeness(pair: ImagePair, xy: Array, maps: LocalMaps) -> float:
    """Return the median, over the points that land in B, of the best correlation near each prediction."""
    a = pair.load_a()
    b = pair.load_b()
    landed = np.flatnonzero(((maps.target >= -0.5) & (maps.target < b.size)).all(axis=1))
    if not len(landed):
        return 0.0
    rows = landed[:: len(landed) // _MOST_CHECKED + 1]
    search = Search(maps.target[rows], maps.linear[rows], patch_step(a), _CHECK_REACH)
    return float(np.median(correlate(a, b, xy[rows], search).max(axis=(1, 2))))


def _centre_on_centre(a: Image, b: Image) -> Array:
    """Return the 3 x 3 matrix that scales A to the size of B and puts their centres together."""
    scale = b.side / a.side
    matrix = np.diag([scale, scale, 1.0])
    matrix[:2, 2] = (np.array(b.size) - np.multiply(a.size, scale)) / 2
    return matrix


def _guess(
    pair: ImagePair, xy: Array, landmarks: Array, known: Anchors, by_anchors: Prediction | None
) -> Prediction:
    """Predict from the known pairs alone, or else take the likeliest of a few poses and ``by_anchors``."""
    a = pair.load_a()
    b = pair.load_b()
    focus = _object_outline(a, xy, landmarks)
    extent = max(focus.extent, _LARGE_OBJECT * a.side)
    if len(known[0]) > 1:
        maps = local_maps(*known, xy)
        reliable = len(known[0]) >= _FEWEST_KNOWN or _likeness(pair, xy, maps) > ALIKE
        return Prediction(maps, reliable, extent, _LOOSE_SPREAD)

    poses = [pose.matrix for pose in pair.poses(focus)[:_GUESSED_POSES]]
    guesses = []
    for matrix in (_centre_on_centre(a, b), *poses):
        mapping = SmoothMap(matrix)
        maps = LocalMaps(mapping(xy), mapping.linear(xy))
        maps = _through_known(maps, xy, known, mapping(known[0]), extent)
        guesses.append((_likeness(pair, xy, maps), maps))
    likeness, maps = max(guesses, key=lambda guess: guess[0])

    if by_anchors:
        likeness_by_anchors = _likeness(pair, xy, by_anchors.maps)
        if likeness_by_anchors >= likeness:
            return replace(by_anchors, reliable=likeness_by_anchors > _SOMEWHAT_ALIKE)
    reliable = likeness > ALIKE and len(xy) >= _FEWEST_OUTLINING
    return Prediction(maps, reliable, extent, _LOOSE_SPREAD)
