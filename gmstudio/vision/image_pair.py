"""Two images, with the alignments that were found between them."""

from collections.abc import Callable, Hashable
from dataclasses import dataclass, field
from typing import Any, TypeVar

import numpy as np

from gmstudio.core.arrays import Array
from gmstudio.geometry.smooth_map import SmoothMap, fit_affine
from gmstudio.vision.guide import NO_ANCHORS, Anchors, Guide
from gmstudio.vision.image import Image
from gmstudio.vision.pose_search import OBJECT, SCENE, Pose, search_poses
from gmstudio.vision.region import Hull
from gmstudio.vision.semantic_guide import align_objects
from gmstudio.vision.structure_guide import guide_from_poses, overall_correlation, refine
from gmstudio.vision.structure_view import StructureView

T = TypeVar("T")

_SCALES = 1 / 2.15, 2.15  # relative to the ratio of the images' sizes
_FEWEST_KNOWN = 2  # pairs that fix a pose
_CONTRADICTION = 4  # spreads between a known partner and where a guide puts it, ...
_LEAST_CONTRADICTION = 0.06  # ... and at least this share of B's side; less is a correction of one point
_LONE_CONTRADICTION = 0.2  # the same share where only one pair is known
_HOLDING = 0.6  # of the whole images' correlation
_MOST_KEPT = 12  # alignments per pair of images


@dataclass(frozen=True, eq=False)
class ImagePair:
    """The images are loaded only when they are needed, so that holding many pairs costs little."""

    load_a: Callable[[], Image]
    load_b: Callable[[], Image]
    memo: dict[Hashable, Any] = field(default_factory=dict)  # lasts as long as both images stay the same

    def once(self, key: Hashable, make: Callable[[], T]) -> T:
        """A value that is kept until many others have been asked for."""
        value: T = self.memo.pop(key) if key in self.memo else make()
        self.memo[key] = value
        for old in list(self.memo)[:-_MOST_KEPT]:
            self.memo.pop(old, None)
        return value

    def poses(self, focus: Hull | None) -> list[Pose]:
        """How all of A lies on B or, with its mirror image tried too, the object in the ``focus``."""

        def search() -> list[Pose]:
            whole_a, view_b = self._view_a(None), self._view_b()
            ratio = view_b.side / max(whole_a.side, 1.0)
            scales = ratio * _SCALES[0], ratio * _SCALES[1]
            return search_poses(self._view_a(focus), view_b, scales, OBJECT if focus else SCENE)

        return self.once(("poses", focus), search)

    def structure(self, focus: Hull | None = None, known: Anchors = NO_ANCHORS) -> Guide | None:
        """The guide by oriented structure. It starts from the known pairs, if they are needed."""

        def own() -> Guide | None:
            return guide_from_poses(self._view_a(focus), self._view_b(), self.poses(focus))

        def from_pose(pose: Array) -> Guide | None:
            return refine(self._view_a(focus), self._view_b(), [SmoothMap(pose)])

        return self._obeying(known, "structure", focus, own, from_pose)

    def semantic(self, focus: Hull | None = None, known: Anchors = NO_ANCHORS) -> Guide | None:
        """The guide by the network's features. It starts from the known pairs, if they are needed."""

        def own() -> Guide | None:
            if focus is None:
                return align_objects(self.load_a(), self.load_b(), None)
            by_structure = self.structure(focus)
            if by_structure and by_structure.reliable:
                return from_pose(by_structure.mapping.matrix)
            hints = [pose.matrix for pose in self.poses(focus)[:2]]
            return align_objects(self.load_a(), self.load_b(), focus, hints)

        def from_pose(pose: Array) -> Guide | None:
            return align_objects(self.load_a(), self.load_b(), focus, [pose], trusted=True)

        return self._obeying(known, "semantic", focus, own, from_pose)

    def holds_within(self, focus: Hull, guide: Guide) -> bool:
        """Whether a guide of the whole images fits this part too. It fits no object that has moved."""
        view_b = self._view_b()
        within = overall_correlation(self._view_a(focus), view_b, guide.mapping)
        return within > _HOLDING * overall_correlation(self._view_a(None), view_b, guide.mapping)

    def contradicts(self, known: Anchors, predicted: Array, spread: float) -> bool:
        """Whether most known partners lie far from where a map predicts them."""
        if not len(predicted):
            return False
        miss = float(np.median(np.linalg.norm(predicted - known[1], axis=1)))
        side_b = self.once("side of B", lambda: self.load_b().side)
        share = _LEAST_CONTRADICTION if len(predicted) > 1 else _LONE_CONTRADICTION
        return miss > max(_CONTRADICTION * spread, share * side_b)

    def _obeying(
        self,
        known: Anchors,
        kind: str,
        focus: Hull | None,
        own: Callable[[], Guide | None],
        from_pose: Callable[[Array], Guide | None],
    ) -> Guide | None:
        """The pair's own guide, unless the known pairs contradict it or give a reliable one sooner."""
        key = kind, focus
        pose = pose_of(known)

        def by_known() -> Guide | None:
            return None if pose is None else self.once((key, pose.tobytes()), lambda: from_pose(pose))

        # An object's outline changes with each placed point, so a search would be repeated at each click.
        # That is slow for the network, which also needs only a rough pose.
        is_posed = kind == "semantic" and focus is not None and len(known[0]) > _FEWEST_KNOWN
        if is_posed and (guide := by_known()) and guide.reliable:
            return guide
        guide = self.once(key, own)
        if guide and guide.reliable and not self.contradicts(known, guide.mapping(known[0]), guide.spread):
            return guide
        return by_known() or guide

    def _view_a(self, focus: Hull | None) -> StructureView:
        return StructureView(self.load_a(), focus)

    def _view_b(self) -> StructureView:
        return StructureView(self.load_b())


def pose_of(known: Anchors) -> Array | None:
    """The affine map through known pairs, as a 3 x 3 matrix. None if they fix none."""
    p, q = known
    if len(p) < _FEWEST_KNOWN or np.ptp(p, axis=0).max() < 1 or np.ptp(q, axis=0).max() < 1:
        return None
    pose = fit_affine(p, q, np.ones(len(p)), shear_ridge=0.01)
    return pose if np.linalg.cond(pose[:2, :2]) < 10 else None
