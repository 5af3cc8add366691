"""A rough affine alignment of two point sets, from their positions alone."""

from typing import NamedTuple

import numpy as np

from gmstudio.core.arrays import Array, as_complex, as_xy
from gmstudio.core.jit import kernel
from gmstudio.geometry.neighbours import nearest_others, nearest_points

_GRID = 96
_SEGMENTS = 24
_PROBES = 32
_FEW_POINTS = 64
_FINALISTS = 4
_CLEAR_TURN = 0.5  # radians
_OUTLIERS = 0.3  # the share of points that is assumed to have no partner


class Alignment(NamedTuple):
    """The map z -> offset + turn * z + shear * conj(z), on points as complex numbers."""

    offset: complex
    turn: complex
    shear: complex = 0j
    noise: float = 0.0  # typical distance between a mapped point and its partner
    evidence: float = 0.0  # log of how much likelier this is than chance

    def apply(self, z: Array) -> Array:
        return self.offset + self.turn * z + self.shear * z.conj()


def spacing(xy: Array) -> float:
    """The side of the area that a point has to itself, about; 1 if all points coincide."""
    distance = nearest_points(xy, xy, 4)[0][:, -1]
    return float(np.median(distance[distance > 0])) if distance.max() > 0 else 1.0


def plain_alignment(a: Array, b: Array, pins: Array) -> Alignment:
    """Equal centres and equal spread. It turns only if the pins clearly say so."""
    z, w = as_complex(a), as_complex(b)
    turn = complex(w.std() / z.std() if z.std() > 0 and w.std() > 0 else 1.0)
    if len(pins) > 1:
        pinned_z, pinned_w = z[pins[:, 0]], w[pins[:, 1]]
        product = np.vdot(pinned_z - pinned_z.mean(), pinned_w - pinned_w.mean())
        if pinned_z.std() > 0.25 * z.std() and abs(np.angle(product)) > _CLEAR_TURN:
            turn *= product / abs(product)
    return Alignment(w.mean() - turn * z.mean(), turn)


def search_alignment(a: Array, b: Array, pins: Array, earlier: Alignment | None = None) -> Alignment:
    """The likeliest map from a to b, at any rotation, where some points of each have no partner.

    Every segment of b is tried against a few of a, and the best guesses are refined. Given an
    ``earlier`` result, only that and the pins' own fit are.
    """
    plain = plain_alignment(a, b, pins)
    z, w, scale = as_complex(a), as_complex(b), abs(plain.turn)
    if min(len(a), len(b)) < 4 or z.std() == 0 or w.std() == 0:
        return plain
    guesses = [earlier] if earlier else [plain, *_voted(a, b, scale)]
    if len(pins) > 1 and z[pins[:, 0]].std() > 0:
        guesses.append(_fit(z[pins[:, 0]], w[pins[:, 1]], np.ones(len(pins)), 1.0))
    room = spacing(b)

    def judged(guess: Alignment) -> Alignment:
        """Charge for turning, shearing and resizing, so that ambiguous sets stay as they are drawn."""
        found = _refine(guess, z, b, room, pins)
        size = max(abs(found.turn), 1e-300)
        turned = min(1.0, abs(np.angle(found.turn / plain.turn)))
        doubt = 6 * turned**2 + 20 * np.log(size / scale) ** 2 + 40 * min(1.0, abs(found.shear) / size) ** 2
        return found._replace(evidence=found.evidence - doubt)

    return max(map(judged, guesses), key=lambda found: found.evidence)


@kernel
def _vote(probes: Array, starts: Array, steps: Array, reach: Array, grid: Array, score: Array) -> None:
    """Score each segment of b by how near to points of b it puts the probes. Units are grid cells."""
    for s in range(len(starts)):
        if score[s] < 0:
            continue
        for probe in probes:
            at = starts[s] + steps[s] * probe
            if 0 <= at.real < _GRID and 0 <= at.imag < _GRID:
                score[s] += max(0.0, 1 - grid[int(at.imag), int(at.real)] / reach[s])


def _voted(a: Array, b: Array, scale: float) -> list[Alignment]:
    z, w = as_complex(a), as_complex(b)
    cell = 1.1 * np.ptp(b, axis=0).max() / _GRID
    corner = (b.min(axis=0) + b.max(axis=0) - cell * _GRID) / 2
    centres = corner + cell * (np.indices((_GRID, _GRID))[::-1].reshape(2, -1).T + 0.5)
    grid = nearest_points(b, centres, 1)[0].reshape(_GRID, _GRID) / cell
    few = max(len(a), len(b)) <= _FEW_POINTS
    ends = nearest_others(b, len(b) if few else 16)
    starts = np.repeat(w, ends.shape[1])
    steps = w[ends.ravel()] - starts
    around = nearest_others(a, _PROBES)
    room = spacing(b)

    guesses = []
    # Segments are chosen by place, so that the order of the points does not matter.
    by_place = np.lexsort(a.T)
    for i in by_place[np.linspace(0, len(a) - 1, min(len(a), _SEGMENTS)).astype(int)]:
        step = z[around[i, around.shape[1] * 2 // 3 if few else min(7, around.shape[1] - 1)]] - z[i]
        if step == 0:
            continue
        size = np.abs(steps / step) / scale
        score = np.where((size > 0.4) & (size < 2.5), 0.0, -1.0)
        reach = 0.4 * room * np.minimum(size, 1) / cell + 0.5
        probes = (z[around[i]] - z[i]) / step
        _vote(probes, (starts - as_complex(corner)) / cell, steps / cell, reach, grid, score)
        score *= np.minimum(size, 1)  # a shrunken set finds neighbours anywhere
        s = int(score.argmax())
        if score[s] > 0:
            guesses.append((score[s], Alignment(starts[s] - steps[s] / step * z[i], steps[s] / step)))
    return [guess for _, guess in sorted(guesses, key=lambda item: -item[0])[:_FINALISTS]]


def _fit(z: Array, w: Array, weight: Array, stiffness: float) -> Alignment:
    """Weighted least squares, with a ridge on the shear."""
    design = np.column_stack([np.ones(len(z)), z - z.mean(), (z - z.mean()).conj()])
    normal = design.conj().T @ (weight[:, None] * design)
    normal += np.diag([0, 0, stiffness * z.var()]) + 1e-12 * np.diag(normal.diagonal())
    offset, turn, shear = np.linalg.solve(normal, design.conj().T @ (weight * w))
    return Alignment(offset - turn * z.mean() - shear * z.mean().conj(), turn, shear)


def _refine(found: Alignment, z: Array, b: Array, room: float, pins: Array) -> Alignment:
    """Expectation-maximisation of the map and the noise, with nearest points as partners."""
    w, noise = as_complex(b), room / 2
    chance = _OUTLIERS / (len(b) * room**2)
    for round_ in range(13):
        at = found.apply(z)
        miss, partner = (x[:, 0] for x in nearest_points(b, as_xy(at), 1))
        partner[pins[:, 0]], miss[pins[:, 0]] = pins[:, 1], np.abs(w[pins[:, 1]] - at[pins[:, 0]])
        closest = np.full(len(b), np.inf)
        np.minimum.at(closest, partner, miss)
        near = (1 - _OUTLIERS) * np.exp(-((miss / noise) ** 2)) / (np.pi * noise**2 * len(b))
        near *= miss <= closest[partner]
        weight = near / (near + chance)
        weight[pins[:, 0]] = 3.0
        if round_ == 12 or weight.sum() < 1e-6:
            break
        found = _fit(z, w[partner], weight, 30 * (noise / room) ** 2)
        # Three points' worth of freedom went into the fit; the constant keeps a lucky fit from collapsing.
        noise = np.sqrt((weight @ miss**2 + 0.2 * noise**2) / max(weight.sum() - 3, 0.5)) + 0.002 * room
        noise = min(noise, room)
    evidence = np.log((near + chance) * len(b) * room**2).sum() - ((miss[pins[:, 0]] / room) ** 2).sum()
    return found._replace(noise=float(noise), evidence=float(evidence))
