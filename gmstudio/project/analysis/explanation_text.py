"""Explanations in words."""

import math

from gmstudio.problem.multi import SetLink
from gmstudio.project.analysis.diagnosis import Diagnosis
from gmstudio.project.analysis.explanation import Alternative, Breakdown, Inquiry
from gmstudio.project.document.pairing import Pair
from gmstudio.solvers.base import gap_is_closed

_MOST_NAMED = 4
_DECIDED = {
    "pinned": " It is pinned.",
    "rejected": " You rejected it.",
    "taken": " A pin holds one of its points elsewhere.",
}
_CULPRITS = {"solver": "the solver", "model": "the model", "decisions": "a pin or rejection"}


def signed(cost: float, digits: int = 4) -> str:
    """Large costs, such as QAPLIB's, are written out."""
    text = f"{cost:+,.0f}" if 10 ** (digits - 1) <= abs(cost) < 1e12 else f"{cost:+.{digits}g}"
    return text.replace("-", "\N{MINUS SIGN}", cost < 0) if cost else "0"


def _energy(value: float) -> str:
    return f"{value:.{12 if abs(value) >= 1e7 else 7}g}".replace("-", "\N{MINUS SIGN}", value < 0)


def _count(number: int, one: str, many: str) -> str:
    return f"{number:,} {one if number == 1 else many}"


def name_link(inquiry: Inquiry, link: SetLink, pair: Pair) -> str:
    """Its point in A, and then that in B."""
    members = sorted(map(inquiry.member, link), key=lambda member: member[0] != pair[0])
    return " \N{LEFT RIGHT ARROW} ".join(inquiry.project.points(key).name(point) for key, point in members)


def is_within(inquiry: Inquiry, link: SetLink, pair: Pair) -> bool:
    return {inquiry.keys[image] for image, _ in link} == set(pair)


def describe_costs(inquiry: Inquiry, link: SetLink, parts: Breakdown, compared: bool = True) -> str:
    case = inquiry.case
    decided = _DECIDED.get(case.decided(link), "")
    if not compared:
        return f"These two images are not compared, so their matches follow from the other pairs.{decided}"
    if not parts.candidate:
        offers = " and ".join(f"{count:,}" for count in case.candidate_counts(link))
        cause = f"It is no candidate: the model offers its points {offers} other partners"
        return f"{cause}, so no solver can choose it. It has no costs, and counts as 0 here.{decided}"
    neighbours = _count(len(parts.shares), "neighbour", "neighbours")
    text = f"Unary cost {signed(parts.unary)}"
    if parts.shares:
        text += f", {neighbours} {signed(parts.total - parts.unary)}"
    if triangles := sum(share.triangles for share in parts.shares):
        text += f" (triangles {signed(triangles)})"
    text += (
        f", together {signed(parts.total)}." if parts.shares else "; no other match shares a cost with it."
    )
    text += decided
    return text if case.holds(link) else f"It is a candidate. {text}"


def describe_alternative(inquiry: Inquiry, link: SetLink, found: Alternative, pair: Pair) -> str:
    """Of the best matching without a match, or with two points that are not matched."""
    energy, matched = inquiry.case.energy, inquiry.case.holds(link)
    if not found.exists:
        return f"No matching {'without' if matched else 'with'} it meets the problem's demands (proven)."
    rise = found.energy - energy
    higher, lower = not gap_is_closed(found.energy, energy), not gap_is_closed(energy, found.energy)
    text = f"{'Doing without it' if matched else 'Forcing it'} costs {signed(rise if higher or lower else 0)}"
    text += f": energy {_energy(found.energy)} against {_energy(energy)}"
    if found.proven:
        text += " (proven best)."
    elif math.isfinite(found.lower_bound):
        text += f" (best found, not proven; at least {signed(found.lower_bound - energy)})."
    else:
        text += " (best found, not proven)."
    if found.set_aside:
        text += " The decisions against that were set aside."
    elif lower and (matched or inquiry.case.breakdown(link).candidate):
        text += " So the matching on show is not the best."
    return f"{text}\n{describe_changes(inquiry, found, pair)}"


def describe_changes(inquiry: Inquiry, found: Alternative, pair: Pair) -> str:
    parts, elsewhere = [], 0
    for word, links in (("Out", found.lost), ("In", found.gained)):
        here = [link for link in links if is_within(inquiry, link, pair)]
        names = ", ".join(name_link(inquiry, link, pair).replace(" ", "\xa0") for link in here[:_MOST_NAMED])
        more = f" and {len(here) - _MOST_NAMED:,} more" * (len(here) > _MOST_NAMED)
        parts.append(f"{word}: {names or 'none'}{more}.")
        elsewhere += len(links) - len(here)
    return (" " if len(found.lost) < 3 else "\n").join(
        parts
    ) + f" {_count(elsewhere, 'change', 'changes')} in other pairs." * bool(elsewhere)


def describe_diagnosis(diagnosis: Diagnosis) -> tuple[str, str]:
    """A verdict, and its reasons."""
    culprits, truth = diagnosis.culprits, diagnosis.truth
    verdict = "The matching agrees with the truth"
    if culprits:
        doubt = "probably " * (not diagnosis.certain and culprits == ("model",) and not diagnosis.missing)
        verdict = f"At fault: {doubt}{' and '.join(_CULPRITS[name] for name in culprits)}"
    wrong = _count(diagnosis.wrong, "match is", "matches are")
    reasons = [f"{diagnosis.found:,} of {diagnosis.true:,} true pairs are found, and {wrong} wrong."]
    if diagnosis.missing:
        reasons.append(
            f"{_count(diagnosis.missing, 'true pair is', 'true pairs are')} not among the candidates."
        )
    if diagnosis.blocked:
        reasons.append(f"Your decisions exclude {_count(diagnosis.blocked, 'true pair', 'true pairs')}.")
    if diagnosis.pinned:
        reasons.append(f"{_count(diagnosis.pinned, 'wrong match is', 'wrong matches are')} pinned.")
    if diagnosis.padded and diagnosis.comparison != "impossible":
        reasons.append("The model demands a complete matching, so some wrong matches cannot be avoided.")
    if truth and truth.exists:
        what = "The rest of the truth" if diagnosis.missing or diagnosis.blocked else "The truth"
        energies = f"{_energy(truth.energy)} against {_energy(diagnosis.energy)}"
        reasons.append(
            {
                "lower": f"{what} has a lower energy ({energies}): try more time or another solver.",
                "equal": f"{what} has the same energy: the model cannot tell the two apart.",
                "higher": f"{what} has a higher energy ({energies}): the model prefers the wrong matching.",
            }[diagnosis.comparison]
        )
        if not diagnosis.certain:
            reasons.append("The points that the truth leaves open have the best matches found, not proven.")
    elif truth:
        reasons.append("The model demands a complete matching, and none holds the true pairs.")
    return verdict, " ".join(reasons)
