"""With ground truth: whether the model or the solver is at fault for the wrong matches.

The truth may leave points open, and a model may demand matches of clutter. So it stands for all matchings
that hold its pairs and as far as possible none that it calls wrong, and its energy is the least of theirs.
"""

from collections import Counter
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from gmstudio.core.arrays import Array
from gmstudio.core.errors import InfeasibleError
from gmstudio.geometry.transforms import Transform
from gmstudio.problem.multi import ImagePair, MultiProblem, SetLabeling
from gmstudio.problem.problem import Problem
from gmstudio.problem.reduction import reduce
from gmstudio.problem.tracks import join
from gmstudio.project.analysis.accuracy import TRUE_WITHIN, judge, label_truth
from gmstudio.project.analysis.explanation import Alternative, Case, Inquiry, rows_of
from gmstudio.project.document.pairing import Pair
from gmstudio.project.document.project import Project
from gmstudio.solvers.base import gap_is_closed


class Truth(NamedTuple):
    """Of one pair of images."""

    pairs: Array  # (t, 2) rows
    wrong: Array  # per candidate of the model: whether it is known to be wrong


@dataclass(frozen=True, eq=False)
class Diagnosis:
    true: int  # pairs
    found: int  # of these, in the matching
    missing: int  # are no candidates
    blocked: int  # are candidates, but pins or rejections exclude them
    wrong: int  # matches
    pinned: int  # of these
    energy: float
    padded: bool  # whether the demand for a complete matching forces wrong matches upon the truth
    truth: Alternative | None  # None if the matching is as true as the problem allows

    @property
    def comparison(self) -> str:
        """How the truth's energy compares: "lower", "equal", "higher", "impossible", or nothing."""
        if (truth := self.truth) is None:
            return ""
        if not truth.exists:
            return "impossible"
        if not gap_is_closed(self.energy, truth.energy):
            return "lower"
        return "equal" if gap_is_closed(truth.energy, self.energy) else "higher"

    @property
    def certain(self) -> bool:
        """False while the truth might still be completed to a lower energy than the matching has."""
        truth = self.truth
        return truth is None or truth.proven or self.comparison == "lower" or truth.lower_bound > self.energy

    @property
    def culprits(self) -> tuple[str, ...]:
        blames = {
            "solver": self.comparison == "lower",
            "model": self.missing or self.padded or self.comparison in ("equal", "higher", "impossible"),
            "decisions": self.blocked or self.pinned,
        }
        return tuple(name for name, blamed in blames.items() if blamed)


def truth_of(inquiry: Inquiry) -> dict[ImagePair, Truth]:
    """By a pair's homography, or else by equal labels. Empty if neither gives a true pair."""
    keys, case = inquiry.keys, inquiry.case
    known = {
        (p, q): _known(inquiry.project, (keys[p], keys[q]), model.candidates, rows_of(case.labeling[p, q]))
        for (p, q), model in case.model.items()
    }
    return known if any(len(truth.pairs) for truth in known.values()) else {}


def _known(project: Project, pair: Pair, candidates: Array, matches: Array) -> Truth:
    a, b = map(project.points, pair)
    links = list(zip(a.ids[matches[:, 0]].tolist(), b.ids[matches[:, 1]].tolist(), strict=True))
    if (homography := project.stored(pair).homography) and (verdict := judge(project, pair, links)):
        # Several points may lie close enough to be right, and then the one that is matched counts.
        taken = {link[1] for link in verdict.right}
        true = [*verdict.right, *(link for link in verdict.missed if link[1] not in taken)]
        expected = Transform("homography", np.reshape(homography, (3, 3)))(a.xy)
        error = np.linalg.norm(expected[candidates[:, 0]] - b.xy[candidates[:, 1]], axis=1)
        return Truth(project.rows(pair, sorted(true)), ~(error <= TRUE_WITHIN))
    rows = project.rows(pair, sorted(label_truth(project, pair)))
    partner, named = np.full(len(a), -1), []
    partner[rows[:, 0]] = rows[:, 1]
    for side, points in enumerate((a, b)):
        uses = Counter(points.labels)
        named.append(np.array([uses[name] == 1 and name != "" for name in points.labels], bool))
        named[side] = named[side][candidates[:, side]]
    spoken_for = np.isin(candidates[:, 0], rows[:, 0]) | np.isin(candidates[:, 1], rows[:, 1])
    return Truth(rows, (spoken_for | named[0] & named[1]) & (partner[candidates[:, 0]] != candidates[:, 1]))


def iter_diagnose(case: Case, known: Mapping[ImagePair, Truth], time_limit: float) -> Iterator[Diagnosis]:
    """Ever more certain diagnoses."""
    counts, wanted = Counter[str](), {}
    for key, (rows, wrong) in known.items():
        labels, model = case.labeling[key], case.model[key]
        offered, allowed = model.find(rows) >= 0, case.pairs[key].find(rows) >= 0
        chosen = model.find(rows_of(labels))
        counts["true"] += len(rows)
        counts["found"] += int((labels[rows[:, 0]] == rows[:, 1]).sum())
        counts["missing"] += int((~offered & ~allowed).sum())
        counts["blocked"] += int((offered & ~allowed).sum())
        counts["wrong"] += int(wrong[chosen[chosen >= 0]].sum())
        pins = model.find(case.pairs[key].pins)
        counts["pinned"] += int(wrong[pins[pins >= 0]].sum())
        wanted[key] = np.full(len(labels), -1)
        wanted[key][rows[allowed, 0]] = rows[allowed, 1]
    pairs, padded, agrees = {}, False, True
    for key, labels in _feasible_part(case, wanted).items():
        true = rows_of(labels)
        pairs[key] = pinned = case.pairs[key].constrained(true.tolist())
        open_rows = pinned.candidates[~np.isin(pinned.costs.left, pinned.pins[:, 0])]
        wrong_rows = open_rows[known[key].wrong[case.model[key].find(open_rows)]]
        if _is_feasible(strict := pinned.constrained(forbids=wrong_rows.tolist())):
            pairs[key] = strict
        else:
            padded = True
        shown = case.labeling[key]
        agrees &= bool(
            (shown[true[:, 0]] == true[:, 1]).all() and (pairs[key].find(rows_of(shown)) >= 0).all()
        )
    diagnosis = Diagnosis(**counts, energy=case.energy, padded=padded, truth=None)
    if agrees:
        yield diagnosis
        return
    for truth in case.solving(case.together(pairs), time_limit):
        yield replace(diagnosis, truth=truth)


def _is_feasible(problem: Problem) -> bool:
    try:
        if problem.complete:
            reduce(problem)
    except InfeasibleError:
        return False
    return True


def _feasible_part(case: Case, wanted: SetLabeling) -> SetLabeling:
    """As much of these matches, which are all candidates, as a set's tracks and pins allow."""
    if len(case.sizes) == 2:
        return wanted
    problem = MultiProblem(case.sizes, case.pairs)
    return problem.labeling(join(problem, problem.links(wanted)))
