"""The best answers that any solver has found lately, against which a user's lower bounds are checked.

Problems are told apart by a cheap fingerprint. An answer is evaluated anew before it is believed, so two
problems with one fingerprint can do no harm.
"""

import math
from collections.abc import Hashable, Iterator
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import numpy as np

from gmstudio.core.arrays import Array
from gmstudio.core.errors import InputError
from gmstudio.problem.multi import MultiProblem
from gmstudio.problem.problem import Problem
from gmstudio.problem.reduction import reduce
from gmstudio.problem.tracks import join
from gmstudio.solvers.base import Step


@dataclass
class _Best:
    energy: float = math.inf
    answer: Array | None = None  # candidates or, for a set, tracks


@lru_cache(maxsize=32)
def _best(fingerprint: Hashable) -> _Best:
    return _Best()


def _fingerprint(problem: Problem | MultiProblem) -> Hashable:
    if isinstance(problem, MultiProblem):
        return problem.sizes, *((key, _fingerprint(pair)) for key, pair in problem.pairs.items())
    costs = (problem.costs.unary, problem.costs.pair)
    samples = ((len(values), hash(values[:: len(values) // 256 + 1].tobytes())) for values in costs)
    return problem.n_left, problem.n_right, problem.complete, problem.constant, *samples


def remember_best(problem: Problem | MultiProblem, steps: Iterator[Step]) -> Iterator[Step]:
    """The same steps, whose best answer is kept."""
    best, multi = _best(_fingerprint(problem)), isinstance(problem, MultiProblem)
    for step in steps:
        if step.best.energy < best.energy:
            best.energy, best.answer = step.best.energy, step.best.tracks if multi else step.best.chosen
        yield step


def note_labeling(problem: Problem | MultiProblem, labeling: Any) -> None:
    """Keep what is allowed of a labeling from elsewhere, such as a project's matches."""
    if isinstance(problem, MultiProblem):
        answer = join(problem, problem.links(labeling))
        energy = problem.energy(problem.labeling(answer))
    else:
        reduction = reduce(problem)
        problem = reduction.problem
        kept, answer = problem.find(reduction.lower(labeling)), np.full(problem.n_left, -1)
        answer[problem.costs.left[kept[kept >= 0]]] = kept[kept >= 0]
        energy = math.inf if problem.complete and (answer < 0).any() else problem.chosen_energy(answer)
    if energy < (best := _best(_fingerprint(problem))).energy:
        best.energy, best.answer = energy, answer


def known_energy(problem: Problem | MultiProblem) -> float:
    """The energy of a feasible answer that was found before, or infinity."""
    if (answer := _best(_fingerprint(problem)).answer) is None:
        return math.inf
    try:
        if isinstance(problem, MultiProblem):
            return problem.energy(problem.labeling(join(problem, problem.links(problem.labeling(answer)))))
        return problem.energy(problem.labeling(answer))
    except InputError:
        return math.inf
