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
ALIKE = 0.75  # the median correlation at the points from which they show nearly that
_SOMEWHAT_ALIKE = 0.5  # and that which is enough where anchors agree, and nothing fits better
_CLOSE_AGREEMENT = 0.7  # of the windows: from here on the network has nothing to add to the structure
_SURROUNDINGS = 0.15  # of the image's side: the object that one or two points are taken to lie on
_LARGE_OBJECT = 0.6  # of the image's side
_STIFFNESS = 0.5  # how far patches follow the whole object's map, since the local derivative is noisy
_TIGHT_SPREAD = 0.004  # of the extent, as are the next two
_CLOSE_SPREAD = 0.0125
_LOOSE_SPREAD = 0.03


@dataclass(frozen=True, eq=False)
class Lead:
    maps: LocalMaps  # per point
    preset: str  # whose evidence this is; empty if it is only the known pairs', or a guess
    reliable: bool
    extent: float  # of what was aligned, in pixels of A
    spread: float  # how far a point typically lies from its prediction, as a share of that extent
    semantic: SemanticGuide | None = None
    trouble: WeightsMissing | None = None  # why the network could not be asked


def find_lead(pair: ImagePair, xy: Array, landmarks: Array, known: Anchors, matches: Anchors) -> Lead:
    """The first reliable lead for the points ``xy`` of A, or else the best guess. See ``transfer``."""
    if len(known[0]) >= _ENOUGH_KNOWN:
        spread = _CLOSE_SPREAD if len(known[0]) >= _MANY_ANCHORS else _LOOSE_SPREAD
        return Lead(local_maps(*known, xy), "", True, max(pair.load_a().size), spread)
    anchors = (
        matches if len(matches[0]) >= _MANY_ANCHORS else pair.once("anchors", lambda: _sift_anchors(pair))
    )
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
        return _merged(by_network, by_structure)
    return by_network or by_structure or _guess(pair, xy, landmarks, known, by_anchors)


def _object(a: Image, xy: Array, landmarks: Array) -> Hull:
    if len(landmarks) >= _FEWEST_OUTLINING:
        return Hull.of_object(landmarks, a.size)
    return Hull.around(np.clip(xy, 0, a.size), _SURROUNDINGS * a.side + 1)


def _by_structure(pair: ImagePair, xy: Array, landmarks: Array, known: Anchors) -> Lead | None:
    """The whole scene's alignment, if it holds around the points; or else that of the object alone."""
    a = pair.load_a()
    focus = _object(a, xy, landmarks)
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
) -> Lead:
    """Where the images look alike, a point's correlation is the better witness; elsewhere a good map is."""
    lead = _from_guide(guide, "multimodal", xy, known, extent, _CLOSE_SPREAD)
    if _likeness(pair, xy, lead.maps) > ALIKE:
        return lead
    return replace(lead, spread=_TIGHT_SPREAD if guide.agreement >= _CLOSE_AGREEMENT else loosest)


def _by_network(pair: ImagePair, xy: Array, landmarks: Array, known: Anchors) -> Lead | None:
    """One or two points mark out no object, so for them whatever both images show is tried first."""
    focus = _object(pair.load_a(), xy, landmarks)
    for part in [focus] if len(landmarks) >= _FEWEST_OUTLINING else [None, focus]:
        guide = _if_reliable(pair, pair.semantic(part, known), known)
        if isinstance(guide, SemanticGuide) and guide.covers(xy).any():
            extent = guide.focus.extent
            return replace(
                _from_guide(guide, "semantic", xy, known, extent, guide.spread_in_a / extent), semantic=guide
            )
    return None


def _merged(by_network: Lead, by_structure: Lead) -> Lead:
    """Midway between two predictions, whose errors are largely independent. Where they clash, the first."""
    one, other = by_network.maps, by_structure.maps
    apart = np.linalg.norm(np.linalg.pinv(one.linear) @ (one.target - other.target)[..., None], axis=(1, 2))
    if np.median(apart) > 2 * _LOOSE_SPREAD * by_network.extent:
        return by_network
    return replace(
        by_network, maps=LocalMaps((one.target + other.target) / 2, (one.linear + other.linear) / 2)
    )


def _if_reliable(pair: ImagePair, guide: Guide | None, known: Anchors) -> Guide | None:
    if guide is None or not guide.reliable or pair.contradicts(known, guide.mapping(known[0]), guide.spread):
        return None
    return guide


def _from_guide(guide: Guide, preset: str, xy: Array, known: Anchors, extent: float, spread: float) -> Lead:
    linear = _STIFFNESS * guide.mapping.matrix[:2, :2] + (1 - _STIFFNESS) * guide.mapping.linear(xy)
    maps = LocalMaps(guide.mapping(xy), linear)
    maps = _through_known(maps, xy, known, guide.mapping(known[0]), extent)
    return Lead(maps, preset, True, extent, spread)


def _through_known(maps: LocalMaps, xy: Array, known: Anchors, predicted: Array, extent: float) -> LocalMaps:
    """Bend a prediction so that it passes through the known pairs, whose places it has at ``predicted``."""
    return maps._replace(target=maps.target + pull_of_known(xy, known[0], known[1] - predicted, extent))


def _sift_anchors(pair: ImagePair) -> Anchors:
    def described(image: Image) -> Keypoints:
        grey, factor = shrink(image.grey, _SIFT_PIXELS)
        small = Image(grey)
        found = detect(small, DetectorParameters(max_points=_SIFT_POINTS))
        return Keypoints(rescale_points(found.xy, factor), descriptors=describe(small, found, "rootsift")[0])

    one, other = in_order(described, (pair.load_a(), pair.load_b()))
    rows = confirmed_matches(one, other)
    return one.xy[rows[:, 0]], other.xy[rows[:, 1]]


def _by_anchors(pair: ImagePair, xy: Array, known: Anchors, anchors: Anchors) -> Lead | None:
    """For two views of one scene. Anchors on a still background say nothing about an object that moved."""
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
    return Lead(maps, "photo", _likeness(pair, xy, maps) > needed, extent, _CLOSE_SPREAD)


def patch_step(a: Image) -> float:
    """The pixels between the samples of the patches by which two places are compared."""
    return max(1.0, a.side / _PATCH_SAMPLES)


def _likeness(pair: ImagePair, xy: Array, maps: LocalMaps) -> float:
    """The median, over the points that land in B, of the best correlation near each one's prediction."""
    a, b = pair.load_a(), pair.load_b()
    landed = np.flatnonzero(((maps.target >= -0.5) & (maps.target < b.size)).all(axis=1))
    if not len(landed):
        return 0.0
    rows = landed[:: len(landed) // _MOST_CHECKED + 1]
    search = Search(maps.target[rows], maps.linear[rows], patch_step(a), _CHECK_REACH)
    return float(np.median(correlate(a, b, xy[rows], search).max(axis=(1, 2))))


def _guess(pair: ImagePair, xy: Array, landmarks: Array, known: Anchors, by_anchors: Lead | None) -> Lead:
    """The known pairs' own prediction, or else the likeliest of a few poses and of the anchors'."""
    a, b = pair.load_a(), pair.load_b()
    focus = _object(a, xy, landmarks)
    extent = max(focus.extent, _LARGE_OBJECT * a.side)
    if len(known[0]) > 1:
        maps = local_maps(*known, xy)
        reliable = len(known[0]) >= _FEWEST_KNOWN or _likeness(pair, xy, maps) > ALIKE
        return Lead(maps, "", reliable, extent, _LOOSE_SPREAD)
    as_they_are = np.diag([b.side / a.side, b.side / a.side, 1.0])
    as_they_are[:2, 2] = (np.array(b.size) - np.multiply(a.size, b.side / a.side)) / 2
    guesses = []
    for matrix in (as_they_are, *(pose.matrix for pose in pair.poses(focus)[:3])):
        mapping = SmoothMap(matrix)
        maps = LocalMaps(mapping(xy), mapping.linear(xy))
        maps = _through_known(maps, xy, known, mapping(known[0]), extent)
        guesses.append((_likeness(pair, xy, maps), maps))
    likeness, maps = max(guesses, key=lambda guess: guess[0])
    if by_anchors and (by_them := _likeness(pair, xy, by_anchors.maps)) >= likeness:
        return replace(by_anchors, reliable=by_them > _SOMEWHAT_ALIKE)
    return Lead(maps, "", likeness > ALIKE and len(xy) >= _FEWEST_OUTLINING, extent, _LOOSE_SPREAD)
