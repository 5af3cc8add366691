"""Random problems with a brute-force oracle."""

import itertools
from dataclasses import dataclass, field
from pathlib import Path

import cv2
import numpy as np

from gmstudio.problem.problem import Problem

ROOT = Path(__file__).parents[1]
SAMPLES = ROOT / "sample_images"


@dataclass
class Plain:
    """A problem as dictionaries, evaluated without any code of the package."""

    n: int
    m: int
    unary: dict
    pairs: list
    complete: bool = False
    pins: list = field(default_factory=list)
    forbids: list = field(default_factory=list)

    def problem(self):
        index = {candidate: a for a, candidate in enumerate(self.unary)}
        pairs = [
            [index[p[0]] for p in self.pairs],
            [index[p[1]] for p in self.pairs],
            [p[2] for p in self.pairs],
        ]
        problem = Problem.from_costs(
            (self.n, self.m), list(self.unary), list(self.unary.values()), pairs, complete=self.complete
        )
        return problem.constrained(self.pins, self.forbids) if self.pins or self.forbids else problem

    def energy(self, labeling):
        on = {(i, int(k)) for i, k in enumerate(labeling) if k >= 0}
        return sum(self.unary.get(a, 0.0) for a in on) + sum(
            c for a, b, c in self.pairs if a in on and b in on
        )

    def feasible(self, labeling):
        on = [(i, int(k)) for i, k in enumerate(labeling) if k >= 0]
        return (
            len(labeling) == self.n
            and len({k for _, k in on}) == len(on)
            and all((a in self.unary or a in self.pins) and a not in self.forbids for a in on)
            and all(labeling[i] == k for i, k in self.pins)
            and (not self.complete or len(on) == min(self.n, self.m))
        )

    def labelings(self):
        options = [[-1] + [k for j, k in {*self.unary, *self.pins} if j == i] for i in range(self.n)]
        return filter(self.feasible, itertools.product(*options))

    def optimum(self):
        return min(map(self.energy, self.labelings()), default=np.inf)


def random_plain(seed, largest=5, pinned=None):
    """Sparse or dense, square or not, with costs of one sign or both; always feasible."""
    rng = np.random.default_rng(seed)
    n, m = rng.integers(2, largest + 1, 2).tolist()
    density, shift = rng.choice([0.5, 0.8, 1.0]), rng.choice([0.0, 0.0, -3.0, 1.0])
    backbone = list(zip(rng.permutation(n).tolist(), rng.permutation(m).tolist(), strict=False))
    cells = [c for c in itertools.product(range(n), range(m)) if c in backbone or rng.random() < density]
    cells = [cells[a] for a in rng.permutation(len(cells))]
    draw = (lambda: float(rng.integers(-3, 4))) if seed % 4 == 0 else (lambda: float(rng.normal()))
    fill = rng.choice([0.15, 0.6])
    pairs = [(a, b, draw() + shift) for a in cells for b in cells if rng.random() < fill]
    plain = Plain(n, m, {c: draw() + shift for c in cells}, pairs, complete=bool(rng.random() < 0.4))
    if rng.random() < 0.4 if pinned is None else pinned:
        plain.pins = backbone[:1]
        plain.forbids = [c for c in cells if c not in backbone][:2]
    return plain


def apply_homography(matrix, xy):
    return cv2.perspectiveTransform(np.asarray(xy, float)[None], np.asarray(matrix, float))[0]
