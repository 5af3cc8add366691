"""Maps from image A to image B, fitted to matches."""

from dataclasses import dataclass
from typing import NamedTuple

import cv2
import numpy as np

from gmstudio.core.arrays import Array, as_complex, scattered, squared_distances
from gmstudio.core.errors import InputError

SPLINE = "thin-plate spline"
KINDS = {"similarity": 2, "affine": 3, "homography": 4, SPLINE: 3}  # and the matches that each needs
_MOST_CONTROLS = 1200  # a spline's system is dense
_SMOOTHING = 1e-9  # lets control points coincide


@dataclass(frozen=True, eq=False)
class Transform:
    """``matrix @ (x, y, 1)``, plus for a spline the sum of ``weights * r² log r`` over its controls."""

    kind: str
    matrix: Array
    controls: Array | None = None
    weights: Array | None = None

    def __call__(self, xy: Array) -> Array:
        flat = xy.reshape(-1, 2)
        mapped = flat @ self.matrix[:, :2].T + self.matrix[:, 2]
        result = mapped[:, :2] / np.where(np.abs(mapped[:, 2:]) < 1e-12, 1e-12, mapped[:, 2:])
        if self.controls is not None:
            rows = max(1, 200_000 // len(self.controls))
            for first in range(0, len(flat), rows):
                result[first : first + rows] += (
                    _radial(flat[first : first + rows], self.controls) @ self.weights
                )
        return result.reshape(xy.shape)


class Fit(NamedTuple):
    transform: Transform
    residuals: Array  # per match, from its point in B to where the transform expects it


def _radial(xy: Array, controls: Array) -> Array:
    squared = squared_distances(xy, controls)
    return 0.5 * squared * np.log(squared + 1e-300)


def fit_transform(kind: str, p: Array, q: Array, trusted: Array | None = None) -> Fit:
    """Least squares from p to q. Gross outliers are left out, unless they are ``trusted``.

    A spline passes through its matches, so each of its residuals is for the spline without that match.
    """
    if len(p) < KINDS[kind]:
        raise InputError(f"a {kind} transform needs {KINDS[kind]} matches, and there are {len(p)}")
    trusted = np.zeros(len(p), bool) if trusted is None else trusted
    if not _spans(kind, p):
        raise InputError(f"the matched points coincide or lie on one line, which fixes no {kind} transform")
    if kind == SPLINE:
        return _fit_spline(p, q, trusted)
    transform = Transform(kind, _fit_matrix(kind, p, q))
    for _ in range(3):
        miss = np.linalg.norm(transform(p) - q, axis=1)
        used = trusted | (miss <= 4 * np.median(miss) + 1)
        if used.all() or used.sum() < 2 * KINDS[kind] or not _spans(kind, p[used]):
            break
        transform = Transform(kind, _fit_matrix(kind, p[used], q[used]))
    return Fit(transform, transform(p) - q)


def _spans(kind: str, p: Array) -> bool:
    extent = np.linalg.svd(p - p.mean(axis=0), compute_uv=False)
    return bool(extent[0] > 1e-9 and (kind == "similarity" or extent[1] > 1e-6 * extent[0]))


def _fit_matrix(kind: str, p: Array, q: Array) -> Array:
    if kind == "homography":
        matrix = cv2.findHomography(p, q)[0]
        if matrix is None or not np.isfinite(matrix).all():
            raise InputError("these matches fix no homography; add some that do not lie on one line")
        return matrix
    centre_p, centre_q = p.mean(axis=0), q.mean(axis=0)
    if kind == "similarity":
        z, w = as_complex(p - centre_p), as_complex(q - centre_q)
        turn = np.vdot(z, w) / np.vdot(z, z)
        linear = np.array([[turn.real, -turn.imag], [turn.imag, turn.real]])
    else:
        linear = np.linalg.lstsq(p - centre_p, q - centre_q, rcond=None)[0].T
    return np.vstack([np.column_stack([linear, centre_q - linear @ centre_p]), (0, 0, 1)])


def _fit_spline(p: Array, q: Array, trusted: Array) -> Fit:
    used = np.sort(scattered(np.arange(len(p)), trusted, _MOST_CONTROLS))
    controls, n = p[used], len(used)
    centre, unit = controls.mean(axis=0), float(np.ptp(controls, axis=0).max())
    plane = np.column_stack([(controls - centre) / unit, np.ones(n)])
    bending = _radial(controls, controls) / unit**2 + _SMOOTHING * np.eye(n)
    inverse = np.linalg.inv(np.block([[bending, plane], [plane.T, np.zeros((3, 3))]]))
    solution = inverse[:, :n] @ q[used]
    linear = solution[n : n + 2].T / unit
    matrix = np.vstack([np.column_stack([linear, solution[-1] - linear @ centre]), (0, 0, 1)])
    transform = Transform(SPLINE, matrix, controls, solution[:n] / unit**2)
    residuals, others = np.empty_like(q), np.setdiff1d(np.arange(len(p)), used)
    residuals[others] = transform(p[others]) - q[others]
    # Rippa's formula. A control without which no spline is fixed has no residual.
    diagonal = inverse.diagonal()[:n, None]
    residuals[used] = -solution[:n] / np.where(diagonal > 1e-6, diagonal, np.nan)
    return Fit(transform, residuals)
