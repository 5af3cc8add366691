"""How one image lies on another: every turn, scale and shift is tried, by correlating coarse structure."""

import threading
from collections.abc import Iterable, Iterator
from functools import partial
from typing import NamedTuple

import cv2
import numpy as np
import scipy

from gmstudio.core.arrays import Array
from gmstudio.core.threads import in_order
from gmstudio.vision.structure import OUTLINE, Emphasis
from gmstudio.vision.structure_view import StructureView

_FEWEST_SAMPLES = 12  # a template with fewer fits anywhere
_SCALE_STEP = 1.08
_LEAST_OVERLAP = 0.15  # smaller overlaps are not scaled up to a full score
_DISTINCT = 0.17  # of the extent of the probes: poses that differ by less are one
_TURNS_PER_SAMPLE = 0.9  # of the template's longer side, so that its ends move little between two turns
_POSES = 5
_MIRROR_HANDICAP = 1.15  # a symmetric object fits its mirror image too, which would swap left and right
_MIRROR = np.diag([-1.0, 1.0, 1.0])


class Sought(NamedTuple):
    samples: int  # along the side of the image that covers less of the scene
    most_samples: int  # along the side of the other
    emphasis: Emphasis
    mirror: bool  # whether the mirror image is tried too


SCENE = Sought(72, 170, Emphasis(19, 0.1), mirror=False)
OBJECT = Sought(36, 110, OUTLINE, mirror=True)


class Pose(NamedTuple):
    score: float  # about as large for any wrong pose, whatever its overlap
    matrix: Array  # 3 x 3, from A to B


def search_poses(
    a: StructureView, b: StructureView, scales: tuple[float, float], sought: Sought
) -> list[Pose]:
    """A few distinct poses, the best first. ``scales`` bounds the pixels of B per pixel of A."""
    if not a.side or not b.side:
        return []
    steps = round(np.log(scales[1] / scales[0]) / np.log(_SCALE_STEP)) + 1
    tried = np.geomspace(*scales, steps)
    templates: dict[tuple[int, float], _Template] = {}
    found = [pose for poses in in_order(partial(_at_scale, a, b, sought, templates), tried) for pose in poses]
    found = [handicapped(pose) for pose in found]
    found.sort(key=lambda pose: -pose.score)
    return distinct_poses(found, a.corner + a.size * [(0.2, 0.2), (0.8, 0.2), (0.5, 0.8)], _POSES, _DISTINCT)


def handicapped(pose: Pose) -> Pose:
    """A mirror image must score clearly better to be preferred."""
    is_mirrored = np.linalg.det(pose.matrix) < 0
    return Pose(pose.score / _MIRROR_HANDICAP, pose.matrix) if is_mirrored else pose


def distinct_poses(poses: Iterable[Pose], probes: Array, count: int, apart: float) -> list[Pose]:
    """The first poses that send the ``probes`` of A to places that differ by this share of their extent."""
    kept: list[Pose] = []
    landed = np.empty((0, *probes.shape))
    for pose in poses:
        places = probes @ pose.matrix[:2, :2].T + pose.matrix[:2, 2]
        extent = np.ptp(places, axis=0).max()
        if (np.abs(landed - places).max(axis=(1, 2)) > apart * extent).all():
            kept.append(pose)
            landed = np.concatenate([landed, places[None]])
        if len(kept) == count:
            break
    return kept


def _coarse_field(view: StructureView, step: float, emphasis: Emphasis) -> tuple[Array, Array]:
    """The (2, height, width) field at this step, and the 3 x 3 map from pixels to its samples."""
    width, height = np.maximum(np.ceil(view.size / step).astype(int), 4).tolist()
    fine = view.field(view.corner + step / 4, step / 2, (2 * width, 2 * height), emphasis)
    field = np.array([cv2.resize(channel, (width, height), interpolation=cv2.INTER_AREA) for channel in fine])
    into_field = np.diag([1 / step, 1 / step, 1.0])
    into_field[:2, 2] = -view.corner / step - 0.5
    return field, into_field


class _Template:
    """The smaller image's field at every turn, each in the middle of a square."""

    def __init__(self, view: StructureView, step: float, sought: Sought) -> None:
        field, into_field = _coarse_field(view, step, sought.emphasis)
        doubled_angles = np.dstack(list(field))
        centre = (np.array(field.shape[:0:-1]) - 1) / 2
        self.width = int(np.hypot(*field.shape[1:])) + 1
        turns = 4 * int(np.clip(max(field.shape) * _TURNS_PER_SAMPLE / 4, 6, 20))
        self._fields = np.empty(((1 + sought.mirror) * turns, 2, self.width, self.width), np.float32)
        self.into_square: list[Array] = []
        for flip in (np.eye(3), _MIRROR)[: 1 + sought.mirror]:
            for angle in np.arange(turns) * 2 * np.pi / turns:
                turn = np.eye(3)
                turn[:2, :2] = [[np.cos(angle), -np.sin(angle)], [np.sin(angle), np.cos(angle)]]
                turn = turn @ flip
                turn[:2, 2] = (self.width - 1) / 2 - turn[:2, :2] @ centre
                moved = cv2.warpAffine(doubled_angles, turn[:2], (self.width, self.width))
                # The edges turn with the image, and their doubled angles twice as far.
                doubled_turn = turn[:2, :2] @ flip[:2, :2] @ turn[:2, :2]
                self._fields[len(self.into_square)] = cv2.split(cv2.transform(moved, doubled_turn))
                self.into_square.append(turn @ into_field)
        self._energy = np.einsum("ncyx,ncyx->yx", self._fields, self._fields) / len(self._fields)
        self._spectra: dict[tuple[int, ...], tuple[list[Array], Array]] = {}
        self._lock = threading.Lock()

    def spectra(self, shape: tuple[int, ...]) -> tuple[list[Array], Array]:
        """The conjugate spectra of all turns, and that of their mean energy."""
        with self._lock:
            if shape not in self._spectra:
                turned = [scipy.fft.rfft2(field, shape).conj() for field in self._fields]
                self._spectra = {shape: (turned, scipy.fft.rfft2(self._energy, shape).conj())}
            return self._spectra[shape]


def _at_scale(
    a: StructureView,
    b: StructureView,
    sought: Sought,
    templates: dict[tuple[int, float], _Template],
    scale: float,
) -> list[Pose]:
    a_is_smaller = a.side * scale <= b.side
    small, large, ratio = (a, b, scale) if a_is_smaller else (b, a, 1 / scale)
    longest = float(np.sqrt(large.size.prod()))
    step = max(small.side / sought.samples, small.size.max() / sought.most_samples)
    step = max(step, longest / ratio / sought.most_samples)
    if small.side / step < _FEWEST_SAMPLES:
        return []
    key = id(small), step
    template = templates.get(key) or _Template(small, step, sought)
    templates.clear()
    templates[key] = template
    poses = _best_shifts(template, large, step * ratio, sought.emphasis)
    # A template of fewer samples scores less, right or wrong.
    gain = sought.samples * step / small.side
    return [Pose(gain * score, matrix if a_is_smaller else np.linalg.inv(matrix)) for score, matrix in poses]


def _best_shifts(template: _Template, view: StructureView, step: float, emphasis: Emphasis) -> Iterator[Pose]:
    """For each turn of the template, the pose with the best shift."""
    field, into_field = _coarse_field(view, step, emphasis)
    size = np.array(field.shape[:0:-1])
    period = 32 * np.ceil(np.maximum(size + 0.4 * template.width, template.width) / 32).astype(int)
    shape = tuple(period[::-1].tolist())
    turned, template_energy = template.spectra(shape)
    spectrum = scipy.fft.rfft2(field, shape)
    overlap = scipy.fft.irfft2(scipy.fft.rfft2((field**2).sum(axis=0), shape) * template_energy, shape)
    if overlap.max() < 1e-6:
        return
    gain = 1 / np.sqrt(np.maximum(overlap, 0) + _LEAST_OVERLAP * overlap.max())
    from_field = np.linalg.inv(into_field)
    middle = (template.width - 1) / 2
    for own, into_square in zip(turned, template.into_square, strict=True):
        scores = scipy.fft.irfft2(own[0] * spectrum[0] + own[1] * spectrum[1], shape, overwrite_x=True)
        _, best, _, shift = cv2.minMaxLoc(scores * gain)
        # The correlation wraps around, so the template's middle is taken to be as near the image as it can.
        landing = (np.add(shift, middle) - size / 2 + period / 2) % period - period / 2 + size / 2
        shifted = into_square.copy()
        shifted[:2, 2] += landing - middle
        yield Pose(best, from_field @ shifted)
