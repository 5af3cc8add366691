"""Descriptors at any points, detected or placed. Rows have unit length."""

import cv2
import numpy as np

from gmstudio.core.arrays import Array, as_complex, as_xy, unit_rows
from gmstudio.vision.detectors import ORB_PATCH_PER_SIZE, Detections, make_sift, working_pixels
from gmstudio.vision.image import Image, rescale_points, shrink

_DEFAULT_SIZE = 1 / 130  # of the image's side, so that a resized image gives the same descriptors
_ORB_LEVELS = 14
_BLUR_RINGS = ((0.0, 1), (0.08, 8), (0.16, 8), (0.32, 10), (0.64, 12), (1.0, 12))  # radius, samples
_CONTEXT_POINTS = 500


def describe(
    image: Image, points: Detections, kind: str, upright: bool = False, among: int = 0
) -> tuple[Array, Array]:
    """RootSIFT, ORB or geometric blur descriptors, and the orientations at which they were taken.

    A point without a size gets one in proportion to the image. One without an angle gets its dominant
    gradient's, unless ``upright`` fixes all angles at zero. ``among`` is the count of all the image's
    points, if these are only some.
    """
    if not len(points.xy):
        return np.empty((0, _METHODS[kind][1]), np.float32), np.empty(0)
    grey, factor = shrink(image.grey, working_pixels(max(among, len(points.xy))))
    grey = np.pad(grey, [(0, max(0, 16 - side)) for side in grey.shape], mode="edge")
    xy = np.clip(rescale_points(points.xy, 1 / factor), 0, np.subtract(grey.shape[::-1], 1))
    size = np.where(np.isnan(points.size), _DEFAULT_SIZE * np.sqrt(grey.size), points.size / factor.mean())
    size = np.clip(size, 1.0, min(grey.shape) / 2)
    angle = np.zeros(len(xy)) if upright else points.angle.copy()
    unknown = np.isnan(angle)
    if unknown.any():
        angle[unknown] = dominant_orientation(grey, xy[unknown], float(np.median(size[unknown])))
    return _METHODS[kind][0](grey, xy, np.degrees(angle) % 360, size), angle


def dominant_orientation(grey: Array, xy: Array, size: float) -> Array:
    """The peak of the histogram of gradient directions around each point, as in SIFT."""
    bins = 36
    smooth = cv2.GaussianBlur(grey.astype(np.float32), (0, 0), size / 2)
    offsets = np.mgrid[-5:6, -5:6].reshape(2, -1).T
    offsets = offsets[np.linalg.norm(offsets, axis=1) <= 5.2]
    samples = np.rint(xy[:, None] + offsets * 0.45 * size).astype(int)
    x, y = np.clip(samples, 0, np.subtract(grey.shape[::-1], 1)).transpose(2, 0, 1)
    gradient = cv2.Sobel(smooth, cv2.CV_32F, 1, 0)[y, x] + 1j * cv2.Sobel(smooth, cv2.CV_32F, 0, 1)[y, x]
    weight = np.abs(gradient) * np.exp(-(offsets**2).sum(axis=1) / 12)
    cell = np.rint(np.angle(gradient) * bins / (2 * np.pi)).astype(int) % bins
    cell += bins * np.arange(len(xy))[:, None]
    votes = np.bincount(cell.ravel(), weight.ravel(), bins * len(xy)).reshape(-1, bins)
    for _ in range(3):
        votes = 2 * votes + np.roll(votes, 1, axis=1) + np.roll(votes, -1, axis=1)
    peak = votes.argmax(axis=1)
    before, at, after = (votes[np.arange(len(xy)), (peak + step) % bins] for step in (-1, 0, 1))
    return (peak + 0.5 * (after - before) / np.maximum(2 * at - before - after, 1e-9)) * 2 * np.pi / bins


def _opencv_points(xy: Array, degrees: Array, size: Array, octave: Array) -> list[cv2.KeyPoint]:
    rows = zip(xy.tolist(), size.tolist(), degrees.tolist(), octave.tolist(), strict=True)
    return [cv2.KeyPoint(x, y, s, a, 0, o, n) for n, ((x, y), s, a, o) in enumerate(rows)]


def _rootsift(grey: Array, xy: Array, degrees: Array, size: Array) -> Array:
    """SIFT under the Hellinger kernel (Arandjelovic and Zisserman 2012)."""
    # OpenCV reads the pyramid level from `octave`: size = 3.2 * 2 ** (octave + layer / 3), layer 1 to 3.
    level = np.maximum(np.rint(3 * np.log2(size / 3.2)).astype(int), -2)
    octave = (level - 1) // 3
    packed = (octave & 255) | (level - 3 * octave) << 8
    raw = make_sift().compute(grey, _opencv_points(xy, degrees, size, packed))[1]
    return np.sqrt(raw / np.maximum(raw.sum(axis=1, keepdims=True), 1e-9))


def _orb(grey: Array, xy: Array, degrees: Array, size: Array) -> Array:
    """ORB's bits as +-1/16, so that squared distance is in proportion to Hamming distance."""
    patch = size * ORB_PATCH_PER_SIZE
    level = np.clip(np.rint(np.log(patch / 31) / np.log(1.2)), 0, _ORB_LEVELS - 1).astype(int)
    border = 32  # OpenCV drops the points that lie nearer to the edge
    padded = np.pad(grey, border, mode="edge")
    orb = cv2.ORB.create(nlevels=_ORB_LEVELS)
    kept, raw = orb.compute(padded, _opencv_points(xy + border, degrees, patch, level))
    rows = np.zeros((len(xy), 256), np.float32)
    rows[[point.class_id for point in kept]] = np.unpackbits(raw, axis=1) / 8 - 1 / 16
    return rows


def _geometric_blur(grey: Array, xy: Array, degrees: Array, size: Array) -> Array:
    """Oriented edge energy, sampled on rings and blurred more the farther out (Berg and Malik 2001).

    One radius serves all points: twelve times their median size.
    """
    radius, turn = 12 * float(np.median(size)), np.radians(degrees)
    small, factor = shrink(grey, grey.size * min(1.0, (40 / radius) ** 2))
    xy, radius = rescale_points(xy, 1 / factor), radius / factor.mean()
    smooth = cv2.GaussianBlur(small.astype(np.float32), (0, 0), 1.0)
    gradient = cv2.Sobel(smooth, cv2.CV_32F, 1, 0) + 1j * cv2.Sobel(smooth, cv2.CV_32F, 0, 1)
    # Edge strength and the doubled direction: blurring these blurs every orientation's channel at once.
    doubled = np.abs(gradient) * np.exp(2j * np.angle(gradient))
    edges = np.dstack([np.abs(gradient), doubled.real, doubled.imag]).astype(np.float32)
    channels = np.exp(-2j * (turn[:, None, None] + np.arange(4) * np.pi / 4))
    parts = []
    for share, count in _BLUR_RINGS:
        blurred = cv2.GaussianBlur(edges, (0, 0), 1 + 0.25 * share * radius)
        ring = share * radius * np.exp(1j * (turn[:, None] + 2 * np.pi * np.arange(count) / count))
        places = np.rint(as_xy(as_complex(xy)[:, None] + ring)).astype(int)
        x, y = np.clip(places, 0, np.subtract(small.shape[::-1], 1)).transpose(2, 0, 1)
        strength, direction = blurred[y, x, :1], blurred[y, x, 1:2] + 1j * blurred[y, x, 2:]
        parts.append(np.maximum(strength + (direction * channels).real, 0).reshape(len(xy), -1))
    return unit_rows(np.sqrt(np.hstack(parts))).astype(np.float32)


_METHODS = {"rootsift": (_rootsift, 128), "orb": (_orb, 256), "geometric-blur": (_geometric_blur, 204)}


def shape_histograms(xy: Array, rings: int = 5, sectors: int = 12) -> Array:
    """Log-polar histograms of the other points (Belongie et al. 2002), each summing to 1 or 0.

    The rings end at 1/8 to 2 times the mean distance, so the result does not depend on scale.
    """
    z = as_complex(xy)
    context = z[:: max(1, len(z) // _CONTEXT_POINTS)]
    bins = rings * sectors
    histograms = np.zeros((len(z), bins))
    mean = np.abs(context[:, None] - context).sum() / max(1, len(context) * (len(context) - 1))
    limits = mean * np.geomspace(1 / 8, 2, rings)
    for first in range(0, len(z), 1000):
        offset = context - z[first : first + 1000, None]
        ring = np.searchsorted(limits, np.abs(offset))
        sector = np.floor(np.angle(offset) * sectors / (2 * np.pi) + 1e-9).astype(int) % sectors
        cell = np.arange(len(offset))[:, None] * bins + ring * sectors + sector
        counts = np.bincount(cell[(ring < rings) & (offset != 0)], minlength=len(offset) * bins)
        histograms[first : first + 1000] = counts.reshape(-1, bins)
    return histograms / np.maximum(histograms.sum(axis=1, keepdims=True), 1)


def shape_context(xy: Array) -> Array:
    """Shape histograms under the Hellinger kernel, which is close to the usual chi-squared."""
    return unit_rows(np.sqrt(shape_histograms(xy))).astype(np.float32)
